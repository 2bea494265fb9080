"""The cache of one sweep: the key of each point, and when a point may be served or stored."""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
from collections.abc import Callable
from typing import Any

from tiplab._watching import digest_now
from tiplab.sweeps import randomness
from tiplab.sweeps.cache.fingerprint import Fingerprint
from tiplab.sweeps.cache.store import Store
from tiplab.sweeps.grid import Grid
from tiplab.sweeps.results import Result


class Cache:
    """The stored points of a grid, by number. It is open until `cleanup` closes."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        function: Callable[..., Any],
        grid: Grid,
        version: object,
        warn: Callable[[str], None],
        cleanup: contextlib.ExitStack,
    ) -> None:
        self._function = Fingerprint(function)
        axes = {
            name: [Fingerprint(value, f"axis {name!r}") for value in values]
            for name, values in grid.values.items()
        }
        reached = [self._function, *itertools.chain(*axes.values())]
        self._warn = warn
        # Two values of an axis that cannot be told apart would share a key, whatever the version.
        for fingerprint in reached if version is None else reached[1:]:
            if fingerprint.unreadable:
                vouch = "give version= to vouch for it, " if fingerprint is reached[0] else ""
                raise TypeError(
                    f"the cache cannot tell whether {min(fingerprint.unreadable)}. Make that "
                    f"object inside the function, {vouch}or sweep without a cache."
                )
        blind = {spot for each in reached for spot in each.blind} if version is None else set()
        self._blind = "; ".join(sorted(blind))
        self._keys = _keys(self._function, axes, grid, version)
        self._store = Store(folder, warn)
        self._memos = [memo for each in reached for memo in each.memos]
        self.remembers = bool(self._memos)  # whether a function of the user's keeps its answers
        self._cleanup = cleanup
        cleanup.callback(self._store.close)
        self._restarted: list[tuple[object, bytes]] = []  # generators, each with its first state

    def found(self, others_run_here: bool) -> dict[int, Result]:
        """The stored points whose files are unchanged. Call it once, before any is computed.

        This process's random generators matter only if the others run here. A cluster's client
        draws from them too, and its workers have their own.
        """
        now = functools.cache(digest_now)
        found = {
            i: result
            for i, result in enumerate(map(self._store.get, self._keys))
            if result and all(now(path) == digest for path, digest in result.files)
        }
        if self._blind:
            kept = f", and {len(found):,} that an earlier release stored may be out of date"
            self._warn(
                f"the cache cannot see into {self._blind}. So new points are not stored"
                f"{kept if found else ''}. Give version= to sweep, and change it when that changes."
            )
        if len(found) < len(self._keys):
            for memo in self._memos:
                memo.cache_clear()  # it may remember an answer from before the last edit
            if found and others_run_here:
                self._avoid_repeated_draws()
        return found

    def _avoid_repeated_draws(self) -> None:
        """A seeded generator starts again, and would give new points the stored ones' draws."""
        generators = randomness.global_generators() + [g for _, g in self._function.generators]
        self._cleanup.enter_context(randomness.reseeded(generators))
        self._restarted = [
            (g, pickle.dumps(g)) for g in generators if not isinstance(g, randomness.RESEEDABLE)
        ]

    def repeats_draws(self) -> bool:
        """Whether the new points have drawn from a generator that the stored ones began with."""
        return any(pickle.dumps(generator) != state for generator, state in self._restarted)

    def put(self, point: int, result: Result) -> None:
        if not self._blind:
            self._store.put(self._keys[point], result)


def _keys(
    function: Fingerprint, axes: dict[str, list[Fingerprint]], grid: Grid, version: object
) -> list[str]:
    """One key for each point. It does not depend on the other points, or on the axes' order."""
    head = [function.digest] + ([] if version is None else [f"version {str(version)!a}"])
    # Values that it cannot see into may look alike, so their labels must tell them apart.
    words = [
        [
            f"{name}={value.digest}" + (f" {str(label)!a}" if value.blind else "")
            for value, label in zip(values, grid.labels[name], strict=True)
        ]
        for name, values in axes.items()
    ]
    return [
        hashlib.sha256(" ".join([*head, *sorted(point)]).encode()).hexdigest()
        for point in itertools.product(*words)
    ]
