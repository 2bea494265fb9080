"""Linear algebra for any Markov generator, accurate however slow the chain's slowest process.

Nothing is ever subtracted, so no digits cancel. A generator `Q` may be dense, sparse or `Shocked`,
with ``Q[i, j]`` the rate from state i to state j. If the states are the points of a lattice in C
order, pass its `shape`: that changes the speed and not the answer. ``progress=True`` reports on
stderr.

A solve passes through `_inputs` (checks), `_chain` (which states matter), `_ordering`, `_plan` and
`_elimination`, within the guard of `_precision`. `_hitting` is the shortest example. Catastrophes
add `_shocks` and `_rounds`, and `_evolution` builds exp(tQ) from such solves.

The names outside ``__all__`` serve the layers above, and may change.
"""

from tipsolve._censor import TrappedError, censor
from tipsolve._censor import lumped as lumped
from tipsolve._evolution import absorbed_by, propagate
from tipsolve._evolution import absorbed_within as absorbed_within
from tipsolve._generators import stopped_at as stopped_at
from tipsolve._generators import with_diagonal
from tipsolve._hitting import hitting_probabilities, hitting_times
from tipsolve._hitting import shares_of_time as shares_of_time
from tipsolve._inputs import checked_times as checked_times
from tipsolve._many_targets import passages as passages
from tipsolve._many_targets import splitting_probabilities as splitting_probabilities
from tipsolve._memory import TooLargeError, memory_limit, set_memory_limit
from tipsolve._memory import require_memory as require_memory
from tipsolve._ordering import require_lattice as require_lattice
from tipsolve._pade import implicit_steps as implicit_steps
from tipsolve._progress import tracked as tracked
from tipsolve._quasi_stationary import quasi_stationary
from tipsolve._series import MOST_VECTORS as MOST_VECTORS
from tipsolve._shocks import Shock, Shocked
from tipsolve._stationary import stationary
from tipsolve._types import Flags as Flags
from tipsolve._types import Floats as Floats
from tipsolve._uniformisation import Propagator as Propagator

__version__ = "0.3.0"

__all__ = [
    "Shock",
    "Shocked",
    "TooLargeError",
    "TrappedError",
    "absorbed_by",
    "censor",
    "hitting_probabilities",
    "hitting_times",
    "memory_limit",
    "propagate",
    "quasi_stationary",
    "set_memory_limit",
    "stationary",
    "with_diagonal",
]
