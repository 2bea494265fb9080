"""The survivors of a catastrophe, on a lattice."""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from tipmodel.hazards import Catastrophe
from tipmodel.lattice.sharing import between_nodes
from tipmodel.types import Floats

_REACH = 8  # standard deviations of survivors that are kept; beyond lies a chance of 1e-15
# The numbers of survivors on each side of the mean are 6√nodes, within these limits. Their stride
# then shrinks as a lattice is halved, which measures its error, and is 1 where the gaps are.
_POINTS_A_ROOT = 6
_FEWEST_POINTS, _MOST_POINTS = 64, 160
_UNFELT = 1e-20  # a chance that is lost in the rounding of its row's total
_REMEMBERED = 3  # matrices. Most steps of a fit change neither the lattice nor the survival.


def binomial(successes: Floats, trials: Floats, chance: float) -> Floats:
    """The binomial probabilities, for arrays of whole numbers that broadcast."""
    if chance in (0, 1):
        return np.asarray(successes == chance * trials, dtype=float)
    failures = trials - successes
    # Where either number is negative, ln Γ is infinite, which makes the probability 0.
    logs = special.gammaln(trials + 1) - special.gammaln(successes + 1)
    logs -= special.gammaln(failures + 1)
    return np.asarray(np.exp(logs + successes * math.log(chance) + failures * math.log1p(-chance)))


def thinning(counts: Floats, survival: float, *, dense: bool) -> Any:
    """Entry [i, j] is the chance that a catastrophe takes the count from node i to node j.

    The survivors are binomial. Each number of them is shared between the nodes on either side,
    which keeps the mean, and adds at most a quarter of the gap's square to the variance. Among
    many animals, evenly spaced numbers near the mean stand for the rest.

    A dense matrix with every count from 0 is the exact `Catastrophe.thinning`. Its far tails would
    fill a sparse one. The matrix must not be changed.
    """
    return _remembered(counts.astype(float).tobytes(), survival, dense)


@functools.lru_cache(maxsize=_REMEMBERED)
def _remembered(nodes: bytes, survival: float, dense: bool) -> Any:
    counts = np.frombuffer(nodes)
    if dense and counts[-1] == len(counts) - 1:
        return Catastrophe(1, survival).thinning(len(counts) - 1)

    survivors = _likely_survivors(counts, survival)
    chances = binomial(survivors, counts, survival)
    if not dense:  # each entry slows every solve, so the far tails go
        chances[(abs(survivors - survival * counts) > _FEWEST_POINTS) & (chances < _UNFELT)] = 0
    chances /= chances.sum(axis=0)
    return between_nodes(counts, survivors, chances[None], dense=dense)


def _likely_survivors(counts: Floats, survival: float) -> Floats:
    """A column for each node, of evenly spaced whole numbers around the mean. Some are impossible.

    They are counted down from the node, so that neighbouring nodes take different ones and their
    errors cancel. Their stride comes from a variance that is rounded up to a power of 2. So they
    do not move with the survival, and a likelihood is smooth in it.
    """
    points = min(max(round(_POINTS_A_ROOT * math.sqrt(len(counts))), _FEWEST_POINTS), _MOST_POINTS)
    variance = survival * (1 - survival)
    rounded = 2.0 ** math.ceil(math.log2(variance)) if variance else 0.0
    stride = np.maximum(np.ceil(_REACH * np.sqrt(rounded * counts) / points), 1)
    middle = counts - stride * np.round((1 - survival) * counts / stride)
    return np.asarray(middle + stride * np.arange(-points, points + 1)[:, None])
