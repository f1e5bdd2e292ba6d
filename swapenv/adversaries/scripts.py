"""The scripts of `swapenv_agents`, told the facts of a game."""

import warnings
from typing import Any

from swapenv.engine.view import AdversaryView
from swapenv_agents.adversaries import GameFacts, Replay, Script


def fit_script(kind: type[Script], view: AdversaryView, **options: Any) -> Script:
    grid = view.engine.forecaster.grid
    facts = GameFacts(grid.space.dim, grid.space.is_simplex, grid.resolution, view.length)
    script = kind(facts, **options)
    if isinstance(script, Replay):
        script.check_length(view.length)
        if not script.is_binary and view.engine.reveal == "sample":
            warnings.warn(
                "The series holds values between 0 and 1, which this environment will take as "
                "chances and sample from. To replay them as they are, make it with reveal='mean'.",
                stacklevel=4,
            )
    return script
