"""Limits on how many rows and columns a solution may hold."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from bbqp.problem.constraints import Pair, SideConstraint
from bbqp.problem.types import Bits, Size, Vector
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

    def best_response(self, gradient: Vector) -> Bits:
        """The variables with positive gradient, trimmed or extended by rank to an allowed size."""
        bits = (gradient > 0).view(np.uint8)
        ones = int(np.count_nonzero(bits))
        size = min(max(ones, self.low), self.high)
        if size != ones:
            bits[:] = 0
            bits[np.argpartition(gradient, -size)[len(bits) - size :]] = 1
        return bits

    def multiplier(self, gradient: Vector) -> float:
        """A Lagrange multiplier at which the unconstrained best response has an allowed size."""
        ones = int(np.count_nonzero(gradient > 0))
        size = min(max(ones, self.low), self.high)
        if size == ones:
            return 0
        return float(np.sort(gradient)[::-1][max(size - 1, 0) : size + 1].mean())

    def mean_share(self, length: int) -> Fraction:
        """The expected fraction of ones in a uniformly random feasible vector."""
        if self == (0, length):
            return Fraction(1, 2)
        if self == (1, length):  # Corollary 2; beyond 200 a float cannot tell it from its limit
            return 1 / (2 - Fraction(2, 2 ** min(length, 200)))
        # Each size is weighted by its binomial coefficient, relative to the largest of them.
        sizes = np.arange(self.low, self.high + 1)
        logs = np.cumsum(np.r_[0, np.log((length - sizes[:-1]) / sizes[1:])])
        weights = np.exp(logs - logs.max())
        return Fraction(float(weights @ sizes / weights.sum())) / length

    def after_fixing(self, marks: Vector) -> Range:
        """The range for the variables that stay free. If none is feasible, `low > high`."""
        ones, free = int(np.count_nonzero(marks == 1)), int(np.count_nonzero(marks < 0))
        return Range(max(self.low - ones, 0), min(self.high - ones, free))

    def best_responses(self, gradient: Vector, count: int) -> Iterator[tuple[float, Bits]]:
        """The `count` best responses, best first, each with its loss against the best.

        Rank the variables by gradient. The best response of each size is a prefix, and every other
        comes from it by moving ones down a place at a time, which never raises the value.
        """
        low, high = self
        ranking = np.argsort(-gradient, kind="stable")
        best = min(max(int(np.count_nonzero(gradient > 0)), low), high)
        # Only the variables within `count` ranks of the best response's last one can change.
        first, last = max(best - count, 0), min(best + count, len(gradient))
        movers = ranking[first:last]
        worths = gradient[movers].tolist()

        def entry(mask: int) -> tuple[float, int]:
            changed, terms = mask ^ leader, []
            while changed:
                place = changed.bit_length() - 1
                terms.append(worths[place] if place < best - first else -worths[place])
                changed ^= 1 << place
            return sum(terms), mask

        leader = (1 << best - first) - 1
        heap, seen = [entry(leader)], {leader}
        while heap and count:
            (loss, mask), count = heapq.heappop(heap), count - 1
            bits = np.zeros(len(gradient), np.uint8)
            bits[ranking[:first]] = 1
            octets = np.frombuffer(mask.to_bytes(len(movers) // 8 + 1, "little"), np.uint8)
            bits[movers] = np.unpackbits(octets, count=len(movers), bitorder="little")
            yield loss, bits
            following, movable = [], mask & ~(mask >> 1)
            while movable:
                following.append(mask ^ 3 * (movable & -movable))
                movable &= movable - 1
            # A prefix's successors include the next shorter and longer prefixes.
            if not mask & (mask + 1):
                following += [mask >> 1, 2 * mask + 1]
            for each in following:
                if (
                    each not in seen
                    and not each >> len(movers)
                    and low <= first + each.bit_count() <= high
                ):
                    seen.add(each)
                    heapq.heappush(heap, entry(each))

    def responses_within(self, gradient: Vector, most: float) -> Iterator[tuple[float, Bits]]:
        """Every response whose loss against the best is at most `most`, with that loss.

        Rank the variables by gradient, and decide them in that order. The best completion from any
        position sets a run of the next variables to 1. Every other completion first differs from it
        at some position, and its loss grows with that position's distance from the end of the run.
        """
        ranking, length = np.argsort(-gradient, kind="stable"), len(gradient)
        sums = [0, *accumulate(gradient[ranking].tolist())]
        positives = int(np.count_nonzero(gradient > 0))

        def finish(place: int, ones: int) -> tuple[int, float]:
            """Where the best run from this place ends, and what it gains."""
            end = min(max(positives, place, place + self.low - ones), place + self.high - ones)
            return end, sums[end] - sums[place] if place <= end <= length else -math.inf

        least = finish(0, 0)[1] - most

        def departures(place: int, ones: int, value: float, taken: Bits) -> Iterator[Any]:
            end = finish(place, ones)[0]
            for places, bit in (range(end - 1, place - 1, -1), 0), (range(end, length), 1):
                for at in places:
                    last = min(at, end)
                    gained = sums[last] - sums[place] + bit * (sums[at + 1] - sums[at])
                    state = at + 1, ones + last - place + bit
                    if value + gained + finish(*state)[1] < least:
                        break
                    bits = taken.copy()
                    bits[ranking[place:last]], bits[ranking[at]] = 1, bit
                    yield *state, value + gained, bits

        stack: list[Iterator[Any]] = [iter([(0, 0, 0, np.zeros(length, np.uint8))])]
        while stack:
            if (node := next(stack[-1], None)) is None:
                stack.pop()
                continue
            place, ones, value, bits = node
            (end, gain), bits = finish(place, ones), bits.copy()
            bits[ranking[place:end]] = 1
            yield least + most - value - gain, bits
            stack.append(departures(*node))

    @property
    def feasible(self) -> bool:
        return self.low <= self.high


def best_responses(
    gradient: Vector, count: int, allowed: SideConstraint | None = None
) -> Iterator[tuple[float, Bits]]:
    """`SideConstraint.best_responses`, for a side that may have no constraint."""
    return (allowed or Range(0, len(gradient))).best_responses(gradient, count)


class Sizes(Pair[Range]):
    """A Range on each side."""

    __slots__ = ()

    @classmethod
    def of(cls, shape: tuple[int, int], n_rows: Size | None, n_cols: Size | None) -> Sizes | None:
        """Check the user's sizes. Returns None if they exclude no solution."""
        if n_rows is None and n_cols is None:
            return None
        sizes = cls(Range.of("n_rows", n_rows, shape[0]), Range.of("n_cols", n_cols, shape[1]))
        return None if sizes == ((0, shape[0]), (0, shape[1])) else sizes
