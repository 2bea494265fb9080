"""Results show users' names as they were typed."""

import pandas as pd
import pytest

from tiplab import wording


@pytest.mark.parametrize("notes", [[], ["Mind $x$."]])
def test_no_name_in_a_table_is_left_for_mathjax(notes):
    table = pd.DataFrame({"$a$": [r"\(b\)"]}, index=["<b>$c$"])
    for shown in (wording.with_notes(table, notes), wording.with_notes(table, notes).head()):
        page = shown._repr_html_()
        assert "<span>$</span>a<span>$</span>" in page and "<b>" not in page
        assert not {"$", "\\"} & set(page.replace("<span>$<", "").replace("<span>\\<", ""))
