"""Boolean matrix factorisation: rank one is a Problem, and rank k is built on it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np

from bbqp.applications.posing import Request
from bbqp.factorization.search import Cells, Factors, search_factors
from bbqp.problem import Problem
from bbqp.problem.model import Vector
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.problem.validation import Labels, as_matrix, count, is_sparse, require_finite
from bbqp.results import Indices, Result, relative_gap
from bbqp.solver.options import SolveOptions

DENSE_CELLS = 2**22  # a sparse H larger than this is never filled in


@dataclass(frozen=True, eq=False)
class Factorization:
    """H is approximated by (left @ right) > 0.

    Attributes
    ----------
    left, right : ndarray of 0 and 1, shapes (m, k) and (k, n)
    error
        The weight of the known cells that are wrong. `value` is the same.
    bound
        No product of this rank has a smaller error.
    optimal, status, elapsed, rounds, history, labels
        As in a Result.
    """

    left: Indices
    right: Indices
    error: float
    bound: float
    optimal: bool
    status: str
    elapsed: float
    rounds: int
    history: list[tuple[float, float]] = field(repr=False)
    labels: Labels | None = field(repr=False)

    @property
    def value(self) -> float:
        return self.error

    @property
    def gap(self) -> float:
        return relative_gap(self.error, self.bound)

    @property
    def rows(self) -> Indices:
        """The rows that some factor covers."""
        return np.flatnonzero(self.left.any(1))

    @property
    def cols(self) -> Indices:
        """The columns that some factor covers."""
        return np.flatnonzero(self.right.any(0))

    @property
    def factors(self) -> list[tuple[list[Hashable], list[Hashable]]]:
        """Each factor's rows and columns, by label, or by index if there are no labels."""
        rows, cols = self.labels or (range(len(self.left)), range(self.right.shape[1]))
        return [
            ([rows[i] for i in np.flatnonzero(x)], [cols[j] for j in np.flatnonzero(y)])
            for x, y in zip(self.left.T, self.right, strict=True)
        ]


def _require(name: str, A: Any, wrong: Vector, allowed: str) -> None:
    if wrong.any():
        k = int(wrong.argmax())
        sparse = is_sparse(A)
        i, j = (A.tocoo().row[k], A.indices[k]) if sparse else divmod(k, A.shape[1])
        raise ValueError(f"{name}[{i}, {j}] is {A[i, j]}, but must be {allowed}")


def _with_nan(H: Any) -> Any:
    """Masked cells, None and pandas' NA all become NaN."""
    if isinstance(H, np.ma.MaskedArray):
        return np.ma.filled(H.astype(float), np.nan)
    if hasattr(H, "isna") and H.isna().to_numpy().any():
        return H.astype(object).where(H.notna(), np.nan)
    if isinstance(H, list | tuple) and all(isinstance(row, list | tuple) for row in H):
        return [[np.nan if cell is None else cell for cell in row] for row in H]
    return H


def _weights(weights: Any, request: Request) -> Vector:
    W, labels = as_matrix("weights", weights)
    if W.shape != request.matrix.shape:
        raise ValueError(f"weights must have H's shape {request.matrix.shape}, not {W.shape}")
    if labels and request.labels and labels != request.labels:
        raise ValueError("weights must have H's labels, in the same order")
    require_finite("weights", W)
    W = W.toarray() if is_sparse(W) else W
    _require("weights", W, W < 0, "at least 0")
    return Problem(W).Q


def _cells(request: Request, weights: Any) -> Cells:
    """What covering each cell gains."""
    H = request.matrix
    known = H.data if is_sparse(H) else H
    _require("H", H, (known != 0) & (known != 1) & (known == known), "0, 1 or NaN")
    if is_sparse(H) and weights is None and H.shape[0] * H.shape[1] > DENSE_CELLS:
        extra = H.astype(float)
        extra.data = np.where(np.isnan(extra.data), 1, 2 * extra.data)
        return Cells(extra, -1, int((known == 1).sum()))
    H = H.toarray() if is_sparse(H) else H
    gains = (H == 1).view(np.int8) - (H == 0).view(np.int8)
    if weights is not None:
        gains = gains * _weights(weights, request)
    return Cells(gains, 0, gains[gains > 0].sum().item())


def _rank_one(cells: Cells, result: Result) -> Factorization:
    left, right = result.x[:, None] * result.y.any(), result.y[None] * result.x.any()
    error = cells.error(left, right.T)
    bound = error if result.optimal else min(max(result.bound, 0), error)
    figures = result.optimal, result.status, result.elapsed, result.rounds, result.history
    return Factorization(left, right, error, bound, *figures, result.labels)


def _rank_k(request: Request, found: Factors) -> Factorization:
    left, right = found.left.astype(np.int64), found.right.T.astype(np.int64)
    figures = found.error == 0, found.status, request.elapsed(), found.rounds, found.history
    return Factorization(left, right, found.error, 0, *figures, request.labels)


def factorize(
    H: MatrixLike,
    rank: int = 1,
    *,
    weights: MatrixLike | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> Factorization:
    """The Boolean product of `rank` factors that gets the fewest cells of a 0/1 matrix wrong.

    Parameters
    ----------
    H : array_like, SciPy sparse matrix or DataFrame
        0, 1, or NaN for a missing cell, which costs nothing either way.
    rank : int
        Rank one is proven when it is small. Higher ranks are proven only by an error of 0.
    weights : optional
        The cost of getting each cell wrong, at least 0.
    **options
        Those of `solve`, with `target` an error. Above rank one, `start` is a pair (left, right),
        and `keep`, `checkpoint` and method="exact" are refused.

    Examples
    --------
    >>> import bbqp
    >>> H = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    >>> bbqp.factorize(H).error, bbqp.factorize(H, rank=2).error
    (2, 0)
    """
    request = Request("factorize", "H", _with_nan(H), labels, options, finite=False)
    rank, cells = count("rank", rank, 1), _cells(request, weights)
    if rank == 1 and not cells.blank:
        p = Problem(-cells.gains, offset=cells.ones, sense="min", labels=request.labels)
        return request.solve(p, partial(_rank_one, cells))
    return request.solve(cells, partial(_rank_k, request), search_factors, rank=rank)
