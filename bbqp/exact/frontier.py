"""The open nodes of one dense branch and bound, and the tasks that expand them."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from typing import Protocol

import numpy as np

from bbqp._core import Deadline
from bbqp.exact._group_tree import GroupTree
from bbqp.exact._tree import Tree
from bbqp.exact.group_plan import GroupPlan
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.plan import Nodes, Plan
from bbqp.exact.tuning import RATE
from bbqp.problem.model import Bits, Vector
from bbqp.runtime.frontier import Frontier
from bbqp.runtime.tasks import Tasks

# To estimate a tree's size: the nodes sampled at depth 1, and the batch size of the sampling. More
# would reduce the noise, at a higher cost.
SAMPLED_NODES, SAMPLE_BATCH = 128, 32
LEAST_NODES = 2**14  # in a task


class Target(Protocol):
    """What a branch and bound is looking for."""

    def take_leaf(self, bits: Bits, transposed: bool) -> None: ...


def _tree(plan: Plan | GroupPlan, batch: int | None = None) -> Tree | GroupTree:
    return GroupTree(plan) if isinstance(plan, GroupPlan) else Tree(plan, batch or plan.batch)


def explore(
    plan: Plan | GroupPlan, deadline: Deadline, nodes: Nodes, shares: Vector, budget: int
) -> tuple[Nodes, Nodes, int]:
    """Run one task. Returns the nodes left open, the unpruned leaves, and the count expanded."""
    return _tree(plan).search(*nodes, shares, budget, deadline)


class DenseFrontier(Frontier[Nodes]):
    """A frontier whose items are arrays of the tree's nodes. Work is counted in tree nodes."""

    def __init__(self, plan: Plan | GroupPlan, transposed: bool, nodes: Nodes) -> None:
        super().__init__([nodes] if len(nodes[0]) else [])
        self.plan, self.transposed = plan, transposed
        self._empty = nodes[0][:0], nodes[1][:0]

    def restarted(self) -> DenseFrontier:
        """A new frontier at the roots of the same plan."""
        return type(self)(self.plan, self.transposed, self.plan.roots(True))

    def joined(self) -> Nodes:
        heads, choices = zip(self._empty, *self.nodes(), strict=True)
        return np.concatenate(heads), np.concatenate(choices)

    def bound(self, cutoff: float) -> float:
        bound = cutoff if self.finished else self.plan.bound(self.joined()[0])
        if isinstance(bound, Fraction):
            bound = int(bound) if bound.denominator == 1 else math.nextafter(bound, math.inf)
        return max(bound, cutoff)

    def nodes_left(self, cutoff: float, deadline: Deadline, count: int = SAMPLED_NODES) -> float:
        """Estimate the nodes still to expand, from a sample of the open nodes at each depth."""
        (heads, choices), rng = self.joined(), np.random.default_rng(self.spent)
        tree, shares, total = _tree(self.plan, SAMPLE_BATCH), self.plan.shares(cutoff), 0.0
        for depth in np.unique(heads[:, 1]):
            level = np.flatnonzero(heads[:, 1] == depth)
            some, seed = (
                rng.permutation(level)[
                    : max(count // max(depth, 1), 2, min(len(level) // 64, 4 * count))
                ],
                int(rng.integers(2**63)),
            )
            total += (
                tree.sample_below(heads[some], choices[some], shares, seed, deadline)
                * len(level)
                / len(some)
            )
        return total

    def deal(self, others: int) -> int:
        heads, choices = self.idle[-1]
        if others >= len(self.idle) and len(heads) > 1:
            self.idle[-1:] = [(heads[k::2].copy(), choices[k::2].copy()) for k in (0, 1)]
        return 1

    def launch(self, tasks: Tasks, target: Target, cutoff: float, seconds: float) -> bool:
        """Submit a task that takes about `seconds`, if any node is idle."""
        if not self.idle:
            return False
        tasks.run.count_round()
        bundle = self.lend(tasks.room - 1)
        # A task must be long enough to amortise allocating its work space and rebuilding the state
        # of its nodes.
        budget = max(int(seconds * RATE / self.plan.node_cost), LEAST_NODES)
        budget = tasks.run.tuning(ProofParameters).task_nodes or budget
        take = partial(self._take, target, bundle)
        tasks.submit(explore, bundle[0], self.plan.shares(cutoff), budget, then=take)
        return True

    def _take(self, target: Target, bundle: list[Nodes], outcome: tuple[Nodes, Nodes, int]) -> None:
        left, leaves, spent = outcome
        for bits in self.plan.solutions(*leaves) if len(leaves[0]) else ():
            target.take_leaf(bits, self.transposed)
            if self.plan.symmetric:  # see Plan.roots
                target.take_leaf(1 - bits, self.transposed)
        self.settle(bundle, [left] if len(left[0]) else [], spent)
