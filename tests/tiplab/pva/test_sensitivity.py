"""Elasticities of a landscape, against closed forms."""

import math

import numpy as np
import pytest
from scipy import linalg

import tipcore as tc
import tiplab
from tests.support.analysis_cases import (
    alone,
    dying,
    life,
)
from tiplab import (
    Landscape,
    elasticities,
    extinction_risk,
    landscape_elasticities,
    viability,
)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_landscapes_elasticities_cover_those_of_a_closed_form(method):
    def minimum(death=0.5, population=20, rate=0.8, survival=0.95):
        return population * math.exp(-death - rate * (1 - survival))

    given = dying(0.5, 20).changed(hazards=[tc.Catastrophe(0.8, 0.95)])
    options = {"measure": "minimum", "method": method, "confidence": 0.9999, "rng": 3}
    table = landscape_elasticities(given, 1, **options)
    values = {"death": 0.5, "population": 20, "catastrophe rate": 0.8, "catastrophe survival": 0.95}
    assert set(table.index) == set(values) and table.index[0] == "population"
    for name, row in table.iterrows():
        down, up = (minimum(**{name.split()[-1]: values[name] * x}) for x in (row.down, row.up))
        assert (
            row.low < math.log(up / down) / math.log(row.up / row.down) < row.high < row.low + 0.6
        )
    assert (table.up["catastrophe survival"] == 1) == (method == "simulation")


def test_a_landscape_is_varied_in_the_numbers_that_its_user_gave():
    def island(growth_rate, lifespan, carrying_capacity, between, lasting, birth):
        herd = tc.Patch.from_life_history(growth_rate, lifespan, carrying_capacity)
        spells = tc.Environment.bad_spells(between, lasting, birth)
        return Landscape(tc.Model([herd], 0, 50, hazards=[spells]), ["island"], [10])

    given = dict(growth_rate=0.4, lifespan=3, carrying_capacity=20, between=8, lasting=2, birth=0.3)
    expected = elasticities(lambda **x: tiplab.extinction_risk(island(**x).model, (10,), 20), given)
    table = landscape_elasticities(island(**given), 20)
    spells = ["time between spells", "length of spells", "factor on births in spells"]
    rows = table.loc[[*list(given)[:3], *spells]]
    assert list(rows.elasticity) == pytest.approx(list(expected), rel=1e-5)
    assert "carrying_capacity" in table.held_fixed["lifespan"]
    with pytest.raises(ValueError, match="lifespan"):
        landscape_elasticities(island(**given), 20, numbers=["death"])


def test_one_patch_at_a_time_and_no_lost_run():
    table = landscape_elasticities(dying(1, 6, 2), 1, numbers=["death"], by_patch=True)
    each = 1 / (math.e - 1)  # for each animal, from ln risk = n ln(1 − exp(−death))
    expected = {"death in <b>": 6 * each, "death in $x$": 2 * each}
    assert table.elasticity.to_dict() == pytest.approx(expected, rel=1e-5)
    with pytest.warns(UserWarning, match="came out as 0"):
        safe = landscape_elasticities(dying(0.01, 30), 1, method="simulation", runs=50, rng=4)
    assert safe.elasticity.isna().all() and np.isinf(safe[["low", "high"]]).all(axis=None)


def test_elasticities_to_an_environment_of_three_states():
    """Survival is the mean of exp(−∫ death), which the environment's own generator gives."""
    switches, factors = np.eye(3, k=1), np.array([1.0, 2, 4])

    def risk(rate, death):
        Q = rate * (switches - np.diag(switches.sum(axis=1)))
        return 1 - linalg.expm(Q - 0.2 * np.diag(factors * [1, death, death]))[0].sum()

    decline = tc.Environment(switches, death=factors, start=0)
    found = landscape_elasticities(dying(0.2, 1).changed(hazards=[decline]), 1).elasticity
    names = ["environment's rate of switching", "environment's factors on deaths"]
    expected = elasticities(risk, {"rate": 1, "death": 1})
    assert found[names].tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert "environment of 3 states" in str(decline)


@pytest.mark.parametrize("regulation", ["deaths", "births", "ceiling"])
def test_elasticities_to_noise_and_capacity_under_each_regulation(regulation):
    def risk(sd=0.2, capacity=20):
        model = tc.Model(
            [life(0.2, 4, capacity, regulation=regulation)], 0, 300, hazards=[tc.Noise(sd)]
        )
        return extinction_risk(model, (10,), 20)[0]

    given = alone(life(0.2, 4, 20, regulation=regulation), 10, 300, [tc.Noise(0.2)])
    table = landscape_elasticities(given, 20, numbers=["environmental_sd", "carrying_capacity"])
    slope = elasticities(risk, {"sd": 0.2})["sd"]
    assert table.elasticity["environmental_sd"] == pytest.approx(slope, rel=1e-4)
    row = table.loc["carrying_capacity"]
    ratio = risk(capacity=round(20 * row.up, 9)) / risk(capacity=round(20 * row.down, 9))
    assert row.elasticity == pytest.approx(math.log(ratio) / math.log(row.up / row.down), rel=1e-4)
    assert row.elasticity < -0.5 and (row.up > 1.05) == (regulation == "ceiling")


def test_correlated_noise_is_simulated_and_has_an_elasticity():
    model = tc.Model([life(0, 4)] * 2, 0, "auto", hazards=[tc.Noise(0.3, correlation=0.7)])
    pair = Landscape(model, ["a", "b"], [200, 200])
    table = landscape_elasticities(pair, 3, measure="minimum", runs=200, rng=1)
    assert set(table.method) == {"simulation"} and table.high["environmental_sd"] < 0
    assert table.elasticity["correlation of noise"] < 0
    with pytest.raises(ValueError, match="correlated Noise"):
        viability(pair, 3, method="exact")


def test_elasticities_stop_once_they_are_precise():
    model = tc.Model([tc.Patch(0, 0, 0.5, 0)] * 4, 0, "auto")
    landscape = Landscape(model, list("abcd"), [150] * 4)
    table = landscape_elasticities(landscape, 1, measure="minimum", confidence=0.999, rng=4)
    assert table.runs.max() <= 500 and (table.high - table.low).max() < 0.07
    death = -0.5 * (1.1 - 1 / 1.1) / (2 * math.log(1.1))  # the minimum is n exp(−death)
    assert ((table.low < [1, death]) & (table.high > [1, death])).all()
