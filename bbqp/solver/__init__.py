"""`solve`, `solve_many` and `bound`, and how each method shares out its time."""

from bbqp.solver.bound_only import bound
from bbqp.solver.iterating import iter_solutions
from bbqp.solver.many import Batch, solve_many
from bbqp.solver.solving import solve

__all__ = ["Batch", "bound", "iter_solutions", "solve", "solve_many"]
