"""Forecasts and risks averaged over draws of a model's parameters, as a fit needs them.

`distributions` and `risks` solve one model to six digits. A fit asks for hundreds of solves, and
parameter uncertainty leaves it no use for more than two digits. So linked patches go to those
modules one draw at a time, and a lone patch is carried by dense `Transitions`, which take about a
millisecond. Its draws share one grid, each as far up as it needs, which is chosen in three steps:

1. The grid has every count if that is quick, and is otherwise a coarse lattice.
2. The caps rise until little of the answer is due to paths that meet them.
3. A lattice is halved until that changes the answer by under 2%. The last change is its error.

A trial of another grid repeats only a few of the draws.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

import tipcore as tc
import tipsolve
from tiplab._jobs import with_progress
from tiplab.dynamics.distributions import distribution
from tiplab.dynamics.grids import Grid, coarse_grid, splitting_step
from tiplab.dynamics.marginals import Marginal, marginals_of
from tiplab.dynamics.reach import Reach, reach
from tiplab.dynamics.risks import solve_risk
from tiplab.dynamics.transitions import TooCostlyError, Transitions, require_affordable
from tipmodel import Distribution, Floats, under_rising_caps
from tipmodel.lattice import fine_between

#: A lattice is halved until its error is under this share of a risk, or of a band's width.
SMALL_ERROR = 0.02
#: A result with a larger error is refused, unless it is a risk under `REMOTE`.
ROUGH_ERROR = 0.1
REMOTE = 1e-6

#: The seconds for all the draws on every count, without noise and with it, beyond which a lattice
#: takes over. The long tail of noise needs high caps, and a lattice does well there.
_EXACT_SECONDS, _EXACT_SECONDS_WITH_NOISE = 1.0, 0.05
#: The share of one model's answer that may be due to its cap. A tail of noise falls only as a
#: power, so it is allowed more, and a mean over draws has a sampling error far above either.
_CAP_ERROR = 1e-6
_CAP_ERROR_WITH_NOISE = 1e-4
_CAP_ERROR_OF_MANY = 2e-3
_GROWTH_EXACT, _GROWTH_COARSE = 1.5, 16  # of the cap at each try; the second adds a few dozen nodes
_SPACING, _SPACING_OF_MANY = 0.08, 0.16  # a first lattice's widest gaps, as a share of the count
_NARROWEST = 1e-9  # the width in ln(1 + n) of a band that has none
_FAIRLY_FINE = 1 / 3  # of that spacing, wherever the counts are likely to go
_TESTED = 8  # draws that are repeated on another grid
_OF_ROUGHER = 4 / 3  # its error over the change at a halving, since the error falls fourfold
_MOST_HALVED = 300  # nodes: the next lattice would take over a twentieth of a second a draw
_MOST_HALVED_IF_ROUGH = 700  # for one draw, as the next would take several seconds
_MOST_HALVINGS = 5  # of a lattice that stays small, so that the refinement ends
_NEGLIGIBLE = 1e-30  # a smaller risk is not pursued to all its digits


class Draw(NamedTuple):
    """One model, the distribution from which it starts, and its weight in the average."""

    model: tc.Model
    start: Distribution
    weight: float = 1


def drawn_risks(
    draws: Sequence[Draw],
    horizon: float,
    below: int,
    floor: float = _NEGLIGIBLE,
    progress: bool = False,
) -> tuple[Floats, float]:
    """The risk under each draw, and the lattice's error as a share of their mean.

    A mean below `floor` is as good as zero, so the error is then a share of `floor`.
    """
    if len(draws[0].model.patches) > 1:
        solved = [solve_risk(draw.model, draw.start, [horizon], below)[0] for draw in draws]
        return np.array([risk.value[0] for risk in solved]), 0.0
    question = _Risk(draws, np.array([horizon], dtype=float), below, progress, floor)
    carried, error = question.solved()
    return question.risks(carried), error


def drawn_forecasts(
    draws: Sequence[Draw], gaps: Floats, progress: bool = False
) -> tuple[list[list[list[Marginal]]], float]:
    """By draw, patch and time, the distribution of the count after each of the `gaps` in turn.

    With them comes the lattice's error in their mixture, as a share of the width of its band.
    """
    if len(draws[0].model.patches) > 1:
        each = with_progress(draws, len(draws), "draws", progress)
        return [_linked_forecast(draw, gaps.cumsum()) for draw in each], 0.0
    carried, error = _Forecast(draws, gaps, 0, progress).solved()
    return [marginals_of([each.counts], each.chances) for each in carried], error


def _linked_forecast(draw: Draw, times: Floats) -> list[list[Marginal]]:
    joint = distribution(draw.model, draw.start, times).values
    axes = [np.arange(side, dtype=float) for side in joint.shape[1:]]
    return marginals_of(axes, joint.reshape(len(times), -1).T)


class _Run(NamedTuple):
    """A draw as it is carried, up to its own `cap`."""

    draw: Draw
    weight: float
    reach: Reach
    cap: int


class _Carried(NamedTuple):
    """A run on a grid: its `chances`, by node and time, and those of having `met` its cap."""

    run: _Run
    counts: Floats
    chances: Floats
    met: Floats


@dataclass
class _Question(ABC):
    """The three steps, for a lone patch. A total under `below` is never left."""

    what: ClassVar[str]  # the name of the answer, in a message
    stop_at_cap: ClassVar[bool]  # whether paths stop at a lowered cap, or are held under it

    draws: Sequence[Draw]
    gaps: Floats
    below: int
    progress: bool

    def __post_init__(self) -> None:
        # The time to the first answer after the start. If there is none, any time will do.
        self.first_gap = float(next(iter(self.gaps[self.gaps > 0]), 1))
        self.noisy = any(draw.model.events.noise.any() for draw in self.draws)
        self.reaches = [
            reach(draw.model, draw.start, self.first_gap, self.gaps.sum(), self.below)
            for draw in self.draws
        ]

    @abstractmethod
    def importance(self, carried: list[_Carried]) -> Floats:
        """How much each run, whatever its weight, bears on the answer."""

    @abstractmethod
    def change(self, first: list[_Carried], second: list[_Carried]) -> float:
        """How far the answers from the same runs on two grids differ."""

    @abstractmethod
    def cap_error(self, carried: list[_Carried], grid: Grid) -> float:
        """The share of the answer that is due to paths which meet a cap."""

    def is_remote(self, carried: list[_Carried], error: float) -> bool:
        """Whether the answer is so small, even with its error, that no more need be said of it."""
        return False

    def solved(self) -> tuple[list[_Carried], float]:
        """Every draw on a grid that is high and fine enough, and the error of its spacing."""
        try:
            return self._high_enough(coarse=False)[0], 0.0
        except (TooCostlyError, tipsolve.TooLargeError):
            return self._fine_enough(*self._high_enough(coarse=True))

    def _high_enough(self, coarse: bool) -> tuple[list[_Carried], Grid]:
        """Step 2. Without `coarse` it raises TooCostlyError if every count would take too long."""
        seconds = _EXACT_SECONDS_WITH_NOISE if self.noisy else _EXACT_SECONDS
        budget = math.inf if coarse else seconds / len(self.draws)
        weights = [draw.weight for draw in self.draws]

        def solve(caps: tuple[int, ...]) -> tuple[tuple[list[_Carried], Grid], float]:
            runs = list(map(_Run, self.draws, weights, self.reaches, caps))
            grid = self._lattice(max(caps)) if coarse else Grid((max(caps),))
            grid = grid.stopping() if self.stop_at_cap else grid
            if not coarse:  # the costliest is refused before any work is done
                self._transitions(max(runs, key=lambda run: run.cap), grid, budget)
            carried = self.on(grid, runs, budget)
            return (carried, grid), 0 if list(caps) == highest else self.cap_error(carried, grid)

        first = [each.top for each in self.reaches]
        highest = [each.cap for each in self.reaches]
        growth = _GROWTH_COARSE if coarse else _GROWTH_EXACT
        tolerance = _CAP_ERROR_WITH_NOISE if self.noisy else _CAP_ERROR
        if len(self.draws) > 1:
            tolerance = _CAP_ERROR_OF_MANY
        return under_rising_caps(solve, first, highest, growth=growth, tolerance=tolerance)

    def _fine_enough(self, carried: list[_Carried], grid: Grid) -> tuple[list[_Carried], float]:
        """Step 3. If a trial repeats every run, the finer of its two answers is the one kept."""
        repeats_all = len(carried) <= _TESTED
        rough = self.tested(carried)
        while True:
            finer = grid.refined(higher=False)
            fine = self.on(finer, [each.run for each in rough])
            error = self.change(rough, fine) * (1 if repeats_all else _OF_ROUGHER)
            usable = error < ROUGH_ERROR or self.is_remote(fine, error)
            kept = finer if repeats_all else grid
            states = len(kept.counts) * self.draws[0].model.events.conditions
            persists = not usable and repeats_all
            too_large = states > (_MOST_HALVED_IF_ROUGH if persists else _MOST_HALVED)
            if error < SMALL_ERROR or too_large or finer.halvings >= _MOST_HALVINGS:
                break
            grid = finer
            rough = fine
        if not usable:
            raise TooCostlyError(
                f"there are too many animals to follow one by one, and halving the finest lattice "
                f"still changes the {self.what} by {error:.0%}. That happens when chance is slight "
                "beside the trend: add Noise to the model."
            )
        if repeats_all:
            return fine, error
        if grid.halvings:
            carried = self.on(grid, [each.run for each in carried])
        return carried, error

    def _lattice(self, top: int) -> Grid:
        """A first lattice, which resolves a typical draw's chance in the first gap.

        Where the draws go later it is only fairly fine, since by then they have spread apart.
        """
        middle = np.argsort([each.spread for each in self.reaches])[len(self.draws) // 2]
        typical = self.draws[middle].model
        if not typical.auto_cap and typical.cap[0] < top:  # another draw has more room
            typical = typical.changed(cap=top)
        ranges = np.median([(each.early, each.late) for each in self.reaches], axis=0)
        (low, high), late = ranges.clip(max=top).tolist()
        spacing = _SPACING if len(self.draws) == 1 else _SPACING_OF_MANY
        later = fine_between(late[0], late[1], _FAIRLY_FINE * spacing)
        line = max(self.below - 1, 0)  # no count under the threshold matters
        bottom = min(line, int(high) // 2)
        return coarse_grid(typical, low, high, top, self.first_gap, spacing, bottom, line, later)

    def _transitions(self, run: _Run, grid: Grid, budget: float) -> Transitions:
        """Those of one run, on the part of the grid that holds its cap."""
        model = run.draw.model
        if grid.exact:  # before its axis is made, which may be too long to hold
            require_affordable(model, [run.cap + 1], len(self.gaps), budget)
            own = Grid((run.cap,))
        else:
            counts = grid.counts[: bisect.bisect_left(grid.counts, run.cap) + 1]
            own = Grid(counts[-1:], counts).within(model)
        step = splitting_step(run.reach.pull, max(self.gaps.max(), self.first_gap))
        return Transitions(
            model,
            own.axes,
            self.gaps,
            len(self.gaps),
            step=step / 2**grid.halvings,
            below=self.below,
            # The model's own cap stops nothing: a population may live at its ceiling.
            stop_at_cap=grid.stop_at_cap and own.caps[0] < run.reach.cap,
            budget=budget,
        )

    def on(self, grid: Grid, runs: Sequence[_Run], budget: float = math.inf) -> list[_Carried]:
        """These runs on one grid, each within a `budget` of seconds."""
        found = []
        for run in with_progress(runs, len(runs), "draws", self.progress):
            chain = self._transitions(run, grid, budget)
            columns = [run.draw.start.on(chain.axes)[:, None]]
            for gap in self.gaps.tolist():
                columns.append(chain.after(columns[-1], gap))
            by_state = np.hstack(columns[1:])
            (counts,) = chain.axes
            by_node = by_state.reshape(-1, len(counts), len(self.gaps)).sum(axis=0)
            found.append(_Carried(run, counts, by_node, by_state[chain.at_cap].sum(axis=0)))
        return found

    def tested(self, carried: list[_Carried]) -> list[_Carried]:
        """A few runs, chosen by their importance and weighted so as to stand for them all."""
        if len(carried) <= _TESTED:
            return carried
        importance = self.importance(carried)
        cumulative = np.cumsum(importance * _weights(carried))
        stride = cumulative[-1] / _TESTED
        places = cumulative.searchsorted((np.arange(_TESTED) + 0.5) * stride)
        chosen = []
        for i, copies in zip(*np.unique(places, return_counts=True), strict=True):
            run = carried[i].run._replace(weight=copies * stride / importance[i])
            chosen.append(carried[i]._replace(run=run))
        return chosen


@dataclass
class _Risk(_Question):
    what = "risk"
    stop_at_cap = False

    floor: float

    def risks(self, carried: list[_Carried]) -> Floats:
        return np.minimum([each.chances[each.counts < self.below].sum() for each in carried], 1)

    def mean(self, carried: list[_Carried]) -> float:
        total = sum(draw.weight for draw in self.draws)
        return float(_weights(carried) @ self.risks(carried) / total)

    def importance(self, carried: list[_Carried]) -> Floats:
        return self.risks(carried) + _NEGLIGIBLE

    def change(self, first: list[_Carried], second: list[_Carried]) -> float:
        one, other = self.mean(first), self.mean(second)
        return abs(one - other) / max(one, other, self.floor)

    def cap_error(self, carried: list[_Carried], grid: Grid) -> float:
        """The risk lies between that with such paths held under the cap, and with them safe."""
        held = self.tested(carried)
        return self.change(held, self.on(grid.stopping(), [each.run for each in held]))

    def is_remote(self, carried: list[_Carried], error: float) -> bool:
        return self.mean(carried) < max(REMOTE * (1 - min(error, 0.99)), self.floor)


class _Forecast(_Question):
    what = "forecast"
    stop_at_cap = True

    def importance(self, carried: list[_Carried]) -> Floats:
        return np.ones(len(carried))

    def change(self, first: list[_Carried], second: list[_Carried]) -> float:
        """How far mean ± 2 sd of ln(1 + n) moves, as a share of that band, at the worst time.

        The farthest tail cannot sway a logarithm.
        """
        (mean, sd) = _log_moments(first)
        (other_mean, other_sd) = _log_moments(second)
        shift = abs(mean - other_mean) + 2 * abs(sd - other_sd)
        later = self.gaps.cumsum() > 0
        return float((shift / np.maximum(4 * sd, _NARROWEST))[later].max(initial=0))

    def cap_error(self, carried: list[_Carried], grid: Grid) -> float:
        """Such paths stay at the cap, and the error is their share of the mean."""
        at_cap = _weights(carried) @ [each.met * each.counts[-1] for each in carried]
        mean = _weights(carried) @ [(1 + each.counts) @ each.chances for each in carried]
        return float((at_cap / mean).max())


def _weights(carried: list[_Carried]) -> Floats:
    return np.array([each.run.weight for each in carried], dtype=float)


def _log_moments(carried: list[_Carried]) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of ln(1 + n) in the mixture, at each time."""
    weights = _weights(carried) / _weights(carried).sum()
    mean = weights @ [np.log1p(each.counts) @ each.chances for each in carried]
    squares = [
        ((np.log1p(each.counts)[:, None] - mean) ** 2 * each.chances).sum(axis=0)
        for each in carried
    ]
    return mean, np.sqrt(weights @ squares)
