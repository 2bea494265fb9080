"""Put labelled input, a pandas Series or DataFrame or a mapping, in the order of the patches."""

import difflib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from tipmodel.projection import in_kilometres
from tipmodel.types import Floats

Names = Sequence[Hashable] | None

#: Other headings of the columns of degrees.
SHORT_DEGREES = {"lon": "longitude", "long": "longitude", "lng": "longitude", "lat": "latitude"}


class Labels(tuple[Any, ...]):
    """The index of a Series or a DataFrame. It may name the patches, or only number the rows."""


class Keys(Labels):
    """The keys of a mapping, which are always meant."""


def all_labels(values: Any) -> Labels | None:
    """The index or the keys of `values`, or None if it has neither."""
    if isinstance(values, Mapping):
        return Keys(values)
    return Labels(values.index) if hasattr(values, "iloc") else None


def labels_of(values: Any) -> tuple[Hashable, ...] | None:
    """The labels of `values`, or None if it has none but the plain 0, 1, 2, …."""
    labels = all_labels(values)
    return None if labels is None or labels == tuple(range(len(labels))) else tuple(labels)


def positions(name: str, given: Labels, names: Names, noun: str = "patch") -> list[int]:
    """Where each patch is among the labels. Row numbers are positions, unless they are `Keys`."""
    labels = list(given)
    keys = isinstance(given, Keys)
    places = {label: i for i, label in enumerate(labels)}
    if len(places) < len(labels):
        twice = next(label for i, label in enumerate(labels) if places[label] != i)
        raise ValueError(f"{name} has the label {twice!r} twice: give one entry for each patch.")
    if names is not None and set(names) == set(labels):
        return [places[each] for each in names]
    plain = list(range(len(labels)))
    by_text = {str(label): i for i, label in enumerate(labels)}
    matched = [by_text[str(each)] for each in names or () if str(each) in by_text]
    if names is not None and len(set(matched)) == len(names) == len(labels):
        if labels == plain != matched and not keys:
            raise ValueError(
                f"{name} is labelled {labels}, which may be positions or the names {list(names)}. "
                "Label it with the names as text, or give a list in their order."
            )
        return matched
    if labels == plain and not keys:
        return plain
    if names is None:
        if keys and set(labels) == set(plain):
            return [places[i] for i in plain]
        if keys or (len(labels) > 1 and not _are_row_numbers(labels)):
            raise ValueError(
                f"{name} is labelled {labels}, but the patches have no names to match. Give the "
                "model names, or give a list in the order of the patches."
            )
        return plain
    numbered = any(str(each).isdigit() for each in names)
    if not keys and not numbered and _are_row_numbers(labels):
        return plain
    if missing := [each for each in names if str(each) not in by_text]:
        raise ValueError(
            f"{name} has no entry for {noun} {missing[0]!r}: label it with their names, or give a "
            "list in their order."
        )
    extra = next(label for label in labels if str(label) not in map(str, names))
    raise ValueError(f"{name} has an entry for {extra!r}, which is not a {noun}.")


def are_numbers(labels: Sequence[Hashable]) -> bool:
    """Whether every label is an integer."""
    return all(isinstance(label, int | np.integer) for label in labels)


def _are_row_numbers(labels: list[Any]) -> bool:
    """Whether these could be what is left of a plain index after rows were filtered out."""
    return are_numbers(labels) and labels == sorted(labels)


def in_order(name: str, values: Any, names: Names, noun: str = "patch") -> Any:
    """A Series or a mapping as a list in the order of `names`. Anything else is unchanged."""
    labels = all_labels(values)
    if labels is None or hasattr(values, "columns"):
        return values
    entries = list(values.values() if isinstance(values, Mapping) else values)
    return [entries[i] for i in positions(name, labels, names, noun)]


def in_order_or(name: str, values: Any, names: Sequence[str], others: Sequence[Any]) -> Any:
    """As `in_order`, but a patch that the labels leave out has its entry of `others`."""
    labels = all_labels(values)
    if labels is None or len(labels) >= len(names) or hasattr(values, "columns"):
        return in_order(name, values, names)
    if not isinstance(labels, Keys) and labels_of(values) is None:  # row numbers name no patch
        return in_order(name, values, names)
    entries = dict(zip(names, others, strict=True))
    given = {str(label): value for label, value in values.items()}
    if len(given) < len(labels):
        raise ValueError(f"{name} has a label twice: give at most one entry for each patch.")
    if unknown := [label for label in given if label not in entries]:
        label = unknown[0]
        close = difflib.get_close_matches(label, names, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "Label it with the patches' names."
        raise ValueError(f"{name} names the unknown patch {label!r}. {hint}")
    return list((entries | given).values())


def square_in_order(name: str, table: Any, names: Names) -> Any:
    """A DataFrame as an array whose rows and columns are both in the order of `names`."""
    if not hasattr(table, "columns"):
        return table
    rows = positions(f"the index of {name}", Labels(table.index), names)
    columns = positions(f"the header of {name}", Labels(table.columns), names)
    if labels_of(table) is None and rows == sorted(rows):
        rows = columns if len(rows) == len(columns) else rows  # unlabelled rows follow the header
    elif list(table.columns) == list(range(len(rows))) and columns == sorted(columns):
        columns = rows
    return table.to_numpy()[np.ix_(rows, columns)]


def coordinates_in_order(name: str, given: Any, names: Names, count: int) -> Floats:
    """A row of (x, y) for each of `count` patches, in the order of `names`.

    `given` is a list or an array in that order, a mapping such as a NetworkX layout, a Series of
    pairs, or a DataFrame. Longitude and latitude become kilometres.

    Examples
    --------
    >>> coordinates_in_order("positions", {"fen": (3, 4), "tarn": (0, 1)}, ["tarn", "fen"], 2)
    array([[0., 1.],
           [3., 4.]])
    """
    places, labels = labelled_coordinates(name, given)
    if labels is not None:
        places = places[positions(name, labels, names)]
    if places.shape != (count, 2):
        raise ValueError(f"{name} has shape {places.shape}: give (x, y) for {count} patches.")
    return places


def labelled_coordinates(name: str, given: Any) -> tuple[Floats, Labels | None]:
    """The rows of coordinates in the order given, and their labels if they have any."""
    labels = all_labels(given)
    in_degrees = False
    if hasattr(given, "columns"):
        lower = {str(heading).strip().casefold(): heading for heading in given.columns}
        headings = {SHORT_DEGREES.get(word, word): heading for word, heading in lower.items()}
        if "name" in headings and are_numbers(given.index):
            labels = Keys(given[headings["name"]])
        if {"x", "y"} <= headings.keys():
            given = given[[headings["x"], headings["y"]]]
        elif {"longitude", "latitude"} <= headings.keys():
            in_degrees = True
            given = given[[headings["longitude"], headings["latitude"]]]
        elif len(given.columns) != 2:
            raise ValueError(
                f"{name} has the columns {list(given.columns)}: give x and y, or longitude and "
                "latitude, with a row for each patch."
            )
    elif labels is not None:
        given = list(given.values() if isinstance(given, Mapping) else given)
    wanted = "give a finite (x, y) for each patch."
    try:
        places = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} does not hold pairs of numbers: {wanted}") from None
    if places.ndim != 2:
        raise ValueError(f"{name} has shape {places.shape}: {wanted}")
    for i in np.flatnonzero(~np.isfinite(places).all(axis=1)):
        patch = i + 1 if labels is None else labels[i]
        raise ValueError(f"{name} has {tuple(places[i].tolist())} for patch {patch!s}: {wanted}")
    return in_kilometres(places)[0] if in_degrees else places, labels
