"""What the applications share: checking the input, and translating the results of `solve`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.problem.validation import (
    Labels,
    Task,
    as_labels,
    as_matrix,
    function,
    is_sparse,
    require_finite,
)
from bbqp.results import Interrupted, Result
from bbqp.runtime.base import translate_salvaged
from bbqp.runtime.limits import limit_by_default, start_clock
from bbqp.solver import solve
from bbqp.solver.options import SolveOptions, check_options
from bbqp.tables.review import doubt_answer

T = TypeVar("T")
Solver = TypeVar("Solver", bound=Callable[..., Any])

MIN_STEP_ROUNDS = 8  # search rounds in which each of the main engines gets a turn
MIN_STEP_SHARE = 0.3  # the least share of the remaining default time limit that a step gets


def interruptible(solver: Solver) -> Solver:
    """Give a result even for a Ctrl-C during set-up, before there is an incumbent.

    The call is repeated with `time_limit=0` to get one. A second Ctrl-C skips that.
    """

    @wraps(solver)
    def guarded(*args: Any, **options: Any) -> Any:
        try:
            return solver(*args, **options)
        except Interrupted:
            raise
        except KeyboardInterrupt:
            left_out = "callback", "checkpoint", "workers"
            options = {name: value for name, value in options.items() if name not in left_out}
            result = solver(*args, **options | {"time_limit": 0})
            vars(result)["status"] = "interrupted"  # the result may be a frozen dataclass
            raise Interrupted(result) from None

    return cast(Solver, guarded)


class _Translating:
    """Wraps the user's callback, so that it receives results in the application's terms."""

    def __init__(self, callback: Callable[[Any], Any], translate: Callable[[Any], Any]) -> None:
        self.callback, self.translate = callback, translate
        self.wants_progress = getattr(callback, "wants_progress", False)

    def __call__(self, result: Any) -> Any:
        return self.callback(self.translate(result))


class Request:
    """A checked matrix with its labels, the options, and the clock that all steps of a call share.

    An application that must convert its input first starts the clock itself, with `start_clock`,
    and passes that as the `time_limit`.
    """

    def __init__(
        self,
        caller: str,
        name: str,
        A: MatrixLike,
        labels: LabelsLike | None,
        options: SolveOptions,
        finite: bool = True,
        task: Task = "numbers",
    ) -> None:
        check_options(caller, options)
        self.options = dict[str, Any](options)
        self.clock = start_clock(self.options.pop("time_limit", None))
        self.callback = function("callback", self.options.pop("callback", None))
        self.matrix, own = as_matrix(name, A, task)
        self.labels: Labels | None = as_labels(own if labels is None else labels, self.matrix.shape)
        self.name, self.is_table = name, own is not None or hasattr(A, "notes")
        if finite:
            require_finite(name, self.matrix)
        limits = options.get("method", "auto"), options.get("max_rounds")
        limit_by_default(self.clock, self.matrix.size, is_sparse(self.matrix), *limits)

    def checked(self, result: Result, threshold: float = 0, edges: bool = False) -> Result:
        """Warn if a table's block is trivial, or rests on one odd row or column."""
        if self.is_table:
            doubt_answer(self.name, self.matrix, result, threshold, edges)
        return result

    def elapsed(self) -> float:
        return self.clock.elapsed()

    def remaining(self, share: float = 1) -> float | None:
        """That share of the seconds left of the user's time limit, or None if there is none."""
        return self.clock.share(share).time_limit()

    def solve(
        self,
        p: Any,
        translate: Callable[[Any], T],
        solver: Callable[..., Any] = solve,
        **changes: Any,
    ) -> T:
        """Solve, and translate each result: the answer, the callback's and any exception's.

        One step of several is given `time_limit=request.clock.share(fraction)`.
        """
        options = {"time_limit": self.clock, **self.options, **changes}
        if self.callback is not None:
            options["callback"] = _Translating(self.callback, translate)
        try:
            return translate(solver(p, **options))
        except BaseException as error:
            translate_salvaged(error, translate)
            raise

    def step(self, solver: Callable[..., Result], steps_left: int) -> Result:
        """Run one of several solves for its share of the time, or `MIN_STEP_ROUNDS` at least.

        Without a time limit, early steps get more than an equal share of the default limit, since
        most stall long before they have used it.
        """
        share = 1 / steps_left
        share = max(share, MIN_STEP_SHARE) if self.clock.time_limit() is None else share
        result = solver(time_limit=self.clock.share(share))
        rounds = min(self.options.get("max_rounds") or MIN_STEP_ROUNDS, MIN_STEP_ROUNDS)
        hurried = result.status == "time_limit" or (
            result.status == "stalled" and self.clock.until_backstop() < math.inf
        )
        if hurried and result.rounds < rounds and self.clock.remaining():
            result = solver(method="search", max_rounds=rounds, start=result)
            vars(result)["status"] = result.status.replace("max_rounds", self.ending())
        return result

    def ending(self) -> str:
        """The status of a call whose time has run out."""
        return "stalled" if self.clock.time_limit() is None else "time_limit"


def unchanged(result: Result) -> Result:
    return result
