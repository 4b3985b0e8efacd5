"""The heaviest biclique."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Unpack

import numpy as np

from bbqp._core import Deadline
from bbqp.applications.posing import Request, interruptible, unchanged
from bbqp.biclique import Limits, solve_biclique
from bbqp.biclique.graph import list_maximal
from bbqp.biclique.limits import flag
from bbqp.biclique.parameters import TreeParameters
from bbqp.biclique.penalties import can_penalise, only_bicliques, with_penalties
from bbqp.biclique.saving import holds_another_proof
from bbqp.problem import Problem, model_of
from bbqp.problem.model import Model
from bbqp.problem.storage import store
from bbqp.problem.types import LabelsLike, MatrixLike, Size
from bbqp.results import Indices, Result
from bbqp.runtime.base import chosen
from bbqp.solver.options import SolveOptions

THIN = 50  # up to so short a side, the dense tree proves a weighted graph sooner
NEARLY_COMPLETE = 0.8  # and from this share of edges, the dense search is the better one for it


def _suits_penalties(model: Model, limits: Limits, options: SolveOptions) -> bool:
    Q, checkpoint = model.matrix, options.get("checkpoint")
    edges = np.count_nonzero(Q.data)
    least = chosen(TreeParameters, options.get("parameters", ())).penalties_from
    if edges <= least * Q.m * Q.n or not can_penalise(model, limits):
        return False
    if checkpoint is not None and holds_another_proof(checkpoint):
        return True  # release 0.1.0 posed every dense graph so
    if options.get("keep", 1) != 1:
        return False  # the runners-up would be parts of the best
    suits = min(Q.m, Q.n) <= THIN or edges >= NEARLY_COMPLETE * Q.m * Q.n
    return bool(suits and (Q.data[Q.data != 0] != Q.largest).any())


@interruptible
def max_biclique(
    W: MatrixLike,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    balanced: bool = False,
    weighted: bool = True,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """The heaviest set of rows and columns in which every row is joined to every column.

    The answer is a true biclique of an allowed size, and no lighter than the best such star. If
    none is found, the result has `feasible=False`, with status "infeasible" if none exists.

    Parameters
    ----------
    W : array_like, SciPy sparse matrix or DataFrame
        A nonzero entry is an edge of that weight. A sparse graph takes memory linear in its edges.
    n_rows, n_cols : int or (low, high), optional
        Exactly so many, or a range, in which None leaves an end open. With a least size on either
        side, a biclique must have an edge.
    balanced : bool
        As many rows as columns.
    weighted : bool
        If False, every edge counts 1.
    **options
        Those of `solve`. `keep` gives good maximal bicliques, not provably the best ones.

    Examples
    --------
    >>> import bbqp
    >>> W = [[1, 1, 1, 1, 1], [1, 1, 0, 0, 0], [0, 1, 0, 0, 0]]
    >>> bbqp.max_biclique(W).value
    5
    >>> result = bbqp.max_biclique(W, n_rows=(2, None))
    >>> result.value, result.rows.tolist(), result.cols.tolist()
    (4, [0, 1], [0, 1])
    """
    request = Request("max_biclique", "W", W, labels, options, task="relation")
    limits = Limits.of(request.matrix.shape, n_rows, n_cols, balanced)
    matrix = request.matrix if flag("weighted", weighted) else request.matrix.astype(bool)
    p = Problem(matrix, labels=request.labels)
    solver: Callable[..., Result] = partial(solve_biclique, limits=limits)
    if not _suits_penalties(model_of(p), limits, options):
        return request.checked(request.solve(p, unchanged, solver), edges=True)
    # With no time, that gives the better of the start and the best star.
    start = solver(p, time_limit=0, **{key: request.options.get(key) for key in ("start", "rng")})
    found = request.solve(with_penalties(p), partial(only_bicliques, p), start=start)
    return request.checked(found, edges=True)


def maximal_bicliques(
    W: MatrixLike, *, n_rows: Size | None = None, n_cols: Size | None = None
) -> Iterator[tuple[Indices, Indices]]:
    """Every biclique that no row or column can be added to, once each and in no fixed order.

    These are the closed item sets of a transaction table, and the concepts of a formal context.
    They are found as they are asked for, in memory that does not grow with their number.

    Parameters
    ----------
    W : array_like, SciPy sparse matrix or DataFrame
        A nonzero entry is an edge.
    n_rows, n_cols : int or (low, high), optional
        List only the maximal bicliques of these sizes. None leaves an end of a range open.

    Returns
    -------
    iterator of (rows, cols)
        Sorted arrays of indices, neither of them empty.

    References
    ----------
    S. O. Kuznetsov, "A fast algorithm for computing all intersections of objects from an
    arbitrary semilattice", Nauchno-Tekhnicheskaya Informatsiya, Seriya 2, 1993.

    Examples
    --------
    >>> import bbqp
    >>> found = bbqp.maximal_bicliques([[1, 1, 1], [1, 1, 0], [0, 1, 0]], n_rows=(2, None))
    >>> sorted((rows.tolist(), cols.tolist()) for rows, cols in found)
    [([0, 1], [0, 1]), ([0, 1, 2], [1])]
    """
    matrix = Request("maximal_bicliques", "W", W, None, {}).matrix
    limits = Limits.of(matrix.shape, n_rows, n_cols)
    if 0 in matrix.shape:
        return iter(())
    return list_maximal(store("W", matrix.astype(bool)), limits, Deadline())
