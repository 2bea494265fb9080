"""Where patches lie, as x and y on a flat map."""

from collections.abc import Sequence
from typing import Any

import tipcore as tc
from tipmodel import Hazard, coordinates_in_order

Coordinates = tuple[tuple[float, ...], ...]


def checked_coordinates(given: Any, names: tuple[str, ...]) -> Coordinates | None:
    """An (x, y) for each patch. A DataFrame may have longitude and latitude in their place."""
    if given is None:
        return None
    places = coordinates_in_order("coordinates", given, names, len(names))
    return tuple(map(tuple, places.tolist()))


def located(hazards: Sequence[Hazard], coordinates: Coordinates | None) -> tuple[Hazard, ...]:
    """The hazards, with any correlation that fades with distance told where the patches are."""
    if coordinates is not None:
        return tuple(h.among(coordinates) if isinstance(h, tc.Noise) else h for h in hazards)
    if any(law.coordinates is None for law in fading_laws(hazards)):
        raise ValueError(
            "a correlation that fades with distance needs the coordinates of every patch. Give "
            "the columns x and y, or longitude and latitude, or give Landscape its coordinates."
        )
    return tuple(hazards)


def fading_laws(hazards: Sequence[Hazard]) -> list[tc.Fading]:
    """The correlations among these hazards that fade with distance."""
    laws = (hazard.correlation for hazard in hazards if isinstance(hazard, tc.Noise))
    return [law for law in laws if isinstance(law, tc.Fading)]
