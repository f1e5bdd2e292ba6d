"""`compare`: its figures, its grids, its folder, its command and its picture."""

import csv
import functools
import itertools
import json
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from experiments.clusters import local_cluster
from forecasters.test_optimal import regret_on
from swapenv import compare, exploit, game_value, make_forecaster
from swapenv.cli import app, workers
from swapenv.core.spaces import Space
from swapenv.experiments import comparing
from swapenv.experiments.executors import LocalProcesses
from swapenv.experiments.streams import easy_streams
from swapenv.forecasters.registry import FORECASTERS

RAIN = np.random.default_rng(0).choice([0, 1, 0.25], 23)
MINE = "experiments.test_compare:Mine"


class Mine:
    def __init__(self, rate=0.3):
        self.rate = rate
        self.level = 0.5

    def forecast(self):
        return [[self.level]], [1.0]

    def update(self, outcome):
        self.level += self.rate * (outcome[0] - self.level)


class Broken(Mine):
    def update(self, outcome):
        raise KeyError("no data")


class Dice(Mine):
    def forecast(self):
        return [[random.random()]], [1.0]


@pytest.fixture(autouse=True)
def _in_a_folder_and_in_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workers, "LocalProcesses", lambda count: ThreadPoolExecutor(1))


@pytest.fixture
def played(monkeypatch):
    runs = []
    play = comparing.play_compared

    def recording(run):
        if not run.adversary.endswith(":probe=new"):  # which is never stored
            runs.append(run)
        return play(run)

    monkeypatch.setattr(comparing, "play_compared", recording)
    return runs


def command(words, status=0):
    result = CliRunner().invoke(app, f"compare {words}")
    assert result.exit_code == status, result.output
    return result


def brier(make, stream, horizon):
    errors = []
    for first in range(0, len(stream) - horizon + 1, horizon):
        forecaster = make()
        for outcome in stream[first : first + horizon]:
            points, probs = forecaster.forecast()
            errors.append(probs @ ((points - outcome) ** 2).mean(1))
            forecaster.update(np.atleast_1d(outcome))
    return np.mean(errors)


def calibration_on(forecaster, outcomes):
    biases = {}
    for outcome in outcomes:
        for (point,), prob in zip(*forecaster.forecast(), strict=True):
            biases[point] = biases.get(point, 0) + prob * (point - outcome)
        forecaster.update([outcome])
    return sum(map(abs, biases.values()))


@pytest.fixture(autouse=True)
def short_streams(monkeypatch):
    """At these tiny horizons, the easy streams would otherwise be hundreds of episodes each."""
    monkeypatch.setattr("swapenv.experiments.streams._EASY_ROUNDS", 128)


@pytest.mark.parametrize(
    ("given", "row", "options"), [("u_calibrated", 0, {}), (Mine, 1, {"random_rounding": True})]
)
def test_every_figure_is_that_of_a_slow_reference(given, row, options):
    found = compare([given], 5, outcomes={"rain": RAIN}, resolution=3)[row]
    make = functools.partial(make_forecaster, given, 5, resolution=3, **options)
    leaves = list(itertools.product((0, 1), repeat=5))
    streams = easy_streams(Space("box", 1), 5) | {"rain": RAIN}
    assert found == pytest.approx(
        {
            "forecaster": ["u_calibrated", "Mine, rounded"][row],
            "horizon": 5,
            "resolution": 3,
            "regret": max(regret_on(make(), leaf) for leaf in leaves),
            "two_action_regret": max(regret_on(make(), leaf, "worst_agent") for leaf in leaves),
            "calibration_error": max(calibration_on(make(), leaf) for leaf in leaves),
            **{f"brier_{name}": brier(make, each, 5) for name, each in streams.items()},
            "exact": True,
        }
    )


@pytest.mark.slow
def test_a_users_forecaster_is_shown_as_it_is_and_rounded_and_fails_where_a_sound_one_does_not():
    rows = compare([Mine, "thresholds"], 32, outcomes={"rain": np.tile(RAIN, 2)}, tries=8)
    table = pd.DataFrame(rows).set_index("forecaster")
    assert list(table.index) == ["Mine", "Mine, rounded", "thresholds"]
    assert rows[0]["resolution"] is None
    assert rows[0]["brier_rain"] == pytest.approx(
        brier(lambda: make_forecaster(Mine, 32), np.tile(RAIN, 2), 32)
    )
    alone, rounded, sound = table["regret"]
    assert rows.values[32]["value"] < sound < 7 < 12 < rounded < 0.8 * alone
    assert alone == pytest.approx(32)
    assert (table["regret"] >= table["two_action_regret"] - 1e-9).all()
    assert not table["exact"].any()


@pytest.mark.parametrize("name", ["intervals", "thresholds", "cdl"])
def test_the_best_grid_is_the_one_that_a_full_attack_on_each_finds(name, played):
    (row,) = compare(name, 20, tries=64)
    assert sum("any_agent:tries=64" in run.adversary for run in played) < 4  # it spared some
    forced = {}
    for run in [run for run in played if "tries=0" in run.adversary]:
        full = replace(run, adversary="attack:reward=any_agent:tries=64")
        found = comparing.play_compared(full)
        forced[found["resolution"]] = found["totals"]["any_agent"]
    assert len(forced) >= 4
    assert forced[row["resolution"]] == min(forced.values()) <= row["regret"]


@pytest.mark.slow
def test_a_slow_forecaster_meets_the_same_attack_as_a_quick_one_and_a_named_grid_is_kept():
    def slow():
        return make_forecaster("cdl", 20, resolution=3)

    built_in, own, _ = compare(["cdl:resolution=3", slow], 20, resolution=3, tries=200)
    assert own == pytest.approx(built_in | {"forecaster": "slow"})
    assert compare("cdl:resolution=7", 4, resolution=3)[0]["resolution"] == 7


@pytest.mark.slow
def test_with_no_names_all_that_fit_take_part_and_optimal_meets_the_value():
    rows = compare(horizon=[4, 2], resolution=2)
    absent = {"polygons", "halfspaces", "learned"}
    names = [name for name in FORECASTERS if name not in absent]
    assert [(x["horizon"], x["forecaster"]) for x in rows] == [*itertools.product((2, 4), names)]
    assert rows.left_out.keys() == {f"{x} at T = {t}" for x in absent for t in (2, 4)}
    assert rows.left_out["polygons at T = 2"] == "It needs a plane."
    least = min((x for x in rows if x["horizon"] == 4), key=lambda x: x["regret"])
    assert least["forecaster"] == "optimal"
    assert least["regret"] == pytest.approx(rows.values[4]["value"]) == game_value(4, 2)


@pytest.mark.parametrize(("space", "dim"), [("box", 2), ("simplex", 3)])
def test_above_a_line_the_regret_is_said_to_be_a_lower_bound_from_two_actions(space, dim):
    stream = np.random.default_rng(0).dirichlet(np.ones(dim), 7)
    game = {"space": space, "dim": dim}
    rows = compare("smoothing", 3, outcomes={"mine": stream}, **game)
    (row,) = rows
    wanted = exploit("smoothing", 3, **game).regret
    assert row["regret"] == row["two_action_regret"] == pytest.approx(wanted)
    make = functools.partial(make_forecaster, "smoothing", 3, **game)
    assert row["brier_mine"] == pytest.approx(brier(make, stream, 3))
    assert "two actions" in rows.notes[0]
    assert "leave out the last 1 of the 7" in rows.notes[1]
    assert "two actions" in rows.figure().axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("polygons", "polygons is left out. It needs a plane"),
        ("learned", "comes for the horizons"),
        ("cdl:resolution=0", "resolution must be"),
        (Broken, r"KeyError: 'no data' \(from .*test_compare.py"),
        (make_forecaster("cdl", 3), "pass its class"),
    ],
)
def test_one_that_cannot_play_is_left_out_with_the_reason(given, reason):
    with pytest.warns(UserWarning, match=reason):
        rows = compare([given, "smoothing"], 3)
    assert [row["forecaster"] for row in rows] == ["smoothing"]
    with pytest.raises(ValueError, match="No forecaster can play"):
        compare([given], 3)


@pytest.mark.slow
def test_objects_of_one_name_get_rows_of_their_own_and_a_random_one_gets_a_note():
    random.seed(1)
    before = random.getstate()
    rows = compare([Mine, functools.partial(Mine, rate=1), Dice], 4, resolution=2, tries=1)
    assert random.getstate() == before
    assert [row["forecaster"] for row in rows[::2]] == ["Mine", "Mine 2", "Dice"]
    assert rows[0]["brier_coin"] < rows[2]["brier_coin"]
    assert [row["exact"] for row in rows[::2]] == [True, True, False]
    assert [note.split(": ")[0] for note in rows.notes] == ["Dice", "Dice, rounded"]


def test_a_forecaster_gains_nothing_by_drawing_its_point_where_the_adversary_sees_it():
    class Jittery(Mine):
        def forecast(self):
            return [[0.5 + random.choice([-0.1, 0.1])]], [1.0]

    assert compare(Jittery, 24, resolution=2, tries=4)[0]["regret"] == pytest.approx(24)


@pytest.mark.slow
def test_rows_and_streams_keep_the_users_names():
    rows = compare({"a:b=c": Mine, "theirs": "cdl"}, 2, outcomes={"coin": [1, 1]}, resolution=1)
    assert [row["forecaster"] for row in rows] == ["a:b=c", "a:b=c, rounded", "theirs"]
    assert rows[0]["brier_coin"] == pytest.approx((0.5**2 + 0.35**2) / 2)
    assert rows[0]["brier_easy_coin"] == compare(Mine, 2, resolution=1)[0]["brier_coin"]


def test_a_grid_on_which_it_fails_is_named():
    def flaky(resolution):
        return Broken() if resolution == 1 else Mine()

    with pytest.warns(UserWarning, match="could not be tried as flaky:.*resolution=1. KeyError"):
        rows = compare(flaky, 4)
    assert rows[1]["resolution"] > 1
    assert len(rows.notes) == 1


def test_a_grids_value_is_not_shown_beside_a_row_that_has_another():
    rows = compare(["optimal:resolution=6", "cdl"], 3, resolution=2)
    assert rows.values[3]["value"] < rows[0]["regret"] < game_value(3, 2)


@pytest.mark.slow
def test_a_folder_spares_the_runs_that_nothing_has_changed(played):
    def run(rate, rain):
        played.clear()
        given = [functools.partial(Mine, rate=rate), "cdl"]
        rows = compare(given, 4, outcomes={"rain": rain}, resolution=2, folder="kept")
        return rows, len(played)

    first, count = run(0.3, RAIN)
    assert count == 3 * 7
    assert run(0.3, RAIN) == (first, 0)
    assert run(0.3, RAIN[::-1])[1] == 3
    assert run(0.5, RAIN)[1] == 2 * 7
    for path in Path("kept/runs").iterdir():
        path.write_text(path.read_text().replace('"brier"', '"other"'))
    with pytest.raises(ValueError, match="damaged"):
        run(0.3, RAIN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forecasters": ["tresholds"]}, "Did you mean 'thresholds'"),
        ({"forecasters": ["cdl:resolutoin=4"]}, "Did you mean 'resolution'"),
        ({"forecasters": ["absent:Mine"]}, "Cannot load the forecaster"),
        ({"forecasters": ["absent.npz"]}, "absent.npz"),
        ({"forecasters": []}, "empty"),
        ({"horizon": []}, "empty"),
        ({"horizon": 0}, "horizon must be"),
        ({"tries": 0}, "tries must be"),
        ({"outcomes": RAIN}, "give each stream a name"),
        ({"outcomes": {"rain": [0, 1]}}, "'rain' has 2 outcomes, too few for an episode of 4"),
        ({"outcomes": {"rain": [0, 1, 2, 1]}}, "'rain'"),
        ({"outcomes": {"rain": [0, 1, np.nan, 1]}}, "'rain'"),
        ({"outcomes": {"rain": np.zeros((4, 2))}}, r"shape \(rounds, 1\)"),
        ({"outcomes": {"rain": np.zeros(10**6 + 1)}}, "1,000,000 at most"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, played):
    with pytest.raises(ValueError, match=message):
        compare(**{"forecasters": "cdl", "horizon": 4} | arguments)
    assert played == []


def test_a_file_that_the_forecaster_opens_by_itself_leaves_no_stale_row():
    def weighted():
        return Mine(rate=float(Path("weights.txt").read_text()))

    def rows(rate, folder):
        Path("weights.txt").write_text(rate)
        return compare(weighted, 4, resolution=2, folder=folder)

    assert rows("0.3", "kept") != rows("0.9", "kept") == rows("0.9", None)


@pytest.mark.slow
def test_the_picture_names_every_point_legibly_and_marks_the_value():
    rows = compare(["intervals", "cdl", "calibrated", "running_mean", "smoothing", Mine], 6)
    rows[-1]["forecaster"] = "costs $1 or $2"
    rows[-2]["forecaster"] = "mine:Mine:rate=1"
    figure = rows.figure()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    names = [text for text in axes.texts if text.get_text()]
    wanted = [row["forecaster"].removeprefix("mine:") for row in rows]
    assert [x.get_text().replace("\\", "") for x in names] == wanted
    assert [x.xy[1] for x in names] == [row["regret"] for row in rows]
    boxes = [text.get_window_extent() for text in names]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert axes.lines[0].get_ydata()[0] == game_value(6, reward="worst_agent")


@pytest.mark.slow
def test_the_command_adds_the_built_in_ones_writes_three_files_and_resumes(played):
    Path("weather.csv").write_text("=rain\n" + "0\n2.5\n0.1\n" * 3)
    words = f"{MINE} --horizon 3 --resolution 2 --outcomes weather.csv --column =rain --above 0"
    result = command(words)
    assert all(x in result.stdout for x in ("Mine, rounded", "thresholds", "It needs a plane"))
    assert "Comparing 100%" in result.stderr
    assert Path("compare/frontier.png").read_bytes().startswith(b"\x89PNG")
    played.clear()
    report = json.loads(command(f"{words} --json --plot other.svg").stdout)
    assert played == []
    assert report == json.loads(Path("compare/compare.json").read_text())
    rows = list(csv.DictReader(Path("compare/compare.csv").read_text().splitlines()))
    assert [float(row["regret"]) for row in rows] == [row["regret"] for row in report["rows"]]
    (wanted, _) = compare(MINE, 3, outcomes={"=rain": [0, 1, 1] * 3}, resolution=2)
    assert report["rows"][0] == wanted
    assert len(json.loads(command(f"{words} --only --json").stdout)["rows"]) == 2


def test_a_forecaster_that_fails_costs_only_its_rows_and_the_exit_status():
    result = command("experiments.test_compare:Broken cdl --only --horizon 3", status=1)
    assert "KeyError" in result.stdout
    assert "cdl" in Path("compare/compare.csv").read_text()
    command("polygons cdl --only --horizon 3", status=0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--only", "--only needs"),
        ("--column rain", "needs a file"),
        ("--horizon 8.5", "whole numbers"),
        ("--outcomes w.csv --column rain", "too few for an episode of 256"),
        ("--outcomes w.csv --column rain --horizon 2 --csv w.csv", "the same file"),
        ("--plot frontier.txt", "file type"),
    ],
)
def test_a_bad_flag_is_named(words, message, played):
    Path("w.csv").write_text("rain\n0\n1\n")
    assert message in command(words, status=2).stderr
    assert played == []


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_rows(monkeypatch):
    monkeypatch.setattr(workers, "LocalProcesses", LocalProcesses)
    wanted = compare(["cdl", "smoothing"], 16, tries=4)
    words = "cdl smoothing --only --horizon 16 --tries 4 --json"
    assert json.loads(command(f"{words} --workers 2").stdout)["rows"] == wanted
    with local_cluster(1, Path.cwd()) as cluster:
        found = command(f"{words} --out far --scheduler {cluster.scheduler_address}")
    assert json.loads(found.stdout)["rows"] == wanted
