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
from tiplab.simulation.arrays import ModelArrays, Patches
from tiplab.simulation.correlated import is_turned_back, shares_weather, tick, tick_rate
from tiplab.simulation.events import (
    EVENTS_IN_A_CALL,
    begin_watch,
    hazard_event,
    in_mask,
    list_covered,
    look,
    move,
    must_stop,
)
from tiplab.simulation.rates import block_of, link_at, place_of, rate_at
from tiplab.simulation.runs import Runs, Watch
from tiplab.simulation.streams import GOLDEN, hashed, stream, uniform
from tipmodel import Counts, Flags, Floats

#: Slots are dealt at this many to the average owner, so that rounding up wastes few trials.
_SLOTS_FOR_AN_OWNER, _FEWEST_SLOTS = 5, 64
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
    inside, signs : arrays
        As in `Clocks`.
    """

    owners: NDArray[Any]
    bounds: Floats
    slots: NDArray[np.uint32]
    stale: Counts
    inside: Flags
    signs: Floats

    @classmethod
    def of(cls, model: ModelArrays) -> "SlotTable":
        """Working space for `model`."""
        k = len(model.patches.cap)
        others = len(model.hazards.survival) + bool(model.noise.loadings.size)
        owners = np.zeros(k + others, dtype=_OWNER)
        owners["leaving"][:k], owners["like"][:k] = model.links.leaving, model.patches.like
        room = 2 * (_FEWEST_SLOTS + _SLOTS_FOR_AN_OWNER * len(owners))
        return cls(
            owners=owners,
            bounds=np.empty(len(owners)),
            slots=np.empty(room, dtype=np.uint32),
            stale=np.empty(len(owners), dtype=np.int64),
            inside=np.empty(k, dtype=bool),
            signs=np.empty(model.noise.loadings.shape[1]),
        )


class Deal(NamedTuple):
    """How many slots are in use, the rate q that each is worth, and the trials left to it."""

    used: int
    worth: float
    trials: int


@lean_kernel
def rejection_method(
    model: ModelArrays,
    peaks: Floats,
    runs: Runs,
    spans: Floats,
    watch: Watch,
    table: SlotTable,
    first_run: int,
) -> int:
    """Count down the runs' `spans` from `first_run` on, for a short while.

    `peaks` has the greatest of each of the model's rates at any count up to that of the row.
    Returns the run to go on from.
    """
    patches, hazards = model.patches, model.hazards
    k, varying, work = len(patches.cap), len(hazards.felt) > 0, 0
    for run in range(first_run, len(runs.keys)):
        runs.stopped[run] |= runs.lowest[run] < watch.below
        if runs.stopped[run]:
            continue
        counts, states, factors = runs.counts[run], runs.states[run], runs.factors[run]
        began, span, first = runs.time[run], spans[run], runs.first[run]
        total, unseen = begin_watch(counts, first, table.inside)
        state, deal, lowest = stream(runs.keys[run], 0, 0), Deal(0, 0.0, 0), runs.lowest[run]
        now, trials, inside, stale = 0.0, 0, 0, 0

        while True:
            # Find new bounds: all of them for a deal, and otherwise those that are stale.
            dealing = deal.trials <= 0
            for place in range(len(table.owners) if dealing else stale):
                c = place if dealing else table.stale[place]
                if c < k:
                    _bound_patch(patches, peaks, watch, table, c, counts[c], factors, varying)
                    entered, new = look(watch, c, counts[c], began + now, first, table.inside)
                    inside, unseen = inside + entered, unseen - new
                elif c - k < len(states):
                    table.bounds[c] = hazards.switches[c - k, states[c - k], -1]
                else:
                    table.bounds[c] = tick_rate(model.noise, counts, total - watch.below)
                deal = _cover(table, c, deal)
            if deal.trials <= 0:
                deal = _deal(table)

            lowest = min(lowest, total)
            runs.stopped[run] = must_stop(watch, counts, total, inside, unseen)
            if runs.stopped[run] or trials >= EVENTS_IN_A_CALL:
                break

            ended = _make_trials(model, runs, run, watch, table, deal, span - now, total, state)
            made, stale, total, least, elapsed, state = ended
            trials, deal = trials + made, Deal(deal.used, deal.worth, deal.trials - made)
            lowest = min(lowest, least)
            if not now + elapsed < span:
                now = span
                break
            now += elapsed

        spans[run], runs.time[run], runs.lowest[run] = span - now, began + now, lowest
        if trials >= EVENTS_IN_A_CALL and now < span and not runs.stopped[run]:
            # A Poisson process has no memory, so the run can go on from here with a new stream.
            runs.keys[run] = hashed(runs.keys[run])
            return run
        work += trials + len(table.owners)
        if work > EVENTS_IN_A_CALL:
            return run + 1
    return len(runs.keys)


@helper
def _make_trials(
    model: ModelArrays,
    runs: Runs,
    run: int,
    watch: Watch,
    table: SlotTable,
    deal: Deal,
    span: float,
    total: int,
    state: np.uint64,
) -> tuple[int, int, int, int, float, np.uint64]:
    """Make trials until a bound is stale, the watch may stop, or the deal is used up.

    Returns the trials, the stale owners, the total, its lowest, the time taken, and the stream.
    The time is ``inf`` if `span` ran out first. That of n trials is minus the log of a product of
    n uniform numbers, over their rate, so few logarithms are needed.
    """
    patches, links, hazards, noise = model
    counts, factors, rate = runs.counts[run], runs.factors[run], deal.used * deal.worth
    if rate == 0:
        return 0, 0, total, total, math.inf, state
    product, least = 1.0, max(math.exp(-rate * span), _SMALLEST_PRODUCT)
    made, events, stale, lowest, varying = 0, 0, 0, total, len(hazards.felt) > 0

    while stale == 0 and made < deal.trials and product > least:
        u, state = uniform(state)
        product *= u
        if product <= least and -math.log(product) >= rate * span:
            product = 0.0
            break
        # The whole part of one random number picks the slot, and its fraction gives the draw.
        u, state = uniform(state)
        slot = np.int64(u * deal.used)
        # Numba checks each signed index for being negative, so the busiest ones are unsigned.
        c = np.uint64(table.slots[np.uint64(slot)])
        i = int(np.int64(c))
        owner = table.owners[c]
        draw, made = (u * deal.used - slot) * owner.covered, made + 1

        if i >= len(counts):
            if draw < table.bounds[c]:
                total, stale, state = _strike(model, runs, run, table, i, draw, total, state)
                events += 1
            continue

        count, like = counts[c], owner.like
        j, reacting = _reaction_at(patches, owner, count, factors[c], varying, draw)
        # No branch depends on `reacts`, as the processor would often guess it wrongly.
        emigrating, beyond, reacts = owner.leaving * count, draw - reacting, draw < reacting
        change = patches.change[like, j] * reacts
        if min(beyond, emigrating - beyond) > 0:
            target = links.targets[link_at(links, i, beyond / emigrating)]
            move(counts, patches.cap, i, target)
            events, count = events + 1, counts[c]
            if not table.owners[target].low <= counts[target] <= table.owners[target].high:
                table.stale[0], stale = target, 1
        elif len(table.signs) and reacts and shares_weather(noise, i, count, total, factors):
            back, state = is_turned_back(model, i, int(j), count, factors, state)
            change = 0 if back else change
        if not owner.low <= count + change <= owner.high:
            change *= count + change <= patches.cap[like]
            table.stale[stale], stale = c, stale + 1
        counts[c], total, events = count + change, total + change, events + reacts
        lowest = min(lowest, total)
        if not watch.below <= total < watch.above or (len(watch.mask) and in_mask(watch, counts)):
            break

    runs.events[run] += events
    return made, stale, total, lowest, -math.log(product) / rate if product else math.inf, state


@helper
def _strike(
    model: ModelArrays,
    runs: Runs,
    run: int,
    table: SlotTable,
    c: int,
    draw: float,
    total: int,
    state: np.uint64,
) -> tuple[int, int, np.uint64]:
    """An event of a hazard or the weather. Returns the total, the stale owners and the stream."""
    counts, states, factors = runs.counts[run], runs.states[run], runs.factors[run]
    h = c - len(counts)
    table.stale[0] = c
    if h == len(states):
        carried, rate = runs.fractions[run], table.bounds[c]
        return tick(model, counts, carried, factors, total, rate, table.signs, table.stale, state)
    total += hazard_event(model.hazards, h, draw, counts, states, factors, state, 0)
    return total, list_covered(model.hazards, h, table.stale), state + GOLDEN


@helper
def _reaction_at(
    patches: Patches, owner: Any, count: int, factors: Floats, varying: bool, draw: float
) -> tuple[np.uint64, float]:
    """The reaction on which `draw` falls, or else the last, and the rate of them all.

    The factors are read only if they are `varying`, since that takes room in the cache.
    """
    place, weight = place_of(count, patches.listed[owner.like])
    row, passed, rate = np.uint64(owner.block + place), np.uint64(0), 0.0
    for j in range(np.uint64(patches.rates.shape[1])):
        passed += np.uint64(rate <= draw)
        each = rate_at(patches.rates, row, weight, j)
        rate += each * factors[np.uint64(patches.kind[owner.like, j])] if varying else each
    return passed - np.uint64(1), rate


@helper
def _bound_patch(
    patches: Patches,
    peaks: Floats,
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
    low, high = 0, min(count + max(int(count * _HEADROOM), 2), patches.cap[like]) if count else 0
    low, high = _on_one_side(low, high, count, patches.ceiling[like])
    if len(watch.low):
        low, high = _on_one_side(low, high, count, watch.low[i])
        low, high = _on_one_side(low, high, count, watch.high[i] + 1)
    block, bound = block_of(patches, like, count), owner.leaving * high
    place, weight = place_of(high, patches.listed[like])
    for j in range(peaks.shape[1]):
        peak = rate_at(peaks, block + place, weight, j)
        bound += peak * factors[i, patches.kind[like, j]] if varying else peak
    owner.low, owner.high, owner.block, table.bounds[i] = low, high, block, bound


@helper
def _on_one_side(low: int, high: int, count: int, edge: int) -> tuple[int, int]:
    """The part of an interval that is under `edge` if `count` is, and otherwise the rest."""
    return (low, min(high, edge - 1)) if count < edge else (max(low, edge), high)


@helper
def _cover(table: SlotTable, c: int, deal: Deal) -> Deal:
    """Give an owner more slots if its bound needs them. If too few are left, end the deal."""
    owner, bound = table.owners[c], table.bounds[c]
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
