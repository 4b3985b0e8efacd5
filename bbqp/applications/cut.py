"""The maximum cut of a bipartite graph."""

from __future__ import annotations

from typing import Unpack

from bbqp.applications.posing import Request, interruptible, unchanged
from bbqp.problem import from_cut
from bbqp.problem.types import LabelsLike, MatrixLike, Size
from bbqp.results import Result
from bbqp.solver.options import SolveOptions


@interruptible
def max_cut(
    W: MatrixLike,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Find the maximum cut of a bipartite graph with signed weights.

    Parameters
    ----------
    W : array_like, SciPy sparse matrix, data frame or graph
        `W[i, j]` is the weight of the edge between row i and column j.
    n_rows, n_cols : int or (low, high), optional
        How many rows and columns the chosen side of the cut has, as in `solve`.
    labels : (row names, column names), optional
        Names to use in place of the input's own.
    **options
        The options of `solve`, from `method` on.

    Returns
    -------
    Result
        `rows` and `cols` together are one side of the cut, and `value` is the weight of the edges
        that cross it.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.max_cut([[2, 3], [4, -1]]).value
    8
    """
    request = Request("max_cut", "W", W, labels, options, task="cut")
    p = from_cut("W", request.matrix, labels=request.labels)
    return request.solve(p, unchanged, n_rows=n_rows, n_cols=n_cols)
