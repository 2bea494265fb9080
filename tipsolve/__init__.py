"""Linear algebra for any Markov generator, accurate however slow the chain's slowest process.

Nothing is ever subtracted, so no digits cancel. A generator `Q` may be dense or sparse, with
``Q[i, j]`` the rate from state i to state j. If the states are the points of a lattice in C order,
pass its `shape`: that changes the speed and not the answer. ``progress=True`` reports on stderr.

Only the names in ``__all__`` are public. The others serve `tipcore` and `tiplab`.
"""

from tipsolve._censor import TrappedError as TrappedError
from tipsolve._censor import censor
from tipsolve._censor import with_diagonal as with_diagonal
from tipsolve._evolution import absorbed_by as absorbed_by
from tipsolve._evolution import propagate as propagate
from tipsolve._hitting import hitting_probabilities, hitting_times
from tipsolve._inputs import checked_times as checked_times
from tipsolve._many_targets import passages as passages
from tipsolve._many_targets import races as races
from tipsolve._memory import TooLargeError, memory_limit, set_memory_limit
from tipsolve._memory import require_memory as require_memory
from tipsolve._ordering import require_lattice as require_lattice
from tipsolve._quasi_stationary import quasi_stationary as quasi_stationary
from tipsolve._series import MOST_VECTORS as MOST_VECTORS
from tipsolve._stationary import stationary
from tipsolve._tails import tail_limit as tail_limit

__all__ = [
    "TooLargeError",
    "censor",
    "hitting_probabilities",
    "hitting_times",
    "memory_limit",
    "set_memory_limit",
    "stationary",
]
