"""What every kind of source is reduced to: numbered rows of cells."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

Mark = Literal[".", ","]


@dataclass(frozen=True)
class Unusable:
    """A cell that holds neither text nor a number. `text` may still serve as a name."""

    cause: str
    text: str | None = None


@dataclass(frozen=True, kw_only=True)
class Moment(Unusable):
    """A date. It can be the time of a count, and nothing else."""

    when: datetime.datetime

    @classmethod
    def of(cls, date: datetime.date) -> "Moment":
        midnight = datetime.datetime(date.year, date.month, date.day)
        return cls(not_a_date(date), when=date if isinstance(date, datetime.datetime) else midnight)


def not_a_date(value: object) -> str:
    """Why a date or a time will not do for a name or a number."""
    return (
        f"holds the date or time {value}. Give a number or text: in a spreadsheet, format the "
        "cell as one and type it again."
    )


Cell = str | float | Unusable


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, under the numbers that a spreadsheet would show.

    A DataFrame's header is row 0. `delimiter` is None except in a text file. `fault` says why
    the rows stop early, if they do. `decimal` is the decimal mark that the user stated.
    """

    label: str
    rows: dict[int, list[Cell]]
    title: str = ""
    delimiter: str | None = None
    assumed_encoding: bool = False
    fault: str | None = None
    decimal: Mark | None = None

    def error(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.label}, row {row}: {cause}" if row else f"{self.label}: {cause}")

    @contextmanager
    def located(self, row: int) -> Iterator[None]:
        """Make any ValueError raised inside say where it arose."""
        try:
            yield
        except ValueError as error:
            raise self.error(row, str(error)) from None


def trim(text: str) -> str:
    """The text without the spaces, visible or not, at its ends."""
    return text.strip().strip("\u200b\u2060\ufeff\u200e\u200f").strip()


def shown(cell: Cell) -> str:
    """The cell as text, with a number to the 15 digits that a spreadsheet shows."""
    if isinstance(cell, Unusable):
        cell = cell.text or ""
    text = unicodedata.normalize("NFC", cell if isinstance(cell, str) else f"{cell:.15g}")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a program's word for a missing number."""
    return isinstance(cell, str) and cell.upper() in ("", "NA", "N/A", "NAN", "<NA>", "NULL")


def filled(cells: Iterable[Cell]) -> list[Cell]:
    """The cells that are not missing."""
    return [cell for cell in cells if not is_missing(cell)]


def key(cell: Cell) -> str:
    """What is left of a heading without its capitals and the marks between its words."""
    return re.sub(r"^#|[\s_.-]", "", cell).casefold() if isinstance(cell, str) else ""
