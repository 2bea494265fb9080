"""How a table of counts becomes series of surveys."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tests.support.likelihoods import life
from tests.support.wolves import WOLVES, island
from tiplab.fitting import log_likelihood

NAN = np.nan


def test_columns_are_matched_to_patches_by_name():
    model = tc.Model([life(0.5, 4, 12), life(0.5, 4, 3)], 0.1, "auto", names=["fen", "tarn"])
    table = pd.DataFrame({"fen": [11, 13, 9], "tarn": [2, 4, 3]})
    expected = log_likelihood(model, table.set_axis([0, 1], axis=1))
    assert log_likelihood(model, table[["tarn", "fen"]]) == expected
    with pytest.raises(ValueError, match=r"no entry for .*'tarn'"):
        log_likelihood(model, table.rename(columns={"tarn": "mere"}))
    with pytest.raises(ValueError, match=r"1 column.*2 patches"):
        log_likelihood(model, table["fen"])


def test_linked_patches_begin_at_their_first_full_count():
    model = tc.Model([life(0.5, 4, 5)] * 2, 0.1, "auto")
    table = pd.DataFrame([[4, NAN], [5, 3], [6, 2]], [2000, 2001, 2002])
    with pytest.warns(UserWarning, match="before time 2001 are not used"):
        assert log_likelihood(model, table) == log_likelihood(model, table[1:])
    with pytest.raises(ValueError, match="never all counted"):
        log_likelihood(model, pd.DataFrame([[4, NAN], [NAN, 3]]))


def test_counts_may_be_a_file(tmp_path):
    path = tmp_path / "wolves.csv"
    path.write_text("year,wolves\n1980,50\n1981,NA\n1982,14\n", encoding="utf-8")
    model = island(0.3, 20)
    assert log_likelihood(model, path) == log_likelihood(model, WOLVES[[1980, 1982]])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (pd.Series([1, 2], [5, 5]), "at time 5 differ.*count_error"),
        (pd.Series([1, 2], [5, NAN]), "time of each count"),
        (pd.Series([1, NAN]), "no site has two counts"),
        (pd.DataFrame([[1, 2]] * 2, columns=["a", "a"]), "'a'"),
    ],
)
def test_a_bad_table_is_refused(counts, message):
    with pytest.raises(ValueError, match=message):
        log_likelihood(island(0.3, 20), counts)
