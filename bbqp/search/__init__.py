"""Heuristic search: a portfolio of engines over a narrow whole-number copy of the model."""

from bbqp.search.driver import Search, improvements
from bbqp.search.neighbours import keep_neighbours

__all__ = ["Search", "improvements", "keep_neighbours"]
