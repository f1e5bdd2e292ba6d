"""A trained policy: a small neural network, run with NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv_agents import checks
from swapenv_agents.arrays import Action, Writable

Singles = NDArray[np.float32]

NO_LIMIT = float(np.finfo(np.float32).max)

ACTIVATIONS: dict[str, Callable[[Singles], Singles]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
}


@dataclass(frozen=True, eq=False)
class Network:
    """Scales the observation, passes it through the layers, and brings the result into [-1, 1].

    Attributes:
        shift, scale, limit: (inputs,). The first layer sees (observation - shift) * scale, clipped
            to plus or minus `limit`.
        layers: each one's weights (outputs, inputs) and biases (outputs,).
        activation: what follows each layer but the last.
        squash: if set, the result is clipped to plus or minus this, and then passed through tanh.
    """

    shift: Singles
    scale: Singles
    limit: Singles
    layers: Sequence[tuple[Singles, Singles]]
    activation: str
    squash: float | None = None

    def act(self, observation: ArrayLike, rng: np.random.Generator | None = None) -> Action:
        """The action (d,) for an observation, or the actions (n, d) for a batch."""
        return self.action(self.outputs(_checked(observation, len(self.shift))))

    def action(self, outputs: Singles) -> Action:
        if self.squash is not None:
            outputs = np.tanh(outputs.clip(-self.squash, self.squash))
        return outputs.clip(-1, 1)

    def outputs(self, inputs: Singles) -> Singles:
        """What the last layer gives."""
        values = ((inputs - self.shift) * self.scale).clip(-self.limit, self.limit)
        *hidden, (last_weights, last_biases) = self.layers
        for weights, biases in hidden:
            values = ACTIVATIONS[self.activation](values @ weights.T + biases)
        outputs: Singles = values @ last_weights.T + last_biases
        return outputs

    def reset(self) -> None:
        """Do nothing: it has no memory."""

    def update(self, outcome: ArrayLike) -> None:
        """Do nothing: it has no memory."""


class Recurrent(Writable):
    """A `network` with a memory of so many numbers, which are 0 in an episode's first round.

    They are the network's last inputs, and its last outputs are added to them.
    """

    _memory: Singles
    _progress: Singles  # t/T when it last acted

    def __init__(self, network: Network, size: int) -> None:
        self.network = network
        self._size = size
        self.reset()

    def act(self, observation: ArrayLike, rng: np.random.Generator | None = None) -> Action:
        """As a `Network` does. Call it once a round, for one environment or for one batch."""
        seen = _checked(observation, len(self.network.shift) - self._size)
        progress = seen[..., :1]
        is_first = progress == 0
        if is_first.all():
            self.reset()
        if ((progress == self._progress) & ~is_first).any():
            raise RuntimeError(
                "This policy has a memory, and has already acted in this round. Call act once a "
                "round, and give each environment or vector a policy of its own."
            )
        self._progress = progress
        memory = np.where(is_first, 0, self._memory)
        outputs = self.network.outputs(np.concatenate([seen, memory], -1))
        self._memory = memory + outputs[..., -self._size :]
        return self.network.action(outputs[..., : -self._size])

    def reset(self) -> None:
        self._memory = np.zeros(self._size, np.float32)
        self._progress = np.zeros(1, np.float32)

    def update(self, outcome: ArrayLike) -> None:
        """Do nothing: it remembers only what it observes."""


def _checked(observation: ArrayLike, size: int) -> Singles:
    seen = checks.finite_array(observation, "The observation").astype(np.float32)
    if seen.shape[-1:] != (size,):
        raise ValueError(
            f"The policy takes the adversary's observation, of shape {(size,)}, not {seen.shape}. "
            "Use it in the environment that it was made for."
        )
    return seen
