"""An audit as text: its findings in words, and its points within 80 characters."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swapenv.audits.audit import Audit
from swapenv.audits.luck import NOTHING, Luck
from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import two_action_agent
from swapenv.core.text import printable
from swapenv.render.text import point_text
from swapenv_agents.arrays import Floats

_CELL = 28  # characters, for each of the two columns of points
_NAME = 16
_MOST_NAMED = 6  # coordinates of a point
_LEAST_SHOWN = 0.0001  # the last digit of a regret


@dataclass(frozen=True, eq=False)
class Findings:
    """An audit, with the `names` of its coordinates and the `unrounded` forecasts."""

    file: str
    names: list[str]
    outcome_names: list[str]
    notes: list[str]
    audit: Audit
    seed: int
    unrounded: Reliability

    @cached_property
    def regrets(self) -> Floats:
        """Each forecast's part in the worst regret."""
        return self.audit.swaps.regrets(self.audit.reliability).clip(min=0)

    @property
    def unrounded_two_action(self) -> tuple[float, float] | None:
        """The regret and the threshold of the worst such agent who sees the forecasts as given."""
        return two_action_agent(self.unrounded)[:2] if self.audit.outcome_space.is_line else None


def in_words(findings: Findings, forecast: str, mean: str) -> list[str]:
    """`forecast` is the costliest, and `mean` what followed it."""
    audit = findings.audit
    these = "the forecasts"
    if audit.resolution:
        these = f"the {'pooled' if audit.pooled else 'rounded'} forecasts"
    if audit.worst_regret <= NOTHING:
        words = [f"Nobody is hurt by {these}: each equals the mean outcome that followed it."]
    else:
        words = [
            f"The worst-served decision-maker loses {_loss(audit.worst_regret)} a round by "
            f"trusting {these}, where its best possible result is 1 and its worst is 0. It loses "
            f"most by acting on {forecast}, which was followed on average by {mean}. Nobody else "
            "who trusts them loses more."
        ]
        if audit.two_action_regret is not None:
            words.append(_two_actions(findings))
    unrounded = findings.unrounded_two_action
    if unrounded and unrounded[0] > (audit.two_action_regret or 0) + _LEAST_SHOWN:
        words.append(
            "The rounding hides harm. On the forecasts as given, the worst served with two actions "
            "loses {:.4f} a round, with a bet that breaks even at {:.4g}.".format(*unrounded)
        )
    if audit.luck and max(audit.worst_regret, audit.luck.regret) > NOTHING:
        words.append(_by_luck(audit.luck, audit))
    elif audit.worst_regret > NOTHING and not audit.outcome_space.is_line:
        words.append(
            "Even exactly right forecasts show some regret by luck, which was not measured."
        )
    return [line for paragraph in words for line in ("", paragraph)][1:]


def _loss(regret: float) -> str:
    return f"{regret:.4f}" if round(regret, 4) else f"less than {_LEAST_SHOWN}"


def _by_luck(luck: Luck, audit: Audit) -> str:
    verdict = "can" if luck.can_explain else "is unlikely to"
    text = (
        f"Exactly right forecasts would cost the worst served {luck.mean_regret:.4f} by chance "
        f"alone, and {luck.regret:.4f} or more in {round(luck.share_as_bad * luck.draws)} of "
        f"{luck.draws} simulations. Luck {verdict} explain it."
    )
    if abs(luck.regret - audit.worst_regret) <= NOTHING:
        return text
    return (
        "Chance drowns a true bias among many distinct forecasts, so luck is judged on them "
        f"pooled in steps of 1/{luck.resolution}, where the worst served loses "
        f"{luck.regret:.4f}. {text}"
    )


def _two_actions(findings: Findings) -> str:
    if findings.audit.two_action_threshold is None:
        return "Nobody with only two actions is hurt."
    table = findings.audit.reliability
    regret, threshold, first = two_action_agent(table)
    is_on_it = first < len(table) and table.forecasts[first, 0] == threshold
    rule = f"is {threshold:.4g} or more" if is_on_it else f"is over {threshold:.4g}"
    text = (
        f"With only two actions, the worst served is one who bets on the outcome when its forecast "
        f"{rule}, which is where the bet breaks even. It loses {_loss(regret)} a round."
    )
    for side, sign, deed in ((slice(first, None), 1, "bet"), (slice(first), -1, "passed")):
        count = table.counts[side].sum()
        if count:
            mean = table.counts[side] @ table.means[side, 0] / count
            if sign * (threshold - mean) > 0:
                text += f" In the {count:,.0f} round(s) in which it {deed}, the mean outcome was "
                text += f"only {mean:.3f}." if sign > 0 else f"{mean:.3f}."
    return text


def digits_for(points: Floats) -> int:
    """Enough to tell them apart."""
    enough = (n for n in range(3, 10) if len(np.unique(points.round(n), axis=0)) == len(points))
    return next(enough, 10)


def point_cells(points: Floats, names: Sequence[str], digits: int = 3) -> list[str]:
    """Each point whole, or else its largest coordinates by name, as many as tell them apart."""
    if points.shape[1] <= 3 and points.shape[1] * (digits + 3) < _CELL - 6:
        return [point_text(point, digits) for point in points]
    distinct = len(np.unique(points.round(digits), axis=0))
    dim = points.shape[1]
    for count in range(2, min(dim, _MOST_NAMED) + 1):
        cells = [_named(point, names, count, digits) for point in points]
        if len(set(cells)) == distinct:
            return cells
    return [_named(point, names, dim, digits) for point in points]


def wrapped(cell: str) -> str:
    """Lines break between coordinates, where they can."""
    glued = ", ".join(part.replace(" ", "\0") for part in cell.split(", "))
    return textwrap.fill(glued, _CELL, break_on_hyphens=False).replace("\0", " ")


def _named(point: Floats, names: Sequence[str], count: int, digits: int) -> str:
    order = np.argsort(-point, kind="stable")
    # Coordinates that tie with the last are told at once, as "others 0.050".
    above = order[point[order].round(digits) > point.min().round(digits)]
    parts = [f"{_short(names[i])} {point[i]:.{digits}f}" for i in above[:count]]
    if len(above) > count:
        return ", ".join([*parts, "..."])
    if len(above) == len(point) - 1:
        return ", ".join([*parts, f"{_short(names[order[-1]])} {point.min():.{digits}f}"])
    return ", ".join([*parts, f"{'others' if parts else 'all'} {point.min():.{digits}f}"])


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _NAME else f"{name[:6]}..{name[8 - _NAME :]}"
