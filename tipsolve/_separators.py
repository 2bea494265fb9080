"""Small sets of states that cut each connected piece of a graph into smaller ones."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tipsolve._types import Flags, Floats, Indices

_WIDE = 100  # a level set this large is worth a second opinion


def separators(graph: sparse.csr_array, piece: Indices, count: int, leaf: int) -> Flags:
    """A cut for each piece of a symmetric graph, or all of a piece of at most `leaf` states.

    Level sets suit graphs that are like lattices. In one that is like a tree they hold a fixed
    share of the states, and a cut through the middle of a spanning tree is far smaller.
    """
    sizes = np.bincount(piece)
    distance = np.zeros(len(piece), dtype=np.intp)
    for _ in range(2):
        farthest = _least(-distance, piece, count)
        distance, above, _ = csgraph.dijkstra(
            graph, indices=farthest, min_only=True, unweighted=True, return_predecessors=True
        )
        distance = distance.astype(np.intp)
    cut, worth = _best_level(distance, piece, sizes)
    widths = np.bincount(piece[cut], minlength=count)
    # A plane lattice is cut by about the root of its size, and no tree will do better.
    if (wide := (widths > _WIDE) & (widths**2 > 9 * sizes)).any():
        other = _through_centre(graph, above, piece, sizes)
        better = wide & (sizes / 2 / np.bincount(piece[other]) > worth)
        cut = np.where(better[piece], other, cut)
    return np.asarray(cut | (sizes <= leaf)[piece])


def _best_level(distance: Indices, piece: Indices, sizes: Indices) -> tuple[Flags, Floats]:
    """The level set that cuts off most states for each of its own, and that ratio.

    If none cuts anything off, the whole piece is taken.
    """
    count = len(sizes)
    depths = distance[_least(-distance, piece, count)] + 1
    level = (depths.cumsum() - depths)[piece] + distance
    width = np.bincount(level)
    home = np.repeat(np.arange(count), depths)
    after = sizes.cumsum()[home] - width.cumsum()
    worth = np.minimum(after, sizes[home] - width - after) / width
    best = _least(-worth, home, count)
    return (worth[best] == 0)[piece] | (level == best[piece]), worth[best]


def _through_centre(
    graph: sparse.csr_array, above: Indices, piece: Indices, sizes: Indices
) -> Flags:
    """The state that halves each spanning tree, and an end of every edge between its branches."""
    n = len(piece)
    above = np.append(np.where(above < 0, n, above), n)  # roots hang from an extra state
    below = np.ones(n + 1)
    ancestor = above
    while (ancestor < n).any():  # each round counts twice as many generations
        below += np.bincount(ancestor, below, n + 1)
        ancestor = ancestor[ancestor]
    heavy = np.where(below[:n] > sizes[piece] / 2, below[:n], np.inf)
    cut = np.zeros(n + 1, dtype=bool)
    cut[[n, *_least(heavy, piece, len(sizes))]] = True

    child = np.flatnonzero(~cut & ~cut[above])
    tree = sparse.coo_array((np.ones(len(child)), (child, above[child])), shape=(n, n))
    _, branch = csgraph.connected_components(tree, directed=False)
    tails, heads = graph.nonzero()
    cut[tails[(branch[tails] < branch[heads]) & ~cut[heads]]] = True
    return cut[:n]


def _least(values: Indices | Floats, group: Indices, count: int) -> Indices:
    """The position of a least value in each group."""
    least = np.full(count, values.max())
    np.minimum.at(least, group, values)
    ties = np.flatnonzero(values == least[group])
    position = np.empty(count, dtype=np.intp)
    position[group[ties]] = ties
    return position
