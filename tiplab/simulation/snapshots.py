"""Each run's counts at given times, read from the segments that the driver shows."""

from collections.abc import Callable

import numpy as np

from tiplab._compiled import lean_kernel
from tiplab.simulation.driver import Segment
from tiplab.simulation.runs import Runs
from tipmodel import Counts, Flags, Floats


class Snapshots:
    """A `Visitor` that collects counts at some ascending `times`, and stops runs at `stop`."""

    def __init__(
        self, times: Floats, runs: int, patches: int, stop: Callable[[Counts], Flags] | None
    ) -> None:
        self._times = np.array(times, dtype=float)
        self._stop = stop
        self._counts = np.empty((runs, len(times), patches), dtype=np.int64)
        self._filled = np.zeros(runs, dtype=np.int64)

    def __call__(self, segment: Segment) -> Flags:
        _copy_counts(
            segment.rows, segment.times, segment.counts, self._times, self._filled, self._counts
        )
        if self._stop is None:
            return np.zeros(segment.times.shape, dtype=bool)
        return segment.where(self._stop)

    def counts(self, runs: Runs) -> Counts:
        """By run, time and patch. A run that has stopped or come to rest keeps its last counts."""
        known = np.where(runs.stopped, np.searchsorted(self._times, runs.time), self._filled)
        rows, later = np.nonzero(np.arange(len(self._times)) >= known[:, None])
        self._counts[rows, later] = runs.counts.take(rows, axis=0)
        return self._counts


@lean_kernel
def _copy_counts(
    rows: Counts, clock: Floats, path: Counts, times: Floats, filled: Counts, counts: Counts
) -> None:
    """Copy each run's counts at the `times` that its `clock` passes, after those `filled`."""
    for column, row in enumerate(rows):
        step = 0
        while filled[row] < len(times) and times[filled[row]] < clock[-1, column]:
            while clock[step + 1, column] <= times[filled[row]]:
                step += 1
            for i in range(len(path)):
                counts[row, filled[row], i] = path[i, step, column]
            filled[row] += 1
