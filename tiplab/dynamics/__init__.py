"""A model in time: its distribution, its risk of extinction by a date, and its long-run shape.

Every forecast and every solved risk in the library is made here, from a state or a distribution.

One model, to six digits
    `distributions` solves the master equation forward, and `risks` solves it for absorption.
Hundreds of draws of a fit's parameters, to two digits
    `averaging` carries them on one of the `grids`, which begins from a guess at their `reach`.
    `transitions` is exp(Qt) on a grid, and each result is one of the `marginals`. A population too
    large and steady for a grid has a `normal` approximation. The likelihood uses these too.
"""

from tiplab.dynamics.distributions import DISTRIBUTION_ERROR as DISTRIBUTION_ERROR
from tiplab.dynamics.distributions import QuasiStationary, distribution, quasi_stationary
from tiplab.dynamics.risks import Solver as Solver
from tiplab.dynamics.risks import extinction_risk
from tiplab.dynamics.risks import solve_risk as solve_risk

__all__ = ["QuasiStationary", "distribution", "extinction_risk", "quasi_stationary"]
