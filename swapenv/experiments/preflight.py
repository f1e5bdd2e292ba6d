"""Refusing a sweep that cannot work, before any of it is played."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from swapenv.adversaries.description import contrast
from swapenv.adversaries.registry import (
    ADVERSARIES,
    SHIPPED,
    check_adversary,
    check_fit,
    check_name,
    policy_path,
)
from swapenv.experiments.play import (
    BEST_CONTRARIAN,
    BLUM_MANSOUR,
    MOVING_CONTRARIAN,
    Run,
    make_env,
    threshold_count,
)
from swapenv.experiments.spec import Spec
from swapenv.files.policy import read_policy
from swapenv.forecasters.registry import FORECASTERS, YOUR_OWN, check_forecaster
from swapenv_agents import checks


def check_names(forecaster: Spec, adversary: Spec) -> None:
    """Refuse a misspelt name or option before any work is done."""
    if ":" not in forecaster.name:
        checks.choice(forecaster.name, [*FORECASTERS, BLUM_MANSOUR, YOUR_OWN], "forecaster")
    if forecaster.name == BLUM_MANSOUR:
        checks.known_options(forecaster.options, ["eta"], BLUM_MANSOUR)
    else:
        check_forecaster(*forecaster)
    check_name(adversary.name, [*ADVERSARIES, BEST_CONTRARIAN, MOVING_CONTRARIAN])
    if adversary.name == BEST_CONTRARIAN:
        checks.known_options(adversary.options, ["thresholds"], BEST_CONTRARIAN)
    elif adversary.name == MOVING_CONTRARIAN:
        checks.known_options(adversary.options, [], MOVING_CONTRARIAN)
    else:
        check_adversary(*adversary)


def check_fits(runs: Iterable[Run]) -> None:
    """Refuse a forecaster that does not fit its game, or an adversary that does not fit either.

    A user's forecaster is built only by the workers, where its faults cost one run. So its
    adversaries are tried on a stand-in, and a policy, which is for one forecaster, is only read.
    """
    by_game: dict[Run, dict[str, Run]] = {}
    for run in runs:
        by_game.setdefault(replace(run, adversary="", seed=0), {}).setdefault(run.adversary, run)
    for game, by_adversary in by_game.items():
        forecaster, view = Spec.read(game.forecaster), None
        is_users = ":" in forecaster.name
        if is_users:
            grid = {key: x for key, x in forecaster.options.items() if key == "resolution"}
            game = replace(game, forecaster=str(Spec("running_mean", grid)))
        for run in by_adversary.values():
            name, options = Spec.read(run.adversary)
            try:
                view = view or make_env(game).adversary_view
                if name == BEST_CONTRARIAN:
                    threshold_count(view, options)
                elif is_users and (name in SHIPPED or policy_path(name)):
                    _check_policy(name, forecaster.name, run.horizon, options)
                elif name != MOVING_CONTRARIAN:
                    check_fit(name, view, options)
            except ValueError as error:
                raise ValueError(f"Cannot play {run}. {error} No run was started.") from None


def _check_policy(name: str, forecaster: str, horizon: int, options: dict[str, Any]) -> None:
    if (path := policy_path(name)) is None:
        raise ValueError("No trained policy is shipped for a forecaster of your own.")
    actual = {"forecaster": forecaster, "horizon": horizon}
    mismatch = contrast(read_policy(path).environment, actual, list(actual))
    if mismatch and not options.get("transfer"):
        raise ValueError(
            f"The policy {path} was trained for another environment: {'; '.join(mismatch)}. "
            f"Use it in that one, or ask for a transfer ({path}:transfer=true)."
        )
