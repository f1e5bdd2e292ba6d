"""The PettingZoo environment in which the downstream agents are the players."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swapenv.adversaries.opponent import Opponent
from swapenv.adversaries.registry import AdversaryName, adversary_argument, fit_adversary
from swapenv.core.groups import GroupsArgument
from swapenv.engine.actions import WHAT, action_array
from swapenv.engine.config import Config, name_of
from swapenv.engine.regrets import SWAP
from swapenv.engine.view import AdversaryView
from swapenv.envs.aec import TurnByTurn
from swapenv.envs.arguments import check_names, checked_max_cycles, make_config
from swapenv.envs.base import SingleEnvWithAdversary, metadata
from swapenv.envs.parallel import Infos, PlayersEnv
from swapenv.forecasters.registry import ForecasterName
from swapenv_agents import checks
from swapenv_agents.adversaries import Adversary, Replay
from swapenv_agents.population import NamedAgents

ADVERSARY = "adversary_0"
_LAST_BY_GROUP = ("group_expected_swap_regret", "group_regret_bound")


def parallel_env(**arguments: Any) -> "DownstreamEnv":
    """swapenv/downstream-v0 in Parallel form."""
    return DownstreamEnv(**arguments)


def env(**arguments: Any) -> TurnByTurn:
    """swapenv/downstream-v0 in AEC form."""
    return TurnByTurn(DownstreamEnv(**arguments))


class DownstreamEnv(SingleEnvWithAdversary, PlayersEnv):
    """Every player sees one public forecast, picks an action, and earns its utility.

    Args:
        max_cycles: the horizon, by default 256 or that of a forecaster's file. Assigning it later
            changes only the episode's length.
        adversary: a name, a policy's path, an object, or "player", which seats it as adversary_0.
        adversary_options: for a named adversary, as in `make_adversary`.
        actions: those of adversary_0, "continuous" or "corners".

    The other arguments are those of the Gymnasium environment, but `agents` may hold learners too.
    """

    metadata = metadata() | {"name": "downstream_v0"}

    def __init__(
        self,
        *,
        max_cycles: int | None = None,
        adversary: AdversaryName | Adversary = "contrarian",
        adversary_options: Mapping[str, Any] | None = None,
        dim: int | str | None = None,
        space: str | None = None,
        agents: NamedAgents = None,
        forecaster: ForecasterName | Sequence[ForecasterName] = "intervals",
        forecaster_options: Mapping[str, Any] | None = None,
        split: str = "train",
        groups: GroupsArgument = None,
        missing_group: int | str | None = None,
        noise: float = 0.0,
        observation: str = "full",
        actions: str = "continuous",
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        check_names(unknown, DownstreamEnv)
        config = make_config(
            Config,
            horizon=None if max_cycles is None else checked_max_cycles(max_cycles),
            dim=dim,
            space=space,
            agents=agents,
            forecaster=forecaster,
            forecaster_options=forecaster_options,
            split=split,
            groups=groups,
            missing_group=missing_group,
            noise=noise,
            observation=observation,
            actions=actions,
            reveal=reveal,
            reward=reward,
            fixed_info=fixed_info,
            render_mode=render_mode,
        )
        view = AdversaryView(config, has_players=True)
        super().__init__(view)
        self._opponent: Opponent | None = None  # a player takes its place
        self._adversary_name = ADVERSARY
        if not isinstance(adversary, str) or adversary != "player":
            if view.corners:
                raise ValueError("actions='corners' is for adversary='player'. Leave it out.")
            fitted = adversary_argument(adversary, adversary_options, view, ["player"])
            self._opponent = Opponent(fitted)
            self._adversary_name = name_of(adversary)
        elif checks.options_dict(adversary_options, "adversary_options"):
            raise ValueError("adversary_options apply to a named adversary only. Leave them out.")
        names = view.engine.rules.agent_names
        if ADVERSARY in names:
            raise ValueError(f"{ADVERSARY} is the adversary's name. Give the agent another.")
        width = view.space.dim + len(config.checked_groups) + 1
        self._seat_players(config.horizon, width, names, view.agents)
        if self._opponent is None:
            self.possible_agents.append(ADVERSARY)
            self.observation_spaces[ADVERSARY] = view.observation_space
            self.action_spaces[ADVERSARY] = view.action_space()
            self.policies[ADVERSARY] = view.seat(fit_adversary("contrarian", view, {}))
        self.state_space = view.observation_space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], Infos]:
        self._next_opponent = self._picked(options)
        return super().reset(seed, options)

    def state(self) -> NDArray[np.float32]:
        """The adversary's observation. It omits the sample, so any critic may be given it."""
        self._check_started()
        return self.adversary_view.observe()

    def check_action(self, name: str, action: Any) -> Any:
        if name == ADVERSARY and self.adversary_view.corners:
            return checks.discrete_action(action, WHAT, self.engine.space.corner_count - 1)
        if name == ADVERSARY:
            return checks.finite_array(action_array(action, (self.adversary_view.space.dim,)), WHAT)
        return super().check_action(name, action)

    def _hand_over(self, players: list[int]) -> None:
        for engine in self.adversary_view.engines:
            engine.hand_over(players)

    def _set_length(self, length: int) -> None:
        if self._opponent and isinstance(self._opponent.adversary, Replay):
            self._opponent.adversary.check_length(length)
        if self.engine.contexts is not None:
            self.engine.contexts.check_length(length)
        self.adversary_view.length = length
        super()._set_length(length)
        if self.engine.is_running():
            self._seen = self.adversary_view.observe()

    def _start(self, rng: np.random.Generator) -> None:
        self.adversary_view.reset(self.adversary_view.indices, [rng], self._next_opponent)
        self._seen = self.adversary_view.observe()  # the adversary's, kept from step to step
        if self._opponent is not None:
            self._opponent.reset(rng)

    def _play(
        self, chosen: list[int], actions: Mapping[str, Any]
    ) -> tuple[dict[str, float], Infos]:
        view = self.adversary_view
        engine = self.engine
        engine.set_actions(chosen)
        if self._opponent is None:
            self._seen, reward, _, info = view.engine.step_alone(actions[ADVERSARY])
        else:
            self._seen, reward, _, info = self._opponent.play(self._seen, view.engine.step_alone)

        infos = self._infos(info["outcome"], info.get("regret_bound"))
        self._add_group_regrets(infos, info)
        rewards = dict(zip(infos, engine.payoffs(chosen), strict=True))
        if self._opponent is None:
            rewards[ADVERSARY] = reward
            infos[ADVERSARY] = info
        return rewards, infos

    def _reset_infos(self) -> Infos:
        infos = self._infos(np.zeros(self.adversary_view.space.dim), None)
        info = self.engine.reset_info()
        self._add_group_regrets(infos, info)
        if self._opponent is None:
            infos[ADVERSARY] = info
        return infos

    def _add_group_regrets(self, infos: Infos, whole_info: dict[str, Any]) -> None:
        """Give each player its own regret in each group, and its column of the last results."""
        engine = self.engine
        if engine.by_group is None:
            return
        columns = {key: whole_info[key] for key in _LAST_BY_GROUP if key in whole_info}
        columns["group_regret"] = engine.by_group.agent_regrets(engine.indices, SWAP)[0]
        for player, info in enumerate(infos.values()):
            info |= {key: column[:, player].copy() for key, column in columns.items()}
            if "missing_group" in whole_info:
                info["missing_group"] = whole_info["missing_group"]

    def observations(self) -> dict[str, Any]:
        engine = self.engine
        shown = engine.sample()
        if engine.contexts is not None:
            shown = np.concatenate([shown, engine.context()])
        observations = self._showing(shown)
        if self._opponent is None:
            observations[ADVERSARY] = self.adversary_view.observe()
        return observations
