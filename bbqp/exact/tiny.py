"""Problems so small that one side's choices are enumerated, on the unrounded data."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from bbqp.exact import _tiny
from bbqp.exact.runners_up import RunnersUp
from bbqp.presolve._enumerate import tabulate
from bbqp.presolve.components import enumerable
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model
from bbqp.problem.reduction import Reduction, all_free
from bbqp.problem.sizes import Range, Sizes
from bbqp.results import Halt
from bbqp.runtime.run import Run

# The break-even points with branch and bound, on the families of benchmarks/test_proofs.py.
MOST_CELLS = 2**28  # cells read, up to which SIMD enumeration beats presolve and a tree: 23 x 23
SUBSET_WORK = 2**22  # cells, up to which listing a side's subsets beats planning a tree


def _subset_work(model: Model) -> list[float]:
    """For each side, the cells that listing its subsets of an allowed size would read."""
    works = []
    for (low, high), own, other in zip(
        model.sizes or (), (model.m, model.n), (model.n, model.m), strict=True
    ):
        few = max(min(size, own - size) for size in (low, high, min(max(own // 2, low), high))) < 16
        subsets = sum(math.comb(own, size) for size in range(low, high + 1)) if few else math.inf
        works.append(min(subsets, 2**62) * (own + other + 8))
    return works


def _enumerate_subsets(goal: RunnersUp) -> None:
    """Enumerate the side that has fewer feasible subsets, and offer its best ones to the goal."""
    transposed = bool(np.argmin(_subset_work(goal.model)))
    model = goal.model.transposed() if transposed else goal.model
    assert model.sizes is not None
    (low, high), (least, most), blocks = *model.sizes, []
    for size in range(low, high + 1):
        few = min(size, model.m - size)  # the ones, or else the zeros
        places = np.array(list(combinations(range(model.m), few)), np.intp)
        blocks.append(np.full((len(places), model.m), few != size, np.uint8))
        np.put_along_axis(blocks[-1], places, few == size, 1)
    X = np.concatenate(blocks)
    worths = np.sort(X @ model.matrix.array(model.c.dtype) + model.d)[:, ::-1]
    values = X @ model.c + worths[:, :least].sum(1) + worths[:, least:most].clip(0).sum(1)
    for k in np.argsort(-values, kind="stable")[: goal.run.keep]:
        goal.take_leaf(X[k], transposed)


@valid_for(Range, otherwise=False)
def is_tiny(model: Model) -> bool:
    short, long = sorted((model.m, model.n))
    if model.sizes:
        return short == 0 or min(_subset_work(model)) <= SUBSET_WORK
    return short < 32 and bool(enumerable(short, long))


def enumerate_runners_up(goal: RunnersUp) -> None:
    model, transposed = goal.model, goal.model.m > goal.model.n
    if isinstance(model.constraints, Sizes):
        return _enumerate_subsets(goal)
    values = tabulate(model)[2]
    for code in np.argsort(-values, kind="stable")[: goal.run.keep].tolist():
        bits = (code >> np.arange(min(model.m, model.n))) & 1
        goal.take_leaf(bits.astype(np.uint8), transposed)


@valid_for(otherwise=False)
def fits_lanes(run: Run) -> bool:
    """Is one optimum all that is asked for, of a problem that vector lanes enumerate quickly?"""
    model = run.model
    quick = _tiny.work(model.m, model.n) <= MOST_CELLS
    return quick and run.keep == 1 and model.small is not None


def prove_tiny(run: Run) -> None:
    model = run.model
    if fits_lanes(run):
        assert model.small is not None
        x, y, proven = _tiny.optimum(model.small, run.remaining())
        run.offer(x, y)
        if not proven:
            raise Halt("time_limit")
        return run.tighten(run.value + 6 * model.slack)
    if model.sizes is None:
        run.offer(*tabulate(model)[:2])
        run.tighten(run.value + 2 * model.slack)
    # Listing costs the same whatever the cutoff, so it may as well find the optimum.
    floor, run.floor = run.floor, -math.inf
    try:
        enumerate_runners_up(RunnersUp(run, nothing_fixed(model), 0))
    finally:
        run.floor = floor
    run.tighten(run.value + 4 * model.slack)


def nothing_fixed(model: Model) -> Reduction:
    return Reduction(model, 0, *all_free(model))
