"""A model: patches, the dispersal between them, their hazards, and the states of their counts."""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tipmodel.caps import caps_for
from tipmodel.checks import checked_whole, per_patch
from tipmodel.events import Events, checked_parts
from tipmodel.hazards import Hazard
from tipmodel.labels import Names, in_order
from tipmodel.noise import Noise
from tipmodel.patch import Patch
from tipmodel.types import State

_MOST_TRIED = 10_000  # counts at which a new model tries each rate function
_MOST_PRINTED = 100  # patches: more would fill many screens


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Model:
    """Patches joined by dispersal.

    Printing it shows what its constants imply. Patches count from 1 in text, as in messages and
    in ``n1``. Wherever code gives or takes a position, they count from 0.

    Parameters
    ----------
    patches : sequence of Patch
    dispersal : float or matrix
        Each animal's rate of moving: one for every ordered pair, or [i][j] from i to j. The
        matrix may be sparse, and for many patches it should be.
    cap : int, one int for each patch, or "auto"
        The most that a patch holds. An event that would pass it does not happen.
        "auto" takes it from `safe_cap`, and raises it for any start that needs more room.
    hazards : sequence of Catastrophe, Environment or Noise
        A state is still a tuple of counts: results are summed over the environments.
    names : sequence, optional
        One for each patch. Hazards may then name their patches, and a pandas Series, a DataFrame
        or a mapping is matched to the patches by label, here and wherever a state is given.
        By default the names are the labels of the other arguments, if they have any.
    """

    patches: tuple[Patch, ...]
    dispersal: tuple[tuple[float, ...], ...]
    cap: tuple[int, ...]
    hazards: tuple[Hazard, ...] = ()
    names: tuple[Hashable, ...] | None = dataclasses.field(default=None, compare=False)
    # The caps that "auto" found. `dataclasses.replace` hands them back with `cap`, which is how a
    # copy knows that its caps may still rise.
    _found_cap: tuple[int, ...] | None = None

    def __init__(
        self,
        patches: Sequence[Patch],
        dispersal: ArrayLike,
        cap: int | State | Literal["auto"],
        *,
        hazards: Sequence[Hazard] | Hazard = (),
        names: Names = None,
        _found_cap: tuple[int, ...] | None = None,
    ) -> None:
        listed, links, threats, names = checked_parts(patches, dispersal, hazards, names, cap)
        k = len(listed)
        threats = tuple(h.matched(k, names) if isinstance(h, Noise) else h for h in threats)
        events = Events.of(listed, links, threats, names)
        if isinstance(cap, str) and cap != "auto":
            raise ValueError(f'cap is {cap!r}: give a whole number, one a patch, or "auto".')
        caps = per_patch("cap", 1 if isinstance(cap, str) else cap, k, 1, names)
        automatic = isinstance(cap, str) or caps == _found_cap
        if automatic:
            caps = caps_for(events, [1] * k, caps)
        for patch, most in zip(listed, caps, strict=True):
            for reaction in patch.extra:
                reaction.rates(np.arange(min(most, _MOST_TRIED) + 1), most)
        vars(self).update(
            patches=listed,
            cap=caps,
            hazards=threats,
            names=names,
            _found_cap=caps if automatic else None,
            _links=links,
            events=events,
        )

    @property
    def links(self) -> sparse.csr_array:
        """The rates of `dispersal` as a sparse array, which is how the model keeps them."""
        return vars(self)["_links"]

    @functools.cached_property  # type: ignore[no-redef]
    def dispersal(self) -> tuple[tuple[float, ...], ...]:
        """Entry [i][j] is each animal's rate of moving from patch i to patch j."""
        return tuple(map(tuple, self.links.toarray().tolist()))

    @functools.cached_property
    def events(self) -> Events:
        """All that can happen in the model."""
        return Events.of(self.patches, self.links, self.hazards, self.names)

    @property
    def auto_cap(self) -> bool:
        """Whether the caps came from ``cap="auto"``, and so may rise."""
        return self._found_cap is not None

    @property
    def refills(self) -> bool:
        """Whether animals can arrive when every patch is empty."""
        return any(each.rates(0) > 0 for own in self.events.reactions for each in own)

    def changed(self, **changes: Any) -> Model:
        """A copy with some arguments changed. Automatic caps are found again, and never fall.

        A `cap` in numbers is fixed.

        Examples
        --------
        >>> pair = Model([Patch(0.51, 0.4, 1, 0.06)] * 2, 0.5, cap=10)
        >>> pair.changed(cap=40).dispersal == pair.dispersal
        True
        """
        found = None if "cap" in changes else self._found_cap
        kept = {"dispersal": self.links, "_found_cap": found}
        return dataclasses.replace(self, **kept | changes)

    def covering(self, start: State) -> Model:
        """The model with its caps raised as far as `start` needs, if they are automatic."""
        if not self.auto_cap:
            return self
        caps = caps_for(self.events, self.unbounded_counts(start), self.cap)
        if caps == self.cap:
            return self
        wider = copy.copy(self)
        vars(wider).update(cap=caps, _found_cap=caps, events=self.events)
        return wider

    def _value(self) -> tuple[object, ...]:
        """All that decides what the model does. Names count only through the hazards' patches."""
        links = self.links.indptr.tolist(), self.links.indices.tolist(), self.links.data.tolist()
        covered = [each.patches for each in self.events.hazards]
        return self.patches, *map(tuple, links), self.cap, self.auto_cap, self.hazards, *covered

    def __eq__(self, other: object) -> bool:
        return self._value() == other._value() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value())

    def __getstate__(self) -> dict[str, object]:
        """What is worked out on demand is neither pickled nor copied."""
        return {key: x for key, x in vars(self).items() if key not in ("dispersal", "events")}

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of possible counts in each patch, which is its cap plus one."""
        return tuple(cap + 1 for cap in self.cap)

    @property
    def size(self) -> int:
        """The number of states of the counts."""
        return math.prod(self.shape)

    def unbounded_counts(self, state: Any) -> tuple[int, ...]:
        """`state` as a tuple in the order of the patches, whatever the caps.

        For a model of one patch it may be a bare number.
        """
        if "n1" in getattr(state, "dims", ()):
            raise ValueError(
                "the start is a distribution, which only the exact solvers take, such as "
                "distribution, extinction_risk and mfpt. Give one count for each patch."
            )
        state = in_order("the state", state, self.names)
        if np.ndim(state) == 0 and len(self.cap) == 1 and state is not None:
            state = [np.asarray(state).item()]
        if np.ndim(state) != 1 or len(state) != len(self.cap):
            raise ValueError(
                f"state {state!r} needs one count for each of {len(self.cap)} patches."
            )
        shown = [str(count) for count in state[:_MOST_PRINTED]]
        if len(state) > _MOST_PRINTED:
            shown.append("…")
        label = f"in state ({', '.join(shown)}) the count of patch"
        return tuple(checked_whole(f"{label} {i}", n, 0) for i, n in enumerate(state, start=1))

    def counts(self, state: State) -> tuple[int, ...]:
        """`state` as a tuple in the order of the patches, if it lies inside the model."""
        counts = self.unbounded_counts(state)
        for i, (count, cap) in enumerate(zip(counts, self.cap, strict=True), start=1):
            if count > cap:
                raise ValueError(
                    f"state ({', '.join(map(str, counts))}) is outside the model: patch {i} holds "
                    f"at most {cap}. Raise cap, or lower the count."
                )
        return counts

    def index(self, state: State) -> int:
        """The row of `state` in the generator. The paper's f(x, y) is this plus one."""
        index = 0
        for count, side in zip(self.counts(state), self.shape, strict=True):
            index = index * side + count
        return index

    def state(self, index: int) -> tuple[int, ...]:
        """The counts in row `index` of the generator: the inverse of `index`."""
        index = checked_whole("index", index, 0)
        if index >= self.size:
            raise ValueError(f"index {index} is outside the model: the last is {self.size - 1}.")
        return tuple(index // math.prod(self.shape[i + 1 :]) % m for i, m in enumerate(self.shape))

    def __repr__(self) -> str:
        digits = math.log10(self.size)
        size = f"{self.size:,}" if digits < 15 else f"about 10^{digits:.0f}"
        lines = [f"Model with {size} states"]
        for i, (p, cap) in enumerate(zip(self.patches[:_MOST_PRINTED], self.cap, strict=False)):
            row = self.links[[i]]
            moves = [
                f"to patch {j + 1} at {d:g}" for j, d in zip(row.indices, row.data, strict=True)
            ]
            if len(moves) > 4:
                moves = [f"to {len(moves)} patches at {row.sum():g} in all"]
            name = "" if self.names is None else f" ({self.names[i]})"
            details = [f"cap {cap}, dispersal {', '.join(moves) or 'none'}", *p.demography.lines()]
            lines += [f"  patch {i + 1}{name}: {p.summary}", *(" " * 11 + x for x in details)]
        if len(self.patches) > _MOST_PRINTED:
            lines.append(f"  and {len(self.patches) - _MOST_PRINTED:,} more patches")
        return "\n".join(lines + [f"  {hazard}" for hazard in self.hazards])


def with_auto_cap(model: Model) -> Model:
    """The model with automatic caps that are no lower than its own, as when a saved one is read."""
    return dataclasses.replace(model, dispersal=model.links, _found_cap=model.cap)


def checked_model(model: object) -> Model:
    """`model`, if it is one."""
    if not isinstance(model, Model):
        hint = " Did you mean its .model?" if hasattr(model, "model") else ""
        raise TypeError(f"model is of type {type(model).__name__}: give a tipcore.Model.{hint}")
    return model
