"""`BaseRun`: the limits, callback and error handling that all solvers share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from bbqp._core import Deadline
from bbqp.kernels import passes
from bbqp.problem.types import Seed
from bbqp.problem.validation import count, function, number
from bbqp.results import Halt, Interrupted
from bbqp.runtime.workers import Workers

R = TypeVar("R")
P = TypeVar("P")

PROGRESS_SECONDS = 1.0  # between the calls of a callback that `wants_progress`


@contextmanager
def salvaging(answer: Callable[[str], Any]) -> Iterator[None]:
    """Attach `answer(status)` as `result` to any exception from the block, unless it is None."""
    try:
        yield
    except KeyboardInterrupt:
        if (result := answer("interrupted")) is None:
            raise
        raise Interrupted(result) from None
    except Exception as error:
        with suppress(Exception):  # memory may have run out; the original error matters more
            if (result := answer("error")) is not None:
                error.result = result  # type: ignore[attr-defined]
                if isinstance(error, MemoryError) and not hasattr(error, "__notes__"):
                    error.add_note("The best answer so far is in this exception's .result.")
        raise


def translate_salvaged(error: BaseException, translate: Callable[[Any], Any]) -> None:
    """Apply `translate` to the result that an exception carries, if it has one."""
    if "result" in vars(error):
        try:
            vars(error)["result"] = translate(vars(error).pop("result"))
        except Exception as failure:
            error.add_note(f"The best answer so far was lost: {failure!r}")


def chosen(kind: type[P], parameters: object) -> P:
    """An engine's parameter object: the one among the caller's, or else the default."""
    given = parameters if isinstance(parameters, tuple | list) else (parameters,)
    if not all(map(is_dataclass, given)):
        raise TypeError(f"parameters must be an engine's parameter objects, not {parameters!r}")
    return next((each for each in given if isinstance(each, kind)), None) or kind()


class BaseRun(Generic[R]):
    """One call of a solver, as its engines see it. A subclass keeps the solutions.

    An engine is any function of a run. It calls `count_round` before each piece of work, `offer`
    with what it finds and `tighten` with what it proves. Any of them may raise Halt.
    """

    def __init__(
        self,
        workers: Workers,
        *,
        max_rounds: int | None = None,
        target: float | None = None,
        cutoff: float | None = None,
        rng: Seed | None = None,
        callback: Callable[[R], object] | None = None,
        parameters: object = (),
    ) -> None:
        self.workers, self.root = workers, workers.root
        self.started = self.root.elapsed()
        self.max_rounds = None if max_rounds is None else count("max_rounds", max_rounds)
        self.target = None if target is None else number("target", target, finite=False)
        self.cutoff = None if cutoff is None else number("cutoff", cutoff, finite=False)
        self.callback, self.rng = function("callback", callback), np.random.default_rng(rng)
        self.unlimited = max_rounds is None and self.root.time_limit() is None
        self.parameters = parameters
        self.rounds = 0
        self.history: list[tuple[float, float]] = []  # both lists are in the user's sense and units
        self.bounds: list[tuple[float, float]] = []
        self.share_done: float | None = None
        self.time_left: float | None = None
        self._first_report: tuple[float, float] | None = None
        self._next_report = PROGRESS_SECONDS

    def result(self, status: str) -> R:
        raise NotImplementedError

    def salvage(self, status: str) -> R | None:
        """The answer of a run that an exception has ended, if it has one."""
        return self.result(status) if self.history else None

    def execute(self, work: Callable[[], str]) -> R:
        """Run `work`, which returns a status or raises Halt, then close the workers and report."""
        token = passes.limit.set(self.workers.local_threads)
        try:
            with salvaging(self.salvage):
                try:
                    status = work()
                except Halt as halt:
                    status = halt.status
                finally:
                    self.workers.close()
                by_default = self.unlimited and status == "time_limit"
                return self.result("stalled" if by_default else status)
        finally:
            passes.limit.reset(token)

    def tuning(self, kind: type[P]) -> P:
        return chosen(kind, self.parameters)

    def elapsed(self) -> float:
        """Seconds since this run began, which may be a late step of the user's call."""
        return self.root.elapsed() - self.started

    def remaining(self) -> float:
        """Seconds left; infinity without a limit."""
        return self.root.remaining()

    def deadline(self, seconds: float | None = None) -> Deadline:
        """A deadline that ends after `seconds`, or with the solve."""
        return Deadline(seconds, self.root)

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def rounds_left(self) -> float:
        return math.inf if self.max_rounds is None else self.max_rounds - self.rounds

    def check(self, *, rounds: bool = False) -> None:
        """Halt if no time is left, or with `rounds`, if no round is."""
        if rounds and self.rounds_left() <= 0:
            raise Halt("max_rounds")
        if self.remaining() == 0:
            raise Halt("time_limit")

    def count_round(self) -> None:
        self.check(rounds=True)
        self.rounds += 1

    def call_back(self) -> None:
        if self.callback is not None:
            try:
                self.callback(self.result("running"))
            except StopIteration:
                raise Halt("callback") from None

    def report_progress(
        self, share_done: float | None = None, time_left: float | None = None
    ) -> None:
        """Record a proof's progress, if known. `time_left` defaults to a linear extrapolation."""
        now = self.elapsed()
        if share_done is not None:
            began, first_share = self._first_report = self._first_report or (now, share_done)
            if time_left is None and share_done > first_share:
                time_left = (now - began) * (1 - share_done) / (share_done - first_share)
            self.share_done, self.time_left = share_done, time_left
        if now >= self._next_report and getattr(self.callback, "wants_progress", False):
            self.call_back()
            self._next_report = self.elapsed() + PROGRESS_SECONDS
