"""Apply the reductions in turn, and record how to map a solution back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve.components import Components
from bbqp.presolve.counting import fix_by_counting
from bbqp.presolve.elimination import fold_trees, solve_thin
from bbqp.presolve.signs import fix_by_sign
from bbqp.problem.constraints import Constraints, valid_for
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation import counting_bound, lp_point
from bbqp.relaxation.counting import every_size
from bbqp.relaxation.groups import arg_max_bound

LARGE = 2**22  # entries, from which a dense flow that can fix nothing is not worth its memory
STEP_SECONDS = 2e-8  # for each entry: what building a reduced model may take, uninterrupted
WORTH_A_ROUND = 0.02  # the share of variables that counting must fix to be run once more
MILD = 1 / 8  # if sizes allow this share of each side, try the unconstrained optimum too


@valid_for(Range, otherwise=False)
def _is_mild(model: Model) -> bool:
    rows, cols = model.sizes or every_size(model)
    return rows.high >= MILD * model.m and cols.high >= MILD * model.n


class Presolved:
    """What is left of a model. An optimum of `model`, lifted, is an optimum of the original.

    `bound` is a bound on the original. The work stops where it is when the deadline ends, and the
    elimination of variables when `patience` does, if that is given.

    Signs, elimination, components and flows are valid only without side constraints. Under
    constraints, `components` is None, and those rules work on `relaxed`, which has none: its bounds
    hold, and so does its optimum if the constraints admit that.
    """

    def __init__(
        self,
        original: Model,
        deadline: Deadline,
        sizes: Constraints | None = None,
        patience: Deadline | None = None,
        solves_parts: bool = True,
    ) -> None:
        # Whether to solve tiny components, and those of small treewidth.
        self.solves_parts = solves_parts
        self.original = self.model = original.within(sizes or original.constraints)
        self.steps = list[Reduction]()
        self.constant: float = 0
        self.bound: float = math.inf
        self.components: Components | None = None
        self.relaxed: Presolved | None = None
        # Holds every solution as good as the value last given to `narrow`.
        self.size_range: Sizes | None = None
        if self.model.constraints:
            self._count(deadline, -math.inf)
        self._reduce(deadline, patience or deadline)

    def original_bound(self, bound: float) -> float:
        """Convert a bound on `model` to one on the original, allowing for float reductions."""
        total = self.constant + bound
        return total + self._rounding(total) if self.steps and math.isfinite(total) else total

    def _rounding(self, value: float) -> float:
        return 4 * self.original.slack_at(value)

    def tighten(self, bound: float) -> None:
        """Record a bound on `model`."""
        self.bound = min(self.bound, self.original_bound(bound))

    def reduced_value(self, value: float) -> float:
        """A lower bound on the optimum of `model`, if the original has a solution of this value."""
        return value - self.constant - 2 * self._rounding(value)

    def narrow(
        self,
        deadline: Deadline,
        value: float,
        size_range: Sizes | None = None,
        absent: Vector | None = None,
    ) -> None:
        """Drop variables that no solution worth `value` needs. Such a solution must exist.

        A bound may have shown that such solutions of `model` have sizes within `size_range`, and
        that the variables marked `absent`, among x and then y, are 0 in them.
        """
        before, self.size_range = self.model, size_range or self.size_range
        if absent is not None:
            self._drop(deadline, *np.split(np.where(absent, 0, FREE).astype(np.int8), [before.m]))
        self._count(deadline, self.reduced_value(value))
        if self.model is not before:
            self._reduce(deadline, deadline)

    def _drop(self, deadline: Deadline, x: Vector, y: Vector) -> bool:
        """Fix variables to 0, which leaves the sizes of the other solutions as they are."""
        size_range = self.size_range
        if not self._fix(deadline, x, y):
            return False
        if size_range is not None:
            self.size_range = Sizes(*map(Range.after_fixing, size_range, (x, y)))
        return True

    @valid_for(Range, otherwise=None)
    def _count(self, deadline: Deadline, value: float) -> None:
        while self._has_time(deadline):
            size = self.model.m + self.model.n
            size_range = self.size_range or self.model.sizes or every_size(self.model)
            x, y, self.size_range = fix_by_counting(self.model, deadline, value, size_range)
            grown = any(
                new.low > (1 + 4 * WORTH_A_ROUND) * old.low
                for new, old in zip(self.size_range, size_range, strict=True)
            )
            self._drop(deadline, x, y)
            fixed = size - self.model.m - self.model.n
            if fixed <= WORTH_A_ROUND * size and not grown:
                return

    def _reduce(self, deadline: Deadline, patience: Deadline) -> None:
        if self.model.constraints:
            return self._reduce_within(deadline, patience)
        self._simplify(deadline)
        flow = deadline if self._worth_a_flow() else Deadline(0)
        x, y, bound, _ = lp_point(self.model, flow)
        self.tighten(bound)
        if self._fix(deadline, *(np.where(v == 0.5, FREE, v).astype(np.int8) for v in (x, y))):
            self._simplify(deadline)
        if self.components is None and self._has_time(
            patience if self.model.matrix.sparse else deadline
        ):
            self.components = Components.of(self.model, patience)
        if self.components is not None and self.solves_parts:
            self._fix(patience, *solve_thin(self.components, patience))
        self.tighten(self.model.simple_bound())

    def _reduce_within(self, deadline: Deadline, patience: Deadline) -> None:
        model, optimum = self.model, None
        self.tighten(
            (arg_max_bound if has_groups(model.constraints) else counting_bound)(model, deadline)
        )
        if model.matrix.largest == 0:  # the sides do not depend on each other
            optimum = model.best_response(0, model.c), model.best_response(1, model.d)
        elif _is_mild(model):
            relaxed = self.relaxed = Presolved(
                model.within(None), deadline, None, patience, self.solves_parts
            )
            self.tighten(relaxed.bound)
            if relaxed.model.m + relaxed.model.n == 0:
                optimum = relaxed.lift(np.zeros(0, np.uint8), np.zeros(0, np.uint8))
        if optimum is not None and model.admits(*optimum):
            self._fix(deadline, *(side.astype(np.int8) for side in optimum))
            self.tighten(self.model.simple_bound())

    def _worth_a_flow(self) -> bool:
        """Could a flow fix anything? Its supply is the gradients at (½, ½), small on a random Q."""
        model, Q = self.model, self.model.matrix
        positive, negative = float(Q.row_positive.sum()), -float(Q.row_negative.sum())
        if Q.sparse or Q.data.size < LARGE or min(positive, negative) == 0:
            return True
        gradients = 2 * model.c + model.row_sums, 2 * model.d + model.col_sums
        return bool(
            sum(np.abs(g, dtype=float).sum() for g in gradients) > (positive + negative) / 8
        )

    def _has_time(self, deadline: Deadline) -> bool:
        Q = self.model.matrix
        seconds = STEP_SECONDS * (Q.data.size / (1 if Q.sparse else 8) + 2 * (Q.m + Q.n))
        return Q.m + Q.n > 0 and seconds < deadline.remaining() and not deadline.expired()

    def _take(self, step: Reduction) -> None:
        if step.model.constraints == every_size(step.model):
            step = replace(step, model=step.model.within(None))
        self.steps = [*self.steps, step]  # a copy may share the old list
        self.model, self.constant = step.model, self.constant + step.constant
        self.components = self.relaxed = self.size_range = None

    def _fix(self, deadline: Deadline, x: Vector, y: Vector) -> bool:
        if (x == FREE).all() and (y == FREE).all() or not self._has_time(deadline):
            return False
        self._take(restrict(self.model, x, y))
        return True

    def _simplify(self, deadline: Deadline) -> None:
        if self._has_time(deadline):
            self._fix(deadline, *fix_by_sign(self.model, deadline))
        if self._has_time(deadline) and (folding := fold_trees(self.model, deadline)) is not None:
            self._take(folding)
        if self._has_time(deadline):
            self.components = Components.of(self.model, deadline)
        if self.components is not None and self.solves_parts:
            self._fix(deadline, *self.components.solve_tiny(deadline))

    def lift(self, x: Vector, y: Vector) -> tuple[Bits, Bits]:
        for step in reversed(self.steps):
            x, y = step.lift(x, y)
        return x, y

    def project(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The part of a solution that is left, brought back to an allowed size if need be."""
        for step in self.steps:
            x, y = step.project(x, y)
        if not self.model.admits(x, y):
            x, y, _ = self.model.rxoy(np.asarray(y, np.uint8))
        return x, y
