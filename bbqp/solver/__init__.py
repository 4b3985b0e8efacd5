"""`solve` and `bound`, and how each method shares out its time."""

from bbqp.solver.bounding import bound
from bbqp.solver.solving import solve

__all__ = ["bound", "solve"]
