"""Ensembles: many paired runs of several scenarios, with intervals that include the step's error.

`sample` is the whole job. A `Sampler` does the same a part at a time. It forecasts each scenario's
`workload`, makes one plan (`planning`), hands `batches` of runs to threads or an executor, and
joins their `outcomes` into an `Ensemble`.
"""

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import tipsolve
from tiplab._jobs import results_of
from tiplab.estimate import Estimate
from tiplab.simulation.arguments import Seed, checked_runs, prepared
from tiplab.simulation.driver import Simulator
from tiplab.simulation.outcomes import MEASURES, Ensemble, Measure, Outcomes, Question
from tiplab.simulation.threads import workers
from tipmodel import Counts, Model, State, checked_rate, checked_whole

if TYPE_CHECKING:
    from tiplab.simulation.planning import Plan

__all__ = ["Ensemble", "Estimate", "Sampler", "sample"]

#: Of more scenarios than this, only so many are forecast, evenly spaced through the list.
_MOST_FORECAST = 100
#: Scenarios keep their `Simulator` between batches while their rates fit in so many bytes. A few
#: always do, which is enough within one draw, since its batches go in the scenarios' order.
_KEPT_BYTES, _FEWEST_KEPT = 5e7, 8

#: Every event is followed if more runs are in doubt than this share of those that are lost, or of
#: those that are not, and a few besides. One animal then moves the risk by about a tenth.
_MOST_IN_DOUBT = 0.5
_FEW_RUNS = 3


def sample(
    scenarios: Sequence[tuple[Model, State]],
    times: ArrayLike,
    *,
    below: int = 1,
    runs: int,
    rng: Seed,
    refine: float = 1,
    measures: Sequence[Measure] = MEASURES,
    stepped: bool | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Ensemble:
    """Simulate each scenario with the same random numbers, so that differences are sharp.

    Every event is followed where that is affordable. Otherwise large patches move in steps of
    time (tau-leaping), and each run is coupled to a coarse path at twice the step. The step is
    refined until the two agree to within a standard error, or the work grows too great, and every
    interval is widened by the difference that remains.

    Parameters
    ----------
    scenarios : sequence of (Model, state)
        Models with equal numbers of patches, each with its start. Pairing is closest if they
        list their hazards in the same order.
    times : array_like
        When the risk is wanted, in any order. The other measures are for the last of them.
    below : int
        The risk is the chance that the total has been under this.
    runs : int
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

    Examples
    --------
    >>> import tipcore as tc
    >>> pair = tc.two_patch(0.51, 0.51, D=0.5)
    >>> ensemble = sample([(pair, (1, 10)), (pair, (5, 10))], [10], runs=4000, rng=1)
    >>> ensemble.step is None, bool(ensemble.difference("risk").low[0, 1] > 0)
    (True, True)
    """
    sampler = Sampler(
        scenarios,
        times,
        below=below,
        runs=runs,
        rng=rng,
        refine=refine,
        measures=measures,
        stepped=stepped,
        executor=executor,
        progress=progress,
    )
    return sampler.draw(range(len(scenarios)), runs)


class Sampler:
    """Draws runs of some scenarios on request, all on one grid of steps.

    The arguments are those of `sample`, where `runs` is about how many each scenario will get.
    The step is refined in the first `draw`, and stays as it is after that.

    Parameters
    ----------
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
        runs, below = checked_runs(runs), checked_whole("below", below, 1)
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
        self._question = Question(ordered, below, tuple(measures), whole_paths)
        self._executor, self._progress = executor, progress
        self._seed = int(np.random.default_rng(rng).integers(2**63))
        self._simulator = _kept_simulators([model for model, _ in cases])
        self._plan = self._first_plan(runs, stepped, refine) if ordered.any() else None
        self._step_is_fixed = False

    def draw(self, which: Sequence[int], runs: int, block: int = 0) -> Ensemble:
        """So many runs of the scenarios at these positions.

        The same `runs` and `block` give a scenario the same random numbers, whenever and beside
        whichever others it is drawn. Other blocks are independent.
        """
        runs, question = checked_runs(runs), self._question
        self._require_room(len(which), runs)
        if self._plan is None:
            at_first = [Outcomes.at_start(self._scenarios[i][1], question, runs) for i in which]
            return Ensemble(runs, None, question.measures, at_first, self._order)
        with workers(self._executor) as (executor, cancel):
            while True:
                found = self._attempt(self._plan, which, runs, block, executor, cancel)
                if isinstance(found, Ensemble):
                    self._step_is_fixed = True
                    return found
                self._plan = found

    def _first_plan(self, runs: int, stepped: bool | None, refine: float) -> "Plan":
        from tiplab.simulation.planning import Plan  # here, because these load Numba
        from tiplab.simulation.workload import Workload

        times, count, workloads = self._question.times, len(self._scenarios), []
        for i in np.linspace(0, count - 1, min(count, _MOST_FORECAST)).round().astype(int).tolist():
            model, start = self._scenarios[i]
            workloads.append(Workload.of(model, self._simulator(i).arrays, start, times[-1]))
        return Plan.of(times, runs, count, workloads, stepped, refine)

    def _require_room(self, scenarios: int, runs: int) -> None:
        """Refuse outcomes that would pass the limit on memory."""
        question, patches = self._question, len(self._scenarios[0][1])
        kept = patches * (len(question.times) if question.whole_paths else 1)
        paths = 2 if self._plan is not None and self._plan.stepped else 1
        checked_runs(runs, scenarios * paths * (2 + kept * ("size" in question.measures)))

    def _attempt(
        self,
        plan: "Plan",
        which: Sequence[int],
        runs: int,
        block: int,
        executor: Executor,
        cancel: threading.Event | None,
    ) -> "Ensemble | Plan":
        """The runs by this plan, or a finer plan if its steps prove too rough."""
        sizes, stepped = plan.batches(runs), plan.stepped
        jobs = self._batches(plan, which, sizes, block, cancel)
        step = float(np.diff(plan.grid()).max()) / 2 if stepped else None

        def ensemble(done: Sequence[tuple[Outcomes, int]], each: int) -> Ensemble:
            parts = [outcomes for outcomes, _ in done]
            joined = [Outcomes.joined(parts[i : i + each]) for i in range(0, len(parts), each)]
            return Ensemble(sum(sizes[:each]), step, self._question.measures, joined, self._order)

        if self._step_is_fixed or not stepped:
            return ensemble(results_of(jobs, executor, self._progress, "batch"), len(sizes))
        # One batch may be enough to show that the step is too long.
        done = results_of(jobs[:1], executor, False, "batch")
        if finer := plan.refined(ensemble(done, 1).step_error(plan.runs)):
            return finer
        done += results_of(jobs[1:], executor, self._progress, "batch")
        found = ensemble(done, len(sizes))
        in_doubt = np.reshape([each for _, each in done], (len(which), -1)).sum(axis=1)
        if plan.forced is None and _hinges_on_a_dip(found, in_doubt):
            return plan.without_steps()
        return plan.refined(found.step_error(plan.runs)) or found

    def _batches(
        self,
        plan: "Plan",
        which: Sequence[int],
        sizes: Sequence[int],
        block: int,
        cancel: threading.Event | None,
    ) -> list[Callable[[], tuple[Outcomes, int]]]:
        """Those of each scenario in turn."""
        from tiplab.simulation.batches import Batch  # here, because it loads Numba

        grid, stepped = plan.grid(), plan.stepped
        jobs: list[Callable[[], tuple[Outcomes, int]]] = []
        for i in which:
            model, start = self._scenarios[i]
            # Threads share a simulator. Another process makes its own from the model.
            simulator: Callable[[], Simulator] = functools.partial(Simulator, model)
            if cancel is not None:
                simulator = functools.partial(self._simulator, i)
            # A seed leaves out the block and the stream when both are the usual 0.
            apart = (int(block), self._streams[i]) if block or self._streams[i] else ()
            for number, size in enumerate(sizes):
                seed = self._seed, number, *apart
                jobs.append(
                    Batch(simulator, start, self._question, grid, stepped, size, seed, cancel)
                )
        return jobs


def _hinges_on_a_dip(found: Ensemble, in_doubt: Counts) -> bool:
    """Whether any scenario's risk depends much on its runs that are `CoupledPaths.in_doubt`."""
    if "risk" not in found.measures or not in_doubt.any():
        return False
    risk = found.risk().value.max(axis=1)
    fewer = found.runs * np.minimum(risk, 1 - risk)
    return bool((in_doubt > _FEW_RUNS + _MOST_IN_DOUBT * fewer).any())


def _kept_simulators(models: Sequence[Model]) -> Callable[[int], Simulator]:
    """A function from a model's position to its simulator, which remembers the latest few."""
    first = Simulator(models[0])
    kept = max(_FEWEST_KEPT, int(_KEPT_BYTES / first.arrays.patches.rates.nbytes))
    return functools.lru_cache(kept)(lambda i: Simulator(models[i]) if i else first)
