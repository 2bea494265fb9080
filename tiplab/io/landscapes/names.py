"""Match the text of a cell to a patch."""

import collections
import difflib
from collections.abc import Sequence

from tiplab.io.sheets import Cell, key, shown


def spaced(name: str) -> str:
    """The name with single spaces between its words."""
    return " ".join(name.split())


class Names(tuple[str, ...]):
    """The names of the patches, in order."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {spaced(name): i for i, name in enumerate(names)}
        keys = collections.Counter(map(key, names))
        self._loose = {key(name): i for name, i in self._exact.items() if keys[key(name)] == 1}

    def position(self, name: str, where: str) -> int:
        """The position of the patch that is spelt so, capitals included."""
        if (name := spaced(name)) not in self._exact:
            folded = {known.casefold(): known for known in self._exact}
            close = difflib.get_close_matches(name.casefold(), folded, n=1)
            hint = f"Did you mean {folded[close[0]]!r}?" if close else "Add it, or delete the row."
            raise ValueError(f"{where} names the unknown patch {name!r}. {hint}")
        return self._exact[name]

    def heading(self, cell: Cell) -> int | None:
        """The position of the patch that a heading names, as loosely as any heading is matched."""
        text = spaced(shown(cell))
        loose = self._loose.get(key(text)) if any(map(str.isalpha, text)) else None
        return self._exact.get(text, loose)
