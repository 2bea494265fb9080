"""How what lies between the nodes of a lattice is put onto them.

A point is shared between the node below it and the node above, in the proportions that keep its
mean. A point beyond an end of the lattice goes to that end.
"""

from typing import Any

import numpy as np
from scipy import sparse

from tipmodel.lattice.nodes import gaps_beside
from tipmodel.types import Counts, Floats

# A density sampled at gaps h has its total wrong by 2 exp(−2π² sd²/h²), which is 0.5% at the first
# of these ratios of sd to h. Three nodes can hold a variance up to the second, and a little more.
_TOO_NARROW, _WIDE_ENOUGH = 0.55, 0.8


def _neighbours(counts: Floats, points: Floats) -> tuple[Counts, Counts, Floats]:
    """For each point, the positions of the nodes below and above it, and the upper one's share."""
    position = np.interp(points, counts, np.arange(len(counts)))
    lower = position.astype(np.int64)
    return lower, np.minimum(lower + 1, len(counts) - 1), position - lower


def sharing(counts: Floats, points: Floats) -> Floats:
    """A column for each point, which holds each node's share of it.

    Examples
    --------
    >>> sharing(np.array([0.0, 4.0, 10.0]), np.array([1.0, 12.0])).T
    array([[0.75, 0.25, 0.  ],
           [0.  , 0.  , 1.  ]])
    """
    lower, upper, share = _neighbours(counts, points)
    columns = np.arange(len(points))
    shares = np.zeros((len(counts), len(points)))
    shares[upper, columns] = share
    shares[lower, columns] = 1 - share
    return shares


def between_nodes(counts: Floats, points: Floats, weights: Floats, *, dense: bool) -> Any:
    """The matrix from node to node, of weights that go from the nodes to any points.

    Parameters
    ----------
    points : array, (moves, nodes)
        Where each move ends, from each node.
    weights : array, (blocks, moves, nodes)
        Its rate or probability, in each block of a block-diagonal matrix.
    dense : bool
        Whether to return an array, and not a sparse one.
    """
    lower, upper, share = _neighbours(counts, points)
    states = len(weights) * len(counts)
    first_of_block = np.arange(0, states, len(counts))[:, None, None]

    def matrix(nodes: Counts, entries: Floats) -> Any:
        columns = first_of_block + nodes
        if dense:
            cells = (first_of_block + np.arange(len(counts))) * states + columns
            sums = np.bincount(cells.ravel(), entries.ravel(), states**2)
            return sums.astype(float, copy=False).reshape(states, states)
        ends = len(points) * np.arange(states + 1)
        return sparse.csr_array((entries.mT.ravel(), columns.mT.ravel(), ends), (states, states))

    # A sum of sparse matrices also joins their repeated entries, and needs no slow sort for it.
    return matrix(lower, weights * (1 - share)) + matrix(upper, weights * share)


def sampled(counts: Floats, densities: Floats, mean: Floats, variance: Floats) -> Floats:
    """The chance at each node, of distributions with these densities (columns) and moments.

    This serves a distribution that is known only by its density at the nodes. A wide one is that
    density times the widths. One too narrow for that goes to the three nearest nodes, which keep
    its mean, and its variance as nearly as they can.
    """
    below, above = gaps_beside(counts)
    chances = densities * ((below + above) / 2)[:, None]

    # How far each counts as narrow, from 0 to 1, so that the result changes smoothly.
    nearest = np.rint(np.interp(mean, counts, np.arange(len(counts)))).astype(int)
    h_down, h_up = below[nearest], above[nearest]
    ratio = np.sqrt(variance / (h_down * h_up))
    narrow = np.clip((_WIDE_ENOUGH - ratio) / (_WIDE_ENOUGH - _TOO_NARROW), 0, 1)
    narrow[(h_down + h_up == 2) | (nearest == 0)] = 0

    # The chances up and down that match the mean and the mean square about the nearest node.
    offset = np.minimum(mean, counts[-1]) - counts[nearest]
    square = np.maximum(variance + offset**2, np.maximum(offset * h_up, -offset * h_down))
    up = (square + offset * h_down) / (h_up * (h_up + h_down))
    down = (square - offset * h_up) / (h_down * (h_up + h_down))
    chances *= 1 - narrow
    for step, share in ((-1, down), (0, 1 - up - down), (1, up)):
        rows = np.clip(nearest + step, 0, len(counts) - 1)
        chances[rows, np.arange(len(mean))] += narrow * np.clip(share, 0, 1)
    return chances
