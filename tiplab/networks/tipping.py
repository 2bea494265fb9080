"""When each patch of a network first falls low, by exact simulation."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import tipcore as tc
import tipmodel
from tiplab._jobs import results_of, with_progress
from tiplab.simulation.arguments import EventLimitError, Seed
from tiplab.simulation.driver import Simulator
from tiplab.simulation.engine import frozen
from tiplab.simulation.runs import Runs, Watch
from tiplab.simulation.threads import thread_count, workers
from tipmodel import Floats, State

_MOST_RESULTS = 10**7  # runs × patches: the simulator keeps several arrays of that size
_SLICE = 2e7  # events between looks at the runs, which is under a second's work
_SLICE_EACH = 1000  # and at least so many for each patch of each run, whose rates a look resets
_FIRST_SPAN = 1e-6  # units of time. Spans then grow by up to `_GROWTH` until they fill a slice.
_GROWTH = 30
# Work is hopeless if the horizon is this many events away, which is hours, and also no patch has
# tipped in the last `_QUIET` events, which is seconds.
_HOPELESS, _QUIET = 1e12, 2e8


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
        Runs × patches may be at most 10⁷.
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
    model = tipmodel.checked_model(model).covering(start)
    counts, k = model.counts(start), len(model.patches)
    lows = tipmodel.per_patch("low", low, k, 0, model.names)
    horizon, runs = checked_horizon(horizon), checked_runs(runs, k)

    simulator = Simulator(model)
    whole = simulator.start(counts, runs, rng)
    batches = [whole.take(rows) for rows in np.array_split(range(runs), min(runs, thread_count()))]
    watch = simulator.watch(high=lows, until_all_seen=True)
    steps = _advance(model, simulator, batches, watch, horizon)
    for _ in with_progress(steps, 100, "step", progress):
        pass
    return labelled_times(np.concatenate([batch.first for batch in batches]), model, horizon)


def _unchecked_growth(model: tc.Model) -> Floats:
    """The growth rate of each patch that neither a capacity nor a cap holds back, or else 0."""
    own = [p.birth - p.death - p.harvest if p.ceiling == math.inf else 0 for p in model.patches]
    is_open = np.greater_equal(model.cap, tipmodel.OPEN_CAP)
    return np.asarray(np.maximum(own - model.links.sum(axis=1), 0) * is_open)


def _require_bounded(batches: list[Runs], growth: Floats, time: float, end: float) -> None:
    """Refuse runs whose growth alone, at an event for each animal gained, would be hopeless."""
    counts = sum(batch.counts[~batch.stopped.astype(bool)].sum(axis=0) for batch in batches)
    growing = np.flatnonzero(growth * counts)
    log_events = np.log(np.take(counts, growing)) + growth[growing] * (end - time)
    for i in growing[log_events > math.log(_HOPELESS)][:1]:
        raise EventLimitError(
            f"patch {i + 1} grows with no carrying capacity, so the horizon of {end:.3g} is over "
            f"{_HOPELESS:.0e} events away. Give it a capacity, or shorten the horizon."
        )


def _advance(
    model: tc.Model, simulator: Simulator, batches: list[Runs], watch: Watch, end: float
) -> Iterator[None]:
    """Carry the batches to the time `end` side by side, and yield after each hundredth of it."""
    time, span, steps = 0.0, _FIRST_SPAN, 0
    events = tipped = last_news = 0
    growth = _unchecked_growth(model)
    size = max(_SLICE, _SLICE_EACH * sum(batch.counts.size for batch in batches))
    # Growth without limit would swell a long span far past the slice that it was meant to fill.
    longest = 1 / growth.max() if growth.any() else math.inf
    with workers() as (pool, cancel):
        while True:
            time = min(time + span, end)
            advance = partial(simulator.advance, until=time, watch=watch, cancel=cancel)
            results_of([partial(advance, batch) for batch in batches], pool, False, "batch")
            if time == end or all(batch.stopped.all() for batch in batches):
                return
            taken = sum(int(batch.events.sum()) for batch in batches) - events
            events += taken
            if not taken:  # births that a cap turns back never end
                for batch in batches:
                    batch.stopped[frozen(model.events, model.cap, batch.counts.T)] = True
            if (now := sum(int(np.isfinite(batch.first).sum()) for batch in batches)) > tipped:
                tipped, last_news = now, events
            if (quiet := events - last_news > _QUIET) and growth.any():
                _require_bounded(batches, growth, time, end)
            if quiet and taken * (end - time) / span > _HOPELESS:
                raise EventLimitError(
                    f"at time {time:.3g} no patch has tipped for {_QUIET:.0e} events, and the "
                    f"horizon of {end:.3g} is over {_HOPELESS:.0e} events away. Shorten the "
                    "horizon, or use pattern_emulator or rare_mfpt for falls as rare as these."
                )
            span = min(span * min(_GROWTH, size / max(taken, 1)), longest)
            yield from [None] * (int(100 * time / end) - steps)
            steps = int(100 * time / end)


def checked_horizon(horizon: Any) -> float:
    """A time that is not negative, and may be infinite."""
    endless = isinstance(horizon, float) and horizon == math.inf
    return math.inf if endless else tipmodel.checked_rate("horizon", horizon)


def checked_runs(runs: Any, results_each: int, most: int = _MOST_RESULTS) -> int:
    """A number of runs whose results will fit in memory."""
    count = tipmodel.checked_whole("runs", runs, 1)
    if count * results_each > most:
        raise ValueError(
            f"{count:,} runs with {results_each:,} results each pass the limit of {most:,} "
            "results. Ask for fewer runs, and call again with another seed for more."
        )
    return count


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
