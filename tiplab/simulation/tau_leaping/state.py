"""The arrays that the stages of one step hand on, and the sizes at which patches leap."""

from typing import NamedTuple

import numpy as np

from tiplab.simulation.arrays import ModelArrays
from tipmodel import Counts, Flags, Floats

#: A patch for which the simple leap fails goes in pieces if it would have more events than this
#: in a step, which take about a millisecond to simulate exactly.
BUSY = 20_000
#: A noisy patch does so sooner: the pieces' error of a few animals is lost in its own swings.
BUSY_AND_NOISY = 500
#: Either must end the step with at least so many animals, for a normal distribution to suit it.
LARGE = 200
#: Noise leaps from this count up. Within a step it then stays well above ten.
NOISE_LEAPS_FROM = 50
#: A sum of at least this many equal jumps is near enough to normal, once its skew is added.
MANY_EVENTS = 24
#: One Poisson number for a link costs about as much as sending this many migrants one by one.
MIGRANTS_FOR_A_LINK = 16


class Step(NamedTuple):
    """One step of one path, and its random numbers.

    Attributes
    ----------
    span, longest : float
        Its length, and that of the coarse path's step. Whether a patch leaps is judged by the
        latter, so that the two paths mostly agree.
    stretch : int
        The number of its first stretch of time. A fine step is one stretch, and a coarse one two.
    floor : int
        A run whose lowest total is under this has ended.
    normal : array, (stretches, runs, k)
        For the patches' own reactions.
    weather : array, (2 × stretches, runs, k)
        For the noise, with its correlation. It has no patches if the model has no noise.
    shared : array, (2 × stretches, runs, k)
        The part of the weather that patches share. It has no patches if there is no correlation.
    dips : array, (stretches, runs)
        Exponential numbers, for the bridge.
    """

    span: float
    longest: float
    stretch: int
    floor: int
    normal: Floats
    weather: Floats
    shared: Floats
    dips: Floats


class Leaps(NamedTuple):
    """What has been drawn for a step. Arrays with no shape given are (runs, k).

    Attributes
    ----------
    opening, before : arrays
        The counts before and after the first half of the noise.
    mean_count : array
        The mean during the step, or 0 if the patch's reactions do not leap.
    own : array
        The change from its own reactions, if no animal came or went.
    response : array
        The further change that each net arrival brings about.
    variance : array
        What the patch's reactions add to the variance of the total, whether they leap or not.
    curvature : array
        How far its mean path, half way through, lies above the line between its ends.
    overshoot : array
        The variance, times how much further than single deaths its losses carry past a threshold.
    reflected : array
        What the cap has taken off the noise that leapt since the last step's reactions.
    admitted : array
        The share of the migrants to a leaping patch that find room under its cap.
    leaving : array
        Each animal's rate of leaving, less the moves that are not `admitted`.
    bridged : array, (runs,)
        Whether a watched patch leaps, so that the lowest total must come from a bridge.
    weather_leaps : array, (runs,)
        Whether the shared part of correlated noise leaps, which it does in all patches or none.
    depth : array, (runs,)
        How far below their ends the patches dip that are pressed against a ceiling.
    sizes, arrivals : arrays, (k, runs)
        The counts, and the rate at which migrants reach each patch.
    margin : array, (k,)
        How far a patch must stay from 0 and its cap, which is its largest jump.
    watched : array, (k,)
        The patches whose total is watched.
    """

    opening: Counts
    before: Counts
    mean_count: Floats
    own: Floats
    response: Floats
    variance: Floats
    curvature: Floats
    overshoot: Floats
    reflected: Floats
    admitted: Floats
    leaving: Floats
    bridged: Flags
    weather_leaps: Flags
    depth: Floats
    sizes: Floats
    arrivals: Floats
    margin: Floats
    watched: Flags

    @classmethod
    def of(cls, model: ModelArrays, runs: int) -> "Leaps":
        """Room for so many runs."""
        change = model.patches.change
        # A leap would lose track of a count that keeps its parity, or any other remainder.
        margin = np.where(np.gcd.reduce(change, axis=1) == 1, abs(change).max(axis=1), np.inf)
        k = len(change)
        return cls(
            opening=np.zeros((runs, k), dtype=np.int64),
            before=np.zeros((runs, k), dtype=np.int64),
            mean_count=np.zeros((runs, k)),
            own=np.zeros((runs, k)),
            response=np.zeros((runs, k)),
            variance=np.zeros((runs, k)),
            curvature=np.zeros((runs, k)),
            overshoot=np.zeros((runs, k)),
            reflected=np.zeros((runs, k)),
            admitted=np.ones((runs, k)),
            leaving=np.zeros((runs, k)),
            bridged=np.zeros(runs, dtype=bool),
            weather_leaps=np.zeros(runs, dtype=bool),
            depth=np.zeros(runs),
            sizes=np.zeros((k, runs)),
            arrivals=np.zeros((k, runs)),
            margin=margin,
            watched=np.ones(k, dtype=bool),
        )
