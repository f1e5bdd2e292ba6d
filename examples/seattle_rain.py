"""One forecast of Seattle's rain, 2012 to 2015, serves three people with different stakes.

The data is NOAA's, from a package that the dev extra installs: pip install vega-datasets
"""

import gymnasium as gym
import numpy as np
from vega_datasets import local_data

import swapenv
from swapenv import BestResponse, Logistic, Snapped, Utility


def utility(*actions: tuple[float, float]) -> Utility:
    """From each action's worth on a dry day and on a wet one."""
    return Utility([[wet - dry] for dry, wet in actions], [dry for dry, _ in actions])


people = {
    # Leave the umbrella, or carry it.
    "commuter": BestResponse(utility((1.0, 0.0), (0.7, 0.8))),
    # Cycle, take the bus, or stay at home.
    "cyclist": Logistic(utility((1.0, 0.1), (0.7, 0.6), (0.4, 0.7)), eta=32.0),
    # Paint the fence, or wait.
    "painter": Snapped(utility((0.9, 0.0), (0.3, 0.6)), delta=1 / 8),
}

wet = local_data.seattle_weather()["precipitation"].to_numpy() > 0
env = gym.make(
    "swapenv/Interval-v0", horizon=len(wet), agents=list(people.values()), render_mode="ansi"
)
weather = swapenv.make_adversary("replay", env, outcomes=wet)
rng = np.random.default_rng(1)

observation, info = env.reset(seed=0)
for _ in wet:
    observation, _, _, _, info = env.step(weather.act(observation, rng))

print(f"{len(wet):,} days, {wet.sum()} of them wet. The agents: {', '.join(people)}.")
print(env.render())
