"""Many contrarians at once, since one threshold can flatter a forecaster."""

from typing import cast

import numpy as np

from swapenv.adversaries.plans import around_centre, moving_plans, play_plans
from swapenv.adversaries.registry import fit_adversary
from swapenv.engine.core import Engine
from swapenv.engine.view import AdversaryView
from swapenv_agents.adversaries import Contrarian
from swapenv_agents.arrays import Floats


def play_contrarians(view: AdversaryView, count: int) -> tuple[Floats, Engine]:
    """`count` thresholds (count, d), the default first, and a finished episode against each."""
    default = cast(Contrarian, fit_adversary("contrarian", view, {})).thresholds
    thresholds = np.vstack([default, around_centre(view.engine.forecaster.grid, count - 1)])
    engine = view.config.build(count, is_search=True)
    play_plans(engine, np.broadcast_to(thresholds, (view.length, *thresholds.shape)))
    return thresholds, engine


def play_moving_contrarians(view: AdversaryView) -> tuple[Floats, Engine]:
    """The outcomes (rounds, lanes, d) of each of `moving_plans`, and its finished episode."""
    plans = moving_plans(view.space, view.length)
    engine, outcomes = view.config.build(plans.shape[1], is_search=True), np.empty(plans.shape)
    play_plans(engine, plans, outcomes)
    return outcomes, engine
