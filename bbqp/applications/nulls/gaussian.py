"""Blocks in a table of independent Gaussian cells with one mean and one variance.

In standard units, a block with N known cells and sum s scores -log Φ(-s / √N), less the log of the
number of blocks like it (Shabalin et al., 2009). For a given rise μ, the log-likelihood ratio of a
block is a bipartite program with Q = Z - μ/2. The dense search solves that for several μ, and best
responses on the score itself finish each answer.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp

from bbqp._core import Deadline
from bbqp.applications.nulls.block import NO_BLOCK, SIGNIFICANT, Block, Null, choice_costs
from bbqp.problem.model import Model
from bbqp.problem.types import Vector
from bbqp.search import improvements

KINDS = (1,), (-1,), (1, -1)  # the signs that the rows of a block may have
GRID = 12  # steps in a standard deviation, in the int8 copy that the dense search gets
ROUNDING = 2.0**-40  # of the range of the cells: a smaller deviation is only rounding error
BINS = 4096  # in the histogram of the cells, whose values are rounded to the block's disadvantage


@dataclass(frozen=True)
class GaussianParameters:
    """Tuned on the tables of benchmarks/test_biclusters.py."""

    rises: tuple[float, ...] = 1.0, 2.0, 0.5, 1.4, 3.0, 0.25  # values of μ, taken in turn
    engine_rounds: int = 2  # of the dense search, for each kind and rise
    batch: int = 3 * len(KINDS)
    patience: int = 4


class GaussianNull(Null):
    """The residual of a least-squares fit of one level to the table, and one to each block."""

    def __init__(self, A: Vector, params: GaussianParameters) -> None:
        self.known = np.ascontiguousarray(A == A)
        Z = np.array(A, np.float64, order="C")
        Z -= Z.flat[self.known.argmax()]  # a large mean would waste digits,
        Z[~self.known] = 0
        Z /= max(Z.max(), -Z.min()) or 1  # and a large square would overflow
        self.params, self.batch, self.patience = params, params.batch, params.patience
        self.costs = [choice_costs(length) for length in Z.shape]
        self.Z, self.floor, self.gram = Z, ROUNDING, np.zeros((0, 0))
        self.left, self.right = (np.zeros((length, 0)) for length in Z.shape)
        self._fit(Block(0, np.arange(len(Z)), np.arange(Z.shape[1]), np.ones(len(Z), np.int64)))

    def _fit(self, block: Block) -> None:
        """Add a level for the block, fit all the levels again, and standardise the residual."""
        left, right = (np.pad(side, [(0, 0), (0, 1)]) for side in (self.left, self.right))
        left[block.rows, -1], right[block.cols, -1] = block.signs, 1
        known = self.known[block.rows][:, block.cols]
        gram = np.pad(self.gram, (0, 1))
        gram[-1] = gram[:, -1] = block.signs @ (known @ right[block.cols] * left[block.rows])
        # The residual is already orthogonal to the earlier blocks.
        levels = np.linalg.pinv(gram, hermitian=True)[-1] * self.cells(block).sum()
        Z = (left * -levels) @ right.T
        Z *= self.known
        Z += self.Z
        deviation = math.sqrt(np.vdot(Z, Z) / max(gram[0, 0] - len(gram), 1))
        deviation = deviation if deviation > self.floor else math.inf
        Z /= deviation
        self.Z, self.floor = Z, self.floor / deviation
        self.left, self.right, self.gram = left, right, gram
        self.narrow = np.rint((Z * GRID).clip(-100, 100)).astype(np.int8)

    def without(self, block: Block) -> GaussianNull:
        rest = copy.copy(self)
        rest._fit(block)  # noqa: SLF001
        return rest

    def cells(self, block: Block) -> Vector:
        return self.Z[block.rows][:, block.cols] * block.signs[:, None]

    def _cost(self, block: Block) -> float:
        signs = len(block.rows) * math.log(2) * (block.signs.min() < block.signs.max())
        sizes = self.costs[0][len(block.rows) - 1] + self.costs[1][len(block.cols) - 1]
        return float(sizes + signs + math.log(len(KINDS)))

    def scored(self, block: Block) -> Block:
        count = int(self.known[block.rows][:, block.cols].sum()) or 1
        tail = log_ndtr(-self.cells(block).sum() / math.sqrt(count))
        return block._replace(score=float(-tail - self._cost(block)))

    def confirms(self, block: Block) -> bool:
        """Is it significant among shuffles of the cells too, whatever their distribution?

        This is Chernoff's bound, which holds for draws without replacement (Hoeffding, 1963).
        """
        counts, edges = np.histogram(self.Z[self.known], BINS)
        per_row, total = self.known[block.rows][:, block.cols].sum(1), self.cells(block).sum()
        tilts = total / per_row.sum() * np.geomspace(1e-3, 1e2, 64)
        exponents = tilts * total
        for sign, ends in [(1, edges[1:]), (-1, edges[:-1])]:
            moments = logsumexp(np.outer(tilts, sign * ends), 1, counts / counts.sum())
            exponents -= per_row[block.signs == sign].sum() * moments
        return bool(exponents.max() - self._cost(block) > SIGNIFICANT)

    def _best_lines(
        self, side: int, sums: Vector, counts: Vector, each: float
    ) -> tuple[float, Vector]:
        """The best prefix of rows or columns by sum, where each one's sign costs `each`."""
        order = np.argsort(-sums)[: max(np.count_nonzero(sums > 0), 1)]
        tails = log_ndtr(-sums[order].cumsum() / np.sqrt(counts[order].cumsum().clip(1)))
        scores = -tails - self.costs[side][: len(order)] - each * np.arange(1, len(order) + 1)
        return float(scores.max()), np.sort(order[: scores.argmax() + 1])

    def best_rows(self, cols: Vector) -> Block:
        sums, counts = self.Z[:, cols].sum(1), self.known[:, cols].sum(1)
        cost, responses = self.costs[1][len(cols) - 1] + math.log(len(KINDS)), []
        for kind in KINDS:
            signs = np.where(sums < 0, kind[-1], kind[0])
            score, rows = self._best_lines(0, sums * signs, counts, math.log(len(kind)))
            responses.append(Block(float(score - cost), rows, cols, signs[rows]))
        return max(responses, key=lambda block: block.score)

    def polish(self, start: Block, deadline: Deadline) -> Block:
        best = self.best_rows(start.cols)
        while not deadline.expired():
            sums, counts = best.signs @ self.Z[best.rows], self.known[best.rows].sum(0)
            found = self.best_rows(self._best_lines(1, sums, counts, 0)[1])
            if found.score <= best.score:
                break
            best = found
        return best

    def finish(self, block: Block, deadline: Deadline) -> Block:
        """Drop the rows of one sign if they are only background.

        Large raised blocks lift the mean, which makes the background look lowered, and the reverse.
        So the two signs are compared from the mode: the middle of the densest third of the cells.
        """
        block = super().finish(block, deadline)
        if block.signs.min() == block.signs.max() or deadline.expired():
            return block
        levels = np.quantile(self.Z[self.known], np.linspace(0, 1, 19))
        mode = levels[(levels[6:] - levels[:-6]).argmin() + 3]
        cells = self.cells(block) - mode * block.signs[:, None]
        known, up = self.known[block.rows][:, block.cols], block.signs > 0
        heights = [cells[rows][known[rows]].mean() for rows in (up, ~up)]
        if min(heights) > max(heights) / 2:
            return block
        kept = up == (heights[0] > heights[1])
        part = self.scored(Block(0, block.rows[kept], block.cols, block.signs[kept]))
        return part if part.score > SIGNIFICANT else block

    def search(self, deadline: Deadline, number: int, seed: int) -> Block:
        kind, rises = KINDS[number % len(KINDS)], self.params.rises
        Q = np.vstack([self.narrow * np.int8(sign) for sign in kind])
        Q -= round(GRID * rises[number // len(KINDS) % len(rises)] / 2)
        start, rng = NO_BLOCK, np.random.default_rng(seed)
        for _, y in improvements(Model.build(Q), self.params.engine_rounds, rng, deadline):
            start = start._replace(cols=np.flatnonzero(y))
        return self.polish(start, deadline) if len(start.cols) else NO_BLOCK
