"""One branch and bound, from the choice of its plan to its last node."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from bbqp._core import Deadline
from bbqp.exact.frontier import DenseFrontier
from bbqp.exact.group_plan import GroupTuning, plan_groups, short_side
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.symmetry import Symmetry
from bbqp.exact.trials import DenseTrials
from bbqp.exact.tuning import choose
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Bits, Model, Vector, pick_sum
from bbqp.problem.sizes import Range
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks

FALSE_LEAVES = 2000  # leaves that pass only through rounding, before replanning with wider integers
# The first task's share of a full one, and its growth: small tasks spread a short proof over all
# workers.
FIRST_TASK, TASK_GROWTH = 1 / 8, 1.5
# Estimated seconds above which a plan that branches on the other side is tried too.
SECOND_PLAN = 0.3
# The limits of a tree under groups: log2 of the choices that it branches on, and the cells of Q.
MOST_GROUP_BITS, MOST_GROUP_CELLS = 1024, 2**25
LONGEST_SIZED_SIDE = 1024  # with sizes, even a long side may have few enough subsets


def fits_a_tree(short: int, long: int) -> bool:
    """A tree holds its model densely, so it must be narrow or small."""
    return short <= 64 or short * long <= 2**20


def has_a_tree(model: Model) -> bool:
    """Does the model fit a tree? Under groups, few choices may span many variables."""
    if has_groups(model.constraints):
        return short_side(model) <= MOST_GROUP_BITS and model.m * model.n <= MOST_GROUP_CELLS
    return fits_a_tree(*sorted((model.m, model.n)))


class Goal:
    """A search for a model's solutions above a cutoff, which subclasses define."""

    trials: DenseTrials | None = None
    saved = False  # whether a checkpoint records it
    margin: float = 0  # how far below the optimum the cutoff may be
    symmetry: Symmetry | None = None  # only for a goal that wants a single solution
    group_tuning = GroupTuning()

    def __init__(self, model: Model) -> None:
        self.model = model
        self.frontier: DenseFrontier | None = None
        self.false_leaves, self.task_share = 0, FIRST_TASK

    @property
    def cutoff(self) -> float:
        raise NotImplementedError

    def incumbent(self) -> tuple[Vector, Vector]:
        raise NotImplementedError

    def multipliers(self) -> tuple[float, float]:
        """Lagrange multipliers for the two size constraints, chosen to suit the incumbent.

        Any multipliers give a valid bound.
        """
        if self.model.sizes is None:
            return 0, 0
        x, y = self.incumbent()
        gradients = self.model.gradient_x(y), self.model.gradient_y(x)
        rows, cols = map(Range.multiplier, self.model.sizes, gradients)
        return rows, cols

    def take_response(self, bits: Bits, gradient: Vector, value: float, transposed: bool) -> None:
        """Accept a choice of one side that, with its best response, has `value` > cutoff."""
        raise NotImplementedError

    def take_leaf(self, bits: Bits, transposed: bool) -> None:
        """Evaluate a leaf on the unrounded model: the tree's integers only say that it may pass."""
        model = self.model
        if model.constraints and not model.constraints[transposed].admits(bits):
            return
        gradient = model.gradient_x(bits) if transposed else model.gradient_y(bits)
        value = pick_sum(gradient, model.best_response(not transposed, gradient))
        value += pick_sum(model.d if transposed else model.c, bits)
        if value > self.cutoff:
            self.take_response(bits, gradient, value, transposed)
        else:
            self.false_leaves += 1

    def plan(self, deadline: Deadline, lane_bytes: int = 2) -> float:
        """Start a frontier. Returns the seconds that it is likely to take on one core."""
        model, best = self.model, math.inf
        if has_groups(model.constraints):
            best, tree, transposed = plan_groups(
                model, self.incumbent(), self.cutoff, lane_bytes, deadline, self.group_tuning
            )
            self.frontier = DenseFrontier(tree, transposed, tree.roots())
            return best
        margin = self.margin + (1 if model.exact else model.tolerance)
        # Sizes may force a penalty, so cap it only at a level that rules out the cutoff.
        if model.sizes:
            margin = max(model.positive_mass - self.cutoff, 0) * 2 + margin
        multipliers = self.multipliers()
        for transposed in (model.m > model.n, model.m <= model.n):
            side = model.transposed() if transposed else model
            own = multipliers[::-1] if transposed else multipliers
            seconds, plan = choose(
                side, self.cutoff, margin, lane_bytes, deadline, own, self.symmetry
            )
            if seconds < best or best == math.inf:
                best, self.frontier = seconds, DenseFrontier(plan, transposed, plan.roots(True))
            lopsided = side.n > (LONGEST_SIZED_SIDE if model.sizes else 1.2 * side.m)
            if best < SECOND_PLAN or lopsided or deadline.expired():
                break
        return best

    def launch(self, tasks: Tasks, deadline: Deadline) -> bool:
        """Submit the next task, if there is one."""
        assert self.frontier is not None
        return self.frontier.launch(tasks, self, self.cutoff, self._task_seconds(tasks))

    def _task_seconds(self, tasks: Tasks) -> float:
        share, self.task_share = self.task_share, min(TASK_GROWTH * self.task_share, 1)
        return share * tasks.workers.task_seconds

    def work(self, run: Run, deadline: Deadline) -> Iterator[None]:
        """Go on until no node is left or the deadline ends, and yield after each task."""
        while self.frontier is not None and not (self.finished or deadline.expired()):
            plan, self.false_leaves, self.task_share = self.frontier.plan, 0, FIRST_TASK
            tasks, lane_bytes = Tasks(run, plan), plan.steps.itemsize
            try:
                while not (self.finished or deadline.expired()):
                    tasks.step(partial(self.launch, tasks, deadline))
                    yield
                    if self.false_leaves > FALSE_LEAVES and plan.rounded and lane_bytes < 8:
                        self.plan(deadline, 2 * lane_bytes)
                        break
            finally:
                self.frontier.recall()

    @property
    def finished(self) -> bool:
        return self.frontier is not None and self.frontier.finished


class Optimum(Goal):
    """The goal of finding a model's best solution."""

    def __init__(self, model: Model, x: Vector, y: Vector) -> None:
        super().__init__(model)
        if not (model.m and model.n):  # a presolve that ran out of time can leave such parts
            x, y = model.best_response(0, model.c), model.best_response(1, model.d)
        self.best = x, y, model.value(x, y)
        self.known_bound = model.simple_bound()
        self.floor = -math.inf  # solutions worth at most this are ignored

    @property
    def cutoff(self) -> float:
        """The pruning threshold: the incumbent's value plus any rounding error, or the floor."""
        return max(self.best[2] + 2 * self.model.slack_at(self.best[2]), self.floor)

    @property
    def cut_off(self) -> bool:
        """Is the floor above the incumbent, so that the tree may prune better solutions?"""
        return self.cutoff == self.floor > self.best[2] + 2 * self.model.slack

    def plan(self, deadline: Deadline, lane_bytes: int = 2) -> float:
        self.trials = None  # their nodes belong to the old plan
        return super().plan(deadline, lane_bytes)

    def launch(self, tasks: Tasks, deadline: Deadline) -> bool:
        assert self.frontier is not None
        if self.trials is None or self.trials.deadline is not deadline:
            tuning = tasks.run.tuning(ProofParameters)
            self.trials = DenseTrials(self.frontier, tuning, deadline, self.saved)
        if self.trials.frontier is not None and self.trials.frontier.finished:
            self.known_bound = self.bound()
        trial = self.trials.current(self.cutoff, self.known_bound) if self.trials.due else None
        if trial is None or not trial.idle:
            return super().launch(tasks, deadline)
        cutoff = max(self.trials.cutoff, self.cutoff)
        return trial.launch(tasks, self, cutoff, self._task_seconds(tasks))

    def incumbent(self) -> tuple[Vector, Vector]:
        return self.best[:2]

    def take(self, x: Vector, y: Vector) -> bool:
        value = self.model.value(x, y)
        improved = value > self.best[2]
        if improved:
            self.best = x, y, value
        return improved

    def take_response(self, bits: Bits, gradient: Vector, value: float, transposed: bool) -> None:
        response = self.model.best_response(not transposed, gradient)
        self.best = (response, bits, value) if transposed else (bits, response, value)

    @property
    def finished(self) -> bool:
        alone = not (self.model.m and self.model.n)
        return alone or self.known_bound <= self.cutoff or super().finished

    def bound(self) -> float:
        """An upper bound: the trees have pruned only values up to their cutoff, plus rounding."""
        bound, slack = self.known_bound, self.model.slack
        if self.trials is not None:
            bound = min(bound, self.trials.bound(self.cutoff) + slack)
        return (
            bound if self.frontier is None else min(bound, self.frontier.bound(self.cutoff + slack))
        )
