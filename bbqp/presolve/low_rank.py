"""Solve an integer problem whose Q has rank r <= 3, in time polynomial in its size.

Write Q = AB. The best x for any y has x_i = 1 where A_i z + c_i > 0, at the point z = By. So the m
planes A_i z + c_i = 0 cut space into O(m^r) cells, and one of them gives an optimal x (Punnen,
Sripratak and Karapetyan, arXiv:1212.3736). A tie may go either way, so open cells are enough.

Nothing is assumed to be in general position. A cell has a facet in some last plane i. Within that
plane, the facet lies just above the line of an earlier plane, or else reaches the line at infinity.
So walking along those lines, on both sides of i, meets every cell. The planes that contain a line
get their signs from the two small steps off it. The geometry is exact. Floats only pick the cells
that are worth evaluating exactly, with an allowance for their error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve._cells import promising
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.storage import blocks

MOST_RANK = 3
CORNER = 6  # rows and columns whose rank is found first, which rules out most matrices at once
BATCH = 2**15  # crossings that are sorted together, in cache
CROSSING_SECONDS, COLUMN_SECONDS = 2e-8, 4e-9  # on each line, for a row and for a column
FACTOR_SECONDS = 2e-6  # for each column, in steps that nothing interrupts
DENSE_CELLS = 2**22  # up to which even a very sparse Q is copied to find its rank
BIG_INTEGERS = 30  # times as slow, for minors that float64 cannot hold
ROUNDING = 2.0**-49  # for each row and column: well above the relative error of a float value


def factor(Q: Vector, deadline: Deadline) -> tuple[list[int], Vector] | None:
    """Columns J, and B with Q = Q[:, J] B, found exactly and then rounded. None above rank 3.

    It is fraction-free elimination: B is N / det, and `left` holds minors of Q.
    """
    columns, N, det = list[int](), np.zeros((0, Q.shape[1]), object), 1
    for part in blocks(Q):
        while not deadline.expired():
            block = Q[part].astype(np.int64)
            minor = max(abs(det), int(np.abs(N).max(initial=0)))
            kind = np.int64 if 4 * minor * int(np.abs(block).max(initial=1)) < 2**63 else object
            block, N = block.astype(kind), N.astype(kind, copy=False)
            left = det * block - block[:, columns] @ N
            if not left.any():
                break
            if len(columns) == MOST_RANK:
                return None
            i, j = divmod(int(np.abs(left).argmax()), Q.shape[1])
            row, N = left[i].astype(object), N.astype(object)
            N, det = np.vstack([(row[j] * N - np.outer(N[:, j], row)) // det, row]), row[j]
            columns.append(j)
    return None if deadline.expired() else (columns, (N / det).astype(float))


def _distinct_planes(G: Vector) -> Vector:
    """One row of G for each plane. The last column is the constant."""
    planes = {}
    for i, row in enumerate(G.tolist()):
        if first := next(filter(None, row[:-1]), 0):
            divisor = math.gcd(*map(int, row)) * (1 if first > 0 else -1)
            planes[tuple(int(entry) // divisor for entry in row)] = i
    return G[list(planes.values())]


def _lines(H: Vector) -> tuple[Vector, Vector, Vector]:
    """Describe each line (H0, H1, H2).(z0, z1, 1) = 0.

    Returns its direction, a point on it in homogeneous coordinates, and the axis along which one
    steps off it.
    """
    H = H[(H[:, :2] != 0).any(1)]
    first, zeros = H[:, 0] != 0, 0 * H[:, 0]
    weights = np.where(first, H[:, 0], H[:, 1])
    points = np.column_stack([-H[:, 2] * first, -H[:, 2] * ~first, weights])
    directions = np.column_stack([-H[:, 1], H[:, 0], zeros])
    return directions, points * np.sign(weights)[:, None], np.where(first, 0, 1)


def crossing_order(p: Vector, q: Vector) -> Vector:
    """In each row, the exact order of the roots of p t + q. Those with p = 0 come last.

    Division is correctly rounded, so only roots that round to the same float are in doubt. Their
    cross product is small enough to be taken modulo 2^64.
    """
    flat = p == 0
    roots = (-q / np.where(flat, 1, p)).astype(float, copy=False)
    roots[flat] = math.inf
    order, ranked = roots.argsort(1), np.sort(roots)
    lines, places = np.nonzero((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] < math.inf))
    a, b = (lines, order[lines, places]), (lines, order[lines, places + 1])
    ties = np.array([p[a], q[b], p[b], q[a]]).astype(object if p.dtype == object else np.int64)
    for line in np.unique(lines[ties[0] * ties[1] != ties[2] * ties[3]]):
        pairs = zip(p[line], q[line], strict=True)
        exact = [Fraction(-int(v), int(u)) if u else math.inf for u, v in pairs]
        order[line] = np.array(exact).argsort()
    return order


def _walks(G: Vector, planes: Vector) -> Iterator[tuple[Vector, Vector, Vector, Vector]]:
    """Yield the walks along batches of lines. G has four columns.

    Each has the x at the lines' starts, the rows' slopes along them, the order of the crossings,
    and how x changes on the other side of their plane.
    """
    solid = G[:, 0].any()  # otherwise all is in one plane
    for i, plane in enumerate(planes if solid else np.eye(1, 4, dtype=int).astype(G.dtype)):
        axis = int(np.flatnonzero(plane)[0])
        plane = plane * np.sign(plane[axis])
        basis = np.delete(np.eye(4, dtype=int), axis, 0).astype(G.dtype) * plane[axis]
        basis[:, axis] = -np.delete(plane, axis)
        H = G @ basis.T
        within = (H == 0).all(1)
        steps = ((H > 0) | (within & (G[:, axis] > 0))[:, None]).T
        across = -np.sign(G[:, axis] * within).astype(np.int8)
        directions, points, axes = _lines((planes[:i] if solid else planes) @ basis.T)
        # In space, and with the line at infinity. Entries stay minors of G (Sylvester's identity).
        directions = np.vstack([directions @ basis // plane[axis], basis[1]])
        points, axes = np.vstack([points @ basis // plane[axis], -basis[0]]), np.r_[axes, 2]
        for first in range(0, len(axes), size := BATCH // len(G) + 1):
            some = slice(first, first + size)
            p, q = directions[some] @ G.T, points[some] @ G.T
            starts = (p < 0) | (p == 0) & ((q > 0) | (q == 0) & steps[axes[some]])
            yield starts, np.sign(p).astype(np.int8), crossing_order(p, q), across


def _arrangements(A: Vector, c: Vector, deadline: Deadline) -> list[Vector]:
    """Matrices (A, c) of four columns, whose cells together hold every best response.

    If c is in A's span, as for spins without fields, all planes meet in a point. Two parallel
    sections then meet every cell, which saves a dimension.
    """
    G = np.column_stack([A, c])
    span = factor(G, deadline)
    central = span is not None and len(span[0]) == A.shape[1]
    G = np.pad(A if central else G, [(0, 0), (3 + central - A.shape[1], 0)])
    G //= np.maximum(np.gcd.reduce(G), 1)
    normal, largest = (max(int(np.abs(part).max()), 1) for part in (G[:, :3], G))
    G = G.astype(float if 8 * normal ** (2 if G[:, 0].any() else 1) * largest < 2**53 else object)
    return [G, -G] if central else [G]


@valid_for(otherwise=None)
def solve_low_rank(model: Model, deadline: Deadline) -> Bits | None:
    """An optimal x, then y. None unless the data is integer and of low rank, and time allows."""
    Q, allowed = model.matrix.data, min(deadline.remaining(), deadline.until_backstop())
    if not model.exact or model.m * model.n > max(8 * Q.size, DENSE_CELLS):
        return None
    Q = model.matrix.array().toarray() if model.matrix.sparse else Q
    if FACTOR_SECONDS * max(Q.shape) > allowed or not factor(Q[:CORNER, :CORNER], deadline):
        return None
    side, Q = (model.transposed(), Q.T) if model.m > model.n else (model, Q)
    if (factors := factor(Q, deadline)) is None:
        return None
    A, B, (m, n) = Q[:, factors[0]].astype(np.int64), factors[1], Q.shape
    arrangements = _arrangements(A, side.c, deadline)
    G, planes = arrangements[0], _distinct_planes(arrangements[0])
    lines = len(arrangements) * len(planes) * (len(planes) / 2 if G[:, 0].any() else 1)
    seconds = m * CROSSING_SECONDS * (BIG_INTEGERS if G.dtype == object else 1) + n * COLUMN_SECONDS
    if lines * seconds > allowed:
        return None

    rows, table = np.zeros((m, 4)), np.zeros((4, n + -n % 8))
    rows[:, : len(B)], rows[:, 3], table[: len(B), :n], table[3, :n] = A, side.c, B, side.d
    extremes = -side.c - side.matrix.row_negative, side.c + side.matrix.row_positive
    gains = np.column_stack(extremes).astype(float)
    sizes = np.abs(rows).sum(0), np.abs(table).sum(1)
    error = (m + n) * ROUNDING * (sizes[0][:3] @ sizes[1][:3] + sizes[0][3] + sizes[1][3])
    x, y, best = side.above_average()
    for starts, slopes, order, across in (w for G in arrangements for w in _walks(G, planes)):
        across_gain = max(gains[across < 0, 0].sum() + gains[across > 0, 1].sum(), 0)
        marks = promising(
            starts @ rows, order, slopes, rows, gains, table, across @ rows, across_gain, best + 1,
            error, deadline,
        )  # fmt: skip
        cells = np.unravel_index(np.flatnonzero(marks.view(bool)), marks.shape)
        for line, crossed, other in zip(*cells, strict=True):
            bits = starts[line] + other * across
            bits[order[line, :crossed]] += slopes[line, order[line, :crossed]]
            if (found := side.ryox(bits.astype(np.uint8)))[2] > best:
                x, y, best = found
            if deadline.expired():
                break
        if deadline.expired():
            return None
    return np.concatenate([x, y] if side is model else [y, x])
