"""Carry out a plan: censor the states of each front, and pass what remains to its parent."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tipsolve._plan import Batch
from tipsolve._progress import tracked
from tipsolve._residence import product, residence_times, row_sums
from tipsolve._types import Indices, Reals

_SCATTER_ENTRIES = 2**17  # so that the indices of one scatter stay in the processor's cache


@dataclass(frozen=True)
class _Step:
    batch: Batch
    entry: Reals  # from each pivot, the probability of each border state first
    times: Reals | None  # residence times among the pivots; this and the next only if reusable
    inflow: Reals | None  # rates from the border to the pivots


class Elimination:
    """The states of a plan, eliminated. It solves (diag q − R)x = b on them.

    Parameters
    ----------
    rates : sparse matrix
        R: the chain's rates, in the precision to work in.
    exits : array
        Each state's rate to the states that are neither eliminated nor kept.
    rewards : list of arrays
        Right-hand sides b that are known now.
    reusable : bool
        Also store what `solve` and `solve_left` need, which doubles the memory.

    Attributes
    ----------
    carried : array
        A column for `exits`, then one for each reward. At a kept state it holds the value for the
        censored chain. At an eliminated state it is ready for `substitute`.
    """

    def __init__(
        self,
        plan: list[Batch],
        rates: sparse.csr_array,
        exits: Reals,
        rewards: list[Reals],
        *,
        reusable: bool = False,
        progress: bool = False,
    ) -> None:
        self._steps: list[_Step] = []
        self._remainders: dict[int, Reals] = {}  # by batch: the rates left within each border
        self._waiting = [len(batch.pivots) for batch in plan]  # fronts that no parent has taken
        carried = _padded(np.stack([exits, *rewards], axis=1, dtype=rates.dtype))
        carried[-1, 0] = 1  # the spare state must have a way out
        label = f"eliminating {len(exits):,} states"
        for batch in tracked(plan, label, progress, [each.cost for each in plan]):
            self._eliminate(batch, self._assembled(batch, rates), carried, reusable)
        self.carried = carried[:-1]

    def _assembled(self, batch: Batch, rates: sparse.csr_array) -> Reals:
        """The fronts of a batch: the chain's own rates, plus what remains of its children."""
        count, size = batch.pivots.shape
        side = batch.border.shape[1] + size
        fronts = np.zeros((count, side, side), dtype=rates.dtype)
        fronts.reshape(-1)[batch.cells] = rates.data.take(batch.rates)
        for child, first, end in batch.children:
            _gather(fronts, self._steps[child].batch, self._remainders[child], first, end)
            self._waiting[child] -= end - first
            if not self._waiting[child]:
                del self._remainders[child]
        return fronts

    def _eliminate(self, batch: Batch, fronts: Reals, carried: Reals, reusable: bool) -> None:
        """Censor the pivots of each front, so that a stay among them becomes a direct rate."""
        width = batch.border.shape[1]
        outflow, inflow = fronts[:, width:, :width], fronts[:, :width, width:]
        leaving = carried[batch.pivots, 0] + row_sums(outflow)
        times = residence_times(fronts[:, width:, width:], leaving)
        entry = product(times, outflow)
        remainder = product(inflow, entry)
        if batch.children:  # only they put rates within the border
            remainder += fronts[:, :width, :width]
        self._remainders[len(self._steps)] = remainder
        _carry(carried, batch, times, inflow)
        stored = (times, inflow.copy()) if reusable else (None, None)
        self._steps.append(_Step(batch, entry, *stored))

    def detours(self) -> sparse.csr_array:
        """The rates between different kept states that pass through eliminated ones."""
        parts = []
        for number, remainder in self._remainders.items():
            border = self._steps[number].batch.border
            front, row, column = np.nonzero(remainder)
            parts.append((remainder[front, row, column], border[front, row], border[front, column]))
        rates, tails, heads = map(np.concatenate, zip(*parts, strict=True))
        n = len(self.carried)
        real = (tails != heads) & (tails < n) & (heads < n)
        return sparse.csr_array((rates[real], (tails[real], heads[real])), shape=(n, n))

    def substitute(self, partial: Reals) -> Reals:
        """Finish a solve from columns like `carried`, with the answers put in at kept states."""
        x = _padded(partial)
        for step in reversed(self._steps):
            x[step.batch.pivots] += step.entry @ x.take(step.batch.border, axis=0)
        return x[:-1]

    def arrivals(self, states: Indices) -> Reals:
        """From every state, the probability that each of these kept `states` is the first met."""
        x = np.zeros((len(self.carried) + 1, len(states)), dtype=self.carried.dtype)
        x[states, np.arange(len(states))] = 1
        for step in reversed(self._steps):
            x[step.batch.pivots] = step.entry @ x.take(step.batch.border, axis=0)
        return x[:-1]

    def solve(self, b: Reals) -> Reals:
        """The column or columns x with (diag q − R)x = b."""
        x = _padded(np.ascontiguousarray(b.reshape(len(b), -1)))
        for step in self._steps:
            assert step.times is not None and step.inflow is not None
            _carry(x, step.batch, step.times, step.inflow)
        return self.substitute(x[:-1]).reshape(b.shape)

    def solve_left(self, b: Reals) -> Reals:
        """The row x with x(diag q − R) = b."""
        x = _padded(b)
        for step in self._steps:
            passed = x.take(step.batch.pivots)[:, None] @ step.entry
            np.add.at(x, step.batch.border.ravel(), passed.ravel())
        for step in reversed(self._steps):
            assert step.times is not None and step.inflow is not None
            pivots, border = step.batch.pivots, step.batch.border
            arriving = x.take(pivots)[:, None] + x.take(border)[:, None] @ step.inflow
            x[pivots] = (arriving @ step.times)[:, 0]
        return x[:-1]


def _padded(values: Reals) -> Reals:
    return np.concatenate([values, np.zeros_like(values[:1])])


def _carry(columns: Reals, batch: Batch, times: Reals, inflow: Reals) -> None:
    """Total each column over a stay among the pivots, and credit it to the states that enter."""
    columns[batch.pivots] = totals = times @ columns.take(batch.pivots, axis=0)
    credit = inflow @ totals
    for k in range(columns.shape[1]):
        np.add.at(columns[:, k], batch.border.ravel(), credit[..., k].ravel())


def _gather(fronts: Reals, child: Batch, remainder: Reals, first: int, end: int) -> None:
    """Add what remains of a run of children to their parents' fronts."""
    side = fronts.shape[1]
    width = remainder.shape[1]
    if not width:
        return
    slots = child.slots[first:end]
    remainder = remainder[first:end]
    flat = fronts.reshape(-1)
    starts = (child.seats[first:end, None] * side + slots) * side
    many = max(1, _SCATTER_ENTRIES // width**2)
    rows = max(1, _SCATTER_ENTRIES // width)
    for i in range(0, len(slots), many):
        for j in range(0, width, rows):
            cells = starts[i : i + many, j : j + rows, None] + slots[i : i + many, None, :]
            np.add.at(flat, cells.ravel(), remainder[i : i + many, j : j + rows].ravel())
