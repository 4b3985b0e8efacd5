"""The instances that the paper builds in its proofs."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbqp.problem import Problem, model_of
from bbqp.problem.model import Vector
from bbqp.problem.validation import count, number


class Trap(NamedTuple):
    """A problem, and a local optimum of it that is worse than average. It serves as a `start`."""

    problem: Problem
    x: Vector
    y: Vector


def _unit(size: int, index: int) -> Vector:
    return (np.arange(size) == index).astype(np.int64)


def tight_dominance(m: int, n: int) -> Problem:
    """Theorem 3's tight case, a single entry -1: just a quarter of it is no better than average.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.instances.tight_dominance(3, 4)
    >>> bbqp.dominance(p, p.average()).count == 2 ** (3 + 4 - 2)
    True
    """
    m, n = count("m", m, 1), count("n", n, 1)
    return Problem(-np.outer(_unit(m, m - 1), _unit(n, n - 1)))


def pad(p: Problem, alpha: Fraction | int) -> Problem:
    """Theorem 4's padding, for alpha = a/b > 1: zeros up to the shape (abm, abn).

    A solution that dominates all but 2^(b^2 (m + n)) - 1 of the padded problem's solutions is
    optimal, and its first m and n variables solve `p`.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.instances.pad(bbqp.Problem([[5, -1]]), 2).Q.tolist()
    [[5, -1, 0, 0], [0, 0, 0, 0]]
    """
    model = model_of(p)
    if not isinstance(alpha, Fraction | int | np.integer) or alpha <= 1:
        raise ValueError(f"alpha must be an integer or a Fraction above 1, not {alpha!r}")
    more_m, more_n = ((alpha.numerator * alpha.denominator - 1) * size for size in p.shape)
    if model.matrix.sparse:
        from scipy import sparse

        Q = sparse.coo_array(p.Q)
        Q.resize(model.m + more_m, model.n + more_n)
    else:
        Q = np.pad(p.Q, ((0, more_m), (0, more_n)))
    c, d = np.pad(p.c, (0, more_m)), np.pad(p.d, (0, more_n))
    return Problem(Q, c, d, offset=p.offset, sense=p.sense)


def partition(numbers: Iterable[int]) -> Problem:
    """Theorem 5's instance: its two medians are equal just if the numbers split into equal sums.

    The paper's epsilon is 1/K with K = 2 sum(numbers) + 1, and everything is scaled by K to stay
    whole. So equal medians are K sum(numbers) / 2.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.median(bbqp.instances.partition([1, 2, 3]))
    (39, 39)
    """
    a = [count("each of numbers", each, 1) for each in numbers]
    return Problem([a, [-each for each in a]], d=[(2 * sum(a) + 1) * each for each in a])


def alternating_trap(n: int, M: float) -> Trap:
    """Theorem 6: alternating stops at 1, where the average is (M + 1) / 4. It needs M > 3.

    Examples
    --------
    >>> import bbqp
    >>> trap = bbqp.instances.alternating_trap(4, 99)
    >>> bbqp.alternate(trap.problem, trap).value, trap.problem.average()
    (1, 25.0)
    """
    n, M = count("n", n, 2), number("M", M)
    if M <= 3:
        raise ValueError(f"M must be above 3 for the trap to lie below the average, not {M}")
    return Trap(Problem(np.diag([1, *[0] * (n - 2), M])), _unit(n, 0), _unit(n, 0))


def neighbourhood_trap(n: int) -> Trap:
    """Theorem 7 and Corollary 8: a local optimum of N^alpha, alpha = n/5, below the average.

    n is a multiple of 5, at least 10. The paper's matrix has exact ties, so it is scaled by n to
    integers.

    Examples
    --------
    >>> import bbqp
    >>> trap = bbqp.instances.neighbourhood_trap(10)
    >>> bbqp.float_search(trap.problem, trap, alpha=2).value, trap.problem.average()
    (54, 90.0)
    """
    if count("n", n, 10) % 5:
        raise ValueError(f"n must be a multiple of 5, not {n}")
    Q = np.full((n, n), 6)
    Q[-1] = Q[:, -1] = -n
    Q[-1, -1] = 6 * (n // 5 - 1) * (n - 1)
    return Trap(Problem(Q), _unit(n, n - 1), _unit(n, n - 1))
