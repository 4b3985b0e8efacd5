"""The one queue through which every engine hands tasks to the workers."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any, Self, TypeVar

from bbqp.results import Halt
from bbqp.runtime.base import BaseRun

T = TypeVar("T")


class Tasks:
    """The running tasks in order of submission, each with a function that receives its result.

    A search collects results in that order, so that its answer does not depend on the number of
    workers. A tree collects them as they finish. As a context manager, it collects the remaining
    results on exit, also when a time or round limit has been reached.
    """

    def __init__(self, run: BaseRun[Any], shared: Any) -> None:
        """Every task is called with `shared`, a deadline and its own arguments."""
        self.run, self.workers, self.handle = run, run.workers, run.workers.share(shared)
        self._running: dict[Future[Any], Callable[[Any], object]] = {}

    def __len__(self) -> int:
        return len(self._running)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is None or (isinstance(error, Halt) and error.at_limit):
            while self._running:
                self.take_oldest()

    def beside(self) -> Tasks:
        """An empty queue for another engine that works on the same shared object."""
        other = copy.copy(self)
        other._running = {}  # noqa: SLF001
        return other

    def submit(self, task: Callable[..., T], *args: Any, then: Callable[[T], object]) -> None:
        self._running[self.workers.submit(task, self.handle, *args)] = then

    def take_oldest(self) -> None:
        future = next(iter(self._running))
        self._running.pop(future)(self.workers.result(future))

    def take_in_order(self) -> None:
        """Collect finished results in order, and wait until no task is queued for a worker."""
        while self._running:
            unfinished = self._running.keys() - self.workers.done(list(self._running))
            if next(iter(self._running)) not in unfinished:
                self.take_oldest()
            elif len(unfinished) > self.workers.count:
                self.workers.first(unfinished)
            else:
                break

    def run_rounds(
        self, task: Callable[..., T], jobs: Iterable[Any], then: Callable[[int, T], object]
    ) -> None:
        """Run a round for each job, and call `then(index, result)` for each, in order."""
        with self:
            for k, job in enumerate(jobs):
                self.run.count_round()
                self.submit(task, job, then=partial(then, k))
                self.take_in_order()

    def take_first(self) -> None:
        """Wait until some have finished, and take their results."""
        for future in self.workers.first(list(self._running)):
            self._running.pop(future)(future.result())

    @property
    def room(self) -> int:
        """How many more tasks to submit. A pool gets one spare, so that no worker is idle."""
        return self.workers.count + (self.workers.count > 1) - len(self)

    def step(self, launch: Callable[[], bool]) -> None:
        """Call `launch` until the workers are busy or it returns False, then `take_first`."""
        while self.room > 0:
            at_limit = not (self.run.rounds_left() and self.run.remaining())
            if (self._running and at_limit) or not launch():
                break
        self.take_first()
