"""Blocks that stand out from a threshold: the best one, or several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from bbqp.applications.posing import Request, interruptible, unchanged
from bbqp.exact.checkpoint import saved_shape
from bbqp.paper.rounding import given_point
from bbqp.problem import Problem, validation
from bbqp.problem.sizes import Range
from bbqp.problem.threshold import subtract
from bbqp.problem.types import LabelsLike, MatrixLike, Size, Vector
from bbqp.problem.validation import Labels, is_sparse, number
from bbqp.results import Interrupted, PackedSolution, Result, ResultList, Solution
from bbqp.solver.options import SolveOptions
from bbqp.solver.sparse_threshold import solve_sparse_threshold

# A sparse matrix minus a threshold is made dense if, without its empty rows and columns, it has at
# most this many cells in all, or per stored entry. Then all the dense bounds and proofs apply.
DENSE_CELLS, CELLS_AN_ENTRY = 2**22, 4
SPARE_LINES = 256  # empty rows and columns that are kept for the runners-up of a saved proof
MOST_COVERED = 2**27  # the most cells of a sparse matrix that marking a block as covered may add


def _needed_lines(A: Any, threshold: float, sizes: list[Range], keep: int) -> list[Vector]:
    """Masks of the rows and the columns that hold the `keep` best blocks.

    Empty rows and columns are interchangeable, and under a positive threshold they can only lose.
    So a few are enough: those that make up the least size, and `keep` more to tell runners-up
    apart.
    """
    masks = [np.diff(A.indptr) > 0, np.zeros(A.shape[1], bool)]
    masks[1][A.indices] = True
    for mask, size in zip(masks, sizes, strict=True):
        mask[np.flatnonzero(~mask)[: size.low + keep if threshold > 0 else None]] = True
    return masks


def _placed(masks: list[Vector], labels: Labels | None) -> Callable[[Result], Result]:
    """A function that maps a result on the masked rows and columns to the whole matrix."""

    def place(found: Solution) -> Solution:
        x, y = (np.zeros(len(mask), np.int64) for mask in masks)
        x[masks[0]], y[masks[1]] = found.x, found.y
        return PackedSolution(x, y, found.value)

    def translate(result: Result) -> Result:
        first, *others = map(place, result.solutions)
        best = Solution(first.x, first.y, first.value)
        solutions = [best, *others]
        return replace(result, x=best.x, y=best.y, solutions=solutions, labels=labels)

    return translate


def _best_block(request: Request, A: Any, threshold: float, **changes: Any) -> Result:
    labels, options = request.labels, request.options | changes
    if not threshold or not is_sparse(A):
        Q = subtract(A, threshold) if threshold else A
        return request.solve(Problem(Q, labels=labels), unchanged, **changes)
    sizes = [
        Range.of(name, changes[name], A.shape[s]) for s, name in enumerate(["n_rows", "n_cols"])
    ]
    keep, start = validation.count("keep", options.get("keep", 1), 1), options.get("start")
    masks, point = _needed_lines(A, threshold, sizes, keep), None
    if start is not None and not isinstance(start, str):
        point = given_point(start, A.shape, labels)
        masks = [mask | (side > 0) for mask, side in zip(masks, point, strict=True)]
    if int(masks[0].sum()) * int(masks[1].sum()) > max(DENSE_CELLS, CELLS_AN_ENTRY * A.nnz):
        p = Problem(A, labels=labels)
        return request.solve(p, unchanged, solve_sparse_threshold, threshold=threshold, **changes)
    path = options.get("checkpoint")
    if path is not None and saved_shape(path) != tuple(map(np.count_nonzero, masks)):
        # A checkpoint is for one matrix, so that must not change with `keep` or `start`.
        masks = _needed_lines(A, threshold, sizes, max(keep, SPARE_LINES))
    if point is not None:
        start = point[0][masks[0]], point[1][masks[1]]
    Q = subtract(A[np.flatnonzero(masks[0])][:, np.flatnonzero(masks[1])].toarray(), threshold)
    changes["start"] = start
    return request.solve(Problem(Q), _placed(masks, labels), **changes)


@interruptible
def max_submatrix(
    A: MatrixLike,
    *,
    threshold: float = 0,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Find the rows and columns whose entries, each minus `threshold`, have the largest sum.

    That is a bicluster, or the heaviest induced subgraph of a bipartite graph. With ones for edges
    and a threshold between 0 and 1, it is a near-biclique.

    Parameters
    ----------
    A : array_like, SciPy sparse matrix, data frame or graph
        The table. A large sparse one stays sparse.
    threshold : real, default 0
        Subtracted from every cell, including the zeros of a sparse matrix. A higher one gives a
        smaller block with a higher mean.
    n_rows, n_cols : int or (low, high), optional
        Limits on the block's size, as in `solve`.
    labels : (row names, column names), optional
        Names to use in place of the input's own.
    **options
        The options of `solve`, from `method` on. With a threshold and a sparse matrix that is too
        large to make dense, `checkpoint` is refused, and so is `keep` with `method="exact"`.

    Returns
    -------
    Result
        The block is `rows` by `cols`, and `result.block(A)` cuts it out. Do not index with `x` and
        `y`, which hold the integers 0 and 1.

    Examples
    --------
    >>> import bbqp
    >>> A = [[4, -9, 2], [-8, 1, -3], [3, -9, 1]]
    >>> result = bbqp.max_submatrix(A)
    >>> result.value, result.rows.tolist(), result.cols.tolist()
    (10, [0, 2], [0, 2])
    >>> bbqp.max_submatrix(A, threshold=2, n_cols=2).value
    2
    """
    request, threshold = (
        Request("max_submatrix", "A", A, labels, options),
        number("threshold", threshold),
    )
    found = _best_block(request, request.matrix, threshold, n_rows=n_rows, n_cols=n_cols)
    return request.checked(found, threshold)


def _covered(A: Any, found: Result, threshold: float) -> Any:
    """A copy in which the block's cells are at the threshold, and so count for nothing."""
    if not is_sparse(A):
        A = A.copy()
        A[np.ix_(found.rows, found.cols)] = 0
        return A
    from scipy.sparse import coo_array

    rows, cols, A = found.rows, found.cols, A.tocoo()
    if threshold and len(rows) * len(cols) > max(MOST_COVERED, CELLS_AN_ENTRY * A.nnz):
        raise ValueError(
            f"a block of {len(rows)} x {len(cols)} is too large to mark as covered in a sparse "
            "matrix; raise the threshold, or limit n_rows and n_cols"
        )
    rows, cols = (rows, cols) if threshold else (rows[:0], cols[:0])
    outside = (found.x[A.row] & found.y[A.col]) == 0
    places = (
        np.r_[A.row[outside], rows.repeat(len(cols))],
        np.r_[A.col[outside], np.tile(cols, len(rows))],
    )
    level = np.full(len(rows) * len(cols), threshold if threshold % 1 else int(threshold))
    return coo_array((np.concatenate([A.data[outside], level]), places), shape=A.shape).tocsr()


@interruptible
def blocks(
    A: MatrixLike,
    count: int,
    threshold: float = 0,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> ResultList[Result]:
    """Find several blocks greedily. A cell counts only in the first block that covers it.

    Each block is the `max_submatrix` of what the earlier ones left, so its `value` is what it adds,
    and its `bound` and `optimal` refer to that step alone. Blocks may share rows and columns.

    Parameters
    ----------
    A : array_like, SciPy sparse matrix, data frame or graph
        The table.
    count : int
        The most blocks to find. The list ends early if no further block adds anything.
    threshold, n_rows, n_cols, labels : optional
        As in `max_submatrix`, for every block.
    **options
        The options of `solve`, from `method` on, except `checkpoint`, which is refused. The blocks
        share `time_limit`, but each gets enough for a few rounds of search, so the last ones may be
        left out. `start` is for the first block, and the other options are for each. The list ends
        at the first block that misses `cutoff`.

    Returns
    -------
    ResultList of Result
        The blocks in the order found. Its `status` says whether a limit cut it short.

    Raises
    ------
    Interrupted
        At Ctrl-C, with the list so far.

    Examples
    --------
    >>> import bbqp
    >>> found = bbqp.blocks([[9, 8, 0], [7, 9, 0], [0, 0, 6]], 3, threshold=4)
    >>> [(each.value, each.rows.tolist(), each.cols.tolist()) for each in found]
    [(17, [0, 1], [0, 1]), (2, [2], [2])]
    """
    request = Request("blocks", "A", A, labels, options)
    count, threshold = validation.count("count", count, 1), number("threshold", threshold)
    if options.get("checkpoint") is not None:
        raise ValueError("a checkpoint holds the proof of one block; use max_submatrix for that")
    left, found, given = request.matrix, ResultList[Result](), threshold
    if not is_sparse(left):
        left, threshold = subtract(left, threshold), 0
    rng = np.random.default_rng(options.get("rng"))
    changes: dict[str, Any] = {"n_rows": n_rows, "n_cols": n_cols, "rng": rng}
    try:
        while len(found) < count and found.status == "complete":
            left = _covered(left, found[-1], threshold) if found else left
            step = partial(_best_block, request, left, threshold, **changes)
            block, changes["start"] = request.step(step, count - len(found)), None
            adds = block.value > (block.tolerance if block.optimal else 0)
            adds = adds and block.value >= (options.get("cutoff") or 0)
            found += [block] if adds else []
            if block.status == "callback":
                found.status = "callback"
            elif len(found) < count and not request.clock.remaining():
                found.status = "complete" if block.optimal and not adds else request.ending()
            if not adds:
                break
    except BaseException as error:
        last = [each for each in [vars(error).get("result")] if each and each.value > 0]
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(ResultList(found + last, "interrupted")) from None
        vars(error)["result"] = ResultList(found + last, "error")
        raise
    if found:
        request.checked(found[0], given)
    return found
