"""Several PPO players learn at once. It needs the rl extra: pip install ".[rl]"

Each sees its forecast and the last joint action. They are judged by the distance of their joint
play from a correlated equilibrium, beside players who just best respond to the forecast.
"""

import gymnasium as gym
import numpy as np
import pettingzoo
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

import swapenv  # noqa: F401 (it registers the ids)

GAME = {
    "game": "random",
    "game_options": {"actions": (2, 2, 2), "seed": 1},
    "history": 1,
    "max_cycles": 128,
}


def learner(name, seed):
    """The seat lends PPO its spaces. The rounds that PPO learns from are played below."""
    seat = gym.make("swapenv/Player-v0", player=name, **GAME)
    settings = {"n_steps": GAME["max_cycles"], "gamma": 0.5, "learning_rate": 3e-3}
    model = PPO("MlpPolicy", seat, **settings, seed=seed, device="cpu")
    model.set_logger(Logger(None, []))
    return model


def play_and_learn(env, models, seed):
    """One episode fills every player's buffer, and then each takes an update."""
    observations, _ = env.reset(seed=seed)
    while env.agents:
        with torch.no_grad():
            choices = {
                name: model.policy(torch.as_tensor(observations[name][None]))
                for name, model in models.items()
            }
        seen, actions = observations, {name: choices[name][0].item() for name in models}
        observations, rewards, *_ = env.step(actions)
        for name, (action, value, log_chance) in choices.items():
            buffer = models[name].rollout_buffer
            buffer.add(
                seen[name], action.numpy(), rewards[name], buffer.pos == 0, value, log_chance
            )
    for model in models.values():
        model.rollout_buffer.compute_returns_and_advantage(torch.zeros(1), dones=np.ones(1))
        model.train()
        model.rollout_buffer.reset()


def best_respond(env):
    (observations, _), rng = env.reset(seed=0), np.random.default_rng(0)
    while env.agents:
        actions = {name: env.policies[name].act(observations[name], rng) for name in env.agents}
        observations, *_ = env.step(actions)


env = pettingzoo.make("parallel", "swapenv/game-v0", **GAME)
models = {name: learner(name, seed) for seed, name in enumerate(env.possible_agents)}
print("Distance from a correlated equilibrium")
for episode in range(1, 13):
    play_and_learn(env, models, episode)
    if episode in (1, 6, 12):
        print(f"PPO, in episode {episode:<4} {env.ce_distance:.3f}")
best_respond(env)
print(f"best responses       {env.ce_distance:.3f}")
