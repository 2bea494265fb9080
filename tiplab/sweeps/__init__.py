"""A function evaluated on a grid of parameters, in this process or on many machines.

`running` is the loop over the points of a `grid`. `workers` computes one, here or elsewhere, and
`results` stacks them. `cache` knows those already done, `agreement` checks a worker's code, and
`randomness` keeps points from repeating each other's draws.
"""

from tiplab.sweeps.running import SweepError, SweepWarning, sweep

__all__ = ["SweepError", "SweepWarning", "sweep"]
