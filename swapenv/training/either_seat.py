"""`train`, which picks the trainer for an environment's seat."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from swapenv.forecasters.registry import make_forecaster
from swapenv.training.descent import ForecasterTrainer
from swapenv.training.export import changing_wrappers, seat_of
from swapenv.training.ppo import Trainer
from swapenv.training.runs import locked_run


def train(
    env: Any,
    path: str | os.PathLike[str],
    *,
    steps: int | None = None,
    seed: int = 0,
    restart: bool = False,
    search_tries: int = 0,
    callback: BaseCallback | Sequence[BaseCallback] | None = None,
    tensorboard_log: str | os.PathLike[str] | None = None,
) -> Any:
    """Train an adversary for `env` with PPO, save it at `path`, and return it.

    A checkpoint is kept beside `path`, and a second call goes on from it. In the forecaster's seat,
    train a forecaster as `swapenv train --seat forecaster` does, against attacks of its own and not
    the environment's `adversary`, and return a `Forecaster`.

    Args:
        env: from `gymnasium.make`. Its arguments are copied. Its wrappers cannot be, so any that
            may change observations, actions, rewards or steps is refused.
        steps: the most to take in all: by default 1,000,000 against a fast forecaster such as
            "intervals", and 250,000 against the others. If fast ones are drawn, it is 4,000,000
            on a line, 1,500,000 above one, and 2,000,000 with groups.
        restart: start afresh, and replace any policy and checkpoint that are there.
        search_tries: if not 0, first imitate the best of so many episodes of annealing.
        callback: as for `learn` in Stable-Baselines3. It may stop the run, which can be resumed.
        tensorboard_log: a folder for the return, PPO's losses, and each agent's regrets and bound.
    """
    view, is_forecaster = seat_of(env, "train")
    _check_unchanged(env, view.length)
    if view.traits.is_player and not is_forecaster:
        raise ValueError(
            "train attacks a fixed forecaster. Give yours to swapenv/Interval-v0 as forecaster."
        )
    if is_forecaster and (search_tries or callback is not None):
        raise ValueError("search_tries and callback are for PPO, which trains adversaries only.")
    path = Path(path)
    with locked_run(path):
        if is_forecaster:
            for _ in ForecasterTrainer(view, path, steps, seed, restart).updates(tensorboard_log):
                pass
            return make_forecaster(path, view.length, space=view.space.kind)
        trainer = Trainer(view, path, steps, seed, restart, search_tries)
        for _ in trainer.updates(callback, tensorboard_log):
            pass
    return view.seat(trainer.policy().network)


def _check_unchanged(env: Any, horizon: int) -> None:
    """Training plays new copies of the bare game, so a wrapper's work would be lost unseen."""
    names = list(changing_wrappers(env))
    if (getattr(getattr(env, "spec", None), "max_episode_steps", None) or horizon) < horizon:
        names.append("TimeLimit")
    if names:
        raise ValueError(
            f"train plays the bare game, and so would ignore {names[0]}. Pass env.unwrapped, or "
            "train a model of Stable-Baselines3 on the wrapped environment."
        )
