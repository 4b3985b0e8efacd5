"""Apply the reductions in turn, and keep the way back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bbqp._core import Watch
from bbqp.presolve.components import Components
from bbqp.presolve.counting import fix_by_counting
from bbqp.presolve.elimination import fold_trees, solve_thin
from bbqp.presolve.signs import fix_by_sign
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation import counting_bound, lp_point
from bbqp.relaxation.counting import every_size
from bbqp.relaxation.flow import EPSILON

LARGE = 2**22  # entries, from which a dense flow that can fix nothing is not worth its memory
STEP_SECONDS = 2e-8  # for each entry: what building a reduced model may take, uninterrupted
WORTH_A_ROUND = 0.02  # the share of variables that counting must fix to be run once more
MILD = 1 / 8  # sizes that allow this share of each side may be no obstacle to the free optimum


class Presolved:
    """What is left of a model. An optimum of `model`, lifted, is an optimum of the original.

    `bound` is a bound on the original. The work stops where it is when the watch ends, and the
    elimination of variables when `patience` does, if that is given.

    Signs, elimination, components and flows may each change how many ones a solution has. So
    under `sizes` only counting reduces the model, and `components` is None. The other rules work
    on `relaxed`, which has no sizes: its bounds hold, and so does its optimum if that fits.
    """

    def __init__(
        self,
        original: Model,
        watch: Watch,
        sizes: Sizes | None = None,
        patience: Watch | None = None,
    ) -> None:
        self.original = self.model = original.within(sizes or original.sizes)
        self.steps = list[Reduction]()
        self.constant: float = 0
        self.bound: float = math.inf
        self.components: Components | None = None
        self.relaxed: Presolved | None = None
        self.window: Sizes | None = None  # of every solution as good as the value last given
        if self.model.sizes:
            self._count(watch, -math.inf)
        self._reduce(watch, patience or watch)

    def original_bound(self, bound: float) -> float:
        """From a bound on `model`. Float reductions may each have lost a rounding error."""
        total = self.constant + bound
        return total + self._rounding(total) if self.steps and math.isfinite(total) else total

    def _rounding(self, value: float) -> float:
        """The terms of a solution that sizes force below 0 are larger than `slack` allows for."""
        model = self.original
        if model.exact:
            return 0
        return 4 * (model.slack + (model.m + model.n + 8) * EPSILON * max(-value, 0))

    def tighten(self, bound: float) -> None:
        """Record a bound on `model`."""
        self.bound = min(self.bound, self.original_bound(bound))

    def reduced_value(self, value: float) -> float:
        """At most the optimum of `model`, if the original has a solution of this value."""
        return value - self.constant - 2 * self._rounding(value)

    def narrow(
        self, watch: Watch, value: float, window: Sizes | None = None, absent: Vector | None = None
    ) -> None:
        """Drop variables that no solution worth `value` needs. One must exist.

        A bound may have shown that such solutions of `model` have sizes within `window`, and that
        the variables marked `absent`, among x and then y, are 0 in them.
        """
        before, self.window = self.model, window or self.window
        if absent is not None:
            self._drop(watch, *np.split(np.where(absent, 0, FREE).astype(np.int8), [before.m]))
        self._count(watch, self.reduced_value(value))
        if self.model is not before:
            self._reduce(watch, watch)

    def _drop(self, watch: Watch, x: Vector, y: Vector) -> bool:
        """Fix variables to 0, which leaves the sizes of the other solutions as they are."""
        window = self.window
        if not self._fix(watch, x, y):
            return False
        if window is not None:
            self.window = Sizes(*map(Range.after_fixing, window, (x, y)))
        return True

    def _count(self, watch: Watch, value: float) -> None:
        while self._has_time(watch):
            size = self.model.m + self.model.n
            window = self.window or self.model.sizes or every_size(self.model)
            x, y, self.window = fix_by_counting(self.model, watch, value, window)
            grown = any(
                new.low > (1 + 4 * WORTH_A_ROUND) * old.low
                for new, old in zip(self.window, window, strict=True)
            )
            self._drop(watch, x, y)
            fixed = size - self.model.m - self.model.n
            if fixed <= WORTH_A_ROUND * size and not grown:
                return

    def _reduce(self, watch: Watch, patience: Watch) -> None:
        if self.model.sizes:
            return self._reduce_within(self.model.sizes, watch, patience)
        self._simplify(watch)
        flow = watch if self._worth_a_flow() else Watch(0)
        x, y, bound, _ = lp_point(self.model, flow)
        self.tighten(bound)
        if self._fix(watch, *(np.where(v == 0.5, FREE, v).astype(np.int8) for v in (x, y))):
            self._simplify(watch)
        if self.components is None and self._has_time(
            patience if self.model.matrix.sparse else watch
        ):
            self.components = Components.of(self.model, patience)
        if self.components is not None:
            self._fix(patience, *solve_thin(self.components, patience))
        self.tighten(self.model.simple_bound())

    def _reduce_within(self, sizes: Sizes, watch: Watch, patience: Watch) -> None:
        model, optimum = self.model, None
        self.tighten(counting_bound(model, watch, sizes))
        if model.matrix.largest == 0:  # the sides do not depend on each other
            optimum = model.reply(0, model.c), model.reply(1, model.d)
        elif sizes.rows.high >= MILD * model.m and sizes.cols.high >= MILD * model.n:
            relaxed = self.relaxed = Presolved(model.within(None), watch, None, patience)
            self.tighten(relaxed.bound)
            if relaxed.model.m + relaxed.model.n == 0:
                optimum = relaxed.lift(np.zeros(0, np.uint8), np.zeros(0, np.uint8))
        if optimum is not None and sizes.admits(*optimum):
            self._fix(watch, *(side.astype(np.int8) for side in optimum))
            self.tighten(self.model.simple_bound())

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
        if step.model.sizes == every_size(step.model):
            step = replace(step, model=step.model.within(None))
        self.steps = [*self.steps, step]  # a copy may share the old list
        self.model, self.constant = step.model, self.constant + step.constant
        self.components = self.relaxed = self.window = None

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
        """The part of a solution that is left, brought back to an allowed size if need be."""
        for step in self.steps:
            x, y = step.project(x, y)
        if self.model.sizes and not self.model.sizes.admits(x, y):
            x, y, _ = self.model.rxoy(np.asarray(y, np.uint8))
        return x, y
