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
_REMEMBERED = 3  # matrices. Most steps of a fit change neither the lattice nor the survival.


def binomial(successes: Floats, trials: Floats, chance: float) -> Floats:
    """The binomial probabilities, for arrays that broadcast."""
    failures = np.maximum(trials - successes, 0)
    logs = special.gammaln(trials + 1) - special.gammaln(successes + 1)
    logs = logs - special.gammaln(failures + 1)
    logs += special.xlogy(successes, chance) + special.xlog1py(failures, -chance)
    return np.asarray(np.exp(np.where(successes <= trials, logs, -np.inf)))


def thinning(counts: Floats, survival: float, *, dense: bool) -> Any:
    """Entry [i, j] is the chance that a catastrophe takes the count from node i to node j.

    The survivors are binomial. Each number of them is shared between the nodes on either side,
    which keeps the mean, and adds at most a quarter of the gap's square to the variance. Among
    many animals, evenly spaced numbers near the mean stand for the rest.

    With every count from 0 it is the exact `Catastrophe.thinning`, which keeps the far tails too,
    but whose cost is the square of the highest count. The matrix must not be changed.
    """
    return _remembered(counts.astype(float).tobytes(), survival, dense)


@functools.lru_cache(maxsize=_REMEMBERED)
def _remembered(nodes: bytes, survival: float, dense: bool) -> Any:
    counts = np.frombuffer(nodes)
    if counts[-1] == len(counts) - 1:
        return Catastrophe(1, survival).thinning(len(counts) - 1)

    survivors = _likely_survivors(counts, survival)
    chances = np.where(survivors < 0, 0, binomial(np.maximum(survivors, 0), counts, survival))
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
