"""Groups of variables, of which exactly one is 1."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbqp.problem.constraints import Constraints, Pair, SideConstraint
from bbqp.problem.sizes import Range, Sizes
from bbqp.problem.types import Bits, Size, Vector

UNGROUPED = -1
EXCLUDED = -2  # the label of a variable that is 0, because another of its group was fixed at 1
LARGE = 2**12  # above this many cells, groups of equal size are reduced faster by a reshape

# A departure from the best response: (group, rank of the option taken) for some groups.
Changes = tuple[tuple[int, int], ...]


def digits(numbers: Vector, sizes: Vector) -> Vector:
    """Decode mixed-radix numbers into an option for each group. The last group varies fastest."""
    return numbers[:, None] // (sizes.prod() // sizes.cumprod()) % sizes


class OneOfEach:
    """The `SideConstraint` under which each group of a side takes exactly one of its options.

    An option is the variable that it sets to 1. A free variable is a group of two options, the
    first of which sets nothing and is written as `length`.

    Attributes
    ----------
    labels : ndarray
        Each variable's group, counted from 0, or UNGROUPED.
    variables : ndarray
        The options, group by group.
    starts, sizes : ndarray
        Where each group begins in `variables`, with the end last; and its number of options.
    entropy : float
        The base-2 logarithm of the number of feasible vectors.
    """

    def __init__(self, labels: Vector, feasible: bool = True) -> None:
        self.labels, self.length, self.feasible = labels.astype(np.int64), len(labels), feasible
        grouped, free = np.flatnonzero(labels >= 0), np.flatnonzero(labels == UNGROUPED)
        pairs = np.column_stack([np.full(len(free), self.length), free]).ravel()
        order = grouped[np.argsort(labels[grouped], kind="stable")]
        self.free = len(free)
        self.variables = np.concatenate([order, pairs]).astype(np.int32)
        self.sizes = np.concatenate([np.bincount(labels[grouped]), np.full(len(free), 2)])
        self.starts = np.concatenate([[0], self.sizes.cumsum()]).astype(np.int32)
        self.entropy = float(np.log2(np.maximum(self.sizes, 1)).sum())

    @classmethod
    def of(cls, name: str, groups: Any, length: int, names: Any = None) -> OneOfEach:
        """Check a user's labels: integers, or names."""
        if names is not None and hasattr(groups, "iloc") and tuple(groups.index) != names:
            if len(groups) != length or not set(groups.index) == set(names):
                raise ValueError(f"the index of {name} does not match the problem's labels")
            groups = groups.loc[list(names)]
        cells = np.asarray(groups, None if isinstance(groups, np.ndarray) else object)
        if cells.shape != (length,) or np.ma.is_masked(groups):
            raise ValueError(
                f"{name} needs a label for each of the {length} variables, with -1 for a free one, "
                f"but has shape {cells.shape}{' and masked cells' * np.ma.is_masked(groups)}"
            )
        if cells.dtype.kind == "i" and length and UNGROUPED <= cells.min() <= cells.max() < length:
            used = np.bincount(cells.astype(np.intp) + 1)[1:] > 0
            return cls(np.append(used.cumsum() - 1, UNGROUPED)[cells])
        for k, label in enumerate(labels := cells.tolist()):
            real = isinstance(label, int | float | np.integer | np.floating)
            if not (label >= UNGROUPED and label % 1 == 0 if real else isinstance(label, str)):
                raise ValueError(
                    f"{name}[{k}] is {label!r}, but must be a name, an integer from 0 up, or -1 "
                    "for a free variable"
                )
        codes = dict.fromkeys([UNGROUPED, "-1"], UNGROUPED)  # an array of names has it as text
        return cls(np.array([codes.setdefault(each, len(codes) - 2) for each in labels], np.int64))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OneOfEach) and np.array_equal(self.labels, other.labels)

    def __hash__(self) -> int:
        return hash(self.labels.tobytes())

    def gains(self, gradient: Vector) -> Vector:
        """What each option is worth. The first axis of `gradient` runs over the variables."""
        gains = gradient.take(self.variables, 0, mode="clip")
        gains[len(gains) - 2 * self.free :: 2] = 0
        return gains

    def best(self, gains: Vector) -> Vector:
        """The largest of each group's gains."""
        if gains.size > LARGE and gains.ndim == 2 and np.ptp(self.sizes) == 0:
            return gains.reshape(len(self.sizes), self.sizes[0], gains.shape[1]).max(1)
        return np.maximum.reduceat(gains, self.starts[:-1])

    def losses(self, gradient: Vector) -> Vector:
        """What each option loses against the best of its group."""
        gains = self.gains(gradient)
        return self.best(gains).repeat(self.sizes) - gains

    def _bits(self, taken: Vector) -> Bits:
        bits = np.zeros(self.length + 1, np.uint8)
        bits[taken] = 1
        return bits[:-1]

    def admits(self, bits: Vector) -> bool:
        return bool((self.best_response(bits) == bits).all())

    def best_response(self, gradient: Vector) -> Bits:
        """Take each group's best option. Ties go to the first."""
        tops = (self.losses(gradient) == 0).nonzero()[0]
        return self._bits(self.variables[tops[tops.searchsorted(self.starts[:-1])]])

    def best_responses(self, gradient: Vector, count: int) -> Iterator[tuple[float, Bits]]:
        return islice(self._responses(gradient, math.inf, in_order=True), min(count, 2**62))

    def responses_within(self, gradient: Vector, most: float) -> Iterator[tuple[float, Bits]]:
        return self._responses(gradient, most, in_order=False)

    def _responses(
        self, gradient: Vector, most: float, in_order: bool
    ) -> Iterator[tuple[float, Bits]]:
        """Rank each group's options by loss, and the groups by their second option's loss.

        Every response then has exactly one parent, whose loss is no greater: the parent's last
        change moves one rank down, or moves to the next group, or gains a second change in the next
        group.
        """
        losses, firsts = self.losses(gradient), self.starts[:-1]
        ranking = np.lexsort([losses, firsts.repeat(self.sizes)])
        losses, options = losses[ranking], self.variables[ranking]
        groups = np.flatnonzero(self.sizes > 1)
        groups = groups[np.argsort(losses[firsts[groups] + 1], kind="stable")]
        waiting: list[tuple[float, float, Changes]] = [(0, 0, ())]
        push, pop = (heapq.heappush, heapq.heappop) if in_order else (list.append, list.pop)

        def follow(before: float, changes: Changes, place: int, rank: int) -> None:
            if place < len(groups) and rank < self.sizes[groups[place]]:
                loss = before + losses[firsts[groups[place]] + rank].item()
                if loss <= most:
                    push(waiting, (loss, before, (*changes, (place, rank))))

        while waiting:
            loss, before, changes = pop(waiting)
            places, (place, rank) = firsts.copy(), changes[-1] if changes else (-1, 0)
            for changed, ranks in changes:
                places[groups[changed]] += ranks
            yield loss, self._bits(options[places])
            follow(loss, changes, place + 1, 1)
            if changes:
                follow(before, changes[:-1], place, rank + 1)
            if rank == 1:
                follow(before, changes[:-1], place + 1, 1)

    def multiplier(self, gradient: Vector) -> Vector:
        """For each variable, the best gradient of its group; 0 for a free one."""
        tops = self.best(self.gains(gradient))[: len(self.sizes) - self.free]
        return np.append(tops, [0, 0])[self.labels]

    def after_fixing(self, marks: Vector) -> OneOfEach:
        count, grouped = int(self.labels.max(initial=-1)) + 1, self.labels >= 0
        ones, free = (
            np.bincount(self.labels[grouped & (marks == k)], None, count) for k in (1, -1)
        )
        codes = np.r_[np.where(ones, EXCLUDED, (ones == 0).cumsum() - 1), EXCLUDED, UNGROUPED]
        broken = (
            (ones > 1).any()
            or not (ones + free).all()
            or (marks[self.labels == EXCLUDED] == 1).any()
        )
        return OneOfEach(codes[self.labels[marks < 0]], self.feasible and not broken)

    def shares(self) -> list[tuple[Fraction, Bits]]:
        """Each chance of being 1 in a uniform feasible vector, with a mask of its variables."""
        sizes = self.sizes.repeat(self.sizes)
        return [
            (Fraction(1, size), self._bits(self.variables[sizes == size]))
            for size in set(self.sizes.tolist())
        ]


def as_groups(side: SideConstraint, length: int) -> OneOfEach:
    """The side itself if it has groups, and otherwise its relaxation to free variables."""
    return side if isinstance(side, OneOfEach) else OneOfEach(np.full(length, UNGROUPED))


def has_groups(constraints: Constraints | None) -> bool:
    return not (constraints is None or isinstance(constraints, Sizes))


def side_constraints(
    shape: tuple[int, int],
    sizes: tuple[Size | None, Size | None],
    groups: tuple[ArrayLike | None, ArrayLike | None],
    labels: Any = None,
) -> Constraints | None:
    """A user's sizes and groups for the two sides, checked. None if they rule out no solution."""
    ranges = Sizes.of(shape, *sizes)
    if groups[0] is groups[1] is None:
        return ranges
    sides: list[SideConstraint] = list(ranges or (Range(0, length) for length in shape))
    for k, name in enumerate(("row", "col")):
        if groups[k] is None:
            continue
        side = OneOfEach.of(f"{name}_groups", groups[k], shape[k], labels and labels[k])
        if (side.labels >= 0).any():
            if sides[k] != (0, shape[k]):
                raise ValueError(f"{name}_groups and n_{name}s cannot both be given")
            sides[k] = side
    return Pair(*sides) if any(isinstance(side, OneOfEach) for side in sides) else ranges
