"""A crowd whose players act one by one, each with an account of its own. No RL API."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from swapenv.engine.cells import OneCell, padded
from swapenv.engine.crowd import GIVEN
from swapenv.engine.crowd_config import CrowdConfig
from swapenv.engine.history import History, Transcript
from swapenv.engine.ledger import EXPECTED_SWAP, SWAP, Regrets, add_to_regrets
from swapenv.engine.summary import GroupRegrets
from swapenv.games.crowds import load_crowd
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful, fast_call, kernel
from swapenv_agents.population import players_for
from swapenv_agents.responses import DEFAULT_ETA, Logistic, Player, is_built_in
from swapenv_agents.utility import Utility, coefficients, evaluate

_add_to_regrets = fast_call(kernel(add_to_regrets))


class SeatedCrowd(Stateful):
    """The engine holds only the types' logistic responses, so a round's history stays small.

    A type has one such response for each eta among its players, or else one with the default eta.

    Attributes:
        players: in the order of their `types`, (size,).
    """

    def __init__(self, config: CrowdConfig) -> None:
        crowd = load_crowd(config.crowd)
        self.types: Ints = np.arange(len(crowd.utilities)).repeat(crowd.counts(config.size))
        self.players = _players(config, crowd.utilities, self.types.tolist())
        self._is_covered = np.array([type(player) is Logistic for player in self.players])

        served, self._responses = np.unique(self._types_and_etas(), axis=0, return_inverse=True)
        self._responses, kinds = self._responses.ravel(), served[:, 0].astype(int)
        agents = [Logistic(crowd.utilities[int(kind)], eta) for kind, eta in served]
        members = np.bincount(self._responses)
        self.engine = config.build_for(agents, members, crowd.uses[kinds], 1, GIVEN)

        self._coefficients = coefficients(crowd.utilities)
        self.action_count = count = crowd.uses.shape[1]
        cells = OneCell(crowd.space, self.players, 1)
        self._table, self._regrets = cells.table, Regrets.empty(cells)
        self._round = History.empty(1, 1, crowd.space.dim, config.size, has_grid=False)
        self._actions = np.zeros((0, config.size), np.min_scalar_type(-count))
        self._mean_swap_regrets = np.zeros(0)
        self.make_room(int(config.horizon))

    def make_room(self, length: int) -> None:
        """For the actions of so many rounds."""
        checks.memory(
            length * len(self.players) * self._actions.itemsize / 8,
            f"The actions of {len(self.players):,} players in {length:,} rounds",
            "Lower the size or max_cycles",
        )
        self._actions = padded(self._actions, 0, length)
        self._mean_swap_regrets = padded(self._mean_swap_regrets, 0, length)

    def reset(self, length: int, rng: np.random.Generator) -> None:
        self._regrets.earnings.fill(0)
        self._regrets.averages.fill(0)
        self.engine.reset(self.engine.lanes, length, [rng])

    def play(self, actions: Ints) -> tuple[Floats, Floats]:
        """Play a round. Return its outcome (d,), and each player's utility (size,)."""
        engine, t = self.engine, self.engine.rounds()
        counts, outcomes = engine.crowd.counts[0], np.zeros((1, engine.space.dim))
        counts[:] = np.bincount(self.action_count * self._responses + actions, None, len(counts))
        engine.play(engine.lanes, outcomes)

        self._actions[t] = self._round.actions[0, 0] = actions
        self._round.outcomes[0] = outcomes
        _add_to_regrets(engine.lanes, np.array([t]), self._round, self._table, self._regrets)
        self._mean_swap_regrets[t] = self._regrets.averages[0, SWAP].sum() / len(actions)
        return outcomes[0], self._regrets.payoffs[0, self._table.starts[:-1] + actions]

    def values(self, forecast: Floats) -> Floats:
        """What each type's actions would earn at the forecast, (types, k)."""
        evaluate(self._coefficients, forecast, values := np.empty(len(self._coefficients)))
        return np.minimum(np.maximum(values, 0), 1).reshape(-1, self.action_count)

    def regrets(self) -> Floats:
        """As `Engine.regrets`, for each player. The expected one is of its type's response."""
        regrets: Floats = self._regrets.averages[0].copy()
        regrets[EXPECTED_SWAP] = self.engine.regrets()[EXPECTED_SWAP, self._responses]
        return regrets

    def regret_bounds(self) -> Floats:
        (bounds,) = self.engine.regret_bounds(self.engine.lanes)
        return np.where(self._is_covered, bounds[self._responses], np.inf)

    def mean_swap_regrets(self) -> Floats:
        """Over the players, as it stood after each round so far, (t,)."""
        return self._mean_swap_regrets[: self.engine.rounds()]

    def groups(self) -> list[GroupRegrets]:
        """The means over the players who have the same type and rule."""
        members: dict[tuple[int, int, str], list[int]] = {}
        for n, player in enumerate(self.players):
            key = self._responses.item(n), self.types.item(n), player.rule
            members.setdefault(key, []).append(n)
        regrets, bounds = self.regrets(), self.regret_bounds()
        return [
            GroupRegrets.of(kind, rule, len(own), regrets[:, own].mean(1), bounds[own].max())
            for (_, kind, rule), own in members.items()
        ]

    def transcript(self) -> Transcript:
        actions = self._actions[: self.engine.rounds()].copy()
        return replace(self.engine.transcript(), actions=actions)

    def _types_and_etas(self) -> list[tuple[int, float]]:
        """Those of the response that stands for each player."""
        seats, first = list(zip(self.types.tolist(), self.players, strict=True)), dict[int, float]()
        for kind, player in seats:
            if type(player) is Logistic:
                first.setdefault(kind, player.eta)
        return [
            (kind, player.eta if type(player) is Logistic else first.get(kind, DEFAULT_ETA))
            for kind, player in seats
        ]


def _players(config: CrowdConfig, utilities: Sequence[Utility], types: list[int]) -> list[Player]:
    """From one rule for all, or one for each type, or one for each player."""
    given = config.players
    if isinstance(given, str) or not isinstance(given, Sequence):
        rules = [given] * len(types)
    elif len(given) in (len(types), len(utilities)):
        rules = list(given) if len(given) == len(types) else [given[kind] for kind in types]
    else:
        raise ValueError(
            f"The crowd has {len(types):,} players of {len(utilities):,} type(s), but there are "
            f"rules for {len(given):,}. Give one for each player, for each type, or for all."
        )
    players, shared = [], dict[Hashable, Player]()
    for kind, rule in zip(types, rules, strict=True):
        key = kind, repr(rule) if isinstance(rule, str | dict) else id(rule)
        player = shared.get(key) or players_for([rule], [utilities[kind]])[0]
        if is_built_in(player):  # which has no memory, so that one object can serve many
            shared[key] = player
        players.append(player)
    return players
