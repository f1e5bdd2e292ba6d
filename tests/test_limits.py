"""Oversized requests, interruptions, and a package in a folder that cannot be written to."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT
from swapenv.core import writing


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
def test_past_a_limit_comes_an_error_and_not_a_full_memory():
    script = [sys.executable, ROOT / "tests" / "oversized.py"]
    results = json.loads(subprocess.run(script, capture_output=True, check=True).stdout)
    assert len(results) > 30
    assert [name for name, (_, message) in results.items() if message is None] == []


@pytest.mark.parametrize("moment", ["os.fsync", "boltons.fileutils.atomic_rename"])
def test_ctrl_c_during_a_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, moment):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (path := tmp_path / "kept").write_bytes(b"old")
    monkeypatch.setattr(moment, interrupt)
    with pytest.raises(KeyboardInterrupt):
        writing.write_atomically(path, b"new")
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("kept", b"old")]


@pytest.mark.slow
def test_it_runs_with_nowhere_to_cache_its_kernels(tmp_path):
    # A file in each cache folder's place stops even a superuser, whom permissions do not.
    for package in (ROOT / "swapenv", ROOT / "agents" / "swapenv_agents"):
        shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__py*"))
    for init in list(tmp_path.rglob("__init__.py")):
        init.with_name("__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    code = "import swapenv; f = swapenv.make_forecaster('intervals', 4); f.update([1])\n"
    code += "print(swapenv.__file__, f.forecast()[0].item())"
    before = set(tmp_path.rglob("*"))
    out = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | homes
    )
    assert out.decode().split() == [str(tmp_path / "swapenv" / "__init__.py"), "1.0"]
    assert set(tmp_path.rglob("*")) == before
