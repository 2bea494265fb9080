"""A batch: some runs of one scenario, carried to the last time. It is one job for an executor."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np

from tiplab.simulation.driver import Simulator
from tiplab.simulation.outcomes import Outcomes, Question
from tiplab.simulation.runs import Runs, Task, Watch, new_keys
from tiplab.simulation.tau_leaping.path import CoupledPaths
from tipmodel import Counts, Floats


@dataclass(frozen=True)
class Batch:
    """Call it for the outcomes of its runs, and how many are `CoupledPaths.in_doubt`.

    Attributes
    ----------
    simulator : function
        Makes the scenario's `Simulator`. That is left until it is needed, to save memory.
    grid : array
        The ends of the coarse steps or, if not `stepped`, of the stretches between fresh streams
        of random numbers. It starts at 0, and holds all the times of the question.
    seed : tuple of int
        Batches with the same seed, size and grid have the same random numbers.
    cancel : threading.Event or None
        Set when the outcomes are no longer wanted. Ctrl-C does not reach a thread by itself.
    """

    simulator: Callable[[], Simulator]
    start: Counts
    question: Question
    grid: Floats
    stepped: bool
    runs: int
    seed: tuple[int, ...]
    cancel: threading.Event | None = None

    def __call__(self) -> tuple[Outcomes, int]:
        simulator, question = self.simulator(), self.question
        rng = np.random.Generator(np.random.SFC64(self.seed))
        keys = new_keys(rng, self.runs)
        draws = rng.spawn(1)[0].random((len(simulator.arrays.hazards.survival), self.runs)).T
        runs = Runs.at_start(simulator.arrays, self.start, keys, draws)
        watch = Watch(question.floor, threshold=question.below)
        coupled = None
        if self.stepped:
            coupled = CoupledPaths(simulator, runs, watch, rng, self.cancel)
        paths = [coupled.fine, coupled.coarse] if coupled else [runs]

        safe = np.zeros((len(paths), self.runs), dtype=np.int64)
        sizes = [np.empty((len(paths), 0, self.runs), dtype=np.int64)]
        for number, time, span, asked in self._stretches():
            if span and coupled:
                coupled.advance(number, time, span)
            elif question.whole_paths:  # nothing is paired, so the stretches do not matter
                if asked:
                    simulator.advance(runs, time + span, cancel=self.cancel)
            elif span:
                task = Task(np.full(self.runs, span), number)
                simulator.follow(runs, task, watch, self.cancel)
            if asked:
                safe += [each.lowest >= question.below for each in paths]
                last = number == len(self.grid) - 1
                if "size" in question.measures and (last or question.whole_paths):
                    sizes.append(np.array([each.counts.T for each in paths]))
            if all(each.lowest.max() < question.floor for each in paths):
                break
        lowest = np.array([each.lowest for each in paths])
        in_doubt = int(coupled.in_doubt.sum()) if coupled else 0
        return Outcomes(safe, lowest, np.concatenate(sizes, axis=1)), in_doubt

    def _stretches(self) -> Iterator[tuple[int, float, float, bool]]:
        """Each stretch's number, start and length, and whether its end was asked for.

        The first has no length, and stands for time 0.
        """
        asked, time = np.isin(self.grid, self.question.times), 0.0
        for number, end in enumerate(self.grid.tolist()):
            if self.cancel is not None and self.cancel.is_set():
                raise CancelledError
            yield number, time, end - time, bool(asked[number])
            time = end
