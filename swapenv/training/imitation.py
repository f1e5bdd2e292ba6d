"""Starting PPO from the best episode that a search finds."""

import numpy as np
import torch
from stable_baselines3 import PPO

from swapenv.adversaries.anneal import anneal
from swapenv.engine.view import AdversaryView
from swapenv.envs.gym_env import AdversaryEnv

_MOST_STEPS = 2000
_LEARNING_RATE = 3e-3
# Every outcome of the episode becomes at least this likely. What doubt is left, PPO explores with.
_LEAST_CHANCE = 0.7


def imitate_search(model: PPO, view: AdversaryView, tries: int, seed: int) -> None:
    """Anneal, and fit the model's policy to the outcomes that were found."""
    env = AdversaryEnv(**vars(view.config))
    script = anneal(env.adversary_view, tries, seed)
    observations, actions, rng = [env.reset(seed=seed)[0]], [], np.random.default_rng(seed)
    for _ in range(view.length):
        actions.append(script.act(observations[-1], rng))
        observations.append(env.step(actions[-1])[0])

    seen, bits = torch.tensor(np.array(observations[:-1])), torch.tensor(np.array(actions) > 0)
    optimizer = torch.optim.Adam(model.policy.parameters(), _LEARNING_RATE)
    for _ in range(_MOST_STEPS):
        log_chances = model.policy.get_distribution(seen).log_prob(bits.float())
        if log_chances.min().exp() >= _LEAST_CHANCE:
            return
        optimizer.zero_grad()
        torch.autograd.backward(-log_chances.mean())
        optimizer.step()
