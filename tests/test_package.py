"""The shape of the package: what it exports, what it loads, and which way imports point."""

import re
import subprocess
import sys
import textwrap

import swapenv.training
from support import GYM_IDS, ROOT

LAYERS = [
    "cli",
    "training",
    "experiments",
    "envs",
    "search",
    "repeated",
    "protocol",
    "measures",
    "forecasters",
    "events",
    "games",
    "files",
    "normal_form",
    "population",
    "spaces",
    "interrupts",
]


def python(code, folder):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def imported_layers(path):
    found = re.findall(r"^\s*(?:from|import) swapenv\b\.?(\w*)", path.read_text("utf-8"), re.M)
    return set(found)


def test_the_public_names():
    assert swapenv.__all__ == [
        "BestResponse",
        "BlumMansour",
        "FictitiousPlay",
        "Hedge",
        "Logistic",
        "RegretMatching",
        "SinglePlayerEnv",
        "Snapped",
        "Utility",
        "audit",
        "load_game",
        "load_transcript",
        "make_adversary",
        "make_forecaster",
    ]
    assert swapenv.training.__all__ == ["SB3VecEnv", "export_policy", "train"]


def test_ids_work_in_a_fresh_process_that_loads_no_heavy_library(tmp_path):
    code = f"""
        import sys, gymnasium
        for id in {GYM_IDS}:
            env = gymnasium.make("swapenv:" + id, render_mode="rgb_array")
            env.unwrapped.reset(seed=0)
            env.unwrapped.step(env.action_space.sample())
        print([name for name in ("matplotlib", "torch", "typer") if name in sys.modules])
    """
    assert python(code, tmp_path) == "[]\n"


def test_imports_point_down():
    for path in (ROOT / "swapenv").rglob("*.py"):
        layer = path.relative_to(ROOT / "swapenv").parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            allowed = LAYERS[LAYERS.index(layer) :] + [""] * (layer == "cli")
            assert imported_layers(path) <= set(allowed), path
    for path in (ROOT / "agents").rglob("*.py"):
        assert not imported_layers(path), path


def test_the_reference_shares_no_code_with_the_package():
    for name in (
        "reference.py",
        "reference_families.py",
        "reference_games.py",
        "reference_audit.py",
    ):
        assert "swapenv" not in (ROOT / "tests" / name).read_text("utf-8")
