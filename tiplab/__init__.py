"""What a study needs around `tipcore`: dynamics, simulation, networks, landscapes and sweeps.

The modules `meanfield`, `paper`, `page`, `plots.maps` and `plots.landscapes` are public too.
"""

from tiplab.actions import Ranking, rank_actions, risk_curve
from tiplab.dynamics import QuasiStationary, distribution, extinction_risk, quasi_stationary
from tiplab.landscape import Landscape, read_landscape
from tiplab.networks import (
    CollapsePath,
    cascade_sizes,
    likeliest_path,
    network_model,
    simulate_cascade_sizes,
    simulate_pair_recoveries,
)
from tiplab.simulation import EventLimitError, first_passage, simulate
from tiplab.sweeps import SweepError, sweep

__all__ = [
    "CollapsePath",
    "EventLimitError",
    "Landscape",
    "QuasiStationary",
    "Ranking",
    "SweepError",
    "cascade_sizes",
    "distribution",
    "extinction_risk",
    "first_passage",
    "likeliest_path",
    "network_model",
    "quasi_stationary",
    "rank_actions",
    "read_landscape",
    "risk_curve",
    "simulate",
    "simulate_cascade_sizes",
    "simulate_pair_recoveries",
    "sweep",
]
