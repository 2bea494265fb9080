"""Where the model of correlated noise is too rough, and is refused.

Each patch's count is its size, with the fraction rounded off. The rounding adds a variance of up
to 1/6 for each patch, and makes the total flicker. That is lost in a large move, but not in one of
a few animals.
"""

import numpy as np

from tiplab.simulation.arrays import NOISE, ModelArrays
from tiplab.simulation.correlated import displaced
from tipmodel import Counts, Flags, Floats

#: A start is refused if the weather must leave out more than this share of its variance.
_MOST_LEFT_OUT = 0.02
#: So is one where the share of births and deaths that are displaced, summed over the patches,
#: reaches this for each animal. Equal patches then round up and down in step, and the total's risk
#: was measured at 0.3 to 1.6 times that of one patch.
_MOST_IN_STEP = 0.099
#: A threshold is refused if the patches hold under so many animals on average, and it is within so
#: many times the root of their number from the start. Risks near 0.15 were measured at up to 1.36
#: times that of one patch there, and risks near 0.02 at up to 2.3 times.
_FEW_ANIMALS = 4
_NEAR_THRESHOLD = 4
#: But not if the share that is displaced, times the count, is under this. The weather then hardly
#: moves a fraction, and risks near 0.15 were within 12%.
_LEAST_FLICKER = 0.01


def require_large_enough(model: ModelArrays, start: Counts) -> None:
    """Refuse a start in small patches whose births and deaths cannot carry their shared noise.

    If they are too few to displace, no process of counts has those variances and covariances. Well
    before that, in patches of a few animals, they are too few to blur the steps in which the counts
    follow the weather.
    """
    shared = model.noise.shared
    occupied = np.flatnonzero((shared > 0) & (start > 0))
    counts = start[occupied]
    total = int(counts.sum())
    if len(occupied) < 2 or len(occupied) <= _MOST_LEFT_OUT * total:  # each can lack one animal
        return
    in_step, exposed = _displacement(model, start, occupied)
    lacking = counts - np.square(exposed) / counts
    if lacking.sum() > _MOST_LEFT_OUT * total or in_step.sum() > _MOST_IN_STEP * total:
        worst = int(occupied[(in_step / counts).argmax()])
        raise ValueError(
            f"the correlated Noise is too strong for patches this small. Patch {worst + 1} has "
            f"{start[worst]} animals, and shares a variance of {shared[worst]:.3g} (about sd² × "
            "correlation), which its few births and deaths cannot carry. Merge the smallest "
            "patches, lower the sd or the correlation, or give the worst years as a Catastrophe."
        )


def require_distant_threshold(model: ModelArrays, start: Counts, below: int, of: Flags) -> None:
    """Refuse a risk whose threshold the flicker of the watched total would meet too soon.

    Extinction is not refused, since a last animal does not flicker.
    """
    sharing = (model.noise.shared > 0) & (start > 0)
    occupied = np.flatnonzero(sharing & of)
    counts = start[occupied]
    gap = int(start[of].sum()) - below + 1
    near = 0 < gap < _NEAR_THRESHOLD * np.sqrt(len(occupied))
    if below == 1 or sharing.sum() < 2 or not near or counts.mean() >= _FEW_ANIMALS:
        return
    shares, _ = _displacement(model, start, occupied)
    if np.mean(shares * counts) > _LEAST_FLICKER:
        raise ValueError(
            f"below is {below}, which a loss of {gap} animals would pass, and the patches hold "
            f"only {counts.mean():.2g} animals on average. With correlated Noise the risk of so "
            "small a decline can come out twice too high, since each patch rounds the shared noise "
            "to a whole number. Lower below, merge the smallest patches, or give the worst years "
            "as a Catastrophe."
        )


def _displacement(model: ModelArrays, start: Counts, patches: Counts) -> tuple[Floats, Floats]:
    """For these patches, the share of births and deaths that are `Displaced`, and the `exposed`."""
    usual = np.ones((len(start), NOISE + 1))
    shared = model.noise.shared
    births, deaths, _, exposed = np.transpose(
        [displaced(model.patches, i, start[i], usual, shared[i]) for i in patches.tolist()]
    )
    return (births + deaths) / 2, exposed
