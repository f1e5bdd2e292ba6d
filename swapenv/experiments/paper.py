"""`swapenv sweep --paper`: the paper's forecasters beside its rivals, in up to three dimensions."""

from collections.abc import Sequence

from swapenv.experiments.play import BEST_CONTRARIAN, BLUM_MANSOUR, MOVING_CONTRARIAN, Run
from swapenv.experiments.resolutions import BEST
from swapenv.experiments.sweep import grid_of_runs
from swapenv.spaces import Space

_SCRIPTS = ("coins", "switching", "drift", "sidestepping")
_LONG, _SHORT = [256, 1024, 4096, 16_384, 65_536], [64, 128, 256, 512, 1024]

# By dimension: the horizons, the number of fixed thresholds to try, and the forecasters.
_PLAN = {
    1: (_LONG, 64, ["intervals", "intervals:experts=hedge", "calibrated", "u_calibrated"]),
    2: (_SHORT, 16, ["polygons", "calibrated"]),
    3: (_SHORT, 16, ["snapped", "logistic", "calibrated"]),
}
# These play on one grid. `cdl` on another is `calibrated`, and no grid helps `running_mean`.
_ONLY_ON_A_LINE = ["cdl", "running_mean"]


def paper_runs(seeds: Sequence[int]) -> list[Run]:
    """In each dimension, every forecaster meets the same attacks, on its own grid and its best."""
    runs = []
    for dim, (horizons, count, rivals) in _PLAN.items():
        space = Space("box", dim)
        names = [each for name in rivals for each in (name, f"{name}:resolution={BEST}")]
        names += [*(_ONLY_ON_A_LINE if dim == 1 else []), BLUM_MANSOUR]
        # No chance enters a contrarian's expected regret, so one seed says all.
        contrarians = [f"{BEST_CONTRARIAN}:thresholds={count}", MOVING_CONTRARIAN]
        runs += grid_of_runs(names, contrarians, space, horizons, seeds[:1])
        runs += grid_of_runs(names, _SCRIPTS, space, horizons, seeds)
    return runs
