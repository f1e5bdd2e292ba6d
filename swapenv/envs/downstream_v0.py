"""The PettingZoo environment in which the downstream agents are the players."""

import inspect
import os
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swapenv.envs.actions import WHAT, action_array, action_space
from swapenv.envs.adversaries import A_PATH, ADVERSARIES, AdversaryName, fit_adversary, policy_path
from swapenv.envs.aec import TurnByTurn
from swapenv.envs.base import MatchEnv, metadata, refuse_unknown
from swapenv.envs.match import Match
from swapenv.envs.parallel import Infos, PlayersEnv, checked_max_cycles
from swapenv.envs.setup import Setup
from swapenv.forecasters.custom import Factory
from swapenv.population import AgentsArgument
from swapenv.protocol import fork
from swapenv_agents import checks
from swapenv_agents.adversaries import Adversary, Replay

ADVERSARY = "adversary_0"


def parallel_env(**arguments: Any) -> "DownstreamEnv":
    """swapenv/downstream-v0 in Parallel form."""
    return DownstreamEnv(**arguments)


def env(**arguments: Any) -> TurnByTurn:
    """swapenv/downstream-v0 in AEC form."""
    return TurnByTurn(DownstreamEnv(**arguments))


class DownstreamEnv(MatchEnv, PlayersEnv):
    """Every player sees one public forecast, picks an action, and earns its utility.

    Args:
        max_cycles: the horizon. Assigning it later changes only the episode's length.
        adversary: a name, a policy's path, an object, or "player", which seats it as adversary_0.
        adversary_options: for a named adversary, as in `make_adversary`.

    The other arguments are those of the Gymnasium environment, but `agents` may hold learners too.
    """

    metadata = metadata() | {"name": "downstream_v0"}

    def __init__(
        self,
        *,
        max_cycles: int = 256,
        dim: int | str | None = None,
        space: str = "box",
        agents: AgentsArgument = None,
        forecaster: str | Factory = "intervals",
        forecaster_options: Mapping[str, Any] | None = None,
        adversary: AdversaryName | Adversary = "contrarian",
        adversary_options: Mapping[str, Any] | None = None,
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        horizon = checked_max_cycles(max_cycles, unknown)
        refuse_unknown(unknown, DownstreamEnv)
        setup = Setup(horizon, dim, space, agents, forecaster, forecaster_options, reveal, reward)
        match = Match(setup, has_players=True, fixed_info=fixed_info)
        super().__init__(match, render_mode)
        self._adversary = _seat(adversary, adversary_options, match)
        self._seat_players(horizon)
        if self._adversary is None:
            self.possible_agents.append(ADVERSARY)
            self.observation_spaces[ADVERSARY] = match.observer.space
            self.action_spaces[ADVERSARY] = action_space(match.space)
            self.policies[ADVERSARY] = fit_adversary("contrarian", match, {})
        self.state_space = match.observer.space

    def state(self) -> NDArray[np.float32]:
        """The adversary's observation. It omits the sample, so any critic may be given it."""
        self._check_started()
        return self._match.observe()

    def check_action(self, name: str, action: Any) -> Any:
        if name == ADVERSARY:
            return checks.finite_array(action_array(action, (self._match.space.dim,)), WHAT)
        return super().check_action(name, action)

    def _set_length(self, length: int) -> None:
        if isinstance(self._adversary, Replay):
            self._adversary.check_length(length)
        self._match.length = length
        super()._set_length(length)
        if self._game.is_running():
            self._seen = self._match.observe()

    def _start(self, rng: np.random.Generator) -> None:
        self._match.reset(self._match.lanes, [rng])
        self._seen = self._match.observe()  # the adversary's, kept from step to step
        if self._adversary is not None:
            self._adversary_rng = fork(rng)
            self._adversary.reset()

    def _play(
        self, chosen: list[int], actions: Mapping[str, Any]
    ) -> tuple[dict[str, float], Infos]:
        match, game = self._match, self._game
        if self._adversary is None:
            attack = actions[ADVERSARY]
        else:
            attack = self._adversary.act(self._seen, self._adversary_rng)
        game.seat(chosen)
        self._seen, reward, _, info = match.step_alone(attack)

        payoffs = game.ledger.books.regrets.payoffs[0].tolist()
        infos = self._infos(info["outcome"], info.get("regret_bound"))
        seats = zip(infos, game.cells.table.starts.tolist(), chosen, strict=False)
        rewards = {name: payoffs[first + action] for name, first, action in seats}
        if self._adversary is None:
            rewards[ADVERSARY], infos[ADVERSARY] = reward, info
        else:
            self._adversary.update(info["outcome"])
        return rewards, infos

    def _reset_infos(self) -> Infos:
        infos = self._infos(np.zeros(self._match.space.dim), None)
        if self._adversary is None:
            infos[ADVERSARY] = self._match.reset_info()
        return infos

    def _observations(self) -> dict[str, Any]:
        game = self._game
        t = min(game.ledger.rounds(0), game.length - 1)
        observations = self._showing(game.sampled_forecast(0, t))
        if self._adversary is None:
            observations[ADVERSARY] = self._match.observe()
        return observations


def _seat(adversary: object, options: object, match: Match) -> Adversary | None:
    """The built-in adversary, or None if it is a player."""
    options = checks.options_dict(options, "adversary_options")
    if isinstance(adversary, str | os.PathLike):
        if adversary != "player":
            if policy_path(adversary) is None:
                checks.choice(adversary, [*ADVERSARIES, "player", A_PATH], "adversary")
            return fit_adversary(adversary, match, options)
    elif inspect.isclass(adversary) or not isinstance(adversary, Adversary):
        raise ValueError(
            "adversary must be a name, a policy's path, 'player', or an object with reset(), "
            f"act(observation, rng) and update(outcome), not {reprlib.repr(adversary)}."
        )
    if options:
        raise ValueError("adversary_options apply to a named adversary only. Leave them out.")
    if isinstance(adversary, Replay):
        adversary.check_length(match.length)
    return adversary if isinstance(adversary, Adversary) else None
