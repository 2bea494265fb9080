"""What must be known of a workbook's cells, beyond the values that calamine gives.

Calamine gives an error as an empty cell, a formula that was never calculated as its placeholder,
and the site code 007 as 7. Each would be a wrong value in silence, so `Corrections` replace them.
It also fills the whole rectangle round a sheet's cells, and copies a shared text into every cell
that shows it. A small file can so ask for all the memory there is, and its `Size` is found first.
"""

from dataclasses import dataclass

from tiplab.io import limits
from tiplab.io.sheets import Cell, Unusable

#: The cells of one sheet that replace calamine's, by their row and column from 0.
Corrections = dict[tuple[int, int], Cell]

MERGED = Unusable("is merged with another cell. Unmerge them, and fill each.")


class TooLarge(ValueError):
    """The workbook passes one of the `limits`."""


@dataclass
class Size:
    """The size of a workbook so far. It raises `TooLarge` as soon as that passes a limit."""

    cells_in_earlier_sheets: int = 0
    height: int = 0
    width: int = 0
    characters: int = 0

    def start_sheet(self) -> None:
        self.cells_in_earlier_sheets += self.height * self.width
        self.height = self.width = 0

    def include(self, row: int, column: int, characters: int) -> None:
        """Stretch the sheet to a filled cell, counted from 0, and add the characters shown."""
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)
        self.characters += characters
        if self.cells_in_earlier_sheets + self.height * self.width > limits.WORKBOOK_CELLS:
            raise TooLarge(
                f"its filled cells are spread over more than the limit of "
                f"{limits.WORKBOOK_CELLS:,} cells. Copy the table to a new workbook."
            )
        if self.characters > limits.WORKBOOK_TEXT:
            raise TooLarge(
                f"its cells show more than the limit of {limits.WORKBOOK_TEXT:,} characters. "
                "Delete the long texts, or copy the table to a new workbook."
            )


def error_cell(error: str) -> Unusable:
    """A cell that shows an error, such as #DIV/0!."""
    return Unusable(f"holds the spreadsheet error {error}. Correct the cell.")


def uncalculated(typed: str | None) -> Unusable:
    """A formula with no stored value. As `typed`, it may have been meant as a name."""
    formula = f"the formula {typed[:60]}" if typed else "a formula"
    return Unusable(
        f"holds {formula}, which was never calculated. Recalculate the workbook in a spreadsheet "
        "and save it, or type the value.",
        typed,
    )
