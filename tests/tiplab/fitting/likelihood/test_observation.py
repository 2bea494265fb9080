"""Count error, detection and repeat visits."""

import pandas as pd
import pytest

import tipcore as tc
from tests.support.likelihoods import dense_forward_with_error, patch
from tiplab.fitting import log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore:(The counts are too large|.*repeat visits)")


@pytest.mark.filterwarnings("ignore:The cap affects")
@pytest.mark.parametrize(("p", "s"), [(1, 0.3), (0.6, 0.2), (0.6, 0)])
def test_count_error_with_noise_repeat_visits_and_a_zero_that_is_followed_by_animals(p, s):
    model = patch(0.4, 10, tc.Noise(0.2), cap=60)
    counts = pd.Series([5, 7, 3, 0, 2, 4, 9], [0, 0, 1, 2, 3.5, 3.5, 5])
    found = log_likelihood(model, counts, detection=p, count_error=s)
    assert found == pytest.approx(dense_forward_with_error(model, counts, p, s), abs=1e-8)
    assert found.error == 0


def test_a_perfect_count_made_twice_adds_nothing():
    model = patch(0.1, None, tc.Noise(0.1))
    for size in (20, 10**6):
        once = pd.Series([size, size + 3, size - 2], [0, 1, 2])
        assert log_likelihood(model, once.iloc[[0, 1, 1, 2]]) == log_likelihood(model, once)
