"""Apply the reductions in turn, and keep the way back."""

from __future__ import annotations

import numpy as np

from bbqp._core import Watch
from bbqp.presolve.components import Components
from bbqp.presolve.signs import fix_by_sign
from bbqp.presolve.trees import fold_trees
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.problem.sizes import Sizes
from bbqp.relaxation import counting_bound, lp_point

LARGE = 2**22  # entries, from which a dense flow that can fix nothing is not worth its memory
STEP_SECONDS = 2e-8  # for each entry: what building a reduced model may take, uninterrupted


class Presolved:
    """What is left of a model. An optimum of `model`, lifted, is an optimum of the original.

    `bound` is the LP bound on the original. The work stops where it is when the watch ends.
    Every rule may change how many ones a solution has, so with `sizes` nothing is reduced,
    `components` is None and `bound` is the counting bound.
    """

    def __init__(self, original: Model, watch: Watch, sizes: Sizes | None = None) -> None:
        self.original, self.model, self.steps = original, original, list[Reduction]()
        self.constant: float = 0
        self.components: Components | None = None
        if sizes is not None:
            self.bound = counting_bound(original, watch, sizes)
            return
        self._simplify(watch)
        flow = watch if self._worth_a_flow() else Watch(0)
        x, y, bound, _ = lp_point(self.model, flow)
        self.bound = self.original_bound(bound)
        if self._fix(watch, *(np.where(v == 0.5, FREE, v).astype(np.int8) for v in (x, y))):
            self._simplify(watch)
            self.bound = min(self.bound, self.original_bound(self.model.simple_bound()))

    def original_bound(self, bound: float) -> float:
        """From a bound on `model`. Float reductions may each have lost a rounding error."""
        return self.constant + bound + (4 * self.original.slack if self.steps else 0)

    def _worth_a_flow(self) -> bool:
        """A flow moves only what the gradients at (1/2, 1/2) supply; on a random Q, very little."""
        model, Q = self.model, self.model.matrix
        positive, negative = float(Q.row_positive.sum()), -float(Q.row_negative.sum())
        if Q.sparse or Q.data.size < LARGE or min(positive, negative) == 0:
            return True
        gradients = 2 * model.c + model.row_sums, 2 * model.d + model.col_sums
        return bool(
            sum(np.abs(g, dtype=float).sum() for g in gradients) > (positive + negative) / 8
        )

    def _has_time(self, watch: Watch) -> bool:
        Q = self.model.matrix
        seconds = STEP_SECONDS * (Q.data.size / (1 if Q.sparse else 8) + 2 * (Q.m + Q.n))
        return Q.m + Q.n > 0 and seconds < watch.remaining() and not watch.expired()

    def _take(self, step: Reduction) -> None:
        self.steps.append(step)
        self.model, self.constant, self.components = step.model, self.constant + step.constant, None

    def _fix(self, watch: Watch, x: Vector, y: Vector) -> bool:
        if (x == FREE).all() and (y == FREE).all() or not self._has_time(watch):
            return False
        self._take(restrict(self.model, x, y))
        return True

    def _simplify(self, watch: Watch) -> None:
        if self._has_time(watch):
            self._fix(watch, *fix_by_sign(self.model, watch))
        if self._has_time(watch) and (folding := fold_trees(self.model, watch)) is not None:
            self._take(folding)
        if self._has_time(watch):
            self.components = Components.of(self.model, watch)
        if self.components is not None:
            self._fix(watch, *self.components.solve_tiny(watch))

    def lift(self, x: Vector, y: Vector) -> tuple[Bits, Bits]:
        for step in reversed(self.steps):
            x, y = step.lift(x, y)
        return x, y

    def project(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        for step in self.steps:
            x, y = step.project(x, y)
        return x, y
