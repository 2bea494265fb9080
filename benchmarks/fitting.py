"""One fit beside BirDePy, and how the time grows with the number and the size of the counts.

The model is the logistic one: births at rate b·n, and deaths at rate d·n + κ·n².
"""

import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import tipcore as tc
import tiplab
from benchmarks.solver import best_time
from tiplab.fitting import fit

TRUTH = {"birth": 0.8, "death": 0.3, "crowding": 0.01}
GUESS = {"birth": 0.5, "death": 0.2, "crowding": 0.005}


def _model(birth: float, death: float, crowding: float) -> tc.Model:
    return tc.Model([tc.Patch(birth, 0, death, 0, crowding=crowding)], 0, cap=10_000)


def _scaled(values: dict[str, float], size: float) -> dict[str, float]:
    return values | {"crowding": values["crowding"] / size}


def _counts(number: int, size: float = 1) -> pd.Series:
    """Made-up yearly counts of a population that grows to about 50 × `size`."""
    times = np.arange(number)
    rng = np.random.default_rng(1)
    run = tiplab.simulate(
        _model(**_scaled(TRUTH, size)), (round(10 * size),), times, runs=1, rng=rng
    )
    return pd.Series(run.values.ravel(), times)


def _ours(
    counts: pd.Series, size: float = 1, intervals: bool = False, **options: Any
) -> list[float]:
    result = fit(_model, counts, _scaled(GUESS, size), progress=False, **options)
    values = result.intervals["estimate"] if intervals else result.estimates.values()
    return [*values, result.log_likelihood]


def _birdepy(counts: pd.Series) -> list[float]:
    """Its Verhulst model has deaths at rate ν(1 + βn)n. It has one start, and no profiles."""
    birth, death, crowding = GUESS.values()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = import_module("birdepy").estimate(
            counts.index.tolist(),
            counts.tolist(),
            [birth, death, crowding / death],
            [[1e-6, 5], [1e-6, 5], [1e-6, 1]],
            model="Verhulst",
            known_p=[0],
            idx_known_p=[2],
            se_type="none",
        )
    birth, death, beta = result.p
    return [birth, death, death * beta, result.val]


def _timed(work: Callable[[], list[float]]) -> tuple[float, list[float]]:
    with threadpool_limits(1):
        return best_time(work)


def main() -> None:
    print("| Counts | Method | Time (s) | BirDePy's time over it | b, d, κ | Log-likelihood |")
    print("|---|---|---|---|---|---|")
    yearly = _counts(100)
    for title, counts in ("100, yearly", yearly), ("90, with gaps", yearly.drop(range(5, 100, 10))):
        methods = {
            "BirDePy": partial(_birdepy, counts),
            "`fit`, one start": partial(_ours, counts, starts=1),
            "`fit`, three starts (the default)": partial(_ours, counts),
            "the same, with profile intervals": partial(_ours, counts, intervals=True),
        }
        peer = np.nan
        for name, work in methods.items():
            if name == "BirDePy" and not find_spec("birdepy"):
                print(f"| {title} | {name} | not installed | | | |")
                continue
            seconds, (*values, height) = _timed(work)
            peer = seconds if name == "BirDePy" else peer
            estimates = ", ".join(f"{value:.4g}" for value in values)
            times = f"{seconds:.3g} | {peer / seconds:.3g}"
            print(f"| {title} | {name} | {times} | {estimates} | {height:.4f} |", flush=True)

    print("\n| Counts | Animals | Time of `fit` (s) | Over the first row |\n|---|---|---|---|")
    first = 0.0
    for number, size in (50, 0.4), (500, 0.4), (50, 4):
        seconds, _ = _timed(partial(_ours, _counts(number, size), size))
        first = first or seconds
        print(f"| {number:,} | about {50 * size:.0f} | {seconds:.3g} | {seconds / first:.2g} |")
