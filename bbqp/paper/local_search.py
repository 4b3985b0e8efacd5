"""The paper's section 3: the alternating algorithm, and the neighbourhoods N^{h,k} and N^alpha."""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline, Point
from bbqp.paper._neighbourhoods import Scan
from bbqp.paper.rounding import binary_start, resolve_start, solution
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.model import Model
from bbqp.problem.types import Seed, Start
from bbqp.problem.validation import choose, count
from bbqp.results import Solution

SCAN_LIMIT = 10**11  # the most entries read in one scan, which takes ten seconds to minutes


def _finish(p: Problem, point: Point) -> Solution:
    value = point.value if model_of(p).exact else model_of(p).value(point.x, point.y)
    return solution(p, point.x, point.y, value)


def alternate(
    p: Problem, start: Start = "half", *, first: str = "x", rng: Seed | None = None
) -> Solution:
    """Optimise each side in turn until neither changes: the alternating algorithm.

    A variable whose gradient is 0 is set to 0.

    Parameters
    ----------
    p : Problem
        The problem.
    start : {"half", "type1", "type2", "lp"}, (x, y) or Solution, default "half"
        A kind of point that `starting_point` makes, a pair of vectors with entries from 0 to 1, or
        any object with the attributes `x` and `y`. Only the side `first` is used.
    first : {"x", "y"}, default "x"
        The side that is held fixed in the first step. With "x", y is optimised first.
    rng : int or numpy.random.Generator, optional
        The seed for the starts "type1" and "type2".

    Returns
    -------
    Solution
        Each side is a best response to the other. From a poor start, the value can be worse than
        the average (Theorem 6).

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, section 3.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.alternate(bbqp.Problem([[1, 0], [0, 9]]), ([1, 0], [0, 0])).value
    1
    """
    model = model_of(p)
    side = int(choose("first", first, ("x", "y")) == "x")
    x, y = resolve_start(model, start, rng, labels=p.labels)
    x, y, _ = model.ryox(x) if side else model.rxoy(y)
    point = Point(model, x, y)
    point.alternate(side, Deadline())
    return _finish(p, point)


def alternate_from_corners(p: Problem, *, first: str = "x") -> Solution:
    """Run the alternating algorithm from all ones and from all zeros, and keep the better result.

    Parameters
    ----------
    p : Problem
        The problem.
    first : {"x", "y"}, default "x"
        The side that is held fixed in the first step. With "x", y is optimised first.

    Returns
    -------
    Solution
        It is no worse than at least ``2^(m+n-2) + 3 * 2^(n-1)`` solutions. With ``first="y"``, the
        last exponent is ``m-1``.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 14.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.alternate_from_corners(bbqp.Problem([[1, 0], [0, 9]])).value
    10
    """
    model = model_of(p)
    runs = [
        alternate(p, (np.full(model.m, bit), np.full(model.n, bit)), first=first) for bit in (1, 0)
    ]
    return max(runs, key=lambda run: signed(p, run.value))


def _log_subsets(size: int, most: int) -> float:
    """log10 of the number of subsets with at most `most` members."""
    if 2 * most > size:
        rest = 10 ** (_log_subsets(size, size - most - 1) - size * math.log10(2))
        return size * math.log10(2) + math.log10(1 - rest)
    if most < 0:
        return -math.inf
    total = term = 1.0  # relative to the largest term, C(size, most)
    for members in range(most, 0, -1):
        term *= members / (size - members + 1)
        total += term
        if term < 1e-17:
            break
    log_largest = math.lgamma(size + 1) - math.lgamma(most + 1) - math.lgamma(size - most + 1)
    return log_largest / math.log(10) + math.log10(total)


def _log_cost(model: Model, side: int, most: int) -> float:
    """log10 of the number of entries read in one scan of a side's subsets."""
    size = model.n if side else model.m
    return _log_subsets(size, most) + math.log10(model.matrix.data.size / max(size, 1) + 8)


def _scientific(log: float) -> str:
    return f"{10 ** (log % 1):.1f}e+{int(log):02d}"


def _descend(
    p: Problem,
    start: Start,
    rng: Seed | None,
    walks: list[tuple[int, int, int]],
    name: str,
    log_size: float,
) -> Solution:
    """Scan the neighbourhood until no move improves the solution.

    Each of `walks` is (a side, the most flips on it, the most flips on the other side).
    """
    model = model_of(p)
    cost = max(_log_cost(model, side, h) for side, h, _ in walks)
    if cost > math.log10(SCAN_LIMIT):
        raise ValueError(
            f"{name} is too large to scan: it holds about {_scientific(log_size)} solutions, and "
            f"one scan would read {_scientific(cost)} entries (the limit is {SCAN_LIMIT:.0e})"
        )
    point = Point(model, *binary_start(model, *resolve_start(model, start, rng, labels=p.labels)))
    deadline = Deadline()
    scans = [Scan(point, side, h, k, deadline) for side, h, k in walks]
    point.alternate(1, deadline, keep_ties=True)
    clean = turn = 0
    while clean < len(scans):
        before = point.value
        moved = scans[turn].run()
        if moved and not model.exact:
            point.refresh()
        point.alternate(1, deadline, keep_ties=True)
        # Asking for a higher value as well keeps rounding errors from making a cycle.
        if moved and point.value > before:
            clean = 0
        else:
            clean, turn = clean + 1, (turn + 1) % len(scans)
    return _finish(p, point)


def flip_search(
    p: Problem, start: Start = "half", *, h: int = 1, k: int = 1, rng: Seed | None = None
) -> Solution:
    """Find a local optimum under flips of at most h variables of x and k of y.

    The paper calls this neighbourhood N^{h,k}.

    Parameters
    ----------
    p : Problem
        The problem.
    start : {"half", "type1", "type2", "lp"}, (x, y) or Solution, default "half"
        A kind of point that `starting_point` makes, a pair of vectors with entries from 0 to 1, or
        any object with the attributes `x` and `y`. A fractional start is first rounded by `rxoy`.
    h, k : int, default 1
        The most variables of x, and of y, that one move may flip.
    rng : int or numpy.random.Generator, optional
        The seed for the starts "type1" and "type2".

    Returns
    -------
    Solution
        No solution in its neighbourhood is better. It can still be worse than the average
        (Corollary 8).

    Raises
    ------
    ValueError
        If one scan of the neighbourhood would read more than 10^11 entries.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, section 3.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.flip_search(bbqp.Problem([[1, 0], [0, 9]]), ([1, 0], [1, 0])).value
    10
    """
    model = model_of(p)
    h, k = count("h", h), count("k", k)
    if h == 0 or k == 0:  # one side moves, and its variables do not interact
        x, y = binary_start(model, *resolve_start(model, start, rng, labels=p.labels))
        if h or k:
            gradient, bits = (model.gradient_x(y), x) if h else (model.gradient_y(x), y)
            bits = np.where(gradient == 0, bits, gradient > 0).astype(np.uint8)
            x, y = (bits, y) if h else (x, bits)
        return solution(p, x, y, model.value(x, y))
    walk = min((0, h, k), (1, k, h), key=lambda walk: _log_cost(model, *walk[:2]))
    size = _log_subsets(model.m, h) + _log_subsets(model.n, k)
    return _descend(p, start, rng, [walk], f"N^{{{h},{k}}}", size)


def float_search(
    p: Problem, start: Start = "half", *, alpha: int = 1, rng: Seed | None = None
) -> Solution:
    """Find a local optimum under moves that flip a few variables and optimise the other side.

    The paper calls this neighbourhood N^alpha. The flips may be on either side.

    Parameters
    ----------
    p : Problem
        The problem.
    start : {"half", "type1", "type2", "lp"}, (x, y) or Solution, default "half"
        A kind of point that `starting_point` makes, a pair of vectors with entries from 0 to 1, or
        any object with the attributes `x` and `y`. A fractional start is first rounded by `rxoy`.
    alpha : int, default 1
        The most variables that one move may flip. 0 gives the alternating algorithm, and 1 is known
        as flip-float.
    rng : int or numpy.random.Generator, optional
        The seed for the starts "type1" and "type2".

    Returns
    -------
    Solution
        No solution in its neighbourhood is better. It can still be worse than the average
        (Theorem 7).

    Raises
    ------
    ValueError
        If one scan of the neighbourhood would read more than 10^11 entries.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, section 3.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.float_search(bbqp.Problem([[1, 0], [0, 9]]), ([1, 0], [1, 0])).value
    10
    """
    model = model_of(p)
    alpha, m, n = count("alpha", alpha), model.m, model.n
    walks = [(0, alpha, n), (1, alpha, m)]
    if n < m:
        walks.reverse()
    if alpha >= min(m, n):  # scanning the smaller side alone then reaches every solution
        del walks[1]
    size = max(
        _log_subsets(m, alpha) + n * math.log10(2), _log_subsets(n, alpha) + m * math.log10(2)
    )
    return _descend(p, start, rng, walks, f"N^{alpha}", size)
