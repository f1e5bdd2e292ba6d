"""The result of `swapenv sweep`, for people and for programs."""

import sys
from dataclasses import asdict
from pathlib import Path

from swapenv.cli.console import print_report
from swapenv.envs.adversaries import policy_path
from swapenv.experiments.rates import AGENTS, Rate
from swapenv.experiments.run import Spelled
from swapenv.experiments.sweep import Sweep
from swapenv.spaces import Space

_HEADINGS = ("forecaster", "d", "agent", "strongest", "T", "regret", "exponent", "theorem")
_MAX_CAUSES = 10


def json_fields(job: Sweep, rates: list[Rate], resumed: int, folder: Path) -> dict[str, object]:
    return {
        "folder": folder,
        "resumed": resumed,
        "runs": run_rows(job),
        "failures": [asdict(run) | {"error": error} for run, error in job.failures.items()],
        "rates": rates,
    }


def run_rows(job: Sweep) -> list[dict[str, object]]:
    return [asdict(run) | figures for run, figures in job.results.items()]


def rate_rows(rates: list[Rate]) -> list[dict[str, object]]:
    """A row for each point of the figure."""
    return [
        {key: getattr(rate, key) for key in ("forecaster", "space", "dim", "measure")}
        | {"horizon": horizon, "adversary": adversary, "regret": regret}
        | {"total_over_sqrt_horizon": regret * horizon**0.5, "exponent": rate.exponent}
        | dict(zip(("exponent_low", "exponent_high"), rate.interval or (None, None), strict=True))
        | {"theorem": rate.theorem}
        for rate in rates
        for horizon, adversary, regret in zip(
            rate.horizons, rate.adversaries, rate.regrets, strict=True
        )
    ]


def print_table(job: Sweep, rates: list[Rate], resumed: int, folder: Path) -> None:
    counts = f"{len(job.results) - resumed:,} played, {resumed:,} found in {folder}"
    facts = [("Runs", counts + f", {len(job.failures):,} FAILED" * bool(job.failures))]
    names = (
        Spelled.read(text).name for run in job.results for text in (run.forecaster, run.adversary)
    )
    if resumed and (own := sorted({name for name in names if ":" in name or policy_path(name)})):
        facts.append(
            ("Note", f"Runs are found by name. If {', '.join(own)} changed, use a new --out.")
        )
    remarks = [
        "Regret is the worst agent's expected swap regret per round, a mean over seeds.",
        "It and the strongest adversary are at T, the longest horizon played.",
        "The exponent is fitted to all horizons, with its 95% interval.",
    ]
    if any(rate.measure == "worst_regret" and rate.theorem is None for rate in rates):
        remarks.append(
            "The paper's bounds grow with the number of actions, so for any they give none."
        )
    if not all(Space(rate.space, rate.dim).is_line for rate in rates):
        remarks.append("Above a line, the worst agent is sought along a fixed set of directions.")
    if over := [str(run) for run, figures in job.results.items() if _is_over(figures)]:
        remarks.append(f"An agent ended OVER its bound in {len(over):,} run(s), as in {over[0]}.")
    if job.failures:
        remarks.append("The rates leave out the failed runs. The same command tries those again.")
    print_report(facts, _HEADINGS, map(_row, rates), remarks if rates else [], left=4)


def _is_over(figures: dict[str, list[float]]) -> bool:
    pairs = zip(figures["expected_swap_regret"], figures["regret_bound"], strict=False)
    return any(bound is not None and regret > bound for regret, bound in pairs)


def _row(rate: Rate) -> tuple[str, ...]:
    exponent = "" if rate.exponent is None else f"{rate.exponent:z.2f}"
    if rate.interval is not None:
        exponent += f" ± {(rate.interval[1] - rate.interval[0]) / 2:.2f}"
    return (
        rate.forecaster,
        str(rate.dim),
        AGENTS[rate.measure],
        Spelled.read(rate.adversaries[-1]).name,
        f"{rate.horizons[-1]:,}",
        f"{rate.regrets[-1]:.4f}",
        exponent,
        "none" if rate.theorem is None else f"{rate.theorem:.3f}",
    )


def print_failures(job: Sweep) -> None:
    """Each cause once, on standard error."""
    by_cause: dict[str, list[str]] = {}
    for run, error in job.failures.items():
        by_cause.setdefault(error, []).append(str(run))
    for error, (first, *others) in list(by_cause.items())[:_MAX_CAUSES]:
        more = f" and {len(others):,} more" * bool(others)
        print(f"Failed: {first}{more}: {error}", file=sys.stderr)
    if len(by_cause) > _MAX_CAUSES:
        print("More runs failed for other causes. --json lists them all.", file=sys.stderr)
