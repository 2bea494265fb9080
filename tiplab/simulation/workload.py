"""A rough forecast of how busy a scenario will be, from its mean field.

It decides only what a simulation costs. The error of a step is measured afterwards.
"""

from typing import NamedTuple

import numpy as np

from tiplab.simulation.arrays import BIRTH, NEVER, NOISE, ModelArrays
from tiplab.simulation.correlated import FINEST_TOTAL
from tiplab.simulation.rates import fill_rates
from tiplab.simulation.tau_leaping.state import (
    BUSY,
    BUSY_AND_NOISY,
    LARGE,
    MIGRANTS_FOR_A_LINK,
    NOISE_LEAPS_FROM,
)
from tipmodel import Counts, Flags, Floats, Model

#: Work is counted in events. One patch's leap costs about four, and one of its migrants a tenth.
_LEAP = 4
_MIGRANT = 0.1
#: A tick of correlated noise costs about this much in each patch.
_TICK = 0.5
#: The coarse step is this share of the time in which a patch changes or relaxes. Its error is then
#: about the standard error of a thousand runs.
_STEP_IN_PACES = 0.6
#: Chance alone should change a count by a quarter or less in a step: √(0.6/8).
_PACE_OF_CHANCE = 8
#: At a ceiling, noise and the birth rate b balance within a time 2sd²/b², which a step must
#: resolve. Weak noise would ask for any number of steps, so this pace is at most so many times b.
_MOST_FOR_A_CEILING = 200
#: Any horizon is taken to be at least this many times the time in which anything changes.
_FEWEST_PACES = 5
#: The forecast's copies of the conditions for a simple leap, each a little stricter: the events in
#: a step, its share of a pace, and the standard deviations to 0 and to the cap.
_EVENTS = 30
_PACES = 0.7
_TO_ZERO = 5
_TO_CAP = 3.5
#: A population whose births pass its deaths by this factor is growing. It is then at its lowest
#: within about so many events, which no bridge would show.
_GROWING = 1.05
_OPENING_EVENTS = 20
#: The mean field is taken this many standard deviations high, as a high run may cost far more.
_HIGH = 2
#: Keeps 0/0 from a patch in which nothing happens.
_TINY = 1e-100
_MOST_RISE = 50  # of the log count: past any cap, and far from overflow


class Workload(NamedTuple):
    """One scenario's forecast. In the arrays, rows are spans of time and columns are patches.

    Attributes
    ----------
    spans : array
        The length of each span. The early ones are short.
    sizes : array
    events, noise_events : arrays
        The rates of all other events, and of those of noise.
    ticks : array
        For each span, the rate of ticks of correlated noise, in exact simulation.
    migrants : array
        The rate of emigration, as far as it adds to the cost of a leap.
    pace : array
        The rate at which the patch changes or relaxes.
    room : array
        The longest step in which it stays clear of 0, its cap and its ceiling.
    jammed : array
        Whether it is full, with litters and migrants both to turn back. It then cannot leap.
    noise_pace : float
        The least pace that the noise of the large patches allows.
    leaving : array, (k,)
        Each animal's rate of leaving.
    hazard : float
        The rate of the quickest hazard.
    opening : float
        How long the first step may be.
    """

    spans: Floats
    sizes: Floats
    events: Floats
    noise_events: Floats
    ticks: Floats
    migrants: Floats
    pace: Floats
    room: Floats
    jammed: Flags
    noise_pace: float
    leaving: Floats
    hazard: float
    opening: float

    @classmethod
    def of(cls, model: Model, arrays: ModelArrays, start: Counts, horizon: float) -> "Workload":
        """The forecast from `start` until `horizon`."""
        field = _MeanField(model, arrays, start)
        # Even spans, and ever shorter ones towards time 0, where the start may relax quickly.
        ends = np.union1d(np.geomspace(1e-5, 1, 13), np.linspace(0, 1, 25)) * horizon
        spans = np.diff(ends)
        found = []
        n = start + _HIGH * np.sqrt(start)
        for span, time in zip(spans, ends[1:], strict=True):
            n, row = field.step(n, span, time)
            found.append(row)
        sizes, events, noise_events, migrants, pace, room, noise_pace = np.swapaxes(found, 0, 1)
        migrants = np.minimum(migrants, MIGRANTS_FOR_A_LINK * arrays.links.most * pace)
        hazard = float(arrays.hazards.switches.max(initial=0))
        shared = arrays.noise.shared
        large = sizes >= NOISE_LEAPS_FROM
        under_weather = (shared > 0) & large[:, shared > 0].any(axis=1, keepdims=True)
        noisy = float(noise_pace[large | under_weather].max(initial=0))
        moved = np.maximum(sizes, np.minimum(sizes @ (shared > 0), FINEST_TOTAL)[:, None])
        ticks = np.maximum((shared * moved**2).max(axis=1), arrays.noise.fewest_ticks)
        litter = arrays.patches.change[:, 0]
        receives = np.diff(arrays.links.into) > 0
        jammed = (sizes >= arrays.patches.cap - litter) & (litter > 1) & receives
        rows = sizes, events, noise_events, ticks, migrants, pace, room, jammed
        return cls(spans, *rows, noisy, arrays.links.leaving, hazard, field.opening(start))

    def step(self) -> float:
        """A step that is short for the hazards, the noise, and the patches with half the events."""
        order = np.argsort(self.pace, axis=None)
        shares = (self.spans[:, None] * self.events).ravel()[order].cumsum()
        pace = self.pace.ravel()[order[shares.searchsorted(shares[-1] / 2)]]
        fewest = _FEWEST_PACES / self.spans.sum()
        return float(_STEP_IN_PACES / max(pace, self.noise_pace, self.hazard, fewest))

    def work(self, step: float | None) -> float:
        """The cost of one run, in events: simulated exactly, or as two paths at a coarse `step`."""
        rates = self.events + self.noise_events
        ticks = self.ticks
        if step is not None:
            ticks = ticks * np.minimum(NOISE_LEAPS_FROM / self.sizes.max(axis=1), 1) ** 2
            events = self.events * step
            noisy = self.noise_events > 0
            simple = (events > _EVENTS) & (self.pace * step < _PACES) & (step < self.room)
            in_pieces = events > np.where(noisy, BUSY_AND_NOISY, BUSY)
            in_pieces &= (self.sizes >= LARGE) & (self.leaving * step < 1) & ~self.jammed
            rates = np.where(simple | in_pieces, _MIGRANT * self.migrants, self.events)
            rates += self.noise_events * np.minimum(NOISE_LEAPS_FROM / self.sizes, 1) ** 2
            rates = 2 * rates + 3 * _LEAP / step  # two paths, and three leaps in a coarse step
            ticks = 2 * ticks
        return float(self.spans @ (rates + _TICK * ticks[:, None]).sum(axis=1))

    def events_while_large(self) -> float:
        """The events of one run while its total is so large that chance will hardly end it."""
        large = self.sizes.sum(axis=1) >= LARGE
        return float(self.spans[large] @ (self.events + self.noise_events)[large].sum(axis=1))


class _MeanField:
    """A model's mean rates, with each environment's states averaged."""

    def __init__(self, model: Model, arrays: ModelArrays, start: Counts) -> None:
        self.arrays = arrays
        self.arriving = model.links.T.tocsr()
        patches = arrays.patches
        hazards = arrays.hazards
        self.top = np.maximum(patches.cap - patches.change.max(axis=1), 0.5)
        self.top = np.minimum(self.top, np.maximum(patches.ceiling, start))
        # The usual factor on each reaction, and the share by which environments move it.
        self.usual = (patches.kind != NOISE) * 1.0
        self.swing = np.zeros(patches.kind.shape)
        for h in np.flatnonzero(hazards.survival == 1):
            covered = hazards.covered[hazards.covers[h] : hazards.covers[h + 1]]
            factors = hazards.factors[h]
            kind = patches.kind[covered]
            self.usual[covered] *= factors.mean(axis=0)[kind]
            changes = np.ptp(factors, axis=0) / np.maximum(factors.mean(axis=0), _TINY) / 2
            self.swing[covered] = np.maximum(self.swing[covered], changes[kind])

    def rates(self, n: Floats) -> Floats:
        """Those of each patch's reactions, noise aside."""
        rates = np.empty(self.usual.shape)
        fill_rates(self.arrays.patches, n, rates)
        return np.asarray(self.usual * rates)

    def opening(self, start: Counts) -> float:
        """The time of the first few events if the population may be growing, and else ``inf``."""
        rates = self.rates(start.astype(float))
        change = self.arrays.patches.change
        gain = (rates * change)[change > 0].sum()
        loss = rates[change < 0].sum()
        if self.swing.any() or gain > _GROWING * loss:
            return float(_OPENING_EVENTS / max(rates.sum(axis=1).max(), _TINY))
        return np.inf

    def step(self, n: Floats, span: float, time: float) -> tuple[Floats, list[Floats]]:
        """The sizes after `span`, by a linearly implicit step, and a row of the `Workload`."""
        patches = self.arrays.patches
        leaving = self.arrays.links.leaving
        n = np.clip(n, 0.5, self.top)
        change = patches.change
        variance = self.arrays.noise.variance
        rates = self.rates(n)
        flows = rates * change
        departures = leaving * n
        arrivals = self.arriving @ n
        slope = ((rates - self.rates(0.9 * n)) * change).sum(axis=1) / (0.1 * n)
        net = flows.sum(axis=1) + arrivals - departures
        spread = (flows * change).sum(axis=1) + arrivals + departures + _TINY

        # The pace is the faster of two: that of the drift, and that of chance.
        pace = abs(slope) + leaving + (abs(net) + (abs(flows) * self.swing).sum(axis=1)) / n
        pace = np.maximum(pace, _PACE_OF_CHANCE * (spread / n**2 + variance))
        noise_pace = np.maximum(_PACE_OF_CHANCE * variance, self._pace_at_ceiling(n, net, rates))
        barrier = np.minimum(patches.cap, patches.ceiling)
        room = np.minimum(n / _TO_ZERO, (barrier - n) / _TO_CAP) ** 2 / spread

        # Noise spreads the log count until regulation stops it, and the high runs cost the most.
        memory = time / (1 + 2 * time * np.maximum(-slope, 0))
        high = np.minimum(
            n * np.exp(np.minimum(np.sqrt(variance * memory), _MOST_RISE)), patches.cap
        )
        events = rates.sum(axis=1) + departures
        row = [high, events, variance * high**2, departures, pace, room, noise_pace]
        return n + span * net / (1 + span * np.maximum(leaving - slope, 0)), row

    def _pace_at_ceiling(self, n: Floats, net: Floats, rates: Floats) -> Floats:
        """For noisy patches that grow towards a ceiling, the inverse of the time to balance."""
        patches = self.arrays.patches
        variance = self.arrays.noise.variance
        pressing = (patches.ceiling < NEVER) & (variance > 0) & (net > 0)
        births = (rates * (patches.kind == BIRTH) * patches.change).sum(axis=1) / n
        balance = births * np.minimum(births / np.maximum(2 * variance, _TINY), _MOST_FOR_A_CEILING)
        return np.where(pressing, balance, 0)
