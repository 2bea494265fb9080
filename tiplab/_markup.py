"""Users' text in HTML, where it must become neither markup nor maths."""

import html


def text_html(value: object) -> str:
    """HTML that shows the value just as it prints."""
    return without_maths(html.escape(str(value)))


def without_maths(markup: str) -> str:
    """HTML in which MathJax finds nothing. Its tags must hold no dollar sign or backslash."""
    # MathJax never pairs delimiters across elements, whichever classes its host ignores.
    return markup.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
