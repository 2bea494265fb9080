"""What became of the runs of some scenarios, and the estimates that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tiplab.estimate import Estimate
from tiplab.simulation.intervals import (
    Moments,
    difference_interval,
    mean_interval,
    share_interval,
    widened,
)
from tipmodel import Counts, Flags, Floats

Measure = Literal["risk", "minimum", "size"]
MEASURES: tuple[Measure, ...] = ("risk", "minimum", "size")

#: A shift counts by as much as it passes this many of its own standard errors. Many are tested.
_BEYOND_CHANCE = 3


@dataclass(frozen=True)
class Question:
    """What to record of each run.

    Attributes
    ----------
    times : array
        Distinct, and in ascending order.
    below : int
    of : array, (k,)
        The patches whose total is watched.
    since : float
        The time at which the watch begins.
    measures : tuple of str
    whole_paths : bool
        Whether the sizes are wanted at every time, one after another, and not only at the last.
        Such runs are not compared between scenarios, so their events need not be paired.
    """

    times: Floats
    below: int
    of: Flags
    since: float
    measures: tuple[Measure, ...]
    whole_paths: bool = False

    @property
    def floor(self) -> int:
        """Once a run's total has been under this, all that is wanted of it is known."""
        return 0 if "size" in self.measures else 1 if "minimum" in self.measures else self.below


class Outcomes(NamedTuple):
    """The runs of one scenario, along the last axis.

    The first axis has the paths: those that are reported and then, if time passed in steps, the
    coarse paths coupled to them.

    Attributes
    ----------
    safe : array
        At how many of the times the total had not yet been under the threshold.
    lowest : array
        The lowest total from the start of the watch to the last time.
    sizes : array
        Each patch's count at the last time. It has no patches if the sizes were not asked for.
    """

    safe: Counts
    lowest: Counts
    sizes: Counts

    @classmethod
    def at_start(cls, start: Counts, question: Question, runs: int) -> "Outcomes":
        """Those of runs in which no time passes."""
        each = np.ones((1, runs), dtype=np.int64)
        total = start[question.of].sum()
        safe = total >= question.below or question.since > 0
        return cls(each * safe, each * total, each[None] * start[:, None])

    @classmethod
    def joined(cls, batches: Sequence["Outcomes"]) -> "Outcomes":
        """Several batches of runs as one."""
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*batches, strict=True)))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Paired runs of several scenarios. Every interval includes the error of the time step.

    Each estimate has the scenarios along its first axis. In the methods, index 0 of the paths is
    the fine one and −1 the coarse. With no steps these are one path, so every `shift` is 0.

    Attributes
    ----------
    runs : int
    step : float or None
        The longest step of time, or None if the runs were simulated exactly.
    measures : tuple of str
        What was recorded.
    outcomes : sequence of Outcomes
        One for each scenario.
    order : array
        The place of each time that was asked for, among the distinct times in ascending order.
    """

    runs: int
    step: float | None
    measures: tuple[Measure, ...]
    outcomes: Sequence[Outcomes]
    order: Counts

    def risk(self, confidence: float = 0.95) -> Estimate:
        """The chance that the total has been under the threshold by each time."""
        return self._share(*self._losses(), confidence)

    def minimum(self, confidence: float = 0.95) -> Estimate:
        """The mean of the lowest total reached by the last time."""
        return self._mean(self._recorded("minimum"), confidence)

    def difference(self, measure: Measure, confidence: float = 0.95) -> Estimate:
        """Entry [i, j] is the "risk" or "minimum" of scenario i less that of j, at the end."""
        if measure not in ("risk", "minimum"):
            raise ValueError(f'measure is {measure!r}: give "risk" or "minimum".')
        values = self._recorded(measure).astype(float)
        if measure == "risk":
            values = (values <= self.order.max(initial=0)).astype(float)
            saved = values[0] @ (1 - values[0].T)  # runs lost in scenario i, and not in j
            ends = difference_interval(saved, saved.T, self.runs, confidence)
            plain = Estimate((saved - saved.T) / self.runs, *ends)
            most = 1.0
        else:
            plain = mean_interval(Moments.of_differences(values[0]), self.runs, confidence)
            most = np.inf
        shift = Moments.of_differences(values[0] - values[-1])
        return widened(plain, shift, self.runs, confidence).within(-most, most)

    def empty(self, confidence: float = 0.95) -> Estimate:
        """Each patch's chance of being empty at the last time."""
        empty: Flags = self._recorded("size") == 0
        shift = Moments.of(empty[0].astype(float) - empty[-1])
        return self._share(empty[0].sum(axis=-1), shift, confidence)

    def mean_size(self, confidence: float = 0.95) -> Estimate:
        """Each patch's mean count at the last time."""
        return self._mean(self._recorded("size"), confidence)

    def step_error(self, runs: int) -> float:
        """The greatest shift from coarse to fine paths, beyond chance, in standard errors.

        The errors are those that so many `runs` would have.
        """
        found = []
        for measure in self.measures:
            if measure == "risk":
                lost, shift = self._losses()
                variance = lost / self.runs * (1 - lost / self.runs)
            else:
                values = self._recorded(measure)
                shift = Moments.of(values[0] - values[-1])
                variance = values[0].var(axis=-1)
            clear = abs(shift.mean) - _BEYOND_CHANCE * np.sqrt(shift.second / self.runs)
            found.append((clear / np.sqrt((variance + 1 / runs) / runs)).max(initial=0))
        return float(max(found))

    def _losses(self) -> tuple[Floats, Moments]:
        """The runs lost by each time, and the shift from coarse to fine paths in that."""
        safe = self._recorded("risk")
        times = self.order.max(initial=0) + 1

        def by_time(first: Counts) -> Floats:
            lost = [np.bincount(row, minlength=times).cumsum()[self.order] for row in first]
            return np.array(lost, dtype=float)

        lost = by_time(safe[0])
        shift = (lost - by_time(safe[-1])) / self.runs
        differing = (by_time(safe.min(axis=0)) - by_time(safe.max(axis=0))) / self.runs
        return lost, Moments(shift, differing - shift**2, np.zeros_like(shift))

    def _share(self, count: Floats, shift: Moments, confidence: float) -> Estimate:
        plain = Estimate(count / self.runs, *share_interval(count, self.runs, confidence))
        return widened(plain, shift, self.runs, confidence).within(0, 1)

    def _mean(self, values: Counts, confidence: float) -> Estimate:
        plain = mean_interval(Moments.of(values[0]), self.runs, confidence)
        shift = Moments.of(values[0] - values[-1])
        return widened(plain, shift, self.runs, confidence).within(0, np.inf)

    def _recorded(self, measure: Measure) -> Counts:
        """A field of `Outcomes`, with the scenarios along its second axis."""
        if measure not in self.measures:
            raise ValueError(f"the {measure} was not recorded: add {measure!r} to measures.")
        return np.stack([each[MEASURES.index(measure)] for each in self.outcomes], axis=1)
