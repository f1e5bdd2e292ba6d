"""The examples and the manual's code run, and show what they claim."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

import swapenv.river
import swapenv.training
from support import AEC_IDS, GYM_IDS, PRESET_IDS, ROOT
from swapenv.adversaries.registry import ADVERSARIES
from swapenv.cli import app
from swapenv.forecasters.registry import FORECASTERS
from swapenv.games.builtin import NAMES
from swapenv_agents.population import RULES

DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")]
PAGES += [ROOT / "benchmarks" / "README.md"]
PAGES += sorted(DOCS.rglob("*.md"))


def numbers(text):
    return [float(each) for each in re.findall(r"\d\.\d*", text)]


def gymnasium_loop(out):
    ours, bounds, naive = (max(numbers(out.splitlines()[line])) for line in (1, 2, 4))
    return ours < bounds < 0.9 < naive


def pettingzoo_loop(out):
    *following, ignoring = numbers(out)
    return max(following) < 0.05 < 0.2 < ignoring


def seattle_rain(out):
    rows = [numbers(line) for line in out.splitlines() if line.startswith("agent_")]
    return "1,461 days, 623 of them wet" in out and [row[1] < row[2] for row in rows] == [True] * 3


def attack_your_forecaster(out):
    rows = [list(map(float, line.split())) for line in out.splitlines()[2:]]
    (_, _, short), *_, (_, _, long) = rows
    return all(yours > 0.85 * rounds for rounds, yours, _ in rows) and long < 2.5 * short


def ppo_player(out):
    before, after = numbers(out)
    return before < 4 < 6 < after


def ppo_players(out):
    first, _, last, _ = numbers(out)
    return last < first / 2


def ppo_crowd(out):
    first, *_, last, followers = numbers(out)
    return max(last, followers) < first / 3


def dqn_adversary(out):
    goal, before, after = (float(line.split()[-1]) for line in out.splitlines())
    return before < goal <= after


def tree_search(out):
    few, many, best = numbers(out)
    return few < 0.7 * best < 0.9 * best < many <= best


def self_play(out):
    before, after, value = numbers(out)
    return value < after < (before + value) / 2 and Path("self_play.png").exists()


def ppo_memory(out):
    return numbers(out)[0] > 0.1


def ppo_adversary(out):
    before, after = numbers(out)
    return after > before + 0.3


def guard_your_model(out):
    alone, guarded = (numbers(line) for line in out.splitlines()[1:])
    return max(guarded) < 0.35 and min(alone) > 0.6


def recalibrate_sklearn(out):
    brier, earned, new_brier, new_earned = numbers(out)
    return new_brier < 0.9 * brier and earned < 0.8 < new_earned


def calibeating(out):
    deterministic, hedged = numbers(out)
    return hedged < 0.4 < 0.9 < deterministic


def calibeating_made_simple(out):
    alone, calibeaten = numbers(out)
    return calibeaten < 0.3 < 0.9 < alone


def detective(out):
    rows = [[*map(int, re.findall(r"\d+", line))] for line in out.splitlines()]
    return len(rows) == 3 and all(named == missing and total > 60 for named, missing, total in rows)


def stock_baselines(out):
    return "1,024 steps" in out


def staircase(out):
    first, *_, last = (numbers(line) for line in out.splitlines()[1:])
    return last[0] > 4 * first[0] and last[2] <= last[1] < first[1] / 3


def example(path):
    """Those that train or search long are slow. test_training.py checks that PPO learns."""
    trains = "stable_baselines3" in path.read_text("utf-8")
    searches = path.stem in {"attack_your_forecaster", "guard_your_model", "staircase"}
    return pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (trains or searches))


@pytest.mark.parametrize("path", [*map(example, sorted((ROOT / "examples").glob("*.py")))])
def test_an_example_shows_what_it_claims(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    out = capsys.readouterr().out
    assert globals()[path.stem](out), out


def shortened(code):
    """With less training, where the manual asks for more than a test can afford."""
    return re.sub(r"(steps[= ]|STEPS = )[\d_]{6,}", r"\g<1>512", code)


def run_blocks(text, folder):
    """In order. A block with a title is a file to save. Those marked console are only parsed."""
    names = {}
    for language, title, block in re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', text, re.S):
        if title:
            (folder / title).write_text(block)
        if language == "python":
            exec(shortened(block), names)
        for flags in re.findall(r"^swapenv (.*)", block, re.M) if language == "sh" else []:
            result = CliRunner().invoke(app, shlex.split(shortened(flags)))
            assert result.exit_code == 0, (flags, result.stderr)


# The tutorial's code runs as the notebook.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name != "README.md":  # which must work in an empty folder
        (tmp_path / "weather.csv").write_text("precipitation,wind,weather\n0,2,sun\n1.5,3,rain\n")
    run_blocks(page.read_text("utf-8"), tmp_path)


def test_a_block_that_fails_is_noticed(tmp_path):
    for block in ("python\nassert False", "sh\nswapenv run --horizon 0"):
        with pytest.raises(AssertionError):
            run_blocks(f"```{block}\n```", tmp_path)


def test_the_notebook_holds_the_tutorials_code_and_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]
    code = [cell["source"] for cell in cells if cell["cell_type"] == "code"]
    assert code == re.findall(r"```python\n(.*?)\n```", TUTORIAL.read_text("utf-8"), re.S)
    exec(shortened("\n".join(code)), {})


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
                slugs = [re.sub(r"[^\w-]", "", each.replace(" ", "-")) for each in headings]
                assert anchor in slugs, (page, target, anchor)


def test_the_generated_pages_are_current():
    pages = runpy.run_path(str(DOCS / "pages.py"))["generated"]()
    assert {path: path.read_text("utf-8") for path in pages} == pages
    assert set((DOCS / "envs").glob("*.md")) < set(pages)


def test_the_python_reference_has_every_public_name():
    page = (DOCS / "api.md").read_text("utf-8")
    modules = swapenv, swapenv.training, swapenv.river
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert {
        *re.findall(r"^::: (.*)", page, re.M),
        *re.findall(r"`(swapenv.LEVELS)`", page),
    } == public


def test_the_generated_tables_are_current():
    rewritten = runpy.run_path(str(DOCS / "tables.py"))["rewritten"]
    pages = [page.read_text("utf-8") for page in PAGES]
    assert [rewritten(page) for page in pages] == pages
    assert rewritten("<!-- generated by tables.py: limits -->\n| stale |\n").count("|\n") > 10


def test_the_manual_lists_every_game_and_rule():
    games, agents = ((DOCS / page).read_text("utf-8") for page in ("games.md", "agents.md"))
    assert [name for name in NAMES if f'`"{name}"`' not in games] == []
    assert [name for name in RULES if f'`"{name}"`' not in agents] == []


@pytest.mark.sample(2)
@pytest.mark.parametrize("row", range(3))
def test_the_readmes_figures_are_what_its_commands_give(row):
    figures = re.findall(r"^\| `swapenv (.*?)` .*?\*\*(.*?)\*\*", PAGES[0].read_text("utf-8"), re.M)
    flags, figure = figures[row]
    found = json.loads(CliRunner().invoke(app, [*flags.split(), "--json"]).stdout)
    (found,) = found.get("levels") or found.get("groups") or [found]
    value = found.get("regret") or found.get("score") or found["swap_regret"]
    assert f"{value:.{len(figure) - 2}f}" == figure


def test_the_manual_lists_every_adversary_and_flag_and_its_long_commands_parse():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in ADVERSARIES if f'`"{name}"`' not in manual] == []
    commands = typer.main.get_command(app).commands
    own = {flag.opts[0] for each in commands.values() for flag in each.params}
    own -= {flag.opts[0] for flag in commands["run"].params}
    assert [flag for flag in own if flag.startswith("--") and flag not in manual] == []
    lines = re.findall(
        r"(?:\$ |`)swapenv (train|run|sweep|(?:audit|score|exploit)(?= ))([^`\n]*)", manual
    )
    lines += re.findall(r"\$ swapenv (game|crowd|recalibrate)(.*)", manual)
    assert len(lines) > 6
    for name, flags in lines:
        commands[name].make_context(name, shlex.split(flags))


def test_the_manual_lists_every_preset_forecaster_and_option():
    manual = {page.stem: page.read_text("utf-8") for page in (*DOCS.glob("*.md"), PAGES[0])}
    listed = manual["environments"] + (DOCS / "envs" / "presets.md").read_text("utf-8")
    assert all(id in listed for id in (*GYM_IDS, *AEC_IDS))
    assert all(f"`{id[8:-3]}`" in manual["README"] for id in (*PRESET_IDS, *AEC_IDS))
    for name, declared in FORECASTERS.items():
        for word in (f'"{name}"', *declared.options):
            assert f"`{word}`" in manual["forecasters"]
