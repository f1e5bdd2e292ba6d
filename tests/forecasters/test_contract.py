"""What every declared forecaster owes the rest of the package."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
import typer.main
from gymnasium.utils.env_checker import data_equivalence

from support import horizon_for, last_info, play_out, steps
from swapenv import load_forecaster, make_adversary, make_forecaster
from swapenv.cli import app
from swapenv.experiments.runs import Run, play
from swapenv.forecasters.registry import FORECASTERS, space_for
from swapenv_agents.population import default_agents

same = functools.partial(data_equivalence, exact=True)
INTERVAL, HORIZON = "swapenv/Interval-v0", 12


@pytest.fixture(params=FORECASTERS)
def name(request):
    return request.param


@pytest.fixture(params=["box", "simplex"])
def game(name, request):
    return {"forecaster": name, "space": request.param, "horizon": horizon_for(name, HORIZON)}


def test_it_forecasts_distributions_on_its_grid_and_keeps_its_bound(game):
    env = gym.make(INTERVAL, **game)
    for adversary in ("contrarian", None):
        info, seen = last_info(env, adversary), env.unwrapped.transcript
        ticks = seen.points * env.unwrapped.forecaster_settings.get("resolution", 0)
        assert ticks == pytest.approx(ticks.round())
        env.unwrapped.engine.space.check(seen.points, "Each point")
        assert seen.probabilities.min() >= 0
        assert seen.probabilities.sum(1) == pytest.approx(1)
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()


def moves(env, count):
    return np.random.default_rng(0).uniform(-1, 1, (count, *env.action_space.shape))


def test_a_clone_shares_nothing_with_its_episode(game):
    env = gym.make(INTERVAL, **game).unwrapped
    env.reset(seed=0)
    first, *others = moves(env, game["horizon"])
    env.step(first)
    state = env.clone_state()
    wanted = [env.step(action) for action in others]
    env.reset(seed=1)
    env.step(-first)
    env.restore_state(state)
    assert same([env.step(action) for action in others], wanted)


def test_a_round_changes_no_parameter(game):
    def parameters(part):
        kinds = np.ndarray | float | int
        return copy.deepcopy({key: x for key, x in vars(part).items() if isinstance(x, kinds)})

    env = gym.make(INTERVAL, **game).unwrapped
    env.reset(seed=0)
    before = parameters(env.engine.forecaster)
    for action in moves(env, 3):
        env.step(action)
    assert same(parameters(env.engine.forecaster), before)


def test_some_environments_can_be_reset_while_others_go_on(game):
    native, singles = (gym.make_vec(INTERVAL, 3, mode, **game) for mode in (None, "sync"))
    assert same(native.reset(seed=0), singles.reset(seed=0))
    for t, actions in enumerate(moves(native, game["horizon"] + 3)):
        assert same(native.step(actions), singles.step(actions))
        if t == 1:
            mask = np.array([False, False, True])
            found, wanted = (x.reset(options={"reset_mask": mask}) for x in (native, singles))
            assert same(found, wanted)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda points, probs: (points[:1], probs[:1]), "for all envs"),
        (lambda points, probs: (points, np.asfortranarray(probs)), "C-ordered"),
        (lambda points, probs: (points.astype(np.float32), probs), "float64"),
    ],
)
def test_arrays_that_a_kernel_would_misread_are_refused(spoil, message, monkeypatch):
    envs = gym.make_vec(INTERVAL, 3)
    forecaster = envs.unwrapped.engine.forecaster
    forecast = forecaster.forecast
    monkeypatch.setattr(forecaster, "forecast", lambda indices: spoil(*forecast(indices)))
    with pytest.raises(TypeError, match=message):
        envs.reset(seed=0)


def test_a_reset_forgets_and_a_copy_goes_on_alike(game):
    env = gym.make(INTERVAL, **game).unwrapped
    assert same(list(steps(env)), list(steps(env)))
    env.reset(seed=0)
    env.step(action := np.linspace(1, -0.5, env.action_space.shape[0]))
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    wanted = [env.step(action) for _ in range(4)]
    assert all(same([each.step(action) for _ in range(4)], wanted) for each in copies)


def test_it_can_be_copied_for_a_search(game):
    env = gym.make(INTERVAL, **game | {"horizon": horizon_for(game["forecaster"], 3)})
    env.unwrapped.adversary_view.length = 3
    beam, best = (make_adversary(*each) for each in (("beam", env), ("exhaustive", env)))
    found, most = (sum(step[1] for step in steps(env, each)) for each in (beam, best))
    assert found == pytest.approx(most)
    assert most >= sum(step[1] for step in steps(env, "contrarian")) - 1e-9


def test_it_is_saved_and_goes_on_alike(name, tmp_path):
    space = space_for(name, "box", None)
    options = {"agents": default_agents(space)} if FORECASTERS[name].needs_agents else {}
    forecaster = make_forecaster(name, horizon_for(name, HORIZON), **options)
    outcomes = np.random.default_rng(0).random((9, space.dim)).round()
    for outcome in outcomes[:5]:
        forecaster.update(outcome)
    forecaster.save(tmp_path / "state.npz")
    loaded = load_forecaster(tmp_path / "state.npz")
    for outcome in outcomes[5:]:
        assert same(loaded.forecast(), forecaster.forecast())
        loaded.update(outcome)
        forecaster.update(outcome)


def test_it_takes_the_spaces_that_it_declares(name):
    needed = {None: (1, 2), "line": (1,), "plane": (2,), "plane or solid": (2, 3)}[
        FORECASTERS[name].space
    ]
    for dim in (1, 2, 3, 4) if FORECASTERS[name].space else needed:
        if dim in needed:
            assert gym.make(
                INTERVAL, forecaster=name, dim=dim, horizon=horizon_for(name, 4)
            ).action_space.shape == (dim,)
        else:
            with pytest.raises(ValueError, match=f"The {name} forecaster needs a"):
                make_forecaster(name, 4, dim=dim)


def test_its_options_are_flags_that_mean_the_same_for_all(name):
    declared, commands = FORECASTERS[name], typer.main.get_command(app).commands
    for option in filter(declared.option, declared.options):
        for command in ("run", "train", "game"):
            assert f"--{option.replace('_', '-')}" in [x.opts[0] for x in commands[command].params]
        assert {each.option(option) for each in FORECASTERS.values()} <= {
            None,
            declared.option(option),
        }


def test_it_serves_players_and_sweeps(name):
    length = horizon_for(name, 6)
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", forecaster=name, max_cycles=length)
    assert len(play_out(env)) == length
    figures = play(Run(name, "contrarian", "box", env.unwrapped.engine.space.dim, length, 0))
    assert figures["two_action_regret"] > 0
    assert figures["own_regret"] == figures["expected_swap_regret"][0]
