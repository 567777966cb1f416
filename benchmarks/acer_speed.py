"""Time and memory of ACER's rates for ten million pairs, against one numpy.histogram2d."""

import time
import tracemalloc

import numpy as np
import pandas as pd

import evmodels as evm

ROWS, LEVELS = 10_000_000, np.linspace(-5, 5, 200)


def seconds(work):
    """The least CPU time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(data, **options):
    def work():
        return evm.ACER(data, k=range(1, 11), levels=(LEVELS, LEVELS), **options).rates()

    return {"seconds": seconds(work), "memory / input": peak_bytes(work) / (16 * len(data))}


if __name__ == "__main__":
    pairs = np.random.default_rng(0).standard_normal((ROWS, 2))
    pairs[:, 1] = 0.6 * pairs[:, 0] + 0.8 * pairs[:, 1]
    peer = seconds(lambda: np.histogram2d(pairs[:, 0], pairs[:, 1], bins=(LEVELS, LEVELS)))
    minutes = pd.date_range("2000", periods=ROWS, freq="min")
    rows = {
        "one record": measure(pairs),
        "20 realizations": measure(pairs, realizations=20),
        "20 realizations, conditional": measure(pairs, realizations=20, estimator="conditional"),
    }
    pairs[::1000, 0] = np.nan
    rows["time index, 10,000 gaps"] = measure(pd.DataFrame(pairs, minutes))
    table = pd.DataFrame(rows).T
    table.insert(1, "time / histogram2d", table["seconds"] / peer)
    print(f"{ROWS:,} pairs, 200 by 200 levels, k = 1 to 10; histogram2d takes {peer:.2f} s")
    print(table.round(2).to_string())
    print("Targets: time at most 2.5, memory (the table returned included) at most 2")
