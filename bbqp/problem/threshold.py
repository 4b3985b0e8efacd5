"""A matrix minus a threshold: explicit if the matrix is dense, and implicit if it is sparse."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from bbqp._core import add_rows
from bbqp.problem.constraints import Constraints
from bbqp.problem.model import Model, pick_sum
from bbqp.problem.problem import Problem, model_of
from bbqp.problem.types import Bits, Vector
from bbqp.problem.validation import INTEGER_LIMIT, too_large
from bbqp.problem.valuation import RESOLUTION, Valuation


def subtract(A: Vector, threshold: float) -> Vector:
    """A - threshold as a new array: exact for integers, and otherwise rounded once."""
    if A.dtype.kind == "f" or threshold % 1:
        with np.errstate(over="ignore"):  # Problem refuses what overflows
            return np.subtract(A, threshold, dtype=np.float64)
    whole = int(threshold)
    ends = (int(A.min()), int(A.max())) if A.size else (whole, whole)
    largest = max(abs(end - whole) for end in ends)
    if largest >= INTEGER_LIMIT:
        raise too_large("A - threshold")
    # Each difference fits the type, so any intermediate wrap-around cancels.
    dtype = np.dtype(np.int16 if largest < 2**15 else np.int64)
    return A.astype(dtype) - np.array(whole % 2**64, np.uint64).astype(dtype)


class ThresholdModel(Model):
    """Maximise x'(Q - threshold)y for a sparse Q. A gradient reads only chosen rows or columns."""

    def __init__(self, plain: Model, threshold: float, sizes: Constraints | None = None) -> None:
        Q = plain.matrix
        mass = (Q.row_positive - Q.row_negative).sum().item() + abs(threshold) * Q.m * Q.n
        exact = plain.exact and threshold % 1 == 0 and mass < INTEGER_LIMIT
        if not mass < 2.0**1000:
            raise ValueError(
                "the absolute values of A - threshold sum past 2^1000; scale them down"
            )
        super().__init__(Q, plain.c, plain.d, exact, sizes)
        self.plain, self.threshold = plain, int(threshold) if exact else float(threshold)

    def within(self, constraints: Constraints | None) -> Model:
        return ThresholdModel(self.plain, self.threshold, constraints)

    @cached_property
    def row_sums(self) -> Vector:
        return self.plain.row_sums - self.threshold * self.n

    @cached_property
    def col_sums(self) -> Vector:
        return self.plain.col_sums - self.threshold * self.m

    def degrees(self, side: int, other: Vector) -> Vector:
        """Qy (side 0) or Q'x, in the type that is exact for Q."""
        lines = self.matrix if side else self.matrix.transposed()
        sums = add_rows(lines, other, self.plain.field_type, 0, lines.m)
        return sums.astype(np.int64) if sums.dtype.kind == "i" else sums

    def gradient_x(self, y: Vector) -> Vector:
        return self.degrees(0, y) - self.threshold * y.sum().item()

    def gradient_y(self, x: Vector) -> Vector:
        return self.degrees(1, x) - self.threshold * x.sum().item()

    def value(self, x: Vector, y: Vector) -> float:
        cells = int(np.count_nonzero(x)) * int(np.count_nonzero(y))
        value = Fraction(pick_sum(self.degrees(1, x), y)) - Fraction(self.threshold) * cells
        return int(value) if self.exact else float(value)

    def rxoy(self, y: Vector) -> tuple[Bits, Bits, float]:
        x = self.best_response(0, self.gradient_x(y))
        y = self.best_response(1, self.gradient_y(x))
        return x, y, self.value(x, y)

    def above_average(self) -> tuple[Bits, Bits, float]:
        """With no linear terms, every y = l/n with l > 0 has the same best response."""
        x = self.best_response(0, self.row_sums)
        y = self.best_response(1, self.gradient_y(x))
        return x, y, self.value(x, y)

    @cached_property
    def positive_mass(self) -> float:
        return self.plain.positive_mass + max(-self.threshold, 0) * self.m * self.n

    @property
    def slack(self) -> float:
        terms = 8 if self.plain.exact else self.m + self.n + 8
        return 0 if self.exact else terms * 2.0**-52 * self.positive_mass

    def gains(self) -> Vector:
        """What each stored entry is worth, where that is positive."""
        return subtract(self.matrix.data, self.threshold).clip(0)

    def simple_bound(self) -> float:
        """The sum of the gains above the threshold, over as many rows or columns as are allowed."""
        for side, size in enumerate(self.sizes or ()):
            # That side is all ones, so its best response is optimal.
            if size.low == (self.m, self.n)[side]:
                sums = (self.col_sums, self.row_sums)[side]
                total = pick_sum(sums, chosen := self.best_response(1 - side, sums))
                surely_empty = not chosen.any() and sums.max(initial=-1) < -self.slack
                if self.exact or abs(total) <= self.positive_mass:  # which `slack` allows for
                    return 0 if surely_empty else total + 4 * self.slack
        gains, zeros = self.gains(), self.m * self.n - self.matrix.data.size
        total = gains.sum(dtype=self.c.dtype).item() + max(-self.threshold, 0) * zeros
        if self.sizes:
            best = max(gains.max(initial=0).item(), -self.threshold)
            total = min(total, best * self.sizes.rows.high * self.sizes.cols.high)
        if self.sizes and self.threshold >= 0:
            A, above = self.matrix.array(), (gains > 0).astype(self.plain.c.dtype)
            values, counts = (
                type(A)((v, A.indices, A.indptr), A.shape) for v in (A.data * above, above)
            )
            for side, size in enumerate(self.sizes):
                lines = values.sum(1 - side) - self.threshold * counts.sum(1 - side)
                most = np.sort(lines)[::-1][: size.high].sum().item()
                total = min(total, most) if most > 0 else total
        return total + 4 * self.slack if total else total  # NumPy sums pairwise


class ThresholdValuation(Valuation):
    def __init__(self, p: Problem, threshold: float, sizes: Constraints | None = None) -> None:
        self.problem, self.model = p, ThresholdModel(model_of(p), threshold, sizes)

    def tolerance(self, x: Vector, y: Vector, value: float) -> float:
        if self.model.exact or (value == 0 and self.model.simple_bound() == 0):
            return 0
        return self.model.tolerance + 4 * math.ulp(value)

    def resolves(self, x: Vector, y: Vector, value: float) -> bool:
        return self.tolerance(x, y, value) <= RESOLUTION * abs(value)
