"""`swapenv train --seat forecaster`: train one, and then attack it and its rivals."""

import functools
import math
from pathlib import Path
from typing import Any

from typer import Context

from swapenv.adversaries.anneal import default_tries
from swapenv.cli import console
from swapenv.cli.exploit import method_of, value_of
from swapenv.core.text import tell
from swapenv.envs.forecaster_env import ForecasterEnvV1
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.experiments.exploit import Exploit, exploit
from swapenv.render.text import MEASURES
from swapenv.tables.write import write_table

_RIVALS = {name: name for name in ("thresholds", "intervals")}


def train_forecaster(
    context: Context,
    game: dict[str, Any],
    *,
    steps: int | None,
    out: Path,
    restart: bool,
    seed: int,
    plot: Path | None,
    tensorboard: Path | None,
    csv: Path | None,
    as_json: bool,
) -> None:
    """`game` holds the arguments of its seat, and the rest are the command's flags."""
    with console.working():
        with console.needing_extras():
            from swapenv.training.curve import draw_worst_cases
            from swapenv.training.descent import ForecasterTrainer, reward_of_run
            from swapenv.training.runs import beside, locked_run
        context.with_resource(locked_run(out))
        if "reward" not in game and not restart:  # a run goes on as it began
            game = game | {"reward": reward_of_run(out)}
        view = ForecasterEnvV1(forecasts="distribution", **game).adversary_view
        trainer = ForecasterTrainer(view, out, steps, seed, restart)
        plot = plot or beside(out, "curve.png")
        console.check_outputs(trainer.checkpoint_path, out=out, plot=plot, csv=csv)
        resumed = trainer.steps
        updates = trainer.updates(tensorboard)
        console.follow(trainer, updates, restart, lambda: f"worst case {trainer.worst[-1]:.2f}")

        q = view.traits.resolution
        found = dict[str, Exploit]()
        shared: dict[str, Any] = {"horizon": view.length, "space": view.space.kind}
        shared["reward"] = view.reward
        # All get the same search, which is short after a short training.
        tries = default_tries(AdversaryEnv(forecaster=out).adversary_view)
        tries = math.ceil(min(trainer.effort, 1) * tries)
        with console.progress("Attacking", 1 + len(_RIVALS)) as show:
            for name, forecaster in {"trained": out, **_RIVALS}.items():
                found[name] = exploit(
                    forecaster, resolution=q, tries=tries, progress=False, **shared
                )
                show(len(found), name)
        value = found["trained"].value

    curve_steps = list(range(trainer.rollout, trainer.steps + 1, trainer.rollout))
    fields = ("regret", "exact", "method", "tries", "exact_over")
    rows = [{"name": x} | {key: getattr(found[x], key) for key in fields} for x in found]
    if as_json:  # docs/commands.md describes the fields
        report = {"seat": "forecaster", **shared, "resolution": q, "seed": seed, "value": value}
        report |= {"steps": trainer.steps, "resumed_at": resumed}
        report |= {"policy": out, "checkpoint": trainer.checkpoint_path, "plot": plot}
        report |= {"curve_steps": curve_steps, "curve_worst": trainer.worst, "forecasters": rows}
        console.print_json(report)
    else:
        facts = [
            ("Game", f"{view.length:,} rounds, {view.traits.summary}"),
            ("Trained", f"{trainer.steps:,} steps, seed {seed}"),
            ("Value", value_of(value)),
        ]
        table = [(name, method_of(each), f"{each.regret:.4f}") for name, each in found.items()]
        agents = "any number of" if view.reward == "any_agent" else "two"
        remark = f"The total expected swap regret of the worst-served agent with {agents} actions."
        console.print_report(facts, ("forecaster", "method", "worst case"), table, [remark], left=2)
    tell(f"Saved {out}")
    points = [
        {"steps": n, "worst_regret": x} for n, x in zip(curve_steps, trainer.worst, strict=True)
    ]
    console.save_file(beside(out, "curve.csv"), lambda path: write_table(path, points))
    totals = {name: each.regret for name, each in found.items()}
    attack = "every sequence" if found["trained"].exact else "annealing"
    title = f"A learned forecaster in steps of 1/{q}, against {attack}, over {view.length:,} rounds"
    title += f"\nIts loss is {MEASURES[view.reward]}"
    draw = functools.partial(draw_worst_cases, curve_steps, trainer.worst, totals, value, title)
    console.save_outputs(plot, draw, csv, lambda: rows)
