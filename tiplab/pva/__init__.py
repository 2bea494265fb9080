"""From a landscape to a decision: its viability, what helps it most, and which numbers matter.

Each public function takes the same steps, and no step calls an earlier one.

1. `arguments` checks what was given, and turns a model or a fit into a landscape.
2. `scenarios` makes the models to compare: today's, and one for each action (`actions`,
   `candidates`) or moved number (`inputs`), in each draw of the landscape's numbers.
3. `methods` chooses, by `costs`, between `solving` and `simulating`. Both give the same kinds of
   estimate. `elimination` decides how many runs each action gets.
4. `uncertainty` finds the range over the draws, and `caveats` what else must be said.
5. `curve`, `analysis`, `ranking` or `sensitivity` puts the result together.
"""

from tiplab.pva.analysis import viability
from tiplab.pva.curve import risk_curve
from tiplab.pva.derivatives import elasticities
from tiplab.pva.ranking import rank_actions
from tiplab.pva.ranking_report import Ranking
from tiplab.pva.sensitivity import landscape_elasticities
from tiplab.pva.viability_report import Viability

__all__ = [
    "Ranking",
    "Viability",
    "elasticities",
    "landscape_elasticities",
    "rank_actions",
    "risk_curve",
    "viability",
]
