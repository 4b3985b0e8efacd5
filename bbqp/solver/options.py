"""The options that `solve` shares with every application."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from os import PathLike
from typing import Any, TypedDict

from bbqp.problem.types import HasFactors, Seed, Start


class SolveOptions(TypedDict, total=False):
    """`solve` describes each. A callback receives the application's own type of result."""

    method: str
    time_limit: float | None
    max_rounds: int | None
    target: float | None
    cutoff: float | None
    start: Start | HasFactors | None
    keep: int
    min_distance: int
    rng: Seed | None
    workers: int | Executor
    callback: Callable[[Any], object] | None
    checkpoint: str | PathLike[str] | None
    parameters: object


def check_options(caller: str, options: Mapping[str, object]) -> None:
    """Raise the TypeError that Python would, had `caller` spelt out its keywords."""
    for name in options.keys() - SolveOptions.__optional_keys__:
        raise TypeError(
            f"{caller}() got an unexpected keyword argument {name!r}; beside its own arguments "
            f"it takes {', '.join(SolveOptions.__annotations__)}"
        )
