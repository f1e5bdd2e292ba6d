"""`swapenv run`: one episode against an adversary or a recorded series."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from swapenv.cli import flags
from swapenv.cli.console import (
    check_outputs,
    rounds_with_progress,
    save_file,
    save_outputs,
    working,
)
from swapenv.cli.flags import given, option, refuse
from swapenv.cli.json_output import print_json
from swapenv.cli.presets import Wishes, make_env, with_policys_game
from swapenv.cli.report import Report, print_table
from swapenv.envs.adversaries import A_PATH, ADVERSARIES, make_adversary, policy_path
from swapenv.envs.episode import play_episode
from swapenv.files.source import short_name
from swapenv.files.tables.series import read_series
from swapenv.measures.standings import standings
from swapenv_agents import checks
from swapenv_agents.adversaries import Contrarian

_NAMES = [name for name in ADVERSARIES if name != "replay"]  # that one is --outcomes
_OWNERS = {"threshold": "the contrarian", "width": "the beam", "transfer": "a policy's file"}


def run(
    env: flags.Env = None,
    horizon: Annotated[
        int | None,
        option("T", "Rounds: 4096 on a line, 1024 elsewhere, a policy's, or all of --outcomes."),
    ] = None,
    dim: flags.Dim = None,
    space: flags.Space = None,
    adversary: Annotated[
        str | None,
        option("NAME", f"One of {', '.join(_NAMES)}, or a policy's file. By default, contrarian."),
    ] = None,
    threshold: Annotated[
        list[float] | None,
        option("X", "The contrarian reveals 1 below X. Give one, or one for each coordinate."),
    ] = None,
    width: Annotated[int | None, option("N", "The beam keeps N sequences.")] = None,
    transfer: Annotated[
        bool, Option("--transfer", help="Play a policy in a game that it was not trained for.")
    ] = False,
    forecaster: flags.Forecaster = None,
    experts: flags.Experts = None,
    resolution: flags.Resolution = None,
    delta: flags.Delta = None,
    max_actions: flags.MaxActions = None,
    max_events: flags.MaxEvents = None,
    eta: flags.Eta = None,
    buckets: flags.Buckets = None,
    soft: flags.Soft = False,
    outcomes: Annotated[
        Path | None, option("FILE", "Replay columns of this table. - is standard input.")
    ] = None,
    column: Annotated[
        list[str] | None,
        option("NAME", "A column of --outcomes. Several make a box; one of labels, a simplex."),
    ] = None,
    above: Annotated[
        list[float] | None,
        option("X", "The outcome is 1 where a column exceeds X. Without it, values are scaled."),
    ] = None,
    positive: flags.Positive = None,
    skip_missing: flags.SkipMissing = False,
    missing: flags.Missing = None,
    not_missing: flags.NotMissing = None,
    date: flags.Date = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    header: flags.Header = None,
    lines: flags.Lines = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
    save: flags.Save = None,
    as_json: flags.Json = False,
) -> None:
    """Play one episode, and report each agent's regret against its bound."""
    with working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        source = outcomes or policy_path(adversary)
        check_outputs(source, plot=plot, csv=csv, save=save)
        tuning = given(experts=experts, resolution=resolution, delta=delta, eta=eta, soft=soft)
        tuning |= given(max_actions=max_actions, max_events=max_events, buckets=buckets)
        forecaster, tuning = flags.with_options(forecaster, tuning)
        wishes = Wishes(env, forecaster, space, dim, horizon, tuning)
        options = given(
            threshold=threshold and np.squeeze(threshold), width=width, transfer=transfer
        )
        reading = given(above=above, positive=positive, date=date, date_order=date_order)
        reading |= given(skip_missing=skip_missing, missing=missing, not_missing=not_missing)
        reading |= given(sheet=sheet, header=header, lines=lines, separator=separator)
        reading |= given(decimal=decimal, encoding=encoding)
        if outcomes is None:
            refuse(given(column=column) | reading, "needs a file. Add --outcomes FILE")
            series, script = None, "contrarian" if adversary is None else adversary
            _check_adversary(script, options)
            wishes = with_policys_game(wishes, script)
        else:
            needless = given(adversary=None if adversary == "replay" else adversary)
            refuse(needless | options | given(dim=dim), "and --outcomes conflict. Give one")
            series = read_series(outcomes, *column or [], space=space, **reading)
            script, options = "replay", {"outcomes": series.outcomes}
            rows = len(series.outcomes)
            horizon = rows if horizon is None else horizon
            if horizon < rows:
                series.notes.append(f"--horizon stops after {horizon:,} of {rows:,} rows.")
            kind, dim = series.space.kind, series.space.dim
            wishes = Wishes(env, forecaster, kind, dim, horizon, tuning, reveal="mean")

        host = make_env(wishes)
        opponent = make_adversary(script, host, **options)
        info = play_episode(host, opponent, seed, rounds_with_progress)

        game, stage = host._match.game, host._match.space
        played = game.history.outcomes[:, 0]
        is_binary = stage.dim == 1 and np.isin(played, (0, 1)).all()
        if isinstance(opponent, Contrarian):
            script += ", threshold " + ", ".join(f"{x:.6g}" for x in np.ravel(opponent.threshold))
        report = Report(
            env=str(host.spec and host.spec.id),
            forecaster=str(host._match.setup.forecaster),
            forecaster_settings=host.forecaster_settings,
            space=stage.kind,
            adversary=script if outcomes is None else f"replay of {short_name(outcomes)}",
            seed=seed,
            horizon=host.horizon,
            mean_outcome=played.mean(0).tolist(),
            ones=int(played.sum()) if is_binary else None,
            coordinates=series.names if series else None,
            outcome=series.formula if series else None,
            notes=game.forecaster.notes + (series.notes if series else []),
            two_action_regret=info.get("two_action_regret"),
            agents=standings(game.ledger),
        )

    if as_json:
        print_json(report)
    else:
        print_table(report, game.forecaster.summary())
    save_file(save, lambda path: host.transcript.save(path))
    save_outputs(
        plot,
        lambda: host._figure(0, report.coordinates),
        csv,
        lambda: [*map(asdict, report.agents)],
    )


def _check_adversary(name: str, attack: dict[str, Any]) -> None:
    """Check the adversary's name, and that the flags in `attack` are its own."""
    if name == "replay":
        raise ValueError("The replay adversary needs a series. Add --outcomes FILE --column NAME.")
    if policy_path(name) is None:
        checks.choice(name, [*_NAMES, A_PATH], "adversary")
    kind = "a policy's file" if policy_path(name) else f"the {name}"
    for flag in attack:
        if _OWNERS[flag] != kind:
            raise ValueError(f"--{flag} is for {_OWNERS[flag]}. Leave it out.")
