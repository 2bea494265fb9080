"""Time one sweep in this process, on two worker processes, on Dask, and from its cache."""

import logging
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.sweeps import sweep

N = 100
WORKERS = 2
REPEATS = 3
# By default Dask's workers hand freed memory straight back to Linux, which halves their speed here.
MEMORY_TRIMMING = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"
AXES = {"beta": np.linspace(0.1, 0.9, 12), "D": np.geomspace(0.01, 1, 10)}


def recovery(beta: float, D: float) -> float:
    return tc.exact_emulator(tc.two_patch(beta, beta, D, N=N), high=N, low=N // 10).recovery


def processes() -> Executor:
    return ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn"))


@contextmanager
def dask() -> Iterator[Executor]:
    distributed = import_module("distributed")  # an optional extra
    logging.disable(logging.INFO)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        import_module("dask").config.set({MEMORY_TRIMMING: None}),
        distributed.LocalCluster(n_workers=WORKERS, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


def measure(
    start: Callable[[], AbstractContextManager[Executor | None]], cache: str | None
) -> tuple[float, float, Any]:
    """Seconds for the first sweep with its start-up, seconds for the best later one, the result."""
    clock = [time.perf_counter()]
    with start() as executor:
        for _ in range(1 + REPEATS):
            result = sweep(recovery, AXES, executor=executor, cache=cache, progress=False)
            clock.append(time.perf_counter())
    first, *later = np.diff(clock)
    return first, min(later), result


def main() -> None:
    """Print the comparison as a Markdown table."""
    with tempfile.TemporaryDirectory() as folder:
        rows = {
            "in this process": measure(nullcontext, None),
            f"{WORKERS} worker processes": measure(processes, None),
        }
        if find_spec("distributed"):
            rows[f"Dask, {WORKERS} workers"] = measure(dask, None)
        rows["in this process, with a cache"] = measure(nullcontext, folder)
    _, alone, expected = rows["in this process"]
    print(
        f"The exact probability of recovery at N = {N}, on {expected.size} pairs of β and D. The "
        f"first sweep includes starting the workers; the later one is the best of {REPEATS}. In "
        "this process BLAS may use every core. Dask runs with its memory trimming off.\n"
    )
    print("| Where | First sweep (s) | Later sweep (s) | Speed-up | Greatest relative difference |")
    print("|---|---:|---:|---:|---:|")
    for label, (first, later, result) in rows.items():
        difference = float(abs(result / expected - 1).max())
        print(f"| {label} | {first:.2f} | {later:.2f} | {alone / later:.2f} | {difference:.0e} |")


if __name__ == "__main__":
    main()
