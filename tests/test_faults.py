"""Faults around the program: damaged caches and files, full disks, closed pipes, and Ctrl-C."""

import io
import os
import stat
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from numba.core import event

import swapenv
from support import ROOT, heed
from swapenv.core.writing import check_writable, write_atomically
from swapenv_agents import kernels

posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals, modes or limits")

OUTER = """
import inner
from inner import STEP
from swapenv_agents.kernels import kernel

@kernel
def f():
    return later() + inner.OFFSET + STEP

@kernel
def later():
    return inner.g()
"""
INNER = """
from swapenv_agents.kernels import kernel
OFFSET, STEP = {}, {}
@kernel
def g():
    return {}
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Imports the kernels afresh, as a new process would. Gives f(), and whether it was cached."""
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(1, 20, 300))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(kernels, "_cache_folder", kernels._cache_folder.__wrapped__)

    def call():
        try:
            with event.install_recorder("numba:compile") as compilations:
                return __import__("outer").f(), not compilations.buffer
        finally:
            del sys.modules["outer"], sys.modules["inner"]

    return call


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2]])
def test_a_damaged_cache_is_compiled_again_and_mended(call, tmp_path, suffix, damage):
    assert call() == (321, False)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert [call(), call(), call()] == [(321, False), (321, False), (321, True)]


@pytest.mark.parametrize("numbers", [(2, 20, 300), (1, 40, 300), (1, 20, 600)])
def test_a_kernel_follows_the_constants_and_kernels_of_other_files(call, tmp_path, numbers):
    assert [call(), call()] == [(321, False), (321, True)]
    (tmp_path / "inner.py").write_text(INNER.format(*numbers))
    assert call() == (sum(numbers), False)
    assert len(list(tmp_path.glob("cache/swapenv/*/*"))) == 1  # the old folder is gone


@posix
def test_kernels_run_when_the_disk_takes_no_cache(call, tmp_path):
    code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))\n"
    code += "import outer; print(outer.f())"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=tmp_path, env=env, capture_output=True
    )
    assert (done.stdout, done.stderr) == (b"321\n", b"")
    assert not list(tmp_path.rglob("*.nbc"))


def repacked(method, change=bytes):
    source = zipfile.ZipFile(ROOT / "tests" / "recorded" / "v1" / "transcript.npz")
    with source, zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name in source.namelist():
            archive.writestr(name, change(source.read(name)))
    return data.getvalue()


@pytest.mark.parametrize("method", [zipfile.ZIP_LZMA, zipfile.ZIP_BZIP2, zipfile.ZIP_DEFLATED])
def test_a_damaged_member_of_any_compression_is_a_damaged_file(tmp_path, method):
    (path := tmp_path / "t.npz").write_bytes(data := repacked(method))
    assert len(swapenv.load_transcript(path)) > 0
    path.write_bytes(data[:49] + b"\xff" * 20 + data[69:])
    with pytest.raises(ValueError, match=r"t\.npz is damaged"):
        swapenv.load_transcript(path)


@pytest.mark.parametrize(("old", "new"), [(b"), }", b"(, ("), (b"False", b"{[]} "), (b"'<", b"'~")])
def test_a_damaged_array_header_is_a_damaged_file(tmp_path, old, new):
    data = repacked(zipfile.ZIP_STORED, lambda member: member.replace(old, new, 1))
    (path := tmp_path / "t.npz").write_bytes(data)
    with pytest.raises(ValueError, match=r"t\.npz is damaged"):
        swapenv.load_transcript(path)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_mode_and_a_new_one_gets_the_usual(tmp_path, mode):
    (old := tmp_path / "old").touch()
    write_atomically(new := tmp_path / "new", b"data")
    assert new.stat().st_mode == old.stat().st_mode
    old.chmod(mode)
    write_atomically(old, b"data")
    assert (stat.S_IMODE(old.stat().st_mode), old.read_bytes()) == (mode, b"data")


@posix
def test_the_longest_name_is_saved_and_a_longer_one_refused(tmp_path):
    write_atomically(path := tmp_path / ("n" * 251 + ".npz"), b"data")
    assert [*tmp_path.iterdir()] == [path]
    with pytest.raises(ValueError, match=r"Cannot write .* too long"):
        check_writable(tmp_path / ("n" * 300))


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(path, b"data")
        assert (reader.read(), path.is_fifo()) == (b"data", True)


RUN = [sys.executable, "-m", "swapenv", "run", "--horizon", "8", "--csv", "t.csv", "--save", "t"]


@posix
@pytest.mark.parametrize("flags", [[], ["--json"]])
@pytest.mark.sample(2)
def test_files_are_saved_though_nobody_reads_the_output(tmp_path, flags):
    reader, writer = os.pipe()
    os.close(reader)
    errors = writer if flags else subprocess.PIPE
    done = subprocess.run([*RUN, *flags], cwd=tmp_path, stdout=writer, stderr=errors)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, None if flags else b"Saved t\nSaved t.csv\n")
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 4
    assert np.shape(swapenv.load_transcript(tmp_path / "t").outcomes) == (8, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.slow
def test_output_that_is_lost_is_an_error_once_the_files_are_saved(tmp_path):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run(RUN, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("t.csv\nError: Cannot print the result: No space left on device.\n")


@posix
def test_ctrl_c_during_a_command_ends_it_quietly(tmp_path):
    command = [sys.executable, "-m", "swapenv", "run", "--forecaster", "troubled:Forecaster"]
    (tmp_path / "troubled.py").write_text("import os, signal\nos.kill(os.getpid(), signal.SIGINT)")
    done = subprocess.run(command, cwd=tmp_path, preexec_fn=heed, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"")
