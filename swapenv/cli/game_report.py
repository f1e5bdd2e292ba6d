"""The result of `swapenv game`, for people and for programs."""

from dataclasses import asdict
from typing import Any

import numpy as np

from swapenv.cli.console import print_report
from swapenv.cli.report import verdict
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.text import HEADINGS, printable, profile_text, row
from swapenv.measures.standings import agent_name, standings
from swapenv.normal_form import shape_text
from swapenv_agents.learners import Learner

_MAX_PROFILES = 9
# A note on a player's scale takes a gap under this share of the step, in this share of the rounds.
_FAR_BELOW, _OFTEN = 0.1, 0.25


def report_of(
    env: GameEnv, source: str, forecaster: str, seed: int, notes: list[str]
) -> dict[str, Any]:
    """The fields of the JSON object. docs/games.md describes them."""
    form, joint = env.game, env.joint_play
    players = [
        asdict(standing)
        | {
            "parameters": {name: getattr(policy, name) for name in policy.parameters},
            "label": form.player_names[n],
            "actions": form.action_names[n],
            "mean_payoff": float((joint * form.payoffs[n]).sum()),
        }
        for n, (standing, policy) in enumerate(
            zip(standings(env._game.ledger), env.policies.values(), strict=True)
        )
    ]
    return {
        "game": source,
        "title": form.title,
        "samples": env._repeated.samples,
        "forecaster": forecaster,
        "forecaster_settings": env.forecaster_settings,
        "seed": seed,
        "horizon": env.max_cycles,
        "notes": notes + env._game.forecaster.notes + _scale_notes(env),
        "ce_distance": env.ce_distance,
        "cce_distance": env.cce_distance,
        "players": players,
        "joint_play": joint,
    }


def _scale_notes(env: GameEnv) -> list[str]:
    """One huge payoff shrinks all the others, until neither forecasts nor regrets show them."""
    form, joint, notes = env.game, env.joint_play, []
    resolution = env._game.forecaster.grid.resolution
    played = np.argwhere(joint)
    shares = joint[tuple(played.T)]
    for n, name in enumerate(form.player_names):
        gaps, scaled = form.leads(n, played)
        if shares[is_hidden := scaled < _FAR_BELOW / resolution].sum() >= _OFTEN:
            usual = np.where(is_hidden, shares, 0).argmax()
            notes.append(
                f"The scale of {printable(name) or agent_name(n)}'s payoffs hides its best action: "
                f"its gap of {gaps[usual]:.3g} to the next best is {scaled[usual]:.2g} of its "
                f"payoffs' range, far below the forecasts' step of 1/{resolution}. Its regret and "
                "the distances hide that gap too. Cap the extreme payoffs, or raise --resolution."
            )
    return notes


def print_table(report: dict[str, Any], env: GameEnv) -> None:
    form, rounds = env.game, env.max_cycles
    played = f"{rounds:,} round{'s' * (rounds > 1)}, {report['samples']} samples"
    facts = [
        ("Game", f"{printable(form.title) or report['game']}, {shape_text(form.action_counts)}"),
        ("Forecaster", f"{report['forecaster']}, {env._game.forecaster.summary()}"),
        ("Played", f"{played}, seed {report['seed']}"),
        *(("Note", note) for note in report["notes"]),
        *(("" if n else "Joint play", line) for n, line in enumerate(_likeliest(env))),
    ]
    figures = standings(env._game.ledger)
    rows = [
        (printable(each["label"]) or name, rule, f"{each['mean_payoff']:z.4g}", *regrets)
        for each, (name, rule, *regrets) in zip(report["players"], map(row, figures), strict=True)
    ]
    remarks = [
        f"Distance from correlated equilibrium {env.ce_distance:.4f}, "
        f"from coarse correlated {env.cce_distance:.4f}.",
        "Averages per round. Regrets and distances are on payoffs scaled to [0, 1].",
    ]
    learners = sum(isinstance(policy, Learner) for policy in env.policies.values())
    if learners < len(figures):
        remarks.append(verdict(figures))
    if learners:
        remarks.append("Learners ignore the forecast, so it promises them nothing.")
    if report["samples"] == "public":
        remarks.append("With a public sample, the regret as played can be far above the expected.")
    print_report(facts, ("player", "rule", "payoff", *HEADINGS[2:]), rows, remarks, left=2)


def _likeliest(env: GameEnv) -> list[str]:
    joint = env.joint_play
    played = np.argwhere(joint)
    shares = joint[tuple(played.T)]
    order = np.argsort(-shares, kind="stable")
    shown, rest = order[:_MAX_PROFILES], order[_MAX_PROFILES:]
    lines = [f"{shares[n]:6.1%}  {profile_text(env.game, played[n].tolist())}" for n in shown]
    return lines + [f"{shares[rest].sum():6.1%}  {len(rest):,} more"] * (len(rest) > 0)
