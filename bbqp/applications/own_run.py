"""Support for applications with a loop of their own, which take only the runtime's options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, TypedDict, TypeVar

from bbqp.applications.posing import Request
from bbqp.problem.types import Seed
from bbqp.runtime import extras
from bbqp.runtime.base import BaseRun
from bbqp.runtime.choice import make_workers

R = TypeVar("R")


class RunOptions(TypedDict, total=False):
    """`solve` describes each."""

    time_limit: float | None
    max_rounds: int | None
    rng: Seed | None
    workers: int | Executor
    callback: Callable[[Any], object] | None
    parameters: object


def check_run_options(caller: str, options: Mapping[str, object]) -> None:
    for name in options.keys() - RunOptions.__optional_keys__:
        raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}")


class RequestRun(BaseRun[R]):
    """A run on the request's clock, with its options."""

    def __init__(self, request: Request) -> None:
        options = dict(request.options)
        workers = make_workers(options.pop("workers", 1), request.clock)
        super().__init__(workers, callback=request.callback, **options)
        self.request, self.started = request, 0.0


def data_frame(records: Any, columns: list[str] | None = None) -> Any:
    return extras.require("pandas", "pandas").DataFrame(records, columns=columns)
