"""PPO, DQN and RecurrentPPO with their libraries' own settings, as baselines on any level.

Each learns from eight games at once, under `VecNormalize`. RecurrentPPO needs sb3-contrib.
From this folder: swapenv score stock_baselines:ppo --level blind_spot --actions corners
"""

import gymnasium as gym
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

import swapenv
from swapenv.training import SB3VecEnv

GAMES = 8


def trained(algorithm, policy, env, seed, steps, **settings):
    torch.set_num_threads(1)
    envs = gym.make_vec(env.spec.id, GAMES, actions="corners", autoreset_mode="SameStep")
    model = algorithm(policy, VecNormalize(SB3VecEnv(envs)), seed=seed, device="cpu", **settings)
    model.set_logger(Logger(None, []))
    return model.learn(steps)


def ppo(env, seed, steps=500_000):
    return trained(PPO, "MlpPolicy", env, seed, steps)


def dqn(env, seed, steps=500_000):
    # This keeps the library's one update for every four steps of a single game.
    return trained(DQN, "MlpPolicy", env, seed, steps, gradient_steps=GAMES)


def recurrent_ppo(env, seed, steps=100_000):
    from sb3_contrib import RecurrentPPO

    return trained(RecurrentPPO, "MlpLstmPolicy", env, seed, steps)


if __name__ == "__main__":  # a short trial
    env = gym.make(**swapenv.LEVELS["unknown_line"], actions="corners")
    model = dqn(env, seed=0, steps=1024)
    print(f"DQN took {model.num_timesteps:,} steps.")
