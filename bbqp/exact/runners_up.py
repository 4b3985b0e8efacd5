"""The true k best solutions, once the optimum is proven."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbqp.exact.goals import Goal
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.runtime.run import Run


class RunnersUp(Goal):
    """The goal of finding every solution of a reduced model that is good enough to be kept."""

    def __init__(self, run: Run, reduction: Reduction, margin: float) -> None:
        super().__init__(reduction.model)
        self.run, self.reduction, self.margin = run, reduction, margin

    @property
    def cutoff(self) -> float:
        threshold = self.run.threshold()
        if threshold is None:
            return -np.inf
        return threshold - self.reduction.constant + 2 * self.run.model.slack

    def incumbent(self) -> tuple[Vector, Vector]:
        return self.reduction.project(self.run.x, self.run.y)

    def take_response(self, bits: Bits, gradient: Vector, value: float, transposed: bool) -> None:
        allowed = self.model.constraint(not transposed)
        for loss, response in allowed.best_responses(gradient, self.run.keep):
            if value - loss <= self.cutoff:
                return
            self.run.check()
            self.run.offer(
                *self.reduction.lift(*((response, bits) if transposed else (bits, response)))
            )


def partition(run: Run, optimum: Callable[[Model], tuple[Bits, Bits]]) -> None:
    """Find the k best solutions by Lawler's partitioning (1972).

    The solutions other than the best are split by the first variable at which they differ from it,
    and each part is optimised. That takes up to keep * (m + n) solves, so it suits large problems
    that presolve solves.
    """
    model, m = run.model, run.model.m
    # Each set of solutions: the best in it, and the variables that are fixed throughout it.
    sets = [(run.value, np.concatenate([run.x, run.y]), np.zeros(m + model.n, bool))]
    for _ in range(run.keep - 1):
        if not sets:
            return
        _, bits, fixed = sets.pop()
        for variable in np.flatnonzero(~fixed):
            run.check()
            fixed[variable] = True
            marks = np.where(fixed, bits.view(np.int8), np.int8(FREE))
            marks[variable] ^= 1
            rest, threshold = restrict(model, marks[:m], marks[m:]), run.threshold()
            if not all(side.feasible for side in rest.model.constraints or ()):
                continue
            if threshold is None or rest.constant + rest.model.simple_bound() >= threshold:
                x, y = rest.lift(*optimum(rest.model))
                run.offer(x, y)
                sets.append((model.value(x, y), np.concatenate([x, y]), fixed.copy()))
                sets = sorted(sets, key=lambda each: each[0])[-run.keep :]
