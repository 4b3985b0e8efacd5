"""Heuristic search: a portfolio of engines over a narrow whole-number copy of the model."""

from bbqp.search.driver import Search, quick

__all__ = ["Search", "quick"]
