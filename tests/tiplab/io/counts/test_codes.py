"""Codes for a missing count, and thousands that look like decimals."""

import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.tiplab.io.counts.examples import DECLINE, YEARS, Y, notes
from tiplab.io import read_counts
from tiplab.io.counts import table_of_counts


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
