"""Running measures against their definitions, on real episodes and on random forecasts."""

import gymnasium as gym
import numpy as np
import pytest

import reference
import swapenv
from support import Fixed, Scatter, last_info, random_agents, steps
from swapenv import BestResponse
from swapenv.engine.curves import curves_so_far

HORIZON = 60
LINES = [
    ("intervals", 1, "box", "contrarian"),
    ("intervals", 2, "simplex", "drift"),
    ("running_mean", 1, "box", "switching"),
    (Scatter, 1, "box", None),
    (Scatter, 2, "simplex", None),
]
GAMES = [*LINES, (Scatter, 3, "box", None), ("running_mean", 4, "simplex", "contrarian")]


def make(forecaster, dim, space, **arguments):
    agents = random_agents(np.random.default_rng(dim), 2, dim, space)
    game = {"horizon": HORIZON, "forecaster": forecaster, "dim": dim, "space": space}
    return gym.make("swapenv/Interval-v0", **({"agents": agents} | game | arguments)), agents


def expected_play(agent, transcript):
    return (agent.distribution(transcript.points) * transcript.probabilities[:, :, None]).sum(1)


@pytest.mark.parametrize("reveal", ["sample", "mean"])
@pytest.mark.parametrize(("forecaster", "dim", "space", "adversary"), GAMES)
def test_regrets_match_their_definitions(forecaster, dim, space, adversary, reveal):
    env, agents = make(forecaster, dim, space, reveal=reveal, reward="population")
    total = 0
    for t, (_, reward, _, _, info) in enumerate(steps(env, adversary), start=1):
        total += reward
        assert total == pytest.approx(t * info["expected_swap_regret"].max(), abs=1e-12)
        assert info["max_swap_regret"] == info["swap_regret"].max()
        transcript = env.unwrapped.transcript
        assert info["forecast"].tolist() == transcript.forecasts[-1].tolist()
        assert info["outcome"].tolist() == transcript.outcomes[-1].tolist()
        if t not in (1, 2, 17, HORIZON):
            continue
        for n, agent in enumerate(agents):
            values, play = (
                agent.utility(transcript.outcomes),
                agent.distribution(transcript.forecasts),
            )
            wanted = {
                "swap_regret": reference.swap_regret(play, values),
                "external_regret": reference.external_regret(play, values),
                "expected_swap_regret": reference.swap_regret(
                    expected_play(agent, transcript), values
                ),
            }
            assert {key: info[key][n] for key in wanted} == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize(("forecaster", "dim", "space", "adversary"), GAMES)
def test_the_calibration_reward_adds_up_to_the_l1_error(forecaster, dim, space, adversary):
    env, _ = make(forecaster, dim, space, reward="calibration")
    for seed in range(2):
        total = sum(step[1] for step in steps(env, adversary, seed))
        seen = env.unwrapped.transcript
        error = reference.l1_calibration(seen.points, seen.probabilities, seen.outcomes)
        assert total / HORIZON == pytest.approx(error, abs=1e-12)


@pytest.mark.parametrize("resolution", [None, 1, 5, 8])
@pytest.mark.parametrize(("forecaster", "dim", "space", "adversary"), LINES)
def test_the_worst_agent_reward_adds_up_to_the_worst_threshold(
    forecaster, dim, space, adversary, resolution
):
    env, _ = make(forecaster, dim, space, forecaster_options={"resolution": resolution})
    total = 0
    for t, step in enumerate(steps(env, adversary), start=1):
        total += step[1]
        if t in (1, 3, 10, HORIZON):
            seen = env.unwrapped.transcript
            tried = reference.two_action_regret(
                seen.points[:, :, 0], seen.probabilities, seen.outcomes[:, 0]
            )
            assert total / t == pytest.approx(tried, abs=1e-9)
    assert step[4]["two_action_regret"] == pytest.approx(total / HORIZON)


def test_no_two_action_agent_beats_the_worst_one_and_some_come_close():
    # Every utility whose values at 0 and 1 are multiples of 1/4.
    ends = np.mgrid[0:5, 0:5, 0:5, 0:5].reshape(4, -1).T.reshape(-1, 2, 2) / 4
    agents = [BestResponse(swapenv.Utility(np.diff(each), each[:, 0])) for each in ends]
    env, _ = make("intervals", 1, "box", agents=agents)
    info = last_info(env, "contrarian")
    assert 0.9 <= info["expected_swap_regret"].max() / info["two_action_regret"] <= 1 + 1e-12


@pytest.mark.parametrize(
    ("forecasts", "outcomes", "regret"),
    [([0.4, 0.6], [1, 0], 1), ([0.5], [0.8], 0.6), ([0.2], [0.6], 0.5), ([0.3], [0.3], 0)],
)
def test_the_worst_agent_on_cases_solved_by_hand(forecasts, outcomes, regret):
    options = {"answers": [([[each]], [1]) for each in forecasts], "resolution": 10}
    env, _ = make(Fixed, 1, "box", horizon=len(outcomes), reveal="mean", forecaster_options=options)
    info = last_info(env, swapenv.make_adversary("replay", env, outcomes=outcomes))
    assert info["two_action_regret"] == pytest.approx(regret, abs=1e-12)


@pytest.mark.parametrize(("forecaster", "dim", "space", "adversary"), GAMES)
def test_the_observation_holds_p_t_and_the_past(forecaster, dim, space, adversary):
    env, agents = make(forecaster, dim, space)
    observations = [step[0] for step in steps(env, adversary)]
    assert all(observation in env.observation_space for observation in observations)
    seen, t = env.unwrapped.transcript, 40

    is_line = dim == (2 if space == "simplex" else 1)
    if is_line:
        events = np.rint(8 * seen.points[:, :, :1]) == np.arange(9)
    else:
        events = np.concatenate([agent.distribution(seen.points) for agent in agents], -1)
    chances = events * seen.probabilities[:, :, None]
    errors = (seen.points - seen.outcomes[:, None])[:, :, : 1 if is_line else dim]
    wanted = {
        "progress": [t / HORIZON],
        "mean_forecast": seen.probabilities[t] @ seen.points[t],
        "probability": chances[t].sum(0),
        "count": chances[:t].sum((0, 1)) / HORIZON,
        "bias": np.einsum("tse,tsi->ei", chances[:t], errors[:t]).ravel() / HORIZON**0.5,
    }
    assert list(env.unwrapped.observation_slices) == list(wanted)
    for name, part in env.unwrapped.observation_slices.items():
        assert observations[t - 1][part] == pytest.approx(wanted[name], abs=1e-6)


@pytest.mark.parametrize(("forecaster", "dim", "space", "adversary"), [GAMES[0], GAMES[-2]])
def test_curves_retrace_the_infos(forecaster, dim, space, adversary):
    env, _ = make(forecaster, dim, space)
    infos = [step[4] for step in steps(env, adversary)]
    rounds, values = curves_so_far(env.unwrapped.engine)
    assert rounds == list(range(1, HORIZON + 1))
    assert np.array_equal(values[:, 0], [info["swap_regret"] for info in infos])
    assert np.array_equal(values[:, 1], [info["expected_swap_regret"] for info in infos])
    assert np.array_equal(values[:, 2], [info["external_regret"] for info in infos])
    assert np.array_equal(values[-1, 3], infos[-1]["regret_bound"])
