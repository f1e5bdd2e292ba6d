"""A user's own adversary, policy or forecaster: who plays it, and in what order."""

import threading

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

import swapenv
from support import last_info, play_out, steps

SERIES = [0, 1, 1, 0, 0, 0]


class Counter:
    """Plays `SERIES` from its own memory, as an adversary or as a player."""

    def __init__(self, is_player=False):
        self.is_player, self.told = is_player, 0

    def reset(self):
        self.round = 0

    def act(self, observation, rng):
        return SERIES[self.round] if self.is_player else [2.0 * SERIES[self.round] - 1]

    def update(self, outcome):
        self.round, self.told = self.round + 1, self.told + 1


def replay():
    env = gym.make("swapenv/Interval-v0", horizon=6)
    return swapenv.make_adversary("replay", env, outcomes=SERIES)


def seat(adversary):
    return gym.make("swapenv/Forecaster-v0", horizon=6, adversary=adversary)


def downstream(adversary):
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", max_cycles=6, adversary=adversary)
    return swapenv.SinglePlayerEnv(env)


def outcome(env):
    return env.step(env.action_space.sample())[4]["outcome"].item()


@pytest.mark.parametrize("make", [seat, downstream])
@pytest.mark.parametrize("kind", [Counter, replay])
def test_episodes_that_overlap_do_not_share_an_adversary(make, kind):
    first, second = make(shared := kind()), make(shared)
    for _ in range(2):
        first.reset(seed=0)
        ahead = [outcome(first), outcome(first)]
        second.reset(seed=0)
        pairs = [(outcome(first), outcome(second)) for _ in range(4)]
        assert ahead + [one for one, _ in pairs] == SERIES
        assert [other for _, other in pairs] == SERIES[:4]


@pytest.mark.parametrize("make", [seat, downstream])
def test_nor_does_a_users_own_loop_share_a_script(make):
    env, own = make(script := replay()), gym.make("swapenv/Interval-v0", horizon=6)
    env.reset(seed=0)
    pairs = [(step[4]["outcome"].item(), outcome(env)) for step in steps(own, script)]
    assert pairs == [(each, each) for each in SERIES]


def test_nor_do_the_environments_of_a_vector():
    envs = gym.make_vec("swapenv/Forecaster-v0", 3, horizon=6, adversary=Counter())
    envs.reset(seed=0)
    for _ in range(2):
        outcomes = [envs.step(np.zeros((3, 1)))[4]["outcome"][:, 0] for _ in SERIES]
        assert np.transpose(outcomes).tolist() == [SERIES] * 3
        envs.step(np.zeros((3, 1)))  # which resets them


def test_nor_another_players_policy():
    policies = {"agent_1": Counter(is_player=True)}
    envs = [gym.make("swapenv/Player-v0", horizon=6, policies=policies) for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    for env in envs * 6:
        env.step(0)
    assert [env.unwrapped.transcript.actions[:, 1].tolist() for env in envs] == [SERIES] * 2


@pytest.mark.parametrize("make", [seat, downstream])
def test_one_episode_at_a_time_plays_the_object_itself(make):
    shared = Counter()
    abandoned, *others = (make(shared) for _ in range(3))
    abandoned.reset(seed=0)
    outcome(abandoned)
    for env in others:
        last_info(env)
    assert shared.told == 13


def test_an_object_that_cannot_be_copied_is_not_shared():
    (shared := Counter()).lock = threading.Lock()
    first, second = seat(shared), seat(shared)
    first.reset(seed=0)
    last_info(second)
    first.reset(seed=0)
    second.reset(seed=0)
    with pytest.raises(ValueError, match="Two running episodes would share one Counter"):
        outcome(first)


def test_downstream_calls_in_the_order_of_a_users_own_loop():
    calls = []

    class Forecaster:
        def forecast(self):
            calls.append("forecast")
            return [[0.5]], [1.0]

        def update(self, outcome):
            calls.append("forecaster's update")

    class Adversary(Counter):
        def update(self, outcome):
            calls.append("adversary's update")

    game = {"forecaster": Forecaster, "adversary": Adversary(), "max_cycles": 2}
    play_out(pettingzoo.make("parallel", "swapenv/downstream-v0", **game))
    inside, calls[:] = calls[:], []
    assert inside[:4] == ["forecast", "forecaster's update", "forecast", "adversary's update"]
    (env := gym.make("swapenv/Interval-v0", horizon=2, forecaster=Forecaster)).reset(seed=0)
    for _ in range(2):
        Adversary().update(env.step([1.0])[4]["outcome"])
    assert calls == inside


@pytest.mark.parametrize(("space", "dim"), [("box", 1), ("box", 2), ("simplex", 3)])
def test_a_forecaster_of_ones_own_can_round_as_the_seat_does(space, dim):
    means = np.random.default_rng(0).dirichlet(np.ones(3), 8)[:, :dim]
    game = {"horizon": 8, "space": space, "dim": dim}

    def own(rounding):
        class Own:
            def __init__(self, resolution):
                self.resolution, self.means = resolution, iter(means)

            def forecast(self):
                return rounding(next(self.means), self.resolution, space)

            def update(self, outcome):
                pass

        env = gym.make("swapenv/Interval-v0", **game, forecaster=Own)
        return last_info(env, "contrarian")["expected_swap_regret"]

    (env := gym.make("swapenv/Forecaster-v0", **game)).reset(seed=0)
    wanted = [env.step(2 * mean - 1) for mean in means][-1][4]["expected_swap_regret"]
    assert own(swapenv.spread_on_grid) == pytest.approx(wanted)
    assert own(lambda mean, *_: ([mean], [1.0])) != pytest.approx(wanted)


@pytest.mark.parametrize(("mean", "resolution"), [(1.5, 4), ([[0.5]], 4), (0.5, 0), (np.nan, 4)])
def test_a_bad_point_or_grid_is_refused(mean, resolution):
    with pytest.raises(ValueError, match=r"mean|resolution"):
        swapenv.spread_on_grid(mean, resolution)
