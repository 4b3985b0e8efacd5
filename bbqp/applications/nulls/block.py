"""What the null models share: a scored block, the cost of choosing one, and splitting one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from bbqp._core import Deadline
from bbqp.problem.types import Vector

SIGNIFICANT = math.log(20)  # the score that noise reaches in at most 5% of tables
POWER_STEPS = 12  # towards the singular vectors that split a block


class Block(NamedTuple):
    score: float
    rows: Vector  # in increasing order, as the columns are
    cols: Vector
    signs: Vector  # of each row: 1 if it is raised, and -1 if it is lowered


NO_BLOCK = Block(-math.inf, *np.zeros((3, 0), np.int64))


def choice_costs(length: int) -> Vector:
    """Bonferroni's correction for k = 1, 2, ...: log(length) for k, and log C(length, k)."""
    factorials = gammaln(np.arange(1, length + 2))
    return math.log(length) + (factorials[-1] - factorials - factorials[::-1])[1:]


class Null(ABC):
    """A null model that includes the blocks found so far. Immutable, so workers can share it."""

    batch: int  # rounds of search before each block is chosen
    patience: int  # batches without a significant block, after which the list is complete

    @abstractmethod
    def search(self, deadline: Deadline, number: int, seed: int) -> Block:
        """One round. Its number says which kind of block to look for."""

    @abstractmethod
    def polish(self, start: Block, deadline: Deadline) -> Block:
        """Alternate best responses on the score, from the block's columns."""

    @abstractmethod
    def best_rows(self, cols: Vector) -> Block:
        """The best response to some columns."""

    @abstractmethod
    def scored(self, block: Block) -> Block:
        """The same rows and columns, with their score under this model."""

    @abstractmethod
    def cells(self, block: Block) -> Any:
        """The block's submatrix, with its lowered rows negated."""

    @abstractmethod
    def without(self, block: Block) -> Self:
        """The model in which the block is explained too."""

    def confirms(self, block: Block) -> bool:
        """Should a block with a significant score be reported?"""
        return True

    def finish(self, block: Block, deadline: Deadline) -> Block:
        """Split a block for as long as its two parts together score more, and keep the better.

        The union of two overlapping blocks outscores each of them. The signs of its second singular
        vectors tell them apart (Dhillon, 2001).
        """
        whole = block
        while min(len(block.rows), len(block.cols)) > 1 and not deadline.expired():
            B = self.cells(block)
            transposed, heights, widths = B.T, abs(B).sum(1) + 1e-9, abs(B).sum(0) + 1e-9
            y, sums = np.random.default_rng(0).normal(size=len(widths)), B.sum(0)
            for _ in range(POWER_STEPS):
                x = B @ (y - y @ sums / sums.sum()) / heights
                y = transposed @ x / widths
                y /= np.abs(y).max() or 1
            parts = [
                self.scored(Block(0, block.rows[rows], block.cols[cols], block.signs[rows]))
                for rows, cols in [(x > 0, y > 0), (x <= 0, y <= 0)]
                if rows.any() and cols.any()
            ]
            if len(parts) < 2:
                break
            better, other = sorted(parts, key=lambda part: -part.score)
            # The weaker part is credited with the Bonferroni cost of choosing the split. Otherwise
            # a part that is too small to be significant alone would stay attached to a large block.
            refund = sum(choice_costs(len(v))[(v > 0).sum() - 1] for v in (x, y))
            if (
                better.score + max(other.score + refund, 0) <= block.score
                or better.score <= SIGNIFICANT
            ):
                break
            block = better
        return block if block is whole else self.polish(block, deadline)
