"""`swapenv train`: PPO against a forecaster, and then a table of what it can force."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import gymnasium
from typer import Context

from swapenv.adversaries.anneal import MAX_TRIES
from swapenv.cli import console, flags
from swapenv.cli.console import print_json
from swapenv.cli.flags import given, option, switch
from swapenv.cli.presets import game_arguments, game_fields, make_crowd_env, make_env
from swapenv.cli.train_forecaster import train_forecaster
from swapenv.core.text import printable, tell
from swapenv.engine.rewards import REWARDS
from swapenv.engine.summary import finite_or_none
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.envs.levels import LEVELS
from swapenv.envs.registration import CROWD_ID
from swapenv.experiments.scores import Evaluator, Score
from swapenv.render.text import MEASURES, bound_cell
from swapenv.tables.write import write_table
from swapenv_agents import checks

_SEATS = ("adversary", "forecaster")
_OF_THE_FORECASTERS_SEAT = ("horizon", "resolution", "space", "dim", "reward")
_MAX_EPISODES = 4096
_HEADINGS = ("adversary", "total reward", "per round", "most hurt", "its regret", "bound")


@flags.groups(game=flags.GAME, tuning=flags.TUNING)
def train(
    *,
    context: Context,
    seat: str = option("NAME", f"Whom to train: {' or '.join(_SEATS)}.", _SEATS[0]),
    game: dict[str, Any],
    level: str | None = option("NAME", f"A game of the benchmark: {', '.join(LEVELS)}."),
    crowd: str | None = option("NAME", f"Place the outsiders of a crowd: {flags.CROWD_NAMES}."),
    outsiders: float | None = flags.OUTSIDERS,
    horizon: int | None = option("T", "Rounds in an episode: 256, unless a level or a file says."),
    tuning: dict[str, Any],
    reward: str | None = option(
        "NAME", f"One of {', '.join(REWARDS)}. By default, the environment's."
    ),
    reveal: str = option("NAME", "sample or mean.", "sample"),
    steps: int | None = option(
        "N",
        "At most, but one update at least. By default, from 250000 against a slow forecaster "
        "to 4000000 on a level.",
    ),
    search_tries: int = option("N", "First imitate the best of N episodes of annealing.", 0),
    out: Path = option("FILE", "The policy's file.", Path("policy.npz")),
    restart: bool = switch("--restart", "Replace the policy and its checkpoint; do not resume."),
    episodes: int | None = option(
        "N", "For each row of the table: 64, or 8 against a slow forecaster."
    ),
    seed: int = flags.SEED,
    plot: Path | None = option("FILE", "The learning curve. By default, beside the policy."),
    tensorboard: Path | None = option("FOLDER", "Keep a log for TensorBoard there."),
    csv: Path | None = flags.CSV,
    as_json: bool = flags.JSON,
) -> None:
    """Train an adversary or a forecaster, and compare it with its rivals."""
    with console.working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        is_forecaster = checks.choice(seat, _SEATS, "--seat") == "forecaster"
        if is_forecaster:
            asked = game | tuning | given(level=level, episodes=episodes, horizon=horizon)
            asked |= given(crowd=crowd, outsiders=outsiders)
            asked |= given(reward=reward, reveal=reveal != "sample", search_tries=search_tries > 0)
            own = {key: asked.pop(key) for key in _OF_THE_FORECASTERS_SEAT if key in asked}
            flags.refuse(asked, "is for training an adversary. Leave it out")
    if is_forecaster:
        files: dict[str, Any] = {"out": out, "plot": plot, "tensorboard": tensorboard, "csv": csv}
        train_forecaster(
            context, own, steps=steps, restart=restart, seed=seed, as_json=as_json, **files
        )
        return

    with console.working():
        checks.whole_number(search_tries, "--search-tries", 0, MAX_TRIES)
        if episodes is not None:
            checks.whole_number(episodes, "--episodes", 1, _MAX_EPISODES)
        if game.get("env") in (CROWD_ID, "CrowdAdversary-v0", "CrowdAdversary"):
            crowd = crowd or "el_farol"
            game = {k: x for k, x in game.items() if k != "env"}
        if crowd is not None:
            arguments = game_arguments(game, tuning) | given(level=level, reward=reward)
            arguments |= given(reveal=reveal != "sample", horizon=horizon, outsiders=outsiders)
            env = make_crowd_env(crowd, arguments)
            reveal = "mean"
        elif outsiders is not None:
            raise ValueError("--outsiders is for a crowd. Name one with --crowd.")
        elif level is None:
            arguments = game_arguments(game, tuning) | given(reward=reward)
            env = make_env(**arguments | given(horizon=horizon), reveal=reveal, usual_horizon=256)
        else:
            others = (
                game | tuning | given(horizon=horizon, reward=reward, reveal=reveal != "sample")
            )
            flags.refuse(others, "and --level conflict, as a level fixes the game. Give one")
            env = cast(AdversaryEnv, gymnasium.make(**LEVELS[level]).unwrapped)
        view = env.adversary_view
        console.spare_forecaster(view.config.forecaster, view.config.forecaster_options, csv=csv)
        with console.needing_extras():
            from swapenv.training.curve import curve_rows, draw_curve, ppo_title
            from swapenv.training.ppo import Trainer
            from swapenv.training.runs import beside, locked_run
        context.with_resource(locked_run(out))
        trainer = Trainer(view, out, steps, seed, restart, search_tries)
        plot = plot or beside(out, "curve.png")
        console.check_outputs(trainer.checkpoint_path, out=out, plot=plot, csv=csv)

        notes = list(view.traits.notes)
        if view.config.is_pool:
            notes.append(
                "Rewards are in each opponent's unit, and this table is of the train split. For "
                f"the test split, run swapenv score {out}."
            )
        if view.config.groups:
            notes.append(
                "Rewards are those of the worst group. The agents' regrets and bounds are over all "
                "rounds."
            )
        if crowd is not None:
            notes.append(f"To watch it, run swapenv crowd {crowd} --adversary {out}.")
        resumed = trainer.steps
        updates = trainer.updates(tensorboard_log=tensorboard)
        console.follow(trainer, updates, restart, lambda: f"total reward {trainer.returns[-1]:.2f}")
        evaluator = Evaluator(view, seed, episodes)
        scores = []
        with console.progress("Comparing", evaluator.rows) as show:
            for score in evaluator.table(trainer.policy().network, trainer.effort):
                scores.append(score)
                show(len(scores), score.name)
        curve_steps = trainer.curve_steps
        report = game_fields(env, seed) | {  # docs/commands.md describes the fields
            "dim": view.space.dim,
            "reward": view.reward,
            "reveal": reveal,
            "steps": trainer.steps,
            "search_tries": search_tries,
            "resumed_at": resumed,
            "policy": out,
            "checkpoint": trainer.checkpoint_path,
            "plot": plot,
            "notes": notes + evaluator.notes,
            "curve_steps": curve_steps,
            "curve_returns": trainer.returns,
            "adversaries": scores,
        }

    if as_json:
        print_json(report)
    else:
        _print_table(report, view.traits.summary, view.engine.rules.agent_names)
    tell(f"Saved {out}")
    title = ppo_title(view.config.forecaster_name, env.horizon, view.reward)
    totals = {score.name: score.total_reward for score in scores}
    curve = curve_steps, trainer.returns, totals, title
    rows = curve_rows(curve_steps, trainer.returns)
    console.save_file(beside(out, "curve.csv"), lambda path: write_table(path, rows))
    console.save_outputs(plot, lambda: draw_curve(*curve), csv, lambda: _rows_of(report))


def _rows_of(report: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        asdict(score) | {"regret_bound": [*map(finite_or_none, score.regret_bound)]}
        for score in report["adversaries"]
    ]


def _print_table(report: dict[str, Any], summary: str, names: Sequence[str]) -> None:
    """Print for people. `summary` is the forecaster's, and `names` are the agents'."""
    tries = report["search_tries"]
    start = f"helped by a search of {tries:,} episodes" if tries else "with no search's help"
    facts = [
        ("Forecaster", f"{report['forecaster']}, {summary}"),
        ("Reward", f"{MEASURES[report['reward']]}, over {report['horizon']:,} rounds"),
        ("Trained", f"{report['steps']:,} steps of PPO, seed {report['seed']}, {start}"),
        *(("Note", note) for note in report["notes"]),
    ]
    rows = [_row(score, report["horizon"], names) for score in report["adversaries"]]
    episodes = report["adversaries"][0].episodes
    swept = next(
        score.options for score in report["adversaries"] if score.name == "best contrarian"
    )
    remarks = [
        f"The best contrarian is the best of {swept['thresholds_tried']} thresholds.",
        "The last columns give one default agent's expected swap regret per round.",
        _verdict(report["adversaries"]),
    ]
    if episodes > 1:
        remarks.insert(
            0, f"A figure with a standard error in brackets is a mean of {episodes:,} episodes."
        )
    console.print_report(facts, _HEADINGS, rows, remarks, left=1)


def _row(score: Score, horizon: int, names: Sequence[str]) -> tuple[str, ...]:
    regrets = score.expected_swap_regret
    bounds = score.regret_bound
    # Where only some agents are covered, those are the ones who test the bound.
    n = max(range(len(regrets)), key=lambda n: (math.isfinite(bounds[n]), regrets[n]))
    name = f"beam of {score.options['width']:,}" if score.name == "beam" else score.name
    error = "" if score.standard_error is None else f" ({score.standard_error:.2f})"
    total = f"{score.total_reward:.2f}{error:>7}"
    per_round = f"{score.total_reward / horizon:.4f}"
    return name, total, per_round, printable(names[n]), f"{regrets[n]:.4f}", bound_cell(bounds[n])


def _verdict(scores: list[Score]) -> str:
    covered = [math.isfinite(bound) for bound in scores[0].regret_bound]
    if not any(covered):
        return "This forecaster promises no bound."
    over = [score.name for score in scores if score.over_bound]
    if over:
        return f"Some agent ended OVER its bound against: {', '.join(over)}."
    verdict = (
        f"Every {'' if all(covered) else 'covered '}agent ended every episode under its bound."
    )
    if any(1 <= bound < math.inf for bound in scores[0].regret_bound):
        verdict += "\nA bound of 1 or more says nothing: it needs a longer horizon."
    return verdict
