"""A matrix too large and sparse to pack is searched through small dense submatrices."""

from __future__ import annotations

import numpy as np

from bbqp.factorization.cells import FREE, Cells
from bbqp.factorization.parameters import FactorParameters
from bbqp.problem.types import Vector


def _freed(
    left: Vector, right: Vector, tuning: FactorParameters, rng: np.random.Generator
) -> tuple[Vector, list[Vector]]:
    """Pick factors that fit half a submatrix, preferring small ones, with row and column masks."""
    areas = 1.0 * left.sum(1) * right.sum(1)
    freed, masks = np.zeros(len(left), bool), [np.zeros(A.shape[1], bool) for A in (left, right)]
    for k in np.argsort(np.sqrt(areas) * rng.exponential(size=len(left)))[: tuning.freed].tolist():
        rows, cols = masks[0] | left[k], masks[1] | right[k]
        if not freed.any() or 2 * np.count_nonzero(rows) * np.count_nonzero(cols) <= tuning.side**2:
            freed[k], masks = True, [rows, cols]
    return freed, masks


def _take(mask: Vector, scores: Vector, most: int, rng: np.random.Generator) -> None:
    """Extend the mask to `most` rows or columns, the highest scores first."""
    lines = np.flatnonzero((scores > 0) & ~mask)
    order = np.argsort(rng.random(len(lines)) - scores[lines])
    mask[lines[order[: max(most - np.count_nonzero(mask), 0)]]] = True


def cut(
    cells: Cells, left: Vector, right: Vector, tuning: FactorParameters, rng: np.random.Generator
) -> tuple[Cells, Vector, Vector, Vector]:
    """A submatrix, the factors that lie wholly in it and may move, its rows and its columns.

    What the other factors cover is free in it, so its error differs from the whole by a constant.
    """
    from scipy.sparse import csr_array

    freed, masks = _freed(left, right, tuning, rng)
    fixed, side = (left[~freed], right[~freed]), int(rng.integers(2))
    bare = ~cells.covered(*fixed)
    own, other, worths = cells.lines[side][bare], cells.lines[1 - side][bare], cells.worths[bare]
    budget = max(tuning.side**2, 2 * int(masks[0].sum()) * int(masks[1].sum()))
    if len(own):  # from the seeds to their neighbours, and on to the neighbours of those
        wave = np.zeros(len(masks[side]), bool)
        odds = np.bincount(own, worths) ** rng.integers(1, 6)  # dense blocks lie among heavy lines
        wave[rng.choice(len(odds), rng.integers(1, tuning.seeds + 1), p=odds / odds.sum())] = True
        masks[side] |= wave
        for share in (0.5, 1, 1):
            side, own, other = 1 - side, other, own
            scores = np.bincount(own, worths * wave[other], len(masks[side]))
            room = budget // max(int(masks[1 - side].sum()), tuning.side)
            _take(masks[side], scores, max(int(share * room), 1), rng)
            wave = masks[side] & (scores > 0)
    rows, cols = map(np.flatnonzero, masks)
    marks = cells.marks[rows][:, cols].toarray()
    marks[(csr_array(fixed[0][:, rows].T) @ csr_array(fixed[1][:, cols])).toarray()] = FREE
    counts = cells.counts[0][rows], cells.counts[1][cols]
    return Cells(csr_array(marks), None, counts), freed, rows, cols
