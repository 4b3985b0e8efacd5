"""Random instances modelled on the five families of Karapetyan and Punnen (arXiv:1210.3684)."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bbqp.problem import Problem
from bbqp.problem.types import Seed
from bbqp.problem.validation import choose, count

FAMILIES = ("random", "biclique", "induced", "maxcut", "factorization")


def _weights(rng: np.random.Generator, mean: int, *shape: int) -> NDArray[np.int32]:
    return np.rint(rng.normal(mean, 100, shape)).astype(np.int32)


@cache
def _logit_curve() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Relative degrees from 0.2 to 1, and the logit that gives a vertex each of them.

    Both sides draw their degrees from the same distribution, so one curve serves both.
    """
    shares = np.linspace(0.2, 1, 129)[:-1] + 0.4 / 128
    logits = np.zeros(len(shares))
    for _ in range(200):
        chance = 1 / (1 + np.exp(-np.add.outer(logits, logits)))
        logits += (shares - chance.mean(1)) / (chance * (1 - chance)).mean(1) / 2
    return shares, logits


def _graph(rng: np.random.Generator, m: int, n: int) -> NDArray[np.bool_]:
    """Edges such that degrees on both sides spread evenly from a fifth of the other side to all.

    Each vertex draws its share of the other side. Edge (i, j) has probability
    sigmoid(a_i + b_j), with a and b fitted so that the expected degrees are those shares.
    """
    if m == 0 or n == 0:
        return np.zeros((m, n), bool)
    a, b = (np.interp(rng.uniform(0.2, 1, size), *_logit_curve()) for size in (m, n))
    return rng.logistic(size=(m, n)) < np.add.outer(a, b)


def generate(family: str, m: int, n: int, *, rng: Seed | None = None) -> Problem:
    """Draw a random problem from one of the five families in the paper's experiments.

    The original files and their generator were not available, so these families are modelled on
    them. Below, N(mu) is a normal draw with mean mu and standard deviation 100, rounded to an
    integer. The graph is random, and its degrees spread evenly between a fifth of the other side
    and all of it.

    Parameters
    ----------
    family : {"random", "biclique", "induced", "maxcut", "factorization"}
        - "random": Q, c and d are drawn from N(0).
        - "biclique": edges have weights N(100). Each missing edge has a penalty that is larger than
          its row or its column can gain.
        - "induced": edges have weights N(0).
        - "maxcut": the objective is the weight of a cut, and edges have weights N(0).
        - "factorization": each entry of Q is 1 or -1, with equal probability.
    m, n : int
        The numbers of rows and of columns.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Problem
        A maximisation with integer coefficients.

    References
    ----------
    Karapetyan and Punnen, "Heuristic algorithms for the bipartite unconstrained 0-1 quadratic
    programming problem", arXiv:1210.3684.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.generate("random", 20, 50, rng=0).shape
    (20, 50)
    """
    choose("family", family, FAMILIES)
    m, n, rng = count("m", m), count("n", n), np.random.default_rng(rng)
    if family == "random":
        return Problem(_weights(rng, 0, m, n), _weights(rng, 0, m), _weights(rng, 0, n))
    if family == "factorization":
        return Problem(2 * rng.integers(0, 2, (m, n), np.int8) - 1)
    edges = _graph(rng, m, n)
    W = _weights(rng, 100 if family == "biclique" else 0, m, n) * edges
    if family == "induced":
        return Problem(W)
    if family == "maxcut":
        return Problem(-2 * W, W.sum(1), W.sum(0))
    # Dropping either end of a missing edge loses at most that end's positive weights.
    gains = np.maximum(W, 0)
    penalty = 1 + min(gains.sum(axis).max(initial=0) for axis in (0, 1))
    return Problem(np.where(edges, W, -penalty))
