"""Regret by month on Seattle's rain, 2012 to 2015: python benchmarks/months.py

The data is NOAA's, from vega-datasets. The groups are the months, and the days after a wet one.
"""

import gymnasium as gym
import pandas as pd
from vega_datasets import local_data

import swapenv
from swapenv.envs.episode import play_episode

GRID = 20


def played(rain, forecaster, groups=None):
    game = {"forecaster": forecaster, "forecaster_options": {"resolution": GRID}, "groups": groups}
    env = gym.make("swapenv/Interval-v0", horizon=len(rain), **game).unwrapped
    play_episode(env, swapenv.make_adversary("replay", env, outcomes=rain), seed=0)
    return env.transcript


def row(name, audit):
    *months, after_rain = (group.worst_regret for group in audit.by_group.values())
    figures = audit.worst_regret, max(months), after_rain, audit.brier_score
    return f"| {name} | {' | '.join(f'{each:.3f}' for each in figures)} |"


if __name__ == "__main__":
    days = local_data.seattle_weather()
    rain, month = days["precipitation"] > 0, days["date"].dt.month
    groups = pd.get_dummies(month).assign(after_rain=rain.shift(fill_value=False))
    told = played(rain, "intervals", groups)
    for name, transcript, expected in [
        ("`intervals`, not told", played(rain, "intervals"), True),
        ("`intervals`, told", told, True),
        ("The same, on the forecasts that were drawn", told, False),
        ("`anchored`, not told", played(rain, "anchored"), True),
    ]:
        print(row(name, swapenv.audit(transcript, groups=groups, expected=expected, pool=False)))
    by_month = rain.groupby(month)
    means = (by_month.cumsum() - rain + 0.5) / (by_month.cumcount() + 1)
    print(
        row("Each month's mean so far", swapenv.audit(means, rain, groups=groups, resolution=GRID))
    )
