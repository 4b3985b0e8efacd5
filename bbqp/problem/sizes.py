"""Limits on how many rows and columns a solution may hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbqp.problem.model import Bits, Vector
from bbqp.problem.types import Size
from bbqp.problem.validation import count


class Range(NamedTuple):
    """From `low` to `high` ones, both included."""

    low: int
    high: int

    @classmethod
    def of(cls, name: str, size: Size | None, length: int) -> Range:
        """Check a user's size for a side of `length` variables."""
        ends = size if isinstance(size, tuple | list) else (size, size)
        if len(ends) != 2:
            raise TypeError(f"{name} must be an integer or a pair (low, high), not {size!r}")
        low, high = (None if end is None else count(name, end) for end in ends)
        if low is not None and high is not None and low > high:
            raise ValueError(f"{name} asks for at least {low} and at most {high}")
        if low is not None and low > length:
            raise ValueError(f"{name} asks for at least {low}, but there are only {length}")
        return cls(low or 0, length if high is None else min(high, length))

    def admits(self, bits: Vector) -> bool:
        return bool(self.low <= np.count_nonzero(bits) <= self.high)

    def reply(self, gradient: Vector) -> Bits:
        """The best side of an allowed size: the positive gradients, cut or filled up to size."""
        bits = (gradient > 0).view(np.uint8)
        ones = int(np.count_nonzero(bits))
        size = min(max(ones, self.low), self.high)
        if size != ones:
            bits[:] = 0
            bits[np.argpartition(gradient, -size)[len(bits) - size :]] = 1
        return bits


class Sizes(NamedTuple):
    rows: Range
    cols: Range

    @classmethod
    def of(cls, shape: tuple[int, int], n_rows: Size | None, n_cols: Size | None) -> Sizes | None:
        """None if they rule out no solution."""
        if n_rows is None and n_cols is None:
            return None
        sizes = cls(Range.of("n_rows", n_rows, shape[0]), Range.of("n_cols", n_cols, shape[1]))
        return None if sizes == ((0, shape[0]), (0, shape[1])) else sizes

    def transposed(self) -> Sizes:
        return Sizes(self.cols, self.rows)

    def admits(self, x: Vector, y: Vector) -> bool:
        return self.rows.admits(x) and self.cols.admits(y)
