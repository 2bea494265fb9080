"""Risks, minima and sizes from the master equation, in the form that simulation gives them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tiplab._build_flag import in_static_build
from tiplab._jobs import results_of
from tiplab.dynamics import DISTRIBUTION_ERROR, Solver, distribution, solve_risk
from tiplab.estimate import Estimate
from tiplab.pva.arguments import Controls, Goal, Used
from tiplab.pva.costs import may_be_slow
from tiplab.pva.doubt import ByDraw
from tiplab.pva.scenarios import Scenario, Study
from tiplab.simulation.outcomes import Measure
from tipmodel import Floats, Model, has_long_tail

_Result = TypeVar("_Result")
Solved = tuple[Estimate, Solver]

_ABSOLUTE = 1e-8  # the error that will do for each threshold of an expected minimum
_THRESHOLDS_IN_A_JOB = 20  # enough to repay sending a job, and few enough for a bar to move

#: Under noise, the six digits of a tiny early risk can take a thousand times as long as all the
#: rest. So on a curve of over `_FEW_TIMES`, only the last keeps them, and this error will do.
_FEW_TIMES, _ON_A_CURVE = 10, 1e-6
#: The error that will do in one draw of a landscape's numbers: far less than the draws differ by.
_IN_A_DRAW = 1e-4


@dataclass(frozen=True, eq=False)
class Solutions:
    """The exact counterpart of `Simulations`. Intervals bound the error, whatever the confidence.

    Attributes
    ----------
    values, errors : array
        For each draw and change, the measure and a bound on its error. That is the risk at each
        time, or the expected minimum, or the chance of each count in each patch.
    latest : int
        Which of the times is the latest.
    method : "exact" or "coarse lattice"
    """

    values: Floats
    errors: Floats
    latest: int = 0
    method: Used = "exact"

    @property
    def draws(self) -> int:
        return len(self.values)

    def risk(self, confidence: float) -> Estimate:
        return self._averaged().within(0, 1)

    def minimum(self, confidence: float) -> Estimate:
        return Estimate(*(part[:, 0] for part in self._averaged())).within(0, np.inf)

    def difference(self, measure: Goal, confidence: float, rivals: int = 1) -> Estimate:
        value, error = (x[..., self.latest].mean(axis=0) for x in (self.values, self.errors))
        return _around(np.subtract.outer(value, value), np.add.outer(error, error))

    def empty(self, confidence: float) -> Estimate:
        return Estimate(*(part[..., 0] for part in self._averaged())).within(0, 1)

    def mean_size(self, confidence: float) -> Estimate:
        counts = np.arange(self.values.shape[-1])
        mean = self._averaged().value @ counts
        return _around(mean, DISTRIBUTION_ERROR * counts[-1]).within(0, np.inf)

    def size_quantile(self, q: float) -> Floats:
        return np.asarray((self._averaged().value.cumsum(axis=-1) < q).sum(axis=-1))

    def by_draw(self, measure: Goal, change: int = 0) -> ByDraw:
        values = self.values[:, change].T
        return ByDraw(values if measure == "risk" else values[0])

    def shift_by_draw(self, measure: Goal, change: int) -> ByDraw:
        return ByDraw(self.values[:, change, self.latest] - self.values[:, 0, self.latest])

    def _averaged(self) -> Estimate:
        return _around(self.values.mean(axis=0), self.errors.mean(axis=0))


def _around(value: Floats, error: Floats | float) -> Estimate:
    return Estimate(value, value - error, value + error)


def solve(study: Study, measure: Measure, controls: Controls) -> Solutions:
    """Solve for one measure in every scenario."""
    table = study.to_solve(controls.progress)
    scenarios, shape = [each for row in table for each in row], (len(table), len(table[0]))
    # A bar of one job would not move, so a lone solve reports for itself.
    alone = len(scenarios) == 1 and controls.progress and not in_static_build()
    shown = alone and may_be_slow(scenarios[0], study.times)
    horizon = float(study.times.max(initial=0))

    if measure == "risk":
        within = _IN_A_DRAW if study.landscape.draws else 0
        asked = functools.partial(_risks, study.times, study.below, within, shown)
        risks = _results([functools.partial(asked, *each) for each in scenarios], controls)
        return _from_risks(risks, shape, int(study.times.argmax()) if horizon else 0)
    if measure == "minimum":
        return _minima(scenarios, shape, horizon, controls)
    laws = _results([functools.partial(_laws, *x, horizon, shown) for x in scenarios], controls)
    width = max(each.shape[1] for each in laws)
    padded = np.array([np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in laws])
    values = padded.reshape(*shape, -1, width)
    return Solutions(values, np.broadcast_to(DISTRIBUTION_ERROR, values.shape))


def _results(jobs: list[Callable[[], _Result]], controls: Controls) -> list[_Result]:
    return results_of(jobs, controls.executor, controls.progress, "solve")


def _risks(
    times: Floats, below: int, within: float, progress: bool, model: Model, start: tuple[int, ...]
) -> Solved:
    if within or len(times) <= _FEW_TIMES or not has_long_tail(model.events):
        return solve_risk(model, start, times, below, progress, within=within)
    early = solve_risk(model, start, times, below, progress, within=_ON_A_CURVE)
    late = solve_risk(model, start, [times.max()], below, progress)
    curve, last = early[0], late[0]
    at_end = times == times.max()
    risk = np.where(at_end, last.value, np.minimum(curve.value, last.value))
    error = np.where(at_end, last.error, np.minimum(curve.error, last.value) + last.error)
    return Estimate.around(risk, error), _roughest([early, late])


def _roughest(risks: list[Solved]) -> Solver:
    """The method of a result that is made from these `risks`."""
    return "exact" if all(method == "exact" for _, method in risks) else "coarse lattice"


def _from_risks(risks: list[Solved], shape: tuple[int, int], latest: int) -> Solutions:
    """The risks of all the scenarios, as one result."""
    values = np.reshape([each.value for each, _ in risks], (*shape, len(risks[0][0].value)))
    errors = np.reshape([each.error for each, _ in risks], values.shape)
    return Solutions(values, errors, latest, _roughest(risks))


def _minima(
    scenarios: list[Scenario], shape: tuple[int, int], horizon: float, controls: Controls
) -> Solutions:
    """The lowest total is the first total, less the number of thresholds that it falls under."""
    totals = np.array([float(sum(start)) for _, start in scenarios])
    blocks = [
        (i, top) for i, n in enumerate(totals) for top in range(int(n), 0, -_THRESHOLDS_IN_A_JOB)
    ]
    jobs: list[Callable[[], Solved]] = [
        functools.partial(_thresholds_crossed, *scenarios[i], horizon, top) for i, top in blocks
    ]
    minima, errors = totals.copy(), _ABSOLUTE * totals
    found = _results(jobs, controls)
    for (i, _), (crossed, _) in zip(blocks, found, strict=True):
        minima[i] -= crossed.value
        errors[i] += crossed.error
    return Solutions(minima.reshape(*shape, 1), errors.reshape(*shape, 1), method=_roughest(found))


def _thresholds_crossed(model: Model, start: tuple[int, ...], time: float, top: int) -> Solved:
    """The sum of the risks of falling below `top`, below `top` − 1, and so on through one job.

    The risks only shrink, so once one is negligible the rest are left out.
    """
    found: list[Solved] = []
    for below in range(top, max(top - _THRESHOLDS_IN_A_JOB, 0), -1):
        found.append(solve_risk(model, start, [time], below, within=_ABSOLUTE))
        if found[-1][0].value[0] < _ABSOLUTE:
            break
    risk, error = np.sum([(each.value[0], each.error[0]) for each, _ in found], axis=0)
    return Estimate.around(risk, error), _roughest(found)


def _laws(model: Model, start: tuple[int, ...], time: float, progress: bool) -> Floats:
    """The chance of each count at `time`, with a row for each patch."""
    joint = distribution(model, start, [time], progress=progress).values[0]
    laws = np.zeros((joint.ndim, max(joint.shape)))
    for i, side in enumerate(joint.shape):
        laws[i, :side] = np.moveaxis(joint, i, 0).reshape(side, -1).sum(axis=1)
    return laws
