"""Heuristic search: a portfolio of engines over a narrow whole-number copy of the model."""

from bbqp.search.driver import Search, improvements
from bbqp.search.spread import spread

__all__ = ["Search", "improvements", "spread"]
