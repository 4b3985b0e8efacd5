"""Approximate message passing, which finds a block that is too faint for any local search.

Each row and column carries the probability that it belongs to the block. With Z the standardised
matrix, a half-step is h = Zv - d_v u, then u = logistic(mu h - mu^2 |v|^2 / 2 + t), with t set so
that the probabilities sum to the block's size. Subtracting d_v u (the Onsager term) removes the
feedback of a row's own belief, which is what traps the alternating algorithm in a block of noise.
"""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline, Matrix
from bbqp.problem.sizes import Range
from bbqp.problem.types import Bits, Vector
from bbqp.search._walk import row_norms, weigh

# Set on the planted problems of benchmarks/test_blocks.py.
STEPS = 25  # more find fainter blocks; each is two passes over the matrix
SETTLED = 0.01  # stop when the probabilities change by less than this share of the block's size
STRONGEST = 3.0  # the most that the block is assumed to stand out, in standard deviations
ALTERNATIONS = 3  # best responses at the end, which turn the probabilities into a block


def _probabilities(evidence: Vector, total: int) -> Vector:
    """logistic(evidence + t), for the t at which they sum to about `total`."""
    edge = np.partition(evidence, -total)[-total]
    odds = np.exp(np.clip(evidence - edge, -60, 60))
    for _ in range(12):  # Newton's method on log(sum) against t
        chances = odds / (1 + odds)
        mass = float(chances.sum())
        if abs(mass - total) < 0.01 * total:
            break
        slope = max(1 - float((chances * chances).sum()) / mass, 0.1)
        odds *= math.exp(min(max(math.log(total / mass) / slope, -2), 2))
    return chances


def planted(Q: Matrix, size: int | tuple[int, int], deadline: Deadline) -> tuple[Bits, Bits]:
    """The likeliest block of that many rows and columns, in an integer matrix."""
    sides, lengths = (Q, Q.transposed()), (Q.m, Q.n)
    asked = size if isinstance(size, tuple) else (size, size)
    sizes = [min(max(k, 1), length) for k, length in zip(asked, lengths, strict=True)]
    mean = float((Q.row_positive + Q.row_negative).mean()) / Q.n
    square = float(np.square(row_norms(Q), dtype=np.float64).mean()) / Q.n
    deviation = math.sqrt(max(square - mean**2, 1e-6 * square)) or 1.0
    mu = min((Q.m * Q.n) ** 0.25 / math.sqrt(sizes[0] * sizes[1]), STRONGEST)
    beliefs = [np.full(n, k / n, np.float32) for k, n in zip(sizes, lengths, strict=True)]
    echo = 0.0
    for step in range(2 * STEPS):
        side = step % 2
        own, other = beliefs[side], beliefs[1 - side]
        h = (weigh(sides[side], other) - mean * float(other.sum())) / deviation - echo * own
        new = beliefs[side] = _probabilities(mu * h, sizes[side])  # t absorbs the constant term
        echo = mu * float((new * (1 - new)).sum())
        if deadline.expired() or (step > 3 and np.abs(new - own).sum() < SETTLED * sizes[side]):
            break
    top = [Range(k, k) for k in sizes]
    x, y = top[0].best_response(beliefs[0]), top[1].best_response(beliefs[1])
    for _ in range(ALTERNATIONS):
        if deadline.expired():
            break
        x = top[0].best_response(weigh(sides[0], y))
        y = top[1].best_response(weigh(sides[1], x))
    return x, y
