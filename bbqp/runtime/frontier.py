"""The open nodes of a branch and bound, and the trials that make its bound fall.

A tree's own bound says little until it is nearly done. So a share of the work goes to trials: whole
trees at a higher cutoff, which are far smaller. When one is done, its cutoff is a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Node = TypeVar("Node")
F = TypeVar("F", bound="Frontier[Any]")


class Frontier(Generic[Node]):
    """Every solution above the cutoff that has not been seen lies below one of `nodes()`.

    That holds between any two statements: nodes that are lent to a task stay until what came of
    them has been taken. So Ctrl-C, a lost worker or a checkpoint can come at any moment.
    """

    def __init__(self, nodes: list[Node]) -> None:
        self.idle = nodes
        self.lent: dict[int, list[Node]] = {}
        self.spent = 0  # work, in this run and in those that it resumes

    def nodes(self) -> list[Node]:
        return [*self.idle, *(node for bundle in self.lent.values() for node in bundle)]

    @property
    def finished(self) -> bool:
        return not (self.idle or self.lent)

    def bound(self, cutoff: Any) -> Any:
        """On all solutions, if those that were seen or discarded are worth at most `cutoff`."""
        raise NotImplementedError

    def deal(self, others: int) -> int:
        """How many of the last idle nodes a task gets. It may split some for the other workers."""
        raise NotImplementedError

    def lend(self, others: int) -> list[Node]:
        """A task's nodes, which leaves a share for each of so many other workers."""
        count = self.deal(others)
        bundle = self.idle[-count:]
        self.lent[id(bundle)] = bundle
        del self.idle[-count:]
        return bundle

    def settle(self, bundle: list[Node], left: list[Node], work: int) -> None:
        self.idle += left
        del self.lent[id(bundle)]
        self.spent += work

    def recall(self) -> None:
        """Take back the nodes of tasks whose results will not be taken."""
        self.idle, self.lent = self.nodes(), {}


class Trials(Generic[F]):
    """Trees at falling cutoffs, one at a time, and the best bound that they have proven.

    An engine says how it picks a cutoff. A trial that costs too much more than was planned is
    given up, and so is one that the value or the bound has overtaken.
    """

    OVERRUN = 3  # times the work that was planned

    def __init__(self, start: Callable[[Any], F]) -> None:
        """`start` makes a whole tree for a cutoff."""
        self.start = start
        self.frontier: F | None = None
        self.cutoff: Any = 0
        self.planned, self.earlier = 0.0, 0  # the work of this trial, and of those before it
        self._bound: Any = float("inf")

    @property
    def spent(self) -> int:
        return self.earlier + (self.frontier.spent if self.frontier else 0)

    def bound(self, value: Any) -> Any:
        """`value` is that of the best solution that the trees have seen, or more."""
        if self.frontier is not None:
            self._bound = min(self._bound, self.frontier.bound(max(self.cutoff, value)))
        return self._bound

    def pick(self, value: Any, bound: Any, last: F | None) -> tuple[Any, float] | None:
        """The next cutoff, with the work that it should take. `last` has just ended, if any has."""
        raise NotImplementedError

    def current(self, value: Any, bound: Any) -> F | None:
        """The trial to work on, if there is one."""
        last = self.frontier
        if last is not None:
            in_reach = last.spent <= self.OVERRUN * self.planned
            if not last.finished and in_reach and value < self.cutoff < bound:
                return last
            bound = min(bound, self.bound(value))
            self.earlier, self.frontier = self.spent, None
        if (picked := self.pick(value, bound, last)) is not None:
            self.cutoff, self.planned = picked
            self.frontier = self.start(self.cutoff)
        return self.frontier
