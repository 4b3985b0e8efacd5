"""Search a sparse matrix minus a threshold, too large to make dense, in dense submatrices.

The first submatrices hold the densest core, which peeling by degree finds. Later ones are grown
from a vertex that survived peeling for long, or surround the best block. Each answer is polished by
best responses on the whole matrix.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbqp.paper.rounding import binary_start, resolve_start
from bbqp.problem import Problem
from bbqp.problem.sizes import Range, Sizes
from bbqp.problem.threshold import ThresholdModel, ThresholdValuation, subtract
from bbqp.problem.types import Bits, Size, Start, Vector
from bbqp.relaxation import spectral_bound
from bbqp.results import Halt, Result
from bbqp.runtime.limits import Stall
from bbqp.runtime.run import Run
from bbqp.search import keep_neighbours
from bbqp.solver.solving import check_method, run_engine, solve


@dataclass(frozen=True)
class ThresholdParameters:
    """Tuned on the graphs of benchmarks/test_blocks.py."""

    peeled_share: float = 0.3  # of each side at a step: more is quicker, and may lose the block
    core_sides: tuple[int, int] = 256, 2048  # of the first submatrices: the small one is quick
    local_side: int = 256  # of the others
    submatrix_rounds: int = 12  # of the dense search in each
    around_best: int = 4  # one submatrix in this many surrounds the best block
    patience: int = 56  # submatrices without progress after which a search with no limit stalls
    bound_share: float = 0.2  # of the time limit, for the spectral bound,
    bound_seconds: float = 1.0  # or its time without a limit


class _SubmatrixSearch:
    def __init__(self, run: Run, model: ThresholdModel) -> None:
        self.run, self.model, self.A = run, model, model.matrix.array()
        self.lengths, self.tuning = (model.m, model.n), run.tuning(ThresholdParameters)
        self.depths: list[Vector] = []  # how long each vertex outlasts the peeling
        self.rankings: list[Vector] = []

    def only(self, side: int, chosen: Any) -> Bits:
        bits = np.zeros(self.lengths[side], np.uint8)
        bits[chosen] = 1
        return bits

    def finish(self, y: Bits) -> None:
        """Alternate on the whole matrix."""
        x, y, value = self.model.rxoy(y)
        while self.run.remaining() and (further := self.model.rxoy(y))[2] > value:
            x, y, value = further
        self.run.offer(x, y)

    def stars(self) -> None:
        """The best single row, and the best single column."""
        Q, gains = self.model.matrix, self.model.gains()
        starts = np.flatnonzero(np.diff(Q.indptr))
        if len(starts):
            row = starts[np.add.reduceat(gains, Q.indptr[starts], dtype=float).argmax()]
            self.finish(self.model.best_response(1, self.model.gradient_y(self.only(0, row))))
            self.finish(self.only(1, np.bincount(Q.indices, gains).argmax()))

    def peel(self) -> None:
        """Drop the vertices of least degree, again and again, which leaves the densest core."""
        alive = [np.arange(length) for length in self.lengths]
        self.depths = [np.zeros(length) for length in self.lengths]
        while max(map(len, alive)) > self.tuning.core_sides[0]:
            self.run.check()
            degrees = [
                self.model.degrees(side, self.only(1 - side, alive[1 - side]))[alive[side]]
                for side in (0, 1)
            ]
            for side in (0, 1):
                if len(alive[side]) > self.tuning.core_sides[0]:
                    cut = int(self.tuning.peeled_share * len(alive[side]))
                    alive[side] = alive[side][np.argpartition(degrees[side], cut)[cut:]]
                    self.depths[side][alive[side]] += 1
        self.rankings = [
            np.argsort(-depth.astype(np.int16), kind="stable") for depth in self.depths
        ]

    def width(self, side: int, least: int) -> int:
        low = self.model.sizes[side].low if self.model.sizes else 0
        return min(max(least, 2 * low), self.lengths[side])

    def top(self, side: int, scores: Vector) -> Vector:
        """A local submatrix's rows or columns: the best scores, then the last peeled."""
        ranking = self.rankings[side]
        ranked, width = scores[ranking], self.width(side, self.tuning.local_side)
        above = np.flatnonzero(ranked > ranked[-1])  # as a rule few, which makes this quick
        if len(above) < width:
            above = np.union1d(above, np.arange(width))
        return ranking[above[np.argsort(-ranked[above], kind="stable")[:width]]]

    def from_a_seed(self) -> None:
        rng, model = self.run.rng, self.model
        side = int(rng.integers(2))
        seed = self.rankings[side][int((self.lengths[side] + 1) ** rng.random()) - 1]
        near = self.top(1 - side, model.degrees(1 - side, self.only(side, seed)))
        chosen = self.only(1 - side, near)
        chosen &= model.degrees(1 - side, self.only(side, seed)) > 0
        lines = [near, near]
        lines[side] = self.top(side, model.degrees(side, chosen))
        closest = self.only(side, lines[side][: self.tuning.local_side // 4])
        lines[1 - side] = self.top(1 - side, model.degrees(1 - side, closest))
        self.search(lines[0], lines[1])

    def around_the_best(self) -> None:
        """Search among the vertices that are cheapest to add to the best block, or drop from it."""
        run, model, lines = self.run, self.model, []
        for side, gradient in enumerate([model.gradient_x(run.y), model.gradient_y(run.x)]):
            multiplier = model.sizes[side].multiplier(gradient) if model.sizes else 0
            lines.append(self.top(side, -np.abs(gradient - multiplier)))
        self.search(lines[0], lines[1], (run.x, run.y))

    def search(self, rows: Vector, cols: Vector, around: tuple[Bits, Bits] | None = None) -> None:
        """With the vertices outside the submatrix as in `around`, or else left out."""
        run, model = self.run, self.model
        run.count_round()
        x, y = (self.only(side, around[side] == 1 if around else []) for side in (0, 1))
        x[rows], y[cols] = 0, 0
        linear = (model.gradient_x(y)[rows], model.gradient_y(x)[cols]) if around else ()
        sizes: list[Any] = [None, None]
        for side, (low, high) in enumerate(model.sizes or ()):
            held = int(np.count_nonzero((x, y)[side]))
            sizes[side] = Range(max(low - held, 0), high - held)
        if len(rows) * len(cols) > self.tuning.core_sides[1] ** 2:  # the sizes need too many cells
            return self.finish(self.only(1, cols))
        Q = subtract(self.A[rows][:, cols].toarray(), model.threshold)
        found = solve(
            Problem(Q if model.exact else Q.astype(np.float64, copy=False), *linear),
            n_rows=sizes[0],
            n_cols=sizes[1],
            method="search",
            time_limit=run.root,  # type: ignore[arg-type]
            max_rounds=self.tuning.submatrix_rounds,
            rng=int(run.rng.integers(2**63)),
            workers=run.workers.local_threads,
        )
        y[cols] = found.y
        self.finish(y)

    def bound(self) -> None:
        run, model = self.run, self.model
        limit = run.elapsed() + run.remaining()
        deadline = run.deadline(
            self.tuning.bound_seconds if limit == math.inf else self.tuning.bound_share * limit
        )
        options: dict[str, Any] = {"sizes": model.sizes, "threshold": model.threshold}
        run.tighten(spectral_bound(model.plain, deadline, run.bound, **options))

    def work(self, method: str) -> str:
        run, visited = self.run, set[bytes]()
        run.check()
        self.stars()
        keep_neighbours(run, visited)
        self.peel()
        for least in self.tuning.core_sides:
            rows, cols = (self.rankings[side][: self.width(side, least)] for side in (0, 1))
            self.search(rows, cols)
        if method != "search":
            self.bound()
        stall, best = Stall(run.root, self.tuning.patience), run.value
        while method == "exact" or not (run.unlimited and stall.reached()):
            keep_neighbours(run, visited)
            if run.optimal and method != "exact":
                return "optimal"
            self.from_a_seed() if run.rounds % self.tuning.around_best else self.around_the_best()
            stall.work = run.rounds
            if run.value > best:
                best = run.value
                stall.gain()
        return "stalled"


def solve_sparse_threshold(
    p: Problem,
    *,
    threshold: float,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    method: str = "auto",
    start: Start | None = None,
    checkpoint: object = None,
    **options: Any,
) -> Result:
    """`solve`, for x'(Q - threshold)y with a sparse Q and no linear terms."""
    sizes = Sizes.of(p.shape, n_rows, n_cols)
    check_method(method, checkpoint)
    if checkpoint is not None or (method == "exact" and options.get("keep", 1) != 1):
        raise ValueError(
            "this sparse matrix is too large for branch and bound once the threshold is "
            "subtracted, so there is no checkpoint to save, and runners-up cannot be proven"
        )

    def work(run: Run) -> str:
        model = run.model
        assert isinstance(model, ThresholdModel)
        search = _SubmatrixSearch(run, model)
        run.offer(*model.above_average()[:2], halt=False)
        if not sizes:
            run.offer(search.only(0, []), search.only(1, []), halt=False)
        if start is not None:
            kind = "half" if isinstance(start, str) and start == "lp" else start
            point = resolve_start(model, kind, run.rng, labels=p.labels)
            run.offer(*binary_start(model, *point), halt=False)
        run.announce()
        raise Halt(search.work(method))

    def formulate() -> tuple[ThresholdValuation, Sizes | None]:
        return ThresholdValuation(p, threshold, sizes), sizes

    return run_engine(p, work, formulate=formulate, method=method, **options)
