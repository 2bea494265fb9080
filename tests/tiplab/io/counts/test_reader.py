"""Counts from files and pandas."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.table_files import workbook
from tests.tiplab.io.counts.examples import YEARS, Y, notes
from tiplab.io import read_counts
from tiplab.io.counts import table_of_counts

COUNTS = "year,fen,Étang Noir\n2001,1038,4\n2002,,0\n2005,7,NA\n"
KNOWN = pd.DataFrame(
    {"fen": [1038, np.nan, 7], "Étang Noir": [4, 0, np.nan]},
    pd.Index([2001, 2002, 2005], name="year"),
)
LONG = KNOWN.reset_index().melt("year", var_name="site", value_name="count")


SAVED = {
    "csv": COUNTS,
    "utf-16 with a title": ("Counts by year\n\n" + COUNTS.replace(",", "\t")).encode("utf-16"),
    "thousands": COUNTS.replace("1038", '"1,038"'),
    "continental": COUNTS.replace(",", ";").replace("1038", "1.038"),
    "short rows": COUNTS.replace(",NA", ""),
    "a separator after each row": COUNTS.replace("\n", ",\n").replace("Noir,", "Noir"),
    "to_csv with row numbers": KNOWN.reset_index().to_csv(),
    "workbook": workbook(notes=[["by", "me"]], a=[line.split(",") for line in COUNTS.split("\n")]),
    "indexed": KNOWN,
    "unsorted": KNOWN.iloc[::-1].reset_index(),
    "nullable": KNOWN.astype("Int64"),
    "read_csv": pd.read_csv(io.StringIO(COUNTS)).iloc[[2, 0, 1]],
    "long": LONG.to_csv(index=False),
    "long with rows left out": LONG.dropna(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", SAVED.values(), ids=SAVED)
def test_a_gap_is_nan_and_a_zero_is_zero(read, source):
    pd.testing.assert_frame_equal(read(source), KNOWN)


def test_times_may_be_row_labels_or_have_any_heading(read):
    bare = KNOWN.rename_axis(None)
    for source in (bare, bare.to_csv(), bare.to_csv(index_label=False, sep="\t")):
        pd.testing.assert_frame_equal(read(source), KNOWN.rename_axis("time"))
    censuses = KNOWN.rename_axis("census")
    pd.testing.assert_frame_equal(read(censuses), censuses)
    pd.testing.assert_frame_equal(read(censuses.to_csv(), time="Census"), censuses)
    assert read(pd.Series([3, 4], [-0.5, 2.25])).to_dict() == {"count": {-0.5: 3, 2.25: 4}}
    for source in (censuses.to_csv(), censuses.reset_index(), censuses.reset_index().to_csv()):
        with pytest.raises(ValueError, match="Give time="):
            read(source)


def test_other_columns_are_named_or_left_out_on_request(read):
    wider = KNOWN.assign(observer=["Ann", "Bo", None], notes=None)
    with pytest.warns(UserWarning, match="ignored: 'observer', 'notes'"):
        pd.testing.assert_frame_equal(read(wider), KNOWN)
    with pytest.warns(UserWarning, match="row names"):
        assert read('"year" "fen"\n"1" 2001 5\n"2" 2002 6\n').fen.to_dict() == {2001: 5, 2002: 6}
    for source in (wider.assign(snow=0.5, total=9), LONG):
        pd.testing.assert_frame_equal(read(source, sites=list(KNOWN)[::-1]), KNOWN.iloc[:, ::-1])
    with pytest.raises(ValueError, match="'bog', which has no counts"):
        read(COUNTS, sites=["fen", "bog"])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (COUNTS.replace(",7,", ",-7,"), "row 4: for year 2005 at site 'fen', .*negative"),
        (COUNTS.replace(",7,", ",few,"), "row 4: for year 2005 at site 'fen', .*not a number"),
        (COUNTS + ",1,1", "row 5: .*'year' is empty"),
        (COUNTS + "2006,1,038", "row 5: '1,038' could be one number"),
        (COUNTS + "2006,1,250,", "row 5: '1,250' could be one number"),
        (COUNTS + "2006,1,250,3", "row 5: it has more cells"),
        (COUNTS.replace("Étang Noir", "fen"), "two columns"),
        (COUNTS.replace("Étang Noir", "Total"), "summary"),
        (COUNTS.replace("fen", "month"), "could each be the time"),
        (KNOWN.rename_axis(None).rename(columns={"fen": "T"}), "could each be the time"),
        ("year,site,seen\n2001,1,6\n2002,2,7\n", "head the counts 'count'"),
        ("year,fen\n", "no counts"),
        (KNOWN.set_axis(pd.to_timedelta([1, 2, 3], "D")), "Give a number"),
        (workbook(a=[["year", "fen"], [2001, "#REF!"]]), "site 'fen', .*spreadsheet error"),
    ],
    ids=lambda value: "",
)
def test_wrong_counts_are_refused(read, source, cause):
    with pytest.raises(ValueError, match=cause):
        read(source)


def test_estimated_counts_keep_their_fractions(each_way, read):
    estimates = [11.29, 9.125, 14, 0.5]
    assert list(each_way({"year": YEARS[:4], "fen": estimates}).fen) == estimates
    assert list(read("year;fen\n1;11,29\n2;9,125\n3;14\n4;0,5\n").fen) == estimates


def test_repeat_visits_repeat_the_time(each_way):
    known = pd.DataFrame({"a": [5, 6, 7], "b": [2, np.nan, 3]}, [2001, 2001, 2002], dtype=float)
    long = {"year": [2002, 2001, 2001, 2001, 2002], "site": list("aabab"), "count": [7, 5, 2, 6, 3]}
    wide = {"year": known.index, "visit": [1, 2, 1], "a": [5, 6, 7], "b": [2, "", 3]}
    columns = {
        "year": [2001, 2002] * 2,
        "site": list("aabb"),
        "v": [5, 7, 2, 3],
        "w": [6, *[""] * 3],
    }
    for counts in (each_way(long), each_way(wide), each_way(columns, count=["v", "w"])):
        pd.testing.assert_frame_equal(counts, known.rename_axis("year"))
    assert "as at 2001, were read as repeat visits" in notes(each_way(long))
    assert "repeat visits" not in notes(each_way(wide))


def test_a_fit_gets_the_labels_and_the_plain_index_of_pandas():
    counts = table_of_counts(pd.DataFrame({1: Y, 0: Y[::-1]}))
    assert list(counts[1]) == Y and list(counts.index) == list(range(10))
    assert "times 0, 1, 2" in notes(counts)
    assert table_of_counts(pd.Series(Y, name="day")).to_dict() == {"day": dict(enumerate(Y))}
    stacked = LONG.set_index(["site", "year"])["count"].rename("seen")
    pd.testing.assert_frame_equal(table_of_counts(stacked), KNOWN)


def test_a_huge_dataframe_is_refused_before_it_is_read():
    for source in (pd.Series(np.ones(200_000)), pd.DataFrame(np.ones((2_000, 2_000)))):
        with pytest.raises(ValueError, match="limit is 50,000 rows and 1,000,000 cells"):
            read_counts(source)


@pytest.mark.parametrize(
    "empty",
    [pd.DataFrame(), pd.DataFrame(columns=["a", "b"]), pd.Series(), pd.DataFrame(index=[5])],
)
def test_an_empty_table_is_refused(empty):
    with pytest.raises(ValueError, match=r"no counts|empty"):
        read_counts(empty)


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_flat_list_is_one_site_at_even_times(kind):
    with pytest.warns(UserWarning, match="given the times 0, 1, 2"):
        counts = read_counts(kind([6, 9, np.nan, 13]))
    assert list(counts.index) == [0, 1, 2, 3]
    np.testing.assert_array_equal(counts["count"], [6, 9, np.nan, 13])


def test_a_dict_holds_columns_or_counts_by_time():
    columns = {"year": [2001, 2002, 2005], "fen": [1038, None, 7], "Étang Noir": [4, 0, None]}
    pd.testing.assert_frame_equal(read_counts(columns), KNOWN)
    by_time = read_counts({2005: 7, 2001: 1038, 2002: None})
    assert by_time["count"].dropna().to_dict() == {2001: 1038, 2005: 7}
    with pytest.raises(ValueError, match="differ in length"):
        read_counts({"year": [2001, 2002], "fen": [3]})


@pytest.mark.parametrize("pairs", [[(2001, 6), (2002, 9)], np.ones((3, 2))])
def test_rows_with_no_headings_are_refused(pairs):
    with pytest.raises(TypeError, match="not a flat list"):
        read_counts(pairs)
