"""The open nodes of a branch and bound, and the trials that lower its bound.

A tree's own bound is weak until it is nearly done. So a share of the work goes to *trials*:
complete trees at a cutoff above the incumbent, which are far smaller. When a trial finishes, its
cutoff is a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Node = TypeVar("Node")
F = TypeVar("F", bound="Frontier[Any]")


class Frontier(Generic[Node]):
    """The open nodes. Every unseen solution above the cutoff is in a subtree of `nodes()`.

    That invariant holds between any two statements, because the nodes given to a task stay in
    `lent` until its result has been recorded. So Ctrl-C, a lost worker or a checkpoint can come at
    any moment.
    """

    def __init__(self, nodes: list[Node]) -> None:
        self.idle = nodes
        self.lent: dict[int, list[Node]] = {}
        self.spent = 0  # work done, including that of the runs that this one resumes

    def nodes(self) -> list[Node]:
        return [*self.idle, *(node for bundle in self.lent.values() for node in bundle)]

    @property
    def finished(self) -> bool:
        return not (self.idle or self.lent)

    def bound(self, cutoff: Any) -> Any:
        """A bound on all solutions, given that those seen or pruned are worth at most `cutoff`."""
        raise NotImplementedError

    def deal(self, others: int) -> int:
        """How many of the last idle nodes the next task gets. It may split nodes to leave some."""
        raise NotImplementedError

    def lend(self, others: int) -> list[Node]:
        """Take the nodes for a task, leaving a share for each of `others` other workers."""
        count = self.deal(others)
        bundle = self.idle[-count:]
        self.lent[id(bundle)] = bundle
        del self.idle[-count:]
        return bundle

    def settle(self, bundle: list[Node], left: list[Node], work: int) -> None:
        """Record a finished task: its nodes are replaced by those that it has left open."""
        self.idle += left
        del self.lent[id(bundle)]
        self.spent += work

    def recall(self) -> None:
        """Make the nodes of abandoned tasks idle again."""
        self.idle, self.lent = self.nodes(), {}


class Trials(Generic[F]):
    """Trees at decreasing cutoffs, one at a time, and the best bound that they have proven.

    A subclass picks the cutoffs. A trial is abandoned if it overruns its planned work, or if its
    cutoff is no longer between the incumbent's value and the bound.
    """

    OVERRUN = 3  # a trial is abandoned after this multiple of its planned work

    def __init__(self, start: Callable[[Any], F]) -> None:
        """`start(cutoff)` returns the root frontier of a new tree."""
        self.start = start
        self.frontier: F | None = None
        self.cutoff: Any = 0
        # This trial's planned work, and the work of earlier ones.
        self.planned, self.earlier = 0.0, 0
        self._bound: Any = float("inf")

    @property
    def spent(self) -> int:
        return self.earlier + (self.frontier.spent if self.frontier else 0)

    def bound(self, value: Any) -> Any:
        """The trials' bound. `value` must be at least that of any solution that they have found."""
        if self.frontier is not None:
            self._bound = min(self._bound, self.frontier.bound(max(self.cutoff, value)))
        return self._bound

    def pick(self, value: Any, bound: Any, last: F | None) -> tuple[Any, float] | None:
        """The next cutoff and its expected work, or None. `last` is the previous trial, if any."""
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
