"""The run of a solver whose answer is a Boolean product."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bbqp._core import Deadline
from bbqp.factorization.cells import Cells
from bbqp.results import Halt
from bbqp.runtime.base import BaseRun
from bbqp.runtime.choice import make_workers
from bbqp.runtime.limits import limit_by_default, start_clock
from bbqp.solver.solving import check_method

Product = Callable[[], tuple[Any, Any]]  # builds the factors' rows (k × m) and columns (k × n)


class Outcome(NamedTuple):
    product: Product
    value: float
    bound: float
    status: str
    rounds: int
    history: list[tuple[float, float]]
    bounds: list[tuple[float, float]]


class FactorRun(BaseRun[Outcome]):
    """The least value so far, which is an error or a rank, and its bound."""

    product: Product

    def __init__(
        self,
        cells: Cells,
        *,
        method: str = "auto",
        time_limit: float | Deadline | None = None,
        workers: Any = 1,
        min_distance: int = 1,  # of no effect, since one solution is kept
        **limits: Any,
    ) -> None:
        check_method(method)
        clock = start_clock(time_limit)
        limit_by_default(clock, cells.marks.nnz, False, method, limits.get("max_rounds"))
        super().__init__(make_workers(workers, clock), **limits)
        self.method, self.value, self.bound = method, math.inf, 0
        self.bounds.append((0.0, 0))

    def offer(self, value: float, product: Product, bound: int = 0) -> bool:
        """Record a solution and a proven bound. Returns whether the solution is the best so far."""
        now, better = self.root.elapsed(), value < self.value
        if bound > self.bound:
            self.bound = bound
            self.bounds.append((now, bound))
        if better:
            self.value, self.product = value, product
            self.history.append((now, value))
        self.call_back() if better else self.report_progress()
        if self.cutoff is not None and self.bound > self.cutoff:
            raise Halt("cutoff")
        if self.value <= max(self.bound, self.target or 0):
            raise Halt("optimal" if self.value == self.bound else "target")
        return better

    def result(self, status: str) -> Outcome:
        figures = self.value, self.bound, status, self.rounds
        return Outcome(self.product, *figures, list(self.history), list(self.bounds))
