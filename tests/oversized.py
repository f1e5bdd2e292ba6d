"""Requests past each stated limit. Run as a script, it tries them under a 4 GiB cap on memory.

It prints, for each, the seconds taken and the message of the ValueError.
"""

import gzip
import json
import resource
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo

import swapenv
from swapenv.tables.forecasts import read_forecasts


def single(preset="Interval", **arguments):
    return gym.make(f"swapenv/{preset}-v0", **arguments)


def vector(count, preset="Interval", **arguments):
    return gym.make_vec(f"swapenv/{preset}-v0", count, **arguments)


def zoo(name, **arguments):
    return pettingzoo.make("parallel", f"swapenv/{name}-v0", **arguments)


def lengthened():
    env = zoo("downstream", forecaster="running_mean", dim=1000)
    env.max_cycles = 10**7
    env.reset()


def utility(actions):
    return swapenv.Utility(np.zeros((actions, 1)), np.zeros(actions))


def file(read, name, start, size=None):
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, name)).open("wb") as out:
            out.write(start)
            out.truncate(size)  # sparse, so it takes no disk
        read(path)


FINEST = {"forecaster_options": {"resolution": 100_000}}
CASES = {
    "horizon": lambda: single(horizon=10**7 + 1),
    "max_cycles": lambda: zoo("game", max_cycles=10**12),
    "dim": lambda: single("KnownAgents", dim=1001),
    "resolution": lambda: single(forecaster_options={"resolution": 100_001}),
    "polygons": lambda: single("Polygon", forecaster_options={"resolution": 25}),
    "events": lambda: single("Snapped", forecaster_options={"delta": 1e-6}),
    "budget": lambda: single("Logistic", forecaster_options={"max_events": 10**9}),
    "cover's actions": lambda: single(
        "Snapped", forecaster_options={"max_actions": 9, "delta": 0.5}
    ),
    "cover's dim": lambda: single("Snapped", dim=1000, space="simplex"),
    "cells": lambda: single(forecaster="calibrated", dim=1000),
    "agents": lambda: single(agents=[swapenv.BestResponse(utility(2))] * 10_001),
    "actions": lambda: single(agents=[swapenv.BestResponse(utility(100_000))]),
    "actions by resolution": lambda: single(agents=[swapenv.Logistic(utility(5000))], **FINEST),
    "a learner's actions": lambda: swapenv.BlumMansour(utility(100_000)),
    "horizon by dim": lambda: single("KnownAgents", dim=1000, horizon=10**6),
    "horizon by width": lambda: single(forecaster="u_calibrated", horizon=10**6),
    "lengthened": lengthened,
    "num_envs": lambda: vector(2**18 + 1),
    "num_envs by horizon": lambda: vector(10_000, horizon=10_000),
    "num_envs by resolution": lambda: vector(10_000, **FINEST),
    "num_envs by grid": lambda: vector(10_000, forecaster="running_mean", **FINEST),
    "num_envs by dim": lambda: vector(2**18, forecaster="running_mean", dim=1000),
    "num_envs by events": lambda: vector(10_000, "Logistic"),
    "beam": lambda: swapenv.make_adversary("beam", single(horizon=10**5), width=10**5),
    "exploit": lambda: swapenv.exploit("intervals", 10**7),
    "num_envs by opponents": lambda: vector(2**18, "UnknownLine"),
    "a crowd's learners": lambda: zoo(
        "crowd",
        size=10_000,
        crowd=swapenv.Crowd([utility(400)], np.zeros((400, 1))),
        players="blum_mansour",
    ),
    "many learners": lambda: zoo("downstream", agents=[swapenv.BlumMansour(utility(2000))] * 500),
    "exhaustive": lambda: swapenv.make_adversary("exhaustive", single()),
    "players": lambda: swapenv.load_game("random", actions=[1] * 31),
    "a game's actions": lambda: swapenv.load_game("random", actions=[1000, 1000]),
    "payoffs": lambda: swapenv.load_game("random", actions=[30] * 8),
    "header": lambda: file(swapenv.load_game, "g.nfg", b'NFG 1 R "" {"a" "b"} {99999 99999} 1'),
    "game file": lambda: file(swapenv.load_game, "g.nfg", b"NFG", 5 * 2**30),
    "CSV file": lambda: file(lambda p: read_forecasts(p, "p", "y"), "f.csv", b"p,y\n", 5 * 2**30),
    "archive": lambda: file(
        lambda p: read_forecasts(p, "p", "y"), "f.csv.gz", gzip.compress(bytes(2**24)) * 320
    ),
    "transcript": lambda: file(swapenv.load_transcript, "t.npz", b"PK", 5 * 2**30),
    "audit": lambda: swapenv.audit(*np.random.default_rng(0).random((2, 9999, 3)), resolution=99),
}

if __name__ == "__main__":
    single(), single("KnownAgents")  # compile
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
    results = {}
    for name, case in CASES.items():
        start, message = time.perf_counter(), None
        try:
            case()
        except ValueError as error:
            message = str(error)
        except MemoryError:
            pass
        results[name] = time.perf_counter() - start, message
    print(json.dumps(results))
