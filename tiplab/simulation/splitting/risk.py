"""The risk of falling below a threshold by given times, however small it is."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

import tipsolve
from tiplab.simulation.arguments import EventLimitError, Seed, prepared, watched_patches
from tiplab.simulation.driver import Simulator
from tiplab.simulation.splitting import pilot
from tiplab.simulation.splitting.chains import horizons
from tiplab.simulation.splitting.gates import shortfall_gate
from tiplab.simulation.splitting.replicates import FIRST_ROUND, Budget, Pooled, fruitless, paths_of
from tiplab.simulation.splitting.walkers import Design, Replicate, run_replicate
from tipmodel import Counts, Flags, Floats, Model, State, checked_rate, checked_whole

_LEAST_BORROWED = 0.1  # of the risk at the deadline. Earlier arrivals are too few and too skewed.
_SHORTEST_HORIZON = 1 / 256  # of the earliest time, or of four turnovers if that is less
_COUNTS_TRIED = 4096  # in each patch, for the lowest count that a loss can leave


@dataclass(frozen=True, eq=False)
class RareRisk:
    """The risks that splitting found.

    Attributes
    ----------
    times, risk, low, high : arrays
        The estimate at each time, and its confidence interval.
    events : int
        The work done, as the budget counts it.
    coordinate : str
        What the runs were sorted by.
    paths : tuple of xarray.DataArray
        Independent collapses by the last time, as counts by time and patch. Each ends as the total
        falls below the threshold. A long one holds only its last few hundred steps.
    """

    times: Floats
    risk: Floats
    low: Floats
    high: Floats
    events: int = 0
    coordinate: str = "none was needed"
    paths: tuple[xr.DataArray, ...] = field(default=(), repr=False)


def rare_risk(
    model: Model,
    start: State,
    times: ArrayLike,
    *,
    below: int = 1,
    of: Sequence[int] | None = None,
    since: float = 0,
    precision: float = 0.3,
    budget: float | None = None,
    confidence: float = 0.95,
    rng: Seed,
    executor: Executor | None = None,
    progress: bool = True,
) -> RareRisk:
    """The probability that the total has been under `below` by each of `times`, by splitting.

    The walkers aim for the last time first, and their arrivals also give the times shortly before
    it. Then they aim for the latest time that is not yet precise, and so on.
    `tiplab.risk_curve` calls this. The total is that of the patches at the positions `of`, or of
    all, and `since` must be 0. `tiplab.rare_mfpt` describes the other keywords.

    Raises
    ------
    EventLimitError
        If the risk at any of the times does not reach the precision within the budget.

    Examples
    --------
    >>> import tipcore as tc
    >>> dying = tc.Model([tc.Patch(0, 0, 1, 0)] * 2, 0, cap=3)
    >>> found = rare_risk(dying, [3, 3], [0.1], rng=1)
    >>> exact = (1 - np.exp(-0.1)) ** 6
    >>> f"{exact:.1e}", bool(found.low[0] < exact < found.high[0])
    ('7.4e-07', True)
    """
    model, first = prepared(model, start)
    asked = tipsolve.checked_times(times)
    below = checked_whole("below", below, 1)
    account = Budget(precision, budget, confidence, rng, executor, progress)
    if not np.isfinite(asked).all():
        raise ValueError("times holds inf: splitting needs finite times. See rare_mfpt.")
    if checked_rate("since", since):
        raise ValueError(
            f"since is {since:g}, but splitting watches the total from time 0. Leave since out, "
            'or give method="exact" or method="simulation".'
        )
    watched = watched_patches(of, len(first))
    lost = first[watched].sum() < below
    if lost or not asked.any() or _lowest_total(model, first, watched) >= below:
        risk = np.full(asked.shape, float(lost))
        return RareRisk(asked, risk, risk.copy(), risk.copy())

    ordered, order = np.unique(np.append(asked, 0), return_inverse=True)
    pooled, name, paths = _aim_for_each_deadline(model, first, ordered[1:], below, watched, account)
    _require_converged(ordered[1:], pooled, account)
    risk, low, high = (np.append(0, each)[order[:-1]] for each in _rising(pooled))
    return RareRisk(asked, risk, low, high, account.spent, name, paths)


def _aim_for_each_deadline(
    model: Model, start: Counts, times: Floats, below: int, watched: Flags, budget: Budget
) -> tuple[Pooled, str, tuple[xr.DataArray, ...]]:
    """The pool for each of the rising `times`, the coordinate's name, and some paths."""
    from tiplab.simulation.correlated_limits import require_distant_threshold  # loads Numba

    _require_affordable(model, start, times[-1], budget)
    simulator = Simulator(model)
    require_distant_threshold(simulator.arrays, start, below, watched)
    watch = simulator.watch(below, of=watched)
    problem = pilot.scouted(simulator, start, watch, None, times[-1], budget)
    ladder = horizons(_SHORTEST_HORIZON * min(times[0], 4 * problem.turnover), times[-1])
    gates = [shortfall_gate(problem.usual, below, watched)]
    coordinates = pilot.candidates(problem, gates, ladder)
    fresh = simulator.start(start, pilot.FEWEST_WALKERS, budget.generator())
    choice = pilot.choose(problem, coordinates, fresh, times[-1:], None, budget)
    coordinate = choice.design.coordinate

    def aim_for(open_times: Floats) -> Sequence[Replicate]:
        levels = coordinate(fresh.counts, fresh.states, open_times[-1])
        depth = max(math.log(len(levels)) - np.logaddexp.reduce(levels), choice.design.depth)
        job = partial(run_replicate, problem, Design(coordinate, depth, open_times))
        first = budget.run([job] * FIRST_ROUND, choice.walkers(budget))
        return budget.refine(job, first, fruitless)

    # The last time first. Then the latest that is not yet precise, while that can be paid for.
    replicates = aim_for(times)
    pooled = _pooled_near_deadline(replicates, budget)
    count = len(times) - 1
    while (unsettled := np.flatnonzero(pooled.margin[:count] > budget.margin)).size:
        count = unsettled[-1]
        price = sum(each.events for each in replicates[:FIRST_ROUND]) * times[count] / times[-1]
        if price > budget.left or pooled.margin[count + 1] > budget.margin:
            break
        earlier = _pooled_near_deadline(aim_for(times[: count + 1]), budget)
        better = np.flatnonzero(earlier.margin <= pooled.margin[: count + 1])
        pooled.mean[better] = earlier.mean[better]
        pooled.margin[better] = earlier.margin[better]
    return pooled, coordinate.name, paths_of(replicates)


def _pooled_near_deadline(replicates: Sequence[Replicate], budget: Budget) -> Pooled:
    """Their pool, with no margin at the times that are too early to have been their aim."""
    pooled = Pooled.of(replicates, budget.confidence)
    pooled.margin[pooled.mean < _LEAST_BORROWED * pooled.mean[-1]] = np.inf
    return pooled


def _require_affordable(model: Model, start: Counts, time: float, budget: Budget) -> None:
    events = pilot.event_rates(model, start)[0] * time
    if (least := events * pilot.FEWEST_WALKERS * FIRST_ROUND) > budget.limit:
        raise EventLimitError(
            f"one run to time {time:g} takes about {events:.2g} events, so splitting needs at "
            f"least {least:.2g}, and budget is {budget.limit:.2g}. Raise budget, or ask for "
            "earlier times. A small risk over a long time is about that time over rare_mfpt."
        )


def _lowest_total(model: Model, start: Counts, watched: Flags) -> int:
    """A bound under the watched total at all times, since no loss leaves fewer in a patch."""
    events = model.events
    floors = np.minimum(model.cap, _COUNTS_TRIED).astype(np.int64)
    for i, (reactions, cap) in enumerate(zip(events.reactions, model.cap, strict=True)):
        counts = np.arange(floors[i] + 1)
        for each in reactions:
            if each.change < 0:
                left = counts[each.rates(counts, cap) > 0] + each.change
                beyond = _COUNTS_TRIED + each.change if cap > _COUNTS_TRIED else cap
                floors[i] = min(floors[i], left.min(initial=max(beyond, 0)))
    for catastrophe in events.catastrophes:
        floors[list(events.patches_of(catastrophe))] = 0
    floors[~watched] = 0  # animals that move there are lost to the total
    # Linked patches can send all their animals to whichever of them has the lowest floor.
    count, labels = csgraph.connected_components(events.links)
    return sum(int(min(start[labels == j].sum(), floors[labels == j].min())) for j in range(count))


def _rising(pooled: Pooled) -> list[Floats]:
    """The risk and the ends of its interval, with the risk made to rise with time."""
    low, high = pooled.ends()
    risk = np.minimum.accumulate(np.minimum(pooled.mean, 1)[::-1])[::-1]
    return [risk, np.minimum(low, risk), np.maximum(np.minimum(high, 1), risk)]


def _require_converged(times: Floats, pooled: Pooled, budget: Budget) -> None:
    """Refuse the curve if any time is not precise. The latest of them names the cause."""
    if not (rough := np.flatnonzero(pooled.margin > budget.margin)).size:
        return
    last = rough[-1]
    other_cure = "ask for a later time, whose risk is a bound on this one"
    if last + 1 < len(times):
        bound = pooled.mean[last + 1] / (1 - pooled.margin[last + 1])
        other_cure = (
            f"ask only for times from {times[last + 1]:g}. Earlier risks are under {bound:.2g}"
        )
    what = f"the risk by time {times[last]:g}"
    raise budget.refusal(what, pooled.mean[last], pooled.margin[last], other_cure)
