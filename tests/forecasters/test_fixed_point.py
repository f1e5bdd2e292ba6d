"""The fixed point's equation and inequality, each worked out again from its definition."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from scipy.optimize import brentq

import reference
from support import GUESS, Fixed, last_info, play_out, random_utility
from swapenv import BestResponse, Logistic, Snapped, Utility, load_forecaster, make_forecaster
from swapenv.engine.curves import curves_so_far
from swapenv.forecasters.fixed_point.equation import project

SPACES = [("box", 1), ("simplex", 2), ("box", 2), ("simplex", 3), ("box", 6), ("simplex", 7)]


def nearest(point, space):
    if space == "box":
        return point.clip(0, 1)
    excess = lambda shift: (point - shift).clip(min=0).sum() - 1  # noqa: E731
    return (point - brentq(excess, point.min() - 2, point.max(), xtol=1e-14)).clip(min=0)


class Proof:
    """Every sum of the proof, from the forecasts and the outcomes alone."""

    def __init__(self, agents, shares, space, rate):
        self.agents, self.shares, self.space, self.rate = agents, shares, space, rate
        slopes = [agent.utility.slopes for agent in agents]
        self.reads = [(each != each[0]).any(0) | (space == "simplex") for each in slopes]
        self.weights = sum(m * reads for m, reads in zip(shares, self.reads, strict=True))
        self.biases, self.outcomes = [np.zeros(each.shape) for each in slopes], []
        self.allowance = self.errors = self.gaps = 0.0

    def hint(self):
        dim = len(self.weights)
        centre = np.full(dim, 0.5 if self.space == "box" else 1 / dim)
        return np.mean(self.outcomes, 0) if self.outcomes else centre

    def target(self, point):
        types = zip(self.shares, self.agents, self.biases, strict=True)
        force = sum(m * agent.distribution(point) @ bias for m, agent, bias in types)
        return self.hint() + self.rate * force / np.where(self.weights > 0, self.weights, 1)

    def add(self, point, outcome):
        hint, push = self.hint(), self.weights * (self.target(point) - point)
        gap = (push.clip(min=0).sum() if self.space == "box" else push.max()) - push @ point
        self.gaps += gap
        self.allowance += self.weights @ (outcome - hint) ** 2 + 2 * gap
        self.errors += self.weights @ (
            (1 - self.rate) * (outcome - point) ** 2 + (point - hint) ** 2
        )
        for agent, reads, bias in zip(self.agents, self.reads, self.biases, strict=True):
            bias += np.outer(agent.distribution(point), reads * (outcome - point))
        self.outcomes.append(outcome)

    def spent(self):
        types = zip(self.shares, self.biases, strict=True)
        return self.rate * sum(m * (bias**2).sum() for m, bias in types) + self.errors

    def worst_outcome(self, point):
        """The corner that adds most to the biases, for an adversary who sees the point."""
        dim = len(point)
        push = self.target(point) - self.hint() + self.rate * (0.5 - point)
        return 1.0 * (push > 0) if self.space == "box" else np.eye(dim)[push.argmax()]


def game(space, dim, seed=0, rate=0.5):
    rng = np.random.default_rng(seed)
    agents = [Logistic(random_utility(rng, k, dim, space), 2.0 ** (k + 3)) for k in (2, 3, 4)]
    if space == "box" and dim > 2:  # one who reads only a block
        block = random_utility(rng, 2, 2)
        agents.append(
            Logistic(Utility(np.pad(block.slopes, [(0, 0), (0, dim - 2)]), block.intercepts))
        )
    shares = rng.dirichlet(np.ones(len(agents)))
    options = {"agents": agents, "shares": shares, "rate": rate}
    forecaster = make_forecaster("fixed_point", 200, dim=dim, space=space, **options)
    return forecaster, Proof(agents, shares, space, rate)


def rounds(forecaster, proof, count=200):
    """Yield each round's point once it has ended. Every fifth outcome lies anywhere."""
    rng = np.random.default_rng(0)
    for t in range(count):
        (point,), (chance,) = forecaster.forecast()
        outcome = proof.worst_outcome(point)
        if t % 5 == 4:
            outcome = nearest(rng.random(len(point)), proof.space)
        forecaster.update(outcome)
        proof.add(point, outcome)
        assert chance == 1
        yield point


@pytest.mark.parametrize("effort", [None, 1, 0])
@pytest.mark.parametrize("rate", [0.1, 1.0])
@pytest.mark.parametrize(("space", "dim"), SPACES)
@pytest.mark.sample(3)
def test_the_inequality_holds_in_every_round_and_gives_the_bound(space, dim, rate, effort):
    forecaster, proof = game(space, dim, rate=rate)
    if effort is not None:
        forecaster.batch.effort = effort
    points = []
    for point in rounds(forecaster, proof, 120):
        points.append(point)
        assert proof.spent() <= proof.allowance + 1e-9
        assert forecaster.batch.state.allowance[0, 0] == pytest.approx(proof.allowance)
        for agent in proof.agents if len(points) in (1, 2, 5, 30, 120) else []:
            play = agent.distribution(points), agent.utility(proof.outcomes)
            assert reference.swap_regret(*play) <= forecaster.regret_bound(agent)
    if effort == 0:  # and then only the gaps make the inequality true
        assert proof.spent() > proof.allowance - 2 * proof.gaps
    elif effort is None:
        assert proof.gaps < 1e-6


@pytest.mark.parametrize(("space", "dim"), SPACES)
@pytest.mark.parametrize("rate", [0.1, 1.0])
def test_smoothing_breaks_the_inequality(space, dim, rate):
    smoothing = make_forecaster("smoothing", 200, dim=dim, space=space, rate=rate)
    _, proof = game(space, dim)
    list(rounds(smoothing, proof))
    assert proof.spent() > proof.allowance - 2 * proof.gaps + 1
    assert smoothing.regret_bound(proof.agents[0]) == np.inf


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("box", 80)])
def test_each_forecast_solves_its_equation(space, dim):
    forecaster, proof = game(space, dim, seed=1)
    for _ in rounds(forecaster, proof, 100):
        (point,), _ = forecaster.forecast()
        assert point == pytest.approx(nearest(proof.target(point), space), abs=1e-8)


def test_the_projection_is_the_nearest_point():
    rng = np.random.default_rng(0)
    for point in [*(rng.normal(size=n) * 3 ** (n % 5 - 2) for n in range(1, 40)), np.ones(4)]:
        project(found := point.copy(), True)
        assert found == pytest.approx(nearest(point, "simplex"), abs=1e-12)


def test_the_bound_is_the_manuals():
    forecaster, proof = game("box", 2)
    list(rounds(forecaster, proof))
    agent = proof.agents[1]
    reach = max(np.linalg.norm(a - b) for a in agent.utility.slopes for b in agent.utility.slopes)
    wanted = (
        np.log(3) / agent.eta + reach * np.sqrt(3 * proof.allowance / 0.5 / proof.shares[1]) / 200
    )
    assert forecaster.regret_bound(agent) == pytest.approx(wanted)


def test_only_the_logistic_agents_that_it_serves_are_covered():
    other = Utility([[0.0], [1.0]], [0.3, 0.0])
    given = [Logistic(GUESS, 8), BestResponse(other), Logistic(GUESS, 0), Logistic(GUESS, 4)]
    forecaster = make_forecaster("fixed_point", 8, agents=given, shares=[0.5, 0.25, 0.25, 0])
    forecaster.update([1.0])
    assert np.isfinite(forecaster.regret_bound(Logistic(GUESS, 8)))
    for agent in (*given[1:], Logistic(GUESS, 9), Snapped(GUESS)):
        assert forecaster.regret_bound(agent) == np.inf


def test_an_environments_bound_is_the_forecasters_own_at_every_round():
    agents = [Logistic(GUESS), BestResponse(GUESS)]
    env = gym.make("swapenv/Interval-v0", forecaster="fixed_point", agents=agents, horizon=40)
    info, alone, bounds = last_info(env), make_forecaster("fixed_point", 40, agents=agents), []
    for outcome in env.unwrapped.transcript.outcomes:
        alone.update(outcome)
        bounds.append([alone.regret_bound(agent) for agent in agents])
    assert info["regret_bound"].tolist() == bounds[-1]
    assert curves_so_far(env.unwrapped.engine)[1][:, 3].tolist() == bounds


def test_a_good_model_keeps_its_accuracy_and_is_not_rounded():
    outcomes = np.random.default_rng(0).random((50, 1))
    knows = lambda: Fixed([([y], [1.0]) for y in outcomes])  # noqa: E731
    forecaster = make_forecaster("fixed_point", 50, agents=[Logistic(GUESS)], model=knows)
    for outcome in outcomes:
        assert forecaster.forecast()[0][0] == pytest.approx(outcome, abs=1e-9)
        forecaster.update(outcome)
    assert forecaster.regret_bound(Logistic(GUESS)) == pytest.approx(np.log(2) / 32, abs=1e-5)
    with pytest.raises(ValueError, match="No file can hold the state of your model"):
        forecaster.save("never.npz")


def test_a_model_is_asked_once_a_round_and_only_when_a_forecast_is_due():
    calls = []

    class Model:
        def forecast(self):
            calls.append("forecast")
            return [[0.0], [1.0]], [0.1, 0.9]

        def update(self, outcome):
            calls.append("update")

    forecaster = make_forecaster("fixed_point", 9, agents=[Logistic(GUESS)], model=Model)
    assert forecaster.forecast()[0] == forecaster.forecast()[0] == pytest.approx(0.9)
    forecaster.update([0.0])
    assert calls == ["forecast", "update"]
    for _ in range(200):  # the model is wrong, and is overruled
        forecaster.update([0.0])
    assert forecaster.forecast()[0] < 0.1


def test_a_file_refuses_other_agents(tmp_path):
    class Own(BestResponse):
        pass

    make_forecaster("fixed_point", 8, agents=[Own(GUESS)]).save(path := tmp_path / "f.npz")
    assert load_forecaster(path, agents=[Own(GUESS)]).rounds == 0
    with pytest.raises(ValueError, match="had other agents"):
        load_forecaster(path, agents=[Own(Utility([[0.0], [1.0]], [0.3, 0.0]))])


def test_shares_are_saved(tmp_path):
    forecaster, proof = game("box", 6)
    list(rounds(forecaster, proof, 20))
    forecaster.save(path := tmp_path / "f.npz")
    loaded = load_forecaster(path)
    for each in (forecaster, loaded):
        each.update(np.full(6, 0.25))
    assert loaded.forecast()[0].tolist() == forecaster.forecast()[0].tolist()
    assert loaded.regret_bound(proof.agents[3]) == forecaster.regret_bound(proof.agents[3])


def test_smoothing_follows_its_rule():
    yesterday, slow = (make_forecaster("smoothing", 4, rate=rate) for rate in (1, 0.25))
    for each in (yesterday, slow):
        each.update([0.9])
    assert (yesterday.forecast()[0].item(), slow.forecast()[0].item()) == pytest.approx((0.9, 0.6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agents": None}, "must be told whom it serves"),
        ({"rate": 0}, "rate must be a finite number from 1e-09 to 1"),
        ({"shares": [0.5]}, "shares must sum to 1, not 0.5"),
        ({"shares": [0.5, 0.5]}, "one for each agent"),
        ({"resolution": 8}, "has no option 'resolution'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_forecaster("fixed_point", 8, **{"agents": [Logistic(GUESS)]} | options)


def test_one_public_point_comes_nearer_to_equilibrium_than_one_public_sample():
    def distance(forecaster):
        arguments = {"players": "logistic", "samples": "public", "forecaster": forecaster}
        env = pettingzoo.make(
            "parallel", "swapenv/game-v0", game="matching_pennies", max_cycles=1024, **arguments
        )
        return play_out(env)[-1][4]["agent_0"]["ce_distance"]

    assert distance("fixed_point") < min(0.04, distance("known_agents") / 2)
