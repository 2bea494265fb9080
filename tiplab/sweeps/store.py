"""Finished points on disk.

DiskCache commits each entry in an SQLite transaction, so a kill loses none and spoils none.
An entry is an .npz archive: a JSON header of names and dimensions, then the arrays in that order.
It holds no pickle, so it does not depend on the version of any class.
"""

import io
import json
import os
import sqlite3
import zipfile
from typing import Any

import diskcache
import numpy as np

from tiplab.sweeps.results import Result


def encode(result: Result) -> bytes:
    groups = result.fields, result.coords
    header = [{name: dims for name, (dims, _) in group.items()} for group in groups]
    buffer = io.BytesIO()
    np.savez(buffer, json.dumps(header), *(data for group in groups for _, data in group.values()))
    return buffer.getvalue()


def decode(entry: bytes) -> Result:
    with np.load(io.BytesIO(entry), allow_pickle=False) as archive:
        arrays = iter([archive[f"arr_{i}"] for i in range(len(archive))])
    fields, coords = (
        {name: (tuple(dims), next(arrays)) for name, dims in group.items()}
        for group in json.loads(next(arrays).item())
    )
    return Result(fields, coords)


class Store:
    """Results by key, in one folder. Nothing is ever evicted."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = os.path.expanduser(folder)
        if os.path.isfile(path):
            raise ValueError(f"cache {path!r} is a file: give a folder, which need not exist yet.")
        try:
            self._entries: Any = diskcache.Cache(path, eviction_policy="none")
        except sqlite3.DatabaseError as error:
            raise OSError(
                f"cannot open the cache {path!r} ({error}): use another folder."
            ) from None

    def get(self, key: str) -> Result | None:
        """The stored result, or None if it is missing or damaged and must be computed again."""
        entry = self._entries.get(key)
        try:
            return None if entry is None else decode(entry)
        except (zipfile.BadZipFile, EOFError, ValueError):
            return None

    def put(self, key: str, result: Result) -> None:
        self._entries.set(key, encode(result), retry=True)

    def close(self) -> None:
        self._entries.close()
