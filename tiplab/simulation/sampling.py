"""What to record of each run: its counts at given times, or the end of its first passage."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import tipcore as tc
import tipsolve
from tiplab.simulation.arguments import MAX_EVENTS, EventLimitError, Seed, checked_runs, prepared
from tiplab.simulation.driver import Simulator, Visitor, stop_where
from tiplab.simulation.long_runs import counts_of_long_runs, is_long
from tiplab.simulation.runs import NUMBERS_FOR_A_PATCH, Runs
from tipmodel import OPEN_CAP, Counts, Floats, State, checked_whole, stops_when_empty
from tipmodel.targets import Target, membership

#: Counts are refused if more than this share of the runs have grown to an automatic cap.
_MOST_AT_OPEN_CAP = 0.01


def simulate(
    model: tc.Model,
    start: State,
    times: ArrayLike,
    *,
    runs: int,
    rng: Seed,
    stop: Target | None = None,
    max_events: int = MAX_EVENTS,
    leap: bool | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """The counts at `times` in independent runs of the model, by stochastic simulation.

    The generator is never built, so the model may have any number of states. With immigration,
    an empty landscape fills again. Each run has its own catastrophes, its own noise and its own
    course of each environment. The first use compiles the loops, which takes a few seconds.

    The runs are simulated exactly, unless they are *long*: over about a million events each, or a
    tenth of that with noise. Large patches may then leap, as they must if they are noisy, and the
    result says so. Long runs depend on all of `times` and on `runs`, as well as on the seed.

    Parameters
    ----------
    model : tipcore.Model
    start : sequence of int
        The count in each patch at time 0. Automatic caps are raised to suit it.
    times : array_like
        In any order. The counts at one time do not depend on which others are asked for.
    runs : int
        Asking for more leaves the earlier runs as they were.
    rng : int, numpy.random.SeedSequence, numpy.random.Generator or None
        The same seed repeats every run. A Generator gives new runs at each call, and None
        takes a seed from the system. Give each process its own, as from ``Generator.spawn``.
    stop : state, list of states, boolean array or function, optional
        A run that arrives here keeps its counts from then on. See `first_passage`.
    max_events : int
        The most events in one run. A move refused by a full patch counts as one, and so does
        a catastrophe or a switch of an environment. Left as it is, and with no `stop`, it does
        not bind long runs.
    leap : bool, optional
        Either treats the runs as long, which is far quicker on many patches. True lets large
        patches leap, and False simulates them exactly.
    progress : bool
        Whether to show a bar, once the work has taken a few seconds.

    Returns
    -------
    xarray.DataArray
        Counts, with dimensions run, time and patch. With `stop`, the coordinate ``stopped_at``
        holds each run's time of arrival, or ``inf`` if it had not arrived by the last time.
        If patches leapt, ``attrs`` has the ``method``, the ``step``, and ``notes`` that give the
        measured error.

    Raises
    ------
    EventLimitError
        If a run uses up `max_events` before the last time.
    ValueError
        If growth with no capacity reaches the automatic cap, which would hold the counts down.
    RuntimeError
        If the error of the leaps' step could not be brought under 5% of a patch's counts.

    Examples
    --------
    >>> model = tc.two_patch(0.51, 0.51, D=0.5)
    >>> counts = simulate(model, (1, 10), [0, 1, 5], runs=100, rng=1)
    >>> dict(counts.sizes)
    {'run': 100, 'time': 3, 'patch': 2}
    >>> counts.sel(run=0, time=0).values.tolist()
    [1, 10]
    """
    from tiplab.simulation.snapshots import Snapshots  # here, because it loads Numba

    covered, first = prepared(model, start)
    asked = tipsolve.checked_times(times)
    runs = checked_runs(runs, len(asked) * len(first))
    ordered, order = np.unique(asked, return_inverse=True)
    test = None if stop is None else membership(model, covered, "stop", stop, first)
    if leap not in (None, True, False):
        raise ValueError(f"leap is {leap!r}: give True, False or None.")
    if leap and test is not None:
        raise ValueError("a leap could pass over stop: leave out either stop or leap=True.")

    may_be_long = bool(leap) or (test is None and max_events == MAX_EVENTS)
    long = may_be_long and (leap is not None or is_long(covered, first, ordered))
    attrs: dict[str, Any] = {}
    if not long:
        end = ordered.max(initial=0)
        snapshots = Snapshots(ordered, runs, len(first), test)
        ends = visited_runs(covered, first, snapshots, runs, rng, max_events, progress, until=end)
        counts = snapshots.counts(ends)
        cut = ends.short_of(end)
        long = bool(cut.any())  # the forecast was wrong, or did not apply
        if long and not may_be_long:
            raise EventLimitError(
                f"{cut.sum():,} of {runs:,} runs used up max_events = {max_events:,} before time "
                f"{end:g}, the slowest at time {ends.time[cut].min():.3g}. "
                "Raise max_events, or ask for earlier times."
            )
    if long:
        counts, attrs = counts_of_long_runs(covered, first, ordered, runs, rng, leap, progress)
    _require_room(covered, first, ordered, counts)
    result = xr.DataArray(
        counts if np.array_equal(asked, ordered) else counts[:, order],
        coords={"run": np.arange(runs), "time": asked, "patch": np.arange(len(first))},
        dims=("run", "time", "patch"),
        name="count",
        attrs=attrs,
    )
    if test is not None:
        result.coords["stopped_at"] = ("run", np.where(ends.stopped, ends.time, np.inf))
    return result


def _require_room(model: tc.Model, start: Counts, times: Floats, counts: Counts) -> None:
    """Refuse counts, by run, time and patch, that have grown to within half of `OPEN_CAP`."""
    unbounded = np.equal(model.cap, OPEN_CAP) & (start <= OPEN_CAP / 2)
    if not (model.auto_cap and unbounded.any()):
        return
    crowded = (counts > OPEN_CAP / 2).mean(axis=0) > _MOST_AT_OPEN_CAP
    if (reached := np.argwhere(crowded & unbounded)).size:
        time, patch = reached[0]
        raise ValueError(
            f"patch {patch + 1} grows with no limit, and by time {times[time]:g} it nears the "
            f"automatic cap of {OPEN_CAP:.0e} animals, which would hold its counts down. Give it "
            "a carrying capacity, ask for earlier times, or give cap as a number."
        )


def first_passage(
    model: tc.Model,
    start: State,
    target: Target,
    *,
    runs: int,
    rng: Seed,
    max_events: int = MAX_EVENTS,
    stop_when_empty: bool | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate until `target` or a final extinction, whichever comes first, as in `tipcore.mfpt`.

    The runs are exact. With the same `rng`, the runs are those of `simulate`.

    Parameters
    ----------
    model, start, runs, rng, max_events, progress
        As in `simulate`.
    target : state, list of states, boolean array or function
        An array has ``model.shape``. A function takes many states, one a row, and returns
        True or False for each: ``lambda n: n.sum(axis=1) >= 50``.
    stop_when_empty : bool, optional
        Whether a run ends once every patch is empty. By default it does, unless immigrants can
        refill the model. A run then goes on through zero.

    Returns
    -------
    xarray.Dataset
        For each run, its last ``time`` and ``state``, whether it ``arrived`` at the target, and
        whether it ``finished``, there or at extinction. A run that comes to rest anywhere else
        is unfinished, and its time is ``inf``.

    Raises
    ------
    EventLimitError
        If a run uses up `max_events`, since any summary of the times would then be too low.

    Examples
    --------
    >>> model = tc.two_patch(0.51, 0.51, D=0.5)
    >>> ends = first_passage(model, (1, 10), [(10, 10), (1, 1)], runs=4000, rng=1)
    >>> round(float((ends.state == 10).all("patch").mean()), 1)
    0.4
    """
    covered, first = prepared(model, start)
    runs = checked_runs(runs, 2 + len(first))
    test = membership(model, covered, "target", target, first)
    below = int(stops_when_empty(covered, stop_when_empty))
    ends = visited_runs(covered, first, stop_where(test), runs, rng, max_events, progress, below)
    advice = (
        "Raise max_events. If the passage is rare, tipcore.mfpt or rare_mfpt gives its mean time, "
        "and simulate with stop gives the runs that arrive by a given time."
    )
    require_ended(ends, max_events, advice)
    return xr.Dataset(
        {
            "time": ("run", ends.time),
            "state": (("run", "patch"), ends.counts),
            "arrived": ("run", test(ends.counts.copy())),
            "finished": ("run", ends.stopped),
        },
        coords={"run": np.arange(runs), "patch": np.arange(len(first))},
    )


def require_ended(ends: Runs, max_events: int, advice: str = "Raise max_events.") -> None:
    """Refuse runs with no time limit, if any used up `max_events` before it stopped or rested."""
    if cut := ends.short_of(np.inf).sum():
        raise EventLimitError(
            f"{cut:,} of {len(ends.time):,} runs used up max_events = {max_events:,} with no "
            f"outcome, and leaving them out would bias the answer. {advice}"
        )


def visited_runs(
    model: tc.Model,
    start: Counts,
    visit: Visitor,
    runs: int,
    rng: Seed,
    max_events: int,
    progress: bool = False,
    below: int = 0,
    until: float = np.inf,
) -> Runs:
    """New runs, until `visit` stops them, their total is under `below`, or the time is `until`.

    The path of run i depends only on the model, `rng` and i.
    """
    max_events = checked_whole("max_events", max_events, 1)
    model, start = prepared(model, start.tolist())
    simulator = Simulator(model, near=start)
    ends = simulator.start(start, checked_runs(runs, NUMBERS_FOR_A_PATCH * len(start)), rng)
    watch = simulator.watch(below)
    simulator.advance(ends, until, watch, visit=visit, most_events=max_events, progress=progress)
    return ends
