"""Jumps that reach far across a lattice, kept as a small matrix for each axis."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from tipsolve._memory import require_memory
from tipsolve._types import Floats, Indices, Reals


@dataclass(frozen=True, eq=False)
class Shock:
    """An event that strikes every state at one rate, and moves each coordinate independently.

    Attributes
    ----------
    rate : float
    kernels : mapping from axis to matrix
        Entry [m, n] is the probability that this coordinate goes from m to n. Other axes stay.
    """

    rate: float
    kernels: Mapping[int, Floats]


@dataclass(frozen=True, eq=False)
class Shocked:
    """A sparse generator with shocks that would make it dense. Solvers take it in place of Q.

    Attributes
    ----------
    calm : sparse matrix
        The generator without the shocks.
    shape : tuple of int
        The lattice that the states form, in C order.
    shocks : sequence of Shock
    spared : array of int
        States that no shock strikes.
    """

    calm: Any
    shape: tuple[int, ...]
    shocks: Sequence[Shock]
    spared: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))

    @functools.cached_property
    def struck(self) -> Floats:
        """Each state's total rate of shocks."""
        return self._exposed * sum(shock.rate for shock in self.shocks)

    @functools.cached_property
    def _exposed(self) -> Floats:
        exposed = np.ones(math.prod(self.shape))
        exposed[self.spared] = 0
        return exposed

    @property
    def work(self) -> float:
        """The cost of `onward`, in entries of a sparse matrix."""
        sides = [len(kernel) for shock in self.shocks for kernel in shock.kernels.values()]
        return math.prod(self.shape) * sum(2 + side / 20 for side in sides)

    def scaled(self, factor: float) -> "Shocked":
        """The same shocks at `factor` times their rates."""
        shocks = [Shock(shock.rate * factor, shock.kernels) for shock in self.shocks]
        return dataclasses.replace(self, shocks=shocks)

    def onward(self, columns: Reals) -> Reals:
        """S @ columns, where S holds the rates of the shocks between all states."""
        return np.asarray((self._along_axes(columns.T, transposed=False) * self._exposed).T)

    def arriving(self, row: Reals) -> Reals:
        """row @ S."""
        return self._along_axes(row * self._exposed, transposed=True)

    def _along_axes(self, rows: Reals, transposed: bool) -> Reals:
        total = np.zeros(rows.shape, dtype=np.result_type(rows, float))
        for shock in self.shocks:
            moved = rows
            for axis, kernel in shock.kernels.items():
                matrix = kernel.T if transposed else kernel
                later = self.shape[axis + 1 :]
                if later:
                    moved = matrix @ moved.reshape(-1, len(matrix), math.prod(later))
                else:
                    moved = moved.reshape(-1, len(matrix)) @ matrix.T
            total += shock.rate * moved.reshape(rows.shape)
        return total

    def merged(self) -> sparse.csr_array:
        """The whole generator as one sparse matrix."""
        size = math.prod(self.shape)
        identities = [sparse.eye_array(side) for side in self.shape]
        factors = [
            [sparse.csr_array(shock.kernels.get(i, same)) for i, same in enumerate(identities)]
            for shock in self.shocks
        ]
        require_memory(size, 60 * sum(math.prod(each.nnz for each in row) for row in factors))
        rates = sparse.csr_array(self.calm)
        for shock, row in zip(self.shocks, factors, strict=True):
            kernel = functools.reduce(functools.partial(sparse.kron, format="csr"), row)
            rates = rates + sparse.diags_array(shock.rate * self._exposed) @ kernel
        rates = rates - sparse.diags_array(rates.diagonal())
        return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))
