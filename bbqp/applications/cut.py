"""The heaviest cut of a bipartite graph."""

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
    """The heaviest cut of the bipartite graph in which row i and column j are joined by w_ij.

    The result's `rows` and `cols` together are one side of the cut, whose size `n_rows` and
    `n_cols` can limit. They and `options` are those of `solve`.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.max_cut([[2, 3], [4, -1]]).value
    8
    """
    request = Request("max_cut", "W", W, labels, options, task="cut")
    p = from_cut("W", request.matrix, labels=request.labels)
    return request.solve(p, unchanged, n_rows=n_rows, n_cols=n_cols)
