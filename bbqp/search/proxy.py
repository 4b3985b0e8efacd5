"""The integer copy of a model that the search kernels run on.

Its integer type is as narrow as the data allows, because the kernels are limited by memory
bandwidth. Solutions found on it are polished and evaluated on the original model.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bbqp._core import Deadline, Matrix
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Model, Vector
from bbqp.problem.storage import blocks, integer_type, store

DENSE_FROM, SPARSE_BELOW = 0.08, 0.04  # shares of nonzeros at which the other layout is faster
THIN = 4  # entries for each variable, up to which solutions differ in small pieces
SMALL = 2**16  # entries: so few that precision is worth more than speed
FAR_OUT = 64  # under side constraints, penalties are capped this many typical entries lower


def _sample(data: Vector) -> Vector:
    """About a thousand entries, on a stride that shares no period with the rows."""
    count = min(data.size, 1024)
    places = np.arange(count) * 2654435761 % data.size if data.size > count else slice(None)
    return data.reshape(-1)[places].astype(np.float64)


def _typical(sample: Vector, largest: float) -> float:
    """The lower quartile of the positive or of the negative entries, whichever is smaller.

    Taking the signs apart keeps large penalties from hiding the size of the gains.
    """
    parts = [np.sort(sizes[sizes > 0]) for sizes in (sample, -sample)]
    return min((part[len(part) // 4] for part in parts if len(part)), default=largest)


def _scale(model: Model, largest: float, typical: float) -> float:
    """The power-of-two scale for the narrowest type that still resolves a typical entry."""
    Q = model.matrix
    size = max(Q.data.size, 1)
    # Nothing is rounded to int8: a long search would find the optimum of the rounding errors too.
    ladder = [(2**13 - 1, 32), (2**29 // max(Q.longest, 1), 512)] * (size > SMALL)
    ladder += [(min(2**31 - 1, 2**55 // size), 2**20), (2**55 // size, 0)]
    for top, steps in ladder:
        scale = math.ldexp(1, min(math.frexp(top)[1] - 1 - math.frexp(largest)[1], 1000))
        if 2 * scale * largest <= top:
            scale *= 2
        if model.exact and scale >= 1:
            return 1
        if typical * scale >= steps and not (model.exact and size <= SMALL and steps):
            break
    return scale


def _rounded(model: Model, sample: Vector, deadline: Deadline) -> Model | None:
    Q = model.matrix
    # No row, or no column, can make up for an entry below `floor`, so capping there changes no
    # optimum.
    gains = (model.c + Q.row_positive).max(initial=0), (model.d + Q.col_positive).max(initial=0)
    floor, largest = -2.0 * min(gains) - model.exact, Q.largest
    if model.constraints:  # constraints can force a penalty, so only extreme entries are capped
        floor -= FAR_OUT * _typical(sample, largest)
    if 0 < -4 * floor < largest:
        largest = max(-floor, Q.data.max().item())
    scale = _scale(model, largest, _typical(np.maximum(sample, -largest), largest))
    if model.exact and scale == 1 and largest == Q.largest:
        return model
    top = round(largest * scale)
    data = np.empty(Q.data.shape, integer_type(top))
    real: Any = np.float32 if Q.data.dtype == np.float32 and 2**-99 < scale < 2**99 else np.float64
    for part in blocks(data):
        block = np.maximum(Q.data[part], -largest, dtype=real)
        data[part] = np.rint(np.multiply(block, scale, out=block), out=block)
        if deadline.expired():
            return None
    matrix = Matrix((Q.m, Q.n), data, top + 1 if top > 2**23 else top, Q.indptr, Q.indices)

    def linear(side: int, vector: Vector, positive: Vector, negative: Vector) -> Vector:
        """Clip the linear terms at the level from which Q cannot change a variable's best value."""
        reach = 2.0**58 / scale if scale > 1 else math.inf
        if not model.constraints:
            low, high = -positive - 1, 1 - negative
        else:  # once the multiplier exceeds Q's range, a response depends only on the ranking
            span = int((positive - negative).max()) + 1
            multiplier = model.constraint(side).multiplier(vector)
            vector = vector - (
                multiplier - np.clip(multiplier, -2 * span / scale, 2 * span / scale)
            )
            low, high = np.array([-4 * span, 4 * span])
        return np.rint(np.clip(np.clip(vector, -reach, reach) * scale, low, high))

    c = linear(0, model.c, matrix.row_positive, matrix.row_negative)
    d = linear(1, model.d, matrix.col_positive, matrix.col_negative)
    return Model(matrix, c, d, True, model.constraints)


def proxy_of(model: Model, deadline: Deadline) -> Model | None:
    """The model to search, which may be `model` itself. None if the deadline passes first."""
    sample = _sample(model.matrix.data)
    proxy = _rounded(model, sample, deadline)
    if proxy is None or deadline.expired():
        return None
    Q = proxy.matrix
    density = Q.data.size / (Q.m * Q.n) if Q.sparse else np.count_nonzero(sample) / len(sample)
    thin = density < min(THIN * (1 / Q.m + 1 / Q.n), 0.15)
    if Q.sparse and density >= DENSE_FROM and not thin:
        matrix = Matrix((Q.m, Q.n), Q.array().toarray(), Q.largest)
    elif not Q.sparse and (density < SPARSE_BELOW or thin) and not has_groups(model.constraints):
        from scipy.sparse import csr_array

        matrix = store("Q", csr_array(Q.data))
    else:
        return proxy
    return Model(matrix, proxy.c, proxy.d, True, model.constraints)
