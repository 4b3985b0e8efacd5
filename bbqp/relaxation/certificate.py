"""Prove an upper limit on the eigenvalues of a symmetric matrix, by Cholesky's factorisation.

The last row and column may be full. The rest is eliminated in order, and only the rows within the
band are kept in memory, so a sparse matrix with a narrow band can have any size.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Vector
from bbqp.relaxation.flow import EPSILON

PANEL = 192  # rows eliminated at a time
WIDEST = 8192  # rows of the factorisation held at once: half a gigabyte
FLOPS = 2e10  # a modest rate, for telling whether a proof fits the time that is left


class OutOfTime(Exception):
    pass


def check(deadline: Deadline) -> None:
    if deadline.expired():
        raise OutOfTime


def add_gram(G: Vector, B: Vector, deadline: Deadline) -> None:
    """Add B'B to the lower triangle of G."""
    for top in range(0, len(G), PANEL):
        check(deadline)
        G[top : top + PANEL, : top + PANEL] += B[:, top : top + PANEL].T @ B[:, : top + PANEL]


def _estimate(G: Any, deadline: Deadline) -> tuple[float, float]:
    """An estimate of the top eigenvalue, possibly low, and a first guess at its relative error."""
    from scipy.linalg.blas import dsymv
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    dense = isinstance(G, np.ndarray)
    if G.shape[0] <= 300:
        return float(np.linalg.eigvalsh(G if dense else G.toarray())[-1]), 1e-9

    def multiply(vector: Vector) -> Vector:
        check(deadline)
        return dsymv(1.0, G.T, vector) if dense else G @ vector

    operator = LinearOperator(G.shape, multiply, dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(G.shape[0])
    try:
        return float(eigsh(operator, 1, which="LA", v0=start, tol=2e-3)[0][0]), 1e-3
    except ArpackError:
        return 1.0, 1e-3


def eigenvalue_limit(G: Any, terms: int, deadline: Deadline, border: float = 0) -> float:
    """A proven upper bound on the eigenvalues of the true G, or infinity. G is scaled to about 1.

    The computed G is B'B, with `terms` products in each entry, plus entries whose absolute sum is
    `border`. Forming it moved no eigenvalue by more than terms * eps * (trace + border), and
    `is_below` says what its factorisation adds. The estimate only suggests a limit to test, so its
    error cannot invalidate the bound.
    """
    size = G.shape[0]
    if not math.isfinite(trace := float(G.diagonal().sum()) + border):
        return math.inf
    estimate, error = _estimate(G, deadline)
    while error < 4:
        limit = max(estimate, 1e-9) * (1 + error)
        if is_below(G, limit, deadline):
            return limit + 4 * (size + terms + 8) * EPSILON * (limit * size + trace)
        check(deadline)
        error = max(3 * error, 1e-5)
    return math.inf


def reaches(G: Any) -> Vector:
    """For each panel, the end of the rows that it or an earlier one touches, bar the last."""
    size = G.shape[0] - 1
    stops = np.minimum(np.arange(PANEL, size + PANEL, PANEL), size)
    if isinstance(G, np.ndarray):
        return np.full(len(stops), size)
    entries = G[:size, :size].tocoo()
    np.maximum.at(stops, entries.row // PANEL, entries.col + 1)
    return np.maximum.accumulate(stops)


def is_below(G: Any, limit: float, deadline: Deadline) -> bool:
    """Does limit I - G factorise in floating point? Only G's lower triangle is read, if dense.

    If so, no eigenvalue of G exceeds `limit` by more than (size + 1) eps trace(limit I - G)
    (Demmel, 1989). False also when the deadline ends.
    """
    from scipy import linalg

    last = G.shape[0] - 1
    front = np.array([[limit - G[last, last]]])  # rows [start, end), then the last
    start = end = 0
    for reach in reaches(G).tolist():
        if reach > end:
            front = _widen(front, G, limit, start, end, reach)
            end = reach
        count = min(PANEL, end - start)
        try:
            corner = linalg.cholesky(front[:count, :count], lower=True, check_finite=False)
        except linalg.LinAlgError:
            return False
        panel = linalg.solve_triangular(
            corner, front[count:, :count].T, lower=True, check_finite=False
        ).T
        front, start = front[count:, count:], start + count
        for top in range(0, len(front), PANEL):
            rows = slice(top, top + PANEL)
            front[rows, : rows.stop] -= panel[rows] @ panel[: rows.stop].T
            if deadline.expired():
                return False
    return bool(front[0, 0] > 0)


def _widen(front: Vector, G: Any, limit: float, start: int, end: int, reach: int) -> Vector:
    """Bring rows [end, reach) into the front."""
    held, last = end - start, G.shape[0] - 1
    if not isinstance(G, np.ndarray):
        rows = np.append(np.arange(start, reach), last)
        wider = -G[rows][:, rows].toarray()
    else:
        wider = -G
    wider[np.diag_indices_from(wider)] += limit
    wider[:held, :held], wider[-1, :held] = front[:-1, :-1], front[-1, :-1]
    wider[-1, -1] = front[-1, -1]
    return wider
