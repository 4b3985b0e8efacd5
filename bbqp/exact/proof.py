"""Prove a run's optimum and its runners-up, from the components that presolve has left."""

from __future__ import annotations

import math
from collections.abc import Callable

from bbqp._core import Deadline
from bbqp.exact.branch_and_cut import BranchAndCut, BranchParameters
from bbqp.exact.checkpoint import Checkpoint
from bbqp.exact.forecast import Forecast
from bbqp.exact.goals import has_a_tree
from bbqp.exact.listing import choose_apart
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.parts import MANY, Aim, Parts
from bbqp.exact.runners_up import RunnersUp, partition
from bbqp.exact.tiny import enumerate_runners_up, is_tiny
from bbqp.presolve import Presolved, fix_by_sign
from bbqp.problem.model import Bits, Model
from bbqp.problem.reduction import restrict
from bbqp.results import Halt
from bbqp.runtime.run import Run
from bbqp.search import keep_neighbours


def prove_optimum(
    run: Run,
    parts: Parts,
    deadline: Deadline,
    checkpoint: Checkpoint,
    aim: Aim = Aim.PROOF,
    relax: Callable[[], float] | None = None,
) -> bool:
    """Return whether the optimum was proven in time. The run gets the best solution and bound."""
    due, unseen, known, forecast = 0.0, False, math.inf, Forecast(run)
    try:
        for improved in parts.work(run, deadline, checkpoint, aim, run.floor, relax):
            unseen |= improved
            began = run.elapsed()
            if unseen and (began >= due or len(parts.goals) == 1):
                # Throttled: evaluating the full solution after each of thousands of components
                # would take all the time.
                run.offer(*parts.solution())
                due, unseen = began + 10 * (run.elapsed() - began), False
            checkpoint.save()
            if len(parts.goals) < MANY:
                goals = [goal for _, goal in parts.goals]
                known, before = sum(goal.known_bound for goal in goals), known
                if forecast.update(goals) or known < before:
                    run.tighten(max(parts.bound(), run.value))
        run.offer(*parts.solution())
    finally:
        run.offer(*parts.solution(), halt=False)
        run.tighten(
            run.value + 4 * run.model.slack if parts.finished else parts.bound(), halt=False
        )
    run.tighten(math.inf)  # raises Halt if the new bound closes the gap
    return parts.finished or run.optimal


def prove_runners_up(run: Run, easy: bool, checkpoint: Checkpoint) -> None:
    """With the optimum proven, make the kept solutions the best ones. Halts if it cannot.

    The worst kept solution is `margin` below the optimum, so whatever costs more than that to
    change may be fixed. Presolve keeps just one optimum, and is of no use here.
    """
    model, deadline, tuning = run.model, run.deadline(), run.tuning(ProofParameters)
    keep_neighbours(run, set())
    if run.min_distance > 1:
        return choose_apart(run, tuning.most_listed)
    threshold = run.threshold()
    # There are no more solutions, or all that are kept are optimal.
    if threshold is None or threshold >= run.value:
        return
    margin = checkpoint.remember(
        f"margin {checkpoint.wanted}", run.value - threshold + model.tolerance
    )
    goal = RunnersUp(run, restrict(model, *fix_by_sign(model, deadline, margin)), margin)
    short, fits = min(goal.model.m, goal.model.n), has_a_tree(goal.model)
    if not short or (tuning.enumerates and is_tiny(goal.model)):
        enumerate_runners_up(goal)
    elif short > tuning.partition_from and (easy or tuning.partitions_always or not fits):
        partition(run, lambda rest: _optimum(run, rest))
    else:
        checkpoint.follow(goal)
        if goal.frontier is None:
            goal.plan(deadline)
        forecast = Forecast(run)
        for _ in goal.work(run, deadline):
            checkpoint.save()
            forecast.update([goal])
        if not goal.finished:
            raise Halt("time_limit")


def _optimum(run: Run, model: Model) -> tuple[Bits, Bits]:
    deadline = run.deadline()
    parts = Parts(Presolved(model, deadline), *model.above_average()[:2], deadline)
    tuning = run.tuning(BranchParameters)
    if not parts.within(tuning.longest_dense_side) and (
        tree := BranchAndCut.of(parts.presolved.model, deadline, tuning)
    ):
        tree.work(deadline)
        tree.work(deadline, math.inf if tree.suited else 0)
        if tree.finished:
            return parts.presolved.lift(*tree.solution())
    if parts.within():
        for _ in parts.work(run, deadline, Checkpoint(run)):
            pass
    elif not deadline.expired():
        raise ValueError(f"the {run.keep} best solutions of this problem are too large to prove")
    if not parts.finished:
        raise Halt("time_limit")
    return parts.solution()
