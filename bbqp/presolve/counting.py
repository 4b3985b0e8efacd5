"""Fix variables to 0 by counting. These are the rules that still hold when sizes are limited.

They decide on limits that are computed from the true coefficients and rounded outward, and since
nothing is fixed to 1, what is left is an exact copy of part of the model.
"""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model, Vector
from bbqp.problem.reduction import FREE, all_free
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation.counting import (
    TRANSPOSE_SECONDS,
    best_sum,
    every_size,
    row_limits,
    sum_up,
)
from bbqp.relaxation.flow import EPSILON


def _gradient_ranges(
    model: Model, deadline: Deadline, columns: Range, threshold: float
) -> tuple[Vector, Vector]:
    Q = model.matrix
    losses = np.minimum(-Q.row_negative * (1 + Q.n * EPSILON), columns.high * float(Q.largest))
    low = -sum_up(losses, columns.high * max(threshold, 0.0), -model.c.astype(float))
    high = row_limits(model, deadline, columns, threshold)
    return (np.ceil(low), np.floor(high)) if model.exact and threshold % 1 == 0 else (low, high)


def _dominated(low: Vector, high: Vector, allowed: Range) -> Vector:
    """Rows that some optimum leaves out, if each gradient lies between its `low` and `high`.

    Choose the best rows as if every gradient were at its lowest. A row that can never beat a chosen
    one can be swapped for any chosen row that a solution lacks. If the solution has all the chosen
    rows, then either they fill the size limit, so it cannot have this row, or it can drop this row,
    which gains nothing.
    """
    chosen = allowed.best_response(low).view(bool)
    cut = low[chosen].min(initial=math.inf)
    return ~chosen & (high <= (cut if chosen.sum() == allowed.high else min(cut, 0)))


def _sizes_worth(high: Vector, size: Range, rest: float, value: float) -> Range:
    """The range of row counts whose best gradients, plus `rest`, can add up to `value`."""
    ranked = np.r_[0, np.sort(high)[::-1][: size.high]]
    errors = (len(ranked) + 2) * EPSILON * np.cumsum(np.abs(ranked))
    enough = np.flatnonzero(sum_up(np.cumsum(ranked), errors, rest)[size.low :] >= value)
    return Range(size.low + int(enough[0]), size.low + int(enough[-1])) if len(enough) else size


@valid_for(Range, otherwise=lambda model, *_: (*all_free(model), every_size(model)))
def fix_by_counting(
    model: Model,
    deadline: Deadline,
    value: float = -math.inf,
    size_range: Sizes | None = None,
    threshold: float = 0,
) -> tuple[Vector, Vector, Sizes]:
    """One round of fixing on x'(Q - threshold)y + cx + dy. A further round may fix more.

    The optimum must be worth at least `value`, and `size_range` must admit every solution that is.
    Returns x and y as int8, each 0 or FREE, with which some optimum agrees, and a narrower
    size_range.
    """
    allowed = model.sizes or every_size(model)
    ranges = list(size_range or allowed)
    marks = [np.full(size, FREE, np.int8) for size in (model.m, model.n)]
    for side in (0, 1):
        if (
            deadline.expired()
            or side * TRANSPOSE_SECONDS * model.matrix.data.size > deadline.remaining()
        ):
            break
        view = model.transposed() if side else model
        low, high = _gradient_ranges(view, deadline, ranges[1 - side], threshold)
        dropped = _dominated(low, high, allowed[side])
        if value > -math.inf:
            rest = best_sum(view.d, ranges[1 - side])
            least, most = ranges[side] = _sizes_worth(high, ranges[side], rest, value)
            # Drop a row if it cannot reach `value` even together with the best other rows.
            company = best_sum(high, Range(max(least - 1, 0), max(most - 1, 0)))
            dropped |= (sum_up(high, company, rest) < value) | (most == 0)
        if len(dropped) - dropped.sum() >= ranges[side].low:
            marks[side][dropped] = 0
    return marks[0], marks[1], Sizes(*ranges)
