"""Choose the rank whose factors, with their wrong cells, describe the matrix most briefly.

Each part is a subset, which costs log(n + 1) for its size and log C(n, k) for its members: the rows
and the columns of each factor, the zeros among the covered cells, and the ones among the others
(after Miettinen and Vreeken's typed XOR code, 2011).
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bbqp.factorization.cells import Cells
from bbqp.factorization.parameters import RankParameters
from bbqp.factorization.record import FactorRun, Outcome
from bbqp.factorization.search import search_factors
from bbqp.problem.types import Vector


def subset_length(size: Any, chosen: Any) -> float:
    """The code length in nats of `chosen` items out of `size`, summed over arrays."""
    from scipy.special import betaln

    return float(-np.sum(betaln(chosen + 1, size - chosen + 1)))


def length_given_right(cells: Cells, left: Vector, right: Vector) -> float:
    """The code length in nats of everything except `right`, for factors (k × m, k × n)."""
    (m, n), hits = cells.marks.shape, int(np.count_nonzero(cells.covered(left, right)))
    missed, known = cells.total - hits, m * n - cells.marks.nnz + cells.total
    added = cells.error(left, right) - missed
    errors = subset_length(hits + added, added) + subset_length(known - hits - added, missed)
    return errors + subset_length(m, left.sum(1))


def description_length(cells: Cells, left: Vector, right: Vector) -> float:
    return length_given_right(cells, left, right) + subset_length(right.shape[1], right.sum(1))


def _thinned(
    run: FactorRun, cells: Cells, left: Vector, right: Vector
) -> tuple[float, Vector, Vector]:
    """Drop each factor that costs more than it saves, the smallest first."""
    kept, length = np.ones(len(left), bool), description_length(cells, left, right)
    for k in np.argsort(1.0 * left.sum(1) * right.sum(1)):
        if not run.remaining():
            break
        kept[k] = False
        shorter = description_length(cells, left[kept], right[kept])
        kept[k], length = shorter > length, min(shorter, length)
    return length, left[kept], right[kept]


def _search(run: FactorRun, cells: Cells, workers: Any) -> str:
    """Double the rank while every factor shortens the description, then try nearby ranks."""
    params, (m, n) = run.tuning(RankParameters), cells.marks.shape

    def fit(rank: int, start: tuple[Vector, Vector]) -> tuple[float, Vector, Vector]:
        run.count_round()
        if rank < len(start[0]):
            largest = np.argsort(-1.0 * start[0].sum(1) * start[1].sum(1))[:rank]
            start = start[0][largest], start[1][largest]
        limits = {"time_limit": run.root, "max_rounds": params.rounds, "workers": workers}
        found = search_factors(
            cells, rank=rank, start=start, rng=run.seed(), parameters=run.parameters, **limits
        )
        left, right = (A if isinstance(A, np.ndarray) else A.toarray() for A in found.product())
        length, left, right = _thinned(run, cells, left, right)
        if run.offer(length, lambda: (left, right)):
            idle.clear()
        return length, left, right

    empty, idle = (np.zeros((0, m), bool), np.zeros((0, n), bool)), list[int]()
    run.offer(subset_length(m * n - cells.marks.nnz + cells.total, cells.total), lambda: empty)
    rank = params.first_rank
    while len(idle) <= len(params.steps):
        before, start = run.value, run.product()
        idle.append(rank)
        _, left, right = fit(max(min(rank, m, n), 1), start)
        if 0 < len(left) < rank:
            fit(len(left), (left, right))
        best = len(run.product()[0])
        grows = run.value < before and len(left) == rank > len(start[0])
        rank = best + (
            2 * (rank - len(start[0])) if grows else params.steps[len(idle) % len(params.steps)]
        )
    return "stalled"


def search_rank(cells: Cells, **limits: Any) -> Outcome:
    """Minimise the description length, which is the Outcome's value."""
    run = FactorRun(cells, **limits)
    return run.execute(partial(_search, run, cells, limits.get("workers", 1)))
