"""Carry runs forward in steps, each as a fine path and a coarse one."""

import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np

from tiplab.simulation.driver import Simulator
from tiplab.simulation.runs import Runs, Task, Watch
from tiplab.simulation.tau_leaping import step as kernels
from tiplab.simulation.tau_leaping.migration import Movers, guide_of, migrate
from tiplab.simulation.tau_leaping.state import Leaps, Step
from tipmodel import Counts, Floats

#: The deepest dip of a patch that presses against its ceiling or cap is good to so many animals.
_DIP_ERROR = 3


@dataclass
class _Path:
    """Some runs, what has been drawn for their present step, and how many patches do not leap."""

    runs: Runs
    leaps: Leaps
    exact: int = 0


class CoupledPaths:
    """The fine and the coarse path of some runs, which start alike and share random numbers.

    Attributes
    ----------
    fine, coarse : Runs
    borderline : array, (runs,)
        Whether the fine path's lowest total was set by a dip under a ceiling or a cap, too near the
        watch's threshold to be sure of its side.
    """

    def __init__(
        self,
        simulator: Simulator,
        runs: Runs,
        rng: np.random.Generator,
        cancel: threading.Event | None = None,
    ) -> None:
        count = len(runs.keys)
        self.fine = runs
        self.coarse = runs.take(np.arange(count))
        self.borderline = np.zeros(count, dtype=bool)
        self._simulator = simulator
        self._cancel = cancel
        self._rng = rng
        (self._weather_rng,) = rng.spawn(1)
        self._model = model = simulator.arrays
        self._guide = guide_of(model.links) if model.links.leaving.any() else None
        self._noisy = bool(model.noise.variance.any())
        self._fine = _Path(self.fine, Leaps.of(model, count))
        self._coarse = _Path(self.coarse, Leaps.of(model, count))
        self._room = np.empty_like(runs.counts), np.empty(count, bool), np.empty(count, bool)
        self._time = 0.0
        self._steps = 0

    def advance(self, until: float, watch: Watch) -> None:
        """As `Simulator.advance`, in one coarse step and the two fine ones within it."""
        if self._cancel is not None and self._cancel.is_set():
            raise CancelledError
        self._watch = watch
        if len(watch.of):
            self._fine.leaps.watched[:] = self._coarse.leaps.watched[:] = watch.of
        self._steps += 1
        self._step(self._steps, self._time, until - self._time)
        self._time = until

    def _step(self, number: int, time: float, span: float) -> None:
        runs, k = self.fine.counts.shape
        normal = self._rng.standard_normal((2, runs, k))
        dips = self._rng.standard_exponential((2, runs))
        weather, shared = self._weather(runs, k)
        floor = self._watch.below

        whole = Step(span, span, 2 * number, floor, normal, weather, shared, dips)
        self._begin(self._coarse, whole, time)
        for half in range(2):
            one, two = slice(half, half + 1), slice(2 * half, 2 * half + 2)
            stretch = 2 * number + half
            draws = normal[one], weather[two], shared[two], dips[one]
            step = Step(span / 2, span, stretch, floor, *draws)
            self._begin(self._fine, step, time + half * span / 2)
            self._move_and_simulate(stretch, span / 2)
            self._finish(self._fine, step)
        self._finish(self._coarse, whole)

    def _weather(self, runs: int, k: int) -> tuple[Floats, Floats]:
        """The `weather` of a `Step`, and its `shared` part, for each quarter of a step."""
        noise = self._model.noise
        none = np.empty((4, runs, 0))
        if not self._noisy:
            return none, none
        own = self._weather_rng.standard_normal((4, runs, k))
        if not noise.loadings.size:
            return own, none
        common = self._weather_rng.standard_normal((4, runs, noise.loadings.shape[1]))
        shared = common @ noise.loadings.T
        return noise.own * own + shared, shared

    def _begin(self, path: _Path, step: Step, time: float) -> None:
        """Stages 1 to 3 of a step, as the package's docstring numbers them."""
        model = self._model
        runs = path.runs
        leaps = path.leaps
        runs.time[:] = time
        self._hazards(runs, step, half=0)
        leaps.opening[:] = runs.counts
        if self._noisy:
            kernels.choose_noise(model, runs, leaps.weather_leaps, step.longest)
            kernels.leap_noise(model, runs, leaps, step, 0)
        self._draw(path, step, again=False)

    def _draw(self, path: _Path, step: Step, again: bool) -> None:
        """Stage 3. A leap depends on how many of its emigrants find room, and so on other leaps.

        The last step's shares are the first guess. If any patch is full, the leaps are drawn
        `again` with the same random numbers, and with the shares and mean counts just found.
        """
        model = self._model
        runs = path.runs
        leaps = path.leaps
        was_full = leaps.admitted.min() < 1
        kernels.find_flows(model.links, runs.counts, leaps, again)
        given = model.patches, runs.counts, runs.factors, step, leaps
        path.exact, in_pieces = kernels.draw_leaps(*given, model.noise, runs.lowest)
        if in_pieces:
            kernels.draw_pieces(*given, runs.keys)
        if not again and (was_full or leaps.admitted.min() < 1):
            self._draw(path, step, again=True)

    def _move_and_simulate(self, stretch: int, span: float) -> None:
        """Stages 4 and 5, for one stretch of both paths."""
        paths = self._fine, self._coarse
        if self._guide is not None:
            fine, coarse = (Movers.of(each.runs, each.leaps) for each in paths)
            links = self._model.links
            keys = self.fine.keys
            migrate(links, self._guide, fine, coarse, keys, stretch, span, *self._room)
        for path in paths:
            if path.exact:
                spans = np.full(len(path.runs.keys), span)
                leaps = path.leaps
                task = Task(
                    spans,
                    stretch=stretch,
                    hazards=False,
                    mean_count=leaps.mean_count,
                    admitted=leaps.admitted,
                    bridged=leaps.bridged,
                    weather_leaps=leaps.weather_leaps,
                )
                self._simulator.advance_part(path.runs, task, self._watch, self._cancel)

    def _finish(self, path: _Path, step: Step) -> None:
        """Stages 6 to 8."""
        model = self._model
        runs = path.runs
        leaps = path.leaps
        kernels.add_leaps(model.patches, runs.counts, leaps)
        if self._noisy:
            leaps.reflected[:] = 0
            kernels.leap_noise(model, runs, leaps, step, 1)
        before = runs.lowest.copy()
        if len(self._watch.of):
            kernels.add_crossings(model.links, runs.counts, step.span, leaps)
        kernels.update_lowest(model.noise, runs.counts, runs.factors, runs.lowest, step, leaps)
        if path is self._fine:
            self._note_borderline(before)
        self._hazards(runs, step, half=1)

    def _note_borderline(self, before: Counts) -> None:
        """Update `borderline`, from the fine path's lowest totals `before` its last step."""
        lowest = self.fine.lowest
        pressed = self._fine.leaps.depth > 0
        if pressed.any():
            # A dip leaves out migrants, who change the total if only some patches are watched.
            error = _DIP_ERROR + (self._fine.leaps.depth if len(self._watch.of) else 0)
            near = abs(lowest - self._watch.threshold) <= error
            self.borderline = np.where(lowest < before, pressed & near, self.borderline)

    def _hazards(self, runs: Runs, step: Step, half: int) -> None:
        """Let the hazards act for half of the step, while the patches' own clocks stand still."""
        if not len(self._model.hazards.survival):
            return
        stretches = len(step.normal)
        for part in range(half * stretches, (half + 1) * stretches):
            spans = np.full(len(runs.keys), step.span / stretches / 2)
            task = Task(spans, stretch=2 * step.stretch + part, patches=False)
            self._simulator.advance_part(runs, task, self._watch, self._cancel)
