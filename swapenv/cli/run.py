"""`swapenv run`: one episode against an adversary or a recorded series."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.adversaries.registry import ADVERSARIES, SEEDED, check_name, policy_path
from swapenv.cli import console, flags
from swapenv.cli.console import print_json
from swapenv.cli.flags import given, option, refuse
from swapenv.cli.presets import game_arguments, game_fields, make_env, with_policys_game
from swapenv.core.source import short_name
from swapenv.core.text import printable
from swapenv.envs.episode import make_adversary, play_episode
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.render.text import HEADINGS, MEASURES, bound_cell, count_cell, counted, row, verdict
from swapenv.tables.outcomes import Series, read_series
from swapenv_agents import checks
from swapenv_agents.adversaries import Contrarian

_NAMES = [name for name in ADVERSARIES if name not in ("replay", "membership")]  # need a table
_OWNERS = {
    "threshold": "the contrarian",
    "width": "the beam",
    "tries": "the anneal",
    "transfer": "a policy's file",
}
_MAX_MEANS = 10
_GROUP_HEADINGS = ("group", "rounds", "regret", "of these agents", "bound")


@flags.groups(game=flags.GAME, tuning=flags.TUNING, reading=flags.READING)
def run(
    *,
    game: dict[str, Any],
    horizon: int | None = option(
        "T", "Rounds: 4096 on a line, 1024 elsewhere, a policy's, or all of --outcomes."
    ),
    adversary: str | None = option(
        "NAME", f"One of {', '.join(_NAMES)}, or a policy's file. By default, contrarian."
    ),
    threshold: list[float] | None = option(
        "X", "The contrarian reveals 1 below X. Give one, or one for each coordinate."
    ),
    width: int | None = option("N", "The beam keeps N sequences."),
    tries: int | None = option("N", "Annealing plays N episodes."),
    transfer: bool = flags.TRANSFER,
    tuning: dict[str, Any],
    outcomes: Path | None = option("FILE", "Replay columns of this table. - is standard input."),
    column: list[str] | None = flags.COLUMN,
    above: list[float] | None = flags.ABOVE_EACH,
    below: list[float] | None = flags.BELOW,
    by: list[str] | None = flags.BY,
    reading: dict[str, Any],
    in_order: bool = flags.IN_ORDER,
    seed: int = flags.SEED,
    plot: Path | None = flags.PLOT,
    csv: Path | None = flags.CSV,
    save: Path | None = flags.SAVE,
    as_json: bool = flags.JSON,
) -> None:
    """Play one episode, and report each agent's regret against its bound."""
    with console.working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        arguments = game_arguments(game, tuning) | given(horizon=horizon)
        name = "contrarian" if adversary is None else adversary
        reading |= given(above=above, below=below, in_order=in_order, by=by)
        thresholds = threshold and np.squeeze(threshold)
        options = given(threshold=thresholds, width=width, tries=tries, transfer=transfer)
        name, options = flags.with_options(name, options, "--adversary")
        console.check_outputs(outcomes or policy_path(name), plot=plot, csv=csv, save=save)
        if outcomes is None:
            refuse(given(column=column) | reading, "needs a file. Add --outcomes FILE")
            _check_adversary(name, options)
            series = None
            env = make_env(**with_policys_game(arguments, name))
            seeded = {"seed": seed} if name in SEEDED else {}
            opponent = make_adversary(name, env, **seeded | options)
        else:
            needless = given(adversary=None if adversary == "replay" else adversary) | options
            refuse(needless | given(dim=game.get("dim")), "and --outcomes conflict. Give one")
            reading |= given(space=game.get("space"), horizon=horizon)
            series = read_series(outcomes, *column or [], **reading)
            name = f"replay of {short_name(outcomes)}"
            arguments.setdefault("horizon", len(series.outcomes))
            arguments |= {"space": series.space.kind, "dim": series.space.dim, "reveal": "mean"}
            env = make_env(**arguments, groups=series.groups)
            opponent = make_adversary("replay", env, outcomes=series.outcomes)

        config = env.adversary_view.config
        console.spare_forecaster(config.forecaster, config.forecaster_options, csv=csv, save=save)
        info = play_episode(env, opponent, seed, console.rounds_with_progress)
        if isinstance(opponent, Contrarian):
            name += ", threshold " + ", ".join(f"{x:.6g}" for x in np.ravel(opponent.threshold))
        report = _report_of(env, name, seed, series, info)

    if as_json:
        print_json(report)
    else:
        _print_table(report, f"{env.forecaster_name}, {env.engine.traits.summary}")
    console.save_file(save, lambda path: env.transcript.save(path))
    env.set_names(adversary=name, coordinates=report["coordinates"])
    rows = report["groups"] or [*map(asdict, report["agents"])]
    console.save_outputs(plot, env.figure, csv, lambda: rows)


def _check_adversary(name: str, attack: dict[str, Any]) -> None:
    """Check the adversary's name, and that the flags in `attack` are its own."""
    if name == "replay":
        raise ValueError("The replay adversary needs a series. Add --outcomes FILE --column NAME.")
    check_name(name, _NAMES)
    kind = "a policy's file" if policy_path(name) else f"the {name}"
    for flag in attack:
        if _OWNERS.get(flag, kind) != kind:
            raise ValueError(f"--{flag} is for {_OWNERS[flag]}. Leave it out.")


def _report_of(
    env: AdversaryEnv, adversary: str, seed: int, series: Series | None, info: dict[str, Any]
) -> dict[str, Any]:
    """The fields of the JSON object. docs/commands.md describes them."""
    played = env.engine.outcomes()
    is_binary = played.shape[1] == 1 and np.isin(played, (0, 1)).all()
    is_drawn = env.adversary_view.config.is_drawn
    notes = [f"This episode drew {env.opponents[env.opponent]}."] if is_drawn else []
    return game_fields(env, seed) | {
        "adversary": adversary,
        "mean_outcome": played.mean(0).tolist(),
        "ones": int(played.sum()) if is_binary else None,
        "coordinates": series.names if series else None,
        "outcome": series.formula if series else None,
        "notes": notes + env.engine.traits.notes + (series.notes if series else []),
        "two_action_regret": info.get("two_action_regret"),
        "agents": env.engine.agent_regrets(),
        "reward": env.adversary_view.reward,
        "groups": _group_fields(env, info),
    }


def _group_fields(env: AdversaryEnv, info: dict[str, Any]) -> list[dict[str, Any]]:
    if env.engine.by_group is None:
        return []
    pairs = zip(env.engine.group_results(), info["group_regret_bound"].tolist(), strict=True)
    return [asdict(group) | {"regret_bound": bounds} for group, bounds in pairs]


def _print_table(report: dict[str, Any], forecaster: str) -> None:
    mean = ", ".join(f"{value:.4f}" for value in report["mean_outcome"][:_MAX_MEANS])
    mean += ", ..." if len(report["mean_outcome"]) > _MAX_MEANS else ""
    ones = "" if report["ones"] is None else f", {report['ones']:,} with outcome 1"
    rounds = counted(report["horizon"], "round")
    facts = {
        "Forecaster": forecaster,
        "Adversary": report["adversary"],
        "Outcome": report["outcome"],
        "Played": f"{rounds}{ones} (mean {mean}), seed {report['seed']}",
    }
    remarks = [
        "Averages per round. Swap and external regret are on the sampled forecasts.",
        verdict(report["agents"]),
    ]
    worst = report["two_action_regret"]
    if worst is not None:
        remarks.append(f"The worst of all two-action agents has expected swap regret {worst:.4f}.")
    notes = [("Note", note) for note in report["notes"]]
    console.print_report(
        [*facts.items(), *notes], HEADINGS, map(row, report["agents"]), remarks, left=2
    )
    if report["groups"]:
        _print_groups(report["groups"], MEASURES[report["reward"]])


def _print_groups(groups: list[dict[str, Any]], measure: str) -> None:
    rows = []
    for group in sorted(groups, key=lambda each: -each["regret"]):
        regret, bound = max(zip(group["expected_swap_regret"], group["regret_bound"], strict=True))
        figures = f"{group['regret']:.4f}", f"{regret:.4f}", bound_cell(bound)
        rows.append((printable(str(group["group"])), count_cell(group["rounds"]), *figures))
    remarks = [
        f"Per round of each group: {measure}, and then the largest expected swap regret among the "
        "agents above, with its bound."
    ]
    if all(bound == math.inf for group in groups for bound in group["regret_bound"]):
        remarks.append("Only intervals and known_agents promise a bound within each group.")
    console.print_report([], _GROUP_HEADINGS, rows, remarks, left=1)
