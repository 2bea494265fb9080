"""Which actions are tried where there are too many."""

import numpy as np

import tipcore as tc
from tests.support.analysis_cases import (
    lettered,
)
from tiplab import (
    Landscape,
    rank_actions,
)
from tiplab.pva.actions import Sizes
from tiplab.pva.candidates import selected


def row_of(k, dispersal=0.01):
    """Patches named by their positions in a row, with more animals further along."""
    model = tc.Model([tc.Patch(0, 0, 1, 0)] * k, dispersal, 70)
    places = [(i**1.1, 0) for i in range(k)]
    return Landscape(model, tuple(map(str, range(k))), tuple(range(1, k + 1)), coordinates=places)


def test_forty_linked_patches_get_ten_corridors_of_each_kind_and_few_runs_if_none_is_lost():
    ranking = rank_actions(row_of(40), 0)
    links = {
        kind: set(zip(t.patch, t.to, strict=True)) for kind, t in ranking.table.groupby("kind")
    }
    assert links["add link"] == {(str(i + 1), str(i)) for i in range(10)}
    assert len(links["cut link"]) == 10 and {source for source, _ in links["cut link"]} == {"39"}
    assert (len(ranking.table), ranking.runs) == (100, 50) and "No run is lost" in ranking.summary
    assert ranking.summary.count("10 of 1,560 links") == 2 and "nearest" in ranking.summary
    few = rank_actions(row_of(40), 0, kinds="cut link", corridors=2, both_ways=True, runs=4000)
    assert (few.runs, list(few.table.patch), list(few.table.to)) == (4000, ["38", "37"], ["39"] * 2)
    shortlist = rank_actions(row_of(40), 0, only="widen the link from 3 to 30")
    assert (len(shortlist.table), shortlist.runs) == (1, 4000)


def test_up_to_a_thousand_actions_are_all_ranked():
    sizes = Sizes(20, 0.05, 1, 0.1, 0.5, False, "stay")
    actions, notes = selected(row_of(22), sizes, None, None, None)
    assert len(actions) == 2 * 22 + 2 * 22 * 21 and not notes


def test_without_coordinates_a_corridor_comes_from_the_best_linked_larger_patch():
    links = np.zeros((3, 3))
    links[1, 2] = 0.1
    given = lettered([tc.Patch(0, 0, 1, 0)] * 3, links, (5, 3, 1), cap=6)
    ranking = rank_actions(given, 1, kinds=["add link"], corridors=1)
    assert ranking.table.action.tolist() == ["widen the link from b to c"]
    assert "the best linked that holds more" in ranking.summary
