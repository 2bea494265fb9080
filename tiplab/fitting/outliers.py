"""Counts that stand so far from their neighbours that they would rule a fit.

One zero among counts of 200 can be explained by a count error or a noise so large that no count
stands out any more, and every result then follows from that one count. So such counts are sought
before fitting, against the scatter of the others.

The changes of ln(1 + count) are taken about their median rate. The k largest are *jumps* if even
the least of them is improbable, by Student's t, beside the root mean square of the rest. The
greatest such k is taken, so that jumps cannot mask each other. A short stretch of counts is then
*wild* if one jump leads to it and another leads back, or if it lies at an end of the series. A
lasting step is not wild, since the counts on both sides support it.
"""

import itertools
import math

import numpy as np
from scipy import special

from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Flags, Floats

_ALARM = 0.01  # the chance that normal changes hold a jump, in all the series together
_LEAST_JUMP = math.log(3)  # real populations halve or double in a year, and a fit bears that well
_LONGEST_STRETCH = 2  # counts, within a series. More that agree are accepted, unless they are zeros
_AROUND = 6  # counts on each side of a stretch, whose median is the usual level there
_FEWEST_OTHERS = 2  # changes, from which a scatter can be had
#: A few dozen animals can all be lost between two counts, as to a disease. From more, a final zero
#: is as likely to be a survey that was not made.
_MOST_LOST_AT_ONCE = 50


def wild_counts(surveys: Surveys) -> tuple[Flags, Flags]:
    """The rows of one patch that are wild, and apart from them the zeros of a sudden extinction."""
    wild = np.zeros(len(surveys.times), dtype=bool)
    lost = wild.copy()
    every_series = surveys.series()
    for rows in every_series:
        counts = surveys.counts[rows, 0]
        jumps = _jumps(surveys.times[rows], counts, _ALARM / len(every_series))
        for first, stop in _wild_stretches(counts, jumps):
            ends_empty = stop == len(counts) and not counts[first:].any()
            kind = lost if ends_empty and counts[first - 1] <= _MOST_LOST_AT_ONCE else wild
            kind[rows[first:stop]] = True
    return wild, lost


def _jumps(times: Floats, counts: Floats, alarm: float) -> list[int]:
    """The positions of the counts that a jump leads to."""
    changes = np.diff(np.log1p(counts))
    gaps = np.diff(times)
    if not gaps.any():
        return []
    # Repeat visits differ only by count error, so the scatter is that of the longer gaps.
    spans = gaps / np.median(gaps[gaps >= gaps.mean() / 2])
    apart = spans >= 1 / 2
    trend = np.median(changes[apart] / spans[apart])
    sizes = abs(changes - trend * spans) / np.sqrt(np.maximum(spans, 1))
    by_chance = 2 / (1 + np.maximum(counts[1:], counts[:-1]))  # the variance, for Poisson counts

    order = np.argsort(-sizes)
    order = order[(np.minimum(sizes, abs(changes)) > _LEAST_JUMP)[order]][: len(sizes) // 2]
    for k in range(len(order), 0, -1):
        others = np.delete(sizes, order[:k])[np.delete(apart, order[:k])]
        if len(others) >= _FEWEST_OTHERS:
            t = sizes[order[:k]] / np.sqrt(np.mean(others**2) + by_chance[order[:k]])
            if 2 * special.stdtr(len(others), -t.min()) * len(sizes) < alarm:
                return sorted((order[:k] + 1).tolist())
    return []


def _wild_stretches(counts: Floats, jumps: list[int]) -> list[tuple[int, int]]:
    """The first position of each, and the one after its last."""
    if not jumps:
        return []
    logs = np.log1p(counts)
    found = []
    for first, stop in itertools.pairwise([0, *jumps, len(counts)]):
        steps = [logs[at] - logs[at - 1] for at in (first, stop) if at in jumps]
        returns = len(steps) == 2 and steps[0] * steps[1] < 0
        longest = _LONGEST_STRETCH if returns else 1
        suspect = stop - first <= longest or not counts[first:stop].any()
        # An ordinary count between two zeros is also reached and left by jumps.
        usual = np.median([*logs[:first][-_AROUND:], *logs[stop:][:_AROUND]])
        unusual = abs(logs[first:stop].mean() - usual) > _LEAST_JUMP / 2
        if suspect and unusual and (returns or len(steps) == 1):
            found.append((first, stop))
    return found


def described(surveys: Surveys, wild: Flags) -> str:
    """The first few wild counts, as the start of a sentence."""
    places = [surveys.describe(row) for row in np.flatnonzero(wild).tolist()]
    if len(places) == 1:
        return f"count of {places[0]} is far from its neighbours"
    more = f", and {len(places) - 3} more," if len(places) > 3 else ""
    return f"counts of {' and '.join(places[:3])}{more} are far from their neighbours"
