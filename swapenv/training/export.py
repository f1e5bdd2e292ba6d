"""From a Stable-Baselines3 model to a policy that needs NumPy alone."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from swapenv.adversaries.description import describe_game
from swapenv.engine.actions import action_space
from swapenv.engine.view import AdversaryView
from swapenv.envs.base import EnvWithAdversary
from swapenv.files.policy import Policy, write_policy
from swapenv.training.features import Landmarks, Scaling
from swapenv.training.normalizer import normalizer_of
from swapenv.training.wrappers import check_wrappers
from swapenv_agents.network import Network, Singles

_ACTIVATIONS: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}
_NO_LIMIT = float(np.finfo(np.float32).max)
_FAINT = 2.0**-20  # so small a signal passes through tanh unchanged, in float32
_DECISIVE = 2.0**20


def export_policy(
    model: BaseAlgorithm,
    path: str | os.PathLike[str],
    env: Any = None,
    *,
    harmless: Iterable[type] = (),
) -> None:
    """Save a model's deterministic actions, for `make_adversary`, or refuse if they would differ.

    Args:
        model: of PPO, A2C, SAC, TD3 or DDPG, with its `MlpPolicy`.
        env: where it was trained, if that is not the model's own `env`. The statistics of a
            `VecNormalize` around it are saved too.
        harmless: classes of your own wrappers that change no observation, action or step.
    """
    if not isinstance(model, BaseAlgorithm):
        raise ValueError(f"export_policy takes a Stable-Baselines3 model, not {model!r}.")
    env = model.get_env() if env is None else env
    view = view_of(env, "export_policy")
    if view.corners:
        raise ValueError(
            "A policy's file holds continuous actions, so a model for actions='corners' cannot be "
            "exported. Keep it with model.save(path). swapenv score can play it: see its --help."
        )
    check_wrappers([env, model.get_env()], harmless)
    fits = model.observation_space == view.observer.space
    if not fits or model.action_space != action_space(view.space):
        raise ValueError(
            "The model's observations or actions are not this environment's. Pass the environment "
            "that it was trained in. A wrapper that changes them cannot be exported."
        )
    network = network_of(model, normalizer_of(model, env, view))
    training = {"algorithm": type(model).__name__, "steps": int(model.num_timesteps)}
    write_policy(Path(path), Policy(network, describe_game(view), training))


def view_of(env: Any, caller: str) -> AdversaryView:
    """The game inside an environment of ours, single or vector, however it is wrapped."""
    view: AdversaryView
    if isinstance(env, VecEnv) and env.has_attr("adversary_view"):
        view = env.get_attr("adversary_view", 0)[0]
    elif isinstance(inner := getattr(env, "unwrapped", None), EnvWithAdversary):
        view = inner.adversary_view
    else:
        raise ValueError(
            f"{caller} needs a swapenv environment that has an adversary, not {env!r}. "
            "Pass one from gymnasium.make as env."
        )
    if view.has_seated_forecaster:
        raise ValueError(
            f"{caller} is for adversaries, but in this environment a player is the forecaster. "
            "Use Stable-Baselines3's own learn() and save()."
        )
    return view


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
    scale[:], limit[:] = 1, _NO_LIMIT
    if isinstance(features, Scaling):
        shift[:], scale[:] = _array(features.shift), _array(features.scale)
    elif normalizer is not None:
        seen: Any = normalizer.obs_rms
        shift[:], scale[:] = seen.mean, (seen.var + normalizer.epsilon) ** -0.5
        limit[:] = min(normalizer.clip_obs, _NO_LIMIT)
    layers = [(_array(each.weight), _array(each.bias)) for each in modules[::2]]
    if isinstance(features, Landmarks):
        layers[:1] = _with_landmarks(features, *layers[0])
    if isinstance(model.action_space, spaces.MultiBinary):  # play the likelier value of each bit
        layers[-1] = _DECISIVE * layers[-1][0], _DECISIVE * layers[-1][1]
    return Network(shift, scale, limit, layers, _ACTIVATIONS[policy.activation_fn], squash)


def _with_landmarks(
    features: Landmarks, weights: Singles, biases: Singles
) -> list[tuple[Singles, Singles]]:
    """The landmarks and the first layer, as two plain layers of tanh, which any release can play.

    Beside the landmarks, the first of the two carries the layer's sums over the scaled observation.
    """
    shift, scale, (indices, places, steepness) = map(
        _array, (features.shift, features.scale, features.marks)
    )
    indices, (units, _), inputs = indices.astype(int), weights.shape, len(shift)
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
    if type(policy) is ActorCriticPolicy:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        return policy.pi_features_extractor, modules, _NO_LIMIT if policy.squash_output else None
    if type(policy) is TD3Policy:
        *modules, _ = policy.actor.mu  # the last is the tanh
        return policy.actor.features_extractor, modules, _NO_LIMIT
    if type(policy) is SACPolicy:
        last, squash = policy.actor.mu, _NO_LIMIT
        if isinstance(last, nn.Sequential):  # under gSDE, a Hardtanh clips the mean
            last, squash = last[0], min(float(policy.actor.clip_mean), _NO_LIMIT)
        return policy.actor.features_extractor, [*policy.actor.latent_pi, last], squash
    raise ValueError(
        f"A {type(model).__name__} with this {type(policy).__name__} cannot be exported. "
        "Use the MlpPolicy of PPO, A2C, SAC, TD3 or DDPG."
    )


def _array(tensor: torch.Tensor) -> Singles:
    return tensor.detach().cpu().numpy().astype(np.float32)
