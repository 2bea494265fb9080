"""One replicate of a weighted ensemble: resample, simulate a step, collect what has arrived.

The weight that has arrived by time t estimates the chance of arrival by t, with no bias. The length
of a step may depend on all that has gone before, and is adapted so that levels move by about 1.

References
----------
Huber and Kim (1996), Biophysical Journal 70, 97–110.
Donovan and others (2013), doi 10.1063/1.4821167.
"""

import math
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import special

from tiplab.simulation.arguments import EventLimitError
from tiplab.simulation.driver import Simulator, Visitor
from tiplab.simulation.runs import Watch
from tiplab.simulation.splitting import resampling
from tiplab.simulation.splitting.coordinate import Coordinate
from tiplab.simulation.splitting.rare_events import RARE, RareEvents
from tipmodel import Counts, Flags, Floats

#: The bookkeeping of a step takes as long as so many events, and so many more for each walker and
#: patch. The budget is charged for it, so that it bounds the time even where events are few.
STEP_COST = 15_000
WALKER_COST = 2

_DIVERGENCE = 0.7  # of a step: see _span_for_moves. Longer steps split too late; shorter ones cost.
_LARGEST_MOVE = 2.5  # a move counts as no more than this, or a few leaps would set the step
_TELLING_CHANCE = 0.05  # in a step, of a forced hazard among the runs that will arrive
_SHORTEST_FORCED = 1 / 32  # of a turnover: the shortest step for the sake of forced hazards
_FEWEST_STEPS = 16  # in the time that a collapse may take
_LAST_STEP = 1 / 300  # of that time. Steps shrink to it near a deadline, where levels move fast.
_MARGIN = 4.0  # levels so far below the start's hardly matter, and their bins grow ever wider
_NEGLIGIBLE = 6.0  # a swollen walker whose part of the answer is e to minus this may be dropped
_TOO_LIGHT = 1e-4  # and so may any that weighs less than this share of what has arrived
_SWOLLEN = 2  # times the start's total, from which a walker costs more than it is likely to give
_PATH_STEPS = 400  # the most steps that are kept to trace a path,
_PATH_CELLS = 10**7  # and the most counts
_RINGS = 2  # of the clock of rare events, in the time of a step. Each ends a step early.
_STRETCH = 1.2  # a step may be this much longer, so as to leave no sliver before a stop


@dataclass(frozen=True)
class Problem:
    """A passage to simulate. It ends where `watch` or `visit` stops a run.

    `usual` has each patch's typical count, and `turnover` is the time in which as many animals
    are lost as there are. `simulator` has every event, and `rare` divides them for the walkers.
    """

    simulator: Simulator
    start: Counts
    watch: Watch
    visit: Visitor | None
    usual: Floats
    turnover: float
    rare: RareEvents


@dataclass(frozen=True)
class Design:
    """How to run a replicate.

    Attributes
    ----------
    coordinate : Coordinate
    depth : float
        How far below the target it puts a run that has not begun to decline.
    times : array
        The rising times by which arrivals are counted. The last ends the replicate.
    horizon : float or None
        With None, walkers aim for the last time. With a number they always look that far ahead, and
        return to the start on arrival, so that the flux becomes steady.
    """

    coordinate: Coordinate
    depth: float
    times: Floats
    horizon: float | None = None


@dataclass(frozen=True)
class Replicate:
    """What one replicate found.

    Attributes
    ----------
    values : array
        For each of the design's times, the weight that had arrived.
    walkers, events : int
        Its size, and its cost.
    path : (times, counts) or None
        The last steps of one walker that arrived, picked in proportion to its weight.
    lingering : float
        The weight that arrived after spending longer than the design's first time on its way.
    steps : int
    """

    values: Floats
    walkers: int
    events: int
    path: tuple[Floats, Counts] | None = None
    lingering: float = 0.0
    steps: int = 0


@dataclass(frozen=True)
class Allowance:
    """What one replicate is given: its size, seed and limit, and a signal to give up."""

    walkers: int
    seed: np.random.SeedSequence
    most_events: float
    cancel: threading.Event | None


def run_replicate(problem: Problem, design: Design, allowance: Allowance) -> Replicate:
    """One weighted ensemble."""
    walkers = allowance.walkers
    ensemble = _WeightedEnsemble(problem, design, walkers, np.random.default_rng(allowance.seed))
    values = np.zeros(len(design.times))
    for j, time in enumerate(design.times):
        while ensemble.now < time and len(ensemble.weights):
            ensemble.step(time, allowance.cancel)
            if ensemble.events > allowance.most_events:
                raise EventLimitError(
                    f"one replicate of splitting took {ensemble.events:.2g} events to reach time "
                    f"{ensemble.now:.3g} of {design.times[-1]:.3g}, so the budget cannot pay for "
                    "enough of them. Raise budget, or give the patches a capacity or a lower cap."
                )
        values[j] = ensemble.arrived
    return Replicate(
        values, walkers, ensemble.events, ensemble.path, ensemble.lingering, ensemble.steps
    )


class _WeightedEnsemble:
    """The walkers of one replicate as they go: their runs, weights and levels."""

    def __init__(
        self, problem: Problem, design: Design, size: int, rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.design = design
        self.size = size
        self.rng = rng
        self.runs = problem.rare.simulator.start(problem.start, size, rng)
        self.weights = np.full(size, 1 / size)
        self.set_out = np.zeros(size)  # when each was last no nearer than the bulk of the weight
        self.now = 0.0
        self.events = 0
        self.arrived = 0.0
        self.lingering = 0.0
        self.levels = self._levels()
        self.steps = 0
        self.longest = (design.horizon or design.times[-1]) / _FEWEST_STEPS
        self.span = min(self.longest, problem.turnover) / 4
        kept = min(_PATH_STEPS, max(2, _PATH_CELLS // self.runs.counts.size))
        self.history: deque[tuple[float, Counts, Counts]] = deque(maxlen=kept)
        self.path: tuple[Floats, Counts] | None = None
        self._force_first_states()

    def step(self, stop: float, cancel: threading.Event | None) -> None:
        """Take one step, which does not pass the time `stop`."""
        problem = self.problem
        ring_rate = max(_RINGS / self.span, problem.rare.bound)  # of the clock of rare events
        ring = self.now + self.rng.exponential(1 / ring_rate) if problem.rare.bound else math.inf
        until = min(self._end_of_step(stop), ring)
        span = until - self.now
        new, chances, waits = self._resampled(span)
        before = self.levels[new.parents]
        self.history.append((self.now, self.runs.counts, new.parents))
        self.runs = runs = self.runs.take(new.parents, self.rng)
        self.weights = new.weights
        self.set_out = self.set_out[new.parents]

        runs.events[:] = 0
        problem.rare.simulator.advance(
            runs, until, problem.watch, visit=problem.visit, waits=waits, cancel=cancel
        )
        self.events += int(runs.events.sum()) + STEP_COST + WALKER_COST * runs.counts.size
        self.now = until
        self.steps += 1

        arrived = runs.stopped.copy()  # a steady flux is about to restart them
        if arrived.any():
            self._collect(np.flatnonzero(arrived))
        self.levels = self._levels()
        self._adapt(span, before, arrived, new.branches, chances)
        if self.design.horizon is None:
            self._drop_finished()
        else:
            self._note_departures()
        if ring == until and len(self.weights):
            self._force_rare_events(ring_rate)

    def _force_rare_events(self, ring_rate: float) -> None:
        """Give some walkers each rare event. One that arrives by it stops in the next step."""
        rare = self.problem.rare
        chances = rare.rates(self.runs) / ring_rate
        if chances.sum(axis=1).max() > 1:
            raise RuntimeError(
                "a patch has grown so far past its usual count that splitting cannot follow its "
                "rare links. Give it a carrying capacity, or give cap as a number."
            )
        chosen = self._branch(chances)  # first, since it replaces the runs
        rare.carry_out(self.runs, chosen)
        self.levels = self._levels()

    def _force_first_states(self) -> None:
        """Start some walkers in each state in which an environment rarely starts."""
        rare = self.problem.rare
        for e, environment in enumerate(rare.model.events.environments):
            chances = environment.law()
            if ((chances > 0) & (chances < RARE)).any():
                states = self._branch(np.tile(chances, (len(self.weights), 1)))
                rows = np.flatnonzero(states >= 0)
                rare.set_environment(self.runs, rows, e, states[rows])
                self.levels = self._levels()

    def _branch(self, chances: Floats) -> Counts:
        """Resample the walkers among outcomes with these `chances`. Returns each one's, or −1."""
        bands = resampling.bands_of(chances)
        by_band = resampling.outcome_chances(chances, bands)
        new = resampling.resample(self.levels, self.weights, by_band, self.size, self.rng)
        self._keep(new.parents)
        self.weights = new.weights
        self.events += STEP_COST
        totals = by_band[new.parents, new.branches]
        own = chances[new.parents], bands[new.parents]
        return resampling.outcomes(*own, new.branches, totals, self.rng)

    def _keep(self, rows: Counts) -> None:
        """Replace the walkers by copies of some of them, between two steps."""
        self.runs = self.runs.take(rows)
        self.weights = self.weights[rows]
        self.levels = self.levels[rows]
        self.set_out = self.set_out[rows]
        if self.history:
            time, counts, parents = self.history.pop()
            self.history.append((time, counts, parents[rows]))

    def _resampled(self, span: float) -> tuple[resampling.Offspring, Floats, Floats | None]:
        """The walkers for a step, the chance of each one's branch, and forced hazards' waits."""
        exposures = self.problem.rare.simulator.hazard_rates(self.runs) * span
        bands = resampling.bands_of(exposures)
        chances = resampling.branch_chances(exposures, bands)
        new = resampling.resample(self.levels, self.weights, chances, self.size, self.rng)
        waits = None
        if new.branches.any():
            own = exposures[new.parents], bands[new.parents]
            waits = resampling.hazard_waits(*own, new.branches, self.rng)
        return new, chances[new.parents, new.branches], waits

    def _adapt(
        self, span: float, before: Floats, arrived: Flags, branches: Counts, chances: Floats
    ) -> None:
        """Bring the step nearer to one that suits both ordinary moves and forced hazards.

        Both are judged from the last `span`, by the walkers that were high enough to matter. The
        step changes by a factor of 2 at most.
        """
        moves = self.levels - before
        hopeful = before > -self.design.depth - _MARGIN
        ordinary = hopeful & ~arrived & (branches == 0)
        forced = hopeful & (branches > 0)
        climbing = ordinary & (before > 1 - self.design.depth)  # levels at rest hardly move
        if 10 * climbing.sum() > len(climbing):
            ordinary = climbing
        for_hazards = _span_for_hazards(span, moves[forced], chances[forced], branches[forced])
        for_hazards = max(for_hazards, _SHORTEST_FORCED * self.problem.turnover)
        suited = min(_span_for_moves(span, moves[ordinary]), for_hazards)
        wanted = max(math.sqrt(suited * self.span), self.span / 2)
        self.span = min(wanted, 2 * self.span, self.longest)

    def _end_of_step(self, stop: float) -> float:
        """When the next step ends. Steps shorten near a deadline, and leave no sliver of time."""
        span = self.span
        deadline = self.design.times[-1]
        if self.design.horizon is None:
            span = min(span, max((deadline - self.now) / 3, _LAST_STEP * min(deadline, 100 * span)))
        return stop if self.now + _STRETCH * span >= stop else self.now + span

    def _coordinate(self) -> Floats:
        """That of each walker, which looks ahead to the horizon or else to the deadline."""
        deadline = self.design.times[-1]
        left = self.design.horizon or float(max(deadline - self.now, deadline * 1e-9))
        return self.design.coordinate(self.runs.counts, self.runs.states, left)

    def _levels(self) -> Floats:
        """The coordinate, squeezed where it is far below the start's."""
        levels = self._coordinate()
        beneath = np.maximum(-self.design.depth - _MARGIN - levels, 0)
        return np.asarray(levels + beneath - np.log1p(beneath))

    def _collect(self, arrivals: Counts) -> None:
        """Count the weight that has arrived, and in a steady flux send it back to the start."""
        weights = self.weights[arrivals]
        total = weights.sum()
        self.arrived += total
        self.lingering += weights[self.now - self.set_out[arrivals] > self.design.times[0]].sum()
        if self.rng.random() * self.arrived < total:  # so the one kept is picked by its weight
            self.path = self._traced(self.rng.choice(arrivals, p=weights / total))
        if self.design.horizon is not None:
            self.problem.rare.simulator.restart(self.runs, arrivals, self.problem.start, self.rng)
            self.runs.time[arrivals] = self.set_out[arrivals] = self.now

    def _traced(self, walker: int) -> tuple[Floats, Counts]:
        """The counts of a walker's forebears, back to the start or as far as they are kept."""
        times = [self.runs.time[walker]]
        counts = [self.runs.counts[walker].copy()]
        since = self.set_out[walker] - (self.design.horizon or 0)
        for time, earlier, parents in reversed(self.history):
            if time < since:
                break
            walker = parents[walker]
            if time < times[-1]:  # an arrival by a rare event comes at the start of a step
                times.append(time)
                counts.append(earlier[walker])
        return np.array(times[::-1]), np.array(counts[::-1])

    def _drop_finished(self) -> None:
        """Drop the arrivals, and play Russian roulette with walkers that hardly matter.

        Those are too light to add to what has arrived, or are growing away from the target, which
        costs ever more to simulate. One that is kept with chance p has its weight divided by p.
        """
        runs = self.runs
        chance = self.weights / np.maximum(self.weights, _TOO_LIGHT * self.arrived)
        swollen = runs.counts.sum(axis=1) > _SWOLLEN * self.problem.start.sum()
        if swollen.any():
            part = np.log(self.weights) + self._coordinate() + self.design.depth
            chance = np.minimum(chance, np.exp(np.minimum(part + _NEGLIGIBLE, 0) * swollen))
        kept = ~runs.stopped & (self.rng.random(len(chance)) < chance)
        self.weights[kept] /= chance[kept]
        if not kept.all():
            self._keep(np.flatnonzero(kept))

    def _note_departures(self) -> None:
        """A walker has not set out while it is within one level of the weighted median."""
        order = np.argsort(self.levels)
        median = self.levels[order[np.searchsorted(self.weights[order].cumsum(), 0.5)]]
        self.set_out[self.levels <= median + 1] = self.now


def _span_for_moves(span: float, moves: Floats) -> float:
    """The step in which levels would move as far as is wanted, if they moved so in `span`.

    The mean of m (eᵐ − 1) over the moves m says how the steps of runs that will arrive differ
    from ordinary steps. For small moves it is their mean square. Large gains count for more, since
    a collapse that needs several of them in one step would seldom be seen.
    """
    moves = np.clip(moves, -_LARGEST_MOVE, _LARGEST_MOVE)
    divergence = (moves * np.expm1(moves)).sum() / max(len(moves), 1)
    return span * _DIVERGENCE / divergence if divergence else math.inf


def _span_for_hazards(span: float, moves: Floats, chances: Floats, branches: Counts) -> float:
    """The step in which a collapse seldom needs a rare hazard twice: only the first is forced.

    If a hazard of chance p raises the level by m, then among the runs that will arrive its odds
    are about p eᵐ.
    """
    telling = special.expit(np.log(chances) + moves) - special.expit(np.log(chances))
    most = (np.bincount(branches, telling) / np.maximum(np.bincount(branches), 1)).max(initial=0)
    return span * _TELLING_CHANCE / most if most > 0 else math.inf
