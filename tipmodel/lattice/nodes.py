"""Where the nodes of a lattice lie.

A lattice is a rising array of whole numbers, held as floats. `coarse_counts` places every lattice.
Its callers differ only in the gaps that they ask for.
"""

import math
from collections.abc import Iterable

import numpy as np

from tipmodel.types import Floats

_SLIVER = 0.25  # of a gap. A shorter one before a required count is joined to its neighbour.
_PLACES = 32  # at which `fine_between` sets the gap
_MOST_FINE = 160  # nodes in its range, so that a product of dense matrices takes under 1 ms


def coarse_counts(
    top: float,
    spacing: float,
    through: Iterable[float] = (),
    *,
    bottom: float = 0,
    finer: Iterable[tuple[float, float]] = (),
) -> Floats:
    """Counts from `bottom` to `top`, each gap the share `spacing` of its count, or else 1.

    Parameters
    ----------
    top, bottom : float
        The ends, which are rounded outwards. No count is negative.
    through : iterable of whole numbers
        Counts that must be nodes, if they lie between the ends.
    finer : iterable of (place, gap)
        Smaller gaps that are wanted at some places. Away from a place, its gap widens by `spacing`
        times the distance. `fine_between` gives these pairs for a whole range.

    Examples
    --------
    >>> coarse_counts(40, 0.25, through=[27]).astype(int).tolist()
    [0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 27, 34, 40]
    >>> coarse_counts(40, 0.25, bottom=15, finer=[(27, 1)]).astype(int).tolist()
    [15, 19, 22, 24, 26, 27, 28, 29, 31, 33, 35, 38, 40]
    """
    first, last = max(math.floor(bottom), 0), math.ceil(top)
    places, gaps = np.array([(0.0, 0.0), *finer]).T
    counts = [first]
    for stop in sorted({last, *(int(each) for each in through if first < each < last)}):
        while counts[-1] < stop:
            n = counts[-1]
            gap = max(1, round((gaps + spacing * abs(n - places)).min().item()))
            counts.append(stop if stop - n < (1 + _SLIVER) * gap else n + gap)
    return np.array(counts, dtype=float)


def fine_between(low: float, high: float, share: float) -> list[tuple[float, float]]:
    """The `finer` of `coarse_counts`, for gaps of this share of the count from `low` to `high`.

    `low` is above zero. The share is raised if the range would hold more than 160 nodes.

    Examples
    --------
    >>> counts = coarse_counts(300, 0.5, bottom=40, finer=fine_between(100, 120, 0.05))
    >>> counts.astype(int).tolist()
    [40, 60, 85, 97, 103, 108, 113, 119, 125, 133, 145, 163, 191, 233, 300]
    """
    share = max(share, math.log(high / low) / _MOST_FINE)
    return [(place, share * place) for place in np.geomspace(low, high, _PLACES).tolist()]


def halved(counts: Floats) -> Floats:
    """The lattice with a node in the middle of every gap that has room for one."""
    return np.union1d(counts, (counts[1:] + counts[:-1]) // 2)


def has_every_count(counts: Floats) -> bool:
    """Whether the lattice has no gap wider than 1."""
    return bool(counts[-1] - counts[0] == len(counts) - 1)


def gaps_beside(counts: Floats) -> tuple[Floats, Floats]:
    """The gap below each node, and the gap above it. An end has its one gap on both sides."""
    if len(counts) == 1:
        return np.ones(1), np.ones(1)
    gaps = counts[1:] - counts[:-1]
    return np.concatenate([gaps[:1], gaps]), np.concatenate([gaps, gaps[-1:]])


def widths(counts: Floats) -> Floats:
    """How many whole numbers each node stands for."""
    below, above = gaps_beside(counts)
    return (below + above) / 2
