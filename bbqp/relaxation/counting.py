"""A bound from sizes alone: the best k rows, each with its own best l columns.

It is computed in floats, on the true coefficients, and every sum is rounded up.
"""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model, Vector
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation._counting import row_gains
from bbqp.relaxation.flow import EPSILON

TRANSPOSE_SECONDS = 2e-8  # for each entry; nothing interrupts it


def every_size(model: Model) -> Sizes:
    return Sizes(Range(0, model.m), Range(0, model.n))


def sum_up(*terms: Vector | float) -> Vector:
    """An upper bound on the true sum of numbers that each carry one rounding error of their own."""
    return np.asarray(sum(terms) + (len(terms) + 1) * EPSILON * sum(map(np.abs, terms)))


def best_sum(values: Vector, size: Range) -> float:
    """An upper bound on the largest sum of an allowed number of the values."""
    chosen = values[size.best_response(values).view(bool)].astype(float)
    return float(chosen.sum() + (len(chosen) + 2) * EPSILON * np.abs(chosen).sum())


def row_limits(model: Model, deadline: Deadline, columns: Range, threshold: float = 0) -> Vector:
    """For each row, an upper bound on its gradient when the number of columns is in `columns`."""
    Q = model.matrix
    each = float(sum_up(float(Q.largest), -threshold))
    gains = np.minimum(
        sum_up(Q.row_positive * (1 + Q.n * EPSILON), columns.high * max(-threshold, 0.0)),
        sum_up(max(each * columns.low, each * columns.high)),
    )
    if not deadline.expired():
        row_gains(Q, threshold, columns.low, columns.high, gains, deadline)
    return sum_up(gains, model.c.astype(float))


@valid_for(Range, otherwise=math.inf)
def counting_bound(
    model: Model, deadline: Deadline, sizes: Sizes | None = None, threshold: float = 0
) -> float:
    """A bound on x'(Q - threshold)y + cx + dy over the solutions that `sizes` admits.

    It takes time linear in the stored entries, and is valid however soon the deadline ends. It is
    an integer if the data and the threshold are.
    """

    def by_rows(model: Model, sizes: Sizes) -> float:
        rows = best_sum(row_limits(model, deadline, sizes.cols, threshold), sizes.rows)
        return float(sum_up(rows, best_sum(model.d, sizes.cols)))

    sizes = sizes or model.sizes or every_size(model)
    bound = by_rows(model, sizes)
    if TRANSPOSE_SECONDS * model.matrix.data.size < deadline.remaining():
        bound = min(bound, by_rows(model.transposed(), sizes.transposed()))
    return math.floor(bound) if model.exact and threshold % 1 == 0 else bound
