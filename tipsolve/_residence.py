"""Residence times in dense blocks of states, with no subtraction.

With R the rates within a block and q each state's total rate out, M = (diag q − R)⁻¹ holds the
mean time spent in j from a start in i, until the block is left. Ordinary elimination finds each
pivot as a difference. Here it is the sum of the rates that remain, as in Grassmann, Taksar and
Heyman (1985), so the diagonal of R is never read.
"""

import numpy as np

from tipsolve._types import Reals

_UNINTERRUPTED = 10**10  # multiplications in one call to BLAS, which Ctrl-C cannot stop


def residence_times(rates: Reals, exits: Reals) -> Reals:
    """M for a stack of blocks, from the `rates` within each and the `exits` from each state."""
    times = np.empty(rates.shape, dtype=rates.dtype)
    _by_halves(rates, exits, times)
    return times


def _by_halves(rates: Reals, exits: Reals, times: Reals) -> None:
    count, size = exits.shape
    if size <= 4 or count * size**2 <= 1500 or (size <= 9 and count > 50):
        times[...] = _by_pivots(rates, exits)
        return
    a, b = slice(size // 2), slice(size // 2, size)

    # Censor the first half: a visit to it becomes a direct rate within the second, or an exit.
    _by_halves(rates[:, a, a], exits[:, a] + row_sums(rates[:, a, b]), times[:, a, a])
    entry = product(times[:, a, a], rates[:, a, b])
    visits = product(rates[:, b, a], times[:, a, a])
    censored = product(rates[:, b, a], entry)
    censored += rates[:, b, b]
    _by_halves(censored, exits[:, b] + (visits @ exits[:, a, None])[..., 0], times[:, b, b])

    product(entry, times[:, b, b], out=times[:, a, b])
    product(times[:, b, b], visits, out=times[:, b, a])
    times[:, a, a] += product(times[:, a, b], visits)


def _by_pivots(rates: Reals, exits: Reals) -> Reals:
    """Gauss–Jordan elimination in place, with the stack as the last axis for long inner loops."""
    count, size = exits.shape
    table = np.empty((size, size + 1, count), dtype=rates.dtype)
    table[:, :size] = rates.transpose(1, 2, 0)
    table[:, size] = exits.T
    gained = np.empty_like(table)
    for k, row in enumerate(table):
        row[k] = 1
        scaled = row / np.add.reduce(row[k + 1 :])
        column = table[:, k : k + 1]
        np.multiply(column, scaled, out=gained)
        column.fill(0)
        table += gained
        row[...] = scaled
    return table[:, :size].transpose(2, 0, 1)


def row_sums(blocks: Reals) -> Reals:
    return np.asarray(blocks @ np.ones(blocks.shape[-1], dtype=blocks.dtype))


def product(left: Reals, right: Reals, out: Reals | None = None) -> Reals:
    """The stacked product, in pieces short enough for Ctrl-C to be noticed."""
    pieces = left.size * right.shape[-1] * (1 if left.dtype == float else 100) // _UNINTERRUPTED
    if not pieces:
        return np.matmul(left, right, out=out)
    if out is None:
        out = np.empty((*left.shape[:-1], right.shape[-1]), dtype=left.dtype)
    step = left.shape[1] // (pieces + 1) + 1
    for first in range(0, left.shape[1], step):
        np.matmul(left[:, first : first + step], right, out=out[:, first : first + step])
    return out
