"""`swapenv crowd`: one episode of a crowd that acts on a public forecast."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument

from swapenv.adversaries.registry import SEEDED, policy_path
from swapenv.cli import console, flags
from swapenv.cli.flags import option
from swapenv.cli.presets import game_arguments, with_policys_crowd
from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.crowd_config import MAX_COUNTED, CrowdConfig
from swapenv.envs.crowd_adversary import CrowdAdversaryEnv
from swapenv.envs.crowd_v0 import CrowdEnv
from swapenv.envs.episode import make_adversary, play_episode, play_game
from swapenv.render.text import COHORT_HEADINGS, cohort_rows, counted, shares_text, verdict
from swapenv_agents import checks
from swapenv_agents.population import MAX_AGENTS, RULES

_RULES = (
    f"One of {', '.join(RULES)}, with any parameter as in logistic:eta=8. Several take equal "
    "parts of each type. By default, logistic."
)


@flags.groups(tuning=flags.TUNING)
def crowd(
    *,
    name: Annotated[str, Argument(metavar="NAME", help=f"One of {flags.CROWD_NAMES}.")],
    size: int | None = option("N", "The players who read the forecast: 1000, or a policy's."),
    player: list[str] | None = option("RULE", _RULES),
    horizon: int | None = option("T", "Rounds: 256, or a policy's."),
    outsiders: float | None = flags.OUTSIDERS,
    adversary: str | None = option(
        "NAME", "Who places the outsiders: a script, a search or a policy's file."
    ),
    transfer: bool = flags.TRANSFER,
    forecaster: str | None = option(
        "NAME", "Any, such as smoothing:rate=1. By default fixed_point, or a policy's."
    ),
    tuning: dict[str, Any],
    seed: int = flags.SEED,
    plot: Path | None = flags.PLOT,
    csv: Path | None = flags.CSV,
    save: Path | None = flags.SAVE,
    as_json: bool = flags.JSON,
) -> None:
    """Let a crowd act on one public forecast, and report its regret and its payoff."""
    with console.working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        if "eta" in tuning and forecaster is None:
            raise ValueError(
                "--eta is a forecaster's. For the players, use --player logistic:eta=8."
            )
        attack, options = flags.with_options(adversary or "contrarian", {}, "--adversary")
        options |= flags.given(transfer=transfer)
        if adversary is None:
            flags.refuse(options, "is for a policy's file. Name one with --adversary")
        console.check_outputs(policy_path(attack), plot=plot, csv=csv, save=save)
        asked = flags.given(size=size, horizon=horizon, outsiders=outsiders, forecaster=forecaster)
        usual: dict[str, Any] = {"size": 1000, "horizon": 256, "forecaster": "fixed_point"}
        usual["outsiders"] = CrowdConfig.outsiders if adversary else 0.0
        game = usual | with_policys_crowd(game_arguments(asked, tuning), attack)
        game["crowd"] = name
        horizon = checks.whole_number(game.pop("horizon"), "--horizon", 1, MAX_HORIZON)
        outsiders = checks.number(game.pop("outsiders"), "--outsiders", 0, 1)
        size = checks.whole_number(game["size"], "--size", 1, MAX_COUNTED)
        adversary = adversary or (attack if outsiders else None)
        forecaster = game["forecaster"]
        rules = [*map(flags.rule, flags.items(player or ["logistic"]))]
        if len(rules) > size:
            raise ValueError(
                f"--player gives {len(rules):,} rules to a crowd of {size:,}. Give fewer, or "
                "raise --size."
            )
        console.spare_forecaster(forecaster, game["forecaster_options"], csv=csv, save=save)

        env: CrowdEnv | CrowdAdversaryEnv
        if adversary is None and size <= MAX_AGENTS:
            players = [rules[n % len(rules)] for n in range(size)]
            env = CrowdEnv(players=players, max_cycles=horizon, **game)
            play_game(env, seed, np.random.default_rng([seed, 1]), console.rounds_with_progress)
            engine = env.engine
            cohorts = env.seats.cohort_regrets()
        else:
            if len(rules) > 1:
                raise ValueError(
                    f"With outsiders, or more than {MAX_AGENTS:,} players, the crowd is held as "
                    "counts, and all follow one rule. Give one --player."
                )
            env = CrowdAdversaryEnv(players=rules[0], horizon=horizon, outsiders=outsiders, **game)
            options = ({"seed": seed} if attack in SEEDED else {}) | options
            placer = make_adversary(attack, env, **options)
            play_episode(env, placer, seed, console.rounds_with_progress)
            engine, _ = env.crowd_engine()
            cohorts = engine.cohort_regrets()
            env.set_names(adversary=adversary)
        report = {  # docs/commands.md describes the fields
            "crowd": name,
            "size": size,
            "counted": isinstance(env, CrowdAdversaryEnv),
            "outsiders": outsiders,
            "adversary": adversary,
            "forecaster": forecaster,
            "forecaster_settings": env.forecaster_settings,
            "seed": seed,
            "horizon": horizon,
            "notes": engine.traits.notes,
            "mean_payoff": engine.mean_payoffs().mean(),
            "mean_outcome": engine.outcomes().mean(0),
            "resources": env.crowd.resources,
            "actions": env.crowd.actions,
            "action_shares": engine.action_shares(),
            "groups": [*map(asdict, cohorts)],
        }

    if as_json:
        console.print_json(report)
    else:
        facts = [("Crowd", f"{name}, {counted(size, 'player')}")]
        if adversary:
            facts.append(("Outsiders", f"{outsiders:.4g} of the outcome, placed by {adversary}"))
        facts.append(("Forecaster", f"{env.forecaster_name}, {engine.traits.summary}"))
        facts.append(("Played", f"{counted(horizon, 'round')}, seed {seed}"))
        facts.append(("Actions", shares_text(env.crowd.actions, engine.action_shares())))
        facts.append(("Mean use", shares_text(env.crowd.resources, engine.outcomes().mean(0))))
        facts += [("Note", note) for note in engine.traits.notes]
        regret = sum(each.expected_swap_regret * each.players for each in cohorts) / size
        remarks = [
            f"Mean payoff {report['mean_payoff']:.4f}, and mean expected swap regret {regret:.4f}. "
            "All are averages per player and round.",
            verdict(cohorts, "This forecaster promises these players no bound."),
        ]
        if report["counted"]:
            remarks.append(
                "Players are only counted, so no regret has the noise of their own draws."
            )
        console.print_report(facts, COHORT_HEADINGS, cohort_rows(cohorts), remarks, left=2)
    console.save_file(save, lambda path: env.transcript.save(path))
    console.save_outputs(plot, env.figure, csv, lambda: report["groups"])
