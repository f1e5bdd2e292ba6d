"""The PettingZoo environment in which one forecaster steers the players of a repeated game."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from swapenv.envs.aec import TurnByTurn
from swapenv.envs.base import metadata, refuse_unknown
from swapenv.envs.parallel import Infos, PlayersEnv, checked_max_cycles
from swapenv.envs.setup import Setup
from swapenv.envs.text import describe_joint
from swapenv.forecasters.custom import Factory
from swapenv.games import GameArgument, load_game
from swapenv.measures.equilibrium import distance
from swapenv.measures.regrets import EXTERNAL, SWAP
from swapenv.measures.standings import Curves
from swapenv.measures.transcript import Transcript
from swapenv.normal_form import Embedding, NormalForm
from swapenv.population import PlayersArgument, seat_players
from swapenv.repeated import RepeatedGame
from swapenv_agents import checks
from swapenv_agents.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        max_cycles: int = 256,
        forecaster: str | Factory = "known_agents",
        forecaster_options: Mapping[str, Any] | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        horizon = checked_max_cycles(max_cycles, unknown)
        if "agents" in unknown:
            raise ValueError("The game sets the utilities. Give the agents' rules as players.")
        refuse_unknown(unknown, GameEnv)
        form = load_game(game, **checks.options_dict(game_options, "game_options"))
        embedding = Embedding(form)
        agents = seat_players(players, embedding.utilities)
        setup = Setup(
            horizon, embedding.dim, "box", agents, forecaster, forecaster_options, "mean", None
        )
        core, _ = setup.build(1, has_players=True)
        super().__init__(core, render_mode, fixed_info)
        self._repeated = RepeatedGame(form, embedding, core, samples)
        self._curves: Curves | None = None
        self._seat_players(horizon)
        self.state_space = spaces.Box(0.0, 1.0, (embedding.dim + 1,), np.float64)

    @property
    def game(self) -> NormalForm:
        return self._repeated.form

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of `state()`."""
        parts = super().player_observation_slices
        return {"mean_forecast": parts["forecast"], "progress": parts["progress"]}

    @property
    def player_observation_slices(self) -> dict[str, slice]:
        """The named parts of a player's observation, and each player's block of the forecast."""
        edges = itertools.pairwise(itertools.accumulate(self.game.action_counts, initial=0))
        blocks = zip(self.possible_agents, itertools.starmap(slice, edges), strict=True)
        return super().player_observation_slices | dict(blocks)

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far, with `forecasts` for each player."""
        return self._repeated.transcript()

    @property
    def joint_play(self) -> Floats:
        """How often each joint action was played so far: (k_0, k_1, ...), with sum 1."""
        return self._repeated.joint_play()

    @property
    def ce_distance(self) -> float:
        """The least epsilon for which `joint_play` is an epsilon-correlated equilibrium."""
        return self._distance(SWAP)

    @property
    def cce_distance(self) -> float:
        """The same for coarse correlated equilibrium."""
        return self._distance(EXTERNAL)

    def state(self) -> Floats:
        """The mean of p_t, followed by t/T. It omits the samples, so any critic may be given it."""
        self._check_started()
        game, rounds = self._game, self._repeated.rounds
        now = min(rounds, game.length - 1), 0
        points = game.cells.table.points[0, game.history.support[now]]
        mean = game.history.probabilities[now] @ points
        return np.append(mean.clip(0, 1), rounds / game.length)

    def _distance(self, kind: int) -> float:
        if not self._repeated.rounds:
            return math.nan  # 0 would pass for an equilibrium
        return float(distance(self._game.ledger.books.regrets.averages[0, kind]))

    def _start(self, rng: np.random.Generator) -> None:
        self._curves = None
        self._repeated.reset(self._length, rng)

    def _play(
        self, chosen: list[int], actions: Mapping[str, Any]
    ) -> tuple[dict[str, float], Infos]:
        game = self._game
        outcome, payoffs = self._repeated.play(chosen)
        shared: dict[str, Any] = {"ce_distance": self.ce_distance}
        shared["cce_distance"], bounds = self.cce_distance, None
        if not game.is_running():
            bounds = game.ledger.regret_bounds(game.lanes)[0]
        if bounds is not None or self._fixed_info:
            shared["joint_play"] = self.joint_play  # a vector environment resets at once
        rewards = dict(zip(self.possible_agents, payoffs, strict=True))
        return rewards, self._infos(outcome, bounds, **shared)

    def _reset_infos(self) -> Infos:
        # Distances of 0 would pass for an equilibrium, and checkers refuse NaN.
        shared = {"ce_distance": math.inf, "cce_distance": math.inf, "joint_play": self.joint_play}
        return self._infos(np.zeros(self._game.space.dim), None, **shared)

    def _observations(self) -> dict[str, Any]:
        return self._showing(self._repeated.forecasts())

    def _text(self, lane: int) -> str:
        return describe_joint(self._repeated)

    def _figure(self, lane: int) -> "Figure":
        from swapenv.envs.picture_of_game import draw  # matplotlib is slow to import

        self._curves = self._curves or Curves(self._game.ledger, self._game.length)
        return draw(self._repeated, self._curves)
