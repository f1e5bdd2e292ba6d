"""An audit's groups, from the worst served on, as a table and in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from swapenv.audits.luck import NOTHING
from swapenv.core.text import printable
from swapenv.render.text import count_cell, counted
from swapenv_agents import checks

if TYPE_CHECKING:
    from swapenv.audits.audit import Audit

HEADINGS = ("group", "rounds", "worst regret", "pooled", "by luck", "as bad", "Brier")


def ranked(audit: Audit) -> list[tuple[str, Audit]]:
    """By regret, but those whose regret luck cannot explain come first."""
    groups = [(str(name), each) for name, each in audit.by_group.items()]
    return sorted(groups, key=lambda pair: (not stands_out(pair[1]), -pair[1].worst_regret))


def stands_out(group: Audit) -> bool:
    return group.luck is not None and not group.luck.can_explain


def fields(name: str, group: Audit) -> dict[str, Any]:
    """A group's figures, for JSON and CSV."""
    luck = group.luck
    return {
        "group": name,
        "rounds": group.rounds,
        "worst_regret": group.worst_regret,
        "two_action_regret": group.two_action_regret,
        "brier_score": group.brier_score,
        "resolution": group.resolution,
        "pooled_regret": luck and luck.regret,
        "luck_regret": luck and luck.mean_regret,
        "share_as_bad": luck and luck.share_as_bad,
    }


def row(name: str, group: Audit) -> tuple[str, ...]:
    """A group's cells under `HEADINGS`."""
    luck = group.luck
    by_luck = ("", "", "")
    if luck:
        pooled = f"{luck.regret:.4f}" if abs(luck.regret - group.worst_regret) > NOTHING else ""
        by_luck = pooled, f"{luck.mean_regret:.4f}", f"{luck.share_as_bad:.1%}"
    brier = f"{group.brier_score:.4f}" if group.rounds else ""
    return printable(name), count_cell(group.rounds), f"{group.worst_regret:.4f}", *by_luck, brier


def in_words(audit: Audit) -> list[str]:
    groups = ranked(audit)
    words = "Each regret is that of the group's own worst-served decision-maker, per round of it."
    if not any(group.luck for _, group in groups):
        return [f"{words} A small group shows more by luck alone, which was not measured."]
    words += (
        ' "By luck" is what exactly right forecasts would cost there, to compare with the regret, '
        'or with "pooled" where that is shown. "As bad" is the share of simulations in which any '
        "of the groups stands out as much."
    )
    failed = [printable(name) for name, group in groups if stands_out(group)]
    verdict = f"With {counted(len(groups), 'group')}, luck can explain the regret in each."
    if failed:
        verdict = f"Luck is unlikely to explain the regret in: {checks.listing(failed)}."
    return [words, "", verdict]
