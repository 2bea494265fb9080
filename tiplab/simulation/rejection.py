"""Exact simulation by rejection, whose cost for an event does not grow with the patches.

Each patch has an interval of counts around its present one, and a bound on its rate of events
within that interval. It owns enough *slots*, each worth a rate q, to cover the bound. A hazard
owns enough to cover its own rate. *Trials* come as a Poisson process, at q times the number of
slots. A trial picks a slot at random, and a uniform draw from 0 to all that its owner's slots are
worth. If the draw falls on one of the owner's events, that happens. Otherwise nothing does. So
each event happens at exactly its own rate, which is the thinning of a Poisson process.

Nothing is updated until a count leaves its interval, and then its patch may be given more slots.
From time to time all the slots are dealt afresh, to take back those that are no longer needed.

References
----------
Thanh, Priami and Zunino (2014), Efficient rejection-based simulation of biochemical reactions with
stochastic noise and delays.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiplab._compiled import helper, lean_kernel
from tiplab.simulation.arrays import NEVER, ModelArrays, Patches
from tiplab.simulation.correlated import is_turned_back, shares_weather, tick, tick_rate
from tiplab.simulation.events import (
    Run,
    begin_watch,
    hazard_event,
    in_mask,
    list_covered,
    look,
    move,
    must_stop,
    run_at,
    watched_total,
)
from tiplab.simulation.rates import block_of, link_at, place_of, rate_at
from tiplab.simulation.runs import EVENTS_IN_A_CALL, Runs, Task, Watch
from tiplab.simulation.streams import GOLDEN, stream, uniform
from tipmodel import Counts, Flags, Floats

#: Slots are dealt at this many to the average owner, so that rounding up wastes few trials.
_SLOTS_FOR_AN_OWNER = 5
_FEWEST_SLOTS = 64
#: They are dealt again after this many trials for each, which spreads the cost of a deal.
_TRIALS_FOR_A_SLOT = 12
#: An interval reaches this share above the count, and at least two. More would waste trials, and
#: less would be left too often.
_HEADROOM = 1 / 16
#: A product of uniform numbers is turned into a time before it can underflow.
_SMALLEST_PRODUCT = 1e-280

#: All that a trial reads of its owner, side by side, so that thousands fit in the processor's
#: cache. `like` is as in `Patches`, and `block` is the one that holds in the interval.
_OWNER = np.dtype(
    [
        *[(name, np.float64) for name in ("covered", "leaving")],
        *[(name, np.int64) for name in ("low", "high")],
        *[(name, np.uint32) for name in ("block", "like")],
    ]
)


class SlotTable(NamedTuple):
    """Working space for one run at a time. The owners are the patches, the hazards, the weather.

    Attributes
    ----------
    owners : array of records
        What each one's slots have `covered`, and its interval from `low` to `high`.
    bounds : array
        The bound on each one's rate.
    slots : array
        The owner of each.
    stale : array
        A list of the owners whose bounds must be found again.
    inside : array
        As in `Clocks`.
    signs : array
        Room for the random numbers of a tick. It is empty unless the noise is correlated. Unlike
        in `next_reaction_method` it is never None: without the test of it, this loop compiled to
        code that was 30% slower.
    peaks : array
        The greatest of each of the model's rates at any count up to that of the row.
    """

    owners: NDArray[Any]
    bounds: Floats
    slots: NDArray[np.uint32]
    stale: Counts
    inside: Flags
    signs: Floats
    peaks: Floats

    @classmethod
    def of(cls, model: ModelArrays, peaks: Floats) -> "SlotTable":
        """Working space for `model`."""
        k = len(model.patches.cap)
        others = len(model.hazards.survival) + bool(model.noise.loadings.size)
        owners = np.zeros(k + others, dtype=_OWNER)
        owners["leaving"][:k] = model.links.leaving
        owners["like"][:k] = model.patches.like
        room = 2 * (_FEWEST_SLOTS + _SLOTS_FOR_AN_OWNER * len(owners))
        return cls(
            owners=owners,
            bounds=np.empty(len(owners)),
            slots=np.empty(room, dtype=np.uint32),
            stale=np.empty(len(owners), dtype=np.int64),
            inside=np.empty(k, dtype=bool),
            signs=np.empty(model.noise.loadings.shape[1]),
            peaks=peaks,
        )


class Deal(NamedTuple):
    """How many slots are in use, the rate q that each is worth, and the trials left to it."""

    used: int
    worth: float
    trials: int


class Trials(NamedTuple):
    """What a series of trials led to.

    Attributes
    ----------
    made, events, stale : int
        The numbers of trials, of events, and of owners that are listed as stale.
    total, lowest : int
        The total at the end, and the lowest that the watched total has been.
    elapsed : float
        The time taken, or ``inf`` if the span ran out first.
    """

    made: int
    events: int
    stale: int
    total: int
    lowest: int
    elapsed: float


@lean_kernel
def rejection_method(
    model: ModelArrays,
    runs: Runs,
    rows: Counts,
    task: Task,
    watch: Watch,
    most_trials: int,
    table: SlotTable,
    first: int,
) -> int:
    """Count down the spans of the runs ``rows[first:]``, each for about `most_trials` at most.

    It returns after a short while, with the place in `rows` to go on from.
    """
    work = 0
    for place in range(first, len(rows)):
        row = rows[place]
        run = run_at(runs, row)
        began = runs.time[row]
        span = task.spans[row]
        total, unseen = begin_watch(run.counts, run.first, table.inside)
        state = stream(runs.keys[row], 0, 0)
        deal = Deal(0, 0.0, 0)
        now = 0.0
        made = inside = stale = 0

        while True:
            watched = watched_total(watch, run.counts, total)
            deal, entered, new = _find_bounds(
                model, run, watch, table, deal, stale, watched, began + now
            )
            inside += entered
            unseen -= new
            runs.lowest[row] = min(runs.lowest[row], watched)
            runs.stopped[row] = must_stop(watch, run.counts, watched, inside, unseen)
            if runs.stopped[row] or made >= most_trials:
                break

            trials, state = _make_trials(model, run, watch, table, deal, span - now, total, state)
            made += trials.made
            stale = trials.stale
            total = trials.total
            deal = Deal(deal.used, deal.worth, deal.trials - trials.made)
            runs.events[row] += trials.events
            runs.lowest[row] = min(runs.lowest[row], trials.lowest)
            if not now + trials.elapsed < span:
                now = span
                break
            now += trials.elapsed

        task.spans[row] = span - now if now < span else 0.0
        runs.time[row] = began + now
        work += made + len(table.owners)
        if work > EVENTS_IN_A_CALL:
            return place + 1
    return len(rows)


@helper
def _find_bounds(
    model: ModelArrays,
    run: Run,
    watch: Watch,
    table: SlotTable,
    deal: Deal,
    stale: int,
    watched: int,
    time: float,
) -> tuple[Deal, int, int]:
    """Find new bounds: all of them if the deal is used up, and otherwise those that are stale.

    Returns the deal that covers them, and the sums of what `look` gives for the patches.
    """
    k = len(run.counts)
    varying = len(model.hazards.felt) > 0
    dealing = deal.trials <= 0
    entered = new = 0
    for place in range(len(table.owners) if dealing else stale):
        c = place if dealing else table.stale[place]
        if c < k:
            _bound_patch(model.patches, watch, table, c, run.counts[c], run.factors, varying)
            seen = look(watch, c, run.counts[c], time, run.first, table.inside)
            entered += seen[0]
            new += seen[1]
        elif c - k < len(run.states):
            table.bounds[c] = model.hazards.switches[c - k, run.states[c - k], -1]
        else:
            table.bounds[c] = tick_rate(model.noise, watch, run.counts, watched)
        deal = _cover(table, c, deal)
    if deal.trials <= 0:
        deal = _deal(table)
    return deal, entered, new


@helper
def _make_trials(
    model: ModelArrays,
    run: Run,
    watch: Watch,
    table: SlotTable,
    deal: Deal,
    span: float,
    total: int,
    state: np.uint64,
) -> tuple[Trials, np.uint64]:
    """Make trials until a bound is stale, the watch may stop, or the deal or the span is used up.

    The time of n trials is minus the log of a product of n uniform numbers, over their rate, so
    few logarithms are needed.
    """
    rate = deal.used * deal.worth
    made = events = stale = 0
    lowest = NEVER
    if rate == 0:
        return Trials(made, events, stale, total, lowest, math.inf), state
    product = 1.0
    least = max(math.exp(-rate * span), _SMALLEST_PRODUCT)

    while stale == 0 and made < deal.trials and product > least:
        u, state = uniform(state)
        product *= u
        if product <= least and -math.log(product) >= rate * span:
            return Trials(made, events, stale, total, lowest, math.inf), state
        # The whole part of one random number picks the slot, and its fraction gives the draw.
        u, state = uniform(state)
        slot = np.int64(u * deal.used)
        # Numba checks each signed index for being negative, so the busiest ones are unsigned.
        c = np.uint64(table.slots[np.uint64(slot)])
        draw = (u * deal.used - slot) * table.owners[c].covered
        made += 1

        if np.int64(c) < len(run.counts):
            happened, total, stale, state = _try_patch(model, run, table, c, draw, total, state)
            events += happened
            watched = watched_total(watch, run.counts, total)
            lowest = min(lowest, watched)
            if watched < watch.below or (len(watch.mask) and in_mask(watch, run.counts)):
                break
        elif draw < table.bounds[c]:
            total, stale, state = _strike(model, run, table, int(np.int64(c)), draw, total, state)
            events += 1
    return Trials(made, events, stale, total, lowest, -math.log(product) / rate), state


@helper
def _try_patch(
    model: ModelArrays,
    run: Run,
    table: SlotTable,
    c: np.uint64,
    draw: float,
    total: int,
    state: np.uint64,
) -> tuple[int, int, int, np.uint64]:
    """A trial of patch c. Returns its events (0 or 1), the total, the stale owners and the stream.

    The draw falls on a reaction, beyond those on an emigration, or beyond that on nothing.
    """
    patches, links, hazards, noise = model
    i = int(np.int64(c))
    owner = table.owners[c]
    counts = run.counts
    count = counts[c]
    j, reacting = _reaction_at(patches, owner, count, run.factors[c], len(hazards.felt) > 0, draw)
    # No branch depends on `reacts`, as the processor would often guess it wrongly.
    reacts = draw < reacting
    change = patches.change[owner.like, j] * reacts
    events = int(reacts)
    stale = 0

    emigrating = owner.leaving * count
    beyond = draw - reacting
    if min(beyond, emigrating - beyond) > 0:
        target = links.targets[link_at(links, i, beyond / emigrating)]
        move(counts, patches.cap, i, target)
        events = 1
        count = counts[c]
        if not table.owners[target].low <= counts[target] <= table.owners[target].high:
            table.stale[0] = target
            stale = 1
    elif len(table.signs) and reacts and shares_weather(noise, i, count, total, run.factors):
        back, state = is_turned_back(model, i, int(j), count, run.factors, state)
        change = 0 if back else change

    if not owner.low <= count + change <= owner.high:
        if count + change > patches.cap[owner.like]:
            change = 0
        table.stale[stale] = c
        stale += 1
    counts[c] = count + change
    return events, total + change, stale, state


@helper
def _strike(
    model: ModelArrays,
    run: Run,
    table: SlotTable,
    c: int,
    draw: float,
    total: int,
    state: np.uint64,
) -> tuple[int, int, np.uint64]:
    """An event of a hazard or the weather. Returns the total, the stale owners and the stream."""
    h = c - len(run.counts)
    table.stale[0] = c
    if h == len(run.states):
        return tick(model, run, total, table.bounds[c], table.signs, table.stale, state)
    total += hazard_event(model.hazards, h, draw, run, state, 0)
    return total, list_covered(model.hazards, h, table.stale), state + GOLDEN


@helper
def _reaction_at(
    patches: Patches, owner: Any, count: int, factors: Floats, varying: bool, draw: float
) -> tuple[np.uint64, float]:
    """The reaction on which `draw` falls, or else the last, and the rate of them all.

    The factors are read only if they are `varying`, since that takes room in the cache.
    """
    place, weight = place_of(count, patches.listed[owner.like])
    row = np.uint64(owner.block + place)
    passed = np.uint64(0)
    rate = 0.0
    for j in range(np.uint64(patches.rates.shape[1])):
        passed += np.uint64(rate <= draw)
        each = rate_at(patches.rates, row, weight, j)
        rate += each * factors[np.uint64(patches.kind[owner.like, j])] if varying else each
    return passed - np.uint64(1), rate


@helper
def _bound_patch(
    patches: Patches,
    watch: Watch,
    table: SlotTable,
    i: int,
    count: int,
    factors: Floats,
    varying: bool,
) -> None:
    """Give patch i an interval that crosses nothing that matters, and bound its rate there."""
    owner = table.owners[i]
    like = owner.like
    high = min(count + max(int(count * _HEADROOM), 2), patches.cap[like]) if count else 0
    low, high = _on_one_side(0, high, count, patches.ceiling[like])
    if len(watch.low):
        low, high = _on_one_side(low, high, count, watch.low[i])
        low, high = _on_one_side(low, high, count, watch.high[i] + 1)
    block = block_of(patches, like, count)
    bound = owner.leaving * high
    place, weight = place_of(high, patches.listed[like])
    for j in range(table.peaks.shape[1]):
        peak = rate_at(table.peaks, block + place, weight, j)
        bound += peak * factors[i, patches.kind[like, j]] if varying else peak
    owner.low = low
    owner.high = high
    owner.block = block
    table.bounds[i] = bound


@helper
def _on_one_side(low: int, high: int, count: int, edge: int) -> tuple[int, int]:
    """The part of an interval that is under `edge` if `count` is, and otherwise the rest."""
    return (low, min(high, edge - 1)) if count < edge else (max(low, edge), high)


@helper
def _cover(table: SlotTable, c: int, deal: Deal) -> Deal:
    """Give an owner more slots if its bound needs them. If too few are left, end the deal."""
    owner = table.owners[c]
    bound = table.bounds[c]
    if bound <= owner.covered or deal.trials <= 0:
        return deal
    more = (bound - owner.covered) / deal.worth + 1
    if not deal.used + more < len(table.slots):
        return Deal(deal.used, deal.worth, 0)
    for slot in range(deal.used, deal.used + int(more)):
        table.slots[slot] = c
    owner.covered += int(more) * deal.worth
    return Deal(deal.used + int(more), deal.worth, deal.trials)


@helper
def _deal(table: SlotTable) -> Deal:
    """Share out the slots afresh, in proportion to the bounds."""
    total = 0.0
    for c in range(len(table.owners)):
        total += table.bounds[c]
        table.owners[c].covered = 0.0
    wanted = max(_FEWEST_SLOTS, _SLOTS_FOR_AN_OWNER * len(table.owners))
    deal = Deal(0, total / wanted, _TRIALS_FOR_A_SLOT * wanted)
    for c in range(len(table.owners)):
        deal = _cover(table, c, deal)
    return deal
