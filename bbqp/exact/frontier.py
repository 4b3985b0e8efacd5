"""The open nodes of one branch and bound, and the tasks that work them off."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Future
from fractions import Fraction
from typing import Protocol

import numpy as np

from bbqp._core import Deadline
from bbqp.exact._tree import Tree
from bbqp.exact.plan import Nodes, Plan
from bbqp.exact.tuning import RATE
from bbqp.problem.model import Bits, Vector
from bbqp.runtime.run import Run

# The cost of an estimate against its noise: the nodes followed from depth 1, and how widely.
SAMPLED_NODES, SAMPLE_BATCH = 128, 32
LEAST_NODES = 2**14  # in a task


class Target(Protocol):
    """What a branch and bound is looking for."""

    @property
    def cutoff(self) -> float:
        """Only solutions above this matter. It never falls."""

    def take_leaf(self, bits: Bits, transposed: bool) -> None: ...


def explore(
    plan: Plan, deadline: Deadline, nodes: Nodes, shares: Vector, budget: int
) -> tuple[Nodes, Nodes]:
    """One task: the nodes that are left, and the leaves that survived."""
    return Tree(plan, plan.batch).search(*nodes, shares, budget, deadline)[:2]


class Frontier:
    """Every solution above the cutoff that has not been seen lies below a node in `bundles`.

    That holds between any two statements: a bundle stays in place until what came of it has been
    taken. So Ctrl-C, a lost worker or a checkpoint can come at any moment.
    """

    def __init__(self, plan: Plan, transposed: bool, nodes: Nodes) -> None:
        self.plan, self.transposed, self.bundles = plan, transposed, [nodes]
        self.expanded = 0  # about how many nodes, in this run and those that it resumes

    def nodes(self) -> Nodes:
        heads, choices = zip(*self.bundles, strict=True)
        return np.concatenate(heads), np.concatenate(choices)

    def bound(self) -> float:
        heads = self.nodes()[0]
        bound = self.plan.bound(heads) if len(heads) else -math.inf
        if isinstance(bound, Fraction):
            return int(bound) if bound.denominator == 1 else math.nextafter(bound, math.inf)
        return bound

    def nodes_left(self, cutoff: float, deadline: Deadline) -> float:
        """An estimate, from an even sample of the open nodes at each depth."""
        (heads, choices), rng = self.nodes(), np.random.default_rng(self.expanded)
        tree, shares, total = Tree(self.plan, SAMPLE_BATCH), self.plan.shares(cutoff), 0.0
        for depth in np.unique(heads[:, 1]):
            level = np.flatnonzero(heads[:, 1] == depth)
            some, seed = (
                rng.permutation(level)[: max(SAMPLED_NODES // depth, 2)],
                int(rng.integers(2**63)),
            )
            total += (
                tree.sample_below(heads[some], choices[some], shares, seed, deadline)
                * len(level)
                / len(some)
            )
        return total

    def _idle(self, busy: set[int], count: int) -> list[int]:
        """Up to `count` bundles that nobody is working on; large ones are split to get them."""
        idle = [k for k, (heads, _) in enumerate(self.bundles) if len(heads) and k not in busy]
        while idle and len(idle) < count:
            largest = max(idle, key=lambda k: len(self.bundles[k][0]))
            heads, choices = self.bundles[largest]
            if len(heads) < 2:
                break
            empty = (k for k, (others, _) in enumerate(self.bundles) if not len(others))
            place = next(empty, len(self.bundles))
            self.bundles[place : place + 1] = [(heads[::2].copy(), choices[::2].copy())]
            self.bundles[largest] = heads[1::2].copy(), choices[1::2].copy()
            idle.append(place)
        return idle[:count]

    def work(self, run: Run, target: Target, deadline: Deadline) -> Iterator[None]:
        """Go on until no node is left or the deadline ends, and yield after each task."""
        workers, plan = run.workers, self.plan
        handle = workers.share(plan)
        running: dict[Future[tuple[Nodes, Nodes]], tuple[int, int]] = {}
        seconds = workers.task_seconds / 8
        while not deadline.expired():
            room = workers.count + (workers.count > 1) - len(running)
            for place in self._idle({place for place, _ in running.values()}, room):
                if running and not run.rounds_left():
                    break
                run.count_round()
                # A task must also repay its work space, and the way back down to its nodes.
                budget = max(int(seconds * RATE / plan.node_cost), LEAST_NODES)
                order = self.bundles[place], plan.shares(target.cutoff), budget
                running[workers.submit(explore, handle, *order)] = place, budget
                seconds = min(1.5 * seconds, workers.task_seconds)
            if not running:
                return
            for future in workers.first(running):
                left, leaves = future.result()
                for bits in plan.solutions(*leaves) if len(leaves[0]) else ():
                    target.take_leaf(bits, self.transposed)
                    if plan.symmetric:  # see Plan.roots
                        target.take_leaf(1 - bits, self.transposed)
                place, budget = running[future]
                self.bundles[place] = left
                self.expanded += budget if len(left[0]) and not len(leaves[0]) else 0
                del running[future]
            yield

    @property
    def finished(self) -> bool:
        return not any(len(heads) for heads, _ in self.bundles)
