"""A population viability analysis of a landscape."""

import dataclasses
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from tiplab import wording
from tiplab.landscape import Landscape
from tiplab.pva import caveats, criterion
from tiplab.pva.arguments import (
    Controls,
    Fitted,
    Loss,
    Method,
    as_landscape,
    checked_loss,
    require_animals,
    seed_of,
)
from tiplab.pva.curve import curve_of
from tiplab.pva.methods import Found, answered, solved, worth_solving
from tiplab.pva.scenarios import Study
from tiplab.pva.simulating import Simulations
from tiplab.pva.viability_report import Viability
from tiplab.simulation.arguments import Seed, checked_runs
from tiplab.simulation.outcomes import MEASURES, Measure
from tipmodel import OPEN_CAP, Model, State, checked_positive, checked_rate

_TIMES = 51  # on the curve: a smooth line, with a point for each year or two of the usual horizons
_UNCOUNTED = OPEN_CAP / 2  # a count above this may have met the cap, and been knocked back


def viability(
    landscape: Landscape | Fitted | Model,
    horizon: float,
    *,
    start: State | None = None,
    below: int = 1,
    generation_time: float | None = None,
    method: Method = "auto",
    runs: int = 1_000,
    confidence: float = 0.95,
    refine: int = 1,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Viability:
    """A population viability analysis: the risk, the lowest total, and the fate of each patch.

    Parameters
    ----------
    landscape, start
        As in `rank_actions`.
    horizon : float
        How far to look ahead, in the unit of the rates.
    below : int
        The quasi-extinction threshold: the risk is that the total is under it at some moment.
        1 is extinction.
    generation_time : float, optional
        In years, which must then be the unit of the rates too. The result then says which
        numerical threshold of IUCN criterion E is met. That uses the risk of extinction over the
        criterion's own periods, whatever `horizon` and `below` are. It is not a listing. A
        landscape that immigrants refill gets no verdict.
    runs : int
        The number of simulated runs, up to 10⁸. They are shared among the landscape's draws.
    method, confidence, refine, rng, executor, progress
        As in `rank_actions`.

    Returns
    -------
    Viability
        Print it, or call its ``plot`` or ``save``.

    Examples
    --------
    >>> import tipcore as tc
    >>> herd = tc.Patch.from_life_history(0.25, 4, carrying_capacity=60, allee_threshold=6)
    >>> island = Landscape(tc.Model([herd], 0, cap=120), ["island"], [25])
    >>> print(viability(island, 50, below=10).summary)
    Method: exact.
    Risk of falling below 10 animals by time 50: 4.24%.
    Expected minimum: 20.1 animals, from 25 today.
    """
    horizon = checked_rate("horizon", horizon)
    if generation_time is not None:
        generation_time = checked_positive("generation_time", generation_time)
    runs = checked_runs(runs)
    controls = Controls(method, confidence, refine, seed_of(rng), executor, progress)
    landscape = as_landscape(landscape, start, progress)
    require_animals(landscape)

    study = Study(landscape, np.linspace(0, horizon, _TIMES), checked_loss(landscape, below))
    found = _each_measure(study, runs, controls)
    thresholds = None
    if generation_time is not None:
        thresholds = _criterion_e(landscape, generation_time, runs, controls)
    settings = {
        "horizon": horizon,
        "below": study.loss.below,
        "generation_time": generation_time,
        "method": method,
        "runs": runs,
        "confidence": controls.confidence,
        "refine": controls.refine,
        "rng": controls.seed,
    }
    return _report(study, found, thresholds, settings)


def _each_measure(study: Study, runs: int, controls: Controls) -> dict[Measure, Found]:
    """Solve what is worth solving, and take the rest from one set of runs."""
    if controls.method == "exact":  # refuse now what could only be refused after a long wait
        worth_solving(study, "minimum", controls)
    risk = solved(study, "risk", controls)
    if risk is None:
        return dict.fromkeys(MEASURES, Simulations(study, MEASURES, [runs], controls))
    at_end = dataclasses.replace(study, times=study.times[-1:])
    lowest = solved(at_end, "minimum", controls)
    # Over many draws, runs that are needed anyway give the sizes far sooner than solves would.
    sizes = solved(at_end, "size", controls) if lowest or not study.landscape.draws else None
    exact: dict[Measure, Found | None] = {"risk": risk, "minimum": lowest, "size": sizes}
    found = {measure: each for measure, each in exact.items() if each}
    if left := [measure for measure in exact if measure not in found]:
        found |= dict.fromkeys(left, Simulations(at_end, left, [runs], controls))
    return found


def _criterion_e(
    landscape: Landscape, generation_time: float, runs: int, controls: Controls
) -> pd.DataFrame:
    """The risk of extinction over each of the criterion's own periods, beside its threshold."""
    study = Study(landscape, np.array(criterion.periods(generation_time)), Loss(below=1))
    risks = curve_of(answered(study, "risk", runs, controls), study, controls.confidence)
    refills = any(each.model.refills for each in (landscape, *landscape.draws))
    return criterion.judged(risks, refills)


def _report(
    study: Study,
    found: dict[Measure, Found],
    thresholds: pd.DataFrame | None,
    settings: dict[str, Any],
) -> Viability:
    """The result, with the notes under each of its tables."""
    confidence = settings["confidence"]
    notes = caveats.on_result(study, found["risk"], "risk")
    minimum, low, high = (float(part[0]) for part in found["minimum"].minimum(confidence))
    simulated = next((each for each in found.values() if isinstance(each, Simulations)), None)
    if simulated:  # the runs were rounded up to a multiple of the draws
        settings = settings | {"runs": int(simulated.runs[0])}
    return Viability(
        landscape=study.landscape,
        curve=wording.with_notes(curve_of(found["risk"], study, confidence), notes),
        expected_minimum=minimum,
        minimum_interval=(low, high),
        patches=wording.with_notes(_patches(study.landscape, found["size"], confidence), notes),
        criterion_e=None if thresholds is None else wording.with_notes(thresholds, notes),
        method=found["risk"].method,
        minimum_method=found["minimum"].method,
        patches_method=found["size"].method,
        step=simulated.step if simulated else None,
        notes=tuple(dict.fromkeys(notes)),
        settings=settings,
    )


def _patches(landscape: Landscape, found: Found, confidence: float) -> pd.DataFrame:
    table = pd.DataFrame({"today": landscape.start}, pd.Index(landscape.names, name="patch"))
    for name, estimate in ("empty", found.empty(confidence)), ("mean", found.mean_size(confidence)):
        table[name], table[f"{name}_low"], table[f"{name}_high"] = (part[0] for part in estimate)
    for name, q in ("median", 0.5), ("p05", 0.05), ("p95", 0.95):
        table[name] = found.size_quantile(q)[0].astype(np.int64)
    return _without_open_cap(table, found) if landscape.model.auto_cap else table


def _without_open_cap(table: pd.DataFrame, found: Found) -> pd.DataFrame:
    """The table with ``inf`` for each size that the cap on unlimited growth has held back."""
    held = found.size_quantile(1)[0] > _UNCOUNTED
    if held.any():
        table.loc[held, ["mean", "mean_high"]] = np.inf
        percentiles = table[["median", "p05", "p95"]].astype(float)
        table[percentiles.columns] = percentiles.mask(percentiles > _UNCOUNTED, np.inf)
    return table
