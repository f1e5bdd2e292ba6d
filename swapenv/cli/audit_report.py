"""The result of `swapenv audit`, for people and for programs."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from swapenv.cli.audit_table import digits_for, point_cells, wrapped
from swapenv.cli.console import print_report
from swapenv.envs.text import printable
from swapenv.measures.audit import Audit
from swapenv.measures.directions import two_action_agent
from swapenv.measures.luck import NOTHING, Luck
from swapenv.measures.reliability import Reliability
from swapenv_agents.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("worst_regret", "two_action_regret", "l1_calibration", "l2_calibration", "brier_score")
_MAX_ROWS = 21
_UNLIKELY = 0.05
_WORST = "worst agent's regret"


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
        return self.audit._swaps.regrets(self.audit.reliability).clip(min=0)

    @cached_property
    def threshold(self) -> float | None:
        """That of the worst two-action agent, if there is one who is hurt."""
        is_hurt = (self.audit.two_action_regret or 0) > NOTHING
        return two_action_agent(self.audit.reliability)[1] if is_hurt else None

    @property
    def unrounded_two_action(self) -> tuple[float, float] | None:
        """The regret and the threshold of the worst such agent who sees the forecasts as given."""
        return two_action_agent(self.unrounded)[:2] if self.audit._space.is_line else None

    def diagram(self) -> "Figure":
        from swapenv.cli.audit_picture import draw_reliability  # matplotlib is slow to import

        names = self.names[:1] if self.audit._space.is_line else self.names
        return draw_reliability(self.audit, names, self.threshold, self.file)


def json_fields(findings: Findings) -> dict[str, Any]:
    audit, table = findings.audit, findings.audit.reliability
    return {
        "file": findings.file,
        "space": audit._space.kind,
        "coordinates": findings.names,
        "rounds": audit.rounds,
        "resolution": audit.resolution,
        "pooled": audit.pooled,
        "seed": findings.seed,
        "notes": findings.notes,
        **{name: getattr(audit, name) for name in _FIGURES},
        "two_action_threshold": findings.threshold,
        "unrounded_two_action_regret": (findings.unrounded_two_action or [None])[0],
        "luck": audit.luck,
        "worst_utility": {
            "slopes": audit.worst_utility.slopes,
            "intercepts": audit.worst_utility.intercepts,
        },
        "reliability": vars(table) | {"regrets": findings.regrets},
    }


def rows_of(findings: Findings) -> list[dict[str, object]]:
    """The reliability table, for a CSV file."""
    table = findings.audit.reliability
    headings = [f"forecast {name}" for name in findings.names]
    headings += [f"mean {name}" for name in findings.outcome_names]
    rows = np.column_stack([table.forecasts, table.means, table.counts, findings.regrets])
    return [dict(zip([*headings, "rounds", "regret"], row, strict=True)) for row in rows.tolist()]


def print_table(findings: Findings) -> None:
    audit, table, regrets = findings.audit, findings.audit.reliability, findings.regrets
    rounding = f"to multiples of 1/{audit.resolution}"
    if audit.pooled:
        rounding = (
            f"those nearest to each multiple of 1/{audit.resolution} are pooled at their mean"
        )
    names = ", ".join(map(printable, findings.names))
    facts = [
        ("Forecasts", f"{names} in {findings.file}: {audit.rounds:,} on {audit._space}"),
        ("Rounding", rounding if audit.resolution else "none"),
        *(("Note", note) for note in findings.notes),
        ("Calibration", f"l1 error {audit.l1_calibration:.4f}, l2 {audit.l2_calibration:.4f}"),
        ("Brier score", f"{audit.brier_score:.4f}, on the forecasts as given"),
    ]
    shown = np.sort(np.lexsort([-table.counts, -regrets])[:_MAX_ROWS])
    forecasts = point_cells(
        table.forecasts[shown], findings.names, digits_for(table.forecasts[shown])
    )
    means = point_cells(table.means[shown], findings.names)
    rows = [
        (
            wrapped(forecast),
            wrapped(mean),
            f"{table.counts[n]:,.{0 if table.counts[n] % 1 == 0 else 1}f}",
            f"{regrets[n]:.4f}" if regrets[n] > NOTHING else "",
        )
        for n, forecast, mean in zip(shown, forecasts, means, strict=True)
    ]
    is_named = not forecasts[0].startswith("[") and len(findings.names) > 1
    worst = int(regrets[shown].argmax())
    quoted = (f"({each[worst]})" if is_named else each[worst] for each in (forecasts, means))
    remarks = _in_words(findings, *quoted)
    if len(shown) < len(table):
        remarks.insert(0, f"These are the costliest of {len(table):,} forecasts. --csv saves all.")
    headings = ("forecast", "mean outcome", "rounds", "regret" if is_named else _WORST)
    print_report(facts, headings, rows, remarks, left=2 if is_named else 0, wrap_facts=True)


def _in_words(findings: Findings, forecast: str, mean: str) -> list[str]:
    """`forecast` is the costliest, and `mean` what followed it."""
    audit, these = findings.audit, "the forecasts"
    if audit.resolution:
        these = f"the {'pooled' if audit.pooled else 'rounded'} forecasts"
    if audit.worst_regret <= NOTHING:
        words = [f"Nobody is hurt by {these}: each equals the mean outcome that followed it."]
    else:
        words = [
            f"The worst-served decision-maker loses {audit.worst_regret:.4f} a round by trusting "
            f"{these}, where its best possible result is 1 and its worst is 0. It loses most by "
            f"acting on {forecast}, which was followed on average by {mean}. Nobody else who "
            "trusts them loses more."
        ]
        if audit.two_action_regret is not None:
            words.append(_two_actions(findings))
    unrounded = findings.unrounded_two_action
    if unrounded and unrounded[0] > (audit.two_action_regret or 0) + NOTHING:
        words.append(
            "The rounding hides harm. On the forecasts as given, the worst served with two actions "
            "loses {:.4f} a round, with a bet that breaks even at {:.4g}.".format(*unrounded)
        )
    if audit.luck and max(audit.worst_regret, audit.luck.regret) > NOTHING:
        words.append(_by_luck(audit.luck, audit))
    elif audit.worst_regret > NOTHING and not audit._space.is_line:
        words.append(
            "Even exactly right forecasts show some regret by luck, which was not measured."
        )
    return [line for paragraph in words for line in ("", paragraph)][1:]


def _by_luck(luck: Luck, audit: Audit) -> str:
    is_likely = luck.share_as_bad >= _UNLIKELY
    text = (
        f"Exactly right forecasts would cost the worst served {luck.mean_regret:.4f} by chance "
        f"alone, and {luck.regret:.4f} or more in {round(luck.share_as_bad * luck.draws)} of "
        f"{luck.draws} simulations. Luck {'can' if is_likely else 'is unlikely to'} explain it."
    )
    if abs(luck.regret - audit.worst_regret) <= NOTHING:
        return text
    return (
        "Chance drowns a true bias among many distinct forecasts, so luck is judged on them "
        f"pooled in steps of 1/{luck.resolution}, where the worst served loses "
        f"{luck.regret:.4f}. {text}"
    )


def _two_actions(findings: Findings) -> str:
    if findings.threshold is None:
        return "Nobody with only two actions is hurt."
    table = findings.audit.reliability
    regret, threshold, first = two_action_agent(table)
    is_on_it = first < len(table) and table.forecasts[first, 0] == threshold
    rule = f"is {threshold:.4g} or more" if is_on_it else f"is over {threshold:.4g}"
    text = (
        f"With only two actions, the worst served is one who bets on the outcome when its forecast "
        f"{rule}, which is where the bet breaks even. It loses {regret:.4f} a round."
    )
    for side, sign, deed in ((slice(first, None), 1, "bet"), (slice(first), -1, "passed")):
        if count := table.counts[side].sum():
            mean = table.counts[side] @ table.means[side, 0] / count
            if sign * (threshold - mean) > 0:
                text += f" In the {count:,.0f} round(s) in which it {deed}, the mean outcome was "
                text += f"{'only ' * (sign > 0)}{mean:.3f}."
    return text
