"""A policy from the forecaster's seat, as a forecaster."""

import json

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize
from typer.testing import CliRunner

import swapenv
from adversaries.test_policies import save_random_policy
from forecasters.test_saving import Stubborn, rewrite
from support import GUESS, last_info, play_out, steps
from swapenv.cli import app
from swapenv.training import SB3VecEnv, export_policy

INTERVAL, SEAT = "swapenv/Interval-v0", "swapenv/Forecaster-v0"


def lively(env, kind=PPO):
    """An untrained model whose actions depend much on every input."""
    extra = {"buffer_size": 1} if kind is SAC else {}
    model = kind("MlpPolicy", env, seed=0, device="cpu", **extra)
    last = model.policy.action_net if kind is PPO else model.policy.actor.mu
    last.weight.data *= 150 if kind is PPO else 10
    return model


@pytest.fixture
def path(tmp_path):
    env = gym.make(SEAT, horizon=9, resolution=5, forecasts="distribution")
    export_policy(lively(env), tmp_path / "mine.npz")
    return tmp_path / "mine.npz"


@pytest.mark.parametrize("forecasts", ["point", "distribution"])
@pytest.mark.parametrize(
    ("space", "dim", "resolution", "kind"),
    [
        ("box", 1, 5, PPO),
        ("box", 1, 1, SAC),
        ("simplex", 2, 4, PPO),
        ("box", 2, 3, PPO),
        ("simplex", 3, 4, SAC),
    ],
)
def test_it_plays_as_it_did_in_the_seat(forecasts, space, dim, resolution, kind, tmp_path):
    game = {"horizon": 11, "space": space, "dim": dim, "resolution": resolution, "reveal": "mean"}
    model = lively(seat := gym.make(SEAT, forecasts=forecasts, adversary="drift", **game), kind)
    export_policy(model, path := tmp_path / "mine.npz")
    env = gym.make(INTERVAL, forecaster=path, reveal="mean")
    alone = swapenv.make_forecaster(path, 11, space=space)
    (seen, _), means = seat.reset(seed=0), []
    env.reset(seed=0)
    for _ in range(11):
        seen, reward, _, _, info = seat.step(model.predict(seen, deterministic=True)[0])
        _, earned, _, _, other = env.step(2 * info["outcome"] - 1)
        assert earned == pytest.approx(-reward, abs=1e-5)
        means.append(alone.forecast()[1] @ alone.forecast()[0])
        alone.update(info["outcome"])
    ours, theirs = env.unwrapped.transcript, seat.unwrapped.transcript
    assert ours.probabilities == pytest.approx(theirs.probabilities, abs=1e-5)
    np.testing.assert_array_equal(ours.points, theirs.points)
    assert means == pytest.approx(np.einsum("ts,tsi->ti", ours.probabilities, ours.points))
    assert np.ptp(means, axis=0).max() > 0.01
    assert np.isinf(other["regret_bound"]).all()


def test_a_model_from_a_native_vector_keeps_its_normalizer(tmp_path):
    game = {"horizon": 6, "forecasts": "distribution", "adversary": "mixed", "reward": "any_agent"}
    envs = VecNormalize(SB3VecEnv(gym.make_vec(SEAT, 4, autoreset_mode="SameStep", **game)))
    model = PPO("MlpPolicy", envs, n_steps=16, seed=0, learning_rate=0.01, device="cpu").learn(64)
    export_policy(model, path := tmp_path / "mine.npz")
    found = swapenv.exploit(model)
    assert found.regret == swapenv.exploit(path).regret
    replay = {"adversary": "replay", "adversary_options": {"outcomes": found.outcomes}}
    (seen, _), total = (seat := gym.make(SEAT, **game | replay)).reset(seed=0), 0
    for _ in range(6):
        seen, reward, *_ = seat.step(model.predict(envs.normalize_obs(seen), deterministic=True)[0])
        total -= reward
    assert total == pytest.approx(found.regret, abs=1e-5)


@pytest.mark.sample(2)
def test_its_file_serves_in_every_environment_and_search(path):
    env = gym.make(INTERVAL, forecaster=path)
    wanted = sum(step[1] for step in steps(env, "beam"))
    assert (env.unwrapped.horizon, env.unwrapped.forecaster_settings["resolution"]) == (9, 5)
    assert wanted == pytest.approx(swapenv.exploit(path, reward="worst_agent").regret)
    assert len(play_out(pettingzoo.make("parallel", "swapenv/downstream-v0", forecaster=path))) == 9
    drawn = gym.make(INTERVAL, forecaster=[path, "intervals"], horizon=9, observation="compact")
    assert drawn.unwrapped.opponents == (str(path), "intervals")
    native, singles = (gym.make_vec(INTERVAL, 70, x, forecaster=str(path)) for x in (None, "sync"))
    np.testing.assert_equal(native.reset(seed=0), singles.reset(seed=0))
    for actions in np.random.default_rng(0).uniform(-1, 1, (12, 70, 1)):
        np.testing.assert_equal(native.step(actions)[:4], singles.step(actions)[:4])


@pytest.mark.parametrize(
    "command",
    [
        "run --forecaster mine.npz --adversary anneal --tries 9",
        "run --forecaster guarded --model mine.npz --horizon 9",
        "train --forecaster mine.npz --steps 512 --episodes 2",
        "sweep --forecaster mine.npz --horizon 9 --seeds 1 --workers 1 --adversary mixed",
        "exploit mine.npz",
    ],
)
@pytest.mark.sample(2)
def test_its_file_serves_in_every_command(command, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    result = CliRunner().invoke(app, [*command.split(), "--json"])
    assert result.exit_code == 0, result.stderr
    report = json.loads(result.stdout)
    report = report["runs"][0] if "runs" in report else report
    assert (report["horizon"], report["forecaster_settings"]["resolution"]) == (9, 5)


@pytest.mark.parametrize(
    "command",
    [
        "run --forecaster mine.npz --save mine.npz",
        "exploit guarded:model=mine.npz --horizon 9 --save mine.npz",
        "train --forecaster mine.npz --steps 18 --out mine.npz --restart",
        "train --forecaster mine.npz --steps 18 --csv mine.npz",
        "sweep --forecaster mine.npz --horizon 9 --csv mine.npz",
        "compare mine.npz --only --horizon 9 --csv mine.npz",
    ],
)
def test_no_command_writes_over_the_forecaster_that_it_reads(command, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    before, result = path.read_bytes(), CliRunner().invoke(app, command.split())
    assert (result.exit_code, path.read_bytes() == before) == (2, True)
    assert "the same file" in result.stderr or "holds the forecaster" in result.stderr


def test_an_exploit_replays_the_forecaster_that_it_attacked(path):
    found = swapenv.exploit(path)
    path.unlink()
    assert found.replay().adversary_view.games.returns() == pytest.approx([found.regret])


def test_a_guard_gives_it_a_bound(path):
    for model, horizon in ((path, 9), ("learned", 32)):
        game = {"forecaster": "guarded", "forecaster_options": {"model": model}}
        info = last_info(gym.make(INTERVAL, horizon=horizon, **game), "contrarian")
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
        assert np.isfinite(info["regret_bound"]).all()


def test_past_its_horizon_it_starts_afresh(path):
    forecaster, given = swapenv.make_forecaster(path, 9), []
    for y in [1, 0, 0] * 6:
        given.append(forecaster.forecast())
        forecaster.update([y])
    np.testing.assert_equal(given[:9], given[9:])


@pytest.mark.parametrize("horizon", [32, pytest.param(256, marks=pytest.mark.slow)])
def test_ours_beats_thresholds_under_the_same_attack_and_plays_the_simplex_alike(horizon):
    ours, theirs = (swapenv.exploit(x, horizon, tries=500) for x in ("learned", "thresholds"))
    assert ours.regret < 0.9 * theirs.regret
    env = gym.make(
        INTERVAL, forecaster="learned", horizon=horizon, space="simplex", reward="any_agent"
    )
    env.reset(seed=0)
    total = sum(env.step([2 * y - 1, 1 - 2 * y])[1] for y in ours.outcomes[:, 0])
    assert total == pytest.approx(ours.regret)


def test_a_saved_one_keeps_its_own_network(tmp_path):
    swapenv.make_forecaster("learned", 32).save(path := tmp_path / "state.npz")
    rewrite(path, biases_3=np.array([9] + [-9] * 8, np.float32))
    assert swapenv.load_forecaster(path).forecast()[0].tolist() == [[0]]


def test_a_file_for_another_seat_space_or_horizon_is_refused(path):
    save_random_policy(attack := path.with_name("attack.npz"))
    for call, message in [
        (lambda: gym.make(INTERVAL, forecaster=attack), "for the adversary's seat"),
        (lambda: gym.make(SEAT, horizon=9, adversary=path), "for the forecaster's seat"),
        (lambda: gym.make(INTERVAL, forecaster=path, horizon=256), "horizon 9, not 256"),
        (lambda: gym.make(INTERVAL, forecaster=f"{path}:resolution=4"), "resolution 5, not 4"),
        (lambda: gym.make(INTERVAL, forecaster=path, dim=2), r"trained on \[0, 1\], not the box"),
        (lambda: gym.make(INTERVAL, forecaster=path, space="simplex"), "not the simplex of 2"),
        (lambda: swapenv.make_forecaster(path, 9, experts="hedge"), "experts"),
        (lambda: swapenv.make_forecaster("absent.npz", 9), "absent.npz"),
        (lambda: swapenv.make_forecaster("learned", 9), "horizons 32 and 256, not 9"),
        (lambda: swapenv.make_forecaster("learned", 32, resolution=6), "resolution 8, not 6"),
        (
            lambda: pettingzoo.make(
                "aec", "swapenv/downstream-v0", forecaster=path, max_cycles=256
            ),
            "horizon 9, not 256",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "change",
    [{"horizon": 0}, {"resolution": 4}, {"forecasts": "point"}, {"dim": 2}, {"space": None}],
    ids=str,
)
def test_a_damaged_file_is_named(path, change):
    with np.load(path) as file:
        rewrite(path, {"seat": json.loads(file["header"].item())["seat"] | change})
    with pytest.raises(ValueError, match=r"mine\.npz is damaged"):
        swapenv.make_forecaster(path, 9)


def test_what_no_file_could_play_is_not_exported(tmp_path):
    own = Stubborn(swapenv.Utility(np.tile(GUESS.slopes / 2, 2), GUESS.intercepts))
    for game, message in [
        ({"observation": "compact"}, "observation='full'"),
        ({"dim": 2, "agents": [own]}, "your Stubborn"),
    ]:
        with pytest.raises(ValueError, match=message):
            export_policy(lively(gym.make(SEAT, horizon=4, **game)), tmp_path / "never.npz")
