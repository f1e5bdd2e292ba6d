"""How each forecaster's regret falls with T, under its strongest adversary."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from swapenv.experiments.play import BLUM_MANSOUR, Run, is_bespoke
from swapenv.experiments.spec import Spec
from swapenv.forecasters.registry import declaration_of
from swapenv.measures.rates import Rate, fit
from swapenv.spaces import Space

# Whose regret a rate is of, by the figure that it reads.
AGENTS = {"two_action_regret": "2 actions", "own_regret": "its own", "worst_regret": "any"}


def rates(results: Iterable[tuple[Run, Mapping[str, Any]]]) -> list[Rate]:
    """By space, then by measure, then in the order of the runs."""
    samples: dict[Any, Any] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for run, figures in results:
        name = Spec.read(run.forecaster).name
        resolution = figures.get("forecaster_settings", {}).get("resolution")
        for measure in (
            ("own_regret",) if is_bespoke(name) else ("two_action_regret", "worst_regret")
        ):
            if figures[measure] is not None:
                series = samples[run.forecaster, run.space, run.dim, measure]
                series[run.horizon][resolution, run.adversary].append(figures[measure])
    found = [_rate(series, *key) for key, series in samples.items()]
    return sorted(found, key=lambda rate: (rate.space, rate.dim, rate.measure == "worst_regret"))


# Regrets by resolution and adversary, with one for each seed.
Samples = dict[tuple[int | None, str], list[float]]


def _rate(series: dict[int, Samples], forecaster: str, kind: str, dim: int, measure: str) -> Rate:
    horizons = sorted(series)
    regrets, strongest, grids = map(list, zip(*(_minmax(series[t]) for t in horizons), strict=True))
    theorem = _theorem(Spec.read(forecaster), Space(kind, dim), measure)
    line = fit(horizons, regrets)
    return Rate(forecaster, kind, dim, measure, horizons, regrets, strongest, *line, theorem, grids)


def _minmax(samples: Samples) -> tuple[Any, Any, Any]:
    """The regret, the adversary and the resolution, where the strongest adversary does least."""
    by_grid = defaultdict[int | None, dict[str, float]](dict)
    for (resolution, adversary), regrets in samples.items():
        by_grid[resolution][adversary] = statistics.fmean(regrets)
    # A grid on which some attack failed must not win by that.
    resolution = min(by_grid, key=lambda q: (-len(by_grid[q]), max(by_grid[q].values())))
    means = by_grid[resolution]
    return max(means.values()), max(means, key=means.__getitem__), resolution


def _theorem(forecaster: Spec, space: Space, measure: str) -> float | None:
    if forecaster.name == BLUM_MANSOUR:
        return None if forecaster.options else -1 / 2
    if (declared := declaration_of(forecaster.name)) is None:
        return None
    if not all(option and option.keeps_rate for option in map(declared.option, forecaster.options)):
        return None
    rate = declared.rate_for_any if measure == "worst_regret" else declared.rate
    return rate(space) if callable(rate) else rate
