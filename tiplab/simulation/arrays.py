"""A model's events as named, plain arrays, which is all that compiled code can read.

Nothing here grows with the square of the number of patches, unless the model's own links or
correlations do. Equal patches share their rows of rates.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tipmodel import (
    Catastrophe,
    Counts,
    Environment,
    Events,
    Floats,
    Model,
    Noise,
    RateLaw,
    Reaction,
)

#: The kinds of reaction, by the factor that multiplies their rates. Environments set the factors
#: on births and deaths. That on noise is 1, or 0 while a patch's noise leaps.
PLAIN, BIRTH, DEATH, NOISE = KINDS = range(4)

#: Rates are listed for every count below this. Above it, they are listed for half as many counts
#: in each doubling and interpolated, which keeps seven digits of a power or other smooth rate.
LISTED = 2**14
#: The same for a patch of built-in rate laws that has noise or a ceiling. Its cap may be 10¹², so
#: the list is sixteen times shorter, and keeps six digits.
LISTED_SPARINGLY = 2**10

#: Stands for a count that no patch reaches.
NEVER = 2**62

#: A tick of the weather moves a count by at most this share. And there are at least so many ticks
#: to each birth or death of a lone animal, so that counts change little between two of them.
_LARGEST_TICK = 0.25
_TICKS_TO_AN_EVENT = 6


class Patches(NamedTuple):
    """The reactions within k patches.

    Attributes
    ----------
    cap : array, (k,)
    rates : array, (rows, reactions)
        Blocks of rates at the `listed_counts`, before any environment's factor.
    listed : array, (k,)
        The count below which a patch's block has a row for every count.
    ceiling : array, (k,)
        The count from which births stop, or `NEVER`.
    below_ceiling, above_ceiling : arrays, (k,)
        The first row of the block that holds on each side of the ceiling. Each block is smooth
        across the ceiling, so that nothing is interpolated over its jump.
    change, kind : arrays, (k, reactions)
        The animals that a reaction adds, largest first, and which of `KINDS` it is.
    like : array, (k,)
        The first patch that has the same reactions and cap.
    """

    cap: Counts
    rates: Floats
    listed: Counts
    ceiling: Counts
    below_ceiling: Counts
    above_ceiling: Counts
    change: Counts
    kind: Counts
    like: Counts


class Links(NamedTuple):
    """Dispersal, as compressed sparse rows, once by source and once by target.

    Attributes
    ----------
    leaving : array, (k,)
        Each animal's rate of leaving.
    out, targets, shares : arrays
        Links ``out[i]`` to ``out[i + 1]`` leave patch i, with these cumulative shares.
    into, sources, rates : arrays
        Links ``into[i]`` to ``into[i + 1]`` enter patch i, at these rates for each animal.
    most : int
        The most links out of one patch, or 1 if there are none.
    """

    leaving: Floats
    out: Counts
    targets: Counts
    shares: Floats
    into: Counts
    sources: Counts
    rates: Floats
    most: int


class Hazards(NamedTuple):
    """The environments, then the catastrophes. Each is a small Markov chain: a catastrophe has
    one state, which it enters again when it strikes.

    Attributes
    ----------
    switches : array, (hazards, states, states)
        Cumulative rates of going to each state.
    initial : array, (hazards, states)
        Cumulative chances of each state at time 0.
    factors : array, (hazards, states, kinds)
    survival : array, (hazards,)
        It is 1 for an environment.
    covers, covered : arrays
        Hazard h acts on the patches ``covered[covers[h] : covers[h + 1]]``.
    feels, felt : arrays
        Patch i is under the environments ``felt[feels[i] : feels[i + 1]]``.
    """

    switches: Floats
    initial: Floats
    factors: Floats
    survival: Floats
    covers: Counts
    covered: Counts
    feels: Counts
    felt: Counts


class NoiseArrays(NamedTuple):
    """Environmental noise. Patch i's standard normal is ``own[i] ε[i] + loadings[i] @ ξ``.

    Attributes
    ----------
    variance : array, (k,)
        Each patch's sd².
    shared : array, (k,)
        The part of that which the loadings carry. It is as small as the correlations allow, and so
        vanishes with them.
    own : array, (k,)
    loadings : array, (k, m)
        The weights on the normals ξ that all patches share. With no correlation there are none.
    fewest_ticks : float
        The lowest rate at which the exact simulator draws the shared part: see `correlated`.
    """

    variance: Floats
    shared: Floats
    own: Floats
    loadings: Floats
    fewest_ticks: float


class ModelArrays(NamedTuple):
    """All that can happen in a model."""

    patches: Patches
    links: Links
    hazards: Hazards
    noise: NoiseArrays

    @classmethod
    def of(cls, model: Model, caps: Sequence[int] | None = None) -> "ModelArrays":
        """The arrays of `model`, or of it under lower `caps`. An unknown hazard is refused."""
        events = model.events
        caps = caps or model.cap
        events.require_known("simulation", Catastrophe, Environment, Noise, correlated=True)
        patches = _patches(model, caps)
        links = _links(events.links)
        hazards = _hazards(events)
        fastest = float(patches.rates.max()) * patches.rates.shape[1]
        fastest += float(links.leaving.max()) * max(caps)
        if not fastest * len(caps) * _greatest_factor(hazards) < math.inf:
            raise OverflowError(
                "a rate, times its environments' factors, passes the largest float: use a shorter "
                "unit of time, or smaller factors."
            )
        return cls(patches, links, hazards, _noise(events, patches))

    def factors_in(self, states: Counts) -> Floats:
        """The factors on rates, by run, patch and kind, from a row of hazards' `states` a run."""
        hazards = self.hazards
        factors = np.ones((len(states), len(self.patches.cap), len(KINDS)))
        for h in np.flatnonzero(hazards.survival == 1):
            covered = hazards.covered[hazards.covers[h] : hazards.covers[h + 1]]
            factors[:, covered] *= hazards.factors[h, states[:, h], None]
        return factors


def listed_counts(cap: int, listed: int) -> Floats:
    """The counts at which rates are listed, as far as the first above `cap`."""
    doublings = range(1, (cap // listed).bit_length() + 2) if cap + 1 >= listed else ()
    upper = [np.arange(listed // 2, listed) * 2.0**shift for shift in doublings]
    counts: Floats = np.concatenate([np.arange(min(cap + 2.0, listed)), *upper])
    return counts[: np.searchsorted(counts, cap, side="right") + 1]


def _patches(model: Model, caps: Sequence[int]) -> Patches:
    events = model.events
    k = len(caps)
    width = max(1, *map(len, events.reactions))
    listed, ceiling, below, above, like = np.zeros((5, k), dtype=np.int64)
    change, kind = np.zeros((2, k, width), dtype=np.int64)
    blocks: list[Floats] = []
    first_of_its_sort: dict[object, int] = {}
    rows = 0
    for i, (patch, cap) in enumerate(zip(model.patches, caps, strict=True)):
        # A user's own rate function need not be hashable.
        sort = id(patch) if patch.extra else patch, cap, float(events.noise[i])
        like[i] = first_of_its_sort.setdefault(sort, i)
        if like[i] < i:
            continue
        reactions = sorted(events.reactions[i], key=lambda reaction: -reaction.change)
        change[i, : len(reactions)] = [each.change for each in reactions]
        kind[i, : len(reactions)] = [_kind(each) for each in reactions]
        roomy = events.noise[i] > 0 or patch.ceiling is not None
        listed[i] = LISTED_SPARINGLY if roomy and not patch.extra else LISTED
        sides = _blocks(reactions, patch.ceiling, cap, int(listed[i]), width)
        ceiling[i] = math.ceil(patch.ceiling or 0) if len(sides) == 2 else NEVER
        below[i] = rows
        above[i] = rows + len(sides[0]) * (len(sides) - 1)
        blocks += sides
        rows += sum(map(len, sides))
    each_patch = (field[like] for field in (listed, ceiling, below, above, change, kind, like))
    return Patches._make([_whole(caps), np.concatenate(blocks), *each_patch])


def _kind(reaction: Reaction) -> int:
    if reaction.is_noise:
        return NOISE
    return {None: PLAIN, "birth": BIRTH, "death": DEATH}[reaction.scales_with]


def _blocks(
    reactions: Sequence[Reaction], ceiling: float | None, cap: int, listed: int, width: int
) -> list[Floats]:
    """A patch's rates below its ceiling and then, if it can reach one, those above."""
    counts = listed_counts(cap, listed)
    below = np.zeros((len(counts), width))
    stopping = []
    for j, each in enumerate(reactions):
        if ceiling is not None and isinstance(each.rate, RateLaw) and each.rate.ceiling == ceiling:
            stopping.append(j)
            each = dataclasses.replace(each, rate=dataclasses.replace(each.rate, ceiling=None))
        below[:, j] = _column(each, counts, cap, listed)
    if ceiling is None or ceiling > cap:
        return [below]
    above = below.copy()
    above[:, stopping] = 0
    return [below, above]


def _column(reaction: Reaction, counts: Floats, cap: int, listed: int) -> Floats:
    """The rates of one reaction at the listed counts, of which the last is past the cap."""
    rates = np.zeros(len(counts))
    fitting = counts[:-1] if cap < listed else counts[counts + max(reaction.change, 0) <= cap]
    rates[: len(fitting)] = reaction.rates(fitting, cap)
    if cap >= listed and len(fitting) > 1:
        # Zeros where the cap forbids the event would drag interpolated neighbours down. So the
        # line goes on, and the simulator turns such an event back when it is drawn.
        last = len(fitting) - 1
        slope = (rates[last] - rates[last - 1]) / (counts[last] - counts[last - 1])
        rates[last:] = np.maximum(rates[last] + slope * (counts[last:] - counts[last]), 0)
    return rates


def _links(dispersal: sparse.csr_array) -> Links:
    out = sparse.csr_array(dispersal, copy=True)
    out.sum_duplicates()
    out.eliminate_zeros()
    into = sparse.csr_array(out.T).sorted_indices()
    leaving = np.zeros(out.shape[0])
    shares = np.empty(out.nnz)
    for i in np.flatnonzero(np.diff(out.indptr)):
        row = slice(out.indptr[i], out.indptr[i + 1])
        cumulative = out.data[row].cumsum()
        leaving[i] = cumulative[-1]
        shares[row] = cumulative / cumulative[-1]
    outward = _whole(out.indptr), _whole(out.indices), shares
    inward = _whole(into.indptr), _whole(into.indices), np.array(into.data)
    return Links(leaving, *outward, *inward, most=max(1, int(np.diff(out.indptr).max())))


def _whole(numbers: object) -> Counts:
    return np.array(numbers, dtype=np.int64)


def _ragged(lists: Sequence[Sequence[int]]) -> tuple[Counts, Counts]:
    """Where each list starts in their concatenation, and that concatenation."""
    return _whole([0, *map(len, lists)]).cumsum(), _whole([x for each in lists for x in each])


def _hazards(events: Events) -> Hazards:
    covered = [*map(events.patches_of, events.environments)]
    covered += map(events.patches_of, events.catastrophes)
    count = len(covered)
    size = max([1, *(len(each.switches) for each in events.environments)])
    switches = np.zeros((count, size, size))
    factors = np.ones((count, size, len(KINDS)))
    survival = np.ones(count)
    initial = np.ones((count, size))
    felt: list[list[int]] = [[] for _ in events.reactions]
    for h, environment in enumerate(events.environments):
        states = len(environment.switches)
        switches[h, :states, :states] = environment.switches
        initial[h, : states - 1] = _initial_chances(environment)[:-1]
        factors[h, :states, BIRTH] = environment.birth
        factors[h, :states, DEATH] = environment.death
        for i in covered[h]:
            felt[i].append(h)
    for h, catastrophe in enumerate(events.catastrophes, start=len(events.environments)):
        switches[h, 0, 0] = catastrophe.rate
        survival[h] = catastrophe.survival
    cumulative = switches.cumsum(axis=2)
    return Hazards(cumulative, initial, factors, survival, *_ragged(covered), *_ragged(felt))


def _initial_chances(environment: Environment) -> Floats:
    """The cumulative chances of its states at time 0. Two states need no solve."""
    if environment.start is None and len(environment.switches) == 2:
        onset, relief = environment.switches[0][1], environment.switches[1][0]
        return np.array([relief / (onset + relief), 1])
    return environment.law().cumsum()


def _greatest_factor(hazards: Hazards) -> float:
    """The most by which any patch's environments can multiply a rate."""
    logs = np.log(hazards.factors.max(axis=(1, 2), initial=1))
    summed = np.append(0, logs[hazards.felt].cumsum())[hazards.feels]
    with np.errstate(over="ignore"):
        return float(np.exp(np.diff(summed).max()))


def _noise(events: Events, patches: Patches) -> NoiseArrays:
    variance = np.array(events.noise, dtype=float)
    k = len(variance)
    if (correlation := events.noise_correlation) is None:
        return NoiseArrays(variance, np.zeros(k), np.ones(k), np.zeros((k, 0)), 0.0)

    linked = np.flatnonzero(np.count_nonzero(correlation, axis=1) > 1)
    share, weights = _shared_part(correlation[np.ix_(linked, linked)])
    shares = np.zeros(k)
    shares[linked] = share
    loadings = np.zeros((k, weights.shape[1]))
    loadings[linked] = weights

    empty = patches.below_ceiling[linked]
    turnover = abs(patches.rates[empty + 1] - patches.rates[empty]).sum(axis=1).max()
    shared = variance * shares
    ticks = max(shared.max() / _LARGEST_TICK**2, _TICKS_TO_AN_EVENT * turnover)
    return NoiseArrays(variance, shared, np.sqrt(1 - shares), loadings, float(ticks))


def _shared_part(correlation: Floats) -> tuple[float, Floats]:
    """The least share c, and weights L, for which the correlation is (1 − c) I + L Lᵀ."""
    pairs = correlation[~np.eye(len(correlation), dtype=bool)]
    if pairs.min() > 0 and np.allclose(pairs, pairs[0], rtol=1e-12, atol=0):
        share = min(float(pairs[0]), 1.0)
        return share, np.full((len(correlation), 1), math.sqrt(share))
    # The symmetric square root changes little when the matrix does, so scenarios stay paired.
    values, vectors = np.linalg.eigh(correlation)
    least = min(max(float(values[0]), 0.0), 1.0)
    return 1 - least, vectors * np.sqrt(np.maximum(values - least, 0)) @ vectors.T
