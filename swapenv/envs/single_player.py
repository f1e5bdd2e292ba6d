"""One seat of a PettingZoo environment as a Gymnasium environment."""

import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import MultiEpisodeEnv, MultiEpisodeParallelEnv

from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.round import fork
from swapenv.engine.transcript import Transcript
from swapenv.engine.view import AdversaryView
from swapenv.envs.aec import in_parallel
from swapenv.envs.base import metadata
from swapenv.envs.duel_v0 import FORECASTER, DuelEnv
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.others import AllAtOnce, InTurn, borrow_all, duel_policy
from swapenv.envs.parallel import PlayersEnv
from swapenv_agents import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SinglePlayerEnv(gymnasium.Env[Any, Any]):
    """One seat of a PettingZoo environment, as a Gymnasium environment.

    You are `player`, with its spaces, reward and info. The others follow fixed policies. No proof
    covers a seat that you play, so its `regret_bound` is inf.

    Args:
        env: swapenv/game-v0, crowd-v0, downstream-v0 or duel-v1, in any form. The view takes it
            over.
        policies: objects with `reset()`, `act(observation, rng)` and `update(outcome)` for some of
            the other players, by name. The rest follow their built-in ones. In a duel, a policy
            may also be the name or the file of an adversary or a forecaster.

    Attributes:
        parallel_env: the environment, in Parallel form. A duel has none, and stays as it is.
    """

    def __init__(
        self, env: Any, player: str = "agent_0", policies: Mapping[str, Any] | None = None
    ) -> None:
        inner = env.unwrapped if isinstance(env, AECEnv | ParallelEnv) else None
        if not isinstance(inner, PlayersEnv | DuelEnv):
            raise ValueError(
                "SinglePlayerEnv takes a PettingZoo environment, game-v0, crowd-v0, downstream-v0 "
                f"or duel-v1, not {reprlib.repr(env)}. "
                "Pass pettingzoo.make('parallel', 'swapenv/game-v0')."
            )
        _check_one_episode(env)
        self._unwrapped = inner
        self.player = checks.choice(player, env.possible_agents, "player")
        others = [name for name in env.possible_agents if name != player]
        policies = checks.options_dict(policies, "policies")
        for name in policies:
            checks.choice(name, others, "other player")
        self._table: AllAtOnce | InTurn
        if isinstance(inner, DuelEnv):
            (rival,) = others
            self._given = borrow_all({rival: duel_policy(inner, rival, policies.get(rival))})
            self._table = InTurn(env, player, self._given[rival])
        else:
            self._given = borrow_all(policies)
            parallel = in_parallel(env, player) if isinstance(env, AECEnv) else env
            inner.hand_over({player, *policies})
            self._table = AllAtOnce(parallel, player, self._given)
        self.parallel_env: Any = self._table.env
        self.observation_space = env.observation_space(player)
        self.action_space = env.action_space(player)
        self.metadata = {key: inner.metadata[key] for key in ("render_modes", "render_fps")}
        self.render_mode = inner.render_mode
        self._episode: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        # One generator decides all, so that Gymnasium's seeding reaches the environment too.
        inner_seed = int(self.np_random.integers(2**63))
        started = self._table.reset(inner_seed, options, fork(self.np_random))
        self._episode = self._unwrapped.np_random  # each seeded reset makes a new one
        return started

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._episode is None or not self._table.is_running():
            raise RuntimeError("No episode is running. Call reset() first.")
        if self._unwrapped.np_random is not self._episode:
            raise RuntimeError(
                "The PettingZoo environment was reset from elsewhere. Give each SinglePlayerEnv "
                "one of its own: in a vector environment, make both inside the function."
            )
        observation, reward, terminated, truncated, info = self._table.step(action)
        if not self._table.is_running():
            for policy in self._given.values():
                policy.give_back()
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        return self.parallel_env.render()

    def figure(self) -> "Figure":
        """The episode so far, as a matplotlib figure."""
        return self._unwrapped.figure()

    def set_names(self, **names: Any) -> None:
        """As in the PettingZoo environment."""
        self._unwrapped.set_names(**names)

    def close(self) -> None:
        self.parallel_env.close()

    @property
    def seat_in_duel(self) -> tuple[AdversaryView, bool]:
        """For the package's own use: the game, and whether the player is its forecaster."""
        if not isinstance(self._unwrapped, DuelEnv):
            raise AttributeError("seat_in_duel")
        return self._unwrapped.adversary_view, self.player == FORECASTER


def _check_one_episode(env: Any) -> None:
    while env is not None:
        if isinstance(env, MultiEpisodeEnv | MultiEpisodeParallelEnv):
            raise ValueError(
                f"{type(env).__name__} resets the game unseen, so the other players would carry "
                "one episode into the next. Leave it out, and raise max_cycles for a longer game."
            )
        env = vars(env).get("env", vars(env).get("aec_env"))


class PlayerEnv(SinglePlayerEnv):
    """swapenv/Player-v0: one seat of game-v0, which gets all the other `arguments`.

    Args:
        horizon: what the other Gymnasium ids call `max_cycles`. Either name will do.
    """

    metadata = metadata()

    def __init__(
        self,
        *,
        player: str = "agent_0",
        policies: Mapping[str, Any] | None = None,
        horizon: int | None = None,
        **arguments: Any,
    ) -> None:
        if horizon is not None:
            if "max_cycles" in arguments:
                raise ValueError("horizon and max_cycles mean the same. Give one of them.")
            arguments["max_cycles"] = checks.whole_number(horizon, "horizon", 1, MAX_HORIZON)
        self._game = GameEnv(**arguments)
        super().__init__(self._game, player, policies)

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far, for all the players."""
        return self._game.transcript

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of the player's observation."""
        return self._game.player_observation_slices
