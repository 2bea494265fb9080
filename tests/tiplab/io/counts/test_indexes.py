"""A pandas index may hold the times, or only number the rows."""

import pandas as pd
import pytest

import tiplab
from tests.tiplab.io.counts.examples import DECLINE, Y
from tiplab.io import read_counts
from tiplab.io.counts import table_of_counts


def test_row_numbers_of_one_site_cut_from_a_long_table_are_not_its_times(read):
    sites = pd.DataFrame({"a": DECLINE, "b": 40, "c": 7}).rename_axis("year", axis="index")
    long = sites.rename_axis(columns="site").stack().rename("count").reset_index()
    one = long[long.site == "a"]
    far = one.set_axis(one.index + 5000)
    backwards = DECLINE[::-1].reset_index(drop=True)[::-1]
    for source in (one["count"], one[["site", "count"]], far["count"], backwards):
        with pytest.raises(ValueError, match=r"numbers that their rows had.*set_index"):
            read(source)
    for source in (one["count"].to_csv(), far["count"].to_csv(), long[["site", "count"]]):
        with pytest.raises(ValueError, match="'time'"):
            read(source)
    for source in (one, one.set_index("year")["count"]):
        assert read(source).iloc[:, 0].to_dict() == DECLINE.to_dict()
    for source in (one["count"].rename_axis("time"), one["count"].to_dict()):
        assert list(table_of_counts(source).index) == list(range(0, 39, 3))
    assert list(table_of_counts(pd.Series(Y).drop(4)).index) == [0, 1, 2, 3, 5, 6, 7, 8, 9]


def test_the_row_numbers_left_by_a_filter_are_not_taken_for_times():
    kept = pd.DataFrame({"Jahr": range(2001, 2007), "fen": [6, 9, 8, 13, 17, 24]}).query("fen != 8")
    with pytest.raises(ValueError, match="Give time="):
        read_counts(kept)
    counts = read_counts(kept, time="Jahr")
    assert counts["fen"].to_dict() == {2001: 6, 2002: 9, 2004: 13, 2005: 17, 2006: 24}


def test_the_index_of_a_series_made_by_hand_is_its_times():
    assert tiplab.read_counts(pd.Series([9, 7, 8], [0, 3, 6])).index.tolist() == [0, 3, 6]
