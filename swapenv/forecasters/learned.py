"""A policy from the forecaster's seat, as a forecaster: its file, and `learned`, which is ours."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.core.archive import Arrays, Format
from swapenv.core.networks import arrays_of, read_network, write_network
from swapenv.core.spaces import MAX_HORIZON, Grid, Space
from swapenv.forecasters.base import GridForecaster, Stored, check_weights
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.seated import SeatActions
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.network import Network
from swapenv_agents.population import make_agents
from swapenv_agents.responses import AgentBatch

FORECASTER_POLICY = Format("forecaster policy", 1)
_SHIPPED = Path(__file__).parent.parent / "policies" / "learned"
_OF_A_LAYER = ("weights_", "biases_")
_SEAT = dict(horizon=int, space=str, dim=int, resolution=int, forecasts=str, agents=list)  # noqa: C408


@dataclass(frozen=True, eq=False)
class ForecasterPolicy:
    """A network, the record of the `seat` that it is for, and that of its `training`."""

    network: Network
    seat: dict[str, Any]
    training: dict[str, Any]

    def write(self, path: Path) -> None:
        header = {"seat": self.seat, "training": self.training}
        write_network(FORECASTER_POLICY, path, header, self.network)

    @classmethod
    def read(cls, path: Path) -> "ForecasterPolicy":
        if path.suffix == ".zip":
            raise ValueError(f"{path} seems to be a saved model. Load it, and use export_policy.")
        kind = FORECASTER_POLICY
        header, arrays = kind.read(path)
        stored = kind.field(path, header, "seat", dict)
        seat = {name: kind.field(path, stored, name, each) for name, each in _SEAT.items()}
        try:
            actions, _, events = _parts_of(seat)
        except ValueError as error:
            raise kind.damaged(path, f"its seat is impossible ({error})") from None
        network = read_network(kind, path, header, arrays, actions.size, "squash" in header)
        if len(network.shift) != 1 + seat["dim"] + events[0] * (2 + events[1]):
            raise kind.damaged(path, "its inputs are not its seat's observation")
        return cls(network, seat, kind.field(path, header, "training", dict))


def is_policy(forecaster: object) -> bool:
    """Whether a user's `forecaster` is a policy or its file, and no name, factory or module."""
    if not isinstance(forecaster, str):
        return isinstance(forecaster, os.PathLike | ForecasterPolicy)
    if forecaster.partition(":")[0].endswith(".py"):  # a slip, which the import explains
        return False
    is_file = ":" not in forecaster and "." in forecaster
    return is_file or forecaster.endswith(".npz") or any(mark in forecaster for mark in "/\\")


def policy_of(forecaster: Any) -> ForecasterPolicy:
    if isinstance(forecaster, ForecasterPolicy):
        return forecaster
    return ForecasterPolicy.read(Path(forecaster))


def policy_files(forecaster: object, options: Mapping[str, Any] | None) -> list[Path]:
    """Those that a `forecaster` reads, and that no output may replace."""
    given = forecaster, (options or {}).get("model")
    return [Path(x) for x in given if isinstance(x, str | os.PathLike) and is_policy(x)]


def own_game(forecaster: object) -> dict[str, Any]:
    """A policy's horizon and space, which are the defaults of any game that it plays."""
    if not is_policy(forecaster):
        return {}
    seat = policy_of(forecaster).seat
    return {key: seat[key] for key in ("horizon", "space", "dim")}


class LearnedForecaster(GridForecaster):
    """Shows the network what it would observe in its seat. Past its horizon, it starts afresh."""

    is_batched = True

    def __init__(self, policy: ForecasterPolicy, lanes: int) -> None:
        self._actions, self._respond, (events, axes) = _parts_of(policy.seat)
        super().__init__(self._actions.grid, lanes)
        self.widest, self.spans_grid = self._actions.width, self._actions.spans_grid
        self._horizon, self._network = policy.seat["horizon"], _in_doubles(policy.network)
        sizes = [weights.shape for weights, _ in self._network.layers]
        check_weights(lanes, 3 * max(map(max, sizes)) + self.widest * (self.space.dim + 1))
        self.round_cost = 1 + self.widest / 16 + sum(map(math.prod, sizes)) / 12_000
        self._rounds = np.zeros(lanes, np.int64)  # since it last started afresh
        self._last_outcome = np.zeros((lanes, self.space.dim))
        self._last_chances, self._counts = np.zeros((lanes, events)), np.zeros((lanes, events))
        self._biases = np.zeros((lanes, events, axes))
        self._ticks = np.zeros((lanes, self.widest, self.space.dim), np.int64)
        self._chances = np.zeros((lanes, self.widest))

    def reset(self, lanes: Ints) -> None:
        self._forget(lanes)
        self._decide(lanes)

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        return self._ticks, self._chances

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        ticks, chances = self._ticks[lanes], self._chances[lanes]
        axes = self._biases.shape[2]
        errors = ticks[..., :axes] / self.grid.resolution - outcomes[lanes, None, :axes]
        weights = np.concatenate([chances[..., None], chances[..., None] * errors], axis=2)
        sums = self._by_event(ticks, weights)
        self._last_chances[lanes], self._last_outcome[lanes] = sums[..., 0], outcomes[lanes]
        self._counts[lanes] += sums[..., 0]
        self._biases[lanes] += sums[..., 1:]
        self._rounds[lanes] += 1
        if len(over := lanes[self._rounds[lanes] == self._horizon]):
            self._forget(over)
        self._decide(lanes)

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, self._rounds, self._ticks, self._chances, *self._memory().values())

    def stored(self) -> Arrays:
        # With the network, since a later release may ship a better one.
        network = {name: x.astype(np.float32) for name, x in arrays_of(self._network).items()}
        return network | {name: array[0] for name, array in self._memory().items()}

    def restore(self, stored: Stored) -> None:
        layers = len({x.partition("_")[2] for x in stored.arrays if x.startswith(_OF_A_LAYER)})
        header, size = {"layers": layers, "activation": "tanh"}, self._actions.size
        stored.take("shift", self._network.shift.shape)
        network = read_network(stored.format, stored.path, header, stored.arrays, size, False)
        self._network, self._rounds[0] = _in_doubles(network), stored.rounds % self._horizon
        for name, array in self._memory().items():
            stored.fill(name, array[0], -self._horizon, self._horizon)
        self._decide(np.arange(1))

    def _memory(self) -> dict[str, Floats]:
        """In the order of the observation."""
        return {
            "last_outcome": self._last_outcome,
            "probability": self._last_chances,
            "count": self._counts,
            "bias": self._biases,
        }

    def _forget(self, lanes: Ints) -> None:
        ticks, chances = self.grid.surrounding(self.space.centre[None])
        self._last_chances[lanes] = self._by_event(ticks, chances[..., None])[..., 0]
        self._last_outcome[lanes] = self.space.centre
        self._rounds[lanes] = self._counts[lanes] = self._biases[lanes] = 0

    def _decide(self, lanes: Ints) -> None:
        parts = [
            self._rounds[lanes, None] / self._horizon,
            self._last_outcome[lanes],
            self._last_chances[lanes],
            self._counts[lanes] / self._horizon,
            self._biases[lanes].reshape(len(lanes), -1) / math.sqrt(self._horizon),
        ]
        actions = self._network.act(np.hstack(parts)).astype(np.float32).astype(np.float64)
        self._ticks[lanes], self._chances[lanes] = self._actions.distributions(actions)

    def _by_event(self, ticks: Ints, weights: Floats) -> Floats:
        """From `weights` (n, s, m) at the points `ticks`, their sums (n, events, m)."""
        count, width, dim = ticks.shape
        if self._respond:
            responses = self._respond(ticks.reshape(-1, dim) / self.grid.resolution)
            return responses.reshape(count, width, -1).transpose(0, 2, 1) @ weights
        if self.spans_grid and width > 2:  # and so is not the opening p_t
            return weights
        sums = np.zeros((count, self.grid.size, weights.shape[2]))
        np.add.at(sums, (np.arange(count)[:, None], ticks[..., 0]), weights)
        return sums


def _parts_of(seat: dict[str, Any]) -> tuple[SeatActions, AgentBatch | None, tuple[int, int]]:
    """Its actions, any agents whom it observes, and the shape of its events' biases."""
    horizon = checks.whole_number(seat["horizon"], "horizon", 1, MAX_HORIZON)
    space = Space.from_arguments(seat["space"], seat["dim"])
    actions = SeatActions(Grid.for_horizon(space, horizon, seat["resolution"]), seat["forecasts"])
    if space.is_line:
        return actions, None, (actions.grid.size, 1)
    respond = AgentBatch(make_agents(seat["agents"], space))
    return actions, respond, (int(respond.starts[-1]), space.dim)


def _in_doubles(network: Network) -> Network:
    """Sums of singles would round by the size of the batch, and so one lane by the others."""
    layers: Any = [[each.astype(np.float64) for each in layer] for layer in network.layers]
    return replace(network, layers=layers)


def from_policy(
    forecaster: object, space: Space, horizon: int, lanes: int, *, resolution: object = None
) -> LearnedForecaster:
    """For a `forecaster` that `is_policy`, which must have been trained for this game."""
    policy = policy_of(forecaster)
    seat = policy.seat
    name = "This model" if policy is forecaster else f"The forecaster {forecaster}"
    if (own := Space(seat["space"], seat["dim"])) != space:
        raise ValueError(f"{name} was trained on {own}, not {space}. Use it in that space.")
    for key, asked in {"horizon": horizon, "resolution": resolution}.items():
        if asked not in (None, seat[key]):
            raise ValueError(
                f"{name} was trained for the {key} {seat[key]}, not {asked}. Ask for that one, "
                "or train another with swapenv train --seat forecaster."
            )
    return LearnedForecaster(policy, lanes)


def shipped(
    space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
) -> LearnedForecaster:
    horizons = sorted(int(path.stem) for path in _SHIPPED.glob("*.npz"))
    if horizon not in horizons:
        raise ValueError(
            f"The learned forecaster comes for the horizons {' and '.join(map(str, horizons))}, "
            f"not {horizon:,}. Make another with swapenv train --seat forecaster."
        )
    policy = ForecasterPolicy.read(_SHIPPED / f"{horizon}.npz")
    if resolution not in (None, own := policy.seat["resolution"]):
        raise ValueError(
            f"At this horizon, the learned forecaster has the resolution {own}, not {resolution}."
        )
    return LearnedForecaster(_on_simplex(policy) if space.is_simplex else policy, lanes)


def _on_simplex(policy: ForecasterPolicy) -> ForecasterPolicy:
    """The same forecaster of a line. It ignores the second number of `last_outcome`."""
    network = policy.network
    (weights, biases), *rest = network.layers
    shift, scale, limit = (
        np.insert(x, 2, 1) for x in (network.shift, network.scale, network.limit)
    )
    layers = [(np.insert(weights, 2, 0, axis=1), biases), *rest]
    network = replace(network, shift=shift, scale=scale, limit=limit, layers=layers)
    return replace(policy, network=network, seat=policy.seat | {"space": "simplex", "dim": 2})


LEARNED = Declaration(
    shipped, "Nobody by proof. Attacks on agents with two actions force very little", "line"
)
