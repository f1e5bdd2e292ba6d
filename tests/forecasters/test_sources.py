"""The digest of a user's code, by which stored runs and checkpoints are told apart."""

import functools
import importlib
import sys
import types

import pytest

from support import GUESS, ROOT, Scatter
from swapenv import BestResponse
from swapenv.forecasters.sources import Sources

SCRIPT = """
import dataclasses
import numpy as np

@dataclasses.dataclass
class Settings:
    floor: float = 0.0

RATE, WEIGHTS, SETTINGS, steps = 0.1, np.ones(2), Settings(0.25), 100

def blend(old, new):
    return old + RATE * (new - old)

class Base:
    start = 0.5

class Mine(Base):
    def update(self, outcome):
        self.steps = 1  # named as a global is
        self.level = max(blend(self.start, outcome @ WEIGHTS), SETTINGS.floor)
"""


def sources_of(forecaster, options=None, agents=()):
    (found := Sources()).add(forecaster, options, agents)
    return found.digest()


def in_a_script(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", script := types.ModuleType("__main__"))
    exec(text, vars(script))
    return sources_of(script.Mine)


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("max(", "min(", True),
        ("(new - old)", "new", True),
        ("= 0.1,", "= 0.2,", True),
        ("np.ones", "np.zeros", True),
        ("Settings(0.25)", "Settings(0.5)", True),
        ("start = 0.5", "start = 0.4", True),
        (", 100", ", 5000", False),
        ("def blend", "# a comment\n\ndef blend", False),
    ],
)
def test_in_a_script_only_what_the_forecaster_uses_counts(old, new, counts, monkeypatch):
    assert old in SCRIPT
    before = in_a_script(SCRIPT, monkeypatch)
    assert (in_a_script(SCRIPT.replace(old, new), monkeypatch) != before) == counts


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        *(("argparse.Namespace(rate={})", 1, 2), ("pathlib.Path('{}')", "a", "b")),
        *(("torch.tensor([{}.], requires_grad=True)", 1, 2), ("pd.Series([{}])", 1, 2)),
        *(("range({})", 1, 2), ("Slotted({})", 1, 2), ("Slotted({}).make", 1, 2)),
        *(("np.{}", "minimum", "maximum"), ("math.{}", "sin", "cos"), ("[{}]", "1, 25", "12, 5")),
        *(("functools.cached_property(lambda: {})", 1, 2), ("functools.cache(lambda: {})", 1, 2)),
        ("functools.reduce(lambda x, _: [x], range(3000), {})", 1, 2),
        ("[threading.Lock(), sys.stdout, np.random.default_rng(), {{'a', 'b'}}, {}]", 1, 2),
    ],
)
def test_a_value_of_any_kind_counts_and_is_the_same_when_made_again(form, old, new, monkeypatch):
    script = "import argparse, dataclasses, functools, math, pathlib, sys, threading, torch\n"
    script += "import numpy as np, pandas as pd\n@dataclasses.dataclass(slots=True)\n"
    script += "class Slotted:\n    x: int\n    def make(self): pass\ndef Mine(): return VALUE\n"
    first, again, edited = (
        in_a_script(f"{script}VALUE = {form.format(x)}", monkeypatch) for x in (old, old, new)
    )
    assert first == again != edited


def test_code_that_was_imported_before_an_edit_is_not_taken_for_the_edit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "reloaded_later.py").write_text("def make(): return 1")
    module = importlib.import_module("reloaded_later")
    (tmp_path / "reloaded_later.py").write_text("def make(): return 200")
    assert sources_of(module.make) != sources_of(importlib.reload(module).make)


@pytest.mark.parametrize(
    "line",
    [
        "import kit.rates",
        "from kit import rates",
        "from kit.rates import RATE",
        "from . import rates",
        "from .rates import RATE",
        "def late():\n    from kit.rates import RATE",
    ],
)
def test_a_module_counts_with_those_that_it_imports(line, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (package := tmp_path / "kit").mkdir()
    (package / "mine.py").write_text(f"import numpy\n{line}\nclass Mine: pass")
    digests = []
    for rate, unused in [(1, 1), (1, 2), (2, 2)]:
        (package / "rates.py").write_text(f"RATE = {rate}")
        (package / "unused.py").write_text(f"RATE = {unused}")
        importlib.invalidate_caches()
        digests.append(sources_of("guarded", {"model": "kit.mine:Mine"}))
    for name in ("kit", "kit.mine", "kit.rates"):
        sys.modules.pop(name, None)
    assert digests[0] == digests[1] != digests[2]


def test_what_a_function_holds_counts():
    def factory(seed):
        return lambda: Scatter(1, "box", seed)

    for make in (factory, lambda seed: functools.partial(Scatter, seed=seed)):
        assert sources_of(make(1)) == sources_of(make(1)) != sources_of(make(2))


def test_files_and_own_rules_count_and_nothing_built_in_does(tmp_path):
    class Own(BestResponse):
        pass

    assert sources_of("intervals", {"resolution": 8}, [BestResponse(GUESS)]) == ""
    assert sources_of("intervals", {}, [Own(GUESS)])
    assert sources_of(ROOT / "tests" / "recorded" / "v1" / "seat" / "policy.npz")
    digests = set()
    for text in "aab":
        (tmp_path / "weights").write_text(text)
        digests.add(sources_of(Scatter, {"weights": str(tmp_path / "weights")}))
    assert len(digests) == 2
