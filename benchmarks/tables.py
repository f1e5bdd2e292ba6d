"""Time and memory to read a million rows, and ten million: python benchmarks/tables.py

Each reading has a process of its own, and the fastest of three counts.
Memory is the growth of its peak, past the imports'.
"""

import gzip
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scale import peak_megabytes

from swapenv import audit
from swapenv.tables.forecasts import read_forecasts
from swapenv.tables.outcomes import read_series

SIZES = 1_000_000, 10_000_000


def write(folder: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    chances = rng.random(rows)
    won = (rng.random(rows) < chances).astype(int)
    table = pd.DataFrame({"p": chances, "y": won})
    table.to_csv(folder / "distinct.csv", index=False)
    table.to_parquet(folder / "distinct.parquet")
    table["p"] = chances.round(2)
    days = np.datetime64("2031-01-01") - np.arange(rows) // 1000
    table.insert(0, "date", days.astype(str))
    table.to_csv(folder / "dated.csv", index=False)
    table.to_csv(
        folder / "dated.csv.gz", index=False, compression={"method": "gzip", "compresslevel": 1}
    )


def audited(path: Path) -> None:
    read = read_forecasts(path, ["p"], ["y"])
    audit(read.forecasts, read.outcomes, luck=True)


def sorted_series(path: Path) -> None:
    read_series(path, "p", date="date")


def refused(path: Path) -> None:
    try:
        audited(path)
    except ValueError as error:
        if "unpacks to" in str(error):
            return
    raise RuntimeError("The archive was not refused for its size.")


def cost(work, path: Path) -> tuple[float, float]:
    audit([0.4, 0.6], [1, 0], luck=True)  # compile
    before, start = peak_megabytes(), time.perf_counter()
    work(path)
    return time.perf_counter() - start, peak_megabytes() - before


JOBS = {
    "distinct.csv": audited,
    "distinct.parquet": audited,
    "dated.csv": sorted_series,
    "dated.csv.gz": audited,
}

if __name__ == "__main__":
    processes = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with processes as pool, tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), {file: [] for file in JOBS}
        for rows in SIZES:
            pool.apply(write, (folder, rows))
            for file, work in JOBS.items():
                costs[file].append(min(pool.apply(cost, (work, folder / file)) for _ in range(3)))
        for file, (small, large) in costs.items():
            time_ratio, memory_ratio = np.divide(large, small)
            print(
                f"{file}, {JOBS[file].__name__}: {small[0]:.1f} s and {small[1]:.0f} MB, then "
                f"{time_ratio:.1f} times the time and {memory_ratio:.1f} times the memory"
            )
        (bomb := folder / "bomb.csv.gz").write_bytes(gzip.compress(bytes(2**24)) * 6400)
        ratio = pool.apply(cost, (refused, bomb))[0] / costs["distinct.csv"][0][0]
        print(f"Refusing an archive of 100 GiB: {ratio:.2f} times a million rows of distinct.csv")
