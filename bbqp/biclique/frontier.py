"""The open nodes of one branch and bound over bicliques."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.biclique.graph import Layout
from bbqp.problem.types import Vector
from bbqp.runtime.frontier import Frontier

Node = tuple[Any, ...]  # as _tree.pyx describes it
BOUND, ROWS, COLS = 1, 7, 8  # indices of a node's fields
ROOTS = 2**12  # the most roots in one node, since a task is sent all of them
BUNDLE = 32  # the most nodes that a task is sent


class BicliqueFrontier(Frontier[Node]):
    @classmethod
    def whole(cls, layout: Layout, threshold: int) -> BicliqueFrontier:
        graph, nodes = layout.graph, []
        for side, bounds in layout.bounds.items():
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

    def bound(self, cutoff: int) -> int:
        return max([cutoff, *(node[BOUND] for node in self.nodes())])

    def deal(self, others: int) -> int:
        """A task gets the deepest nodes."""
        last = self.idle[-1]
        if others and not len(last[COLS]) and len(last[ROWS]) > 1:  # a node of roots can be split
            self.idle[-1:] = [(*last[:ROWS], last[ROWS][k::2].copy(), last[COLS]) for k in (1, 0)]
        return min(-(-len(self.idle) // (others + 1)), BUNDLE)

    def arrays(self) -> dict[str, Vector]:
        nodes = self.nodes()
        heads = [(*node[:ROWS], len(node[ROWS]), len(node[COLS])) for node in nodes]
        vertices = [np.zeros(0, np.int32), *(part for node in nodes for part in node[ROWS:])]
        return {
            "heads": np.array(heads, np.int64).reshape(-1, COLS + 1),
            "vertices": np.concatenate(vertices),
            "work": np.array(self.spent, np.int64),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Vector]) -> BicliqueFrontier:
        heads = arrays["heads"]
        parts = np.split(arrays["vertices"].astype(np.int32), heads[:, ROWS:].cumsum())
        frontier = cls(
            [(*head[:ROWS], *parts[2 * k : 2 * k + 2]) for k, head in enumerate(heads.tolist())]
        )
        frontier.spent = int(arrays["work"])
        return frontier
