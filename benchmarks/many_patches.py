"""Time and memory on large networks: tipping times, the pattern emulator, and the mean field."""

import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import networkx as nx
import numpy as np

import tipcore as tc
import tiplab
from benchmarks.solver import best_time, measure
from tiplab import meanfield

PATCH = tc.Patch.from_life_history(1, 1, carrying_capacity=50, allee_threshold=5)
DISPERSAL, LIFETIMES = 0.005, 100


def network(k: int) -> tc.Model:
    """A small world of patches of 50 animals, each with about four links."""
    return tiplab.network_model(nx.watts_strogatz_graph(k, 4, 0.1, seed=0), PATCH, DISPERSAL)


def _start(k: int) -> list[int]:
    return [0] * (k // 10) + [50] * (k - k // 10)


def _simulated(k: int, runs: int) -> float:
    times = tiplab.tipping_times(network(k), _start(k), 2, LIFETIMES, runs=runs, rng=1)
    return float(np.isfinite(times).mean())


def _emulated(k: int, runs: int) -> float:
    emulator = tiplab.pattern_emulator(network(k), 50, 2, test=False)
    times = emulator.tipping_times(np.array(_start(k)) > 0, LIFETIMES, runs=runs, rng=1)
    return float(np.isfinite(times).mean())


def _by_rebop(k: int, runs: int) -> float:
    """The same events in rebop. It records only the last counts, which is less to do."""
    import rebop

    system, p = rebop.Gillespie(), PATCH
    for i in range(k):
        births = f"{p.birth:.15f} * n{i} * n{i} / (n{i} + {p.mate_finding:.15f})"
        system.add_reaction(births, [], [f"n{i}"])
        system.add_reaction(f"({p.death:.15f} + {p.crowding:.15f} * n{i}) * n{i}", [f"n{i}"], [])
    for i, j in zip(*network(k).links.nonzero(), strict=True):
        system.add_reaction(DISPERSAL, [f"n{i}"], [f"n{j}"])
    start = {f"n{i}": count for i, count in enumerate(_start(k))}
    for run in range(runs):
        system.run(start, tmax=LIFETIMES, nb_steps=1, rng=run)
    return math.nan


def main() -> None:
    """Print each cost as a Markdown table. Times include building the model from its graph."""
    print("| Work | Patches | Runs | Time (s) | Peak memory (MB) | Share tipped |")
    print("|---|---:|---:|---:|---:|---:|")
    rows = [
        ("`tipping_times`", _simulated, 1000, 20),
        ("`tipping_times`", _simulated, 1000, 2),
        ("`tipping_times`", _simulated, 10_000, 2),
        ("the emulator's `tipping_times`", _emulated, 1000, 20),
        ("the emulator's `tipping_times`", _emulated, 10_000, 20),
        ("`tipping_times`", _simulated, 100, 1),
    ]
    if find_spec("rebop"):
        rows.append(("rebop", _by_rebop, 100, 1))
    for title, work, k, runs in rows:
        found = measure(partial(work, k, runs))
        share = "" if math.isnan(found.value) else f"{found.value:.3f}"
        cells = title, f"{k:,}", runs, f"{found.seconds:.3g}", f"{found.megabytes:.0f}", share
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

    print("\n| Work | Time (s) |\n|---|---:|")
    pair = tc.Model([PATCH] * 2, 0.01, "auto")
    others: dict[str, Callable[[], object]] = {
        "`front_speed`, D = 1": partial(meanfield.front_speed, PATCH, 1),
        "`bifurcation_diagram` of a pair, along D": partial(
            meanfield.bifurcation_diagram, partial(tc.two_patch, 0.51, 0.51), (0, 0.5)
        ),
        "`pattern_emulator` of a pair, with its test": partial(
            tiplab.pattern_emulator, pair, 50, 2
        ),
    }
    for title, job in others.items():
        print(f"| {title} | {best_time(job)[0]:.3g} |", flush=True)


if __name__ == "__main__":
    main()
