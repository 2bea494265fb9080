"""The compiled stages of a step, each of which goes through every run and patch."""

import math

import numpy as np

from tiplab._compiled import helper, lean_kernel
from tiplab.simulation.arrays import NOISE, Links, ModelArrays, NoiseArrays, Patches
from tiplab.simulation.correlated import shares_weather, weathered
from tiplab.simulation.rates import arrivals_from
from tiplab.simulation.runs import Keys, Runs
from tiplab.simulation.streams import stream
from tiplab.simulation.tau_leaping.bridge import lowest_total, variance_of_crossings
from tiplab.simulation.tau_leaping.noise import after_noise, noise_leaps
from tiplab.simulation.tau_leaping.pieces import BusyPatch, leap_in_pieces, phi
from tiplab.simulation.tau_leaping.reactions import (
    Leap,
    Local,
    has_many_events,
    linearised,
    no_leap,
    simple_leap,
    stays_between,
)
from tiplab.simulation.tau_leaping.state import (
    BUSY,
    BUSY_AND_NOISY,
    LARGE,
    NOISE_LEAPS_FROM,
    Leaps,
    Step,
)
from tipmodel import Counts, Flags, Floats

#: Correlated noise that does not leap by itself may go into the simple leap, and so count twice,
#: only if it is under this share of the patch's variance.
_NEGLIGIBLE = 0.01

#: How a patch's reactions are taken.
_EXACT, _SIMPLE, _IN_PIECES = range(3)


@lean_kernel
def choose_noise(model: ModelArrays, runs: Runs, weather_leaps: Flags, longest: float) -> None:
    """Turn off the noise events of each patch whose noise will leap, and turn on the others'.

    The shared weather leaps too, if it acts on any large patch.
    """
    patches, links, _, noise = model
    for run in range(len(runs.counts)):
        counts = runs.counts[run]
        factors = runs.factors[run]
        weather_leaps[run] = False
        for i in range(len(counts)):
            n = float(counts[i])
            arrivals = arrivals_from(links, i, counts)
            leaps = noise_leaps(patches, i, n, factors, arrivals, noise.variance[i], longest)
            factors[i, NOISE] = 0.0 if leaps else 1.0
            weather_leaps[run] |= noise.shared[i] > 0 and (leaps or n >= NOISE_LEAPS_FROM)


@lean_kernel
def leap_noise(model: ModelArrays, runs: Runs, leaps: Leaps, step: Step, half: int) -> None:
    """Let the noise act for the first or the second half of the step, wherever it leaps.

    In a patch whose own noise events are simulated, that is only the shared part.
    """
    noise = model.noise
    k = runs.counts.shape[1]
    stretches = len(step.normal)
    quarters = slice(half * stretches, (half + 1) * stretches)
    span = step.span / 2
    weather = step.weather[quarters]
    shared = step.shared[quarters]
    for run in range(len(runs.counts)):
        counts = runs.counts[run]
        factors = runs.factors[run]
        fractions = runs.fractions[run]
        total = 0
        for i in range(k):
            total += counts[i]
        for i in range(k):
            state = stream(runs.keys[run], 2 * step.stretch + half * stretches, -1 - k - i)
            variance = noise.variance[i] * span
            if factors[i, NOISE] == 0:
                z = _combined(weather, run, i)
                counts[i], excess = after_noise(counts[i], model.patches.cap[i], variance, z, state)
                leaps.reflected[run, i] += excess
            elif leaps.weather_leaps[run] and shares_weather(noise, i, counts[i], total, factors):
                move = math.sqrt(variance) * _combined(shared, run, i)
                growth = math.expm1(move - noise.shared[i] * span / 2)
                counts[i], fractions[i], _ = weathered(
                    model, i, counts[i], fractions[i], factors, growth, span, state
                )


@lean_kernel
def find_flows(links: Links, counts: Counts, leaps: Leaps, again: bool) -> None:
    """Fill in `leaving` and `arrivals`: from the mean counts, if the leaps are drawn `again`."""
    runs, k = counts.shape
    for run in range(runs):
        full = False
        for i in range(k):
            full |= leaps.admitted[run, i] < 1
        for i in range(k):
            midway = again and full and leaps.mean_count[run, i] > 0
            leaps.sizes[i, run] = leaps.mean_count[run, i] if midway else counts[run, i]
            share = _share_admitted(links, i, leaps.admitted[run]) if full else 1.0
            leaps.leaving[run, i] = links.leaving[i] * share
            leaps.arrivals[i, run] = 0.0
    # With the runs along rows, the processor takes several at once over each link.
    for i in range(k):
        for link in range(links.into[i], links.into[i + 1]):
            source = leaps.sizes[links.sources[link]]
            into = leaps.arrivals[i]
            rate = links.rates[link]
            for run in range(runs):
                into[run] += rate * source[run]


@helper
def _share_admitted(links: Links, i: int, admitted: Floats) -> float:
    """The share of patch i's emigrants that find room."""
    share = before = 0.0
    for link in range(links.out[i], links.out[i + 1]):
        share += (links.shares[link] - before) * admitted[links.targets[link]]
        before = links.shares[link]
    return share


@lean_kernel
def draw_leaps(
    patches: Patches,
    counts: Counts,
    factors: Floats,
    step: Step,
    leaps: Leaps,
    noise: NoiseArrays,
    lowest: Counts,
) -> tuple[int, int]:
    """Fill in `leaps`. Returns how many patches to simulate exactly, and to take in pieces.

    The latter are marked by a negative `mean_count`.
    """
    exact = 0
    in_pieces = 0
    for run in range(len(counts)):
        bridged = False
        for i in range(counts.shape[1]):
            leaps.before[run, i] = counts[run, i]
            leaps.mean_count[run, i] = 0.0
            leaps.admitted[run, i] = 1.0
            if lowest[run] < step.floor:
                continue
            n = float(counts[run, i])
            leaving = leaps.leaving[run, i]
            arrivals = leaps.arrivals[i, run]
            noisy = factors[run, i, NOISE] == 0
            local = linearised(patches, i, n, factors[run], arrivals, leaving, step.span)
            method = _method(patches, i, local, step, leaving, leaps.margin[i], noisy, arrivals > 0)
            # The variance of noise events that give way to the weather, and so cannot leap.
            shared = 0.0 if noisy else noise.shared[i] * n * (n - 1)
            ticking = noise.shared[i] > 0 and not leaps.weather_leaps[run]
            if ticking or shared > _NEGLIGIBLE * local.own.variance:
                method = _EXACT

            if method == _SIMPLE:
                leap = simple_leap(local, _combined(step.normal, run, i), step.span)
            elif method == _IN_PIECES:
                leap = Leap(-1.0, 0.0, 0.0, 0.0, 0.0)
                in_pieces = in_pieces + 1
            else:
                leap = no_leap(local, step.span, 0.0 if ticking else shared)
                exact += 1
            _enter(leaps, run, i, leap)
            leaps.overshoot[run, i] = step.span / 6 * local.own.overshoot
            in_weather = noise.shared[i] > 0 and leaps.opening[run, i] >= NOISE_LEAPS_FROM
            bridged |= leaps.watched[i] and (noisy or in_weather or method != _EXACT)
        leaps.bridged[run] = bridged
        leaps.depth[run] = 0.0
    return exact, in_pieces


@lean_kernel
def draw_pieces(
    patches: Patches,
    counts: Counts,
    factors: Floats,
    step: Step,
    leaps: Leaps,
    keys: Keys,
) -> None:
    """Fill in the leaps that go in pieces."""
    k = counts.shape[1]
    for run in range(len(counts)):
        for i in range(k):
            if leaps.mean_count[run, i] < 0:
                n = float(counts[run, i])
                normal = _combined(step.normal, run, i)
                state = stream(keys[run], step.stretch, -1 - 2 * k - i)
                arrivals = leaps.arrivals[i, run]
                leaving = leaps.leaving[run, i]
                patch = BusyPatch(patches, i, factors[run], arrivals, leaving)
                leap, depth, leaps.admitted[run, i] = leap_in_pieces(
                    patch, n, leaps.reflected[run, i], step, normal, state
                )
                _enter(leaps, run, i, leap)
                if leaps.watched[i]:
                    leaps.depth[run] = math.hypot(leaps.depth[run], depth)


@helper
def _enter(leaps: Leaps, run: int, i: int, leap: Leap) -> None:
    leaps.mean_count[run, i] = leap.mean_count
    leaps.own[run, i] = leap.own
    leaps.response[run, i] = leap.response
    leaps.variance[run, i] = leap.variance
    leaps.curvature[run, i] = leap.curvature


@helper
def _method(
    patches: Patches,
    i: int,
    local: Local,
    step: Step,
    leaving: float,
    margin: float,
    noisy: bool,
    receives: bool,
) -> int:
    """How to take patch i's reactions. `noisy` says whether its noise leaps."""
    longest = step.longest
    cap = patches.cap[i]
    ceiling = patches.ceiling[i]
    bottom, top = (ceiling, cap) if local.n >= ceiling else (0, min(ceiling, cap))
    many = has_many_events(local, longest)
    slow = abs(local.z) < step.span * (1 / longest - leaving)  # it relaxes less than once a step
    if many and slow and stays_between(local, bottom + margin, top - margin, longest):
        return _SIMPLE

    # A litter is turned back before the patch is full, so pieces cannot tell how many migrants are.
    if receives and patches.change[i, 0] > 1 and not stays_between(local, -math.inf, cap, longest):
        return _EXACT
    busy = local.spread * longest > (BUSY_AND_NOISY if noisy else BUSY)
    z = min(local.z / step.span - leaving, 0.0) * longest
    large = min(local.n + longest * local.net * phi(z), cap) >= LARGE
    filling = local.n < LARGE
    if busy and large and (many or filling) and leaving * longest < 1 and margin < math.inf:
        return _IN_PIECES
    return _EXACT


@lean_kernel
def add_leaps(patches: Patches, counts: Counts, leaps: Leaps) -> None:
    """Add each leaping patch's own change, and its response to the migrants that came and went."""
    for run in range(len(counts)):
        for i in range(counts.shape[1]):
            if leaps.mean_count[run, i] > 0:
                migrants = counts[run, i] - leaps.before[run, i]
                change = np.rint(leaps.own[run, i] + leaps.response[run, i] * migrants)
                counts[run, i] = min(max(counts[run, i] + int(change), 0), patches.cap[i])


@lean_kernel
def add_crossings(links: Links, counts: Counts, span: float, leaps: Leaps) -> None:
    """Add to each watched patch's `variance` that of its migrants to and from the others."""
    for run in range(len(counts)):
        for i in range(counts.shape[1]):
            if leaps.watched[i]:
                crossings = variance_of_crossings(links, leaps, span, run, i, counts[run])
                leaps.variance[run, i] += crossings


@lean_kernel
def update_lowest(
    noise: NoiseArrays, counts: Counts, factors: Floats, lowest: Counts, step: Step, leaps: Leaps
) -> None:
    """Lower each run's `lowest` to the bottom of its bridge, or with none to its total."""
    for run in range(len(counts)):
        if leaps.bridged[run]:
            least = lowest_total(noise, leaps, step, run, counts[run], factors[run])
        else:  # the events have been seen, but not the last of the weather
            least = 0
            for i in range(counts.shape[1]):
                least += counts[run, i] * leaps.watched[i]
        lowest[run] = min(lowest[run], least)


@helper
def _combined(normals: Floats, run: int, i: int) -> float:
    """One standard normal number from one, or from two that drive the halves of a coarse step."""
    if len(normals) == 1:
        return float(normals[0, run, i])
    return float(normals[0, run, i] + normals[1, run, i]) / math.sqrt(2.0)
