"""A small book, built with the real settings and printed, for what the real book may not show."""

import re
import sys

import nbformat
import pytest
from pypdf import PdfReader

from tests.book.contents import ROOT
from tests.book.small_book import build, notebook, run, write_book

pytestmark = pytest.mark.xdist_group("small book")

NAMES = ["<b>bold</b>", "$x$", r"\(y\)", "=1+1"]

TABLES = f"""
import pandas as pd
from tiplab import page

page.table({{'name': {NAMES!r}}})
pd.DataFrame({{"n": [1, 2]}})
"""

SLIDER = """
import matplotlib.pyplot as plt
from tiplab import page

def draw(red):
    return plt.figure(figsize=(2, 1), facecolor=(red, 0, 0))

page.explore(draw, {"red": [0, 0.6, 1]}, start={"red": 0.6}, caption="A swatch.", alt="Red.")
"""

PROSE = r"""# Only

$$ x = 1 \tag{1.1} $$

$$
\begin{aligned} y &= 2 \\ z &= 3 \end{aligned} \tag{1.2}
$$

| Symbol |
|---|
| $x$ |
| $y$ |

## Shared heading
"""


@pytest.fixture(scope="module")
def folder(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    second = notebook("# Second\n\n" + "Words.\n\n" * 60 + "## Shared heading", SLIDER)
    solution = "### Exercise\n\n#### Solution\n\nUnfolded at last, [as before](only.ipynb)."
    second.cells.append(nbformat.v4.new_markdown_cell(solution))
    write_book(folder, only=notebook(PROSE, TABLES), second=second)
    done = build(folder, BOOK_REPOSITORY_URL="https://example.org/a/b.git", BOOK_BRANCH="new/text")
    assert done.returncode == 0, done.stdout
    return folder


@pytest.fixture(scope="module")
def published(visit, folder):
    seen = visit((folder / "_build" / "html" / "notebooks" / "only.html").as_uri())
    seen.tab.evaluate("MathJax.startup.promise")
    return seen


def test_links_come_from_the_environment(published):
    links = published.tab.locator("a[href^=http]").evaluate_all("all => all.map(a => a.href)")
    assert set(links) == {
        "https://example.org/a/b",
        "https://mybinder.org/v2/git/https%3A%2F%2Fexample.org%2Fa%2Fb/new%2Ftext"
        "?labpath=notebooks%2Fonly.ipynb",
    }
    assert published.outside == published.errors == []


def test_names_in_a_table_become_neither_html_nor_maths(published):
    table = published.tab.locator(".book-table")
    assert table.locator("td").all_text_contents() == NAMES
    assert table.locator("b, mjx-container").count() == 0


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_tables_from_markdown_from_pandas_and_from_the_library_look_alike(published, theme):
    published.tab.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
    looks = published.tab.locator("article td").evaluate_all(
        """all => all.map(cell => {
            const s = getComputedStyle(cell), row = getComputedStyle(cell.parentElement);
            return [s.fontSize, s.color, s.textAlign, s.padding, s.borderBottom, s.borderLeftWidth,
                s.backgroundColor, row.backgroundColor].join();
        })"""
    )
    assert len(looks) == 8 and len(set(looks)) == 1, set(looks)


def test_an_equation_of_one_line_or_of_several_shows_its_number(published):
    assert published.tab.locator("mjx-merror").count() == 0
    labels = published.tab.locator("mjx-assistive-mml mlabeledtr > mtd:first-child")
    assert labels.all_text_contents() == ["(1.1)", "(1.2)"]


@pytest.fixture(scope="module")
def printed(folder):
    done = run(folder, sys.executable, "-m", "tools.pdf", PYTHONPATH=str(ROOT))
    assert done.returncode == 0, done.stdout
    return PdfReader(folder / "_build" / "pdf" / "tipping-cascades.pdf").pages


def test_the_printed_contents_give_the_number_on_the_page_of_each_heading(printed):
    texts = [page.extract_text() for page in printed]
    entries = re.findall(r"(Only|Second|Shared heading) *(\d+)", texts[1])
    assert [title for title, _ in entries] == ["Only", "Shared heading", "Second", "Shared heading"]
    assert len({number for _, number in entries}) == 3, "the second chapter fills two pages"
    for title, number in entries:
        text = texts[int(number) - 1]
        assert title in text and number in text.split()


def test_in_print_solutions_are_open_and_a_slider_is_a_still(printed):
    text = " ".join(" ".join(page.extract_text().split()) for page in printed)
    assert "Unfolded at last, as before (chapter 1)." in text and "red: 0.6" in text
    assert "(1.1)" in text.replace(" ", "") and "(1.2)" in text.replace(" ", "")
    (still,) = [each.image for page in printed for each in page.images]
    assert still.convert("RGB").getpixel((9, 9)) == pytest.approx((153, 0, 0), abs=4)
