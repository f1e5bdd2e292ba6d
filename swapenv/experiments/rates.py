"""How each forecaster's regret falls with T, under its strongest adversary."""

import statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from swapenv.experiments.play import BLUM_MANSOUR, Run, is_bespoke
from swapenv.experiments.spec import Spec
from swapenv.forecasters.registry import declaration_of
from swapenv.measures.rates import Rate, fit
from swapenv.spaces import Space

# Whose regret a rate is of, by the figure that it reads.
AGENTS = {"two_action_regret": "2 actions", "own_regret": "its own", "worst_regret": "any"}


def rates(results: Mapping[Run, Mapping[str, Any]]) -> list[Rate]:
    """By space, then by measure, then in the order of the runs."""
    samples: dict[Any, Any] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for run, figures in results.items():
        name = Spec.read(run.forecaster).name
        for measure in (
            ("own_regret",) if is_bespoke(name) else ("two_action_regret", "worst_regret")
        ):
            if figures[measure] is not None:
                series = samples[run.forecaster, run.space, run.dim, measure]
                series[run.horizon][run.adversary].append(figures[measure])
    found = [_rate(series, *key) for key, series in samples.items()]
    return sorted(found, key=lambda rate: (rate.space, rate.dim, rate.measure == "worst_regret"))


def _rate(
    series: dict[int, dict[str, list[float]]], forecaster: str, kind: str, dim: int, measure: str
) -> Rate:
    horizons = sorted(series)
    means = [{name: statistics.fmean(xs) for name, xs in series[t].items()} for t in horizons]
    strongest = [max(each, key=each.__getitem__) for each in means]
    regrets = [max(each.values()) for each in means]
    theorem = _theorem(Spec.read(forecaster), Space(kind, dim), measure)
    exponent, interval = fit(horizons, regrets)
    return Rate(
        forecaster, kind, dim, measure, horizons, regrets, strongest, exponent, interval, theorem
    )


def _theorem(forecaster: Spec, space: Space, measure: str) -> float | None:
    if forecaster.name == BLUM_MANSOUR:
        return None if forecaster.options else -1 / 2
    if (declared := declaration_of(forecaster.name)) is None:
        return None
    if not all(option and option.keeps_rate for option in map(declared.option, forecaster.options)):
        return None
    rate = declared.rate_for_any if measure == "worst_regret" else declared.rate
    return rate(space) if callable(rate) else rate
