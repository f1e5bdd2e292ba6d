"""The fast forecaster against the literal Algorithm 1."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import logsumexp

import swapenv
from reference import Algorithm1
from support import ADVERSARIES, last_info, steps
from swapenv.forecasters.unbiased import interval_sums, intervals
from swapenv.forecasters.unbiased.intervals import solve_on_line

# Values are relative to the total weight, so this is rounding error alone.
ROUNDING = 1e-12


def listed_log_weights(scores):
    """For each point, the log of the total weight of the intervals that hold it."""
    ends = list(itertools.combinations_with_replacement(range(len(scores)), 2))
    return np.array(
        [
            logsumexp([scores[low : high + 1].sum(0) for low, high in ends if low <= g <= high], 0)
            for g in range(len(scores))
        ]
    )


def scores_of_a_real_episode():
    env = gym.make("swapenv/Interval-v0", horizon=400)
    last_info(env, "contrarian")
    return env.unwrapped.engine.forecaster.state.scores[0]


@pytest.mark.parametrize("source", ["random", "episode"])
def test_interval_sums_match_a_listing(source):
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 3, (12, 4)) if source == "random" else scores_of_a_real_episode()
    points, columns = scores.shape
    held, sides = np.empty_like(scores), np.zeros((2, points + 1, columns))
    fresh, low, high = np.array([0, points]), 0, points - 1
    for _ in range(12):  # the whole line, then windows, with a score changed before each
        interval_sums.weigh(np.exp(scores), low, high, sides, fresh, held)
        listed, window = np.exp(listed_log_weights(scores)), slice(low, high + 1)
        np.testing.assert_allclose(held[window], listed[window], rtol=ROUNDING)
        g, (low, high) = rng.integers(points), np.sort(rng.integers(points, size=2))
        scores[g] += rng.normal(size=columns)
        fresh[:] = min(fresh[0], g), max(fresh[1], g + 1)


@pytest.mark.parametrize("size", [1, 2000])
def test_scaled_interval_sums_match_a_listing_past_overflow(size):
    scores = np.random.default_rng(0).normal(0, size, (12, 2))
    held, listed = np.empty_like(scores), listed_log_weights(scores)
    interval_sums.weigh_scaled(scores, held, False, np.ones(1))
    np.testing.assert_allclose(held, np.exp(listed - listed.max()), rtol=1e-10, atol=1e-300)
    interval_sums.weigh_scaled(scores, held, True, np.ones(1))
    np.testing.assert_allclose(held, np.exp(scores - scores.max()), rtol=1e-10, atol=1e-300)


def test_mass_counts_the_intervals_that_a_function_needs():
    functions = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [0.1, 0.6, 0.2, 0], [0, 0, 0, 0]]).T
    assert intervals.mass(functions) == pytest.approx([1, 2, 0.6, 0])


def test_the_line_solver_meets_the_condition_for_any_pressure():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        q = rng.integers(1, 8)
        pressure = rng.normal(size=q + 1) * 10.0 ** rng.integers(-3, 3, q + 1)
        pressure[rng.random(q + 1) < 0.15] = 0
        target, (low, high) = rng.uniform(0, q), np.sort(rng.integers(q + 1, size=2))
        g, share = solve_on_line(pressure, target, 0, q)
        in_window = solve_on_line(pressure, target, low, high)
        assert in_window == (g, share) or in_window[0] == -1
        p = np.bincount([g, min(g + 1, q)], [1 - share, share], q + 1)
        # A(g) = |P(g)| is the least that it can be.
        for y in (0, 1):
            bracket = pressure * (np.arange(q + 1) / q - y) - abs(pressure) / (2 * q)
            assert p @ bracket <= ROUNDING * abs(pressure).max()
        assert 0 <= share <= 1


def test_the_line_solver_takes_the_solution_nearest_its_target():
    pressure = np.array([1.0, -1.0, 3.0, 0.0, 2.0, -1.0])
    answers = [solve_on_line(pressure, target, 0, 5) for target in (0.2, 1.5, 3.4, 4.9)]
    assert answers == [(0, 0), (1, 0.25), (3, 0), (5, 0)]


def worst_value(env, adversary, literal):
    """The largest min-max value of an episode's p_t, under the literal algorithm's weights."""
    last_info(env, adversary)
    transcript, worst = env.unwrapped.transcript, -np.inf
    for t in range(len(transcript)):
        p = literal.on_grid(transcript.points[t], transcript.probabilities[t])
        assert p.min() >= 0
        assert p.sum() == pytest.approx(1, abs=ROUNDING)
        worst = max(worst, literal.value(p))
        literal.update(p, transcript.outcomes[t, 0])
    return worst


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
@pytest.mark.parametrize("adversary", [*ADVERSARIES, None])
@pytest.mark.parametrize(
    ("horizon", "resolution", "space", "reveal"),
    [(300, None, "box", "sample"), (200, None, "simplex", "mean"), (1200, 3, "box", "mean")],
)
@pytest.mark.sample(3)
def test_every_round_meets_the_min_max_condition(
    experts, adversary, horizon, resolution, space, reveal
):
    env = gym.make(
        "swapenv/Interval-v0",
        horizon=horizon,
        space=space,
        reveal=reveal,
        forecaster_options={"experts": experts, "resolution": resolution},
    )
    assert worst_value(env, adversary, Algorithm1(horizon, experts, resolution)) <= ROUNDING


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
def test_the_naive_forecaster_fails_the_min_max_condition(experts):
    env = gym.make("swapenv/Interval-v0", horizon=300, forecaster="running_mean")
    assert worst_value(env, "contrarian", Algorithm1(300, experts)) > 0.01


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
def test_the_linear_program_is_never_worse_and_keeps_the_same_guarantee(experts):
    horizon = 200
    fast = swapenv.make_forecaster("intervals", horizon, experts=experts)
    following, leading = Algorithm1(horizon, experts), Algorithm1(horizon, experts)
    assert fast.event_count == len(following.events)
    for _ in range(horizon):
        p = following.on_grid(*fast.forecast())
        assert following.value(following.solve()) <= following.value(p) + 1e-7  # HiGHS's tolerance
        y = float(p @ following.grid < 0.48)
        fast.update([y])
        following.update(p, y)

        own = leading.solve()
        leading.update(own, float(own @ leading.grid < 0.48))
        assert leading.worst_bias_ratio() <= 1


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
def test_among_several_solutions_it_takes_the_nearest_to_the_mean_outcome(experts):
    # Real episodes hardly ever offer a choice, so both start from the same random scores.
    rng, choices = np.random.default_rng(0), 0
    for _ in range(50):
        fast = swapenv.make_forecaster("intervals", 100, experts=experts)
        literal, state = Algorithm1(100, experts), fast.batch.state
        state.scores[:] = rng.normal(-2, 2, state.scores.shape)
        state.weights[:] = np.exp(state.scores)
        by_point = state.scores[0].reshape(len(literal.grid), -1, 2)
        literal.scores = np.einsum("eg,grs->esr", literal.events, by_point).ravel()

        outcomes = rng.random(4)
        for t, y in enumerate(outcomes, start=1):
            literal.update(literal.on_grid(*fast.forecast()), y)
            fast.update([y])
            means = literal.simple_solutions()
            nearest = means[abs(means - outcomes[:t].mean()).argmin()]
            assert literal.on_grid(*fast.forecast()) @ literal.grid == pytest.approx(nearest)
            choices += len(means) > 1
    assert choices >= 20


def test_hedge_keeps_the_condition_after_its_weights_overflow():
    # Tuned for 4 rounds on the grid {0, 1}: outcomes of 1/2 add to some score every round.
    fast = swapenv.make_forecaster("intervals", 4, experts="hedge", resolution=1)
    literal = Algorithm1(4, "hedge", resolution=1)
    for t in range(6000):
        p = literal.on_grid(*fast.forecast())
        assert literal.value(p) <= 1e-9  # scores near 1,000 carry that much rounding
        y = 0.5 if t < 5000 else 0.9
        fast.update([y])
        literal.update(p, y)
    assert literal.scores.max() > np.log(np.finfo(float).max)
    assert literal.worst_bias_ratio() <= 1


def test_the_simplex_of_two_outcomes_is_the_same_game():
    agent = {"rule": "logistic", "intercepts": [1, 0.2]}
    box = gym.make("swapenv/Interval-v0", agents=[agent | {"slopes": [[-1], [0.6]]}])
    simplex = gym.make(
        "swapenv/Interval-v0", space="simplex", agents=[agent | {"slopes": [[-1, 0], [0.6, 0]]}]
    )
    for one, two in zip(steps(box, "contrarian"), steps(simplex, "contrarian"), strict=True):
        assert two[1] == pytest.approx(one[1])
        (g,), (y,) = one[4]["forecast"], one[4]["outcome"]
        assert two[4]["forecast"] == pytest.approx([g, 1 - g])
        assert two[4]["outcome"].tolist() == [y, 1 - y]
    assert two[4]["regret_bound"] == pytest.approx(one[4]["regret_bound"])
