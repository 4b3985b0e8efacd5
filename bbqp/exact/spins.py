"""An integer spin problem that bounds a model from above and fits narrow SIMD lanes."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbqp.problem.model import Model, Vector
from bbqp.problem.sizes import Range

# For each lane width in bytes: the most that a column's, and all, absolute values may sum to.
# Each leaves as much again for the drifts of a plan.
ROOM = {2: (2**14 - 1, 2**30 - 1), 4: (2**30 - 1, 2**30 - 1), 8: (2**59, 2**59)}
# The sizes at which a spectral bound on the rounding error is worth its cost.
SPECTRAL_CELLS = 2**6, 2**16
ROUNDING = 2.0**-20


class Scale(NamedTuple):
    """f <= unit * floor((2^shift * value + offset) / 4), for a spin value and the model's f."""

    unit: Fraction
    shift: int
    offset: int

    def bound(self, value: int) -> Fraction:
        return self.unit * ((Fraction(2) ** self.shift * value + self.offset) // 4)

    def need(self, cutoff: float) -> int:
        """The least spin value of a solution with f > cutoff."""
        least = 4 * (Fraction(cutoff) // self.unit + 1)
        return math.ceil((least - self.offset) / Fraction(2) ** self.shift)


class Spins(NamedTuple):
    """Maximise s'Mt + u.s + v.t over s = 2x - 1 and t = 2y - 1."""

    M: Vector
    u: Vector
    v: Vector
    scale: Scale
    lane_bytes: int
    error: float  # what rounding to the lanes has added to the offset, in M's units
    ones: Range | None = None  # how many of s may be +1


def to_spins(
    model: Model, margin: float, lane_bytes: int, multipliers: tuple[float, float] = (0, 0)
) -> Spins:
    """The spin form of a model, rounded to the lanes' integer type with the error added back.

    Penalties are capped at a level that still keeps a solution `margin` below the optimum. That
    changes no solution of interest, and stops one huge entry from using up the precision. Neither
    step can lower any solution's value, so a proof is valid whatever `margin` and the precision
    are.

    The size constraints are relaxed with the Lagrange `multipliers`, whose constant term is added
    back exactly. That cannot lower a feasible solution's value either.
    """
    if 2 * (model.m + 1) * (model.n + 1) > ROOM[lane_bytes][1]:  # rounding alone would fill them
        lane_bytes = 8
    Q, c, d, unit = _as_integers(model, margin)
    size_constant = 0
    for linear, multiplier, allowed in zip((c, d), multipliers, model.sizes or (), strict=False):
        most = 2**56 // len(linear)  # so that no sum overflows
        whole = min(max(round(Fraction(multiplier) / unit), -most), most)
        linear -= whole
        size_constant += max(whole * allowed.low, whole * allowed.high)
    row_sums, col_sums = Q.sum(1), Q.sum(0)
    u, v = row_sums + 2 * c, col_sums + 2 * d
    constant = int(row_sums.sum()) + 2 * int(c.sum()) + 2 * int(d.sum()) + 4 * size_constant

    reach = np.abs(Q).sum(0) + np.abs(v)
    column_room, total_room = ROOM[lane_bytes]
    # Rounding adds up to a half to every entry.
    excess = max(
        int(reach.max()) / (column_room - model.m - 1),
        (int(reach.sum()) + int(np.abs(u).sum())) / (total_room - (model.m + 1) * (model.n + 1)),
    )
    shift = math.frexp(excess * (1 + 2.0**-40))[1]
    exact = Q, u, v
    if shift <= 0:
        rounded, error = [part << -shift for part in exact], 0
    else:  # halves go away from zero, which keeps any symmetry that changes signs
        rounded = [np.sign(part) * (abs(part) + (1 << shift - 1) >> shift) for part in exact]
        E, *rest = (a - (b << shift) for a, b in zip(exact, rounded, strict=True))
        error = _most_between_spins(E) + sum(int(np.abs(part).sum()) for part in rest)
    M, u, v = rounded
    scale, ones = Scale(unit, shift, constant + error), model.sizes and model.sizes.rows
    return Spins(M, u, v, scale, lane_bytes, error / 2.0**shift, ones)


def _most_between_spins(E: Vector) -> int:
    """An upper bound on s'Et over all spins, tighter than the absolute sum when errors cancel.

    s'Et <= sqrt(mn) sigma(E), and sigma^8 is at most the Frobenius norm of (EE')^4. Each product
    errs by a few units in the last place per row and column, which `ROUNDING` far exceeds.
    """
    total = int(np.abs(E).sum())
    if not (total and SPECTRAL_CELLS[0] <= E.size <= SPECTRAL_CELLS[1]):
        return total
    A = E / total
    gram = A @ A.T if len(A) <= len(A.T) else A.T @ A
    sigma = np.linalg.norm(np.linalg.matrix_power(gram, 4)) ** (1 / 8)
    return min(total, math.ceil(total * sigma * math.sqrt(E.size) * (1 + ROUNDING)))


def _as_integers(model: Model, margin: float) -> tuple[Vector, Vector, Vector, Fraction]:
    """Dense int64 Q, c, d and a unit. Times the unit, each is at least the model's own."""
    matrix, c, d = model.matrix, model.c, model.d
    Q = matrix.array(c.dtype)
    Q = Q.toarray() if matrix.sparse else Q
    gains = np.minimum.outer(c + matrix.row_positive, d + matrix.col_positive)
    Q = np.maximum(Q, -np.maximum(gains, 0) - margin)
    c, d = (
        np.maximum(c, -matrix.row_positive - margin),
        np.maximum(d, -matrix.col_positive - margin),
    )
    parts = [Q, c, d]
    if model.exact:
        divisor = math.gcd(*(int(np.gcd.reduce(part, axis=None)) for part in parts)) or 1
        Q, c, d = parts if divisor == 1 else (part // divisor for part in parts)
        return Q, c, d, Fraction(divisor)
    exponent = math.frexp(sum(np.abs(part).sum() for part in parts))[1] - 57
    Q, c, d = (np.ceil(np.ldexp(part, -exponent)).astype(np.int64) for part in parts)
    return Q, c, d, Fraction(2) ** exponent
