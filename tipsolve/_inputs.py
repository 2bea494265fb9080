"""Refuse bad input, with the likely cause."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tipsolve._types import Floats, Indices, Shape

_STEP = 4 * float(np.finfo(float).eps)  # how far from one a row of probabilities may sum


def checked_rates(Q: Any) -> sparse.csr_array:
    """The positive off-diagonal entries of the generator `Q`, in a new matrix of doubles."""
    matrix, rounding = _as_csr(Q)
    n = matrix.shape[0]
    values = matrix.data
    rows = np.repeat(np.arange(n, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    off = rows != matrix.indices

    def entry(wrong: Any) -> str:
        k = wrong.argmax()
        return f"Q[{rows[k]}, {matrix.indices[k]}] is {values[k]:g}"

    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"{entry(~finite)}: every entry of a generator must be finite, not NaN.")
    if (negative := off & (values < 0)).any():
        hint = " Is this −Q?" if not (off & (values > 0)).any() else ""
        raise ValueError(f"{entry(negative)}: a rate between two states cannot be negative.{hint}")
    diagonal = matrix.diagonal()
    values *= off
    matrix.eliminate_zeros()
    _check_sums(matrix, diagonal, rounding)
    return matrix


def _as_csr(Q: Any) -> tuple[sparse.csr_array, float]:
    """A private copy of `Q`, and the relative error that its rows' sums may carry."""
    if not sparse.issparse(Q):
        try:
            Q = np.asarray(Q)
            Q = Q.astype(float) if Q.dtype == object else Q
        except (TypeError, ValueError):
            raise ValueError("Q must be a square matrix of numbers, with equal rows.") from None
    if Q.ndim != 2 or Q.shape[0] != Q.shape[1] or not Q.shape[0]:
        raise ValueError(f"Q has shape {Q.shape}: a generator is square, with one row a state.")
    if Q.dtype.kind not in "iuf":
        raise ValueError(f"Q holds {Q.dtype}: a generator holds real numbers.")
    rounding = max(1e-12, 16 * float(np.finfo(Q.dtype).eps)) if Q.dtype.kind == "f" else 1e-12
    if sparse.issparse(Q) and Q.format == "csr":
        parts = Q.data.astype(float), Q.indices.copy(), Q.indptr.copy()
        matrix = sparse.csr_array(parts, shape=Q.shape)
    elif sparse.issparse(Q):
        # Convert before adding repeated entries, which could overflow a narrow integer.
        listed = Q.tocoo(copy=True)
        coords = listed.row, listed.col
        matrix = sparse.csr_array((listed.data.astype(float), coords), shape=Q.shape)
    else:
        matrix = sparse.csr_array(Q.astype(float))
    matrix.sum_duplicates()
    if max(matrix.nnz, matrix.shape[0]) < 2**31:  # the only indices that older csgraph takes
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix, rounding


def _check_sums(rates: sparse.csr_array, diagonal: Floats, rounding: float) -> None:
    """Refuse rows that do not sum to zero, and say which common mistake would explain them."""
    ones = np.ones(len(diagonal))
    out = rates @ ones

    def differs(sums: Floats, expected: Floats) -> Any:
        with np.errstate(over="ignore", invalid="ignore"):
            return ~(abs(sums - expected) <= rounding * abs(expected))

    wrong = differs(out, -diagonal)
    if (out <= 1 + rounding).all():
        # The diagonal of P − I has the rounding error of P, which is large beside a small rate.
        from_steps = (diagonal < 0) & (diagonal == (1 + diagonal) - 1)
        wrong &= ~(from_steps & (abs(out + diagonal) <= _STEP))
    if not wrong.any():
        return
    if not differs(ones @ rates, -diagonal).any():
        hint = "Its columns do: transpose it, so that Q[i, j] is the rate from i to j."
    elif not differs(out + diagonal, ones).any():
        hint = "Its rows sum to one, as in a transition matrix P: pass P − I to count in steps."
    elif not diagonal.any():
        hint = "Its diagonal is empty: set each Q[i, i] to minus the sum of the rest of its row."
    else:
        hint = (
            "Q[i, i] must be minus the sum of the rest of its row. "
            "If probability leaks away, add a state to receive it."
        )
    row = wrong.argmax()
    total = float(out[row]) + float(diagonal[row])
    raise ValueError(f"the rows of Q do not sum to zero: row {row} sums to {total:g}. {hint}")


def checked_states(name: str, states: ArrayLike, n: int, *, may_be_empty: bool = False) -> Indices:
    """`states` as a flat array of indices below `n`."""
    given = np.atleast_1d(list(states) if isinstance(states, set | frozenset) else states)
    if not given.size:
        if may_be_empty:
            return np.zeros(0, dtype=np.intp)
        raise ValueError(f"{name} is empty: give the index of at least one state.")
    if given.dtype.kind == "b":
        raise ValueError(f"{name} is a mask: give indices, such as np.flatnonzero({name}).")
    if given.ndim != 1 or given.dtype.kind not in "iuf" or (given != np.floor(given)).any():
        raise ValueError(f"{name} is {states!r}: give a flat list of whole-number indices.")
    if (outside := (given < 0) | (given >= n)).any():
        raise ValueError(f"{name} holds {given[outside][0]}: the states run from 0 to {n - 1}.")
    return given.astype(np.intp)


def checked_shape(shape: Shape, n: int) -> tuple[int, ...] | None:
    if shape is None:
        return None
    sides = np.atleast_1d(shape)
    whole = sides.ndim == 1 and sides.dtype.kind in "iu" and (sides > 0).all()
    if not whole or math.prod(sides.tolist()) != n:
        raise ValueError(f"shape is {shape!r}: give whole numbers whose product is the {n} states.")
    return tuple(sides.tolist())


def checked_times(times: ArrayLike) -> Floats:
    """`times` as a flat array of finite times, none negative, in the order given."""
    try:
        given = np.atleast_1d(times)
        if given.dtype.kind not in "iufO" or given.ndim != 1:
            raise TypeError
        values = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"times is {times!r}: give a number or a flat list of numbers.") from None
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"times holds {values[~valid][0]}: a time is finite and not negative.")
    return values
