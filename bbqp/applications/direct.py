"""The applications that are one Problem each."""

from __future__ import annotations

from typing import Unpack

from bbqp.applications.posing import Request, unchanged
from bbqp.problem import Problem, from_cut
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.results import Result
from bbqp.solver.options import SolveOptions


def max_submatrix(
    A: MatrixLike, *, labels: LabelsLike | None = None, **options: Unpack[SolveOptions]
) -> Result:
    """The rows and columns whose entries have the largest sum.

    That is a bicluster, and the heaviest induced subgraph of a bipartite graph. `A` is an array,
    a sparse matrix or a DataFrame, and `options` are those of `solve`.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.max_submatrix([[4, -9, 2], [-8, 1, -3], [3, -9, 1]])
    >>> result.value, result.rows.tolist(), result.cols.tolist()
    (10, [0, 2], [0, 2])
    """
    request = Request("max_submatrix", "A", A, labels, options)
    return request.solve(Problem(request.matrix, labels=request.labels), unchanged)


def max_cut(
    W: MatrixLike, *, labels: LabelsLike | None = None, **options: Unpack[SolveOptions]
) -> Result:
    """The heaviest cut of the bipartite graph in which row i and column j are joined by w_ij.

    The result's `rows` and `cols` together are one side of the cut. `options` are those of `solve`.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.max_cut([[2, 3], [4, -1]]).value
    8
    """
    request = Request("max_cut", "W", W, labels, options)
    p = from_cut("W", request.matrix, labels=request.labels)
    return request.solve(p, unchanged)
