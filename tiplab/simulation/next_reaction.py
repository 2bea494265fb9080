"""Exact simulation by the next reaction method, for runs that must stay paired.

Each patch and each hazard has a clock, and so has the weather of `correlated` noise. A clock draws
a unit exponential *wait*, uses it up at the total rate a of its events, and so is due at

    now + (what is left of the wait) / a.

The soonest rings, and one of its events is chosen in proportion to the rates. Only the clocks
whose rates have changed are set again, and each keeps what was left of its wait. A tournament
tree holds the soonest, so an event among k patches costs about log₂ k comparisons.

Each clock has its own stream of random numbers. So a change to one patch leaves the others' waits
as they were, and two scenarios, or a fine and a coarse path, stay close together. That is what
`rejection`, which is faster, cannot do.

References
----------
Gibson and Bruck (2000), Efficient exact stochastic simulation of chemical systems with many
species and many channels.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper, lean_kernel
from tiplab.simulation.arrays import Hazards, Links, ModelArrays, Patches
from tiplab.simulation.correlated import is_turned_back, shares_weather, tick, tick_rate
from tiplab.simulation.events import (
    Run,
    begin_watch,
    hazard_event,
    list_covered,
    look,
    move,
    must_stop,
    run_at,
    watched_total,
)
from tiplab.simulation.rates import arrivals_from, block_of, link_at, place_of, rate_at
from tiplab.simulation.runs import EVENTS_IN_A_CALL, Keys, Runs, Task, Watch
from tiplab.simulation.streams import GOLDEN, exponential, stream, uniform
from tipmodel import Counts, Flags, Floats


class Clocks(NamedTuple):
    """Working space for one run at a time. The patches' clocks come first, and the weather's last.

    Attributes
    ----------
    due, winner : arrays
        The tournament. Node m has the sooner of nodes 2m and 2m + 1, and the clocks are the
        second half. So node 1 has the next time, and the clock that rings then.
    rate, wait, state : arrays
        Each clock's total rate, its wait when it was last drawn or set, and its stream.
    bounds : array, (k, 1 + reactions)
        A patch's rate of arrivals from leaping patches, and then its reactions', cumulated.
    stale : array
        A list of the clocks that must be set again.
    inside : array, (k,)
        Whether each patch is in the watch's range.
    """

    due: Floats
    winner: Counts
    rate: Floats
    wait: Floats
    state: Keys
    bounds: Floats
    stale: Counts
    inside: Flags

    @classmethod
    def of(cls, model: ModelArrays) -> "Clocks":
        """Working space for `model`."""
        k, width = model.patches.change.shape
        clocks = k + len(model.hazards.survival) + bool(model.noise.loadings.size)
        nodes = 2 << (clocks - 1).bit_length()
        return cls(
            due=np.empty(nodes),
            winner=np.zeros(nodes, dtype=np.int64),
            rate=np.empty(clocks),
            wait=np.empty(clocks),
            state=np.empty(clocks, dtype=np.uint64),
            bounds=np.empty((k, 1 + width)),
            stale=np.empty(clocks, dtype=np.int64),
            inside=np.empty(k, dtype=bool),
        )


@lean_kernel
def next_reaction_method(
    model: ModelArrays,
    runs: Runs,
    rows: Counts,
    task: Task,
    watch: Watch,
    most_events: int,
    hazards: Hazards | None,
    signs: Floats | None,
    clocks: Clocks,
    first: int,
) -> int:
    """Carry out `task` in the runs ``rows[first:]``, each for up to `most_events`.

    It returns after a short while, with the place in `rows` to go on from.

    `hazards` is the model's, and `signs` is room for the random numbers of a tick of the weather.
    Each is None if the model has no such thing. The loop is then compiled without the code for it,
    which saves up to half of the time of compiling.
    """
    weather = len(model.patches.cap) + len(model.hazards.survival)
    work = 0
    for place in range(first, len(rows)):
        row = rows[place]
        run = run_at(runs, row)
        began = runs.time[row]
        span = task.spans[row]
        bridged = len(task.bridged) > 0 and task.bridged[row]
        total, unseen = begin_watch(run.counts, run.first, clocks.inside)
        stale = _wind(clocks, model.links, task, row, runs.keys[row], weather)
        now = 0.0
        events = inside = 0

        while True:
            if len(task.times):
                _record(task, place, events, began + now, run.counts)
            watched = watched_total(watch, run.counts, total)
            entered, new = _set_stale_clocks(
                model, hazards, signs, run, watch, clocks, stale, watched, began, now
            )
            inside += entered
            unseen -= new
            if not bridged:
                runs.lowest[row] = min(runs.lowest[row], watched)
                if must_stop(watch, run.counts, watched, inside, unseen):
                    runs.stopped[row] = True
                    break
            if events == most_events:
                break
            now = min(clocks.due[1], span)
            if now == span:
                break
            total, stale = _next_event(model, hazards, signs, run, task, clocks, total)
            events += 1

        for step in range(events + 1, len(task.times)):
            _record(task, place, step, math.inf, run.counts)
        if hazards is not None:
            _keep_waits(clocks, task.waits, row, now)
        task.spans[row] = span - now if now < span else 0.0
        runs.events[row] += events
        runs.time[row] = began + now if task.patches else began
        work += events + len(clocks.rate)
        if work > EVENTS_IN_A_CALL:
            return place + 1
    return len(rows)


@helper
def _set_stale_clocks(
    model: ModelArrays,
    hazards: Hazards | None,
    signs: Floats | None,
    run: Run,
    watch: Watch,
    clocks: Clocks,
    stale: int,
    watched: int,
    began: float,
    now: float,
) -> tuple[int, int]:
    """Set the clocks whose rates have changed. Returns the sums of what `look` gives for them."""
    k = len(run.counts)
    entered = new = 0
    rate = 0.0
    for place in range(stale):
        c = clocks.stale[place]
        if c < k:
            count = run.counts[c]
            rate = _reaction_rates(model.patches, c, count, run.factors, clocks.bounds)
            rate += model.links.leaving[c] * count
            seen = look(watch, c, count, began + now, run.first, clocks.inside)
            entered += seen[0]
            new += seen[1]
        elif hazards is not None and c - k < len(run.states):
            rate = hazards.switches[c - k, run.states[c - k], -1]
        elif signs is not None:
            rate = tick_rate(model.noise, watch, run.counts, watched)
        _reschedule(clocks, c, rate, now)
    return entered, new


@helper
def _next_event(
    model: ModelArrays,
    hazards: Hazards | None,
    signs: Floats | None,
    run: Run,
    task: Task,
    clocks: Clocks,
    total: int,
) -> tuple[int, int]:
    """An event of the soonest clock. Returns the new total, and how many clocks are stale."""
    c = clocks.winner[1]
    draw, rate = _ring(clocks, c)
    h = c - len(run.counts)
    stale = 1
    if signs is not None and h == len(run.states):
        total, stale, clocks.state[c] = tick(
            model, run, total, rate, signs, clocks.stale, clocks.state[c]
        )
    elif hazards is not None and h >= 0:
        total += hazard_event(hazards, h, draw, run, clocks.state[c] - GOLDEN, task.stretch)
        if task.patches:
            stale = list_covered(hazards, h, clocks.stale)
        if len(task.waits):
            task.waits[run.row, h] = math.nan
    elif clocks.bounds[c, 0] < draw <= clocks.bounds[c, -1]:
        count = run.counts[c]
        j = _reaction_at(clocks.bounds, c, draw)
        change = model.patches.change[c, j]
        back = False
        if signs is not None and shares_weather(model.noise, c, count, total, run.factors):
            back, clocks.state[c] = is_turned_back(model, c, j, count, run.factors, clocks.state[c])
        if not back and count + change <= model.patches.cap[c]:
            run.counts[c] = count + change
            total += change
    else:
        source, target = _route(model.links, task.mean_count, run.row, clocks.bounds, c, draw, rate)
        if len(task.mean_count) and task.mean_count[run.row, target] > 0:
            _send_to_leaping(clocks, run.counts, c, target, task.admitted[run.row, target])
        elif move(run.counts, model.patches.cap, source, target) and target != c:
            clocks.stale[1] = target
            stale = 2
    return total, stale


@helper
def _wind(clocks: Clocks, links: Links, task: Task, run: int, key: np.uint64, weather: int) -> int:
    """Give each clock that runs a stream and a wait, and list it as stale. Returns how many."""
    k = len(links.leaving)
    stale = 0
    leaping = len(task.mean_count) > 0
    ticking = task.patches and not (len(task.weather_leaps) > 0 and task.weather_leaps[run])
    for node in range(len(clocks.due)):
        clocks.due[node] = math.inf
    for c in range(0 if task.patches else k, len(clocks.rate)):
        if c < k:
            if leaping and task.mean_count[run, c] > 0:
                continue
            clocks.bounds[c, 0] = arrivals_from(links, c, task.mean_count[run]) if leaping else 0.0
        elif not (task.hazards if c < weather else ticking):
            continue
        clocks.wait[c], clocks.state[c] = exponential(stream(key, task.stretch, c))
        if k <= c < weather and len(task.waits) and task.waits[run, c - k] >= 0:
            clocks.wait[c] = task.waits[run, c - k]
        clocks.rate[c] = 0.0
        clocks.stale[stale] = c
        stale += 1
    return stale


@helper
def _reaction_rates(patches: Patches, i: int, count: int, factors: Floats, bounds: Floats) -> float:
    """Fill in patch i's `bounds`, and return the last of them."""
    row, weight = place_of(count, patches.listed[i])
    row += block_of(patches, i, count)
    rate: float = bounds[i, 0]
    for j in range(patches.rates.shape[1]):
        rate += rate_at(patches.rates, row, weight, j) * factors[i, patches.kind[i, j]]
        bounds[i, j + 1] = rate
    return rate


@helper
def _wait_left(clocks: Clocks, c: int, now: float) -> float:
    left: float = clocks.wait[c]
    if clocks.rate[c] > 0:
        left = (clocks.due[len(clocks.due) // 2 + c] - now) * clocks.rate[c]
    return left


@helper
def _reschedule(clocks: Clocks, c: int, rate: float, now: float) -> None:
    """Run clock c at a new rate from now on, and replay its matches up the tournament."""
    wait = _wait_left(clocks, c, now)
    clocks.wait[c] = wait
    clocks.rate[c] = rate
    soonest = now + wait / rate if rate > 0 else math.inf
    one = np.uint64(1)
    node = np.uint64(len(clocks.due) // 2 + c)
    clocks.due[node] = soonest
    clocks.winner[node] = c
    while node > one:
        rival = clocks.due[node ^ one]
        other = clocks.winner[node ^ one]
        # With no branch, which the processor would guess wrongly half of the time.
        c += (other - c) * (rival < soonest)
        soonest = rival if rival < soonest else soonest
        node >>= one
        clocks.due[node] = soonest
        clocks.winner[node] = c


@helper
def _ring(clocks: Clocks, c: int) -> tuple[float, float]:
    """Stop clock c, list it as stale, and give it a new wait.

    Returns a uniform draw from 0 to the rate that it had, and that rate.
    """
    rate = clocks.rate[c]
    u, state = uniform(clocks.state[c])
    clocks.wait[c], clocks.state[c] = exponential(state)
    clocks.rate[c] = 0.0
    clocks.stale[0] = c
    return u * rate, rate


@helper
def _reaction_at(bounds: Floats, i: int, draw: float) -> int:
    reaction = 0
    for bound in range(1, bounds.shape[1] - 1):
        reaction += bounds[i, bound] < draw
    return reaction


@helper
def _route(
    links: Links, mean_count: Floats, run: int, bounds: Floats, i: int, draw: float, rate: float
) -> tuple[int, int]:
    """The source and target of a migrant who leaves patch i, or comes to it from a leaping one."""
    if draw > bounds[i, 0]:
        return i, links.targets[link_at(links, i, (draw - bounds[i, -1]) / (rate - bounds[i, -1]))]
    source = i
    for link in range(links.into[i], links.into[i + 1]):
        flow = links.rates[link] * mean_count[run, links.sources[link]]
        if draw > 0 and flow > 0:
            source = links.sources[link]
            draw = draw - flow
    return source, i


@helper
def _send_to_leaping(clocks: Clocks, counts: Counts, i: int, target: int, admitted: float) -> None:
    """Send a migrant from patch i. In mid-leap, the target's count does not say if it is full."""
    u = 0.0
    if admitted < 1:
        u, clocks.state[i] = uniform(clocks.state[i])
    if u < admitted:
        counts[i] -= 1
        counts[target] += 1


@helper
def _record(task: Task, column: int, step: int, time: float, counts: Counts) -> None:
    task.times[step, column] = time
    for i in range(len(counts)):
        task.path[i, step, column] = counts[i]


@helper
def _keep_waits(clocks: Clocks, waits: Floats, run: int, now: float) -> None:
    """Write back what is left of the waits that the task gave."""
    for h in range(waits.shape[1]):
        if waits[run, h] >= 0:
            waits[run, h] = _wait_left(clocks, len(clocks.inside) + h, now)
