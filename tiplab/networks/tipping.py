"""When each patch of a network first tips, by exact simulation."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import tipcore as tc
import tipmodel
from tiplab._jobs import results_of, with_progress
from tiplab.simulation.arguments import EventLimitError, Seed, checked_runs, prepared
from tiplab.simulation.driver import Simulator
from tiplab.simulation.runs import NUMBERS_FOR_A_PATCH, Runs, Watch
from tiplab.simulation.threads import thread_count, workers
from tipmodel import Floats, State

_SLICE = 2e7  # events between looks at the runs, which is under a second's work
_SLICE_EACH = 1000  # and at least so many for each patch of each run, whose rates a look resets
# Work is hopeless if the horizon is this many events away, which is hours, and also no patch has
# tipped in the last `_QUIET` events, which is seconds.
_HOPELESS = 1e12
_QUIET = 2e8


def tipping_times(
    model: tc.Model,
    start: State,
    low: int | State,
    horizon: float,
    *,
    runs: int,
    rng: Seed,
    progress: bool = True,
) -> xr.DataArray:
    """The first time at which each patch holds `low` animals or fewer, in each of many runs.

    Every event is simulated, with any hazards, at a cost for each that does not grow with the
    number of patches. A run ends at the horizon, or once every patch has tipped. A patch may
    recover after it has tipped: `simulate` shows the counts themselves.

    Parameters
    ----------
    model : tipcore.Model
    start : state
    low : int, or one for each patch
    horizon : float
        How long to wait. It may be ``inf``.
    runs : int
    rng : int or numpy.random.Generator
        A seed gives the same times on any number of cores.
    progress : bool
        Show a bar if it takes more than a few seconds.

    Returns
    -------
    xarray.DataArray
        With dimensions ``run`` and ``patch``. A time is 0 if the patch starts low, and ``inf`` if
        it had not tipped by the horizon. The model's names, if any, are the coordinate ``name``.
        `tiplab.plots.spreads` draws it.

    Raises
    ------
    EventLimitError
        If the horizon is more than 10¹² events away, and no patch has tipped in the last 2 × 10⁸.

    Examples
    --------
    >>> pair = tc.two_patch(0.51, 0.51, D=0.5)
    >>> times = tipping_times(pair, (1, 10), low=1, horizon=1000, runs=4000, rng=1)
    >>> times.mean("run").round().values.tolist()  # tc.mfpt gives 5.4
    [0.0, 5.0]
    """
    model, counts = prepared(model, start)
    k = len(counts)
    lows = tipmodel.per_patch("low", low, k, 0, model.names)
    horizon = checked_horizon(horizon)

    simulator = Simulator(model)
    ends = simulator.start(counts, checked_runs(runs, NUMBERS_FOR_A_PATCH * k), rng)
    watch = simulator.watch(high=lows, until_all_seen=True)
    for _ in with_progress(_in_slices(simulator, ends, watch, horizon), 100, "step", progress):
        pass
    return labelled_times(ends.first, model, horizon)


def _in_slices(simulator: Simulator, runs: Runs, watch: Watch, horizon: float) -> Iterator[None]:
    """Advance the runs on several threads, and see between slices if the work is hopeless.

    It yields for each hundredth of the horizon that the runs have covered, on average.
    """
    parts = runs.parts(thread_count())
    going = ~runs.stopped
    tipped = quiet_events = hundredths = 0
    with workers() as (pool, cancel):
        while going.any():
            events_before = runs.events.copy()
            time_before = runs.time.copy()
            each = int(max(_SLICE / going.sum(), _SLICE_EACH * runs.counts.shape[1]))
            advance = partial(simulator.advance, watch=watch, most_events=each, cancel=cancel)
            results_of([partial(advance, part, horizon) for part in parts], pool, False, "batch")
            going = runs.short_of(horizon)

            events = runs.events - events_before
            quiet_events += int(events.sum())
            if np.isfinite(runs.first).sum() > tipped:
                tipped = int(np.isfinite(runs.first).sum())
                quiet_events = 0
            if quiet_events > _QUIET and going.any():
                rates = events[going] / (runs.time[going] - time_before[going])
                _require_hope(simulator.model, runs.take(going), rates, horizon)

            covered = 100 - math.ceil(100 * np.sum(1 - runs.time[going] / horizon) / len(going))
            yield from [None] * (covered - hundredths)
            hundredths = covered


def _require_hope(model: tc.Model, runs: Runs, rates: Floats, horizon: float) -> None:
    """Refuse runs that are hours from the horizon, by their growth or their `rates` of events."""
    time_left = horizon - runs.time
    growth = _unchecked_growth(model)
    for i in np.flatnonzero(growth * runs.counts.any(axis=0)):
        alive = runs.counts[:, i] > 0
        # Each animal gained takes an event at least.
        log_events = np.log(runs.counts[alive, i]) + growth[i] * time_left[alive]
        if np.logaddexp.reduce(log_events) > math.log(_HOPELESS):
            raise EventLimitError(
                f"patch {i + 1} grows with no carrying capacity, so the horizon of {horizon:.3g} "
                f"is over {_HOPELESS:.0e} events away. Give it a capacity, or shorten the horizon."
            )
    if rates @ time_left > _HOPELESS:
        raise EventLimitError(
            f"at time {runs.time.min():.3g} no patch has tipped for {_QUIET:.0e} events, and the "
            f"horizon of {horizon:.3g} is over {_HOPELESS:.0e} events away. Shorten the horizon, "
            "or use pattern_emulator or rare_mfpt for collapses as rare as these."
        )


def _unchecked_growth(model: tc.Model) -> Floats:
    """The growth rate of each patch that neither a capacity nor a cap holds back, or else 0."""
    own = [p.birth - p.death - p.harvest if p.ceiling == math.inf else 0 for p in model.patches]
    is_open = np.greater_equal(model.cap, tipmodel.OPEN_CAP)
    return np.asarray(np.maximum(own - model.links.sum(axis=1), 0) * is_open)


def checked_horizon(horizon: Any) -> float:
    """A time that is not negative, and may be infinite."""
    endless = isinstance(horizon, float) and horizon == math.inf
    return math.inf if endless else tipmodel.checked_rate("horizon", horizon)


def patch_coordinates(model: tc.Model) -> dict[str, Any]:
    """The coordinates of a dimension ``patch``: positions, and names if there are any."""
    coordinates: dict[str, Any] = {"patch": np.arange(len(model.patches))}
    if model.names is not None:
        coordinates["name"] = ("patch", np.array([str(name) for name in model.names], dtype=object))
    return coordinates


def labelled_times(times: Floats, model: tc.Model, horizon: float) -> xr.DataArray:
    """Tipping times, with a row for each run, as `tipping_times` returns them."""
    coordinates = {"run": np.arange(len(times))} | patch_coordinates(model)
    return xr.DataArray(
        times, coordinates, ("run", "patch"), name="tipping_time", attrs={"horizon": horizon}
    )
