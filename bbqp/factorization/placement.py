"""Give each row the factors whose union gets the fewest of its cells wrong."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.factorization.cells import ONE, Cells
from bbqp.kernels.interrupts import unique_lines
from bbqp.problem.types import Vector

ENUMERATED = 12  # up to this rank every set of factors is tried; above it, as many known sets
CHUNK = 2**22  # numbers of work space


def _descend(chosen: Vector, gains: Vector, right: Vector) -> Vector:
    """Flip each row's best factor until none helps. One that does nothing is dropped."""
    moving = np.arange(len(chosen))
    while len(moving):
        held, own = chosen[moving], gains[moving]
        counts = held @ right
        joins, leaves = (own * (counts == 0)) @ right.T, 0.5 - (own * (counts == 1)) @ right.T
        changes = np.where(held, leaves, joins)
        helps = changes.max(1) > 0
        moving = moving[helps]
        chosen[moving, changes.argmax(1)[helps]] ^= True
    return chosen


def place(cells: Cells, right: Vector, known: Any) -> Vector:
    """`left` for these rows. `known` is the `left` of other rows, dense or sparse."""
    from scipy.sparse import csr_array

    marks, rank = cells.marks, len(right)
    left = np.zeros((marks.shape[0], rank), np.int64)
    if not right.any():
        return left
    # Columns that are in the same factors are taken together.
    right, kinds, widths = unique_lines(right != 0, axis=1, return_inverse=True, return_counts=True)
    refunds = np.where(marks.data == ONE, 2.0, 1.0), kinds.ravel()[marks.indices], marks.indptr
    marks, right = csr_array(refunds, (len(left), len(widths))), right.astype(np.float64)
    if rank <= ENUMERATED:
        sets = (np.arange(2**rank)[:, None] >> np.arange(rank) & 1) > 0
    else:
        sets = csr_array(known)[: 2**ENUMERATED].toarray() != 0
    sets = unique_lines(sets, axis=0)
    unions, step = (
        (sets @ right > 0).T.astype(np.float64),
        CHUNK // max(*right.shape, len(sets)) + 1,
    )
    for first in range(0, len(left), step):
        gains = marks[first : first + step].toarray() - widths
        starts = [sets[(gains @ unions).argmax(1)]]
        if rank > ENUMERATED:  # also the factors that cover no zero, and those that gain alone
            starts += [gains.clip(max=0) @ right.T == 0, gains @ right.T > 0]
        ends = np.array([_descend(start, gains, right) for start in starts])
        scores = ((ends @ right > 0) * gains).sum(2) - ends.sum(2) / (rank + 1)
        left[first : first + step] = ends[scores.argmax(0), np.arange(len(gains))]
    return left
