"""Every file that is read or written: tables as people and programs keep them, and results.

`read_counts` is in `counts`, `read_landscape` in `landscapes` and `saved_landscape` in `analyses`.
The first two read in the same steps:

1. `sources` reduces the source to `sheets` of cells, by `delimited`, `workbooks` or `frames`.
2. `headers` finds the table among those.
3. `rows` reads its cells as names and `numerals`, once `alignment` has seen that none has moved.

Every result is written by `export`. To a saved analysis, `analyses` adds what it needs to repeat,
which includes the landscape as `records` writes it.
"""

from tiplab.io.analyses import saved_landscape
from tiplab.io.counts import read_counts
from tiplab.io.landscapes.reader import read_landscape

__all__ = ["read_counts", "read_landscape", "saved_landscape"]
