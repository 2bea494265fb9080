"""Declines, noise, degrees and doubt, in a landscape and in its table."""

import functools
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.table_files import LIVES, PATCHES, assert_is_the_example, read_saved, workbook
from tiplab.landscape import Kernel, Landscape, read_landscape

life = tc.Patch.from_life_history
MODERN = """\
name,growth_rate,lifespan,carrying_capacity,allee_threshold,regulation,environmental_sd,x,y,population
fen,0.25,4,60,6,births,0.2,0,0,30
tarn,-0.04,5,50,3,,0.1,3,4,25
mere,0.1,3,,,,,-6,8,10
bog,0.2,2,20,,Ceiling,0.3,0,5,0
"""
EXPECTED = (
    life(0.25, 4, 60, 6, regulation="births"),
    life(-0.04, 5, 50),
    life(0.1, 3),
    life(0.2, 2, 20, regulation="ceiling"),
)
SD = [0.2, 0.1, 0, 0.3]


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path)


@pytest.fixture
def modern(read):
    return read(MODERN, Kernel(0.1, 4), "auto", correlation=tc.Fading(10))


def with_columns(text, **extra):
    head, *rows = text.splitlines()
    rows = [
        ",".join([row, *map(str, cells)]) for row, *cells in zip(rows, *extra.values(), strict=True)
    ]
    return "\n".join([",".join([head, *extra]), *rows])


def test_a_table_gives_declines_regulation_and_noise(modern):
    assert modern.model.patches == EXPECTED
    assert modern.model.events.noise == pytest.approx(np.square(SD))
    assert modern.model.events.noise_correlation[0, 1] == pytest.approx(math.exp(-5 / 10))
    assert modern.estimates.environmental_sd.tolist() == SD
    assert modern.estimates.regulation.dropna().to_dict() == {"fen": "births", "bog": "ceiling"}
    assert "In 'tarn' the growth rate is not above zero, so the Allee threshold" in repr(modern)
    assert "In 'mere' there is no carrying capacity" in repr(modern)
    assert "Allee" not in repr(modern.varied(allee_threshold=[1, 0, 1, 1]))


def test_a_decline_from_a_table_follows_the_linear_birth_death_law(read):
    landscape = read("name,growth_rate,lifespan,population\nfen,−0.04,5,400", None, "auto")
    b, d, decay = 0.16, 0.2, math.exp(-0.04 * 100)
    known = (d * (1 - decay) / (d - b * decay)) ** 400
    assert tiplab.extinction_risk(landscape.model, landscape.start, [100])[0] == pytest.approx(
        known
    )


def test_no_capacity_is_said_by_an_empty_cell_or_a_word_and_not_by_a_slip(read):
    for word in ("NA", "none", "Inf"):
        assert read(MODERN.replace("0.1,3,,", f"0.1,3,{word},"), None).model.patches == EXPECTED
    row = dict(name="fen", growth_rate=0.1, lifespan=3, population=5)
    assert (
        read(pd.DataFrame([row | {"carrying_capacity": np.inf}]), None).given[0].keys() < row.keys()
    )
    for heading in ("K", "cap", "capacity_2019"):
        with pytest.raises(ValueError, match=f"lacks 'carrying_capacity', and has '{heading}'"):
            read(pd.DataFrame([row | {heading: 50}]), None)
    lives = [line.split(",") for line in LIVES.splitlines()]
    book = workbook(survey=[list(row), list(row.values())], ours=lives)
    assert read(book, None).names == ("fen", "tarn", "mere")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-0.04", "-0.4", "row 3: .*no births at all"),
        ("Ceiling", "Ricker", "row 5: regulation is 'Ricker'"),
        ("0.1,3,4", "10%,3,4", "row 3: column 'environmental_sd' is '10%'"),
        ("0.1,3,4", "-0.1,3,4", "row 3: .*must not be negative"),
    ],
)
def test_a_slip_in_a_new_column_is_refused(read, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(MODERN.replace(old, new), None)


def test_an_old_column_of_words_under_a_new_heading_changes_nothing(read):
    words = dict(regulation=["no hunting", "", "Natura site"], environmental_sd=["high", "low", ""])
    landscape = read(with_columns(LIVES, **words), None)
    assert landscape == read(LIVES, None)
    assert "ignored: 'regulation', 'environmental_sd'" in repr(landscape)
    assert_is_the_example(read(with_columns(PATCHES, regulation=["births", "births"])))


def test_tables_hold_the_new_numbers_and_noise_is_not_counted_twice(modern):
    again = read_landscape(*modern.tables(), hazards=modern.model.hazards)
    assert again == modern and again.given == modern.given
    assert read_landscape(*modern.tables()).model.hazards == (tc.Noise(SD),)
    with pytest.raises(ValueError, match=r"'fen' has noise both in the table \(sd 0.2\) and"):
        read_landscape(*modern.tables(), hazards=tc.Noise(0.4))
    beside = read_landscape(*modern.tables(), hazards=tc.Noise({"mere": 0.4}))
    assert beside.estimates.environmental_sd.tolist() == [0.2, 0.1, 0.4, 0.3]
    both = modern.changed(hazards=[*modern.model.hazards, tc.Noise(0.4)])
    assert both.estimates.environmental_sd.tolist() == pytest.approx(np.hypot(SD, 0.4))


def test_patches_made_by_hand_have_their_life_histories():
    patches = [
        *EXPECTED,
        life(0, 4),
        life(-1 / 3, 3),
        life(0.3, 2, None, 5),
        life(-0.1, 2, harvest=0.1),
    ]
    landscape = Landscape(tc.Model(patches, 0, 99), list("abcdefgh"), [5] * 8)
    rates = [0.25, -0.04, 0.1, 0.2, 0, -1 / 3, 0.3, -0.1]
    assert landscape.estimates.growth_rate.tolist() == pytest.approx(rates)
    assert landscape.estimates.allee_threshold.dropna().to_dict() == {"a": 6, "g": 5}
    for again, patch in zip(
        read_landscape(*landscape.tables()).model.patches, patches, strict=True
    ):
        counts = np.arange(80)
        assert again.propensities(counts) == pytest.approx(patch.propensities(counts), abs=1e-10)
    assert landscape.scaled(death=1.5).given[1]["growth_rate"] == pytest.approx(0.16 - 0.3)


def test_noise_is_varied_in_its_own_patches_and_keeps_its_correlation(modern):
    assert "environmental_sd" in modern.variables and "regulation" not in modern.variables
    assert all(modern.varied(**{name: 1.1}) != modern for name in modern.variables)
    named = modern.changed(hazards=tc.Noise({"bog": 0.3, "fen": 0.1}, 0.5))
    varied = named.varied(environmental_sd=[2, 5, 5, 0.5])
    assert varied.estimates.environmental_sd.tolist() == pytest.approx([0.2, 0.5, 0, 0.15])
    assert varied.model.events.noise_correlation[0, 3] == pytest.approx(0.5)


def test_fading_noise_needs_coordinates(read):
    with pytest.raises(ValueError, match=r"lacks the columns x and y.*Fading"):
        read(PATCHES, None, hazards=tc.Noise(0.1, tc.Fading(2)))
    with pytest.raises(ValueError, match="needs the coordinates"):
        read().changed(hazards=tc.Noise(0.1, tc.Fading(2)))
    with pytest.raises(ValueError, match="no patch has an environmental_sd"):
        read(correlation=0.5)


def sites(**columns):
    size = len(next(iter(columns.values())))
    plain = dict(name=list("abcd"[:size]), growth_rate=0.4, lifespan=3, carrying_capacity=30)
    return pd.DataFrame(plain | {"population": 5} | columns)


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        ([24.11, 24.52, 25], [60.12, 60.31, 59.8]),
        ([179.8, -179.9, 179], [-16, -17, -16.5]),
        ([0, 120, -100], [88, 89, 87]),
        ([-9, 30, 10], [38, 60, 45]),
    ],
)
def test_degrees_give_distances_along_the_globe(longitude, latitude):
    landscape = read_landscape(sites(Long=longitude, Lat=latitude), Kernel(0.1, 300))
    x, y = np.radians([longitude, latitude])
    haversine = np.sin((y - y[:, None]) / 2) ** 2
    haversine += np.outer(np.cos(y), np.cos(y)) * np.sin((x - x[:, None]) / 2) ** 2
    assert landscape.notes == ()
    assert landscape.kernel.distances == pytest.approx(2 * 6371 * np.arcsin(haversine**0.5), 1e-3)
    noisy = sites(Long=longitude, Lat=latitude, environmental_sd=0.1)
    faded = read_landscape(noisy, correlation=tc.Fading(2000))
    said = re.search(r"correlations by up to (\S+)\. ", repr(faded))
    stated = float(said[1]) if said else 1e-4
    exact = np.exp(-landscape.kernel.distances / 2000)
    assert faded.model.events.noise_correlation == pytest.approx(exact, abs=stated)
    west, south = np.argsort([longitude[:2], latitude[:2]])[:, 0]
    if longitude[0] == 24.11:
        assert np.argmin(landscape.coordinates[:2], axis=0).tolist() == [west, south]


@pytest.mark.parametrize(
    ("x", "y", "typical"),
    [
        ([24.11, 24.52], [60.12, 60.31], 10),
        ([24.11, 24.52], [60.12, 60.31], 0.3),
        ([-33.4, -28.2, -25.1], [25.7, 32.0, 27.1], 40),
        ([-120, -119], [45, 46], 50),
    ],
)
def test_an_x_and_y_that_may_be_degrees_are_refused_until_headed(x, y, typical):
    kernel, noise = Kernel(0.1, typical), tc.Noise(0.1, tc.Fading(typical))
    unused = read_landscape(sites(x=x, y=y))
    for use in (
        lambda: read_landscape(sites(x=x, y=y), kernel),
        lambda: read_landscape(sites(x=x, y=y), hazards=noise),
        lambda: unused.changed(start=unused.start).changed(hazards=noise),
    ):
        with pytest.raises(ValueError, match=r"may be degrees.*longitude.*x_km"):
            use()
    for lengths in (sites(x_km=x, y_km=y), sites(**{"X (m)": x, "Y (m)": y})):
        flat = read_landscape(lengths, kernel).changed(hazards=noise)
        assert flat.kernel.distances[0, 1] == pytest.approx(math.hypot(x[1] - x[0], y[1] - y[0]))
    assert read_landscape(sites(longitude=x, latitude=y), kernel).kernel.distances[0, 1] > 30


def test_an_ordinary_map_is_read_at_any_scale_of_the_kernel():
    for x, y in [([0, 1.5], [0, 2]), ([10, 12], [10, 10]), ([5120.5, 5121], [340.2, 341])]:
        for typical in (0.1, 5):
            assert read_landscape(sites(x=x, y=y), Kernel(0.1, typical)).model.links.nnz == 2


def test_distances_out_of_scale_with_the_kernel_are_noted_or_refused():
    near = sites(x=[0, 0.3], y=[0, 0.4])
    assert "far inside one typical distance" in repr(read_landscape(near, Kernel(0.1, 10)))
    assert read_landscape(near, Kernel(0.1, 10)).varied(distance=0.1).notes == ()
    assert "of the correlation" in repr(read_landscape(near, hazards=tc.Noise(0.1, tc.Fading(10))))
    with pytest.raises(ValueError, match=r"5e\+03 apart.*in the unit of x and y"):
        read_landscape(sites(x=[0, 3000], y=[0, 4000]), Kernel(0.1, 10))
    metres = sites(x_m=[0, 3000], y_m=[0, 4000])
    assert "far beyond one typical distance" in repr(read_landscape(metres, Kernel(0.1, 10)))
    with pytest.raises(ValueError, match="swapped"):
        read_landscape(sites(longitude=[35, 36], latitude=[139, 140]), Kernel(0.1, 10))


@pytest.mark.parametrize("half", [np.tril, np.triu])
def test_half_a_table_of_distances_is_mirrored(half):
    whole = np.array([[0, 4, 9], [4, 0, 6], [9, 6, 0]])
    for given in (half(whole), pd.DataFrame(half(whole), list("abc"), list("abc"))):
        landscape = read_landscape(sites(x=[0] * 3), Kernel(0.1, 5, given))
        assert (landscape.kernel.distances == whole).all()


def test_a_name_is_never_taken_for_a_position():
    table = sites(name=[1, 2], carrying_capacity=[30, 8], population=[25, 0])
    with pytest.raises(ValueError, match="'1'"):
        read_landscape(table, hazards=tc.Catastrophe(0.1, 0.1, patches=table.name[0]))
    struck = read_landscape(table, hazards=tc.Catastrophe(0.1, 0.1, patches="1"))
    risk = tiplab.extinction_risk(struck.model, struck.start, [20])[0]
    assert risk == pytest.approx(0.5256, abs=1e-4)
    assert struck.scaled(population={2: 1, 1: 2}).start == (50, 0)

    turned = read_landscape(table.assign(name=[1, 0]))
    with pytest.raises(ValueError, match="positions or the names"):
        turned.changed(start=pd.Series({0: 3, 1: 20}))
    for start in ({0: 3, 1: 20}, pd.Series({"0": 3, "1": 20})):
        assert turned.changed(start=start).start == (20, 3)
    ranged = turned.with_ranges(population={1: (20, 30)}, draws=4)
    assert {draw.start[1] for draw in ranged.draws} == {0}


def test_automatic_caps_are_the_models_own(read):
    landscape = read(LIVES, None, "auto")
    fixed = landscape.changed(cap=landscape.model.cap)
    assert landscape.auto_cap and landscape.model.auto_cap and landscape != fixed
    assert not fixed.auto_cap and not fixed.scaled(birth=2).model.auto_cap
    assert Landscape(fixed.model, fixed.names, fixed.start, True) == landscape
    assert landscape.scaled(birth=2).scaled(birth=0.5).model.cap == landscape.model.cap


def test_many_patches_are_never_made_dense():
    from scipy import sparse

    k = 400
    model = tc.Model([life(0.4, 3, 30)] * k, 0.1 * sparse.eye_array(k, k=1), 60)
    landscape = Landscape(model, list(map(str, range(k))), [5] * k).varied(dispersal=2)
    assert landscape.tables()[1].rate.tolist() == [0.2] * (k - 1)
    assert "dispersal" in landscape.variables and "dispersal" not in vars(landscape.model)


def column(landscape, name, patch=0):
    return np.array([draw.estimates[name].iloc[patch] for draw in landscape.draws])


def test_draws_cover_each_range_evenly_and_leave_the_best_estimate(read):
    lives = read(LIVES, Kernel(0.1, 4), 99, hazards=tc.Catastrophe(0.1, 0.5))
    unsure = lives.with_ranges(
        growth_rate=(-0.1, 0.7),
        carrying_capacity={"tarn": (10, 42)},
        population={"fen": (29, 32)},
        environmental_sd=(0, 0.3),
        dispersal=(0.1, 0.2),
        distance=(2, 6),
        catastrophe_rate=(0, 0.4),
        draws=16,
    )
    assert unsure.best == lives != unsure and unsure.best.notes == () and lives.draws == ()
    assert "16 equally likely draws" in repr(unsure) and "growth_rate, carrying" in repr(unsure)
    drawn = {
        (-0.1, 0.7): column(unsure, "growth_rate"),
        (10, 42): column(unsure, "carrying_capacity", 1),
        (0, 0.3): column(unsure, "environmental_sd"),
        (0.1, 0.2): [sum(draw.model.dispersal[2]) for draw in unsure.draws],
        (2, 6): [draw.kernel.distance for draw in unsure.draws],
        (0, 0.4): [draw.model.hazards[0].rate for draw in unsure.draws],
    }
    for ends, values in drawn.items():
        assert np.histogram(values, 16, ends)[0].tolist() == [1] * 16
        assert np.histogram(values[:4], 4, ends)[0].tolist() == [1] * 4
    assert np.bincount([draw.start[0] - 29 for draw in unsure.draws]).tolist() == [4] * 4
    assert {draw.given[0]["carrying_capacity"] for draw in unsure.draws} == {60}
    assert all(len({own["growth_rate"] for own in draw.given}) == 1 for draw in unsure.draws)
    apart = lives.with_ranges(growth_rate=(0, 1), together=False, draws=2)
    assert len({own["growth_rate"] for own in apart.draws[0].given}) == 3
    assert pickle.loads(pickle.dumps(unsure)) == unsure


def test_a_table_gives_ranges(read):
    ends = dict(growth_rate_range_low=[-0.1, "", 0.3], growth_rate_range_high=[0.3, "", 0.5])
    unsure = read(with_columns(LIVES, **ends), None)
    same = read(LIVES, None).with_ranges(growth_rate={"fen": (-0.1, 0.3), "mere": (0.3, 0.5)})
    assert unsure.draws[:3] == same.draws[:3] and len(unsure.draws) == 256
    with pytest.raises(ValueError, match="row 2: give both"):
        read(with_columns(LIVES, lifespan_range_low=[1, 1, 1]), None)
    old = read(with_columns(LIVES, lifespan_low=[1] * 3, lifespan_high=[9] * 3), None)
    assert old.draws[0] == old.best.with_ranges(lifespan=(1, 9)).draws[0]


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        (dict(lifespan=(5, 1)), "low end first"),
        (dict(lifespan=(3, 5)), "'tarn' has 2"),
        (dict(lifespan=4), r"give \(low, high\)"),
        (dict(lifespan=(1, np.inf)), "finite"),
        (dict(harvest=(-1, 1)), "below zero"),
        (dict(lifespan={"pond": (1, 5)}), "unknown patch 'pond'"),
        (dict(catastrophe_rate=(0, 1)), "no number 'catastrophe_rate'"),
        (dict(growth_rate=(-0.2, 1), lifespan=(1, 6)), "within these ranges, in 'fen' growth_rate"),
        (dict(lifespan=(1, 5), draws=10**9), "limit is 10,000"),
    ],
)
def test_a_wrong_range_is_refused_at_once(read, ranges, cause):
    with pytest.raises(ValueError, match=cause):
        read(LIVES, None).with_ranges(**ranges)


@pytest.fixture
def fitted():
    """As from a fit: draws with and without a capacity, each with its own noise and start."""

    def model(r, K, sd):
        return tc.Model(
            [life(r, 4, K), life(r, 4, 20)], [[0, r / 10], [0.5, 0]], "auto", hazards=tc.Noise(sd)
        )

    draws = [(model(0.1, None, 0.1), (10, 3)), (model(0.3, 80, 0.3), (30, 5))]
    return Landscape(model(0.2, 50, 0.2), ["a", "b"], (20, 4), notes=("a misfit",), draws=draws)


def test_factors_apply_to_every_draw(fitted):
    varied = fitted.varied(carrying_capacity=2, environmental_sd=0.5, population=[2, 1])
    assert column(varied, "carrying_capacity") == pytest.approx([np.nan, 160], nan_ok=True)
    assert column(varied, "environmental_sd") == pytest.approx([0.05, 0.15])
    assert [draw.start for draw in varied.draws] == [(20, 3), (60, 5)]
    assert [d.model.patches[0].birth for d in fitted.scaled(birth=2).draws] == [0.7, 1.1]
    assert varied.notes == fitted.notes and fitted.notes[0] == "a misfit"
    more = fitted.with_ranges(lifespan=(3, 5))
    assert column(more, "growth_rate").tolist() == [0.1, 0.3]
    assert sorted(column(more, "lifespan") < 4) == [False, True]


def test_what_is_replaced_is_certain_and_the_rest_keeps_its_doubt(fitted):
    fire, other = tc.Catastrophe(0.1, 0.5, "b"), life(0.5, 2, 9)
    burnt = fitted.changed(hazards=[fire, *fitted.model.hazards])
    assert [d.model.hazards for d in burnt.draws] == [(fire, tc.Noise(sd)) for sd in (0.1, 0.3)]
    assert burnt.notes == fitted.notes
    changed = fitted.changed(
        start=(20, 9), patches=[fitted.model.patches[0], other], dispersal=[[0, 0.02], [0.1, 0]]
    )
    for old, new in zip(fitted.draws, changed.draws, strict=True):
        assert new.start == (old.start[0], 9) and new.model.patches == (old.model.patches[0], other)
        assert new.model.dispersal == (old.model.dispersal[0], (0.1, 0)) and new.auto_cap
    assert "`changed` has set growth_rate, population in every draw" in repr(changed)
    assert {draw.model.cap for draw in fitted.changed(cap=70).draws} == {(70, 70)}
    with pytest.raises(ValueError, match=r"in draw 2 .*at most 25"):
        list(fitted.changed(cap=25).draws)
    with pytest.raises(ValueError, match="each of draws must be a model of 2"):
        Landscape(fitted.model, fitted.names, fitted.start, draws=[fitted])
