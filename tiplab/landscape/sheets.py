"""What every kind of file is reduced to: numbered rows of cells."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unusable:
    """A workbook cell that holds neither text nor a number. `text` may still serve as a name."""

    cause: str
    text: str | None = None


Cell = str | float | Unusable


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, under the numbers that a spreadsheet would show.

    `delimiter` is None in a workbook. `fault` says why the rows stop early, if they do.
    """

    label: str
    rows: dict[int, list[Cell]]
    title: str = ""
    delimiter: str | None = None
    assumed_encoding: bool = False
    fault: str | None = None

    def error(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.label}, row {row}: {cause}")


def trim(text: str) -> str:
    """The text without the spaces, visible or not, at its ends."""
    return text.strip().strip("\u200b\u2060\ufeff\u200e\u200f").strip()
