"""The method of Mallela and Hastings, for any number of patches.

In the order of the paper: the reactions (`Patch`, `Model`), the generator of the master
equation (`generator`), passage times (`mfpt`), and the small chain built from them
(`emulator`). The linear algebra is in `tipsolve`. Every function that solves takes
``progress=True`` to report how far it has got.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

import tipsolve

__all__ = [  # noqa: RUF022 (the order of the reference page)
    "Patch", "Model", "two_patch", "safe_cap", "generator", "mfpt", "extinction_time",
    "hitting_probability", "Emulator", "emulator", "exact_emulator", "recovery_odds",
]  # fmt: skip

_Floats = NDArray[np.float64]
_State = Sequence[int] | NDArray[np.integer[Any]]
_States = _State | Sequence[_State] | NDArray[np.bool_]


def _rate(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}: it must be a number.")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} is {value}: it must be finite and not negative.")
    return float(value)


def _whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}: it must be a whole number.")
    if value in (math.inf, -math.inf) or value % 1 or value < least:
        raise ValueError(f"{name} is {value}: it must be a whole number, at least {least}.")
    return int(math.floor(value))  # noqa: RUF046


def _per_patch(name: str, value: Any, count: int, least: int) -> tuple[int, ...]:
    values = [value] * count if np.ndim(value) == 0 else list(value)
    if len(values) != count:
        raise ValueError(f"{name} has {len(values)} entries: give one, or one a patch ({count}).")
    return tuple(_whole(name, each, least) for each in values)


@dataclass(frozen=True)
class Patch:
    """The four reactions inside one patch that holds n animals.

    Parameters
    ----------
    birth : float
        μ. Litters of `b` arrive at rate μn.
    cooperation : float
        λ. Litters of `a` arrive at rate λn(n − 1)/2.
    death : float
        γ. One animal dies at rate γn.
    competition : float
        τ. Crowding kills `c` animals at rate τn(n − 1)(n − 2)/6.
    a, b, c : int
        The sizes of these jumps. Three animals compete, so `c` is at most 3.
    """

    birth: float
    cooperation: float
    death: float
    competition: float
    a: int = 1
    b: int = 1
    c: int = 1

    def __post_init__(self) -> None:
        for name in ("birth", "cooperation", "death", "competition"):
            object.__setattr__(self, name, _rate(name, getattr(self, name)))
        for name in "abc":
            object.__setattr__(self, name, _whole(name, getattr(self, name), 1))
        if self.c > 3:
            raise ValueError(f"c is {self.c}: three animals compete, so c must be 1, 2 or 3.")

    @classmethod
    def from_thresholds(
        cls, allee_threshold: float, carrying_capacity: float, birth: float, death: float
    ) -> Patch:
        """The patch whose mean field declines below A and above K, and grows between them.

        With s = (death − birth)/(AK), cooperation is 2s(A + K) and competition is 6s.
        `birth` and `death` are the rates for one animal living alone.

        Examples
        --------
        >>> Patch.from_thresholds(10, 50, birth=0.5, death=1.0).cooperation
        0.12
        """
        A = _rate("the Allee threshold", allee_threshold)
        K = _rate("the carrying capacity", carrying_capacity)
        decline = _rate("the death rate", death) - _rate("the birth rate", birth)
        if not 0 < A < K:
            raise ValueError(
                f"the Allee threshold ({A:g}) must be above zero and below the carrying capacity "
                f"({K:g}): the population grows only between the two."
            )
        if decline <= 0:
            raise ValueError(
                f"the death rate ({death:g}) must exceed the birth rate ({birth:g}), or a small "
                "population would not decline and there would be no Allee threshold. Give the "
                "rates of an animal living alone, or give cooperation and competition directly."
            )
        s = decline / (A * K)
        return cls(birth, 2 * s * (A + K), death, 6 * s)

    @property
    def jumps(self) -> tuple[int, int, int, int]:
        """The change in n at a birth, a cooperative birth, a death and a competition event."""
        return self.b, self.a, -1, -self.c

    def propensities(self, n: ArrayLike) -> _Floats:
        """The rates of the four reactions at the counts `n`, one row each, as in `jumps`."""
        n = np.asarray(n, dtype=float)
        pairs = n * np.maximum(n - 1, 0) / 2
        triples = pairs * np.maximum(n - 2, 0) / 3
        return np.array(
            [self.birth * n, self.cooperation * pairs, self.death * n, self.competition * triples]
        )


def _dispersal_matrix(dispersal: Any, k: int) -> tuple[tuple[float, ...], ...]:
    given = np.array(dispersal.toarray() if sparse.issparse(dispersal) else dispersal, dtype=object)
    if given.ndim == 0:
        given = _rate("dispersal", given.item()) * (1 - np.eye(k))
    if given.shape != (k, k):
        raise ValueError(f"dispersal has shape {given.shape}: give one rate, or {k} × {k} rates.")
    rates = [[_rate(f"dispersal[{i}][{j}]", given[i, j]) for j in range(k)] for i in range(k)]
    if np.diagonal(rates).any():
        raise ValueError("the diagonal of dispersal must be zero: no patch disperses to itself.")
    return tuple(map(tuple, rates))


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """Patches joined by dispersal.

    Parameters
    ----------
    patches : sequence of Patch
    dispersal : float or matrix
        Each animal's rate of moving: one for every ordered pair, or [i][j] from i to j.
    cap : int, one int for each patch, or "auto"
        The most that a patch holds. An event that would pass it does not happen.
        "auto" takes it from `safe_cap`.
    """

    patches: tuple[Patch, ...]
    dispersal: tuple[tuple[float, ...], ...]
    cap: tuple[int, ...]

    def __init__(
        self, patches: Sequence[Patch], dispersal: ArrayLike, cap: int | _State | Literal["auto"]
    ) -> None:
        listed = tuple(patches) if np.iterable(patches) else ()
        if not listed or not all(isinstance(patch, Patch) for patch in listed):
            raise ValueError(f"patches is {patches!r}: give a list of one or more Patch objects.")
        object.__setattr__(self, "patches", listed)
        object.__setattr__(self, "dispersal", _dispersal_matrix(dispersal, len(listed)))
        if isinstance(cap, str):
            if cap != "auto":
                raise ValueError(f'cap is {cap!r}: give a whole number, one a patch, or "auto".')
            cap = safe_cap(listed, self.dispersal)
        object.__setattr__(self, "cap", _per_patch("cap", cap, len(listed), 1))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of possible counts in each patch, which is its cap plus one."""
        return tuple(cap + 1 for cap in self.cap)

    @property
    def size(self) -> int:
        """The number of states."""
        return math.prod(self.shape)

    def index(self, state: _State) -> int:
        """The row of `state` in the generator. The paper's f(x, y) is this plus one."""
        if np.ndim(state) != 1 or len(state) != len(self.cap):
            raise ValueError(
                f"state {state!r} needs one count for each of {len(self.cap)} patches."
            )
        label = f"state ({', '.join(map(str, state))})"
        index = 0
        for i, (given, cap) in enumerate(zip(state, self.cap, strict=True), start=1):
            count = _whole(f"in {label} the count of patch {i}", given, 0)
            if count > cap:
                raise ValueError(
                    f"{label} is outside the model: patch {i} holds at most {cap}. "
                    "Raise cap, or lower the count."
                )
            index = index * (cap + 1) + count
        return index

    def state(self, index: int) -> tuple[int, ...]:
        """The counts in row `index` of the generator: the inverse of `index`."""
        index = _whole("index", index, 0)
        if index >= self.size:
            raise ValueError(f"index {index} is outside the model: the last is {self.size - 1}.")
        return tuple(index // math.prod(self.shape[i + 1 :]) % m for i, m in enumerate(self.shape))

    def __repr__(self) -> str:
        digits = math.log10(self.size)
        size = f"{self.size:,}" if digits < 15 else f"about 10^{digits:.0f}"
        lines = [f"Model with {size} states"]
        for i, (p, cap, row) in enumerate(zip(self.patches, self.cap, self.dispersal, strict=True)):
            jumps = f", a={p.a}, b={p.b}, c={p.c}" if p.a * p.b * p.c > 1 else ""
            moves = ", ".join(f"to patch {j + 1} at {d:g}" for j, d in enumerate(row) if d)
            lines += [
                f"  patch {i + 1}: birth {p.birth:g}, cooperation {p.cooperation:g}, "
                f"death {p.death:g}, competition {p.competition:g}{jumps}",
                f"           cap {cap}, dispersal {moves or 'none'}",
            ]
        return "\n".join(lines)


def _checked(model: object) -> Model:
    if not isinstance(model, Model):
        hint = " Did you mean its .model?" if hasattr(model, "model") else ""
        raise TypeError(f"model is of type {type(model).__name__}: give a tipcore.Model.{hint}")
    return model


def _longest_jump(patch: Patch, cap: float = math.inf) -> int:
    rates = patch.birth, patch.cooperation, 1, patch.competition
    return max(abs(s) for s, rate in zip(patch.jumps, rates, strict=True) if rate and abs(s) <= cap)


def safe_cap(
    patches: Sequence[Patch], dispersal: ArrayLike, start: _State | None = None
) -> tuple[int, ...]:
    """Caps so high that raising them leaves extinction times the same to six digits.

    Each patch is followed as a birth–death chain with its neighbours full, until its tail is
    negligible. So is the total of all patches, and the lower limit holds. Give `start` if a patch
    may begin above its carrying capacity. Raises ValueError if growth is unbounded.
    """
    model = Model(patches, dispersal, 1)
    D, k = np.array(model.dispersal), len(model.cap)
    floors = _per_patch("start", 1 if start is None else start, k, 0)
    jumps = [_longest_jump(p) for p in model.patches]
    constants = [(p.birth, p.cooperation / 2, p.death, p.competition / 6) for p in model.patches]
    sizes = abs(np.array([p.jumps for p in model.patches], dtype=float))
    births, pairs, deaths, triples = (constants * sizes).T

    def limit(arrivals: float, rates: Sequence[float], spread: int, jump: int, floor: int) -> float:
        """Gains and losses as coefficients of 1, n, n², n³, with n spread over some patches."""
        birth, pair, death, triple = rates
        losses = [0, death + 2 * triple, -3 * triple / spread, triple / spread**2]
        return tipsolve.tail_limit([arrivals, birth - pair, pair, 0], losses, jump, floor)

    hopeful = births.max(), pairs.max(), deaths.min(), triples.min()
    total, caps = limit(0, hopeful, k, max(jumps), sum(floors)), np.zeros(k)
    for _ in range(1000):
        before = caps.copy()
        for i in range(k):
            own = births[i], pairs[i], deaths[i] + D[i].sum(), triples[i]
            caps[i] = max(caps[i], min(total, limit(caps @ D[:, i], own, 1, jumps[i], floors[i])))
            if caps[i] > 1e15:
                raise ValueError(
                    f"growth is unbounded in patch {i + 1}: its losses never overtake its gains, "
                    "so no cap is safe. Add competition, or give cap as a number."
                )
        if np.array_equal(caps, before):
            return tuple(int(cap) for cap in caps)
    raise ValueError("no safe cap was found, and growth may be unbounded: give cap as a number.")


def two_patch(
    beta1: float,
    beta2: float,
    D: float,
    N: int = 10,
    cap: int | _State | Literal["auto"] | None = None,
) -> Model:
    """The paper's model: birth β, cooperation 4/N, death 1, competition 6/N², dispersal D.

    The cap is N, as in the paper, unless `cap` says otherwise.

    Examples
    --------
    >>> generator(two_patch(0.51, 0.51, D=0.5)).nnz
    738
    """
    N = _whole("N", N, 1)
    births = _rate("beta1", beta1), _rate("beta2", beta2)
    patches = [Patch(birth, 4 / N, 1, 6 / N**2) for birth in births]
    return Model(patches, _rate("dispersal D", D), N if cap is None else cap)


def _events(model: Model) -> Iterator[tuple[int, NDArray[np.int64], _Floats]]:
    """Each event that can happen: its patch, its change of state, and its rate at each count."""
    unit = np.eye(len(model.patches), dtype=np.int64)
    for i, patch in enumerate(model.patches):
        n = np.arange(model.shape[i], dtype=float)
        steps = [jump * unit[i] for jump in patch.jumps] + list(unit - unit[i])
        rates = [*patch.propensities(n), *np.outer(model.dispersal[i], n)]
        for step, rate in zip(steps, rates, strict=True):
            if rate.any() and (abs(step) <= model.cap).all():
                yield i, step, rate


def generator(model: Model) -> sparse.csr_array:
    """The sparse matrix Q whose [i, j] is the rate from state i to state j. Rows sum to zero."""
    k, shape, size = len(_checked(model).shape), model.shape, model.size
    tipsolve.require_memory(size, 24 * size * (4 * k + int(np.count_nonzero(model.dispersal)) + 1))
    strides = [math.prod(shape[i + 1 :]) for i in range(k)]
    with np.errstate(over="ignore"):
        # An event moves the index by a fixed offset, so it fills one band of Q.
        events = list(_events(model))
        offsets = sorted({0, *(int(step @ strides) for _, step, _ in events)})
        bands = np.zeros((len(offsets), *shape))
        for i, step, rate in events:
            fits = [slice(max(0, -s), m - max(0, s)) for s, m in zip(step, shape, strict=True)]
            band = bands[offsets.index(int(step @ strides))]
            band[tuple(fits)] += rate[fits[i]].reshape(-1, *[1] * (k - 1 - i))
        bands[offsets.index(0)] = -bands.sum(axis=0)
    if not np.isfinite(bands).all():
        raise OverflowError("a rate passes the largest float: use a shorter unit of time.")
    rates = bands.reshape(-1, size).T
    stored = rates != 0
    whole = np.int32 if rates.size < 2**31 else np.int64
    columns = np.arange(size, dtype=whole)[:, None] + np.array(offsets, dtype=whole)
    ends = np.concatenate([[0], stored.sum(axis=1).cumsum()], dtype=whole)
    return sparse.csr_array((rates[stored], columns[stored], ends), shape=(size, size))


def _require_solvable(model: Model, *, reusable: bool = False, floats: int = 0) -> None:
    """Refuse a model whose elimination, with so many more floats a state, would not fit."""
    jumps = list(map(_longest_jump, _checked(model).patches, model.cap))
    tipsolve.require_lattice(model.shape, jumps, reusable=reusable, floats=floats)


def _mask_or_list(model: Model, name: str, states: Any) -> NDArray[np.bool_] | list[Any]:
    """A mask checked against the model's shape, or else the given states, not yet checked."""
    if isinstance(states, set) and any(np.ndim(each) == 0 for each in states):
        raise ValueError(f"{name} is the set {states}, which has no order: give a tuple.")
    if hasattr(states, "__array__"):
        table = states = np.asarray(states)
    else:
        states = list(states) if np.iterable(states) else states
        table = np.array(states, dtype=object)
    if table.size and isinstance(table.flat[0], bool | np.bool_):
        if table.shape != model.shape:
            raise ValueError(f"{name} is a mask of shape {table.shape}, not {model.shape}.")
        return table.astype(bool, copy=False)
    single = table.ndim == 0 or (len(table) > 0 and np.ndim(states[0]) == 0)
    return [states] if single else list(states)


def _indices(model: Model, name: str, states: Any) -> NDArray[np.intp]:
    given = _mask_or_list(model, name, states)
    if isinstance(given, list):
        return np.array([model.index(state) for state in given], dtype=np.intp)
    return np.flatnonzero(given)


def _targets(model: Model, target: _States) -> NDArray[np.intp]:
    targets = _indices(model, "target", target)
    if not targets.size:
        raise ValueError("target holds no state: give a state, a list of states or a mask.")
    return targets


@overload
def mfpt(model: Model, start: _State, target: _States, *, progress: bool = ...) -> float: ...
@overload
def mfpt(model: Model, start: None, target: _States, *, progress: bool = ...) -> _Floats: ...
def mfpt(
    model: Model, start: _State | None, target: _States, *, progress: bool = False
) -> float | _Floats:
    """The mean time from `start` until `target` or extinction, whichever comes first.

    `target` is a state, a list of states or a boolean array of ``model.shape``. With
    ``start=None`` the result is an array of that shape, for every start. The time is ``inf`` if
    the passage may never end. One past the largest float raises OverflowError.

    Examples
    --------
    >>> round(mfpt(two_patch(1.98, 1.98, D=0.99), start=(1, 10), target=(1, 1)), 4)
    38744.6437
    """
    _require_solvable(model)
    first = None if start is None else model.index(start)
    ends = np.append(_targets(model, target), 0)
    times = tipsolve.hitting_times(generator(model), ends, model.shape, progress=progress)
    return times.reshape(model.shape) if first is None else float(times[first])


def extinction_time(model: Model, start: _State | None, *, progress: bool = False) -> Any:
    """The mean time until every patch is empty: a float, or an array if `start` is None."""
    return mfpt(model, start, (0,) * len(_checked(model).shape), progress=progress)


def hitting_probability(
    model: Model,
    start: _State | None,
    target: _States,
    avoid: _States | None = None,
    *,
    progress: bool = False,
) -> Any:
    """The probability of reaching `target` before `avoid` or extinction.

    Arguments and result are shaped as in `mfpt`. Extinction counts as arrival if `target` has it.
    """
    _require_solvable(model)
    first = None if start is None else model.index(start)
    wins = _targets(model, target)
    losses = _indices(model, "avoid", [] if avoid is None else avoid)
    if (both := np.intersect1d(wins, losses)).size:
        raise ValueError(f"state {model.state(both[0])} is in both target and avoid.")
    losses = losses if 0 in wins else np.append(losses, 0)
    Q = generator(model)
    chances = tipsolve.hitting_probabilities(Q, wins, losses, model.shape, progress=progress)
    return chances.reshape(model.shape) if first is None else float(chances[first])


def _odds(recovery: ArrayLike, collapse: ArrayLike) -> Any:
    if np.any(np.add(recovery, collapse) == 0):
        raise ValueError("the odds are undefined: neither recovery nor collapse has any weight.")
    with np.errstate(divide="ignore", over="ignore"):
        odds = np.divide(recovery, collapse)
    if np.any(np.isinf(odds) & np.isfinite(recovery) & np.greater(collapse, 0)):
        raise OverflowError("the odds of recovery pass the largest float.")
    return odds


@dataclass(frozen=True, eq=False)
class Emulator:
    """A small chain on patterns of high and low, from `emulator` or `exact_emulator`.

    Attributes
    ----------
    states : tuple of str
        "LH" means patch 1 low and patch 2 high. The exact chain ends with "extinct".
    rates : array
        Its generator, in the order of `states`: the paper's S.
    recovery : float
        From patch 1 low and the rest high, the chance of all high first: the paper's r.
    collapse : float
        The chance of all low, or extinction, first. It is not computed from `recovery`.
    """

    states: tuple[str, ...]
    rates: _Floats
    recovery: float
    collapse: float

    @property
    def odds(self) -> float:
        """Recovery over collapse; ``inf`` if collapse is impossible."""
        return float(_odds(self.recovery, self.collapse))

    def rate(self, source: str, destination: str) -> float:
        """The entry of `rates` between two named states: r₄ is ``rate("LH", "HH")``."""
        if unknown := {source, destination} - set(self.states):
            raise ValueError(f"{unknown.pop()!r} is not one of the states {self.states}.")
        return float(self.rates[self.states.index(source), self.states.index(destination)])

    def three_state(self) -> Emulator:
        """The chain without HL: dropped as in the paper's S̃, or removed exactly if exact."""
        if "LH" not in self.states:
            raise ValueError("the three-state form is for two patches.")
        keep = [i for i, state in enumerate(self.states) if state != "HL"]
        if "extinct" in self.states:
            rates = tipsolve.censor(self.rates, keep, keep_time=True)
        else:
            rates = tipsolve.with_diagonal(self.rates[np.ix_(keep, keep)])
        return Emulator(tuple(self.states[i] for i in keep), rates, self.recovery, self.collapse)


def _thresholds(model: Model, high: Any, low: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """`high` and `low` with one entry for each patch."""
    k = len(_checked(model).cap)
    highs, lows = _per_patch("high", high, k, 1), _per_patch("low", low, k, 1)
    for i, (H, L, cap) in enumerate(zip(highs, lows, model.cap, strict=True), start=1):
        if not L < H <= cap:
            raise ValueError(
                f"thresholds need 1 ≤ low < high ≤ cap: patch {i} has low {L}, high {H} "
                f"and cap {cap}."
            )
    return np.array(highs), np.array(lows)


def _corners(model: Model, high: int | _State, low: int | _State) -> dict[str, int]:
    """The index of each pattern of high and low, from all high to all low."""
    counts = dict(zip("HL", _thresholds(model, high, low), strict=True))
    _require_solvable(model)
    return {
        "".join(pattern): model.index([counts[letter][i] for i, letter in enumerate(pattern)])
        for pattern in itertools.product("HL", repeat=len(model.cap))
    }


def _require_two_patches(model: Model, name: str) -> None:
    if len(_checked(model).patches) != 2:
        raise ValueError(f"{name} needs two patches, not {len(model.patches)}: try exact_emulator.")


def emulator(
    model: Model, high: int | _State, low: int | _State, *, progress: bool = False
) -> Emulator:
    """The paper's four-state chain, whose eight rates are inverse MFPTs between corners.

    Its recovery, r = r₄/(r₄ + r₆), is not the model's own probability of recovery:
    `exact_emulator` gives that.

    Examples
    --------
    >>> round(emulator(two_patch(1.98, 1.98, D=0.99), high=10, low=1).odds)
    42153
    """
    _require_two_patches(model, "the paper's emulator")
    corners = _corners(model, high, low)
    Q, index = generator(model), np.array(list(corners.values()))
    rates = np.zeros((4, 4))
    for j, target in enumerate(index):
        neighbours = [1, 2] if j in (0, 3) else [0, 3]
        times = tipsolve.hitting_times(Q, [0, target], model.shape, progress=progress)
        rates[neighbours, j] = 1 / times[index[neighbours]]
    r4, r6 = float(rates[2, 0]), float(rates[2, 3])
    if r4 + r6 == 0:
        raise ValueError("r is undefined: from LH, the times to HH and to LL are both infinite.")
    return Emulator(tuple(corners), tipsolve.with_diagonal(rates), r4 / (r4 + r6), r6 / (r4 + r6))


def exact_emulator(
    model: Model, high: int | _State, low: int | _State, *, progress: bool = False
) -> Emulator:
    """The chain on all 2ᵏ patterns and extinction that keeps every MFPT and splitting probability.

    The rate from i to j is the probability that j is the next different state of these,
    divided by the mean time until one is reached. `high` and `low` may differ between patches.

    Examples
    --------
    >>> round(exact_emulator(two_patch(0.51, 0.51, D=0.5), high=10, low=1).recovery, 4)
    0.4009
    """
    corners = _corners(model, high, low) | {"extinct": 0}
    Q, keep = generator(model), list(corners.values())
    try:
        rates = tipsolve.censor(Q, keep, True, model.shape, progress=progress).toarray()
    except tipsolve.TrappedError as trap:
        raise ValueError(
            f"from {model.state(trap.state)} the counts can reach neither a corner nor extinction, "
            "so no chain on those states is exact. Is a death rate zero?"
        ) from None
    start, lost = len(keep) // 2, [len(keep) - 2, len(keep) - 1]
    recovery = tipsolve.hitting_probabilities(rates, [0], lost)[start]
    collapse = tipsolve.hitting_probabilities(rates, lost, [0])[start]
    return Emulator(tuple(corners), rates, float(recovery), float(collapse))


def recovery_odds(model: Model, exact: bool = False, *, progress: bool = False) -> _Floats:
    """The odds of recovery for every pair of thresholds, from one elimination.

    Entry [H, L] is the odds of `emulator`, or of `exact_emulator` if `exact`.
    It is NaN unless 1 ≤ L < H.

    Examples
    --------
    >>> odds = recovery_odds(two_patch(1.98, 1.98, D=0.99))
    >>> round(float(odds[9, 1]))
    44813
    """
    _require_two_patches(model, "recovery_odds")
    _require_solvable(model, floats=min(model.cap) ** 3 // (2 * model.size) + 64)
    Q, top, width = generator(model), min(model.cap), model.shape[1]
    if top < 2:
        raise ValueError("thresholds need 1 ≤ low < high ≤ cap, so cap must be at least 2.")
    H, L = np.add(np.tril_indices(top, -1), 1)
    LH, HH, LL = L * width + H, H * width + H, L * width + L
    if exact:
        recovery, collapse = tipsolve.races(Q, LH, HH, LL, [0], model.shape, progress=progress)
    else:
        # r4/r6 is the time to LL over the time to HH.
        collapse, recovery = tipsolve.passages(Q, LH, [HH, LL], [0], model.shape, progress=progress)
        endless = np.isinf(recovery) & np.isinf(collapse)
        recovery[endless] = collapse[endless] = 0
    odds = np.full((top + 1, top + 1), np.nan)
    odds[H, L] = _odds(recovery, collapse)
    return odds
