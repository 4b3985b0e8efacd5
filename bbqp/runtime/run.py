"""One call of `solve`, as its engines see it: the one place that records improvements."""

from __future__ import annotations

import bisect
import math
import time
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbqp._core import Watch
from bbqp.paper.rounding import solution
from bbqp.problem import Problem, model_of, signed, to_user
from bbqp.problem.model import Bits, Vector
from bbqp.problem.types import Seed
from bbqp.results import Halt, Result
from bbqp.runtime.workers import Workers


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
        self.problem, self.model, self.workers = problem, model_of(problem), workers
        self.max_rounds, self.target, self.keep, self.callback = max_rounds, target, keep, callback
        self.rng = np.random.default_rng(rng)
        self.rounds = 0
        self.kept: list[Kept] = []
        self._keys: set[bytes] = set()
        self.history: list[tuple[float, float]] = []
        self.bound = self.model.simple_bound()
        self.bounds = [(self.elapsed(), self.bound)]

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
        return self.bound - self.value <= self.model.tolerance

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def remaining(self) -> float:
        """Seconds left; infinity without a limit."""
        return self.workers.root.remaining()

    def watch(self, seconds: float | None = None) -> Watch:
        """A watch that ends after `seconds`, or with the solve."""
        return Watch(seconds, self.workers.root)

    def threshold(self) -> float | None:
        """What a solution must beat to be kept; None while there is room."""
        return self.kept[-1].value if len(self.kept) == self.keep else None

    def offer(self, x: Vector, y: Vector, *, halt: bool = True) -> None:
        """Value a solution on the true data, and keep it if it is among the best."""
        x, y = np.array(x, np.uint8), np.array(y, np.uint8)
        key = np.packbits(x).tobytes() + np.packbits(y).tobytes()
        if key in self._keys:
            return
        value, threshold = self.model.value(x, y), self.threshold()
        if threshold is not None and value <= threshold:
            return
        improved = not self.kept or value > self.value
        bisect.insort(self.kept, Kept(value, x, y, key), key=lambda kept: -kept.value)
        if improved:
            self.history.append((self.elapsed(), value))
        self._keys.add(key)
        if len(self.kept) > self.keep:
            self._keys.discard(self.kept.pop().key)
        if improved and halt:
            self.announce()

    def announce(self) -> None:
        """Show the best solution to the callback, and stop if it is good enough."""
        if self.callback is not None:
            try:
                self.callback(self.result("running"))
            except StopIteration:
                raise Halt("callback") from None
        self._halt_if_proven()
        p, target = self.problem, self.target
        if target is not None and signed(p, to_user(p, self.value)) >= signed(p, target):
            raise Halt("target")

    def tighten(self, bound: float, *, halt: bool = True) -> None:
        """Record a proven upper bound. A float one must already allow for rounding."""
        if bound < self.bound:
            self.bound = math.floor(bound) if self.model.exact else float(bound)
            self.bounds.append((self.elapsed(), self.bound))
        if halt:
            self._halt_if_proven()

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
        p, optimal = self.problem, self.optimal
        solutions = [solution(p, kept.x, kept.y, kept.value) for kept in self.kept[: self.keep]]
        best = solutions[0]
        return Result(
            best.x,
            best.y,
            best.value,
            best.value if optimal else user_bound(p, self.bound),
            optimal,
            status,
            self.elapsed(),
            self.rounds,
            [(when, to_user(p, value)) for when, value in self.history],
            [(when, user_bound(p, bound)) for when, bound in self.bounds],
            solutions,
            p.labels,
        )


def user_bound(p: Problem, bound: float) -> float:
    """A model's bound in the user's terms, moved outward if adding the offset rounded it inward."""
    shown = to_user(p, bound)
    if isinstance(shown, float) and p.offset:
        error = Fraction(shown) - signed(p, Fraction(bound)) - Fraction(p.offset)
        if signed(p, error) < 0:
            return math.nextafter(shown, signed(p, math.inf))
    return shown
