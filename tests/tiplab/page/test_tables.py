"""Tables, whose text is shown as typed."""

import pandas as pd

from tiplab import page


def rows(html):
    return [[cell.text for cell in row.select("th, td")] for row in html.select("tr")]


def test_a_table_formats_numbers_and_leaves_text_alone(shown):
    data = {"<i>": ["<b>", "$x$"], "n": [1215, 2], "r": [0.27492, 1e-17], "p": [0.4009, 1.0]}
    page.table(data, formats={"p": ".1%"})
    assert rows(shown[0]) == [
        ["<i>", "n", "r", "p"],
        ["<b>", "1,215", "0.2749", "40.1%"],
        ["$x$", "2", "1e-17", "100.0%"],
    ]


def test_a_table_keeps_an_index_that_means_something(shown):
    page.table(pd.DataFrame({"r": [0.5]}, index=["LH"]))
    page.table(pd.DataFrame({"r": [0.5]}, index=pd.Index([10], name="N")))
    assert list(map(rows, shown)) == [[["", "r"], ["LH", "0.5"]], [["N", "r"], ["10", "0.5"]]]
