"""Both LP relaxations as one minimum cut.

Eliminating the extra variables leaves a concave function on the box, with κ = ½ for ILP1 and
κ = ¼ for ILP2:

    cx + dy + Σ_{q>0} q((x_i + y_j)/2 − κ|x_i − y_j|)
            + Σ_{q<0} q((x_i + y_j − 1)/2 + κ|x_i + y_j − 1|)

Its linear coefficients h are terminal capacities, and its absolute values are arcs of capacity
κ|q|. For every flow it is at most its value at (½, ½) plus half the excess that the flow leaves,
with equality for a maximum flow. Everything is counted in units of κ, to stay in integers.

Integer data is used as it is. For floats the flow runs on a rounded copy, on a grid of 2^-59 of
their mass. Its capacities are rounded toward zero, so each of its flows is a flow of the true
network, and the rounding of h is added to the bound.
"""

import math
from fractions import Fraction

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Model
from bbqp.relaxation._flow import Network

UNITS = {"ilp1": 2, "ilp2": 4}  # 1/κ
EPSILON = 2.0**-52
TINY, LIFT = 2.0**-800, 400  # floats of less mass are first multiplied by 2^LIFT, which is exact


def scale_in_place(values: np.ndarray, exponent: int) -> np.ndarray:
    """values *= 2^exponent, several times faster than `np.ldexp`."""
    if exponent > 1000:  # the factor itself would overflow
        values *= 2.0**1000
        exponent -= 1000
    values *= 2.0**exponent
    return values


def unscale(bound: float, exponent: int) -> float:
    """An upper bound on bound / 2^exponent. Only a nearly subnormal result needs rounding."""
    try:
        result = math.ldexp(bound, -exponent)
    except OverflowError:
        return math.inf
    return math.nextafter(result, math.inf) if bound and abs(result) < 2.0**-1021 else result


def minimum_cut(
    model: Model, deadline: Deadline, formulation: str
) -> tuple[np.ndarray, Fraction | float, bool]:
    """Return the LP point (x, then y), a bound on the LP's optimum, and whether the flow finished.

    The bound is a Fraction for an exact model. Unfinished, the point is all ½.
    """
    matrix, units = model.matrix, UNITS[formulation]
    linear = np.concatenate([model.c, model.d])
    positive = np.concatenate([matrix.row_positive, matrix.col_positive], dtype=linear.dtype)
    negative = np.concatenate([matrix.row_negative, matrix.col_negative], dtype=linear.dtype)
    mass, lift = model.positive_mass, 0
    if not model.exact:
        losses = 0 if formulation == "ilp1" else -float(negative.sum() + linear.clip(max=0).sum())
        # Next to such small gains, a penalty of 1 acts like any larger one.
        if mass + losses < TINY:
            lift, mass = LIFT, math.ldexp(mass, LIFT)
            linear, positive, negative = (
                np.ldexp(np.maximum(part, -1), lift) for part in (linear, positive, negative)
            )
    gain = positive[: model.m].sum().item()

    one_way = False
    if formulation == "ilp1":
        if not model.exact:
            # A variable that costs more than it can ever gain stays 0 at a lower cost too,
            # and then does not drown the other coefficients in its rounding error.
            if mass == 0:
                return np.zeros(linear.size), 0.0, True
            linear = np.maximum(linear, -1.5 * positive - mass / linear.size / 8)
        # Starting with the negative arcs full one way takes them out of h. That leaves far less
        # to move when they are penalties, and far more when they balance the positive ones.
        h = 2 * linear + positive
        one_way = bool(np.abs(h).sum() < np.abs(h + negative).sum())
    if one_way:
        negative = np.zeros_like(negative)
    h = (2 * linear + positive + negative) * (units // 2)

    scale = 0.0
    if not model.exact:
        magnitude = units * float((np.abs(linear) + positive / 2 - negative / 2).sum())
        scale = math.ldexp(1, min(59 - math.frexp(magnitude)[1], 1023))
        h = np.rint(h * scale).astype(np.int64)
    excess = np.empty(2 * h.size, np.int64)
    excess[0::2], excess[1::2] = h, -h
    doubled = None
    if not deadline.stopped:
        doubled = Network(matrix, excess, scale, one_way, deadline, 2.0**lift).solve()
    left = int(np.maximum(excess, 0, out=excess).sum())

    at_half = linear.sum().item() + gain  # twice the value at (½, ½)
    bound: Fraction | float
    if model.exact:
        bound = Fraction(units * at_half + left, 2 * units)
    else:
        rounding = (h.size + 8) * EPSILON * magnitude / 2 + h.size / scale
        bound = unscale(at_half / 2 + (left / scale / 2 + rounding) / units, lift) + model.slack
    if doubled is None:
        return np.full(h.size, 0.5), bound, False
    return doubled / 2, bound, True
