"""The paper's section 4: solutions no worse than average, in O(mn)."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.problem import Problem, model_of, to_user
from bbqp.problem.model import Model, Vector
from bbqp.problem.types import Seed, Start, StartKind
from bbqp.problem.validation import Labels, as_point, choose
from bbqp.relaxation import lp_point
from bbqp.results import Solution

STARTS = ("half", "type1", "type2", "lp")


def solution(p: Problem, x: Vector, y: Vector, value: float) -> Solution:
    """A solution of p's model, in the user's terms."""
    return Solution(x.astype(np.int64), y.astype(np.int64), to_user(p, value))


def _random_side(kind: str, g: Vector, rng: np.random.Generator) -> Vector:
    low = (1 - rng.random(len(g))) / 2  # uniform on (0, 1/2]
    if kind == "type1":
        return np.where(g < 0, low, low + 0.5)
    largest = np.abs(g).max(initial=0)
    if largest == 0:
        return np.full(len(g), 0.5)
    return np.where(g < 0, 0.5 + g / largest * low, g / largest * (low + 0.5))


def resolve_start(
    model: Model,
    start: Start,
    rng: Seed | None,
    deadline: Deadline | None = None,
    name: str = "start",
    *,
    labels: Labels | None = None,
) -> tuple[Vector, Vector]:
    """Any form of start as two checked vectors, uint8 where they are binary."""
    if not isinstance(start, str):
        return given_point(start, (model.m, model.n), labels)
    if choose(name, start, STARTS) == "half":
        return np.full(model.m, 0.5), np.full(model.n, 0.5)
    if start == "lp":
        return given_point(lp_point(model, deadline or Deadline())[:2], (model.m, model.n), None)
    rng = np.random.default_rng(rng)
    x = _random_side(start, model.c + model.row_sums, rng)
    return x, _random_side(start, model.d + model.col_sums, rng)


def given_point(start: Any, shape: tuple[int, int], labels: Labels | None) -> tuple[Vector, Vector]:
    try:
        x, y = (start.x, start.y) if hasattr(start, "x") else start
    except (AttributeError, TypeError, ValueError):
        raise TypeError(
            f"start must be one of {', '.join(map(repr, STARTS))}, a pair (x, y), or have .x and .y"
        ) from None
    rows, cols = labels or (None, None)
    return as_point("start x", x, shape[0], rows), as_point("start y", y, shape[1], cols)


def binary_start(model: Model, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """The start itself if it is binary and of an allowed size, and otherwise its RxOy rounding."""
    return (x, y) if x.dtype == y.dtype == np.uint8 and model.admits(x, y) else model.rxoy(y)[:2]


def starting_point(
    p: Problem, kind: StartKind, *, rng: Seed | None = None
) -> tuple[Vector, Vector]:
    """A fractional (x, y) to round.

    With g_i = c_i + sum_j q_ij, G = max |g_i| and U uniform, and likewise for y:

    - "half": all 1/2. Only this start guarantees the average (Corollary 11).
    - "type1": U(0, 1/2] where g_i < 0, else U(1/2, 1].
    - "type2": 1/2 - (|g_i| / G) U(0, 1/2] where g_i < 0, else (g_i / G) U(1/2, 1]. That is
      lopsided, and is what the paper prints. All 1/2 when G = 0.
    - "lp": an optimum of ILP1's relaxation.

    Examples
    --------
    >>> import bbqp
    >>> x, y = bbqp.starting_point(bbqp.Problem([[3, -2], [-1, -4]]), "type1", rng=0)
    >>> (x > 0.5).tolist()
    [True, False]
    """
    x, y = resolve_start(model_of(p), choose("kind", kind, STARTS), rng, name="kind")
    return x.astype(np.float64), y.astype(np.float64)


def rxoy(p: Problem, start: Start = "half", *, rng: Seed | None = None) -> Solution:
    """Round x against the start's y, then optimise y. No worse than the start (Theorem 10).

    `start` is a kind that `starting_point` takes, a pair (x, y), or anything with .x and .y.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.rxoy(bbqp.Problem([[3, -2], [-1, 4]])).value
    4
    """
    model = model_of(p)
    return solution(p, *model.rxoy(resolve_start(model, start, rng, labels=p.labels)[1]))


def ryox(p: Problem, start: Start = "half", *, rng: Seed | None = None) -> Solution:
    """Round y against the start's x, then optimise x. No worse than the start (Theorem 9).

    Examples
    --------
    >>> import bbqp
    >>> bbqp.ryox(bbqp.Problem([[3, -2], [-1, 4]]), ([0, 1], [0, 0])).value
    4
    """
    model = model_of(p)
    return solution(p, *model.ryox(resolve_start(model, start, rng, labels=p.labels)[0]))


def best_corner(p: Problem) -> Solution:
    """The best solution whose sides are each all 0 or all 1: no worse than average (Corollary 13).

    Examples
    --------
    >>> import bbqp
    >>> bbqp.best_corner(bbqp.Problem([[-3, -2]], c=[1])).value
    1
    """
    return solution(p, *model_of(p).best_corner())
