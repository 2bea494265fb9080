"""The forward algorithm on every count, against closed forms and a plain dense sum."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tipcore as tc
from tests.support.likelihoods import dense_forward, kendall, life, patch, yearly
from tests.support.wolves import WOLVES, island
from tiplab.fitting import log_likelihood

NAN = np.nan


def linear(birth, death, n, m, t):
    """Kendall's distribution: binomial surviving families, each of geometric size."""
    grown = math.expm1((birth - death) * t)
    lost, more = (rate * grown / (birth * grown + birth - death) for rate in (death, birth))
    if m == 0:
        return n * math.log(lost)
    k = np.arange(1, min(n, m) + 1)
    sizes = np.log(special.comb(m - 1, k - 1)) + k * math.log1p(-more) + (m - k) * math.log(more)
    return special.logsumexp(stats.binom.logpmf(n - k, n, lost) + sizes)


def test_the_wolves_at_given_parameters(method):
    assert log_likelihood(island(0.3, 20, 3), WOLVES) == pytest.approx(-115.1615015987, abs=1e-9)
    struck = island(0.3, 20, 3, rate=0.1, survival=0.5)
    assert log_likelihood(struck, WOLVES) == pytest.approx(-111.6628008539, abs=1e-9)


@pytest.mark.parametrize(
    ("birth", "death", "counts"),
    [
        (0.5, 0.3, {0: 5, 1: 7, 2.5: 6, 2.6: 7, 7: 21}),
        (0.2, 0.9, {1990.1: 30, 1990.2: 28, 1993: 4, 2001: 0, 2002: 0}),
        (0.5, 0.3, {0: 100, 0.01: 3}),  # a chance of about 1e-239
        (0.5, 0.3, {0: 2, 0.1: 90, 5: 40}),
        (0.1, 0.2, {0: 10, 1e-7: 13, 30: 1}),
        (40, 41, {0: 6, 0.05: 9, 0.1: 2}),
    ],
)
def test_linear_birth_and_death_has_its_closed_form(birth, death, counts, method):
    model = tc.Model([tc.Patch(birth, 0, death, 0)], 0, cap=100_000)
    steps = [(n, m, t - s) for (s, n), (t, m) in itertools.pairwise(counts.items()) if n]
    expected = sum(linear(birth, death, *step) for step in steps)
    assert log_likelihood(model, pd.Series(counts)) == pytest.approx(expected, abs=1e-9)


def test_replicates_multiply_and_a_gap_is_a_longer_step():
    table = pd.DataFrame({"a": [NAN, 5, NAN, 9], "b": [3, 4, 2, NAN], "c": NAN}, [3, 0, 1, 4.5])
    model = tc.Model([tc.Patch(0.5, 0, 0.3, 0)], 0, cap=500)
    steps = (5, 9, 4.5), (4, 2, 1), (2, 3, 2)
    expected = sum(linear(0.5, 0.3, *step) for step in steps)
    assert log_likelihood(model, table) == pytest.approx(expected, abs=1e-11)


@pytest.mark.filterwarnings("ignore:The cap affects")
@pytest.mark.parametrize("detection", [1, 0.7])
@pytest.mark.parametrize("spells", [False, True])
def test_two_patches_with_hazards_and_gaps(detection, spells, method):
    hazards = [tc.Catastrophe(0.3, 0.5), tc.Catastrophe(0.2, 0.1, patches=[1])]
    hazards += [tc.Environment.bad_spells(3, 1, birth=0.2, death=2)] * spells
    patches = [life(0.8, 2, 6, 1), life(0.5, 3, 4, immigration=0.2)]
    model = tc.Model(patches, [[0, 0.3], [0.05, 0]], (9, 7), hazards=hazards)
    rows = [[5, 2], [NAN, 3], [4, NAN], [NAN, NAN], [2, 0], [3, 1], [0, 0], [NAN, 1]]
    counts = pd.DataFrame(rows, [0, 1, 2, 2.5, 3.7, 4.7, 6, 7])
    expected = dense_forward(model, counts, detection, (0.75, 0.25) if spells else (1,))
    assert log_likelihood(model, counts, detection=detection) == pytest.approx(expected, abs=1e-10)


def test_replicates_each_have_their_own_hidden_decline(method):
    decline = tc.Environment([[0, 0.3], [0, 0]], birth=[1, 0.3], start=0)
    model = tc.Model([life(0.8, 2, 12)], 0, 70, hazards=[decline])
    table = pd.DataFrame(
        {"a": [10, 12, 7, 3, 1], "b": [NAN, 6, 9, NAN, 11], "c": [8, 2, *[NAN] * 3]}
    )
    expected = sum(dense_forward(model, table[site].dropna(), 0.8, (1, 0)) for site in table)
    assert log_likelihood(model, table, detection=0.8) == pytest.approx(expected, abs=1e-10)


def test_two_large_unlinked_patches_are_two_series():
    """Thousands of states, and catastrophes: a dense exponential would take minutes."""
    patches = life(0.5, 4, 60), life(0.3, 4, 40)
    table = pd.DataFrame({"a": [55, 62, NAN, 30], "b": [38, 12, 15, 21]})
    local = [tc.Catastrophe(0.1, 0.5, patches=[i]) for i in (0, 1)]
    alone = [tc.Model([patch], 0, "auto", hazards=local[:1]) for patch in patches]
    expected = log_likelihood(alone[0], table["a"]) + log_likelihood(alone[1], table["b"])
    together = log_likelihood(tc.Model(patches, 0, "auto", hazards=local, names=["a", "b"]), table)
    assert together == pytest.approx(expected, abs=1e-9)


def test_a_decline_with_an_open_cap_has_kendalls_likelihood():
    counts = [60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24, 19, 18, 15, 16, 12, 11]
    for growth in (-0.08956, 0.05):
        expected = sum(kendall(growth, *pair) for pair in itertools.pairwise(counts))
        assert log_likelihood(patch(growth), yearly(counts)) == pytest.approx(expected, abs=1e-9)
