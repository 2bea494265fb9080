"""What `Noise` accepts as an sd and as a correlation."""

import numpy as np
import pytest

import tipcore as tc

PATCH = tc.Patch.from_life_history(0.3, 4, 30)


@pytest.mark.parametrize(("patches", "years"), [(3, 3), (12, 5), (80, 6)])
@pytest.mark.parametrize(
    "stored",
    [lambda x: x.round(4), lambda x: x.round(6), lambda x: x.astype(np.float32)],
    ids=["four places", "six places", "float32"],
)
def test_a_singular_correlation_matrix_survives_rounding(patches, years, stored):
    exact = np.corrcoef(np.random.default_rng(patches).normal(size=(patches, years)))
    noise = tc.Noise(0.2, stored(exact))
    assert np.array(noise.correlation) == pytest.approx(exact, abs=5e-4)
    assert np.linalg.eigvalsh(noise.correlation)[0] >= -1e-9
    assert tc.Noise(0.2, noise.correlation) == noise


def test_the_lowest_common_correlation_survives_rounding():
    model = tc.Model([PATCH] * 7, 0, 9, hazards=tc.Noise(0.2, -0.1667))
    assert model.events.noise_correlation.sum() == pytest.approx(0, abs=1e-12)


def test_correlations_that_no_rounding_explains_are_refused():
    with pytest.raises(ValueError, match=r"negative eigenvalue -0\.002"):
        tc.Noise(0.2, np.where(np.eye(3), 1, -0.501))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "sd of noise is empty"),
        (({},), "sd of noise is empty"),
        ((np.ones((2, 2)),), "sd of noise is a table"),
        ((0.1, np.ones((0, 0))), "give a square matrix"),
    ],
)
def test_an_empty_or_misshapen_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        tc.Noise(*arguments)
