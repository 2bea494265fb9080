"""Short trials that learn the model's usual counts, choose a coordinate, and size the replicates.

None of their runs enters the answer, so their choices cannot bias it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csgraph

from tiplab.simulation.driver import Simulator, Visitor
from tiplab.simulation.runs import Runs, Watch
from tiplab.simulation.splitting.chains import Group
from tiplab.simulation.splitting.coordinate import Coordinate, Product
from tiplab.simulation.splitting.gates import Gate
from tiplab.simulation.splitting.rare_events import RareEvents
from tiplab.simulation.splitting.replicates import FIRST_ROUND, Budget
from tiplab.simulation.splitting.walkers import STEP_COST, Design, Problem, Replicate, run_replicate
from tipmodel import Counts, Floats, Hazard, Model

#: With fewer walkers than this, most bins hold one and nothing is split.
FEWEST_WALKERS = 32

_SCOUTS = 16  # plain runs that find the usual counts
_SCOUT_TURNOVERS = 12  # how long they last,
_SCOUT_EVENTS = 2e6  # unless they take so many events first
_STRONG_LINK = 0.05  # an animal's chance of taking it in one turnover. Such patches decline as one.
_TRIALS = 4  # replicates of each coordinate, where there is a choice
_TRIAL_WALKERS = 120
_MOST_TRIAL_ROUNDS = 3  # each with four times the walkers, while too little arrives
_WALKERS_A_LEVEL = 12  # in the first round, for each unit of depth. That is often enough for:
_USUAL_PRECISION = 0.3
_MOST_SPARE = 5  # times that many, where they are cheap
_SHALLOWEST = 3.0  # an event that is not rare still gets a few bins
_WORST_MISS = 6.0  # a trial in which nothing arrived counts as low by this factor's log


def event_rates(model: Model, counts: Counts) -> tuple[float, float]:
    """The rate of all events at these counts, and of losses that are not noise."""
    events = model.events
    every = float(counts @ events.links.sum(axis=1))
    losses = 0.0
    for reactions, count, cap in zip(events.reactions, counts, model.cap, strict=True):
        for each in reactions:
            rate = float(each.rates(count, cap))
            every += rate
            losses += rate * max(-each.change, 0) * (not each.is_noise)
    return every, losses


def scouted(
    simulator: Simulator,
    start: Counts,
    watch: Watch,
    visit: Visitor | None,
    longest: float,
    budget: Budget,
) -> Problem:
    """The problem, with the mean counts of a few plain runs that are no longer than `longest`."""
    model = simulator.model
    turnover = turnover_at(model, start, longest)
    runs = simulator.start(start, _SCOUTS, budget.generator())
    seen = [start.astype(float)]
    end = min(_SCOUT_TURNOVERS * turnover, longest)
    for time in np.linspace(0, end, _SCOUT_TURNOVERS + 1)[1:]:
        simulator.advance(runs, time, watch, visit=visit)
        if runs.stopped.all() or runs.events.sum() > _SCOUT_EVENTS:
            break
        seen.append(runs.counts[~runs.stopped].mean(axis=0))
    budget.spent += int(runs.events.sum())
    usual = np.mean(seen[len(seen) // 2 :], axis=0)
    turnover = turnover_at(model, np.rint(usual).astype(np.int64), longest)
    rare = RareEvents.of(simulator, usual, turnover, rising=np.zeros(len(start), dtype=bool))
    return Problem(simulator, start, watch, visit, usual, turnover, rare)


def turnover_at(model: Model, counts: Counts, longest: float) -> float:
    """The time in which as many animals are lost as there are, or `longest` if that is less."""
    counts = np.maximum(counts, 1)
    every, losses = event_rates(model, counts)
    rate = (losses or every) / counts.sum() or sum(c.rate for c in model.events.catastrophes)
    return min(1 / rate if rate else 1.0, longest)


def candidates(problem: Problem, gates: Sequence[Gate], times: Floats) -> list[Coordinate]:
    """The coordinates that are worth trying on this model.

    If it has rare events, each coordinate is the mean of the levels with them and without. A level
    that a rare event rules is flat near the start, and would give no push along the ordinary route,
    which may still carry a good part of the answer.
    """
    model = problem.simulator.model
    common = problem.rare.simulator.model

    def products(labels: Counts) -> tuple[Product, ...]:
        members = [np.flatnonzero(labels == each) for each in range(labels.max() + 1)]
        found = []
        for version in [model] if common is model else [model, common]:
            groups = [
                Group.of(version, each, problem.start, problem.usual, gates) for each in members
            ]
            found.append(Product.of(groups, gates, problem.usual, times))
        return tuple(found)

    def mean_of(name: str, parts: tuple[Product, ...]) -> Coordinate:
        return Coordinate(name, parts, (1 / len(parts),) * len(parts))

    k = len(problem.start)
    events = model.events
    apart = products(np.arange(k))
    found = [mean_of("each patch's own chance", apart)]
    hazards: tuple[Hazard, ...] = (*events.environments, *events.catastrophes)
    shared = any(len(events.patches_of(each)) > 1 for each in hazards)
    coupled = events.links.nnz or shared or events.noise_correlation is not None
    if k == 1 or (not coupled and apart[0].absorbing and not any(g.counts.any() for g in gates)):
        return found

    pooled = products(np.zeros(k, dtype=np.int64))
    found.append(mean_of("the chance of the total", pooled))
    found.append(mean_of("a blend of the patches' chances and the total's", apart + pooled))
    count, labels = csgraph.connected_components(events.links > _STRONG_LINK / problem.turnover)
    if 1 < count < k:
        found.append(mean_of("the chances of strongly linked groups", products(labels)))
    return found


@dataclass(frozen=True)
class Choice:
    """The best design, and a replicate's cost in events: for its steps, and each walker."""

    design: Design
    overhead: float
    price: float

    def lengthened(self, factor: float) -> "Choice":
        """The same with replicates that last so many times as long."""
        design = replace(self.design, times=factor * self.design.times)
        return Choice(design, factor * self.overhead, factor * self.price)

    def walkers(self, budget: Budget) -> int:
        """How many to give each replicate of the first round.

        Larger replicates are less skewed, and while the steps cost more than the walkers they
        cost little more.
        """
        thrift = min(_USUAL_PRECISION / budget.precision, 1) ** 2
        needed = _WALKERS_A_LEVEL * self.design.depth * thrift
        wanted = max(needed, min(self.overhead / self.price, _MOST_SPARE * needed), _TRIAL_WALKERS)
        if self.design.horizon is not None:  # a steady flux gives each walker several tries
            wanted /= 2
        affordable = (budget.left / FIRST_ROUND - self.overhead) / self.price
        return int(max(min(wanted, affordable), FEWEST_WALKERS))


def choose(
    problem: Problem,
    coordinates: Sequence[Coordinate],
    resting: Runs,
    times: Floats,
    horizon: float | None,
    budget: Budget,
) -> Choice:
    """Try each coordinate, and scale the best so that `resting` runs have their measured chance.

    Every coordinate gives the same mean, but a poor one usually falls far short of it. So trials
    are judged by how far their logs lie from the highest median, and by what they cost.
    """
    at_rest = resting.counts, resting.states, horizon or float(times[-1])
    depth = max(min(min(each.depths(*at_rest)) for each in coordinates), _SHALLOWEST)
    repeats = _TRIALS if len(coordinates) > 1 else _TRIALS // 2
    every, _ = event_rates(problem.simulator.model, np.rint(problem.usual).astype(np.int64))
    share = budget.left / (FIRST_ROUND + repeats * len(coordinates))
    walkers = int(max(min(_TRIAL_WALKERS, share / max(every * times[-1], 1)), FEWEST_WALKERS))

    # Each round measures the depth again. The last is one in which some coordinate always arrived.
    for _ in range(_MOST_TRIAL_ROUNDS):
        designs = [
            Design(each.scaled(depth, *at_rest), depth, times, horizon) for each in coordinates
        ]
        jobs = [
            partial(run_replicate, problem, design) for design in designs for _ in range(repeats)
        ]
        trials = budget.run(jobs, walkers)
        chances = np.reshape([_chance(each, designs[0]) for each in trials], (-1, repeats))
        costs = np.reshape([each.events for each in trials], (-1, repeats)).mean(axis=1)
        if chances.any():
            depth = max(-math.log(np.median(chances, axis=1).max() or chances.max()), _SHALLOWEST)
        if chances.all(axis=1).any() or 4 * costs.sum() * repeats > budget.left / 4:
            break
        walkers *= 4

    best = _best_candidate(chances, costs)
    design = Design(coordinates[best].scaled(depth, *at_rest), depth, times, horizon)
    overhead = STEP_COST * np.mean([each.steps for each in trials[best * repeats :][:repeats]])
    return Choice(design, float(overhead), (costs[best] - overhead) / trials[0].walkers)


def _best_candidate(chances: Floats, costs: Floats) -> int:
    """The row of trials with the least mean square miss, in logs, times its cost."""
    with np.errstate(divide="ignore"):
        logs = np.log(chances)
    truth = max(np.median(logs, axis=1).max(), -1e3)  # finite, even if nothing arrived
    misses = np.minimum(np.abs(logs - truth), _WORST_MISS)
    return int(np.argmin(np.mean(misses**2, axis=1) * costs))


def _chance(trial: Replicate, design: Design) -> float:
    """The chance of arrival by the deadline or, in a steady flux, within the horizon."""
    if design.horizon is None:
        return float(trial.values[-1])
    flux = (trial.values[-1] - trial.values[0]) / (design.times[-1] - design.times[0])
    return float(flux * design.horizon)
