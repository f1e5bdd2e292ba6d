"""What must not change: each -v0's results, and the opening of files that users have stored.

Nothing in tests/recorded is ever rewritten. Run as a script, this file records only the episodes
that are missing, as those of a new id are. For a new forecaster, save one as
v1/forecasters/NAME.npz, and put what `continued` gives for it in a new continued-NAME.json there.
"""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from typer.testing import CliRunner

import swapenv
from support import AEC_IDS, GYM_IDS, PRESET_IDS, ROOT, ZOO_IDS, play_out, steps, turns
from swapenv.cli import app
from swapenv.core.spaces import Space
from swapenv.engine.pools import POOLS
from swapenv.experiments.compared_runs import play_compared
from swapenv.experiments.runs import Run, play
from swapenv.experiments.store import Store
from swapenv.forecasters.registry import FORECASTERS
from swapenv.training import train
from swapenv.training.checkpoint import read_checkpoint
from swapenv_agents.population import default_agents

RECORDED = ROOT / "tests" / "recorded"
EPISODES = RECORDED / "episodes.json"
FORECASTER_FILES = sorted((RECORDED / "v1" / "forecasters").glob("*.npz"))
ROUNDS = 10
# Above a line, corners as outcomes leave several p_t equally good, and rounding picks among them.
MEAN = {"reveal": "mean"}
CROWD = "swapenv/CrowdAdversary-v0"
CASES = {
    **{id: (id, {} if id in ("swapenv/Player-v0", CROWD) else MEAN) for id in GYM_IDS},
    **{
        f"{id} simplex": (id, MEAN | {"space": "simplex"})
        for id in (*PRESET_IDS, "swapenv/Forecaster-v0")
    },
    "corners": (
        "swapenv/Interval-v0",
        {"actions": "corners", "forecaster": "running_mean", "dim": 3},
    ),
    **{
        name: ("swapenv/Interval-v0", {"forecaster": name})
        for name in ("intervals", "calibrated", "cdl", "u_calibrated", "running_mean")
    },
    "guarded": ("swapenv/Interval-v0", {"forecaster": "guarded"}),
    "guarded simplex": ("swapenv/Polygon-v0", MEAN | {"forecaster": "guarded", "space": "simplex"}),
    "any_agent": ("swapenv/Threshold-v0", {"reward": "any_agent"}),
    **{
        f"{name} {split}": (f"swapenv/{name}-v0", MEAN | {"split": split, "noise": 0.3})
        for name in ("UnknownLine", "UnknownPlane")
        for split in ("test", "transfer")
    },
    "distribution": (
        "swapenv/Forecaster-v0",
        {"forecasts": "distribution", "adversary": ["mixed", "contrarian"]},
    ),
    "distribution plane": (
        "swapenv/Forecaster-v0",
        {"forecasts": "distribution", "adversary": "mixed", "dim": 2},
    ),
    "v1 plane": ("swapenv/Forecaster-v1", MEAN | {"adversary": "mixed", "dim": 2}),
    "solid": ("swapenv/Halfspace-v0", MEAN | {"dim": 3}),
    "hedge": ("swapenv/Interval-v0", {"forecaster_options": {"experts": "hedge"}}),
    "soft": ("swapenv/Logistic-v0", MEAN | {"forecaster_options": {"soft": True}}),
    **{id: (id, {}) for id in AEC_IDS},
    "swapenv/crowd-v0": ("swapenv/crowd-v0", {"size": 6}),
    **{name: (CROWD, {"crowd": name, "size": 1000}) for name in ("minority", "braess", "fashion")},
    "smoothing": (CROWD, {"forecaster": "smoothing", "size": 20}),
    "fixed_point": (
        "swapenv/game-v0",
        {"forecaster": "fixed_point", "samples": "public", "players": "logistic"},
    ),
    "groups": ("swapenv/Interval-v0", {"groups": 3}),
    "groups of known agents": ("swapenv/KnownAgents-v0", MEAN | {"groups": 2, "dim": 2}),
    "groups downstream": ("swapenv/downstream-v0", {"groups": 2, "adversary": "membership"}),
    "history": ("swapenv/game-v0", {"history": 2}),
    "learners": ("swapenv/game-v0", {"game": "random", "players": ["blum_mansour", "logistic"]}),
}
# Since these were first recorded, players' infos have gained `expected_swap_regret`,
GAINED = ["swapenv/downstream-v0", "swapenv/game-v0", "fixed_point", "history", "learners"]
GAINED += ["swapenv/Player-v0"]
# and these have a corrected `regret_bound`. The first records still hold for all the rest.
CORRECTED = ["swapenv/Player-v0", "swapenv/crowd-v0", "minority", "braess", "fashion"]
CASES |= {f"{name}, second record": CASES[name] for name in GAINED + CORRECTED}
ANY = 123456.0  # stands for a number that is not compared


def as_first_recorded(value, name):
    if not isinstance(value, dict):
        return value
    value = {key: as_first_recorded(each, name) for key, each in value.items()}
    if name in GAINED:
        value.pop("expected_swap_regret", None)
    if name in CORRECTED and "regret_bound" in value:
        value["regret_bound"] = np.full_like(value["regret_bound"], ANY)
    return value


def episode(id, arguments, seed=0, name=None):
    """Every number of each step's reward and info, and of the last observation."""
    if id in GYM_IDS:
        results = list(steps(gym.make(id, horizon=ROUNDS, **arguments), seed=seed))
    elif id not in ZOO_IDS:
        results = turns(pettingzoo.make("aec", id, max_cycles=ROUNDS, **arguments), seed)
    else:
        results = play_out(pettingzoo.make("parallel", id, max_cycles=ROUNDS, **arguments), seed)
    rounds = [(reward, as_first_recorded(info, name)) for _, reward, _, _, info in results]
    return flat([rounds, results[-1][0]])


def flat(value):
    if isinstance(value, dict):
        value = [value[key] for key in sorted(value)]
    if isinstance(value, list | tuple):
        return [number for each in value for number in flat(each)]
    return [float(f"{x:.8g}") for x in np.nan_to_num(np.ravel(value), posinf=-1)]


@pytest.mark.parametrize("name", CASES)
def test_an_episode_is_as_recorded(name):
    recorded = json.loads(EPISODES.read_text())[name]
    played = episode(*CASES[name], name=name)
    played = [old if new == ANY else new for new, old in zip(played, recorded, strict=True)]
    assert played == pytest.approx(recorded, abs=1e-6)


def test_another_seed_is_noticed():
    recorded = json.loads(EPISODES.read_text())["intervals"]
    assert episode(*CASES["intervals"], seed=1) != pytest.approx(recorded, abs=1e-6)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(RECORDED / "v1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("stored")
def test_a_transcript_of_version_1_opens():
    transcript = swapenv.load_transcript("transcript.npz")
    with np.load("transcript.npz") as file:
        arrays = {name: file[name] for name in file if name != "header"}
    assert len(arrays) == 5
    assert all(np.array_equal(getattr(transcript, name), arrays[name]) for name in arrays)
    assert (transcript.contexts.shape, transcript.groups) == ((len(transcript), 0), ())


def test_a_transcript_of_version_2_opens():
    transcript = swapenv.load_transcript(RECORDED / "v2" / "transcript.npz")
    assert transcript.groups == ("wet", 7)
    assert transcript.contexts.tolist() == [[1, 0.5], [0, 0.25], [1, 0], [0, 1]]
    assert transcript.outcomes.ravel().tolist() == [1, 0, 1, 0]


@pytest.mark.usefixtures("stored")
def test_a_sweep_of_version_1_opens():
    flags = "sweep --forecaster intervals:experts=hedge --adversary coins --horizon 8,16 --seeds 1"
    report = json.loads(CliRunner().invoke(app, [*flags.split(), "--json"]).stdout)
    assert (report["resumed"], len(report["runs"]), len(report["rates"])) == (
        2,
        8,
        2,
    )  # with 3 more grids


def test_runs_of_version_1_are_reused_unless_their_attack_was_chosen_wrongly():
    store = Store(RECORDED / "v1" / "sweep-fixed-point")
    coins = store.get(Run("fixed_point", "coins", "box", 1, 8, 0))
    fresh = play(Run("fixed_point", "coins", "box", 1, 8, 0))
    assert coins.keys() == fresh.keys()
    assert all(coins[key] == pytest.approx(fresh[key]) for key in fresh)
    assert len(list((RECORDED / "v1" / "sweep-fixed-point" / "runs").iterdir())) == 2
    assert store.get(Run("fixed_point", "best_contrarian", "box", 1, 8, 0)) is None


def test_a_sweep_of_version_2_opens(tmp_path, monkeypatch):
    shutil.copytree(RECORDED / "v2", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    flags = "sweep --forecaster intervals --adversary coins,policy.npz --horizon 4 --seeds 1 --json"
    report = json.loads(CliRunner().invoke(app, flags.split()).stdout)
    assert (report["resumed"], len(report["runs"])) == (2, 2)


def test_a_run_of_version_3_opens():
    run = Run("intervals", "coins", "box", 1, 4, 0)
    stored = Store(RECORDED / "v3" / "sweep").get(run)
    fresh = play(run)
    assert stored.keys() == fresh.keys()
    assert all(stored[key] == pytest.approx(fresh[key]) for key in fresh)


class Constant:
    def forecast(self):
        return [[0.123]], [1.0]

    def update(self, outcome):
        pass


@pytest.mark.parametrize(
    ("forecaster", "dim", "is_reused"),
    [
        ("test_recorded:Constant", 1, False),
        ("guarded:model=test_recorded:Constant", 1, False),
        ("test_recorded:Constant:resolution=4", 1, True),
        ("guarded", 1, True),
        ("halfspaces", 2, True),
    ],
)
def test_a_run_of_version_2_is_played_again_only_if_it_rounded_a_users_forecasts_unasked(
    tmp_path, forecaster, dim, is_reused
):
    run = Run(forecaster, "coins", "box", dim, 4, 0)
    store = Store(tmp_path)
    store.make_folder()
    store.put(run, Store(RECORDED / "v3" / "sweep").get(Run("intervals", "coins", "box", 1, 4, 0)))
    assert store.get(run) is not None
    (path,) = tmp_path.glob("runs/*")
    path.write_text(path.read_text().replace('"version": 4', '"version": 2'))
    assert (store.get(run) is not None) == is_reused


@pytest.mark.parametrize("name", ["optimal", "learned", "guarded:model=learned"])
def test_a_run_of_a_forecaster_that_was_made_for_two_actions_is_played_again(tmp_path, name):
    run = Run(name, "coins", "box", 1, 4, 0)
    store = Store(tmp_path)
    store.make_folder()
    store.put(run, play(Run("intervals", "coins", "box", 1, 4, 0)))
    assert store.get(run) is not None
    (path,) = tmp_path.glob("runs/*")
    path.write_text(path.read_text().replace('"version": 4', '"version": 3'))
    assert store.get(run) is None


def test_runs_of_version_4_open():
    store = Store(RECORDED / "v4" / "sweep")
    for adversary, measure in {
        "coins": play,
        "attack:reward=any_agent:tries=1": play_compared,
        "stream:episodes=[[[1.0],[0.0],[0.5],[1.0]]]": play_compared,
    }.items():
        run = Run("intervals", adversary, "box", 1, 4, 0)
        stored = store.get(run)
        fresh = measure(run)
        assert stored.keys() == fresh.keys()
        assert all(stored[key] == pytest.approx(fresh[key]) for key in fresh)


def test_a_checkpoint_of_version_4_resumes(tmp_path):
    shutil.copytree(RECORDED / "v4", tmp_path, dirs_exist_ok=True)
    env, path = gym.make("swapenv/Interval-v0", horizon=4), tmp_path / "policy.npz"
    stored = swapenv.make_adversary(path, env).layers
    np.testing.assert_equal(train(env, path, steps=512).layers, stored)
    train(env, path, steps=2560)
    assert read_checkpoint(tmp_path / "policy.checkpoint.npz").steps == [512, 1536, 2560]


@pytest.mark.usefixtures("stored")
def test_a_policy_of_version_1_plays_and_its_checkpoint_resumes():
    env = gym.make("swapenv/Interval-v0", horizon=4)
    observation, _ = env.reset(seed=0)
    action = swapenv.make_adversary("policy.npz", env).act(observation, None)
    assert action == pytest.approx([-0.1316540], abs=1e-6)
    assert train(env, "policy.npz", steps=512).act(observation, None) == action
    assert train(env, "policy.npz", steps=1024).act(observation, None) != action


def test_a_checkpoint_of_version_2_resumes(tmp_path):
    shutil.copytree(RECORDED / "v2" / "run", tmp_path, dirs_exist_ok=True)
    env, path = gym.make("swapenv/Interval-v0", horizon=4), tmp_path / "policy.npz"
    stored = swapenv.make_adversary(path, env).layers
    np.testing.assert_equal(train(env, path, steps=512).layers, stored)
    assert not np.array_equal(train(env, path, steps=1024).layers[-1][0], stored[-1][0])


@pytest.mark.parametrize(("folder", "id"), [("v3", "swapenv/UnknownLine-v0"), ("v3/crowd", CROWD)])
def test_a_policy_of_version_3_plays_and_its_checkpoint_resumes(folder, id, tmp_path):
    shutil.copytree(RECORDED / folder, tmp_path, dirs_exist_ok=True)
    env, path = gym.make(id, horizon=4), tmp_path / "policy.npz"
    stored = swapenv.make_adversary(path, env)
    played = [step[1] for step in steps(env, stored)]
    assert played == pytest.approx(json.loads((tmp_path / "rewards.json").read_text()))
    np.testing.assert_equal(train(env, path, steps=512).layers, stored.layers)
    further = train(env, path, steps=1024).layers[-1][0]
    assert id == CROWD or not np.array_equal(further, stored.layers[-1][0])  # it keeps its best
    with np.load(tmp_path / "policy.checkpoint.npz") as checkpoint:
        assert len(checkpoint["returns"]) == 2


def test_a_forecasters_policy_of_version_1_plays_and_its_checkpoint_resumes(tmp_path):
    shutil.copytree(RECORDED / "v1" / "seat", tmp_path, dirs_exist_ok=True)
    wanted = json.loads((tmp_path / "rewards.json").read_text())
    for name, rewards in wanted.items():
        env = gym.make("swapenv/Interval-v0", forecaster=tmp_path / name)
        assert [step[1] for step in steps(env)] == pytest.approx(rewards, abs=1e-6)
    seat = gym.make("swapenv/Forecaster-v0", horizon=4, forecasts="distribution")
    stored = swapenv.make_forecaster(path := tmp_path / "policy.npz", 4).forecast()[1]
    assert train(seat, path, steps=1).forecast()[1] == pytest.approx(stored, abs=1e-6)
    assert train(seat, path, steps=60_000).forecast()[1] != pytest.approx(stored, abs=1e-6)


def test_the_command_that_began_a_checkpoint_of_version_1_resumes_it_for_two_actions(stored):
    command = "train --seat forecaster --horizon 4 --out seat/policy.npz --steps 60000 --json"
    report = json.loads(CliRunner().invoke(app, command).stdout)
    assert 0 < report["resumed_at"] < report["steps"]
    assert report["reward"] == "worst_agent"


def test_a_forecasters_checkpoint_of_version_2_resumes(tmp_path):
    shutil.copytree(RECORDED / "v2" / "seat", tmp_path, dirs_exist_ok=True)
    seat = gym.make("swapenv/Forecaster-v1", horizon=2, resolution=1)
    stored = swapenv.make_forecaster(path := tmp_path / "policy.npz", 2).forecast()[1]
    assert train(seat, path, steps=1).forecast()[1] == pytest.approx(stored, abs=1e-6)
    assert train(seat, path, steps=30_000).forecast()[1] != pytest.approx(stored, abs=1e-6)


def test_an_adversary_that_was_trained_against_the_old_optimal_still_meets_that_one(tmp_path):
    shutil.copytree(RECORDED / "v4" / "optimal", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "policy.npz"
    command = ["run", "--adversary", str(path), "--json"]
    report = json.loads(CliRunner().invoke(app, command).stdout)
    assert report["forecaster_settings"]["reward"] == "worst_agent"
    with pytest.raises(ValueError, match="reward 'worst_agent', not 'any_agent'"):
        train(gym.make("swapenv/Interval-v0", horizon=4, forecaster="optimal"), path, steps=1536)
    env = gym.make("swapenv/Interval-v0", horizon=4, forecaster="optimal:reward=worst_agent")
    train(env, path, steps=1536)
    assert read_checkpoint(tmp_path / "policy.checkpoint.npz").steps == [512, 1024, 1536]


def test_an_old_optimal_says_for_whom_it_was_solved():
    folder = RECORDED / "v1" / "forecasters"
    loaded = [swapenv.load_forecaster(folder / f"{x}.npz") for x in ("optimal", "optimal-any")]
    assert [each.settings["reward"] for each in loaded] == ["worst_agent", "any_agent"]


def test_the_pools_are_as_recorded():
    assert json.dumps(POOLS) == (RECORDED / "pools.json").read_text().strip()


def test_every_built_in_forecaster_has_a_recorded_file():
    assert {path.stem.partition("-")[0] for path in FORECASTER_FILES} >= set(FORECASTERS)


@pytest.mark.parametrize("path", FORECASTER_FILES, ids=lambda path: path.stem)
def test_a_forecaster_of_version_1_goes_on_as_it_would_have(path):
    records = (json.loads(each.read_text()) for each in path.parent.glob("continued*.json"))
    wanted = next(each[path.stem] for each in records if path.stem in each)
    assert continued(swapenv.load_forecaster(path)) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("name", ["intervals", "known_agents"])
def test_a_forecaster_of_version_2_goes_on_with_its_groups_and_its_open_round(name):
    folder = RECORDED / "v2" / "forecasters"
    wanted = json.loads((folder / "continued.json").read_text())[name]
    forecaster = swapenv.load_forecaster(folder / f"{name}.npz")
    assert continued_in_groups(forecaster) == pytest.approx(wanted, abs=1e-6)


def continued_in_groups(forecaster):
    means = []
    for outcome, *context in np.random.default_rng(1).random((3, 3)):
        forecaster.update(outcome)
        points, chances = forecaster.forecast(context)
        means.append(chances @ points)
    agent = default_agents(forecaster.batch.space)[0]
    return flat([means, [forecaster.regret_bound(agent, group) for group in (None, 0, 1)]])


def test_a_policy_of_version_4_plays_with_its_memory():
    env = gym.make("swapenv/BlindSpot-v0", horizon=4)
    policy = swapenv.make_adversary(RECORDED / "v4" / "memory.npz", env)
    seen = [np.full(env.observation_space.shape, t / 4) for t in (1, 2, 3)]
    # Its action is its memory, to which each round adds t/T.
    assert [policy.act(each).item() for each in seen] == [0, 0.25, 0.75]


def continued(forecaster):
    """The next three mean forecasts, and then an agent's bound."""
    space, means = forecaster.batch.space, []
    for outcome in np.random.default_rng(1).random((3, space.dim)):
        points, chances = forecaster.forecast()
        means.append(chances @ points)
        forecaster.update(outcome / outcome.sum() if space.is_simplex else outcome)
    agent = default_agents(space)[0 if forecaster.resolution else 1]  # one who may be covered
    return flat([means, forecaster.regret_bound(agent)])


@pytest.mark.parametrize("name", ["models", "classes"])
def test_a_recalibrator_of_version_1_goes_on_as_it_would_have(name):
    folder = RECORDED / "v1" / "recalibrators"
    recalibrator = swapenv.load_recalibrator(folder / f"{name}.npz")
    assert recalibrator.pending_keys == ["late", (7, "b"), None]
    wanted = json.loads((folder / "continued.json").read_text())[name]
    assert recalibrated(recalibrator) == pytest.approx(wanted, abs=1e-6)


def recalibrated(recalibrator):
    """The next forecasts, as the pending outcomes come in, and then an agent's bound."""
    is_line = recalibrator.classes == 2
    said, forecasts = [0.2, 0.6] if is_line else [0.2, 0.5, 0.3], []
    for outcome in (1, 0, 0, 1, 1):
        recalibrator.update(outcome)
        forecasts.append(recalibrator.predict(said))
    agent = default_agents(Space("box", 1) if is_line else Space("simplex", 3))[0]
    return flat([forecasts, recalibrator.regret_bound(agent), recalibrator.interventions])


@pytest.mark.usefixtures("stored")
def test_the_commands_state_of_version_1_knows_its_rows():
    """Under each way to match rows. Four rows have been added since it was saved."""
    for name, flags in {"placed": "", "dated": "--date day", "keyed": "--key id"}.items():
        flags += f" --forecast p --outcome won --state recalibrators/{name}.npz --out out.csv"
        command = ["recalibrate", "recalibrators/games.csv", *flags.split(), "--json"]
        assert json.loads(CliRunner().invoke(app, command).stdout)["new"] == 4
        wanted = json.loads(Path("recalibrators/continued.json").read_text())[name]
        assert np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=4) == pytest.approx(wanted)


def test_the_commands_state_of_version_2_knows_its_rows_and_when_they_are_due(
    tmp_path, monkeypatch
):
    """Four rows have been added since it was saved, and some outcomes were not yet due."""
    shutil.copytree(RECORDED / "v2" / "recalibrator", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    command = "recalibrate games.csv --forecast p --outcome result --date day --known settled "
    command += "--state state.npz --out out.csv --json"
    assert json.loads(CliRunner().invoke(app, command.split()).stdout)["new"] == 4
    given = np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=4)
    assert given == pytest.approx(json.loads(Path("continued.json").read_text()))


def test_a_policy_of_version_2_plays():
    env = gym.make("swapenv/Interval-v0", horizon=4)
    policy = swapenv.make_adversary(RECORDED / "v2" / "policy.npz", env)
    assert policy.act(env.reset(seed=0)[0], None) == pytest.approx([0.7829522], abs=1e-6)


if __name__ == "__main__":
    old = json.loads(EPISODES.read_text()) if EPISODES.exists() else {}
    whole = old | {name: episode(*case) for name, case in CASES.items() if name not in old}
    lines = (
        f"{json.dumps(name)}:{json.dumps(whole[name], separators=(',', ':'))}" for name in whole
    )
    EPISODES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
