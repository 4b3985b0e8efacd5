"""Names of release 0.1.0, until _moved.py forwards them."""

from bbqp.biclique.penalties import completed
from bbqp.biclique.search import PATIENCE, ROUND
from bbqp.biclique.solving import solve_biclique as solve_sparse

__all__ = ["PATIENCE", "ROUND", "completed", "solve_sparse"]
