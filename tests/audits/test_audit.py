"""`swapenv.audit`: the worst agent, its utility, calibration and the Brier score."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pettingzoo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference_audit as reference
from support import last_info, play_out, random_utility, threshold_utility
from swapenv import BestResponse, audit
from swapenv.audits.worst_agent import probed_two_action
from swapenv.core.spaces import Grid, Space

ROUNDING = 1e-9
SPACES = [("box", 1), ("simplex", 2), ("box", 2), ("simplex", 3), ("box", 3), ("simplex", 4)]


def draw(rng, count, space, dim):
    return rng.random((count, dim)) if space == "box" else rng.dirichlet(np.ones(dim), count)


def data(seed, space, dim, distinct=8, rounds=40):
    """By the seed: forecasts on a coarse grid or off any, and outcomes at corners or inside."""
    rng = np.random.default_rng(seed)
    points, outcomes = draw(rng, distinct, space, dim), draw(rng, rounds, space, dim)
    for bit, array, q in ((1, points, 4), (2, outcomes, 1)):
        if seed & bit:
            array[:] = Grid(Space(space, dim), q).nearest(array) / q
    return points[rng.integers(distinct, size=rounds)], outcomes


def episode(space, dim, forecaster="calibrated", adversary="contrarian", horizon=100):
    env = gym.make(
        "swapenv/Interval-v0", horizon=horizon, space=space, dim=dim, forecaster=forecaster
    )
    return last_info(env, adversary), env.unwrapped.transcript


def suffered(utility, forecasts, outcomes):
    actions = BestResponse(utility).distribution(forecasts).argmax(1)
    return reference.swap_regret(actions, utility(outcomes))


@pytest.mark.parametrize(
    ("forecasts", "outcomes", "regret"),
    [([0.4, 0.6], [1, 0], 1), ([0.5] * 5, [1, 1, 1, 1, 0], 0.6), ([0.2] * 5, [1, 1, 1, 0, 0], 0.5)],
)
def test_the_reference_values(forecasts, outcomes, regret):
    report = audit(forecasts, outcomes)
    assert (report.worst_regret, report.two_action_regret) == pytest.approx((regret, regret))


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_the_worst_agent_is_the_all_pairs_programmes_and_suffers_its_regret(space, dim):
    cases = [data(seed, space, dim, distinct=1 + seed % 20) for seed in range(24)]
    played = [episode(space, dim, "running_mean", name, 30)[1] for name in ("contrarian", "drift")]
    for forecasts, outcomes in [*cases, *((each.forecasts, each.outcomes) for each in played)]:
        report = audit(forecasts, outcomes, space=space, pool=False)
        expected = reference.worst_regret(forecasts, outcomes, space)
        assert report.worst_regret == pytest.approx(expected, abs=1e-8)
        replayed = suffered(report.worst_utility, forecasts, outcomes)
        assert 0.999 * expected - ROUNDING <= replayed <= expected + 1e-8
        assert report.worst_utility.space == space
        errors = [reference.calibration(forecasts, outcomes, power) for power in (1, 2)]
        assert [report.l1_calibration, report.l2_calibration] == pytest.approx(errors)
        assert report.brier_score == pytest.approx(((forecasts - outcomes) ** 2).sum(1).mean())


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_no_best_responder_beats_the_audit(space, dim):
    rng = np.random.default_rng(0)
    for seed in range(4):
        forecasts, outcomes = data(seed, space, dim)
        report = audit(forecasts, outcomes, space=space)
        regrets = [
            [suffered(random_utility(rng, k, dim, space), forecasts, outcomes) for _ in range(100)]
            for k in (2, 7)
        ]
        probed = probed_two_action(Space(space, dim), report.reliability)
        assert 0 < np.max(regrets) <= report.worst_regret + ROUNDING
        assert 0.9 * max(regrets[0]) <= probed <= report.worst_regret + ROUNDING
        assert (report.two_action_regret is None) == (dim - (space == "simplex") > 1)


def test_the_worst_two_action_agent_is_the_best_of_all_thresholds():
    for seed in range(8):
        forecasts, outcomes = data(seed, "box", 1)
        near = np.add.outer(np.unique(forecasts), [-1e-7, 1e-7]).ravel().clip(0, 1)
        thresholds = [*near, *np.linspace(0, 1, 41)]
        best = max(suffered(threshold_utility(c), forecasts, outcomes) for c in thresholds)
        assert audit(forecasts, outcomes).two_action_regret == pytest.approx(best, abs=1e-6)


def test_box_and_simplex_have_different_answers():
    forecasts, outcomes = data(0, "simplex", 5)
    on_box, on_simplex = (audit(forecasts, outcomes, space=s) for s in ("box", "simplex"))
    assert on_box.worst_regret < on_simplex.worst_regret - 1e-3


chances = st.integers(0, 10).map(lambda n: n / 10) | st.integers(0, 10**6).map(lambda n: n / 1e6)


@given(st.lists(st.tuples(chances, st.sampled_from([0, 1]) | chances), min_size=1, max_size=30))
def test_theorems_10_and_11(rounds):
    forecasts, outcomes = np.array(rounds, float).T[:, :, None]
    report = audit(forecasts, outcomes, pool=False)
    l1, l2 = (reference.calibration(forecasts, outcomes, power) for power in (1, 2))
    # Theorem 10 has the constant 4.
    assert l2 - ROUNDING <= report.worst_regret <= 2 * l1 + ROUNDING
    assert suffered(report.worst_utility, forecasts, outcomes) >= 0.999 * l2 - ROUNDING


def test_a_million_forecasts_on_a_line():
    rng = np.random.default_rng(0)
    forecasts = rng.random(10**6)
    honest, timid = (rng.random(10**6) < p for p in (forecasts, 2 * forecasts - 0.5))
    assert audit(forecasts, honest, resolution=20).worst_regret < 0.002
    assert audit(forecasts, timid, resolution=20).worst_regret > 0.04
    unrounded = audit(forecasts, honest, pool=False)
    assert unrounded.worst_regret == pytest.approx(0.25, abs=0.005)
    assert "Few forecasts repeat" in unrounded.notes[0]
    assert unrounded.resolution is None


@pytest.mark.parametrize(("space", "dim", "count"), [("box", 1, 2000), ("box", 2, 200)])
def test_many_distinct_forecasts_still_replay(space, dim, count):
    rng = np.random.default_rng(0)
    forecasts = draw(rng, count, space, dim)
    outcomes = 1.0 * (rng.random(forecasts.shape) < forecasts)
    report = audit(forecasts, outcomes, pool=False)
    assert (len(report.reliability), report.resolution) == (count, None)
    replayed = suffered(report.worst_utility, forecasts, outcomes)
    assert 0.999 <= replayed / report.worst_regret <= 1 + ROUNDING


def test_a_cluster_too_tight_to_split_does_not_cost_the_other_forecasts_their_replay():
    rng = np.random.default_rng(0)
    forecasts = np.r_[np.arange(100) * 1e-9, rng.integers(1, 10, 300) / 10][:, None]
    outcomes = 1.0 * (rng.random(forecasts.shape) < forecasts**2)
    report = audit(forecasts, outcomes, pool=False)
    assert suffered(report.worst_utility, forecasts, outcomes) >= 0.999 * report.worst_regret


def test_rounding_applies_to_all_but_the_brier_score():
    forecasts, outcomes = data(0, "box", 2)
    rounded, by_hand = (
        audit(forecasts, outcomes, resolution=2),
        audit(np.rint(2 * forecasts) / 2, outcomes),
    )
    assert rounded.worst_regret == pytest.approx(by_hand.worst_regret)
    assert rounded.l2_calibration == pytest.approx(by_hand.l2_calibration)
    assert rounded.brier_score == audit(forecasts, outcomes).brier_score != by_hand.brier_score
    assert rounded.resolution == 2


def test_pooling_adds_no_bias_where_rounding_does():
    forecasts = np.random.default_rng(0).uniform(0.3, 0.36, (500, 3))
    rounded, pooled = (audit(forecasts, forecasts, resolution=2, pool=x) for x in (False, True))
    assert pooled.worst_regret < ROUNDING < 0.1 < rounded.worst_regret


def test_too_many_forecasts_above_a_line_are_pooled_with_a_note_or_refused():
    forecasts, outcomes = np.random.default_rng(0).random((2, 3000, 2))
    report = audit(forecasts, outcomes, pool=False)
    assert (report.resolution, report.pooled) == (5, True)
    assert "3,000 distinct forecasts are too many" in report.notes[0]
    with pytest.raises(ValueError, match="over the limit of 500"):
        audit(forecasts, outcomes, resolution=1000)


@pytest.mark.parametrize(("space", "dim"), SPACES[:4])
def test_a_transcript_is_audited_as_sampled_or_in_expectation(space, dim):
    info, transcript = episode(space, dim)
    by_arrays = audit(transcript.forecasts, transcript.outcomes, space=space)
    assert audit(transcript).worst_regret == by_arrays.worst_regret >= info["swap_regret"][0]
    expected = audit(transcript, expected=True)
    assert expected.worst_regret >= info["expected_swap_regret"][0] - ROUNDING
    assert expected.two_action_regret == pytest.approx(info.get("two_action_regret"))
    assert expected.rounds == 100


def test_a_games_transcript_is_audited_in_expectation_only():
    play_out(env := pettingzoo.make("parallel", "swapenv/game-v0", game="chicken", max_cycles=20))
    assert audit(env.unwrapped.transcript, expected=True).worst_regret > 0
    with pytest.raises(ValueError, match="each player has its own forecasts"):
        audit(env.unwrapped.transcript)


def test_a_masked_row_is_left_out():
    forecasts, outcomes, mask = [0.2, 0.2, 0.8, 0.8, 0.0], [0, 0, 1, 1, 1], [0, 0, 0, 0, 1]
    for report in (
        audit(np.ma.array(forecasts, mask=mask), outcomes),
        audit(forecasts, np.ma.array(outcomes, mask=mask)),
        audit(np.ma.masked_invalid([*forecasts[:4], np.nan]), outcomes),
    ):
        assert (report.rounds, report.brier_score) == (4, pytest.approx(0.04))
        assert report.notes == ["1 of 5 rows is masked, and is left out."]


@pytest.mark.parametrize(("before", "prefix"), [("", None), ("p_", "result")])
def test_data_frames_are_paired_by_their_columns_names(before, prefix):
    forecasts = pd.DataFrame({f"{before}home": [0.7, 0.2], f"{before}away": [0.3, 0.8]})
    report = audit(forecasts, pd.get_dummies(["home", "away"], prefix), space="simplex")
    assert report.brier_score == pytest.approx(0.13)
    assert "paired by name" in report.notes[0]


def test_series_with_one_index_in_two_orders_are_refused():
    forecasts, outcomes = pd.Series([0.2, 0.8], ["a", "b"]), pd.Series([1, 0], ["b", "a"])
    with pytest.raises(ValueError, match=r"outcomes\.loc\[forecasts\.index\]"):
        audit(forecasts, outcomes)
    assert audit(forecasts, outcomes.to_numpy()).brier_score == pytest.approx(0.64)
    with pytest.raises(ValueError, match="stands in different places"):
        audit(pd.DataFrame({"a": [0.1], "b": [0.2]}), pd.DataFrame({"b": [0], "c": [1]}))
    assert audit(forecasts, outcomes.loc[forecasts.index]).notes == []


def test_a_float32_slip_past_either_end_is_rounding():
    for slip, outcome in ((1.0000001, 1), (-1.2e-7, 0)):
        report = audit(np.float32([slip, 0.5]), [outcome, 0])
        assert (report.rounds, report.brier_score) == (2, 0.125)
    with pytest.raises(ValueError, match=r"must lie in \[0, 1\]"):
        audit([1.001, 0.5], [1, 0])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([0.5],), {}, "forecasts and outcomes, or a transcript"),
        (([0.5], [1]), {"expected": True}, "which expected=True needs"),
        (([], []), {}, "nothing to audit"),
        (([0.5, 0.5], [1]), {}, r"same shape.*\(2,\) and \(1,\)"),
        (([[0.5, 0.5]], [1]), {}, "np.eye"),
        (([45], [1]), {}, r"forecasts must lie in \[0, 1\], but holds 45"),
        (([0.5], [np.nan]), {}, "outcomes must be finite"),
        ((["0.5"], [1]), {}, "array of numbers"),
        (([[0.5, 0.6]], [[1, 0]]), {"space": "simplex"}, "forecasts must sum to 1"),
        (([0.5], [1]), {"luck": "no"}, "luck"),
        (([0.5], [1]), {"luck": True, "seed": -1}, "seed"),
        (([0.5], [1]), {"space": "cube"}, "Unknown space"),
        (([0.5], [1]), {"resolution": 0.1}, "resolution must be a whole number"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        audit(*arguments, **options)


def test_by_default_a_perfect_forecaster_shows_little_regret():
    rng = np.random.default_rng(0)
    chances = rng.random(2000)
    outcomes = rng.random(2000) < chances
    assert audit(chances, outcomes).worst_regret == pytest.approx(0.008, abs=0.001)
    assert audit(chances, outcomes, pool=False).worst_regret == pytest.approx(0.254, abs=0.001)
    assert audit(1 - chances, outcomes).worst_regret > 0.4
