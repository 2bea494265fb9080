"""Counts and arguments that are refused, each with its cause."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tests.support.likelihoods import life
from tests.support.wolves import WOLVES, island
from tiplab.fitting import log_likelihood


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (-1, "time 2002 at site 'fen'.*-1"),
        (2.5, "2.5 in 'fen' at time 2002.*count_error"),
        (np.inf, "time 2002 at site 'fen'.*inf"),
        ("many", "time 2002 at site 'fen'.*'many'"),
        (121, "121 in 'fen' at time 2002 is outside the model"),
        (0, "3 in 'fen' at time 2003, after 0 in 'fen' at time 2002, is impossible.*immigration"),
    ],
)
def test_a_bad_count_is_refused_with_its_site_and_time(second, message):
    table = pd.DataFrame({"tarn": [5, 6, 7], "fen": [4, second, 3]}, [2001, 2002, 2003])
    with pytest.raises(ValueError, match=message):
        log_likelihood(island(0.3, 20), table)


def test_the_impossible_is_told_from_the_very_unlikely(method):
    mortal = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 300)
    with pytest.raises(ValueError, match="no chain of its events"):
        log_likelihood(mortal, pd.Series([5, 6]))
    with pytest.raises(ValueError, match="all but impossible"):
        log_likelihood(mortal, pd.Series([300, 1], [0, 0.01]))


def test_other_bad_arguments_are_refused():
    for detection in 0, 80:
        with pytest.raises(ValueError, match=f"detection is {detection}"):
            log_likelihood(island(0.3, 20), WOLVES, detection=detection)
    with pytest.raises(TypeError, match="of type int"):
        log_likelihood(island(0.3, 20), 12)
    with pytest.raises(TypeError, match=r"tipcore\.Model"):
        log_likelihood(life(0.3, 4, 20), WOLVES)
