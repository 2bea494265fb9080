"""Where patches lie, as x and y on a flat map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import distance as spatial

import tipcore as tc
from tipmodel import Hazard, coordinates_in_order

Coordinates = tuple[tuple[float, ...], ...]

# The origin of a flat map lies among the patches or at their edge, and that of degrees far away.
_OFF_CENTRE = 2  # extents from the origin, beyond which a map is suspect if it is also small
_REMOTE = 20  # extents from the origin, beyond which it is suspect at any size
_TINY = 0.2  # typical distances, within which a map is too small for the distances to matter
_METRES = 100  # units and typical distances between the closest patches: km for m is 1,000 times


def checked_coordinates(given: Any, names: tuple[str, ...]) -> Coordinates | None:
    """An (x, y) for each patch. A DataFrame may have longitude and latitude in their place."""
    if given is None:
        return None
    places = coordinates_in_order("coordinates", given, names, len(names))
    return tuple(map(tuple, places.tolist()))


def require_clear_unit(coordinates: Sequence[Sequence[float]], typical: float, whose: str) -> None:
    """Refuse an x and y of no stated unit that look like degrees, or like metres beside kilometres.

    `typical` is the distance over which a kernel or a correlation falls off.
    """
    places = np.array(coordinates)
    apart = spatial.pdist(places)
    if not apart.any():
        return
    extent = apart.max()
    offset = np.hypot(*places.mean(axis=0)) / extent
    on_the_globe = (np.sort(abs(places).max(axis=0)) <= (90, 360)).all()
    if (places % 1).any():
        suspect = offset > _REMOTE or (offset > _OFF_CENTRE and extent < typical)
    else:
        suspect = offset > _OFF_CENTRE and extent < _TINY * typical
    if on_the_globe and suspect:
        raise ValueError(
            f"the columns x and y may be degrees: they lie within {extent:.3g} of each other, near "
            f"({places[0, 0]:g}, {places[0, 1]:g}), and the {whose}'s distance is {typical:g}. If "
            "so, head them longitude and latitude. If they are lengths, head them with their unit, "
            "as x_km and y_km, or x_m and y_m."
        )
    if apart.min() > _METRES * max(typical, 1):
        raise ValueError(
            f"the closest patches are {apart.min():.3g} apart, and the {whose}'s distance is only "
            f"{typical:g}. Give it in the unit of x and y. If it is so already, head them with "
            "their unit, as x_km and y_km, or x_m and y_m."
        )


def located(hazards: Sequence[Hazard], coordinates: Coordinates | None) -> tuple[Hazard, ...]:
    """The hazards, with any correlation that fades with distance told where the patches are."""
    if coordinates is not None:
        return tuple(h.among(coordinates) if isinstance(h, tc.Noise) else h for h in hazards)
    if any(fading.coordinates is None for fading in fading_correlations(hazards)):
        raise ValueError(
            "a correlation that fades with distance needs the coordinates of every patch. Give "
            "the columns x and y, or longitude and latitude, or give Landscape its coordinates."
        )
    return tuple(hazards)


def fading_correlations(hazards: Sequence[Hazard]) -> list[tc.Fading]:
    """The correlations among these hazards that fade with distance."""
    correlations = (hazard.correlation for hazard in hazards if isinstance(hazard, tc.Noise))
    return [each for each in correlations if isinstance(each, tc.Fading)]
