"""`resolution=best`: a forecaster plays on several grids, so that no default decides a contest."""

import contextlib
import functools
import math
from collections.abc import Iterable
from dataclasses import replace

from swapenv.experiments.play import Run, make_env
from swapenv.experiments.spec import Spec
from swapenv.forecasters.registry import declaration_of
from swapenv.spaces import MAX_RESOLUTION, ceil_root

BEST = "best"
_TIMES_ROOT = (1 / 4, 1 / 2, 1, 2)


def resolutions_to_try(forecaster: str, horizon: int) -> list[int]:
    """Beside its default: multiples of sqrt T, as far as the forecaster can afford them."""
    finest = declared.finest if (declared := declaration_of(forecaster)) else MAX_RESOLUTION
    return sorted({min(math.ceil(times * math.sqrt(horizon)), finest) for times in _TIMES_ROOT})


def on_each_grid(runs: Iterable[Run]) -> dict[Run, list[Run]]:
    """The runs to play for each of these: itself, unless it asks for the best resolution."""
    spellings = functools.cache(_spellings)
    return {
        run: [replace(run, forecaster=x) for x in spellings(replace(run, adversary="", seed=0))]
        for run in runs
    }


def _spellings(game: Run) -> list[str]:
    name, options = Spec.read(game.forecaster)
    if options.pop("resolution", None) != BEST:
        return [game.forecaster]
    plain, default = str(Spec(name, options)), ceil_root(game.horizon, 2)
    if declaration_of(name):  # a user's forecaster is built only by the workers
        with contextlib.suppress(ValueError):  # which `check_fits` reports, with its context
            default = make_env(replace(game, forecaster=plain)).forecaster_settings["resolution"]
    others = [q for q in resolutions_to_try(name, game.horizon) if q != default]
    return [plain, *(str(Spec(name, options | {"resolution": q})) for q in others)]
