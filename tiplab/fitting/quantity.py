"""The user's own function of a model, made safe to search over."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.dynamics.transitions import TooCostlyError
from tiplab.fitting.search.objective import REFUSALS, Objective
from tipmodel import Floats

#: What the function costs is unknown, so it is given no model with over ten times the states of
#: the fitted one, unless that is under a thousand.
_MOST_GROWTH, _ALWAYS_ALLOWED = 10, 1000
#: A fixed cap is tested by doubling it, if the model then has at most this many states.
_MOST_DOUBLED = 20_000
#: A cap matters if doubling it changes the number by more than this share, so in its second digit.
_CAP_MATTERS = 0.01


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
        if model.auto_cap or model.size * 2 ** len(model.cap) > _MOST_DOUBLED:
            return
        try:
            doubled = self._number(model.changed(cap=[2 * cap for cap in model.cap]))
        except (*REFUSALS, IndexError):  # the function or a reaction is written for this cap alone
            return
        if not math.isclose(value := self._number(model), doubled, rel_tol=_CAP_MATTERS):
            yield (
                f"The cap affects this number: doubling it changes {value:.3g} to {doubled:.3g}. "
                "Raise it, unless it is meant as a real limit."
            )

    def _model(self, point: Floats) -> tc.Model:
        return self.objective.likelihood(point).covering_model()

    def _number(self, model: tc.Model) -> float:
        if np.size(result := self.function(model)) != 1:
            raise TypeError(f"the function returned {np.size(result)} numbers: it must give one.")
        if not math.isfinite(number := float(np.ravel(result)[0])):
            raise ValueError(f"the function returned {number}: it must give a finite number.")
        return number
