"""Train one player of a repeated game. It needs the rl extra: pip install ".[rl]"

The other player best responds to its forecasts, which follow what the first does. So in chicken,
a player who learns to dare gets the other to swerve.
"""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import swapenv  # noqa: F401 (it registers the ids)

HORIZON = 32

env = Monitor(gym.make("swapenv/Player-v0", game="chicken", horizon=HORIZON))
model = PPO("MlpPolicy", env, n_steps=256, gamma=0.8, learning_rate=3e-3, seed=0, device="cpu")

for stage, steps in (("before", 0), ("after", 3072)):
    model.learn(steps)
    total, _ = evaluate_policy(model, env, n_eval_episodes=8, deterministic=False)
    print(f"payoff per round {stage} training: {total / HORIZON:.2f}")
