"""The open nodes of one branch and bound, and the tasks that work them off."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Future
from fractions import Fraction
from typing import Protocol

import numpy as np

from bbqp._core import Watch
from bbqp.exact._tree import Tree
from bbqp.exact.plan import Nodes, Plan
from bbqp.exact.tuning import RATE
from bbqp.problem.model import Bits, Vector
from bbqp.runtime.run import Run


class Target(Protocol):
    """What a branch and bound is looking for."""

    @property
    def cutoff(self) -> float:
        """Only solutions above this matter. It never falls."""

    def take_leaf(self, bits: Bits, transposed: bool) -> None: ...


def explore(
    plan: Plan, watch: Watch, nodes: Nodes, shares: Vector, budget: int
) -> tuple[Nodes, Nodes]:
    """One task: the nodes that are left, and the leaves that survived."""
    return Tree(plan, plan.batch).search(*nodes, shares, budget, watch)[:2]


class Frontier:
    """Every solution above the cutoff that has not been seen lies below a node in `bundles`.

    That holds between any two statements: a bundle stays in place until what came of it has been
    taken. So Ctrl-C, a lost worker or a checkpoint can come at any moment.
    """

    def __init__(self, plan: Plan, transposed: bool, nodes: Nodes) -> None:
        self.plan, self.transposed, self.bundles = plan, transposed, [nodes]

    def nodes(self) -> Nodes:
        heads, choices = zip(*self.bundles, strict=True)
        return np.concatenate(heads), np.concatenate(choices)

    def bound(self) -> float:
        heads = self.nodes()[0]
        bound = self.plan.bound(heads) if len(heads) else -math.inf
        if isinstance(bound, Fraction):
            return int(bound) if bound.denominator == 1 else math.nextafter(bound, math.inf)
        return bound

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

    def work(self, run: Run, target: Target, watch: Watch) -> Iterator[None]:
        """Go on until no node is left or the watch ends, and yield after each task."""
        workers, plan = run.workers, self.plan
        handle = workers.share(plan)
        running: dict[Future[tuple[Nodes, Nodes]], int] = {}
        seconds = workers.task_seconds / 8
        while not watch.expired():
            room = workers.count + (workers.count > 1) - len(running)
            for place in self._idle(set(running.values()), room):
                if running and not run.rounds_left():
                    break
                run.count_round()
                # A task must also repay its work space, and the way back down to its nodes.
                budget = max(int(seconds * RATE / plan.node_cost), 2**14 << bool(plan.tail))
                order = self.bundles[place], plan.shares(target.cutoff), budget
                running[workers.submit(explore, handle, *order)] = place
                seconds = min(1.5 * seconds, workers.task_seconds)
            if not running:
                return
            for future in workers.first(running):
                left, leaves = future.result()
                for bits in plan.solutions(*leaves) if len(leaves[0]) else ():
                    target.take_leaf(bits, self.transposed)
                self.bundles[running.pop(future)] = left
            yield

    @property
    def finished(self) -> bool:
        return not any(len(heads) for heads, _ in self.bundles)
