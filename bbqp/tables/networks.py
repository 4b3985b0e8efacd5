"""A networkx graph as the matrix of its edges."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from bbqp.problem.arrays import as_array, as_csr
from bbqp.problem.graphs import two_colour
from bbqp.tables.frames import Found
from bbqp.tables.lookalikes import Column
from bbqp.tables.remarks import Remarks


def _sides(remarks: Remarks, graph: Any) -> tuple[list[Hashable], list[Hashable]]:
    """Split the vertices by the attribute `bipartite`, by edge direction, or by two-colouring."""
    from scipy.sparse import csgraph, csr_matrix

    marks = dict(graph.nodes(data="bipartite"))
    nodes, kinds = list(marks), sorted(set(marks.values()) - {None}, key=str)
    kinds = kinds if len(kinds) == 2 else [0, 1] if kinds and set(kinds) <= {0, 1} else []
    if graph.is_directed() and not kinds:
        rows = [v for v in nodes if graph.out_degree(v) or not graph.in_degree(v)]
        cols = [v for v in nodes if graph.in_degree(v)]
        if remarks.task != "cut" or set(rows).isdisjoint(cols):  # a cut gives a vertex one side
            return rows, cols
    for u, v in graph.edges() if kinds else ():
        if marks[u] is not None and marks[u] == marks[v]:
            raise ValueError(f"the edge {u!r} - {v!r} joins two vertices of one side")
    # Two further vertices stand for the rows and the columns, and tie the marked ones to them.
    places = {node: k for k, node in enumerate(nodes, 2)}
    ties = [(1 - kinds.index(marks[v]), places[v]) for v in nodes if marks[v] in kinds]
    edges = [(places[u], places[v]) for u, v in graph.edges()]
    ends, count = np.array([(0, 1), *ties, *edges]).T, len(nodes) + 2
    colours = two_colour(count, ends[0], ends[1], ["the rows", "the columns", *nodes])[2:]
    joined = csr_matrix((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    parts = np.unique(csgraph.connected_components(joined, directed=False)[1][ends[0]])
    if len(parts) > 1 + (not kinds) and remarks.task != "cut":
        remarks.doubt(
            "the graph is disconnected, so which vertices are rows is a guess; give each vertex "
            "the attribute bipartite, 0 or 1"
        )
    return [nodes[k] for k in np.flatnonzero(~colours)], [nodes[k] for k in np.flatnonzero(colours)]


def from_graph(remarks: Remarks, graph: Any) -> Found:
    """Parallel edges add up, except that in an unweighted relation they are one."""
    from scipy.sparse import coo_array

    edges, sides = list(graph.edges(data="weight")), _sides(remarks, graph)
    rows, cols = ({node: k for k, node in enumerate(side)} for side in sides)

    def cell(u: Hashable, v: Hashable) -> tuple[int, int]:
        return (rows[u], cols[v]) if u in rows and v in cols else (rows[v], cols[u])

    if graph.is_directed():
        single = [e for e in edges if e[0] in rows or not graph.has_edge(e[1], e[0])]
        if len(single) < len(edges):
            remarks.doubt("some edges run both ways, and only those from rows to columns count")
        edges = single
    cells = np.array([cell(u, v) for u, v, _ in edges], np.int64).reshape(-1, 2)
    weights = np.ones(len(edges), bool)
    counted = graph.is_multigraph() and remarks.task != "relation"
    if not remarks.unweighted and (counted or any(weight is not None for *_, weight in edges)):
        weights = as_array("the edges' weights", [1 if w is None else w for *_, w in edges])

    def cut(i: Column, j: Column) -> Any:
        block = graph.subgraph([sides[0][k] for k in i] + [sides[1][k] for k in j]).copy()
        left, right = set(i.tolist()), set(j.tolist())
        inside = {e for e in block.edges() if cell(*e)[0] in left and cell(*e)[1] in right}
        block.remove_edges_from([edge for edge in block.edges() if edge not in inside])
        return block

    W = coo_array((weights, (cells[:, 0], cells[:, 1])), shape=(len(rows), len(cols)))
    return Found(as_csr("the edges' weights", W), (tuple(rows), tuple(cols)), cut)
