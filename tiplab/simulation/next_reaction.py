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
from tiplab.simulation.arrays import Links, ModelArrays, Patches
from tiplab.simulation.correlated import is_turned_back, shares_weather, tick, tick_rate
from tiplab.simulation.events import (
    EVENTS_IN_A_CALL,
    begin_watch,
    hazard_event,
    list_covered,
    look,
    move,
    must_stop,
)
from tiplab.simulation.rates import arrivals_from, block_of, link_at, place_of, rate_at
from tiplab.simulation.runs import Keys, Runs, Task, Watch
from tiplab.simulation.streams import GOLDEN, exponential, hashed, stream, uniform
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
    signs : array
        Room for the random numbers of a tick. It is empty unless the noise is correlated.
    """

    due: Floats
    winner: Counts
    rate: Floats
    wait: Floats
    state: Keys
    bounds: Floats
    stale: Counts
    inside: Flags
    signs: Floats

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
            signs=np.empty(model.noise.loadings.shape[1]),
        )


@lean_kernel
def next_reaction_method(
    model: ModelArrays, runs: Runs, task: Task, watch: Watch, clocks: Clocks, first_run: int
) -> int:
    """Carry out `task` from `first_run` on, for a short while. Returns the run to go on from."""
    patches, links, hazards, noise = model
    k, recording, work = len(patches.cap), len(task.times) > 0, 0
    weather = k + len(hazards.survival)
    most_events = len(task.times) - 1 if recording else EVENTS_IN_A_CALL
    for run in range(first_run, len(runs.keys)):
        runs.stopped[run] |= runs.lowest[run] < watch.below
        if runs.stopped[run]:
            continue
        counts, states, factors = runs.counts[run], runs.states[run], runs.factors[run]
        began, span, first = runs.time[run], task.spans[run], runs.first[run]
        bridged = len(task.bridged) > 0 and task.bridged[run]
        total, unseen = begin_watch(counts, first, clocks.inside)
        stale = _wind(clocks, links, task, run, runs.keys[run], weather)
        now, events, inside = 0.0, 0, 0

        while True:
            # Set the clocks whose rates have changed.
            for place in range(stale):
                c = clocks.stale[place]
                if c < k:
                    rate = _reaction_rates(patches, c, counts[c], factors, clocks.bounds)
                    rate += links.leaving[c] * counts[c]
                    entered, new = look(watch, c, counts[c], began + now, first, clocks.inside)
                    inside, unseen = inside + entered, unseen - new
                elif c < weather:
                    rate = hazards.switches[c - k, states[c - k], -1]
                else:
                    rate = tick_rate(noise, counts, total - max(watch.below, watch.threshold))
                _reschedule(clocks, c, rate, now)

            # See whether the run goes on.
            if not bridged:
                runs.lowest[run] = min(runs.lowest[run], total)
                if must_stop(watch, counts, total, inside, unseen):
                    runs.stopped[run] = True
                    break
            if events == most_events:
                break
            now, c = min(clocks.due[1], span), clocks.winner[1]
            if now == span:
                break

            # Carry out an event of the clock that rings.
            draw, rate = _ring(clocks, c)
            events, stale = events + 1, 1
            if c == weather:
                carried, state = runs.fractions[run], clocks.state[c]
                total, stale, clocks.state[c] = tick(
                    model, counts, carried, factors, total, rate, clocks.signs, clocks.stale, state
                )
            elif c >= k:
                key = clocks.state[c] - GOLDEN
                total += hazard_event(
                    hazards, c - k, draw, counts, states, factors, key, task.stretch
                )
                stale = list_covered(hazards, c - k, clocks.stale) if task.patches else 1
                if len(task.waits):
                    task.waits[run, c - k] = math.nan
            elif clocks.bounds[c, 0] < draw <= clocks.bounds[c, -1]:
                j = _reaction_at(clocks.bounds, c, draw)
                change = patches.change[c, j]
                if len(clocks.signs) and shares_weather(noise, c, counts[c], total, factors):
                    state = clocks.state[c]
                    back, clocks.state[c] = is_turned_back(model, c, j, counts[c], factors, state)
                    change = 0 if back else change
                if counts[c] + change <= patches.cap[c]:
                    counts[c], total = counts[c] + change, total + change
            else:
                source, target = _route(links, task.mean_count, run, clocks.bounds, c, draw, rate)
                if len(task.mean_count) and task.mean_count[run, target] > 0:
                    _send_to_leaping(clocks, counts, c, target, task.admitted[run, target])
                elif move(counts, patches.cap, source, target) and target != c:
                    clocks.stale[1], stale = target, 2
            if recording:
                _record(task, run, events, began + now, counts)

        _keep_waits(clocks, task.waits, run, now)
        task.spans[run] -= now
        runs.events[run] += events
        runs.time[run] = began + now if task.patches else began
        if events == EVENTS_IN_A_CALL:
            # Waits have no memory, so the run can go on from here with new streams.
            runs.keys[run] = hashed(runs.keys[run])
            return run
        work += events + len(clocks.rate)
        if work > EVENTS_IN_A_CALL:
            return run + 1
    return len(runs.keys)


@helper
def _wind(clocks: Clocks, links: Links, task: Task, run: int, key: np.uint64, weather: int) -> int:
    """Give each clock that runs a stream and a wait, and list it as stale. Returns how many."""
    k, stale, leaping = len(links.leaving), 0, len(task.mean_count) > 0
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
        clocks.rate[c], clocks.stale[stale] = 0.0, c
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
    clocks.wait[c], clocks.rate[c] = wait, rate
    soonest = now + wait / rate if rate > 0 else math.inf
    one, node = np.uint64(1), np.uint64(len(clocks.due) // 2 + c)
    clocks.due[node], clocks.winner[node] = soonest, c
    while node > one:
        rival, other = clocks.due[node ^ one], clocks.winner[node ^ one]
        # With no branch, which the processor would guess wrongly half of the time.
        c += (other - c) * (rival < soonest)
        soonest = rival if rival < soonest else soonest
        node >>= one
        clocks.due[node], clocks.winner[node] = soonest, c


@helper
def _ring(clocks: Clocks, c: int) -> tuple[float, float]:
    """Stop clock c, list it as stale, and give it a new wait.

    Returns a uniform draw from 0 to the rate that it had, and that rate.
    """
    rate = clocks.rate[c]
    u, state = uniform(clocks.state[c])
    clocks.wait[c], clocks.state[c] = exponential(state)
    clocks.rate[c], clocks.stale[0] = 0.0, c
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
            source, draw = links.sources[link], draw - flow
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
def _record(task: Task, run: int, event: int, time: float, counts: Counts) -> None:
    task.times[event, run] = time
    for i in range(len(counts)):
        task.path[i, event, run] = counts[i]


@helper
def _keep_waits(clocks: Clocks, waits: Floats, run: int, now: float) -> None:
    """Write back what is left of the waits that the task gave."""
    for h in range(waits.shape[1]):
        if waits[run, h] >= 0:
            waits[run, h] = _wait_left(clocks, len(clocks.inside) + h, now)
