"""A model in time: its distribution, its risk of extinction by a date, and its long-run shape."""

from tiplab.dynamics.distributions import DISTRIBUTION_ERROR as DISTRIBUTION_ERROR
from tiplab.dynamics.distributions import QuasiStationary, distribution, quasi_stationary
from tiplab.dynamics.risks import Solver as Solver
from tiplab.dynamics.risks import extinction_risk
from tiplab.dynamics.risks import solve_risk as solve_risk

__all__ = ["QuasiStationary", "distribution", "extinction_risk", "quasi_stationary"]
