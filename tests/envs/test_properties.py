"""Whatever users pass, it works or it is refused with a ValueError, and nothing is spoilt."""

import contextlib
import csv
import functools
import io

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swapenv
from support import play_out, steps
from swapenv.adversaries.registry import ADVERSARIES
from swapenv.forecasters.registry import FORECASTERS
from swapenv.tables.forecasts import read_forecasts
from swapenv.tables.outcomes import read_series

ODD = [None, True, -1, 0, 1, 2, 2.0, 0.5, 10**30, 10**400, np.nan, np.inf, "", "2", b"x", 1j]
junk = st.sampled_from([*ODD, [], [0.5], [[1]], [None], {}, {1: 2}, np.zeros(2), np.int64(2), len])


def arguments(**sound):
    """Some sound arguments, of which at most one is replaced with junk."""
    chosen = st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in sound.items()})
    return st.builds(
        dict.__or__, chosen, st.dictionaries(st.sampled_from([*sound]), junk, max_size=1)
    )


AGENT = {"rule": "logistic", "slopes": [[-1], [1]], "intercepts": [1, 0], "eta": 3}
GAME = {
    "dim": [1, 2, 3],
    "space": ["box", "simplex"],
    "forecaster": [*FORECASTERS],
    "reveal": ["sample", "mean"],
    "reward": ["population", "calibration"],
    "agents": [[AGENT]],
}
OPTIONS = {
    "resolution": [1, 3],
    "experts": ["hedge"],
    "delta": [1, 0.5],
    "eta": [2],
    "soft": [True],
    "buckets": [2],
    "max_actions": [2, 3],
    "max_events": [2000],
    "events": [[sum]],
}


@settings(max_examples=300)
@given(arguments(horizon=[1, 2, 5], forecaster_options=[{"resolution": 2}], **GAME))
def test_any_arguments_make_a_sound_environment_or_an_error(given):
    if str(given.get("forecaster")) in ("snapped", "logistic"):
        given.setdefault("forecaster_options", {"delta": 1})
    try:
        env = gym.make("swapenv/Interval-v0", **{"horizon": 3} | given)
    except ValueError:
        return
    for observation, reward, *_, info in steps(env):  # noqa: B007
        assert observation in env.observation_space
        assert np.isfinite(reward)
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()


@settings(max_examples=300)
@given(st.sampled_from([*FORECASTERS]), st.sampled_from([*OPTIONS]), st.data())
def test_any_option_makes_a_sound_forecaster_or_an_error(name, option, data):
    options = {option: data.draw(junk | st.sampled_from(OPTIONS[option]))}
    try:
        forecaster = swapenv.make_forecaster(name, 4, **options)
    except ValueError:
        return
    for _ in range(2):
        points, probabilities = forecaster.forecast()
        assert probabilities.sum() == pytest.approx(1)
        forecaster.update(1 - points[0])


@settings(max_examples=200)
@given(
    st.sampled_from([*ADVERSARIES]),
    st.sampled_from("mean threshold low dwell error cycles amplitude outcomes width".split()),  # noqa: SIM905
    junk,
)
def test_any_option_makes_a_sound_adversary_or_an_error(name, option, value):
    env = gym.make("swapenv/Interval-v0", horizon=2, reveal="mean")
    try:
        adversary = swapenv.make_adversary(name, env, **{option: value})
    except ValueError:
        return
    assert all(0 <= info["outcome"] <= 1 for *_, info in steps(env, adversary))


@settings(max_examples=150)
@given(
    arguments(
        game=["chicken", "random", [[[1, 0, 2]], [[0, 1, 2]]]],
        game_options=[None],
        players=["hedge", ["logistic", "blum_mansour"]],
        samples=["public"],
        max_cycles=[1, 4],
        forecaster=["running_mean", "calibrated"],
    )
)
def test_any_arguments_make_a_sound_game_or_an_error(given):
    try:
        env = pettingzoo.make("parallel", "swapenv/game-v0", **{"max_cycles": 3} | given)
    except ValueError:
        return
    assert len(play_out(env)) == env.max_cycles
    assert 0 <= env.ce_distance <= 1


@functools.cache
def twins(space):
    return [gym.make("swapenv/Interval-v0", horizon=6, space=space).unwrapped for _ in range(2)]


numbers = st.lists(st.floats(), min_size=1, max_size=2)


@given(
    st.sampled_from(["box", "simplex"]),
    st.lists(junk | numbers | numbers.map(np.array), max_size=6),
)
def test_any_action_is_played_or_leaves_the_episode_as_it_was(space, actions):
    env, spared = twins(space)
    env.reset(seed=0), spared.reset(seed=0)
    for action in actions:
        with contextlib.suppress(ValueError):
            observation = env.step(action)[0]
            assert observation in env.observation_space
            assert np.array_equal(observation, spared.step(np.clip(action, -1.0, 1.0))[0])
    assert np.array_equal(env.transcript.outcomes, spared.transcript.outcomes)


@given(st.lists(junk, min_size=1, max_size=4))
def test_any_players_action_is_played_or_refused(actions):
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", max_cycles=5)
    env.reset(seed=0)
    for action in actions:
        with contextlib.suppress(ValueError):
            env.step(dict.fromkeys(env.agents, 0) | {"agent_1": action})
    legal = [action for action in actions if type(action) in (int, bool) and action in (0, 1)]
    assert env.transcript.actions[:, 1].tolist() == legal


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "f.csv"


@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 1), st.text("aé ,;\"'\t", max_size=5)), min_size=1
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_written_table_reads_back_equal(path, rows, separator, encoding, end, quoting):
    writer = csv.writer(
        out := io.StringIO(), delimiter=separator, lineterminator=end, quoting=quoting
    )
    writer.writerows([("p", "y", "note"), *rows])
    path.write_bytes(out.getvalue().encode(encoding))
    read = read_forecasts(path, ["p"], ["y"], decimal=".")
    assert np.hstack([read.forecasts, read.outcomes]).tolist() == [[p, y] for p, y, _ in rows]
    assert np.array_equal(read_series(path, "p", decimal=".").outcomes, read.forecasts)


SAMPLE = b'day,p,y\n"1 May",0.25,1\n2 May,0.5,0\n3 May,1e-1,yes\n'
pieces = st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"\r", b"%", b"9" * 400, b"-"])


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 4), pieces), max_size=3))
@pytest.mark.slow
def test_a_damaged_table_gives_numbers_in_range_or_an_error_that_names_it(path, edits):
    data = SAMPLE
    for start, length, piece in edits:
        data = data[:start] + piece + data[start + length :]
    path.write_bytes(data)
    for read in (
        lambda: read_series(path, "p", "y").outcomes,
        lambda: read_forecasts(path, ["p"], ["y"]).forecasts,
    ):
        try:
            values, message = read(), "f.csv"
        except ValueError as error:
            values, message = np.zeros(1), str(error)
        assert "f.csv" in message
        assert ((values >= 0) & (values <= 1)).all()
