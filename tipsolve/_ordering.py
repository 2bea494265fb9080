"""Nested dissection: split the states by small separators, again and again.

The pieces on either side of a separator share no rate, so they can be eliminated side by side,
and the separator after them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tipsolve._memory import require_memory
from tipsolve._separators import separators
from tipsolve._types import Flags, Indices

_LEAF = 16  # a piece with no more states than this is not split
_SMALL = 130  # nor is a whole chain with no more than this
_DENSE = 0.125  # nor one in which this share of all pairs of states is joined
_BULKY = 600  # a lattice whose jumps leave pieces larger than this is treated as a graph

#: Bytes for each state and each rate, apart from the dense blocks.
BYTES_PER_STATE = 100
BYTES_PER_RATE = 50


@dataclass(frozen=True)
class Forest:
    """Separators and leaves, numbered from the roots down, one level after another."""

    owner: Indices  # the node of each state; −1 if it is not to be eliminated
    parent: Indices  # of each node; −1 for a root
    levels: list[int]  # the first node of each level, and then the number of nodes


def dissect(inside: Flags, tails: Indices, heads: Indices, shape: tuple[int, ...] | None) -> Forest:
    """Order the states `inside`, which are joined by rates from `tails` to `heads`."""
    count = int(inside.sum())
    if count <= _SMALL or len(tails) > _DENSE * count**2:
        return Forest(inside.astype(np.int32) - 1, np.array([-1]), [0, 1])
    # With more axes, level sets cut across the corners and are smaller than planes.
    if shape is not None and len(shape) <= 3:
        points = np.indices(shape, dtype=np.int32).reshape(len(shape), -1)
        jumps = [int(abs(x.take(tails) - x.take(heads)).max(initial=0)) for x in points]
        axes, leaf = _cuts(shape, jumps)
        if leaf <= _BULKY:
            return _by_planes(inside, shape, jumps, axes)
    return _by_graph(inside, tails, heads)


def _cuts(shape: Sequence[int], jumps: Sequence[int]) -> tuple[list[int], int]:
    """The axis to halve at each level, and the size of the largest box that is left."""
    sides = list(shape)
    axes = []
    while math.prod(sides) > _LEAF:
        wide = [i for i, side in enumerate(sides) if side >= jumps[i] + 2]
        if not wide:
            break
        axis = min(wide, key=lambda i: jumps[i] / sides[i])
        sides[axis] = (sides[axis] - jumps[axis] + 1) // 2
        axes.append(axis)
    return axes, math.prod(sides)


def _by_planes(
    inside: Flags, shape: Sequence[int], jumps: Sequence[int], axes: list[int]
) -> Forest:
    """Cut every box of a level across the same axis, by a slab as thick as the longest jump."""
    last = len(axes)
    depth = np.full(shape, last, dtype=np.int32)
    path = np.ones(shape, dtype=np.int32) << last  # a leading 1, then a bit for each side taken
    for axis, side in enumerate(shape):
        x = np.arange(side, dtype=np.int32)
        low, high = np.zeros_like(x), np.full_like(x, side)
        cut_at = np.full_like(x, last)
        bits = np.zeros_like(x)
        for level in (level for level, cut in enumerate(axes) if cut == axis):
            start = (low + high - jumps[axis]) // 2
            above = x >= start + jumps[axis]
            cut_at[(x >= start) & ~above & (cut_at == last)] = level
            bits[above] |= 1 << (last - 1 - level)
            low, high = np.where(above, start + jumps[axis], low), np.where(above, high, start)
        along = (-1,) + (1,) * (len(shape) - 1 - axis)
        np.minimum(depth, cut_at.reshape(along), out=depth)
        path |= bits.reshape(along)
    owner = np.where(inside, (path >> (last - depth)).ravel() - 1, -1)
    levels = [2**level - 1 for level in range(last + 2)]
    return Forest(owner, (np.arange(levels[-1]) - 1) // 2, levels)


def _by_graph(inside: Flags, tails: Indices, heads: Indices) -> Forest:
    """Cut each connected piece by a separator found from its edges alone."""
    n = len(inside)
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
    left = np.flatnonzero(inside)
    graph = (graph + graph.T)[left][:, left]
    owner = np.full(n, -1, dtype=np.int32)
    parents = []
    levels = [0]
    while left.size:
        count, piece = csgraph.connected_components(graph, connection="strong")
        parent = np.empty(count, dtype=np.intp)
        parent[piece] = owner[left]
        owner[left] = levels[-1] + piece
        parents.append(parent)
        levels.append(levels[-1] + count)
        placed = separators(graph, piece, count, _LEAF)
        require_memory(n, 16 * int(np.bincount(piece[placed]).max()) ** 2)
        left = left[~placed]
        graph = graph[~placed][:, ~placed]
    return Forest(owner, np.concatenate(parents), levels)


def require_lattice(
    shape: Sequence[int], jumps: Sequence[int], *, reusable: bool = False, floats: int = 0
) -> None:
    """Raise TooLargeError, from sizes alone, if eliminating this lattice would pass the limit.

    `reusable` is as in `Elimination`, and the caller needs `floats` more for each state.
    """
    states = math.prod(shape)
    overhead = states * (BYTES_PER_STATE + BYTES_PER_RATE * 3 * len(shape) + 8 * floats)
    if states > 10**30:
        return require_memory(states, overhead + 8 * (states // max(shape)) ** 2)
    axes, _ = _cuts(shape, jumps)
    sides = [float(side) for side in shape]
    pieces = [1] * len(shape)
    stored = peak = above = 0.0
    for axis in [*axes, None]:
        volume = math.prod(sides)
        boxes = math.prod(pieces)
        own = volume if axis is None else volume / sides[axis] * jumps[axis]
        faces = zip(sides, jumps, pieces, strict=True)
        border = sum(volume / side * jump * 2 * (1 - 1 / parts) for side, jump, parts in faces)
        stored += boxes * own * (own + 2 * border if reusable else border)
        peak = max(peak, stored + boxes * border**2 + above + (own + border) ** 2 + 2 * own**2)
        above = boxes * border**2 / 2
        if axis is not None:
            sides[axis] = (sides[axis] - jumps[axis]) / 2
            pieces[axis] = 2 * pieces[axis]
    require_memory(states, overhead + 8.5 * peak)  # 8 bytes a float, and some padding
