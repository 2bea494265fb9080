"""An automatic cap changes no answer, and is lowered only while little probability meets it."""

import numpy as np
import pytest
from scipy import stats

import tipcore as tc
import tiplab
import tipsolve
from tests.support.noise_cases import alone, life
from tiplab.dynamics import solve_risk
from tipmodel import can_lower_caps
from tipmodel.caps import unlimited_growth


def linear_risk(r, lifespan, n, time):
    """Kendall's formula for the linear birth–death process."""
    death = 1 / lifespan
    lost = -np.expm1(-r * time)
    return (death * lost / (r + death * lost)) ** n


@pytest.mark.parametrize(
    ("r", "lifespan", "time", "risk"), [(0.02, 1, 500, 0.820341), (0.5, 0.1, 100, 0.613913)]
)
def test_a_growing_population_is_not_doomed_by_a_low_cap(r, lifespan, time, risk):
    model = alone(life(r, lifespan))
    fen = tiplab.Landscape(model, ["fen"], [10])
    assert tiplab.extinction_risk(model, [10], [time]) == pytest.approx([risk], abs=1e-6)
    assert tiplab.risk_curve(fen, [time]).risk[0] == pytest.approx(risk, abs=1e-6)
    ranking = tiplab.rank_actions(fen, time, animals=5, kinds="add animals")
    assert ranking.baseline == pytest.approx(risk, abs=1e-6)
    assert ranking.table.risk[0] == pytest.approx(linear_risk(r, lifespan, 15, time), rel=1e-6)
    with pytest.raises(tipsolve.TooLargeError, match="carrying capacity"):
        tiplab.distribution(model, [10], [time])


def test_the_viability_of_a_growing_population():
    fen = tiplab.Landscape(alone(life(0.02, 1)), ["fen"], [10])
    found = tiplab.viability(fen, 500, runs=200, rng=1, progress=False)
    assert found.risk == pytest.approx(0.820341, abs=1e-6)
    assert found.patches.empty_low["fen"] < 0.820341 < found.patches.empty_high["fen"]


@pytest.mark.parametrize("seed", range(40))
def test_risks_follow_the_linear_process_whatever_the_growth_lifespan_start_and_horizon(seed):
    rng = np.random.default_rng(seed)
    lifespan = 10 ** rng.uniform(-1, 1.3)
    r = rng.choice([-0.9, 1, 1]) * 10 ** rng.uniform(-2, 0) / lifespan
    n = round(10 ** rng.uniform(0, 2))
    times = lifespan * 10 ** rng.uniform(0, 3.5, size=2)
    times = np.minimum(times, 500 / abs(r))  # so that the formula does not overflow
    found, _ = solve_risk(alone(life(r, lifespan)), [n], times)
    exact = linear_risk(r, lifespan, n, times)
    assert found.value == pytest.approx(exact, rel=1e-6, abs=0)
    assert (abs(found.value - exact) <= found.error).all()


def test_linked_patches_that_grow_alike_are_one_linear_population():
    pair = tc.Model([life(0.05, 2)] * 2, 0.05, "auto")
    risk = tiplab.extinction_risk(pair, [7, 3], [2000])
    assert risk == pytest.approx([linear_risk(0.05, 2, 10, 2000)], rel=1e-6)


def test_a_lowered_cap_on_a_sink_does_not_prop_up_its_source():
    # The source grows by 0.6 and sends away 0.65. If a full sink turned those back, it would last.
    patches = [life(0.6, 2, 60, regulation="births"), life(-0.1, 10)]
    model = tc.Model(patches, [[0, 0.65], [0, 0]], "auto")
    assert can_lower_caps(model)
    risk = tiplab.extinction_risk(model, [3, 0], [200])
    higher = tiplab.extinction_risk(model.changed(cap=[70, 300]), [3, 0], [200])
    assert risk == pytest.approx(higher, rel=1e-6)


def test_a_distribution_holds_the_whole_geometric_tail():
    r, death, time = 0.05, 1, 60
    found = tiplab.distribution(alone(life(r, 1 / death)), [1], [time]).values[0]
    lost = linear_risk(r, 1 / death, 1, time)
    exact = (1 - lost) * stats.geom.pmf(np.arange(len(found)), 1 - lost * (r + death) / death)
    exact[0] = lost
    assert abs(found - exact).max() < 1e-7 and exact.sum() > 1 - 1e-7


def test_an_early_loss_is_not_taken_for_the_whole_chance_of_extinction():
    # Half of all founders fail. The rest last for aeons, but not for ever.
    model = alone(life(0.3, 4, 3000, regulation="births"), tc.Noise(0.25))
    assert tc.hitting_probability(model, [1], [0]) == pytest.approx(1, rel=1e-9)


def test_a_population_that_neither_grows_nor_declines_is_sure_to_die_out():
    assert tc.hitting_probability(alone(life(0, 4)), [10], [0]) == pytest.approx(1, rel=1e-9)


def test_a_remote_chance_of_escape_makes_the_mean_time_infinite():
    model = alone(life(0.3, 4, None, 200))
    for solve in (lambda: tc.extinction_time(model, [5]), lambda: tiplab.quasi_stationary(model)):
        with pytest.raises(tipsolve.TooLargeError, match="can grow for ever"):
            solve()


def test_a_passage_that_ends_on_the_way_up_has_a_mean_time_under_unlimited_growth():
    model = alone(life(0.1, 4))
    fixed = tc.mfpt(model.changed(cap=50), [10], [50])
    assert tc.mfpt(model, [10], [50]) == pytest.approx(fixed, rel=1e-12)


@pytest.mark.parametrize(
    ("hazards", "rate"),
    [
        ([], 0.1),
        ([tc.Noise(0.2)], 0.1 - 0.2**2 / 2),
        ([tc.Catastrophe(0.1, 0.5)], 0.1 + 0.1 * np.log(0.5)),
        ([tc.Catastrophe(0.2, 0.5)], 0),
        ([tc.Catastrophe(1e-6, 0)], 0),
    ],
)
def test_growth_is_unlimited_if_its_long_run_logarithm_rises(hazards, rate):
    model = alone(life(0.1, 4), *hazards)
    found, patches = unlimited_growth(model.events, model.cap)
    assert found == pytest.approx(rate) and patches.tolist() == [rate > 0]


def test_a_risk_that_depends_on_where_counting_stops_is_refused():
    model = alone(life(1, 1), tc.Noise(1.3))
    with pytest.raises(ValueError, match=r"may pass 1e\+12 animals.*carrying capacity"):
        solve_risk(model, [100], [1000], coarse=True)


def test_a_catastrophe_that_kills_all_ends_even_unlimited_growth():
    risk = tiplab.extinction_risk(alone(life(0.5, 2), tc.Catastrophe(0.01, 0)), [10], [0, 200])
    survival = np.exp(-0.01 * 200) * (1 - linear_risk(0.5, 2, 10, 200))
    assert risk == pytest.approx([0, 1 - survival], rel=1e-6, abs=0)


def test_the_lattice_is_stable_where_growth_presses_against_its_top():
    found, _ = solve_risk(alone(life(0.5, 1)), [3], [300], coarse=True)
    assert abs(found.value - linear_risk(0.5, 1, 3, 300)) <= found.error < 1e-5


def test_answers_for_every_start_do_not_feel_an_automatic_cap():
    model = alone(life(0.2, 4, 30, regulation="births"), tc.Noise(0.3))
    higher, (side,) = model.changed(cap=8 * model.cap[0]), model.shape
    times, risks = tc.extinction_time(model, None), tiplab.extinction_risk(model, None, [20])
    assert times == pytest.approx(tc.extinction_time(higher, None)[:side], rel=1e-6)
    assert risks[0] == pytest.approx(tiplab.extinction_risk(higher, None, [20])[0, :side], rel=1e-6)


def test_an_automatic_cap_rises_to_hold_a_target():
    model = alone(life(0.3, 4, 20))
    target = [model.cap[0] + 10]
    fixed = tc.hitting_probability(model.changed(cap=200), [20], target)
    assert tc.hitting_probability(model, [20], target) == pytest.approx(fixed, rel=1e-9, abs=0)


@pytest.mark.parametrize("regulation", ["deaths", "births", "ceiling"])
@pytest.mark.parametrize("sd", [0, 0.1, 0.4])
def test_an_automatic_cap_keeps_six_digits(regulation, sd):
    patch = life(0.2, 4, 30, 3, regulation=regulation)
    assert patch.demography.zero_growth == pytest.approx((3, 30))
    found = tc.extinction_time(alone(patch, tc.Noise(sd)), (20,))
    higher = tc.extinction_time(alone(patch, tc.Noise(sd), cap=60_000), (20,))
    assert found == pytest.approx(higher, rel=1e-6)


def test_growth_without_bound_may_escape_for_ever():
    model = alone(life(0.1, 5))
    assert tc.hitting_probability(model, (20,), (0,)) == pytest.approx((2 / 3) ** 20, rel=1e-6)
    with pytest.raises(ValueError, match="may be infinite"):
        tc.extinction_time(model, (20,))


def test_a_high_cap_is_lowered_for_every_solver():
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


def test_cascade_sizes_use_only_as_much_of_a_high_cap_as_matters():
    model = tc.Model([life(0.5, 2, None, 3)] * 2, 0.05, "auto")
    sizes = tiplab.cascade_sizes(model, 10, 1, watch="counts")
    fixed = tiplab.cascade_sizes(model.changed(cap=200), 10, 1, watch="counts")
    np.testing.assert_allclose(sizes, fixed, rtol=1e-5)
