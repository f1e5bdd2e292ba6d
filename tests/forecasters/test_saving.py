"""A forecaster on its own: its bound, and its state in a file."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest

from support import GUESS, Scatter, horizon_for, last_info, random_agents
from swapenv import BestResponse, Hedge, Snapped, Utility, load_forecaster, make_forecaster
from swapenv.forecasters import standalone
from swapenv.forecasters.registry import FORECASTERS, space_for
from swapenv_agents.population import default_agents

CASES = [
    *((name, {}) for name in FORECASTERS),
    ("calibrated", {"dim": 3, "experts": "hedge"}),
    ("intervals", {"experts": "hedge", "resolution": np.int64(3)}),
    ("logistic", {"soft": True, "delta": 0.5}),
    ("halfspaces", {"dim": 3}),
]


class Stubborn(BestResponse):
    pass


def rainy(forecast):
    return forecast[0] > 0.5


def build(name, options, kind="box"):
    space = space_for(name, kind, options.get("dim"))
    if name in ("known_agents", "fixed_point"):
        options = {"agents": default_agents(space)}
    return make_forecaster(name, horizon_for(name, 16), space=kind, **options), space


def outcomes(space, count, seed=0):
    rng = np.random.default_rng(seed)
    draws = rng.dirichlet(np.full(space.dim + (not space.is_simplex), 0.3), count)
    return draws[:, : space.dim]


def rewrite(path, header=None, **arrays):
    with np.load(path) as file:
        entries = dict(file)
    entries["header"] = json.dumps(json.loads(entries["header"].item()) | (header or {}))
    np.savez(path, **{key: x for key, x in (entries | arrays).items() if x is not None})


@pytest.mark.parametrize("kind", ["box", "simplex"])
@pytest.mark.parametrize(("name", "options"), CASES)
def test_a_loaded_forecaster_goes_on_exactly(name, options, kind, tmp_path):
    (steady, space), (moved, _) = build(name, options, kind), build(name, options, kind)
    agents = default_agents(space)
    for t, y in enumerate(outcomes(space, 24)):
        if t in (0, 7, 8, 20):
            moved.save(tmp_path / "state.npz")
            moved = load_forecaster(tmp_path / "state.npz")
            assert [*map(moved.regret_bound, agents)] == [*map(steady.regret_bound, agents)]
        assert all(map(np.array_equal, moved.forecast(), steady.forecast()))
        steady.update(y)
        moved.update(y)
    assert (moved.rounds, moved.settings, repr(moved)) == (24, steady.settings, repr(steady))


@pytest.mark.parametrize("name", FORECASTERS)
def test_its_bound_is_the_environments(name):
    env = gym.make("swapenv/Interval-v0", forecaster=name, horizon=horizon_for(name, 16))
    bounds, agents = last_info(env)["regret_bound"], env.unwrapped.adversary_view.agents
    forecaster, _ = build(name, {})
    assert forecaster.regret_bound(agents[0]) == math.inf
    for y in env.unwrapped.transcript.outcomes:
        forecaster.update(y)
    assert [*map(forecaster.regret_bound, agents)] == pytest.approx(bounds)


def test_a_bound_takes_any_agent_and_names_a_bad_one():
    forecaster = make_forecaster("thresholds", 16)
    forecaster.update([1])
    spelled = {"rule": "best_response", "slopes": [[-1], [1]], "intercepts": [1, 0]}
    assert forecaster.regret_bound(spelled) == forecaster.regret_bound(BestResponse(GUESS)) < 99
    assert forecaster.regret_bound(Hedge(GUESS)) == math.inf
    with pytest.raises(ValueError, match=r"^A Utility is not an agent"):
        forecaster.regret_bound(GUESS)
    with pytest.raises(ValueError, match=r"^The utility has dim 2"):
        forecaster.regret_bound(random_agents(np.random.default_rng(0), 1, 2)[0])


def test_a_log_that_outgrows_its_limit_costs_the_bound_and_nothing_else(monkeypatch, tmp_path):
    monkeypatch.setattr(standalone, "MAX_LOGGED", 30)
    forecaster, space = build("calibrated", {"dim": 3})
    bounds = []
    for y in outcomes(space, 20):
        forecaster.update(y)
        bounds.append(forecaster.regret_bound(default_agents(space)[0]))
    assert bounds[0] < bounds[-1] == math.inf
    forecaster.save(tmp_path / "state.npz")
    again = load_forecaster(tmp_path / "state.npz")
    assert all(map(np.array_equal, again.forecast(), forecaster.forecast()))
    assert again.regret_bound(default_agents(space)[0]) == math.inf


def test_an_agent_keeps_the_space_on_which_it_snaps(tmp_path):
    agent = Snapped(Utility([[0.33, 0.3], [-0.4, 0.21]], [0.1, 0.45]), delta=0.25)
    forecaster = make_forecaster("known_agents", 16, space="simplex", agents=[agent])
    forecaster.update([1, 0])
    forecaster.save(tmp_path / "state.npz")
    assert load_forecaster(tmp_path / "state.npz").regret_bound(agent) < math.inf


@pytest.mark.parametrize(
    "code", [{"events": [rainy]}, {"events": [f"{__name__}:rainy"]}, {"agents": [Stubborn(GUESS)]}]
)
def test_a_users_code_is_not_stored_but_passed_again(code, tmp_path):
    forecaster, path, (key,) = make_forecaster("known_agents", 16, **code), tmp_path / "a.npz", code
    forecaster.update([1])
    forecaster.save(path)
    assert all(map(np.array_equal, load_forecaster(path, **code).forecast(), forecaster.forecast()))
    with pytest.raises(ValueError, match=rf"Pass the same again: load_forecaster\(path, {key}="):
        load_forecaster(path)
    with pytest.raises(ValueError, match="Pass the same agents and events"):
        load_forecaster(path, **{key: 2 * code[key]})
    with pytest.raises(ValueError, match="needs no resolution"):
        load_forecaster(path, resolution=3, **code)


def test_a_users_forecaster_has_no_bound_and_no_file(tmp_path):
    forecaster = make_forecaster(Scatter, 16)
    forecaster.update([1])
    assert forecaster.regret_bound(BestResponse(GUESS)) == math.inf
    with pytest.raises(ValueError, match="Only a built-in forecaster can be saved"):
        forecaster.save(tmp_path / "state.npz")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"version": 3}, "Upgrade swapenv"),
        ({"format": "swapenv policy"}, "it is a swapenv policy"),
        ({"name": "os:getcwd"}, "does not know"),
        ({"options": {"events": ["os:getcwd"]}}, "its options name code"),
        ({"options": {"horizon": 3}}, "Cannot load .* option 'horizon'"),
        ({"options": {"resolution": 5}}, "shape"),
        ({"horizon": 0}, "Cannot load .* horizon"),
        ({"dim": 2}, "Cannot load .* needs a line"),
        ({"rounds": -1}, "rounds is out of range"),
        ({"rounds": 0}, "out of range"),
        ({"rounds": "3"}, "lacks a proper rounds"),
        ({"unsaved": [[]]}, r"lacks a proper entry .*unsaved"),
    ],
)
def test_a_bad_header_is_named(header, message, tmp_path):
    forecaster = make_forecaster("thresholds", 16)
    forecaster.update([1])
    forecaster.save(path := tmp_path / "state.npz")
    rewrite(path, header)
    with pytest.raises(ValueError, match=message):
        load_forecaster(path)


@pytest.mark.parametrize(("name", "options"), CASES)
def test_an_array_that_is_missing_or_does_not_fit_is_named(name, options, tmp_path):
    (forecaster, space), path = build(name, options), tmp_path / "state.npz"
    forecaster.update(outcomes(space, 1)[0])
    forecaster.save(path)
    with np.load(path) as file:
        arrays = {key: file[key] for key in file if key != "header"}
    for key, array in arrays.items():
        for bad in (None, np.stack([array, array]), np.full((*array.shape, 1), np.nan)):
            forecaster.save(path)
            rewrite(path, **{key: bad})
            with pytest.raises(ValueError, match=f"is damaged: (it has no|its) {key}"):
                load_forecaster(path)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("intervals", "support", [99, 99]),
        ("intervals", "probabilities", [0.2, 0.2]),
        ("intervals", "past", [0, 0]),
        ("polygons", "support", [[0, -1]]),
        ("polygons", "support", [[0.5, 1]]),
        ("polygons", "visited", [[1, 1], [1, 1]]),
        ("thresholds", "totals", np.ones(9)),
    ],
)
def test_values_that_would_lead_a_kernel_astray_are_refused(name, key, value, tmp_path):
    forecaster, space = build(name, {})
    forecaster.update(outcomes(space, 1)[0])
    forecaster.save(path := tmp_path / "state.npz")
    rewrite(path, **{key: value})
    with pytest.raises(ValueError, match="is damaged"):
        load_forecaster(path)


@pytest.mark.parametrize("name", ["known_agents", "guarded"])
def test_other_agents_than_those_who_were_served_are_refused(name, tmp_path):
    served, other = (Stubborn(Utility([[0, 0], [0, 0]], each)) for each in ([1, 0], [0, 1]))
    forecaster = make_forecaster(name, 8, dim=2, agents=[served])
    forecaster.update([1, 0])
    forecaster.save(path := tmp_path / "state.npz")
    assert load_forecaster(path, agents=[served]).regret_bound(served) < math.inf
    with pytest.raises(ValueError, match="had other agents or events"):
        load_forecaster(path, agents=[other])


def test_visits_that_miss_the_rounds_are_refused(tmp_path):
    (forecaster := make_forecaster("thresholds", 8)).update([1])
    forecaster.save(path := tmp_path / "state.npz")
    rewrite(path, {"rounds": 10**6})
    with pytest.raises(ValueError, match="do not add up"):
        load_forecaster(path)
