"""An optional column is read if its meaning is clear, and refused if it is not."""

import pandas as pd
import pytest

import tipcore as tc
import tiplab

ROW = dict(name="fen", growth_rate=0.25, lifespan=4, carrying_capacity=60, population=12)


def read(columns, without=()):
    row = {name: value for name, value in ROW.items() if name not in without}
    return tiplab.read_landscape(pd.DataFrame([row | columns]))


@pytest.mark.parametrize(
    ("columns", "risk"),
    [
        ({}, 0.00106),
        ({"Allee": 15}, 0.761),
        ({"allee_treshold": 15}, 0.761),
        ({"harvest_rate": 0.25}, 0.887),
        ({"env_sd": 0.5}, 0.324),
    ],
)
def test_a_column_counts_towards_the_risk_however_it_is_headed(columns, risk):
    fen = read(columns)
    assert tiplab.extinction_risk(fen.model, fen.start, [50])[0] == pytest.approx(risk, rel=5e-3)


CLEAR = {
    ("allee_threshold", 15): "Allée; alee_threshold; allee_threshhold; alle_treshold; AlleeThresh; "
    "Allee limit; Allee effect threshold; Allee threshold (animals)",
    ("harvest", 0.1): "Harvest rate; harvesting; harvets; havest; havest_rate; offtake_rate",
    ("immigration", 0.5): "imigration; immigration_rate; immigrants; Immigrants per year",
    (
        "carrying_capacity",
        30,
    ): "capacity; carying_capacity; carrying_capcity; Carrying capacity (K)",
    ("environmental_sd", 0.3): "sd_env; EnvSD; environment_sd; enviromental_sd; environmental_std; "
    "environmental standard deviation; sigma_e; σ_env; process_sd",
    ("regulation", "births"): "regulated_by; density_dependence; regulaton; Regulation type",
}
NEAR = {
    "allee_threshold": "allee_effect; Allee strength; threshold; A; Allee threshold (%)",
    "harvest": "harvest_area; harvests; harvested; harvest (%); "
    "annual harvest; harvest_quota; offtake; harvest per year",
    "immigration": "immigration_2019; immigrant share",
    "carrying_capacity": "K; cap; capacity per ha",
    "environmental_sd": "env_var; environmental_se; environmental_cv; growth_rate_sd; sigma; "
    "environmental_sd (%); environmental stochasticity",
}


@pytest.mark.parametrize(("ours", "value"), CLEAR)
def test_synonyms_and_slips_are_read(ours, value):
    expected = read({ours: value}, [ours])
    assert expected != read({}, [ours])
    for heading in CLEAR[ours, value].split("; "):
        found = read({heading: value}, [ours])
        assert (found, found.notes) == (expected, expected.notes), heading


@pytest.mark.parametrize("ours", NEAR)
def test_a_near_heading_is_refused_until_ours_is_there(ours):
    for heading in NEAR[ours].split("; "):
        with pytest.raises(ValueError, match=f"lacks '{ours}'.*add an empty column"):
            read({heading: 0.5}, [ours])
        assert read({heading: 0.5, ours: None}) == read({}, [ours])


@pytest.mark.parametrize(
    ("word", "meant"),
    [("Birth", "births"), ("briths", "births"), ("fecundity", "births"), ("cieling", "ceiling")],
)
def test_a_regulation_is_read_in_other_words(word, meant):
    expected = tc.Patch.from_life_history(0.25, 4, 60, regulation=meant)
    assert read({"regulation": word}).model.patches == (expected,)


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("growth_rate_low", "growth_rate_high"),
        ("Growth rate (lower)", "Growth rate (upper)"),
        ("min_growth_rate", "max_growth_rate"),
        ("growth_rate_range_low", "grwoth_rate_high"),
        ("r_lo", "r_hi"),
    ],
)
def test_a_range_is_read_in_other_words(low, high):
    expected = read({}).with_ranges(growth_rate=(-0.1, 0.4))
    assert read({low: -0.1, high: 0.4}).draws[:2] == expected.draws[:2]


def test_a_range_may_be_of_a_synonym():
    found = read({"env_sd": 0.2, "env_sd_low": 0.1, "env_sd_high": 0.4})
    expected = read({"environmental_sd": 0.2}).with_ranges(environmental_sd=(0.1, 0.4))
    assert found.draws[:2] == expected.draws[:2]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Allee": 1}, "lacks 'allee_threshold', and has 'Allee'"),
        ({"Allee": 5, "allee_treshold": 6}, "both 'Allee' and 'allee_treshold'"),
        ({"environmental_sd": "20%"}, "is '20%', which is not a number"),
        ({"harvest_rate": "5%"}, "is '5%', which is not a number"),
        ({"regulation": "births and deaths"}, "regulation is 'births and deaths'"),
        ({"regulation": "Beverton-Holt"}, "regulation is 'Beverton-Holt'"),
        ({"growth_rate_lcl": 0.1, "growth_rate_ucl": 0.4}, "may give a range of growth_rate"),
        ({"lifespan_range": "3-5"}, "may give a range of lifespan"),
    ],
)
def test_what_is_unclear_is_refused(columns, cause):
    with pytest.raises(ValueError, match=cause):
        read(columns)


def test_the_users_own_columns_are_ignored():
    numbers = (
        "sd; se; trend; area; elevation; emigration; migration; growth_rate_low; lifespan_max; "
        "harvest_high; population_2019; population_sd; growth_rate_se; habitat; herbs; vallee; "
        "harvest_date; allee_source; rainfall_sd; area_low; area_high; region; year; id; envelope"
    )
    words = dict(regulation="no hunting", Allee="yes", harvested="never", noise="traffic")
    assert read(dict.fromkeys(numbers.split("; "), 3) | words) == read({})
    assert read({"harvest": 0.1, "harvest_rate": 0.2, "harvested": 7}) == read({"harvest": 0.1})
    rates = dict(allee_threshold=6, birth=0.2, death=0.4)
    beside = dict(harvest=3, harvest_rate=0.1, harvested=2, regulation="Birth")
    beside |= dict(depth_min=1, depth_max=2)
    assert read(rates | beside) == read(rates)
    assert read(rates | {"env_sd": 0.5}).estimates.environmental_sd.tolist() == [0.5]
