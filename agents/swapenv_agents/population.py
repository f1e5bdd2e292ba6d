"""The `agents` and `players` arguments: defaults, spellings, and their fit to the outcome space."""

import copy
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, cast

import numpy as np

from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.learners import BlumMansour, FictitiousPlay, Hedge, RegretMatching
from swapenv_agents.responses import (
    DEFAULT_DELTA,
    DEFAULT_ETA,
    RESPONSES,
    Agent,
    BestResponse,
    Logistic,
    Player,
    Snapped,
)
from swapenv_agents.utility import Utility

AgentsArgument: TypeAlias = Sequence[Player | Mapping[str, Any]] | None
NamedAgents: TypeAlias = AgentsArgument | Mapping[str, Player | Mapping[str, Any]]
RuleArgument: TypeAlias = str | Mapping[str, Any] | Callable[[Utility], Player]
PlayersArgument: TypeAlias = RuleArgument | Sequence[RuleArgument]

MAX_AGENTS = 10_000

_LEARNERS: tuple[type[Player], ...] = (BlumMansour, RegretMatching, Hedge, FictitiousPlay)
RULES = {kind.rule: kind for kind in RESPONSES + _LEARNERS}


class OutcomeSpace(Protocol):
    """A `swapenv.core.spaces.Space`, which this package does not import."""

    @property
    def kind(self) -> str: ...

    @property
    def dim(self) -> int: ...


def default_agents(
    space: OutcomeSpace, delta: float | None = None, eta: float | None = None
) -> list[Agent]:
    """One agent of each rule. Above a line, each has a stake x in another direction."""
    dim = space.dim
    axes = np.eye(space.dim)
    if space.kind == "simplex":
        # Two outcomes are compared, since forecasts rarely give a single one of many even odds.
        stakes = [(1 + axes[n % (dim - 1)] - axes[n % (dim - 1) + 1]) / 2 for n in range(3)]
    else:
        stakes = [axes.mean(0), axes[0], axes[-1]]

    # All have two actions, as tools that share one policy among players require.
    def utility(x: Floats, at_zero: Floats, at_one: Floats) -> Utility:
        return Utility(np.outer(at_one - at_zero, x), at_zero, space.kind)

    matching = np.eye(2)
    uneven = np.array([[0.9, 0.1], [0.1, 0.85]])
    return [
        BestResponse(utility(stakes[0], *matching)),
        Logistic(utility(stakes[1], *matching), eta or DEFAULT_ETA),
        Snapped(utility(stakes[2], *uneven), delta or DEFAULT_DELTA),
    ]


def split_names(agents: NamedAgents) -> tuple[AgentsArgument, tuple[str, ...]]:
    """A dict of agents by name, as a list and those names. A list has no names."""
    if isinstance(agents, Mapping) and "slopes" not in agents:  # which would spell one agent
        return list(agents.values()), checks.distinct_names(agents, len(agents), "agents")
    return cast(AgentsArgument, agents), ()


def make_agents(agents: AgentsArgument, space: OutcomeSpace) -> list[Agent]:
    """`make_players`, where all must respond to the forecast."""
    result = []
    for index, player in enumerate(make_players(agents, space)):
        if not isinstance(player, Agent):
            raise ValueError(
                f"agents[{index}]: {type(player).__name__} ignores the forecast, so it has no "
                "place here. Seat it in the PettingZoo environment swapenv/downstream-v0."
            )
        result.append(player)
    return result


def make_players(agents: AgentsArgument, space: OutcomeSpace) -> list[Player]:
    """Check a user's list of agents, and build those that are spelled as dicts."""
    if not isinstance(agents, Sequence) or isinstance(agents, str) or not agents:
        raise ValueError(
            f"agents must be a list of at least one agent, not {reprlib.repr(agents)}. "
            "Put a single agent in a list too."
        )
    if len(agents) > MAX_AGENTS:
        raise ValueError(f"There are {len(agents):,} agents, over the limit of {MAX_AGENTS:,}.")
    result = []
    pairs = 0
    for index, agent in enumerate(agents):
        try:
            result.append(checked_player(agent, space))
        except ValueError as error:
            raise ValueError(f"agents[{index}]: {error}") from None
        pairs += result[-1].utility.action_count ** 2
        check_swaps(pairs)
    return result


def check_swaps(pairs: int) -> None:
    """Refuse players who have so many `pairs` of actions in all, before their sums are made."""
    what = f"The sums for {pairs:,} pairs of the players' actions"
    checks.memory(2 * pairs, what, "Have fewer players, or fewer actions")


def players_for(
    players: PlayersArgument, utilities: Sequence[Utility], count: str = "The game has {} players"
) -> list[Player]:
    """Give a game's `utilities` the user's rules: one for all, or one for each."""
    if isinstance(players, str) or not isinstance(players, Sequence):
        return [_with_rule(players, utility) for utility in utilities]
    if len(players) != len(utilities):
        raise ValueError(
            f"{count.format(len(utilities))}, but there are rules for {len(players)}. "
            "Give one for each, or a single one for all."
        )
    return [_with_rule(*pair) for pair in zip(players, utilities, strict=True)]


def _with_rule(rule: object, utility: Utility) -> Player:
    if isinstance(rule, str):
        rule = {"rule": rule}
    if isinstance(rule, Mapping) and "rule" in rule:
        parameters = dict(rule)
        return player_from_rule(parameters.pop("rule"), utility, parameters)
    try:
        player = rule(utility) if callable(rule) else None
    except TypeError as error:
        raise ValueError(f"The rule {reprlib.repr(rule)} failed on a Utility: {error}.") from error
    if player is not None and not isinstance(player, Player):
        raise ValueError(
            f"A {type(player).__name__} is neither a response rule nor one of the learners. To "
            "play a policy of your own, pass its actions to step, or give it to SinglePlayerEnv."
        )
    if player is None or player.utility is not utility:
        raise ValueError(
            f"{reprlib.repr(rule)} is no rule for a player, whose utility the game sets. Give a "
            'name such as "hedge", a dict such as {"rule": "logistic", "eta": 8}, or a function '
            "from that Utility to an agent who has it."
        )
    return player


def checked_player(agent: object, space: OutcomeSpace) -> Player:
    if isinstance(agent, Mapping):
        agent = player_from_json(agent, space.kind)
    if not isinstance(agent, Player):
        raise ValueError(
            f"A {type(agent).__name__} is not an agent. Pass BestResponse, Logistic or Snapped "
            'of a Utility, or a dict: {"rule": "logistic", "slopes": ..., "intercepts": ...}.'
        )
    if agent.utility.dim != space.dim:
        raise ValueError(
            f"The utility has dim {agent.utility.dim}, but the game is on {space}. "
            f"Give each action {space.dim} slope(s), or change dim."
        )
    if agent.utility.space == "simplex" and space.kind != "simplex":
        raise ValueError(
            f"The utility is for the simplex, but the game is on {space}. Give both the same space."
        )
    # Two seats, or two environments, must not share a learner's memory.
    return agent if isinstance(agent, Agent) else copy.deepcopy(agent)


def player_from_rule(rule: object, utility: Utility, parameters: Mapping[str, Any]) -> Player:
    kind = RULES[checks.choice(rule, RULES, "rule")]
    checks.known_options(parameters, kind.parameters, f"{kind.rule} agent")
    return kind(utility, **parameters)


def player_from_json(spelling: Mapping[str, Any], space: str) -> Player:
    """Build {"rule": ..., "slopes": ..., "intercepts": ...}, on `space` unless it names its own."""
    required = ("rule", "slopes", "intercepts")
    missing = [key for key in required if key not in spelling]
    if missing:
        raise ValueError(f"An agent needs the keys {', '.join(required)}. Add {missing[0]!r}.")
    rest = dict(spelling)
    utility = Utility(rest.pop("slopes"), rest.pop("intercepts"), rest.pop("space", space))
    return player_from_rule(rest.pop("rule"), utility, rest)


def player_to_json(player: Player) -> dict[str, Any]:
    """The spelling that `player_from_json` reads. A user's own rule goes by its class's name."""
    return {
        "rule": player.rule if type(player) in RULES.values() else type(player).__name__,
        "slopes": player.utility.slopes.tolist(),
        "intercepts": player.utility.intercepts.tolist(),
        **{name: getattr(player, name) for name in player.parameters},
    }
