"""Prove the optimum of what presolve has left, one component at a time."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Generator, Iterator
from enum import Enum

import numpy as np

from bbqp._core import Deadline
from bbqp.exact.checkpoint import Checkpoint
from bbqp.exact.goals import Optimum, fits_a_tree, has_a_tree
from bbqp.exact.group_plan import GroupTuning, short_side
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.symmetry import Symmetry, SymmetryParameters
from bbqp.presolve import Presolved, is_top_of_lattice
from bbqp.presolve.components import Components, Part
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Bits, Vector
from bbqp.relaxation import semidefinite_bound
from bbqp.runtime.run import Run
from bbqp.search import improvements

MANY = 100  # with this many components, a cutoff or a time estimate for each costs too much
PLAN_SECONDS = 1e-7  # for each cell: a few passes over a dense int64 copy, which nothing interrupts


class Aim(Enum):
    """What the caller wants of the branch and bound, which decides when it stops early."""

    PROOF = "a proof, or else the best bound that the time allows"
    PROOF_IN_TIME = "a proof, but only if it is expected to finish before the deadline"
    BOUND = "a bound: a tree that cannot finish stops once no trial can lower the bound"


class Parts:
    """The components of a presolved model, each with its best solution and its bound."""

    def __init__(self, presolved: Presolved, x: Vector, y: Vector, deadline: Deadline) -> None:
        self.presolved, model = presolved, presolved.model
        self.x, self.y = (np.array(side, np.uint8) for side in presolved.project(x, y))
        self.components = presolved.components or Components.of(model, deadline)
        self.goals: list[tuple[Part, Optimum]] = []

    def within(self, short: int = 2**31) -> bool:
        """Does every component fit a tree, with a smaller dimension of at most `short`?"""
        if self.components is None:
            return False
        if has_groups((model := self.presolved.model).constraints):
            return short_side(model) <= short and has_a_tree(model)
        sizes = zip(self.components.short.tolist(), self.components.long.tolist(), strict=True)
        return all(size[0] <= short and fits_a_tree(*size) for size in sizes)

    def solution(self) -> tuple[Bits, Bits]:
        for part, goal in self.goals:
            self.x[part.rows], self.y[part.cols] = goal.best[:2]
        return self.presolved.lift(self.x, self.y)

    def bound(self) -> float:
        if self.components is None or len(self.goals) < self.components.count:
            return self.presolved.bound
        return self.presolved.original_bound(sum(goal.bound() for _, goal in self.goals))

    @property
    def finished(self) -> bool:
        """Is the optimum proven?"""
        begun = self.components is not None and len(self.goals) == self.components.count
        return begun and all(goal.finished and not goal.cut_off for _, goal in self.goals)

    def _floor_of(self, goal: Optimum, floor: float) -> float:
        """The value that this component must exceed for the original problem to exceed `floor`."""
        others = sum(other.bound() for _, other in self.goals if other is not goal)
        return self.presolved.reduced_value(floor) - others - self._rounding(floor, others)

    def _rounding(self, *terms: float) -> float:
        original = self.presolved.original
        return 0 if original.exact else 4 * original.tolerance + 2.0**-40 * sum(map(abs, terms))

    def _limit(self, goal: Optimum, bound: float) -> None:
        """Pass a bound on the original to its only component, whose trials must then beat it."""
        if len(self.goals) == 1 and math.isfinite(bound):
            constant = self.presolved.constant
            own = bound - constant + self._rounding(bound, constant)
            goal.known_bound = min(goal.known_bound, own)

    def work(
        self,
        run: Run,
        deadline: Deadline,
        checkpoint: Checkpoint,
        aim: Aim = Aim.PROOF,
        floor: float = -math.inf,
        relax: Callable[[], float] | None = None,
    ) -> Iterator[bool]:
        """Prove each component in turn. Yields after each step whether the solution improved.

        It stops once the original problem is proven to be worth at most `floor`. Before a long
        tree, it calls `relax` for a bound on the original problem. It may do so again, so a
        costly `relax` must cache its result.
        """
        assert self.components is not None
        for k in np.argsort(self.components.short, kind="stable").tolist():
            if deadline.expired():
                return
            part = self.components.part(k)
            self.goals.append((part, Optimum(part.model, self.x[part.rows], self.y[part.cols])))
        tuning = run.tuning(ProofParameters)
        for _, goal in self.goals:
            if floor > -math.inf and len(self.goals) < MANY:
                goal.floor = self._floor_of(goal, floor)
            checkpoint.follow(goal)
            seconds = 0.0
            if goal.frontier is None and not goal.finished:
                seconds = yield from _prepare(goal, run, deadline, aim)
                if seconds == math.inf:
                    return
            yield True
            seconds_left = deadline.remaining() * run.workers.count
            cannot_finish = seconds > seconds_left
            trials_first = (
                aim is Aim.PROOF
                and not goal.model.matrix.sparse
                and seconds_left < seconds < tuning.trials_reach * seconds_left
            )
            if relax and not trials_first and (cannot_finish or seconds > tuning.bounded_seconds):
                self._limit(goal, relax())
            cutoff = goal.cutoff
            for _ in goal.work(run, deadline):
                improved, cutoff = goal.cutoff > cutoff, goal.cutoff
                yield improved
                if cannot_finish and goal.trials and goal.trials.ended:
                    if aim is Aim.BOUND:
                        return
                    if relax:
                        self._limit(goal, relax())
                        futile = (run.time_left or 0) > tuning.futile * deadline.remaining()
                        if futile and checkpoint.path is None:
                            return
            if goal.cut_off:
                return


def _prepare(goal: Optimum, run: Run, deadline: Deadline, aim: Aim) -> Generator[bool, None, float]:
    """Find an incumbent and plan the trees.

    Returns their estimated seconds, or inf to skip them.
    """
    model, short, tuning = goal.model, short_side(goal.model), run.tuning(ProofParameters)
    # The seconds that `max_rounds` still allows.
    allowed = run.rounds_left() * run.workers.task_seconds

    def too_long(doubt: float) -> bool:
        in_reach = doubt * deadline.remaining() * run.workers.count
        return aim is Aim.PROOF_IN_TIME and seconds > in_reach

    rounds = next(count for longest, count in tuning.first_rounds if short <= longest)
    rounds = min(rounds, tuning.cutoff_rounds) if goal.cut_off else rounds
    for found in improvements(model, rounds, run.rng, deadline) if rounds else ():
        yield goal.take(*found)
    if short > tuning.lattice_from and is_top_of_lattice(model, deadline, goal.best[2]):
        goal.known_bound = goal.best[2]
        return 0
    if not allowed or deadline.expired() or PLAN_SECONDS * model.m * model.n > deadline.remaining():
        return math.inf
    goal.symmetry = Symmetry(model, run.tuning(SymmetryParameters))
    goal.group_tuning = run.tuning(GroupTuning)
    seconds = goal.plan(deadline.share(tuning.plan_share))
    if seconds > tuning.long_seconds and goal.cut_off:
        # The semidefinite bound stops within a few steps if it cannot get below the floor.
        budget = tuning.search_share * min(seconds, deadline.remaining())
        bound = semidefinite_bound(model, Deadline(budget, deadline), goal.floor)
        if bound < goal.floor:
            goal.known_bound = bound
            return 0
    if too_long(tuning.first_doubt):
        return math.inf
    if seconds > tuning.long_seconds and tuning.more_rounds and aim is not Aim.BOUND:
        cutoff = goal.cutoff
        budget = min(tuning.search_share * min(seconds, deadline.remaining()), allowed)
        for found in improvements(model, tuning.more_rounds, run.rng, Deadline(budget, deadline)):
            yield goal.take(*found)
        if goal.cutoff > cutoff:
            seconds = goal.plan(deadline.share(tuning.plan_share))
    return math.inf if too_long(tuning.last_doubt) else min(seconds, sys.float_info.max)
