"""From the states that a user names to the rows of a generator, and back."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import tipsolve
from tipmodel.caps import unlimited_growth
from tipmodel.checks import per_patch
from tipmodel.events import joint
from tipmodel.hazards import Catastrophe, Environment
from tipmodel.model import Model, checked_model
from tipmodel.noise import Noise
from tipmodel.starts import Distribution, Start
from tipmodel.targets import indices
from tipmodel.types import Counts, Flags, Floats

_NEAR = 0.8  # a count is near a lowered cap from this share of it up


def thresholds(model: Model, high: Any, low: Any) -> tuple[Counts, Counts]:
    """`high` and `low` with one entry for each patch."""
    k = len(checked_model(model).cap)
    highs = per_patch("high", high, k, 1, model.names)
    lows = per_patch("low", low, k, 1, model.names)
    for i, (H, L, cap) in enumerate(zip(highs, lows, model.cap, strict=True), start=1):
        if not L < H <= cap:
            raise ValueError(
                f"thresholds need 1 ≤ low < high ≤ cap: patch {i} has low {L}, high {H} "
                f"and cap {cap}."
            )
    return np.array(highs), np.array(lows)


def stops_when_empty(model: Model, stop_when_empty: bool | None) -> bool:
    """Whether a passage ends once every patch is empty. By default it does if none can refill."""
    return not model.refills if stop_when_empty is None else bool(stop_when_empty)


class StateSpace:
    """The rows of a model's generator: the joint state of its environments, then its counts.

    Parameters
    ----------
    model : Model
    start : state or distribution, optional
        None stands for every state of `model`.
    whole : Model, optional
        The model with its automatic caps raised as far as the question needs.
    caps : sequence of int, optional
        Lower caps than those of `whole`, from `on_enough_states`.

    Attributes
    ----------
    model : Model
        The one to solve, whose caps are fixed.
    lowered : array of bool
        The patches whose caps are lower than the model's own.
    conditions : int
        The number of joint states of the environments, which is 1 if there are none.
    shape : tuple of int
        The lattice that the rows form.
    """

    def __init__(
        self,
        model: Model,
        start: Start | None = None,
        whole: Model | None = None,
        caps: Sequence[int] | None = None,
    ) -> None:
        self._given = checked_model(model)
        self._whole = whole or model
        self.model = model.changed(cap=caps or self._whole.cap) if model.auto_cap else model
        self.lowered: Flags = np.less(self.model.cap, self._whole.cap)
        self.start = None if start is None else Distribution.of(model, start)
        self.events = self.model.events
        self.events.require_known("an exact solver", Catastrophe, Environment, Noise)
        self.conditions = self.events.conditions
        self.shape = self.model.shape
        if self.conditions > 1:
            self.shape = (self.conditions, *self.shape)
        self.size = self.conditions * self.model.size

    def require_solvable(self, *, reusable: bool = False, floats: int = 0) -> None:
        """Refuse a model whose elimination, with so many more floats a state, would not fit."""
        jumps = [
            max([1, *(abs(each.change) for each in reactions if abs(each.change) <= cap)])
            for reactions, cap in zip(self.events.reactions, self.model.cap, strict=True)
        ]
        if self.conditions > 1:
            first = np.array(self.events.environments[0].switches)
            reach = int(abs(np.subtract(*np.nonzero(first))).max(initial=1))
            jumps.insert(0, reach * self.conditions // len(first))
        reusable = reusable or bool(self.events.catastrophes)
        tipsolve.require_lattice(self.shape, jumps, reusable=reusable, floats=floats)

    @property
    def most_events(self) -> int:
        """A bound on the entries in a row of the generator, catastrophes aside."""
        events = self.events
        switches = sum(2 * len(each.switches) for each in events.environments)
        moves = int(events.links.nnz) + int(self.lowered.any()) * len(self.lowered)
        return 1 + sum(map(len, events.reactions)) + moves + switches

    def steps(self) -> Iterator[tuple[Counts, Floats]]:
        """Each reaction, move and switch, on the lattice ``(conditions, *model.shape)``.

        It comes as its step along each axis, and its rates in an array that broadcasts.
        """
        events = self.events
        cap = self.model.cap
        axes = np.eye(1 + len(cap), dtype=np.int64)

        def along(axis: int, values: Floats) -> Floats:
            return values.reshape(1 + axes[axis] * (len(values) - 1))

        moves = events.links.toarray()
        for i, reactions in enumerate(events.reactions):
            n = np.arange(cap[i] + 1.0)
            for each in reactions:
                if (rates := each.rates(n, cap[i])).any():
                    factors = along(0, events.joint_factors(i, each))
                    yield each.change * axes[i + 1], factors * along(i + 1, rates)
            for j in np.flatnonzero(moves[i]).tolist():
                leaving = along(i + 1, moves[i, j] * n)
                yield axes[j + 1] - axes[i + 1], leaving
                if self.lowered[j]:
                    # Migrants past a lowered cap are lost. Turned back, they would prop up their
                    # source, and the lowered model would not be the more endangered one.
                    is_full = along(j + 1, np.append(np.zeros(cap[j]), 1))
                    yield -axes[i + 1], np.multiply(leaving, is_full)
        if events.environments:
            switches = events.joint_switches().tocoo()
            for offset in np.unique(switches.col - switches.row):
                band = np.pad(switches.diagonal(offset), (max(0, -offset), max(0, offset)))
                yield offset * axes[0], along(0, band)

    def shocks(self) -> list[tipsolve.Shock]:
        """The catastrophes, each as a binomial thinning along the axes of its patches."""
        cap = self.model.cap
        axis = len(self.shape) - len(cap)  # that of the first patch
        return [
            tipsolve.Shock(
                each.rate, {axis + i: each.thinning(cap[i]) for i in self.events.patches_of(each)}
            )
            for each in self.events.catastrophes
        ]

    def rows(self, indices: Any) -> Counts:
        """The rows of the counts with these indices, in every state of the environments."""
        firsts = self.model.size * np.arange(self.conditions)
        return np.add.outer(np.asarray(indices, dtype=np.int64), firsts).ravel()

    def impossible(self) -> Counts:
        """The rows in which an environment is in a state that it cannot reach from its start."""
        possible = joint([each.possible().astype(float) for each in self.events.environments])
        return np.flatnonzero(np.repeat(possible == 0, self.model.size))

    def select(self, name: str, target: Any, *, may_be_empty: bool = False) -> Counts:
        """The rows of a target, in any of its forms."""
        return self.rows(indices(self._given, self.model, name, target, may_be_empty=may_be_empty))

    def emptied(self, stop_when_empty: bool | None, named: Counts) -> Counts:
        """The rows with no animals, if they end a passage and are not among the `named` ends."""
        empty = self.rows(0)
        stops = 0 not in named and stops_when_empty(self.model, stop_when_empty)
        return empty if stops else empty[:0]

    @functools.cached_property
    def escapes(self) -> Flags:
        """The patches in which the population may grow for ever, once it is large."""
        return unlimited_growth(self.events, self._whole.cap)[1]

    def at_cap(self, patches: Flags, share: float = 1) -> Counts:
        """The rows in which one of these `patches` holds this `share` of its cap, or more."""
        full = np.zeros(self.model.shape, dtype=bool)
        for axis in np.flatnonzero(patches):
            np.moveaxis(full, axis, 0)[int(share * self.model.cap[axis]) :] = True
        return self.rows(np.flatnonzero(full))

    def near_caps(self, patches: Flags | bool = True) -> Counts:
        """The rows in which one of these `patches` is near a cap that has been lowered."""
        return self.at_cap(self.lowered & patches, _NEAR)

    def time_near_caps(self, Q: Any, ends: Counts, patches: Flags | bool = True) -> float:
        """The share of the time until `ends` that is spent `near_caps`, from the worst start."""
        shares = tipsolve.shares_of_time(Q, ends, self.near_caps(patches), self.shape)
        return float(np.max(self.at_start(shares)))

    @functools.cached_property
    def initial(self) -> Floats:
        """The probability of each row at the start."""
        assert self.start is not None
        return self.start.on([np.arange(side, dtype=float) for side in self.model.shape])

    @property
    def given_states(self) -> Counts:
        """The index of every state that the given model has, whose caps may be lower."""
        states = tuple(np.indices(self._given.shape))
        return np.ravel(np.ravel_multi_index(states, self.model.shape))

    def corners(self, high: Any, low: Any) -> dict[str, int]:
        """The index of each pattern of high and low, from all high to all low."""
        counts = dict(zip("HL", thresholds(self.model, high, low), strict=True))
        return {
            "".join(pattern): self.model.index([counts[x][i] for i, x in enumerate(pattern)])
            for pattern in itertools.product("HL", repeat=len(self.model.cap))
        }

    def averaged(self, values: Floats) -> Floats:
        """Values for each row, as their mean over the environments at time 0 for each count."""
        chances = self.events.joint_start()
        table = values.reshape(*values.shape[:-1], len(chances), values.shape[-1] // len(chances))
        return np.asarray((table[..., chances > 0, :] * chances[chances > 0, None]).sum(axis=-2))

    def at_start(self, values: Floats) -> Any:
        """The mean of values for each row over the start, or else an array for every start."""
        if self.start is None:
            return self.averaged(values)[self.given_states].reshape(self._given.shape)
        possible = self.initial > 0  # another row may hold an infinite time
        return float(self.initial[possible] @ values[possible])
