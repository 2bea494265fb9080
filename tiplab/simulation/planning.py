"""Choose between simulating exactly and taking steps, and choose the step.

The choice rests on counts of work, never on a clock, so every machine makes the same one. Work is
counted in events, each of which takes some tens of nanoseconds.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiplab.simulation.workload import Workload
from tipmodel import Floats

#: Up to this much work, a few seconds, the runs are simulated exactly.
_AFFORDABLE = 1e8
#: Beyond it, steps are taken if they save at least this factor. Less would not repay their error.
_SAVING = 1.5
#: The step is not refined beyond this much work, or more often than this.
_PATIENCE = 1e9
_MOST_HALVINGS = 5
#: More work than this, or more steps, would take many hours, and is refused.
_MOST_WORK = 1e12
_MOST_STEPS = 1_000_000
#: The steps tried, as shares of the first guess. The shortest within a tenth of the least work,
#: and within half of the step that has it, is taken.
_TRIED = 2 ** -np.arange(0, 5, 0.5)
_NEARLY = 1.1
#: The opening's steps grow by this factor, until they reach the usual one.
_WIDENING = 4.0
#: In exact runs, a stretch has at least so many events for each patch. Fresh streams keep
#: scenarios side by side, but each costs an event in every patch.
_EVENTS_IN_A_STRETCH = 8
#: A span is cut into one step fewer if that lengthens them, all together, by under this share.
_SLACK = 0.25

#: A batch is about a second's work, and there are at least so many, to share among threads.
_BATCH = 3e7
_FEWEST_BATCHES = 4
#: But it must repay the Python around each stretch, which costs this much work, or ten times as
#: much in a step.
_OVERHEAD = {False: 5e3, True: 5e4}
#: And its runs times its patches stay in the processor's cache, unless that leaves too few runs.
_CELLS = {False: 40_000, True: 4000}
_FEWEST_RUNS = 50


@dataclass(frozen=True)
class Plan:
    """How to simulate some scenarios.

    Attributes
    ----------
    times : array
        Distinct, and in ascending order.
    runs, scenarios : int
    workloads : sequence of Workload
        Those of all the scenarios, or of a sample of them.
    forced : bool or None
        Whether to take steps, if that is not to be chosen by the cost.
    longest : float
        The longest coarse step, before any `halvings`.
    """

    times: Floats
    runs: int
    scenarios: int
    workloads: Sequence[Workload]
    forced: bool | None
    longest: float
    halvings: int = 0

    @classmethod
    def of(
        cls,
        times: Floats,
        runs: int,
        scenarios: int,
        workloads: Sequence[Workload],
        forced: bool | None,
        refine: float,
    ) -> "Plan":
        """The first plan, with its step divided by `refine`. Hopeless work is refused."""
        # A shorter step may let more patches leap. Err on the short side of the cheapest.
        steps = min(each.step() for each in workloads) * _TRIED
        works = np.array([sum(each.work(step) for each in workloads) for step in steps])
        cheap = (works <= _NEARLY * works.min()) & (steps >= steps[works.argmin()] / 2)
        plan = cls(times, runs, scenarios, workloads, forced, float(steps[cheap][-1]) / refine)

        advice = "Check that the rates and the horizon share one unit of time, then"
        if (count := times[-1] / plan.longest) > _MOST_STEPS:
            raise ValueError(
                f"simulating to time {times[-1]:g} would take {count:.3g} steps, and the limit is "
                f'{_MOST_STEPS:,}. {advice} shorten the horizon or try method="exact".'
            )
        if (work := plan._work(plan.stepped)) > _MOST_WORK:
            raise ValueError(
                f"simulating {runs:,} runs to time {times[-1]:g} would take as long as {work:.2g} "
                f"events, and the limit is {_MOST_WORK:.0e}. {advice} shorten the horizon or ask "
                "for fewer runs."
            )
        return plan

    @functools.cached_property
    def stepped(self) -> bool:
        """Whether to take steps, because exact simulation would cost far more."""
        if self.forced is not None:
            return self.forced
        return self._work(False) > max(_AFFORDABLE, _SAVING * self._work(True))

    def grid(self) -> Floats:
        """The ends of the coarse steps, or of the stretches, from 0. All the times are there."""
        marks = np.union1d([0], self.times)
        if self.stepped:  # short steps at first, while a growing population is at its lowest
            early = min(each.opening for each in self.workloads) * _WIDENING ** np.arange(30)
            marks = np.union1d(marks, early[early < min(self.longest / 2, marks[-1])])
            longest = self.longest
            pieces = 2**self.halvings
        else:
            busiest = max(each.events.mean(axis=1).max() for each in self.workloads)
            longest = max(self.longest, _EVENTS_IN_A_STRETCH / max(busiest, 1e-100))
            pieces = 1
        counts = pieces * np.maximum(1, np.ceil(np.diff(marks) / longest - _SLACK)).astype(int)
        spans = zip(marks[:-1], marks[1:], counts, strict=True)
        return np.concatenate([*(np.linspace(*span, endpoint=False) for span in spans), marks[-1:]])

    def batches(self, runs: int) -> list[int]:
        """How to split so many runs of one scenario into jobs."""
        stepped = self.stepped
        patches = self.workloads[0].events.shape[1]
        work = max(1.0, self._work(stepped) / self.runs / self.scenarios)
        least = _OVERHEAD[stepped] * len(self.grid()) / work
        size = max(least, min(_BATCH / work, runs / _FEWEST_BATCHES))
        size = max(1, min(size, max(_FEWEST_RUNS, _CELLS[stepped] / patches)))
        edges = np.linspace(0, runs, math.ceil(runs / size) + 1).round()
        return [int(each) for each in np.diff(edges)]

    def refined(self, excess: float) -> "Plan | None":
        """A plan to cut the step's error by the factor `excess`, if there is need and time."""
        if excess <= 1:
            return None
        # The error falls as the square of the step, so each halving cuts it fourfold.
        wanted = min(self.halvings + math.ceil(math.log(excess, 4)), _MOST_HALVINGS)
        for halvings in range(wanted, self.halvings, -1):
            finer = dataclasses.replace(self, halvings=halvings)
            if finer._work(finer.stepped) <= _PATIENCE:
                return finer
        return None

    def without_steps(self) -> "Plan":
        """A plan to simulate exactly, since a leap is too rough for the threshold."""
        if (work := self._work(False)) > _MOST_WORK:
            raise ValueError(
                "the threshold is within a few animals of the lowest totals under a ceiling or "
                f"cap, so the runs must be simulated exactly. That is {work:.2g} events, and the "
                f"limit is {_MOST_WORK:.0e}. Lower the threshold, or ask for fewer runs."
            )
        return dataclasses.replace(self, forced=False, halvings=0)

    def _work(self, stepped: bool) -> float:
        """That of all the runs of all the scenarios."""
        step = None
        if stepped:
            step = min(self.longest, self.times[-1] / len(self.times)) / 2**self.halvings
        one_each = sum(each.work(step) for each in self.workloads)
        return self.runs * one_each * (self.scenarios / len(self.workloads))
