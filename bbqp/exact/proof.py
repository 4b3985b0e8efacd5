"""From a run to a proof: enumeration if the problem is tiny, else presolve and trees."""

from __future__ import annotations

import numpy as np

from bbqp._core import Watch
from bbqp.exact.checkpoint import Checkpoint
from bbqp.exact.goals import fits_a_tree
from bbqp.exact.parts import Parts
from bbqp.exact.runners_up import RunnersUp, partition
from bbqp.presolve import Presolved, fix_by_sign
from bbqp.presolve._enumerate import tabulate
from bbqp.presolve.components import enumerable
from bbqp.problem.model import Bits, Model
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.results import Halt
from bbqp.runtime.run import Run
from bbqp.search import keep_neighbours


def is_tiny(model: Model) -> bool:
    short, long = sorted((model.m, model.n))
    return short < 32 and bool(enumerable(short, long))


def _enumerate_runners_up(goal: RunnersUp) -> None:
    model, transposed = goal.model, goal.model.m > goal.model.n
    values = tabulate(model)[2]
    for code in np.argsort(-values, kind="stable")[: goal.run.keep].tolist():
        bits = (code >> np.arange(min(model.m, model.n))) & 1
        goal.take_leaf(bits.astype(np.uint8), transposed)


def prove_tiny(run: Run) -> None:
    model = run.model
    run.offer(*tabulate(model)[:2])
    run.tighten(run.value + 2 * model.slack)
    free = (np.full(size, FREE, np.int8) for size in (model.m, model.n))
    _enumerate_runners_up(RunnersUp(run, Reduction(model, 0, *free), 0))


def prove_optimum(
    run: Run, parts: Parts, watch: Watch, checkpoint: Checkpoint, budgeted: bool = False
) -> bool:
    """Was it proven before the watch ended? Either way, the run gets the best and the bound."""
    due, unseen = 0.0, False
    try:
        for improved in parts.work(run, watch, checkpoint, budgeted):
            unseen |= improved
            began = run.elapsed()
            if unseen and (began >= due or len(parts.goals) == 1):
                # Valuing the whole after each of thousands of parts would take all the time.
                run.offer(*parts.solution())
                due, unseen = began + 10 * (run.elapsed() - began), False
            checkpoint.save()
        run.offer(*parts.solution())
    finally:
        run.offer(*parts.solution(), halt=False)
        run.tighten(
            run.value + 4 * run.model.slack if parts.finished else parts.bound(), halt=False
        )
    return parts.finished or run.optimal


def prove_runners_up(run: Run, easy: bool, checkpoint: Checkpoint) -> None:
    """With the optimum proven, make the kept solutions the best ones. Halts if it cannot."""
    model, watch = run.model, run.watch()
    keep_neighbours(run, set())
    threshold = run.threshold()
    if threshold is None or threshold >= run.value:  # they are all there are, or all optimal
        return
    margin = checkpoint.remember(f"margin {run.keep}", run.value - threshold + model.tolerance)
    goal = RunnersUp(run, restrict(model, *fix_by_sign(model, watch, margin)), margin)
    short, long = sorted((goal.model.m, goal.model.n))
    if is_tiny(goal.model):
        _enumerate_runners_up(goal)
    elif short > 32 and (easy or not fits_a_tree(short, long)):
        partition(run, lambda rest: _optimum(run, rest))
    else:
        checkpoint.follow(goal)
        if goal.frontier is None:
            goal.plan(watch)
        for _ in goal.work(run, watch):
            checkpoint.save()
        if not goal.finished:
            raise Halt("time_limit")


def _optimum(run: Run, model: Model) -> tuple[Bits, Bits]:
    watch = run.watch()
    parts = Parts(Presolved(model, watch), *model.best_corner()[:2], watch)
    if parts.within():
        for _ in parts.work(run, watch, Checkpoint(run), False):
            pass
    elif not watch.expired():
        raise ValueError(f"the {run.keep} best solutions of this problem are too large to prove")
    if not parts.finished:
        raise Halt("time_limit")
    return parts.solution()
