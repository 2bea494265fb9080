"""A named set of patches, and changes to it. `tiplab.io` reads one from its tables.

Each module imports only those before it.

1. `kernel`, `places`, `estimates` and `draws` are its parts: dispersal by distance, coordinates,
   a patch in its user's numbers, and the parameter uncertainty.
2. `summary` and `remarks` put those parts into words.
3. `fields` holds them together, checked.
4. `changes` multiplies its numbers, `values` sets them, `following` carries a change over to the
   draws, and `ranges` makes draws.
5. `landscape` is the public class, whose methods call those four.
"""

from tiplab.landscape.kernel import Kernel
from tiplab.landscape.landscape import Landscape

__all__ = ["Kernel", "Landscape"]
