"""The notes that follow from a landscape's numbers, and so are written afresh for each copy."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import distance as spatial

from tiplab.landscape.places import fading_laws
from tiplab.landscape.summary import some
from tipmodel import Floats

if TYPE_CHECKING:
    from tiplab.landscape.record import Landscape

# Within a fifth of the typical distance, the farthest patch has 82% of the weight of the nearest.
# Beyond twenty such distances it has two parts in a billion.
_FAR_INSIDE, _FAR_OUTSIDE = 0.2, 20

# Each kind of note is known by how it ends.
_NO_THRESHOLD = "the growth rate is not above zero, so the Allee threshold has no effect."
_NO_LIMIT = "there is no carrying capacity, so the population may grow without limit."
_UNITS = "Check that both are in one unit. For degrees, head the columns longitude and latitude."
_DRAWN = "equally likely draws, and the figures printed for the landscape are the best estimates."
_RANGES = "takes its values evenly from the ranges."
_CERTAIN = "in every draw, so the uncertainty there is left out. `varied` and `scaled` keep it."


def current_notes(landscape: "Landscape") -> tuple[str, ...]:
    """The landscape's notes that still hold, and those that its numbers call for."""
    stale = [_NO_THRESHOLD, _NO_LIMIT, _UNITS, _DRAWN]
    if not landscape.draws:
        stale += [_RANGES, _CERTAIN]
    given = [landscape.notes] if isinstance(landscape.notes, str) else landscape.notes
    notes = [note for note in given if not note.endswith(tuple(stale))]
    return tuple(dict.fromkeys([*notes, *_on_patches(landscape), *_on_distances(landscape)]))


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


def _on_patches(landscape: "Landscape") -> Iterable[str]:
    idle, unlimited = [], []
    for name, numbers in zip(landscape.names, landscape.given, strict=True):
        if numbers.get("growth_rate", 1) <= 0 and numbers.get("allee_threshold"):
            idle.append(repr(name))
        if numbers.get("growth_rate", 0) > 0 and "carrying_capacity" not in numbers:
            unlimited.append(repr(name))
    for names, ending in ((idle, _NO_THRESHOLD), (unlimited, _NO_LIMIT)):
        if names:
            yield f"In {some(names)} {ending}"


def _on_distances(landscape: "Landscape") -> Iterable[str]:
    if kernel := landscape.kernel:
        apart = kernel.distances[~np.eye(len(landscape.names), dtype=bool)]
        yield from _out_of_scale(apart[np.isfinite(apart)], kernel.distance, "kernel")
    for law in fading_laws(landscape.model.hazards):
        yield from _out_of_scale(spatial.pdist(law.coordinates), law.distance, "correlation")


def _out_of_scale(apart: Floats, typical: float, whose: str) -> Iterable[str]:
    scale = f"one typical distance of the {whose} ({typical:g}). {_UNITS}"
    if apart.size and apart.max() < _FAR_INSIDE * typical:
        yield f"All the patches lie within {apart.max():.3g} of each other, far inside {scale}"
    elif apart.size and apart.min() > _FAR_OUTSIDE * typical:
        yield f"The closest patches are {apart.min():.3g} apart, far beyond {scale}"
