"""Ensembles: many paired runs of several scenarios, with intervals that include the step's error.

A `Sampler` forecasts each scenario's `workload`, makes one plan (`planning`), hands batches of runs
to threads or an executor, and joins their `outcomes` into an `Ensemble`.
"""

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import tipsolve
from tiplab._jobs import results_of
from tiplab.simulation.arguments import Seed, checked_runs, prepared, watched_patches
from tiplab.simulation.driver import Simulator
from tiplab.simulation.outcomes import MEASURES, Ensemble, Measure, Outcomes, Question
from tiplab.simulation.threads import workers
from tipmodel import Counts, Floats, Model, State, checked_rate, checked_whole

if TYPE_CHECKING:
    from tiplab.simulation.planning import Plan

#: Of more scenarios than this, only so many are forecast, evenly spaced through the list.
_MOST_FORECAST = 100
#: Scenarios keep their `Simulator` between batches while their rates fit in so many bytes. A few
#: always do, which is enough within one draw, since its batches go in the scenarios' order.
_KEPT_BYTES = 5e7
_FEWEST_KEPT = 8

#: Steps are given up if more runs are borderline than this share of those that are lost, or of
#: those that are not, and a few besides. One animal then moves the risk by about a tenth.
_MOST_BORDERLINE = 0.5
_FEW_RUNS = 3


def sample(
    scenarios: Sequence[tuple[Model, State]], times: ArrayLike, *, runs: int, **options: Any
) -> Ensemble:
    """So many runs of every scenario at once. The arguments are those of `Sampler`.

    Examples
    --------
    >>> import tipcore as tc
    >>> pair = tc.two_patch(0.51, 0.51, D=0.5)
    >>> ensemble = sample([(pair, (1, 10)), (pair, (5, 10))], [10], runs=4000, rng=1)
    >>> ensemble.step is None, bool(ensemble.difference("risk").low[0, 1] > 0)
    (True, True)
    """
    return Sampler(scenarios, times, runs=runs, **options).draw(range(len(scenarios)), runs)


class Sampler:
    """Simulates each scenario with the same random numbers, so that differences are sharp.

    The runs are simulated exactly where that is affordable. Otherwise large patches move in steps
    of time (tau-leaping), and each run is coupled to a coarse path at twice the step. In the first
    `draw` the step is refined until the two agree to within a standard error, or the work grows too
    great. Every interval is widened by the difference that remains.

    Parameters
    ----------
    scenarios : sequence of (Model, state)
        Models with equal numbers of patches, each with its start. Pairing is closest if they
        list their hazards in the same order.
    times : array_like
        When the risk is wanted, in any order. The other measures are for the last of them.
    below : int
        The risk is the chance that the total has been under this.
    of : sequence of int, optional
        The positions of the patches that make up that total. By default they all do.
    since : float
        The total is watched from this time on, for the risk and for the minimum. So the risk is 0
        at earlier times, and a run that is under `below` at this moment is lost.
    runs : int
        About how many each scenario will get.
    rng : int, numpy.random.SeedSequence, numpy.random.Generator or None
        The same seed gives the same result, with any executor or none.
    refine : float
        What to divide the first step by.
    measures : sequence of "risk", "minimum" and "size"
        What to record, and to refine the step for. Fewer are quicker.
    stepped : bool, optional
        Whether to take steps. By default that depends on the number of events.
    executor : concurrent.futures.Executor or Dask client, optional
        By default the runs are shared among up to four threads, or ``NUMBA_NUM_THREADS``.
    progress : bool
        Whether to show the time left, once the work has taken a few seconds.
    streams : sequence of int, optional
        One for each scenario. Those with the same number are paired, and the others independent.
        By default all are paired.
    whole_paths : bool
        See `Question`.
    """

    def __init__(
        self,
        scenarios: Sequence[tuple[Model, State]],
        times: ArrayLike,
        *,
        below: int = 1,
        of: Sequence[int] | None = None,
        since: float = 0,
        runs: int,
        rng: Seed,
        refine: float = 1,
        measures: Sequence[Measure] = MEASURES,
        stepped: bool | None = None,
        executor: Executor | None = None,
        progress: bool = True,
        streams: Sequence[int] | None = None,
        whole_paths: bool = False,
    ) -> None:
        ordered, self._order = np.unique(tipsolve.checked_times(times), return_inverse=True)
        runs = checked_runs(runs)
        below = checked_whole("below", below, 1)
        if not checked_rate("refine", refine):
            raise ValueError("refine is 0: it divides the step, so it must be above zero.")
        if not tuple(measures) or not set(measures) <= set(MEASURES):
            raise ValueError(f"measures is {measures!r}: give a list of some of {MEASURES}.")
        self._scenarios = cases = [prepared(model, start) for model, start in scenarios]
        if len({len(start) for _, start in cases}) != 1:
            raise ValueError("give one or more scenarios, all with the same number of patches.")
        self._streams = [0] * len(cases) if streams is None else [int(each) for each in streams]
        if len(self._streams) != len(cases):
            raise ValueError(f"streams has {len(self._streams)} entries: give {len(cases)}.")
        since = checked_rate("since", since)
        if "minimum" in measures and since > ordered.max(initial=0):
            raise ValueError(
                f"since is {since:g}, which is after the last time, so there is no minimum to "
                "find. Give an earlier since, or a later time."
            )
        watched = watched_patches(of, len(cases[0][1]))
        self._question = Question(ordered, below, watched, since, tuple(measures), whole_paths)
        self._executor = executor
        self._progress = progress
        self._seed = int(np.random.default_rng(rng).integers(2**63))
        self._simulator = _kept_simulators([model for model, _ in cases])
        self._plan = self._first_plan(runs, stepped, refine) if ordered.any() else None
        self._step_is_fixed = False

    def draw(self, which: Sequence[int], runs: int, block: int = 0) -> Ensemble:
        """So many runs of the scenarios at these positions.

        The same `runs` and `block` give a scenario the same random numbers, whenever and beside
        whichever others it is drawn. Other blocks are independent.
        """
        runs = checked_runs(runs)
        question = self._question
        self._require_room(len(which), runs)
        if self._plan is None:
            at_first = [Outcomes.at_start(self._scenarios[i][1], question, runs) for i in which]
            return Ensemble(runs, None, question.measures, at_first, self._order)
        with workers(self._executor) as (executor, cancel):
            while True:
                sizes = self._plan.batches(runs)
                jobs = self._batches(self._plan, which, sizes, block, cancel)
                found = self._attempt(self._plan, jobs, sizes, executor)
                if isinstance(found, Ensemble):
                    self._step_is_fixed = True
                    return found
                self._plan = found

    def _first_plan(self, runs: int, stepped: bool | None, refine: float) -> "Plan":
        from tiplab.simulation.planning import Plan  # here, because these load Numba
        from tiplab.simulation.workload import Workload

        times = self._question.times
        count = len(self._scenarios)
        workloads = []
        for i in np.linspace(0, count - 1, min(count, _MOST_FORECAST)).round().astype(int).tolist():
            model, start = self._scenarios[i]
            workloads.append(Workload.of(model, self._simulator(i).arrays, start, times[-1]))
        marks = np.union1d(times, [self._question.since])
        marks = marks[(marks > 0) & (marks <= times[-1])]
        return Plan.of(marks, runs, count, workloads, stepped, refine)

    def _require_room(self, scenarios: int, runs: int) -> None:
        """Refuse outcomes that would pass the limit on memory."""
        question = self._question
        patches = len(self._scenarios[0][1])
        kept = patches * (len(question.times) if question.whole_paths else 1)
        paths = 2 if self._plan is not None and self._plan.stepped else 1
        checked_runs(runs, scenarios * paths * (2 + kept * ("size" in question.measures)))

    def _attempt(
        self, plan: "Plan", jobs: Sequence["_Batch"], sizes: Sequence[int], executor: Executor
    ) -> "Ensemble | Plan":
        """The runs of these jobs, or a finer plan if the steps prove too rough."""
        step = float(np.diff(plan.grid()).max()) / 2 if plan.stepped else None

        def ensemble(done: Sequence[tuple[Outcomes, int]], each: int) -> Ensemble:
            parts = [outcomes for outcomes, _ in done]
            joined = [Outcomes.joined(parts[i : i + each]) for i in range(0, len(parts), each)]
            return Ensemble(sum(sizes[:each]), step, self._question.measures, joined, self._order)

        if self._step_is_fixed or not plan.stepped:
            return ensemble(results_of(jobs, executor, self._progress, "batch"), len(sizes))
        # One batch may be enough to show that the step is too long.
        done = results_of(jobs[:1], executor, False, "batch")
        if finer := plan.refined(ensemble(done, 1).step_error(plan.runs)):
            return finer
        done += results_of(jobs[1:], executor, self._progress, "batch")
        found = ensemble(done, len(sizes))
        borderline = np.reshape([each for _, each in done], (-1, len(sizes))).sum(axis=1)
        if plan.forced is None and _hinges_on_a_dip(found, borderline):
            return plan.without_steps()
        return plan.refined(found.step_error(plan.runs)) or found

    def _batches(
        self,
        plan: "Plan",
        which: Sequence[int],
        sizes: Sequence[int],
        block: int,
        cancel: threading.Event | None,
    ) -> list["_Batch"]:
        """Those of each scenario in turn."""
        question = self._question
        grid = plan.grid()
        if question.whole_paths and not plan.stepped:  # no streams need to be brought into step
            grid = np.union1d([0], plan.times)
        batches = []
        for i in which:
            model, start = self._scenarios[i]
            # Threads share a simulator. Another process makes its own from the model.
            simulator: Callable[[], Simulator] = functools.partial(Simulator, model)
            if cancel is not None:
                simulator = functools.partial(self._simulator, i)
            stream = int(block) * (max(self._streams) + 1) + self._streams[i]
            for number, size in enumerate(sizes):
                seed = self._seed, number, stream
                batches.append(
                    _Batch(simulator, start, question, grid, plan.stepped, size, seed, cancel)
                )
        return batches


@dataclass(frozen=True)
class _Batch:
    """Some runs of one scenario, as a job. It returns their outcomes, and how many are borderline.

    Attributes
    ----------
    simulator : function
        Makes the scenario's `Simulator`. That is left until it is needed, to save memory.
    grid : array
        The ends of the coarse steps or, if not `stepped`, of the stretches between fresh streams
        of random numbers. It starts at 0, and holds all the times of the question.
    seed : tuple of int
        Batches with the same seed, size and grid have the same random numbers.
    """

    simulator: Callable[[], Simulator]
    start: Counts
    question: Question
    grid: Floats
    stepped: bool
    runs: int
    seed: tuple[int, ...]
    cancel: threading.Event | None

    def __call__(self) -> tuple[Outcomes, int]:
        """Advance the runs along the grid, and note their state at the times that were asked."""
        from tiplab.simulation.correlated_limits import require_distant_threshold  # loads Numba
        from tiplab.simulation.tau_leaping.path import CoupledPaths

        question = self.question
        simulator = self.simulator()
        rng = np.random.Generator(np.random.SFC64(self.seed))
        runs = simulator.start(self.start, self.runs, rng)
        if "risk" in question.measures:
            require_distant_threshold(simulator.arrays, self.start, question.below, question.of)
        coupled = CoupledPaths(simulator, runs, rng, self.cancel) if self.stepped else None
        paths = [coupled.fine, coupled.coarse] if coupled else [runs]
        paired = not question.whole_paths
        watch = simulator.watch(of=question.of)._replace(threshold=question.below)

        safe = np.zeros((len(paths), self.runs), dtype=np.int64)
        sizes = [np.empty((len(paths), 0, self.runs), dtype=np.int64)]
        for time, asked in zip(self.grid.tolist(), np.isin(self.grid, question.times), strict=True):
            if time and coupled:
                coupled.advance(time, watch)
            elif time:
                simulator.advance(runs, time, watch, paired=paired, cancel=self.cancel)
            if time == question.since:  # forget what has gone before, and let the watch stop runs
                watch = watch._replace(below=question.floor)
                for each in paths:
                    each.lowest[:] = each.counts[:, question.of].sum(axis=1)
                if coupled:
                    coupled.borderline[:] = False
            if asked:
                early = time < question.since
                safe += [early | (each.lowest >= question.below) for each in paths]
                if "size" in question.measures and (question.whole_paths or time == self.grid[-1]):
                    sizes.append(np.array([each.counts.T for each in paths]))
            if all(each.lowest.max() < watch.below for each in paths):
                break
        lowest = np.array([each.lowest for each in paths])
        borderline = int(coupled.borderline.sum()) if coupled else 0
        return Outcomes(safe, lowest, np.concatenate(sizes, axis=1)), borderline


def _hinges_on_a_dip(found: Ensemble, borderline: Counts) -> bool:
    """Whether any scenario's risk depends much on its runs that are `CoupledPaths.borderline`."""
    if "risk" not in found.measures or not borderline.any():
        return False
    risk = found.risk().value.max(axis=1)
    fewer = found.runs * np.minimum(risk, 1 - risk)
    return bool((borderline > _FEW_RUNS + _MOST_BORDERLINE * fewer).any())


def _kept_simulators(models: Sequence[Model]) -> Callable[[int], Simulator]:
    """A function from a model's position to its simulator, which remembers the latest few."""
    first = Simulator(models[0])
    kept = max(_FEWEST_KEPT, int(_KEPT_BYTES / first.arrays.patches.rates.nbytes))
    return functools.lru_cache(kept)(lambda i: Simulator(models[i]) if i else first)
