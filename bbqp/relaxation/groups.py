"""Bounds under groups. A side with a range of sizes is relaxed to free variables."""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Model, Vector
from bbqp.relaxation.certificate import OutOfTime, add_gram, eigenvalue_limit
from bbqp.relaxation.flow import EPSILON

ENTRY_SECONDS = 2e-8, 4e-7  # of the arg-max bound, dense and sparse, which nothing interrupts
SPECTRAL_CELLS = 2**24  # the largest table that is held densely for the spectral bound
BORDER = 0.8  # the norm that the linear terms are scaled to, as a share of the matrix's


def _by_columns(model: Model) -> float:
    """A bound that gives each column its own best row from every group, and c its own too."""
    (rows, cols), Q, dtype = model.groups, model.matrix, model.c.dtype
    if Q.sparse:  # a group's best entry counts as 0 at least, which it is unless all are stored
        group = np.zeros(Q.m + 1, np.int64)
        group[rows.variables] = np.arange(len(rows.sizes)).repeat(rows.sizes)
        pairs, places = np.unique(
            group[:-1].repeat(np.diff(Q.indptr)) * Q.n + Q.indices, return_inverse=True
        )
        tops, gains = np.zeros(len(pairs), dtype), np.zeros(Q.n, dtype)
        np.maximum.at(tops, places, Q.data.astype(dtype))
        np.add.at(gains, pairs % Q.n, tops)
    else:
        gains = rows.best(rows.gains(Q.data)).sum(0, dtype)
    parts = rows.best(rows.gains(model.c)), cols.best(cols.gains(model.d + gains))
    bound = sum(part.sum().item() for part in parts)
    return bound + model.slack_at(bound)


def arg_max_bound(model: Model, deadline: Deadline) -> float:
    """The better of `_by_columns` and its transpose.

    For a game it is at most a sure win's value.
    """
    Q = model.matrix
    if Q.data.size * ENTRY_SECONDS[Q.sparse] > deadline.remaining():
        return model.simple_bound()
    return min(_by_columns(model), _by_columns(model.transposed()))


def _norm_limit(B: Vector, deadline: Deadline) -> float:
    """A proven upper bound on the largest singular value."""
    B, scale = B if len(B) >= B.shape[1] else B.T, float(np.abs(B).max()) * math.sqrt(max(B.shape))
    if not scale:
        return 0
    gram = np.zeros((B.shape[1],) * 2)
    add_gram(gram, B / scale, deadline)
    return scale * math.sqrt(eigenvalue_limit(gram, len(B) + 4, deadline))


def centred_bound(model: Model, deadline: Deadline) -> float:
    """The spectral bound around the uniform point. Infinity if the time or the memory is short.

    Every x lies at the same distance from the uniform point u, and every y from v. So f is the
    average, plus linear terms, plus at most the two distances times the norm of Q with its
    groups centred. The linear terms are bounded apart, or else as a border of that matrix.
    """
    if (
        not 0
        < model.m * model.n
        <= min(SPECTRAL_CELLS, deadline.remaining() / ENTRY_SECONDS[0] / 4)
    ):
        return math.inf
    (rows, cols), table = model.groups, model.option_table().astype(np.float64)
    rounding = 16 * sum(table.shape) * EPSILON * float(np.abs(table).sum())
    for side in (rows, cols):  # each group's means go into row or column 0, which is always taken
        means = np.add.reduceat(table[1:], side.starts[:-1]) / side.sizes[:, None]
        table[0] += means.sum(0)
        table[1:] -= means.repeat(side.sizes, 0)
        table = table.T
    average, c, d = float(table[0, 0]), table[1:, 0], table[0, 1:]
    across, down = (float((1 - 1 / side.sizes).sum()) for side in (rows, cols))
    bound = math.inf
    try:
        norm = _norm_limit(table[1:, 1:], deadline)
        bound = rows.best(c).sum() + cols.best(d).sum() + norm * math.sqrt(across * down)
        if 0 < norm < math.inf and (c.any() or d.any()):
            s, t = (max(math.hypot(*line) / norm / BORDER, 1e-9) for line in (d, c))
            table[0, 0], d[:], c[:] = 0, d / s, c / t
            radii = math.sqrt((across + s * s) * (down + t * t))
            bound = min(bound, _norm_limit(table, deadline) * radii)
    except OutOfTime:
        pass
    return average + float(bound) * (1 + 1e-12) + rounding
