"""Time viability analyses of made-up landscapes, set-up included, beside GillesPy2.

Each of ours runs in a new process, so that its time includes building the landscape and loading
Numba. "First use" also includes compiling, which is done once for each installation.
"""

import importlib.util
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import tipcore as tc
from benchmarks.simulation import Formula, gillespy2_solver
from benchmarks.solver import peak_megabytes
from tiplab.io import read_landscape
from tiplab.landscape import Kernel, Landscape
from tiplab.pva import landscape_elasticities, rank_actions, risk_curve, viability
from tiplab.simulation import simulate
from tiplab.simulation.ensemble import sample

BELOW = 20
FAST = 1e6  # the rate at which GillesPy2 sorts the animals in a catastrophe


def named(model: tc.Model, start: Any) -> Landscape:
    return Landscape(model, tuple(f"n{i}" for i in range(len(start))), tuple(map(int, start)))


def meadows(patches: int = 40, scale: int = 1) -> Landscape:
    """Butterflies in patches of 200 to 3,000, all linked. A tenth leave in a year."""
    sizes = scale * np.geomspace(200, 3000, patches).round()
    places = np.random.default_rng(0).random((patches, 2))
    near = np.exp(-5 * np.linalg.norm(places[:, None] - places, axis=2)) * (1 - np.eye(patches))
    lives = [tc.Patch.from_life_history(0.5, 1, K, 20) for K in sizes]
    return named(tc.Model(lives, 0.1 * near / near.sum(axis=1, keepdims=True), "auto"), sizes)


def reserves() -> Landscape:
    """Wild dogs in eight reserves of 25 to 60, each of which has its own epidemics."""
    sizes = np.linspace(25, 60, 8).round()
    lives = [tc.Patch.from_life_history(0.25, 4, K, 5) for K in sizes]
    epidemics = [tc.Catastrophe(0.1, 0.5, [i]) for i in range(8)]
    return named(tc.Model(lives, 0.01, "auto", hazards=epidemics), sizes)


def six_reserves() -> Landscape:
    """Wild dogs in six linked reserves, with epidemics, droughts and poachers: 74 actions."""
    table = pd.DataFrame(
        {
            "name": ["Delta", "Ridge", "Pans", "Ford", "Kopje", "Vlei"],
            "x": [0, 40, 75, 30, 90, 130],
            "y": [0, 15, 0, 60, 50, 30],
            "carrying_capacity": [60, 45, 30, 40, 25, 35],
            "population": [45, 30, 12, 28, 9, 22],
            "harvest": [0, 0.05, 0, 0.03, 0, 0],
        }
    ).assign(growth_rate=0.35, lifespan=4, allee_threshold=4)
    epidemics = [tc.Catastrophe(0.05, 0.3, name) for name in table["name"]]
    drought = tc.Environment.bad_spells(10, 2, birth=0.6)
    return read_landscape(table, Kernel(0.05, 40), hazards=[*epidemics, drought])


def ponds() -> Landscape:
    """Eighty of the paper's patches in a row."""
    links = 0.25 * (np.eye(80, k=1) + np.eye(80, k=-1))
    return named(tc.Model([tc.two_patch(0.51, 0.51, 0.5).patches[0]] * 80, links, 10), [5] * 80)


def shown(value: float, low: float, high: float) -> str:
    return f"{value:,.1f} ({low:,.1f} to {high:,.1f})"


def analysed(build: Callable[[], Landscape], horizon: float, runs: int) -> str:
    found = viability(build(), horizon, below=BELOW, runs=runs, rng=1, progress=False)
    method = f"step {found.step:.2f}" if found.step else "simulated exactly"
    return f"{shown(found.expected_minimum, *found.minimum_interval)}, {method}"


def exactly(runs: int) -> str:
    given = meadows()
    case = [(given.model, given.start)]
    futures = sample(case, [30], runs=runs, rng=2, stepped=False, progress=False)
    return shown(*(float(each[0]) for each in futures.minimum()))


def ranked(runs: int | None) -> str:
    options: dict[str, Any] = {"measure": "minimum", "kinds": ["lose patch"], "progress": False}
    return f"{len(rank_actions(meadows(), 30, runs=runs, rng=1, **options).table)} losses"


def elastic() -> str:
    table = landscape_elasticities(meadows(), 30, measure="minimum", rng=1, progress=False)
    return f"{len(table)} numbers, each within {(table['high'] - table['low']).max() / 2:.3f}"


def default_ranking(below: int) -> str:
    """A row for the default ranking, in the time of one risk curve of the same landscape."""
    given, options = six_reserves(), dict[str, Any](below=below, rng=1, progress=False)
    curves = [_timed(lambda: risk_curve(given, 50, runs=4000, **options)) for _ in range(4)]
    one = min(seconds for seconds, _, _ in curves)  # the first also loads Numba
    seconds, _, ranking = _timed(lambda: rank_actions(given, 50, **options))
    runs = (ranking.table["runs"].sum() + 4000) / 4000
    return (
        f"| {ranking.baseline:.1%} | {one:.2f} | {seconds:.1f} | {seconds / one:.1f} | {runs:.1f} |"
    )


def curve(public: bool) -> str:
    given, times = ponds(), np.linspace(0, 10, 11)
    if public:
        risk_curve(given, times, runs=1000, rng=1, progress=False)
    else:
        simulate(given.model, given.start, times, runs=1000, rng=1)
    return ""


def formulas(landscape: Landscape) -> Iterator[Formula]:
    """The reactions of a landscape of life histories, whose caps are too high to matter.

    GillesPy2 has no catastrophes. Here one sets a flag, which sorts the animals at great speed
    into the dead and the spared. Another flag then brings the spared back.
    """
    names = landscape.names
    for n, patch, links in zip(
        names, landscape.model.patches, landscape.model.dispersal, strict=True
    ):
        yield f"{patch.birth} * {n} * {n} / ({n} + {patch.mate_finding})", [], [n]
        yield f"{patch.death} * {n} + {patch.crowding} * {n} * {n}", [n], []
        yield from ((f"{d} * {n}", [n], [to]) for to, d in zip(names, links, strict=True) if d)
    for n, each in zip(names, landscape.model.events.catastrophes, strict=False):
        spared, sorting, returning = f"spared_{n}", f"sorting_{n}", f"returning_{n}"
        yield f"{each.rate}", [], [sorting]
        yield f"{FAST * each.survival} * {n} * {sorting}", [n], [spared]
        yield f"{FAST * (1 - each.survival)} * {n} * {sorting}", [n], []
        yield f"{FAST} * {sorting} / (1 + 1e9 * {n})", [sorting], [returning]
        yield f"{FAST} * {spared} * {returning}", [spared], [n]
        yield f"{FAST} * {returning} / (1 + 1e9 * {spared})", [returning], []


def peer(name: str, build: Callable[[], Landscape], horizon: int, runs: int, asked: int) -> str:
    """A row for GillesPy2, from `runs` of the `asked` runs, seen ten times a year."""
    if importlib.util.find_spec("gillespy2") is None:
        return "| GillesPy2 | not installed | | | |"
    landscape, clock = build(), [time.perf_counter()]
    listed = list(formulas(landscape))
    start = {each: 0 for *_, added in listed for each in added}
    start |= dict(zip(landscape.names, landscape.start, strict=True))
    solver = gillespy2_solver(name, start, listed, np.linspace(0, horizon, 10 * horizon + 1))
    clock.append(time.perf_counter())
    paths = solver.run(number_of_trajectories=runs, seed=1)
    setup, running = np.diff([*clock, time.perf_counter()])
    lowest = np.array([np.sum([path[n] for n in landscape.names], axis=0).min() for path in paths])
    margin = 2 * lowest.std(ddof=1) / np.sqrt(runs)
    whole = running * asked / runs
    return (
        f"| GillesPy2, {name}, scaled up from {runs} runs | {setup + whole:,.0f} | {whole:,.0f} | "
        f"| {shown(lowest.mean(), lowest.mean() - margin, lowest.mean() + margin)} |"
    )


def _timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, peak_megabytes() / 1000, result


def apart(work: Callable[[], str]) -> tuple[float, float, str]:
    """The seconds, the peak gigabytes and the result of `work`, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, work).result()


def row(label: str, work: Callable[[], str], *, first_use: bool = False) -> None:
    """Time `work` in a new process. With `first_use`, also time it with nothing compiled."""
    first = ""
    if first_use:
        with tempfile.TemporaryDirectory() as new, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=new):
            first = f"{apart(work)[0]:.1f}"
    apart(work)  # so that the kernels that it needs are on disk
    seconds, memory, result = apart(work)
    print(f"| {label} | {first} | {seconds:.1f} | {memory:.2f} | {result} |", flush=True)


def main() -> None:
    """Print the timings as a Markdown table."""
    print("| Work | First use (s) | Later (s) | Memory (GB) | Expected minimum (95% interval) |")
    print("|---|---:|---:|---:|---|")
    butterflies, dogs = partial(analysed, meadows, 30, 1000), partial(analysed, reserves, 50, 4000)
    row("**40 patches of 200 to 3,000; 1,000 runs of 30 years**", butterflies, first_use=True)
    row("The same simulated exactly, 40 runs", partial(exactly, 40))
    print(peer("TauLeapingCSolver", meadows, 30, 4, 1000), flush=True)
    row("**8 patches with catastrophes; 4,000 runs of 50 years**", dogs, first_use=True)
    print(peer("SSACSolver", reserves, 50, 400, 4000), flush=True)
    row("**Ranking the loss of each of the 40 patches, 500 runs**", partial(ranked, 500))
    row("The same, by sequential elimination", partial(ranked, None))
    row("**Elasticities of the 40 patches' minimum**", elastic)
    row("**`risk_curve` on 80 patches of a few animals, 1,000 runs**", partial(curve, True))
    row("`simulate` on the same", partial(curve, False))
    row(
        "**Ten times the patches** (400), 200 runs",
        partial(analysed, partial(meadows, 400), 30, 200),
    )
    row("**Ten times the animals**, 200 runs", partial(analysed, partial(meadows, 40, 10), 30, 200))
    row("The 40 patches as they were, 200 runs", partial(analysed, meadows, 30, 200))
    print("\nThe default ranking of 74 actions in six reserves:\n")
    print("| Risk | A curve of 4,000 runs (s) | Ranking (s) | In curves | Its runs, in curves |")
    print("|---:|---:|---:|---:|---:|")
    for below in (BELOW, 1):
        print(apart(partial(default_ranking, below))[2], flush=True)


if __name__ == "__main__":
    main()
