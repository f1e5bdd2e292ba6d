"""100 PPO players share one network, in a crowd with 100 who follow the forecast.

It needs the rl extra: pip install ".[rl]". Half of each group like the bar while it is under 25%
full, and half while it is under 40%. An observation says what each action would earn at the
forecast, so one network can play both types.
"""

import numpy as np
import pettingzoo
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import swapenv

ROUNDS = 64


def bar_goer(limit):
    """Going earns more than staying at home while the share at the bar is under `limit`."""
    return swapenv.Utility([[0.0], [-1.0]], [1 - limit, 1.0])


class SharedSeats(VecEnv):
    """Each of `names` is one environment of a vector. The other players follow their rules."""

    def __init__(self, env, names):
        self.env, self.names, self.rng = env, names, np.random.default_rng(0)
        self.followers = [name for name in env.possible_agents if name not in names]
        super().__init__(len(names), env.observation_space(names[0]), env.action_space(names[0]))

    def reset(self):
        self.seen, _ = self.env.reset(seed=int(self.rng.integers(2**31)))
        return np.array([self.seen[name] for name in self.names])

    def step_async(self, actions):
        self.actions = dict(zip(self.names, actions, strict=True))

    def step_wait(self):
        for name in self.followers:
            self.actions[name] = self.env.policies[name].act(self.seen[name], self.rng)
        self.seen, rewards, _, _, self.infos = self.env.step(self.actions)
        is_over = not self.env.agents
        seen = self.reset() if is_over else np.array([self.seen[name] for name in self.names])
        earned = np.array([rewards[name] for name in self.names])
        return seen, earned, np.full(self.num_envs, is_over), [{} for _ in self.names]

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.env, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False] * self.num_envs

    set_attr = env_method = close = None  # PPO calls none of these


crowd = swapenv.Crowd([bar_goer(0.25), bar_goer(0.4)], uses=[[0.0], [1.0]])
env = pettingzoo.make("parallel", "swapenv/crowd-v0", crowd=crowd, size=200, max_cycles=ROUNDS)
seats = SharedSeats(env, env.possible_agents[::2])
# One player barely moves tomorrow's forecast, so it has no reason to look ahead: gamma is 0.
settings = {"n_steps": ROUNDS, "batch_size": 800, "n_epochs": 4, "gamma": 0, "learning_rate": 3e-3}
model = PPO("MlpPolicy", seats, **settings, seed=0, device="cpu")

print("Mean swap regret per round\nepisode     PPO   followers")
for episode in range(1, 13):
    model.learn(ROUNDS * seats.num_envs, reset_num_timesteps=False)
    if episode in (1, 4, 12):
        learners, followers = (
            np.mean([seats.infos[name]["swap_regret"] for name in group])
            for group in (seats.names, seats.followers)
        )
        print(f"{episode:>7}{learners:>8.3f}{followers:>12.3f}")
