"""Branch and cut for sparse problems, on the bound from frustrated cycles.

A node fixes the products of some edges' spins. All nodes share one relaxation, as a cycle is valid
in each of them, and the node with the highest bound goes first.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve import lattice_step, round_down
from bbqp.problem.model import Bits, Model
from bbqp.relaxation.cycles import CycleRelaxation


@dataclass(frozen=True)
class BranchParameters:
    """How branch and cut spends its rounds. No value can make a bound false.

    Attributes
    ----------
    progress, rounds, root_rounds
        A node is split when `rounds` rounds (`root_rounds` at the root) gain less than `progress`
        times its gap, or times a typical edge's weight if that is smaller.
    patience : int
        The factor on those rounds while the relaxation's point suggests that the gap can close.
    rounding : int
        The rounds between two roundings of the point.
    wide_gap : float
        The share of the gap without cycles, above which the gap is too wide to branch on.
    splits, splits_to_close
        A proof seems out of reach after `splits` splits at first, rising to `splits_to_close` as
        the root's gap closes.
    shortest_side, longest_dense_side : int
        The smaller dimension from which branch and cut runs before a dense tree, and instead of
        one.
    first_share : float
        A proof is begun only if its first round fits this share of its time.
    batch, search_rounds
        In a proof, `batch` rounds count as one, and alternate with up to `search_rounds` of the
        search.
    """

    progress: float = 0.1
    rounds: int = 3
    root_rounds: int = 12
    patience: int = 10
    rounding: int = 4
    wide_gap: float = 0.15
    splits: int = 8
    splits_to_close: int = 4096
    shortest_side: int = 48
    longest_dense_side: int = 72
    first_share: float = 0.15
    batch: int = 8
    search_rounds: int = 4


class Node(NamedTuple):
    cost: float  # minus its bound, so that a heap has the highest bound first
    literals: tuple[int, ...]


class BranchAndCut:
    """Every solution above `cutoff` lies in one of `nodes`."""

    def __init__(self, relaxation: CycleRelaxation, tuning: BranchParameters) -> None:
        self.relaxation, self.model, self.tuning = relaxation, relaxation.model, tuning
        self.step, self.top = lattice_step(self.model), relaxation.certify()
        self.bits = np.zeros(self.model.m + self.model.n, np.uint8)
        self.value: float = 0
        self.floor = -math.inf  # solutions worth at most this are ignored
        self.nodes = [Node(-self.top, ())]
        self.trail: list[float] = []  # the bounds of the first node, after each of its rounds
        self.root = self.top  # the bound before the first split
        self.rounds = self.splits = 0

    @classmethod
    def of(
        cls, model: Model, deadline: Deadline, tuning: BranchParameters | None = None
    ) -> BranchAndCut | None:
        """None where there is no `CycleRelaxation`."""
        relaxation = CycleRelaxation.of(model, deadline)
        return None if relaxation is None else cls(relaxation, tuning or BranchParameters())

    @property
    def cutoff(self) -> float:
        """The pruning threshold: a node with no higher bound cannot improve beyond rounding."""
        if self.step:
            return round_down(max(self.value, self.floor), self.step) + self.step - 1
        return max(self.value + 3 * self.model.slack, self.floor)

    @property
    def highest(self) -> float:
        """The highest open bound. Only the first node can be out of place in the heap."""
        return max([self.cutoff, *(-node.cost for node in self.nodes[:3])])

    def bound(self) -> float:
        return round_down(self.highest, self.step)

    @property
    def finished(self) -> bool:
        return self.highest <= self.cutoff

    @property
    def suited(self) -> bool:
        """Have the cycles closed most of the gap?"""
        return self.highest - self.cutoff <= self.tuning.wide_gap * (self.top - self.cutoff)

    @property
    def preferred(self) -> bool:
        """For a long proof, is this likely to beat a dense tree?"""
        return self.suited and min(self.model.m, self.model.n) > self.tuning.longest_dense_side

    @property
    def promising(self) -> bool:
        """Is more work likely to end in a proof soon?"""
        tuning, gap = self.tuning, self.highest - self.cutoff
        if self.finished or not self.suited:
            return gap > 0 and not self.splits and self._gain(tuning.rounds) > tuning.progress * gap
        closed = max(1 - gap / (self.root - self.cutoff), 0)
        return self.splits < tuning.splits * (tuning.splits_to_close / tuning.splits) ** closed

    def solution(self) -> tuple[Bits, Bits]:
        return self.bits[: self.model.m], self.bits[self.model.m :]

    def take(self, x: Bits, y: Bits) -> None:
        if (value := self.model.value(x, y)) > self.value:
            self.bits, self.value = np.concatenate([x, y]), value

    def _gain(self, rounds: int) -> float:
        """What the first node's last rounds have taken off its bound."""
        return self.trail[-1 - rounds] - self.trail[-1] if len(self.trail) > rounds else math.inf

    def _has_stalled(self) -> bool:
        tuning, gap = self.tuning, self.trail[-1] - self.cutoff
        span = tuning.rounds if self.splits else tuning.root_rounds
        span *= tuning.patience if self.relaxation.estimate() <= self.cutoff else 1
        return self._gain(span) < tuning.progress * min(gap, self.relaxation.typical)

    def _children(self, node: Node) -> list[Node]:
        """Split on a heavy edge that is undecided. With none free, rounding gave the solution."""
        relaxation = self.relaxation
        free = relaxation.fixed == 0
        doubts = (1 + 2.0**-20 - np.abs(relaxation.point)) * np.abs(relaxation.couplings)
        edge = int(np.where(free, doubts, -1).argmax())
        return [Node(node.cost, (*node.literals, 2 * edge + k)) for k in (0, 1) if free[edge]]

    def advance(self, deadline: Deadline) -> None:
        """One round on the first node, which stays first until it is closed or split."""
        relaxation, node = self.relaxation, self.nodes[0]
        if not self.trail:
            relaxation.fix(np.array(node.literals, np.int64))
        node = self.nodes[0] = Node(max(node.cost, -relaxation.improve(deadline)), node.literals)
        self.trail.append(-node.cost)
        self.rounds += 1
        self.root = self.root if self.splits else self.highest
        if deadline.expired():
            return
        stalled = self._has_stalled()
        if stalled or self.rounds % self.tuning.rounding == 0:
            self.take(*self.model.rxoy(relaxation.rounded()[self.model.m :])[:2])
        if stalled or -node.cost <= self.cutoff:
            children = self._children(node) if -node.cost > self.cutoff else []
            nodes = [*children, *self.nodes[1:]]  # a copy, so that Ctrl-C can lose none
            heapq.heapify(nodes)
            self.nodes, self.trail, self.splits = nodes, [], self.splits + bool(children)

    def work(self, deadline: Deadline, rounds: float = 0) -> None:
        """Advance while a proof is promising, and in any case until it has had `rounds` rounds."""
        while not (self.finished or deadline.expired()):
            if self.rounds >= rounds and not self.promising:
                return
            self.advance(deadline)
