"""The bounds of the branch and bound under groups, in the form that its kernel searches.

The groups of rows are merged into blocks of a few dozen options, one for each SIMD lane. A node
takes an option in each block of a window, which is a run of consecutive blocks. Its vector w is the
start plus the steps of those options, and its value is that of the best response to w: the sum over
the groups of columns of their largest entry. Each block has a fixed vector, its drift, that is
subtracted from its steps and added to the start. The drifts cancel in a leaf, whose value is
therefore that of its x with the best y. As in `plan`, there are two bounds.

**Positive part.** One tree, in which each open block adds its largest entry to every column.

**Cyclic.** Each block is centred, and gets a share of the means in proportion to its weight. By
the cycle lemma, any solution has a block from which every window holds its share of the value. So
one tree starts at each block, and prunes the windows that fall short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.exact._group_tree import GroupTree
from bbqp.exact.plan import Nodes
from bbqp.exact.tuning import RATE
from bbqp.problem.groups import OneOfEach, digits, has_groups
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.sizes import Range

LANES = 32  # options that the kernel evaluates at once
NO_LIMIT = 2**62  # beyond any value of a node
SNAP = 2.0**-48  # the relative error within which a float counts as a multiple of the unit


@dataclass(frozen=True)
class GroupTuning:
    """How a tree under groups is planned. Set on benchmarks/groups.py.

    Attributes
    ----------
    full_block, largest_block : int
        A block with fewer than `full_block` options wastes SIMD lanes, so it absorbs another group
        unless that gives it more than `largest_block`.
    cyclic : tuple of bool
        The bounds to try, in turn: True is the cyclic bound, and False the positive-part bound.
    cyclic_blocks : int
        Beyond this many blocks, sampling a tree for each costs more than it saves.
    outlier : int
        Losses above this multiple of the median would spoil the cyclic bound, so they are capped.
        If that lets too many false leaves through, the tree is planned again without the cap.
    quick_seconds : float
        If a tree is estimated to take fewer seconds than this, no better plan is tried.
    probes : int
        The random paths that estimate a tree's size. More reduce the noise, and take longer.
    """

    full_block: int = 24
    largest_block: int = 256
    cyclic: tuple[bool, ...] = False, True
    cyclic_blocks: int = 64
    outlier: int = 16
    quick_seconds: float = 4e-3
    probes: int = 512


class Losses(NamedTuple):
    """Integers at most 0 with f <= constant + unit * (the sum of the entries of a solution).

    Rows and columns are options. Row 0 and column 0 are always taken, and hold d and c.
    """

    entries: Vector
    constant: Fraction
    unit: Fraction
    reach: int  # no solution's entries sum to less than minus this
    lane_bytes: int  # the integer width that they were rounded to fit, or 2 if they are exact


def to_losses(
    table: Vector,
    rows: OneOfEach,
    cols: OneOfEach,
    constant: Any,
    floor: float,
    lane_bytes: int,
    outlier: int,
) -> Losses:
    """Measure each entry from the best of its pair of groups, and round it up to an integer.

    A loss that alone takes a solution below `floor` is capped at a level where it still does, so
    that a penalty cannot use up the precision. Unless `lane_bytes` is 8, losses in Q are also
    capped at `outlier` times the median. No step lowers any solution's value.
    """

    def largest(entries: Vector) -> Vector:
        for side in (rows, cols):
            entries = np.concatenate([entries[:1], side.best(entries[1:])]).T
        return entries

    tops, exact = largest(table), table.dtype.kind != "f"
    total = int(tops.sum()) if exact else math.nextafter(math.fsum(tops.ravel().tolist()), math.inf)
    losses = tops.repeat(np.append(1, cols.sizes), 1).repeat(np.append(1, rows.sizes), 0) - table
    most = max(total + constant - floor, 0) * 2
    if most < losses.max():
        np.minimum(losses, math.ceil(most) + 1 if exact else most, out=losses)
    rounded, pairs = False, losses[1:, 1:]
    if outlier and lane_bytes < 8 and len(some := np.sort(pairs[pairs > 0])):
        rounded = (most := outlier * some[len(some) // 2].item()) < some[-1].item()
        np.minimum(pairs, most if rounded else pairs, out=pairs)
    reach, room = largest(losses).sum().item(), 2 ** (58 if lane_bytes == 8 else 28)
    if exact:
        unit: float = int(np.gcd.reduce(losses, None)) or 1
        coarse = reach // unit > room
        unit *= reach // unit // room + 1 if coarse else 1
        entries, shrunk = -(losses // unit), Fraction(unit)
    else:
        unit = float(losses.min(initial=reach or 1, where=losses > reach / room))
        coarse = bool((np.abs(np.rint(losses / unit) * unit - losses) > SNAP / 2 * losses).any())
        unit = max(reach / room, math.ulp(0)) if coarse else unit
        # The shrunk unit also covers the rounding of the subtraction and the division.
        entries = -np.floor(losses / unit * (1 + SNAP * (not coarse))).astype(np.int64)
        shrunk = Fraction(unit) * Fraction(1 - 2 * SNAP)
    width = max(lane_bytes, 4) if rounded or coarse else 2
    return Losses(entries, Fraction(total) + constant, shrunk, int(reach / unit), width)


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """The arrays that the group tree searches.

    In each group of columns, the first column is subtracted from the others and added to column 0.
    """

    steps: Vector  # what each option of each block adds to w
    start: Vector
    starts: Vector  # where each block begins in `steps`, with the end last
    ends: Vector  # where column 0, and then each group of columns, ends in w
    members: Vector  # the variables that each option sets to 1, padded with `length`
    weights: Vector  # of the blocks
    length: int
    cyclic: bool
    rounded: bool  # whether the data was rounded to fit the integer type
    stride: int  # every leaf's value is a multiple of it
    constant: Fraction  # f <= constant + unit * (a leaf's value / stride)
    unit: Fraction
    symmetric = False

    @property
    def node_cost(self) -> float:
        """The work of evaluating LANES children of a node, in the units of `Plan.node_cost`."""
        return 200 + 3 * self.start.nbytes

    @cached_property
    def tables(self) -> tuple[Vector, Vector]:
        """The steps transposed, LANES options to a row, and the row where each block begins."""
        chunks, places = -(-np.diff(self.starts) // LANES), []
        for first, end, count in zip(self.starts[:-1], self.starts[1:], chunks, strict=True):
            places.append(np.minimum(first + np.arange(count * LANES), end - 1))
        tiles = self.steps[np.concatenate(places)].reshape(-1, LANES, len(self.start))
        room = np.empty(tiles.nbytes + 64, np.uint8)  # so that no load straddles two cache lines
        tables = room[-room.ctypes.data % 64 :][: tiles.nbytes].reshape(len(tiles), -1)
        tables.view(tiles.dtype).reshape(len(tiles), -1, LANES)[:] = tiles.transpose(0, 2, 1)
        return tables, chunks.cumsum() - chunks

    @cached_property
    def _windows(self) -> Vector:
        """The total weight of a node's window, for each rotation and depth."""
        count = len(self.weights)
        if not self.cyclic:
            return np.full((1, count + 1), self.weights.sum())
        before = np.concatenate([[0], self.weights, self.weights]).cumsum()
        return before[np.add.outer(np.arange(count), np.arange(count + 1))] - before[:count, None]

    def shares(self, cutoff: float) -> Vector:
        """The value that a node needs at each rotation and depth, if it is to beat `cutoff`."""
        need, total = -NO_LIMIT, int(self.weights.sum())
        if cutoff > -math.inf:
            need = ((Fraction(cutoff) - self.constant) // self.unit + 1) * self.stride
        each, rest = divmod(min(max(need, -NO_LIMIT), NO_LIMIT), total)
        return self._windows * each - self._windows * rest // -total

    def roots(self, halve: bool = False) -> Nodes:
        heads = np.zeros((len(self._windows), 3), np.int64)
        heads[:, 0], heads[:, 2] = np.arange(len(heads)), NO_LIMIT
        return heads, np.zeros((len(heads), len(self.weights) + 1), np.int32)

    def bound(self, heads: Vector) -> Fraction:
        """An upper bound on the solutions below these nodes."""
        windows = np.maximum(self._windows[heads[:, 0], heads[:, 1]], 1).astype(object)
        most = (heads[:, 2].astype(object) * int(self.weights.sum()) // windows).max()
        return self.constant + self.unit * (min(most, 0) // self.stride)

    def first_sightings(self, heads: Vector, choices: Vector) -> Nodes:
        """Remove duplicate leaves: keep each only in the tree that the cycle lemma assigns it."""
        count, sizes = len(self.weights), np.append(1, np.diff(self.ends) + 1)
        options = np.take_along_axis(choices, (np.arange(count) - heads[:, :1]) % count, 1)
        steps = self.steps[self.starts[:-1] + options].astype(np.int64)
        steps, cols = (
            np.insert(steps, self.ends[:-1], 0, 2),
            OneOfEach(np.arange(len(sizes)).repeat(sizes)),
        )
        terms = np.array([each @ cols.best_response(each.sum(0)) for each in steps], object)
        surplus = terms * int(self.weights.sum()) - terms.sum(
            1, keepdims=True
        ) * self.weights.astype(object)
        first = (surplus.cumsum(1).argmin(1) + 1) % count == heads[:, 0]
        return heads[first], choices[first]

    def solutions(self, heads: Vector, choices: Vector) -> Bits:
        """The distinct x of some leaves."""
        blocks = (heads[:, :1] + np.arange(len(self.weights))) % len(self.weights)
        ones = self.members[self.starts[blocks] + choices[:, :-1]].reshape(len(heads), -1)
        X = np.zeros((len(heads), self.length + 1), np.uint8)
        np.put_along_axis(X, ones, 1, axis=1)
        return np.array(list({row.tobytes(): row for row in X[:, :-1]}.values()))


def _blocks(sizes: list[int], order: list[int], tuning: GroupTuning) -> list[list[int]]:
    """Merge groups into blocks, starting from the last, where a tree has most of its nodes."""
    blocks: list[list[int]] = []
    count = tuning.full_block
    for group in reversed(order):
        if count >= tuning.full_block or count * sizes[group] > tuning.largest_block:
            blocks.append([])
            count = 1
        blocks[-1].append(group)
        count *= sizes[group]
    return blocks[::-1]


def group_plan(
    losses: Losses, rows: OneOfEach, cols: OneOfEach, cyclic: bool, tuning: GroupTuning
) -> GroupPlan:
    # Scale up, so that rounding the drifts costs less than a unit of the data.
    stride = max(2**13 // max(losses.reach, 1), 1)
    entries, firsts, sizes = losses.entries[1:] * stride, rows.starts[:-1], rows.sizes
    means = np.add.reduceat(entries, firsts) / sizes[:, None]
    spreads = np.add.reduceat(abs(entries - means.repeat(sizes, 0)).sum(1), firsts) / sizes + 1e-9
    blocks = _blocks(sizes.tolist(), np.argsort(-spreads, kind="stable").tolist(), tuning)
    steps, members, widest = [], [], max(map(len, blocks))
    for block in blocks:
        options = digits(np.arange(sizes[block].prod()), sizes[block]).T + firsts[block, None]
        steps.append(entries[options].sum(0))
        members.append(np.full((options.shape[1], widest), rows.length, np.int32))
        members[-1][:, : len(block)] = rows.variables[options.T]
    shares = np.array([spreads[block].sum() for block in blocks]) / spreads.sum()
    weights = np.rint(shares * 2**12).astype(np.int64) + 1
    drifts = np.array([step.mean(0) if cyclic else step.max(0) for step in steps], np.int64)
    start = losses.entries[0] * stride + drifts.sum(0)
    if cyclic:
        spread = np.rint(np.outer(weights.cumsum() / weights.sum(), start)).astype(np.int64)
        spread[-1] = start  # exactly
        drifts, start = drifts - np.diff(spread, axis=0, prepend=0), 0 * start
    starts = np.cumsum([0, *map(len, steps)], dtype=np.int64)
    w = np.concatenate([start[None], *map(np.subtract, steps, drifts)])
    # The first option of each group of columns is folded into column 0, which saves its lanes.
    folded = w[:, cols.starts[:-1] + 1]
    w[:, 0] += folded.sum(1)
    w[:, 1:] -= folded.repeat(cols.sizes, 1)
    reach = np.maximum.reduceat(abs(w), np.append(0, starts[:-1] + 1)).sum(0)
    largest = int(reach[0] + cols.best(reach[1:]).sum()) + 1
    lane_bytes = max(losses.lane_bytes, 2 if largest < 2**15 else 4 if largest < 2**31 else 8)
    w = np.delete(w, cols.starts[:-1] + 1, 1).astype(f"i{lane_bytes}", "C")
    ends = (cols.starts - np.arange(len(cols.starts)) + 1).astype(np.int32)
    arrays = w[1:], w[0], starts, ends, np.concatenate(members), weights
    rounded = losses.lane_bytes > 2
    return GroupPlan(*arrays, rows.length, cyclic, rounded, stride, losses.constant, losses.unit)


def _branching_side(model: Model) -> int:
    """The side that is cheaper to enumerate, of those that have variables and no sizes."""

    def cost(side: int) -> float:
        own, (length, other) = model.groups[side], (model.m, model.n)[:: 1 - 2 * side]
        able = length and model.constraint(side) in (own, Range(0, length))
        return own.entropy + math.log2(other + 1) if able else math.inf

    return min(0, 1, key=cost)


def short_side(model: Model) -> float:
    """The log2 of an unpruned tree's leaves: without groups, the smaller dimension."""
    if has_groups(model.constraints):
        return model.groups[_branching_side(model)].entropy
    return min(model.m, model.n)


def _relaxed_table(model: Model, incumbent: Vector) -> tuple[Vector, Any]:
    """The table of options, and a constant. Sizes on y are relaxed with a Lagrange multiplier."""
    table, sizes = model.option_table(), model.constraint(1)
    if not isinstance(sizes, Range):
        return table, 0
    multiplier = sizes.multiplier(model.gradient_y(incumbent))
    reach = 2**58 // max(model.n, 1) if model.exact else math.inf
    multiplier = min(max(round(multiplier) if model.exact else multiplier, -reach), reach)
    table[0, 2::2] -= multiplier
    if not model.exact and multiplier:
        table[0, 2::2] = np.nextafter(table[0, 2::2], math.inf)
    return table, max(Fraction(multiplier) * size for size in sizes)


def plan_groups(
    model: Model,
    incumbent: tuple[Vector, Vector],
    cutoff: float,
    lane_bytes: int,
    deadline: Deadline,
    tuning: GroupTuning,
) -> tuple[float, GroupPlan, bool]:
    """Choose the plan with the smallest trees. Returns (seconds, plan, branches on y)."""
    transposed, choices = bool(_branching_side(model)), []
    side = model.transposed() if transposed else model
    (rows, cols), (table, constant) = side.groups, _relaxed_table(side, incumbent[transposed])
    for cyclic in tuning.cyclic:
        losses = to_losses(table, rows, cols, constant, cutoff, lane_bytes, tuning.outlier * cyclic)
        plan = group_plan(losses, rows, cols, cyclic, tuning)
        roots, count, pace = plan.roots(), len(plan.weights), RATE / plan.node_cost
        nodes = 2 ** min(rows.entropy, 999) / tuning.full_block  # if none is pruned
        if nodes > tuning.quick_seconds * pace and count > 1:
            probes = max(tuning.probes // len(roots[0]), 16)
            nodes = GroupTree(plan).sample_below(*roots, plan.shares(cutoff), 1, deadline, probes)
        choices.append((nodes / pace, plan, transposed))
        if nodes < tuning.quick_seconds * pace or not 1 < count <= tuning.cyclic_blocks:
            break
    return min(choices, key=lambda choice: choice[0])
