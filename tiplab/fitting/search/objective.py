"""The log-likelihood as a function of a point: what the searches maximise."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

import tipcore as tc
import tipsolve
from tiplab._jobs import with_progress
from tiplab.dynamics.grids import Grid
from tiplab.fitting.likelihood.choice import checked_grid
from tiplab.fitting.likelihood.filter import Choice, Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.search.parameters import Parameters
from tipmodel import Floats

Build = Callable[..., tc.Model]

#: How impossible parameters make themselves known.
REFUSALS = (ValueError, ArithmeticError, tipsolve.TooLargeError)
#: The parameters that describe the counting, and so are not passed to `build`.
OF_COUNTING = ("detection", "count_error")
#: A constraint within this distance in u is touching: twice the simplex's last step.
_TOUCHING = 2e-3


@dataclass(frozen=True, eq=False)
class Family:
    """The models that a fit chooses among: one for each set of values of the parameters.

    `build` is the user's own. `observation` is how the animals are counted, unless that is fitted.
    """

    build: Build
    names: tuple[str, ...]
    observation: Observation

    def __call__(self, values: Floats) -> tuple[tc.Model, Observation]:
        named = dict(zip(self.names, values.tolist(), strict=True))
        counting = {name: named.pop(name) for name in OF_COUNTING if name in named}
        observation = replace(self.observation, **counting) if counting else self.observation
        with np.errstate(all="ignore"):
            model = self.build(**named)
        if not isinstance(model, tc.Model):
            raise TypeError(
                f"build returned a {type(model).__name__}: it must return a tipcore.Model, such "
                'as tc.Model([patch], 0, cap="auto").'
            )
        return model, observation

    def allows(self, values: Floats) -> bool:
        """Whether these values give a model."""
        try:
            self(values)
        except (*REFUSALS, TypeError):  # the root of a negative number is complex
            return False
        return True


@dataclass(frozen=True, eq=False)
class Objective:
    """The log-likelihood at each point, on one grid of states. It never changes: `on` is a copy.

    A point is *refused* if `build` raises an error there, or its likelihood would cost too much.

    Attributes
    ----------
    grid : Grid
        The states that are followed. On a fixed grid the log-likelihood is smooth.
    budget : float
        The most that one evaluation may cost, in estimated seconds. Being an estimate and not a
        clock, it gives the same fit on any machine.
    bar : iterator, optional
        A progress bar, which each evaluation advances.
    """

    family: Family
    parameters: Parameters
    surveys: Surveys
    grid: Grid
    budget: float = math.inf
    bar: Iterator[int] | None = None

    def on(self, grid: Grid) -> Objective:
        """The same function, computed on another grid."""
        return replace(self, grid=grid)

    def within_budget(self, point: Floats, multiple: float, least: float) -> Objective:
        """A copy that refuses what costs over `multiple` times this point, and `least` seconds."""
        cost = self.likelihood(point).seconds(self.grid)
        return replace(self, budget=max(least, multiple * cost))

    @contextlib.contextmanager
    def showing_progress(self, progress: bool) -> Iterator[Objective]:
        """A copy that counts its evaluations on a bar, whose length is not known in advance."""
        bar = with_progress(itertools.count(), None, " likelihoods", progress)
        with contextlib.closing(cast(Generator[int, None, None], bar)):
            yield replace(self, bar=bar)

    def model(self, point: Floats) -> tuple[tc.Model, Observation]:
        """The model at a point, and how its animals are counted."""
        return self.family(self.parameters.values(point))

    def likelihood(self, point: Floats) -> Likelihood:
        """The likelihood of the surveys under the model at a point."""
        return Likelihood(self.surveys, *self.model(point))

    def evaluate(self, point: Floats) -> Floats:
        """Each survey's term of the log-likelihood. It raises one of `REFUSALS` if refused."""
        if self.bar is not None:
            next(self.bar)
        return self.likelihood(point).terms(self.grid, self.budget)

    def terms(self, point: Floats) -> Floats | None:
        """`evaluate`, or None if the point is refused."""
        try:
            return self.evaluate(point)
        except REFUSALS:
            return None

    def accepted_terms(self, point: Floats) -> Floats:
        """`evaluate` at a point that was accepted before, whatever it costs on this grid."""
        try:
            return replace(self, budget=math.inf).evaluate(point)
        except REFUSALS as error:
            raise RuntimeError(
                f"parameters that had been accepted were refused ({error}): build must not be "
                "random."
            ) from error

    def log_likelihood(self, point: Floats) -> float:
        """The sum of the terms, or −∞ if the point is refused."""
        terms = self.terms(point)
        return -math.inf if terms is None else float(terms.sum())

    def refusal(self, point: Floats) -> Exception | None:
        """Why a point is refused, or None if it is not."""
        try:
            self.evaluate(point)
        except REFUSALS as error:
            return error.with_traceback(None)
        return None

    def refusal_beyond(self, point: Floats, i: int, direction: int) -> Exception | None:
        """The constraint, if any, that parameter `i` touches on one side (`direction` is ±1)."""
        return self.refusal(self.parameters.moved(point, i, point[i] + direction * _TOUCHING))

    def enough_grid(self, point: Floats) -> Choice:
        """This grid if it is enough at the point, or else one that is, and the log-likelihood."""
        return checked_grid(self.likelihood(point), self.grid, self.budget)
