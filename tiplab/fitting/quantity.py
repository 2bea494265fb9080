"""The user's own function of a model, made safe to search over."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.dynamics.transitions import TooCostlyError
from tiplab.fitting.notes import on_fixed_cap
from tiplab.fitting.search.objective import Objective
from tipmodel import Floats

#: What the function costs is unknown, so it is given no model with over ten times the states of
#: the fitted one, unless that is under a thousand.
_MOST_GROWTH, _ALWAYS_ALLOWED = 10, 1000
#: A fixed cap is tested by raising it, if the model has at most this many states.
_MOST_TESTED = 10_000


@dataclass(frozen=True, eq=False)
class ModelQuantity:
    """`function` of the model at each point. `fitted_size` is the states of the fitted model."""

    function: Callable[[tc.Model], Any]
    objective: Objective
    fitted_size: int

    def value(self, point: Floats) -> float:
        """The number at a point. It raises one of `REFUSALS` if it cannot be had."""
        model = self._model(point)
        if model.size > max(_MOST_GROWTH * self.fitted_size, _ALWAYS_ALLOWED):
            raise TooCostlyError(f"a model of {model.size:,} states is too slow to search")
        return self._number(model)

    def notes(self, point: Floats) -> Iterator[str]:
        """Whether a fixed cap affects the number at a point."""
        model = self._model(point)
        if model.size <= _MOST_TESTED:
            yield from on_fixed_cap("number", model, self._number)

    def _model(self, point: Floats) -> tc.Model:
        return self.objective.likelihood(point).covering_model()

    def _number(self, model: tc.Model) -> float:
        if np.size(result := self.function(model)) != 1:
            raise TypeError(f"the function returned {np.size(result)} numbers: it must give one.")
        if not math.isfinite(number := float(np.ravel(result)[0])):
            raise ValueError(f"the function returned {number}: it must give a finite number.")
        return number
