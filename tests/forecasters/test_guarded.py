"""The learner and the guards against their literal twins, and the guard in the environments."""

import json

import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

import reference_guard as literal
from support import GUESS, last_info, random_agents
from swapenv import BestResponse, load_forecaster, make_adversary, make_forecaster
from swapenv.cli import app
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.guard import bettors
from swapenv.forecasters.guard.guarded_learner import GuardedLearner
from swapenv.forecasters.guard.partitions import ArcsinePartition, GridPartition
from swapenv.training import train
from swapenv_agents.population import default_agents

LINE, INTERVAL = Space("box", 1), "swapenv/Interval-v0"


class Smoothing:
    def __init__(self, dim, space):
        self.level = np.full(dim, 0.5 if space == "box" else 1 / dim)

    def forecast(self):
        return [self.level], [1.0]

    def update(self, outcome):
        self.level += 0.2 * (outcome - self.level)


def random_points(rng, space, count):
    """Some are corners."""
    draws = rng.dirichlet(np.full(space.dim if space.is_simplex else 2, 0.4), (count, space.dim))
    draws = draws.round(2) if space.is_line else draws
    return np.ascontiguousarray(draws[:, 0] if space.is_simplex else draws[..., 0])


def contrary(mean, space):
    return np.eye(space.dim)[mean.argmin()] if space.is_simplex else 1.0 * (mean < 0.48)


@pytest.mark.parametrize("models", [0, 1, 3])
@pytest.mark.parametrize("space", [LINE, Space("box", 2), Space("simplex", 3)], ids=str)
def test_the_learner_is_the_literal_one_though_outcomes_come_late(space, models):
    rng, learner, waiting = (
        np.random.default_rng(0),
        GuardedLearner(ArcsinePartition(space), models, []).learner,
        [],
    )
    # In a box, the last coordinate is followed.
    twin = literal.Classes(models, 3) if space.is_simplex else literal.YesOrNo(models)
    own = slice(None) if space.is_simplex else -1
    for t in range(80):
        said = random_points(rng, space, models)
        features, hint = learner.hint(said)
        x = twin.features(said[:, own])
        assert hint[own] == pytest.approx(twin.hint(said[:, own], x), abs=1e-10)
        waiting.append((said, features, x))
        while waiting and rng.random() < 0.6:
            said, features, x = waiting.pop(rng.integers(len(waiting)))
            y = random_points(rng, space, 1)[0]
            y = y if t % 5 == 0 else np.eye(3)[y.argmax()] if space.is_simplex else y.round()
            learner.learn(said, features, y)
            twin.learn(said[:, own], x, y[own])


def attacked(cells, models, rounds, waiting_at_most=1, agents=(), hints=None):
    """Yield, after each outcome, the guard's number, its own wealth, and its listed bettors'."""
    space, axis, rng = cells.space, cells.axis, np.random.default_rng(0)
    pool, twins, waiting = GuardedLearner(cells, models, agents), {}, []
    if hints:
        features = pool.learner.hint
        pool.learner.hint = lambda said: (features(said)[0], hints(rng))
    for _ in range(rounds):
        waiting.append(pool.open(random_points(rng, space, models)))
        while len(waiting) > rng.integers(waiting_at_most):
            ticket = waiting.pop(rng.integers(len(waiting)))
            points = cells.points(ticket.ticks)
            assert ticket.probs.sum() == pytest.approx(1)
            pool.close(ticket, y := contrary(ticket.probs @ points, space))
            if ticket.guard not in twins:
                twins[ticket.guard] = literal.Bettors(*axis, space.is_simplex, agents)
            bets = ticket.ticks, points, ticket.probs, ticket.hint, ticket.models, y
            yield ticket.guard, pool.guards[ticket.guard].wealth(), twins[ticket.guard].play(*bets)
    assert pool.interventions > rounds / 10


def on_grid(kind, dim, q):
    return GridPartition.of(Grid(Space(kind, dim), q))


@pytest.mark.parametrize(
    ("cells", "models", "rounds", "waiting"),
    [
        (ArcsinePartition(LINE), 1, 150, 1),
        (on_grid("box", 1, 12), 2, 900, 3),
        (on_grid("box", 1, 40), 0, 500, 1),
        (on_grid("box", 2, 9), 1, 200, 1),
        (on_grid("simplex", 3, 9), 1, 250, 2),
        (ArcsinePartition(Space("simplex", 3)), 0, 80, 1),
    ],
)
@pytest.mark.sample(2)
def test_the_listed_bettors_wealth_is_the_guards_and_stays_in_budget(
    cells, models, rounds, waiting
):
    space, richest = cells.space, 0
    agents = (
        [] if space.is_line else random_agents(np.random.default_rng(0), 1, space.dim, space.kind)
    )
    # A guard must hold with any learner, and a wild one sets it to work at once.
    wild = (lambda rng: random_points(rng, space, 1)[0]) if rounds < 500 else None
    for guard, wealth, listed in attacked(cells, models, rounds, waiting, agents, wild):
        assert wealth == pytest.approx(listed, rel=1e-9)
        assert listed <= 20 * (guard + 1) ** 2
        richest = max(richest, listed)
    assert richest > 19


@pytest.mark.parametrize(("dim", "q"), [(3, 1), (6, 1), (16, 2)])
def test_no_bettor_loses_more_than_it_has_on_a_coarse_grid(dim, q):
    forecaster = make_forecaster("guarded", 150, dim=dim, space="simplex", resolution=q)
    for _ in range(150):
        points, chances = forecaster.forecast()
        forecaster.update(np.eye(dim)[(chances @ points).argmin()])
    assert 0 < forecaster.batch.stored()["guards.brier"].min() < 1


def test_without_the_guard_the_bettors_grow_rich(monkeypatch):
    monkeypatch.setattr(bettors, "FIRST_BUDGET", 1e300)
    assert any(listed > 1e3 for *_, listed in attacked(on_grid("box", 1, 12), 1, 300))


def test_a_bettor_who_has_lost_for_ever_can_still_come_back():
    pool = GuardedLearner(on_grid("box", 1, 4), 0, [])
    guard, said, hint = pool.guards[0], np.zeros((0, 1)), np.array([0.5])
    for t in range(12_000):  # on a fair coin, the boldest would fall below the least float
        guard.settle(said, hint, np.array([[2]]), np.ones(1), np.array([t % 2], float))
    assert guard.arrays()["intervals"].min() >= 1e-30


@pytest.mark.parametrize(("space", "dim"), [("box", 1), ("simplex", 2), ("box", 2), ("simplex", 3)])
def test_the_guard_keeps_a_bound_that_the_model_alone_breaks(space, dim):
    horizon = 2000 if dim == 1 + (space == "simplex") else 700
    game = {"horizon": horizon, "space": space, "dim": dim}
    options = {"forecaster": "guarded", "forecaster_options": {"model": Smoothing}}
    guarded = last_info(gym.make(INTERVAL, **game, **options), "contrarian")
    alone = last_info(gym.make(INTERVAL, **game, forecaster=Smoothing), "contrarian")
    assert (guarded["expected_swap_regret"] <= guarded["regret_bound"]).all()
    assert (alone["expected_swap_regret"] > guarded["regret_bound"]).any()


def test_it_keeps_a_models_accuracy():
    class Oracle:
        rounds = 0

        def forecast(self):
            return [[0.0], [1.0]], [1 - (p := series[self.rounds % 300, 0] * 0.9 + 0.05), p]

        def update(self, outcome):
            self.rounds += 1

    series, scores = np.random.default_rng(0).integers(2, size=(300, 1)), []
    for options in ({"model": Oracle}, {}):
        env = gym.make(INTERVAL, horizon=300, forecaster="guarded", forecaster_options=options)
        last_info(env, make_adversary("replay", env, outcomes=series))
        scores.append(((env.unwrapped.transcript.forecasts - series) ** 2).mean())
    assert scores[0] < 0.01 < 0.24 < scores[1]


def test_above_a_line_only_named_agents_have_a_bound():
    named, *others = default_agents(Space("simplex", 3))
    forecaster = make_forecaster("guarded", 8, space="simplex", dim=3, agents=[named])
    forecaster.update([1, 0, 0])
    assert forecaster.regret_bound(BestResponse(named.utility)) < np.inf
    assert [forecaster.regret_bound(agent) for agent in others] == [np.inf] * 2
    line = make_forecaster("guarded", 8)
    line.update([1])
    assert line.regret_bound(BestResponse(GUESS)) < np.inf


def test_a_search_copies_the_model_too():
    game = {"forecaster": "guarded", "forecaster_options": {"model": Smoothing}, "horizon": 5}
    env = gym.make(INTERVAL, **game)
    searches = make_adversary("exhaustive", env), make_adversary("anneal", env, tries=8)
    best, found = (last_info(env, each)["two_action_regret"] for each in searches)
    assert best >= found > 0


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("intervals", "model must be a forecaster's factory"),
        ("nowhere:Model", "Cannot load the model"),
        (Smoothing(1, "box"), "model must be .* Pass a class"),
    ],
)
def test_a_bad_model_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        make_forecaster("guarded", 8, model=model)


def test_no_file_makes_it_import_a_model(tmp_path):
    name, path = f"{__name__}:Smoothing", tmp_path / "state.npz"
    for model in (name, Smoothing):
        with pytest.raises(ValueError, match=r"use swapenv\.Recalibrator"):
            make_forecaster("guarded", 8, model=model).save(path)
    make_forecaster("guarded", 8).save(path)
    with np.load(path) as file:
        entries = dict(file)
    header = json.loads(entries["header"].item()) | {"options": {"model": name}}
    np.savez(path, **entries | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match="its option model names code"):
        load_forecaster(path)

    env = gym.make(INTERVAL, horizon=4, forecaster="guarded", forecaster_options={"model": name})
    train(env, policy := tmp_path / "policy.npz", steps=512)
    flags = ["run", "--adversary", str(policy)]
    assert "Name that one, or another, with --model" in CliRunner().invoke(app, flags).stderr
    assert CliRunner().invoke(app, [*flags, "--model", name]).exit_code == 0
