"""Notice a row whose cells have moved along, as an unquoted 1,200 or 0,05 moves them."""

import re
from collections.abc import Collection, Mapping, Sequence

from tiplab.io import numerals
from tiplab.io.sheets import Sheet

_THOUSANDS = r"[1-9]\d{0,2},\d{3}"
_ANY_COMMA = r"-?\d+,\d+"
_PADDED = r"[1-9]\d{0,2},000|-?0,0\d+"  # nobody writes the second part alone as a number
_SPLITS = {"size": _THOUSANDS, "count": _THOUSANDS, "rate": _ANY_COMMA}
WORDY_HEADER = r"(notes?|comments?|remarks?|descriptions?|sources?)"


def require_aligned(
    sheet: Sheet, top: int, kinds: Mapping[int, str], needed: Collection[int]
) -> None:
    """Refuse the first ambiguous row below the header.

    `kinds` has the kind of each column that is read, and every row must fill those of `needed`.
    """
    header = [str(cell) for cell in sheet.rows[top]]
    width = max(i for i, cell in enumerate(header, start=1) if cell)
    body = {number: list(map(str, cells)) for number, cells in sheet.rows.items() if number > top}
    shortest = min([len(header), *map(len, body.values())])
    # A last column that may be empty has room for the extra cell.
    hidden = sheet.delimiter == "," and width - 1 not in needed

    splits = {i: _SPLITS[kind] for i, kind in kinds.items() if hidden and kind in _SPLITS}
    before_words = {
        i
        for i, split in splits.items()
        if i + 1 not in kinds and _holds_words(header, body.values(), i, split)
    }
    for number, cells in body.items():
        if sheet.delimiter == " " and len(cells) != width:
            raise sheet.error(
                number,
                f"spaces divide it into {len(cells)} cells, and the header into {width}. Put "
                "names in quotation marks and NA in empty cells, or save the table as CSV.",
            )
        if any(cells[width:]):
            raise sheet.error(
                number,
                f"it has more cells than the {width} of the header. A number or a name may hold "
                f"{sheet.delimiter!r}: remove that, or put the cell in quotation marks.",
            )
        longer = len(cells) > shortest
        overflows = any(cells[width - 1 :])
        for i, split in splits.items():
            if kinds[i] == kinds.get(i + 1) == "count":  # two counts side by side are usual
                suspect = _THOUSANDS if longer else r"[1-9]\d{0,2},0\d\d"
            elif longer:
                suspect = _ANY_COMMA if len(cells) > width else rf"{_THOUSANDS}|-?0,\d+"
            else:
                suspect = _PADDED
            pair = _pair(cells, i)
            if (overflows and re.fullmatch(suspect, pair)) or (
                i in before_words and re.fullmatch(split, pair)
            ):
                raise sheet.error(
                    number,
                    f"{pair!r} could be one number or two cells. Write numbers without commas. "
                    "If these are two cells, give every row as many cells as the header, or "
                    "delete the columns that are not read.",
                )


def _pair(cells: Sequence[str], i: int) -> str:
    return ",".join(cells[i : i + 2])


def _holds_words(header: Sequence[str], rows: Collection[list[str]], i: int, split: str) -> bool:
    """Whether the column after `i` is for words, by its header or by its unambiguous cells."""
    others = [
        cells[i + 1]
        for cells in rows
        if any(cells[i + 1 : i + 2]) and not re.fullmatch(split, _pair(cells, i))
    ]
    named = re.fullmatch(WORDY_HEADER, "".join(header[i + 1 : i + 2]), re.IGNORECASE)
    return bool(named or others) and not any(map(numerals.readings, others))
