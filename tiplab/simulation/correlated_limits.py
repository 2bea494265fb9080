"""The patches that are too small for the model of correlated noise, and are refused."""

import numpy as np

from tiplab.simulation.arrays import NOISE, ModelArrays
from tiplab.simulation.correlated import displaced
from tipmodel import Counts

#: A start is refused if the weather must leave out more than this share of its variance.
_MOST_LEFT_OUT = 0.02
#: So is one where the share of births and deaths that are displaced, summed over the patches,
#: reaches this for each animal. Equal patches then round up and down in step, and the total's risk
#: was measured at 0.3 to 1.6 times that of one patch.
_MOST_IN_STEP = 0.099


def require_large_enough(model: ModelArrays, start: Counts) -> None:
    """Refuse a start in small patches whose births and deaths cannot carry their shared noise.

    If they are too few to displace, no process of counts has those variances and
    covariances. Well before that, in patches of a few animals, they are too few to blur the steps
    in which the counts follow the weather.
    """
    shared = model.noise.shared
    occupied = np.flatnonzero((shared > 0) & (start > 0))
    counts = start[occupied]
    total = int(counts.sum())
    if len(occupied) < 2 or len(occupied) <= _MOST_LEFT_OUT * total:  # each can lack one animal
        return
    usual = np.ones((len(start), NOISE + 1))
    births, deaths, _, exposed = np.transpose(
        [displaced(model.patches, i, start[i], usual, shared[i]) for i in occupied.tolist()]
    )
    lacking = counts - np.square(exposed) / counts
    in_step = (births + deaths) / 2
    if lacking.sum() > _MOST_LEFT_OUT * total or in_step.sum() > _MOST_IN_STEP * total:
        worst = int(occupied[(in_step / counts).argmax()])
        raise ValueError(
            f"the correlated Noise is too strong for patches this small. Patch {worst + 1} has "
            f"{start[worst]} animals, and shares a variance of {shared[worst]:.3g} (about sd² × "
            "correlation), which its few births and deaths cannot carry. Merge the smallest "
            "patches, lower the sd or the correlation, or give the worst years as a Catastrophe."
        )
