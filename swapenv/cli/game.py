"""`swapenv game`: one episode of a repeated game."""

import re
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument

from swapenv.cli import console, flags
from swapenv.cli.console import print_json
from swapenv.cli.flags import given, option, refuse
from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.summary import agent_name
from swapenv.envs.episode import play_game
from swapenv.envs.game_v0 import GameEnv
from swapenv.games.builtin import NAMES, load_game
from swapenv.games.normal_form import shape_text
from swapenv.render.text import HEADINGS, counted, player_regrets, profile_text, row, verdict
from swapenv_agents import checks
from swapenv_agents.learners import Learner
from swapenv_agents.population import RULES

_RULES = (
    f"One of {', '.join(RULES)}, with any parameter as in logistic:eta=8. Give one for all, or "
    "one for each player. By default, best_response."
)
_MAX_PROFILES = 9
# A note on a player's scale takes a gap under this share of the step, in this share of the rounds.
_FAR_BELOW = 0.1
_OFTEN = 0.25


@flags.groups(tuning=flags.TUNING)
def game(
    *,
    name: Annotated[
        str,
        Argument(metavar="NAME_OR_FILE", help=f"One of {', '.join(NAMES)}, or a Gambit .nfg file."),
    ],
    player: list[str] | None = option("RULE", _RULES),
    samples: str = option("NAME", "private, or one public sample of each forecast.", "private"),
    horizon: int = option("T", "Rounds.", 4096),
    actions: str | None = option("SHAPE", "A random game's size, such as 3x4x2."),
    game_seed: int | None = option("N", "The seed of a random game's payoffs."),
    encoding: str | None = flags.ENCODING,
    forecaster: str = option(
        "NAME", "known_agents, fixed_point, a cover, or module:name.", "known_agents"
    ),
    tuning: dict[str, Any],
    seed: int = option("N", "The seed of the play.", 0),
    plot: Path | None = flags.PLOT,
    csv: Path | None = flags.CSV,
    save: Path | None = flags.SAVE,
    as_json: bool = flags.JSON,
) -> None:
    """Play a repeated game, and report how near the play comes to correlated equilibrium."""
    with console.working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        checks.whole_number(horizon, "--horizon", 1, MAX_HORIZON)
        console.check_outputs(Path(name), plot=plot, csv=csv, save=save)
        if name != "random":
            refuse(given(actions=actions, game_seed=game_seed), "is for the game random")
        if name in NAMES:
            refuse(given(encoding=encoding), "is for a file")
        counts = None if actions is None else _counts(actions)
        with warnings.catch_warnings(record=True, action="always") as caught:
            form = load_game(name, **given(actions=counts, seed=game_seed, encoding=encoding))
        rules = [*map(flags.rule, flags.items(player or ["best_response"]))]
        forecaster, tuning = flags.with_options(forecaster, tuning, "--forecaster")
        console.spare_forecaster(forecaster, tuning, csv=csv, save=save)
        env = GameEnv(
            game=form,
            players=rules[0] if len(rules) == 1 else rules,
            samples=samples,
            max_cycles=horizon,
            forecaster=forecaster,
            forecaster_options=tuning,
        )
        rng = np.random.default_rng([seed, 1])
        play_game(env, seed, rng, console.rounds_with_progress)
        source = Path(name).name
        report = _report_of(env, source, forecaster, seed, [str(w.message) for w in caught or []])

    if as_json:
        print_json(report)
    else:
        _print_table(report, env)
    console.save_file(save, lambda path: env.transcript.save(path))
    console.save_outputs(plot, env.figure, csv, lambda: report["players"])


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,9}(\s*[x,]\s*\d{1,9})*", text.strip().lower(), re.A):
        raise ValueError(f"--actions takes a count for each player, as in 3x4x2, not {text!r}.")
    return [int(count) for count in re.findall(r"\d+", text)]


def _report_of(
    env: GameEnv, source: str, forecaster: str, seed: int, notes: list[str]
) -> dict[str, Any]:
    """The fields of the JSON object. docs/commands.md describes them."""
    form = env.game
    joint = env.joint_play
    players = [
        asdict(regrets)
        | {
            "parameters": {name: getattr(policy, name) for name in policy.parameters},
            "label": form.player_names[n],
            "actions": form.action_names[n],
            "mean_payoff": float((joint * form.payoffs[n]).sum()),
        }
        for n, (regrets, policy) in enumerate(
            zip(env.engine.agent_regrets(), env.policies.values(), strict=True)
        )
    ]
    return {
        "game": source,
        "title": form.title,
        "samples": env.repeated.samples,
        "forecaster": forecaster,
        "forecaster_settings": env.forecaster_settings,
        "seed": seed,
        "horizon": env.max_cycles,
        "notes": notes + env.engine.traits.notes + _scale_notes(env),
        "ce_distance": env.ce_distance,
        "cce_distance": env.cce_distance,
        "players": players,
        "joint_play": joint,
    }


def _scale_notes(env: GameEnv) -> list[str]:
    """A note if one huge payoff shrinks the others, until no forecast or regret shows them."""
    form = env.game
    joint = env.joint_play
    notes = []
    resolution = env.forecaster_settings.get("resolution")
    if not resolution:
        return []
    played = np.argwhere(joint)
    shares = joint[tuple(played.T)]
    for n, name in enumerate(form.player_names):
        gaps, scaled = form.leads(n, played)
        is_hidden = scaled < _FAR_BELOW / resolution
        if shares[is_hidden].sum() >= _OFTEN:
            usual = np.where(is_hidden, shares, 0).argmax()
            notes.append(
                f"The scale of {name or agent_name(n)}'s payoffs hides its best action: "
                f"its gap of {gaps[usual]:.3g} to the next best is {scaled[usual]:.2g} of its "
                f"payoffs' range, far below the forecasts' step of 1/{resolution}. Its regret and "
                "the distances hide that gap too. Cap the extreme payoffs, or raise --resolution."
            )
    return notes


def _print_table(report: dict[str, Any], env: GameEnv) -> None:
    form = env.game
    rounds = env.max_cycles
    played = f"{counted(rounds, 'round')}, {report['samples']} samples"
    facts = [
        ("Game", f"{form.title or report['game']}, {shape_text(form.action_counts)}"),
        ("Forecaster", f"{env.forecaster_name}, {env.engine.traits.summary}"),
        ("Played", f"{played}, seed {report['seed']}"),
        *(("Note", note) for note in report["notes"]),
        *(("" if n else "Joint play", line) for n, line in enumerate(_likeliest(env))),
    ]
    agents = player_regrets(env.repeated)
    rows = [
        (name, rule, f"{each['mean_payoff']:z.4g}", *regrets)
        for each, (name, rule, *regrets) in zip(report["players"], map(row, agents), strict=True)
    ]
    remarks = [
        f"Distance from correlated equilibrium {env.ce_distance:.4f}, "
        f"from coarse correlated {env.cce_distance:.4f}.",
        "Averages per round. Regrets and distances are on payoffs scaled to [0, 1].",
    ]
    learners = sum(isinstance(policy, Learner) for policy in env.policies.values())
    if report["samples"] == "public" and "resolution" in report["forecaster_settings"]:
        remarks.append(
            "A public sample allows no bound. --forecaster fixed_point --player logistic has one."
        )
    elif learners < len(agents):
        remarks.append(verdict(agents, "This forecaster promises these players no bound."))
    if report["forecaster"] == "fixed_point" and any(x.rule != "logistic" for x in agents):
        remarks.append("It covers only logistic players, as in --player logistic.")
    if learners:
        remarks.append("Learners ignore the forecast, so it promises them nothing.")
    console.print_report(facts, ("player", "rule", "payoff", *HEADINGS[2:]), rows, remarks, left=2)


def _likeliest(env: GameEnv) -> list[str]:
    joint = env.joint_play
    played = np.argwhere(joint)
    shares = joint[tuple(played.T)]
    order = np.argsort(-shares, kind="stable")
    shown = order[:_MAX_PROFILES]
    rest = order[_MAX_PROFILES:]
    lines = [f"{shares[n]:6.1%}  {profile_text(env.game, played[n].tolist())}" for n in shown]
    return [*lines, f"{shares[rest].sum():6.1%}  {len(rest):,} more"] if len(rest) else lines
