"""What each `method` of solve does with its time. Each returns a status, or raises Halt."""

from __future__ import annotations

import math

from bbqp import exact
from bbqp._core import Watch
from bbqp.presolve import Presolved
from bbqp.relaxation import lp_point
from bbqp.results import Halt
from bbqp.runtime.run import Run
from bbqp.search import Search, keep_neighbours
from bbqp.solver.bounding import best_bound

# The most that "auto" spends, as a share of the time limit, and in seconds without one.
PRESOLVE = 0.1, math.inf
EASY_PRESOLVE = 0.8, math.inf  # where presolve is likely to be the whole proof
PROOF = 0.5, 2.0
BOUND = 0.1, 1.0
PROVABLE = 128  # the longest short side of a component on which "auto" considers a proof


def _search_to_the_end(run: Run, search: Search) -> str:
    search.advance(stall=run.max_rounds is None and run.remaining() == math.inf)
    return "stalled"


def _tighten_cheaply(run: Run) -> None:
    """The LP bound of the zero flow, in O(m + n)."""
    if run.model.m + run.model.n < 1e7 * run.remaining():
        run.tighten(lp_point(run.model, Watch(0))[2])


def search(run: Run) -> str:
    _tighten_cheaply(run)
    return _search_to_the_end(run, Search(run))


def _presolve(run: Run, watch: Watch) -> exact.Parts:
    presolved = Presolved(run.model, watch, run.model.sizes)
    parts = exact.Parts(presolved, run.x, run.y, watch)
    if presolved.steps:
        run.offer(*parts.solution())
    run.tighten(presolved.bound)
    return parts


def prove(run: Run, checkpoint: exact.Checkpoint) -> str:
    run.check()
    if exact.is_tiny(run.model):
        exact.prove_tiny(run)
        return "optimal"
    keep_neighbours(run, set())  # so that a proof that is cut short still has `keep` solutions
    parts = _presolve(run, run.watch(run.remaining() / 2))
    if parts.within() and not run.optimal:
        exact.prove_optimum(run, parts, run.watch(), checkpoint)
    if not run.optimal:  # too large for a tree, or for the time: only a bound can still prove it
        search = Search(run)
        search.advance(rounds=16, until=run.elapsed() + run.remaining() / 4)
        run.tighten(
            best_bound(parts.presolved, run.watch(run.remaining() / 2), run.value, run.model.sizes)
        )
        while not run.optimal:
            search.advance(rounds=16)
            checkpoint.save()
    exact.prove_runners_up(run, not (parts.goals or run.model.sizes), checkpoint)
    return "optimal"


class _Auto:
    """Proves what is cheap to prove. Otherwise it searches, and stops once to work on the bound."""

    def __init__(self, run: Run) -> None:
        self.run, self.limit = run, run.elapsed() + run.remaining()
        self.parts: exact.Parts | None = None
        Q = run.model.matrix
        self.easy = not run.model.sizes and (Q.data.size < Q.m + Q.n or not Q.row_negative.any())

    def watch(self, allowance: tuple[float, float]) -> Watch:
        share, seconds = allowance
        return self.run.watch(seconds if self.limit == math.inf else share * self.limit)

    def presolve(self) -> exact.Parts:
        if self.parts is None:
            self.parts = _presolve(self.run, self.watch(EASY_PRESOLVE if self.easy else PRESOLVE))
        return self.parts

    def bound(self) -> None:
        run, presolved = self.run, self.presolve().presolved
        run.tighten(best_bound(presolved, self.watch(BOUND), run.value, run.model.sizes))

    def work(self) -> str:
        run, search = self.run, None
        if min(run.model.m, run.model.n) > PROVABLE and not self.easy:
            _tighten_cheaply(run)
            search = Search(run)
            search.advance(rounds=16, until=0.2 * self.limit)
        parts = self.presolve()
        if parts.within(PROVABLE) and not run.optimal:
            exact.prove_optimum(run, parts, self.watch(PROOF), exact.Checkpoint(run), budgeted=True)
        if run.optimal and run.keep == 1:
            return "optimal"
        search = search or Search(run)
        if run.optimal:  # only the runners-up are still to be found
            search.advance(rounds=16)
            return "optimal"
        if self.limit < math.inf:
            search.advance(until=0.45 * self.limit)
            self.bound()
            search.advance()
        status = _search_to_the_end(run, search)
        self.bound()
        return status


def auto(run: Run) -> str:
    run.check()
    if exact.is_tiny(run.model):
        exact.prove_tiny(run)
        return "optimal"
    method = _Auto(run)
    try:
        return method.work()
    except Halt as halt:
        if halt.status == "max_rounds":
            method.bound()
        raise
