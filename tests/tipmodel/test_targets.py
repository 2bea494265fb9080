"""Each form of a target means the same states."""

import numpy as np
import pytest

import tipcore as tc

life = tc.Patch.from_life_history
PAIR = tc.two_patch(0.51, 0.9, D=0.3, N=6)


def test_a_function_a_mask_and_a_list_give_one_answer():
    first, second = np.indices(PAIR.shape)
    mask = first + second >= 11
    forms = [lambda n: n.sum(axis=1) >= 11, mask, [(5, 6), (6, 5), (6, 6)]]
    assert len({tc.mfpt(PAIR, (1, 3), form) for form in forms}) == 1
    assert len({tc.hitting_probability(PAIR, (1, 3), (1, 1), form) for form in forms}) == 1


@pytest.mark.parametrize("hazards", [[], [tc.Noise(0.2)]])
def test_an_automatic_cap_rises_to_hold_each_part_of_a_function(hazards):
    model = tc.Model([life(0.3, 4, 20, regulation="births")], 0, "auto", hazards=hazards)
    found = tc.hitting_probability(model, [20], lambda n: n[:, 0] >= 150)
    fixed = model.changed(cap=150)
    assert found == pytest.approx(tc.hitting_probability(fixed, [20], [150]), rel=1e-9, abs=0)
    either = tc.mfpt(model, [20], lambda n: (n[:, 0] <= 2) | (n[:, 0] >= 150))
    assert either == pytest.approx(tc.mfpt(fixed, [20], [[2], [150]]), rel=1e-9)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (lambda n: n[:, 0] > 6, "holds no state"),
        (lambda n: n[0] > 3, "one True or False for each row"),
        (lambda n: n[:, 0], "one True or False for each row"),
    ],
)
def test_a_function_that_names_no_states_is_refused(target, message):
    with pytest.raises(ValueError, match=message):
        tc.mfpt(PAIR, (1, 3), target)


@pytest.mark.parametrize(
    ("capacities", "target", "cap"),
    [
        ((10, 10), lambda n: (n >= 70).any(axis=1), 70),
        ((30, 3), lambda n: n.sum(axis=1) >= 120, 120),
    ],
)
def test_automatic_caps_hold_a_function_in_each_direction(capacities, target, cap):
    model = tc.Model([life(0.3, 4, K) for K in capacities], 0, "auto")
    fixed = tc.hitting_probability(model.changed(cap=cap), capacities, target)
    found = tc.hitting_probability(model, capacities, target)
    assert max(model.cap) < cap and found == pytest.approx(fixed, rel=1e-9, abs=0)
