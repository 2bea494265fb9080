"""A model in time: its distribution, its risk of extinction by a date, and its long-run shape."""

from tiplab.dynamics.master import DISTRIBUTION_ERROR as DISTRIBUTION_ERROR
from tiplab.dynamics.master import QuasiStationary, distribution, extinction_risk, quasi_stationary
from tiplab.dynamics.master import SolvedRisk as SolvedRisk
from tiplab.dynamics.master import solve_risk as solve_risk

__all__ = ["QuasiStationary", "distribution", "extinction_risk", "quasi_stationary"]
