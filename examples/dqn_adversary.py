"""DQN picks outcomes from the corners. It needs the rl extra: pip install ".[rl]" """

import gymnasium as gym
from stable_baselines3 import DQN
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import swapenv


def learn(env, seed, steps=4000):
    """From this folder: swapenv score dqn_adversary:learn --actions corners --level naive"""
    model = DQN(
        "MlpPolicy",
        env,
        learning_rate=3e-3,
        gamma=0.9,
        target_update_interval=200,
        exploration_fraction=0.5,
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


if __name__ == "__main__":
    env = Monitor(gym.make(**swapenv.LEVELS["naive"], actions="corners"))
    print(f"total reward that solves the level: {env.spec.reward_threshold:.1f}")
    for stage, steps in (("before", 0), ("after", 4000)):
        total, _ = evaluate_policy(learn(env, 0, steps), env, n_eval_episodes=1)
        print(f"total reward {stage} training: {total:.1f}")
