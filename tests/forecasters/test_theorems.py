"""Theorems 2, 5, 6 and 7 under every adversary, and the same checks failing on a bad forecaster."""

from itertools import cycle, product

import gymnasium as gym
import numpy as np
import pytest

import reference_families as listed
from support import ADVERSARIES, last_info, random_agents, random_utility, steps
from swapenv import BestResponse, Logistic, Snapped, Utility
from swapenv.core.spaces import Space
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE
from swapenv_agents.population import default_agents

ROUNDING = 1e-12
DELTA, ETA, BUCKETS = 1 / 2, 12, 4
OPTIONS = {
    "polygons": {},
    "known_agents": {},
    "snapped": {"delta": DELTA, "max_actions": 3},
    "buckets": {"delta": DELTA, "eta": ETA, "buckets": BUCKETS},
    "soft": {"delta": DELTA, "eta": ETA, "soft": True},
}


def fenced(forecast):
    """A user's own event."""
    return 0.2 < forecast[0] < 0.6


class Case:
    """A game small enough to list every expert, with agents that the family covers and others."""

    def __init__(self, family, space, horizon, q, experts="adaptive", forecaster=None, **more):
        self.family, self.space, self.horizon, self.q = family, space, horizon, q
        self.dim = dim = (4 if family == "known_agents" else 2) + (space == "simplex")
        self.name = family if family not in ("buckets", "soft") else "logistic"
        self.options = OPTIONS[family] | {"resolution": q, "experts": experts}
        self._choose_agents(np.random.default_rng(0))
        self.env = gym.make(
            "swapenv/Interval-v0",
            horizon=horizon,
            dim=dim,
            space=space,
            agents=self.covered + self.strangers,
            forecaster=forecaster or self.name,
            forecaster_options={"resolution": q} if forecaster else self.options,
            **more,
        )
        count = len(self._events(np.eye(dim)[:1]))
        self.literal = listed.ListedExperts(
            self._events, count, dim, space, q, horizon, experts, one_rate=family == "polygons"
        )

    def _choose_agents(self, rng):
        def utilities(*sizes):
            return [random_utility(rng, k, self.dim, self.space) for k in sizes]

        # These have the most at stake where the contrarian holds the forecasts.
        sharp = [agent.utility for agent in default_agents(Space(self.space, self.dim))]
        others = random_agents(rng, 2, self.dim, self.space)
        if self.family == "polygons":
            self.covered = [
                *map(BestResponse, sharp),
                *random_agents(rng, 10, self.dim, self.space),
            ]
            self.strangers = []
        elif self.family == "known_agents":
            self.covered = [*map(BestResponse, sharp), *others]
            self.strangers = random_agents(rng, 1, self.dim, self.space)
            self.options |= {"agents": self.covered, "events": [fenced]}
        elif self.family == "snapped":
            self.covered = [Snapped(u, DELTA) for u in sharp + utilities(*[1, 2, 3] * 8)]
            two, four = utilities(2, 4)
            self.strangers = [BestResponse(two), Logistic(two), Snapped(four, DELTA)]
        else:
            etas = [ETA] * 12 + [ETA / 3, ETA * 3] * 3
            self.covered = list(map(Logistic, sharp + utilities(1, *[2] * 14), etas))
            two, three = utilities(2, 3)
            self.strangers = [BestResponse(two), Snapped(two, DELTA), Logistic(three, ETA)]

    def _events(self, points):
        if self.family == "known_agents":
            play = [agent.distribution(points) for agent in self.covered]
            return np.column_stack([*play, [fenced(point) for point in points]]).T
        if not hasattr(self, "_table"):
            cover = self.dim, self.space, self.q, DELTA
            if self.family == "polygons":
                table = listed.convex_sets(self.space, self.q)
            elif self.family == "snapped":
                table = listed.snapped_events(*cover, 3)
            else:
                table = listed.logistic_events(*cover, 2, ETA, self.options.get("buckets"))
            self._table = dict(zip(map(tuple, listed.grid_ticks(*cover[:3])), table.T, strict=True))
        return np.array([self._table[tuple(ticks)] for ticks in np.rint(points * self.q)]).T

    def audit(self):
        """Follow the episode: the largest min-max objective, and rise of the log total weight."""
        seen, values, weights = self.env.unwrapped.transcript, [], [self.literal.log_total_weight]
        for points, p, y in zip(seen.points, seen.probabilities, seen.outcomes, strict=True):
            values.append(self.literal.play(points[p > 0], p[p > 0], y))
            weights.append(self.literal.log_total_weight)
        return max(values), np.diff(weights).max()

    def bound(self, agent):
        """The formula of docs/theorems.md, from the transcript alone."""
        seen, guarantee = self.env.unwrapped.transcript, self.literal.guarantee
        p, errors = seen.probabilities, seen.points - seen.outcomes[:, None]
        play, values = agent.distribution(seen.points), agent.utility(seen.points)
        total = (p * (values.max(-1) - (play * values).sum(-1))).sum()
        for a, slopes in enumerate(agent.utility.slopes):
            if self.name == "logistic":
                u, scale = agent.utility, min(agent.eta / ETA, 1)
                u = Utility(scale * u.slopes, scale * u.intercepts, self.space)
                near = Logistic(Snapped(u, DELTA).snapped_utility, ETA).distribution(seen.points)
                near = near[..., a]
                beta = guarantee(p * near, errors)
                if self.family == "buckets":
                    near = (listed.bucket_of(near, BUCKETS) + 0.5) / BUCKETS
                    beta = sum(
                        mid * guarantee(p * (near == mid), errors) for mid in np.unique(near)
                    )
                beta = beta + np.einsum("ts,tsi->i", p * abs(play[..., a] - near), abs(errors))
            else:
                mass = 1
                if self.family == "polygons":
                    grid = listed.grid_ticks(self.dim, self.space, self.q) / self.q
                    mass = agent.distribution(grid)[:, a].max()
                beta = guarantee(p * play[..., a], errors, mass)
            gaps = agent.utility.slopes - slopes
            if self.space == "simplex":
                gaps = gaps - np.median(gaps, axis=1, keepdims=True)
            total += (abs(gaps) @ beta).max()
        return total / self.horizon


def check(case, adversary):
    info = last_info(case.env, adversary)
    assert case.env.unwrapped.forecaster_settings["event_count"] == len(case.literal.scores)
    value, rise = case.audit()
    assert value <= ROUNDING
    if case.literal.adaptive:
        assert rise <= ROUNDING

    bounds, strangers = np.split(info["regret_bound"], [len(case.covered)])
    assert (info["expected_swap_regret"][: len(bounds)] <= bounds).all()
    assert np.isinf(strangers).all()
    formula = [case.bound(agent) for agent in case.covered]
    assert bounds - ROUNDING_ALLOWANCE == pytest.approx(formula, abs=1e-10)
    return bounds


@pytest.mark.parametrize("adversary", ADVERSARIES)
@pytest.mark.parametrize("space", ["box", "simplex"])
@pytest.mark.parametrize("family", OPTIONS)
@pytest.mark.sample(2)
def test_a_short_episode_keeps_every_guarantee(family, space, adversary):
    q = 10 if family != "polygons" else 3 if space == "box" else 4
    check(Case(family, space, 120, q), adversary)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "adversary"), list(zip(product(OPTIONS, ["simplex", "box"]), cycle(ADVERSARIES)))
)
def test_a_long_episode_on_a_coarse_grid_keeps_every_guarantee(game, adversary):
    check(Case(*game, 2000, 2), adversary)


@pytest.mark.parametrize("space", ["box", "simplex"])
@pytest.mark.parametrize("family", OPTIONS)
def test_hedge_keeps_its_guarantees(family, space):
    check(Case(family, space, 300, 3, "hedge"), "switching")


def test_the_condition_holds_where_plain_weights_would_overflow():
    case = Case("known_agents", "box", 1, 1, "hedge", reveal="mean")
    case.env.unwrapped.adversary_view.length = 1500
    last_info(case.env.unwrapped, "coins")
    assert case.audit()[0] <= ROUNDING
    assert case.literal.log_total_weight > 750


@pytest.mark.parametrize("family", OPTIONS)
@pytest.mark.sample(2)
def test_bounds_well_below_1_hold_and_the_naive_forecaster_breaks_them(family):
    horizon, q = 3000, 3 if family == "polygons" else 9
    case = Case(family, "box", horizon, q)
    bounds = check(case, "contrarian")
    assert np.median(bounds) < 0.3

    naive = Case(family, "box", horizon, q, forecaster="running_mean")
    regrets = last_info(naive.env, "contrarian")["expected_swap_regret"]
    value, rise = naive.audit()
    assert min(value, rise) > 1e-3
    game, guarantee = (
        naive.env.unwrapped.engine,
        case.env.unwrapped.engine.forecaster.guarantee,
    )
    game.forecaster.guarantee = guarantee
    as_if_promised = game.regret_bounds(game.indices)[0]
    is_broken = (regrets > as_if_promised)[: len(bounds)]
    assert (is_broken & (bounds < 0.5)).any()


def log_total_weight(weights):
    """From the forecaster's own scores, for families too large for the reference to list."""
    if not hasattr(family := weights._family, "ticks"):
        return np.log(weights.state.weights.sum()) + weights.state.log_unit[0]
    edge_scores, _ = family.edge_scores(weights.state.scores[0])
    closed = family._walks.weigh(np.exp(edge_scores), np.exp(weights.state.scores[0]), False)[1]
    return np.log(closed.sum())


@pytest.mark.parametrize(
    ("preset", "adversary", "covered"),
    [
        ("Polygon", "contrarian", [True, True, True]),
        ("KnownAgents", "coins", [True, True, True]),
        ("Snapped", "switching", [True, False, True]),  # the best responder lies in the cover
        ("Logistic", "drift", [False, True, False]),
    ],
)
def test_a_preset_at_its_defaults_keeps_its_guarantees(preset, adversary, covered):
    env, totals = gym.make(f"swapenv/{preset}-v0"), []
    for step in steps(env, adversary):
        totals.append(log_total_weight(env.unwrapped.engine.forecaster.weights))
        info = step[4]
    assert np.diff(totals).max() <= ROUNDING
    assert np.isfinite(info["regret_bound"]).tolist() == covered
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("space", "adversary"), [("box", "contrarian"), ("simplex", "coins")])
def test_known_agents_play_1000_rounds_in_50_dimensions(space, adversary):
    rng = np.random.default_rng(0)
    rules = [BestResponse, Logistic, BestResponse, lambda utility: Snapped(utility, 1 / 256)] * 5
    agents = [rule(random_utility(rng, 4, 50, space)) for rule in rules]
    env = gym.make("swapenv/KnownAgents-v0", horizon=1000, dim=50, space=space, agents=agents)
    info, seen = last_info(env, adversary), env.unwrapped.transcript
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
    assert info["regret_bound"].max() < (0.5 if space == "box" else np.inf)

    def events(points):
        return np.hstack([agent.distribution(points) for agent in agents]).T

    literal = listed.ListedExperts(events, 80, 50, space, 32, 1000)
    for points, p, y in zip(seen.points, seen.probabilities, seen.outcomes, strict=True):
        before = literal.log_total_weight
        assert literal.play(points[p > 0], p[p > 0], y) <= ROUNDING
        assert literal.log_total_weight <= before + ROUNDING


class Chequered(BestResponse):
    """A user's rule, whose actions hold no convex set but single points."""

    def distribution(self, forecast):
        return np.eye(2)[round(4 * sum(forecast)) % 2]


@pytest.mark.parametrize(
    ("forecaster", "is_covered"),
    [("polygons", True), ("known_agents", True), ("snapped", False), ("logistic", False)],
)
def test_a_users_rule_is_bounded_by_its_own_distribution_or_not_at_all(forecaster, is_covered):
    utility = Utility([[-1, 0], [1, 0]], [1, 0])
    arguments = {"dim": 2, "horizon": 100, "forecaster_options": {"resolution": 4}}
    agents = [Chequered(utility), BestResponse(utility)]
    env = gym.make("swapenv/Interval-v0", forecaster=forecaster, agents=agents, **arguments)
    info = last_info(env, "drift")
    assert info["expected_swap_regret"][0] <= info["regret_bound"][0]
    assert np.isfinite(info["regret_bound"][0]) == is_covered
    if forecaster == "polygons":
        assert info["regret_bound"][0] > 5 * info["regret_bound"][1]
