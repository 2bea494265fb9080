"""Which columns hold the times, the sites and the counts."""

import numpy as np
import pandas as pd
import pytest

from tests.tiplab.io.counts.examples import YEARS, Y, notes
from tiplab.io.counts import table_of_counts


def test_a_column_of_times_is_never_a_site(each_way):
    counts = each_way({"generation": range(1, 11), "n": Y})
    assert counts.to_dict() == {"n": dict(enumerate(Y, start=1))} and not notes(counts)
    with pytest.raises(ValueError, match="Give time="):
        each_way({"census": range(1, 11), "n": Y})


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


def test_the_names_may_follow_the_years_and_numbered_sites_are_not_years(each_way):
    assert each_way({2000: [3, 4], 1999: [1, 2], "pond": ["a", "b"]}).b.tolist() == [2, 4]
    replicates = pd.DataFrame(np.ones((2, 1700)), [0.5, 1.5])
    assert table_of_counts(replicates).shape == (2, 1700)
