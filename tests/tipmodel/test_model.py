"""A model as a value: its copies, its equality, and the numbering of its states."""

import dataclasses
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import tipcore as tc
import tiplab
from tests.support.event_cases import DOGS, DROUGHT, PAIR, life
from tiplab import meanfield, paper

PATCH = tc.Patch(0.5, 0.4, 1, 0.06)
MODEL = tc.two_patch(0.51, 0.51, 0.5)
PATCHES = [life(0.4, 3, 30), life(0.4, 3, 8)]


def test_the_mapping_holds_past_the_largest_float():
    model = tc.Model([PATCH] * 200, 0, 500)
    assert model.state(model.index(range(300, 500))) == tuple(range(300, 500))


def test_a_model_is_a_frozen_readable_value():
    assert pickle.loads(pickle.dumps(MODEL)) in {tc.two_patch(0.51, 0.51, 0.5)}
    assert "121 states" in repr(MODEL) and "birth 0.51" in repr(MODEL)
    with pytest.raises(dataclasses.FrozenInstanceError):
        MODEL.cap = (3, 3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tc.Patch(-1, 0, 1, 0), "birth is -1"),
        (lambda: tc.Patch(1, np.nan, 1, 0), "cooperation is nan"),
        (lambda: tc.Patch(1, 0, np.inf, 0), "death is inf"),
        (lambda: tc.Patch(1, 0, 1, 0, a=1.5), "a is 1.5"),
        (lambda: tc.Patch(1, 0, 1, 0, c=0), "c is 0"),
        (lambda: tc.Patch(1, 0, 1, 0, c=4), "1, 2 or 3"),
        (lambda: tc.Patch.from_thresholds(50, 10, 0.5, 1), "below the carrying capacity"),
        (lambda: tc.Patch.from_thresholds(10, 50, 1, 0.5), "must exceed the birth rate"),
        (lambda: tc.Model([], 0, 5), "one or more"),
        (lambda: tc.Model([PATCH] * 2, np.ones((3, 3)), 5), "dispersal has shape"),
        (lambda: tc.Model([PATCH] * 2, [[0, 1], [0]], 5), "dispersal has shape"),
        (lambda: tc.Model([PATCH] * 2, [[0, -1], [0, 0]], 5), r"dispersal\[0\]\[1\] is -1"),
        (lambda: tc.Model([PATCH] * 2, np.ones((2, 2)), 5), "diagonal"),
        (lambda: tc.Model([PATCH] * 2, 0, 5.5), "cap is 5.5"),
        (lambda: tc.Model([PATCH] * 2, 0, [5, 5, 5]), "cap has 3 entries"),
        (lambda: tc.Model([tc.Patch(2, 0, 1, 0)], 0, "auto"), "unbounded in patch 1"),
        (lambda: tc.Model([PATCH, tc.Patch(0, 0.1, 1, 0)], 0.1, "auto"), "unbounded in patch 2"),
        (lambda: tc.Model([tc.Patch(2, 0, 1, 0), PATCH], 0.1, "auto"), "unbounded in patch 1"),
        (lambda: MODEL.index((0, 12)), "patch 2 holds at most 10"),
        (lambda: MODEL.index((-1, 2)), "patch 1 is -1"),
        (lambda: MODEL.index((1.5, 2)), "whole number"),
        (lambda: MODEL.index((1, 2, 3)), "each of 2 patches"),
        (lambda: MODEL.state(121), "the last is 120"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (tc.generator, ()),
        (tc.mfpt, ((1, 1), (2, 2))),
        (tc.extinction_time, ((1, 1),)),
        (tc.hitting_probability, ((1, 1), (2, 2))),
        (tc.emulator, (2, 1)),
        (tc.exact_emulator, (2, 1)),
        (tc.recovery_odds, ()),
        (tiplab.distribution, ((1, 1), [1])),
        (tiplab.extinction_risk, ((1, 1), [1])),
        (tiplab.extinction_risk, (None, [1])),
        (tiplab.quasi_stationary, ()),
        (tiplab.cascade_sizes, (2, 1)),
        (lambda model: tiplab.simulate(model, (1, 1), [1], runs=1, rng=0), ()),
        (meanfield.growth, ((1, 1),)),
        (meanfield.steady_states, ()),
        (paper.condition_number, ((1, 1),)),
    ],
)
def test_a_landscape_given_for_its_model_is_pointed_out(function, arguments):
    landscape = tiplab.Landscape(tc.two_patch(0.5, 0.5, 0.5), ["a", "b"], (1, 1))
    with pytest.raises(TypeError, match=r"of type Landscape.*its \.model"):
        function(landscape, *arguments)


def test_the_state_of_one_patch_may_be_a_bare_number():
    alone = tc.Model([PATCH], 0, "auto")
    assert alone.counts(7) == alone.counts(np.int64(7)) == (7,)
    assert alone.covering(200) == alone.covering((200,))
    with pytest.raises(ValueError, match="each of 2 patches"):
        MODEL.counts(7)


def test_a_distribution_is_not_taken_for_a_state():
    later = tiplab.distribution(MODEL, (1, 10), [1])[0]
    with pytest.raises(ValueError, match="is a distribution, which only the exact solvers take"):
        MODEL.counts(later)


def test_an_automatic_cap_is_part_of_the_value():
    auto = tc.Model(PATCHES, 0.1, "auto")
    fixed = tc.Model(PATCHES, 0.1, auto.cap)
    assert auto != fixed == auto.changed(cap=auto.cap) and len({auto, fixed}) == 2
    for copy in (dataclasses.replace(auto), auto.changed(), pickle.loads(pickle.dumps(auto))):
        assert copy == auto and hash(copy) == hash(auto)
        assert copy.covering((200, 1)).cap[0] > 200
    assert not dataclasses.replace(auto, cap=5).auto_cap


def test_models_whose_names_place_a_hazard_differently_are_unequal():
    fire = tc.Catastrophe(0.1, 0.1, "fen")
    orders = ("fen", "bog"), ("bog", "fen")
    assert len({tc.Model(PATCHES, 0, 9, hazards=fire, names=names) for names in orders}) == 2


def test_sparse_links_are_the_same_model_and_stay_sparse():
    rates = [[0, 0.1], [0, 0]]
    assert tc.Model(PATCHES, sparse.coo_array(rates), 9) == tc.Model(PATCHES, rates, 9)
    k = 2000
    row = sparse.diags_array([[0.1] * (k - 1)] * 2, offsets=[1, -1])
    model = tc.Model(PATCHES[:1] * k, row, "auto").changed(hazards=tc.Noise(0.1))
    assert len(pickle.dumps(model)) < 200 * k and "1,900 more patches" in repr(model)
    with pytest.raises(ValueError, match=r"dispersal\[0\]\[1\] is -0.1"):
        tc.Model(PATCHES, -sparse.coo_array(rates), 9)


def test_a_hazard_of_an_unknown_kind_is_refused_by_name():
    class Flood:
        patches = (0,)

    model = tc.Model(PATCHES, 0, 9)
    vars(model)["events"] = dataclasses.replace(model.events, others=(Flood(),))
    with pytest.raises(ValueError, match="exact solver cannot take a hazard of the kind Flood"):
        tc.generator(model)


def test_a_changed_copy_keeps_the_rest():
    fire = tc.Catastrophe(0.1, 0.5, "fen")
    model = tc.Model(PAIR.patches, 0.1, "auto", hazards=[fire, DROUGHT], names=["tarn", "fen"])
    copy = pickle.loads(pickle.dumps(model.changed(dispersal=5)))
    assert (copy.hazards, copy.names, copy.auto_cap) == (model.hazards, model.names, True)
    assert copy.cap > model.cap and not model.changed(cap=5).auto_cap
    assert dataclasses.replace(model, cap=5).events.catastrophes[0].patches == (1,)
    graph = tiplab.network_model(nx.path_graph(["tarn", "fen"]), DOGS, cap=5, hazards=[fire])
    assert graph.events.catastrophes[0].patches == (1,)
