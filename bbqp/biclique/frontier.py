"""The open nodes of one branch and bound over bicliques."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.biclique.graph import Layout
from bbqp.problem.types import Vector

Node = tuple[Any, ...]  # as _tree.pyx describes it
BOUND, ROWS, COLS = 1, 7, 8  # places in a node
ROOTS = 2**12  # in one node: a task is sent them all, whether or not it gets to them
BUNDLE = 32  # the most nodes that a task is sent


class Frontier:
    """Every biclique above the threshold that has not been seen lies below one of `nodes()`.

    That holds between any two statements: a bundle stays until what came of it has been taken. So
    Ctrl-C, a lost worker or a checkpoint can come at any moment.
    """

    def __init__(self, nodes: list[Node]) -> None:
        self.idle = nodes
        self.lent: dict[int, list[Node]] = {}
        self.work = 0

    @classmethod
    def whole(cls, layout: Layout, threshold: int) -> Frontier:
        graph, nodes = layout.graph, []
        for side, bounds in enumerate(layout.bounds):
            sizes = *graph.limits.sizes[side], *graph.limits.sizes[1 - side]
            roots, others = graph.roots[side], graph.roots[1 - side]
            if graph.bits is not None:
                parts = [(bounds, roots, others)] if len(roots) and len(others) else []
            else:
                bounds, roots = bounds[bounds > threshold], roots[bounds > threshold]
                pieces = (slice(start, start + ROOTS) for start in range(0, len(roots), ROOTS))
                parts = [(bounds[piece], roots[piece], others[:0]) for piece in pieces]
            nodes += [(side, int(each.max()), *sizes, 0, *vertices) for each, *vertices in parts]
        return cls(sorted(nodes, key=lambda node: node[BOUND]))

    def nodes(self) -> list[Node]:
        return [*self.idle, *(node for bundle in self.lent.values() for node in bundle)]

    def bound(self, threshold: int) -> int:
        return max([threshold, *(node[BOUND] for node in self.nodes())])

    @property
    def finished(self) -> bool:
        return not (self.idle or self.lent)

    def lend(self, others: int) -> list[Node]:
        """The deepest idle nodes, but for a share for each of so many other workers."""
        last = self.idle[-1]
        if others and not len(last[COLS]) and len(last[ROWS]) > 1:  # roots can be dealt out
            self.idle[-1:] = [(*last[:ROWS], last[ROWS][k::2].copy(), last[COLS]) for k in (1, 0)]
        count = min(-(-len(self.idle) // (others + 1)), BUNDLE)
        bundle = self.idle[-count:]
        self.lent[id(bundle)] = bundle
        del self.idle[-count:]
        return bundle

    def settle(self, bundle: list[Node], left: list[Node], work: int) -> None:
        self.idle += left
        del self.lent[id(bundle)]
        self.work += work

    def arrays(self) -> dict[str, Vector]:
        nodes = self.nodes()
        heads = [(*node[:ROWS], len(node[ROWS]), len(node[COLS])) for node in nodes]
        vertices = [np.zeros(0, np.int32), *(part for node in nodes for part in node[ROWS:])]
        return {
            "heads": np.array(heads, np.int64).reshape(-1, COLS + 1),
            "vertices": np.concatenate(vertices),
            "work": np.array(self.work, np.int64),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Vector]) -> Frontier:
        heads = arrays["heads"]
        parts = np.split(arrays["vertices"].astype(np.int32), heads[:, ROWS:].cumsum())
        frontier = cls(
            [(*head[:ROWS], *parts[2 * k : 2 * k + 2]) for k, head in enumerate(heads.tolist())]
        )
        frontier.work = int(arrays["work"])
        return frontier
