"""The worst-served agent that `exploit` draws suffers the regret that it reports."""

import gymnasium as gym
import numpy as np
import pytest

import swapenv
from support import steps
from swapenv.audits.victim import find_victim


class Creeping:
    """Its forecasts differ by less than an audit tells apart."""

    level = 0.4

    def forecast(self):
        return [[self.level]], [1.0]

    def update(self, outcome):
        self.level += 1e-11 * (outcome[0] - 0.5)


def gain_by_hand(victim, transcript):
    def stake(point):
        return victim.stake[0] + victim.stake[1:] @ point

    totals = [0.0]
    rounds = zip(transcript.points, transcript.probabilities, transcript.outcomes, strict=True)
    for points, probabilities, outcome in rounds:
        totals.append(totals[-1])
        for point, probability in zip(points, probabilities, strict=True):
            gain = victim.gains[np.abs(victim.table.forecasts[:, 0] - stake(point)).argmin()]
            totals[-1] += probability * (gain[0] + gain[1] * stake(outcome))
    return totals[1:]


@pytest.mark.parametrize(
    ("game", "reward"),
    [
        *(
            (game, reward)
            for game in ({}, {"forecaster": "blurred_mean"}, {"forecaster": Creeping})
            for reward in ("any_agent", "worst_agent")
        ),
        ({"space": "simplex", "forecaster": "thresholds"}, "any_agent"),
        ({"dim": 2, "forecaster": "known_agents"}, "worst_agent"),
        ({"dim": 4, "space": "simplex", "forecaster": "running_mean"}, "worst_agent"),
    ],
)
def test_its_total_is_the_adversarys_return(game, reward):
    env = gym.make("swapenv/Interval-v0", horizon=24, reward=reward, **game).unwrapped
    for seed in range(5):
        earned = sum(step[1] for step in steps(env, seed=seed))
        victim = find_victim(env.transcript, env.engine.space, reward == "worst_agent")
        assert victim.totals[-1] == pytest.approx(earned, abs=1e-9)
        assert np.abs(victim.gains @ [[1, 1], [0, 1]]).max() <= 1 + 1e-12  # as utilities allow
    if game.get("forecaster") is not Creeping:
        assert victim.totals == pytest.approx(gain_by_hand(victim, env.transcript))


def test_exploit_draws_that_agent_and_not_the_default_ones():
    found = swapenv.exploit("blurred_mean", 6, resolution=8)
    _, bets, totals = found.figure().axes
    regret, value = totals.lines
    assert regret.get_ydata()[-1] == pytest.approx(found.regret)
    assert value.get_ydata()[0] == found.value
    assert found.regret > 1.2 * 6 * found.replay().engine.regrets()[1].max()
    assert bets.get_title("left").startswith("The worst agent bets at 0.")


def test_exploit_draws_the_agents_that_it_was_given():
    farmer = swapenv.BestResponse(swapenv.Utility([[0.0], [-1.0]], [0.75, 1.0]))
    found = swapenv.exploit("running_mean", 6, agents={"farmer": farmer})
    panel = found.figure().axes[-1]
    assert panel.get_title("left") == "farmer: best_response"
    assert panel.lines[1].get_ydata()[-1] == pytest.approx(found.regret / 6)
