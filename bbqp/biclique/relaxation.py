"""The spectral bound, for graphs that are too dense for a tree to say much."""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline
from bbqp.biclique.model import BicliqueModel
from bbqp.problem.model import Model
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation import spectral_bound

MOST_CELLS, CELLS_PER_EDGE = 2**25, 16  # beyond either, the dense copy is not worth its memory
CELL_SECONDS = 2e-8  # to make that copy, which nothing interrupts
WEIGHT_BITS, PENALTY = 12, 2**22  # the copy is int32


def relaxed_bound(model: BicliqueModel, deadline: Deadline, known: float) -> float:
    """The spectral bound of a matrix that is at least Q on each edge, and a penalty elsewhere.

    No biclique is worth less in that matrix, whatever the penalty is, so the bound holds.
    """
    Q, cells = model.matrix, model.m * model.n
    if cells > min(MOST_CELLS, CELLS_PER_EDGE * model.edges, deadline.remaining() / CELL_SECONDS):
        return known
    W = Q.array().toarray() if Q.sparse else Q.data
    unit = 2 ** max(int(W.max()).bit_length() - WEIGHT_BITS, 0)
    weights = np.maximum(-(-W.astype(np.int64) // unit), -PENALTY)
    copy = Model.build(np.where(W == 0, -PENALTY, weights).astype(np.int32))
    sizes = Sizes(*(Range(0 if low == 1 else low, high) for low, high in model.limits.sizes))
    limited = sizes != ((0, Q.m), (0, Q.n))
    bound = spectral_bound(copy, deadline, known / unit, sizes=sizes if limited else None)
    return min(math.floor(bound) * unit, known) if bound < known / unit else known
