"""`swapenv game`: one episode of a repeated game."""

import re
import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, BadParameter

from swapenv.cli import flags
from swapenv.cli.console import (
    check_outputs,
    rounds_with_progress,
    save_file,
    save_outputs,
    working,
)
from swapenv.cli.flags import given, option, refuse
from swapenv.cli.game_report import print_table, report_of
from swapenv.cli.json_output import print_json
from swapenv.envs.cast import Cast
from swapenv.envs.game_v0 import GameEnv
from swapenv.games import NAMES, load_game
from swapenv.spaces import MAX_HORIZON
from swapenv_agents import checks
from swapenv_agents.spelling import RULES


def game(
    name: Annotated[
        str,
        Argument(metavar="NAME_OR_FILE", help=f"One of {', '.join(NAMES)}, or a Gambit .nfg file."),
    ],
    player: Annotated[
        list[str] | None,
        option(
            "RULE",
            f"One of {', '.join(RULES)}, with any parameter as in logistic:eta=8. Give one for "
            "all, or one for each player. By default, best_response.",
        ),
    ] = None,
    samples: Annotated[
        str, option("NAME", "private (the default), or one public sample of each forecast.")
    ] = "private",
    horizon: Annotated[int, option("T", "Rounds, by default 4096.")] = 4096,
    actions: Annotated[str | None, option("SHAPE", "A random game's size, such as 3x4x2.")] = None,
    game_seed: Annotated[int | None, option("N", "The seed of a random game's payoffs.")] = None,
    encoding: flags.Encoding = None,
    forecaster: Annotated[
        str, option("NAME", "known_agents (the default), running_mean, a cover, or module:name.")
    ] = "known_agents",
    experts: flags.Experts = None,
    resolution: flags.Resolution = None,
    seed: Annotated[int, option("N", "The seed of the play, by default 0.")] = 0,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
    save: flags.Save = None,
    as_json: flags.Json = False,
) -> None:
    """Play a repeated game, and report how near the play comes to correlated equilibrium."""
    with working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        checks.whole_number(horizon, "--horizon", 1, MAX_HORIZON)
        check_outputs(Path(name), plot=plot, csv=csv, save=save)
        if name != "random":
            refuse(given(**{"actions": actions, "game-seed": game_seed}), "is for the game random")
        if name in NAMES:
            refuse(given(encoding=encoding), "is for a file")
        counts = None if actions is None else _counts(actions)
        with warnings.catch_warnings(record=True, action="always") as caught:
            form = load_game(name, **given(actions=counts, seed=game_seed, encoding=encoding))
        seats = [_seat(text) for each in player or ["best_response"] for text in each.split(",")]
        env = GameEnv(
            game=form,
            players=seats[0] if len(seats) == 1 else seats,
            samples=samples,
            max_cycles=horizon,
            forecaster=forecaster,
            forecaster_options=given(experts=experts, resolution=resolution),
        )
        _play(env, seed)
        source = Path(name).name
        report = report_of(env, source, forecaster, seed, [str(w.message) for w in caught or []])

    if as_json:
        print_json(report)
    else:
        print_table(report, env)
    save_file(save, lambda path: env.transcript.save(path))
    save_outputs(plot, lambda: env._figure(0), csv, lambda: report["players"])


def _play(env: GameEnv, seed: int) -> None:
    observations, _ = env.reset(seed=seed)
    cast = Cast(env.policies, np.random.default_rng([seed, 1]))  # not the environment's numbers
    for _ in rounds_with_progress(env.max_cycles):
        observations, _, _, _, infos = env.step(cast.act(observations))
        cast.update(infos)


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,9}(\s*[x,]\s*\d{1,9})*", text.strip().lower(), re.A):
        raise ValueError(f"--actions takes a count for each player, as in 3x4x2, not {text!r}.")
    return [int(count) for count in re.findall(r"\d+", text)]


def _seat(text: str) -> dict[str, Any]:
    """From "logistic:eta=8" to {"rule": "logistic", "eta": 8.0}."""
    rule, colon, setting = text.strip().partition(":")
    key, equals, value = setting.partition("=")
    if not colon:
        return {"rule": rule}
    if not equals or key == "rule":
        raise ValueError(f"Cannot read --player {text!r}. Write a parameter as in logistic:eta=8.")
    try:
        return {key: flags.fraction(value), "rule": rule}
    except BadParameter:
        return {key: value, "rule": rule}
