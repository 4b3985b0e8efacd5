"""Names of release 0.1.0, until _moved.py forwards them."""

from bbqp.biclique._tabu import climb
from bbqp.biclique._tree import prove

__all__ = ["climb", "prove"]
