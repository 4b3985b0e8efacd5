"""The engine for bicliques, which works on bit matrices and adjacency lists."""

from bbqp.biclique.limits import Limits
from bbqp.biclique.solving import solve_biclique

__all__ = ["Limits", "solve_biclique"]
