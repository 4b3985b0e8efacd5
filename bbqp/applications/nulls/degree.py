"""Blocks in a graph whose edges fall at random, in proportion to the degrees of their ends.

Cell (i, j) expects E_ij = r_i c_j / total edges. This background has rank one, so a best response
reads only the edges of the chosen rows or columns. A block scores its Poisson log-likelihood ratio,
less the log of the number of blocks like it. There are two alternatives to the null: a community
multiplies E by a lift, and a ring adds one rate to every cell, whatever the degrees of its row and
column.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.applications.nulls.block import NO_BLOCK, Block, Null, choice_costs
from bbqp.problem.types import Vector


@dataclass(frozen=True)
class DegreeParameters:
    """Tuned on the rings of benchmarks/test_biclusters.py."""

    lifts: tuple[float, float] = 4, 32  # a round assumes a lift in this range,
    sizes: tuple[float, float] = 16, 256  # and a block with a side in this range
    growth_steps: int = 6  # best responses from a single vertex
    from_half: int = 16  # one round in this many starts from half of a side instead,
    shrink: float = 0.6  # and keeps this share of a side at each step
    ring_steps: int = 12  # the most best responses for a ring
    batch: int = 32
    patience: int = 6


def _log_ratio(observed: Any, expected: Any) -> Any:
    """The Poisson log-likelihood ratio, at the best-fitting lift of at least 1."""
    excess = np.maximum(observed - expected, 0)
    return observed * np.log1p(excess / expected) - excess


def _largest(values: Vector, count: int) -> Vector:
    return np.argpartition(-values, min(count, len(values)) - 1)[:count]


def _totals(A: Any) -> tuple[Vector, Vector]:
    """The columns that have an edge, and the weight in each."""
    sums = np.bincount(A.indices, A.data)
    lines = np.flatnonzero(sums > 0)
    return lines, sums[lines]


def _block(score: float, rows: Vector, cols: Vector) -> Block:
    return Block(float(score), rows, cols, np.ones(len(rows), np.int64))


class DegreeNull(Null):
    """A graph in which the edges of the blocks so far are weighted down."""

    def __init__(self, A: Any, params: DegreeParameters) -> None:
        """Overwrites A, scaled so that a cell's variance equals its mean, as a count's does."""
        A.data[A.data != A.data] = 0
        A.data /= A.data.max()
        A.data *= A.data.sum() / (A.data @ A.data)
        A.data[A.data < 1e-100] = 0  # so that no expectation underflows
        A.eliminate_zeros()
        self.params, self.batch, self.patience = params, params.batch, params.patience
        self._adopt([A, A.T.tocsr()])
        self.costs = [choice_costs(int((d > 0).sum())) for d in self.degrees]
        self.costs[1] += math.log(2)  # for the choice between the two alternatives

    def _adopt(self, sides: list[Any]) -> None:
        self.sides, self.degrees = sides, [A @ np.ones(A.shape[1]) for A in sides]
        self.seeds = [np.sqrt(degrees).cumsum() for degrees in self.degrees]  # cumulative odds
        self.total = float(self.degrees[0].sum())

    def _margins(self, rows: Vector, cols: Vector) -> tuple[float, float, float]:
        """The edges in a block, those that the degrees predict, and those that the rest predict."""
        A = self.sides[0][rows]
        inside = A.data[np.isin(A.indices, cols, kind="table")].sum()
        R, C = self.degrees[0][rows].sum(), self.degrees[1][cols].sum()
        rest = max(self.total - R - C + inside, 1)
        return inside, R * C / self.total, max((R - inside) * (C - inside) / rest, 0)

    def _neighbours(self, side: int, others: Vector) -> tuple[Vector, Vector, Vector]:
        """The vertices next to `others`, with their observed and expected edges to those."""
        lines, observed = _totals(self.sides[1 - side][others])
        share = self.degrees[1 - side][others].sum() / self.total
        return lines, observed, self.degrees[side][lines] * share

    def _best_prefix(
        self, side: int, lines: Vector, ratios: Vector, others: int
    ) -> tuple[float, Vector]:
        scores = ratios - self.costs[side][: len(lines)] - self.costs[1 - side][others - 1]
        return float(scores.max()), np.sort(lines[: scores.argmax() + 1])

    def _respond(self, side: int, others: Vector, lift: float) -> tuple[float, Vector, float]:
        """A community's score, its vertices on this side, and its lift."""
        lines, observed, expected = self._neighbours(side, others)
        gains = observed * math.log(lift) - (lift - 1) * expected
        order = _largest(gains, int((gains > 0).sum()) or 1)
        order = order[np.argsort(-gains[order])]
        observed, expected = observed[order].cumsum(), expected[order].cumsum()
        ratios = _log_ratio(observed, expected)
        score, lines = self._best_prefix(side, lines[order], ratios, len(others))
        return score, lines, max(observed[len(lines) - 1] / expected[len(lines) - 1], 1.01)

    def cells(self, block: Block) -> Any:
        return self.sides[0][block.rows][:, block.cols]

    def scored(self, block: Block) -> Block:
        cost = self.costs[0][len(block.rows) - 1] + self.costs[1][len(block.cols) - 1]
        ratio = _log_ratio(*self._margins(block.rows, block.cols)[:2])
        return block._replace(score=float(ratio - cost))

    def best_rows(self, cols: Vector) -> Block:
        if not self.degrees[1][cols].any():
            return NO_BLOCK
        cols = cols[self.degrees[1][cols] > 0]
        return _block(*self._respond(0, cols, self.params.lifts[0])[:2], cols)

    def polish(self, start: Block, deadline: Deadline) -> Block:
        inside, expected, _ = self._margins(start.rows, start.cols)
        best, cols, lift = NO_BLOCK, start.cols, max(inside / expected, 1.01)
        while True:
            score, rows, lift = self._respond(0, cols, lift)
            if score <= best.score:
                return best
            best = _block(score, rows, cols)
            if deadline.expired():
                return best
            _, cols, lift = self._respond(1, rows, lift)

    def finish(self, block: Block, deadline: Deadline) -> Block:
        """The better of a community, and the ring that best responses lead to from it."""
        block = super().finish(block, deadline)
        chosen, margins = [block.rows, block.cols], self._margins(block.rows, block.cols)
        for step in range(self.params.ring_steps):
            if deadline.expired():
                break
            side, others = step % 2, chosen[1 - step % 2]
            inside, _, background = margins
            rate = max(inside - background, 1) / len(chosen[0]) / len(chosen[1])
            A, shares = self.sides[1 - side][others], self.degrees[1 - side][others] / self.total
            means = np.repeat(shares, np.diff(A.indptr)) * self.degrees[side][A.indices]
            A.data *= np.log1p(rate / means)
            lines, gains = _totals(A)
            order = np.argsort(-gains)
            ratios = (gains[order] - rate * len(others)).cumsum()
            ratios -= np.log(len(others) * np.arange(1, len(order) + 1))  # for the choice of a rate
            score, lines = self._best_prefix(side, lines[order], ratios, len(others))
            if step and np.array_equal(lines, chosen[side]):
                break
            chosen[side] = lines
            margins = self._margins(*chosen)
            if score > block.score and margins[0] > margins[1]:
                block = _block(score, *chosen)
        return block

    def without(self, block: Block) -> DegreeNull:
        """The block keeps the weight that the other edges of its vertices predict."""
        inside, expected, background = self._margins(block.rows, block.cols)
        factor, sides = max(min(background, expected) / inside, 1e-3), []
        masks = [
            np.isin(np.arange(len(d)), k) for d, k in zip(self.degrees, block[1:3], strict=True)
        ]
        for side, A in enumerate(self.sides):
            within = np.repeat(masks[side], np.diff(A.indptr)) & masks[1 - side][A.indices]
            sides.append(copy.copy(A))
            sides[side].data = np.where(within, factor * A.data, A.data)
        rest = copy.copy(self)
        rest._adopt(sides)  # noqa: SLF001
        return rest

    def search(self, deadline: Deadline, number: int, seed: int) -> Block:
        """Best responses of a given size, from one vertex or from half of a side."""
        rng, params = np.random.default_rng(seed), self.params
        lift, size = (np.exp(rng.uniform(*np.log(ends))) for ends in (params.lifts, params.sizes))
        side, grows = int(rng.integers(2)), number % params.from_half
        sizes = [size if grows else len(costs) / 2 for costs in self.costs]
        draws = rng.random(1 if grows else int(sizes[side]) + 1) * self.seeds[side][-1]
        chosen = [np.unique(np.searchsorted(self.seeds[side], np.sort(draws), "right"))] * 2
        steps = 0
        while steps < params.growth_steps or max(sizes) > size:
            if deadline.expired():
                return NO_BLOCK
            side, steps = 1 - side, steps + 1
            sizes[side] = max(params.shrink * sizes[side], size)
            lines, observed, expected = self._neighbours(side, chosen[1 - side])
            gains = observed * math.log(lift) - (lift - 1) * expected
            gains = gains if grows else _log_ratio(observed, expected)
            chosen[side] = lines[_largest(gains, int(sizes[side]))]
        return self.polish(_block(0, *chosen), deadline)
