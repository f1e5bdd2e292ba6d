"""Finding the `VecNormalize` that a model was trained under, if it was under one."""

from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from swapenv.engine.view import AdversaryView

_TOLERANCE = 1e-3


def normalizer_of(model: BaseAlgorithm, env: Any, view: AdversaryView) -> VecNormalize | None:
    """The model's own, or for a loaded model, the one around `env`."""
    own = _around(model.get_env())
    given = _around(env)
    was_normalized = _was_normalized(model, view)
    if was_normalized is False:
        return None
    if own and given and _has_statistics(own) and not _are_alike(own, given):
        raise ValueError(
            "The VecNormalize around env has other statistics than the model's own. Leave env "
            "out, or load the model without an environment."
        )
    normalizer = given or own
    if normalizer is None:
        if was_normalized:
            raise ValueError(
                "The model's observations were changed. If it was trained under a VecNormalize, "
                "pass VecNormalize.load(...) as env. No other such wrapper can be exported."
            )
    elif model.num_timesteps and _is_anothers(normalizer, model, view):
        raise ValueError(
            "The model was not trained under the statistics of this VecNormalize. Pass the one "
            "that was saved with it, from VecNormalize.load(...), as env."
        )
    return normalizer


def check_scoring(model: BaseAlgorithm, view: AdversaryView) -> None:
    """Refuse a model that would play without its normalizer."""
    own = _around(model.get_env())
    if _was_normalized(model, view) and (not own or _is_anothers(own, model, view)):
        raise ValueError(
            "The model was trained on other observations than the level's, or under a "
            "VecNormalize, which a saved model does not keep. Load that too, as in PPO.load(path, "
            "env=VecNormalize.load(its_path, venv)), or return a function that makes the "
            "observations as they were in training."
        )


def _around(env: Any) -> VecNormalize | None:
    """The `VecNormalize` that scales the observations of `env`, if there is one."""
    found = []
    while isinstance(env, VecEnvWrapper):
        if isinstance(env, VecNormalize) and env.norm_obs:
            found.append(env)
        env = env.venv
    if len(found) > 1:
        raise ValueError("A VecNormalize inside another cannot be exported. Train under one.")
    return found[0] if found else None


def _was_normalized(model: BaseAlgorithm, view: AdversaryView) -> bool | None:
    """A saved model keeps no normalizer, but it keeps its last observation. None is unknown."""
    if model._last_obs is not None:
        return not _is_raw(model._last_obs, view)
    if model.num_timesteps == 0:
        return None if model.get_vec_normalize_env() else False
    if isinstance(model, OffPolicyAlgorithm):  # which sets the attribute below in any case
        return None
    if model._last_original_obs is None:
        return False
    own = model.get_vec_normalize_env()
    return own is None or own.norm_obs


def _is_raw(observations: Any, view: AdversaryView) -> bool:
    """Whether observations are unscaled: their probabilities sum to 1, or to 1 for each agent."""
    chances = observations[:, view.slices["probability"]]
    total = 1 if view.engine.observer.is_by_point else len(view.agents)
    return bool(chances.min() > -_TOLERANCE and np.allclose(chances.sum(1), total, _TOLERANCE))


def _is_anothers(normalizer: Any, model: BaseAlgorithm, view: AdversaryView) -> bool:
    """Statistics may go on changing after a model is saved, but they cannot lag its training."""
    if normalizer is model.get_vec_normalize_env() and model._last_obs is not None:
        return False
    if normalizer.obs_rms.count >= model.num_timesteps:
        return False
    if model._last_obs is None:
        return not _has_statistics(normalizer)
    last: Any = model._last_obs
    largest = np.abs(last[:, view.slices["probability"]]).max(1)
    seen = last[largest < normalizer.clip_obs]  # what was clipped cannot be undone
    return len(seen) > 0 and not _is_raw(normalizer.unnormalize_obs(seen), view)


def _has_statistics(normalizer: Any) -> bool:
    seen = normalizer.obs_rms
    return bool(seen.mean.any() or (seen.var != 1).any())


def _are_alike(first: Any, second: Any) -> bool:
    return (
        (first.clip_obs, first.epsilon) == (second.clip_obs, second.epsilon)
        and np.array_equal(first.obs_rms.mean, second.obs_rms.mean)
        and np.array_equal(first.obs_rms.var, second.obs_rms.var)
    )
