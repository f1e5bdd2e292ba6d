"""`swapenv score`: a policy's total reward on each level of the benchmark."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from swapenv.cli import console, flags
from swapenv.cli.console import print_json
from swapenv.cli.flags import option
from swapenv.engine.actions import ACTIONS
from swapenv.engine.pools import POOLS, SPLITS
from swapenv.engine.view import AdversaryView
from swapenv.envs.levels import LEVELS
from swapenv.experiments.benchmark import Contestant, LevelScore
from swapenv.experiments.statistics import CONFIDENCE
from swapenv.render.text import counted
from swapenv.tables.write import write_table
from swapenv_agents import checks

_MAX_COUNT = 4096
_INTERVAL = f"{CONFIDENCE:.0%} interval"
_HEADINGS = ("level", "score", _INTERVAL, "threshold", "solved", "script", "blind", "PPO", "search")
_POOL_HEADINGS = ("level", "worst opponent", "its score", "interquartile mean", _INTERVAL)
# Programs may read a CSV's columns by their places, so these stay first.
_FIRST_COLUMNS = (
    *("level", "id", "score", "low", "high", "reward_threshold", "solved", "by_seed"),
    *("random", "script", "blind", "ppo", "search", "bound"),
)
_LEVELS = f"Some of {', '.join(LEVELS)}. By default, all that the policy fits."
_POLICY = (
    "An adversary's name; a policy's file, in which {level} and {seed} are filled in; or "
    "module:function, which takes (env, seed) and returns a Stable-Baselines3 model or a function "
    "from an observation to an action."
)


def score(
    policy: Annotated[str, Argument(metavar="POLICY", help=_POLICY)],
    level: list[str] | None = option("NAME", _LEVELS),
    split: str = option("NAME", f"Which drawn opponents to meet: {', '.join(SPLITS)}.", "test"),
    seeds: int = option("N", "How many seeds: each has its own policy and episodes.", 5),
    seed: int = option("N", "The first seed.", 0),
    episodes: int = option("N", "For each seed and opponent.", 4),
    actions: str = option("NAME", f"{' or '.join(ACTIONS)}.", ACTIONS[0]),
    csv: Path | None = flags.CSV,
    as_json: bool = flags.JSON,
) -> None:
    """Score a policy on the benchmark's levels, over several seeds."""
    with console.working():
        checks.whole_number(seed, "--seed", 0, 2**32 - 1)
        checks.whole_number(episodes, "--episodes", 1, _MAX_COUNT)
        checks.choice(actions, ACTIONS, "--actions")
        checks.choice(split, SPLITS, "--split")
        numbers = range(seed, seed + checks.whole_number(seeds, "--seeds", 1, _MAX_COUNT))
        asked = [checks.choice(name, LEVELS, "level") for name in flags.items(level)]
        notes: list[str] = []
        contestant = Contestant(policy, actions, _vet)
        names = _playable(contestant, [*dict.fromkeys(asked)], split, numbers, notes)
        if split != "test" and not POOLS.keys() & names:
            raise ValueError(f"--split is for the levels {' and '.join(POOLS)}. Leave it out.")
        console.check_outputs(None, csv=csv)
        for path in (path for name in names for path in contestant.files(name, numbers)):
            console.check_outputs(Path(path), csv=csv)

        scores: list[LevelScore] = []
        with console.progress("Scoring", len(names) * seeds) as show:
            for name in names:
                matrix = []
                for number in numbers:
                    matrix.append(contestant.score(name, split, number, episodes))
                    show(len(scores) * seeds + len(matrix), name)
                scores.append(LevelScore.of(name, split, matrix))

    rows = [asdict(each) | {"references": each.references._asdict()} for each in scores]
    if as_json:  # docs/commands.md describes the fields
        played = {"policy": policy, "seeds": [*numbers], "episodes": episodes, "actions": actions}
        print_json(played | {"notes": notes, "levels": rows})
    else:
        size = f"{counted(seeds, 'seed')}, each for {counted(episodes, 'episode')}"
        _print_table([("Policy", policy), ("Played", size), *(("Note", x) for x in notes)], scores)
    console.save_file(csv, lambda path: write_table(path, [*map(_flat, rows)]))


def _vet(policy: Any, view: AdversaryView) -> None:
    if hasattr(policy, "get_vec_normalize_env"):
        from swapenv.training.normalizer import check_scoring  # which needs Stable-Baselines3

        check_scoring(policy, view)


def _playable(
    contestant: Contestant, asked: list[str], split: str, seeds: range, notes: list[str]
) -> list[str]:
    """The levels to play. It notes those that are left out because no seed has a policy."""
    names = []
    reasons = {}
    for name in asked or LEVELS:
        errors = []
        for seed in seeds:
            try:
                contestant.check(name, seed)
            except ValueError as error:
                errors.append(str(error))
            else:
                contestant.check_held_out(name, split, seed)
        if not errors:
            names.append(name)
        elif asked or len(errors) < len(seeds):
            raise ValueError(f"Cannot score the level {name}. {errors[0]}")
        else:
            reasons[name] = errors[0]
    if not names:
        raise ValueError(f"The policy fits no level. On interval: {reasons['interval']}")
    unfit = ", ".join(reasons)
    if unfit:
        notes.append(f"The policy does not fit {unfit}. Name one with --level to see why.")
    return names


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    own = {key: value for key, value in row.items() if key not in ("references", "matrix")}
    return dict.fromkeys(_FIRST_COLUMNS) | own | dict(row["references"])


def _print_table(facts: list[tuple[str, Any]], scores: list[LevelScore]) -> None:
    remarks = ["A score is the mean total reward of an episode. The last columns are references."]
    if any(each.low is not None and f"{each.low:.2f}" == f"{each.high:.2f}" for each in scores):
        remarks.append(
            "An interval has no width where every seed played alike. To judge a method, train a "
            "policy for each seed."
        )
    for each in scores:
        if each.references.told:
            remarks.append(
                f"On {each.level}, a policy that is told earns {each.references.told:.2f}."
            )
    console.print_report(facts, _HEADINGS, map(_row, scores), remarks, left=1, wrap_facts=True)
    pools = [each for each in scores if each.level in POOLS]
    if pools:
        remarks = [
            f"These levels drew from their {pools[0].split} split. Against each opponent, 1 is "
            "what the best contrarian for that one earns."
        ]
        if pools[0].split != "test":
            remarks.append("Their thresholds and references are for the test split alone.")
        console.print_report([], _POOL_HEADINGS, map(_pool_row, pools), remarks, left=2)


def _row(score: LevelScore) -> tuple[str, ...]:
    known = score.references
    return (
        score.level,
        f"{score.score:.2f}",
        _interval(score.low, score.high),
        f"{score.reward_threshold:g}",
        "yes" if score.solved else "no",
        *(f"{each:.2f}" for each in (known.script, known.blind, known.ppo, known.search)),
    )


def _pool_row(score: LevelScore) -> tuple[str, ...]:
    figures = f"{score.worst:.2f}", f"{score.iqm:.2f}", _interval(score.iqm_low, score.iqm_high)
    return score.level, score.worst_opponent, *figures


def _interval(low: float | None, high: float | None) -> str:
    return "none" if low is None else f"{low:.2f} to {high:.2f}"
