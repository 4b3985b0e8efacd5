"""The two bounds of the branch and bound, in the one form that the kernel searches.

A node fixes s on a window of k consecutive rows. Its value is |w|_1 + u.s, where w is the start
plus s_i M_i + a_i for each row of the window. The drifts a_i and the start sum to v, so a leaf's
value is the best that its s can reach. A node survives if its value is at least its rows' targets
plus a share of the surplus, which is what a solution needs beyond all the targets.

**Cyclic.** Write a solution's value as a sum of g_i = s_i (M_i.t + u_i) + a_i.t over the rows, and
put the rows on a circle. By the cycle lemma, there is a row from which every window's sum of
g_i - target_i is at least k/m of the whole sum. So m trees, one from each row, may each demand the
share k/m and between them miss nothing. That holds for any drifts and targets: `tuning` picks them.

**Cyclic, with symmetry.** Let the problem's symmetries permute the rows in some orbits, with equal
targets within each, and pick a few *lead* rows in each orbit. Some orbit holds its share of a
solution's value. On average over the solution's images its lead holds its own share, so in some
image it does. The symmetries that keep the lead as a set keep that sum, so the lead's spins may be
taken to be one of a few `prefixes`. Then the cycle lemma rotates the other rows, so that the lead
with each window of them holds its share too. These trees find only an image of each solution.

**Positive part.** One tree, in which each free row adds its positive entries to every column. A
row's target is the most that its g_i can be, so a node needs the whole surplus.

**Enumeration.** Where neither prunes, one tree lists the first rows, and each of its nodes is tried
with all choices of the last rows at once: see `Endings`.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbqp.exact.spins import Scale, Spins
from bbqp.kernels.interrupts import unique_lines
from bbqp.problem.model import Bits, Vector
from bbqp.problem.sizes import Range

VECTOR_BYTES = 32
# The cost of a node, and of one entry of an ending, in bytes of SIMD work.
NODE_BYTES, ENDING_BYTES = 128, 0.3
BATCH_BYTES = 2**13  # of nodes expanded together, so that they and their children stay in cache

Nodes = tuple[Vector, Bits]  # for each node: (its tree, its depth, its value), and its choices

NO_FLOOR = -(2**62)  # no value is below it, and no share makes it overflow

GROUP = 8  # columns of endings that the kernel sums in int16


class Endings(NamedTuple):
    """What each choice e of the last rows adds, T_e to w and g_e to u.s, in a form that fits int16.

    |w + t| = 2 max(t, -w) + w - t. So with T and -w both rounded up to units of 2^shift,

        |w + T_e|_1 + g_e <= sum(w) + base + 2^(shift + 1) (biases_e + sum_j max(table_je, -w_j)).

    A node that passes with some ending is expanded as any other, so the rounding loses nothing.
    """

    table: Vector  # (columns, endings)
    biases: Vector
    shift: int
    top: int  # the largest absolute entry of the table
    base: int


@dataclass(frozen=True, eq=False)
class Plan:
    """The arrays that the tree kernel searches. The module's docstring gives the notation."""

    order: Vector  # the model's row at each place
    steps: Vector  # (m, 2, width): what s = -1 and s = 1 add to w
    gains: Vector  # (m, 2): what they add to u.s
    start: Vector
    targets: Vector
    cyclic: bool
    tail: int  # all choices of this many last rows are tried at once
    rounded: bool  # whether the data was rounded to fit the integer type
    scale: Scale
    ones: Range | None = None  # the allowed counts of +1; a node is pruned once it can meet none
    prefixes: Vector | None = None  # a row for each: 0 or 1 at the places of its lead, else -1

    @property
    def m(self) -> int:
        return len(self.order)

    @property
    def rotations(self) -> int:
        return self.m if self.cyclic else 1

    @cached_property
    def leads(self) -> list[Vector]:
        """The places of each lead."""
        masks = () if self.prefixes is None else unique_lines(self.prefixes >= 0, axis=0)
        return [np.flatnonzero(mask) for mask in masks]

    @cached_property
    def routes(self) -> tuple[Vector, Vector]:
        """For each tree: its places in turn, and what a node needs at each depth beside its share.

        Nothing is pruned within a lead. The average over images holds for drifts of exactly v/m, so
        what rounding them can take from the lead is allowed for, less and less with the depth.
        """
        m, routes, floors = self.m, [], []
        for lead in self.leads or [np.zeros(0, np.int64)]:
            rest, k = np.delete(np.arange(m), lead), len(lead)
            turns = np.arange(m - k if self.cyclic else 1)[:, None] + np.arange(m - k)
            routes.append(np.hstack([np.tile(lead, (len(turns), 1)), rest[turns % (m - k)]]))
            floors.append(np.pad(self.targets[routes[-1]].cumsum(1), [(0, 0), (1, 0)]))
            if k:
                drifts = self.steps.sum(1, dtype=np.int64) // 2
                errors = m * drifts[lead].sum(0).astype(object) - k * drifts.sum(0).astype(object)
                floors[-1] += np.abs(errors).sum() * np.arange(m, -1, -1) // -(m * (m - k))
                floors[-1][:, :k] = NO_FLOOR
        return np.vstack(routes), np.vstack(floors)

    @property
    def batch(self) -> int:
        return min(max(BATCH_BYTES // self.start.nbytes, 8), 32)

    @property
    def node_cost(self) -> float:
        """The work of expanding a node, in bytes processed by SIMD instructions."""
        return NODE_BYTES + self.start.nbytes

    @property
    def sift_cost(self) -> float:
        """The same, of trying a node with every ending."""
        return self.node_cost + ENDING_BYTES * (len(self.start) + GROUP) * 2**self.tail

    @cached_property
    def endings(self) -> Endings:
        steps, gains = self.steps[self.m - self.tail :], self.gains[self.m - self.tail :]
        width = len(self.start)
        sums, totals = np.zeros((width + -width % GROUP, 1), steps.dtype), np.zeros(1, np.int64)
        for pair, gain in zip(
            np.pad(steps, [(0, 0), (0, 0), (0, len(sums) - width)]), gains, strict=True
        ):
            sums = np.hstack([sums + step[:, None] for step in pair])
            totals = np.add.outer(gain - pair.sum(1), totals).ravel()
        largest = max(int(sums.max()), -int(sums.min()))
        shift = max(largest.bit_length() - min(2**15 // GROUP, 2**29 // width).bit_length() + 1, 0)
        shift += (-(-largest >> shift)) * GROUP >= 2**15
        base = int(totals.max())
        biases = np.maximum(-((base - totals) >> shift + 1), -(2**30)).astype(np.int32)
        return Endings(
            (-(-sums >> shift)).astype(np.int16), biases, shift, -(-largest >> shift), base
        )

    def shares(self, cutoff: float) -> Vector:
        """What a node at each depth needs beyond its targets, if it is to beat `cutoff`."""
        m, surplus = self.m, self.scale.need(cutoff) - int(self.targets.sum())
        surplus = min(max(surplus, -(2**62)), 2**62)  # beyond any value
        if not self.cyclic:
            return np.full(m + 1, surplus)
        depths = np.arange(m + 1)
        return depths * (surplus // m) - depths * (surplus % m) // -m

    @cached_property
    def symmetric(self) -> bool:
        """Is each node worth the same as its complement? This holds for the rounded data only."""
        return not (self.ones or self.start.any() or self.gains.any() or self.steps.sum(1).any())

    def roots(self, halve: bool) -> Nodes:
        """Both children of each tree's root. With `halve`, only one of each complementary pair.

        A leaf of a symmetric plan survives exactly if its complement would. The original data may
        still tell them apart, in digits that were rounded away, so a caller that halves must
        evaluate both.
        """
        if self.prefixes is not None:
            return self._prefixed_roots(self.prefixes)
        bits = [1] if halve and self.symmetric else [0, 1]
        sums = self.start.astype(np.int64) + self.steps[: self.rotations, bits]
        values = (np.abs(sums).sum(2) + self.gains[: self.rotations, bits]).ravel()
        heads = np.ones((len(values), 3), np.int64)
        heads[:, 0], heads[:, 2] = np.arange(len(values)) // len(bits), values
        choices = np.zeros((len(values), self.m), np.uint8)
        choices[:, 0] = bits * self.rotations
        return heads, choices

    def _prefixed_roots(self, prefixes: Vector) -> Nodes:
        """Each prefix, in each tree of its lead."""
        heads, choices, first = [], [], 0
        for lead in self.leads:
            bits, k = prefixes[prefixes[:, lead[0]] >= 0][:, lead], len(lead)
            sums = self.steps[lead, bits].sum(1, dtype=np.int64)
            values = np.abs(sums).sum(1) + self.gains[lead, bits].sum(1)
            trees, first = np.arange(first, first + self.m - k), first + self.m - k
            heads.append(np.stack(np.broadcast_arrays(trees, k, values[:, None]), 2).reshape(-1, 3))
            choices.append(np.pad(bits, [(0, 0), (0, self.m - k)]).repeat(len(trees), 0))
        return np.vstack(heads), np.vstack(choices).astype(np.uint8)

    def bound(self, heads: Vector) -> Fraction:
        """An upper bound on the solutions below these nodes."""
        rotations, depths, values = heads.T
        surpluses = values - self.routes[1][rotations, depths]
        if self.cyclic:
            surpluses = surpluses.astype(object) * self.m // depths.astype(object)
        return self.scale.bound(int(self.targets.sum()) + int(surpluses.max()))

    def solutions(self, heads: Vector, choices: Bits) -> Bits:
        """The distinct x of some leaves."""
        X = np.empty_like(choices)
        np.put_along_axis(X, self.order[self.routes[0][heads[:, 0]]], choices, axis=1)
        return np.array(list({row.tobytes(): row for row in X}.values()))


def _plan(
    spins: Spins, order: Vector, drifts: Vector, targets: Vector, cyclic: bool, tail: int = 0
) -> Plan:
    (m, n), lanes = spins.M.shape, VECTOR_BYTES // spins.lane_bytes
    M, u = spins.M[order], spins.u[order]
    steps = np.zeros((m, 2, n + -n % lanes), f"i{spins.lane_bytes}")
    steps[:, 0, :n], steps[:, 1, :n] = drifts - M, drifts + M
    start = np.zeros_like(steps[0, 0])
    start[:n] = spins.v - drifts.sum(0)
    gains, rounded = np.column_stack([-u, u]), spins.error > 0
    return Plan(order, steps, gains, start, targets, cyclic, tail, rounded, spins.scale, spins.ones)


def cyclic_plan(spins: Spins, order: Vector, tilts: Vector, targets: Vector) -> Plan | None:
    """Drifts that spread v evenly, plus about `tilts`. None if they would overflow the lanes."""
    m, limit = len(order), min(2.0 ** (8 * spins.lane_bytes - 1), 2.0**60)
    real = tilts + (spins.v - tilts.sum(0)) / m
    if not max(np.abs(real).sum(), np.abs(targets).sum()) < 2.0**60:
        return None
    drifts = np.rint(real).astype(np.int64)
    each, extra = np.divmod(spins.v - drifts.sum(0), m)  # the drifts must sum to v exactly
    drifts += each + (np.arange(m)[:, None] < extra)
    reach = np.abs(spins.M).sum(0) + np.abs(drifts).sum(0)
    if reach.max() >= limit or reach.sum() >= (2**60 if spins.lane_bytes == 8 else 2**31):
        return None
    return _plan(spins, order, drifts, targets.astype(np.int64), cyclic=True)


def positive_part_plan(spins: Spins, order: Vector, tail: int = 0) -> Plan:
    """The plan for the positive-part bound, or with a `tail`, for enumeration.

    A row with c_i < 0 offsets that cost against its largest entries, and passes only the rest to
    the columns. Likewise, with the signs reversed, for c_i > 0. That cancels the penalties of a
    QUBO.
    """
    M, u = spins.M[order], spins.u[order]
    drifts, cost = -np.abs(M), M.sum(1) - u
    if tail and not (u.any() or spins.v.any() or spins.ones):
        drifts[:] = 0  # it prunes less, but keeps the symmetry that halves the tree
    elif cost.any() and not tail:
        spare = np.maximum(M * np.sign(cost)[:, None], 0)
        ranking = np.argsort(-spare, axis=1, kind="stable")
        spare = 2 * np.take_along_axis(spare, ranking, 1)
        paid = np.clip(np.abs(cost)[:, None] - (spare.cumsum(1) - spare), 0, spare)
        drifts[np.arange(len(M))[:, None], ranking] += paid
    targets = np.maximum(np.abs(drifts + M).sum(1) + u, np.abs(drifts - M).sum(1) - u)
    return _plan(spins, order, drifts, targets, cyclic=False, tail=tail)
