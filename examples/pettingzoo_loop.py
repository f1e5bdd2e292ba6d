"""Three players share one forecast. Two follow their rules; the third ignores it."""

import numpy as np
import pettingzoo

from swapenv import BestResponse, Logistic, Utility

guess = Utility(slopes=[[-1.0], [1.0]], intercepts=[1.0, 0.0])  # earn 1 for naming the outcome
env = pettingzoo.make(
    "parallel",
    "swapenv/downstream-v0",
    agents=[BestResponse(guess), Logistic(guess, eta=32.0), BestResponse(guess)],
    adversary="coins",
    adversary_options={"mean": 0.8},
    max_cycles=1024,
)
policies = env.unwrapped.policies
rng = np.random.default_rng(1)

observations, infos = env.reset(seed=0)
while env.agents:
    actions = {name: policies[name].act(observations[name], rng) for name in env.agents}
    actions["agent_2"] = rng.integers(2)
    observations, rewards, terminations, truncations, infos = env.step(actions)

for name, info in infos.items():
    print(f"{name}: swap regret {info['swap_regret']:.3f}")
