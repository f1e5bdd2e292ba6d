"""What the networks of `swapenv train` make of an observation."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from swapenv.engine.view import AdversaryView
from swapenv_agents.network import Singles

_PHASES = 16
_HALVINGS = 6


class Scaling(BaseFeaturesExtractor):
    """Features that are (observation - shift) * scale, with both fixed."""

    shift: torch.Tensor
    scale: torch.Tensor

    def __init__(self, observation_space: spaces.Box, shift: Singles, scale: Singles) -> None:
        super().__init__(observation_space, len(shift))
        self.register_buffer("shift", torch.tensor(shift))
        self.register_buffer("scale", torch.tensor(scale))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.shift) * self.scale


class Landmarks(Scaling):
    """The scaled observation, and then for each landmark, whether one of its numbers is past it.

    A landmark is a column of `marks`: the number's index, a place, and a steepness. Its feature is
    tanh(steepness * (number - place)).
    """

    def __init__(
        self, observation_space: spaces.Box, shift: Singles, scale: Singles, marks: Singles
    ) -> None:
        super().__init__(observation_space, shift, scale)
        self.marks = torch.tensor(marks)
        self._indices = self.marks[0].long()
        self._features_dim += len(self._indices)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        _, places, steepness = self.marks
        passed = torch.tanh(steepness * (observations[:, self._indices] - places))
        return torch.cat([super().forward(observations), passed], dim=1)


def scaling(view: AdversaryView) -> dict[str, Singles]:
    """Magnify what an attack turns on: the mean forecast's place in its cell, and actions' odds."""
    shift, scale = np.zeros((2, view.engine.observer.size), np.float32)
    scale[:] = 1
    mean, chances = (view.slices[name] for name in ("mean_forecast", "probability"))
    shift[mean] = view.space.centre
    scale[mean] = view.traits.resolution
    if not view.engine.observer.is_by_point:
        shift[chances] = 0.5
        scale[chances] = 4
    if view.is_compact:  # whose numbers are shared out, and so smaller
        slices = view.slices
        shift[slices["last_outcome"]] = 0.5
        scale[slices["last_outcome"]] = 2
        scale[slices["count"]] = 4
        scale[slices["bias"]] = 2
        scale[chances] = 3 if view.engine.observer.is_by_point else 4
    if "context" in view.slices:
        slices = view.slices
        shift[slices["context"]] = 0.5
        scale[slices["context"]] = 2
        scale[slices["group_count"]] = 2
    return {"shift": shift, "scale": scale}


def landmarks(view: AdversaryView) -> Singles:
    """The best attacks change tactics within a round or two, and within a fraction of a cell.

    A small network is slow to learn edges as sharp as those, so it is given some.
    Checkpoints hold weights for these, so a change to them needs a new version of that format.
    """
    slices = view.slices
    q = view.traits.resolution
    clock = slices["progress"].start
    marks = [(clock, phase / _PHASES, float(_PHASES)) for phase in range(_PHASES + 1)]
    for n in range(1, _HALVINGS + 1):  # finer towards the opening and the end
        marks += [(clock, place, 2.0 ** (n + 1)) for place in (2.0**-n, 1 - 2.0**-n)]
    for i, centre in enumerate(view.space.centre.tolist(), slices["mean_forecast"].start):
        marks += [(i, centre + quarters / (4 * q), 8.0 * q) for quarters in range(-4, 5)]
    if (
        view.reward == "population" and not view.engine.observer.is_by_point
    ):  # the agents whom it is paid for
        actions = range(slices["probability"].start, slices["probability"].stop)
        marks += [(i, chance, 16.0) for i in actions for chance in (0.7, 0.85, 0.95)]
    return np.array(marks, np.float32).T.copy()
