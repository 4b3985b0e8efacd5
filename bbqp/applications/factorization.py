"""Boolean matrix factorisation: rank one is a Problem, and rank k is built on it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, Literal, Unpack

import numpy as np

from bbqp.applications.binary_input import (
    binary_request,
    cells_of,
    checked_weights,
    dense,
    first_factors,
)
from bbqp.applications.own_run import data_frame
from bbqp.applications.posing import Request, interruptible
from bbqp.factorization.cells import FREE, ONE, Cells
from bbqp.factorization.description import search_rank
from bbqp.factorization.placement import place
from bbqp.factorization.record import Outcome
from bbqp.factorization.search import search_factors
from bbqp.problem import Problem
from bbqp.problem.types import LabelsLike, MatrixLike, Vector
from bbqp.problem.validation import Labels, as_matrix, choose, count, is_sparse
from bbqp.problem.valuation import RESOLUTION
from bbqp.results import Indices, Report, Result
from bbqp.solver.options import SolveOptions

DENSE_CELLS = 2**22  # a sparse H larger than this is never made dense
# Float weights above this multiple of a known error are capped, to keep a proof precise.
CAP_FROM = 2.0**10
SAMPLE_ROWS = 64  # as a rule enough to show that no weight is that large


@dataclass(frozen=True, eq=False)
class _Factors:
    left: Indices
    right: Indices
    error: float


@dataclass(frozen=True, eq=False, repr=False)
class Factorization(Report, _Factors):
    """A Boolean matrix factorisation: H is approximated by `(left @ right) > 0`.

    Attributes
    ----------
    left, right : ndarray of int64, shapes (m, k) and (k, n)
        The factors, as the integers 0 and 1. Column f of `left` marks the rows of factor f, and row
        f of `right` its columns. To use one as a mask, write `left[:, f] == 1`.
    error : int or float
        The number, or total weight, of the known cells that the product gets wrong.
    bound : int or float
        No product of this rank has a smaller error.
    optimal, status, elapsed, rounds, history, bounds, labels, tolerance, share_done, time_left
        As in `Result`.

    Examples
    --------
    >>> import bbqp
    >>> found = bbqp.factorize([[1, 1, 0], [1, 1, 0], [0, 0, 1]], rank=2)
    >>> found.error, sorted(found.factors)
    (0, [([0, 1], [0, 1]), ([2], [2])])
    """

    labels: Labels | None
    bounds: Sequence[tuple[float, float]] = field(default=(), kw_only=True)

    @property
    def rank(self) -> int:
        """k, the number of factors."""
        return int(self.left.shape[1])

    @property
    def value(self) -> float:
        """The quantity that was minimised: the same as `error`."""
        return self.error

    def _headline(self) -> dict[str, object]:
        return {"rank": self.rank, "error": self.error, "bound": self.bound}

    @property
    def rows(self) -> Indices:
        """The rows that some factor covers."""
        return np.flatnonzero(self.left.sum(1))

    @property
    def cols(self) -> Indices:
        """The columns that some factor covers."""
        return np.flatnonzero(self.right.sum(0))

    @property
    def factors(self) -> list[tuple[list[Hashable], list[Hashable]]]:
        """Each factor's rows and columns, by label, or by index if there are no labels."""
        rows, cols = self.labels or (range(self.left.shape[0]), range(self.right.shape[1]))
        return list(zip(_members(self.left.T, rows), _members(self.right, cols), strict=True))

    def reconstruct(self, left: MatrixLike | None = None) -> Any:
        """Compute the Boolean product of the factors.

        Parameters
        ----------
        left : array_like, optional
            The factors of other rows, as `transform` gives them. By default, this result's own.

        Returns
        -------
        ndarray or csr_array
            A 0/1 matrix, which is sparse if a factor is.
        """
        sides = self.left if left is None else as_matrix("left", left)[0], self.right
        product = sides[0].astype(np.float32) @ sides[1].astype(np.float32)
        return (product > 0).astype(np.int64)

    def transform(self, H: MatrixLike, *, labels: LabelsLike | None = None) -> Indices:
        """Give each new row the factors that get the fewest of its cells wrong.

        The choice is optimal up to rank 12. Above that it is a local search, which still finds an
        exact fit if there is one.

        Parameters
        ----------
        H : array_like, SciPy sparse matrix or DataFrame
            0, 1 or NaN. If both it and the factorisation have labels, columns are matched by them.
        labels : pair of sequences, optional
            Names for the rows and the columns of `H`.

        Returns
        -------
        ndarray of 0 and 1, shape (rows of H, rank)
            The `left` factor for the new rows.

        Examples
        --------
        >>> f = factorize([[1, 1, 0], [1, 1, 1], [0, 1, 1]], 2)
        >>> f.reconstruct(f.transform([[0, np.nan, 1]])).tolist()
        [[0, 1, 1]]
        """
        request, right = binary_request("transform", H, labels, {}), dense(self.right)
        cells = cells_of(request.matrix)
        if self.labels and request.labels and self.labels[1] != request.labels[1]:
            cells = _aligned(cells, request.labels[1], self.labels[1], is_sparse(request.matrix))
        if cells.marks.shape[1] != right.shape[1]:
            raise ValueError(f"H must have {right.shape[1]} columns, not {cells.marks.shape[1]}")
        return place(cells, right, self.left)

    def wrong_cells(self, H: MatrixLike) -> Any:
        """The known cells that the product gets wrong.

        Parameters
        ----------
        H : array_like, SciPy sparse matrix or DataFrame
            The matrix that was factorised.

        Returns
        -------
        pandas.DataFrame
            Each cell's `row` and `col`, by label if there are labels, and its `value` in H: 1 if
            no factor covers it, and 0 if a factor covers it wrongly.
        """
        from scipy.sparse import csr_array

        request = binary_request("wrong_cells", H, None, {})
        marks = cells_of(request.matrix).marks
        covered = csr_array(self.left) @ csr_array(self.right) > 0
        relabelled = self.labels and request.labels and self.labels != request.labels
        if marks.shape != covered.shape or relabelled:
            raise ValueError("H must have the shape and the labels that were factorised")
        wrong = (marks == ONE).astype(np.int8) - (covered > (marks == FREE)).astype(np.int8)
        wrong, (rows, cols) = wrong.sorted_indices().tocoo(), self.labels or map(range, marks.shape)
        cells = zip(wrong.row.tolist(), wrong.col.tolist(), wrong.data.tolist(), strict=True)
        records = [(rows[i], cols[j], int(excess > 0)) for i, j, excess in cells]
        return data_frame(records, ["row", "col", "value"])

    def summary(self) -> Any:
        """Tabulate the factors.

        Returns
        -------
        pandas.DataFrame
            A row for each factor, with its size and the labels of its rows and columns.
        """
        records = [(len(rows), len(cols), rows, cols) for rows, cols in self.factors]
        return data_frame(records, ["n_rows", "n_cols", "rows", "cols"])


def _aligned(
    cells: Cells, given: Sequence[Hashable], known: Sequence[Hashable], pairs: bool
) -> Cells:
    """Reorder the columns to the known ones. An edge list may omit some, and have new ones."""
    places = {name: j for j, name in enumerate(given)}
    order = [places.get(name, len(given)) for name in known]
    matches = min(order, default=0) < len(given) if pairs else places.keys() == set(known)
    if not matches or len(places) < len(given) or len(set(known)) < len(known):
        raise ValueError("H's column labels must be those that were factorised")
    marks = cells.marks.copy()
    marks.resize(marks.shape[0], len(given) + 1)
    return Cells.of(marks[:, order])


def _members(factors: Any, names: Sequence[Hashable]) -> list[list[Hashable]]:
    owners, lines = factors.nonzero()
    ends = np.append(0, np.bincount(owners, minlength=factors.shape[0]).cumsum())
    members = [names[i] for i in lines[np.lexsort((lines, owners))].tolist()]
    return [members[start:end] for start, end in pairwise(ends.tolist())]


def _unavoidable(gains: Vector) -> float:
    """A weight that some wrong cell of every rank-one block reaches.

    Take a zero, the heaviest one in its row and the heaviest in its column: one of the three is
    always wrong.
    """
    rows, cols = gains.max(1, initial=0), gains.max(0, initial=0)
    return float(np.minimum(np.minimum.outer(rows, cols), -gains).max(initial=0))


class _RankOne:
    """Rank one as a Problem: the error is the weight of the ones, minus the covered cells' gains.

    In floats, huge weights would leave that difference few digits. So they are capped at twice the
    error of a block that gets them all right. A solution that is no worse than that block has the
    same error with or without the cap, and any worse one is replaced by the block.
    """

    def __init__(self, request: Request, weights: Vector | None) -> None:
        H = dense(request.matrix)
        signs = (H == 1).view(np.int8) - (H == 0).view(np.int8)
        self.gains = gains = signs if weights is None else signs * weights
        self.block, self.most, self.rounding = None, math.inf, 0.0
        if gains.dtype.kind != "f":
            ones: float = int(gains[gains > 0].sum())
        else:
            largest = max(gains.max(initial=0), -gains.min(initial=0))
            if largest > CAP_FROM * _unavoidable(gains[:SAMPLE_ROWS]):
                block = self._heaviest_right()
                if largest > CAP_FROM * (error := self._error(*block)):
                    self.block, self.most = block, error
                    gains = gains.clip(-2 * error, 2 * error) if error else np.sign(gains)
            ones = math.fsum(gains[gains > 0])
            self.rounding = math.ulp(ones)
        self.problem = Problem(-gains, offset=ones, sense="min", labels=request.labels)

    def _error(self, x: Vector, y: Vector) -> float:
        covered = np.outer(x != 0, y != 0)
        return np.abs(self.gains[covered != (self.gains > 0)]).sum().item()

    def _heaviest_right(self) -> tuple[Vector, Vector]:
        """The block whose heaviest wrong cell is lightest, so within a factor mn of the optimum.

        The ones that outweigh the unavoidable weight span no zero that does.
        """
        rows, cols = self.gains.max(1, initial=0), self.gains.max(0, initial=0)
        least = _unavoidable(self.gains)
        return (rows > least).astype(np.int64), (cols > least).astype(np.int64)

    def translate(self, result: Result) -> Factorization:
        x, y, history = result.x, result.y, result.history
        error = self._error(x, y)
        if self.block is not None:
            if error > self.most:
                (x, y), error = self.block, self.most
            first = [(history[0][0], self.most)] if history[0][1] >= self.most else []
            history = first + [each for each in history if each[1] < self.most]
        tolerance = result.tolerance + self.rounding if error else 0
        optimal = not error or (result.optimal and tolerance <= RESOLUTION * error)
        # The engine's error at its optimum is within the tolerance of the true one.
        slack = tolerance if result.optimal else self.rounding
        bound = error if optimal else min(max(result.bound - slack, 0), error)
        status = result.status
        if status in ("optimal", "precision"):
            status = "optimal" if optimal else "precision"
        return Factorization(
            x[:, None] * y.any(),
            y[None] * x.any(),
            error,
            bound,
            optimal,
            status,
            result.elapsed,
            result.rounds,
            [*(each for each in history[:-1] if each[1] > error), (history[-1][0], error)],
            result.labels,
            tolerance=tolerance,
            bounds=[(when, min(max(each, 0), bound)) for when, each in result.bounds],
            share_done=result.share_done,
            time_left=result.time_left,
        )


def _rank_k(request: Request, rank: int, found: Outcome) -> Factorization:
    """Only an error of 0 is called optimal, and a sum of weights is never rounded to that."""
    rows, cols = map(dense, found.product())
    used = np.flatnonzero(rows.any(1) & cols.any(1))
    left, right = (
        np.zeros((rows.shape[1], rank), np.int64),
        np.zeros((rank, cols.shape[1]), np.int64),
    )
    left[:, : len(used)], right[: len(used)] = rows[used].T, cols[used]
    figures = found.value == 0, found.status, request.elapsed(), found.rounds, found.history
    return Factorization(left, right, found.value, 0, *figures, request.labels, bounds=found.bounds)


def _chosen_rank(request: Request, cells: Cells, found: Outcome) -> Factorization:
    """The result for rank="auto". Its search minimised a length, so the history has one error."""
    left, right = found.product()
    error = cells.error(left, right)
    status = "optimal" if found.status == "stalled" and not error else found.status
    found = found._replace(value=error, status=status, history=[(found.history[-1][0], error)])
    return _rank_k(request, len(left), found)


@interruptible
def factorize(
    H: MatrixLike,
    rank: int | Literal["auto"] = 1,
    *,
    weights: MatrixLike | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> Factorization:
    """Approximate a 0/1 matrix by a Boolean product of given rank, with the fewest wrong cells.

    Parameters
    ----------
    H : array_like, SciPy sparse matrix or DataFrame
        0, 1, or NaN for a missing cell, which costs nothing either way.
    rank : int or "auto", default 1
        The number of factors. Rank one is proven optimal if the matrix is small, and a higher rank
        only by an error of 0. "auto" picks the rank by minimum description length, which gives 0
        for noise; it refuses `weights`, `start`, `target` and `cutoff`.
    weights : array_like, optional
        The cost of getting each cell wrong, at least 0.
    labels : pair of sequences, optional
        Names for the rows and the columns.
    **options
        The options of `solve`, from `method` on, where `target` and `cutoff` are errors. Above rank
        one, and for an unweighted sparse H of over 2^22 cells, `start` is a `Factorization` or a
        pair (left, right), and `keep`, `checkpoint` and `method="exact"` are refused.

    Returns
    -------
    Factorization
        The factors `left` and `right`, and their `error`.

    References
    ----------
    Miettinen and Vreeken, "Model order selection for Boolean matrix factorization", KDD 2011.

    Examples
    --------
    >>> import bbqp
    >>> H = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    >>> bbqp.factorize(H).error, bbqp.factorize(H, rank=2).error
    (2, 0)
    """
    request = binary_request("factorize", H, labels, options)
    automatic = isinstance(rank, str) and bool(choose("rank", rank, ("auto",)))
    rank = 0 if automatic else count("rank", rank, 1)
    A, W = request.matrix, None if weights is None else checked_weights(weights, request)
    if rank == 1 and not (is_sparse(A) and W is None and math.prod(A.shape) > DENSE_CELLS):
        rank_one = _RankOne(request, W)
        return request.solve(rank_one.problem, rank_one.translate)
    keep, checkpoint = request.options.pop("keep", 1), request.options.pop("checkpoint", None)
    if options.get("method") == "exact" or keep != 1 or checkpoint is not None:
        raise ValueError(
            "method='exact', keep and checkpoint need rank 1 and a matrix held densely"
        )
    start = request.options.pop("start", None)
    if automatic:
        if not (
            W is None and start is None and options.get("target") is options.get("cutoff") is None
        ):
            raise ValueError("weights, start, target and cutoff need a given rank, not 'auto'")
        cells = cells_of(A)
        return request.solve(cells, partial(_chosen_rank, request, cells), search_rank)
    start = None if start is None else tuple(map(dense, first_factors(start, A.shape, rank)))
    translate = partial(_rank_k, request, rank)
    return request.solve(cells_of(A, W), translate, search_factors, rank=rank, start=start)
