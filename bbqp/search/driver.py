"""Run the portfolio's rounds on the workers, so that the answer does not depend on their number.

Round r is planned from the results of the rounds up to r - lag(r), and results are collected in
round order. So `lag` rounds can run at once, and every number of workers gives the same plan.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve import fix_by_sign
from bbqp.problem.model import Bits, Model
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.results import Halt
from bbqp.runtime.limits import Stall
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks
from bbqp.search.neighbours import keep_neighbours
from bbqp.search.operators import WIDE
from bbqp.search.parameters import SearchParameters
from bbqp.search.portfolio import Operator, Portfolio, run_round
from bbqp.search.replicas import partition_crossover
from bbqp.search.rounds import Candidate, Landscape, Round
from bbqp.search.walks import run_at_length


def lag(number: int) -> int:
    return min(3 + number // 8, 64)


def _without_certain(model: Model, deadline: Deadline) -> Reduction:
    """Fix the variables whose best value is certain, unless too few are to justify copying Q."""
    marks = fix_by_sign(model, deadline)
    fixed = sum(np.count_nonzero(side != FREE) for side in marks)
    if 16 * fixed < model.m + model.n or deadline.expired():
        for side in marks:
            side[:] = FREE
    return restrict(model, *marks)


def _is_large_glass(landscape: Landscape, side: int) -> bool:
    """Is it an unconstrained dense spin glass or cut, roughly square and at least `side` wide?"""
    Q = landscape.proxy.matrix
    square = side <= min(Q.m, Q.n) > max(Q.m, Q.n) / WIDE
    return square and not (Q.sparse or landscape.proxy.constraints) and landscape.glassiness > 0.9


def improvements(
    model: Model, rounds: int, rng: np.random.Generator, deadline: Deadline
) -> Iterator[tuple[Bits, Bits]]:
    """Search for a few rounds in this thread, and yield each new best solution."""
    landscape = Landscape.of(model, deadline) if model.m and model.n else None
    if landscape is None:
        return
    portfolio = Portfolio(landscape, rng, SearchParameters())
    while portfolio.issued < rounds and not deadline.expired():
        operator, round_ = portfolio.next_round()
        found = run_round(landscape, deadline, round_)[0]
        portfolio.learn(operator, round_, found)
        if found is portfolio.elite.members[0]:
            yield landscape.split(found.bits)


class PortfolioSearch:
    """A search that can be paused between rounds."""

    def __init__(self, run: Run) -> None:
        self.run, self.tuning = run, run.tuning(SearchParameters)
        run.check()
        self.reduction = _without_certain(run.model, run.deadline())
        model = self.reduction.model
        bits = np.concatenate(self.reduction.project(run.x, run.y))
        self.visited: set[bytes] = set()
        if not (model.m and model.n):  # only linear terms are left
            run.offer(
                *self.reduction.lift(
                    model.best_response(0, model.c), model.best_response(1, model.d)
                )
            )
            run.tighten(run.value + run.model.slack)
            keep_neighbours(run, self.visited)
            raise Halt("optimal")
        landscape = Landscape.of(model, run.deadline())
        if landscape is None:
            raise Halt("time_limit")
        self.landscape, self.tasks = landscape, Tasks(run, landscape)
        timed = run.max_rounds is None and run.remaining() < math.inf
        self.portfolio = Portfolio(landscape, run.rng, self.tuning, timed)
        self.best = Candidate(bits, model.value(*landscape.split(bits)))
        self.portfolio.elite.add(self.best)
        self.pending_results: deque[tuple[Operator, Round, Candidate, Candidate]] = deque()
        self.mark_value = self.best.value
        passes = (
            self.tuning.patient_passes * min(min(model.m, model.n) / self.tuning.long_side, 1) ** 3
        )
        self.stall = Stall(run.root, min(passes * landscape.pass_work, self.tuning.most_patience))
        # One long run has no answer until it ends, so it is ruled out by a target or a callback.
        may_run_long = timed and run.target is None and run.callback is None and run.keep == 1
        self.long_run_due = may_run_long and _is_large_glass(landscape, self.tuning.long_run_side)
        if model is not run.model:  # fixing alone may have improved the solution
            self._offer(self.best)

    def advance(
        self, *, rounds: float = math.inf, until: float = math.inf, stall: bool = False
    ) -> None:
        """Search for up to `rounds` more rounds, until `until` seconds, or until it stalls."""
        run, portfolio = self.run, self.portfolio
        last = portfolio.issued + (1 if self.long_run_due and rounds < math.inf else rounds)
        try:
            if self.long_run_due and rounds == math.inf:
                self._run_at_length()
            with self.tasks:
                while portfolio.issued < last and run.elapsed() < until:
                    if (
                        stall
                        and portfolio.issued >= self.tuning.fewest_rounds
                        and self.stall.reached()
                    ):
                        break
                    run.count_round()
                    self._launch()
        except Halt as halt:
            if halt.at_limit and run.remaining():
                keep_neighbours(run, self.visited)
            raise
        if run.remaining():
            keep_neighbours(run, self.visited)

    def _run_at_length(self) -> None:
        """One long run on each worker, which ends at nine tenths of the time that is left.

        It has no answer until then, so far shorter runs go first, for Ctrl-C to return.
        """
        run, tuning, proxy, self.long_run_due = self.run, self.tuning, self.landscape.proxy, False
        passes, shares = tuning.long_run_passes * min(proxy.m, proxy.n), [1.0]
        while (share := shares[-1] / tuning.run_growth) * run.remaining() > tuning.shortest_run:
            shares.append(share)
        for share in reversed(shares):
            jobs = [(share * passes, share, run.seed()) for _ in range(run.workers.count)]
            self.tasks.run_rounds(run_at_length, jobs, then=self._adopt)

    def _adopt(self, _: int, found: Candidate) -> None:
        self.portfolio.elite.add(found)
        if found.value > self.best.value:
            self.best = found
            self._offer(found)

    def _launch(self) -> None:
        tasks, ahead = self.tasks, lag(self.portfolio.issued)
        while len(tasks) >= ahead:
            tasks.take_oldest()
        while len(tasks) + len(self.pending_results) >= ahead:
            operator, round_, found, best = self.pending_results.popleft()
            self.portfolio.learn(operator, round_, found)
            self.portfolio.elite.add(best)
        operator, round_ = self.portfolio.next_round()
        tasks.submit(run_round, round_, then=partial(self._receive, operator, round_))
        tasks.take_in_order()

    def _receive(self, operator: Operator, round_: Round, outcome: tuple[Candidate, float]) -> None:
        (found, work), before = outcome, self.best
        self.stall.work += work
        if self.landscape.in_pieces and self.run.remaining():
            self.best = partition_crossover(self.landscape, before, found)
        elif found.value > before.value:
            self.best = found
        self.pending_results.append((operator, round_, found, self.best))
        # The longer the search has run, the larger a gain must be to count as progress.
        least = (
            self.tuning.least_gain
            * self.stall.work
            / self.tuning.most_patience
            * abs(self.mark_value)
        )
        if self.best.value - self.mark_value > least:
            self.mark_value = self.best.value
            self.stall.gain()
        if self.best is not before or self.run.keep > 1:
            self._offer(found if self.best is before else self.best)
        if len(self.run.kept) < self.run.keep:
            keep_neighbours(self.run, self.visited)

    def _offer(self, found: Candidate) -> None:
        self.run.offer(*self.reduction.lift(*self.landscape.split(found.bits)))
