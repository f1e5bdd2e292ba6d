"""The PettingZoo environment in which one forecaster steers the players of a repeated game."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from swapenv.engine.config import Config
from swapenv.engine.engine import Engine
from swapenv.engine.regrets import EXTERNAL, SWAP
from swapenv.engine.repeated import RepeatedGame
from swapenv.engine.summary import distance
from swapenv.engine.transcript import Transcript
from swapenv.envs.aec import TurnByTurn
from swapenv.envs.arguments import check_names, checked_max_cycles, make_config
from swapenv.envs.base import Scene, metadata
from swapenv.envs.parallel import Infos, PlayersEnv
from swapenv.forecasters.custom import Factory
from swapenv.games.builtin import GameArgument, load_game
from swapenv.games.normal_form import Embedding, NormalForm
from swapenv.render.text import describe_joint
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.population import PlayersArgument, players_for

MAX_RECALLED = 2**20  # numbers in an observation's history


def parallel_env(**arguments: Any) -> "GameEnv":
    """swapenv/game-v0 in Parallel form."""
    return GameEnv(**arguments)


def env(**arguments: Any) -> TurnByTurn:
    """swapenv/game-v0 in AEC form."""
    return TurnByTurn(GameEnv(**arguments))


class GameEnv(PlayersEnv):
    """Each player gets a forecast of what its actions will earn, picks one, and is paid.

    Rewards are in the game's own units. Forecasts, outcomes and regrets are on payoffs scaled to
    [0, 1], player by player. See docs/games.md.

    Args:
        game: a built-in name, an array of payoffs, the path of an .nfg file, or a loaded game.
        game_options: as in `load_game`.
        players: the built-in policies. One for all, or a list. Each is a rule's name, a dict such
            as {"rule": "logistic", "eta": 8}, or a function from a Utility to an agent.
        samples: "private" gives each player its own sample of p_t. "public" gives all the same.
        history: how many of the last joint actions the players see.
        max_cycles: the horizon. Assigning it later changes only the episode's length.
        forecaster, forecaster_options, fixed_info, render_mode: as in the Gymnasium environment.
    """

    metadata = metadata() | {"name": "game_v0"}

    def __init__(
        self,
        *,
        game: GameArgument = "shapley",
        game_options: Mapping[str, Any] | None = None,
        players: PlayersArgument = "best_response",
        samples: str = "private",
        history: int = 0,
        max_cycles: int = 256,
        forecaster: str | Factory = "known_agents",
        forecaster_options: Mapping[str, Any] | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        horizon = checked_max_cycles(max_cycles)
        check_names(unknown, GameEnv)
        config = make_config(
            Config,
            horizon=horizon,
            space="box",
            forecaster=forecaster,
            forecaster_options=forecaster_options,
            fixed_info=fixed_info,
            render_mode=render_mode,
        )
        form = load_game(game, **checks.options_dict(game_options, "game_options"))
        embedding = Embedding(form)
        self._history = checks.whole_number(history, "history", 0, MAX_RECALLED // embedding.dim)
        agents = players_for(players, embedding.utilities)
        config = replace(config, dim=embedding.dim, agents=agents, reveal="mean")
        engine = config.build(1, has_players=True)
        super().__init__(config)
        self.repeated = RepeatedGame(form, embedding, engine, samples)
        size = (1 + self._history) * embedding.dim + 1
        self._seat_players(horizon, size, engine.rules.agent_names, engine.agents)
        self.state_space = spaces.Box(0.0, 1.0, (size,), np.float64)

    @property
    def engine(self) -> Engine:
        return self.repeated.engine

    @property
    def game(self) -> NormalForm:
        return self.repeated.form

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of `state()`."""
        return self._slices("mean_forecast")

    @property
    def player_observation_slices(self) -> dict[str, slice]:
        """The named parts of a player's observation, and each player's block of the forecast."""
        edges = itertools.pairwise(itertools.accumulate(self.game.action_counts, initial=0))
        blocks = zip(self.possible_agents, itertools.starmap(slice, edges), strict=True)
        return self._slices("forecast") | dict(blocks)

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far, with `forecasts` for each player."""
        return self.repeated.transcript()

    @property
    def joint_play(self) -> Floats:
        """How often each joint action was played so far: (k_0, k_1, ...), with sum 1."""
        return self.repeated.joint_play()

    @property
    def ce_distance(self) -> float:
        """The least epsilon for which `joint_play` is an epsilon-correlated equilibrium."""
        return self._distance(SWAP)

    @property
    def cce_distance(self) -> float:
        """The distance of the play so far from coarse correlated equilibrium."""
        return self._distance(EXTERNAL)

    def state(self) -> Floats:
        """An observation with the mean of p_t for its sample, so any critic may be given it."""
        self._check_started()
        engine = self.engine
        rounds = self.repeated.rounds
        (points,), (probabilities,) = engine.distribution(engine.indices)
        mean = probabilities @ points
        recalled = self.repeated.recent_actions(self._history)
        return np.concatenate([mean.clip(0, 1), recalled, [rounds / engine.length]])

    def _slices(self, first: str) -> dict[str, slice]:
        dim = self.engine.space.dim
        end = (1 + self._history) * dim
        recalled = {"history": slice(dim, end)} if self._history else {}
        return {first: slice(0, dim), **recalled, "progress": slice(end, end + 1)}

    def _distance(self, kind: int) -> float:
        if not self.repeated.rounds:
            return math.nan  # 0 would pass for an equilibrium
        return float(distance(self.engine.regrets()[kind]))

    def _start(self, rng: np.random.Generator) -> None:
        self.repeated.reset(self._length, rng)

    def _play(
        self, chosen: list[int], actions: Mapping[str, Any]
    ) -> tuple[dict[str, float], Infos]:
        engine = self.engine
        outcome, payoffs = self.repeated.play(chosen)
        regrets = engine.regrets().tolist()
        bounds = None
        # As `distance` gives them, which for a few numbers is slower.
        shared: dict[str, Any] = {"ce_distance": max(0.0, *regrets[SWAP])}
        shared["cce_distance"] = max(0.0, *regrets[EXTERNAL])
        if not engine.is_running():
            bounds = engine.regret_bounds(engine.indices)[0]
        if bounds is not None or self.fixed_info:
            shared["joint_play"] = self.joint_play  # a vector environment resets at once
        rewards = dict(zip(self.possible_agents, payoffs, strict=True))
        return rewards, self._infos(outcome, bounds, **shared)

    def _reset_infos(self) -> Infos:
        # Distances of 0 would pass for an equilibrium, and checkers refuse NaN.
        shared = {"ce_distance": math.inf, "cce_distance": math.inf, "joint_play": self.joint_play}
        return self._infos(np.zeros(self.engine.space.dim), None, **shared)

    def observations(self) -> dict[str, Any]:
        forecasts = self.repeated.forecasts()
        if self._history:
            recalled = self.repeated.recent_actions(self._history)
            forecasts = np.hstack([forecasts, np.tile(recalled, (len(forecasts), 1))])
        return self._showing(forecasts)

    def _text(self, index: int) -> str:
        return describe_joint(self.repeated)

    def _scene(self, index: int) -> Scene:
        from swapenv.render.games import GamePicture

        return GamePicture, (self.repeated, self._names(index))
