"""The gates and the chains from which a coordinate is made."""

import numpy as np
from scipy import linalg

import tipcore as tc
from tiplab.simulation.splitting import chains
from tiplab.simulation.splitting.gates import gates_into, shortfall_gate

L = tc.Patch.from_life_history


def test_gates_move_only_the_patches_that_must():
    usual, cap, none = np.array([40.0, 30.0]), np.array([80, 10**9]), np.zeros((0, 2), dtype=int)
    gates = gates_into(lambda n: (n[:, 0] <= 5) | (n[:, 1] >= 77_777), usual, cap, none)
    found = {(*gate.counts, *gate.sides) for gate in gates}
    assert found == {(5, 30, -1, 0), (40, 77_777, 0, 1)}


def test_the_chain_of_one_patch_is_the_patch():
    hazards = [tc.Catastrophe(0.1, 0.5), tc.Environment.bad_spells(5, 1, birth=0.3), tc.Noise(0.2)]
    model, usual = tc.Model([L(1, 2, 15, 2)], 0, 30, hazards=hazards), np.array([15.0])
    gate = shortfall_gate(usual, 1, np.ones(len(usual), dtype=bool))
    group = chains.Group.of(model, np.array([0]), np.array([15]), usual, [gate])
    times, empty = chains.horizons(0.01, 4), group.at_gate(gate)
    found = chains.log_chances(group.rates(gate, usual), empty, times)[-1]
    exact = linalg.expm(4 * tc.generator(model).toarray()) @ empty
    np.testing.assert_allclose(np.exp(found), exact, rtol=1e-3)
