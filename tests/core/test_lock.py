"""Runs that share a file, and runs that are killed."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import pytest
from filelock import FileLock, Timeout
from typer.testing import CliRunner

from support import ROOT
from swapenv.cli import app
from swapenv.cli.streams import surviving_streams
from swapenv.core.writing import locked, write_atomically
from swapenv.training import train

# It stops in the middle of a write, without importing the rest of the package.
WRITER = f"""
import os, pathlib, sys, types
sys.modules["swapenv"] = package = types.ModuleType("swapenv")
package.__path__ = [{str(ROOT / "swapenv")!r}]
from swapenv.core.writing import locked, write_atomically
os.fsync = lambda _: (print(flush=True), input())
with locked(path := pathlib.Path(sys.argv[1])):
    write_atomically(path, b"new")
"""


def test_a_run_that_is_killed_leaves_the_old_file_and_frees_its_lock(tmp_path):
    (path := tmp_path / "kept").write_bytes(b"old")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, path], **pipes) as writer:
        writer.stdout.readline()
        writer.kill()
    assert path.read_bytes() == b"old"
    with locked(path):
        write_atomically(path, b"newer")
    assert path.read_bytes() == b"newer"


def test_no_update_is_lost_among_many_writers(tmp_path):
    (path := tmp_path / "count").write_text("0")
    (link := tmp_path / "link").symlink_to(path)

    def add_one(name):
        with locked(name):
            write_atomically(name, str(int(name.read_text()) + 1).encode())

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, [path, link] * 50))
    assert path.read_text() == "100"


@pytest.mark.skipif(sys.platform == "win32", reason="there a file that is open cannot be removed")
def test_a_run_that_leaves_does_not_free_the_lock_of_the_next(tmp_path, monkeypatch):
    release = FileLock.release

    def let_the_next_in_first(lock):
        monkeypatch.undo()
        following.acquire(timeout=0)
        release(lock)

    with locked(tmp_path / "file"):
        (twin,) = tmp_path.iterdir()
        following = FileLock(twin)
        monkeypatch.setattr(FileLock, "release", let_the_next_in_first)
    with pytest.raises(Timeout):
        FileLock(twin).acquire(timeout=0)
    following.release()


def test_a_file_system_without_locks_is_still_written(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    path = tmp_path / "file"
    with pytest.warns(UserWarning, match="flock not supported"), locked(path):
        write_atomically(path, b"data")
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"data")]


def command(text):
    return lambda: CliRunner().invoke(app, text.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("held", "start"),
    [
        ("out/runs", command("sweep --out out --forecaster cdl --adversary coins --horizon 4")),
        ("out/p.checkpoint.npz", command("train --out out/p.npz --horizon 4 --steps 64")),
        (
            "out/p.checkpoint.npz",
            lambda: train(gym.make("swapenv/Interval-v0", horizon=4), "out/p.npz", steps=64),
        ),
    ],
)
def test_sweeps_and_training_ask_for_the_lock_before_they_write(tmp_path, monkeypatch, held, start):
    def give_up(_):
        raise LookupError("It waited.")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    with locked(tmp_path / held), monkeypatch.context() as patch:
        patch.setattr("swapenv.core.writing.tell", give_up)
        patch.setattr("swapenv.core.writing._PAUSE", 0.001)
        with ThreadPoolExecutor(1) as other, pytest.raises(LookupError, match="It waited"):
            other.submit(start).result()
    assert not [each for each in tmp_path.rglob("*") if each.is_file() and each.suffix != ".lock"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_not_overwritten_under_another_name(tmp_path, monkeypatch, link):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "games.csv").write_text("p,y\n0.5,1\n")
    link("games.csv", "twin.csv")
    result = command("audit games.csv --forecast p --outcome y --csv twin.csv")()
    assert (result.exit_code, "name the same file" in result.stderr) == (2, True)


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL, errno.ENOSPC])
def test_a_closed_pipe_is_no_error_as_windows_reports_it_either(tmp_path, monkeypatch, code):
    def fail(_):
        raise OSError(code, os.strerror(code))

    status = 0
    with (tmp_path / "out").open("w") as out, monkeypatch.context() as patch:
        patch.setattr(out, "write", fail)
        patch.setattr(sys, "stdout", out)
        try:
            with surviving_streams():
                print("result")
        except SystemExit as error:
            status = error.code
    assert status == (2 if code == errno.ENOSPC else 0)
