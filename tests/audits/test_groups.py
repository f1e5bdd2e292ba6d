"""Audits by group, their luck, and --by."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import reference_audit
from swapenv import audit
from swapenv.audits import group_luck, luck
from swapenv.cli import app


def fair(rng, rounds):
    forecasts = rng.choice([0.05, 0.3, 0.5, 0.8], rounds)
    return forecasts, 1.0 * (rng.random(rounds) < forecasts)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_groups_audit_is_that_of_its_rounds_each_counted_for_its_membership(dim):
    rng = np.random.default_rng(0)
    forecasts, outcomes = rng.integers(3, size=(40, dim)) / 2, rng.random((40, dim))
    halves = rng.integers(3, size=40)
    groups = {"whole": halves == 2, "partial": halves / 2, "empty": np.zeros(40)}
    found = audit(forecasts, outcomes, groups=groups, pool=False).by_group
    for name, rows in {"whole": halves == 2, "partial": np.arange(40).repeat(halves)}.items():
        wanted = reference_audit.worst_regret(forecasts[rows], outcomes[rows], "box")
        assert found[name].worst_regret == pytest.approx(wanted)
        assert found[name].brier_score == pytest.approx(
            dim * np.mean((forecasts - outcomes)[rows] ** 2)
        )
        assert found[name].rounds == groups[name].sum()
    assert (found["empty"].rounds, found["empty"].worst_regret) == (0, 0)


def test_groups_follow_masks_and_indexes():
    forecasts = np.ma.array([0.5, 0.5, 0.5], mask=[True, False, False])
    assert audit(forecasts, [0, 0, 1], groups=[1, 0, 1]).by_group[0].reliability.means == 1
    frame = pd.DataFrame({"p": [0.5, 0.5], "y": [0, 1], "a": [True, False]})
    for groups, message in [
        (frame[["a"]][::-1], "one index in different orders"),
        ({"a": frame["a"][::-1]}, "one index in different orders"),
        ([1, 0, 1], "3 rows, and there are 2 rounds"),
        (2, "takes groups as a table"),
    ]:
        with pytest.raises(ValueError, match=message):
            audit(frame["p"], frame["y"], groups=groups)


@pytest.mark.slow
def test_luck_allows_for_many_groups_and_small_ones(monkeypatch):
    """With right forecasts, some group is blamed in one audit of 20. Judged alone, in far more."""
    for module in (luck, group_luck):
        monkeypatch.setattr(module, "DRAWS", 40)
    rng, blamed, alone = np.random.default_rng(0), 0, 0
    groups = rng.random((200, 12)) < np.geomspace(0.02, 0.6, 12)
    for seed in range(30):
        forecasts, outcomes = fair(rng, 200)
        found = audit(forecasts, outcomes, groups=groups, luck=True, seed=seed).by_group.values()
        blamed += any(each.luck and not each.luck.can_explain for each in found)
        if seed < 10:
            each_alone = (audit(forecasts, outcomes, groups=x, luck=True) for x in groups.T)
            alone += any(not each.by_group[0].luck.can_explain for each in each_alone)
    assert blamed / 30 <= 0.1 < 0.3 <= alone / 10


def test_a_failed_group_is_found_among_tiny_ones_that_look_worse():
    forecasts, outcomes = fair(rng := np.random.default_rng(0), 1500)
    failed = np.arange(1500) >= 1200
    outcomes[failed] = rng.random(300) < forecasts[failed] + 0.2
    groups = np.column_stack([failed, np.eye(1500, 40), np.zeros(1500)])
    found = audit(forecasts, outcomes, groups=groups, luck=True)
    first, *tiny, empty = found.by_group.values()
    assert max(each.worst_regret for each in tiny) > 2 * first.worst_regret
    assert not first.luck.can_explain
    assert all(each.luck.can_explain for each in tiny)
    assert empty.luck is None
    alone = audit(forecasts[failed], outcomes[failed], luck=True).luck
    assert first.luck.regret == pytest.approx(alone.regret)
    assert first.luck.mean_regret == pytest.approx(alone.mean_regret, rel=0.25)
    names = [each.get_text() for each in found.figure().axes[0].get_yticklabels()]
    assert (names[0], len(names)) == ("0 (300)", 42)


def test_pooling_hides_no_harm_from_a_groups_luck():
    others = np.arange(1, 20) / 20
    forecasts = np.append(np.tile([0.49, 0.51], 200), others.repeat(20))
    outcomes = np.append(np.tile([1, 0], 200), np.arange(20) < 20 * others[:, None])
    found = audit(forecasts, outcomes, groups=np.ones(len(forecasts)), luck=True)
    assert found.luck.share_as_bad == found.by_group[0].luck.share_as_bad == 0


def test_on_the_simplex_each_world_draws_one_class_with_the_forecasts_chances():
    forecasts = np.array([[0.2, 0.0, 0.8], [0.5, 0.4, 0.1]])
    drawn = group_luck._drawn(forecasts, True, 4000, np.random.default_rng(0)).reshape(2, -1, 3)
    assert (drawn.sum(-1) == 1).all()
    assert drawn.mean(1) == pytest.approx(forecasts, abs=0.03)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Forecasts of a half. It always rains in the north, never in the south, and by turns else."""
    monkeypatch.chdir(tmp_path)
    regions = ["North", "south", " north ", "South", "=east", "=east", "NA", ""]
    rows = [f"{t};0,5;{1 - t % 2};{regions[t % 8]};{t // 80}" for t in range(160)][::-1]
    (tmp_path / "rain.csv").write_text("\n".join(["Rain", "", "day;p;wet;Region;half", *rows]))

    def run(flags):
        result = CliRunner().invoke(app, flags.split())
        is_json = "--json" in flags and result.exit_code == 0
        return json.loads(result.stdout) if is_json else " ".join(result.output.split())

    return run


AUDIT = "audit rain.csv --forecast p --outcome wet"
RUN = "run --outcomes rain.csv --column wet --date day"


def test_audit_ranks_the_labels_of_each_column(command, tmp_path):
    report = command(f"{AUDIT} --by region --by half --json --csv out.csv --plot out.png")
    groups = {each["group"].lower(): each for each in report["groups"]}
    assert (report["rounds"], report["worst_regret"]) == (160, 0)
    assert [*groups][:2] == ["region=north", "region=south"]
    assert [x["rounds"] for x in groups.values()] == [40, 40, 40, 80, 80]
    assert [x["worst_regret"] for x in groups.values()] == pytest.approx([1, 1, 0, 0, 0])
    assert [x["share_as_bad"] for x in groups.values()] == [0, 0, 1, 1, 1]
    assert any("In no group of Region" in note for note in report["notes"])
    with (tmp_path / "out.csv").open() as file:
        assert [row["group"].lower() for row in csv.DictReader(file)] == [*groups]
    assert (tmp_path / "out.png").exists()
    assert "unlikely to explain the regret in: Region=" in command(f"{AUDIT} --by region")
    assert "Region=NA 20" in command(f"{AUDIT} --by region --not-missing NA")


def test_run_tells_the_forecaster_each_rows_groups_and_the_transcript_keeps_them(command):
    told = command(f"{RUN} --by region --horizon 120 --json --save t.npz")["groups"]
    untold = command(f"{RUN} --by region --forecaster thresholds --json")["groups"]
    assert [each["rounds"] for each in told] == [30, 30, 30]
    assert told[1]["regret"] < 0.5 * untold[1]["regret"]
    assert all(x["expected_swap_regret"] <= x["regret_bound"] for x in told)
    assert untold[0]["regret_bound"] == [None] * 3
    audited = command("audit t.npz --expected --resolution exact --json")["groups"]
    wanted = {each["group"]: each["regret"] for each in told}
    assert {each["group"]: each["two_action_regret"] for each in audited} == pytest.approx(wanted)
    assert "Only intervals and known_agents" in command(f"{RUN} --by half --forecaster thresholds")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{AUDIT} --by day", "160 labels, which brings the groups to over 64"),
        (f"{AUDIT} --by WET", "would group the rows by their outcome"),
        (f"{RUN} --by wet", "would group the rows by their outcome"),
        (f"{AUDIT} --by regoin", "regoin"),
        ("run --by region", "--by needs a file"),
    ],
)
def test_a_bad_column_is_refused(command, flags, message):
    assert message in command(flags).partition("Error")[2]


@pytest.mark.parametrize("foot", ["", "Total,30.15,30\n"])
@pytest.mark.parametrize("labels", ["1 2 N", "Good Average Poor", "1.1 1.10 01.1", "1 2 Other"])
def test_a_label_is_a_group_though_it_looks_like_a_summary_or_a_number(command, labels, foot):
    labels = labels.split()
    rows = [f"{labels[t % 3]},{0.355 + t / 200},{t % 2}\n" for t in range(60)]
    Path("x.csv").write_text("".join(["g,p,y\n", *rows, foot]))
    report = command("audit x.csv --forecast p --outcome y --by g --json")
    if foot and "Error" in report:
        assert "may name a summary" in report
    else:
        assert {x["group"]: x["rounds"] for x in report["groups"]} == {f"g={x}": 20 for x in labels}
