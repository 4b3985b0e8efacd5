"""The paper's section 2: how a value ranks among all solutions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bbqp._core import Deadline
from bbqp.paper._counting import count_up_to
from bbqp.problem import Problem, model_of, signed, to_user, validation
from bbqp.problem.model import Model, Vector
from bbqp.problem.summary import Summarised
from bbqp.problem.types import Seed

EXACT_LIMIT = 36  # the most variables, m + n, for an exact count or a median
CONFIDENCE = 0.99


@dataclass(frozen=True, repr=False)
class Dominance(Summarised):
    """The share of all solutions that a value is no worse than, as `dominance` returns it.

    Attributes
    ----------
    ratio : float
        The share, from 0 to 1.
    low, high : float
        A 99% Clopper-Pearson interval for the share. Both equal `ratio` if that is exact.
    exact : bool
        True if the solutions were counted, and False if they were sampled.
    count : int or None
        The number of such solutions, or None if they were sampled.

    Examples
    --------
    >>> import bbqp
    >>> share = bbqp.dominance(bbqp.Problem([[1]]), 0)
    >>> share.ratio, share.exact, share.count
    (0.75, True, 3)
    """

    ratio: float
    low: float
    high: float
    exact: bool
    count: int | None

    def _summary(self) -> dict[str, object]:
        shares = {name: float(f"{getattr(self, name):.6g}") for name in ("ratio", "low", "high")}
        return vars(self) | shares


def _rows(model: Model) -> Vector:
    """The coefficients in the layout of `count_up_to`, with the smaller side as x."""
    Q, rows = model.matrix.array(), np.zeros((model.m + 1, model.n + 1), model.c.dtype)
    rows[:-1, :-1] = Q.toarray() if model.matrix.sparse else Q
    rows[:-1, -1], rows[-1, :-1] = model.c, model.d
    return rows if model.m <= model.n else rows.T.copy()


def _range(rows: Vector) -> tuple[float, float]:
    """A number below every solution's value, and one above."""
    reach = 2 * np.abs(rows).sum().item() + 1
    return -reach, reach


def _limit(p: Problem, value: float) -> float:
    """The highest value of the model that the user's `value` is no worse than."""
    model = model_of(p)
    if math.isinf(value):
        return signed(p, value)
    limit = signed(p, Fraction(value) - Fraction(p.offset))
    if model.exact:  # adding a float offset may have rounded the value down
        floor = math.floor(limit)
        return floor + (signed(p, to_user(p, floor + 1)) <= signed(p, value))
    sizes = 2 * model.positive_mass + abs(float(limit))
    return float(limit) + 2.0**-52 * ((model.m + model.n + 8) * sizes + abs(p.offset))


def _sample(model: Model, limit: float, samples: int, rng: np.random.Generator) -> int:
    """Draw solutions uniformly, and count those whose value is at most `limit`."""
    small = model.field_type == np.int32  # then float64 holds every gradient exactly
    Q = model.matrix.array(np.float64 if small else model.c.dtype)
    batch, hits = max(min(2**20 // (model.m + model.n + 1), 2**30 // (Q.size + 1)), 1), 0
    for start in range(0, samples, batch):
        size = min(batch, samples - start)
        X, Y = (rng.integers(0, 2, (size, side), np.uint8) for side in (model.m, model.n))
        gradients = (X.astype(Q.dtype) @ Q).astype(model.c.dtype) + model.d
        hits += int(np.count_nonzero((gradients * Y).sum(1) + X @ model.c <= limit))
    return hits


def dominance(
    p: Problem, value: float, *, samples: int | None = None, rng: Seed | None = None
) -> Dominance:
    """Find the share of all 2^(m+n) solutions that a value is no worse than.

    Up to m + n = 36 the solutions are counted exactly. Beyond that, the share is estimated from a
    uniform sample. On float data, values that differ only by rounding count as equal.

    Parameters
    ----------
    p : Problem
        The problem.
    value : int or float
        The objective value to rank.
    samples : int, optional
        The size of the sample. Giving it forces an estimate at any size. The default is 100,000,
        falling to 1,000 on large problems.
    rng : int or numpy.random.Generator, optional
        The seed for the sample.

    Returns
    -------
    Dominance
        A value that is no worse than the average never gets less than 1/4, as Theorem 3 proves.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, section 2.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.Problem([[0, 0], [0, -1]])
    >>> bbqp.dominance(p, p.average())
    Dominance(ratio=0.25, low=0.25, high=0.25, exact=True, count=4)
    """
    model, value = model_of(p), validation.number("value", value, finite=False)
    limit, size = _limit(p, value), model.m + model.n
    if samples is None and size <= EXACT_LIMIT:
        rows = _rows(model)
        lowest, highest = _range(rows)
        count = count_up_to(rows, min(max(limit, lowest), highest), lowest, highest, Deadline())[0]
        ratio = count / 2**size
        return Dominance(ratio, ratio, ratio, True, count)

    from scipy.special import betaincinv

    if samples is None:
        samples = min(max(10**10 // (model.matrix.data.size + 100 * size), 1000), 100_000)
    samples = validation.count("samples", samples, 1)
    limit = min(max(limit, -(2**62)), 2**62) if model.exact else limit
    hits, tail = _sample(model, limit, samples, np.random.default_rng(rng)), (1 - CONFIDENCE) / 2
    low = float(betaincinv(hits, samples - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, samples - hits, 1 - tail)) if hits < samples else 1.0
    proven = 0.25 if signed(p, value) >= signed(p, p.average()) else 0.0
    ratio, low, high = (max(share, proven) for share in (hits / samples, low, high))
    return Dominance(ratio, low, high, False, None)


def median(p: Problem) -> tuple[float, float]:
    """Find the two middle values among all 2^(m+n) solutions.

    Parameters
    ----------
    p : Problem
        A problem with m + n at most 36.

    Returns
    -------
    lower, upper : int or float
        The number of solutions is even, so there are two middle values. They may be equal.

    Raises
    ------
    ValueError
        If m + n is above 36. Computing the median is NP-hard.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160, Theorem 5.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.median(bbqp.Problem([[4]], c=[1], d=[2]))
    (1, 2)
    """
    model = model_of(p)
    size = model.m + model.n
    if size > EXACT_LIMIT:
        raise ValueError(
            f"the median is NP-hard (Theorem 5) and limited to m + n <= {EXACT_LIMIT}, but this "
            f"problem has {size} variables; average() and dominance() work at any size"
        )
    rows, rank, deadline = _rows(model), max(2**size // 2, 1), Deadline()
    beyond = _range(rows)
    # The lower median lies in [low, high]. `below` solutions have a value under `low`, and `up_to`
    # have one of at most `high`. Guesses interpolate between these counts; every third bisects.
    (low, high), below, up_to, steps = beyond, 0, 2**size, 0
    while True:
        steps += 1
        share = Fraction(1, 2) if steps % 3 == 0 else Fraction(rank - below, up_to - below)
        step = (high - low) * share
        guess = min(low + (math.floor(step) if model.exact else step), high)
        count, last, following = count_up_to(rows, guess, *beyond, deadline)
        if count == rank or (count > rank and last <= low):
            upper = following if count == rank and size else last
            lower, upper = sorted((to_user(p, last), to_user(p, upper)))
            return lower, upper
        if count < rank:
            low, below = following, count
        else:
            high, up_to = last if last < high or model.exact else math.nextafter(last, low), count
