"""Rates or distances between named patches, from a list of pairs or from a square table."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from tiplab.io.headers import Layout, NoHeader, find_table, interpreted, only_table, titled
from tiplab.io.landscapes.columns import DISTANCES, FROM, RATE, TO
from tiplab.io.landscapes.names import Names
from tiplab.io.landscapes.squares import AS_DISTANCES, read_square, squares_in
from tiplab.io.rows import Column, Table
from tiplab.io.sources import Dialect, Source, read_sheets
from tipmodel import Floats

#: Besides a file or a DataFrame: a square array, or a list of (from, to, value).
Pairs: TypeAlias = Source | Floats | Sequence[tuple[str, str, float]]


def read_distances(source: Pairs, names: Names, dialect: Dialect) -> tuple[Floats, list[str]]:
    """The distance from patch i to patch j, or infinity if none is given either way, and notes."""
    given, notes = read_pairs(source, DISTANCES, names, dialect)
    distances = np.full(given.shape, np.nan)
    distances[given.row, given.col] = given.data
    np.fill_diagonal(distances, np.nan)
    for half in (np.triu, np.tril):
        filler = half(distances == 0)
        if not (half(distances) > 0).any() and (distances.T[filler] > 0).any():
            distances[filler] = np.nan
    for i, j in np.argwhere(distances == 0):
        raise ValueError(
            f"the distance from {names[i]!r} to {names[j]!r} is 0, which could mean the closest "
            "link or none. For no link leave it out or empty, or in an array give np.inf. For "
            "patches that touch, give a small distance."
        )
    distances = np.where(np.isnan(distances), distances.T, distances)
    np.fill_diagonal(distances, 0)
    return np.nan_to_num(distances, nan=np.inf), notes


def read_pairs(
    source: Pairs, layout: Layout, names: Names, dialect: Dialect
) -> tuple[sparse.coo_array, list[str]]:
    """The rate or distance of each ordered pair that has one, zeros included, and notes."""
    label, sheets = read_sheets(_as_table(source, layout, names), layout.title, dialect)
    value = layout.forms[0][-1]
    squares = squares_in(sheets, names)
    try:
        table = find_table(label, sheets, layout)
    except NoHeader as error:
        if not squares:
            hint = f" {AS_DISTANCES}" if value is RATE else ""
            raise ValueError(
                f"{error} Or it is square, with the patches' names along its top and down its "
                f"side.{hint}"
            ) from None
    else:
        if titled([table], layout.title) or not titled(squares, layout.title):
            return interpreted(table, lambda each: _read_list(each, value, names))
    square, notes = read_square(only_table(squares, layout.title), value, names)
    filled = np.nonzero(~np.isnan(square))
    return sparse.coo_array((square[filled], filled), shape=square.shape), notes


def _as_table(source: Any, layout: Layout, names: Names) -> Source:
    """An array or a Python list as a DataFrame. Anything else is left as it is."""
    if isinstance(source, np.ndarray):
        if source.shape != (len(names), len(names)):
            raise ValueError(
                f"the {layout.title} have shape {source.shape}: give a row and a column for each "
                f"of the {len(names)} patches, in their order."
            )
        square = pd.DataFrame(source, list(names), list(names))
        return square.replace(np.inf, np.nan) if layout is DISTANCES else square
    if isinstance(source, list | tuple):
        columns = [FROM.name, TO.name, layout.forms[0][-1].name]
        for row in source:
            # Without names, three rows of three numbers could also be a square table.
            if not (isinstance(row, list | tuple) and len(row) == 3 and isinstance(row[0], str)):
                raise TypeError(
                    f"the {layout.title} hold {row!r}: give each as ({', '.join(columns)}), with "
                    "the names as text, or give a square table as a NumPy array."
                )
        return pd.DataFrame(source, columns=columns)
    return source


def _read_list(table: Table, value: Column, names: Names) -> tuple[sparse.coo_array, list[str]]:
    places = table.places((FROM, TO, value))
    values = []
    first: dict[tuple[int, int], int] = {}
    for row in table.rows(places):
        with row.located():
            i, j = (names.position(row.name(end), f"column {end.name!r}") for end in (FROM, TO))
            if i == j and (value is RATE or row.amount(value)):
                raise ValueError(f"the link joins {names[i]!r} to itself. Delete the row.")
            if (earlier := first.setdefault((i, j), row.number)) != row.number:
                raise ValueError(
                    f"the link from {names[i]!r} to {names[j]!r} repeats that of row {earlier}. "
                    "Give each direction once."
                )
            values.append(row.amount(value))
    ends = tuple(np.array(list(first), dtype=int).reshape(-1, 2).T)
    pairs = sparse.coo_array((np.array(values), ends), shape=(len(names), len(names)))
    return pairs, table.notes(table.unread(places.values()))
