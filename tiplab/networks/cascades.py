"""How far a collapse spreads from one low patch: exactly, and by simulation."""

import functools
import numbers
from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr

import tipcore as tc
import tipmodel
import tipsolve
from tiplab.simulation.arguments import MAX_EVENTS, Seed, checked_runs
from tiplab.simulation.driver import Segment
from tiplab.simulation.intervals import share_interval
from tiplab.simulation.runs import NUMBERS_FOR_A_PATCH
from tiplab.simulation.sampling import require_ended, visited_runs
from tipmodel import Counts, Flags, State

Watch = Literal["corners", "counts"]

_UNSEEN = -1
_MOST_PATCHES_FOR_CORNERS = 4


def patches_low(counts: Counts, high: Counts, low: Counts, watch: Watch) -> Counts:
    """The number of low patches in each state, whose counts lie along the first axis.

    It is 0 only where all are high, which ends a cascade, and `_UNSEEN` where the state neither
    adds to a cascade nor ends it.
    """
    H, L = (np.expand_dims(x, tuple(range(x.ndim, counts.ndim))) for x in (high, low))
    if watch == "counts":
        number = (counts <= L).sum(axis=0)
        return np.where((number > 0) | (counts >= H).all(axis=0), number, _UNSEEN)
    is_low = counts == L
    number = np.where((is_low | (counts == H)).all(axis=0), is_low.sum(axis=0), _UNSEEN)
    return np.where(counts.any(axis=0), number, len(counts))


def require_watch(watch: object) -> None:
    """Refuse any but the two ways of watching."""
    if watch not in ("corners", "counts"):
        raise ValueError(f'watch is {watch!r}: it must be "counts" or "corners".')


def _starts(high: Counts, low: Counts, first: object, watch: object) -> Counts:
    """The starting states, one a row: every one if `first` is None."""
    require_watch(watch)
    k = len(high)
    starts = np.where(np.eye(k, dtype=bool), low, high)
    if first is None:
        return starts
    if isinstance(first, bool) or not isinstance(first, numbers.Integral) or first not in range(k):
        raise ValueError(f"first is {first!r}: give the position of a patch, from 0 to {k - 1}.")
    return starts[[int(first)]]


def _chances_of_spread(
    starts: Counts,
    high: Counts,
    low: Counts,
    watch: Watch,
    progress: bool,
    space: tipmodel.StateSpace,
) -> tuple[tipmodel.Floats, Callable[[], float]]:
    """From each start, the chance that 2, 3, … patches are low at once before all are high.

    With it comes the share of a cascade's time that is spent near the caps.
    """
    space.require_solvable()
    model = space.model
    number = patches_low(np.indices(model.shape), high, low, watch)
    chances = np.zeros((len(starts), len(high) - 1))
    for size in range(2, len(high) + 1):
        chance = tc.hitting_probability(
            model, None, number >= size, number == 0, stop_when_empty=True, progress=progress
        )
        chances[:, size - 2] = chance[tuple(starts.T)]
    ends = space.rows(np.flatnonzero((number == 0) | (number == len(high))))
    return chances, lambda: space.time_near_caps(tc.generator(space, factored=True), ends)


def cascade_sizes(
    model: tc.Model,
    high: int | State,
    low: int | State,
    *,
    first: int | None = 0,
    watch: Watch = "counts",
    progress: bool = False,
) -> xr.DataArray:
    """The exact distribution of the size of a cascade.

    One patch starts at `low` and the others at `high`. The size is the most patches that are low
    at once before all are high again or all are extinct. Extinction counts as all low.

    Parameters
    ----------
    model : tipcore.Model
    high, low : int, or one for each patch
    first : int or None
        The patch that starts low, numbered from 0. None gives every choice, at no extra cost.
    watch : {"counts", "corners"}
        "counts" looks all the time: a patch is low at or below `low`, and high at or above
        `high`. "corners" is the view of `tipcore.exact_emulator`: the patches are looked at only
        when each holds exactly `high` or `low` animals. That overlooks recoveries, and more of
        them as patches are added or caps raised, so it serves only to compare with the emulator.
    progress : bool
        Report how far each solve has got.

    Returns
    -------
    xarray.DataArray
        The probability of each ``size`` from 1 to k, after the dimension ``first`` if that is
        None. The last keeps its digits however small it is. The others are differences of tail
        probabilities, and so have an absolute error near 1e-15.

    Examples
    --------
    >>> cascade_sizes(tc.two_patch(0.51, 0.51, D=0.5), high=10, low=1).values.round(4)
    array([0.3994, 0.6006])
    """
    H, L = tipmodel.thresholds(model, high, low)
    starts = _starts(H, L, first, watch)
    k = len(H)
    at_least = np.zeros((len(starts), k + 1))
    at_least[:, 0] = 1
    # The exact emulator holds all that corners show, unless an environment hides behind them.
    if watch == "corners" and k > 1 and not model.events.environments:
        chain = tc.exact_emulator(model, H, L, progress=progress)
        number = np.array([k if name == "extinct" else name.count("L") for name in chain.states])
        rows = [chain.states.index("".join(np.where(start == L, "L", "H"))) for start in starts]
        healed = [chain.states.index("H" * k)]
        for size in range(2, k + 1):
            spread = np.flatnonzero(number >= size)
            chance = tipsolve.hitting_probabilities(chain.rates, spread, healed)
            at_least[:, size - 1] = chance[rows]
    else:
        solve = functools.partial(_chances_of_spread, starts, H, L, watch, progress)
        at_least[:, 1:k] = tipmodel.settled(solve, model, tuple(starts[0]), H, may_escape=True)
    sizes = xr.DataArray(
        np.maximum(at_least[:, :-1] - at_least[:, 1:], 0),
        coords={"first": np.arange(len(starts)), "size": np.arange(1, k + 1)},
        name="probability",
    )
    return sizes if first is None else sizes.isel(first=0, drop=True)


def simulate_cascade_sizes(
    model: tc.Model,
    high: int | State,
    low: int | State,
    *,
    first: int = 0,
    watch: Watch = "counts",
    runs: int,
    rng: Seed,
    max_events: int = MAX_EVENTS,
) -> xr.Dataset:
    """The distribution that `cascade_sizes` defines, estimated for a model of any size.

    Parameters
    ----------
    model, high, low, first, watch
        As in `cascade_sizes`. ``watch="corners"`` is refused beyond four patches.
    runs, rng, max_events
        As in `simulate`.

    Returns
    -------
    xarray.Dataset
        For each ``size``, its ``probability`` and ``standard_error``, and the ``low`` and
        ``high`` ends of a 95% Clopper–Pearson interval, which holds for a size never seen too.
        ``sample`` is the size in each run.

    Raises
    ------
    EventLimitError
        If a cascade is still going after `max_events`.
    """
    H, L = tipmodel.thresholds(model, high, low)
    if first is None:
        raise ValueError("first is None: a simulation starts from one patch, so give its position.")
    (start,) = _starts(H, L, first, watch)
    k = len(H)
    if watch == "corners" and k > _MOST_PATCHES_FOR_CORNERS:
        raise ValueError(
            f'watch is "corners", but {k} patches are seldom all exactly at a threshold, so most '
            'recoveries and most collapses would be missed. Give watch="counts".'
        )
    runs = checked_runs(runs, NUMBERS_FOR_A_PATCH * k)
    sample = np.ones(runs, dtype=np.int64)

    def record(segment: Segment) -> Flags:
        number = patches_low(segment.counts, H, L, watch)
        healed = np.logical_or.accumulate(number == 0)
        most = np.where(healed, 0, number).max(axis=0)
        sample[segment.rows] = np.maximum(sample[segment.rows], most)
        return np.asarray(healed | (number == k))

    advice = "Raise max_events, or lower high so that all the patches can be high at once."
    require_ended(visited_runs(model, start, record, runs, rng, max_events), max_events, advice)
    seen = np.bincount(sample, minlength=k + 1)[1:]
    share = seen / runs
    lower, upper = share_interval(seen, runs, 0.95)
    return xr.Dataset(
        {
            "probability": ("size", share),
            "standard_error": ("size", np.sqrt(share * (1 - share) / runs)),
            "low": ("size", lower),
            "high": ("size", upper),
            "sample": ("run", sample),
        },
        coords={"size": np.arange(1, k + 1), "run": np.arange(runs)},
    )
