"""The cache of one sweep: the key of each point, and when a point may be served or stored."""

import contextlib
import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Sequence
from typing import Any, Self

from tiplab._watching import digest_now
from tiplab.sweeps import randomness
from tiplab.sweeps.cache.fingerprint import Fingerprint
from tiplab.sweeps.cache.store import Store
from tiplab.sweeps.grid import Grid
from tiplab.sweeps.results import Result


class Cache:
    """The stored points of a grid, by number. Use it in a ``with`` block."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        function: Callable[..., Any],
        grid: Grid,
        version: object,
        warn: Callable[[str], None],
    ) -> None:
        reached = [Fingerprint(function)]
        for name, values in grid.values.items():
            reached += [Fingerprint(value, f"axis {name!r}") for value in values]
        self._reached = reached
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
        self._keys = _keys(reached, grid, version)
        self._store = Store(folder, warn)
        self._memos = [memo for each in reached for memo in each.memos]
        self._open = contextlib.ExitStack()
        self._open.callback(self._store.close)
        self._restarted: list[object] = []
        self._states: list[bytes] = []

    @property
    def remembers(self) -> bool:
        """Whether the function reaches one of the user's that keeps its answers."""
        return bool(self._memos)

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
        generators = randomness.global_generators() + [g for _, g in self._reached[0].generators]
        self._open.enter_context(randomness.reseeded(generators))
        self._restarted = [g for g in generators if not isinstance(g, randomness.RESEEDABLE)]
        self._states = randomness.states(self._restarted)

    def repeats_draws(self) -> bool:
        """Whether the new points have drawn from a generator that the stored ones began with."""
        return self._states != randomness.states(self._restarted)

    def put(self, point: int, result: Result) -> None:
        if not self._blind:
            self._store.put(self._keys[point], result)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()


def _keys(reached: Sequence[Fingerprint], grid: Grid, version: object) -> list[str]:
    """One key for each point. It does not depend on the other points, or on the axes' order."""
    function, *values = reached
    head = [function.digest] + ([] if version is None else [f"version {str(version)!a}"])
    axes = []
    rest = iter(values)
    for name, labels in grid.labels.items():
        axis = list(itertools.islice(rest, len(labels)))
        # Values that it cannot see into may look alike, so their labels must tell them apart.
        axes.append(
            [
                f"{name}={value.digest}" + (f" {str(label)!a}" if value.blind else "")
                for value, label in zip(axis, labels, strict=True)
            ]
        )
    return [
        hashlib.sha256(" ".join([*head, *sorted(point)]).encode()).hexdigest()
        for point in itertools.product(*axes)
    ]
