"""What code outside the engine may know of its forecaster."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from swapenv.core.spaces import Grid
from swapenv.forecasters.base import BatchForecaster

_PROBING_RESOLUTION = 100


@dataclass(frozen=True, kw_only=True)
class Traits:
    """`BatchForecaster` says what most of these mean.

    Attributes:
        resolution: how finely scripts and searches probe it, which is by its grid if it has one.
        is_player: whether a player is the forecaster.
    """

    resolution: int
    summary: str
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_batched: bool = False
    is_on_grid: bool = False
    is_player: bool = False
    may_be_random: bool = False
    round_cost: float = 500.0

    @classmethod
    def of(cls, forecaster: BatchForecaster | None, grid: Grid | None) -> "Traits":
        """Of a `forecaster`, or of a player, in a game that has this `grid`."""
        resolution = _PROBING_RESOLUTION if grid is None else grid.resolution
        if forecaster is None:
            settings = {"resolution": resolution, "event_count": 0}
            return cls(
                resolution=resolution,
                summary=str(grid),
                settings=settings,
                is_on_grid=True,
                is_player=True,
            )
        is_sampled = grid is None and forecaster.grid is not None  # as it is for a crowd
        return cls(
            resolution=resolution,
            summary=("one public sample, " if is_sampled else "") + forecaster.summary(),
            settings=forecaster.settings,
            notes=forecaster.notes,
            is_batched=forecaster.is_batched and not is_sampled,
            is_on_grid=forecaster.is_on_grid,
            may_be_random=forecaster.may_be_random,
            round_cost=forecaster.round_cost,
        )

    @classmethod
    def of_several(cls, traits: Sequence["Traits"]) -> "Traits":
        """Of a forecaster that is drawn from among these."""
        return cls(
            resolution=statistics.median_low(each.resolution for each in traits),
            summary=f"one of {len(traits)} drawn at each reset",
            notes=sorted({note for each in traits for note in each.notes}),
            is_batched=2 * sum(each.is_batched for each in traits) > len(traits),
            may_be_random=any(each.may_be_random for each in traits),
            round_cost=statistics.fmean(each.round_cost for each in traits),
        )
