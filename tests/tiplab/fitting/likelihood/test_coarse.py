"""Coarse grids, their measured errors, and the choice among them."""

import pandas as pd
import pytest

import tipcore as tc
from tests.support.likelihoods import dense_forward_with_error, life, patch, yearly
from tiplab.fitting import log_likelihood
from tiplab.fitting.likelihood import value
from tiplab.fitting.likelihood.choice import FOR_VALUE
from tiplab.fitting.likelihood.coarse import coarse_grids, with_refinement
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys

pytestmark = pytest.mark.filterwarnings("ignore:(The counts are too large|.*repeat visits)")


MIDDLING = pd.Series([210, 250, 205, 240, 262, 228], [0, 1, 2, 3.5, 4.5, 7])


BOOM = tc.Patch(0, 0, 0.25, 0, extra=[tc.Reaction("litter", 4, lambda n: 0.065 * n)])


@pytest.mark.filterwarnings("ignore:The cap affects")
@pytest.mark.parametrize(
    ("model", "p", "s"),
    [
        (patch(0.3, 240, tc.Noise(0.1), cap=520), 1, 0),
        (patch(0.8, 240, cap=400), 1, 0.08),
        (patch(0.3, 300, tc.Noise(0.03), cap=500, allee_threshold=60), 0.8, 0.05),
        (patch(0.3, 270, tc.Catastrophe(0.3, 0.8), cap=400), 1, 0),
        (patch(0.3, 250, tc.Environment.bad_spells(3, 1, birth=0.5), cap=320), 1, 0),
        (patch(0.1, 245, tc.Noise(0.1), cap=480, regulation="ceiling"), 1, 0),
        (tc.Model([BOOM], 0, 500), 1, 0),
    ],
)
def test_each_coarse_method_is_within_its_error_of_the_exact_chain(model, p, s):
    likelihood = Likelihood(Surveys.of(MIDDLING, model), model, Observation(p, s))
    expected = dense_forward_with_error(model, MIDDLING, p, s)
    for grid in coarse_grids(likelihood):
        _, fine = with_refinement(likelihood, grid)
        assert abs(fine.value - expected) <= fine.error
    assert fine.error < 0.5  # that of the last grid, which is the lattice


def test_the_coarse_choice_refines_until_its_error_is_small(monkeypatch):
    model = patch(0.3, 240, tc.Noise(0.1), cap=700)
    expected = dense_forward_with_error(model, MIDDLING)
    monkeypatch.setattr(value, "FOR_VALUE", FOR_VALUE._replace(exact_with_noise=0))
    found = log_likelihood(model, MIDDLING)
    assert 0 < abs(found - expected) <= found.error <= 0.01


def test_what_no_method_can_follow_is_refused_in_words(monkeypatch):
    monkeypatch.setattr(value, "FOR_VALUE", FOR_VALUE._replace(coarse=0.02))
    struck = patch(0.3, 10**8, tc.Catastrophe(0.1, 0.5))
    with pytest.raises(ValueError, match="dd Noise"):
        log_likelihood(struck, yearly([10**8, 10**8 + 3000, 5 * 10**7, 57_444_000]))
    pair = tc.Model([life(0.3, 4, 10**5)] * 2, 0.1, "auto")
    with pytest.raises(ValueError, match="the limit is"):
        log_likelihood(pair, pd.DataFrame([[10**5] * 2] * 2, [2000, 2001]))
    with pytest.raises(ValueError, match=r"count_error is 15.*a share"):
        log_likelihood(struck, yearly([5, 6]), count_error=15)
    shared = tc.Model([life(0.3, 4, 5)] * 2, 0.1, 20, hazards=[tc.Noise(0.1, 0.5)])
    with pytest.raises(ValueError, match="correlated Noise"):
        log_likelihood(shared, pd.DataFrame([[4, 5], [6, 3]], [2000, 2001]))
