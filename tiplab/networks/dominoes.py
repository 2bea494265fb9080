"""The paper's row of pairs, each of which recovers or collapses, on really coupled patches."""

import numpy as np
import xarray as xr

import tipcore as tc
import tipmodel
from tiplab.networks.cascades import Watch, patches_low, require_watch
from tiplab.simulation.arguments import MAX_EVENTS, Seed, checked_runs
from tiplab.simulation.driver import Segment
from tiplab.simulation.runs import NUMBERS_FOR_A_PATCH
from tiplab.simulation.sampling import require_ended, visited_runs
from tipmodel import Counts, Flags, State


def simulate_pair_recoveries(
    model: tc.Model,
    high: int | State,
    low: int | State,
    *,
    watch: Watch = "counts",
    runs: int,
    rng: Seed,
    max_events: int = MAX_EVENTS,
) -> xr.DataArray:
    """Start every pair of patches at LH, and see which have both high before both are low.

    Patches 0 and 1 are the first pair, 2 and 3 the second, and so on. A pair goes on living and
    exchanging animals after its own outcome is settled. With no links between the pairs, each
    recovers independently, with the chance of a cascade of size 1 in `cascade_sizes`.

    Parameters
    ----------
    model : tipcore.Model
        With an even number of patches.
    high, low : int, or one for each patch
    watch : {"counts", "corners"}
        As in `cascade_sizes`. With "corners" an unlinked pair has the recovery of
        `tipcore.exact_emulator`.
    runs, rng, max_events
        As in `simulate`.

    Returns
    -------
    xarray.DataArray
        True where a pair recovered, with dimensions run and pair.

    Raises
    ------
    EventLimitError
        If a pair has no outcome after `max_events`.
    """
    H, L = tipmodel.thresholds(model, high, low)
    require_watch(watch)
    pairs, odd = divmod(len(H), 2)
    if odd:
        raise ValueError(f"the model has {len(H)} patches: pairs need an even number.")
    runs = checked_runs(runs, NUMBERS_FOR_A_PATCH * len(H))
    settled, recovered = np.zeros((2, pairs, runs), dtype=bool)

    def record(segment: Segment) -> Flags:
        these = segment.rows
        number = patches_low(_in_pairs(segment.counts), _in_pairs(H), _in_pairs(L), watch)
        won = number == 0
        over = won | (number == 2)
        pair, run = np.nonzero(over.any(axis=1) & ~settled[:, these])
        recovered[pair, these[run]] = won[pair, over[pair, :, run].argmax(axis=1), run]
        settled[pair, these[run]] = True
        stops = np.zeros(segment.times.shape, dtype=bool)
        stops[0] = settled[:, these].all(axis=0)  # where such a run ends does not matter
        return stops

    start = np.where(np.arange(len(H)) % 2, H, L)
    require_ended(visited_runs(model, start, record, runs, rng, max_events), max_events)
    return xr.DataArray(
        recovered.T, coords={"run": np.arange(runs), "pair": np.arange(pairs)}, name="recovered"
    )


def _in_pairs(counts: Counts) -> Counts:
    """The axis of the patches, which is the first, as two: the place in a pair, and the pair."""
    return counts.reshape(-1, 2, *counts.shape[1:]).swapaxes(0, 1)
