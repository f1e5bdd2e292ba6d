import gc
import os

from hypothesis import settings

# With a worker on every core, torch's threads would wait for one another.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    # Otherwise each full collection walks all that torch and Numba have imported.
    gc.freeze()
    gc.set_threshold(20_000)
