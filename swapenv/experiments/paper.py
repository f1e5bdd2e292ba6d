"""`swapenv sweep --paper`: the paper's forecasters beside its rivals, in up to three dimensions."""

from collections.abc import Sequence

from swapenv.experiments.play import BEST_CONTRARIAN, BLUM_MANSOUR, Run
from swapenv.experiments.sweep import grid_of_runs
from swapenv.spaces import Space

_SCRIPTS = ("coins", "switching", "drift", "sidestepping")
_LONG, _SHORT = [256, 1024, 4096, 16_384, 65_536], [64, 128, 256, 512, 1024]

# By dimension: the horizons, and each forecaster with the number of thresholds to try on it.
# Those get most whose regret turns on the threshold's place in a cell, as far as their cost allows.
_PLAN = {
    1: (
        _LONG,
        {
            "intervals": 400,
            "intervals:experts=hedge": 400,
            "calibrated": 400,
            "cdl": 400,
            "u_calibrated": 8,
            "running_mean": 8,
            BLUM_MANSOUR: 4,
        },
    ),
    2: (_SHORT, {"polygons": 16, "calibrated": 64, BLUM_MANSOUR: 16}),
    3: (_SHORT, {"snapped": 32, "logistic": 32, "calibrated": 64, BLUM_MANSOUR: 16}),
}


def paper_runs(seeds: Sequence[int]) -> list[Run]:
    runs = []
    for dim, (horizons, forecasters) in _PLAN.items():
        space = Space("box", dim)
        for forecaster, count in forecasters.items():
            # No chance enters a contrarian's expected regret, so one seed says all.
            contrarian = f"{BEST_CONTRARIAN}:thresholds={count}"
            runs += grid_of_runs([forecaster], [contrarian], space, horizons, seeds[:1])
            runs += grid_of_runs([forecaster], _SCRIPTS, space, horizons, seeds)
    return runs
