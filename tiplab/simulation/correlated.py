"""Correlated noise, event by event.

Noise gives patch i the variance σᵢ² nᵢ(nᵢ − 1) in a unit of time, and two patches the covariance
ρᵢⱼ σᵢσⱼ nᵢnⱼ. With ρ = 1 these add up to σ² N(N − 1) for the total N, however it is split.

A part sᵢ² of each σᵢ² is *shared*: see `NoiseArrays`. The rest stays with the patch's two noise
events. The shared part comes from the *weather*, which moves every patch at once, by far less than
an animal if the patch is small. So each patch carries a *fraction* f of an animal, at first uniform
from −½ to ½. The weather *ticks* at a rate R, and each tick adds

    nᵢ sᵢ zᵢ / √R

to fᵢ, where the zᵢ have mean 0, variance 1 and the shared correlation. Whole animals then pass from
f to the count. Three rules complete the model at small counts:

1. The weather adds the variance s²n², which is s²n too much. So it *displaces* single births and
   deaths, at that rate in all: a bad year's losses are among the deaths, and not on top of them.
2. An empty patch must stay empty, so a last animal cannot come and go with f. When y = 1 + f falls
   under ½ it dies with the chance 1/(y + 1), and otherwise y rises by 1. That keeps the mean of y.
3. A patch that holds every animal has nobody to share with, and keeps all its own events.

References
----------
Engen and others (1998), Demographic and environmental stochasticity: concepts and definitions.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import NOISE, ModelArrays, NoiseArrays, Patches
from tiplab.simulation.events import Run
from tiplab.simulation.rates import block_of, place_of, rate_at
from tiplab.simulation.runs import Watch
from tiplab.simulation.streams import uniform
from tipmodel import Counts, Floats

#: The fractions make the total flicker, and so meet a threshold about half an animal early. A tick
#: that moves it by this many animals meets the threshold as much too late.
_LEAST_MOVE = 1.5
#: A tick moves a larger total by about 3%, but by at most an eighth of its way to a threshold.
FINEST_TOTAL = 32
_TICKS_TO_A_THRESHOLD = 8
#: By rule 2 the weather takes a last animal at the rate ⅔s², where ½s² would do for the variance.
#: So a patch of one has this many times the usual number of events displaced.
_FOR_A_LAST_ANIMAL = 4 / 3


class Displaced(NamedTuple):
    """What the weather takes over from a patch, by rule 1.

    Attributes
    ----------
    births, deaths : float
        The chance that a single birth, or a single death, is turned back.
    drift : float
        The mean change that those would have made in a unit of time. It goes into the fraction.
    exposed : float
        The animals that the weather acts on. That is the count, unless there are too few births
        and deaths to displace. It then falls towards √(n(n − 1)), to keep the patch's variance.
    """

    births: float
    deaths: float
    drift: float
    exposed: float


@helper
def displaced(patches: Patches, i: int, count: int, factors: Floats, shared: float) -> Displaced:
    """Births and deaths are displaced in pairs, and then deaths alone if births run short."""
    row, weight = place_of(count, patches.listed[i])
    row += block_of(patches, i, count)
    births = deaths = 0.0
    for j in range(patches.rates.shape[1]):
        if patches.kind[i, j] != NOISE:
            rate = rate_at(patches.rates, row, weight, j) * factors[i, patches.kind[i, j]]
            births += rate if patches.change[i, j] == 1 else 0.0
            deaths += rate if patches.change[i, j] == -1 else 0.0
    wanted = shared * (_FOR_A_LAST_ANIMAL if count == 1 else count)
    fewer_births = min(wanted / 2, births, deaths)
    fewer_deaths = min(wanted - fewer_births, deaths)
    exposed = float(count)
    unpaid = shared * count - fewer_births - fewer_deaths
    if fewer_deaths == deaths and unpaid > 0:
        exposed = math.sqrt(max(exposed * exposed - unpaid / shared, 0.0))
    return Displaced(
        fewer_births / births if births else 0.0,
        fewer_deaths / deaths if deaths else 0.0,
        fewer_births - fewer_deaths,
        exposed,
    )


@helper
def shares_weather(noise: NoiseArrays, i: int, count: int, total: int, factors: Floats) -> bool:
    """Whether patch i's fraction carries its shared noise. Not so if all its noise leaps."""
    return bool(noise.shared[i] > 0 and 0 < count < total and factors[i, NOISE] > 0)


@helper
def is_turned_back(
    model: ModelArrays, i: int, reaction: int, count: int, factors: Floats, state: np.uint64
) -> tuple[bool, np.uint64]:
    """Whether an event drawn in a patch that `shares_weather` gives way to that weather."""
    patches = model.patches
    noise = model.noise
    change = patches.change[i, reaction]
    chance = 0.0
    if patches.kind[i, reaction] == NOISE:
        chance = noise.shared[i] / noise.variance[i]
    elif abs(change) == 1:
        taken = displaced(patches, i, count, factors, noise.shared[i])
        chance = taken.births if change == 1 else taken.deaths
    u, state = uniform(state)
    return u < chance, state


@helper
def tick_rate(noise: NoiseArrays, watch: Watch, counts: Counts, watched: int) -> float:
    """A rate R at which a tick moves no patch by much more than one animal.

    It also moves the `watched` total finely near the watch's threshold. Any rate gives the right
    variance, so it need not follow the counts between ticks.
    """
    rate = noise.fewest_ticks
    strongest = 0.0
    total = 0.0
    for i in range(len(counts)):
        if noise.shared[i] > 0:
            rate = max(rate, noise.shared[i] * counts[i] * counts[i])
            strongest = max(strongest, noise.shared[i])
            if len(watch.of) == 0 or watch.of[i]:
                total += counts[i]
    move = total / FINEST_TOTAL
    gap = watched - max(watch.below, watch.threshold)
    if gap >= 0:
        move = min(move, gap / _TICKS_TO_A_THRESHOLD)
    return float(max(rate, strongest * (total / max(move, _LEAST_MOVE)) ** 2))


@helper
def tick(
    model: ModelArrays,
    run: Run,
    total: int,
    rate: float,
    signs: Floats,
    stale: Counts,
    state: np.uint64,
) -> tuple[int, int, np.uint64]:
    """One tick of the weather, drawn at this `rate`. `signs` is working space.

    Patches whose counts change are listed in `stale`, after its first entry. Returns the new
    total, the length of that list, and the stream.
    """
    noise = model.noise
    counts = run.counts
    after = total
    listed = 1
    for j in range(len(signs)):
        u, state = uniform(state)
        signs[j] = 1.0 if u < 0.5 else -1.0
    for i in range(len(counts)):
        count = counts[i]
        if not shares_weather(noise, i, count, total, run.factors):
            continue
        z = 0.0
        for j in range(len(signs)):
            z += noise.loadings[i, j] * signs[j]
        growth = z * math.sqrt(noise.variance[i] / rate)
        counts[i], run.fractions[i], state = weathered(
            model, i, count, run.fractions[i], run.factors, growth, 1 / rate, state
        )
        if counts[i] != count:
            after += counts[i] - count
            stale[listed] = i
            listed += 1
    return after, listed, state


@helper
def weathered(
    model: ModelArrays,
    i: int,
    count: int,
    fraction: float,
    factors: Floats,
    growth: float,
    span: float,
    state: np.uint64,
) -> tuple[int, float, np.uint64]:
    """Patch i's count and fraction after weather that adds `growth` to each animal in a `span`.

    A fraction of NaN has yet to be drawn. The cap reflects the count. Under half an animal, rule 2
    applies.
    """
    before = fraction
    if math.isnan(fraction):
        u, state = uniform(state)
        before = u - 0.5
    taken = displaced(model.patches, i, count, factors, model.noise.shared[i])
    free = before + taken.exposed * growth + taken.drift * span
    room = model.patches.cap[i] - count
    after = min(free, 2 * room + 1 - free)
    size = max(count + after, 0.0)
    if size < 0.5:
        u, state = uniform(state)
        return (1, size, state) if u * (size + 1) < size else (0, math.nan, state)
    whole = min(int(np.floor(after + 0.5)), room)
    return count + whole, after - whole, state
