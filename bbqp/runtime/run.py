"""One call of `solve`, as its engines see it: the one place that records improvements."""

from __future__ import annotations

import bisect
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve import lattice_step, round_down
from bbqp.problem import Problem, signed
from bbqp.problem.model import Bits, Vector
from bbqp.problem.sizes import Sizes
from bbqp.problem.types import Seed
from bbqp.problem.valuation import Valuation
from bbqp.results import Halt, Result, Solution
from bbqp.runtime.workers import Workers

PROGRESS_SECONDS = 1.0  # between the calls of a callback that `wants_progress`


class Kept(NamedTuple):
    value: float
    x: Bits
    y: Bits
    key: bytes


class Run:
    """The limits, the best solutions and the bound, all in the model's terms.

    An engine is any function of a Run. It calls `count_round` before each piece of work, `offer`
    with what it finds and `tighten` with what it proves; any of them may raise Halt.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        *,
        max_rounds: int | None = None,
        target: float | None = None,
        keep: int = 1,
        rng: Seed | None = None,
        callback: Callable[[Result], object] | None = None,
    ) -> None:
        self.started = time.perf_counter()
        self.problem, self.workers = problem, workers
        self.max_rounds, self.target, self.keep, self.callback = max_rounds, target, keep, callback
        self.rng = np.random.default_rng(rng)
        self.rounds = 0
        self.kept: list[Kept] = []
        self.history: list[tuple[float, float]] = []  # in the user's terms, as `bounds` is
        self.bounds: list[tuple[float, float]] = []
        self.share_done: float | None = None
        self.time_left: float | None = None
        self._first_report: tuple[float, float] | None = None
        self._next_report = PROGRESS_SECONDS
        self.adopt(Valuation(problem))

    def adopt(self, valuation: Valuation, sizes: Sizes | None = None) -> None:
        """Work on this valuation's model from now on, starting from the solutions in hand."""
        model = valuation.model.within(sizes)
        kept = [each._replace(value=model.value(each.x, each.y)) for each in self.kept]
        kept.sort(key=lambda each: -each.value)
        bound = model.simple_bound()
        self.valuation, self.model, self.kept, self.bound = valuation, model, kept, bound
        self._keys = {each.key for each in kept}
        self._lattice: int | None = None
        self.bounds = [(self.elapsed(), valuation.user_bound(bound))]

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
        """Has the bound met the value? Then no engine has more to do on this model."""
        return self.bound - self.value <= self.model.tolerance

    @property
    def proven(self) -> bool:
        """And did the model have the digits to settle the user's problem?"""
        return self.optimal and self.valuation.resolves(self.x, self.y, self.value)

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def remaining(self) -> float:
        """Seconds left; infinity without a limit."""
        return self.workers.root.remaining()

    def deadline(self, seconds: float | None = None) -> Deadline:
        """A deadline that ends after `seconds`, or with the solve."""
        return Deadline(seconds, self.workers.root)

    def threshold(self) -> float | None:
        """What a solution must beat to be kept; None while there is room."""
        return self.kept[-1].value if len(self.kept) == self.keep else None

    def offer(self, x: Vector, y: Vector, *, halt: bool = True) -> None:
        """Value a solution on the true data, and keep it if it is among the best."""
        x, y = np.array(x, np.uint8), np.array(y, np.uint8)
        key = np.packbits(x).tobytes() + np.packbits(y).tobytes()
        if key in self._keys or (self.model.sizes and not self.model.sizes.admits(x, y)):
            return
        value, threshold = self.model.value(x, y), self.threshold()
        if threshold is not None and value <= threshold:
            return
        improved = not self.kept or value > self.value
        shown = self.valuation.user_value(x, y, value) if improved else 0
        gained = improved and (not self.history or self._beats(shown, self.history[-1][1]))
        if improved and not gained and self.valuation.overrates(x, y):
            return
        bisect.insort(self.kept, Kept(value, x, y, key), key=lambda kept: -kept.value)
        if gained:
            self.history.append((self.elapsed(), shown))
        self._keys.add(key)
        if len(self.kept) > self.keep:
            self._keys.discard(self.kept.pop().key)
        if improved and halt:
            self.announce()

    def _beats(self, value: float, other: float) -> bool:
        return bool(signed(self.problem, value) > signed(self.problem, other))

    def _call_back(self) -> None:
        if self.callback is not None:
            try:
                self.callback(self.result("running"))
            except StopIteration:
                raise Halt("callback") from None

    def announce(self) -> None:
        """Show the best solution to the callback, and stop if it is good enough."""
        self._call_back()
        self._halt_if_proven()
        if self.target is not None and not self._beats(self.target, self.history[-1][1]):
            raise Halt("target")

    def tighten(self, bound: float, *, halt: bool = True) -> None:
        """Record a proven upper bound. A float one must already allow for rounding."""
        if self.model.exact and math.isfinite(bound):
            bound = math.floor(bound)
            if self.kept and bound > self.value:  # only then is the lattice worth a pass over Q
                if self._lattice is None:
                    self._lattice = math.gcd(lattice_step(self.model), int(self.model.threshold))
                bound = round_down(bound, self._lattice)
        if bound < self.bound:
            self.bound = bound if self.model.exact else float(bound)
            self.bounds.append((self.elapsed(), self.valuation.user_bound(self.bound)))
        if halt:
            self._halt_if_proven()

    def report_progress(self, share_done: float, time_left: float | None = None) -> None:
        """How far a proof has come. By default the time left follows from the pace so far."""
        now = self.elapsed()
        began, first_share = self._first_report = self._first_report or (now, share_done)
        if time_left is None and share_done > first_share:
            time_left = (now - began) * (1 - share_done) / (share_done - first_share)
        self.share_done, self.time_left = share_done, time_left
        if now >= self._next_report and getattr(self.callback, "wants_progress", False):
            self._next_report = now + PROGRESS_SECONDS
            self._call_back()

    def _halt_if_proven(self) -> None:
        if self.keep == 1 and self.optimal:
            raise Halt("optimal")

    def check(self) -> None:
        if self.remaining() == 0:
            raise Halt("time_limit")

    def rounds_left(self) -> float:
        return math.inf if self.max_rounds is None else self.max_rounds - self.rounds

    def count_round(self) -> None:
        if self.rounds_left() <= 0:
            raise Halt("max_rounds")
        self.check()
        self.rounds += 1

    def result(self, status: str) -> Result:
        valuation, proven = self.valuation, self.proven
        solutions = [
            Solution(x.astype(np.int64), y.astype(np.int64), valuation.user_value(x, y, value))
            for value, x, y, _ in self.kept[: self.keep]
        ]
        solutions[1:] = sorted(solutions[1:], key=lambda each: -signed(self.problem, each.value))
        best, bound = solutions[0], self.bounds[-1][1]
        if proven or self._beats(best.value, bound):  # as rounding may make it
            bound = best.value
        if status == "optimal" and self.optimal:
            ranked = all(valuation.ranks(x, y, value) for value, x, y, _ in self.kept[1:])
            status = status if proven and ranked else "precision"
        finished = proven and (self.keep == 1 or status == "optimal")
        return Result(
            best.x,
            best.y,
            best.value,
            bound,
            proven,
            status,
            self.elapsed(),
            self.rounds,
            list(self.history),
            list(self.bounds),
            solutions,
            self.problem.labels,
            tolerance=valuation.tolerance(self.x, self.y, self.value),
            share_done=1.0 if finished else self.share_done,
            time_left=0.0 if finished else self.time_left,
        )
