"""The model of a biclique problem: integer weights, and the empty biclique for "none yet"."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bbqp._core import Matrix
from bbqp.biclique.limits import Limits
from bbqp.problem import Problem, model_of
from bbqp.problem.model import Model
from bbqp.problem.storage import blocks
from bbqp.problem.types import Bits, Vector
from bbqp.problem.valuation import RESOLUTION, Valuation
from bbqp.results import Result

# Negative weights are capped at this multiple of the loss that may be unavoidable.
PENALTY = 2.0**20


def block(Q: Matrix, x: Vector, y: Vector) -> Vector:
    """The stored entries in these rows and columns, row by row."""
    rows, cols = np.flatnonzero(x), np.flatnonzero(y)
    if not Q.sparse:
        return Q.data[np.ix_(rows, cols)].ravel()
    places = _places(Q, rows)
    return Q.data[places[y[Q.indices[places]] > 0]]


def _places(Q: Matrix, rows: Vector) -> Vector:
    """Where a sparse matrix stores these rows' entries."""
    starts, lengths = Q.indptr[rows], Q.indptr[rows + 1] - Q.indptr[rows]
    return np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths)


class BicliqueModel(Model):
    """Each nonzero entry of an integer matrix is an edge."""

    def __init__(self, matrix: Matrix, limits: Limits) -> None:
        super().__init__(matrix, np.zeros(matrix.m), np.zeros(matrix.n), True)
        self.limits, self.edges = limits, int(np.count_nonzero(matrix.data))
        losses = int(matrix.row_negative.sum())
        # The value of the empty biclique. If it is not allowed, this is below every allowed value.
        self.nothing = 0 if limits.empty or not losses else losses - 1
        self.weighted = self.positive_mass != self.edges * matrix.largest

    def value(self, x: Vector, y: Vector) -> float:
        """The weight, or less than `nothing` if (x, y) is not an allowed biclique."""
        k, columns = int(np.count_nonzero(x)), int(np.count_nonzero(y))
        if k == columns == 0:
            return self.nothing
        weights = block(self.matrix, x, y)
        allowed = self.limits.sizes.admits(x, y) and self.limits.other_side_sizes(0, k).admits(y)
        if not allowed or np.count_nonzero(weights) < k * columns:
            return self.nothing - 1
        return int(weights.sum(dtype=np.int64))

    def best_corner(self) -> tuple[Bits, Bits, float]:
        return np.zeros(self.m, np.uint8), np.zeros(self.n, np.uint8), self.nothing

    def _common(self, side: int, members: Vector) -> tuple[Vector, Vector]:
        """The mask of these vertices' common neighbours, and the weight of each one's edges."""
        Q = self.matrix
        if Q.sparse:
            Q = Q.transposed() if side else Q
            places = _places(Q, members)
            common = np.bincount(Q.indices[places], minlength=Q.n) == len(members)
            weights = Q.data[places[common[Q.indices[places]]]].reshape(len(members), -1)
        else:
            weights = Q.data.take(members, 1).T if side else Q.data[members]
            common = weights.all(axis=0)
            weights = weights[:, common]
        return common, weights.sum(axis=0, dtype=np.int64)

    def maximal(self, x: Bits, y: Bits) -> tuple[Bits, Bits]:
        """Extend a biclique until nothing that the sizes allow would add weight."""
        while True:
            pair = self._with_another_pair(x.copy(), y.copy()) if self.limits.balanced else None
            if pair is None and (rows := self.completed(1, np.flatnonzero(y))):
                pair = self.completed(0, np.flatnonzero(rows[0]))
            if pair is None or self.value(*pair) <= self.value(x, y):
                return x, y
            x, y = pair

    def _with_another_pair(self, x: Bits, y: Bits) -> tuple[Bits, Bits]:
        """Add the row and the column that gain most together, if any fit and gain."""
        from scipy.sparse import coo_array

        (rows, row_gains), (cols, col_gains) = (
            (np.flatnonzero(common & (own == 0)), gains[own[common] == 0])
            for side, own, other in ((1, x, y), (0, y, x))
            for common, gains in [self._common(side, np.flatnonzero(other))]
        )
        edges = coo_array(self.matrix.array()[rows][:, cols])
        totals = row_gains[edges.row] + col_gains[edges.col] + edges.data
        if totals.max(initial=0) > 0 and np.count_nonzero(x) < self.limits.sizes.rows.high:
            x[rows[edges.row[totals.argmax()]]] = y[cols[edges.col[totals.argmax()]]] = 1
        return x, y

    def completed(self, side: int, members: Vector) -> tuple[Bits, Bits] | None:
        """(x, y) for these vertices of one side and the best of their common neighbours.

        None if they have too few.
        """
        shape, (common, gains) = (self.m, self.n), self._common(side, members)
        allowed = self.limits.other_side_sizes(side, len(members))
        if not allowed.low <= min(len(gains), allowed.high):
            return None
        own, other = np.zeros(shape[side], np.uint8), np.zeros(shape[1 - side], np.uint8)
        own[members], other[common] = 1, allowed.best_response(gains)
        return (other, own) if side else (own, other)


def _forced_loss(Q: Matrix, limits: Limits) -> float:
    """A loss that some edge of every allowed biclique reaches.

    Each of its vertices has at least the other side's minimum size as its degree, so one of its
    edges is at least that far down its sorted weights. If stars are allowed, one of them has no
    edge that loses more.
    """
    from scipy.sparse import coo_array

    edges = coo_array(Q.array())
    weights, loss = edges.data, 0.0
    for lines, low in (edges.row, limits.sizes[1].low), (edges.col, limits.sizes[0].low):
        if np.bincount(lines[weights > 0]).max(initial=0) >= low:
            continue  # some vertex has enough positive edges, so the loss is 0
        degrees = np.bincount(lines)
        places = (degrees.cumsum() - degrees)[degrees >= low] + low - 1
        if len(places):
            loss = max(loss, -float(weights[np.lexsort((-weights, lines))[places]].max()))
    return loss


def _integer_copy(Q: Matrix, limits: Limits) -> tuple[Matrix, int]:
    """(W, e): the same edges, with integer weights such that W * 2^e >= Q, entry by entry.

    Penalties are capped first, so that they cost the other weights no precision. If stars are
    allowed, no optimum includes a capped edge. Otherwise `_excess` reveals one that does.
    """
    data, gains = Q.data, float(Q.row_positive.sum())
    mass = gains - float(Q.row_negative.sum())
    if float(data.min(initial=0)) < -2 * gains:
        data = data.astype(np.float64)
        # Keep this order of summation: stored checkpoints depend on it.
        gains = float(np.maximum(data, 0).sum())
        stars = min(low for low, _ in limits.sizes) == 1
        typical = 0.0 if stars else float(np.median(np.abs(data[data != 0])))
        cap = PENALTY * max(typical, _forced_loss(Q, limits))
        np.maximum(data, -max(2 * gains, cap), out=data)
        mass = float(np.abs(data).sum())
    exponent, whole = math.frexp(mass)[1] - 59, np.empty(data.shape, np.int64)
    for part in blocks(data):
        rounded = np.ceil(np.ldexp(data[part], -exponent, dtype=np.float64))
        whole[part] = rounded + ((rounded == 0) & (data[part] != 0))  # 0 would be no edge
    lists = (Q.indptr, Q.indices) if Q.sparse else ()
    return Matrix((Q.m, Q.n), whole, int(max(whole.max(), -whole.min())), *lists), exponent


class BicliqueValuation(Valuation):
    """Integer weights are used as they are. Floats are rounded up to a grid of 59 bits.

    Rounding lowers no biclique's weight, so a bound on the copy holds for the floats. The copy's
    optimal biclique is within its own excess, which is measured, of the true optimum.
    """

    model: BicliqueModel

    def __init__(self, p: Problem, limits: Limits) -> None:
        self.problem, self.given, exponent = p, model_of(p).matrix, 0
        whole = self.given
        if not whole.whole:
            whole, exponent = _integer_copy(whole, limits)
        self.model, self.unit = BicliqueModel(whole, limits), Fraction(2) ** exponent

    def user_value(self, x: Vector, y: Vector, value: float) -> float:
        if value < self.model.nothing + (not self.model.limits.empty):
            return -math.inf
        return value if self.given.whole else math.fsum(block(self.given, x, y).tolist())

    def user_bound(self, bound: float) -> float:
        if self.given.whole:
            return bound
        exact = self.unit * math.floor(bound)
        return float(exact) if float(exact) >= exact else math.nextafter(float(exact), math.inf)

    def tolerance(self, x: Vector, y: Vector, value: float) -> float:
        if self.given.whole or not x.any():
            return 0
        excess, mass = self._excess(x, y, value)
        return min(excess, RESOLUTION * mass) + int(
            np.count_nonzero(x) + np.count_nonzero(y)
        ) * math.ulp(mass)

    def resolves(self, x: Vector, y: Vector, value: float) -> bool:
        if self.given.whole or not x.any():
            return True
        excess, mass = self._excess(x, y, value)
        return excess <= RESOLUTION * mass

    def _excess(self, x: Vector, y: Vector, value: float) -> tuple[float, float]:
        """How much the copy overrates a biclique, and the copy's absolute weight of it."""
        excess = self.unit * int(value) - Fraction(self.user_value(x, y, value))
        mass = self.unit * int(np.abs(block(self.model.matrix, x, y)).sum())
        return max(float(excess), 0.0), float(mass)


def shown(result: Result) -> Result:
    """The user's result: without the empty biclique as a placeholder or a runner-up."""
    solutions = [each for each in result.solutions if each.value > -math.inf]
    solutions[1:] = [each for each in solutions[1:] if each.x.any()]
    history = [each for each in result.history if each[1] > -math.inf]
    changes: dict[str, Any] = {"solutions": solutions, "history": history}
    if not solutions:
        changes |= {"value": 0, "optimal": False, "feasible": False}
        if result.optimal:
            changes |= {"bound": 0, "status": "infeasible"}
    return replace(result, **changes)
