"""From a landscape to a decision: its risk of extinction, and what lowers that risk most."""

from tiplab.actions.curve import risk_curve
from tiplab.actions.ranking import rank_actions
from tiplab.actions.report import Ranking

__all__ = ["Ranking", "rank_actions", "risk_curve"]
