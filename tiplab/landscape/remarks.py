"""The notes that follow from a landscape's numbers, and so are written afresh for each copy."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial import distance as spatial

from tiplab.landscape.estimates import Numbers
from tiplab.landscape.kernel import Kernel
from tiplab.landscape.places import fading_correlations
from tiplab.landscape.summary import some
from tipmodel import Floats, Hazard

_FAR_INSIDE = 0.2  # typical distances, at which a patch still has 82% of the weight of the nearest
_FAR_OUTSIDE = 20  # typical distances, at which it has two parts in a billion

# Each kind of note is known by how it ends.
_NO_THRESHOLD = "the growth rate is not above zero, so the Allee threshold has no effect."
_NO_LIMIT = "there is no carrying capacity, so the population may grow without limit."
_UNITS = "Check that both are in one unit. For degrees, head the columns longitude and latitude."
_DRAWN = "equally likely draws, and the figures printed for the landscape are the best estimates."
_RANGES = "takes its values evenly from the ranges."
_CERTAIN = "in every draw, so the uncertainty there is left out. `varied` and `scaled` keep it."


def lasting(notes: str | Iterable[str], has_draws: bool) -> list[str]:
    """The notes that a copy keeps: all but those written afresh, and any on draws that it lacks."""
    stale = [_NO_THRESHOLD, _NO_LIMIT, _UNITS, _DRAWN]
    if not has_draws:
        stale += [_RANGES, _CERTAIN]
    given = [notes] if isinstance(notes, str) else notes
    return [note for note in given if not note.endswith(tuple(stale))]


def on_draws(count: int) -> str:
    """The line that a printed landscape gives to its draws. Analyses say this for themselves."""
    return f"The numbers are uncertain. Analyses use {count:,} {_DRAWN}"


def on_ranges(inputs: Iterable[str], shared: bool) -> str:
    """The note on draws from ranges. If `shared`, a draw is high or low in all patches at once."""
    how = " is high or low in all patches together, and" if shared else ""
    return f"Ranges were given for {', '.join(inputs)}. Each draw{how} {_RANGES}"


def on_change(certain: Sequence[str]) -> list[str]:
    """The note on uncertain numbers that `changed` has replaced, if there are any."""
    return [f"`changed` has set {some(certain)} {_CERTAIN}"] if certain else []


def on_patches(names: Sequence[str], given: Sequence[Numbers]) -> Iterable[str]:
    """The notes on Allee thresholds that have no effect, and on growth that has no limit."""
    idle = []
    unlimited = []
    for name, numbers in zip(names, given, strict=True):
        if numbers.get("growth_rate", 1) <= 0 and numbers.get("allee_threshold"):
            idle.append(repr(name))
        if numbers.get("growth_rate", 0) > 0 and "carrying_capacity" not in numbers:
            unlimited.append(repr(name))
    for patches, ending in ((idle, _NO_THRESHOLD), (unlimited, _NO_LIMIT)):
        if patches:
            yield f"In {some(patches)} {ending}"


def on_distances(kernel: Kernel | None, hazards: Sequence[Hazard]) -> Iterable[str]:
    """The notes on a kernel or a correlation whose typical distance is out of scale."""
    if kernel:
        apart = kernel.distances[~np.eye(len(kernel.distances), dtype=bool)]
        yield from _out_of_scale(apart[np.isfinite(apart)], kernel.distance, "kernel")
    for fading in fading_correlations(hazards):
        yield from _out_of_scale(spatial.pdist(fading.coordinates), fading.distance, "correlation")


def _out_of_scale(apart: Floats, typical: float, whose: str) -> Iterable[str]:
    scale = f"one typical distance of the {whose} ({typical:g}). {_UNITS}"
    if apart.size and apart.max() < _FAR_INSIDE * typical:
        yield f"All the patches lie within {apart.max():.3g} of each other, far inside {scale}"
    elif apart.size and apart.min() > _FAR_OUTSIDE * typical:
        yield f"The closest patches are {apart.min():.3g} apart, far beyond {scale}"
