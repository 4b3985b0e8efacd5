"""Bicliques of a sparse graph: rounds of tabu search, and of branch and bound from each vertex."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bbqp._core import Watch, add_rows
from bbqp.biclique._biclique import climb, prove
from bbqp.paper.rounding import binary_start, resolve_start
from bbqp.problem import Problem
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.storage import Lists, as_lists
from bbqp.results import Result
from bbqp.runtime.run import Run
from bbqp.solver.solving import check_method, run_engine

ROUND = 10**7  # edges read in a round
PATIENCE = 100  # rounds without progress before a search may stall


def completed(model: Model, x: Bits, wanted: Vector | None = None) -> tuple[Bits, Bits]:
    """The rows x, with the wanted ones (by default, the gainful ones) of their common columns."""
    chosen = model.matrix.array()[np.flatnonzero(x)]
    common = (chosen != 0).sum(axis=0) == chosen.shape[0]
    if wanted is None:
        wanted = add_rows(model.matrix, x, model.field_type, 0, model.m) > 0
    y = (common & (wanted > 0) & x.any()).view(np.uint8)
    return x * y.any(), y


class _View(NamedTuple):
    """The graph from one side, with that side's vertices by falling degree."""

    order: Vector
    rows: Lists
    cols: Lists
    heaviest: int


def _whole_weights(model: Model) -> tuple[Any, float]:
    """An int64 matrix and a scale, such that no biclique is heavier than its weight / scale."""
    W = csr_array(model.matrix.array(model.c.dtype), copy=True)
    if model.exact:
        return W, 1
    scale = math.ldexp(1, min(58 - math.frexp(model.positive_mass)[1], 1000))
    # An edge below this floor is of no use to either end, so it may as well be missing.
    W.data[W.data < -model.positive_mass] = 0
    W.eliminate_zeros()
    lines = max(abs(W).sum(axis=axis).max(initial=0) for axis in (0, 1))
    scale = min(scale, math.ldexp(1, min(58 - math.frexp(lines)[1], 1000)))
    weights = np.ceil(W.data * scale).astype(np.int64)
    return csr_array((weights, W.indices, W.indptr), shape=W.shape), scale


def _view(W: Any) -> _View:
    W = csr_array(W)
    order = np.argsort(-np.diff(W.indptr), kind="stable")
    W = W[order]
    return _View(order, as_lists(W), as_lists(W.T), max(int(W.data.max(initial=0)), 1))


def _root_bounds(view: _View) -> Vector:
    """Root i has at most i + 1 rows, no more than it has columns, and only its columns' gains."""
    (starts, neighbours, _), (col_starts, _, weights) = view.rows, view.cols
    gains = np.diff(np.concatenate([[0], np.maximum(weights, 0).cumsum()])[col_starts])
    degrees = np.diff(starts)
    reach = np.bincount(np.arange(len(degrees)).repeat(degrees), gains[neighbours], len(degrees))
    area = np.minimum(degrees, np.arange(1, len(degrees) + 1)) * (degrees * float(view.heaviest))
    # In floats, since these sums may pass int64; the margin covers their rounding.
    bounds = np.minimum(reach, area) * (1 + (degrees + 4) * 2.0**-51)
    return np.minimum(bounds, 2.0**61).astype(np.int64)


def _climb(views: list[_View], watch: Watch, side: int, seed: int) -> list[tuple[int, Vector]]:
    view, rng = views[side], np.random.default_rng(seed)
    starts = (len(view.order) ** rng.random(500) - 1 + rng.random(500)).astype(np.int32)
    starts = np.minimum(starts, len(view.order) - 1)
    return climb(view.rows, view.cols, starts, seed, ROUND // 4, watch)[0]


def _prove(views: list[_View], watch: Watch, side: int, roots: Vector, *limits: int) -> Any:
    view = views[side]
    return prove(view.rows, view.cols, roots, view.heaviest, *limits, ROUND, watch)  # type: ignore


class _Hunt:
    def __init__(self, run: Run) -> None:
        self.run, self.models = run, (run.model, run.model.transposed())
        W, self.scale = _whole_weights(run.model)
        self.views = [_view(W), _view(W.T)]
        self.handle = run.workers.share(self.views)
        self.bounds = [_root_bounds(view) for view in self.views]
        # Each root may read this many edges; one that needs more tries again later with more.
        self.efforts = [np.full(len(bounds), ROUND // 32) for bounds in self.bounds]

    def take(self, side: int, found: list[tuple[int, Vector]]) -> None:
        for value, members in sorted(found, key=lambda each: -each[0])[: self.run.keep]:
            if value > self.threshold():
                bits = np.zeros(self.models[side].m, np.uint8)
                bits[self.views[side].order[members]] = 1
                pair = completed(self.models[side], bits)
                self.run.offer(*(pair[::-1] if side else pair))

    def threshold(self) -> int:
        """What a biclique must beat to be kept, in whole weights."""
        return math.floor(((self.run.threshold() or 0) + 2 * self.run.model.slack) * self.scale)

    def wave(self, task: Any, orders: list[tuple[Any, ...]]) -> Any:
        """Run the orders at once, as far as rounds are left; yield each with its outcome."""
        run, futures = self.run, []
        for order in orders[: int(min(max(run.rounds_left(), 1), len(orders)))]:
            run.count_round()
            futures.append((order, run.workers.submit(task, self.handle, *order)))
            while futures and futures[0][1].done():
                order, future = futures.pop(0)
                yield order, future.result()
        for order, future in futures:
            yield order, run.workers.result(future)

    def search(self) -> None:
        run = self.run
        rounds = range(run.rounds, run.rounds + max(run.workers.count, 2))
        orders = [(number % 2, int(run.rng.integers(2**63))) for number in rounds]
        for (side, _), found in self.wave(_climb, orders):
            self.take(side, found)

    def branch(self) -> bool:
        """Work on the open roots that have had least. Are any left?"""
        threshold, count, orders = self.threshold(), self.run.workers.count, []
        for side, (bounds, efforts) in enumerate(zip(self.bounds, self.efforts, strict=True)):
            roots = np.flatnonzero(bounds > threshold).astype(np.int32)
            effort = int(efforts[roots].min(initial=2**62))
            roots = roots[efforts[roots] == effort]
            for share in (roots[k::count].copy() for k in range(min(count, len(roots)))):
                orders.append((side, share, threshold, self.run.keep, effort))
        for (side, roots, *_, effort), (found, _, bounds) in self.wave(_prove, orders):
            self.take(side, found)
            roots = roots[: len(bounds)]
            self.bounds[side][roots] = np.minimum(self.bounds[side][roots], bounds)
            self.efforts[side][roots] = min(8 * effort, 2**61)
            self.tighten()
        return bool(orders)

    def tighten(self) -> None:
        run, model = self.run, self.run.model
        top = max(int(bounds.max(initial=0)) for bounds in self.bounds)
        bound = top if model.exact else math.nextafter(top / self.scale, math.inf)
        run.tighten(max(bound, run.value + 4 * model.slack))


def _work(run: Run, method: str, start: Any) -> str:
    model, Q = run.model, run.model.matrix
    run.offer(np.zeros(model.m), np.zeros(model.n), halt=False)
    if start is not None:
        x = binary_start(model, *resolve_start(model, start, run.rng, run.watch()))[0]
        run.offer(*completed(model, x), halt=False)
    if model.positive_mass > 0:  # the heaviest star
        run.offer(
            *completed(model, np.eye(1, model.m, int(Q.row_positive.argmax()), np.uint8)[0]),
            halt=False,
        )
    run.announce()
    if model.positive_mass == 0:
        return "optimal"
    run.check()
    hunt = _Hunt(run)
    hunt.tighten()
    stalls = method != "exact" and run.max_rounds is None and run.remaining() == math.inf
    value, mark = run.value, 0
    patience = min(PATIENCE, 4 + Q.data.size // 100)
    while not stalls or run.rounds - mark < max(mark, patience):
        if method != "exact" or run.rounds < 8:
            hunt.search()
        if method != "search" and not hunt.branch():
            hunt.tighten()
            return "optimal"
        if run.value > value:
            value, mark = run.value, run.rounds
    return "stalled"


def solve_sparse(
    p: Problem, *, method: str = "auto", start: Any = None, checkpoint: None = None, **options: Any
) -> Result:
    """`solve`, over only those solutions of p that are bicliques."""
    check_method(method)
    if checkpoint is not None:
        raise ValueError("a checkpoint is not available for the biclique of a sparse graph")
    return run_engine(p, lambda run: _work(run, method, start), **options)
