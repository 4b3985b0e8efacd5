"""Translate the values and bounds of the model that is solved into the user's terms.

That model is the problem's own, or a stand-in such as an integer copy. A Valuation also says how
precise a proof on it is.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from bbqp.problem._small import SMALLEST_MASS
from bbqp.problem.forms import IntegerCopy
from bbqp.problem.model import Model, Vector
from bbqp.problem.problem import (
    Problem,
    form_of,
    model_of,
    original_terms_of,
    over,
    scaled_of,
    signed,
    to_user,
)
from bbqp.problem.storage import FLOAT_LIMIT, store
from bbqp.problem.validation import INTEGER_LIMIT

# A proof counts only if its tolerance is at most this fraction of its value.
RESOLUTION = 2.0**-20
# Per entry: twice the time to build an integer copy, which cannot be interrupted.
COPY_SECONDS = 6e-7
LEAST_COPY_SECONDS = 0.05  # a copy that takes less than this is made whatever the time limit
# Without a copy, a cut's penalties are capped at this multiple of any vertex's positive weight.
CAP = 4


def _outward(p: Problem, shown: float, exact: Fraction) -> float:
    """`shown`, or the next float if rounding has made it tighter than the exact bound."""
    if signed(p, Fraction(shown) - exact) < 0:
        return math.nextafter(shown, signed(p, math.inf))
    return shown


def user_bound(p: Problem, bound: float) -> float:
    """A model's bound in the user's terms, moved outward if adding the offset rounded it inward."""
    shown = to_user(p, bound)
    if isinstance(shown, float) and p.offset and math.isfinite(shown):
        return _outward(p, shown, signed(p, Fraction(bound)) + Fraction(p.offset))
    return shown


class Valuation:
    """The valuation of the problem's own model. `value` always means a value of `model`."""

    def __init__(self, p: Problem) -> None:
        self.problem, self.model = p, model_of(p)

    def user_value(self, x: Vector, y: Vector, value: float) -> float:
        return to_user(self.problem, value)

    def user_bound(self, bound: float) -> float:
        return user_bound(self.problem, bound)

    def below(self, cutoff: float, bound: float) -> float:
        """The highest value of the model, up to `bound`, that is surely worse than the cutoff.

        `user_bound` is monotone, so bisection inverts it whatever the subclass does.
        """
        p, model = self.problem, self.model

        def worse(value: float) -> bool:
            return bool(signed(p, self.user_bound(value)) < signed(p, cutoff))

        if worse(bound):
            return bound
        span = 2 * (abs(bound) + abs(p.offset) + min(abs(cutoff), FLOAT_LIMIT))
        low, high = -INTEGER_LIMIT if model.exact else -span, bound
        if not worse(low):
            return -math.inf
        for _ in range(64):
            middle = (low + high) // 2 if model.exact else (low + high) / 2
            low, high = (middle, high) if worse(middle) else (low, middle)
        return low if model.exact else low - 4 * model.slack - 2.0**-40 * abs(low)

    def tolerance(self, x: Vector, y: Vector, value: float) -> float:
        tolerance, model = original_terms_of(self.problem).tolerance, self.model
        if value < 0 and not model.exact:  # side constraints can force a negative value
            tolerance += 8 * (model.m + model.n + 8) * 2.0**-52 * -value
        shown = to_user(self.problem, value)
        if isinstance(shown, float) and self.problem.offset and math.isfinite(shown):
            exact = signed(self.problem, Fraction(value)) + Fraction(self.problem.offset)
            tolerance += math.ulp(shown) if tolerance or shown != exact else 0
        return tolerance

    def resolves(self, x: Vector, y: Vector, value: float) -> bool:
        """Is the model precise enough for its optimum to count as the problem's?"""
        return True

    def ranks(self, x: Vector, y: Vector, value: float) -> bool:
        """Is the model precise enough to rank this runner-up?"""
        return True

    def overrates(self, x: Vector, y: Vector) -> bool:
        """May the model rank this solution above one that is truly better, beyond rounding?"""
        return False


class FractionValuation(Valuation):
    """For the integers that a problem of Fractions was scaled to."""

    def __init__(self, integers: Problem, denominator: int) -> None:
        super().__init__(integers)
        self.denominator = denominator

    def user_value(self, x: Vector, y: Vector, value: float) -> float:
        return self.user_bound(value)

    def user_bound(self, bound: float) -> float:
        return over(to_user(self.problem, bound), self.denominator)


class FloatValuation(Valuation):
    """For a float model. An IntegerValuation takes over if its precision turns out too low."""

    def resolves(self, x: Vector, y: Vector, value: float) -> bool:
        given = original_terms_of(self.problem)
        total = signed(self.problem, to_user(self.problem, value))
        return given.tolerance <= RESOLUTION * min(abs(total), abs(total - given.offset))


class IntegerValuation(Valuation):
    """For an integer copy of a float problem."""

    def __init__(self, p: Problem, *, cap: bool = True, keep: int = 1) -> None:
        """`cap` must be False under side constraints: it assumes that variables can be 0."""
        form = form_of(p)
        self.copy = IntegerCopy(form, form.capped(False) if cap and keep == 1 else form.weights)
        # Runners-up may incur penalties, and are ranked correctly only if those are uncapped. So
        # cap only if leaving them costs too much precision.
        if cap and keep > 1 and abs(self.copy.residues).sum() > form.given.tolerance / 2:
            self.copy = IntegerCopy(form, form.capped(True))
        self.problem, self.model = p, self.copy.model

    def user_value(self, x: Vector, y: Vector, value: float) -> float:
        form = self.copy.form
        if form.given.tied and (x != y).any():  # y must equal x in a state of the QUBO
            return self.problem.value(x, y)
        return signed(self.problem, form.value(x, y))

    def user_bound(self, bound: float) -> float:
        exact = signed(self.problem, self.copy.unit * math.floor(bound) + self.copy.constant)
        return _outward(self.problem, float(exact), exact)

    def _allowance(self, total: float, value: float) -> float:
        stated = self.copy.form.given.tolerance + (RESOLUTION**2 * total if value < 0 else 0)
        return min(stated, RESOLUTION * max(total, self.copy.rounded_mass))

    def tolerance(self, x: Vector, y: Vector, value: float) -> float:
        """Where huge terms cancel, the measured error is tighter than a bound from their size."""
        total = abs(self.user_value(x, y, value))
        measured = max(2 * self.copy.excess(x, y), RESOLUTION * total)
        return min(self._allowance(total, value), measured) + math.ulp(total)

    def resolves(self, x: Vector, y: Vector, value: float) -> bool:
        return self.copy.excess(x, y) <= self.tolerance(x, y, value)

    def ranks(self, x: Vector, y: Vector, value: float) -> bool:
        no_state = self.copy.form.given.tied and (x != y).any()
        return bool(no_state) or self.resolves(x, y, value)

    def overrates(self, x: Vector, y: Vector) -> bool:
        return self.copy.pays(x, y) or (self.copy.form.given.tied and bool((x != y).any()))


class CappedCutValuation(FloatValuation):
    """For a float cut with penalties, where there is no time to make an integer copy.

    Capping the penalties only raises values, so bounds stay valid. The other weights keep enough
    precision for a search, but not for a proof.
    """

    def __init__(self, p: Problem) -> None:
        Q = model_of(p).matrix  # of which each entry is -2 times a weight
        cap = -CAP * min(Q.row_negative.min(), Q.col_negative.min(), -SMALLEST_MASS)
        capped = store("W", Q.array().minimum(cap) if Q.sparse else np.minimum(Q.data, cap))
        c = (capped.row_positive + capped.row_negative) / -2
        d = (capped.col_positive + capped.col_negative) / -2
        self.problem, self.model = p, Model(capped, c, d, False)
        self.given = Model(Q, np.zeros(Q.m), np.zeros(Q.n), False)
        mass = float((capped.row_positive - capped.row_negative).sum())
        self.rounding = 8 * (Q.m + Q.n + 8) * 2.0**-52 * mass

    def user_value(self, x: Vector, y: Vector, value: float) -> float:
        """Sum only the edges of the cut, so that penalties not incurred cost no precision."""
        cut = self.given.value(x, 1 - y) + self.given.value(1 - x, y)
        return to_user(self.problem, cut / -2)

    def user_bound(self, bound: float) -> float:
        return user_bound(self.problem, bound + self.rounding)

    def resolves(self, x: Vector, y: Vector, value: float) -> bool:
        return False

    def overrates(self, x: Vector, y: Vector) -> bool:
        return True


def first_valuation(
    p: Problem, *, cap: bool = True, keep: int = 1, seconds: float = math.inf
) -> Valuation:
    """Choose the valuation to start with. Floats stay floats unless clearly too imprecise."""
    if scaled := scaled_of(p):
        return FractionValuation(*scaled)
    given = original_terms_of(p)
    if given.needs_integer_copy:
        needed = COPY_SECONDS * model_of(p).matrix.data.size
        if needed > max(seconds, LEAST_COPY_SECONDS) and given.kind == "cut":
            return CappedCutValuation(p)
        return IntegerValuation(p, cap=cap, keep=keep)
    return FloatValuation(p) if given.tolerance else Valuation(p)
