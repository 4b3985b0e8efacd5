"""`Run`: the incumbent and the bound of a solver whose answer is a pair (x, y)."""

from __future__ import annotations

import bisect
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bbqp.presolve import lattice_step, round_down
from bbqp.problem import Problem, signed
from bbqp.problem.constraints import Constraints
from bbqp.problem.model import Bits, Vector
from bbqp.problem.problem import exact_limit
from bbqp.problem.validation import count
from bbqp.problem.valuation import Valuation
from bbqp.results import Halt, PackedSolution, Result, Solution
from bbqp.runtime.base import BaseRun
from bbqp.runtime.workers import Workers

Formulation = tuple[Valuation, Constraints | None]


class Kept(NamedTuple):
    """A solution, packed into one bit for each variable."""

    value: float
    key: bytes
    m: int
    n: int

    @property
    def x(self) -> Bits:
        return np.unpackbits(np.frombuffer(self.key, np.uint8), count=self.m)

    @property
    def y(self) -> Bits:
        return np.unpackbits(np.frombuffer(self.key, np.uint8)[(self.m + 7) // 8 :], count=self.n)


def pack(x: Vector, y: Vector) -> bytes:
    """A solution in one bit for each variable, as `Kept.key` holds it."""
    return np.packbits(x).tobytes() + np.packbits(y).tobytes()


def distance(key: bytes, other: bytes) -> int:
    """The Hamming distance between two packed solutions."""
    return (int.from_bytes(key) ^ int.from_bytes(other)).bit_count()


class Run(BaseRun[Result]):
    """The best solutions and the bound, in the units of the model that is being solved.

    `floor` is the user's cutoff in those units: solutions worth at most `floor` are ignored.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        *,
        keep: int = 1,
        min_distance: int = 1,
        **limits: Any,
    ) -> None:
        super().__init__(workers, **limits)
        self.problem = problem
        self.keep = min(count("keep", keep, 1), sys.maxsize // 2)  # the kernels take a C integer
        self.min_distance = count("min_distance", min_distance, 1)
        self.target = exact_limit(problem, limits.get("target"), self.target)
        self.cutoff = exact_limit(problem, limits.get("cutoff"), self.cutoff)
        self.kept: list[Kept] = []
        self.start: Bits | None = None  # the x that the user gave
        self._formulate: Callable[[], Formulation] | None = None
        self.adopt(Valuation(problem))

    def solve(
        self, work: Callable[[Run], str], formulate: Callable[[], Formulation] | None = None
    ) -> Result:
        """Do the work on the problem's own model, or on the one that `formulate` builds."""

        def formulate_and_work() -> str:
            if formulate is not None:
                self.adopt(*formulate())
            return work(self)

        self._formulate = formulate
        return self.execute(formulate_and_work)

    def salvage(self, status: str) -> Result | None:
        if not self.kept and status == "interrupted":
            if self._formulate is not None:
                self.adopt(*self._formulate())
            first = self.model.above_average if self.model.constraints else self.model.best_corner
            self.offer(*first()[:2], halt=False)
        return super().salvage(status)

    def adopt(self, valuation: Valuation, constraints: Constraints | None = None) -> None:
        """Switch to this valuation's model, and re-evaluate the kept solutions on it."""
        model = valuation.model.within(constraints)
        kept = [each._replace(value=model.value(each.x, each.y)) for each in self.kept]
        kept.sort(key=lambda each: -each.value)
        bound = model.simple_bound()
        self.valuation, self.model, self.kept, self.bound = valuation, model, kept, bound
        self._keys = {each.key for each in kept}
        self._lattice: int | None = None
        self.floor = -math.inf if self.cutoff is None else valuation.below(self.cutoff, bound)
        self.bounds = [(self.root.elapsed(), valuation.user_bound(bound))]

    @property
    def x(self) -> Bits:
        return self.kept[0].x

    @property
    def y(self) -> Bits:
        return self.kept[0].y

    @property
    def value(self) -> float:
        return self.kept[0].value

    @property
    def optimal(self) -> bool:
        """Has the bound met the incumbent's value? Then no engine has more to do on this model."""
        return self.bound - self.value <= self.model.tolerance

    @property
    def proven(self) -> bool:
        """Is it `optimal`, on a model precise enough for that to hold for the user's problem?"""
        return self.optimal and self.valuation.resolves(self.x, self.y, self.value)

    def threshold(self) -> float | None:
        """The value that a solution must exceed to be kept, or None if any would be."""
        worst = self.kept[-1].value if len(self.kept) == self.keep else -math.inf
        return None if worst == self.floor == -math.inf else max(worst, self.floor)

    def offer(self, x: Vector, y: Vector, *, halt: bool = True) -> None:
        """Evaluate a solution on the unrounded model, and keep it if it is among the best."""
        x, y = np.array(x, np.uint8), np.array(y, np.uint8)
        key = pack(x, y)
        if key in self._keys or not self.model.admits(x, y):
            return
        value, threshold = self.model.value(x, y), self.threshold()
        improved = not self.kept or value > self.value
        if not improved and threshold is not None and value <= threshold:
            return
        shown = self.valuation.user_value(x, y, value) if improved else 0
        gained = improved and (not self.history or self._beats(shown, self.history[-1][1]))
        if improved and not gained and self.valuation.overrates(x, y):
            return
        if self.min_distance > 1:
            near = [each for each in self.kept if distance(each.key, key) < self.min_distance]
            if near and near[0].value >= value:
                return
            self.forget(near)
        bisect.insort(self.kept, Kept(value, key, len(x), len(y)), key=lambda kept: -kept.value)
        if gained:
            self.history.append((self.root.elapsed(), shown))
        self._keys.add(key)
        if len(self.kept) > self.keep or (len(self.kept) > 1 and self.kept[-1].value <= self.floor):
            self._keys.discard(self.kept.pop().key)
        if improved and halt:
            self.announce()

    def forget(self, solutions: list[Kept]) -> None:
        self._keys -= {each.key for each in solutions}
        self.kept = [each for each in self.kept if each.key in self._keys]

    def _beats(self, value: float, other: float) -> bool:
        return bool(signed(self.problem, value) > signed(self.problem, other))

    def announce(self) -> None:
        """Report the incumbent to the callback, and halt if it is optimal or meets the target."""
        self.call_back()
        self._halt_if_proven()
        if self.target is not None and not self._beats(self.target, self.history[-1][1]):
            raise Halt("target")

    def tighten(self, bound: float, *, halt: bool = True) -> None:
        """Record a proven upper bound. A float one must already allow for rounding."""
        if self.model.exact and math.isfinite(bound):
            bound = math.floor(bound)
            # Only then is finding the coefficients' gcd worth a pass over Q.
            if self.kept and bound > self.value:
                if self._lattice is None:
                    self._lattice = math.gcd(lattice_step(self.model), int(self.model.threshold))
                bound = round_down(bound, self._lattice)
        if bound < self.bound:
            self.bound = bound if self.model.exact else float(bound)
            self.bounds.append((self.root.elapsed(), self.valuation.user_bound(self.bound)))
        if halt:
            self._halt_if_proven()

    def _halt_if_proven(self) -> None:
        if self.bound <= self.floor:
            raise Halt("cutoff")
        if self.keep == 1 and self.optimal:
            raise Halt("optimal")

    def result(self, status: str) -> Result:
        valuation, proven = self.valuation, self.proven
        if status in ("time_limit", "max_rounds", "stalled") and self.optimal and self.keep == 1:
            status = "optimal"
        solutions: list[Solution] = []
        for each in self.kept[: self.keep]:
            x, y = each.x, each.y
            shown = valuation.user_value(x, y, each.value)
            if solutions:
                solutions.append(PackedSolution(x, y, shown))
            else:
                solutions.append(Solution(x.astype(np.int64), y.astype(np.int64), shown))
        solutions[1:] = sorted(solutions[1:], key=lambda each: -signed(self.problem, each.value))
        best, bound = solutions[0], self.bounds[-1][1]
        if proven or self._beats(best.value, bound):  # the second can happen through rounding
            bound = best.value
        if status == "optimal" and self.optimal:
            ranked = all(valuation.ranks(each.x, each.y, each.value) for each in self.kept[1:])
            status = status if proven and ranked else "precision"
        if self.cutoff is not None:
            solutions[1:] = [s for s in solutions[1:] if not self._beats(self.cutoff, s.value)]
            ended_normally = status not in ("running", "interrupted", "error")
            if ended_normally and self._beats(self.cutoff, bound):
                status = "cutoff"
        finished = status == "cutoff" or (proven and (self.keep == 1 or status == "optimal"))
        return Result(
            best.x,
            best.y,
            best.value,
            bound,
            proven,
            status,
            self.root.elapsed(),
            self.rounds,
            list(self.history),
            list(self.bounds),
            solutions,
            self.problem.labels,
            tolerance=valuation.tolerance(self.x, self.y, self.value),
            share_done=1.0 if finished else self.share_done,
            time_left=0.0 if finished else self.time_left,
        )
