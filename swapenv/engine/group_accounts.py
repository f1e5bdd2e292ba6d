"""The regrets and the reward's total within each group.

A group is scored as an episode of its own, in which each round counts for its membership. So these
accounts are the engine's usual ones, with a row for each group of each environment.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Space
from swapenv.core.state import Batched
from swapenv.engine.regrets import Regrets, RegretState, Utilities, add_play
from swapenv.engine.rewards import Rewards
from swapenv.engine.round import RoundState
from swapenv.engine.tally import TallyState, add_forecast
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import Player


class GroupSums(NamedTuple):
    """Sums over the rounds, with a row for each group of each environment.

    Attributes:
        counts: (rows,), of the membership.
        biases: (rows, b), of the membership times the mean forecast's error. On a line, b is 1.
    """

    counts: Floats
    biases: Floats


class GroupAccounts(Batched):
    """Its methods take the environments' `indices`, and its parts take their `rows`."""

    parts = ("regrets", "rewards")
    state: GroupSums

    def __init__(
        self, groups: int, agents: Sequence[Player], reward: str, space: Space, num_envs: int
    ) -> None:
        count = num_envs * groups
        self._rows = np.arange(count).reshape(num_envs, groups)
        self._once = np.ones(count, np.int64)  # as the rounds, since `regrets` holds totals
        self.regrets = Regrets(agents, count)
        self.rewards = Rewards(reward, space, count, wants_two_action=False)
        biases = 1 if space.is_line else space.dim
        self.state = GroupSums(np.zeros(count), np.zeros((count, biases)))

    def rows(self, indices: Ints) -> Ints:
        return self._rows.take(indices, 0).ravel()

    def reset(self, indices: Ints) -> None:
        super().reset(self.rows(indices))

    def branch(self, parents: Ints) -> None:
        super().branch(self.rows(parents))

    def widen(self, width: int) -> None:
        if self.rewards.keeps_tally:
            self.rewards.tally.make_room(width)

    def add(
        self,
        state: RoundState,
        accounts: Regrets,
        contexts: Floats,
        indices: Ints,
        outcomes: Floats,
    ) -> None:
        """Score the published p_t, as the engine is about to in its own `accounts`."""
        tally = self.rewards.tally
        largest = _add_round(
            state,
            contexts,
            indices,
            outcomes,
            accounts.params,
            accounts.state.play,
            self.state,
            self.regrets.state,
            tally.state,
        )
        width = state.probs.shape[1]
        if largest + width > tally.capacity:
            self.widen(width)

    def raise_totals(self, indices: Ints, totals: Floats, shares: Floats) -> None:
        """Raise each of the reward's `totals` to that of the worst group."""
        averages = self.regrets.state.averages
        self.rewards.fill_totals(self.rows(indices), averages, self._once, shares)
        _raise_to_worst(self.rewards.state.totals, indices, totals)

    def counts_and_regrets(self, index: int) -> tuple[list[float], list[float]]:
        """An environment's rounds in each group, and the reward's total per round of it."""
        results = np.zeros(self._rows.shape)
        self.fill_results(np.array([index]), results, first=0)
        return self.state.counts[self._rows[index]].tolist(), results[index].tolist()

    def agent_regrets(self, indices: Ints, kind: int) -> Floats:
        """The agents' regrets of this `kind`, per round of each group: (n, m, agents)."""
        rows = self._rows[indices]
        counts = self.state.counts[rows, None]
        totals: Floats = self.regrets.state.averages[rows, kind]
        return totals / np.where(counts > 0, counts, 1.0)

    def fill_results(self, indices: Ints, results: Floats, first: int) -> None:
        """Write the reward's total per round of each group, from the column `first` on."""
        _fill_results(self.state.counts, self.rewards.state.totals, indices, results, first)

    def observe(
        self,
        contexts: Floats,
        indices: Ints,
        rounds: Ints,
        length: int,
        limit: float,
        observations: Observation,
    ) -> None:
        """Fill the last parts of these `observations`, which `Observer` names and scales alike."""
        totals = self.rewards.state.totals
        _observe(self.state, totals, contexts, indices, rounds, length, limit, observations)


@kernel
def _add_round(
    state: RoundState,
    contexts: Floats,
    indices: Ints,
    outcomes: Floats,
    utilities: Utilities,
    play: Floats,
    sums: GroupSums,
    regrets: RegretState,
    tally: TallyState,
) -> int:
    """Return the size of the largest tally."""
    groups = contexts.shape[2]
    largest = 0
    for index in indices:
        context = contexts[index % len(contexts), state.rounds[index]]
        points = state.points[index]
        probs = state.probs[index]
        outcome = outcomes[index]
        for group in range(groups):
            membership = context[group]
            if membership == 0.0:
                continue
            row = index * groups + group
            sums.counts[row] += membership
            for i in range(sums.biases.shape[1]):
                for slot in range(len(probs)):
                    sums.biases[row, i] += membership * probs[slot] * (points[slot, i] - outcome[i])
            add_play(utilities, regrets, row, play[index], outcome, membership, 1.0)
            if tally.points.shape[1] > 0:
                add_forecast(tally, row, points, probs, outcome, membership)
                largest = max(largest, tally.sizes[row])
    return largest


@kernel
def _raise_to_worst(by_row: Floats, indices: Ints, totals: Floats) -> None:
    groups = len(by_row) // len(totals)
    for index in indices:
        for row in range(index * groups, (index + 1) * groups):
            totals[index] = max(totals[index], by_row[row])


@kernel
def _fill_results(
    counts: Floats, totals: Floats, indices: Ints, results: Floats, first: int
) -> None:
    groups = len(counts) // len(results)
    for index in indices:
        for group in range(groups):
            row = index * groups + group
            if counts[row] > 0.0:
                results[index, first + group] = totals[row] / counts[row]


@kernel
def _observe(
    sums: GroupSums,
    totals: Floats,
    contexts: Floats,
    indices: Ints,
    rounds: Ints,
    length: int,
    limit: float,
    observations: Observation,
) -> None:
    groups = contexts.shape[2]
    biases = sums.biases.shape[1]
    per_root = 1.0 / math.sqrt(length)
    for index in indices:
        # After the last round its context stays, as its p_t does.
        context = contexts[index % len(contexts), min(rounds[index], length - 1)]
        seen = observations[index, -(3 + biases) * groups :]
        for group in range(groups):
            row = index * groups + group
            seen[group] = context[group]
            seen[groups + group] = sums.counts[row] / length
            for i in range(biases):
                bias = per_root * sums.biases[row, i]
                seen[2 * groups + group * biases + i] = min(max(bias, -limit), limit)
            seen[(2 + biases) * groups + group] = min(max(per_root * totals[row], 0.0), limit)
