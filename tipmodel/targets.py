"""The forms that a target may take: a state, a list of states, a mask or a function.

A function is given many states, one in each row, and returns a True or a False for each. The exact
solvers need the `indices` of a target's states, and simulation a test of `membership`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tipmodel.labels import in_order
from tipmodel.model import Model
from tipmodel.types import Counts, Flags, State

Target = State | Sequence[State] | Flags | Callable[[Counts], Flags]

#: So many listed states are compared one by one. More are looked up by their index.
_FEW_STATES = 4
#: A function is tried on so many states, to find how high an automatic cap must be to hold it.
_SEARCHED = 1_000_000


def indices(
    asked: Model, model: Model, name: str, target: Any, *, may_be_empty: bool = False
) -> Counts:
    """The index in `model` of each state of `target`.

    `model` is the one `asked` for with any automatic caps changed, and a mask is fitted to them.
    """
    if callable(target):
        found = np.flatnonzero(_tabulated(name, target, model.shape))
    elif isinstance(given := mask_or_list(asked, name, target), list):
        found = np.array([model.index(state) for state in given], dtype=np.int64)
    else:
        found = np.flatnonzero(_fitted(given, model.shape))
    if not found.size and not may_be_empty:
        raise _no_state(name)
    return found


def membership(
    asked: Model, model: Model, name: str, target: Any, start: Counts
) -> Callable[[Counts], Flags]:
    """A function that says which rows of an array of states belong to `target`.

    `asked` and `model` are as in `indices`.
    """
    if callable(target):
        test = _checked_function(name, target)
        # With more rows than patches, a function that mixes up the two axes cannot pass.
        test(np.tile(start, (len(start) + 1, 1)))
        return test
    given = mask_or_list(asked, name, target)
    if not (given if isinstance(given, list) else given.any()):
        raise _no_state(name)
    if not isinstance(given, list):
        mask = _fitted(given, model.shape)
        return lambda counts: mask[tuple(counts.T)]
    states = np.array([model.counts(state) for state in given])
    if len(states) > _FEW_STATES and model.size < 2**63:
        strides = np.cumprod([1, *model.shape[:0:-1]])[::-1]
        listed = states @ strides
        return lambda counts: np.isin(counts @ strides, listed)
    return lambda counts: np.any([(counts == state).all(axis=1) for state in states], axis=0)


def counts_to_hold(model: Model, target: Any) -> Any:
    """States that the caps must hold, if `target` is to mean under them what it does with none.

    Of a mask or a function they are its lowest corners: the states with no neighbour of the target
    below them. Every other state of the target lies beyond one of these.
    """
    if callable(target):
        side = int(_SEARCHED ** (1 / len(model.cap)))
        given: Flags | list[Any] = _tabulated("target", target, (side,) * len(model.cap))
    else:
        given = mask_or_list(model, "a state", target)
    if isinstance(given, list):
        return [model.unbounded_counts(state) for state in given]
    nearby = given.astype(np.int32)  # at a state, or one lower in any of the patches
    for axis in range(given.ndim):
        along = np.moveaxis(nearby, axis, 0)
        along[1:] += along[:-1]
    return np.argwhere(given & (nearby == 1))


def mask_or_list(model: Model, name: str, states: Any) -> Flags | list[Any]:
    """A mask checked against the model's shape, or else the given states, not yet checked."""
    if isinstance(states, set) and any(np.ndim(each) == 0 for each in states):
        raise ValueError(f"{name} is the set {states}, which has no order: give a tuple.")
    if hasattr(states, "__array__") and np.asarray(states).dtype == bool:
        table = states = np.asarray(states)
    else:
        if hasattr(states, "columns"):  # a DataFrame, with a state in each row
            states = [in_order(name, row, model.names) for _, row in states.iterrows()]
        states = in_order(name, states, model.names)
        states = np.asarray(states) if hasattr(states, "__array__") else states
        if np.iterable(states):
            states = [in_order(name, each, model.names) for each in states]
        table = np.array(states, dtype=object)
    if table.size and isinstance(table.flat[0], bool | np.bool_):
        if table.shape != model.shape:
            raise ValueError(f"{name} is a mask of shape {table.shape}, not {model.shape}.")
        return table.astype(bool, copy=False)
    single = table.ndim == 0 or (len(table) > 0 and np.ndim(states[0]) == 0)
    return [states] if single else list(states)


def _fitted(mask: Flags, shape: tuple[int, ...]) -> Flags:
    """The mask cut to another shape, or extended to it by repeating its last entries."""
    sides = zip(shape, mask.shape, strict=True)
    places = [np.arange(new).clip(max=old - 1) for new, old in sides]
    return np.asarray(mask[np.ix_(*places)])


def _tabulated(name: str, function: Callable[[Counts], Any], shape: tuple[int, ...]) -> Flags:
    """The function as a mask of this shape."""
    states = np.indices(shape).reshape(len(shape), -1).T
    return _checked_function(name, function)(states).reshape(shape)


def _checked_function(name: str, function: Callable[[Counts], Any]) -> Callable[[Counts], Flags]:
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


def _no_state(name: str) -> ValueError:
    return ValueError(f"{name} holds no state: give a state, a list, a mask or a function.")
