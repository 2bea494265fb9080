"""Ways to read a table of counts."""

import warnings

import pandas as pd
import pytest

from tests.support.table_files import saved, workbook
from tiplab.io import read_counts
from tiplab.io.counts import table_of_counts


@pytest.fixture
def read(tmp_path):
    return lambda source, **options: read_counts(saved(tmp_path, "counts", source), **options)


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
