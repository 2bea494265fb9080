"""The paper's numbers, its slips, and the places where its method misleads."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import tipcore as tc
import tipsolve
from tiplab import paper
from tiplab.page import check

MODELS = list(itertools.product(paper.DISPERSALS, paper.OFFSETS, paper.OFFSETS))
PATCH = tc.two_patch(0.51, 0.51, D=0.5).patches[0]
BEST = {"D": 0.99, "offset1": 0.99, "offset2": 0.99}

# Threshold pairs out of 45 with r > η: rows β₁, columns β₂.
FIGURE_3 = {
    (0.5, 0.9): [[0, 0, 18], [0, 19, 26], [18, 28, 32]],
    (0.5, 0.95): [[0, 0, 9], [0, 12, 21], [11, 22, 26]],
    (0.5, 0.99): [[0, 0, 0], [0, 0, 7], [0, 7, 16]],
    (0.99, 0.9): [[22, 29, 33], [29, 33, 35], [33, 35, 35]],
    (0.99, 0.95): [[14, 22, 25], [25, 26, 32], [26, 32, 33]],
    (0.99, 0.99): [[0, 10, 18], [12, 18, 19], [18, 20, 25]],
}


@pytest.fixture(scope="module")
def cases():
    return paper.grid(progress=False)


@pytest.fixture(scope="module")
def exact():
    return paper.grid(exact=True, progress=False)


def place(values, where):
    at = values.isel(where(...))
    return tuple(at[name].item() for name in ("D", "beta1", "beta2", "H", "L"))


def without(model, state):
    kept = np.setdiff1d(np.arange(model.size), [0, model.index(state)])
    return kept, tc.generator(model).toarray()[np.ix_(kept, kept)]


class TestHeadlines:
    def test_grid_has_45_pairs_for_each_of_27_models(self, cases):
        assert_array_equal(cases.recovery.count(["H", "L"]), np.full((3, 3, 3), 45))

    def test_least_and_greatest_r(self, cases):
        r = cases.recovery
        check(r.min(), "0.2749249155")
        check(r.max(), "0.999978")
        assert place(r, r.argmin) == (0.5, 0.51, 0.51, 10, 9)

    def test_odds(self, cases):
        check(cases.odds.sel(BEST).sel(H=10, L=1), "42,153.077")
        check(cases.odds.max(), "44,812.73")
        assert place(cases.odds, cases.odds.argmax) == (0.99, 1.98, 1.98, 9, 1)

    def test_greatest_nu_and_weak_dispersal(self, cases):
        nu = paper.nu(cases)
        assert nu.max() == nu.sel(BEST).sel(eta=0.9) == 35 / 45
        assert (nu.sel(D=0.01) == 0).all()

    @pytest.mark.parametrize(("D", "eta"), FIGURE_3)
    def test_figure_3(self, cases, D, eta):
        assert_allclose(45 * paper.nu(cases).sel(D=D, eta=eta), FIGURE_3[D, eta])

    def test_ten_is_the_last_scale_with_condition_number_below_ten_million(self):
        check(paper.greatest_condition_number(10, progress=False), "8,561,483")
        check(paper.greatest_condition_number(11, progress=False), "4.28e7")

    @pytest.mark.parametrize("N", [2, 10, 17])
    def test_nonzeros(self, N):
        assert tc.generator(tc.two_patch(0.51, 0.51, 0.5, N)).nnz == 7 * N**2 + 4 * N - 2


class TestAgainstDenseAlgebra:
    @pytest.mark.parametrize(("N", "cap"), [(2, None), (6, None), (5, 9)])
    def test_grid_at_other_scales_and_caps(self, N, cap):
        found = paper.grid(N, cap=cap, dispersals=[0.3], progress=False)
        model = tc.two_patch(0.31, 1.29, 0.3, N, cap)
        times = []
        for h in (N, 1):
            kept, Q = without(model, (h, h))
            times.append(np.linalg.solve(-Q, np.ones(len(Q)))[kept == model.index((1, N))].item())
        at = found.sel(D=0.3, offset1=0.01, offset2=0.99, H=N, L=1)
        assert_allclose([at.collapse, at.recovery], np.divide(times, sum(times)), rtol=1e-10)
        assert found.recovery.count() == 9 * N * (N - 1) // 2

    @pytest.mark.parametrize("target", [(1, 1), (4, 7), (10, 10), (0, 0)])
    def test_condition_number(self, target):
        model = tc.two_patch(0.51, 1.49, 0.5)
        expected = np.linalg.cond(without(model, target)[1], np.inf)
        assert_allclose(paper.condition_number(model, target), expected, rtol=1e-9)

    def test_a_passage_that_never_ends_has_no_finite_condition_number(self):
        assert paper.condition_number(tc.Model([tc.Patch(0, 0, 0, 0)], 0, 3), (1,)) == np.inf

    def test_collapse_keeps_its_digits_where_recovery_rounds_to_one(self):
        at = paper.grid(30, dispersals=[0.99], progress=False).sel(BEST).sel(H=30, L=1)
        assert at.recovery == 1
        assert_allclose(at.collapse, 1 / 1.3393687174310897e18, rtol=1e-12)


class TestSlips:
    def test_printed_rate_constants_give_none_of_the_results(self):
        odds = [
            tc.recovery_odds(tc.two_patch(D + x, D + y, D, N=1, cap=10)) for D, x, y in MODELS
        ]  # N = 1 makes λ = 4 and τ = 6
        r = np.divide(odds, np.add(1, odds))
        check(np.nanmin(r), "0.028")
        check(np.nanmax(r), "0.741")
        check(odds[-1][10, 1], "0.24")

    def test_dispersal_that_only_removes_gives_538_nonzeros(self):
        leaky = tc.Patch(0.51, 0.4, 1 + 0.5, 0.06)
        assert tc.generator(tc.Model([leaky, leaky], 0, 10)).nnz == 538

    def test_drift_has_cooperation_in_its_quadratic_term_and_counts_arrivals(self):
        patch = tc.Patch(0.3, 0.7, 1.1, 0.2, a=2, b=3, c=2)
        model = tc.Model([patch, patch], 0.4, 12)
        drift = (tc.generator(model) @ np.indices(model.shape)[0].ravel())[model.index((5, 8))]
        linear, pairs, triples = (3 * 0.3 - 1.1 - 0.4) * 5, 5 * 4 / 2, 5 * 4 * 3 / 6
        assert_allclose(drift, linear + 2 * 0.7 * pairs - 2 * 0.2 * triples + 0.4 * 8)

    def test_typical_size_is_the_population_scale(self):
        patch = tc.two_patch(0.51, 0.51, 0.5, N=10).patches[0]
        assert_allclose(3 * patch.cooperation / (2 * patch.competition), 10)

    def test_lowest_r_at_high_dispersal_is_at_ten_and_nine(self, cases):
        r = cases.recovery.sel(D=0.99)
        assert_array_equal(r.min(["H", "L"]), r.sel(H=10, L=9))

    def test_r_falls_with_H_only_at_the_cap(self, cases):
        steps = cases.recovery.sel(D=0.99).diff("H")
        assert (steps.count(), (steps < 0).sum(), (steps.sel(H=10) < 0).sum()) == (324, 72, 72)

    def test_mixed_corners_merge_only_for_equal_patches_and_double_a_rate(self):
        equal = tc.emulator(tc.two_patch(0.51, 0.51, 0.5), 10, 1)
        unequal = tc.emulator(tc.two_patch(0.51, 1.49, 0.5), 10, 1)
        assert_allclose(equal.rate("HL", "HH"), equal.rate("LH", "HH"))
        assert abs(unequal.rate("HL", "HH") / unequal.rate("LH", "HH") - 1) > 0.05
        assert_allclose(equal.rates[0, 0], 2 * equal.three_state().rates[0, 0])

    def test_times_and_recoveries_in_the_three_state_chain(self):
        small = tc.emulator(tc.two_patch(0.51, 0.51, 0.5), 10, 1).three_state()
        S = small.rates
        r4, r5, r6 = S[1, 0], S[0, 1], S[1, 2]
        assert_allclose(tipsolve.hitting_times(S, [0, 2])[1], 1 / (r4 + r6))
        assert_allclose(tipsolve.hitting_times(S, [2])[0], (r4 + r5 + r6) / (r5 * r6))
        time_in_LH = np.linalg.inv(-S[:2, :2])[1, 1]
        assert_allclose(r4 * time_in_LH, small.odds)


class TestWhereTheMethodMisleads:
    def test_r_is_not_the_probability_of_recovery(self, cases, exact):
        r, p = cases.recovery, exact.recovery
        worst = {"D": 0.01, "offset1": 0.01, "offset2": 0.01, "H": 10, "L": 1}
        check(r.sel(worst), "0.487")
        check(p.sel(worst), "5.5e-5")
        check(abs(r - p).median(), "0.096")
        check(abs(r - p).max(), "0.493")
        assert ((r - 0.5) * (p - 0.5) < 0).sum() == 197
        check(exact.collapse.max(), "99.994%")
        check(cases.collapse.max(), "72.5%")

    @pytest.mark.parametrize(("cap", "r", "p"), [(10, "0.624", "0.401"), (40, "0.942", "0.757")])
    def test_the_cap_holds_recovery_down(self, cap, r, p):
        model = tc.two_patch(0.51, 0.51, 0.5, cap=cap)
        check(tc.emulator(model, 10, 1).recovery, r)
        check(tc.exact_emulator(model, 10, 1).recovery, p)

    def test_extinction_is_stable_at_eleven_models(self, cases):
        stable = [
            {"D": D, "offset1": x, "offset2": y}
            for D, x, y in MODELS
            if np.linalg.eigvalsh([[x - 1, D], [D, y - 1]]).max() < -1e-12
        ]
        assert len(stable) == 11
        check(max(cases.recovery.sel(at).max() for at in stable), "0.884")

    @pytest.mark.parametrize(
        ("D", "p"), [(0.01, "0.036"), (0.1, "0.150"), (0.5, "0.401"), (0.99, "0.500")]
    )
    def test_rescue_is_real_at_a_fixed_habitat_quality(self, D, p):
        check(tc.exact_emulator(tc.two_patch(0.51, 0.51, D), 10, 1).recovery, p)

    @pytest.mark.parametrize(
        ("N", "time"),
        [
            (10, "38,744.6437"),
            (20, "1.6526e11"),
            (30, "1.0097e18"),
            (50, "5.53496e31"),
            (100, "2.68704308834e66"),
            (200, "1.66234813218e136"),
            (300, "1.55249413900e206"),
        ],
    )
    def test_times_far_beyond_ten(self, N, time):
        check(tc.mfpt(tc.two_patch(1.98, 1.98, 0.99, N), (1, N), (1, 1)), time)

    def test_time_passes_the_largest_float(self):
        with pytest.raises(OverflowError):
            tc.mfpt(tc.two_patch(1.98, 1.98, 0.99, 450), (1, 450), (1, 1))

    def test_time_grows_at_nearly_the_wkb_action(self):
        times = [tc.mfpt(tc.two_patch(1.98, 1.98, 0.99, N), (1, N), (1, 1)) for N in (200, 300)]
        check(np.log(times[1] / times[0]) / 100, "1.611")
        check(2 * integrate.quad(lambda x: np.log((1.98 + 2 * x) / (1 + x**2)), 0, 1)[0], "1.617")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda cases: paper.grid(1), "2 ≤ N"),
        (lambda cases: paper.grid(10, cap=8), "cap is 8"),
        (lambda cases: paper.grid(2.5), "whole number"),
        (lambda cases: paper.grid(dispersals=[-1]), "dispersal"),
        (lambda cases: paper.nu(cases, [90]), "from 0 to 1"),
        (lambda cases: paper.nu(cases, [np.nan]), "from 0 to 1"),
        (lambda cases: paper.greatest_condition_number(0), "N is 0"),
        (lambda cases: paper.condition_number(tc.Model([PATCH], 0, 1), (1,)), "no state is left"),
    ],
)
def test_bad_input_names_its_cause(cases, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(cases)
