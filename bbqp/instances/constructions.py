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
    """A problem with a local optimum that is worse than average. It can be passed as a `start`.

    Attributes
    ----------
    problem : Problem
        The instance.
    x, y : ndarray of int64
        The local optimum.

    Examples
    --------
    >>> import bbqp
    >>> problem, x, y = bbqp.instances.alternating_trap(4, 99)
    >>> problem.value(x, y) < problem.average()
    True
    """

    problem: Problem
    x: Vector
    y: Vector


def _unit(size: int, index: int) -> Vector:
    return (np.arange(size) == index).astype(np.int64)


def tight_dominance(m: int, n: int) -> Problem:
    """Build the problem on which the average dominates exactly a quarter of the solutions.

    Parameters
    ----------
    m, n : int
        The numbers of rows and of columns, each at least 1.

    Returns
    -------
    Problem
        The last entry of Q is -1, and every other coefficient is 0.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 3.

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
    """Pad a problem with zeros, as in the proof that near-total dominance is NP-hard.

    With alpha = a/b, a solution that dominates all but ``2^(b^2 (m + n)) - 1`` of the padded
    problem's solutions is optimal. Its first m and n variables then solve `p`.

    Parameters
    ----------
    p : Problem
        A problem of shape (m, n).
    alpha : int or fractions.Fraction
        A number a/b above 1.

    Returns
    -------
    Problem
        Its shape is (abm, abn).

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 4.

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
    """Build the problem that reduces PARTITION to finding the median.

    The paper's epsilon is 1/K here, with ``K = 2 sum(numbers) + 1``. All coefficients are
    multiplied by K, so that they are integers.

    Parameters
    ----------
    numbers : iterable of int
        Positive integers.

    Returns
    -------
    Problem
        Its two medians are equal if and only if the numbers split into two sets with equal sums.
        Both are then ``K sum(numbers) / 2``.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 5.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.median(bbqp.instances.partition([1, 2, 3]))
    (39, 39)
    """
    a = [count("each of numbers", each, 1) for each in numbers]
    return Problem([a, [-each for each in a]], d=[(2 * sum(a) + 1) * each for each in a])


def alternating_trap(n: int, M: float) -> Trap:
    """Build a problem on which the alternating algorithm can stop below the average.

    Parameters
    ----------
    n : int
        The number of rows and of columns, at least 2.
    M : int or float
        The last entry of Q, which must be above 3.

    Returns
    -------
    Trap
        Its local optimum has the value 1, and the average is (M + 1) / 4.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 6.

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
    """Build a problem on which a large neighbourhood has a local optimum below the average.

    The paper's matrix has exact ties, so it is multiplied by n to make its entries integers.

    Parameters
    ----------
    n : int
        The number of rows and of columns: a multiple of 5, and at least 10.

    Returns
    -------
    Trap
        Its solution is a local optimum of `float_search` with alpha = n/5, and so of `flip_search`
        with h = k = n/5.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 7 and Corollary 8.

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
