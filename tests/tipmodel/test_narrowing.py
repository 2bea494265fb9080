"""A solver uses only as much of a high automatic cap as matters."""

import numpy as np
import pytest

import tipcore as tc
import tiplab
import tipsolve
from tests.support.noise_cases import alone, life


@pytest.mark.parametrize("regulation", ["deaths", "births", "ceiling"])
@pytest.mark.parametrize("sd", [0, 0.1, 0.4])
def test_an_automatic_cap_keeps_six_digits(regulation, sd):
    patch = life(0.2, 4, 30, 3, regulation=regulation)
    assert patch.demography.zero_growth == pytest.approx((3, 30))
    found = tc.extinction_time(alone(patch, tc.Noise(sd)), (20,))
    roomy = tc.extinction_time(alone(patch, tc.Noise(sd), cap=60_000), (20,))
    assert found == pytest.approx(roomy, rel=1e-6)


def test_growth_without_bound_may_escape_for_ever():
    model = alone(life(0.1, 5))
    assert tc.hitting_probability(model, (20,), (0,)) == pytest.approx((2 / 3) ** 20, rel=1e-6)
    with pytest.raises(ValueError, match="may be infinite"):
        tc.extinction_time(model, (20,))


def test_a_generous_cap_is_narrowed_for_every_solver():
    patch, noise = life(0.5, 1, 6, regulation="ceiling"), tc.Noise(0.5)
    model = tc.Model([patch, life(-0.5, 1)], 0.1, "auto", hazards=noise)
    fixed = model.changed(cap=130)
    assert model.size > 10 * fixed.size
    for solve in (
        lambda m: tc.extinction_time(m, (5, 2)),
        lambda m: tc.exact_emulator(m, 4, 1).recovery,
        lambda m: tiplab.quasi_stationary(m).decay_rate,
    ):
        assert solve(model) == pytest.approx(solve(fixed), rel=2e-6)


def test_patches_that_grow_for_ever_have_no_time_to_collapse():
    model = tc.Model([life(0.5, 2, None, 3)] * 2, 0.05, "auto")
    with pytest.raises(tipsolve.TooLargeError, match="can grow for ever"):
        tc.emulator(model, 10, 1)
    with pytest.raises(tipsolve.TooLargeError, match="can grow for ever"):
        tc.extinction_time(model, (10, 10))
    with pytest.raises(ValueError, match="no high phase"):
        tiplab.pattern_emulator(model, 10, 1)


def test_cascade_sizes_use_only_as_much_of_a_generous_cap_as_matters():
    model = tc.Model([life(0.5, 2, None, 3)] * 2, 0.05, "auto")
    sizes = tiplab.cascade_sizes(model, 10, 1, watch="counts")
    fixed = tiplab.cascade_sizes(model.changed(cap=200), 10, 1, watch="counts")
    np.testing.assert_allclose(sizes, fixed, rtol=1e-5)
