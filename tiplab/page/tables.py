"""A table whose text is shown exactly as typed."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

from tiplab._markup import text_html
from tiplab.page.figures import emit


def table_html(data: Any, formats: Mapping[str, str] | None = None) -> str:
    frame = pd.DataFrame(data)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        # Levels with no name get blank headings, which must differ from one another.
        frame = frame.reset_index(
            names=[name or " " * i for i, name in enumerate(frame.index.names)]
        )
    specs = [(formats or {}).get(column) for column in frame.columns]
    head = "".join(f'<th scope="col">{text_html(column)}</th>' for column in frame.columns)
    rows = "".join(
        "<tr>" + "".join(map(_cell, row, specs)) + "</tr>" for row in frame.itertuples(index=False)
    )
    return (
        '<div class="book-table tex2jax_ignore mathjax_ignore" tabindex="0">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )


def _cell(value: object, spec: str | None) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        value = format(value, spec or ("," if isinstance(value, Integral) else ".4g"))
    opening = '<td class="long">' if len(str(value)) > 24 else "<td>"  # not to be squeezed
    return f"{opening}{text_html(value)}</td>"


def table(data: Any, formats: Mapping[str, str] | None = None) -> None:
    """Display a DataFrame, or anything that makes one. No text in it becomes HTML or maths.

    `formats` maps column names to format specifications such as ``".1%"``.
    An index of plain row numbers is left out.
    """
    emit(table_html(data, formats))
