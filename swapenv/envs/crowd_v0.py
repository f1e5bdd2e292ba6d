"""The PettingZoo environment in which a crowd acts on one public forecast."""

import array
import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.crowd_config import CrowdConfig
from swapenv.engine.crowd_players import SeatedCrowd
from swapenv.engine.summary import agent_name
from swapenv.engine.transcript import Transcript
from swapenv.envs.aec import TurnByTurn
from swapenv.envs.arguments import check_names, checked_max_cycles, make_config
from swapenv.envs.base import Scene, metadata
from swapenv.envs.parallel import Infos, PlayersEnv
from swapenv.forecasters.registry import ForecasterName
from swapenv.games.crowds import Crowd, load_crowd
from swapenv.render.text import describe_crowd
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.population import MAX_AGENTS, PlayersArgument


def parallel_env(**arguments: Any) -> "CrowdEnv":
    """swapenv/crowd-v0 in Parallel form."""
    return CrowdEnv(**arguments)


def env(**arguments: Any) -> TurnByTurn:
    """swapenv/crowd-v0 in AEC form."""
    return TurnByTurn(CrowdEnv(**arguments))


class CrowdEnv(PlayersEnv):
    """All players read one forecast, and what they then do is the outcome. See docs/crowds.md.

    Args:
        size: the number of players, up to 10,000.
        max_cycles: the horizon. Assigning it later changes only the episode's length.
        crowd: "el_farol", "minority", "braess", "fashion", a `Crowd`, or the "module:name" of one.
        players: the built-in policies, as in game-v0. One for all, or a list with one for each
            type, or one for each player.
        forecaster, forecaster_options, fixed_info, render_mode: as in the Gymnasium environment.
    """

    metadata = metadata() | {"name": "crowd_v0"}

    def __init__(
        self,
        *,
        size: int = 100,
        max_cycles: int = 256,
        crowd: str | Crowd = "el_farol",
        players: PlayersArgument = "logistic",
        forecaster: ForecasterName = "fixed_point",
        forecaster_options: Mapping[str, Any] | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        horizon = checked_max_cycles(max_cycles)
        if isinstance(size, int) and size > MAX_AGENTS:
            raise ValueError(
                f"size is {size:,}, over the limit of {MAX_AGENTS:,}. swapenv/CrowdAdversary-v0 "
                "holds larger crowds, as counts."
            )
        size = checks.whole_number(size, "size", 1, MAX_AGENTS)
        check_names(unknown, CrowdEnv)
        config = make_config(
            CrowdConfig,
            horizon=horizon,
            size=size,
            outsiders=0.0,
            crowd=crowd,
            players=players,
            forecaster=forecaster,
            forecaster_options=forecaster_options,
            fixed_info=fixed_info,
            render_mode=render_mode,
        )
        super().__init__(config)
        self.seats = SeatedCrowd(config)
        self.crowd = load_crowd(config.crowd)
        width = self.player_observation_slices["progress"].stop
        self._seat_players(horizon, width, [*map(agent_name, range(size))], self.seats.players)
        self.state_space = spaces.Box(0.0, 1.0, (self.engine.space.dim + 1,), np.float64)

    @property
    def engine(self) -> CrowdEngine:
        return self.seats.engine

    @property
    def types(self) -> dict[str, int]:
        """Each player's type, as its place among the crowd's utilities."""
        return dict(zip(self.possible_agents, self.seats.types.tolist(), strict=True))

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of `state()`."""
        dim = self.engine.space.dim
        return {"mean_forecast": slice(0, dim), "progress": slice(dim, dim + 1)}

    @property
    def player_observation_slices(self) -> dict[str, slice]:
        """The named parts of a player's observation."""
        dim = self.engine.space.dim
        end = dim + self.seats.action_count
        return {
            "forecast": slice(0, dim),
            "values": slice(dim, end),
            "progress": slice(end, end + 1),
        }

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far, with every player's `actions`."""
        return self.seats.transcript()

    def state(self) -> Floats:
        """The forecast, and t/T."""
        self._check_started()
        return np.append(self.engine.sample(), self.engine.rounds() / self.engine.length)

    def observations(self) -> dict[str, Any]:
        engine = self.engine
        dim = self.engine.space.dim
        forecast = engine.sample()
        values = self.seats.values(forecast)
        rows = np.full((len(values), dim + values.shape[1] + 1), engine.rounds() / engine.length)
        rows[:, :dim] = forecast
        rows[:, dim:-1] = values
        # Rows of one array would each keep the whole crowd's alive, in a replay buffer.
        copiers = [row.copy for row in rows]
        return self._by_name([copiers[kind]() for kind in self.seats.types.tolist()])

    def _hand_over(self, players: list[int]) -> None:
        self.seats.hand_over(players)
        self._film = None  # whose lines were for other cohorts

    def _set_length(self, length: int) -> None:
        self.seats.make_room(max(length, self.engine.rounds() + 1))
        super()._set_length(length)

    def _chosen(self, actions: Mapping[str, Any]) -> Ints:
        """The usual actions are checked all at once."""
        if type(actions) is dict and len(actions) == len(self.possible_agents):
            names = self.possible_agents
            listed: list[Any] = [
                *(actions.values() if [*actions] == names else map(actions.get, names))
            ]
            # Unlike NumPy's, this kind of array refuses what is not a whole number.
            with contextlib.suppress(TypeError, OverflowError):
                given = np.asarray(array.array("Q", listed))
                if given.max() < self.seats.action_count:
                    return given.astype(np.int64)
        return np.array(super()._chosen(actions))

    def _start(self, rng: np.random.Generator) -> None:
        self.seats.reset(self._length, rng)

    def _play(self, chosen: Any, actions: Mapping[str, Any]) -> tuple[dict[str, float], Infos]:
        outcome, payoffs = self.seats.play(chosen)
        rewards = self._by_name(payoffs.tolist())
        bounds = None if self.engine.is_running() else self.seats.regret_bounds()
        return rewards, self._infos(outcome, bounds)

    def _reset_infos(self) -> Infos:
        return self._infos(np.zeros(self.engine.space.dim), None)

    def _regret_infos(self, outcome: Floats) -> Infos:
        outcome.flags.writeable = False  # all share it, as copies would cost a fifth of the step
        infos = [
            {
                "outcome": outcome,
                "swap_regret": swap,
                "expected_swap_regret": expected,
                "external_regret": external,
            }
            for swap, expected, external in zip(*self.seats.regrets().tolist(), strict=True)
        ]
        return self._by_name(infos)

    def _by_name(self, values: Iterable[Any]) -> dict[str, Any]:
        named: dict[str, Any] = self._nobody.copy()  # which is quicker than growing a new one
        named.update(zip(self.possible_agents, values, strict=True))
        return named

    def _text(self, index: int) -> str:
        return describe_crowd(self.engine, index, self.crowd, self.seats.cohort_regrets)

    def _scene(self, index: int) -> Scene:
        from swapenv.render.crowds import CrowdPicture

        curves = self.seats.cohort_curves()
        return CrowdPicture, (self.engine, index, self._names(index), self.crowd, curves)
