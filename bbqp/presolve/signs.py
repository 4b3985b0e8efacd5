"""Variables whose best value is the same whatever the others are."""

from __future__ import annotations

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve._signs import propagate
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model, Vector
from bbqp.problem.reduction import FREE, all_free


@valid_for(otherwise=all_free)  # a variable that can only lose may be needed to make up a size
def fix_by_sign(model: Model, deadline: Deadline, margin: float = 0) -> tuple[Vector, Vector]:
    """Fix each variable whose gradient cannot change sign, and what follows from that.

    Returns x and y as int8, with FREE for the rest. Some optimum agrees with them, also if
    `deadline` cuts the work short. With a `margin`, only gradients that stay that far from zero
    count, and then every solution that is less than `margin` below the optimum agrees with them.

    The ranges are sums of the true coefficients: exact for integer data. On floats
    a range that is near zero is off by a rounding error of that variable's own gains, so all the
    fixings together lose less than `model.slack`.
    """
    Q, m = model.matrix, model.m
    linear = np.concatenate([model.c, model.d])
    low = linear + np.concatenate([Q.row_negative, Q.col_negative])
    high = linear + np.concatenate([Q.row_positive, Q.col_positive])
    if (high <= -margin).any() or (low >= margin).any():
        fixed = propagate(Q, Q.transposed(), linear, low, high, margin, deadline)
    else:
        fixed = np.full(len(linear), FREE, np.int8)
    return fixed[:m], fixed[m:]
