"""What one proven singular value says about a problem whose answer is a small block.

Take any P >= Q, entry by entry, positive weights a and b, and any number lambda. Let sigma be at
least the norm of M = diag(a)^-1/2 (P + lambda ab') diag(b)^-1/2, and s^2 = (a.x)(b.y). A binary
vector is its own square, so the vectors a^1/2 x and b^1/2 y have lengths whose product is s, and

    x'Qy <= x'(P + lambda ab')y - lambda s^2 <= sigma s - lambda s^2.

Linear terms are one more row and column, whose variables are always 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Vector
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation.flow import EPSILON, unscale

ROOM = 2.0**-20  # a relative margin in tests that fix a variable, far above their rounding errors
INVERSE_SECONDS = 4e-11  # times the cube of the smaller dimension; it cannot be interrupted


def extreme_sums(weights: Vector, size: Range) -> tuple[float, float]:
    """The least and the greatest a.x, rounded outward. The last weight is always counted."""
    ranked, error = np.sort(weights[:-1]), (len(weights) + 8) * EPSILON
    least, most = ranked[: size.low].sum(), ranked[len(ranked) - size.high :].sum()
    return float((least + weights[-1]) * (1 - error)), float((most + weights[-1]) * (1 + error))


def span(a: Vector, b: Vector, sizes: Sizes) -> tuple[float, float]:
    """The range of s."""
    rows, cols = extreme_sums(a, sizes.rows), extreme_sums(b, sizes.cols)
    return math.sqrt(rows[0] * cols[0]), math.sqrt(rows[1] * cols[1])


def summit(sigma: float, curvature: float, low: float, high: float) -> float:
    """The s from low to high at which sigma s - lambda s^2 is greatest."""
    return high if 2 * curvature * high <= sigma else max(sigma / (2 * curvature), low)


@dataclass(frozen=True, eq=False)
class Envelope:
    """2^exponent f(x, y) <= sigma s - curvature s^2 + constant, for every binary x and y."""

    sigma: float
    curvature: float
    constant: float
    exponent: int
    a: Vector  # the last is the weight of the extra row: 0 without one
    b: Vector
    gram: Vector | None = None  # the lower triangle of MM' or M'M, whichever is the smaller
    side: int = 0  # that of `gram`: 0 for x, 1 for y

    def bound(self, sizes: Sizes) -> float:
        s = summit(self.sigma, self.curvature, *span(self.a, self.b, sizes))
        terms = self.sigma * s, -self.curvature * s * s, self.constant
        return unscale(sum(terms) + 8 * EPSILON * sum(map(abs, terms)), self.exponent)

    def _range_of_s(self, sizes: Sizes, value: float) -> tuple[float, float, float] | None:
        """Return (v, low, high), or None if the envelope says nothing about `value`.

        A solution worth `value` has sigma s - lambda s^2 >= v, so s lies between that parabola's
        roots, low and high.
        """
        if not -self.bound(sizes) < value <= self.bound(sizes):
            return None
        scaled = math.ldexp(value, self.exponent)
        v = scaled - self.constant - ROOM * (abs(scaled) + abs(self.constant))
        if not v > 0:
            return None
        larger = self.sigma + math.sqrt(max(self.sigma**2 - 4 * self.curvature * v, 0))
        low, high = span(self.a, self.b, sizes)
        if self.curvature > 0:
            high = min(high, larger / (2 * self.curvature))
        return v, max(low, 2 * v / larger), high

    def narrowed(self, sizes: Sizes, value: float) -> Sizes:
        """The sizes, among these, of all solutions that are worth `value` or more."""
        if (window := self._range_of_s(sizes, value)) is None:
            return sizes
        ranges, weights = list(sizes), (self.a, self.b)
        for side in (0, 1):
            least, most = extreme_sums(weights[1 - side], ranges[1 - side])
            ranked, extra = np.sort(weights[side][:-1]), weights[side][-1]
            # The sums that each number of ones can reach, from 0 ones up.
            lightest, heaviest = (np.cumsum(np.r_[extra, w]) for w in (ranked, ranked[::-1]))
            low = int((heaviest * most * (1 + ROOM) < window[1] ** 2).sum())
            high = int((lightest * least * (1 - ROOM) <= window[2] ** 2).sum()) - 1
            low, high = max(low, ranges[side].low), min(high, ranges[side].high)
            if low <= high:
                ranges[side] = Range(low, high)
        return Sizes(*ranges)

    def absent(self, sizes: Sizes, value: float, deadline: Deadline) -> Vector | None:
        """Marks variables, among x and then y, that are 0 in every such solution, or is None.

        With z = a^1/2 x and G = MM', such a solution has |M'z| >= rho |z|, where rho is the least
        of v/s + lambda s. So z'Hz <= (theta - rho^2) a.x for H = theta I - G, and by the
        Cauchy-Schwarz inequality a_i x_i <= (H^-1)_ii z'Hz. Any theta above sigma^2 will do.
        """
        from scipy.linalg import lapack

        G, window = self.gram, self._range_of_s(sizes, value)
        if G is None or window is None or INVERSE_SECONDS * len(G) ** 3 > deadline.remaining():
            return None
        v, low, high = window
        s = high if self.curvature * high**2 <= v else max(math.sqrt(v / self.curvature), low)
        rho = min(max(v / s + self.curvature * s, 0), self.sigma)
        # The last term keeps H so far from singular that its inverse has digits to spare, and is
        # counted twice to cover the rounding of G and of its factorisation.
        spare = 1e-4 * self.sigma**2
        theta = self.sigma**2 + (self.sigma**2 - rho**2) / 4 + spare
        own, other = (self.b, self.a) if self.side else (self.a, self.b)
        least = extreme_sums(other, sizes[1 - self.side])[0]
        most = extreme_sums(own, sizes[self.side])[1]
        reach = (theta - rho**2 + spare) * (min(most, high**2 / least) if least else most)
        if reach >= theta * own.max():  # no (H^-1)_ii is below 1/theta
            return None
        factor, failed = lapack.dpotrf(theta * np.eye(len(G)) - G, lower=True)
        if failed:
            return None
        inverse = lapack.dtrtri(factor, lower=True)[0][:, : len(own) - 1]
        marks = [np.zeros(len(weights) - 1, bool) for weights in (self.a, self.b)]
        marks[self.side] = np.einsum("ij,ij->j", inverse, inverse) * reach * 1.001 < own[:-1]
        return np.concatenate(marks)
