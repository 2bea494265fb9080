"""Turn a table of patches, and the links between them, into a landscape."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab.io.landscapes.columns import LINKS
from tiplab.io.landscapes.links import Pairs, read_distances, read_pairs
from tiplab.io.landscapes.names import Names
from tiplab.io.landscapes.patches import Patches, read_patches
from tiplab.io.sources import Dialect, Source
from tiplab.landscape import Landscape
from tiplab.landscape.kernel import Kernel, shared_out
from tiplab.landscape.places import fading_correlations
from tipmodel import Hazard

MOST_UNDER_A_KERNEL = 2_000  # patches: it links every pair, and four million links take seconds


def read_landscape(
    patches_file: Source,
    links_file: Pairs | Kernel | None = None,
    cap: int | Sequence[int] | Literal["auto"] = "auto",
    *,
    hazards: Sequence[Hazard] | Hazard = (),
    correlation: ArrayLike | tc.Fading = 0,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Landscape:
    """Read patches, and the links between them, from text files, workbooks or DataFrames.

    The book's page "Landscape files" defines every column. A file may be up to 5 MB and 10,000
    rows, and a `Kernel` may link up to 2,000 patches.

    Parameters
    ----------
    patches_file : path or DataFrame
        A row for each patch, with its name, its population, and its life history or its rates.
    links_file : path, DataFrame, list, array or Kernel, optional
        Rates of moving, as a list with the columns ``from, to, rate`` or as a square table headed
        by the patches' names. It may be the same workbook. A `Kernel` makes them from distances.
    cap : int, one int for each patch, or "auto"
        "auto" is high enough not to matter, and covers the starting populations.
    hazards : sequence of Catastrophe, Environment or Noise
        They may name their patches. Noise is only for patches with no ``environmental_sd``.
    correlation : float, matrix or Fading
        That of the noise in the column ``environmental_sd``, as for `Noise`.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252, such as ``"cp1250"``.
    decimal : "." or ",", optional
        The decimal mark. It is needed only for a number such as "1,000".

    Returns
    -------
    Landscape
        With its patches in the order of the rows. Print it to see what they imply, and which
        columns were ignored.

    Raises
    ------
    ValueError
        If anything is wrong or ambiguous. The message gives the file, the row and the cause.

    Examples
    --------
    >>> import pandas as pd
    >>> meadows = pd.DataFrame({
    ...     "name": ["north", "south"], "x": [0, 3], "y": [4, 0], "population": [80, 15],
    ...     "growth_rate": 0.5, "lifespan": 1, "carrying_capacity": [120, 40],
    ... })
    >>> drought = tc.Catastrophe(rate=0.1, survival=0.4, patches=["south"])
    >>> read_landscape(meadows, Kernel(leaving=0.1, distance=2), hazards=[drought]).start
    (80, 15)
    """
    dialect = Dialect(encoding, decimal)
    table = read_patches(patches_file, dialect)
    kernel, dispersal, notes = _links(table, links_file, dialect)
    threats = _with_noise(table, hazards, correlation)
    for fading in fading_correlations(threats):
        notes += table.where.notes_for(fading)
    try:
        model = tc.Model(table.patches, dispersal, cap, hazards=threats, names=table.names)
        for row, n, most in zip(table.rows, table.start, model.cap, strict=True):
            if n > most and not model.auto_cap:
                raise row.error(f'the population ({n}) is above cap ({most}). Try cap="auto".')
        landscape = Landscape(
            model,
            table.names,
            table.start,
            notes=(*table.notes, *notes),
            coordinates=table.where.places,
            unit_unstated=table.where.unit_unstated,
            given=table.numbers,
            kernel=kernel,
        )
    except ValueError as error:
        if culprit := re.search(r"in patch (\d+)", str(error)):  # for which no cap was found
            raise table.rows[int(culprit[1]) - 1].error(str(error)) from None
        raise
    with table.rows[0].sheet.located(0):
        return landscape.with_ranges(**table.ranges) if table.ranges else landscape


def _links(
    table: Patches, source: Pairs | Kernel | None, dialect: Dialect
) -> tuple[Kernel | None, Any, list[str]]:
    """The kernel with its distances, if there is one, the rates of moving, and notes."""
    if source is None:
        return None, 0, []
    if not isinstance(source, Kernel):
        return None, *read_pairs(source, LINKS, Names(table.names), dialect)
    if len(table.names) > MOST_UNDER_A_KERNEL:
        raise ValueError(
            f"a Kernel links every pair of patches, so its limit is {MOST_UNDER_A_KERNEL:,}, and "
            f"there are {len(table.names):,}. Give the links as a list."
        )
    if source.distances is None:
        distances = table.where.distances(source.distance)
        notes: list[str] = []
    else:
        distances, notes = read_distances(source.distances, Names(table.names), dialect)
    kernel = dataclasses.replace(source, distances=distances)
    return kernel, shared_out(np.full(len(distances), kernel.rate), kernel), notes


def _with_noise(table: Patches, hazards: Any, correlation: Any) -> list[Hazard]:
    """The hazards and the table's noise, unless they hold that very noise."""
    given = list(hazards) if np.iterable(hazards) else [hazards]
    correlated = not (np.isscalar(correlation) and correlation == 0)
    if not any(table.noise):
        if correlated:
            raise ValueError(
                "correlation is given, but no patch has an environmental_sd. Add that column, or "
                "give Noise(sd, correlation) among the hazards."
            )
        return given
    other = np.sqrt(tc.Model(table.patches, 0, 1, hazards=given, names=table.names).events.noise)
    if not correlated and np.allclose(other, table.noise, rtol=1e-12, atol=0):
        return given
    for i in np.flatnonzero(other * table.noise):
        raise ValueError(
            f"{table.names[i]!r} has noise both in the table (sd {table.noise[i]:g}) and among the "
            f"hazards (sd {other[i]:g}). To use the table's, leave the Noise out, and give any "
            "correlation as correlation=. To add the two, read the table and then call "
            "landscape.changed(hazards=[*landscape.model.hazards, noise])."
        )
    order = list(table.names) if hasattr(correlation, "columns") else None
    return [*given, tc.Noise(table.noise, correlation, order)]
