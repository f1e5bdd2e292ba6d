"""A batch of episodes: the parts that hold their state, and all that can be read from those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from swapenv.core.groups import NO_GROUPS, Groups
from swapenv.core.observation import Observer
from swapenv.core.spaces import Grid, Space
from swapenv.core.state import Batched
from swapenv.engine.contexts import Contexts
from swapenv.engine.group_accounts import GroupAccounts
from swapenv.engine.history import History
from swapenv.engine.regrets import EXPECTED_SWAP, Regrets
from swapenv.engine.results import ResultColumns
from swapenv.engine.rewards import CROWD, Rewards
from swapenv.engine.round import RoundState
from swapenv.engine.summary import USERS_RULE, AgentRegrets, GroupResults
from swapenv.engine.traits import Traits
from swapenv.engine.transcript import Transcript
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.guarantee import VisitLog
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, padded
from swapenv_agents.responses import AgentBatch, Player, responder


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """A game's checked parameters. Those without a note here are as in `Config`.

    Attributes:
        grid: the grid that bins the observation on a line, if there is one.
        unit: by what a gain in the reward's total is divided.
        has_players: whether the caller supplies the agents' actions, or they follow their rules.
        is_search: whether it is only searched, and so has no noise, history or observation.
    """

    space: Space
    grid: Grid | None
    horizon: int
    agents: Sequence[Player]
    agent_names: Sequence[str]
    reward: str
    reveal: str = "mean"
    noise: float = 0.0
    observation: str = "full"
    actions: str = "continuous"
    fixed_info: bool = False
    groups: Groups = NO_GROUPS
    missing_group: int | None = None
    unit: float = 1.0
    has_players: bool = False
    is_search: bool = False


class Episodes(Batched):
    """One episode for each environment, each at its own round. None depends on another.

    A method acts on the environments at `indices` that it is given. The `forecaster` and the other
    parts are for this folder alone.

    Attributes:
        forecaster: None where a player is the forecaster.
        contexts, by_group: None without groups.
        length: the number of rounds in an episode.
        why_stopped: why no environment can play until all are reset, if that is so.
        rule_names: what to call each agent's way of playing.
        shares: each type's fraction of a crowd, or zeros.
        curves: by environment, what `curves_so_far` has worked out.
    """

    parts: ClassVar[tuple[str, ...]] = (
        "forecaster",
        "accounts",
        "rewards",
        "history",
        "observer",
        "contexts",
        "by_group",
    )
    state: RoundState
    observer: Observer

    def __init__(self, rules: Rules, forecaster: BatchForecaster | None, num_envs: int) -> None:
        space = rules.space
        self.rules = rules
        self.space = space
        self.agents = tuple(rules.agents)
        self.indices: Ints = np.arange(num_envs, dtype=np.int64)
        self.length = 0
        self.why_stopped: str | None = "No episode has started"
        self.rule_names = [getattr(each, "rule", type(each).__name__) for each in self.agents]
        self.shares: Floats = np.zeros(len(self.agents))
        self.curves: dict[int, Any] = {}
        self.respond = AgentBatch([responder(agent) for agent in self.agents])
        self.respond(space.centre[None])  # so that a user's faulty rule is refused now
        actions = int(self.respond.starts[-1])

        self.forecaster = forecaster
        self.traits = Traits.of(forecaster, rules.grid)
        self.accounts = Regrets(self.agents, num_envs)
        self.history = History(num_envs, space.dim, len(self.agents) if rules.has_players else 0)
        wants_two_action = space.is_line and rules.grid is not None and not rules.is_search
        if wants_two_action and rules.grid is not None:
            checks.memory(
                num_envs * rules.grid.size * (actions + 5),
                f"Bounds on {num_envs * rules.grid.size:,} grid points, for {actions:,} actions,",
                "Lower the resolution, the horizon, or the number of actions or of environments",
            )
        self.rewards = Rewards(rules.reward, space, num_envs, wants_two_action)
        groups = len(rules.groups)
        self.contexts: Contexts | None = None
        self.by_group: GroupAccounts | None = None
        if groups:
            self.contexts = Contexts(rules.groups, rules.missing_group, num_envs)
            self.by_group = GroupAccounts(groups, self.agents, rules.reward, space, num_envs)
        self.columns = ResultColumns(space.dim, len(self.agents), rules.reward == CROWD, groups)
        if not rules.is_search:
            self.observer = Observer(
                space, rules.grid, actions, rules.horizon, rules.observation, num_envs, groups
            )
        for_outcome = 1 if space.is_simplex else space.dim
        for_noise = 2 if space.is_simplex else space.dim
        self.state = RoundState(
            rounds=np.zeros(num_envs, np.int64),
            uniforms=np.zeros((num_envs, 1, 1 + for_outcome + (for_noise if rules.noise else 0))),
            points=np.zeros((num_envs, 0, space.dim)),
            probs=np.zeros((num_envs, 0)),
            responses=np.zeros((num_envs, 0, actions)),
            samples=np.zeros((num_envs, space.dim)),
        )
        self.width = 0  # the most points that a p_t has had
        # A batched forecaster always gives as many points as it can.
        self.check_history(
            rules.horizon, forecaster.widest if forecaster and forecaster.is_batched else 1
        )

    def copy(self) -> Self:
        twin = super().copy()
        twin.curves = {}
        return twin

    def locate(self, index: int) -> tuple[Self, int]:
        """An environment's engine, and its place there, as an `EnginePool` gives them."""
        return self, index

    def rounds(self, index: int = 0) -> int:
        """How many have been played."""
        return self.state.rounds.item(index)

    def rounds_of(self, indices: Ints) -> Ints:
        return self.state.rounds[indices]

    def is_running(self, index: int = 0) -> bool:
        return self.why_stopped is None and self.state.rounds.item(index) < self.length

    def distribution(self, indices: Ints) -> tuple[Floats, Floats]:
        """The latest p_t: points (n, s, d) and probabilities (n, s), some possibly 0."""
        return self.state.points[indices], self.state.probs[indices]

    def sample(self, index: int = 0, t: int | None = None) -> Floats:
        """The forecast (d,) drawn in round `t`, or in this one, which no adversary may see."""
        sample: Floats = (
            self.state.samples[index] if t is None else self.history.state.forecasts[index, t]
        )
        return sample.copy()

    def outcomes(self, index: int = 0) -> Floats:
        """The outcomes so far, (t, d), as a view."""
        return self.history.state.outcomes[index, : self.rounds(index)]

    def transcript(self, index: int = 0) -> Transcript:
        rounds = self.rounds(index)
        transcript = self.history.transcript(index, rounds, self.space.kind)
        if self.contexts is None:
            return transcript
        contexts = self.contexts.of(index)[:rounds].copy()
        return replace(transcript, contexts=contexts, groups=self.rules.groups.names)

    def context(self, index: int = 0) -> Floats:
        """With groups, this round's context, (m,)."""
        assert self.contexts is not None
        context: Floats = self.contexts.of(index)[min(self.rounds(index), self.length - 1)].copy()
        return context

    def visits(self, index: int = 0) -> tuple[Floats, Floats, Floats]:
        """The distinct forecasts (n, d), their expected counts (n,), and their mean outcomes."""
        record = self.history.state
        rounds, slots = np.nonzero(record.probs[index, : self.rounds(index)])
        points, rows = np.unique(record.points[index, rounds, slots], axis=0, return_inverse=True)
        probs = record.probs[index, rounds, slots]
        counts = np.bincount(rows.ravel(), probs, len(points)).astype(np.float64)
        sums = np.zeros(points.shape)
        np.add.at(sums, rows.ravel(), probs[:, None] * record.outcomes[index, rounds])
        return points, counts, sums / counts[:, None]

    def payoffs(self, actions: Sequence[int]) -> list[float]:
        """What the first environment's agents earned by these `actions`, in the last round."""
        payoffs = self.accounts.state.payoffs[0].tolist()
        starts = self.respond.starts.tolist()
        return [payoffs[starts[n] + action] for n, action in enumerate(actions)]

    def regrets(self, index: int = 0) -> Floats:
        """Per round so far, (3, agents), as a view. The rows are SWAP, EXPECTED_SWAP, EXTERNAL."""
        regrets: Floats = self.accounts.state.averages[index]
        return regrets

    def agent_regrets(self, index: int = 0) -> list[AgentRegrets]:
        """Each agent's regrets and bound, after at least one round."""
        regrets = self.regrets(index).T.tolist()
        bounds = self.regret_bounds(np.array([index]))[0].tolist()
        rows = []
        for n, (swap, expected, external) in enumerate(regrets):
            name = self.rules.agent_names[n]
            rows.append(AgentRegrets(name, self.rule_names[n], swap, expected, bounds[n], external))
        return rows

    def group_results(self, index: int = 0) -> list[GroupResults]:
        assert self.by_group is not None
        indices = np.array([index])
        counts, regrets = self.by_group.counts_and_regrets(index)
        agents = self.by_group.agent_regrets(indices, EXPECTED_SWAP)[0].tolist()
        return [*map(GroupResults, self.rules.groups.names, counts, regrets, agents)]

    def totals(self, indices: Ints) -> Floats:
        """The total of the adversary's reward so far, (n,), before it is divided by the unit."""
        self.fill_totals(indices)
        return self.rewards.state.totals[indices]

    def fill_totals(self, indices: Ints) -> None:
        """With groups, the total is the largest of that over all rounds and those within each."""
        regrets = self.accounts.state.averages
        self.rewards.fill_totals(indices, regrets, self.state.rounds, self.shares)
        if self.by_group is not None:
            self.by_group.raise_totals(indices, self.rewards.state.totals, self.shares)

    def returns(self) -> Floats:
        """What the adversary's steps have earned so far, (envs,)."""
        return self.rewards.state.paid / self.rules.unit

    def last_results(self, indices: Ints) -> dict[str, NDArray[Any]]:
        """What the info gains at the end of an episode, with a row for each of these environments.

        With `fixed_info`, earlier steps have them too, but with a bound of inf, as it is costly.
        """
        rounds = self.state.rounds
        is_over = rounds[indices] == self.length
        bounds = np.full((len(indices), len(self.agents)), np.inf)
        if is_over.any():
            bounds[is_over] = self.regret_bounds(indices[is_over])
        results: dict[str, NDArray[Any]] = {"regret_bound": bounds}
        if self.rewards.has_two_action:
            totals = np.zeros(len(rounds))
            self.rewards.fill_two_action(indices, totals)
            results["two_action_regret"] = totals[indices] / np.maximum(rounds[indices], 1)
        if self.by_group is not None:
            regrets = self.by_group.agent_regrets(indices, EXPECTED_SWAP)
            results["group_expected_swap_regret"] = regrets
            results["group_regret_bound"] = np.full(regrets.shape, np.inf)
            if is_over.any():
                results["group_regret_bound"][is_over] = self.group_bounds(indices[is_over])
        if self.rules.missing_group is not None:
            results["missing_group"] = np.where(is_over, self.rules.missing_group, -1)
        return results

    def regret_bounds(self, indices: Ints) -> Floats:
        """Bounds (n, agents) on expected swap regret per round, for episodes at one round."""
        logs = [self.new_log() for _ in indices]
        for index, log in zip(indices.tolist(), logs, strict=True):
            self.extend_log(log, index, self.rounds(index))
        return self.bounds_from(indices, logs)

    def group_bounds(self, indices: Ints) -> Floats:
        """`regret_bounds` per round of each group: (n, m, agents)."""
        groups = len(self.rules.groups)
        bounds = np.full((len(indices), groups, len(self.agents)), np.inf)
        covered = np.flatnonzero(self.accounts.params.follows_rule)
        if self.forecaster is None or not (self.forecaster.serves_groups and len(covered)):
            return bounds
        agents = [self.respond.agents[n] for n in covered]
        for group in set(range(groups)) - {self.rules.missing_group}:
            logs = [self.new_log() for _ in indices]
            for index, log in zip(indices.tolist(), logs, strict=True):
                self.extend_log(log, index, self.rounds(index), group)
            bounds[:, group, covered] = self.forecaster.group_bounds(agents, indices, logs)
        return bounds

    def new_log(self) -> VisitLog:
        return self.forecaster.new_log() if self.forecaster else VisitLog(None)

    def extend_log(self, log: VisitLog, index: int, rounds: int, group: int | None = None) -> None:
        """Bring a `new_log`, which may be a `group`'s, up to so many `rounds` of an episode."""
        record = self.history.state
        new = slice(log.rounds, rounds)
        probs = record.probs[index, new]
        if group is not None and self.contexts is not None:
            probs = probs * self.contexts.of(index)[new, group, None]
        log.add(record.points[index, new], probs, record.outcomes[index, new])

    def bounds_from(self, indices: Ints, logs: Sequence[VisitLog]) -> Floats:
        """`regret_bounds` as they stood at the end of these `logs`."""
        bounds = np.full((len(indices), len(self.agents)), np.inf)
        covered = np.flatnonzero(self.accounts.params.follows_rule)
        if self.forecaster is not None and len(covered):
            agents = [self.respond.agents[n] for n in covered]
            bounds[:, covered] = self.forecaster.regret_bounds(agents, indices, logs)
        return bounds

    def judge_as_played(self, agents: Sequence[int]) -> None:
        """Their rules say nothing of these agents' regret, so they get no bound or expectation."""
        self.accounts.params.follows_rule[list(agents)] = 0

    def hand_over(self, agents: Sequence[int]) -> None:
        """The user plays in these agents' places. The forecaster serves them as before."""
        self.judge_as_played(agents)
        for agent in agents:
            self.rule_names[agent] = USERS_RULE

    def lengthen(self, length: int) -> None:
        """Let episodes last so many rounds."""
        if not self.rules.is_search:
            self.check_history(length, self.width)
            self.history.lengthen(length)
            self.state = self.state._replace(uniforms=padded(self.state.uniforms, 1, length))
        if self.contexts is not None:
            self.contexts.lengthen(length)
        self.length = length

    def widen(self, width: int) -> None:
        """Make room for distributions on so many points."""
        self.check_history(self.length, width)
        self.history.widen(width)
        if self.rewards.keeps_tally:
            self.rewards.tally.make_room(width)
        if self.by_group is not None:
            self.by_group.widen(width)
        self.state = self.state._replace(
            points=padded(self.state.points, 1, width),
            probs=padded(self.state.probs, 1, width),
            responses=padded(self.state.responses, 1, width),
        )
        self.width = width

    def check_history(self, length: int, width: int) -> None:
        """Refuse episodes of this `length`, with p_t on `width` points, if they are too large."""
        rounds = 1 if self.rules.is_search else length
        dim = self.space.dim
        each_round = width * (1 + dim) + 2 * dim + self.state.uniforms.shape[2]
        each_round += self.history.state.actions.shape[2]
        each_round += len(self.rules.groups) if self.rules.groups.are_coins else 0
        checks.memory(
            len(self.indices) * (rounds * each_round + width * self.state.responses.shape[2]),
            f"A history of {len(self.indices) * rounds:,} rounds on {self.space}, with forecasts "
            f"on up to {width:,} point(s),",
            "Lower the horizon, the dimension, the resolution or the number of environments",
        )
