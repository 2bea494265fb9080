"""Time exact simulation beside rebop and GillesPy2, and our leap beside standard tau-leaping.

The first table has 10,000 runs of the paper's model, and each simulator's error.

Neither peer has a cap. Each is given one through the rates: an event that adds an animal to a
patch is multiplied by room/(room + 10⁻³⁰⁰), which is exactly 1 while there is room, and else 0.

`tiplab.simulate` would be built on rebop, which has wheels for Linux, macOS and Windows, if it
were much faster. This table is the test of that.
"""

import os
import sysconfig
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

import tipcore as tc
from tiplab._compiled import kernel
from tiplab.dynamics import distribution, extinction_risk
from tiplab.simulation import simulate
from tiplab.simulation.driver import Simulator
from tiplab.simulation.runs import Watch
from tiplab.simulation.tau_leaping.path import CoupledPaths

RUNS = 10_000
REPEATS = 3
SLOW = 10  # seconds: a simulator that takes longer is timed only once
START = (1, 10)
TIMES = np.linspace(0, 10, 11)
NAMES = ("x", "y")
MODEL = tc.two_patch(0.51, 0.51, D=0.5)

#: Takes a seed, and gives counts of shape (run, time, patch).
Sampler = Callable[[int], NDArray[Any]]
#: A reaction: a formula for its rate, what it removes and what it adds.
Formula = tuple[str, list[str], list[str]]


def reactions() -> Iterator[Formula]:
    """The ten reactions."""
    room = {
        n: f"(({cap} - {n}) / ({cap} - {n} + 1e-300))"
        for n, cap in zip(NAMES, MODEL.cap, strict=True)
    }
    for i, (n, patch) in enumerate(zip(NAMES, MODEL.patches, strict=True)):
        other = NAMES[1 - i]
        yield f"{patch.birth} * {n} * {room[n]}", [], [n]
        yield f"{patch.cooperation / 2} * {n} * ({n} - 1) * {room[n]}", [], [n]
        yield f"{patch.death} * {n}", [n], []
        yield f"{patch.competition / 6} * {n} * ({n} - 1) * ({n} - 2)", [n], []
        yield f"{MODEL.dispersal[i][1 - i]} * {n} * {room[other]}", [n], [other]


def with_tiplab() -> Sampler:
    return lambda seed: simulate(MODEL, START, TIMES, runs=RUNS, rng=seed).values


def rebop_system() -> Any:
    import rebop

    system = rebop.Gillespie()
    for rate, removed, added in reactions():
        system.add_reaction(rate, removed, added)
    return system


def with_rebop() -> Sampler:
    system, start = rebop_system(), dict(zip(NAMES, START, strict=True))

    def sample(seed: int) -> NDArray[Any]:
        rng = np.random.default_rng(seed)
        paths = (system.run(start, TIMES[-1], len(TIMES) - 1, rng=rng) for _ in range(RUNS))
        return np.array([[path[n].values for n in NAMES] for path in paths]).swapaxes(1, 2)

    return sample


def with_rebop_core() -> Sampler:
    """rebop's compiled object, called directly, which saves making an xarray for each run."""
    core = rebop_system().gillespie
    core.set_init(dict(zip(NAMES, START, strict=True)))

    def sample(seed: int) -> NDArray[Any]:
        seeds = np.random.default_rng(seed).integers(2**63, size=RUNS).tolist()
        paths = (core.run(TIMES[-1], len(TIMES) - 1, params={}, seed=s)[1] for s in seeds)
        return np.array([[path[n] for n in NAMES] for path in paths]).swapaxes(1, 2)

    return sample


def gillespy2_solver(
    solver: str, start: dict[str, int], listed: Iterable[Formula], times: NDArray[Any]
) -> Any:
    """The solver of that name, compiled for these reactions."""
    import gillespy2

    system = gillespy2.Model(name="patches")
    for name, count in start.items():
        system.add_species(gillespy2.Species(name=name, initial_value=count, mode="discrete"))
    for i, (rate, removed, added) in enumerate(listed):
        system.add_reaction(
            gillespy2.Reaction(
                name=f"reaction{i}",
                reactants=dict.fromkeys(removed, 1),
                products=dict.fromkeys(added, 1),
                propensity_function=rate,
            )
        )
    system.timespan(times)
    # GillesPy2 looks for SCons on the path, which lacks it unless the environment is activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    with mock.patch.dict(os.environ, PATH=path):
        return getattr(gillespy2, solver)(model=system)


def with_gillespy2() -> Sampler:
    solver = gillespy2_solver(
        "SSACSolver", dict(zip(NAMES, START, strict=True)), reactions(), TIMES
    )

    def sample(seed: int) -> NDArray[Any]:
        paths = solver.run(number_of_trajectories=RUNS, seed=seed)
        return np.array([[path[n] for n in NAMES] for path in paths]).swapaxes(1, 2)

    return sample


def errors(counts: NDArray[Any], exact: NDArray[np.float64]) -> tuple[float, float]:
    """The greatest error of a mean count, in standard errors, and the last histogram's distance."""
    states = np.indices(MODEL.shape).reshape(2, -1).T
    mean = exact[1:] @ states
    standard_error = np.sqrt((exact[1:] @ states**2 - mean**2) / len(counts))
    worst = np.abs((counts[:, 1:].mean(axis=0) - mean) / standard_error).max()
    last = (counts[:, -1, None] == states).all(axis=2).mean(axis=0)
    return float(worst), float(np.abs(last - exact[-1]).sum() / 2)


def beside_peers() -> None:
    """Print the comparison of exact simulators as a Markdown table."""
    Q = tc.generator(MODEL).toarray()
    exact = np.array([linalg.expm(t * Q)[MODEL.index(START)] for t in TIMES])
    ideal = np.random.default_rng(0).multinomial(RUNS, exact[-1], size=1000) / RUNS
    low, high = np.quantile(np.abs(ideal - exact[-1]).sum(axis=1) / 2, [0.005, 0.995])
    print(
        f"{RUNS:,} runs of two_patch(0.51, 0.51, D=0.5) from {START} to time {TIMES[-1]:g}, best "
        f"of {REPEATS} (one, if over {SLOW} s). "
        "Errors are against the master equation: the worst of the mean counts at "
        f"{len(TIMES) - 1} times, and the total variation distance of the last histogram, which "
        f"for an exact sampler is {low:.3f} to {high:.3f} in 99 cases of 100.\n"
    )
    print("| Simulator | Set-up (s) | Runs (s) | Worst mean (standard errors) | Distance |")
    print("|---|---:|---:|---:|---:|")
    for label, package, prepare in [
        ("tiplab.simulate", "tipping-cascades", with_tiplab),
        ("rebop", "rebop", with_rebop),
        ("rebop, undocumented core", "rebop", with_rebop_core),
        ("GillesPy2, C++ solver", "gillespy2", with_gillespy2),
    ]:
        try:
            clock = [time.perf_counter()]
            sample = prepare()
            clock.append(time.perf_counter())
            for seed in range(1, REPEATS + 1):
                counts = sample(seed)
                clock.append(time.perf_counter())
                if clock[-1] - clock[-2] > SLOW:
                    break
        except Exception as error:
            if prepare is with_tiplab:
                raise
            missing = isinstance(error, ModuleNotFoundError) and error.name == package
            reason = "not installed" if missing else f"failed with {type(error).__name__}"
            print(f"| {label} | {reason} | | | |")
            continue
        setup, *runs = np.diff(clock)
        worst, distance = errors(counts, exact)
        print(
            f"| {label} ({version(package)}) | {setup:.2f} | {min(runs):.2f} "
            f"| {worst:.1f} | {distance:.3f} |"
        )


def cost_of_an_event() -> None:
    """Print the time of one event on rows of more and more patches."""
    print("\nOne core, on a row of patches of 50 animals, with about 2 × 10⁷ events in all.\n")
    print("| Patches | Time for an event (ns) |\n|---:|---:|")
    patch = tc.Patch.from_life_history(1.5, 1, 50, 8)
    for k in (2, 10, 100, 1000, 10_000):
        links = sparse.diags_array([0.1, 0.1], offsets=[1, -1], shape=(k, k))
        simulator = Simulator(tc.Model([patch] * k, links, 100))
        simulator.advance(simulator.start([50] * k, 1, 0), 0.01)
        runs, began = simulator.start([50] * k, 10_000 // k, 1), time.process_time()
        simulator.advance(runs, 10)
        print(f"| {k:,} | {(time.process_time() - began) / runs.events.sum() * 1e9:.0f} |")


# A logistic lake. It grows from a fifth of its capacity, or starts there and may dip.
BIRTH, DEATH, CAPACITY, HORIZON, DIP, LEAP_RUNS = 2.0, 1.0, 2000, 3.0, 1900, 100_000
LAKE = tc.Model([tc.Patch(BIRTH, 0, DEATH, 0, crowding=(BIRTH - DEATH) / CAPACITY)], 0, 3000)


@kernel
def standard_leaps(
    rng: np.random.Generator, start: int, steps: int, midpoint: bool, runs: int
) -> NDArray[np.int64]:
    """Each run's last and lowest count, by Gillespie's tau-leaping or its midpoint form."""
    ends, tau = np.empty((2, runs), dtype=np.int64), HORIZON / steps
    crowding = (BIRTH - DEATH) / CAPACITY
    for run in range(runs):
        n = lowest = start
        for _ in range(steps):
            x = n + midpoint * tau / 2 * n * (BIRTH - DEATH - crowding * n)
            n += rng.poisson(tau * BIRTH * x) - rng.poisson(tau * x * (DEATH + crowding * x))
            lowest = min(lowest, n)
        ends[0, run], ends[1, run] = n, lowest
    return ends


def our_leaps(rng: np.random.Generator, start: int, steps: int, runs: int) -> NDArray[np.int64]:
    """The same from our fine path. Its time includes the coarse path, which measures the error."""
    simulator, ends, span = Simulator(LAKE), [], 2 * HORIZON / steps
    for _ in range(0, runs, 4000):
        paths = CoupledPaths(simulator, simulator.start([start], 4000, rng), rng)
        for number in range(steps // 2):
            paths.advance((number + 1) * span, Watch())
        ends.append([paths.fine.counts[:, 0], paths.fine.lowest])
    return np.concatenate(ends, axis=1)


def beside_tau_leaping() -> None:
    """Print each leap's bias against the master equation, and its cost."""
    few, counts = CAPACITY // 5, np.arange(LAKE.size)
    law = distribution(LAKE, [few], [HORIZON]).values[0]
    mean = law @ counts
    sd = np.sqrt(law @ (counts - mean) ** 2)
    risk = extinction_risk(LAKE, [CAPACITY], [HORIZON], below=DIP)[0]
    print(
        f"\n{LEAP_RUNS:,} runs of a logistic patch of capacity {CAPACITY:,}, to time {HORIZON:g}. "
        f"From {few}, the exact mean is {mean:.1f} and the standard deviation {sd:.1f}. From the "
        f"capacity, the risk of falling under {DIP:,} is {risk:.3f}. Their standard errors are "
        f"{sd / LEAP_RUNS**0.5:.1f}, {100 / (2 * LEAP_RUNS) ** 0.5:.1f}% and "
        f"{(risk * (1 - risk) / LEAP_RUNS) ** 0.5:.3f}.\n"
    )
    print("| Method | Steps | Time for a run (µs) | Bias of the mean | Of the sd | Of the risk |")
    print("|---|---:|---:|---:|---:|---:|")
    rng = np.random.default_rng(1)
    methods: dict[str, Callable[[int, int, int], NDArray[np.int64]]] = {
        "ours": lambda n, steps, runs: our_leaps(rng, n, steps, runs),
        "standard": lambda n, steps, runs: standard_leaps(rng, n, steps, False, runs),
        "midpoint": lambda n, steps, runs: standard_leaps(rng, n, steps, True, runs),
    }
    for name, leap in methods.items():
        leap(few, 12, 1)
        for steps in (12, 24) if name == "ours" else (12, 48, 192):
            began = time.process_time()
            last, lowest = leap(few, steps, LEAP_RUNS)[0], leap(CAPACITY, steps, LEAP_RUNS)[1]
            cost = (time.process_time() - began) / (2 * LEAP_RUNS) * 1e6
            print(
                f"| {name} | {steps} | {cost:.1f} | {last.mean() - mean:+.1f} "
                f"| {last.std() / sd - 1:+.1%} | {(lowest < DIP).mean() - risk:+.3f} |"
            )


def noisy_and_large() -> None:
    """Print the time to simulate a hundred million animals with noise."""
    print("\n`simulate`: 1,000 runs of 50 years, from 10⁸ animals, with noise of sd 0.2.\n")
    print("| Regulation | Time (s) | Step |\n|---|---:|---:|")
    for regulation in ("deaths", "births", "ceiling"):
        patch = tc.Patch.from_life_history(0.2, 5, 1e8, regulation=regulation)
        model = tc.Model([patch], 0, "auto", hazards=[tc.Noise(0.2)])
        work = partial(simulate, model, [10**8], [50], runs=1000, rng=1, progress=False)
        work()  # to compile, also the exact loop that a run needs once its numbers are low
        began = time.perf_counter()
        step = work().attrs["step"]
        print(f"| {regulation} | {time.perf_counter() - began:.2f} | {step:.2f} |")


def correlation_at_small_counts() -> None:
    """Print the risk of a population split under one weather, over that of the whole."""
    print("\nA total of 200 under 60 within ten years, with sd 0.2, in 40,000 runs.\n")
    print("| Patches | Animals in each | Risk | Over that of one patch |\n|---:|---:|---:|---:|")
    steady = tc.Patch.from_life_history(0, 10)
    one = tc.Model([steady], 0, 3000, hazards=[tc.Noise(0.2)])
    exact = extinction_risk(one, [200], [10], below=60)[0]
    for k in (2, 10, 20, 40, 50):
        simulator = Simulator(tc.Model([steady] * k, 0, 3000, hazards=[tc.Noise(0.2, 1)]))
        runs = simulator.start([200 // k] * k, 40_000, 1)
        simulator.advance(runs, 10.0, simulator.watch(60))
        risk = runs.stopped.mean()
        print(f"| {k} | {200 // k} | {risk:.3f} | {risk / exact:.2f} |")


def main() -> None:
    """Print the five tables."""
    beside_peers()
    cost_of_an_event()
    beside_tau_leaping()
    noisy_and_large()
    correlation_at_small_counts()


if __name__ == "__main__":
    main()
