"""Prove the optimum of what presolve has left, one component at a time."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from bbqp._core import Deadline
from bbqp.exact.checkpoint import Checkpoint
from bbqp.exact.goals import Optimum, fits_a_tree
from bbqp.exact.group_plan import fits_a_group_tree, short_side
from bbqp.exact.symmetry import Symmetry, SymmetryTuning
from bbqp.presolve import Presolved, is_top_of_lattice
from bbqp.presolve.components import Components, Part
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Bits, Vector
from bbqp.relaxation import semidefinite_bound
from bbqp.relaxation.groups import centred_bound
from bbqp.runtime.run import Run
from bbqp.search import improvements

# Set on benchmarks/test_proofs.py.
LONG = 0.02  # seconds of branching that repay a longer search and a semidefinite bound
FIRST_ROUNDS = (28, 1), (40, 3), (math.inf, 10)  # of search before a plan, up to each short side
LATTICE_FROM = 40  # the short side from which a bound is tried before a tree is planned
MORE_ROUNDS, SEARCH_SHARE = 200, 1 / 20  # before a long proof, within this share of its time
PLAN_SHARE, BOUND_SHARE = 1 / 4, 1 / 4  # the most of the time left, and of the proof's time
PLAN_SECONDS = 1e-7  # for each cell: a few passes over a dense int64 copy, which nothing interrupts
FIRST_HOPE, LAST_HOPE = 20, 1.5  # times the time left: longer estimates end a budgeted proof


class Parts:
    """The components of a presolved model, each with its best solution and its bound."""

    def __init__(self, presolved: Presolved, x: Vector, y: Vector, deadline: Deadline) -> None:
        self.presolved, model = presolved, presolved.model
        self.x, self.y = (np.array(side, np.uint8) for side in presolved.project(x, y))
        self.components = presolved.components or Components.of(model, deadline)
        self.goals: list[tuple[Part, Optimum]] = []

    def within(self, short: int = 2**31) -> bool:
        """Does every component fit a tree, with a short side no longer than this?"""
        if self.components is None:
            return False
        if has_groups((model := self.presolved.model).constraints):
            return short_side(model) <= short and fits_a_group_tree(model)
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
        begun = self.components is not None and len(self.goals) == self.components.count
        return begun and all(goal.finished for _, goal in self.goals)

    def work(
        self, run: Run, deadline: Deadline, checkpoint: Checkpoint, budgeted: bool
    ) -> Iterator[bool]:
        """Yields often, True when the solution has improved.

        If `budgeted`, it gives up as soon as the proof seems too long for the deadline.
        """
        assert self.components is not None
        for k in np.argsort(self.components.short, kind="stable").tolist():
            if deadline.expired():
                return
            part = self.components.part(k)
            self.goals.append((part, Optimum(part.model, self.x[part.rows], self.y[part.cols])))
        for _, goal in self.goals:
            checkpoint.follow(goal)
            if goal.frontier is None and not goal.finished:
                hopeful = yield from _prepare(goal, run, deadline, budgeted)
                if not hopeful:
                    return
            yield True
            cutoff = goal.cutoff
            for _ in goal.work(run, deadline):
                improved, cutoff = goal.cutoff > cutoff, goal.cutoff
                yield improved


def _prepare(
    goal: Optimum, run: Run, deadline: Deadline, budgeted: bool
) -> Generator[bool, None, bool]:
    """Seed the goal by a search and plan its trees. Is it worth going on?"""
    model, short = goal.model, short_side(goal.model)
    allowed = run.rounds_left() * run.workers.task_seconds  # what a round limit leaves
    rounds = next(count for longest, count in FIRST_ROUNDS if short <= longest)
    for found in improvements(model, rounds, run.rng, deadline):
        yield goal.take(*found)
    if short > LATTICE_FROM and is_top_of_lattice(model, deadline, goal.best[2]):
        goal.known_bound = goal.best[2]
        return True
    if not allowed or deadline.expired() or PLAN_SECONDS * model.m * model.n > deadline.remaining():
        return False
    goal.symmetry = Symmetry(model, run.tuning(SymmetryTuning))
    seconds = goal.plan(Deadline(PLAN_SHARE * deadline.remaining(), deadline))
    if budgeted and seconds > FIRST_HOPE * deadline.remaining() * run.workers.count:
        return False
    if seconds > LONG:
        cutoff = goal.cutoff
        longer = Deadline(min(SEARCH_SHARE * seconds, deadline.remaining() / 2, allowed), deadline)
        for found in improvements(model, MORE_ROUNDS, run.rng, longer):
            yield goal.take(*found)
        if goal.cutoff > cutoff:
            seconds = goal.plan(Deadline(PLAN_SHARE * deadline.remaining(), deadline))
        if budgeted:
            return seconds < LAST_HOPE * deadline.remaining() * run.workers.count
        spell = Deadline(min(BOUND_SHARE * seconds, deadline.remaining() / 2, allowed), deadline)
        if model.constraints is None:
            goal.known_bound = semidefinite_bound(model, spell, goal.known_bound)
        elif has_groups(model.constraints):
            goal.known_bound = min(goal.known_bound, centred_bound(model, spell))
    return True
