"""`solve`'s contract for a search whose answer is a Boolean product."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.validation import count, number
from bbqp.results import Halt, Interrupted
from bbqp.runtime.executors import make_workers
from bbqp.runtime.run import PROGRESS_SECONDS
from bbqp.solver.solving import check_method

T = TypeVar("T")
Product = Callable[[], tuple[Any, Any]]  # builds the factors' rows (k × m) and columns (k × n)


class Outcome(NamedTuple):
    product: Product
    value: float
    bound: float
    status: str
    rounds: int
    history: list[tuple[float, float]]
    bounds: list[tuple[float, float]]


class Record:
    """The limits, the least value so far and its bound. Any method may raise Halt."""

    product: Product

    def __init__(
        self,
        *,
        method: str = "auto",
        time_limit: float | None = None,
        max_rounds: int | None = None,
        target: float | None = None,
        rng: Any = None,
        workers: Any = 1,
        callback: Callable[[Outcome], object] | None = None,
    ) -> None:
        check_method(method)
        self.began = self.reported = time.perf_counter()
        self.method, self.callback, self.rng = method, callback, np.random.default_rng(rng)
        self.unlimited = time_limit is None and max_rounds is None
        self.max_rounds = math.inf if max_rounds is None else count("max_rounds", max_rounds)
        self.target = 0 if target is None else number("target", target, finite=False)
        self.value, self.bound, self.rounds = math.inf, 0, 0
        self.history: list[tuple[float, float]] = []
        self.bounds: list[tuple[float, float]] = [(0.0, 0)]
        self.workers = make_workers(workers, Deadline(time_limit))

    def deadline(self) -> Deadline:
        return Deadline(None, self.workers.root)

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def check(self, rounds: bool = False) -> None:
        """Is there time left, and another round?"""
        if rounds and self.rounds >= self.max_rounds:
            raise Halt("max_rounds")
        if self.workers.root.expired():
            raise Halt("time_limit")

    def count_round(self) -> None:
        self.check(rounds=True)
        self.rounds += 1

    def map(self, task: Callable[..., T], handle: Any, jobs: list[Any]) -> Iterator[T]:
        """Run a round for each job, as many at once as there are workers. The results are in order.

        A limit is raised only once the rounds that were begun have been heard.
        """
        running: deque[Future[T]] = deque()
        halt = None
        for job in jobs:
            if len(running) == self.workers.count:
                yield self.workers.result(running.popleft())
            try:
                self.count_round()
            except Halt as limit:
                halt = limit
                break
            running.append(self.workers.submit(task, handle, job))
        while running:
            yield self.workers.result(running.popleft())
        if halt:
            raise halt

    def offer(self, value: float, product: Product, bound: int = 0) -> bool:
        """Keep a solution if it is the best so far, and a proven bound. Was it the best?"""
        now, better = time.perf_counter(), value < self.value
        if bound > self.bound:
            self.bound = bound
            self.bounds.append((now - self.began, bound))
        if better:
            self.value, self.product = value, product
            self.history.append((now - self.began, value))
        due = now - self.reported >= PROGRESS_SECONDS
        if self.callback and (better or (due and getattr(self.callback, "wants_progress", False))):
            try:
                self.callback(self.outcome("running"))
            except StopIteration:
                raise Halt("callback") from None
            self.reported = time.perf_counter()
        if self.value <= max(self.bound, self.target):
            raise Halt("optimal" if self.value == self.bound else "target")
        return better

    def outcome(self, status: str) -> Outcome:
        figures = self.value, self.bound, status, self.rounds
        return Outcome(self.product, *figures, list(self.history), list(self.bounds))

    def run(self, search: Callable[[], None]) -> Outcome:
        """The search offers a solution first, and returns if it stalls."""
        try:
            try:
                search()
                status = "stalled"
            except Halt as halt:
                status = halt.status
            finally:
                self.workers.close()
            return self.outcome(status)
        except KeyboardInterrupt:
            if not self.history:
                raise
            raise Interrupted(self.outcome("interrupted")) from None
