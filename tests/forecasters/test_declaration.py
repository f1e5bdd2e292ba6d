"""A new forecaster is one module and one entry: here they are added to a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

USE = """
import json, runpy, sys, gymnasium as gym, pytest, swapenv
from typer.testing import CliRunner
from swapenv.cli import app

def command(line):
    return json.loads(CliRunner().invoke(app, [*line.split(), "--json"]).stdout)

if __name__ == "__main__":
    found = {"package": swapenv.__file__}
    found["contract"] = pytest.main([sys.argv[1], "-k", "echo", "-q", "-p", "no:cacheprovider"])
    found["run"] = command("run --env Echo --loyalty 3/4 --horizon 8 --adversary coins:mean=1")
    found["sweep"] = command(
        "sweep --forecaster echo --adversary contrarian --horizon 4,8 --seeds 1 --workers 1"
    )
    found["manual"] = list(runpy.run_path(sys.argv[2])["forecasters"]())[-1]

    for id in ("Echo", "Interval"):
        env, envs = gym.make(f"swapenv/{id}-v0"), gym.make_vec(f"swapenv/{id}-v0", 2)
        env.reset(seed=0), envs.reset(seed=0)
        means = [env.step([1.0])[0][1], *envs.step([[1.0], [-1.0]])[0][:, 1]]
        found[id] = [*map(float, means), env.observation_space.shape[0]]
    print(json.dumps(found))
"""


@pytest.mark.slow
def test_one_declaration_reaches_environments_commands_sweeps_tests_and_the_manual(tmp_path):
    package = shutil.copytree(ROOT / "swapenv", tmp_path / "swapenv")
    shutil.copy(Path(__file__).with_name("toy.py"), package / "forecasters")
    registry = package / "forecasters" / "registry.py"
    listed = registry.read_text().replace(",\n}", ',\n    "echo": ECHO,\n}', 1)
    registry.write_text(f"from swapenv.forecasters.toy import ECHO\n{listed}")

    (script := tmp_path / "use.py").write_text(USE)
    readers = Path(__file__).with_name("test_contract.py"), ROOT / "docs" / "tables.py"
    environment = {key: x for key, x in os.environ.items() if not key.startswith("PYTEST_")}
    done = subprocess.run(
        [sys.executable, script, *readers], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    found = json.loads(done.stdout.splitlines()[-1])

    assert Path(found["package"]).parent == package
    assert found["contract"] == 0, done.stdout.decode()
    assert found["Echo"] == [1, 1, 0, 8]
    assert found["Interval"][-1] == 53
    assert found["manual"] == ['`"echo"`', "A line", "`loyalty`", "Nobody much"]
    assert (found["run"]["env"], found["run"]["forecaster"]) == ("swapenv/Echo-v0", "echo")
    guesser = found["run"]["agents"][0]  # wrong in the first round, and in a quarter of the others
    assert guesser["expected_swap_regret"] == pytest.approx((1 + 7 / 4) / 8)
    assert guesser["regret_bound"] == pytest.approx(1)
    rate = found["sweep"]["rates"][0]
    assert (rate["forecaster"], rate["regrets"], rate["theorem"]) == ("echo", [1, 1], 0)
