"""Heuristic search: a portfolio of engines over a narrow integer copy of the model."""

from bbqp.search.driver import PortfolioSearch, improvements
from bbqp.search.neighbours import keep_neighbours

__all__ = ["PortfolioSearch", "improvements", "keep_neighbours"]
