"""Patches on a network: models from graphs, the sizes of cascades, and the paths they take."""

from tiplab.networks.cascades import cascade_sizes, simulate_cascade_sizes
from tiplab.networks.dominoes import simulate_pair_recoveries
from tiplab.networks.graphs import network_model
from tiplab.networks.paths import CollapsePath, likeliest_path

__all__ = [
    "CollapsePath",
    "cascade_sizes",
    "likeliest_path",
    "network_model",
    "simulate_cascade_sizes",
    "simulate_pair_recoveries",
]
