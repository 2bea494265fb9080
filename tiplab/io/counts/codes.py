"""Refuse numbers that are not what they seem: codes for a gap, and thousands read as decimals."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from tipmodel import Floats

# Runs of nines, the codes for "not known" and "not asked" beside them, and the largest integers.
_CODE = re.compile(r"9{2,}(\.9+|[78])?|8{3,}|7{3,}|32767|65535|2147483647")
_OUTSIDE_ALL = np.log(2)  # a count of twice the greatest other, or half the least, stands out
# So does one that passes both of its neighbours by three usual steps, and by half as much again.
_USUAL_STEPS = 3
_LEAST_JUMP = np.log(1.5)


def like_codes(counts: pd.DataFrame) -> list[float]:
    """The numbers in the table that people also use to mark a gap."""
    values = counts.to_numpy()
    return [n for n in np.unique(values[values >= 99]).tolist() if _CODE.fullmatch(f"{n:.15g}")]


def refuse_codes(counts: pd.DataFrame, real: Collection[object]) -> None:
    """Refuse a number such as 999 that stands out from its site's counts, unless it is `real`."""
    values = counts.to_numpy()
    codes = like_codes(counts)
    for code in (code for code in codes if code not in real):
        for j in np.flatnonzero((values == code).any(axis=0)):
            for i in _standing_out(values[:, j], code, codes):
                raise ValueError(
                    f"the count {code:.15g} in {counts.columns[j]!r} at time "
                    f"{counts.index[i]:.10g} stands out from the others, and looks like a code for "
                    f"a missing count. If it is one, give read_counts missing={code:.15g}. If it "
                    f"is a count of animals, give real={code:.15g}."
                )


def _standing_out(column: Floats, code: float, codes: Collection[float]) -> list[int]:
    """The rows at which `code` is far from the counts that are no codes, on a scale of logs."""
    rows = np.flatnonzero(column == code).tolist()
    others = np.flatnonzero(~np.isin(column, list(codes)) & ~np.isnan(column))
    if not others.size:
        return rows
    logs = np.log1p(column[others])
    usual = np.sqrt(np.mean(np.diff(logs) ** 2)) if others.size > 2 else _OUTSIDE_ALL

    def beyond(near: Floats) -> float:
        return float(max(np.log1p(code) - near.max(), near.min() - np.log1p(code)))

    if beyond(logs) >= _OUTSIDE_ALL:
        return rows
    jump = max(_USUAL_STEPS * usual, _LEAST_JUMP)
    following = np.searchsorted(others, rows)
    return [
        row
        for row, after in zip(rows, following, strict=True)
        if beyond(logs[max(after - 1, 0) : after + 1]) >= jump
    ]


def refuse_thousands(counts: pd.DataFrame, three_places: bool) -> None:
    """Refuse fractions such as 1.038 that may be thousands.

    They may be if they were all typed with `three_places`. A spreadsheet or pandas forgets that,
    and there the sign is that a thousand times each would lie nearer to the site's whole counts.
    """
    for site, column in counts.items():
        fractions = column[column % 1 > 0]
        whole = column[(column % 1 == 0) & (column >= 100)]
        if fractions.empty or fractions.min() < 1 or (fractions.round(3) != fractions).any():
            continue
        if three_places or fractions.max() * np.sqrt(1000) < whole.max():
            raise ValueError(
                f"the count in {site!r} at time {fractions.index[0]:.10g} could be "
                f"{fractions.iloc[0]:g} or {1000 * fractions.iloc[0]:.0f}. Write thousands with no "
                'mark or, if it is an estimate with decimals, give read_counts decimal="." or ",".'
            )
