"""The caps under which the likelihood is computed."""

import math

import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.likelihoods import dense_forward, life, patch
from tiplab.fitting import log_likelihood


def test_an_automatic_cap_covers_counts_far_above_it():
    small = tc.Model([life(0.3, 4, 5)], 0, "auto")
    counts = pd.Series([3 * small.cap[0], 14, 8])
    assert log_likelihood(small, counts) == pytest.approx(
        dense_forward(small.changed(cap=250), counts, 1)
    )


def test_a_litter_larger_than_every_count_is_not_cut_off():
    boom = tc.Patch(0, 0, 3, 0, extra=[tc.Reaction("boom", 60, lambda n: 0.5)])
    model, counts = tc.Model([boom], 0, 400), pd.Series([2, 3, 0])
    assert log_likelihood(model, counts) == pytest.approx(dense_forward(model, counts, 1), abs=1e-9)


def test_a_cap_that_matters_is_obeyed_and_reported():
    model, counts = tc.Model([life(0.5, 4, 30)], 0, 22), pd.Series([18, 22, 21])
    with pytest.warns(UserWarning, match="cap affects the likelihood: raising it from 22"):
        assert log_likelihood(model, counts) == pytest.approx(dense_forward(model, counts, 1))


def test_no_cap_makes_a_distant_zero_certain():
    counts = pd.Series([3, 0], [0, 10**4]).rename_axis("time")
    assert log_likelihood(patch(0.05), counts) == pytest.approx(3 * math.log(0.25 / 0.3), abs=1e-8)


def test_a_reaction_that_ends_at_the_cap_is_part_of_the_model():
    birth = tc.Reaction("birth", 1, lambda n: 2 * n * (1 - n / 10))
    model = tc.Model([tc.Patch(0, 0, 1, 0, extra=[birth])], 0, cap=10)
    chance = tiplab.distribution(model, (8,), [1]).values[0, 9]
    assert log_likelihood(model, pd.Series([8, 9])) == pytest.approx(math.log(chance))
