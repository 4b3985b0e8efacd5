"""The form that every algorithm works on: a maximisation with no offset and no labels."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from bbqp._core import Matrix, add_rows, add_rows_coarsely, dot_rows, grid, round_rows
from bbqp.kernels.passes import over_rows
from bbqp.problem._small import Small, has_small_shape, read
from bbqp.problem.constraints import Constraints, SideConstraint
from bbqp.problem.groups import OneOfEach, as_groups
from bbqp.problem.sizes import Range, Sizes
from bbqp.problem.storage import FLOAT_LIMIT, inspect, store, whole_mass
from bbqp.problem.types import Bits, Vector
from bbqp.problem.validation import INTEGER_LIMIT, as_matrix, as_vector, too_large

SMALL_SPARSE_CELLS = 2**12  # above this, a sparse Q is not made dense for the small-problem kernels


def positive(values: Vector) -> Bits:
    """[values > 0]: ties go to 0, as in the paper."""
    return (values > 0).view(np.uint8)


def pick_sum(values: Vector, weights: Vector) -> float:
    """values . weights as a Python number, without BLAS and its threads."""
    return (values * weights).sum().item()


def _is_half(vector: Vector) -> bool:
    return vector.dtype != np.uint8 and bool((vector == 0.5).all())


class Model:
    """Maximise x'Qy + cx + dy. Immutable, and safe to share between threads.

    `exact` means that the data are integers and all arithmetic is in integers. Vectors are uint8
    when binary, and float64 otherwise. Only solutions that satisfy `constraints` count;
    `best_response` and `rxoy` respect them.
    """

    threshold: float = 0  # subtracted from every cell of Q; nonzero only in a ThresholdModel

    def __init__(
        self,
        matrix: Matrix,
        c: Vector,
        d: Vector,
        exact: bool,
        constraints: Constraints | None = None,
    ) -> None:
        self.constraints = constraints
        dtype = np.int64 if exact else np.float64
        self.matrix, self.m, self.n, self.exact = matrix, matrix.m, matrix.n, exact
        self.c, self.d = np.array(c, dtype), np.array(d, dtype)
        self.c.flags.writeable = self.d.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.matrix, self.c, self.d, self.exact, self.constraints)

    @classmethod
    def build(cls, Q: Any, c: Any = None, d: Any = None) -> Model:
        Q, _ = as_matrix("Q", Q)
        m, n = Q.shape
        return cls.over(store("Q", Q), as_vector("c", c, m), as_vector("d", d, n), Q.dtype)

    @classmethod
    def over(
        cls, matrix: Matrix, c: Vector, d: Vector, given: np.dtype[Any], negate: bool = False
    ) -> Model:
        """Join checked c and d to a stored Q that was given in type `given`."""
        exact = matrix.whole
        mass = int((matrix.row_positive - matrix.row_negative).sum()) if exact else 0
        integer_mass = 0 if given.kind == "f" else mass
        for name, vector in (("c", c), ("d", d)):
            if not vector.any():
                continue
            largest, whole, _ = inspect(vector)
            if not largest * len(vector) < FLOAT_LIMIT:
                raise ValueError(f"{name} has values too close to 2^1000; scale them down")
            exact = exact and whole
            part = whole_mass(vector, largest) if whole else 0
            mass += part
            integer_mass += 0 if vector.dtype.kind == "f" else part
        if integer_mass >= INTEGER_LIMIT:
            raise too_large("Q, c and d")
        exact = exact and mass < INTEGER_LIMIT
        if negate:
            c, d = (0 - v.astype(np.int64 if exact else np.float64) for v in (c, d))
        return cls(matrix, c, d, exact)

    @property
    def sizes(self) -> Sizes | None:
        """The constraints, for code that is `valid_for(Range)`. Any other kind raises an error."""
        if self.constraints is None or isinstance(self.constraints, Sizes):
            return self.constraints
        raise TypeError("this code is not valid for these side constraints")

    def constraint(self, side: int) -> SideConstraint:
        """The constraint on x (side 0) or on y. An unconstrained side gets the full Range."""
        return self.constraints[side] if self.constraints else Range(0, (self.m, self.n)[side])

    @cached_property
    def groups(self) -> tuple[OneOfEach, OneOfEach]:
        """Both sides as groups. One with a range of sizes is relaxed to free variables."""
        return as_groups(self.constraint(0), self.m), as_groups(self.constraint(1), self.n)

    def option_table(self) -> Vector:
        """Q, densely, between the options of `groups`. Row 0 holds d, and column 0 holds c."""
        (rows, cols), Q = self.groups, self.matrix
        table = np.zeros((1 + rows.starts[-1], 1 + cols.starts[-1]), self.c.dtype)
        table[1:, 0], table[0, 1:] = rows.gains(self.c), cols.gains(self.d)
        table[1:, 1:] = rows.gains(cols.gains((Q.array().toarray() if Q.sparse else Q.data).T).T)
        return table

    def admits(self, x: Vector, y: Vector) -> bool:
        return self.constraints is None or self.constraints.admits(x, y)

    def transposed(self) -> Model:
        constraints = self.constraints and self.constraints.transposed()
        return Model(self.matrix.transposed(), self.d, self.c, self.exact, constraints)

    def within(self, constraints: Constraints | None) -> Model:
        if constraints == self.constraints:
            return self
        return Model(self.matrix, self.c, self.d, self.exact, constraints)

    def best_response(self, side: int, gradient: Vector) -> Bits:
        """The best x (side 0) or y that has this gradient."""
        if self.constraints is None:
            return positive(gradient)
        return self.constraints[side].best_response(gradient)

    @cached_property
    def small(self) -> Small | None:
        """The coefficients as the kernels for small problems take them, if they can."""
        Q = self.matrix
        if type(self) is not Model or not has_small_shape(self.m, self.n):
            return None
        if Q.sparse and self.m * self.n > SMALL_SPARSE_CELLS:
            return None
        return read(Q.array().toarray() if Q.sparse else Q.data, self.c, self.d)

    @cached_property
    def field_type(self) -> np.dtype[Any]:
        """The narrowest type in which no gradient can overflow."""
        if not self.exact:
            return np.dtype(np.float64)
        return self.matrix.field_type(int(max(np.abs(v).max(initial=0) for v in (self.c, self.d))))

    @cached_property
    def row_sums(self) -> Vector:
        return self.matrix.row_positive + self.matrix.row_negative

    @cached_property
    def col_sums(self) -> Vector:
        return self.matrix.col_positive + self.matrix.col_negative

    def sums(self) -> tuple[float, float, float]:
        """The paper's alpha, beta and gamma: the sums of Q, c and d."""
        alpha = self.row_sums.sum().item()
        return alpha if self.exact else float(alpha), self.c.sum().item(), self.d.sum().item()

    @cached_property
    def positive_mass(self) -> float:
        """The sum of the positive coefficients.

        The terms of a solution that is worth 0 or more sum to at most twice this in absolute
        value, so it is the scale of rounding errors, however large the penalties are.
        """
        parts = self.matrix.row_positive, np.maximum(self.c, 0), np.maximum(self.d, 0)
        return sum(part.sum().item() for part in parts)

    @property
    def slack(self) -> float:
        """An upper bound on the rounding error in the value of any solution worth 0 or more."""
        return 0 if self.exact else (self.m + self.n + 8) * 2.0**-52 * self.positive_mass

    def slack_at(self, value: float) -> float:
        """The same for a solution of this value, which side constraints may force below 0."""
        return 0 if self.exact else self.slack + (self.m + self.n + 8) * 2.0**-52 * max(-value, 0)

    @property
    def tolerance(self) -> float:
        """How far above the value a bound may lie and still prove it optimal."""
        return 8 * self.slack

    def simple_bound(self) -> float:
        """A bound in O(m + n): each row takes all its positive entries or none, or each column."""
        Q, c, d = self.matrix, self.c, self.d
        by_rows = np.maximum(c + Q.row_positive, 0).sum() + np.maximum(d, 0).sum()
        by_cols = np.maximum(d + Q.col_positive, 0).sum() + np.maximum(c, 0).sum()
        return min(by_rows, by_cols).item() + self.slack

    def gradient_x(self, y: Vector) -> Vector:
        """c + Qy"""
        if _is_half(y):
            return self.c + self.row_sums / 2
        weights = y if self.exact else y.astype(np.float64, copy=False)
        return self.c + np.concatenate(over_rows(dot_rows, self.matrix, weights, self.field_type))

    def gradient_y(self, x: Vector) -> Vector:
        """d + Q'x"""
        if _is_half(x):
            return self.d + self.col_sums / 2
        return sum(over_rows(add_rows, self.matrix, x, self.field_type), self.d)

    def value(self, x: Vector, y: Vector) -> float:
        return self._value(x, y, None)

    def _value(self, x: Vector, y: Vector, gradient_y: Vector | None) -> float:
        """Always sum in one order, so that a float solution's value never depends on the caller."""
        if not self.exact and x.dtype == y.dtype == np.uint8 and self.small:
            return self.small.value(np.ascontiguousarray(x), np.ascontiguousarray(y))
        gradient = self.gradient_y(x) if gradient_y is None else gradient_y
        return pick_sum(gradient, y) + pick_sum(self.c, x)

    def _respond(self, side: int, other: Vector) -> Bits:
        """The best x (side 0) or y for the other side. Exact also for LP points in {0, ½, 1}."""
        gradient = self.gradient_y if side else self.gradient_x
        if _is_half(other):
            return positive(2 * self.d + self.col_sums if side else 2 * self.c + self.row_sums)
        if self._needs_halves(other):
            return positive(gradient(positive(other)) + gradient(positive(other - 0.5)))
        if side and other.dtype != np.uint8 and (signs := self._signs_y(other)) is not None:
            return positive(signs)
        return positive(gradient(other))

    def _signs_y(self, x: Vector) -> Vector | None:
        """A vector with the signs of d + Q'x, by an int16 estimate. None if many are in doubt."""
        Q = self.matrix
        steps = grid(Q, Q.col_positive, Q.col_negative)
        if not steps:
            return None
        coarse = np.rint(x * steps).astype(np.int16)
        signs = self.d + sum(over_rows(add_rows_coarsely, Q, coarse)) / steps
        doubtful = np.flatnonzero(
            np.abs(signs) <= (Q.col_positive - Q.col_negative) * 0.501 / steps
        )
        if 16 * len(doubtful) > self.n:
            return None
        signs[doubtful] = self.d[doubtful] + np.einsum("i,ij", x, Q.data.take(doubtful, 1))
        return signs

    def _needs_halves(self, vector: Vector) -> bool:
        """Is it in {0, 1/2, 1}, with sums too large for float64 to hold exactly?"""
        large = self.exact and self.field_type == np.int64 and vector.dtype != np.uint8
        return large and not (vector % 0.5).any()

    def rxoy(self, y: Vector) -> tuple[Bits, Bits, float]:
        """Round x against y, then optimise y (Theorem 10)."""
        if self.constraints is not None:
            x = self.best_response(0, self.gradient_x(y))
            gradient = self.gradient_y(x)
        elif _is_half(y) or self._needs_halves(y) or (self.exact and y.dtype == np.uint8):
            x = self._respond(0, y)
            gradient = self.gradient_y(x)
        else:
            real = self.c.astype(np.float64), y.astype(np.float64, copy=False)
            parts = over_rows(round_rows, self.matrix, *real, self.field_type)
            x = np.concatenate([bits for bits, _ in parts])
            gradient = sum((sums for _, sums in parts), self.d)
        y = self.best_response(1, gradient)
        return x, y, self._value(x, y, gradient)

    def above_average(self) -> tuple[Bits, Bits, float]:
        """A solution no worse than the average over the solutions of any one allowed size.

        That average is f at the mean x and the mean y, which rounding x and then optimising y
        cannot lower. It is linear in y's size, so the two ends of its range stand for all of it.
        """
        if self.constraints is None:
            return self.rxoy(np.full(self.n, 0.5))
        # The mean y is a sum of 0/1 vectors times weight / scale, which keeps integers exact.
        cols, scale = self.constraints.cols, max(self.n, 1)
        if isinstance(cols, Range):
            means = [[(size, self.row_sums)] for size in set(cols)]
        else:
            shares, bare = self.groups[1].shares(), self.without_linear()
            scale = math.lcm(*(share.denominator for share, _ in shares))
            means = [[(int(share * scale), bare.gradient_x(bits)) for share, bits in shares]]
        reach = np.abs(self.c) + self.matrix.row_positive - self.matrix.row_negative
        dtype = (
            object
            if self.exact and max(reach.max(initial=0).item(), 1) * scale >= 2**62
            else self.c.dtype
        )
        found = []
        for mean in means:
            terms = (
                sums.astype(dtype) * (k if self.exact else k / scale)
                for k, sums in [(scale, self.c), *mean]
            )
            x = self.best_response(0, sum(terms, np.zeros(self.m, dtype)))
            gradient = self.gradient_y(x)
            y = self.best_response(1, gradient)
            found.append((x, y, pick_sum(gradient, y) + pick_sum(self.c, x)))
        return max(found, key=lambda each: each[2])

    def without_linear(self) -> Model:
        return Model(self.matrix, 0 * self.c, 0 * self.d, self.exact)

    def ryox(self, x: Vector) -> tuple[Bits, Bits, float]:
        """Round y against x, then optimise x (Theorem 9)."""
        y = self._respond(1, x)
        gradient = self.gradient_x(y)
        x = positive(gradient)
        return x, y, pick_sum(gradient, x) + pick_sum(self.d, y)

    def best_corner(self) -> tuple[Bits, Bits, float]:
        """The best of the four solutions in which each side is all 0 or all 1 (Corollary 13)."""
        alpha, beta, gamma = self.sums()
        zero = 0 if self.exact else 0.0
        corners = [(zero, 0, 0), (beta, 1, 0), (gamma, 0, 1), (alpha + beta + gamma, 1, 1)]
        value, x, y = max(corners, key=lambda corner: corner[0])
        return np.full(self.m, x, np.uint8), np.full(self.n, y, np.uint8), value
