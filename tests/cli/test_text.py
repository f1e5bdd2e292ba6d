"""Users' text stays text, in a terminal and in a picture."""

import ast
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from support import ROOT
from swapenv.cli import app
from swapenv.core.text import printable

ODD = "a\x1b[2J\x9b\x07\u202eb"
SHOWN = r"a\x1b[2J\x9b\x07\u202eb"
RECORDED = ROOT / "tests" / "recorded"

pytestmark = pytest.mark.skipif("sys.platform == 'win32'", reason="its files' names hold no codes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"0.{n % 9 + 1},{n % 2},{['sun', ODD, 'fog'][n % 3]}" for n in range(30)]
    Path(f"{ODD}.csv").write_text("\n".join([f"{ODD},y,sky", *rows]), "utf-8")
    shutil.copy(RECORDED / "v1" / "policy.npz", f"{ODD}.npz")
    shutil.copy(RECORDED / "v1" / "policy.checkpoint.npz", f"{ODD}.checkpoint.npz")
    shutil.copy(RECORDED / "v1" / "seat" / "policy.npz", f"{ODD}-seat.npz")


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("run --outcomes ODD.csv --column sky --plot ODD.svg", 0),
        ("run --adversary ODD.npz --csv ODD-out.csv", 0),
        ("audit ODD.csv --forecast ODD --outcome y --plot ODD.svg", 0),
        ("recalibrate ODD.csv --forecast ODD --outcome y --plot ODD.svg", 0),
        ("curves ODD.npz --plot ODD.svg", 0),
        ("exploit ODD-seat.npz", 0),
        ("train --forecaster ODD-seat.npz --steps 8 --out ODD-new.npz --plot ODD.svg", 0),
        ("exploit ODD-none.npz", 2),
        ("audit ODD.csv --forecast p --outcome y", 2),
        ("score ODD.npz", 2),
    ],
)
@pytest.mark.sample(2)
def test_no_code_reaches_the_terminal_or_a_picture(line, status):
    result = CliRunner().invoke(app, [word.replace("ODD", ODD) for word in line.split()])
    assert result.exit_code == status, result.output
    assert SHOWN in result.output
    assert result.output.replace("\n", "").isprintable()
    if ".svg" in line:
        ElementTree.parse(f"{ODD}.svg")
        assert "\x1b" not in Path(f"{ODD}.svg").read_text("utf-8")


def test_letters_of_any_script_are_left_alone():
    text = "Café 雨 \u0645\u06cc\u200c\u0631\u0648\u0645 $x$ [b]"
    assert printable(text) == text
    assert printable("up\r\nhill\tside") == "up  hill side"


def test_only_the_modules_that_apply_the_rule_print():
    def prints(path):
        calls = (x for x in ast.walk(ast.parse(path.read_bytes())) if isinstance(x, ast.Call))
        return any(ast.unparse(call.func).split(".")[-1] == "print" for call in calls)

    found = {path.name for path in (ROOT / "swapenv").rglob("*.py") if prints(path)}
    # The last three print the version, a stream's failure, and the text of render().
    assert found == {"text.py", "console.py", "__init__.py", "streams.py", "base.py"}
