"""The anchored forecaster: against a slow reference, under attack, and through its stop-loss."""

import functools
import json

import gymnasium as gym
import numpy as np
import pytest
from vega_datasets import local_data

import swapenv
from forecasters.test_saving import rewrite
from forecasters.test_thresholds import Zigzag, rounds_of
from reference_bets import Anchored, Averages
from support import ADVERSARIES, GUESS, last_info, random_agents, steps, threshold_utility
from swapenv import BestResponse, Utility, load_forecaster, make_adversary, make_forecaster

ANCHORED = "swapenv/Anchored-v0"


class Listed:
    """A model whose forecasts are known in advance."""

    def __init__(self, hints):
        self.hints = list(hints)

    def forecast(self):
        return [self.hints[:1]], [1.0]

    def update(self, outcome):
        del self.hints[0]


def listed(hints):
    return functools.partial(Listed, hints)


def losses(forecaster, outcomes):
    """Each round's expected squared error. An outcome of None is the contrarian's."""
    found = []
    for y in outcomes:
        points, chances = forecaster.forecast()
        y = float(chances @ points[:, 0] < 0.5) if y is None else y
        found.append(chances @ (points[:, 0] - y) ** 2)
        forecaster.update([y])
    return np.array(found)


def distance_from_reference(env, trust=0.02, hints=None):
    """The most, over the episode, by which p_t is not stationary. Also the reference at the end."""
    slow = Anchored(env.unwrapped.horizon, env.unwrapped.engine.traits.resolution, trust)
    averages, worst = Averages(), 0
    for t, (p, y) in enumerate(rounds_of(env)):
        hint = averages.hint() if hints is None else hints[t]
        worst = max(worst, np.abs(p @ slow.chain(hint) - p).max())
        slow.update(p, y)
        averages.update(y)
    return worst, slow


@pytest.mark.parametrize("q", [1, 2, 9])
@pytest.mark.parametrize("adversary", ["contrarian", None])
def test_it_forecasts_as_the_reference_does_on_its_own(q, adversary):
    env = gym.make(ANCHORED, horizon=40, reveal="mean", forecaster_options={"resolution": q})
    last_info(env, adversary)
    slow, averages = Anchored(40, q, 0.02), Averages()
    for p, y in rounds_of(env):
        assert p == pytest.approx(slow.forecast(averages.hint()), abs=1e-9)
        slow.update(p, y)
        averages.update(y)


@pytest.mark.parametrize(
    ("adversary", "space", "trust"),
    [
        ("anneal", "box", 0.02),
        ("contrarian", "simplex", 0.02),
        ("switching", "box", 0.2),
        ("sidestepping", "box", 0),
    ],
)
def test_p_is_stationary_in_every_round(adversary, space, trust):
    env = gym.make(ANCHORED, horizon=64, space=space, forecaster_options={"trust": trust})
    last_info(env, make_adversary("anneal", env, tries=60) if adversary == "anneal" else adversary)
    assert distance_from_reference(env, trust)[0] < 1e-12


def test_p_is_stationary_for_hints_at_the_ends_on_the_grid_and_between():
    hints = np.random.default_rng(0).choice([0, 1, 0.25, 0.5, 1e-12, 0.37, 0.999], 64)
    env = gym.make(ANCHORED, horizon=64, forecaster_options={"model": listed(hints)})
    last_info(env, "coins")
    assert distance_from_reference(env, hints=hints)[0] < 1e-12


@pytest.mark.parametrize("spec", ["thresholds", "anchored:trust=0.021"])
def test_another_forecaster_is_far_from_the_reference(spec):
    env = gym.make(ANCHORED, horizon=16, forecaster=spec)
    last_info(env, "contrarian")
    assert distance_from_reference(env)[0] > 1e-3


def test_the_hint_is_the_mean_of_the_model_which_is_asked_once_a_round_and_not_early():
    calls = []

    class Spread:
        def forecast(self):
            calls.append("forecast")
            return [[0.1], [0.9]], [0.25, 0.75]

        def update(self, outcome):
            calls.append("update")

    spread, point = (make_forecaster("anchored", 16, model=x) for x in (Spread, listed([0.7] * 3)))
    for y in (1, 0, 1):
        assert calls[-1:] != ["forecast"]
        assert spread.forecast()[1] == pytest.approx(point.forecast()[1])
        spread.update([y])
        point.update([y])
    assert calls == ["forecast", "update"] * 3


def test_with_no_trust_the_model_plays_no_part():
    low, high = (make_forecaster("anchored", 64, trust=0, model=listed([h] * 64)) for h in (0, 1))
    assert np.array_equal(losses(low, [None] * 64), losses(high, [None] * 64))


def test_a_model_that_fails_leaves_the_round_open():
    forecaster = make_forecaster("anchored", 16, model=listed([0.5, np.nan]))
    forecaster.update([1])
    with pytest.raises(ValueError, match="finite"):
        forecaster.update([1])
    assert forecaster.rounds == forecaster.batch.state.counts.sum().round() == 1


@pytest.mark.parametrize("name", ["anchored", "guarded"])
def test_an_update_that_fails_in_the_model_leaves_the_bound_as_it_was(name):
    class Fussy(Listed):
        def update(self, outcome):
            assert outcome[0] == 1

    forecaster = make_forecaster(name, 16, model=lambda: Fussy([0.5]))
    forecaster.update([1])
    bound = forecaster.regret_bound(BestResponse(GUESS))
    with pytest.raises(AssertionError):
        forecaster.update([0])
    assert forecaster.regret_bound(BestResponse(GUESS)) == bound


@pytest.mark.parametrize("trust", [-0.01, 1.5, np.nan, "much", True, None])
def test_a_bad_trust_is_named(trust):
    with pytest.raises(ValueError, match="trust must be a finite number from 0 to 1"):
        make_forecaster("anchored", 16, trust=trust)


def test_more_trust_is_more_accurate_and_easier_to_attack():
    specs = [f"anchored:trust={trust}" for trust in (0, 0.01, 0.02, 0.1)]
    envs = [gym.make(ANCHORED, forecaster=spec) for spec in specs]
    regrets = [sum(step[1] for step in steps(env, "contrarian")) for env in envs]
    blocks = np.arange(256) // 64 % 2
    scores = [
        losses(make_forecaster("anchored", 256, trust=trust), blocks).mean()
        for trust in (0, 0.01, 0.02, 0.1)
    ]
    assert regrets == sorted(regrets)
    assert scores == sorted(scores, reverse=True)


def test_it_is_more_accurate_than_intervals_on_rain_and_on_blocks():
    rain = (local_data.seattle_weather().precipitation[:1280] > 0).to_numpy(float)
    for episodes in (rain.reshape(-1, 256), [np.arange(256) // 64 % 2]):
        ours, papers = (
            np.mean([losses(make_forecaster(name, 256), each) for each in episodes])
            for name in ("anchored", "intervals")
        )
        assert ours < papers - 0.01


def test_it_keeps_the_accuracy_of_a_good_model_and_not_that_of_a_bad_one():
    chances, draws = np.random.default_rng(0).random((2, 256))
    outcomes = 1.0 * (draws < chances)

    def excess(hints, **options):
        forecaster = make_forecaster("anchored", 256, model=listed(hints), **options)
        return np.mean(losses(forecaster, outcomes) - (hints - outcomes) ** 2)

    assert excess(chances) < 0.01 < 0.05 < excess(chances, trust=0)
    assert excess(1 - chances) < -0.15


def test_it_recovers_once_a_model_stops_lying():
    outcomes = np.random.default_rng(0).integers(2, size=256)
    hints = np.where(np.arange(256) < 128, 1 - outcomes, outcomes)

    def final_score(**changes):
        forecaster = make_forecaster("anchored", 256, model=listed(hints))
        forecaster.batch.tuning = forecaster.batch.tuning._replace(**changes)
        return losses(forecaster, outcomes)[-64:].mean()

    assert final_score() < 0.001 < 0.2 < final_score(income=0.0)


def test_it_recovers_once_a_contrarian_leaves():
    blocks = list(np.arange(128) // 32 % 2)
    scores = losses(make_forecaster("anchored", 256), [None] * 128 + blocks)
    assert scores[:128].mean() > 0.25
    assert scores[-64:].mean() < 0.05


@pytest.mark.parametrize("horizon", [64, 1024])
def test_a_model_that_is_always_wrong_costs_no_more_at_a_longer_horizon(horizon):
    outcomes = np.random.default_rng(0).integers(2, size=horizon)
    env = gym.make(ANCHORED, horizon=horizon, forecaster_options={"model": listed(1 - outcomes)})
    replay = make_adversary("replay", env, outcomes=outcomes)
    assert sum(step[1] for step in steps(env, replay)) < 1.8 * horizon**0.5


def test_it_stays_accurate_far_past_its_horizon():
    forecaster = make_forecaster("anchored", 64)
    outcomes = np.random.default_rng(0).random(8192) < 0.28  # which is between two grid points
    losses(forecaster, 1.0 * outcomes)
    assert losses(forecaster, np.arange(256) // 64 % 2)[128:].mean() < 0.04


def test_the_stop_loss_keeps_pace_with_the_rounds_past_the_horizon():
    agent, bounds = BestResponse(threshold_utility(3 / 32)), []
    for name in ("anchored", "thresholds"):
        forecaster = make_forecaster(name, 64)
        losses(forecaster, np.arange(192) % 2)
        bounds.append(192 * forecaster.regret_bound(agent))
    assert bounds[0] - bounds[1] == pytest.approx(3 * 4 * 8 + 192 / 16 + 1)


def credulous(**arguments):
    """An episode in which the stop-loss trips: all trust is put in a model that always lies."""
    outcomes = np.random.default_rng(0).integers(2, size=100)
    options = {"trust": 1, "model": listed(1 - outcomes)}
    env = gym.make(ANCHORED, horizon=100, forecaster_options=options, **arguments)
    return env, make_adversary("replay", env, outcomes=outcomes), outcomes


def test_the_stop_loss_trips_when_the_reference_does_and_thresholds_takes_over():
    env, replay, outcomes = credulous()
    last_info(env, replay)
    distance, slow = distance_from_reference(env, trust=1, hints=1 - outcomes)
    assert distance < 1e-12
    assert 40 < slow.stopped_at < 90
    fresh = make_forecaster("thresholds", 100)
    for p, y in list(rounds_of(env))[slow.stopped_at :]:
        assert p == pytest.approx(fresh.forecast()[1], abs=1e-12)
        fresh.update([y])


def test_the_bound_holds_in_every_round_through_the_stop_loss():
    agents = [*random_agents(np.random.default_rng(0), 9), Zigzag(GUESS), BestResponse(GUESS)]
    env, replay, outcomes = credulous(agents=agents)
    regrets = np.array([step[-1]["expected_swap_regret"] for step in steps(env, replay)])
    alone = make_forecaster("anchored", 100, trust=1, model=listed(1 - outcomes))
    for y, found in zip(outcomes, regrets, strict=True):
        alone.update([y])
        assert (found <= [*map(alone.regret_bound, agents)]).all()
    assert alone.batch.state.is_stopped[0]
    assert 0.4 < regrets[-1, -1] < alone.regret_bound(agents[-1]) < 0.75


@pytest.mark.parametrize("has_stop_loss", [True, False])
def test_a_forecaster_that_always_follows_its_hint_keeps_the_bound_only_by_stopping(has_stop_loss):
    env = gym.make(ANCHORED)
    batch = env.unwrapped.engine.forecaster
    horizon = 256 if has_stop_loss else 10**9
    batch.tuning = batch.tuning._replace(first_credit=1.0, income=1.0, horizon=horizon)
    info = last_info(env, "contrarian")
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all() == has_stop_loss


def test_the_bound_is_the_stop_loss_and_then_that_of_thresholds():
    agents = [BestResponse(threshold_utility(c)) for c in (0.5 - 1 / 32, 3 / 32)]  # on thresholds
    # It changes its action at 3/32 and at 19/32, by bets of the sizes 1/2 and 1/4.
    agents.append(BestResponse(Utility([[-0.5], [0], [0.25]], 0.5 + np.array([6, 0, -19]) / 128)))
    scales = np.array([1, 1, 29 / 64 + 13 / 128])
    ours, theirs = (
        last_info(gym.make(ANCHORED, forecaster=name, horizon=64, agents=agents))["regret_bound"]
        for name in ("anchored", "thresholds")
    )
    assert 64 * (ours - theirs) == pytest.approx(scales * (4 * 8 + 64 / 16 + 1))


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_no_agent_passes_its_bound_and_every_bound_says_something(space):
    agents = random_agents(np.random.default_rng(0), 12, 1 + (space == "simplex"), space)
    env = gym.make(ANCHORED, space=space, agents=agents, reward="population")
    for adversary in (*ADVERSARIES, make_adversary("anneal", env, tries=40)):
        info = last_info(env, adversary)
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
        assert info["regret_bound"].max() < 0.7


def test_a_file_remembers_the_stop_loss_and_the_trust(tmp_path):
    forecaster, path = make_forecaster("anchored", 256, trust=1), tmp_path / "state.npz"
    forecaster.batch.tuning = forecaster.batch.tuning._replace(income=1.0)
    losses(forecaster, [None] * 240)
    assert forecaster.batch.state.is_stopped[0]
    forecaster.save(path)
    loaded = load_forecaster(path)
    assert "trust of 1. Its stop-loss has tripped" in repr(loaded)
    assert "stop-loss" not in repr(make_forecaster("anchored", 16))
    assert np.array_equal(losses(loaded, [None] * 9), losses(forecaster, [None] * 9))
    make_forecaster("anchored", 16).save(path)
    with np.load(path) as file:
        assert json.loads(file["header"].item())["options"]["trust"] == 0.02


@pytest.mark.parametrize(
    "flaw",
    [
        {"credits": np.full(8, 1.5)},
        {"is_stopped": 1},  # with credit left
        {"is_stopped": 0.5},
        {"totals": np.ones(9)},
        {"weights": np.zeros(6)},
    ],
)
def test_a_state_that_cannot_arise_is_refused(flaw, tmp_path):
    (forecaster := make_forecaster("anchored", 16)).update([1])
    forecaster.save(path := tmp_path / "state.npz")
    rewrite(path, **flaw)
    with pytest.raises(ValueError, match="is damaged"):
        load_forecaster(path)


def test_it_is_batched_unless_its_model_is_not():
    own, users = (
        gym.make(ANCHORED, forecaster_options=options).unwrapped.engine.traits
        for options in ({}, {"model": listed([0.5])})
    )
    assert (own.is_batched, own.may_be_random) == (True, False)
    assert (users.is_batched, users.may_be_random) == (False, True)


def test_the_strongest_policy_beats_the_contrarian_and_gets_under_one_and_a_half_root_t():
    env = gym.make(ANCHORED)
    script, best = (sum(step[1] for step in steps(env, x)) for x in ("contrarian", "strongest"))
    assert 1.1 * script < best < 1.5 * 16


@pytest.mark.slow
def test_a_search_gets_under_one_and_a_half_root_t():
    assert 18 < swapenv.exploit("anchored", 256, tries=2048, progress=False).regret < 1.5 * 16


@pytest.mark.parametrize("is_asked", [False, True])
def test_it_is_saved_without_its_model_and_goes_on_alike(is_asked, tmp_path):
    hints, path = np.random.default_rng(0).random(20), tmp_path / "state.npz"
    steady = make_forecaster("anchored", 20, model=listed(hints))
    losses(steady, [None] * 8)
    if is_asked:
        steady.forecast()
    steady.save(path)
    loaded = load_forecaster(path, model=listed(hints[8:]))
    assert np.array_equal(losses(loaded, [None] * 12), losses(steady, [None] * 12))
    assert loaded.regret_bound(BestResponse(GUESS)) == steady.regret_bound(BestResponse(GUESS))
    with pytest.raises(ValueError, match=r"Pass the same again: load_forecaster\(path, model="):
        load_forecaster(path)
    with pytest.raises(ValueError, match="must come with the state that it had"):
        load_forecaster(path)


def test_a_model_that_is_given_by_name_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="if you give it as a class or a function"):
        make_forecaster("anchored", 32, model="learned").save(tmp_path / "state.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Listed([0.5]), r"such as lambda: Mine\(fitted\)"),
        (Listed, "bind it with functools.partial"),
        (f"{__name__}:Listed:hints=1", "takes no options here"),
    ],
)
def test_a_model_that_cannot_be_built_is_told_how(model, message):
    with pytest.raises(ValueError, match=message):
        make_forecaster("anchored", 16, model=model)


@pytest.mark.parametrize("outcome", [1, True, np.True_, np.float32(1)])
def test_a_number_is_an_outcome(outcome):
    plain, wrapped = (make_forecaster("anchored", 16) for _ in range(2))
    plain.update(outcome)
    wrapped.update([1.0])
    assert np.array_equal(plain.forecast()[1], wrapped.forecast()[1])
