"""The sheets that record what went into an analysis, and the way back from them."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tiplab.io import limits
from tiplab.io.records import Unrecordable, from_record, to_record
from tiplab.io.sheets import shown
from tiplab.io.sources import read_bytes
from tiplab.io.workbooks import read_workbook
from tiplab.landscape import Landscape
from tipmodel import __version__

_MOST_LISTED = 5_000  # links; more are written as a square table, which `read_landscape` can hold
_MOST_IN_A_SQUARE = 200  # patches; a larger square is mostly empty, or too large to read back
_PIECE = 30_000  # characters of the record in one cell, which holds 32,767
_RECORD = "# The landscape exactly, for tiplab.saved_landscape. Do not edit it."


def input_sheets(
    landscape: Landscape, settings: Mapping[str, Any], file_name: str
) -> dict[str, pd.DataFrame]:
    """The settings, the landscape as tables and as an exact record, and a program that repeats.

    If the analysis will not repeat by itself, the program says why, and so does a warning.
    """
    # A spreadsheet would round a long seed, so it is kept as text.
    plain = {name: x.item() if isinstance(x, np.generic) else x for name, x in settings.items()}
    listed = {**plain, "rng": str(plain["rng"]), "version": __version__}
    rows = [*listed.items(), *(("hazard", str(hazard)) for hazard in landscape.model.hazards)]
    sheets = {"settings": pd.DataFrame(rows, columns=["setting", "value"], dtype=object)}
    sheets |= {"patches": _patches(landscape), "links": _links(landscape)}
    try:
        record = to_record(landscape)
        # The bars keep a space at the end of a piece from being trimmed.
        pieces = [f"|{record[i : i + _PIECE]}|" for i in range(0, len(record), _PIECE)]
        sheets["record"] = pd.DataFrame({_RECORD: pieces})
        making = [
            "# This reads the sheet 'record'. To read your edits of 'patches' and 'links', use",
            "# tiplab.read_landscape(file, file, hazards=landscape.model.hazards).",
            f"landscape = tiplab.saved_landscape({file_name!r})",
        ]
    except Unrecordable as reason:
        making = [f"landscape = ...  # make it again by hand: {reason}"]
        warnings.warn(
            f"{file_name!r} gets the results, but will not repeat the analysis by itself, since "
            f"{reason}. Keep the code that made the landscape.",
            stacklevel=3,
        )
    keywords = ", ".join(f"{name}={value!r}" for name, value in plain.items())
    program = ["import tiplab", *making, f"result = tiplab.viability(landscape, {keywords})"]
    return sheets | {"repeat": pd.DataFrame({"# Python that repeats the analysis": program})}


def _patches(landscape: Landscape) -> pd.DataFrame:
    try:
        return landscape.tables()[0]
    except ValueError:  # no table that can be read back describes them
        described = list(map(repr, landscape.model.patches))
        return pd.DataFrame(
            {"name": landscape.names, "population": landscape.start, "patch": described}
        )


def _links(landscape: Landscape) -> pd.DataFrame:
    rates = landscape.model.links.tocoo()
    names = np.array(landscape.names, dtype=object)
    if rates.nnz <= _MOST_LISTED or len(names) > _MOST_IN_A_SQUARE:
        return pd.DataFrame({"from": names[rates.row], "to": names[rates.col], "rate": rates.data})
    square = pd.DataFrame(rates.toarray(), pd.Index(names, name="rate"), names)
    return square.reset_index(allow_duplicates=True)


def saved_landscape(file: str | os.PathLike[str]) -> Landscape:
    """The landscape of an analysis that `Viability.save` wrote, exactly as it was analysed.

    It has its caps, hazards, notes and draws. Reading it runs no code from the file.

    Raises
    ------
    ValueError
        If the workbook has no sheet "record", as before release 0.3, or if that has been edited.
        `read_landscape` reads the sheets "patches" and "links" of any release.
    """
    label = os.fspath(file)
    data = read_bytes(file, limits.SAVED_BYTES)
    sheets = read_workbook(data, label, most_bytes=limits.SAVED_BYTES, only="record")
    if not sheets:
        raise ValueError(
            f"{label}: it has no sheet 'record', which only Viability.save writes. For an analysis "
            "from before release 0.3, run the lines on its sheet 'repeat'. For tables of patches "
            "and links, use read_landscape."
        )
    pieces = [shown(cells[0])[1:-1] for cells in sheets[0].rows.values()][1:]
    try:
        return from_record("".join(pieces))
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        raise ValueError(
            f"{label}: the sheet 'record' cannot be read ({error}). If it was edited, give the "
            "file to read_landscape as both the patches and the links."
        ) from None
