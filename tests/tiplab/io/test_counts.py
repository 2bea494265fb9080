"""Counts from files and pandas."""

import datetime
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.table_files import saved, workbook
from tiplab.io import read_counts
from tiplab.io.counts import table_of_counts

COUNTS = "year,fen,Étang Noir\n2001,1038,4\n2002,,0\n2005,7,NA\n"
KNOWN = pd.DataFrame(
    {"fen": [1038, np.nan, 7], "Étang Noir": [4, 0, np.nan]},
    pd.Index([2001, 2002, 2005], name="year"),
)
LONG = KNOWN.reset_index().melt("year", var_name="site", value_name="count")


@pytest.fixture
def read(tmp_path):
    return lambda source, **options: read_counts(saved(tmp_path, "counts", source), **options)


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


Y = [6, 9, 8, 13, 17, 24, 21, 30, 26, 25]
YEARS = list(range(1995, 2005))


@pytest.fixture(params=["DataFrame", "csv", "xlsx"])
def each_way(request, tmp_path):
    """Read one table, given by its columns, from pandas or from a file. Notes are not warned."""

    def read(columns, **options):
        source = pd.DataFrame(columns)
        if request.param == "csv":
            source = source.to_csv(index=False)
        elif request.param == "xlsx":
            source = workbook(a=[list(source), *source.astype(object).to_numpy().tolist()])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            counts = read_counts(saved(tmp_path, "counts", source), **options)
        assert [str(each.message) for each in caught] == counts.attrs["notes"]
        again = table_of_counts(counts)
        pd.testing.assert_frame_equal(again, counts)
        assert again.attrs == counts.attrs
        return counts

    return read


def notes(counts):
    return " ".join(counts.attrs["notes"])


def test_estimated_counts_keep_their_fractions(each_way, read):
    estimates = [11.29, 9.125, 14, 0.5]
    assert list(each_way({"year": YEARS[:4], "fen": estimates}).fen) == estimates
    assert list(read("year;fen\n1;11,29\n2;9,125\n3;14\n4;0,5\n").fen) == estimates


def test_a_column_of_times_is_never_a_site(each_way):
    counts = each_way({"generation": range(1, 11), "n": Y})
    assert counts.to_dict() == {"n": dict(enumerate(Y, start=1))} and not notes(counts)
    with pytest.raises(ValueError, match="Give time="):
        each_way({"census": range(1, 11), "n": Y})


MAY = [1999 + 133 / 365, 2000 + 123 / 366]  # 14 May 1999, and 3 May 2000


@pytest.mark.parametrize(
    ("heading", "cells", "options", "times"),
    [
        ("year", ["1998/99", "1999/00", "2000/01"], {}, [1998, 1999, 2000]),
        ("Winter", ["1999-2000", "2000–2001"], {}, [1999, 2000]),
        ("season", ["98/99", "99/00", "00/01"], {"date_format": "%y"}, [1998, 1999, 2000]),
        ("date", ["1999-05-14", "2000-05-03"], {}, MAY),
        ("date", ["14/05/1999", "3/5/2000"], {}, MAY),
        ("Date", ["5/14/1999", "5/3/2000"], {}, MAY),
        ("date", ["14.05.1999", "03.05.2000"], {}, MAY),
        ("time", ["14 May 1999", "3 May 2000"], {}, MAY),
        ("date", [19990514, 20000503], {}, MAY),
        ("date", [datetime.date(1999, 5, 14), datetime.date(2000, 5, 3)], {}, MAY),
        ("date", ["14-May-99", "03-May-00"], {"date_format": "%d-%b-%y"}, MAY),
        ("date", ["1/2/2001", "1/3/2001"], {"date_format": "%m/%d/%Y"}, 2001 + np.r_[1, 2] / 365),
        ("month", ["2001-01", "2001-02"], {}, [2001, 2001 + 31 / 365]),
        ("year", [65, 70, 99, 0, 4], {"date_format": "%y"}, [1965, 1970, 1999, 2000, 2004]),
        ("year", [0, 1, 2, 60], {}, [0, 1, 2, 60]),
        ("year", list(range(100)), {}, list(range(100))),
        ("generation", [0, 1, 98, 99], {}, [0, 1, 98, 99]),
    ],
)
def test_times_as_people_keep_them(each_way, heading, cells, options, times):
    counts = each_way({heading: cells, "fen": range(len(cells))}, **options)
    assert list(counts.index) == pytest.approx(times, abs=1e-11)
    assert list(counts.fen) == list(range(len(cells)))


def test_dates_in_an_index_or_in_three_columns(each_way):
    parts = {"year": [1999, 2000], "month": ["May", 5], "day": [14, 3], "fen": [4, 5]}
    with pytest.raises(ValueError, match=r"time=\['year', 'month', 'day'\]"):
        each_way(parts)
    counts = each_way(parts, time=["year", "month", "day"])
    assert list(counts.index) == pytest.approx(MAY, abs=1e-11) and "in years" in notes(counts)
    dated = pd.Series([4, 5], pd.to_datetime(["1999-05-14", "2000-05-03"]))
    assert list(table_of_counts(dated).index) == list(counts.index)
    yearly = pd.Series(Y, pd.period_range("1995", periods=10, freq="Y"))
    assert list(table_of_counts(yearly).index) == YEARS


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("year", ["98", "99", "00", "01"], 'date_format="%y"'),
        ("year", [0, 1, 98, 99], 'date_format="%y"'),
        ("year", [70, 85, 5, 20], 'date_format="%y"'),
        ("winter", ["98/99", "99/00", "00/01"], 'date_format="%y"'),
        ("date", ["01/05/1999", "03/05/2000"], '1 May or 5 January.*date_format="%d/%m/%Y"'),
        ("date", ["14/05/1999", "05/14/2000"], "not clear what date '05/14/2000'"),
        ("date", ["14/05/99", "15/05/00"], "date_format"),
        ("year", ["1998/99", "1999/02"], "not clear what date '1999/02'"),
        ("year", ["1998", "1999/00"], "in one way"),
        ("date", [36294, 36649], "count of days"),
    ],
)
def test_doubtful_times_are_refused(each_way, heading, cells, cause):
    with pytest.raises(ValueError, match=cause):
        each_way({heading: cells, "fen": 5})


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    rows = [["date", "fen"], [datetime.date(1999, 3, 5), 4], ["14/05/2000", 5]]
    with pytest.raises(ValueError, match=r"row 3: .*swapped"):
        read(workbook(a=rows), date_format="%d/%m/%Y")


@pytest.mark.parametrize("code", [99, 999, 9999, -1, -9.9, "nc"])
def test_a_code_for_missing_is_a_gap_if_given_and_is_refused_if_not(each_way, code):
    table = {"year": YEARS, "fen": [*Y[:4], code, *Y[5:]]}
    counts = each_way(table, missing=code)
    assert counts.fen.isna().tolist() == [year == 1999 for year in YEARS] and not notes(counts)
    if code in (99, 999, 9999):
        with pytest.raises(ValueError, match=f"'fen' at time 1999.*missing={code}.*real={code}"):
            each_way(table)
        assert each_way(table, real=code).fen[1999] == each_way(table, missing=[]).fen[1999] == code
    else:
        with pytest.raises(ValueError, match=r"year 1999 at site 'fen'.*missing="):
            each_way(table)


DECLINE = pd.Series([60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24], range(2008, 2021))


@pytest.mark.parametrize(
    "counts",
    [
        [80, 99, 120],
        [1010, 985, 1003, 999, 1021, 990],
        [1100, 1080, 1050, 1030, 999],
        [10, 30, 99, 280, 850],
        [30, 140, 45, 99, 50, 170, 20],
        [97, 99, 99, 99, 101],
    ],
    ids=str,
)
def test_a_count_of_nines_among_its_like_is_a_count(counts):
    assert list(table_of_counts(counts)["count"]) == counts


@pytest.mark.parametrize(
    "counts",
    [
        [800, 99, 1200],
        [999, *DECLINE],
        [*DECLINE, 999, 999],
        [*DECLINE, 999, 9999],
        [*DECLINE, 99.9],
        [60, 99, *DECLINE[2:]],
        [5, 3, 0, 2, 99, 4, 0, 1],
        [1500, 1530, 999, 1510, 1540],
        [999, 999, 999],
    ],
    ids=str,
)
def test_a_code_is_refused_wherever_it_stands(counts):
    with pytest.raises(ValueError, match="looks like a code"):
        table_of_counts(counts)


def test_each_code_needs_its_own_word():
    counts = pd.Series([*Y, 99, 999], range(1995, 2007))
    with pytest.raises(ValueError, match="real=99"):
        read_counts(counts, missing=999)
    read = read_counts(counts, missing=999, real=99)["count"]
    assert list(table_of_counts(read.dropna())["count"]) == [*Y, 99]
    read[2007] = 9999
    with pytest.raises(ValueError, match="missing=9999"):
        table_of_counts(read)
    with pytest.raises(ValueError, match="both hold"):
        read_counts(counts, missing=99, real=99)


def test_no_fit_takes_a_code_for_animals(tmp_path):
    coded = pd.concat([DECLINE, pd.Series({2021: 999})])
    coded.to_csv(tmp_path / "counts.csv", index_label="year", header=["count"])

    def build(growth):
        return tc.Model([tc.Patch.from_life_history(growth, 4)], 0, "auto")

    for source in (coded, coded.to_dict(), tmp_path / "counts.csv"):
        for fit in (
            lambda counts: tiplab.fit_counts(counts, 4),
            lambda counts: tiplab.backtest(counts, 4),
            lambda counts: tiplab.fit(build, counts, {"growth": -0.1}),
        ):
            with pytest.raises(ValueError, match="missing=999"):
                fit(source)
    forecast = tiplab.fit_counts(read_counts(coded, missing=999), 4).forecast([2025])
    assert forecast["median"].item() == pytest.approx(17, abs=1)


@pytest.mark.parametrize(
    "source",
    ["year,fen\n1,1.250\n2,1.038\n", pd.Series([950, 1.038, 1.25, 980], YEARS[:4])],
    ids=["typed", "as pandas read it"],
)
def test_thousands_are_not_taken_for_an_estimate(read, source):
    with pytest.raises(ValueError, match=r"could be 1\.\d+ or 1\d\d\d\b.*decimal="):
        read(source)
    assert table_of_counts(read(source, decimal=".")).iloc[1, 0] == 1.038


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


@pytest.mark.parametrize("heading", ["period", "Time step", "occasion"])
def test_a_period_is_the_time_if_nothing_else_is(each_way, heading):
    periods = [1, 2, 4, 5, 6, 9, 10, 11, 12, 14]
    counts = each_way({heading: periods, "fen": Y})
    assert counts.to_dict() == {"fen": dict(zip(periods, Y, strict=True))}
    assert list(each_way({"year": YEARS, heading: periods, "count": Y}).index) == YEARS
    with pytest.raises(ValueError, match="Give time="):
        each_way({"when": periods, "fen": Y})


@pytest.mark.parametrize("heading", ["se", "SE", "sd", "Std. error", "CV", "fen_se", "se (fen)"])
@pytest.mark.parametrize("error", [2, 1.5])
def test_the_error_of_a_count_is_no_site(each_way, heading, error):
    counts = each_way({"year": YEARS, "fen": Y, heading: error})
    assert list(counts) == ["fen"] and f"ignored: {heading!r}" in notes(counts)


@pytest.mark.parametrize("heading", ["ID", "site_id", "Pop. ID", "plot no"])
def test_an_identifier_names_the_sites_or_only_the_records(each_way, heading):
    table = {"year": [2001, 2001, 2002, 2002], "count": [5, 50, 6, 60]}
    known = {"7": {2001: 5, 2002: 6}, "8": {2001: 50, 2002: 60}}
    assert each_way(table | {heading: [7, 8, 7, 8]}).to_dict() == known
    assert list(each_way(table | {heading: [1, 2, 3, 4]})["count"]) == table["count"]
    assert list(each_way({heading: range(10), "year": YEARS, "fen": Y})) == ["fen"]


@pytest.mark.parametrize(
    "table",
    [
        {"year": [2001, 2001, 2002, 2002], "pond": [1, 2, 1, 2]},
        {"year": [2001, 2001, 2002, 2002], "pond": list("xyxy"), "observer": list("pqrs")},
        {"date": ["2001-05-14", "2001-05-15", "2002-05-14", "2002-05-16"], "ID": [1, 2, 1, 2]},
    ],
    ids=["numbered", "by other observers", "on other days"],
)
def test_populations_under_any_heading_are_not_merged(each_way, table):
    heading = list(table)[1]
    table = table | {"count": [5, 50, 6, 60]}
    with pytest.raises(ValueError, match=f"two populations.*site='{heading}'"):
        each_way(table)
    assert each_way(table, site=heading).sum().tolist() == [11, 110]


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


def test_a_year_typed_twice_in_place_of_the_next_is_no_repeat_visit(each_way):
    slip = [*YEARS[:5], 1999, *YEARS[6:]]
    with pytest.raises(ValueError, match=r"two counts at 1999 and none at 2000.*add a row"):
        each_way({"year": slip, "fen": Y})
    counts = each_way({"year": [*slip, 2000], "fen": [*Y, ""]})
    assert list(table_of_counts(counts.fen.dropna()).fen[1999]) == [17, 24]


def test_sites_that_lost_their_names_are_no_repeat_visits(each_way):
    table = {"year": YEARS * 2, "count": [*Y, *(5 * n for n in Y)]}
    with pytest.raises(ValueError, match=r"30 is than 6.*'site'.*'visit'"):
        each_way(table)
    assert each_way(table | {"visit": [1] * 10 + [2] * 10}).shape == (20, 1)
    assert each_way(table | {"site": [1] * 10 + [2] * 10}).shape == (10, 2)


def test_a_marked_year_across_the_top_is_not_dropped(each_way):
    with pytest.raises(ValueError, match="year with a mark"):
        each_way({"site": ["fen"], 2001: [4], "2002*": [5], 2003: [6]})


def test_two_populations_are_not_taken_for_two_visits(each_way):
    table = {"year": [2001, 2001, 2002, 2002], "n": [5, 50, 6, 60]}
    known = {"1": {2001: 5, 2002: 6}, "2": {2001: 50, 2002: 60}}
    assert each_way(table | {"plot": [1, 2, 1, 2]}).to_dict() == known
    assert each_way(table | {"pond": [1, 2, 1, 2]}, site="pond").to_dict() == known
    for other in ({"pond": list("xyxy")}, {"site": "fen", "species": [1, 2, 1, 2]}):
        with pytest.raises(ValueError, match=f"two populations.*site='{list(other)[-1]}'"):
            each_way(table | other)


@pytest.mark.parametrize("corner", ["site", "Reserve", "year"])
@pytest.mark.parametrize("spelt", [int, "X{}".format, lambda y: f"{y}/{y + 1}"])
def test_years_across_the_top(each_way, corner, spelt):
    years = {spelt(year): [n, 2 * n] for year, n in zip(YEARS, Y, strict=True)}
    counts = each_way({corner: ["fen", "tarn"], **years, "Total": [179, 358]})
    assert list(counts.index) == YEARS and list(counts.fen) == Y and counts.tarn.sum() == 358
    assert "'Total'" in notes(counts)


@pytest.mark.parametrize("size", [0, 1990])
def test_years_across_the_top_need_no_names(each_way, size):
    counts = each_way({year: [n + size, 2 * n + size] for year, n in zip(YEARS, Y, strict=True)})
    assert list(counts.index) == YEARS and list(counts) == ["site 1", "site 2"]
    assert list(counts["site 1"] - size) == Y and not notes(counts)


def test_counts_near_2000_that_lost_their_header_are_not_years(read):
    with pytest.raises(ValueError, match="the header lacks"):
        read("2001,1990,2040,1875\n2002,1900,2013,1950\n2003,1985,2060,1901\n")


def test_years_across_the_top_of_labelled_rows(read):
    wide = pd.DataFrame({"fen": Y, "tarn": Y[::-1]}, YEARS, dtype=float).rename_axis("year")
    turned = wide.T.rename_axis(columns=None)
    for source in (turned, turned.to_csv(), turned.to_csv(index_label=False)):
        pd.testing.assert_frame_equal(read(source), wide)
    coded = wide.set_axis([2001, 2002], axis="columns")  # sites whose codes are like years
    for source in (
        coded,
        coded.to_csv(),
        coded.rename_axis(None),
        coded.rename_axis(None).to_csv(),
    ):
        assert list(read(source)["2001"]) == Y


def test_a_column_of_counts_is_read_alone(each_way):
    estimates = {"year": YEARS, "estimate": np.add(Y, 0.29), "lower": 1, "upper": 40, "se": 2.2}
    assert list(each_way(estimates)) == ["estimate"]
    table = {"year": YEARS, "month": 5, "count": Y, "min": 1, "max": 40}
    with pytest.raises(ValueError, match="time='year'"):
        each_way(table)
    counts = each_way(table, time="year")
    assert list(counts) == ["count"] and "'month', 'min', 'max'" in notes(counts)


@pytest.mark.parametrize(
    "others",
    [
        {"Total": 90},
        {"Total count": 90},
        {"Gesamt": np.add(Y, 3)},
        {"min": 1, "max": 40},
        {"lower": 1, "upper": 40},
        {"effort": 2},
        {"se": 2},
        {"period": 2},
        {"area": 40},
        {"code": 2},
        {"females": 2},
        {"NDVI": 0.62},
        {"Rainfall": 600},
        {"visit 1": 4, "visit 2": 5},
    ],
    ids=str,
)
def test_a_column_that_is_no_site_is_refused_unless_it_is_asked_for(each_way, others):
    table = {"year": YEARS, "fen": Y, "tarn": 3} | others
    with pytest.raises(ValueError, match=f"{next(iter(others))}.*sites="):
        each_way(table)
    assert list(each_way(table, sites=["fen", *others])) == ["fen", *others]


@pytest.mark.parametrize(
    "names",
    [("upper", "lower"), ("source", "sink"), ("N", "S"), ("x", "y"), ("NW", "SE"), ("ND", "SD")],
)
def test_sites_with_such_names_are_sites(each_way, names):
    counts = each_way({"year": YEARS} | dict.fromkeys(names, Y))
    assert tuple(counts) == names and not notes(counts)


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


def test_listed_sites_may_have_any_name_but_slips_are_refused(each_way):
    names = ["Snow", "fen", "Fen ", "tarn"]
    table = {"year": 2001, "site": names, "count": [1, 2, 3, ""]}
    with pytest.raises(ValueError, match=r"'fen' and 'Fen' look like one site.*sites="):
        each_way(table)
    assert list(each_way(table, sites=names)) == ["Snow", "fen", "Fen", "tarn"]
    assert list(each_way(table | {"site": ["Snow", "SE", "Area", "ID"]}))[:2] == ["Snow", "SE"]
    assert not notes(each_way({"year": YEARS, "lower": 1, "middle": Y, "upper": 40}))


def test_the_names_may_follow_the_years_and_numbered_sites_are_not_years(each_way):
    assert each_way({2000: [3, 4], 1999: [1, 2], "pond": ["a", "b"]}).b.tolist() == [2, 4]
    replicates = pd.DataFrame(np.ones((2, 1700)), [0.5, 1.5])
    assert table_of_counts(replicates).shape == (2, 1700)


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


def test_the_row_numbers_left_by_a_filter_are_not_taken_for_times():
    kept = pd.DataFrame({"Jahr": range(2001, 2007), "fen": [6, 9, 8, 13, 17, 24]}).query("fen != 8")
    with pytest.raises(ValueError, match="Give time="):
        read_counts(kept)
    counts = read_counts(kept, time="Jahr")
    assert counts["fen"].to_dict() == {2001: 6, 2002: 9, 2004: 13, 2005: 17, 2006: 24}


def test_a_year_and_a_month_run_together_are_no_number():
    counts = pd.Series([6, 9, 8], [199801, 199807, 199901])
    with pytest.raises(ValueError, match="%Y%m"):
        read_counts(counts)
    with pytest.warns(UserWarning, match="times in years"):
        times = read_counts(counts, date_format="%Y%m").index
    assert list(times) == pytest.approx([1998, 1998 + 181 / 365, 1999])


def test_the_index_of_a_series_made_by_hand_is_its_times():
    assert tiplab.read_counts(pd.Series([9, 7, 8], [0, 3, 6])).index.tolist() == [0, 3, 6]
