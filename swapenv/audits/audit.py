"""The worst-served agent for any forecasts, beside their calibration and their accuracy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from swapenv.audits.group_luck import judge_groups
from swapenv.audits.luck import NOTHING, Luck, Rounding, judge_luck
from swapenv.audits.reliability import Reliability, fair_resolution, is_sparse, most_forecasts
from swapenv.audits.rounds import Rounds
from swapenv.audits.worst_agent import Swaps, two_action_agent, witness, worst_swaps
from swapenv.core.groups import GroupName, GroupsArgument
from swapenv.core.spaces import MAX_RESOLUTION, Space
from swapenv.engine.transcript import Transcript
from swapenv_agents import checks
from swapenv_agents.utility import Utility

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Audit:
    """What `audit` found. Figures are averages per round.

    Attributes:
        worst_regret: the supremum of swap regret over all best-responding agents.
        two_action_regret: the same over those with two actions, or None above a line.
        l1_calibration: the mean absolute difference between a forecast and the mean outcome that
            followed it, summed over the coordinates.
        l2_calibration: the same with squared differences.
        brier_score: the mean squared distance from forecast to outcome, without rounding.
        reliability: the distinct `forecasts` (n, d), their `counts`, and the outcomes' `means`.
        resolution: forecasts were rounded to multiples of 1 / this, or None if they were not.
        pooled: whether those that round alike were then replaced with their mean.
        luck: the comparison with chance, if it was asked for and could be made. It has the
            number of `draws`, their `mean_regret`, the real `regret` at its own `resolution`, and
            the `share_as_bad` of the draws.
        by_group: an audit of each group's rounds, by the group's name or number. A round counts
            for its membership, so a group's `rounds` may not be whole.
    """

    worst_regret: float
    two_action_regret: float | None
    l1_calibration: float
    l2_calibration: float
    brier_score: float
    rounds: float
    resolution: int | None
    pooled: bool
    luck: Luck | None
    notes: list[str]
    reliability: Reliability = field(repr=False)
    outcome_space: Space = field(repr=False)
    swaps: Swaps = field(repr=False)
    by_group: dict[GroupName, "Audit"] = field(default_factory=dict, repr=False)

    @cached_property
    def worst_utility(self) -> Utility:
        """A utility that suffers 99.9% of `worst_regret`, unless forecasts all but coincide."""
        if not self.rounds:
            raise ValueError("This group has no rounds, so nobody is served worst in it.")
        return witness(self.outcome_space, self.reliability.forecasts, self.swaps)

    @cached_property
    def two_action_threshold(self) -> float | None:
        """The forecast at which the worst agent with two actions switches, if one is hurt."""
        is_hurt = (self.two_action_regret or 0) > NOTHING
        return two_action_agent(self.reliability)[1] if is_hurt else None

    def figure(self, title: str = "Audit", coordinates: Sequence[str] | None = None) -> "Figure":
        """The reliability diagram, or with groups their ranking, as a matplotlib figure."""
        from swapenv.audits.diagram import draw_ranking, draw_reliability  # slow, with matplotlib

        if self.by_group:
            return draw_ranking(self, title)
        space = self.outcome_space
        if coordinates is None:
            coordinates = [f"y[{i}]" for i in range(space.dim)]
        names = checks.texts(coordinates, space.dim, "coordinates")
        return draw_reliability(self, names[:1] if space.is_line else names, title)


def audit(
    forecasts: ArrayLike | Transcript,
    outcomes: ArrayLike | None = None,
    *,
    space: str | None = None,
    groups: GroupsArgument = None,
    resolution: int | None = None,
    pool: bool | Literal["auto"] = "auto",
    expected: bool = False,
    luck: bool = False,
    seed: int = 0,
) -> Audit:
    """Find the agent who is hurt most by best responding to `forecasts`.

    Args:
        forecasts, outcomes: (T, d), or (T,), in [0, 1]. Or a transcript alone. Masked rows are
            left out, and two data frames' columns are paired by name.
        space: "box" or "simplex". By default the transcript's, or the box.
        groups: (T, m), each round's membership in each group. By default, the transcript's.
        resolution: first round the forecasts to multiples of 1 / this.
        pool: replace forecasts that round alike with their mean, which adds no bias of its own.
            Without a `resolution`, take one that suits the data. "auto" pools only forecasts that
            seldom repeat, and only without a `resolution`. False takes them as they are, unless
            they are too many to solve for.
        expected: for a transcript, average each round over its p_t, rather than take the sample.
        luck, seed: also simulate what chance alone would cost, as the command does.
    """
    if isinstance(forecasts, Transcript):
        if outcomes is not None:
            raise ValueError("A transcript holds its own outcomes. Pass it alone.")
        rounds = Rounds.of_transcript(forecasts, space, expected, groups)
    elif outcomes is None or expected:
        raise ValueError(
            "audit takes forecasts and outcomes, or a transcript, which expected=True needs. "
            "For a saved one, pass swapenv.load_transcript(path)."
        )
    else:
        rounds = Rounds.of(forecasts, outcomes, space or "box", groups)
    seed = checks.whole_number(seed, "seed", 0, 2**64 - 1)
    return audit_rounds(rounds, resolution, pool, seed if checks.switch(luck, "luck") else None)


def audit_rounds(
    rounds: Rounds, resolution: int | None, pool: bool | Literal["auto"], seed: int | None
) -> Audit:
    """Audit checked `rounds`. Without a `seed`, luck is not judged."""
    overall = _audit_all(rounds, resolution, pool, seed)
    members = map(rounds.within, range(len(rounds.groups)))
    audits = [
        _audit_all(each, resolution, pool, None) if each.count else _empty(rounds.space)
        for each in members
    ]
    if overall.luck and seed is not None:
        audited = {n: Rounding(x.resolution, x.pooled) for n, x in enumerate(audits) if x.rounds}
        for group, luck in judge_groups(rounds, audited, resolution is not None, seed).items():
            audits[group] = replace(audits[group], luck=luck)
    return replace(overall, by_group=dict(zip(rounds.groups.names, audits, strict=True)))


def _audit_all(
    rounds: Rounds, resolution: int | None, pool: bool | Literal["auto"], seed: int | None
) -> Audit:
    space = rounds.space
    notes = list(rounds.notes)
    rounding = _rounding(rounds, resolution, pool, notes)
    table = rounding.of(space, rounds.table)
    if len(table) > most_forecasts(space):
        raise ValueError(
            f"At resolution {rounding.resolution}, {len(table):,} distinct forecasts are left, "
            f"over the limit of {most_forecasts(space):,} on {space}. Use a lower resolution."
        )
    if is_sparse(table):
        notes.append(
            "Few forecasts repeat, so even a perfect forecaster would show much regret and "
            "calibration error. The defaults pool them."
        )

    is_chosen = resolution is not None
    chance = None if seed is None else judge_luck(rounds, rounding, is_chosen, seed, notes)
    swaps = worst_swaps(space, table)
    l1, l2 = table.calibration()
    return Audit(
        worst_regret=swaps.regret(table),
        two_action_regret=two_action_agent(table)[0] if space.is_line else None,
        l1_calibration=l1,
        l2_calibration=l2,
        brier_score=rounds.brier_score(),
        rounds=rounds.count,
        resolution=rounding.resolution,
        pooled=rounding.pool,
        luck=chance,
        notes=notes,
        reliability=table,
        outcome_space=space,
        swaps=swaps,
    )


def _empty(space: Space) -> Audit:
    """The audit of a group that has no rounds."""
    points = np.zeros((0, space.dim))
    actions = np.zeros((0, 1 + space.dim))
    return Audit(
        worst_regret=0.0,
        two_action_regret=0.0 if space.is_line else None,
        l1_calibration=0.0,
        l2_calibration=0.0,
        brier_score=0.0,
        rounds=0,
        resolution=None,
        pooled=False,
        luck=None,
        notes=["The group has no rounds."],
        reliability=Reliability(points, np.zeros(0), points),
        outcome_space=space,
        swaps=Swaps(actions, actions),
    )


def _rounding(
    rounds: Rounds, resolution: int | None, pool: bool | Literal["auto"], notes: list[str]
) -> Rounding:
    space = rounds.space
    table = rounds.table
    is_automatic = pool == "auto"
    if is_automatic:
        pool = resolution is None and is_sparse(table)
    if is_automatic and pool:
        notes.append(
            f"Few of the {len(table):,} distinct forecasts repeat, so they were pooled. To take "
            "them as they are, pass pool=False, or --resolution exact."
        )
    if resolution is not None:
        resolution = checks.whole_number(resolution, "resolution", 1, MAX_RESOLUTION)
        return Rounding(resolution, bool(pool))
    if not pool and len(table) <= most_forecasts(space):
        return Rounding(None, pool=False)
    if not pool:
        notes.append(f"{len(table):,} distinct forecasts are too many, so they were pooled.")
    fair = fair_resolution(space, table, table.counts.sum(), most_forecasts(space))
    return Rounding(fair, pool=True)
