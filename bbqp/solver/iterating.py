"""`iter_solutions`: every solution that reaches a cutoff."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bbqp._core import Deadline
from bbqp.exact.listing import solutions_above
from bbqp.presolve import Presolved
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.groups import side_constraints
from bbqp.problem.problem import exact_limit
from bbqp.problem.types import Size
from bbqp.problem.validation import number
from bbqp.problem.valuation import first_valuation
from bbqp.results import Solution


def iter_solutions(
    p: Problem,
    cutoff: float,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    row_groups: ArrayLike | None = None,
    col_groups: ArrayLike | None = None,
) -> Iterator[Solution]:
    """Yield each solution that is at least as good as `cutoff`, once, in no particular order.

    It is lazy, and its memory does not grow with the number of solutions. Listing them all takes
    at least as long as a proof with that cutoff, and has no time limit.

    A solution is any pair (x, y). So for a problem from `Problem.from_qubo`, the states of the QUBO
    are those with x equal to y.

    Parameters
    ----------
    p : Problem
        The problem whose solutions to list.
    cutoff : real
        The worst value to include, in the problem's own sense and with its offset.
    n_rows, n_cols : int or (low, high), optional
        List only solutions of these sizes, as in `solve`.
    row_groups, col_groups : array_like, optional
        List only solutions with one variable of each group, as in `solve`.

    Returns
    -------
    iterator of Solution
        The solutions, computed as they are requested.

    Raises
    ------
    ValueError
        If presolve leaves too much for branch and bound: more than 64 variables on both sides, and
        more than 2^20 cells.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.Problem([[3, -2], [-1, 5]])
    >>> sorted((s.value, s.x.tolist(), s.y.tolist()) for s in bbqp.iter_solutions(p, 5))
    [(5, [0, 1], [0, 1]), (5, [1, 1], [1, 1])]
    """
    shape = model_of(p).m, model_of(p).n
    sizes = side_constraints(shape, (n_rows, n_cols), (row_groups, col_groups), p.labels)
    cutoff = exact_limit(p, cutoff, number("cutoff", cutoff, finite=False))
    valuation = first_valuation(p, cap=False)
    model = valuation.model.within(sizes)

    def solutions() -> Iterator[Solution]:
        bound, least = Presolved(model, Deadline()).bound, signed(p, cutoff)
        floor, sign = valuation.below(cutoff, bound), signed(p, 1)
        for values, X, Y in solutions_above(model, floor, bound, Deadline()):
            own = values.tolist() if model.exact else map(model.value, X, Y)
            shown = map(valuation.user_value, X, Y, own)
            for solution in map(Solution, X.astype(np.int64), Y.astype(np.int64), shown):
                if sign * solution.value >= least:
                    yield solution

    return solutions()
