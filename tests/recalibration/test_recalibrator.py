"""`Recalibrator`: its bound, late outcomes, refusals and files."""

import copy
import json
import math
import pickle

import numpy as np
import pytest

import reference_guard as literal
from support import GUESS, random_agents, threshold_utility
from swapenv import (
    BestResponse,
    Hedge,
    Logistic,
    Recalibrator,
    Utility,
    load_recalibrator,
    make_forecaster,
)
from swapenv.forecasters.guard import bettors

AGENT = BestResponse(GUESS)
PICK = BestResponse(Utility(np.eye(3), np.zeros(3), "simplex"))
KINDS = [
    {},
    {"models": 0},
    {"models": 2},
    {"classes": 3, "agents": [PICK]},
    {"classes": 4, "models": 2},
]


class Own(BestResponse):
    pass


def said(r, rng):
    chances = rng.dirichlet(np.ones(r.classes), r.models)
    return None if not r.models else chances[:, 1] if r.classes == 2 else chances


def attack(r, count, delay=1, seed=0):
    """Each round's p_t and outcome. Outcomes are told in a random order, in batches."""
    rng, rounds, untold = np.random.default_rng(seed), [], []
    for t in range(count):
        forecast = r.predict(said(r, rng), key=t)
        points, chances = r.distribution
        assert (points == forecast).all(1).any()
        mean = chances @ points
        outcome = int(mean[0] < 0.48) if r.classes == 2 else mean.argmin()
        rounds.append((points, chances, np.eye(r.classes)[outcome, r.classes == 2 :]))
        untold.append((outcome, t))
        if len(untold) == delay:
            for n in rng.permutation(delay):
                r.update(*untold[n])
            untold = []
    return rounds


def state(r):
    header, arrays = r.stored()
    return json.dumps(header), {name: array.tobytes() for name, array in arrays.items()}


@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.sample(2)
def test_every_agents_bound_holds_under_attack(delay):
    rounds = attack(r := Recalibrator(), 4096, delay)
    sharp = [BestResponse(threshold_utility(c)) for c in (0.47, 0.48, 0.5)]
    for agent in sharp + random_agents(np.random.default_rng(0), 2):
        assert literal.swap_regret(agent, rounds) <= r.regret_bound(agent) < 0.6
    assert literal.swap_regret(sharp[1], rounds) * 64 < 8 * delay**0.5
    assert (r.rounds, r.pending) == (4096, 0)
    assert 0 < r.interventions < 4096


def test_without_the_guard_that_bound_breaks(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(bettors, "FIRST_BUDGET", 1e300)
        rounds = attack(r := Recalibrator(), 1000)
    agent = BestResponse(threshold_utility(0.48))
    assert literal.swap_regret(agent, rounds) > 0.8 > r.regret_bound(agent)


def test_with_classes_the_named_agents_bound_holds():
    soft = Logistic(PICK.utility, 20)
    rounds = attack(r := Recalibrator(classes=3, agents=[PICK, soft]), 600)
    for agent in (PICK, soft):
        assert (
            literal.swap_regret(agent, rounds) <= r.regret_bound(agent) < 0.9
        )  # so that it says something
    assert r.regret_bound(Logistic(PICK.utility, 3)) == math.inf


def test_on_a_fair_coin_the_bound_is_the_formulas_and_the_guard_rests():
    r, rounds = Recalibrator(), []
    assert r.regret_bound(AGENT) == math.inf
    for y in np.random.default_rng(0).integers(2, size=4096):
        rounds.append((r.predict(0.5), y))
        r.update(y)
    total, evidence = 0, math.log(20 * 3 * 10 * 128 * 129 / 2)
    for side in (True, False):
        own = [
            (g, y, np.diff(literal.EDGES)[literal.cell_of(g)] / 2)
            for g, y in rounds
            if (g > 0.5) == side
        ]
        squares = sum((abs(g - y) + reach) ** 2 for g, y, reach in own)
        gain = min(evidence / rate + rate * squares for rate in literal.RATES[1:])
        total += 2 * (gain + sum(reach for *_, reach in own))
    assert r.regret_bound(AGENT) == pytest.approx(total / 4096)
    assert r.interventions == 0
    assert r.regret_bound(Hedge(GUESS)) == math.inf


def test_draws_follow_the_distribution_and_the_seed():
    def draws(seed):
        r, excess = Recalibrator(seed=seed), []
        for _ in range(1500):
            forecast, (points, chances) = r.predict(0.5), r.distribution
            r.update(int(chances @ points[:, 0] < 0.48))
            if len(chances) == 2:
                excess.append((forecast == points[1, 0]) - chances[1])
        return excess

    assert draws(0) == draws(0) != draws(1)
    assert len(excess := draws(1)) > 100
    assert abs(sum(excess)) < 1.5 * len(excess) ** 0.5
    assert Recalibrator(seed=None).seed != Recalibrator(seed=None).seed


def test_keys_and_the_oldest_first():
    keyed, plain = Recalibrator(), Recalibrator()
    for key, chance in (("a", 0.9), (("b", np.int64(2)), 0.2), (None, 0.6)):
        assert keyed.predict(chance, key=key) == plain.predict(chance)
    assert keyed.pending_keys == ["a", ("b", 2), None]
    keyed.update(1, key="a")
    keyed.drop(("b", 2))
    keyed.update(0)
    plain.update(True)
    plain.drop()
    plain.update(np.float32(0))
    assert state(keyed) == state(plain)
    assert (keyed.rounds, keyed.pending, type(keyed.predict(1, key="a"))) == (2, 0, float)


def test_its_state_does_not_grow():
    attack(r := Recalibrator(), 20, delay=2)
    before = len(pickle.dumps(r))
    attack(r, 2000, delay=2)
    assert len(pickle.dumps(r)) < before + 100


@pytest.mark.parametrize(
    ("classes", "method", "arguments", "message"),
    [
        (2, "predict", [math.nan], "holds NaN"),
        (2, "predict", [1.2], r"must lie in \[0, 1\]"),
        (2, "predict", ["0.3"], "array of numbers"),
        (2, "predict", [[0.3, 0.7]], "the chance of class 1 from one model"),
        (2, "predict", [], "needs the model's forecast"),
        (2, "predict", [0.5, "a"], "already pending"),
        (2, "predict", [0.5, 1.5], "A key must be"),
        (2, "predict", [0.5, "c"], "max_pending"),
        (2, "update", [math.nan], "not nan.*drop it"),
        (2, "update", [2], r"must lie in \[0, 1\]"),
        (2, "update", [None], "not None.*drop it"),
        (2, "update", [[0, 1]], "one number"),
        (2, "update", [1, "told"], "No pending forecast has the key 'told'"),
        (2, "update", [1, ["a"]], "A key must be"),
        (2, "drop", ["c"], "No pending forecast has the key"),
        (3, "predict", [0.5], "the chances of 3 classes"),
        (3, "predict", [[0.5, 0.4, 0.3]], "must sum to 1"),
        (3, "update", [3], "from 0 to 2"),
        (3, "update", [-1], "from 0 to 2"),
        (3, "update", [0.5], "from 0 to 2"),
        (3, "update", [[1, 1, 0]], "must sum to 1"),
    ],
)
def test_a_refused_call_names_the_cause_and_changes_nothing(classes, method, arguments, message):
    r, rng = Recalibrator(classes=classes, max_pending=2), np.random.default_rng(0)
    r.predict(said(r, rng), key="told")
    r.update(1)
    for key in "ab":
        r.predict(said(r, rng), key=key)
    before = state(r)
    with pytest.raises(ValueError, match=message):
        getattr(r, method)(*arguments)
    assert state(r) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Recalibrator(classes=1), "classes must be"),
        (lambda: Recalibrator(models=-1), "models must be"),
        (lambda: Recalibrator(agents=[PICK]), "has dim 3"),
        (lambda: Recalibrator(models=0).predict(0.5), "takes no forecast"),
        (lambda: Recalibrator().update(1), "No forecast is pending"),
        (lambda: Recalibrator().distribution, "Call predict"),
    ],
)
def test_other_slips_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: str(list(kind)))
@pytest.mark.parametrize("rounds", [0, 152])
def test_a_loaded_or_copied_one_goes_on_exactly(kind, rounds, tmp_path):
    attack(r := Recalibrator(seed=2**64 - 1, **kind), rounds, delay=3)
    for key in ("\udce9=x", ("a", (1, "b")), None)[:rounds]:
        r.predict(said(r, np.random.default_rng(0)), key=key)
    r.save(path := tmp_path / "state.npz")
    others = load_recalibrator(path), copy.deepcopy(r), pickle.loads(pickle.dumps(r))
    assert all(state(each) == state(r) for each in others)
    for each in (r, *others):
        while each.pending:
            each.update(1)
        attack(each, 30, delay=2, seed=1)
    assert all(state(each) == state(r) for each in others)


def test_agents_with_code_must_be_the_same_again(tmp_path):
    own, path = Own(PICK.utility), tmp_path / "state.npz"
    attack(r := Recalibrator(classes=3, agents=[own]), 5)
    r.save(path)
    assert load_recalibrator(path, agents=[own]).regret_bound(own) == r.regret_bound(own)
    with pytest.raises(ValueError, match="Pass the same again"):
        load_recalibrator(path)
    with pytest.raises(ValueError, match="had other agents"):
        load_recalibrator(path, agents=[Own(Utility(np.eye(3)[::-1], np.zeros(3), "simplex"))])


def test_any_damage_to_a_file_is_named(tmp_path):
    attack(r := Recalibrator(), 5, delay=3)
    r.save(path := tmp_path / "state.npz")
    with np.load(path) as file:
        entries = dict(file)
    header = json.loads(entries["header"].item())
    edits = [{name: np.zeros((2, 7))} for name in entries]
    edits += [{"header": json.dumps(header | {name: 1.5})} for name in header]
    edits += [{"header": json.dumps(header | {"keys": keys})} for keys in ([], [1, 1], [0.5, 1])]
    edits += [{name: entries[name] * 99} for name in ("guards.brier", "pending.ticks")]
    edits += [{"pending.guard": entries["pending.guard"] * 0}]
    for edit in edits:
        np.savez(path, **entries | edit)
        with pytest.raises(ValueError, match=r"state\.npz"):
            load_recalibrator(path)
    make_forecaster("intervals", 4).save(path)
    with pytest.raises(ValueError, match="it is a swapenv forecaster"):
        load_recalibrator(path)
