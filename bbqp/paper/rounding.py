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
    """Turn a solution of p's model into one with the problem's own sense and offset."""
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
    """Turn any form of start into two checked vectors. A binary vector has the type uint8."""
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
    """Return the start if it is binary and feasible, and otherwise its RxOy rounding."""
    return (x, y) if x.dtype == y.dtype == np.uint8 and model.admits(x, y) else model.rxoy(y)[:2]


def starting_point(
    p: Problem, kind: StartKind, *, rng: Seed | None = None
) -> tuple[Vector, Vector]:
    """Make a fractional point to round.

    The random kinds lean each variable by its gradient at all ones. For x that is
    ``g_i = c_i + sum_j q_ij``, and ``G`` is the largest ``|g_i|``. The same is done for y. Below,
    ``U`` is a uniform draw from an interval.

    Parameters
    ----------
    p : Problem
        The problem.
    kind : {"half", "type1", "type2", "lp"}
        - "half": every entry is 1/2. Only this start guarantees the average (Corollary 11).
        - "type1": ``U(0, 1/2]`` where ``g_i < 0``, and ``U(1/2, 1]`` elsewhere.
        - "type2": ``1/2 - (|g_i| / G) U(0, 1/2]`` where ``g_i < 0``, and ``(g_i / G) U(1/2, 1]``
          elsewhere. This is not symmetric about 1/2, but it is what the paper prints. Every entry
          is 1/2 if ``G`` is 0.
        - "lp": an optimum of the LP relaxation of ILP1; see `relax`.
    rng : int or numpy.random.Generator, optional
        The seed for the starts "type1" and "type2".

    Returns
    -------
    x, y : ndarray of float64
        An entry from 0 to 1 for each row and for each column.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, section 5.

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
    """Round x, then optimise y: the paper's algorithm RxOy.

    x becomes the best response to the start's y, and y then becomes the best response to x. A
    variable whose gradient is 0 is set to 0. This takes O(mn) time.

    Parameters
    ----------
    p : Problem
        The problem.
    start : {"half", "type1", "type2", "lp"}, (x, y) or Solution, default "half"
        A kind of point that `starting_point` makes, a pair of vectors with entries from 0 to 1, or
        any object with the attributes `x` and `y`. Only its y is used.
    rng : int or numpy.random.Generator, optional
        The seed for the starts "type1" and "type2".

    Returns
    -------
    Solution
        Its value is no worse than that of the start, so from "half" it is no worse than the
        average.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 10.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.rxoy(bbqp.Problem([[3, -2], [-1, 4]])).value
    4
    """
    model = model_of(p)
    return solution(p, *model.rxoy(resolve_start(model, start, rng, labels=p.labels)[1]))


def ryox(p: Problem, start: Start = "half", *, rng: Seed | None = None) -> Solution:
    """Round y, then optimise x: the paper's algorithm RyOx.

    y becomes the best response to the start's x, and x then becomes the best response to y. A
    variable whose gradient is 0 is set to 0. This takes O(mn) time.

    Parameters
    ----------
    p : Problem
        The problem.
    start : {"half", "type1", "type2", "lp"}, (x, y) or Solution, default "half"
        A kind of point that `starting_point` makes, a pair of vectors with entries from 0 to 1, or
        any object with the attributes `x` and `y`. Only its x is used.
    rng : int or numpy.random.Generator, optional
        The seed for the starts "type1" and "type2".

    Returns
    -------
    Solution
        Its value is no worse than that of the start, so from "half" it is no worse than the
        average.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 9.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.ryox(bbqp.Problem([[3, -2], [-1, 4]]), ([0, 1], [0, 0])).value
    4
    """
    model = model_of(p)
    return solution(p, *model.ryox(resolve_start(model, start, rng, labels=p.labels)[0]))


def best_corner(p: Problem) -> Solution:
    """Find the best of the four solutions in which x and y are each all 0 or all 1.

    Parameters
    ----------
    p : Problem
        The problem.

    Returns
    -------
    Solution
        Its value, which the paper calls Avg+, is no worse than the average.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Corollary 13.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.best_corner(bbqp.Problem([[-3, -2]], c=[1])).value
    1
    """
    return solution(p, *model_of(p).best_corner())
