"""A trained policy: a small neural network, run with NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv_agents import checks
from swapenv_agents.arrays import Action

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
        seen = checks.finite_array(observation, "The observation").astype(np.float32)
        if seen.shape[-1:] != self.shift.shape:
            raise ValueError(
                f"The policy takes the adversary's observation, of shape {self.shift.shape}, "
                f"not {seen.shape}. Use it in the environment that it was made for."
            )
        values = ((seen - self.shift) * self.scale).clip(-self.limit, self.limit)
        *hidden, (last_weights, last_biases) = self.layers
        for weights, biases in hidden:
            values = ACTIVATIONS[self.activation](values @ weights.T + biases)
        action: Action = values @ last_weights.T + last_biases
        if self.squash is not None:
            action = np.tanh(action.clip(-self.squash, self.squash))
        return action.clip(-1, 1)

    def reset(self) -> None:
        """Do nothing: it has no memory."""

    def update(self, outcome: ArrayLike) -> None:
        """Do nothing: it has no memory."""
