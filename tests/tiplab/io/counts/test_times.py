"""Times as numbers, winters and dates."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.support.table_files import workbook
from tests.tiplab.io.counts.examples import YEARS, Y, notes
from tiplab.io import read_counts
from tiplab.io.counts import table_of_counts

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
        ("date", ["14-MAY-1999", "3-may-2000"], {}, MAY),
        ("date", ["May 14, 1999", "Jan 1, 2000"], {}, [MAY[0], 2000]),
        ("date", ["1999/05/03", "2000/1/2"], {}, [1999 + 122 / 365, 2000 + 1 / 366]),
        ("date", ["1/1/1999 12:00", "14/1/1999 0:00"], {}, 1999 + np.r_[0.5, 13] / 365),
        ("month", ["Jan 2001", "Feb 2001"], {}, [2001, 2001 + 31 / 365]),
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
def test_ambiguous_times_are_refused(each_way, heading, cells, cause):
    with pytest.raises(ValueError, match=cause):
        each_way({heading: cells, "fen": 5})


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    rows = [["date", "fen"], [datetime.date(1999, 3, 5), 4], ["14/05/2000", 5]]
    with pytest.raises(ValueError, match=r"row 3: .*swapped"):
        read(workbook(a=rows), date_format="%d/%m/%Y")


def test_a_year_and_a_month_run_together_are_no_number():
    counts = pd.Series([6, 9, 8], [199801, 199807, 199901])
    with pytest.raises(ValueError, match="%Y%m"):
        read_counts(counts)
    with pytest.warns(UserWarning, match="times in years"):
        times = read_counts(counts, date_format="%Y%m").index
    assert list(times) == pytest.approx([1998, 1998 + 181 / 365, 1999])


@pytest.mark.parametrize("time", [2001, "2001-05-14", datetime.date(2001, 5, 14)], ids=repr)
def test_a_row_of_totals_is_refused_as_that(each_way, time):
    with pytest.raises(ValueError, match="'Total' looks like a summary row"):
        each_way({"date": [time, "Total"], "fen": 5})
