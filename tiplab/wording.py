"""Risks, estimates and the notes that go with them, as text for reading."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tiplab._markup import text_html, without_maths

#: A probability below this is written as it is, and not as a percentage.
SMALL = 1e-4
_UNSEEN_ERROR = 1e-3  # a relative error that three digits hardly show


def chance(probability: float) -> str:
    """A percentage, or a plain probability if it is small.

    Examples
    --------
    >>> chance(0.25), chance(1.41e-7), chance(0.99996)
    ('25%', '1.41e-07', '99.996%')
    """
    return f"{probability:.2e}" if 0 < probability < SMALL else _percent(probability)


def _percent(share: float) -> str:
    digits = 3 if share < 0.999 else 6
    return np.format_float_positional(100 * share + 0.0, digits, fractional=False, trim="-") + "%"


def animals(number: float) -> str:
    """A mean number of animals, to three digits or to the nearest animal."""
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:z.3g}"


def chance_text(value: float, low: float, high: float, exact: bool) -> str:
    """A probability with what is known of its error."""
    if (low if exact else value) <= 0:
        return f"below {chance(high)}"
    if exact:
        return chance(value)
    # An interval keeps to one form, however near zero its lower end is.
    form = chance if high < SMALL else _percent
    return f"{form(value)} ({form(low)} to {form(high)})"


def estimate_text(risk: float, low: float, high: float, method: str) -> str:
    """A risk from this `method`, with its interval unless a solver's error would not show."""
    solved = method != "simulation" and (low <= 0 or high - low <= _UNSEEN_ERROR * risk)
    return chance_text(risk, low, high, solved)


def risk_text(risk: float, low: float, high: float, method: str) -> str:
    """The same, which also says if a simulation saw no loss."""
    text = estimate_text(risk, low, high, method)
    return f"{text} (no run was lost)" if risk == 0 and method == "simulation" else text


def range_text(low: float, high: float, share: float) -> str:
    """How the risk differs between draws of a landscape's numbers, as a sentence."""
    return (
        f"Parameter uncertainty puts it between {chance(low)} and {chance(high)}, "
        f"in {chance(share)} of the draws."
    )


def animals_text(mean: float, low: float, high: float, exact: bool) -> str:
    """A mean number of animals with what is known of its error."""
    return f"{animals(mean)} animals" + ("" if exact else f" ({animals(low)} to {animals(high)})")


def loss(below: int) -> str:
    """What a risk is the risk of."""
    return "extinction" if below == 1 else f"falling below {below:,} animals"


def as_text(*parts: str | pd.DataFrame) -> str:
    """Lines and tables, one under another."""
    return "\n\n".join(x if isinstance(x, str) else x.to_string(index=False) for x in parts)


def as_html(*parts: str | pd.DataFrame) -> str:
    """The same as HTML, in which no text becomes markup or maths."""
    from tiplab.page.tables import table_html  # it loads Matplotlib

    return "".join(_paragraph(x) if isinstance(x, str) else table_html(x) for x in parts)


def _paragraph(text: str) -> str:
    lines = text_html(text).replace("\n", "<br>")
    return f'<p class="tex2jax_ignore mathjax_ignore">{lines}</p>'


class NotedFrame(pd.DataFrame):  # type: ignore[misc,unused-ignore]
    """A DataFrame that prints its ``attrs["notes"]`` beneath it, and so does any part of it.

    No name in it is typeset as maths, as pandas would allow.
    """

    @property
    def _constructor(self) -> type["NotedFrame"]:
        return NotedFrame

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str | None:
        table: str | None = super()._repr_html_()  # type: ignore[misc,unused-ignore]
        return table and without_maths(table) + "".join(
            map(_paragraph, self.attrs.get("notes", ()))
        )


def with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """`table` with the distinct `notes` in ``attrs["notes"]``. Printing it shows them.

    Examples
    --------
    >>> with_notes(pd.DataFrame({"risk": [0.1, 0.2]}), ["The cap binds."]).tail(1)
       risk
    1   0.2
    The cap binds.
    """
    distinct = list(dict.fromkeys(notes))
    noted = NotedFrame(table)
    noted.attrs = {**table.attrs, "notes": distinct}
    return noted
