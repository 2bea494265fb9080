"""Longitude and latitude on a flat map, and the distances between them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import distance as spatial

from tipmodel.types import Floats

_EARTH_RADIUS = 6371.0  # km, of the sphere that has the Earth's volume
_WIDEST = np.radians(60)  # from the centre of the map, where it stretches distances by 21%


def in_kilometres(degrees: ArrayLike) -> tuple[Floats, float]:
    """Rows of (longitude, latitude) as km east and north of their centre, and the map's error.

    This is the azimuthal equidistant projection of a sphere. A place at the angle c from the centre
    keeps its bearing, and lies at the distance Rc. Lengths at right angles to that bearing are
    stretched by c / sin c, so no distance on the map is too long by more than the share returned.

    Examples
    --------
    >>> in_kilometres([(179.5, 0), (-179.5, 0)])[0].round(1)[:, 0]
    array([-55.6,  55.6])
    """
    longitude, latitude = np.radians(np.array(degrees, dtype=float)).T
    if (abs(latitude) > np.pi / 2).any() or (abs(longitude) > 2 * np.pi).any():
        raise ValueError(
            "a latitude passes 90, or a longitude 360. Give both in decimal degrees, and check "
            "that they are not swapped."
        )
    points = _on_sphere(longitude, latitude)
    x, y, z = points.sum(axis=0)
    centre = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    up = _on_sphere(*centre)
    east = _on_sphere(centre[0] + np.pi / 2, 0.0)
    flat = points @ np.column_stack([east, np.cross(up, east)])
    angles = np.arctan2(np.hypot(*flat.T), points @ up)
    if angles.max() > _WIDEST:
        raise ValueError(
            "the patches are spread over too much of the globe for a flat map. Check the signs of "
            "the degrees, or give the distances themselves."
        )
    stretch = 1 / np.sinc(angles / np.pi)
    return _EARTH_RADIUS * stretch[:, None] * flat, float(stretch.max() - 1)


def great_circles(degrees: ArrayLike) -> Floats:
    """The distance in km between each pair of rows of (longitude, latitude), along the sphere."""
    points = _on_sphere(*np.radians(np.array(degrees, dtype=float)).T)
    half_chords = np.minimum(spatial.cdist(points, points) / 2, 1)
    return np.asarray(2 * _EARTH_RADIUS * np.arcsin(half_chords))


def _on_sphere(longitude: Any, latitude: Any) -> Floats:
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)
