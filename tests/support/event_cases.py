"""Small models with life histories and hazards, which tests of several layers share."""

import numpy as np
from scipy import linalg

import tipcore as tc

life = tc.Patch.from_life_history
DOGS = life(0.25, 4, 60, 6)
PAIR = tc.Model([life(0.5, 3, 9, 2), life(0.3, 5, 7)], [[0, 0.1], [0.04, 0]], 8)
DROUGHT = tc.Environment.bad_spells(8, 2, birth=0.3, death=1.5)


def alone(patch, cap, *hazards):
    return tc.Model([patch], 0, cap, hazards=hazards)


def starting_law(model):
    law = np.ones(1)
    for each in (h for h in model.hazards if isinstance(h, tc.Environment)):
        Q = np.array(each.switches) - np.diag(np.sum(each.switches, axis=1))
        own = linalg.null_space(Q.T)[:, 0] if each.start is None else np.eye(len(Q))[each.start]
        law = np.kron(law, own / own.sum())
    return law
