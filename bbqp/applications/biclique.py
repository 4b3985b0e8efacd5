"""The heaviest biclique: by penalties where the graph is dense, on adjacency lists elsewhere."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from bbqp.applications.posing import Request, unchanged
from bbqp.biclique.adjacency import completed, solve_sparse
from bbqp.paper.rounding import solution
from bbqp.problem import Problem, model_of
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.results import Result
from bbqp.solver.options import SolveOptions

DENSE_FROM = 0.3  # the share of edges from which the penalties take little more room than they do


def _with_penalties(p: Problem) -> Problem:
    """Dropping a column that misses an edge loses less than the penalty."""
    model, Q = model_of(p), model_of(p).matrix
    most = Q.col_positive.max().item()
    penalty = most + 1 if model.exact else 2 * most or 1.0
    W = Q.array(np.int32 if model.exact and max(penalty, Q.largest) < 2**31 else model.c.dtype)
    W = W.toarray() if Q.sparse else W
    return Problem(np.where(W == 0, -penalty, W), labels=p.labels)


def _only_bicliques(p: Problem, result: Result) -> Result:
    """Runners-up, and a first answer that no search has touched, may still pay a penalty."""
    found = {}
    for each in result.solutions:
        x, y = completed(model_of(p), each.x.astype(np.uint8), each.y)
        found[x.tobytes(), y.tobytes()] = solution(p, x, y, model_of(p).value(x, y))
    solutions = sorted(found.values(), key=lambda each: -each.value)
    best = solutions[0]
    bound = best.value if result.optimal else max(result.bound, best.value)
    return replace(result, x=best.x, y=best.y, value=best.value, bound=bound, solutions=solutions)


def max_biclique(
    W: MatrixLike, *, labels: LabelsLike | None = None, **options: Unpack[SolveOptions]
) -> Result:
    """The heaviest set of rows and columns in which every row is joined to every column.

    A nonzero w_ij is an edge of that weight, so a 0/1 matrix asks for the most edges. The answer
    is always a true biclique. A sparse graph takes memory linear in its edges. `options` are
    those of `solve`; `keep` gives distinct good bicliques, not provably the best ones.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.max_biclique([[1, 1, 0], [1, 1, 1], [0, 1, 0]])
    >>> result.value, result.rows.tolist(), result.cols.tolist()
    (4, [0, 1], [0, 1])
    """
    request = Request("max_biclique", "W", W, labels, options)
    p = Problem(request.matrix, labels=request.labels)
    Q = model_of(p).matrix
    # The penalties must also stay within exact arithmetic.
    fits = not Q.whole or (int(Q.col_positive.max(initial=0)) + Q.largest + 1) * Q.m * Q.n < 2**59
    if fits and np.count_nonzero(Q.data) > DENSE_FROM * Q.m * Q.n:
        return request.solve(_with_penalties(p), partial(_only_bicliques, p))
    return request.solve(p, unchanged, solve_sparse)
