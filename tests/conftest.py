import gc
import os
import subprocess
import sys

import pytest
from hypothesis import settings

import warm_up

# With a worker on every core, torch's threads would wait for one another.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile before the workers start, or each of them would. The tests report any fault."""
    if getattr(session.config.option, "numprocesses", None):
        script = [sys.executable, warm_up.__file__]
        for process in [subprocess.Popen([*script, str(n)]) for n in range(len(warm_up.PARTS))]:
            process.wait()


def pytest_collection_finish():
    # Otherwise each full collection walks all that torch and Numba have imported.
    gc.freeze()
    gc.set_threshold(20_000)
