"""From a Stable-Baselines3 model to a policy that needs NumPy alone."""

import os
import re
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from swapenv.adversaries.description import describe_game
from swapenv.adversaries.policies import Policy, write_policy
from swapenv.engine.actions import action_space
from swapenv.engine.duel import duel_of
from swapenv.engine.view import AdversaryView
from swapenv.envs.duel_v0 import DuelEnv
from swapenv.forecasters.learned import ForecasterPolicy
from swapenv.forecasters.standalone import plain
from swapenv.training.corner_policy import CornerPolicy
from swapenv.training.features import Landmarks, Scaling
from swapenv.training.normalizer import normalizer_of
from swapenv.training.vec_env import SB3VecEnv
from swapenv_agents.network import NO_LIMIT, Network, Singles
from swapenv_agents.responses import RESPONSES

_ACTIVATIONS: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}
_FAINT = 2.0**-20  # so small a signal passes through tanh unchanged, in float32
_DECISIVE = 2.0**20

# The libraries' classes that leave observations, actions, rewards and the course of steps alone.
_LIBRARIES = ("gymnasium", "stable_baselines3")
_WATCHING = (
    *("Env", "Wrapper", "VectorEnv", "VectorWrapper", "VecEnv", "VecEnvWrapper"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "VecCheckNan"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "DictInfoToList"),
    *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering"),
)
# A policy needs no rewards, and the statistics of a VecNormalize are exported.
_HARMLESS = (*_WATCHING, "RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "VecNormalize")
_METHODS = ("reset", "step", "step_async", "step_wait")


def export_policy(
    model: BaseAlgorithm,
    path: str | os.PathLike[str],
    env: Any = None,
    *,
    harmless: Iterable[type] = (),
) -> None:
    """Save a model's deterministic actions, or refuse if they would differ.

    An adversary's file is for `make_adversary`. A forecaster's serves as any `forecaster`.

    Args:
        model: of PPO, A2C, SAC, TD3 or DDPG, with its `MlpPolicy`.
        env: where it was trained, if that is not the model's own `env`. The statistics of a
            `VecNormalize` around it are saved too.
        harmless: classes of your own wrappers that change no observation, action or step.
    """
    policy = _policy_of(model, env, harmless, "export_policy")
    if isinstance(policy, ForecasterPolicy):
        policy.write(Path(path))
    else:
        write_policy(Path(path), policy)


def forecaster_policy(model: BaseAlgorithm) -> ForecasterPolicy:
    """What `export_policy` would save, for `exploit`."""
    if model.get_env() is None:
        raise ValueError(
            "This model has no environment, which would say what it observes. Load it with one, "
            "as in PPO.load(path, env), or pass the file that export_policy writes."
        )
    policy = _policy_of(model, None, (), "exploit")
    if not isinstance(policy, ForecasterPolicy):
        raise ValueError("This model is an adversary. Train one in swapenv/Forecaster-v1.")
    return policy


def _policy_of(
    model: BaseAlgorithm, env: Any, harmless: Iterable[type], caller: str
) -> Policy | ForecasterPolicy:
    if not isinstance(model, BaseAlgorithm):
        raise ValueError(f"{caller} takes a Stable-Baselines3 model, not {model!r}.")
    env = model.get_env() if env is None else env
    view, is_forecaster = seat_of(env, caller)
    if view.corners and not is_forecaster:
        raise ValueError(
            "A policy's file holds continuous actions, so a model for actions='corners' cannot be "
            "exported. Keep it with model.save(path). swapenv score can play it: see its --help."
        )
    check_wrappers([env, model.get_env()], harmless)
    actions = action_space(duel_of(view).seat.size if is_forecaster else view.space.dim)
    if model.observation_space != view.observation_space or model.action_space != actions:
        raise ValueError(
            "The model's observations or actions are not this environment's. Pass the environment "
            "that it was trained in. A wrapper that changes them cannot be exported."
        )
    network = network_of(model, normalizer_of(model, env, view))
    training = {"algorithm": type(model).__name__, "steps": int(model.num_timesteps)}
    if is_forecaster:
        return ForecasterPolicy(network, describe_seat(view), training)
    return Policy(network, describe_game(view), training)


def seat_of(env: Any, caller: str) -> tuple[AdversaryView, bool]:
    """The game inside an environment of ours, however wrapped, and if its policy forecasts."""

    def attribute(name: str) -> Any:
        if isinstance(env, VecEnv):
            return env.get_attr(name, 0)[0] if env.has_attr(name) else None
        return getattr(getattr(env, "unwrapped", None), name, None)

    seat: tuple[AdversaryView, bool] | None = attribute("seat_in_duel")
    view = attribute("adversary_view") if seat is None else None
    if view:
        seat = view, view.traits.is_player
    if seat is None or isinstance(getattr(env, "unwrapped", None), DuelEnv):
        raise ValueError(
            f"{caller} needs a swapenv environment that has an adversary, not {env!r}. "
            "Pass one from gymnasium.make as env, or a SinglePlayerEnv of duel-v1."
        )
    return seat


def describe_seat(view: AdversaryView) -> dict[str, Any]:
    """All that fixes what the forecaster observes, and what its actions mean."""
    if view.is_compact:
        raise ValueError(
            "The compact observation holds the last reward, which a forecaster has only in its "
            "seat. To save one, train it with observation='full'."
        )
    if view.config.groups:
        raise ValueError(
            "A forecaster's file takes no context, so none can be trained or saved with groups. "
            "Leave them out, or train a model of Stable-Baselines3, and keep it with model.save."
        )
    agents = () if view.space.is_line else view.agents
    own = [type(each).__name__ for each in agents if type(each) not in RESPONSES]
    if own:
        raise ValueError(
            f"Above a line the forecaster observes its agents, and no file can hold your {own[0]}. "
            "Train it with agents of the built-in rules."
        )
    return {
        "horizon": view.length,
        "space": view.space.kind,
        "dim": view.space.dim,
        "resolution": view.traits.resolution,
        "forecasts": duel_of(view).seat.forecasts,
        "agents": [plain(each) for each in agents],
    }


def network_of(model: BaseAlgorithm, normalizer: VecNormalize | None = None) -> Network:
    policy: Any = model.policy
    features, modules, squash = _actor(model)
    if type(features) not in (FlattenExtractor, Scaling, Landmarks):
        raise ValueError(f"A {type(features).__name__} cannot be exported. Use the default one.")
    if policy.activation_fn not in _ACTIVATIONS:
        raise ValueError(f"{policy.activation_fn.__name__} cannot be exported. Use Tanh or ReLU.")
    usual = [nn.Linear, policy.activation_fn] * (len(modules) // 2) + [nn.Linear]
    if [type(each) for each in modules] != usual:
        names = ", ".join(type(each).__name__ for each in modules)
        raise ValueError(f"The layers {names} cannot be exported. Use those of the MlpPolicy.")
    if not all(parameter.isfinite().all() for parameter in policy.parameters()):
        raise ValueError("The model's weights are not finite. Train it at a lower learning rate.")

    shift, scale, limit = np.zeros((3, spaces.flatdim(model.observation_space)), np.float32)
    scale[:] = 1
    limit[:] = NO_LIMIT
    if isinstance(features, Scaling):
        shift[:] = _array(features.shift)
        scale[:] = _array(features.scale)
    elif normalizer is not None:
        seen: Any = normalizer.obs_rms
        shift[:] = seen.mean
        scale[:] = (seen.var + normalizer.epsilon) ** -0.5
        limit[:] = min(normalizer.clip_obs, NO_LIMIT)
    layers = [(_array(each.weight), _array(each.bias)) for each in modules[::2]]
    if isinstance(features, Landmarks):
        layers[:1] = _with_landmarks(features, *layers[0])
    if isinstance(policy, CornerPolicy):  # play the likelier value of each coordinate
        layers[-1] = _DECISIVE * layers[-1][0], _DECISIVE * layers[-1][1]
    return Network(shift, scale, limit, layers, _ACTIVATIONS[policy.activation_fn], squash)


def _with_landmarks(
    features: Landmarks, weights: Singles, biases: Singles
) -> list[tuple[Singles, Singles]]:
    """The landmarks and the first layer, as two layers of tanh, since a file holds no others.

    Beside the landmarks, the first of the two carries the layer's sums over the scaled observation.
    """
    shift, scale, (indices, places, steepness) = map(
        _array, (features.shift, features.scale, features.marks)
    )
    indices = indices.astype(int)
    units, _ = weights.shape
    inputs = len(shift)
    marks = np.zeros((len(indices), inputs), np.float32)
    marks[np.arange(len(indices)), indices] = steepness / scale[indices]
    offsets = np.concatenate([np.zeros(units, np.float32), steepness * (shift[indices] - places)])
    restore = np.eye(units, dtype=np.float32) / _FAINT
    return [
        (np.vstack([_FAINT * weights[:, :inputs], marks]), offsets),
        (np.hstack([restore, weights[:, inputs:]]), biases),
    ]


def _actor(model: BaseAlgorithm) -> tuple[Any, list[Any], float | None]:
    """What makes the deterministic action: features, layers, and the `Network`'s squash."""
    policy: Any = model.policy
    if type(policy) in (ActorCriticPolicy, CornerPolicy):
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        return policy.pi_features_extractor, modules, NO_LIMIT if policy.squash_output else None
    if type(policy) is TD3Policy:
        *modules, _ = policy.actor.mu  # the last is the tanh
        return policy.actor.features_extractor, modules, NO_LIMIT
    if type(policy) is SACPolicy:
        last = policy.actor.mu
        squash = NO_LIMIT
        if isinstance(last, nn.Sequential):  # under gSDE, a Hardtanh clips the mean
            last = last[0]
            squash = min(float(policy.actor.clip_mean), NO_LIMIT)
        return policy.actor.features_extractor, [*policy.actor.latent_pi, last], squash
    raise ValueError(
        f"A {type(model).__name__} with this {type(policy).__name__} cannot be exported. "
        "Use the MlpPolicy of PPO, A2C, SAC, TD3 or DDPG."
    )


def _array(tensor: torch.Tensor) -> Singles:
    return tensor.detach().cpu().numpy().astype(np.float32)


@dataclass(frozen=True)
class _Suspects:
    """For `isinstance`: the wrappers whose stepping is neither known nor `trusted`.

    It is the one question that `env_is_wrapped` can carry into a `SubprocVecEnv`'s processes.
    """

    trusted: frozenset[str]
    only: str | None = None
    known: tuple[str, ...] = _HARMLESS

    def __instancecheck__(self, wrapper: object) -> bool:
        kinds = type(wrapper).__mro__
        if self.only not in (None, kinds[0].__name__) or kinds[0].__qualname__ in self.trusted:
            return False
        return not all(self._is_harmless(kind) for kind in kinds if vars(kind).keys() & _METHODS)

    def _is_harmless(self, kind: type) -> bool:
        is_known = kind.__module__.partition(".")[0] in _LIBRARIES and kind.__name__ in self.known
        return is_known or kind.__qualname__ in self.trusted


def check_wrappers(envs: Iterable[Any], harmless: Iterable[type]) -> None:
    kinds = list(harmless) if isinstance(harmless, Iterable) else [harmless]
    if not all(isinstance(kind, type) for kind in kinds):
        raise ValueError(f"harmless takes a list of wrappers' classes, not {reprlib.repr(kinds)}.")
    suspects = _Suspects(frozenset(kind.__qualname__ for kind in kinds))
    for name in (name for env in envs for name in _names(env, suspects)):
        raise ValueError(
            f"The model's environment is inside {name}, and a wrapper that changes observations, "
            "actions or steps cannot be exported. Train without it; to scale observations, use "
            f"VecNormalize. If it changes none of them, pass harmless=[{name}]."
        )


def changing_wrappers(env: Any) -> Iterator[str]:
    """The names of those around `env` that may do more than watch."""
    return _names(env, _Suspects(frozenset(), known=_WATCHING))


def _names(env: Any, suspects: Any) -> Iterator[str]:
    """The suspects around `env`, from the outside in."""
    while isinstance(env, VecEnvWrapper | SB3VecEnv | gymnasium.Wrapper | VectorWrapper):
        if isinstance(env, SB3VecEnv):
            env = env.vector_env
            continue
        if isinstance(env, suspects):
            yield type(env).__name__
        env = env.venv if isinstance(env, VecEnvWrapper) else env.env
    if isinstance(env, DummyVecEnv):
        for each in env.envs:
            yield from _names(each, suspects)
    elif isinstance(env, VecEnv) and any(env.env_is_wrapped(suspects)):
        shown = re.findall(r"<(\w+)", "".join(env.env_method("__repr__")))
        yield from (name for name in shown if any(env.env_is_wrapped(replace(suspects, only=name))))
        yield "YourWrapper"  # one that hides its name
