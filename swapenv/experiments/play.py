"""One run of a sweep, and how a worker plays it to get its figures."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from swapenv.adversaries.contrarians import play_contrarians, play_moving_contrarians
from swapenv.adversaries.registry import fit_adversary
from swapenv.audits.directions import probed_two_action
from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import worst_swaps
from swapenv.engine.core import Engine
from swapenv.engine.view import AdversaryView
from swapenv.envs.episode import play_episode
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.experiments.bespoke import BespokeLearner
from swapenv.experiments.spec import Spec
from swapenv.forecasters.registry import needs_agents
from swapenv.measures.regrets import EXPECTED_SWAP
from swapenv.measures.summary import finite_or_none
from swapenv.spaces import MAX_LANES
from swapenv_agents import checks

# Names that only a sweep knows.
BLUM_MANSOUR = "blum_mansour"
BEST_CONTRARIAN, MOVING_CONTRARIAN = "best_contrarian", "moving_contrarian"
# Each is an expectation over p_t, per round, or None where it does not apply.
MEASURES = ("own_regret", "two_action_regret", "worst_regret", "l1_calibration", "l2_calibration")
# Lists, named as in the last info.
BY_AGENT = ("swap_regret", "expected_swap_regret", "external_regret", "regret_bound")


@dataclass(frozen=True)
class Run:
    """All that a run's result depends on. The first two are the text of a `Spec`."""

    forecaster: str
    adversary: str
    space: str
    dim: int
    horizon: int
    seed: int

    def __str__(self) -> str:
        where = f"{self.space} of dim {self.dim}, T = {self.horizon:,}, seed {self.seed}"
        return f"{self.forecaster} against {self.adversary} ({where})"


def play(run: Run) -> dict[str, Any]:
    """The figures of one episode. docs/sweeps.md lists them."""
    # A user's forecaster may draw from these, and must not depend on the worker's earlier runs.
    random.seed(run.seed)
    np.random.seed(run.seed % 2**32)  # noqa: NPY002
    forecaster, (adversary, options) = Spec.read(run.forecaster), Spec.read(run.adversary)
    env = make_env(run)
    view, threshold = env.adversary_view, None
    if adversary == BEST_CONTRARIAN:
        thresholds, engine = play_contrarians(view, threshold_count(view, options))
        threshold = thresholds[_most_harmed(engine, forecaster.name)].tolist()
        adversary, options = "contrarian", {"threshold": threshold}
    elif adversary == MOVING_CONTRARIAN:
        outcomes, engine = play_moving_contrarians(view)
        best = outcomes[:, _most_harmed(engine, forecaster.name)]
        adversary, options = "replay", {"outcomes": best}
    elif adversary == "anneal":  # each seed is another search; the sweep shows its own progress
        options = {"seed": run.seed, "progress": False} | options
    info = play_episode(env, fit_adversary(adversary, view, options), run.seed)

    engine = view.engine
    figures: dict[str, Any] = dict.fromkeys(MEASURES) | {"own_regret": _own_regret(engine, 0)}
    if forecaster.name != BLUM_MANSOUR:  # whose forecasts are only a way to state its mix
        table = _reliability(engine, 0)
        figures["two_action_regret"] = probed_two_action(view.space, table)
        figures["l1_calibration"], figures["l2_calibration"] = table.calibration()
        if view.space.is_line:
            figures["worst_regret"] = worst_swaps(view.space, table).regret(table)
    return figures | {
        **{key: [*map(finite_or_none, info[key])] for key in BY_AGENT},
        "threshold": threshold,
        "forecaster_settings": env.forecaster_settings,
    }


def is_bespoke(forecaster: str) -> bool:
    """Whether it serves only the agents that it knows, and so is judged by agent_0 alone."""
    return forecaster == BLUM_MANSOUR or needs_agents(forecaster)


def make_env(run: Run) -> AdversaryEnv:
    name, options = Spec.read(run.forecaster)
    return AdversaryEnv(
        horizon=run.horizon,
        dim=run.dim,
        space=run.space,
        forecaster=BespokeLearner if name == BLUM_MANSOUR else name,
        forecaster_options=options,
    )


def threshold_count(view: AdversaryView, options: dict[str, Any]) -> int:
    count = options.get("thresholds", 200 if view.space.is_line else 16)
    return checks.whole_number(count, "thresholds", 1, MAX_LANES)


def _most_harmed(engine: Engine, forecaster: str) -> int:
    harm = _own_regret if is_bespoke(forecaster) else _two_action_regret
    return int(np.argmax([harm(engine, lane) for lane in engine.lanes]))


def _own_regret(engine: Engine, lane: int) -> float:
    return engine.ledger.state.regrets.averages.item(lane, EXPECTED_SWAP, 0)


def _two_action_regret(engine: Engine, lane: int) -> float:
    return probed_two_action(engine.space, _reliability(engine, lane))


def _reliability(engine: Engine, lane: int) -> Reliability:
    state = engine.ledger.state
    return Reliability.of_tally(state.table.points[lane], state.tally.by_cell[lane])
