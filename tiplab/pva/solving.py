"""Risks, minima and sizes from the master equation, in the form that simulation gives them."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tiplab._build_flag import in_static_build
from tiplab._jobs import results_of
from tiplab.dynamics import DISTRIBUTION_ERROR, Solver, distribution, solve_risk
from tiplab.estimate import Estimate
from tiplab.pva.arguments import Controls, Goal, Loss, Used
from tiplab.pva.costs import may_be_slow
from tiplab.pva.scenarios import Scenario, Study
from tiplab.pva.uncertainty import ByDraw
from tiplab.simulation.outcomes import Measure
from tipmodel import Floats, Model, Start, has_long_tail

_Result = TypeVar("_Result")
#: A measure in one scenario, and the method that gave it.
Solved = tuple[Estimate, Solver]

_ABSOLUTE = 1e-8  # the error that will do for each threshold of an expected minimum
_THRESHOLDS_IN_A_JOB = 20  # enough to repay sending a job, and few enough for a bar to move

#: Under noise, the six digits of a tiny early risk can take a thousand times as long as all the
#: rest. So on a curve of over `_FEW_TIMES`, only the last keeps them, and this error will do.
_ON_A_CURVE = 1e-6
_FEW_TIMES = 10
#: The error that will do in one draw of a landscape's numbers: far less than the draws differ by.
_IN_A_DRAW = 1e-4


@dataclass(frozen=True, eq=False)
class Solutions:
    """The exact counterpart of `Simulations`. Intervals bound the error, whatever the confidence.

    Attributes
    ----------
    each : Estimate
        The measure for each draw and change. That is the risk at each time, or the expected
        minimum, or the chance of each count in each patch.
    latest : int
        Which of the times is the latest.
    method : "exact" or "coarse lattice"
    """

    each: Estimate
    latest: int = 0
    method: Used = "exact"

    @property
    def draws(self) -> int:
        return len(self.each.value)

    def risk(self, confidence: float) -> Estimate:
        return self._averaged().within(0, 1)

    def minimum(self, confidence: float) -> Estimate:
        return Estimate(*(part[:, 0] for part in self._averaged())).within(0, np.inf)

    def difference(self, measure: Goal, confidence: float, rivals: int = 1) -> Estimate:
        value, low, high = (part[:, self.latest] for part in self._averaged())
        return Estimate(value[:, None] - value, low[:, None] - high, high[:, None] - low)

    def empty(self, confidence: float) -> Estimate:
        return Estimate(*(part[..., 0] for part in self._averaged())).within(0, 1)

    def mean_size(self, confidence: float) -> Estimate:
        chances = self._averaged().value
        counts = np.arange(chances.shape[-1])
        return Estimate.around(chances @ counts, DISTRIBUTION_ERROR * counts[-1]).within(0, np.inf)

    def size_quantile(self, q: float) -> Floats:
        return np.asarray((self._averaged().value.cumsum(axis=-1) < q).sum(axis=-1))

    def by_draw(self, measure: Goal, change: int = 0) -> ByDraw:
        values = self.each.value[:, change].T
        return ByDraw(values if measure == "risk" else values[0])

    def shift_by_draw(self, measure: Goal, change: int) -> ByDraw:
        at_end = self.each.value[..., self.latest]
        return ByDraw(at_end[:, change] - at_end[:, 0])

    def _averaged(self) -> Estimate:
        return Estimate(*(part.mean(axis=0) for part in self.each))


def solve(study: Study, measure: Measure, controls: Controls) -> Solutions:
    """Solve for one measure in every scenario."""
    scenarios = [each for row in study.to_solve(controls.progress) for each in row]
    solver = {"risk": _risks, "minimum": _minima, "size": _sizes}[measure]
    found = solver(study, scenarios, controls)
    shape = len(study.draws), len(study.changes), *found[0][0].value.shape
    parts = zip(*(estimate for estimate, _ in found), strict=True)
    each = Estimate(*(np.reshape(part, shape) for part in parts))
    latest = int(study.times.argmax()) if measure == "risk" and study.times.size else 0
    return Solutions(each, latest, _roughest(found))


def _roughest(found: list[Solved]) -> Solver:
    """The method of a result that is made from all of these."""
    return "exact" if all(method == "exact" for _, method in found) else "coarse lattice"


def _results(jobs: list[Callable[[], _Result]], controls: Controls) -> list[_Result]:
    return results_of(jobs, controls.executor, controls.progress, "solve")


def _reports_itself(study: Study, scenarios: list[Scenario], controls: Controls) -> bool:
    """Whether the solver should show its own progress. A bar of one job would not move."""
    alone = len(scenarios) == 1 and controls.progress and not in_static_build()
    return alone and may_be_slow(scenarios[0], study.times)


def _risks(study: Study, scenarios: list[Scenario], controls: Controls) -> list[Solved]:
    """The risk by each time, in each scenario."""
    within = _IN_A_DRAW if study.landscape.draws else 0
    progress = _reports_itself(study, scenarios, controls)
    curve = functools.partial(_curve, study.times, study.loss, within, progress)
    jobs: list[Callable[[], Solved]] = [
        functools.partial(curve, model, start if study.initial is None else study.initial)
        for model, start in scenarios
    ]
    return _results(jobs, controls)


def _curve(
    times: Floats, loss: Loss, within: float, progress: bool, model: Model, start: Start
) -> Solved:
    """The risk by each time in one scenario."""
    risk_by = functools.partial(solve_risk, model, start, progress=progress, **loss._asdict())
    if within or len(times) <= _FEW_TIMES or not has_long_tail(model.events):
        return risk_by(times=times, within=within)
    found = [risk_by(times=times, within=_ON_A_CURVE), risk_by(times=[times.max()])]
    (rough, _), (last, _) = found
    # No earlier risk can pass the last, which has all its digits.
    pairs = zip(rough, last, strict=True)
    parts = (np.where(times == times.max(), end, np.minimum(part, end)) for part, end in pairs)
    return Estimate(*parts), _roughest(found)


def _minima(study: Study, scenarios: list[Scenario], controls: Controls) -> list[Solved]:
    """The lowest total is the first total, less the number of thresholds that it falls under."""
    horizon = float(study.times.max(initial=0))
    tops = [range(sum(start), 0, -_THRESHOLDS_IN_A_JOB) for _, start in scenarios]
    jobs: list[Callable[[], list[Solved]]] = [
        functools.partial(_threshold_risks, model, start, horizon, top)
        for (model, start), own in zip(scenarios, tops, strict=True)
        for top in own
    ]
    done = iter(_results(jobs, controls))
    minima = []
    for (_, start), own in zip(scenarios, tops, strict=True):
        risks = [each for job in itertools.islice(done, len(own)) for each in job]
        crossed = sum((risk.value for risk, _ in risks), np.zeros(1))
        error = _ABSOLUTE * sum(start) + sum(risk.error for risk, _ in risks)
        minima.append((Estimate.around(sum(start) - crossed, error), _roughest(risks)))
    return minima


def _threshold_risks(model: Model, start: tuple[int, ...], time: float, top: int) -> list[Solved]:
    """The risks of falling below `top`, below `top` − 1, and so on through one job.

    The risks only shrink, so once one is negligible the rest are left out.
    """
    found: list[Solved] = []
    for below in range(top, max(top - _THRESHOLDS_IN_A_JOB, 0), -1):
        risk, method = solve_risk(model, start, [time], below, within=_ABSOLUTE)
        found.append((risk, method))
        if risk.value[0] < _ABSOLUTE:
            break
    return found


def _sizes(study: Study, scenarios: list[Scenario], controls: Controls) -> list[Solved]:
    """The chance of each count in each patch at the latest time, up to the highest of all caps."""
    horizon = float(study.times.max(initial=0))
    progress = _reports_itself(study, scenarios, controls)
    jobs: list[Callable[[], Floats]] = [
        functools.partial(_marginals, *each, horizon, progress) for each in scenarios
    ]
    found = _results(jobs, controls)
    width = max(each.shape[1] for each in found)
    padded = [np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in found]
    return [(Estimate.around(each, DISTRIBUTION_ERROR), "exact") for each in padded]


def _marginals(model: Model, start: tuple[int, ...], time: float, progress: bool) -> Floats:
    """The chance of each count at `time`, with a row for each patch."""
    joint = distribution(model, start, [time], progress=progress).values[0]
    marginals = np.zeros((joint.ndim, max(joint.shape)))
    for i, side in enumerate(joint.shape):
        marginals[i, :side] = np.moveaxis(joint, i, 0).reshape(side, -1).sum(axis=1)
    return marginals
