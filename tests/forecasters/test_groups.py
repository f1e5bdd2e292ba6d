"""Forecasters that are told each round's context, and their bounds within each group."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from vega_datasets import local_data

import swapenv
from reference import Algorithm1
from support import GUESS, last_info, random_agents, steps
from swapenv import BestResponse, load_forecaster, make_forecaster
from swapenv.forecasters import standalone
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE, _add_rounds
from swapenv.forecasters.unbiased.interval_sums import weigh_scaled

ROUNDING = 1e-12
AGENT = BestResponse(GUESS)


def uneven_groups(rounds):
    """A fair coin, a rare group, one of fractions, and an empty one."""
    uniforms = np.random.default_rng(0).random((3, rounds))
    return np.column_stack([uniforms[0] < 0.5, uniforms[1] < 0.15, uniforms[2], np.zeros(rounds)])


class InsideOneGroup:
    """A contrarian in one group. Elsewhere it does the opposite, which hides the harm overall."""

    def __init__(self, env, group):
        self.slices, self.group = env.unwrapped.observation_slices, group

    def act(self, observation, rng):
        is_member = observation[self.slices["context"]][self.group] > 0.5
        is_low = observation[self.slices["mean_forecast"]] < 0.49
        return np.where(is_low == is_member, 1.0, -1.0)


def attack(name, env, group):
    if name == "inside":
        return InsideOneGroup(env, group)
    return swapenv.make_adversary(name, env, group=group)


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
@pytest.mark.parametrize(("adversary", "group"), [("membership", 0), ("inside", 1), ("inside", 2)])
def test_intervals_is_algorithm_1_with_each_event_times_each_membership(experts, adversary, group):
    table, options = uneven_groups(300), {"experts": experts, "resolution": 7}
    game = {"horizon": 300, "groups": table, "forecaster_options": options, "agents": [AGENT]}
    env = gym.make("swapenv/Interval-v0", **game)
    info = last_info(env, attack(adversary, env, group))
    played = env.unwrapped.transcript
    literal = Algorithm1(300, experts, 7, groups=4)
    sums = np.zeros((4, 2, 8))  # each group's count and spread at each point
    for t, (y,) in enumerate(played.outcomes):
        literal.see(table[t])
        p = literal.on_grid(played.points[t], played.probabilities[t])
        assert literal.value(p) <= ROUNDING
        literal.update(p, y)
        sums += table[t, :, None, None] * p * [np.ones(8), (abs(literal.grid - y) + literal.h) ** 2]
    assert env.unwrapped.forecaster_settings["event_count"] == 5 * len(literal.events)

    theorem = GUESS.slopes[:, 0], GUESS.intercepts, AGENT.distribution(literal.grid[:, None])
    assert info["regret_bound"] == pytest.approx(
        literal.regret_bound(*theorem) + ROUNDING_ALLOWANCE
    )
    for own, (literal.count, literal.spread) in enumerate(sums[:3]):
        wanted = literal.regret_bound(*theorem) * 300 / table[:, own].sum()
        assert info["group_regret_bound"][own] == pytest.approx(wanted)
    assert info["group_regret_bound"][3] == 0


def test_past_overflow_a_table_whose_group_is_absent_does_not_set_the_scale():
    scores = np.array([[800.0, 799.0, 5000.0, 0.0]])
    held = np.empty_like(scores)
    weigh_scaled(scores, held, False, np.array([0.1, 0.0]))
    assert held[0] == pytest.approx([1, np.exp(-1), 0, 0])


@pytest.mark.parametrize(("space", "dim"), [("box", 2), ("simplex", 3)])
def test_known_agents_meets_the_minmax_condition_on_each_event_times_each_membership(space, dim):
    rng = np.random.default_rng(0)
    agents, table = random_agents(rng, 1, dim, space), uneven_groups(80)
    game = {"dim": dim, "space": space, "agents": agents, "resolution": 6}
    forecaster = make_forecaster("known_agents", 80, groups=4, **game)
    experts = forecaster.batch.experts
    events = 5 * sum(agent.utility.action_count for agent in agents)
    assert experts.log_count == pytest.approx(np.log(2 * dim * events * len(experts.rates)))
    scores = np.zeros((events, dim, len(experts.rates), 2))
    corners = np.eye(dim) if space == "simplex" else np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    for context in table:
        points, p = forecaster.forecast(context)
        play = np.hstack([agent.distribution(points) for agent in agents])
        held = np.hstack([membership * play for membership in (1, *context)])
        errors = (points - corners[:, None])[..., None, None] * [1, -1]
        gains = experts.rates[:, None] * (errors - experts.slack)  # (corners, s, d, rates, signs)
        values = np.einsum("s,se,eirz,csirz->c", p, held, np.exp(scores), gains)
        assert values.max() <= 1e-9 * scores.size
        weights = forecaster.batch.weights
        assert pytest.approx(scores.reshape(events, -1)) == weights.state.scores[0].T
        pushes = np.einsum("se,eirz,r,z->si", held, np.exp(scores), experts.rates, [1, -1])
        found = weights.pressures(0)(np.rint(6 * points).astype(int))[:, :dim]
        assert found * np.exp(weights.state.log_unit) == pytest.approx(pushes, abs=1e-9)
        worst = values.argmax() if context[0] else 0
        scores += np.einsum("s,se,sirz->eirz", p, held, gains[worst] - gains[worst] ** 2)
        forecaster.update(corners[worst])


GAMES = {
    "intervals": ("Interval", 4096, {}),
    "hedge": ("Interval", 32_768, {"forecaster_options": {"experts": "hedge"}}),
    "known_agents": ("KnownAgents", 2048, {"dim": 2}),
}


@pytest.mark.parametrize("adversary", ["membership", "inside"])
@pytest.mark.parametrize("name", GAMES)
@pytest.mark.sample(2)
def test_each_groups_bound_holds_against_the_context_and_fails_if_it_is_not_told(name, adversary):
    preset, horizon, game = GAMES[name]
    game = game | {"horizon": horizon, "groups": uneven_groups(horizon)}
    if preset == "Interval":
        game["agents"] = [AGENT, *random_agents(np.random.default_rng(0), 3)]
    told = gym.make(f"swapenv/{preset}-v0", **game)
    info = last_info(told, attack(adversary, told, 0))
    bounds = info["group_regret_bound"]
    assert (info["group_expected_swap_regret"] <= bounds).all()
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
    assert np.isfinite(bounds).all()

    untold = gym.make(f"swapenv/{preset}-v0", **game, missing_group=0)
    info = last_info(untold, attack(adversary, untold, 0))
    assert (info["group_expected_swap_regret"] <= info["group_regret_bound"]).all()
    assert np.isinf(info["group_regret_bound"]).any(1).tolist() == [True, False, False, False]
    assert (info["group_expected_swap_regret"][0] > bounds[0]).any()


def test_told_of_the_months_and_yesterdays_rain_it_serves_seattles_worst_month():
    days = local_data.seattle_weather()
    rain = days["precipitation"] > 0
    groups = pd.get_dummies(days["date"].dt.month).assign(wet=rain.shift(fill_value=False))
    game = {"horizon": len(days), "forecaster_options": {"resolution": 20}, "reward": "any_agent"}
    worst = []
    for told in (groups, None):
        env = gym.make("swapenv/Interval-v0", groups=told, **game)
        last_info(env, swapenv.make_adversary("replay", env, outcomes=rain))
        audit = swapenv.audit(env.unwrapped.transcript, groups=groups, expected=True, pool=False)
        worst.append(max(audit.by_group[month].worst_regret for month in groups.columns[:12]))
    assert worst[0] <= 0.11 < 0.25 < worst[1]


@pytest.mark.parametrize("name", ["thresholds", "calibrated", "anchored", "guarded"])
def test_other_forecasters_ignore_the_context_and_have_no_bound_by_group(name):
    plain, grouped = (
        list(steps(gym.make("swapenv/Interval-v0", forecaster=name, horizon=20, groups=groups)))
        for groups in (None, 3)
    )
    for key in ("forecast", "outcome", "expected_swap_regret"):
        np.testing.assert_equal([x[4][key] for x in plain], [x[4][key] for x in grouped])
    np.testing.assert_equal(plain[-1][4]["regret_bound"], grouped[-1][4]["regret_bound"])
    assert np.isinf(grouped[-1][4]["group_regret_bound"]).all()
    alone = make_forecaster(name, 20, groups=2)
    alone.forecast([1, 0])
    alone.update(1)
    assert alone.regret_bound(AGENT, group=0) == np.inf


@pytest.mark.parametrize("name", ["intervals", "known_agents"])
def test_alone_it_plays_as_in_an_environment_and_can_be_saved_in_any_round(name, tmp_path):
    table, path = uneven_groups(30), tmp_path / "forecaster.npz"
    env = gym.make("swapenv/Interval-v0", forecaster=name, horizon=30, groups=table, agents=[AGENT])
    info = last_info(env, "membership")
    played = env.unwrapped.transcript
    options = {"agents": [AGENT]} if name == "known_agents" else {}
    forecaster = make_forecaster(name, 30, groups=4, **options)
    for t, context in enumerate(table):
        if t % 10 == 0:  # before the round's forecast, and after it
            forecaster.save(path)
            forecaster = load_forecaster(path)
        points, chances = forecaster.forecast(context)
        assert chances @ points == pytest.approx(played.probabilities[t] @ played.points[t])
        if t % 10 == 5:
            forecaster.save(path)
            forecaster = load_forecaster(path)
        forecaster.update(played.outcomes[t])
    bounds = [forecaster.regret_bound(AGENT, group=group) for group in range(4)]
    assert bounds == pytest.approx(info["group_regret_bound"][:, 0])
    assert forecaster.regret_bound(AGENT) == pytest.approx(info["regret_bound"][0])


def test_an_empty_group_above_a_line_takes_no_room_and_is_saved_too(tmp_path, monkeypatch):
    monkeypatch.setattr(standalone, "MAX_LOGGED", 2 * 7)  # one point, in two of the three logs
    agents = random_agents(np.random.default_rng(0), 1, 2)
    forecaster = make_forecaster("known_agents", 9, dim=2, groups=2, agents=agents)
    forecaster.forecast([0.5, 0])
    forecaster.update([1, 0])
    forecaster.save(tmp_path / "f.npz")
    loaded = load_forecaster(tmp_path / "f.npz")
    assert loaded.regret_bound(agents[0], 0) == forecaster.regret_bound(agents[0], 0) < np.inf
    assert loaded.regret_bound(agents[0], 1) == 0


class Echo:
    """Forecasts the last membership."""

    def __init__(self, groups):
        self.groups = groups

    def forecast(self, context):
        return [[context[self.groups - 1]]], [1.0]

    def update(self, outcome):
        pass


class Deaf(Echo):
    def forecast(self):
        return [[0.5]], [1.0]


class ByName(Echo):
    def forecast(self, *, context):
        return super().forecast(context)


class WithASwitch(Deaf):
    def forecast(self, *, verbose=False):
        return super().forecast()


@pytest.mark.parametrize(
    ("game", "follows"),
    [
        ({"forecaster": Echo}, True),
        ({"forecaster": ByName}, True),
        ({"forecaster": Deaf}, False),
        ({"forecaster": WithASwitch}, False),
        ({"forecaster": Echo, "missing_group": 2}, False),
        ({"forecaster": lambda **game: make_forecaster("intervals", **game)}, True),
        ({"forecaster": lambda horizon: make_forecaster("intervals", horizon)}, False),
        *(
            ({"forecaster": name, "forecaster_options": {"model": Echo}}, True)
            for name in ("anchored", "guarded", "fixed_point")
        ),
    ],
)
def test_a_users_forecaster_or_model_is_given_the_context(game, follows):
    env = gym.make("swapenv/Interval-v0", horizon=100, groups=3, **game)
    last_info(env, swapenv.make_adversary("membership", env, group=2))
    brier = swapenv.audit(env.unwrapped.transcript, expected=True).brier_score
    assert brier < 0.15 if follows else brier > 0.24


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda f: f.forecast(), "needs this round's context"),
        (lambda f: f.update(1), r"Call forecast\(context\) before update"),
        (lambda f: f.forecast([1, 0]), r"each of the 3 group.*not of shape \(2,\)"),
        (lambda f: f.forecast([1, 0, 2]), r"The context must lie in \[0, 1\], but holds 2"),
        (lambda f: f.forecast([1, 0, np.nan]), "The context must be finite"),
        (lambda f: [f.forecast([1, 0, 1]), f.forecast([0, 0, 1])], "for another context"),
        (lambda f: f.regret_bound(AGENT, group=3), "group must be a whole number from 0 to 2"),
        (lambda f: make_forecaster("intervals", 9).forecast([1]), "made without groups"),
        (lambda f: make_forecaster("intervals", 9).regret_bound(AGENT, 0), "made without groups"),
        (lambda f: make_forecaster(lambda: Echo(3), 9), "only with groups"),
        (lambda f: make_forecaster("intervals", 9, groups=np.eye(9)), "groups is their number"),
        (lambda f: make_forecaster("intervals", 9, groups=65), "groups .* from 0 to 64, not 65"),
    ],
)
def test_a_bad_context_is_refused_and_spoils_nothing(misuse, message):
    used, fresh = (make_forecaster("intervals", 9, groups=3) for _ in range(2))
    with pytest.raises(ValueError, match=message):
        misuse(used)
    for forecaster in (used, fresh):
        forecaster.forecast([1, 0, 1])
        forecaster.update(1)
    np.testing.assert_equal(used.forecast([1, 1, 0]), fresh.forecast([1, 1, 0]))


def test_a_point_without_probability_is_written_to_no_row():
    """Kernels check no index, so this one is given a view, beyond whose end a write would show."""
    memory, point = np.full((1, 4), -0.0), np.ones((1, 1, 1))
    _add_rounds(memory[:0], np.zeros((1, 1), np.int64), point, np.zeros((1, 1)), point[0], 0.1)
    assert np.signbit(memory).all()
