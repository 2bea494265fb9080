"""The pattern emulator's test of itself: pieces of the user's network, answered both ways.

The hardest pairs are solved exactly. A pair can hide errors that add up in a network, so the
largest piece that collapses soon enough is also simulated, event by event.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import tipcore as tc
from tiplab.networks.patterns import PatternChain
from tiplab.networks.phases import STICK, TOUCH, Site, model_of
from tiplab.simulation.driver import Simulator

#: An emulator that errs by more than this in the time to collapse is refused.
TOLERANCE = 0.15

# The most states of a pair, for a solve of a few seconds. Catastrophes cost several times more.
_MOST_STATES = 250_000
_MOST_STATES_STRUCK = 60_000
_HEADROOM = 1.5  # a cap may be lowered to this multiple of `high`, in both answers, to fit
_PIECES = 10, 6, 4, 3  # the numbers of patches to try simulating
_EVENTS = 5e7  # for that simulation, which is a second or two
_FEWEST_RUNS, _MOST_RUNS = 200, 4000  # so its standard error is from 7% to under 2%
_SECOND_LOOK = 5  # times the events and the runs, if the first simulation leaves the verdict open
_PATIENCE = 5  # a run is cut off at this multiple of the emulated time
_SEED = 0  # a model always reports the same error


@dataclass(frozen=True)
class Trial:
    """The mean time until a piece of the network is all low, by the emulator and in truth.

    Attributes
    ----------
    patches : tuple of int
        Their positions in the model.
    emulated, actual : float
    standard_error : float
        Of `actual`, relative to it. It is 0 where that was solved exactly.
    leverage : float
        The power of the rates of recovery with which the emulated time grows.
    """

    patches: tuple[int, ...]
    emulated: float
    actual: float
    standard_error: float
    leverage: float

    @property
    def error(self) -> float:
        """The emulated time over the actual one, less 1."""
        return self.emulated / self.actual - 1

    @property
    def sure_error(self) -> float:
        """The size of the error, as a logarithm, less two standard errors."""
        return max(abs(math.log(self.emulated / self.actual)) - 2 * self.standard_error, 0)


def trials_of(chain: PatternChain) -> list[Trial]:
    """The hardest pairs, and a larger piece if one collapses soon enough to be simulated."""
    pairs = _hardest_pairs(chain)
    distinct = {frozenset(_piece(chain, pair)[0]): pair for pair in pairs}
    trials = [_solved(pair, *_piece(chain, pair)) for pair in distinct.values()]
    if any(abs(trial.error) > TOLERANCE for trial in trials):
        return trials
    near = csgraph.breadth_first_order(chain.links, pairs[0][0], False, False)
    for size in sorted({min(size, len(near)) for size in _PIECES} - {1, 2}, reverse=True):
        patches = tuple(sorted(near[:size].tolist()))
        piece = _piece(chain, patches)
        if trial := _simulated(patches, *piece, effort=1):
            if abs(trial.error) > TOLERANCE and trial.sure_error <= math.log1p(TOLERANCE):
                trial = _simulated(patches, *piece, effort=_SECOND_LOOK) or trial
            return [*trials, trial]
    return trials


def named(patches: Sequence[int]) -> str:
    """Some patches in words, numbered from 1."""
    *most, last = (str(i + 1) for i in patches)
    return f"patches {', '.join(most)} and {last}" if most else f"patch {last}"


def _untestable(patches: Sequence[int], cause: str) -> ValueError:
    return ValueError(
        f"the pattern emulator cannot test itself on {named(patches)}: {cause}. Untested, it can "
        "be wrong by any factor. Use tipping_times or risk_curve, which simulate the counts."
    )


def _hardest_pairs(chain: PatternChain) -> list[tuple[int, ...]]:
    """The pairs likeliest to go wrong, or the two most lasting patches if there are no links.

    They are the most lasting patch with its closest neighbour, the pair with the most arrivals for
    a patch's size, and the pair with the fastest link.
    """
    links = chain.links
    sizes = chain.high_sizes
    lasting = np.argsort(chain.look_up(TOUCH, sizes @ links) * chain.look_up(STICK, sizes @ links))
    if not links.nnz:
        return [tuple(sorted(lasting[:2].tolist()))]
    source, target = links.nonzero()
    leaving = links.sum(axis=1)
    scale = _scales(leaving[source], links.data, leaving[target], links[target, source])
    arrivals = scale * links.data * sizes[source] / sizes[target]
    ranks = np.argsort(lasting)
    closest = np.lexsort((-arrivals, np.minimum(ranks[source], ranks[target])))[0]
    chosen = closest, arrivals.argmax(), (scale * links.data).argmax()
    return [tuple(sorted([int(source[link]), int(target[link])])) for link in chosen]


def _scales(whole: Any, part: Any, other_whole: Any, other_part: Any) -> Any:
    """How far a link can grow before either end loses animals faster than in the whole network."""
    with np.errstate(divide="ignore", invalid="ignore"):  # an end that sends nobody sets no limit
        return np.fmin(whole / part, other_whole / other_part)


def _piece(chain: PatternChain, patches: Sequence[int]) -> tuple[list[Site], Any]:
    """Some sites alone, and the links among them.

    Many weak links can act as one strong one, so those that are kept make up for those cut.
    """
    links = chain.links[list(patches)][:, list(patches)].toarray()
    whole = np.array([chain.sites[i].leaving for i in patches])
    part = links.sum(axis=1)
    links[links > 0] *= _scales(whole[:, None], part[:, None], whole, part)[links > 0]
    rates = zip(patches, links.sum(axis=1).tolist(), strict=True)
    return [dataclasses.replace(chain.sites[i], leaving=rate) for i, rate in rates], links


def _solved(patches: tuple[int, ...], sites: list[Site], links: Any) -> Trial:
    most = _MOST_STATES_STRUCK if any(site.strikes for site in sites) else _MOST_STATES
    if (states := math.prod(site.cap + 1 for site in sites)) > most:
        caps = [int((site.cap + 1) * math.sqrt(most / states)) - 1 for site in sites]
        if any(cap < _HEADROOM * site.high for site, cap in zip(sites, caps, strict=True)):
            raise _untestable(patches, f"{states:,} states are too many to solve exactly")
        sites = [dataclasses.replace(site, cap=cap) for site, cap in zip(sites, caps, strict=True)]

    model = model_of(sites, links)
    chain = PatternChain(sites, links)
    all_low = np.zeros(model.shape, dtype=bool)
    all_low[tuple(slice(site.low + 1) for site in sites)] = True
    try:
        emulated, leverage = chain.collapse_time()
        exact = tc.mfpt(model, [site.high for site in sites], all_low, stop_when_empty=False)
    except OverflowError:
        raise _untestable(patches, "the collapse takes too long, or never comes") from None
    return Trial(patches, emulated, exact, 0, leverage)


def _simulated(
    patches: tuple[int, ...], sites: list[Site], links: Any, effort: int
) -> Trial | None:
    model = model_of(sites, links)
    chain = PatternChain(sites, links)
    try:
        emulated, leverage = chain.collapse_time()
    except OverflowError:
        return None
    pace = 0.0
    for site, size, reactions in zip(sites, chain.high_sizes, model.events.reactions, strict=True):
        pace += site.leaving * size + sum(float(each.rates(size)) for each in reactions)
    if (count := effort * min(int(_EVENTS / (pace * emulated)), _MOST_RUNS)) < _FEWEST_RUNS:
        return None
    simulator = Simulator(model)
    runs = simulator.start([site.high for site in sites], count, _SEED)
    watch = simulator.watch(high=[site.low for site in sites], needed=len(sites))
    simulator.advance(runs, _PATIENCE * emulated, watch)
    # Total time over collapses seen allows for the runs cut off, whose tail is exponential.
    seen = max(int(runs.stopped.sum()), 1)
    actual = float(runs.time.sum() / seen)
    spread = float(np.std(runs.time - actual * runs.stopped)) * math.sqrt(count) / seen
    return Trial(patches, emulated, actual, spread / actual, leverage)
