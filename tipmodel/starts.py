"""The forms that a start may take, each read as a distribution of the counts."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import tipsolve
from tipmodel.lattice import has_every_count, sharing
from tipmodel.model import Model
from tipmodel.types import Floats, State

_TOTAL_ERROR = 1e-6  # the most by which a distribution's total may miss 1: a solver's own error


class Labelled(Protocol):
    """An xarray of probabilities over ``n1``, ``n2``, …."""

    @property
    def dims(self) -> tuple[Hashable, ...]: ...


@dataclass(frozen=True, eq=False)
class Distribution:
    """A probability distribution over the environment and the counts.

    Attributes
    ----------
    axes : sequence of arrays
        The counts that it covers in each patch, in rising order. They need not begin at 0, and
        those of a lone patch may be a coarse lattice.
    chances : array
        It has an axis for the joint state of the environments, and then one for each patch.
    """

    axes: Sequence[Floats]
    chances: Floats

    @classmethod
    def certain(cls, counts: Sequence[float], conditions: Floats) -> "Distribution":
        """These counts, with these chances for the states of the environment."""
        axes = [np.array([float(n)]) for n in counts]
        return cls(axes, conditions.reshape(-1, *[1] * len(counts)))

    @classmethod
    def of(cls, model: Model, start: "Start") -> "Distribution":
        """Any form of start. Unless it says otherwise, the environment is as at time 0."""
        if isinstance(start, Distribution):
            return start
        # Under even the lowest caps, the states multiply with each patch and each environment.
        fewest = model.events.conditions * 2 ** len(model.cap)
        tipsolve.require_memory(model.events.conditions * model.size, 4 * 8 * fewest)
        conditions = model.events.joint_start()
        if is_distribution(start):
            axes, chances = _read_labelled(model, start)
            found = cls(axes, np.multiply.outer(conditions, chances)).trimmed()
        else:
            found = cls.certain(model.unbounded_counts(start), conditions)
        if not model.auto_cap:
            model.counts(found.highest)  # refuses counts past the cap
        return found

    @property
    def highest(self) -> tuple[int, ...]:
        """The highest count that it covers in each patch."""
        return tuple(int(axis[-1]) for axis in self.axes)

    @property
    def conditions(self) -> Floats:
        """The chance of each joint state of the environments."""
        return np.asarray(self.chances.reshape(len(self.chances), -1).sum(axis=1))

    def margin(self, patch: int) -> Floats:
        """The chance of each count on the axis of one patch."""
        others = tuple(axis for axis in range(self.chances.ndim) if axis != 1 + patch)
        return np.asarray(self.chances.sum(axis=others))

    def trimmed(self) -> "Distribution":
        """The same, without the impossible counts at the two ends of each axis."""
        possible = [np.flatnonzero(self.margin(patch)) for patch in range(len(self.axes))]
        kept = [slice(places[0], places[-1] + 1) for places in possible]
        axes = [axis[part] for axis, part in zip(self.axes, kept, strict=True)]
        return Distribution(axes, self.chances[:, *kept])

    def on(self, axes: Sequence[Floats]) -> Floats:
        """The chances as one vector over other axes, ordered as the rows of a generator.

        A count between two of theirs is shared between them so as to keep its mean, and one
        beyond an end goes to that end.
        """
        chances = self.chances
        for axis, (old, new) in enumerate(zip(self.axes, axes, strict=True), start=1):
            chances = np.moveaxis(chances, axis, 0)
            if has_every_count(new):
                moved = np.zeros((len(new), *chances.shape[1:]))
                np.add.at(moved, (old.clip(new[0], new[-1]) - new[0]).astype(int), chances)
            else:
                moved = np.tensordot(sharing(new, old), chances, 1)
            chances = np.moveaxis(moved, 0, axis)
        return chances.ravel()


Start = State | Labelled | Distribution


def is_distribution(start: Start) -> bool:
    """Whether a start is a distribution, and not one state."""
    return isinstance(start, Distribution) or "n1" in getattr(start, "dims", ())


def _read_labelled(model: Model, start: Any) -> tuple[list[Floats], Floats]:
    """The axes and the chances of an array such as one time of `tiplab.distribution`'s result."""
    dims = [f"n{patch}" for patch in range(1, len(model.cap) + 1)]
    start = start.squeeze([dim for dim in start.dims if dim not in dims and start.sizes[dim] == 1])
    if set(start.dims) != set(dims):
        raise ValueError(
            f"start has the dimensions {start.dims}, and a distribution for this model has "
            f"{tuple(dims)}. If it holds several times, choose one with .sel(time=...)."
        )
    axes = []
    for dim in dims:
        counts = np.asarray(start[dim], dtype=float)
        if counts.min() < 0 or (counts % 1).any() or len(set(counts)) < len(counts):
            raise ValueError(f"the counts along {dim} of start must be distinct whole numbers.")
        axes.append(range(int(counts.min()), int(counts.max()) + 1))
    states = math.prod(map(len, axes))
    tipsolve.require_memory(states, 8 * states * model.events.conditions)
    # A count that is not listed has no chance.
    every_count = start.reindex(dict(zip(dims, axes, strict=True)), fill_value=0)
    chances = np.asarray(every_count.transpose(*dims), dtype=float)
    if not (chances >= 0).all() or abs(chances.sum() - 1) > _TOTAL_ERROR:
        raise ValueError(
            f"the probabilities in start sum to {chances.sum():.7g}, and the least is "
            f"{chances.min(initial=0):.3g}. They must sum to 1, and none may be negative."
        )
    return [np.array(axis, dtype=float) for axis in axes], chances / chances.sum()
