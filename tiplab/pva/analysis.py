"""A population viability analysis of a landscape."""

import dataclasses
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from tiplab import wording
from tiplab.landscape import Landscape
from tiplab.pva import caveats, criterion
from tiplab.pva.arguments import (
    Controls,
    Method,
    require_animals,
    require_landscape,
    seed_of,
)
from tiplab.pva.curve import curve_of
from tiplab.pva.methods import Found, answered, solved, worth_solving
from tiplab.pva.scenarios import Study
from tiplab.pva.simulating import Simulations
from tiplab.pva.viability_report import Viability
from tiplab.simulation.arguments import Seed, checked_runs
from tiplab.simulation.outcomes import MEASURES, Measure
from tipmodel import OPEN_CAP, checked_positive, checked_rate, checked_whole

_TIMES = 51  # on the curve: a smooth line, with a point for each year or two of the usual horizons
_UNCOUNTED = OPEN_CAP / 2  # a count above this may have met the cap, and been knocked back


def viability(
    landscape: Landscape,
    horizon: float,
    *,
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
    landscape : Landscape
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
    require_landscape(landscape)
    require_animals(landscape)
    horizon, below = checked_rate("horizon", horizon), checked_whole("below", below, 1)
    if generation_time is not None:
        generation_time = checked_positive("generation_time", generation_time)
    runs = checked_runs(runs)
    controls = Controls(method, confidence, refine, seed_of(rng), executor, progress)
    study, level = (
        Study(landscape, np.linspace(0, horizon, _TIMES), below),
        controls.confidence,
    )

    found = _each_measure(study, runs, controls)
    risk, lowest, sizes = found["risk"], found["minimum"], found["size"]
    minimum, low, high = (float(part[0]) for part in lowest.minimum(level))
    patches = _patches(landscape, sizes, level)
    notes = [
        *caveats.on_landscape(landscape, below),
        *caveats.on_draws(landscape, risk),
        *caveats.on_risk(risk),
    ]
    thresholds = None
    if generation_time is not None:
        extinction = Study(landscape, np.array(criterion.periods(generation_time)), 1)
        by_period = answered(extinction, "risk", runs, controls)
        risks = curve_of(by_period, extinction, level)
        thresholds = criterion.judged(risks, _refills(landscape))
        thresholds = wording.with_notes(thresholds, notes)

    simulated = next((each for each in found.values() if isinstance(each, Simulations)), None)
    return Viability(
        landscape=landscape,
        curve=wording.with_notes(curve_of(risk, study, level), notes),
        expected_minimum=minimum,
        minimum_interval=(low, high),
        patches=wording.with_notes(patches, notes),
        criterion_e=thresholds,
        method=risk.method,
        minimum_method=lowest.method,
        patches_method=sizes.method,
        step=simulated.step if simulated else None,
        notes=tuple(dict.fromkeys(notes)),
        settings={
            "horizon": horizon,
            "below": below,
            "generation_time": generation_time,
            "method": method,
            "runs": int(simulated.runs[0]) if simulated else runs,
            "confidence": level,
            "refine": controls.refine,
            "rng": controls.seed,
        },
    )


def _each_measure(study: Study, runs: int, controls: Controls) -> dict[Measure, Found]:
    """Solve what is worth solving, and take the rest from one set of runs."""
    if controls.method == "exact":  # refuse now what could only be refused after a long wait
        worth_solving(study, "minimum", controls)
    if (risk := solved(study, "risk", controls)) is None:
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


def _patches(landscape: Landscape, found: Found, confidence: float) -> pd.DataFrame:
    table = pd.DataFrame({"today": landscape.start}, pd.Index(landscape.names, name="patch"))
    for name, estimate in ("empty", found.empty(confidence)), ("mean", found.mean_size(confidence)):
        table[name], table[f"{name}_low"], table[f"{name}_high"] = (part[0] for part in estimate)
    for name, q in ("median", 0.5), ("p05", 0.05), ("p95", 0.95):
        table[name] = found.size_quantile(q)[0].astype(np.int64)
    return _without_open_cap(table, found) if landscape.model.auto_cap else table


def _without_open_cap(table: pd.DataFrame, found: Found) -> pd.DataFrame:
    """The table with ``inf`` for each size that the cap on unlimited growth has held back."""
    if (held := found.size_quantile(1)[0] > _UNCOUNTED).any():
        table.loc[held, ["mean", "mean_high"]] = np.inf
        percentiles = table[["median", "p05", "p95"]].astype(float)
        table[percentiles.columns] = percentiles.mask(percentiles > _UNCOUNTED, np.inf)
    return table


def _refills(landscape: Landscape) -> bool:
    return any(each.model.refills for each in (landscape, *landscape.draws))
