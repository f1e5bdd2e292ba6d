"""Every speed figure beside its baseline: python benchmarks/speed.py [GROUP ...]

It needs the `bench` extra. Thread pools are held to one thread, for the baselines too.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contextlib
import copy
import functools
import importlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
from timing import parallel, parallel_of, ratios, report, single, timer, vector

import swapenv
from swapenv.games.crowds import CROWDS

INTERVAL, BATCH = "swapenv/Interval-v0", 256
RELEASE = "d9adfa1"


def line() -> None:
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from reference import Algorithm1

    ours, cartpole = single(INTERVAL, horizon=1024), single("CartPole-v1")
    report("Interval-v0 step / CartPole step", ratios(ours, 10_240, cartpole, 10_000))
    ours, cartpole = vector(INTERVAL, BATCH), vector("CartPole-v1", BATCH)
    report("Vector step / CartPole's", ratios(ours, 2 * 257, cartpole, 2 * 257))
    drawn = vector("swapenv/UnknownLine-v0", BATCH)
    report("UnknownLine-v0's / CartPole's", ratios(drawn, 2 * 257, cartpole, 2 * 257))
    literal, outcomes = Algorithm1(256, "adaptive"), np.random.default_rng(0).integers(2, size=97)
    slow = timer(lambda y: literal.update(literal.solve(), y), outcomes.tolist())
    report("Literal round / one environment's step", BATCH * ratios(slow, 16, ours, 257))


def presets() -> None:
    cartpole = single("CartPole-v1")
    for name, steps, arguments in [
        ("Threshold", 2048, {}),
        ("Halfspace", 1024, {}),
        ("Forecaster", 2048, {}),
        ("KnownAgents", 1024, {}),
        ("Player", 1024, {}),
        ("Polygon", 256, {}),
        ("Polygon", 68, {"horizon": 1024}),
        ("Snapped", 256, {}),
        ("Logistic", 256, {}),
    ]:
        id = "Forecaster-v1" if name == "Forecaster" else f"{name}-v0"
        ours = single(f"swapenv/{id}", **arguments)
        label = f"{id} step{f' {arguments}' * bool(arguments)} / CartPole step"
        report(label, ratios(ours, steps, cartpole, 10_000))
    ours, plain = single("swapenv/Anchored-v0"), single("swapenv/Threshold-v0")
    report("Anchored-v0 step / Threshold-v0 step", ratios(ours, 2048, plain, 2048))
    report("Anchored-v0 step / CartPole step", ratios(ours, 2048, cartpole, 10_000))
    for name in ("Interval", "KnownAgents", "Player"):
        ours = single(f"swapenv/{name}-v0", render_mode="rgb_array")
        report(f"{name}-v0 step and frame / CartPole step", ratios(ours, 64, cartpole, 10_000))


def groups() -> None:
    for name, steps in (("Interval", 2048), ("KnownAgents", 512)):
        plain = single(f"swapenv/{name}-v0")
        for count in (6, 16, 64):
            cost = ratios(single(f"swapenv/{name}-v0", groups=count), steps, plain, steps)
            report(f"{name}-v0 step with {count} groups / with none", cost)
    plain = vector(INTERVAL, BATCH)
    for count in (6, 16, 64):
        cost = ratios(vector(INTERVAL, BATCH, groups=count), 257, plain, 257)
        report(f"Vector step with {count} groups / with none", cost)


def horizons() -> None:
    for name, arguments in [("Halfspace", {}), ("Forecaster", {"dim": 3, "reward": "worst_agent"})]:
        short, long = (single(f"swapenv/{name}-v0", horizon=t, **arguments) for t in (256, 2560))
        report(f"{name}-v0 {arguments}: T = 2,560 / T = 256", ratios(long, 2560, short, 2560))


@contextlib.contextmanager
def released() -> Iterator[dict[str, str]]:
    """The variables under which Python imports the release. It needs the repository's history.

    Shared cores can differ in speed, so meanwhile all processes keep to one, where they can.
    """
    here = Path(__file__).parent
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=here.parent)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        if hasattr(os, "sched_setaffinity"):
            stack.callback(os.sched_setaffinity, 0, cores := os.sched_getaffinity(0))
            os.sched_setaffinity(0, [min(cores)])
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        yield os.environ | {"PYTHONPATH": os.pathsep.join([folder, f"{folder}/agents", str(here)])}


def release() -> None:
    """The large presets depend on a machine's caches, so they are also timed against this."""
    large = ["Polygon", "Snapped", "Logistic"]
    with released() as variables:
        for name in ["Interval", "Threshold", "Forecaster", "KnownAgents", "Player", *large]:
            code = f"import swapenv, timing; timing.serve('swapenv/{name}-v0')"
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            with subprocess.Popen([sys.executable, "-Pc", code], env=variables, **pipes) as child:

                def theirs(count: int, child: subprocess.Popen = child) -> float:
                    print(count, file=child.stdin, flush=True)
                    return float(child.stdout.readline())

                steps = 256 if name in large else 2048
                gain = ratios(theirs, steps, single(f"swapenv/{name}-v0"), steps)
            report(f"{name}-v0: step of {RELEASE} / ours", gain)


def players() -> None:
    import mpe2  # noqa: F401
    from noregret.regret_minimizers import BlumMansour, MultiplicativeWeightsUpdate

    spread, ours = parallel("mpe/simple_spread-v4"), parallel("swapenv/downstream-v0")
    report("simple_spread step / downstream-v0's", ratios(spread, 200, ours, 2048))

    rng, count = np.random.default_rng(0), 10
    payoffs, seen = list(rng.random((997, count))), np.zeros(count + 1)
    theirs = BlumMansour(count, functools.partial(MultiplicativeWeightsUpdate, learning_rate=0.1))
    learner = swapenv.BlumMansour(swapenv.Utility(np.eye(count), np.zeros(count)))
    slow = timer(lambda y: (theirs.next_strategy(), theirs.observe_utility(y)), payoffs)
    fast = timer(lambda y: (learner.act(seen, rng), learner.update(y)), payoffs)
    report("noregret's Blum-Mansour round / ours", ratios(slow, 200, fast, 2000))


def crowds() -> None:
    cartpole, id = single("CartPole-v1"), "swapenv/CrowdAdversary-v0"
    for name in CROWDS:
        ours = single(id, crowd=name)
        report(f"CrowdAdversary-v0 {name} / CartPole step", ratios(ours, 4096, cartpole, 10_000))
    report("A million / a hundred", ratios(single(id), 4096, single(id, size=100), 4096))
    ours = single(id, crowd=network(resources=200, types=50, routes=5))
    report("200 resources, 50 types / CartPole step", ratios(ours, 256, cartpole, 10_000))
    try:  # it needs none of its many requirements
        beach = importlib.import_module("momaland.envs.beach.beach").MOBeachDomain
    except ImportError:
        print("To compare with MOMAland, run: pip install --no-deps momaland==0.2.0")
        return
    for size, steps in ((100, 256), (4200, 4)):
        theirs = parallel_of(beach(num_timesteps=256, num_agents=size))
        ours = parallel("swapenv/crowd-v0", size=size)
        gain = ratios(theirs, steps, ours, 4 * steps)
        report(f"MOMAland's beach / crowd-v0, {size:,} players", gain)


def network(resources: int, types: int, routes: int) -> swapenv.Crowd:
    """Each route takes ten roads at random, and earns 1 less their mean use."""
    roads = np.arange(resources) < 10
    uses = np.random.default_rng(0).permuted(np.tile(roads, (types, routes, 1)), axis=2)
    return swapenv.Crowd([swapenv.Utility(-own / 10, np.ones(routes)) for own in 1.0 * uses], uses)


def copies() -> None:
    for name in ("Interval", "Threshold", "Halfspace", "Polygon"):
        (env := gym.make(id := f"swapenv/{name}-v0").unwrapped).reset(seed=0)
        for action in np.random.default_rng(0).uniform(-1, 1, (128, *env.action_space.shape)):
            env.step(action)
        clone = timer(lambda _, env=env: env.clone_state(), [None])
        restore = timer(env.restore_state, [env.clone_state()])
        report(f"{name}-v0 clone_state / its step", ratios(clone, 200, single(id), 256))
        report(f"{name}-v0 restore_state / clone_state", ratios(restore, 200, clone, 200))
        deep = timer(copy.deepcopy, [env])
        report(f"{name}-v0 deepcopy / clone_state", ratios(deep, 20, clone, 200))


def training() -> None:
    from swapenv.cli import app
    from swapenv.training import SB3VecEnv

    spent = []

    def timed(method):
        def call(self):
            start = time.perf_counter()
            result = method(self)
            spent.append(time.perf_counter() - start)
            return result

        return call

    methods = {name: timed(getattr(SB3VecEnv, name)) for name in ("reset", "step_wait")}
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.multiple(SB3VecEnv, **methods),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        start = time.perf_counter()
        app(["train", "--out", f"{folder}/policy.npz"], standalone_mode=False)
        wall = time.perf_counter() - start
    report("swapenv train: % in the environment and its adapter", 100 * sum(spent) / wall)


def threads() -> None:
    for name in ("Polygon", "Snapped", "Logistic"):
        one, two = (vector(f"swapenv/{name}-v0", 16, threads=count) for count in (1, 2))
        report(f"16 of {name}-v0: one thread / two", ratios(one, 16, two, 16))
    for batch in (BATCH, 4096):
        pair = [vector(INTERVAL, batch) for _ in range(2)]
        with ThreadPoolExecutor(2) as pool:
            both = timer(lambda _, pair=pair: [*pool.map(lambda run: run(257), pair)], [None])
            gain = 2 * 257 * ratios(pair[0], 257, both, 1)
        report(f"Two batches of {batch:,}: throughput on two threads / on one", gain)


def start() -> None:
    def seconds(variables: Mapping[str, str], cache: str, *arguments: str) -> float:
        begun, variables = time.perf_counter(), {**variables, "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-P", *(arguments or ["-m", "swapenv", "run"])]
        subprocess.run(command, env=variables, capture_output=True, check=True)
        return time.perf_counter() - begun

    with released() as old, tempfile.TemporaryDirectory() as folder:
        pairs = [
            (seconds(os.environ, f"{folder}/{n}"), seconds(old, f"{folder}/old{n}"))
            for n in range(3)
        ]
        first, before = np.array(pairs).T
        report("First swapenv run, seconds", first)
        report(f"First swapenv run / that of {RELEASE}", first / before)
        warm = np.array([seconds(os.environ, f"{folder}/0") for _ in range(5)])
        report("Later ones, seconds", warm)
        code = "import gymnasium, pettingzoo, numba"
        imports = [seconds(os.environ, folder, "-c", code) for _ in range(5)]
        report("Later ones / importing Gymnasium, PettingZoo and numba", warm / imports)


def audits() -> None:
    rng = np.random.default_rng(0)
    swapenv.audit([[0.5, 0.5]], [[1, 1]]), swapenv.audit([0.5], [1])
    for shape in ((10**6, 1), (200, 2), (500, 2), (100, 20)):
        forecasts = rng.random(shape)
        outcomes = rng.random(shape) < forecasts
        work = timer(lambda _, f=forecasts, y=outcomes: swapenv.audit(f, y, pool=False), [None])
        sort = timer(np.argsort, [rng.random(10**6)])
        seconds = work(1)
        report(f"Audit of {shape} ({seconds:.1f} s) / argsort of a million", 5 * seconds / sort(5))


_ALL = line, presets, groups, horizons, release, players, copies, training, threads, start, audits
_ALL += (crowds,)
GROUPS = {each.__name__: each for each in _ALL}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(GROUPS):
        sys.exit(f"{__doc__}\nThe groups: {', '.join(GROUPS)}")
    for name in sys.argv[1:] or GROUPS:
        GROUPS[name]()
