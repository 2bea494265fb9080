"""Counts that would rule a fit are refused, and true extremes are not."""

import numpy as np
import pytest

import tipcore as tc
import tiplab
from tests.support.likelihoods import yearly
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.outliers import wild_counts

STEADY = [210, 190, 230, 205, 198, 215, 225, 207, 212]


@pytest.mark.parametrize(
    ("counts", "times"),
    [
        ([*STEADY[:4], 0, *STEADY[4:]], "2004"),
        ([*STEADY[:4], 0, 0, 0, *STEADY[4:]], "2004, 2005, 2006"),
        ([210, 0, 205, 0, *STEADY], "2001, 2003"),
        ([*STEADY[:4], 2050, *STEADY[4:]], "2004"),
        ([*STEADY, 21], "2009"),
        ([*STEADY, 0], "2009"),
        ([0, *STEADY], "2000"),
        ([10, 30, 95, 0, 850, 2600, 7700], "2003"),
    ],
)
def test_counts_that_would_rule_the_fit_are_refused_by_name(counts, times):
    with pytest.raises(ValueError, match=rf"would rule the fit.*confirmed=\[{times}\]"):
        tiplab.fit_counts(yearly(counts), 4)


@pytest.mark.parametrize(
    "counts",
    [
        [5, 3, 0, 2, 6, 4, 0, 1, 3, 5],
        [8, 7, 9, 8, 0, 8, 9, 7, 8, 9],
        [200, 150, 90, 60, 20, 5, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 1, 3, 4],
        [*STEADY, 60, 62, 58],
        [*STEADY, 100],
    ],
)
def test_true_zeros_declines_and_lasting_steps_are_not_wild(counts):
    model = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 1)
    assert not np.any(wild_counts(Surveys.of(yearly(counts), model)))


@pytest.mark.parametrize(("zero", "confirmed"), [(np.nan, []), (0, [2004])])
def test_a_zero_that_is_explained_leaves_the_present_number_alone(zero, confirmed):
    result = tiplab.fit_counts(yearly([*STEADY[:4], zero, *STEADY[4:]]), 4, confirmed=confirmed)
    assert result.forecast([2009]).loc[2009, "median"] == pytest.approx(213, abs=5)
    with pytest.raises(ValueError, match="confirmed holds 1999, and no count"):
        tiplab.fit_counts(yearly(STEADY), 4, confirmed=[1999])


def test_the_sudden_loss_of_a_few_dozen_animals_is_believed():
    """Wild dogs, series 9425 of the Global Population Dynamics Database."""
    dogs = [
        77,
        np.nan,
        np.nan,
        42,
        44,
        59,
        30,
        26,
        np.nan,
        22,
        17,
        18,
        16,
        19,
        28,
        28,
        29,
        16,
        22,
        18,
        31,
    ]
    result = tiplab.fit_counts(yearly([*dogs, 31, 0]), 4)
    assert result.risk(1).estimate == pytest.approx(1)
