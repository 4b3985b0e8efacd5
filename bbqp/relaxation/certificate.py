"""Prove an upper limit on the eigenvalues of a symmetric matrix, by Cholesky's factorisation.

The last row and column may be full. The rest is eliminated in order, and only the rows that are
still in reach are held, so a sparse matrix with a narrow band can have any size.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from bbqp._core import Watch
from bbqp.problem.model import Vector

PANEL = 192  # rows eliminated at a time


def reaches(G: Any) -> Vector:
    """For each panel, the end of the rows that it or an earlier one touches, the last apart."""
    size = G.shape[0] - 1
    stops = np.minimum(np.arange(PANEL, size + PANEL, PANEL), size)
    if not sparse.issparse(G):
        return np.full(len(stops), size)
    entries = sparse.coo_array(G[:size, :size])
    np.maximum.at(stops, entries.row // PANEL, entries.col + 1)
    return np.maximum.accumulate(stops)


def is_below(G: Any, limit: float, watch: Watch) -> bool:
    """Does limit I - G factorise in floating point? Only G's lower triangle is read, if dense.

    If so, no eigenvalue of G passes `limit` by more than (size + 1) eps trace(limit I - G)
    (Demmel, 1989). False also when the watch ends.
    """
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
            if watch.expired():
                return False
    return bool(front[0, 0] > 0)


def _widen(front: Vector, G: Any, limit: float, start: int, end: int, reach: int) -> Vector:
    """Bring rows [end, reach) into the front."""
    held, last = end - start, G.shape[0] - 1
    if sparse.issparse(G):
        rows = np.append(np.arange(start, reach), last)
        wider = -G[rows][:, rows].toarray()
    else:
        wider = -G
    wider[np.diag_indices_from(wider)] += limit
    wider[:held, :held], wider[-1, :held] = front[:-1, :-1], front[-1, :-1]
    wider[-1, -1] = front[-1, -1]
    return wider
