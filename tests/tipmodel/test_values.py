"""A model means one thing: names are not positions, and what is equal behaves alike."""

import dataclasses
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tipcore as tc
import tiplab
import tipsolve
from tiplab.dynamics import solve_risk

life = tc.Patch.from_life_history
PATCHES = [life(0.4, 3, 30), life(0.4, 3, 8)]
REFILLED = tc.Model([tc.Patch(0, 0.16, 1.625, 0.006, immigration=6.25)], 0, 150)


def struck(names, patches):
    model = tc.Model(PATCHES, 0, 9, hazards=tc.Catastrophe(0.1, 0.1, patches), names=names)
    return model.events.catastrophes[0].patches


@pytest.mark.parametrize("names", [("1", "2"), (1, 2)])
def test_a_number_that_names_another_patch_is_refused_with_its_cure(names):
    with pytest.raises(ValueError, match=r"name of one patch and the position of another.*'1'"):
        struck(names, np.int64(1))
    assert (struck(names, "1"), struck(names, 0), struck(names, 2)) == ((0,), (0,), (1,))


def test_the_node_of_a_lattice_is_not_two_positions():
    nodes = list(nx.grid_2d_graph(1, 2))
    with pytest.raises(ValueError, match="several positions or the name of one patch"):
        struck(nodes, nodes[1])
    assert struck(nodes, [nodes[1]]) == (1,)


def test_numbered_labels_follow_the_names():
    def counts(names, state):
        return tc.Model(PATCHES, 0, 30, names=names).counts(state)

    assert counts(("2", "1"), pd.Series({1: 3, 2: 20})) == (20, 3)
    assert counts(("1", "0"), {0: 3, 1: 20}) == (20, 3)
    with pytest.raises(ValueError, match="may be positions or the names"):
        counts(("1", "0"), pd.Series({0: 3, 1: 20}))
    with pytest.raises(ValueError, match="no entry for patch '9'"):
        counts(("7", "9"), pd.Series({3: 3, 7: 20}))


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


def test_a_passage_goes_through_zero_where_immigrants_refill_the_model():
    through = tc.mfpt(REFILLED, (5,), (50,))
    sure = tc.hitting_probability(REFILLED, (5,), (50,))
    stopped = tc.mfpt(REFILLED, (5,), (50,), stop_when_empty=True)
    assert (round(stopped, 2), round(through, 7), round(sure, 12)) == (14.76, 363.7387243, 1)
    assert tc.hitting_probability(REFILLED, (5,), (50,), stop_when_empty=True) < 0.1


def test_the_wait_for_a_colony_includes_the_wait_for_its_founder():
    model = tc.Model([tc.Patch.from_life_history(0.3, 4, 30, immigration=0.1)], 0, 80)
    from_none, from_one = (tc.mfpt(model, (n,), (20,)) for n in (0, 1))
    assert (round(from_none, 2), round(from_one, 2)) == (31.45, 21.45)
    assert from_none - from_one == pytest.approx(1 / 0.1)


def test_a_passage_through_zero_never_ends_if_nothing_can_arrive():
    model = tc.Model(PATCHES[:1], 0, 30)
    assert tc.mfpt(model, (5,), (18,), stop_when_empty=False) == np.inf


def test_a_hazard_of_an_unknown_kind_is_refused_by_name():
    class Flood:
        patches = (0,)

    model = tc.Model(PATCHES, 0, 9)
    vars(model)["events"] = dataclasses.replace(model.events, others=(Flood(),))
    with pytest.raises(ValueError, match="exact solver cannot take a hazard of the kind Flood"):
        tc.generator(model)


def test_solves_on_threads_leave_the_warnings_alone():
    model, before = tc.two_patch(0.51, 0.51, 0.5), list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda t: solve_risk(model, (5, 5), [t]), range(1, 17)))
    assert warnings.filters == before
    assert all(0 < each.error <= 1e-6 * each.value + np.spacing(each.value) for each, _ in found)


def test_hundreds_of_environments_are_refused_in_words():
    model = tc.Model(PATCHES[:1], 0, 30, hazards=[tc.Environment.bad_spells(5, 2, 0.9)] * 340)
    for solve in (tc.extinction_time, lambda *both: tiplab.extinction_risk(*both, [1])):
        with pytest.raises(tipsolve.TooLargeError, match=r"about 10\^104 states"):
            solve(model, (5,))
