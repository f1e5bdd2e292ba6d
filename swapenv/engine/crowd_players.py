"""A crowd whose players act one by one, each with an account of its own. No RL API."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from swapenv.engine.cohorts import (
    Cohort,
    CohortCurves,
    CohortRegrets,
    largest_bounds,
    parameters_of,
    sort_into_lines,
)
from swapenv.engine.crowd import GIVEN
from swapenv.engine.crowd_config import CrowdConfig
from swapenv.engine.curves import BOUND, curves_so_far
from swapenv.engine.regrets import EXPECTED_SWAP, EXTERNAL, SWAP, Regrets, add_to_regrets
from swapenv.engine.summary import USERS_RULE
from swapenv.engine.transcript import Transcript
from swapenv.games.crowds import load_crowd
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable, padded
from swapenv_agents.population import check_swaps, players_for
from swapenv_agents.responses import Agent, Logistic, Player, behaviour, is_built_in, responder
from swapenv_agents.utility import Utility, coefficients, evaluate


class SeatedCrowd(Writable):
    """The engine holds one response for all players of a type and rule, so it stays small.

    Attributes:
        players: in the order of their `types`, (size,).
    """

    _line_means: Floats

    def __init__(self, config: CrowdConfig) -> None:
        crowd = load_crowd(config.crowd)
        check_swaps(config.size * crowd.uses.shape[1] ** 2)
        self.types: Ints = np.arange(len(crowd.utilities)).repeat(crowd.counts(config.size))
        self.players = _players(config, crowd.utilities, self.types.tolist())
        self._rule_names = [player.rule for player in self.players]
        # Whether a player's response to the forecast stands for its play.
        self._responds = np.array([isinstance(player, Agent) for player in self.players])

        self._responses = _response_numbers(self.types.tolist(), self.players)
        _, firsts, members = np.unique(self._responses, return_index=True, return_counts=True)
        kinds = self.types[firsts]
        agents = [responder(self.players[n]) for n in firsts]
        served = agents
        if config.forecaster == "fixed_point":
            served = _logistic_in_place(kinds.tolist(), agents)
        self.engine = config.build_for(agents, served, members, kinds, 1, GIVEN)

        self._coefficients = coefficients(crowd.utilities)
        self.action_count = crowd.uses.shape[1]
        self._accounts = Regrets(self.players, num_envs=1)
        self._actions = np.zeros((0, config.size), np.min_scalar_type(-self.action_count))
        self._type_names = crowd.types
        self._find_cohorts()
        self.make_room(int(config.horizon))

    def make_room(self, length: int) -> None:
        """Make room for the actions of so many rounds."""
        checks.memory(
            length * len(self.players) * self._actions.itemsize / 8,
            f"The actions of {len(self.players):,} players in {length:,} rounds",
            "Lower the size or max_cycles",
        )
        self._actions = padded(self._actions, 0, length)
        self._line_means = padded(self._line_means, 0, length)

    def hand_over(self, players: list[int]) -> None:
        """Let the user play in these players' places, which then get no bound."""
        for n in players:
            self._responds[n] = False
            self._rule_names[n] = USERS_RULE
        self._find_cohorts()

    def _find_cohorts(self) -> None:
        """Sort the players into cohorts, and those into the lines of a picture."""
        members: dict[Hashable, list[int]] = {}
        for n, (player, rule) in enumerate(zip(self.players, self._rule_names, strict=True)):
            key = self.types.item(n), rule, type(player), repr(parameters_of(player, rule))
            members.setdefault(key, []).append(n)
        self._members = list(members.values())
        self._cohorts = []
        for own in self._members:
            kind = self._type_names[self.types[own[0]]]
            rule = self._rule_names[own[0]]
            parameters = parameters_of(self.players[own[0]], rule)
            self._cohorts.append(Cohort(kind, rule, parameters, len(own)))
        self._line_names, shares = sort_into_lines(self._cohorts)
        self._line_shares = np.zeros((len(self.players), len(self._line_names)))
        for own, row in zip(self._members, shares, strict=True):
            self._line_shares[own] = row / len(own)
        # After each round: the swap regret as played, the expected one, and that round's payoff.
        self._line_means = np.zeros((len(self._actions), 3, len(self._line_names)))

    def reset(self, length: int, rng: np.random.Generator) -> None:
        self._accounts.reset(self.engine.indices)
        self.engine.begin(self.engine.indices, length, [rng])

    def play(self, actions: Ints) -> tuple[Floats, Floats]:
        """Play a round. Return its outcome (d,), and each player's utility (size,)."""
        engine = self.engine
        accounts = self._accounts
        t = engine.rounds()
        counts = engine.crowd.state.counts[0]
        counts[:] = np.bincount(self.action_count * self._responses + actions, None, len(counts))
        outcomes = np.zeros((1, engine.space.dim))
        engine.play(engine.indices, outcomes)
        self._actions[t] = actions
        accounts.set_actions(actions)
        add_to_regrets(accounts.params, accounts.state, engine.indices, outcomes, np.array([t]))
        regrets = self.regrets()
        of_rules = engine.regrets()[EXPECTED_SWAP].take(self._responses)
        regrets[EXPECTED_SWAP] = np.where(self._responds, of_rules, regrets[SWAP])
        payoffs = accounts.state.payoffs[0, accounts.params.starts[:-1] + actions]
        self._line_means[t, :2] = regrets[:EXTERNAL] @ self._line_shares
        self._line_means[t, 2] = payoffs @ self._line_shares
        return outcomes[0], payoffs

    def values(self, forecast: Floats) -> Floats:
        """What each type's actions would earn at the forecast, (types, k)."""
        values = np.empty(len(self._coefficients))
        evaluate(self._coefficients, forecast, values)
        return np.minimum(np.maximum(values, 0), 1).reshape(-1, self.action_count)

    def regrets(self) -> Floats:
        """The regrets per round so far, (3, players), in the rows of `Engine.regrets`."""
        regrets: Floats = self._accounts.state.averages[0]
        return regrets

    def regret_bounds(self) -> Floats:
        (bounds,) = self.engine.regret_bounds(self.engine.indices)
        return np.where(self._responds, bounds[self._responses], np.inf)

    def cohort_regrets(self) -> list[CohortRegrets]:
        regrets = self.regrets()
        bounds = self.regret_bounds()
        k = self.action_count
        earnings = self._accounts.state.earnings[0, SWAP].reshape(-1, k, k)
        payoffs = earnings.trace(axis1=1, axis2=2) / self.engine.rounds()  # with no swap
        return [
            CohortRegrets.of(
                cohort, regrets[:, own].mean(1), bounds[own].max(), payoffs[own].mean()
            )
            for cohort, own in zip(self._cohorts, self._members, strict=True)
        ]

    def cohort_curves(self) -> CohortCurves:
        rounds, of_rules = curves_so_far(self.engine)
        played, expected, _ = self._line_means[np.array(rounds, int) - 1].swapaxes(0, 1)
        shares = np.zeros((len(self.engine.agents), len(self._line_names)))
        np.add.at(shares, self._responses, self._line_shares)
        bounds = largest_bounds(of_rules[:, BOUND], shares)
        bounds[:, self._line_shares[~self._responds].any(0)] = np.inf
        payoffs = self._line_means[: self.engine.rounds(), 2]
        parts = (self._line_shares > 0).mean(0)
        return CohortCurves(self._line_names, parts, rounds, played, expected, bounds, payoffs)

    def transcript(self) -> Transcript:
        actions = self._actions[: self.engine.rounds()].copy()
        return replace(self.engine.transcript(), actions=actions)


def _response_numbers(types: list[int], players: Sequence[Player]) -> Ints:
    """Players of one type who respond alike get one number. Learners are counted together."""
    numbers: dict[Hashable, int] = {}
    found = []
    for kind, player in zip(types, players, strict=True):
        response: Hashable = None
        if isinstance(player, Agent):
            response = (player.rule, behaviour(player)) if is_built_in(player) else id(player)
        found.append(numbers.setdefault((kind, response), len(numbers)))
    return np.array(found)


def _logistic_in_place(types: list[int], agents: list[Agent]) -> list[Agent]:
    """The fixed point can serve only logistic players, so a type's first stands in for the rest."""
    firsts: dict[int, Agent] = {}
    for kind, agent in zip(types, agents, strict=True):
        if type(agent) is Logistic:
            firsts.setdefault(kind, agent)
    return [
        agent if type(agent) is Logistic else firsts.get(kind, agent)
        for kind, agent in zip(types, agents, strict=True)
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
    players = []
    shared = dict[Hashable, Player]()
    for kind, rule in zip(types, rules, strict=True):
        key = kind, repr(rule) if isinstance(rule, str | dict) else id(rule)
        player = shared.get(key) or players_for([rule], [utilities[kind]])[0]
        if is_built_in(player):  # which has no memory, so that one object can serve many
            shared[key] = player
        players.append(player)
    return players
