"""Each action changes what it names and nothing else, as dense matrices show."""

import numpy as np
import pytest
from scipy import linalg

import tipcore as tc
from tests.support.analysis_cases import (
    lettered,
)
from tiplab import (
    Landscape,
    rank_actions,
)


@pytest.mark.parametrize(
    ("both_ways", "action", "dispersal"),
    [
        (False, "widen the link from a to b", [[0, 0.5], [0, 0]]),
        (False, "add a link from b to a", [[0, 0.2], [0.3, 0]]),
        (False, "cut the link from a to b by 25%", [[0, 0.15], [0, 0]]),
        (True, "widen the link between a and b", [[0, 0.5], [0.3, 0]]),
    ],
)
def test_an_action_on_a_link_changes_the_direction_that_it_names(both_ways, action, dispersal):
    patches = tc.two_patch(0.9, 0.1, 0).patches
    given = lettered(patches, [[0, 0.2], [0, 0]], (4, 2), cap=7)
    ranking = rank_actions(given, 3, animals=0, link_rate=0.3, link_cut=0.25, both_ways=both_ways)
    model = tc.Model(patches, dispersal, 7)
    risk = linalg.expm(3 * tc.generator(model).toarray())[model.index((4, 2)), 0]
    assert ranking.table.set_index("action").risk[action] == pytest.approx(risk, abs=1e-8)


def dense_risk(patches, dispersal, start, hazards=(), time=3):
    model = tc.Model(patches, dispersal, 8, hazards=hazards)
    Q = tc.generator(model).toarray()
    empty = np.arange(0, len(Q), model.size)  # in each state of the environment
    Q[empty] = 0
    return linalg.expm(time * Q)[model.index(start), empty].sum()


def test_actions_keep_the_hazards_and_every_other_event():
    def patches(death=1.0, harvest=0.4):
        twins = tc.Reaction("twins", 2, lambda n: 0.1 * n)
        first = tc.Patch(0.9, 0, death, 0, mate_finding=1, harvest=harvest, extra=[twins])
        return [first, tc.Patch(0.8, 0, 0.5, 0, crowding=0.1, immigration=0.2)]

    spells = tc.Environment.bad_spells(2, 1, birth=0.2, start=0)
    hazards, links = [tc.Catastrophe(0.5, 0.3, [1]), spells], [[0, 0.2], [0, 0]]
    given = Landscape(tc.Model(patches(), links, 8, hazards=hazards), ("a", "b"), (3, 2))
    risks = rank_actions(given, 3, animals=2).table.set_index("action").risk
    expected = {
        "add 2 animals to b": (patches(), links, (3, 4)),
        "cut the link from a to b": (patches(), 0, (3, 2)),
        "lower the death rate in a by 10%": (patches(death=0.9), links, (3, 2)),
        "cut the harvest in a by 50%": (patches(harvest=0.2), links, (3, 2)),
    }
    for action, changed in expected.items():
        assert risks[action] == pytest.approx(dense_risk(*changed, hazards), abs=1e-8)
    assert "cut the harvest in b by 50%" not in risks and "lose a" not in risks


@pytest.mark.parametrize(("migrants", "leaving"), [("stay", 0), ("die", 0.3)])
def test_the_loss_of_a_patch_leaves_the_rest_alone(migrants, leaving):
    patches = [tc.Patch(1, 0, 1, 0), tc.Patch(0.5, 0, 1, 0, immigration=0.1)]
    given = lettered(patches, 0.3, (5, 1), cap=8)
    ranking = rank_actions(given, 3, kinds=["lose patch"], migrants=migrants)
    risks = ranking.table.set_index("action").risk
    alone = dense_risk([tc.Patch(1, 0, 1 + leaving, 0)], 0, (5,))
    assert risks["lose b"] == pytest.approx(alone, abs=1e-8)
    assert list(ranking.table.patch) == ["a", "b"] and list(ranking.table["rank"]) == [1, 2]
    assert f"lost patch {migrants}" in ranking.summary
    assert rank_actions(given, 3, only="lose b", migrants=migrants).table.risk[0] == risks["lose b"]
