"""What each `method` of solve does with its time. Each returns a status, or raises Halt."""

from __future__ import annotations

import math

from bbqp import exact
from bbqp._core import Deadline
from bbqp.exact.group_plan import short_side
from bbqp.exact.tiny import fits_lanes
from bbqp.presolve import Presolved
from bbqp.problem.groups import has_groups
from bbqp.relaxation import lp_point
from bbqp.relaxation.groups import arg_max_bound
from bbqp.results import Halt
from bbqp.runtime.run import Run
from bbqp.search import PortfolioSearch, keep_neighbours
from bbqp.search.opening import open_search
from bbqp.solver.bounding import tightened, wants_a_small_block

# The most that "auto" spends, as a share of the time limit, and in seconds without one.
PRESOLVE = 0.1, math.inf
EASY_PRESOLVE = 0.8, math.inf  # where presolve is likely to be the whole proof
PROOF = 0.5, 2.0
BOUND = 0.1, 1.0
SMALL_BLOCK_BOUND = 0.3  # the share for a small block, within the same seconds
BEFORE_A_TREE = 3.0  # the seconds for which "exact" bounds a large small-block problem first
PROVABLE = 128  # the longest short side of a component on which "auto" considers a proof


def _search_to_the_end(run: Run, search: PortfolioSearch) -> str:
    search.advance(stall=run.unlimited)
    return "stalled"


def _tighten_cheaply(run: Run) -> None:
    """The LP bound of the zero flow, in O(m + n). Under groups it would say little."""
    if has_groups(run.model.constraints):
        run.tighten(arg_max_bound(run.model, run.deadline(run.remaining() / 4)))
    elif run.model.m + run.model.n < 1e7 * run.remaining():
        run.tighten(lp_point(run.model, Deadline(0))[2])


def search(run: Run) -> str:
    open_search(run, counted=True)
    _tighten_cheaply(run)
    if run.rounds_left() <= 0 < run.rounds:
        run.check()
        keep_neighbours(run, set())
        return "max_rounds"
    return _search_to_the_end(run, PortfolioSearch(run))


def _is_tiny(run: Run, in_steps: bool = False) -> bool:
    """Should it be enumerated? If not, open the search. Only a tree can be done `in_steps`."""
    in_steps = in_steps or run.max_rounds is not None or run.callback is not None
    tiny = exact.is_tiny(run.model) or (fits_lanes(run) and not in_steps)
    if not (tiny and run.remaining()):
        open_search(run, counted=False)
    run.check()
    return tiny


def _parts(run: Run, presolved: Presolved, deadline: Deadline) -> exact.Parts:
    parts = exact.Parts(presolved, run.x, run.y, deadline)
    if presolved.steps:
        run.offer(*parts.solution())
    run.tighten(presolved.bound)
    return parts


def _presolve(run: Run, deadline: Deadline, patience: Deadline | None = None) -> exact.Parts:
    return _parts(run, Presolved(run.model, deadline, None, patience), deadline)


def _bound(
    run: Run, parts: exact.Parts, deadline: Deadline, quick: bool = False
) -> exact.Parts | None:
    """Work on the bound. Returns what is left to prove, if that has fixed variables."""
    presolved = tightened(parts.presolved, deadline, run.value, quick)
    if presolved.model is not parts.presolved.model:
        return _parts(run, presolved, deadline)
    run.tighten(presolved.bound)
    return None


def prove(run: Run, checkpoint: exact.Checkpoint) -> str:
    if _is_tiny(run, checkpoint.path is not None):
        exact.prove_tiny(run)
        return "optimal"
    keep_neighbours(run, set())  # so that a proof that is cut short still has `keep` solutions
    parts = _presolve(run, run.deadline(run.remaining() / 2))
    model = parts.presolved.model
    if parts.within() and min(model.m, model.n) > PROVABLE and wants_a_small_block(model):
        # A tree's own bound says little about a small block. What this one fixes depends on the
        # time that it had, so a tree that may be resumed must do without.
        PortfolioSearch(run).advance(rounds=16, until=run.elapsed() + run.remaining() / 8)
        fewer = _bound(run, parts, run.deadline(min(run.remaining() / 3, BEFORE_A_TREE)))
        parts = parts if fewer is None or checkpoint.path is not None else fewer
    if parts.within() and not run.optimal:
        exact.prove_optimum(run, parts, run.deadline(), checkpoint)
    if not run.optimal:  # too large for a tree, or for the time: only a bound can still prove it
        search = PortfolioSearch(run)
        search.advance(rounds=16, until=run.elapsed() + run.remaining() / 4)
        fewer = _bound(run, parts, run.deadline(run.remaining() / 2))
        if fewer is not None and fewer.within() and not run.optimal:
            exact.prove_optimum(run, fewer, run.deadline(), checkpoint)
        while not run.optimal:
            search.advance(rounds=16)
            checkpoint.save()
    exact.prove_runners_up(run, not (parts.goals or run.model.constraints), checkpoint)
    return "optimal"


class _Auto:
    """Proves what is cheap to prove. Otherwise it searches, and stops once to work on the bound."""

    def __init__(self, run: Run) -> None:
        self.run, self.limit = run, run.elapsed() + run.remaining()
        self.parts: exact.Parts | None = None
        Q = run.model.matrix
        self.easy = Q.data.size < Q.m + Q.n or not (run.model.constraints or Q.row_negative.any())

    def deadline(self, allowance: tuple[float, float]) -> Deadline:
        share, seconds = allowance
        return self.run.deadline(seconds if self.limit == math.inf else share * self.limit)

    def presolve(self) -> exact.Parts:
        if self.parts is None:
            deadline = self.deadline(EASY_PRESOLVE if self.easy else PRESOLVE)
            patience = deadline if self.easy else self.deadline(PROOF)  # an elimination is a proof
            self.parts = _presolve(self.run, deadline, patience)
        return self.parts

    def bound(self) -> None:
        run, parts, (share, seconds) = self.run, self.presolve(), BOUND
        if self.limit and wants_a_small_block(parts.presolved.model):
            share = max(share, min(SMALL_BLOCK_BOUND, seconds / self.limit))
        fewer = _bound(run, parts, self.deadline((share, seconds)), quick=self.limit == math.inf)
        if fewer is not None:
            self.parts = fewer
            if fewer.within(PROVABLE) and not run.optimal and run.rounds_left() > 0:
                exact.prove_optimum(run, fewer, self.deadline(BOUND), exact.Checkpoint(run), True)

    def work(self) -> str:
        run, search = self.run, None
        if short_side(run.model) > PROVABLE and not self.easy:
            _tighten_cheaply(run)
            search = PortfolioSearch(run)
            search.advance(rounds=16, until=0.2 * self.limit)
        parts = self.presolve()
        if parts.within(PROVABLE) and not run.optimal:
            exact.prove_optimum(
                run, parts, self.deadline(PROOF), exact.Checkpoint(run), budgeted=True
            )
        if run.optimal and run.keep == 1:
            return "optimal"
        search = search or PortfolioSearch(run)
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
    if _is_tiny(run):
        exact.prove_tiny(run)
        return "optimal"
    method = _Auto(run)
    try:
        return method.work()
    except Halt as halt:
        if halt.status == "max_rounds":
            method.bound()
        raise
