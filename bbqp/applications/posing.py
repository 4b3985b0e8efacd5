"""What the applications share: taking a matrix, and translating what `solve` gives back."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.problem.validation import (
    Labels,
    Task,
    as_labels,
    as_matrix,
    function,
    require_finite,
    seconds,
)
from bbqp.results import Interrupted, Result
from bbqp.solver import solve
from bbqp.solver.options import SolveOptions, check_options

T = TypeVar("T")


class _Translating:
    """The user's callback, shown results in the user's terms."""

    def __init__(self, callback: Callable[[Any], Any], translate: Callable[[Any], Any]) -> None:
        self.callback, self.translate = callback, translate
        self.wants_progress = getattr(callback, "wants_progress", False)

    def __call__(self, result: Any) -> Any:
        return self.callback(self.translate(result))


class Request:
    """A checked matrix with its labels, and options whose time limit counts from now."""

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
        self.began, self.options = time.perf_counter(), dict[str, Any](options)
        self.limit = seconds("time_limit", self.options.pop("time_limit", None))
        self.callback = function("callback", self.options.pop("callback", None))
        self.matrix, own = as_matrix(name, A, task)
        self.labels: Labels | None = as_labels(own if labels is None else labels, self.matrix.shape)
        if finite:
            require_finite(name, self.matrix)

    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def remaining(self, share: float = 1) -> float | None:
        return None if self.limit is None else share * max(self.limit - self.elapsed(), 0)

    def solve(
        self,
        p: Any,
        translate: Callable[[Any], T],
        solver: Callable[..., Any] = solve,
        **changes: Any,
    ) -> T:
        """Solve, so that the answer, the callback and Ctrl-C all show the translated result."""
        options = {"time_limit": self.remaining(), **self.options, **changes}
        if self.callback is not None:
            options["callback"] = _Translating(self.callback, translate)
        try:
            return translate(solver(p, **options))
        except Interrupted as stop:
            raise Interrupted(translate(stop.result)) from None


def unchanged(result: Result) -> Result:
    return result
