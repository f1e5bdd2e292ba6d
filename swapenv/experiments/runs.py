"""One run of a sweep: how a worker plays it, and the small file that holds its measures."""

import functools
import hashlib
import json
import os
import random
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.adversaries.registry import SEEDED, fit_adversary, policy_path
from swapenv.adversaries.scripts import play_contrarians, play_moving_contrarians
from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import probed_two_action, worst_swaps
from swapenv.core.archive import Format
from swapenv.core.spaces import MAX_ENVS, Space
from swapenv.engine.engine import Engine
from swapenv.engine.regrets import EXPECTED_SWAP
from swapenv.engine.summary import finite_or_none
from swapenv.engine.view import AdversaryView
from swapenv.envs.episode import play_episode
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.forecasters.learned import is_policy
from swapenv.forecasters.sources import POLICY_FILE, Sources
from swapenv.forecasters.spec import Spec
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.learners import BlumMansour
from swapenv_agents.population import default_agents

# Names that only a sweep knows.
BLUM_MANSOUR = "blum_mansour"
BEST_CONTRARIAN = "best_contrarian"
MOVING_CONTRARIAN = "moving_contrarian"
# Each is an expectation over p_t, per round, or None where it does not apply.
MEASURES = ("own_regret", "two_action_regret", "worst_regret", "l1_calibration", "l2_calibration")
# Lists, named as in the last info.
BY_AGENT = ("swap_regret", "expected_swap_regret", "external_regret", "regret_bound")

RUN = Format("run", version=3)
# Version 1 chose the contrarians against these by another measure.
_MISJUDGED = ("known_agents", "guarded", "fixed_point", "smoothing")
_imported: dict[str, str | None] = {}  # in a worker, each module's digest as it first met it


@dataclass(frozen=True)
class Run:
    """With its `sources`, all that a result depends on. The first two are the text of a `Spec`."""

    forecaster: str
    adversary: str
    space: str
    dim: int
    horizon: int
    seed: int

    def __str__(self) -> str:
        where = f"{self.space} of dim {self.dim}, T = {self.horizon:,}, seed {self.seed}"
        return f"{self.forecaster} against {self.adversary} ({where})"


def sources(forecaster: str, adversary: str) -> Sources:
    """The user's code and files that a run of these two uses."""
    found = Sources()
    found.add(*Spec.read(forecaster))
    path = policy_path(Spec.read(adversary).name)
    if path:
        found.add_file(path)
    return found


def check_sources(run: Run, wanted: Sources) -> None:
    """Refuse to play in a worker that has other files, or imported a module before its edit."""
    found = sources(run.forecaster, run.adversary).fixed
    for name, digest in wanted.fixed.items():
        is_stale = name != POLICY_FILE and _imported.setdefault(name, found.get(name)) != digest
        if is_stale or found.get(name) != digest:
            raise RuntimeError(
                f"Its worker has another version of {name}. Run the sweep again. On a cluster, "
                "first copy your files to each worker, and restart it."
            )


def play(run: Run) -> dict[str, Any]:
    """The measures of one episode. docs/commands.md lists them."""
    # A user's forecaster may draw from these, and must not depend on the worker's earlier runs.
    random.seed(run.seed)
    np.random.seed(run.seed % 2**32)  # noqa: NPY002
    forecaster = Spec.read(run.forecaster)
    adversary, options = Spec.read(run.adversary)
    env = make_env(run)
    view = env.adversary_view
    threshold = None
    if adversary == BEST_CONTRARIAN:
        thresholds, engine = play_contrarians(
            _judged(view, forecaster.name), threshold_count(view, options)
        )
        threshold = thresholds[_most_harmed(engine, forecaster.name)].tolist()
        adversary = "contrarian"
        options = {"threshold": threshold}
    elif adversary == MOVING_CONTRARIAN:
        outcomes, engine = play_moving_contrarians(_judged(view, forecaster.name))
        best = outcomes[:, _most_harmed(engine, forecaster.name)]
        adversary = "replay"
        options = {"outcomes": best}
    elif adversary in SEEDED:  # each seed is another search; the sweep shows its own progress
        options = {"seed": run.seed, "progress": False} | options
    info = play_episode(env, fit_adversary(adversary, view, options), run.seed)

    engine = view.engine
    measured: dict[str, Any] = dict.fromkeys(MEASURES)
    measured["own_regret"] = _own_regret(engine, 0)
    if forecaster.name != BLUM_MANSOUR:  # whose forecasts are only a way to state its mix
        table = Reliability.of(*engine.visits())
        measured["two_action_regret"] = probed_two_action(view.space, table)
        measured["l1_calibration"], measured["l2_calibration"] = table.calibration()
        if view.space.is_line:
            measured["worst_regret"] = worst_swaps(view.space, table).regret(table)
    return measured | {
        **{key: [*map(finite_or_none, info[key])] for key in BY_AGENT},
        "threshold": threshold,
        "forecaster_settings": env.forecaster_settings,
    }


def make_env(run: Run) -> AdversaryEnv:
    name, options = Spec.read(run.forecaster)
    return AdversaryEnv(
        horizon=run.horizon,
        dim=run.dim,
        space=run.space,
        forecaster=SeatedLearner if name == BLUM_MANSOUR else name,
        forecaster_options=options,
    )


def threshold_count(view: AdversaryView, options: dict[str, Any]) -> int:
    count = options.get("thresholds", 200 if view.space.is_line else 16)
    return checks.whole_number(count, "thresholds", 1, MAX_ENVS)


def _judged(view: AdversaryView, forecaster: str) -> AdversaryView:
    """The same game, with the reward by which a contrarian is chosen."""
    if forecaster == BLUM_MANSOUR or view.reward == "worst_agent":
        return view
    return AdversaryView(replace(view.config, reward="worst_agent"))


def _most_harmed(engine: Engine, forecaster: str) -> int:
    if forecaster == BLUM_MANSOUR:
        return int(np.argmax([_own_regret(engine, index) for index in engine.indices]))
    return int(engine.totals(engine.indices).argmax())


def _own_regret(engine: Engine, index: int) -> float:
    """The expected swap regret of agent_0, per round."""
    return engine.regrets(index).item(EXPECTED_SWAP, 0)


class SeatedLearner:
    """Blum-Mansour for agent_0's utility, in the forecaster's seat.

    It puts each action's probability on the corner at which agent_0 most prefers that action. So
    agent_0 plays just as the learner does, and any adversary can see its mix and attack it.
    """

    def __init__(self, dim: int, space: str, eta: float | None = None) -> None:
        utility = default_agents(Space(space, dim))[0].utility
        self._learner = BlumMansour(utility, eta)
        leads = utility.slopes - utility.slopes[::-1]
        corners = np.eye(dim)[leads.argmax(1)] if space == "simplex" else leads > 0
        self._corners: Floats = corners.astype(np.float64)

    def forecast(self) -> tuple[Floats, Floats]:
        return self._corners, self._learner.distribution()

    def update(self, outcome: Floats) -> None:
        self._learner.update(outcome)


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "runs"
        self._sources = functools.cache(sources)

    def sources(self, run: Run) -> Sources:
        """The code and files that a run uses, as they were when this store first met them."""
        return self._sources(run.forecaster, run.adversary)

    def make_folder(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(
                f"Cannot make the folder {self._folder}: {error.strerror}. Choose another place."
            ) from None

    def get(self, run: Run) -> dict[str, Any] | None:
        """The run's measures, if it has finished."""
        path = self._path(run)
        if not os.path.exists(path):  # noqa: PTH110 (it never raises)
            return None
        record = RUN.read_json(path)
        if RUN.field(path, record, "run", dict) != asdict(run):
            raise RUN.damaged(path, "it holds another run than its name says")
        measured: dict[str, Any] = RUN.field(path, record, "figures", dict)
        for name in BY_AGENT:
            RUN.field(path, measured, name, list[float | None])
        for name in MEASURES:
            if name not in measured:
                raise RUN.damaged(path, f"it lacks a proper {name}")
            RUN.field(path, measured, name, float | None)
        return _upgrade(run, measured, record["version"])

    def put(self, run: Run, measured: dict[str, Any]) -> None:
        RUN.write_json(
            self._path(run),
            {"run": asdict(run), "sources": self.sources(run).digest(), "figures": measured},
        )

    def _path(self, run: Run) -> Path:
        # Stored sweeps are found by this name, so it is part of the format.
        key = [run.forecaster, run.adversary, run.space, run.dim, run.horizon, run.seed]
        used = self.sources(run).digest()
        if used:
            key.append(used)
        digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()
        return self._folder / f"{digest[:20]}.json"


def _upgrade(run: Run, measured: dict[str, Any], version: int) -> dict[str, Any] | None:
    """The measures of a stored run, or None if an earlier version got them wrong."""
    forecaster = Spec.read(run.forecaster)
    if version < 3 and "resolution" not in forecaster.options:
        # Those rounded a user's forecasts, though no grid had been asked for.
        is_users = ":" in forecaster.name and not is_policy(forecaster.name)
        if is_users or "model" in forecaster.options:
            return None
    if version == 1:
        is_chosen = Spec.read(run.adversary).name in (BEST_CONTRARIAN, MOVING_CONTRARIAN)
        if is_chosen and forecaster.name in _MISJUDGED:
            return None
        # Under fixed_point, that was another agent's.
        return measured | {"own_regret": next(iter(measured["expected_swap_regret"]), None)}
    return measured
