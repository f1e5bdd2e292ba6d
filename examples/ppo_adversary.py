"""PPO learns to attack the naive forecaster. It needs the rl extra: pip install ".[rl]" """

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

HORIZON = 32

env = make_vec_env(
    "swapenv:swapenv/Interval-v0",
    n_envs=8,
    seed=0,
    env_kwargs={"horizon": HORIZON, "forecaster": "running_mean"},
)
model = PPO("MlpPolicy", env, n_steps=HORIZON, gamma=1.0, learning_rate=1e-3, seed=0, device="cpu")

for stage, steps in (("before", 0), ("after", 20_000)):
    model.learn(steps)
    total, _ = evaluate_policy(model, env, n_eval_episodes=32)
    print(f"worst agent's swap regret {stage} training: {total / HORIZON:.3f}")
