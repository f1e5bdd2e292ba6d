"""The figures of `anchored`: python benchmarks/anchored.py DATA FOLDER

DATA holds the data sets of streams.py. Policies and results go into FOLDER, so it can be stopped
and run again. After a change to the package, use a new one. It takes half an hour on two cores.
"""

import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import joblib
import numpy as np
from streams import held_out_streams, read

import swapenv
from swapenv.adversaries.anneal import edit_plan
from swapenv.adversaries.scripts import play_plans
from swapenv.core.spaces import Space
from swapenv.envs.episode import play_episode
from swapenv.experiments.scores import Evaluator
from swapenv.experiments.streams import easy_streams
from swapenv.forecasters.averages import Averages
from swapenv.training import train

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from calibeating_made_simple import CalibeatingMadeSimple

ANCHORED = "swapenv/Anchored-v0"
HORIZON = 256
TRUSTS = (0.0, 0.01, 0.02, 0.05)
SEEDS = (10, 11, 12)  # which guided nothing
CHAINS = 32


class Hint:
    """The built-in hint, as a forecaster of its own."""

    def __init__(self):
        self.batch = Averages(1)
        self.batch.reset(np.arange(1))

    def forecast(self):
        points, probabilities = self.batch.forecast(np.arange(1))
        return points[0].copy(), probabilities[0]

    def update(self, outcome):
        self.batch.update(np.arange(1), np.array([outcome], float))


class Listed:
    """A model whose forecasts are known in advance."""

    def __init__(self, forecasts):
        self.forecasts = list(forecasts)

    def forecast(self):
        return [self.forecasts[:1]], [1.0]

    def update(self, outcome):
        del self.forecasts[0]


class Planned(Averages):
    """For each environment, the hints that an attacker has put in `plans`, (rounds, envs)."""

    def start(self, indices):
        self.round = 0

    def forecast(self, indices):
        return self.plans[self.round, :, None, None], np.ones((self.num_envs, 1))

    def update(self, indices, outcomes):
        self.round += 1


def episodes(stream):
    return np.asarray(stream, float)[: len(stream) // HORIZON * HORIZON].reshape(-1, HORIZON)


def brier(forecaster, outcomes, forecasts=None, **options):
    """The expected Brier score, with a fresh forecaster for each episode."""
    losses = []
    for n, episode in enumerate(episodes(outcomes)):
        if forecasts is not None:
            options["model"] = functools.partial(Listed, episodes(forecasts)[n])
        playing = swapenv.make_forecaster(forecaster, HORIZON, **options)
        for y in episode:
            points, probabilities = playing.forecast()
            losses.append(probabilities @ (points[:, 0] - y) ** 2)
            playing.update([y])
    return np.mean(losses)


def rain_and_blocks(data, forecaster, **options):
    rain = read(data, "series/seattle-weather").precipitation > 0
    blocks = easy_streams(Space("box", 1), HORIZON)["blocks"][:, 0]
    return [brier(forecaster, stream, **options) for stream in (rain, blocks)]


def excesses(data, trust):
    """For each held-out stream, the Brier score less the model's, and less the built-in hint's."""
    found = {}
    for name, forecasts, outcomes in held_out_streams(data):
        models = np.mean((episodes(forecasts) - episodes(outcomes)) ** 2)
        with_model = brier("anchored", outcomes, forecasts, trust=trust) - models
        alone = brier("anchored", outcomes, trust=trust) - brier(Hint, outcomes)
        found[name] = with_model, alone
    return found


def annealed(horizon, trust, tries):
    return swapenv.exploit("anchored", horizon, trust=trust, tries=tries, progress=False).regret


def trained(folder, horizon, trust, seed):
    env = gym.make(ANCHORED, horizon=horizon, forecaster_options={"trust": trust})
    policy = train(env, folder / f"{horizon}-{trust}-{seed}.npz", seed=seed)
    return Evaluator(env.unwrapped.adversary_view, 0).score("PPO", [policy]).total_reward


def with_hostile_hint(horizon, trust, tries):
    """Annealing over each round's hint, as well as over the contrarian's threshold."""
    env = gym.make(ANCHORED, horizon=horizon, forecaster_options={"trust": trust})
    engine = env.unwrapped.adversary_view.config.build(CHAINS, is_search=True)
    model = engine.forecaster.model = Planned(CHAINS)
    rng = np.random.default_rng(0)

    def score(plans):
        model.plans = plans[..., 1].clip(0, 1)
        play_plans(engine, plans[..., :1])
        return engine.totals(engine.indices)

    plans = np.tile(rng.random((CHAINS, 2)), (horizon, 1, 1))
    scores = score(plans)
    steps = tries // CHAINS
    for step in range(steps):
        edited = plans.copy()
        for chain in range(CHAINS):
            edit_plan(edited[:, chain], engine.traits.resolution, rng)
        totals = score(edited)
        temperature = 0.004 * scores.max() * (1 - step / steps)
        is_taken = totals >= scores - temperature * rng.exponential(size=CHAINS)
        plans[:, is_taken] = edited[:, is_taken]
        scores[is_taken] = totals[is_taken]
        if step % 16 == 15:  # the worst quarter of the chains gives way to the best
            order = np.argsort(scores)
            worst, best = order[: CHAINS // 4], order[-CHAINS // 4 :]
            plans[:, worst] = plans[:, best]
            scores[worst] = scores[best]
    return scores.max()


def on_samples(name):
    """The worst agent's total regret on the forecasts that were drawn, under `strongest`."""
    env = gym.make(f"swapenv/{name}-v0")
    policy = swapenv.make_adversary("strongest", env)
    totals = []
    for seed in range(32):
        play_episode(env.unwrapped, policy, seed)
        seen = env.unwrapped.transcript
        report = swapenv.audit(seen.forecasts, seen.outcomes, pool=False)
        totals.append(HORIZON * report.worst_regret)
    return np.mean(totals)


def rival(data, resolution, learning_rate):
    """Chen, Huang, Jordan and Luo's method, with our hint as its model."""
    options = {"model": Hint, "resolution": resolution, "learning_rate": learning_rate}
    found = swapenv.exploit(CalibeatingMadeSimple, HORIZON, tries=2048, progress=False, **options)
    return [found.regret, *rain_and_blocks(data, CalibeatingMadeSimple, **options)]


def main(data, folder):
    memory = joblib.Memory(folder, verbose=0)
    with ProcessPoolExecutor() as pool:

        def start(job, *arguments, **options):
            return pool.submit(remembered, memory, job, *arguments, **options)

        rows = {}
        for trust in TRUSTS:
            at = f"trust {trust}: "
            rows[at + "Brier, rain and blocks"] = start(
                rain_and_blocks, data, "anchored", trust=trust
            )
            rows[at + "excess, with a model and without"] = start(excesses, data, trust)
            rows[at + "annealing"] = start(annealed, HORIZON, trust, 2**15)
            rows[at + "a hostile hint"] = start(with_hostile_hint, HORIZON, trust, 2**15)
            for seed in SEEDS if trust == 0.02 else SEEDS[:1]:
                rows[f"{at}PPO, seed {seed}"] = start(trained, folder, HORIZON, trust, seed)
        rows["1,024 rounds: annealing"] = start(annealed, 1024, 0.02, 2**13)
        rows["1,024 rounds: a hostile hint"] = start(with_hostile_hint, 1024, 0.02, 2**13)
        rows["1,024 rounds: PPO"] = start(trained, folder, 1024, 0.02, SEEDS[0])
        rows["The hint: Brier, rain and blocks"] = start(rain_and_blocks, data, Hint)
        for name in ("Anchored", "Threshold", "Interval"):
            rows[f"{name}-v0: regret on the samples"] = start(on_samples, name)
        for q, rate in ((16, 0.5), (16, 0.125), (32, 0.5), (32, 0.125)):
            rows[f"Chen et al., q {q}, rate {rate}: regret, Brier"] = start(rival, data, q, rate)
        for label, row in rows.items():
            show(label, row.result())


def remembered(memory, job, *arguments, **options):
    return memory.cache(job)(*arguments, **options)


def show(label, figures):
    if isinstance(figures, dict):
        table = np.array([*figures.values()])
        print(label)
        for name, row in (figures | {"Median": np.median(table, 0), "Most": table.max(0)}).items():
            show(f"    {name}", row)
    else:
        print(f"{label:<50}", *(f"{x:8.4f}" for x in np.ravel(figures)), flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
