"""Columns that are no sites, and slips in a name or a time."""

import numpy as np
import pytest

from tests.tiplab.io.counts.examples import YEARS, Y, notes
from tiplab.io.counts import table_of_counts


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


def test_listed_sites_may_have_any_name_but_slips_are_refused(each_way):
    names = ["Snow", "fen", "Fen ", "tarn"]
    table = {"year": 2001, "site": names, "count": [1, 2, 3, ""]}
    with pytest.raises(ValueError, match=r"'fen' and 'Fen' look like one site.*sites="):
        each_way(table)
    assert list(each_way(table, sites=names)) == ["Snow", "fen", "Fen", "tarn"]
    assert list(each_way(table | {"site": ["Snow", "SE", "Area", "ID"]}))[:2] == ["Snow", "SE"]
    assert not notes(each_way({"year": YEARS, "lower": 1, "middle": Y, "upper": 40}))
