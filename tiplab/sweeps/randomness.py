"""Random generators that outlive a point. Copies of one would all draw the same numbers."""

import contextlib
import random
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

#: What ``np.random.rand`` draws from. Each of SciPy's distributions holds it, used or not.
NUMPY_GLOBAL_RNG = np.random.get_state.__self__  # type: ignore[attr-defined]

#: A function may seed these for itself, so a draw from one is not refused.
RESEEDABLE = (np.random.RandomState, random.Random)
GENERATORS = (*RESEEDABLE, np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)

ADVICE = "Add an axis of seeds, and make the generator in the function."


def global_generators() -> list[object]:
    return [NUMPY_GLOBAL_RNG, random.getstate.__self__]  # type: ignore[attr-defined]


def reseed(generators: Iterable[object]) -> None:
    """Give fresh entropy to those that take a new seed."""
    for generator in generators:
        if isinstance(generator, RESEEDABLE):
            generator.seed()


@contextlib.contextmanager
def reseeded(generators: Sequence[object]) -> Iterator[None]:
    """`reseed` them for a while, and then put them back as they were."""
    with contextlib.ExitStack() as afterwards:
        for each in generators:
            if isinstance(each, np.random.RandomState):
                afterwards.callback(each.set_state, each.get_state(legacy=False))
            elif isinstance(each, random.Random) and not isinstance(each, random.SystemRandom):
                afterwards.callback(each.setstate, each.getstate())
        reseed(generators)
        yield
