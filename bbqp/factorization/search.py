"""Rank k by search: a few chains anneal side by side, and after each epoch the best are crossed.

A chain may start from more than k factors, which the local search thins out: the heaviest rows, or
columns, or blocks of an exact cover, or the factors of two other chains. Factors that no single row
or column would suggest come from the rank-one solver.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.factorization import submatrices
from bbqp.factorization._factors import anneal
from bbqp.factorization.cells import Cells, merge
from bbqp.factorization.cover import quick_bound, search_cover
from bbqp.factorization.parameters import CoverParameters, FactorParameters
from bbqp.factorization.record import FactorRun, Outcome
from bbqp.factorization.style import MoveSettings
from bbqp.problem.model import Model
from bbqp.problem.types import Vector
from bbqp.runtime.limits import Stall
from bbqp.runtime.tasks import Tasks
from bbqp.search import improvements

CHAINS = 4  # two work on the best factors, and two rivals search independently
# Weights above this multiple of the least error are capped, so that float sums stay precise.
CAP_FROM = 2.0**10


class Factors(NamedTuple):
    left: Vector  # boolean, k × m
    right: Vector  # k × n
    error: float = math.inf


class Chain(NamedTuple):
    factors: Factors
    style: MoveSettings
    refits: int = 0  # how many factors from the rank-one solver are added at the start


class FactorRound(NamedTuple):
    start: Factors
    rank: int
    refits: int
    moves: int
    style: MoveSettings
    least: float  # the error of the best solution so far
    seed: int
    tuning: FactorParameters


def _refit(cells: Cells, found: Factors, rng: np.random.Generator, deadline: Deadline) -> Factors:
    """One more factor: a good rank-one cover of what the others leave."""
    left, right, _ = found
    bare = left.T.astype(np.float32) @ right.astype(np.float32) == 0
    for x, y in improvements(Model.build(cells.gains * bare), 1, rng, deadline):
        found = Factors(np.vstack([left, x > 0]), np.vstack([right, y > 0]))
    return found


def _anneal(cells: Cells, deadline: Deadline, job: FactorRound) -> tuple[Factors, Factors]:
    """Run one round. Returns the best factors that it saw, and the last."""
    seen, start, rng = cells, job.start, np.random.default_rng(job.seed)
    if cells.weights is not None and cells.weights.max() > CAP_FROM * job.least:
        seen = replace(cells, weights=np.minimum(cells.weights, 2 * job.least))
    for _ in range(job.refits):
        start = start if deadline.expired() else _refit(seen, start, rng, deadline)
    limits = job.rank, job.moves, job.style, seen.total, job.seed, deadline
    best, last = anneal(seen.sides, start.left, start.right, *limits)
    plain = cells.weights is None and job.style.penalty == 1
    error = cells.total - int(best[2]) if plain else cells.error(*best[:2])
    return Factors(*best[:2], error), Factors(*last[:2])


def _round(cells: Cells, deadline: Deadline, job: FactorRound) -> tuple[Factors, Factors]:
    if cells.packable:
        return _anneal(cells, deadline, job)
    sane = 1.0 * job.start.left.sum(1) * job.start.right.sum(1) <= 16 * cells.marks.nnz
    left, right = (np.pad(A[sane], [(0, job.rank - sane.sum()), (0, 0)]) for A in job.start[:2])
    submatrix, freed, rows, cols = submatrices.cut(
        cells, left, right, job.tuning, np.random.default_rng(job.seed)
    )
    if submatrix.total:
        start = Factors(left[freed][:, rows], right[freed][:, cols])
        rank, moves = len(start.left), job.tuning.moves * job.tuning.freed
        job = job._replace(start=start, rank=rank, moves=moves, refits=min(job.refits, 1))
        best, _ = _anneal(submatrix, deadline, job)
        left[np.ix_(freed, rows)], right[np.ix_(freed, cols)] = best.left, best.right
    found = Factors(left, right, cells.error(left, right))
    return found, found


def _crossed(first: Factors, second: Factors) -> Factors:
    return Factors(np.vstack([first.left, second.left]), np.vstack([first.right, second.right]))


class _FactorSearch:
    def __init__(self, run: FactorRun, rank: int) -> None:
        self.run, self.rank, self.stall = run, rank, Stall(run.root, math.inf, ratio=1)
        self.tuning = run.tuning(FactorParameters)

    def search(self, whole: Cells, start: tuple[Vector, Vector] | None) -> str:
        run, rank, (m, n) = self.run, self.rank, whole.marks.shape
        if rank >= min(m, n) and whole.total:  # a factor for each row or column has no error
            exact = whole.blocks(whole.lines[n < m])
            run.offer(0, lambda: exact)
        first = start or (np.zeros((0, m), bool), np.zeros((0, n), bool))
        run.offer(whole.error(*first), lambda: first)
        run.check(rounds=True)
        self.merged = merge(whole)
        self.cells = cells = self.merged.cells
        if rank >= min(cells.marks.shape):
            side = int(np.argmin(cells.marks.shape))
            self._offer(Factors(*cells.blocks(cells.lines[side]), 0))
        run.check()
        rows, cols = self.merged.originals
        self.best = Factors(first[0][:, rows], first[1][:, cols])
        self.tasks = Tasks(run, cells)
        size = math.prod(cells.marks.shape) * (
            1 if cells.weights is None else self.tuning.weight_cost
        )
        self.moves = max(
            self.tuning.moves * rank, min(self.tuning.small_moves, self.tuning.small_work // size)
        )
        settled = (
            self.tuning.small_patience * (rank if cells.weights is None else max(rank, 4)) ** 2
        )
        rounds = min(self.tuning.patience / (size * self.moves), size / 8, settled)
        self.stall.patience = 2 * CHAINS + (rounds if cells.packable else rank)
        starts, tried = self._first_rounds()
        if cells.packable:
            self._evolve(starts, tried)
        # Each submatrix improves a different region, so they run in sequence.
        while not self._stalled():
            self._epoch(
                [Chain(self.best, self._settings(), run.rounds % self.tuning.refit_epochs == 0)], 1
            )
        return "stalled"

    def _stalled(self) -> bool:
        return self.run.unlimited and self.stall.reached()

    def _offer(self, found: Factors) -> None:
        def product() -> tuple[Any, Any]:
            return self.merged.expand(0, found.left), self.merged.expand(1, found.right)

        if self.run.offer(found.error, product):
            self.stall.gain()
        if found.error <= self.best.error:
            self.best = found

    def _heaviest(self, left: Any, right: Any) -> Factors:
        """The largest of some blocks that are given as sparse arrays."""
        a, b = self.cells.counts
        most = self.rank * (self.tuning.surplus if self.cells.packable else 1)
        chosen = np.argsort(-1.0 * (left @ a) * (right @ b), kind="stable")[:most]
        return Factors(left[chosen].toarray(), right[chosen].toarray())

    def _cover(self) -> list[Factors]:
        """An exact cover, unless it must have far too many blocks to be of use."""
        run, cells = self.run, Cells.of(self.cells.marks)
        run.check(rounds=True)
        bound = quick_bound(cells, run.deadline())
        if bound > 1.5 * self.rank:
            return []
        found = search_cover(
            cells,
            parameters=CoverParameters(reduce_patience=self.tuning.cover_patience),
            time_limit=run.root.share(1 / 3),
            max_rounds=self.tuning.cover_rounds if bound <= self.rank else 1,
            target=self.rank,
            rng=run.seed(),
        )
        blocks = found.product()
        if found.value <= self.rank:
            self._offer(Factors(*blocks, 0))
        return [self._heaviest(*blocks)]

    def _settings(self) -> MoveSettings:
        cells, error, unit = self.cells, self.run.value, 1.0
        if cells.weights is not None:
            light = cells.weights[(cells.weights > 0) & (cells.weights <= error)]
            unit = float(np.quantile(light, 0.3)) if len(light) else error
        low, high = (
            self.tuning.temperatures[0],
            max(self.tuning.temperatures[1], self.tuning.tolerance * error / unit / self.rank),
        )
        style = MoveSettings.draw(unit * low, unit * high, self.run.rng)
        # Where few errors are left, a covered zero mostly stands in the way of a better factor.
        if (
            cells.packable
            and error < self.tuning.strict_below * cells.total
            and self.run.rng.random() < 0.5
        ):
            return style._replace(penalty=self.tuning.penalty, joining=1, temperature=unit * low)
        return style

    def _epoch(self, chains: list[Chain], length: int) -> list[Chain]:
        """Cool each chain over `length` rounds.

        Returns them with the best factors that each saw.
        """
        run, states = self.run, [chain.factors for chain in chains]
        bests = [Factors(*state[:2]) for state in states]

        def receive(k: int, found: tuple[Factors, Factors]) -> None:
            best, states[k] = found
            bests[k] = min(best, bests[k], key=lambda each: each.error)
            self.stall.work += 1
            self._offer(best)

        for step in range(length):
            jobs = []
            for (_, style, refits), state in zip(chains, states, strict=True):
                cooled = style._replace(temperature=style.temperature * (1 - step / length))
                figures = self.rank, 0 if step else refits, self.moves
                jobs.append(
                    FactorRound(state, *figures, cooled, run.value, run.seed(), self.tuning)
                )
            self.tasks.run_rounds(_round, jobs, receive)
        return [Chain(best, chain.style) for best, chain in zip(bests, chains, strict=True)]

    def _first_rounds(self) -> tuple[list[Factors], list[Chain]]:
        """Try each kind of start, the cheapest first. Returns them, and what they led to."""
        cells, empty = self.cells, Factors(self.best.left[:0], self.best.right[:0])
        sides = np.argsort(cells.marks.shape).tolist()
        few, many = (self._heaviest(*cells.blocks(cells.lines[side])) for side in sides)
        first = [self.best, few] if len(self.best.left) else [few]
        tried = self._epoch([Chain(each, self._settings()) for each in first], 1)
        cover = self._cover()
        chains = [
            Chain(empty, self._settings(), min(self.rank, self.tuning.refits)),
            Chain(many, self._settings()),
        ]
        tried += self._epoch([Chain(each, self._settings()) for each in cover] + chains, 1)
        return [*cover, empty, many, empty, few, empty], tried

    def _scattered(self, start: Factors) -> Factors:
        """With weights there are no ties to randomise a greedy start, so use random factors."""
        if self.cells.weights is None or len(start.left):
            return start
        rng, (m, n) = self.run.rng, self.cells.marks.shape
        density = min(0.5, self.rank**-0.5)
        return Factors(rng.random((self.rank, m)) < density, rng.random((self.rank, n)) < density)

    def _evolve(self, starts: list[Factors], tried: list[Chain]) -> None:
        """Two chains work on the best factors, and two rivals go their own way while they gain.

        After an epoch that improved the best, its winner takes the place of the second rival.
        """
        run, steps = self.run, self.rank // self.tuning.rank_step
        winner, *rivals = sorted(tried, key=lambda chain: chain.factors.error)[: CHAINS - 1]
        fresh, idle, improved = itertools.cycle(starts), [0, 0], True
        for epoch in itertools.count():
            if self._stalled():
                return
            before, mate = run.value, rivals[epoch % 2].factors
            chains = [
                Chain(self.best, self._settings(), epoch % self.tuning.refit_epochs == 0),
                Chain(_crossed(self.best, mate), self._settings()),
                rivals[0],
                Chain(self.best, winner.style) if improved else rivals[1],
            ]
            found = self._epoch(chains, 1 + min(math.isqrt(epoch), steps))
            for k, chain in enumerate(found[2 : 3 if improved else 4]):
                idle[k] = 0 if chain.factors.error < rivals[k].factors.error else idle[k] + 1
                rivals[k] = Chain(chain.factors, self._settings()) if idle[k] else chain
                if idle[k] > min(steps, self.tuning.rival_patience):
                    rivals[k] = Chain(self._scattered(next(fresh)), self._settings())
            winner = min(found, key=lambda chain: chain.factors.error)
            improved = run.value < before


def search_factors(
    cells: Cells, *, rank: int, start: tuple[Vector, Vector] | None = None, **limits: Any
) -> Outcome:
    run = FactorRun(cells, **limits)
    return run.execute(partial(_FactorSearch(run, rank).search, cells, start))
