"""Labelled input is matched by label, or refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tiplab import meanfield
from tipmodel import coordinates_in_order

A, B = tc.Patch(0.5, 0.4, 1, 0.06), tc.Patch(0.9, 0.4, 1, 0.06)
GRAPH = nx.path_graph(["tarn", "fen"])
NAMED = tiplab.network_model(GRAPH, [A, B], 0.1, cap=(6, 9))
RATES = pd.DataFrame([[0, 1, 2], [3, 0, 4], [5, 6, 0]], list("abc"), list("abc"))


def flipped(tarn, fen):
    return pd.Series({"fen": fen, "tarn": tarn})


def test_a_series_follows_the_nodes():
    assert tiplab.network_model(GRAPH, flipped(A, B), 0.1, flipped(6, 9)) == NAMED
    assert tiplab.network_model(GRAPH, pd.Series([A, B]), 0.1, pd.Series([6, 9])) == NAMED


@pytest.mark.parametrize(
    "call",
    [
        lambda state: tc.extinction_time(NAMED, state(2, 5)),
        lambda state: tc.mfpt(NAMED, (1, 1), state(2, 5)),
        lambda state: tc.mfpt(NAMED, (1, 1), [state(2, 5), state(4, 1)]),
        lambda state: tc.mfpt(NAMED, (1, 1), pd.DataFrame([state(2, 5), state(4, 1)])),
        lambda state: tc.exact_emulator(NAMED, state(4, 6), state(1, 2)).recovery,
        lambda state: tc.safe_cap([A, B], 0.1, state(20, 90), names=NAMED.names),
        lambda state: tiplab.extinction_risk(NAMED, state(2, 5), [1]),
        lambda state: tiplab.distribution(NAMED, state(2, 5), [1]),
        lambda state: tiplab.cascade_sizes(NAMED, state(4, 6), 1),
        lambda state: tiplab.simulate(NAMED, state(2, 5), [1], runs=3, rng=0),
        lambda state: meanfield.trajectory(NAMED, state(2, 5), [1]),
    ],
)
def test_a_state_follows_the_names(call):
    assert np.array_equal(call(flipped), call(lambda *counts: counts))


def test_a_table_of_dispersal_is_aligned():
    expected = tc.Model([A] * 3, RATES.to_numpy(), 5)
    assert tc.Model([A] * 3, RATES[["a", "c", "b"]], 5) == expected
    assert tc.Model([A] * 3, RATES.loc[["c", "a", "b"]], 5, names=list("abc")) == expected
    assert tc.Model([A] * 3, RATES.reset_index(drop=True), 5) == expected


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tc.Model([A] * 3, RATES.rename(columns={"c": "d"}), 5), "no entry for patch 'c'"),
        (lambda: tc.Model([A] * 3, RATES, pd.Series([5, 6, 7], list("cba"))), "unclear which"),
        (lambda: tc.Model([A, B], 0, pd.Series({1: 5, 0: 6})), "no names to match"),
        (lambda: NAMED.index(pd.Series([1, 2], ["fen", "fen"])), "'fen' twice"),
        (lambda: NAMED.index({"fen": 1, "tarn": 2, "bog": 3}), "'bog', which is not a patch"),
    ],
)
def test_labels_that_do_not_match_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("start", [flipped(0, 1), {"fen": 1, "tarn": 0}, pd.Series({57: 1, 9: 0})])
def test_labels_with_nothing_to_match_are_refused(start):
    with pytest.raises(ValueError, match="no names to match"):
        tc.extinction_time(tc.two_patch(1, 1, 1), start)


@pytest.mark.parametrize(
    "given",
    [
        [(0, 1), (3, 4)],
        {"fen": np.array([3, 4]), "tarn": np.array([0, 1])},
        flipped((0, 1), (3, 4)),
        pd.DataFrame({"Y": flipped(1, 4), "area": 7, "X": flipped(0, 3)}),
        pd.DataFrame({"name": ["fen", "tarn"], "x": [3, 0], "y": [4, 1]}),
    ],
)
def test_coordinates_follow_the_names(given):
    assert coordinates_in_order("positions", given, NAMED.names, 2).tolist() == [[0, 1], [3, 4]]


def test_labelled_patches_lend_their_names():
    model = tc.Model(flipped(tarn=A, fen=B), 0.1, {"tarn": 6, "fen": 9})
    assert (model.names, model.patches, model.cap) == (("fen", "tarn"), (B, A), (9, 6))


def test_numbers_are_positions_where_they_cannot_be_names():
    assert tc.Model([A, B], 0.1, {1: 9, 0: 6}).cap == (6, 9)
    filtered = pd.Series([6, 9], index=[3, 7])
    assert tc.Model([A, B], 0.1, filtered, names=["tarn", "fen"]).cap == (6, 9)


def test_unlabelled_columns_follow_the_rows():
    shuffled = RATES.loc[list("cab"), list("cab")].set_axis(range(3), axis=1)
    assert np.array_equal(tc.Model([A] * 3, shuffled, 5, names=list("abc")).dispersal, RATES)


def test_a_table_of_sizes_follows_the_names():
    sizes = pd.DataFrame({"fen": [1, 2], "tarn": [5, 6]})
    assert np.array_equal(meanfield.growth(NAMED, sizes), meanfield.growth(NAMED, [[5, 1], [6, 2]]))


def sd_of(model):
    return np.sqrt(model.events.noise).tolist()


def test_noise_from_a_table_follows_the_nodes_as_its_patches_do():
    life = tc.Patch.from_life_history
    table = pd.DataFrame({"patch": [life(0.3, 4, 30), life(0.3, 4, 8)], "sd": [0.05, 0.5]})
    model = tiplab.network_model(nx.Graph([(1, 0)]), table.patch, hazards=[tc.Noise(table.sd)])
    assert model.patches == tuple(table.patch[::-1])
    assert sd_of(model) == [0.5, 0.05]
    for names in (["1", "0"], ["a", "b"]):
        assert sd_of(tiplab.Landscape(model, names, (1, 1)).model) == [0.5, 0.05]
    turned = table.iloc[::-1]
    assert sd_of(tc.Model(turned.patch, 0, 9, hazards=tc.Noise(turned.sd))) == [0.5, 0.05]
    for names in (None, ["a", "b"]):
        assert sd_of(tc.Model([A, B], 0, 9, hazards=tc.Noise(table.sd), names=names)) == [0.05, 0.5]
        with pytest.raises(ValueError, match="the noise"):
            tc.Model([A, B], 0, 9, hazards=tc.Noise(turned.sd), names=names)
    with pytest.raises(ValueError, match="sd has 2 entries"):
        tc.Model([A] * 3, 0, 9, hazards=tc.Noise(table.sd))


def test_a_table_of_correlations_follows_the_nodes():
    shared = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]])
    model = tiplab.network_model(nx.path_graph([2, 0, 1]), A, cap=9, hazards=tc.Noise(0.2, shared))
    assert model.events.noise_correlation == pytest.approx(shared.loc[[2, 0, 1], [2, 0, 1]].values)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        (tc.Noise({1: 0.1, 2: 0.2, 3: 0.3}), [0.1, 0.2, 0.3]),
        (tc.Noise(pd.Series({3: 0.3, 1: 0.1, 2: 0.2})), [0.1, 0.2, 0.3]),
        (tc.Noise({2: 0.2, 1: 0.1}), [0.1, 0.2, 0]),
        (tc.Noise([0.3, 0.1], patches=[3, 1]), [0.1, 0, 0.3]),
    ],
)
def test_noise_names_nodes_that_are_numbered_from_one(noise, expected):
    model = tiplab.network_model(nx.path_graph([1, 2, 3]), A, cap=9, hazards=noise)
    assert sd_of(model) == sd_of(model.changed(cap=8)) == expected


LAYOUT = {"c": np.array([0, 9.0]), "a": np.array([0, 0.0]), "b": np.array([3, 4.0])}


@pytest.mark.parametrize(
    "coordinates", [LAYOUT, pd.Series(LAYOUT), pd.DataFrame(LAYOUT, ["x", "y"]).T[["y", "x"]]]
)
def test_a_fading_correlation_follows_the_labels_of_its_coordinates(coordinates):
    noise = tc.Noise(0.2, tc.Fading(5, coordinates=coordinates))
    model = tiplab.network_model(nx.path_graph("abc"), A, cap=9, hazards=noise)
    assert model.events.noise_correlation[0] == pytest.approx(np.exp([0, -5 / 5, -9 / 5]))
    with pytest.raises(ValueError, match="no names to match"):
        tc.Model([A] * 3, 0, 9, hazards=noise)
