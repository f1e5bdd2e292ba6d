"""The theorems, under every adversary; and the same checks failing on the naive forecaster."""

import gymnasium as gym
import numpy as np
import pytest

import swapenv
from reference import Algorithm1
from support import ADVERSARIES, GUESS, Fixed, last_info, random_agents, steps, threshold_utility
from swapenv import BestResponse, Logistic, Snapped, Utility
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE

ROUNDING = 1e-12


def audit(env, literal):
    """Follow an episode: the largest rise of the log total weight, and of |bias| / guarantee."""
    transcript, weights, ratios = env.unwrapped.transcript, [literal.log_total_weight()], []
    for t in range(len(transcript)):
        p = literal.on_grid(transcript.points[t], transcript.probabilities[t])
        literal.update(p, transcript.outcomes[t, 0])
        weights.append(literal.log_total_weight())
        ratios.append(literal.worst_bias_ratio())
    return np.diff(weights).max(), max(ratios)


def population(each=200):
    """Random agents, and those with most at stake near the contrarian's threshold."""
    sharp = [BestResponse(threshold_utility(c)) for c in np.linspace(0.4, 0.6, 21)]
    return random_agents(np.random.default_rng(0), each) + sharp


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
@pytest.mark.parametrize(
    ("adversary", "horizon", "resolution"),
    [*((each, 1024, None) for each in ADVERSARIES), ("contrarian", 3000, 6), ("coins", 3000, 6)],
)
@pytest.mark.sample(3)
def test_weights_biases_and_regrets_keep_their_guarantees(experts, adversary, horizon, resolution):
    options, agents = {"experts": experts, "resolution": resolution}, population()
    env = gym.make(
        "swapenv/Interval-v0", horizon=horizon, agents=agents, forecaster_options=options
    )
    info = last_info(env, adversary)
    literal = Algorithm1(horizon, experts, resolution)
    rise, ratio = audit(env, literal)

    assert ratio <= 1
    if experts == "adaptive":
        assert rise <= ROUNDING
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
    assert np.median(info["regret_bound"]) < 0.25  # so the line above says something

    # The reported bound is the plain formula's, but for actions whose probability never nears 1.
    for agent, bound in zip(agents, info["regret_bound"] - ROUNDING_ALLOWANCE, strict=True):
        play = agent.distribution(literal.grid[:, None])
        plain = literal.regret_bound(agent.utility.slopes[:, 0], agent.utility.intercepts, play)
        assert bound <= plain + ROUNDING
        if (play.max(0) == 1).all():
            assert bound == pytest.approx(plain, abs=ROUNDING)


def test_the_bound_holds_at_every_round_against_any_threshold():
    env = gym.make("swapenv/Interval-v0", horizon=100, agents=population(each=2))
    for threshold in np.linspace(0.4, 0.6, 9):
        for *_, info in steps(env, swapenv.make_adversary("contrarian", env, threshold=threshold)):
            bounds = env.unwrapped.engine.regret_bounds(np.arange(1))[0]
            assert (info["expected_swap_regret"] <= bounds).all()


def test_the_bound_is_tight_when_the_outcome_does_not_matter():
    flat = Utility([[0.5], [0.5]], [0.4, 0.38])
    info = last_info(gym.make("swapenv/Interval-v0", agents=[Snapped(flat), Logistic(flat)]))
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
    assert info["regret_bound"] == pytest.approx(info["expected_swap_regret"], abs=1e-8)


class Dithering(BestResponse):
    """A user's rule, whose actions hold no interval of the grid."""

    scale = 1

    def distribution(self, forecast):
        return self.scale * np.eye(2)[round(32 * forecast.item()) % 2]


def test_a_subclass_is_checked_and_bounded_by_its_own_distribution():
    agents = [agent := Dithering(GUESS), BestResponse(GUESS)]
    env = gym.make("swapenv/Interval-v0", horizon=1024, agents=agents)
    for adversary in ADVERSARIES:
        info = last_info(env, adversary)
        assert info["expected_swap_regret"][0] <= info["regret_bound"][0] < np.inf
        assert info["regret_bound"][0] > 2 * info["regret_bound"][1]
    agent.scale = 0.5
    with pytest.raises(ValueError, match="Dithering's distribution must be 2 probabilities"):
        gym.make("swapenv/Interval-v0", agents=[agent])


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
def test_every_bound_equals_that_of_slicing_the_agent_into_intervals(experts):
    agents = [*random_agents(np.random.default_rng(0), 20), Dithering(GUESS)]
    options = {"experts": experts}
    env = gym.make("swapenv/Interval-v0", horizon=1024, agents=agents, forecaster_options=options)
    bounds = last_info(env, "switching")["regret_bound"] - ROUNDING_ALLOWANCE
    audit(env, literal := Algorithm1(1024, experts))
    for agent, bound in zip(agents, bounds, strict=True):
        play = np.array([agent.distribution(g) for g in literal.grid[:, None]])
        slopes, intercepts = agent.utility.slopes[:, 0], agent.utility.intercepts
        sliced = literal.regret_bound(slopes, intercepts, play, sliced=True)
        assert bound == pytest.approx(sliced, abs=ROUNDING)


def test_the_naive_forecaster_fails_by_the_same_formulas():
    horizon = 1024
    agents = [BestResponse(GUESS), Logistic(GUESS, eta=512), Snapped(GUESS)]
    env = gym.make("swapenv/Interval-v0", horizon=horizon, forecaster="running_mean", agents=agents)
    info = last_info(env, "contrarian")
    assert info["two_action_regret"] > 0.9
    assert info["max_swap_regret"] > 0.9
    assert np.isinf(info["regret_bound"]).all()

    rise, ratio = audit(env, Algorithm1(horizon, "adaptive"))
    assert rise > 0.01
    assert ratio > 1

    engine = env.unwrapped.engine
    guarantee = swapenv.make_forecaster("intervals", horizon).batch.guarantee
    engine.forecaster.guarantee = guarantee
    as_if_promised = engine.regret_bounds(engine.indices)[0]
    assert (info["expected_swap_regret"] > as_if_promised).all()


@pytest.mark.parametrize(("delta", "resolution"), [(0.1, 10), (0.01, 100), (0.25, 4), (0.3, 10)])
def test_lemma_2_nearby_utilities_have_swap_regret_0_and_1(delta, resolution):
    scale = 1 + 2 * delta
    shifted = Utility([[-1 / scale], [1 / scale]], [1 / scale, 2 * delta / scale])
    env = gym.make(
        "swapenv/Interval-v0",
        horizon=100,
        agents=[BestResponse(shifted), BestResponse(GUESS)],
        forecaster=Fixed,
        forecaster_options={
            "answers": [([[0.5 - delta]], [1]), ([[0.5 + delta]], [1])],
            "resolution": resolution,
        },
    )
    info = last_info(env, swapenv.make_adversary("replay", env, outcomes=[1, 0] * 50))
    assert info["swap_regret"] == pytest.approx([0, 1], abs=ROUNDING)
    assert info["expected_swap_regret"] == pytest.approx([0, 1], abs=ROUNDING)
