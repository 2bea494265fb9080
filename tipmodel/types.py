"""Short names for the types that every layer above passes around."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tipsolve import Flags as Flags
from tipsolve import Floats as Floats

Counts = NDArray[np.int64]
#: One count for each patch.
State = Sequence[int] | NDArray[np.integer[Any]]
