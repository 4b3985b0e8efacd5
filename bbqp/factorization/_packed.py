"""The names that an earlier release had here."""

from bbqp.factorization._factors import anneal as wander
from bbqp.factorization._factors import pack

__all__ = ["pack", "wander"]
