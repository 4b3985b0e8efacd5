"""A float problem term by term, as its user gave it, and an integer copy that bounds it.

Converting a cut, a spin glass or a QUBO to x'Qy + cx + dy turns a penalty into huge positive and
negative terms, whose float sum loses the digits of all other terms. Integers lose nothing. So the
penalties are capped, each term is rounded to a fine grid, and only then is the form converted.

Every step can only raise a solution's value. So a bound on the copy is a bound on the problem, and
the copy's optimal solution is within its own `excess`, which is measured, of the true optimum.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbqp.problem._small import DOMINANT, SMALLEST_MASS
from bbqp.problem.conversions import qubo_to_bipartite
from bbqp.problem.graphs import NotBipartite, two_colour
from bbqp.problem.model import Model, Vector

# What a term of weight 1 is worth when its two variables are (0, 0), (0, 1), (1, 0) and (1, 1).
TABLES = {"product": (0, 0, 0, 1), "cut": (0, 1, 1, 0), "spins": (1, -1, -1, 1)}
# The factor by which converting may enlarge the positive terms, and so the tolerance, of ordinary
# data.
CONVERSION_ROOM = 16


def _quadratic(kind: str) -> int:
    """What converting to binary multiplies a coupling by."""
    neither, second, first, both = TABLES[kind]
    return both - first - second + neither


class OriginalTerms(NamedTuple):
    """The data that a float conversion has rounded away, in the model's sense. Q has the rest."""

    kind: str
    tied: bool  # whether y is only a copy of x, as for a QUBO
    linear: tuple[Vector, Vector]  # on x and on y
    offset: float
    tolerance: float
    gains: float  # the sum of the terms that favour the objective, excluding penalties
    dominant: float = math.inf  # a spin term of at least this magnitude is a penalty
    needs_integer_copy: bool = False  # whether the converted floats are too imprecise to solve

    @classmethod
    def plain(cls, model: Model, offset: float) -> OriginalTerms:
        """For a problem that was not converted."""
        gains, linear = model.positive_mass, (model.c, model.d)
        tiny = not model.exact and 0 < gains < SMALLEST_MASS
        return cls(
            "product", False, linear, offset, model.tolerance, gains, needs_integer_copy=tiny
        )

    @classmethod
    def converted(
        cls, model: Model, kind: str, tied: bool, linear: tuple[Vector, Vector], offset: float
    ) -> OriginalTerms:
        """For a converted problem. The tolerance is set by the original terms, not penalties."""
        given = cls(kind, tied, linear, offset, 0, 0)
        Q, dominant = model.matrix, math.inf
        if tied or kind == "spins":
            couplings = _couplings(model, given).data if tied else Q.data.ravel().astype(float) / 4
            weights = np.concatenate([couplings, *linear])
            mass, gains = float(np.abs(weights).sum()), float(np.maximum(weights, 0).sum())
            if kind == "spins":
                dominant, gains = _spin_penalties(model, given, np.abs(weights))
        else:
            gains = -float(Q.row_negative.sum()) / 2
            mass = gains + float(Q.row_positive.sum()) / 2
        slack = (model.m + model.n + 8) * 2.0**-52  # the relative rounding error of a sum
        tolerance = 8 * CONVERSION_ROOM * slack * gains
        needs_integer_copy = (
            model.tolerance + 4 * slack * mass > tolerance or 0 < mass < SMALLEST_MASS
        )
        return cls(kind, tied, linear, offset, tolerance, gains, dominant, needs_integer_copy)


class _Entries(NamedTuple):
    heads: Vector
    tails: Vector
    data: Vector


def _couplings(model: Model, given: OriginalTerms) -> _Entries:
    """The original couplings, with x numbered before y. Dividing by a power of two is exact."""
    Q = model.matrix
    if Q.sparse:
        i, j, data = np.arange(Q.m).repeat(np.diff(Q.indptr)), Q.indices.astype(np.intp), Q.data
    else:
        i, j = np.nonzero(Q.data)
        data = Q.data[i, j]
    if given.tied:  # the diagonal holds the penalties that tie y to x
        i, j, data = (part[i != j] for part in (i, j, data))
    weights = data.astype(np.float64)
    if data.dtype == np.int64:  # what float64 cannot hold becomes a term of its own
        rest = data - weights.astype(np.int64)
        i, j, weights = (
            np.r_[i, i[rest != 0]],
            np.r_[j, j[rest != 0]],
            np.r_[weights, rest[rest != 0]],
        )
    return _Entries(i, j if given.tied else j + Q.m, weights / _quadratic(given.kind))


def _spin_penalties(model: Model, given: OriginalTerms, sizes: Vector) -> tuple[float, float]:
    """The magnitude from which spin terms are penalties, and the sum of the smaller terms.

    Terms are penalties if each dwarfs all the smaller ones together, and some state satisfies them
    all.
    """
    bins = sizes.view(np.int64) >> 52  # the exponent
    masses = np.bincount(bins, sizes, 1)
    below = np.r_[0, np.cumsum(masses)[:-1]]
    floors = np.ldexp(1.0, np.arange(len(masses)) - 1023)
    gaps = np.flatnonzero((masses > 0) & (below > 0) & (floors / DOMINANT > below))
    for gap in gaps.tolist():
        form = Form.of(model, given)
        heads, tails, weights = (
            part[np.abs(form.weights) >= floors[gap]]
            for part in (form.heads, form.tails, form.weights)
        )
        # Test that by two-colouring. "Equal" is two "opposite" edges through a new vertex.
        alike, size = weights > 0, form.one + 1
        between = size + np.arange(alike.sum())
        ends = (
            np.r_[heads[~alike], heads[alike], tails[alike]],
            np.r_[tails[~alike], between, between],
        )
        try:
            two_colour(size + len(between), *ends)
        except NotBipartite:
            continue
        return float(floors[gap]), math.fsum(masses[:gap])
    return math.inf, float(masses.sum())


@dataclass(frozen=True, eq=False)
class Form:
    """A sum of weighted terms over two variables each. A linear term's second is a constant 1."""

    model: Model
    given: OriginalTerms
    heads: Vector
    tails: Vector
    weights: Vector

    @classmethod
    def of(cls, model: Model, given: OriginalTerms) -> Form:
        heads, tails, weights = _couplings(model, given)
        linear = np.concatenate(given.linear, dtype=np.float64)
        places = np.flatnonzero(linear)
        owners = places % model.m if given.tied else places
        ones = np.full(len(places), model.m + model.n)
        return cls(
            model, given, np.r_[heads, owners], np.r_[tails, ones], np.r_[weights, linear[places]]
        )

    @property
    def one(self) -> int:
        return self.model.m + self.model.n

    def factors(self, x: Vector, y: Vector) -> Vector:
        """What each weight is multiplied by: 0, 1 or -1."""
        bits = np.concatenate([x, y, [1]]).astype(np.uint8)
        return np.array(TABLES[self.given.kind], np.int8)[2 * bits[self.heads] + bits[self.tails]]

    def value(self, x: Vector, y: Vector) -> float:
        """The value of (x, y) with the offset, rounded only once."""
        terms = self.weights * self.factors(x, y)
        return math.fsum([self.given.offset, *terms[terms != 0].tolist()])

    def capped(self, for_runners_up: bool) -> Vector:
        """The weights, with each penalty reduced to a level at which no optimum incurs it.

        With `for_runners_up`, to a level at which a solution that incurs one is still worse than
        every solution that incurs none.
        """
        given, weights = self.given, self.weights
        if given.kind == "spins":
            return np.where(
                np.abs(weights) < given.dominant, weights, np.sign(weights) * 2 * given.gains
            )
        if given.kind == "cut" or for_runners_up:  # x = y = 0 pays nothing, and is worth 0
            return np.maximum(weights, -(2 * given.gains or 1.0))
        # Setting either variable of a term to 0 loses at most that variable's gains.
        gains = sum(
            np.bincount(ends, weights.clip(0), self.one + 1) for ends in (self.heads, self.tails)
        )
        reach = np.minimum(np.take(gains, self.heads), np.take(gains, self.tails))
        reach[self.tails == self.one] = np.take(gains, self.heads[self.tails == self.one])
        return np.maximum(weights, -2 * reach - (given.gains / self.one or given.gains or 1.0))


class IntegerCopy:
    """unit * model.value(x, y) + constant = form.value(x, y) + excess(x, y), with excess >= 0."""

    def __init__(self, form: Form, weights: Vector) -> None:
        """`weights` are the form's own, or capped."""
        given = form.given
        neither, _, first, _ = TABLES[given.kind]
        growth = (abs(_quadratic(given.kind)) + 2 * abs(first - neither)) * (6 if given.tied else 1)
        exponent = math.frexp(float(np.abs(weights).sum()))[1] + growth.bit_length() - 59
        scaled = np.ldexp(weights, -exponent)
        # A tiny gain may have underflowed to 0, and must still be rounded up.
        whole = np.maximum(np.ceil(scaled), np.where(weights > 0, 1, -np.inf))
        residues = form.weights - np.ldexp(whole, exponent)
        self.form, self.unit = form, Fraction(2) ** exponent
        self.capped, self.residues = weights != form.weights, residues
        # A spin term may have either sign, so its largest rounding residue goes in the constant.
        self.most = np.abs(residues) if given.kind == "spins" else np.zeros(len(residues))
        self.rounded_mass = float(np.abs(weights[(residues != 0) & ~self.capped]).sum())
        self.model, constant = self._convert(whole.astype(np.int64))
        self.constant = Fraction(given.offset) + self.unit * constant
        if given.kind == "spins":
            self.constant += Fraction(float(self.most[~self.capped].sum()))
            for given_weight, kept in zip(
                form.weights[self.capped].tolist(), whole[self.capped].tolist(), strict=True
            ):
                self.constant += abs(Fraction(given_weight) - self.unit * int(kept))

    def _convert(self, weights: Vector) -> tuple[Model, int]:
        from scipy.sparse import coo_array

        form, given = self.form, self.form.given
        m, n = form.model.m, form.model.n
        neither, second, first, both = TABLES[given.kind]
        pairs = form.tails != form.one
        linear = np.zeros(form.one + 1, np.int64)
        np.add.at(linear, form.heads, weights * np.where(pairs, first - neither, both - second))
        np.add.at(linear, form.tails[pairs], weights[pairs] * (second - neither))
        constant = int(np.where(pairs, neither, second) @ weights)
        places = form.heads[pairs], form.tails[pairs] - (0 if given.tied else m)
        Q = coo_array((weights[pairs] * _quadratic(given.kind), places), shape=(m, n))
        Q = Q.tocsr() if form.model.matrix.sparse else Q.toarray()
        if given.tied:
            return Model.build(*qubo_to_bipartite(Q, linear[:m], 1)), constant
        return Model.build(Q, linear[:m], linear[m:-1]), constant

    def excess(self, x: Vector, y: Vector) -> float:
        """How much the copy overvalues (x, y). Its terms are non-negative, so none cancel."""
        return float((self.most - self.residues * self.form.factors(x, y)).sum())

    def pays(self, x: Vector, y: Vector) -> bool:
        """Does the solution pay a penalty that was capped?"""
        return bool((self.form.weights * self.form.factors(x, y) < 0)[self.capped].any())
