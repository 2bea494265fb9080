"""Where the patches lie, and whether that will do for a kernel or for fading noise."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from tiplab.io.landscapes.columns import DEGREES, POSITION
from tiplab.io.rows import Column, Row, Table
from tiplab.io.sheets import key
from tiplab.landscape.places import require_clear_unit
from tipmodel import SHORT_DEGREES, Fading, Floats, great_circles, in_kilometres

_WITH_UNIT = re.compile(r"([xy])[(\[]?(km|m|miles?|ft)[)\]]?")
_NOTICEABLE = 0.005  # an error of the map above this passes that of taking the Earth for a sphere


@dataclass(frozen=True)
class Coordinates:
    """Each patch's x and y, or why they are `lacking`. `read` has the columns that gave them."""

    places: list[list[float]] | None
    lacking: str = ""
    read: Sequence[int] = ()
    unit_unstated: bool = False
    degrees: list[list[float]] | None = None  # the longitude and latitude, if they gave `places`
    stretch: float = 0  # the most by which the map then overstates a distance, as a share of it

    def distances(self, typical: float) -> Floats:
        """Those between the patches, for a kernel with this `typical` distance."""
        if self.places is None:
            raise ValueError(
                f"{self.lacking} A Kernel needs the coordinates of every patch, or distances=."
            )
        if self.unit_unstated:
            require_clear_unit(self.places, typical, "kernel")
        if self.degrees and self.stretch > _NOTICEABLE:
            return great_circles(self.degrees)
        return np.asarray(cdist(self.places, self.places))

    def notes_for(self, fading: Fading) -> list[str]:
        """Refuse coordinates that will not do for this correlation, or note their map's error."""
        if self.places is None and fading.coordinates is None:
            raise ValueError(f"{self.lacking} Fading needs the coordinates of every patch.")
        if self.places and self.unit_unstated:
            require_clear_unit(self.places, fading.distance, "correlation")
        if self.stretch <= _NOTICEABLE:
            return []
        # The slope of exp(−d) against log d is at most 1/e.
        return [
            f"Fading measures distances on a flat map, which lowers some correlations by up to "
            f"{self.stretch / math.e:.2g}. To avoid that, give the correlations as a matrix."
        ]


def coordinates_in(table: Table, others: Mapping[Column, int]) -> Coordinates:
    """From x and y, or else from degrees. Only a kernel, a map or fading noise needs them."""
    table, unit_stated = _with_plain_axes(table)
    axes = POSITION if table.has(*POSITION) else DEGREES
    if not table.has(*axes):
        cause = f"{table.sheet.label} lacks the columns x and y, or longitude and latitude."
        return Coordinates(None, cause)
    try:
        columns = table.places(axes)
        read = list(columns.values())
        places = [_position(row, axes) for row in table.rows({**others, **columns})]
        if axes is POSITION:
            return Coordinates(places, read=read, unit_unstated=not unit_stated)
        with table.sheet.located(0):
            flat, stretch = in_kilometres(places)
    except ValueError as fault:
        return Coordinates(None, str(fault))
    return Coordinates(flat.tolist(), read=read, degrees=places, stretch=stretch)


def _with_plain_axes(table: Table) -> tuple[Table, bool]:
    """The table with our headings over its coordinates, and whether those gave a unit of length.

    A pair of headings with a unit is taken only where the table has no other coordinates.
    """
    table = table.headed([SHORT_DEGREES.get(key(cell), cell) for cell in table.header])
    found = {i: match for i, match in enumerate(map(_WITH_UNIT.fullmatch, table.keys)) if match}
    units = {match[2] for match in found.values()}
    if table.has(*POSITION) or table.has(*DEGREES) or len(units) != 1:
        return table, False
    header = [found[i][1] if i in found else cell for i, cell in enumerate(table.header)]
    return table.headed(header), True


def _position(row: Row, axes: Sequence[Column]) -> list[float]:
    with row.located():
        return [row.amount(axis) for axis in axes]
