"""`swapenv train`: PPO against a forecaster, and then a table of what it can force."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from swapenv.cli import flags
from swapenv.cli.console import check_outputs, progress, save_outputs, working
from swapenv.cli.flags import given, option
from swapenv.cli.json_output import print_json
from swapenv.cli.presets import Wishes, make_env
from swapenv.cli.train_report import TrainReport, print_table, rows_of
from swapenv.interrupts import INTERRUPTED
from swapenv.measures.ledger import REWARDS
from swapenv_agents import checks

if TYPE_CHECKING:
    from swapenv.training.ppo import Run

_MAX_EPISODES = 4096


def train(
    env: flags.Env = None,
    horizon: Annotated[int, Option(metavar="T", help="Rounds in an episode.")] = 256,
    dim: flags.Dim = None,
    space: flags.Space = None,
    forecaster: flags.Forecaster = None,
    experts: flags.Experts = None,
    resolution: flags.Resolution = None,
    delta: flags.Delta = None,
    max_actions: flags.MaxActions = None,
    max_events: flags.MaxEvents = None,
    eta: flags.Eta = None,
    buckets: flags.Buckets = None,
    soft: flags.Soft = False,
    reward: Annotated[
        str | None, option("NAME", f"One of {', '.join(REWARDS)}. By default, the environment's.")
    ] = None,
    reveal: Annotated[str, Option(metavar="NAME", help="sample or mean.")] = "sample",
    steps: Annotated[
        int | None,
        option("N", "At most: 1000000 against a fast forecaster such as intervals, else 250000."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Where to save the policy.")] = Path(
        "policy.npz"
    ),
    restart: Annotated[
        bool, Option("--restart", help="Replace the policy and its checkpoint; do not resume.")
    ] = False,
    episodes: Annotated[
        int | None, option("N", "For each row of the table: 64, or 8 against a slow forecaster.")
    ] = None,
    seed: flags.Seed = 0,
    plot: Annotated[
        Path | None, option("FILE", "The learning curve. By default, beside the policy.")
    ] = None,
    csv: flags.Csv = None,
    as_json: flags.Json = False,
) -> None:
    """Train an adversary with PPO, and compare it with the scripts and a search."""
    with working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        if episodes is not None:
            checks.whole_number(episodes, "--episodes", 1, _MAX_EPISODES)
        tuning = given(experts=experts, resolution=resolution, delta=delta, eta=eta, soft=soft)
        tuning |= given(max_actions=max_actions, max_events=max_events, buckets=buckets)
        forecaster, tuning = flags.with_options(forecaster, tuning)
        host = make_env(Wishes(env, forecaster, space, dim, horizon, tuning, reveal, reward))
        match = host._match

        try:
            from swapenv.training.curve import draw_curve
            from swapenv.training.ppo import Run, beside
            from swapenv.training.scores import Referee
        except ModuleNotFoundError as error:
            raise ValueError(str(error)) from None
        run = Run(match, out, steps, seed, restart)
        plot = plot or beside(out, "curve.png")
        check_outputs(run.checkpoint_path, out=out, plot=plot, csv=csv)

        notes = list(match.game.forecaster.notes)
        if resumed := run.steps:
            notes.append(
                f"It resumed at {resumed:,} steps, with that run's rollouts of {run.rollout:,}. "
                "--restart starts afresh."
            )
            print(f"Resuming from {run.checkpoint_path}, at {resumed:,} steps.")
        _train(run, restart)
        referee, scores = Referee(match, seed, episodes), []
        with progress("Comparing", referee.ROWS) as show:
            for score in referee.table(run.policy().network):
                scores.append(score)
                show(len(scores), score.name)
        report = TrainReport(
            env=str(host.spec and host.spec.id),
            forecaster=str(match.setup.forecaster),
            forecaster_settings=host.forecaster_settings,
            space=match.space.kind,
            dim=match.space.dim,
            horizon=horizon,
            reward=match.reward,
            reveal=reveal,
            seed=seed,
            steps=run.steps,
            resumed_at=resumed,
            policy=str(out),
            checkpoint=str(run.checkpoint_path),
            plot=str(plot),
            notes=notes + referee.notes,
            curve_steps=list(range(run.rollout, run.steps + 1, run.rollout)),
            curve_returns=run.returns,
            adversaries=scores,
        )

    if as_json:
        print_json(report)
    else:
        print_table(report, match.game.forecaster.summary())
    print(f"Saved {out}", file=sys.stderr)
    title = f"PPO against {report.forecaster}: {horizon:,} rounds, {match.reward} reward"
    curve = report.curve_steps, run.returns, scores, title
    save_outputs(plot, lambda: draw_curve(*curve), csv, lambda: rows_of(report))


def _train(run: "Run", restart: bool) -> None:
    try:
        with progress("Training", run.goal, run.steps) as show:
            for _ in run.updates():
                show(run.steps, f"{run.steps:,} steps, total reward {run.returns[-1]:.2f}")
    except KeyboardInterrupt:
        advice = f"The same command{', without --restart,' * restart} resumes from the last update."
        print(f"\nInterrupted. {advice if run.steps else 'Nothing was saved.'}", file=sys.stderr)
        raise Exit(INTERRUPTED) from None
