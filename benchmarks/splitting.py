"""Splitting beside plain simulation and pyREVS, at equal precision, and on many patches.

Each method is costed for a standard error of 10% on one rare risk p. Only ours is run that far.
Plain simulation needs 100/p runs, and we time a few of them. pyREVS runs trajectory-adaptive
multilevel splitting on our compiled simulator. With n trajectories it takes about −n ln p
iterations, and its relative variance is at least −ln(p)/n, which only the ideal score attains. We
credit it with that, and time a few iterations.
"""

import gc
import math
import os
import tempfile
import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import networkx as nx

import tipcore as tc
import tiplab
from tiplab.simulation.driver import Simulator
from tiplab.simulation.splitting import rare_risk

L = tc.Patch.from_life_history
PAIR, START, HORIZON = tc.Model([L(1.5, 1, 24)] * 2, 0.1, 60), (24, 24), 4.0
ERROR, STEP = 0.1, 0.1
PRECISION = 0.25  # stops at a standard error of 10% or less
PLAIN_RUNS, TRAJECTORIES, ITERATIONS = 20_000, 50, (10, 130)

SETTINGS = f"""
[sampler]
strategy = "ams"
[runtime]
loglevel = "ERROR"
[ams]
ntrajectories = {TRAJECTORIES}
nsplititer = {{iterations}}
end_time = {HORIZON}
[trajectory]
step_size = {STEP}
end_time = {HORIZON}
targetscore = 0.999
[runner]
type = "asyncio"
"""


def plain_seconds(risk: float) -> float:
    """The processor time of enough plain runs, from that of a few."""
    simulator = Simulator(PAIR)
    runs, began = simulator.start(START, PLAIN_RUNS, rng=1), time.process_time()
    simulator.advance(runs, HORIZON, simulator.watch(below=1))
    return (time.process_time() - began) / PLAIN_RUNS / risk / ERROR**2


def pyrevs_seconds(iterations: int) -> float:
    """The processor time that pyREVS takes to start, and to make so many iterations."""
    from benchmarks._pyrevs_pair import Pair

    build_sampler = import_module("pyrevs.sampler").build_sampler
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "input.toml")
        settings.write_text(SETTINGS.format(iterations=iterations), encoding="utf-8")
        sampler, began = build_sampler(Pair, ["-i", str(settings)]), sum(os.times()[:4])
        gc.freeze()  # pyREVS collects garbage often, and should not pay for our objects
        sampler.run()
        gc.unfreeze()
        return sum(os.times()[:4]) - began  # with that of its worker


def beside_peers() -> None:
    """Print the cost of a standard error of 10% by each method."""
    (exact,) = tiplab.extinction_risk(PAIR, START, [HORIZON])
    began = time.process_time()
    found = rare_risk(PAIR, START, [HORIZON], precision=PRECISION, rng=1, progress=False)
    ours = time.process_time() - began
    few, more = map(pyrevs_seconds, ITERATIONS)
    each, needed = (more - few) / (ITERATIONS[1] - ITERATIONS[0]), (math.log(exact) / ERROR) ** 2
    rows = {
        "splitting": (f"{found.risk[0]:.2e}", ours),
        f"pyREVS {version('pyrevs')}, at best": ("not run to the end", each * needed),
        "plain simulation": ("not run to the end", plain_seconds(exact)),
    }
    print(f"Two linked patches, with an exact risk of {exact:.2e}.\n")
    print("| Method | Estimate | Processor time for ±10% (s) | × ours |\n|---|---|---:|---:|")
    for name, (text, cost) in rows.items():
        print(f"| {name} | {text} | {cost:,.1f} | {cost / ours:,.0f} |", flush=True)


def many_patches() -> None:
    """Print the time to reach ±30% on rings of patches."""
    print("\n| Ring | Risk by time 20 | 95% interval | Time (s) |\n|---|---:|---|---:|")
    for k, size, threshold, dispersal in [(10, 40, 8, 0.01), (50, 20, 5.3, 0.02)]:
        patch = L(1.5, 1, size, threshold)
        ring = tiplab.network_model(nx.cycle_graph(k), patch, dispersal, cap=size + 40)
        began = time.perf_counter()
        found = rare_risk(ring, [size] * k, [20], rng=1, progress=False)
        seconds, interval = (
            time.perf_counter() - began,
            f"{found.low[0]:.2e} to {found.high[0]:.2e}",
        )
        print(f"| {k} patches of {size} | {found.risk[0]:.2e} | {interval} | {seconds:.1f} |")


def main() -> None:
    """Print both tables in Markdown."""
    rare_risk(PAIR, START, [HORIZON], below=40, rng=1, progress=False)  # loads the kernels
    beside_peers()
    many_patches()


if __name__ == "__main__":
    main()
