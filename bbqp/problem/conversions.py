"""Spin glasses, cuts and QUBOs as coefficients of a bipartite program, and the way back."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.problem.model import Model, Vector
from bbqp.problem.storage import store
from bbqp.problem.validation import is_sparse

Coefficients = tuple[Any, Vector, Vector]


def _working_type(model: Model, *given: Any) -> type[Any]:
    """int64 keeps integers exact. Large floats stay floats, so that they are not refused."""
    mass = model.positive_mass - model.matrix.row_negative.sum().item()
    mass -= sum(np.minimum(v, 0).sum().item() for v in (model.c, model.d))
    floats = any(part.dtype.kind == "f" for part in given)
    return np.int64 if model.exact and not (floats and mass >= 2**56) else np.float64


def spins_to_binary(J: Any, a: Vector, b: Vector) -> tuple[Coefficients, float]:
    """Put s = 2x - 1 and t = 2y - 1 in s'Jt + a.s + b.t. Returns (Q, c, d) and the constant."""
    model = Model.over(store("J", J), a, b, J.dtype)
    dtype = _working_type(model, J, a, b)
    c = (2 * model.c - 2 * model.row_sums).astype(dtype)
    d = (2 * model.d - 2 * model.col_sums).astype(dtype)
    alpha, beta, gamma = model.sums()
    return (4 * model.matrix.array(dtype), c, d), alpha - beta - gamma


def cut_to_binary(name: str, W: Any) -> Coefficients:
    """An edge is cut when x_i + y_j - 2 x_i y_j is 1."""
    c, d = (np.zeros(size, np.int64) for size in W.shape)
    model = Model.over(store(name, W), c, d, W.dtype)
    dtype = _working_type(model, W)
    sums = model.row_sums.astype(dtype), model.col_sums.astype(dtype)
    return -2 * model.matrix.array(dtype), *sums


def _add_diagonal(A: Any, diagonal: Vector) -> Any:
    if is_sparse(A):
        from scipy.sparse import dia_array

        return (A + dia_array((diagonal[None], [0]), shape=A.shape)).tocsr()
    A = A.copy()
    A[np.diag_indices_from(A)] += diagonal
    return A


def qubo_to_bipartite(Q: Any, c: Vector, sign: int) -> Coefficients:
    """Equation (1), with a penalty for each variable and each way in which it can disagree.

    Write the QUBO, as a maximisation, g(x) = x'Ax + l.x with no diagonal in A, and let

        f(x, y) = x'Ay + l.x - sum_j (a_j x_j (1 - y_j) + b_j y_j (1 - x_j)).

    y_j's gradient is (A'x)_j + a_j where x_j = 1 and (A'x)_j - b_j where x_j = 0. If a_j exceeds
    column j's negative mass and b_j its positive mass, y = x is the one best response to every x,
    and f(x, x) = g(x). No smaller penalties do that, and integers stay integers.
    """
    if Q.shape[0] != Q.shape[1]:
        raise ValueError(f"Q must be square for a QUBO, but has shape {Q.shape}")
    model = Model.over(store("Q", Q), c, np.zeros(len(c), np.int64), Q.dtype)
    dtype = _working_type(model, Q, c)
    A = sign * model.matrix.array(dtype)
    linear = sign * model.c.astype(dtype) + A.diagonal()
    A = _add_diagonal(A, -A.diagonal())
    columns = store("Q", A)
    a, b = -columns.col_negative.astype(dtype), columns.col_positive.astype(dtype)
    margin: Any = 1
    if dtype is np.float64:  # relative to the variable's own terms, or to any if it has none
        scale = a + b + np.abs(linear)
        scale = np.where(scale > 0, scale, scale.max(initial=0))
        margin = np.ldexp(1 / 32, np.frexp(scale)[1])  # a power of two adds no rounding error
    a, b = a + margin, b + margin
    return sign * _add_diagonal(A, a + b), sign * (linear - a), -sign * b


def bipartite_to_qubo(Q: Any, c: Vector, d: Vector) -> Any:
    """The upper triangular matrix over z = (x, y), with c and d on its diagonal."""
    m, n = Q.shape
    if is_sparse(Q):
        from scipy.sparse import coo_array

        Q = Q.tocoo()
        joined = coo_array((Q.data, (Q.row, Q.col.astype(np.int64) + m)), shape=(m + n, m + n))
    else:
        joined = np.zeros((m + n, m + n), Q.dtype)
        joined[:m, m:] = Q
    return _add_diagonal(joined, np.concatenate([c, d]))
