"""Which of a landscape's own numbers matters most."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from tiplab import wording
from tiplab._jobs import with_progress
from tiplab.estimate import Estimate
from tiplab.landscape import Landscape
from tiplab.pva import caveats, elimination
from tiplab.pva.arguments import (
    Controls,
    Fitted,
    Goal,
    Method,
    as_landscape,
    checked_loss,
    require_animals,
    require_goal,
    seed_of,
)
from tiplab.pva.derivatives import checked_change
from tiplab.pva.inputs import Number, numbers_of
from tiplab.pva.methods import Found, at_horizon, solved, worth_solving
from tiplab.pva.scenarios import NOTHING, Change, Headroom, Scenario, Study
from tiplab.pva.simulating import Simulations
from tiplab.simulation.arguments import Seed, checked_runs
from tipmodel import Floats, Model, State, checked_rate, settling_sizes

_FINE = 1e-3  # the default change for an exact risk, which has digits enough for a derivative
_WIDE = 0.1  # that for any other, which needs a difference that stands clear of its error
#: An elasticity needs no more runs once its margin is this share of the largest elasticity,
#: which is about the width of its dot on their chart.
_PRECISION = 0.03
#: If no run is lost in this share of the most runs, the rest could show too few for a slope.
_GIVE_UP = 0.25


def landscape_elasticities(
    landscape: Landscape | Fitted | Model,
    horizon: float,
    *,
    start: State | None = None,
    below: int = 1,
    measure: Goal = "risk",
    numbers: Iterable[str] | None = None,
    by_patch: bool = False,
    change: float | None = None,
    method: Method = "auto",
    runs: int | None = None,
    confidence: float = 0.95,
    refine: int = 1,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The elasticity of the risk, or of the expected minimum, to each of a landscape's numbers.

    The numbers are those of the user's own tables and hazards. Each is moved down and up as if
    its table had been edited, so the others stay as they were estimated. Hazards that differ only
    in their patches move together. More of a negative growth rate is a faster decline.

    Parameters
    ----------
    numbers : iterable of str, optional
        Which to try, such as "lifespan" or "catastrophe rate". The default is all that are not 0.
    by_patch : bool
        Whether to move the numbers of one patch at a time, and not of all together.
    change : float, optional
        Each number is divided and multiplied by 1 + `change`. The default is 0.001 when solving,
        which gives the derivative, and 0.1 when simulating, where paired runs must differ
        measurably, or on a coarse lattice. Populations and ceilings are whole, so they move by at
        least 10%, and by an animal.
    runs : int, optional
        The number of simulated runs at each end of each number. By default it begins at 125, and
        is doubled until the elasticity is known to within 3% of the largest, up to 4,000. With
        over 20 patches those numbers are 50 and 800. The intervals allow for that.
    landscape, horizon, start, below, measure, method, confidence, refine, rng, executor, progress
        As in `rank_actions`.

    Returns
    -------
    pandas.DataFrame
        A row for each number, the largest effect first. It prints its ``attrs["notes"]``.

        - ``elasticity`` is the slope of ln(measure) against ln(number), between the factors
          ``down`` and ``up``. One of those is 1 if the number cannot move that way. The slope is
          NaN if the measure is 0 at either end, as when no run is lost: try the "minimum".
        - ``low`` and ``high`` bound that slope.
        - ``held_fixed`` says what did not change, and ``method`` which method was used.
        - ``runs``, if they were chosen for you, is how many each end had.

    Examples
    --------
    >>> import tipcore as tc
    >>> herd = tc.Patch.from_life_history(0.25, 4, carrying_capacity=60, allee_threshold=6)
    >>> island = Landscape(tc.Model([herd], 0, cap=120), ["island"], [25])
    >>> landscape_elasticities(island, 50).held_fixed["lifespan"]
    'growth_rate, carrying_capacity, allee_threshold, the populations and the links'
    """
    require_goal(measure)
    times = np.array([checked_rate("horizon", horizon)])
    change = None if change is None else checked_change(change)
    controls = Controls(method, confidence, refine, seed_of(rng), executor, progress)
    landscape = as_landscape(landscape, start, progress)
    require_animals(landscape)
    looks = elimination.looks_for(landscape) if runs is None else (checked_runs(runs),)

    asked = Study(landscape, times, checked_loss(landscape, below))
    today = dataclasses.replace(asked, landscape=landscape.best)
    tried = numbers_of(today.landscape, numbers, by_patch)
    found, factors = _at_both_ends(today, tried, measure, change, looks, controls)
    table = _table(tried, found, measure, factors, controls.confidence)

    notes = caveats.on_study(asked, measure)
    if table["elasticity"].isna().all():
        why = (
            f"elasticity can be estimated, because the {measure} came out as 0. "
            "Try the other measure, or another horizon or threshold."
        )
        warnings.warn(f"no {why}", stacklevel=2)
        notes.append(f"No {why}")
    if any(number.name == "growth_rate" for number in tried):
        notes += caveats.on_declines(landscape)
    return wording.with_notes(table, [*notes, *caveats.on_best_estimate(landscape)])


def _at_both_ends(
    today: Study,
    tried: list[Number],
    measure: Goal,
    change: float | None,
    looks: Sequence[int],
    controls: Controls,
) -> tuple[Found, Floats]:
    """The measure with each number down and then up, and the factors as two rows.

    The default change depends on the method, so the method is chosen before the scenarios are made.
    """
    as_costly = dataclasses.replace(today, changes=[NOTHING] * 2 * len(tried))
    if worth_solving(as_costly, measure, controls):
        step = change or _solvable(today, controls)
        study, factors = _moved(today, tried, step, controls.progress)
        if solutions := solved(study, measure, controls):
            return solutions, factors
    study, factors = _moved(today, tried, change or _WIDE, controls.progress)
    runs = Simulations(study, [measure], looks, controls)
    _run_until_precise(runs, measure, factors, controls.confidence)
    return runs, factors


def _table(
    tried: list[Number], found: Found, measure: Goal, factors: Floats, confidence: float
) -> pd.DataFrame:
    """The result of `landscape_elasticities`, but for the notes."""
    table = pd.DataFrame(
        np.vstack([*_slopes(found, measure, factors, confidence), *factors]).T,
        pd.Index([each.label for each in tried], name="number"),
        ["elasticity", "low", "high", "down", "up"],
    ).assign(held_fixed=[each.held_fixed for each in tried], method=found.method)
    if isinstance(found, Simulations) and len(found.looks) > 1:
        table["runs"] = found.runs[::2]
    table = table.sort_values("elasticity", key=abs, ascending=False, kind="stable")
    table.attrs["measure"] = measure
    return table


def _solvable(today: Study, controls: Controls) -> float:
    """The least change whose effect the solver can resolve."""
    alone = len(today.landscape.names) == 1  # only then can it be on a coarse lattice
    found = solved(today, "risk", controls) if alone else None
    return _WIDE if found and found.method != "exact" else _FINE


def _moved(
    today: Study, tried: list[Number], change: float, progress: bool
) -> tuple[Study, Floats]:
    """The study with each number down and then up, and the factors as two rows."""
    landscape = today.landscape
    changes = []
    factors = []
    headroom = Headroom(landscape)
    for number in with_progress(tried, len(tried), "number", progress):
        ends = [_end(landscape, headroom, number, change, way) for way in (-1, 1)]
        if ends[0][1] == ends[1][1]:
            raise ValueError(
                f"{number.name} cannot move either way by {change:g} without making the landscape "
                "impossible. Lower change, or leave it out of numbers."
            )
        changes += [moved for moved, _ in ends]
        factors.append([factor for _, factor in ends])
    return dataclasses.replace(today, changes=changes), np.transpose(factors)


def _end(
    landscape: Landscape, headroom: Headroom, number: Number, change: float, way: int
) -> tuple[Change, float]:
    """The change that moves a number one way, and its factor. That is 1 if it cannot move."""
    factor = (1 + change) ** way
    counts = _whole_counts(landscape, number)
    if len(counts):
        wide = max(1 + change, 1 + _WIDE) ** way
        one_animal = 1 + way / counts.max()
        factor = min(wide, one_animal) if way < 0 else max(wide, one_animal)
    moved = Change(f"move {number.label}", functools.partial(_multiplied, number, factor))
    try:
        model, start = headroom.applied(moved)
    except ValueError:  # a survival above 1, a threshold above its capacity, or a full patch
        return NOTHING, 1
    if len(counts):  # rounding decides how far whole numbers have really moved
        factor = _whole_counts(landscape, number, (model, start)).sum() / counts.sum()
    return (moved, factor) if factor else (NOTHING, 1)


def _multiplied(number: Number, factor: float, landscape: Landscape) -> Scenario:
    return NOTHING.apply(number.times(factor, landscape))


def _whole_counts(landscape: Landscape, number: Number, after: Scenario | None = None) -> Floats:
    """The values of a number that moves in steps of one animal: a population, or a ceiling."""
    model, start = after or (landscape.model, landscape.start)
    moving = [i for i, name in enumerate(landscape.names) if number.patch in ("", name)]
    if number.name == "population":
        return np.array([start[i] for i in moving], dtype=float)
    if number.name not in ("carrying_capacity", "ceiling"):
        return np.array([])
    ceilings = [model.patches[i].ceiling or math.inf for i in moving]
    if min(ceilings) == math.inf:
        return np.array([])
    # Where only some patches have a ceiling, the capacities of the others count as they are.
    capacities = settling_sizes([model.patches[i] for i in moving])
    return np.where(np.isfinite(ceilings), np.ceil(ceilings), capacities)


def _run_until_precise(
    runs: Simulations, measure: Goal, factors: Floats, confidence: float
) -> None:
    """Double the runs of each number, until its elasticity is precise or the looks are used up."""
    for so_far in runs.looks[:-1].tolist():
        seen = at_horizon(runs, measure, confidence).value.any()
        if not seen and so_far >= _GIVE_UP * runs.looks[-1]:
            return
        slopes = _slopes(runs, measure, factors, confidence)
        # The largest is taken at the near end of its interval, so that luck cannot inflate it.
        largest = np.nanmax([0, *slopes.low, *-slopes.high])
        precise = slopes.error <= _PRECISION * largest
        runs.advance(np.flatnonzero(np.repeat(~precise, 2)).tolist())


def _slopes(found: Found, measure: Goal, factors: Floats, confidence: float) -> Estimate:
    """The elasticity to each number."""
    span = np.log(factors[1] / factors[0])
    return Estimate(*(part / span for part in _log_ratios(found, measure, confidence)))


def _log_ratios(found: Found, measure: Goal, confidence: float) -> Estimate:
    """ln(U/D) for each pair of scenarios (D, U).

    It is 2 artanh((U − D)/(U + D)). Pairing narrows the difference, so that has its own interval,
    and the sum is taken at whichever of its ends widens the result.
    """
    each = np.array(at_horizon(found, measure, confidence))
    gaps = np.array([part[1::2, ::2].diagonal() for part in found.difference(measure, confidence)])
    total, least, most = each[:, ::2] + each[:, 1::2]
    sums = [total, np.where(gaps[1] < 0, least, most), np.where(gaps[2] > 0, least, most)]
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = 2 * np.arctanh(np.clip(gaps / sums, -1, 1))
        logs[0] = np.log(each[0, 1::2] / each[0, ::2])
    logs[0, ~np.isfinite(logs[0])] = np.nan
    return Estimate(*logs)
