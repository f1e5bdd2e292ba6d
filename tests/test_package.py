"""The shape of the package: what it exports, what it loads, and which way imports point."""

import ast
import collections
import re
import subprocess
import sys
import textwrap
import tomllib

import swapenv.training
from support import GYM_IDS, ROOT

# Each imports only from itself and those after it, as docs/architecture.md draws them.
WING = ["recalibration", "audits", "tables"]  # users' own data, which no environment may import
LAYERS = [
    *("cli", "river", "experiments", "training", *WING),
    *("envs", "adversaries", "render", "engine", "forecasters", "games", "core"),
]
SOURCES = [*(ROOT / "swapenv").rglob("*.py"), *(ROOT / "agents").rglob("*.py")]


def python(code, folder):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def imported_layers(source):
    """Wherever the import stands, and however it is written."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "a relative import"
            for each in node.names:
                parts = [
                    *filter(None, getattr(node, "module", "").split(".")),
                    *each.name.split("."),
                ]
                if parts[0] == "swapenv":
                    yield ".".join(parts[1:2])


def test_the_public_names():
    assert swapenv.__all__ == [
        "LEVELS",
        "Audit",
        "BestResponse",
        "BlumMansour",
        "Comparison",
        "Crowd",
        "Exploit",
        "FictitiousPlay",
        "Forecaster",
        "Hedge",
        "Logistic",
        "NormalForm",
        "Recalibrator",
        "RegretMatching",
        "SinglePlayerEnv",
        "Snapped",
        "Transcript",
        "Utility",
        "audit",
        "compare",
        "exploit",
        "game_value",
        "load_forecaster",
        "load_game",
        "load_recalibrator",
        "load_transcript",
        "make_adversary",
        "make_forecaster",
        "recalibrate",
        "spread_on_grid",
    ]
    assert swapenv.training.__all__ == [
        "RegretCallback",
        "SB3VecEnv",
        "export_policy",
        "learning_curves",
        "train",
    ]


def test_ids_work_in_a_fresh_process_that_loads_no_heavy_library(tmp_path):
    code = f"""
        import sys, gymnasium
        for id in {GYM_IDS}:
            env = gymnasium.make("swapenv:" + id, render_mode="rgb_array")
            env.unwrapped.reset(seed=0)
            env.unwrapped.step(env.action_space.sample())
        print([name for name in ("matplotlib", "pandas", "torch", "typer") if name in sys.modules])
    """
    assert python(code, tmp_path) == "[]\n"


def test_a_command_that_reads_no_table_needs_no_pandas(tmp_path):
    code = """
        import sys
        from swapenv.cli import app
        app(["run", "--horizon", "4", "--csv", "agents.csv"], standalone_mode=False)
        print("pandas" in sys.modules)
    """
    assert python(code, tmp_path).endswith("False\n")


def test_imports_point_down():
    for path in SOURCES:
        package, layer, *_ = path.relative_to(ROOT).with_suffix("").parts
        found = set(imported_layers(path.read_text("utf-8"))) - {"__version__"}
        if package == "agents":
            assert not found, path
        elif not layer.startswith("__"):
            assert found <= set(LAYERS[LAYERS.index(layer) :]), path
    hidden = "def f():\n from swapenv import cli\n import swapenv.envs.aec, swapenv_agents"
    assert list(imported_layers(hidden)) == ["cli", "envs"]


def test_the_engines_parts_are_for_the_engine_alone():
    def parts_used(source):
        found = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)]
        on_engine = {node.attr for node in found if ast.unparse(node.value).endswith("engine")}
        return on_engine & {"forecaster", "accounts", "history", "rewards", "state"}

    for path in SOURCES:
        assert path.parent.name == "engine" or not parts_used(path.read_text("utf-8")), path
    assert parts_used("env.engine.state.rounds[0], engine.rounds()") == {"state"}


def test_no_two_classes_share_a_name():
    text = "\n".join(path.read_text("utf-8") for path in SOURCES)
    names = collections.Counter(re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_module_reaches_into_anothers_private_names():
    """But for what other libraries offer in no other way."""
    theirs = {
        "_replace",
        "_make",
        "_fields",
        "_asdict",
        "_exit",
        "_last_obs",
        "_total_timesteps",
        "_current_progress_remaining",
        "_last_original_obs",
    }
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_own = ast.unparse(node.value) in ("self", "cls", "super()")
                assert is_own or node.attr in theirs, f"{path}, line {node.lineno}"
            if isinstance(node, ast.ImportFrom) and node.module.startswith("swapenv"):
                assert not any(re.match("_[a-z]", each.name) for each in node.names), path


def test_the_tests_mirror_the_package():
    def folders(root):
        return {path.parent.name for path in (ROOT / root).glob("*/__init__.py")}

    assert folders("tests") == folders("swapenv") | {"agents"}


def test_the_reference_shares_no_code_with_the_package():
    for name in (
        "reference.py",
        "reference_families.py",
        "reference_games.py",
        "reference_audit.py",
        "reference_bets.py",
        "reference_guard.py",
        "reference_value.py",
    ):
        assert "swapenv" not in (ROOT / "tests" / name).read_text("utf-8")


def test_the_bench_extra_installs_all_that_the_benchmarks_import():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["bench"]
    known = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in wanted}
    scripts = [*(ROOT / "benchmarks").glob("*.py")]
    known |= {"sklearn", "torch", "swapenv", "swapenv_agents", *sys.stdlib_module_names}
    known |= {
        path.stem for x in ("benchmarks", "examples", "tests") for path in ROOT.glob(f"{x}/*.py")
    }
    for path in scripts:
        imported = re.findall(r"^\s*(?:from|import) (\w+)", path.read_text("utf-8"), re.MULTILINE)
        assert set(imported) <= known, path
