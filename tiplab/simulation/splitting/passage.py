"""The mean time to reach a target, however long it is.

If every walker that arrives is put back at the start, the weight that arrives in unit time settles
to a steady flux. Each unit of weight then arrives once in each mean passage time, so that time is
one over the flux (the Hill relation). The flux settles in the time that a collapse takes, which is
far less than the wait for one.

References
----------
Bhatt, Zhang and Zuckerman (2010), Steady-state simulations using weighted ensemble path sampling.
J. Chem. Phys., article 014110.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import xarray as xr

import tipmodel
from tiplab.estimate import Interval
from tiplab.simulation.arguments import EventLimitError, Seed, prepared
from tiplab.simulation.driver import Simulator, stop_where
from tiplab.simulation.splitting import pilot
from tiplab.simulation.splitting.chains import horizons
from tiplab.simulation.splitting.gates import Gate, Goal, gates_into
from tiplab.simulation.splitting.rare_events import RareEvents
from tiplab.simulation.splitting.replicates import FIRST_ROUND, Budget, Pooled, fruitless, paths_of
from tiplab.simulation.splitting.traps import require_no_trap
from tiplab.simulation.splitting.walkers import (
    STEP_COST,
    Allowance,
    Design,
    Problem,
    Replicate,
    run_replicate,
)
from tipmodel import Counts, Flags, Model, State
from tipmodel.targets import Target, membership

_MOST_LISTED = 2**21  # states for which a target is turned into a mask, which is quicker to test
_MOST_KNOWN = 16  # of a target's own states, the nearest, that are tried as ways into it

_PROBES = 16  # a passage is not rare if so many runs end
_PROBE_EVENTS = 2e5  # within so many events each
_PLAIN_RUNS = 8, 50  # the fewest and the most in a replicate of plain runs
_PLAIN_EVENTS = 1e8  # a first round of them takes the most that fit in so many events
_PLAIN_PATIENCE = 10  # a replicate of them may take this many times the events expected of it

_HORIZONS = 1 / 16, 2.0**14  # in turnovers: the range within which a collapse's length is sought
_FULL = 10  # horizons in a replicate, to begin with. A horizon is about as long as a collapse.
_MARKS = np.array([0.25, 0.625, 1])  # of that: the end of the burn-in, and of each half after it
_MOST_LINGERING = 0.04  # of the flux may have been on its way for longer than the burn-in
_MOST_RECYCLED = 0.5  # of the weight may arrive in a replicate, or else plain runs do better
_MOST_DRIFT = 3.0  # standard errors between the fluxes of the two halves
_LONGER = 4  # times as long at each new try, so that the earlier tries add only a third to the cost


@dataclass(frozen=True, repr=False, kw_only=True)
class RareTime(Interval):
    """A mean first passage time, as `rare_mfpt` found it.

    Attributes
    ----------
    estimate, low, high : float
        The mean time, and its interval at the level `confidence`.
    method : str
        "splitting", "simulation" if the passage was not rare, or "exact" if it needed no run.
    notes : tuple of str
        Why the time is infinite, if it is.
    events : int
        The work done, as the budget counts it.
    paths : tuple of xarray.DataArray
        From splitting, independent final approaches to the target, as counts by time and patch.
        Their times are counted back from arrival at 0.
    """

    events: int = 0
    paths: tuple[xr.DataArray, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        how = "exact" if self.method == "exact" else f"by {self.method}"
        number = Interval(self.estimate, self.low, self.high, self.confidence, self.notes)
        return f"Mean first passage time, {how}: {number!r}"


def rare_mfpt(
    model: Model,
    start: State,
    target: Target,
    *,
    rng: Seed,
    precision: float = 0.3,
    budget: float | None = None,
    confidence: float = 0.95,
    stop_when_empty: bool | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> RareTime:
    """The mean time of the passage to `target`, as in `tipcore.mfpt`, for a model of any size.

    A passage that is not rare is simulated plainly. A rare one is found by splitting, which needs
    the collapse itself to be quick once it comes. If it rests for ages on the way, as when patches
    are too weakly linked to refill each other, the call is refused.

    Parameters
    ----------
    model, start, target, stop_when_empty
        As in `first_passage`.
    rng : int, numpy.random.SeedSequence, numpy.random.Generator or None
        A seed gives the same answer on any executor.
    precision : float
        Stop once both ends of the interval are within this share of the estimate.
    budget : float, optional
        Give up after about so many events, with the bookkeeping counted as the events that would
        take as long. The default is 4 × 10⁹, which is two or three minutes of one core.
    confidence : float
        The level of the interval.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the replicates run. By default they share a few threads.
    progress : bool
        Whether to show a bar when a round of replicates takes more than a few seconds.

    Raises
    ------
    EventLimitError
        If the answer does not reach the precision within the budget.
    RuntimeError
        If the model can settle in states that last far longer than the walkers can be followed.

    Examples
    --------
    >>> import tipcore as tc
    >>> pair = tc.two_patch(0.51, 0.51, D=0.5)
    >>> found = rare_mfpt(pair, (10, 10), lambda n: n.sum(axis=1) < 3, rng=1)
    >>> found.method, round(found.estimate, -1)
    ('simulation', 10.0)
    """
    covered, first = prepared(model, start)
    inside = membership(model, covered, "target", target, first)
    account = Budget(precision, budget, confidence, rng, executor, progress)
    at_empty = tipmodel.stops_when_empty(covered, stop_when_empty)
    if inside(first[None])[0] or (at_empty and not first.any()):
        return RareTime(0.0, 0.0, 0.0, account.confidence, method="exact")

    _require_affordable(covered, first, account)
    problem, goal = _posed(covered, first, target, inside, at_empty, account)
    try:
        found = _plain(problem, goal, _PROBE_EVENTS, account) if goal.gates else _endless(account)
        found = found or _split(problem, goal, account)
    except _AtRestError:
        found = _endless(account)
    return replace(found, events=account.spent)


def _require_affordable(model: Model, start: Counts, budget: Budget) -> None:
    events = pilot.event_rates(model, start)[0] * pilot.turnover_at(model, start, math.inf)
    if (least := events * _FULL * pilot.FEWEST_WALKERS * FIRST_ROUND) > budget.limit:
        raise EventLimitError(
            f"splitting simulates exactly, and needs at least {least:.2g} events for this "
            f"model, where budget is {budget.limit:.2g}. Raise budget, or use fewer animals."
        )


def _posed(
    model: Model,
    start: Counts,
    target: Target,
    inside: Callable[[Counts], Flags],
    at_empty: bool,
    budget: Budget,
) -> tuple[Problem, Goal]:
    """The passage as the simulator takes it, and where it ends."""
    simulator = Simulator(model)
    below = int(at_empty)
    k = len(start)
    visit = None
    if model.size <= _MOST_LISTED:
        states = np.indices(model.shape).reshape(k, -1).T
        mask = inside(states)
        watch = simulator.watch(below, mask=mask.reshape(model.shape))
        known = states[mask]
    else:
        known = _listed_states(model, target)
        is_extinction = len(known) and not known.any()  # which a watch can see
        watch = simulator.watch(1 if is_extinction else below)
        visit = None if is_extinction else stop_where(inside)
    problem = pilot.scouted(simulator, start, watch, visit, math.inf, budget)

    def ends(counts: Counts) -> Flags:
        return np.asarray(inside(counts) | (counts.sum(axis=1) < below))

    distances = ((known - problem.usual) ** 2 / (problem.usual + 1)).sum(axis=1)
    nearest = known[np.argsort(distances, kind="stable")[:_MOST_KNOWN]]
    gates = gates_into(ends, problem.usual, np.array(model.cap), nearest)
    if not gates and model.size > _MOST_LISTED:
        raise ValueError(
            "no state of target was found, with one patch or all of them raised or lowered, so "
            "splitting has no direction. Give target as a list of states."
        )
    rising = np.array([any(gate.sides[i] > 0 for gate in gates) for i in range(k)])
    if rising.any():
        rare = RareEvents.of(simulator, problem.usual, problem.turnover, rising)
        problem = replace(problem, rare=rare)
    return problem, Goal(ends, gates)


def _listed_states(model: Model, target: Target) -> Counts:
    """The states of a target that lists or marks them, one a row. A function gives none."""
    if callable(target):
        return np.zeros((0, len(model.cap)), dtype=np.int64)
    if np.asarray(target).dtype == bool:
        return np.argwhere(np.asarray(target))
    listed = tipmodel.mask_or_list(model, "target", target)
    return np.array([model.counts(state) for state in listed])


class _AtRestError(Exception):
    """A run has come to rest outside the target, so the mean time is infinite."""


def _endless(budget: Budget) -> RareTime:
    note = "The passage may never end, so its mean time is infinite."
    return RareTime(math.inf, math.inf, math.inf, budget.confidence, (note,), method="exact")


def _plain_replicate(problem: Problem, patience: float, allowance: Allowance) -> Replicate:
    """The mean time of plain runs, or NaN if they take over `patience` events each on average."""
    simulator = problem.simulator
    until = problem.turnover
    events = 0
    runs = allowance.walkers
    batch = simulator.start(problem.start, runs, allowance.seed)
    while not batch.stopped.all() and events <= min(patience * runs, allowance.most_events):
        before = batch.events.copy()
        simulator.advance(batch, until, problem.watch, visit=problem.visit, cancel=allowance.cancel)
        idle = batch.counts[~batch.stopped & (batch.events == before)]
        if simulator.at_rest(idle).any():
            raise _AtRestError
        # Waiting for a very slow event takes work too, so each turnover counts as an event.
        events = int(np.maximum(batch.events, batch.time / problem.turnover).sum())
        until *= 1.5
    mean = batch.time.mean() if batch.stopped.all() else math.nan
    return Replicate(np.array([mean]), runs, events + STEP_COST)


def _plain(problem: Problem, goal: Goal, patience: float, budget: Budget) -> RareTime | None:
    """The answer from plain runs, if they all end in about `patience` events or fewer."""
    (probe,) = budget.run([partial(_plain_replicate, problem, patience)], _PROBES)
    cost = probe.events / _PROBES
    runs = int(np.clip(_PLAIN_EVENTS / FIRST_ROUND / cost, *_PLAIN_RUNS))
    runs = min(runs, int(budget.left / FIRST_ROUND / cost))
    if np.isnan(probe.values[0]) or runs < 2:
        return None
    job = partial(_plain_replicate, problem, _PLAIN_PATIENCE * max(cost, _PROBE_EVENTS / 10))

    def unfinished(replicates: Sequence[Replicate]) -> bool:
        return any(np.isnan(each.values[0]) for each in replicates)

    replicates = budget.refine(job, budget.run([job] * FIRST_ROUND, runs), unfinished)
    if unfinished(replicates):  # some runs settle for far longer than the others
        return None
    pooled = Pooled.of(replicates, budget.confidence)
    mean = float(pooled.mean[0])
    require_no_trap(problem, goal, mean, _PLAIN_PATIENCE * mean)
    _require_converged(pooled, budget)
    low, high = (float(each[0]) for each in pooled.ends())
    return RareTime(mean, low, high, budget.confidence, method="simulation")


def _split(problem: Problem, goal: Goal, budget: Budget) -> RareTime:
    """The answer from the steady flux, with ever longer replicates until it is steady.

    A passage that proves to be slow on its way may be cheaper to simulate plainly after all.
    """
    choice = _piloted(problem, goal.gates, budget).lengthened(2)
    untried = True
    while True:
        job = partial(_flux_replicate, problem, choice.design)
        length = choice.design.times[-1]
        first = budget.run([job] * FIRST_ROUND, choice.walkers(budget))
        replicates = budget.refine(job, first, lambda found: fruitless(found) or _unsteady(found))
        pooled = Pooled.of(replicates, budget.confidence)
        steady = not _unsteady(replicates)
        flux = float(pooled.mean[-1])
        if untried and (not steady or flux * length > _MOST_RECYCLED):
            untried = False
            patience = budget.left / (2 * _PLAIN_RUNS[0] * FIRST_ROUND)
            if found := _plain(problem, goal, patience, budget):
                return found
        if steady or _LONGER * sum(each.events for each in first) > budget.left:
            break
        choice = choice.lengthened(_LONGER)

    if not steady:
        raise EventLimitError(
            "the mean time has not converged: the flux into the target was still changing at time "
            f"{length:.3g}, so the passage rests for longer than that on its way. Give a larger "
            "budget, or ask risk_curve for the risk by a given time."
        )
    _require_converged(pooled, budget)
    require_no_trap(problem, goal, 1 / flux, length)
    least, most = (float(each[-1]) for each in pooled.ends())
    paths = [path.assign_coords(time=path.time - path.time[-1]) for path in paths_of(replicates)]
    ends = 1 / most, 1 / least
    return RareTime(1 / flux, *ends, budget.confidence, method="splitting", paths=tuple(paths))


def _piloted(problem: Problem, gates: list[Gate], budget: Budget) -> pilot.Choice:
    """The best design, from trials of half the full length."""
    ladder = horizons(*(problem.turnover * each for each in _HORIZONS))
    coordinates = pilot.candidates(problem, gates, ladder)
    usual = np.rint(problem.usual)
    resting = problem.simulator.start(usual, pilot.FEWEST_WALKERS, budget.generator())
    spans = [each.products[0].settling_time(resting.counts, resting.states) for each in coordinates]
    horizon = max(min(spans) / 2, 4 * problem.turnover)
    times = _FULL / 2 * horizon * _MARKS
    return pilot.choose(problem, coordinates, resting, times, horizon, budget)


def _flux_replicate(problem: Problem, design: Design, allowance: Allowance) -> Replicate:
    """A replicate whose values are the fluxes in each half after the burn-in, and in both."""
    found = run_replicate(problem, design, allowance)
    halves = np.diff(found.values) / np.diff(design.times)
    lingering = found.lingering / (design.times[-1] - design.times[0])
    return replace(found, values=np.append(halves, halves.mean()), lingering=lingering)


def _unsteady(replicates: Sequence[Replicate]) -> bool:
    """Whether the flux drifts, or much of it was slower on its way than the burn-in allows for."""
    early, late, both = np.transpose([each.values for each in replicates])
    lingering = sum(each.lingering for each in replicates)
    change = (late - early) / (both.mean() or 1)
    drifts = abs(change.mean()) > _MOST_DRIFT * change.std(ddof=1) / math.sqrt(len(change))
    return bool(drifts or lingering > _MOST_LINGERING * both.sum())


def _require_converged(pooled: Pooled, budget: Budget) -> None:
    if pooled.margin[-1] > budget.margin:
        other_cure = "ask risk_curve for the risk by a given time"
        raise budget.refusal("the mean time", pooled.mean[-1], pooled.margin[-1], other_cure)
