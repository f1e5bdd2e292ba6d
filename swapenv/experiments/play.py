"""What a worker does: from a run to its figures."""

import random
from typing import Any

import numpy as np

from swapenv.envs.adversaries import (
    fit_adversary,
)
from swapenv.envs.contrarians import play_contrarians
from swapenv.envs.episode import play_episode
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.envs.match import Match
from swapenv.experiments.bespoke import BespokeLearner
from swapenv.experiments.run import BEST_CONTRARIAN, BLUM_MANSOUR, Run, Spelled
from swapenv.measures.directions import probed_two_action
from swapenv.measures.regrets import EXPECTED_SWAP
from swapenv.measures.reliability import Reliability
from swapenv.measures.standings import finite_or_none
from swapenv.measures.worst_agent import worst_swaps
from swapenv.protocol import Game
from swapenv.spaces import MAX_LANES
from swapenv_agents import checks

# These serve only the agents that they know, so they are judged by agent_0 alone.
BESPOKE = (BLUM_MANSOUR, "known_agents")
# Each is an expectation over p_t, per round, or None where it does not apply.
MEASURES = ("own_regret", "two_action_regret", "worst_regret", "l1_calibration", "l2_calibration")
# Lists, named as in the last info.
BY_AGENT = ("swap_regret", "expected_swap_regret", "external_regret", "regret_bound")


def play(run: Run) -> dict[str, Any]:
    """The figures of one episode. docs/sweeps.md lists them."""
    # A user's forecaster may draw from these, and must not depend on the worker's earlier runs.
    random.seed(run.seed)
    np.random.seed(run.seed % 2**32)  # noqa: NPY002
    forecaster, (adversary, options) = Spelled.read(run.forecaster), Spelled.read(run.adversary)
    env = make_env(run)
    match, threshold = env._match, None
    if adversary == BEST_CONTRARIAN:
        count = threshold_count(match, options)
        thresholds, game = play_contrarians(match, count)
        harm = _own_regret if forecaster.name in BESPOKE else _two_action_regret
        threshold = thresholds[np.argmax([harm(game, lane) for lane in game.lanes])].tolist()
        adversary, options = "contrarian", {"threshold": threshold}
    info = play_episode(env, fit_adversary(adversary, match, options), run.seed)

    game = match.game
    figures: dict[str, Any] = dict.fromkeys(MEASURES) | {"own_regret": _own_regret(game, 0)}
    if forecaster.name != BLUM_MANSOUR:  # whose forecasts are only a way to state its mix
        table = _reliability(game, 0)
        figures["two_action_regret"] = probed_two_action(match.space, table)
        figures["l1_calibration"], figures["l2_calibration"] = table.calibration()
        if match.space.is_line:
            figures["worst_regret"] = worst_swaps(match.space, table).regret(table)
    return figures | {
        **{key: [*map(finite_or_none, info[key])] for key in BY_AGENT},
        "threshold": threshold,
        "forecaster_settings": env.forecaster_settings,
    }


def make_env(run: Run) -> AdversaryEnv:
    name, options = Spelled.read(run.forecaster)
    return AdversaryEnv(
        horizon=run.horizon,
        dim=run.dim,
        space=run.space,
        forecaster=BespokeLearner if name == BLUM_MANSOUR else name,
        forecaster_options=options,
    )


def threshold_count(match: Match, options: dict[str, Any]) -> int:
    count = options.get("thresholds", 200 if match.space.is_line else 16)
    return checks.whole_number(count, "thresholds", 1, MAX_LANES)


def _own_regret(game: Game, lane: int) -> float:
    return game.ledger.books.regrets.averages.item(lane, EXPECTED_SWAP, 0)


def _two_action_regret(game: Game, lane: int) -> float:
    return probed_two_action(game.space, _reliability(game, lane))


def _reliability(game: Game, lane: int) -> Reliability:
    books = game.ledger.books
    return Reliability.of_tally(books.table.points[lane], books.tally.by_cell[lane])
