"""What a model is: patches and their reactions, hazards, states, caps, and the checks of input.

A `Model` lists all that can happen to it once, in `Model.events`. The generator, the simulators,
the mean field and the caps read that list, and know no reaction by name.

The parts of a model
    `reactions` make a `patch`, which `demography` summarises. `hazards` and `noise` add to them,
    `events` lists them all, and `model` holds them. `caps` finds an automatic cap.
A question for an exact solver
    `starts` and `targets` read its arguments, and `states` turns them into rows of the generator.
    `rising_caps` chooses how many rows there are. One huge patch goes to `coarse_risk`, on a
    `lattice`.
Input
    `checks` refuses bad numbers. `labels`, `places` and `projection` match tables to the patches.

Users reach the classes through `tipcore`. The names outside ``__all__`` serve the layers above,
and may change.
"""

from tipmodel.caps import OPEN_CAP as OPEN_CAP
from tipmodel.caps import has_long_tail as has_long_tail
from tipmodel.caps import safe_cap
from tipmodel.checks import checked_fraction as checked_fraction
from tipmodel.checks import checked_positive as checked_positive
from tipmodel.checks import checked_rate as checked_rate
from tipmodel.checks import checked_whole as checked_whole
from tipmodel.checks import is_finite_number as is_finite_number
from tipmodel.checks import per_patch as per_patch
from tipmodel.coarse_risk import coarse_risk as coarse_risk
from tipmodel.demography import Demography
from tipmodel.events import Events
from tipmodel.hazards import Catastrophe, Environment
from tipmodel.hazards import Hazard as Hazard
from tipmodel.labels import SHORT_DEGREES as SHORT_DEGREES
from tipmodel.labels import coordinates_in_order as coordinates_in_order
from tipmodel.labels import in_order as in_order
from tipmodel.labels import in_order_or as in_order_or
from tipmodel.model import Model
from tipmodel.model import checked_model as checked_model
from tipmodel.model import with_auto_cap as with_auto_cap
from tipmodel.noise import Fading, Noise
from tipmodel.patch import Patch
from tipmodel.patch import Regulation as Regulation
from tipmodel.patch import settling_sizes as settling_sizes
from tipmodel.places import positions_of as positions_of
from tipmodel.projection import great_circles as great_circles
from tipmodel.projection import in_kilometres as in_kilometres
from tipmodel.reactions import RateLaw as RateLaw
from tipmodel.reactions import Reaction
from tipmodel.rising_caps import MOST_STATES as MOST_STATES
from tipmodel.rising_caps import can_lower_caps as can_lower_caps
from tipmodel.rising_caps import likely_caps as likely_caps
from tipmodel.rising_caps import on_enough_states as on_enough_states
from tipmodel.rising_caps import settled as settled
from tipmodel.rising_caps import too_large as too_large
from tipmodel.rising_caps import under_rising_caps as under_rising_caps
from tipmodel.starts import Distribution as Distribution
from tipmodel.starts import Start as Start
from tipmodel.starts import is_distribution as is_distribution
from tipmodel.states import StateSpace as StateSpace
from tipmodel.states import stops_when_empty as stops_when_empty
from tipmodel.states import thresholds as thresholds
from tipmodel.targets import Target as Target
from tipmodel.targets import mask_or_list as mask_or_list
from tipmodel.types import Counts as Counts
from tipmodel.types import Flags as Flags
from tipmodel.types import Floats as Floats
from tipmodel.types import State as State
from tipsolve import __version__ as __version__

__all__ = [
    "Catastrophe",
    "Demography",
    "Environment",
    "Events",
    "Fading",
    "Model",
    "Noise",
    "Patch",
    "Reaction",
    "safe_cap",
]
