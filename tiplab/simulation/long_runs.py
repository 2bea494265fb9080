"""`simulate` for runs with too many events to record one by one."""

from typing import Any

import numpy as np

from tiplab.simulation.arguments import MAX_EVENTS, Seed
from tiplab.simulation.arrays import ModelArrays
from tiplab.simulation.ensemble import sample
from tiplab.simulation.tau_leaping.state import LARGE
from tipmodel import Counts, Floats, Model

#: A run is long if its forecast has more events than this. Within a few times `MAX_EVENTS` the
#: forecast may be wrong, so recording is tried first.
_LONG = 3 * MAX_EVENTS
#: Noise spreads the runs' events over orders of magnitude, so a noisy run is long much sooner.
_LONG_AND_NOISY = MAX_EVENTS // 10
#: Counts are refused if doubling the step moves a patch's geometric mean by over this share, and
#: so many standard errors besides. Many are tested, and a few runs cannot give a standard error.
_MOST_SHIFT = 0.05
_BEYOND_CHANCE = 5
_FEWEST_TO_JUDGE = 10


def is_long(model: Model, start: Counts, times: Floats) -> bool:
    """Whether a run is expected to have too many events to record."""
    if not times.any() or sum(model.cap) < LARGE:
        return False
    from tiplab.simulation.workload import Workload  # here, because it loads Numba

    try:
        arrays = ModelArrays.of(model)
    except ValueError:  # a user's rate makes no sense at some count, which may never be reached
        return False
    with np.errstate(over="ignore", invalid="ignore"):  # a horizon may be near the largest float
        events = Workload.of(model, arrays, start, times[-1]).events_while_large()
    return events > (_LONG_AND_NOISY if model.events.noise.any() else _LONG)


def counts_of_long_runs(
    model: Model,
    start: Counts,
    times: Floats,
    runs: int,
    rng: Seed,
    leap: bool | None,
    progress: bool,
) -> tuple[Counts, dict[str, Any]]:
    """The counts by run, time and patch, and the attributes that tell of any leaps."""
    options = {"measures": ["size"], "stepped": leap, "progress": progress, "whole_paths": True}
    ensemble = sample([(model, start.tolist())], times, runs=runs, rng=rng, **options)
    sizes = ensemble.outcomes[0].sizes
    sizes = sizes[:, : len(times) * len(start)].reshape(len(sizes), len(times), len(start), runs)
    counts = np.ascontiguousarray(np.moveaxis(sizes[0], -1, 0))
    if ensemble.step is None:
        return counts, {}
    fine, coarse = np.log1p(sizes)
    _require_settled(fine - coarse, ensemble.step)
    totals = sizes.sum(axis=2)
    note = (
        f"The runs are not exact: large patches leapt, in steps of up to "
        f"{ensemble.step:.3g}. {_measured_error(*np.log1p(totals))}"
    )
    return counts, {"method": "tau-leaping", "step": ensemble.step, "notes": [note]}


def _require_settled(shifts: Floats, step: float) -> None:
    """Refuse leaps if the two paths' log counts, by time, patch and run, clearly differ."""
    runs = shifts.shape[-1]
    if runs < _FEWEST_TO_JUDGE:
        return
    shift = abs(shifts.mean(axis=-1))
    clear = shift - _BEYOND_CHANCE * shifts.std(axis=-1, ddof=1) / np.sqrt(runs)
    if clear.max() > _MOST_SHIFT:
        time, patch = np.unravel_index(clear.argmax(), clear.shape)
        raise RuntimeError(
            f"the leaps did not converge: at the shortest step that was affordable, {step:.3g}, "
            f"doubling it still moves the counts of patch {patch + 1} by "
            f"{np.expm1(shift[time, patch]):.0%}. Give leap=False to simulate exactly."
        )


def _measured_error(fine: Floats, coarse: Floats) -> str:
    """How far the two paths' log totals, by time and run, lie apart on average."""
    shifts = fine - coarse
    worst = shifts[abs(shifts.mean(axis=1)).argmax()]
    error = f" ± {100 * worst.std(ddof=1) / np.sqrt(len(worst)):.2g}%" if len(worst) > 1 else ""
    return (
        "Twice that step moves the geometric mean of the total by up to "
        f"{100 * abs(worst.mean()):.2g}%{error}, which is about the most that the step can cost."
    )
