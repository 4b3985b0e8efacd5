"""The maximum-weight biclique, and the listing of maximal bicliques."""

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

THIN = 50  # up to this smaller dimension, the general solver proves a weighted graph sooner
NEARLY_COMPLETE = 0.8  # from this edge density, the general search does better on a weighted graph


def _suits_penalties(model: Model, limits: Limits, options: SolveOptions) -> bool:
    Q, checkpoint = model.matrix, options.get("checkpoint")
    edges = np.count_nonzero(Q.data)
    least = chosen(TreeParameters, options.get("parameters", ())).penalties_from
    if edges <= least * Q.m * Q.n or not can_penalise(model, limits):
        return False
    if checkpoint is not None and holds_another_proof(checkpoint):
        return True  # release 0.1.0 used penalties for every dense graph
    if options.get("keep", 1) != 1:
        return False  # the runners-up would be subsets of the best biclique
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
    """Find the complete bipartite subgraph with the most edges, or the greatest weight.

    The answer is always a true biclique of an allowed size, and weighs at least as much as the best
    star (one vertex and its neighbours) of such a size.

    Parameters
    ----------
    W : array_like, SciPy sparse matrix, data frame or graph
        The biadjacency matrix: a nonzero entry is an edge of that weight. A sparse graph takes
        memory linear in its edges.
    n_rows, n_cols : int or (low, high), optional
        Limits on the size, as in `solve`. With a minimum size on either side, a biclique must have
        an edge.
    balanced : bool, default False
        Require as many rows as columns.
    weighted : bool, default True
        If False, every edge has weight 1.
    labels : (row names, column names), optional
        Names to use in place of the input's own.
    **options
        The options of `solve`, from `method` on. `keep` gives good maximal bicliques, but not
        provably the best ones.

    Returns
    -------
    Result
        The biclique is `rows` by `cols`, and `value` is its weight. If none of the requested size
        was found, `feasible` is False; the status is "infeasible" if none exists.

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
    # With `time_limit=0` this gives the better of the user's start and the best star.
    start = solver(p, time_limit=0, **{key: request.options.get(key) for key in ("start", "rng")})
    found = request.solve(with_penalties(p), partial(only_bicliques, p), start=start)
    return request.checked(found, edges=True)


def maximal_bicliques(
    W: MatrixLike, *, n_rows: Size | None = None, n_cols: Size | None = None
) -> Iterator[tuple[Indices, Indices]]:
    """List every biclique to which no row or column can be added, in no particular order.

    These are the closed item sets of a transaction table, and the concepts of a formal context.
    Each is yielded once. They are computed lazily, in memory that does not grow with their number.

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
