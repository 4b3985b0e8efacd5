"""Check what `factorize` and `boolean_rank` are given: a 0/1 matrix, weights and first factors."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.applications.posing import Request
from bbqp.factorization.cells import FREE, ONE, Cells
from bbqp.problem import Problem
from bbqp.problem.arrays import with_masks
from bbqp.problem.types import LabelsLike, MatrixLike, Vector
from bbqp.problem.validation import as_matrix, is_sparse, require_finite
from bbqp.solver.options import SolveOptions


def require_cells(name: str, A: Any, wrong: Vector, allowed: str) -> None:
    if wrong.any():
        k = int(wrong.argmax())
        i, j = (A.tocoo().row[k], A.indices[k]) if is_sparse(A) else divmod(k, A.shape[1])
        raise ValueError(f"{name}[{i}, {j}] is {A[i, j]}, but must be {allowed}")


def with_nan(H: Any) -> Any:
    """Masked cells and None become NaN."""
    if isinstance(H := with_masks(H), np.ma.MaskedArray):
        return np.ma.filled(H.astype(float), np.nan)
    if isinstance(H, list | tuple) and all(isinstance(row, list | tuple) for row in H):
        return [[np.nan if cell is None else cell for cell in row] for row in H]
    return H


def binary_request(
    caller: str, H: MatrixLike, labels: LabelsLike | None, options: SolveOptions
) -> Request:
    request = Request(caller, "H", with_nan(H), labels, options, finite=False, task="relation")
    A = request.matrix
    known = A.data if is_sparse(A) else A
    if known.dtype != bool:
        require_cells("H", A, (known != 0) & (known != 1) & (known == known), "0, 1 or NaN")
    return request


def checked_weights(weights: MatrixLike, request: Request) -> Vector:
    """The weights as a dense int64 or float64 array, with 0 on the missing cells."""
    W, labels = as_matrix("weights", weights)
    if W.shape != request.matrix.shape:
        raise ValueError(f"weights must have H's shape {request.matrix.shape}, not {W.shape}")
    if labels and request.labels and labels != request.labels:
        raise ValueError("weights must have H's labels, in the same order")
    require_finite("weights", W)
    W, H = dense(W), dense(request.matrix)
    require_cells("weights", W, W < 0, "at least 0")
    W = np.where(H == H, W, np.zeros((), W.dtype))
    try:
        stored = Problem(W).Q
    except ValueError as error:  # a limit on their size
        raise ValueError(str(error).replace("Q", "weights")) from None
    require_cells("weights", W, (stored == 0) & (W != 0), "0 or within the range of float64")
    return stored.astype(np.float64 if stored.dtype.kind == "f" else np.int64)


def dense(A: Any) -> Vector:
    return A.toarray() if is_sparse(A) else A


def cells_of(H: Any, weights: Vector | None = None) -> Cells:
    from scipy.sparse import csr_array

    if is_sparse(H) and weights is None:
        marks = np.where(H.data == H.data, H.data, FREE).astype(np.int8)
        A = csr_array((marks, H.indices.copy(), H.indptr.copy()), shape=H.shape)
        A.eliminate_zeros()
        return Cells.of(A)
    H = dense(H)
    marks = (H == 1).view(np.int8) * np.int8(ONE)
    if weights is not None or H.dtype.kind == "f":
        marks[H != H if weights is None else weights == 0] = FREE
    index = np.int32 if H.size < 2**31 else np.int64
    held = marks != 0
    columns = np.broadcast_to(np.arange(H.shape[1], dtype=index), H.shape)
    places, starts = np.flatnonzero(held), np.append(0, held.sum(1).cumsum()).astype(index)
    entries = marks.ravel()[places], columns.ravel()[places], starts
    return Cells.of(csr_array(entries, shape=H.shape), weights)


def first_factors(start: Any, shape: tuple[int, int], most: float = np.inf) -> tuple[Any, Any]:
    """The rows (k × m) and the columns (k × n) of its factors: boolean, and dense or sparse."""
    pair = (start.left, start.right) if hasattr(start, "left") else start
    if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise TypeError("start must be a pair (left, right) or a Factorization")
    (left, _), (right, _) = as_matrix("start left", pair[0]), as_matrix("start right", pair[1])
    (m, n), k = shape, left.shape[1]
    if (left.shape, right.shape) != ((m, k), (k, n)) or k > most:
        limit = f", k <= {most}" if k > most else ""
        raise ValueError(f"start must be 0/1 arrays of shapes ({m}, k) and (k, {n}){limit}")
    for name, A in (("start left", left), ("start right", right)):
        entries = A.data if is_sparse(A) else A
        require_cells(name, A, (entries != 0) & (entries != 1), "0 or 1")
    return left.T != 0, right != 0
