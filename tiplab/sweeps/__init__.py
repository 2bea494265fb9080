"""A function evaluated on a grid of parameters, in this process or on many machines."""

from tiplab.sweeps.running import SweepError, sweep

__all__ = ["SweepError", "sweep"]
