"""The ways to say where a run should stop, each turned into one test of many states."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tipmodel.model import Model
from tipmodel.states import mask_or_list
from tipmodel.types import Counts, Flags, State

Target = State | Sequence[State] | Flags | Callable[[Counts], Flags]

#: So many listed states are compared one by one. More are looked up by their index.
_FEW_STATES = 4


def membership(
    asked: Model, model: Model, name: str, target: Any, start: Counts
) -> Callable[[Counts], Flags]:
    """A function that says which rows of an array of states belong to `target`.

    `model` is the one `asked` for with any automatic caps raised, and a mask extends to them.
    """
    if callable(target):
        test = _from_function(name, target)
        # With more rows than patches, a function that mixes up the two axes cannot pass.
        test(np.tile(start, (len(start) + 1, 1)))
        return test
    given = mask_or_list(asked, name, target)
    if not (given if isinstance(given, list) else given.any()):
        raise ValueError(f"{name} holds no state: give a state, a list, a mask or a function.")
    if not isinstance(given, list):
        mask = np.pad(given, [(0, room) for room in np.subtract(model.cap, asked.cap)], "edge")
        return lambda counts: mask[tuple(counts.T)]
    states = np.array([model.counts(state) for state in given])
    if len(states) > _FEW_STATES and model.size < 2**63:
        strides = np.cumprod([1, *model.shape[:0:-1]])[::-1]
        indices = states @ strides
        return lambda counts: np.isin(counts @ strides, indices)
    return lambda counts: np.any([(counts == state).all(axis=1) for state in states], axis=0)


def _from_function(name: str, function: Callable[[Counts], Any]) -> Callable[[Counts], Flags]:
    def test(counts: Counts) -> Flags:
        counts.flags.writeable = False
        answer = np.asarray(function(counts))
        if answer.dtype != bool or answer.shape != counts.shape[:1]:
            raise ValueError(
                f"{name} was given {len(counts)} states, one a row, and returned {answer.dtype} "
                f"of shape {answer.shape}. It must return one True or False for each row, as "
                "lambda n: n[:, 0] >= 10 does."
            )
        return answer

    return test
