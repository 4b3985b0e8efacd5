"""How each `method` of `solve` divides its time. Each returns a status, or raises Halt."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from bbqp import exact
from bbqp._core import Deadline
from bbqp.exact.group_plan import short_side
from bbqp.exact.listing import choose_apart
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.sparse_proof import SparseProof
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


class Budget(NamedTuple):
    """The most that a step of "auto" spends."""

    share: float  # of the time limit
    seconds: float  # if there is no time limit


@dataclass(frozen=True)
class MethodParameters:
    """How "auto" and "exact" share their time among presolve, search, bounds and trees.

    Attributes
    ----------
    presolve, easy_presolve : Budget
        The second is for a problem that presolve is likely to settle.
    proof, bound : Budget
        For a tree that is expected to finish, and for the relaxations.
    sparse_proof : Budget
        For branch and cut, in turns with the search, while a proof is promising.
    small_block_bound : float
        The relaxations' share where the best block is small, within the same seconds.
    trials : float
        The share of the time left for a tree's trials, after the relaxations.
    provable : int
        "auto" tries branch and bound only if no component's smaller dimension exceeds this.
    first_search, first_search_share, search_share
        The rounds of search before presolve on a larger problem, the largest share of the time
        limit that they take, and the share after which the search pauses for the bounds.
    before_a_tree : float
        The most seconds for which "exact" works on the relaxations before a tree.
    most_listed : int
        The most solutions of a tiny problem that "auto" lists to satisfy `min_distance`.
    """

    presolve: Budget = Budget(share=0.1, seconds=math.inf)
    easy_presolve: Budget = Budget(share=0.8, seconds=math.inf)
    proof: Budget = Budget(share=0.5, seconds=2.0)
    bound: Budget = Budget(share=0.1, seconds=1.0)
    sparse_proof: Budget = Budget(share=0.9, seconds=6.0)
    small_block_bound: float = 0.3
    trials: float = 0.95
    provable: int = 128
    first_search: int = 16
    first_search_share: float = 0.2
    search_share: float = 0.45
    before_a_tree: float = 3.0
    most_listed: int = 2**12


def _search_to_the_end(run: Run, search: PortfolioSearch) -> str:
    search.advance(stall=run.unlimited)
    return "stalled"


def _tighten_cheaply(run: Run) -> None:
    """Apply the LP bound of the zero flow, in O(m + n), or under groups the arg-max bound."""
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
    """Should the problem be enumerated? If not, run the search's opening round.

    `in_steps` says that the proof must be able to pause, which the SIMD enumeration cannot.
    """
    if not run.tuning(ProofParameters).enumerates:
        return False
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
    tuning = run.tuning(ProofParameters)
    allowed = deadline if tuning.presolves else Deadline(0)
    return _parts(run, Presolved(run.model, allowed, None, patience, tuning.enumerates), deadline)


def _bound(
    run: Run,
    parts: exact.Parts,
    deadline: Deadline,
    quick: bool = False,
    sparse: SparseProof | None = None,
) -> exact.Parts | None:
    """Tighten the bound. If that fixes variables, return the parts that are left to prove."""
    presolved = tightened(
        parts.presolved, deadline, run.value, quick, sparse.tree if sparse else None
    )
    if presolved.model is not parts.presolved.model:
        return _parts(run, presolved, deadline)
    run.tighten(presolved.bound)
    return None


def prove(run: Run, checkpoint: exact.Checkpoint) -> str:
    if _is_tiny(run, checkpoint.path is not None):
        exact.prove_tiny(run)
        choose_apart(run, run.tuning(ProofParameters).most_listed)
        return "optimal"
    keep_neighbours(run, set())  # so that a proof that is cut short still has `keep` solutions
    parts, tuning = _presolve(run, run.deadline(run.remaining() / 2)), run.tuning(MethodParameters)
    model, rounds = parts.presolved.model, tuning.first_search

    @cache
    def relax() -> float:
        """Apply the relaxations, so that an unfinished tree leaves as good a bound as "auto"."""
        seconds = tuning.before_a_tree if run.remaining() == math.inf else run.remaining() / 3
        run.tighten(tightened(parts.presolved, run.deadline(seconds), run.value).bound)
        return run.bound

    if sparse := SparseProof.of(run, parts.presolved, run.deadline(), checkpoint):
        sparse.work(search := PortfolioSearch(run), run.deadline())
        if sparse.tree.suited and not parts.within(sparse.tree.tuning.longest_dense_side):
            sparse.work(search, run.deadline(), persist=True)
        parts = _parts(run, parts.presolved, run.deadline())
    large = min(model.m, model.n) > tuning.provable
    if bounded := parts.within() and large and wants_a_small_block(model):
        # A tree's own bound is weak when the best block is small, so run the relaxations first. The
        # variables that they fix depend on timing, so a checkpointed tree must not use those
        # fixings.
        PortfolioSearch(run).advance(rounds=rounds, until=run.elapsed() + run.remaining() / 8)
        fewer = _bound(run, parts, run.deadline(min(run.remaining() / 3, tuning.before_a_tree)))
        parts = parts if fewer is None or checkpoint.path is not None else fewer
    if parts.within() and not run.optimal:
        first = (lambda: run.bound) if bounded else relax
        exact.prove_optimum(run, parts, run.deadline(), checkpoint, relax=first)
    if not run.optimal:  # too large for a tree, or for the time: only a bound can still prove it
        search = PortfolioSearch(run)
        search.advance(rounds=rounds, until=run.elapsed() + run.remaining() / 4)
        relaxed = relax.cache_info().currsize
        fewer = None if relaxed else _bound(run, parts, run.deadline(run.remaining() / 2))
        if fewer is not None and fewer.within() and not run.optimal:
            exact.prove_optimum(run, fewer, run.deadline(), checkpoint)
        while not run.optimal:
            search.advance(rounds=rounds)
            checkpoint.save()
    exact.prove_runners_up(run, not (parts.goals or run.model.constraints), checkpoint)
    return "optimal"


class _Auto:
    """The method "auto": prove what is cheap to prove, or else search, pausing once to bound."""

    def __init__(self, run: Run) -> None:
        self.run, self.limit = run, run.elapsed() + run.remaining()
        self.tuning = run.tuning(MethodParameters)
        self.parts: exact.Parts | None = None
        self.sparse: SparseProof | None = None
        Q = run.model.matrix
        self.easy = Q.data.size < Q.m + Q.n or not (run.model.constraints or Q.row_negative.any())

    def deadline(self, budget: Budget) -> Deadline:
        share, seconds = budget
        return self.run.deadline(seconds if self.limit == math.inf else share * self.limit)

    def presolve(self) -> exact.Parts:
        if self.parts is None:
            deadline = self.deadline(
                self.tuning.easy_presolve if self.easy else self.tuning.presolve
            )
            # Variable elimination proves the optimum, so it gets the budget of a proof.
            patience = deadline if self.easy else self.deadline(self.tuning.proof)
            self.parts = _presolve(self.run, deadline, patience)
        return self.parts

    def prove(self, parts: exact.Parts, deadline: Deadline, aim: exact.Aim) -> None:
        run = self.run
        if parts.within(self.tuning.provable) and not run.optimal:
            known = (lambda: run.bound) if aim is exact.Aim.BOUND else None
            exact.prove_optimum(run, parts, deadline, exact.Checkpoint(run), aim, known)

    def bound(self) -> None:
        run, parts, tuning, budget = self.run, self.presolve(), self.tuning, self.tuning.bound
        if self.limit and wants_a_small_block(parts.presolved.model):
            share = min(tuning.small_block_bound, budget.seconds / self.limit)
            budget = budget._replace(share=max(budget.share, share))
        fewer = _bound(run, parts, self.deadline(budget), self.limit == math.inf, self.sparse)
        self.parts = fewer or parts
        if run.rounds_left() <= 0:
            return
        if self.limit < math.inf and self.parts.within(tuning.provable):
            deadline = run.root.share(tuning.trials)
            self.prove(_parts(run, self.parts.presolved, deadline), deadline, exact.Aim.BOUND)
        elif fewer is not None:
            self.prove(fewer, self.deadline(tuning.bound), exact.Aim.PROOF_IN_TIME)

    def work(self) -> str:
        run, tuning, search = self.run, self.tuning, None
        small = short_side(run.model) <= tuning.provable
        if not (small or self.easy):
            _tighten_cheaply(run)
            search = PortfolioSearch(run)
            search.advance(rounds=tuning.first_search, until=tuning.first_search_share * self.limit)
        presolved, deadline = self.presolve().presolved, self.deadline(tuning.sparse_proof)
        self.sparse = SparseProof.of(run, presolved, deadline, exact.Checkpoint(run))
        if self.sparse is not None:
            self.sparse.work(search := search or PortfolioSearch(run), deadline)
        self.prove(self.presolve(), self.deadline(tuning.proof), exact.Aim.PROOF_IN_TIME)
        if run.optimal and run.keep == 1:
            return "optimal"
        search = search or PortfolioSearch(run)
        if run.optimal:  # only the runners-up are still to be found
            search.advance(rounds=tuning.first_search)
            return "optimal"
        # The bound may rule out the cutoff, and make the search unnecessary.
        if run.value <= run.floor and not small:
            self.bound()
            return _search_to_the_end(run, search)
        if self.limit < math.inf:
            search.advance(until=tuning.search_share * self.limit, stall=small)
            self.bound()
            search.advance()
        status = _search_to_the_end(run, search)
        self.bound()
        return status


def auto(run: Run) -> str:
    if _is_tiny(run):
        exact.prove_tiny(run)
        choose_apart(run, run.tuning(MethodParameters).most_listed)
        return "optimal"
    method = _Auto(run)
    try:
        return method.work()
    except Halt as halt:
        if halt.status == "max_rounds":
            method.bound()
        raise
