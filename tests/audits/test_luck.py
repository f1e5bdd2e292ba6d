"""An audit's verdict on luck, and its pooling: from the library and from the command alike."""

import dataclasses
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import reference_audit as reference
from swapenv import audit
from swapenv.audits.luck import Rounding, regrets_by_luck
from swapenv.audits.rounds import Rounds
from swapenv.cli import app
from swapenv.core.spaces import Space


def coins(seed, count, bias=0.0, low=0.05, high=0.9):
    rng = np.random.default_rng(seed)
    forecasts = rng.uniform(low, high, count)
    return np.c_[forecasts, rng.random(count) < forecasts + bias]


def dice(rng, chances):
    return rng.multinomial(1, chances)


def luck_of(*arrays, **options):
    return audit(*arrays, pool="auto", luck=True, **options).luck


def from_command(folder, rows, *flags):
    np.savetxt(path := folder / "f.csv", rows, "%.17g", ",", header="p,y", comments="")
    line = ["audit", str(path), "--forecast=p", "--outcome=y", "--json", *flags]
    return json.loads(CliRunner().invoke(app, line, catch_exceptions=False).stdout)


def test_luck_matches_flipping_every_coin():
    rng = np.random.default_rng(0)
    forecasts = rng.random(500)
    flipped = [
        audit(forecasts, rng.random(500) < forecasts, resolution=5).worst_regret for _ in range(200)
    ]
    table = Rounds.of(forecasts, forecasts, "box").table
    drawn = regrets_by_luck(Space("box", 1), table, Rounding(5, pool=False), seed=1)
    assert np.mean([*drawn]) == pytest.approx(np.mean(flipped), rel=0.1)


def test_luck_for_three_classes_matches_rolling_every_die_and_finds_a_bad_forecaster():
    rng = np.random.default_rng(0)
    forecasts = np.repeat([[0.6, 0.3, 0.1], [0.4, 0.3, 0.3], [0.3, 0.3, 0.4]], [40, 80, 120], 0)
    rolled = [
        reference.worst_regret(forecasts, dice(rng, forecasts), "simplex") for _ in range(200)
    ]
    luck = luck_of(forecasts, dice(rng, forecasts[:, [1, 0, 2]]), space="simplex")
    assert luck.mean_regret == pytest.approx(np.mean(rolled), rel=0.15)
    assert luck.share_as_bad < 0.05


@pytest.mark.parametrize(
    ("saved", "most"),
    [
        (lambda rows: rows, 0),
        (lambda rows: rows.round(3), 0.045),
        (lambda rows: rows.round(2), 0.045),
        (lambda rows: np.r_[rows, np.zeros((200_000, 2))], 0.045),
    ],
    ids=["full", "three decimals", "two decimals", "among zeros"],
)
def test_the_verdict_does_not_depend_on_how_the_forecasts_were_saved(tmp_path, saved, most):
    biased = from_command(tmp_path, saved(coins(7, 20_000, bias=0.03)))
    assert biased["luck"]["share_as_bad"] <= most
    assert luck_of(*saved(coins(7, 20_000)).T).share_as_bad > 0.05


def test_right_forecasts_are_seldom_accused():
    shares = [luck_of(*coins(seed, 1000).round(2).T).share_as_bad for seed in range(40)]
    assert np.mean(np.less(shares, 0.05)) <= 0.1
    assert np.mean(shares) == pytest.approx(0.5, abs=0.12)


def test_harm_that_pooling_would_hide_is_not_put_down_to_luck():
    rows = np.r_[coins(0, 2000).round(2), [[0.49, 1], [0.51, 0]] * 300]
    assert luck_of(*rows.T).share_as_bad == 0


def test_where_luck_cannot_be_judged_a_note_says_why():
    for arrays, cause in ((([0.5], [0.3]), "not 0 or 1"), (([[0.5, 0.2]], [[1, 1]]), "in a box")):
        report = audit(*arrays, luck=True)
        assert (report.luck, cause in report.notes[0]) == (None, True)


def test_the_library_gives_the_commands_figures_when_asked(tmp_path):
    rows = coins(12, 2000, low=0, high=1)
    plain, auto = audit(*rows.T, pool=False), audit(*rows.T, luck=True, seed=3)
    assert (plain.worst_regret, plain.luck) == (pytest.approx(0.244637, abs=5e-7), None)
    assert "The defaults pool them" in plain.notes[0]
    assert auto.worst_regret == pytest.approx(0.007130, abs=5e-7)
    assert plain.brier_score == auto.brier_score == pytest.approx(0.162036, abs=5e-7)
    printed = from_command(tmp_path, rows, "--seed=3")
    assert printed["luck"] == dataclasses.asdict(auto.luck)
    for key in ("worst_regret", "two_action_regret", "l1_calibration", "resolution", "pooled"):
        assert printed[key] == getattr(auto, key)


def test_the_pictures_band_of_luck_is_the_binomials():
    report = audit([0.02] * 3 + [0.5] * 10 + [0.9] * 2, [0, 1, 1] * 5)
    bands = report.figure().axes[0].collections[0].get_segments()
    # No success in three has the chance 0.941, at most one in ten 0.011, and none in two 0.01.
    assert np.allclose([band[:, 1] for band in bands], [[0, 1 / 3], [0.2, 0.8], [0.5, 1]])
