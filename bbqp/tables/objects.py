"""Other libraries' objects as a matrix with labels, and a block of it in the object's own type.

They are known by their attributes, so that none of those libraries is a dependency.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from bbqp.problem.arrays import as_array, is_sparse
from bbqp.problem.graphs import two_colour
from bbqp.problem.labels import Labels, brought
from bbqp.problem.validation import Task
from bbqp.tables.frames import Found, Frame, from_frame
from bbqp.tables.lookalikes import Column
from bbqp.tables.remarks import Remarks


def _sides(graph: Any, edges: list[tuple[Any, ...]]) -> tuple[list[Hashable], list[Hashable]]:
    """By networkx's attribute `bipartite`; or else from tails to heads, or by two-colouring."""
    marks = dict(graph.nodes(data="bipartite"))
    kinds = sorted(set(marks.values()), key=str)
    if None not in kinds and (len(kinds) == 2 or set(kinds) <= {0, 1}):
        first = kinds[0] if len(kinds) == 2 else 0
        for u, v, _ in edges:
            if marks[u] == marks[v]:
                raise ValueError(f"the edge {u!r} - {v!r} joins two vertices of one side")
        return [v for v in marks if marks[v] == first], [v for v in marks if marks[v] != first]
    nodes = list(marks)
    if graph.is_directed():
        rows = [v for v in nodes if graph.out_degree(v) or not graph.in_degree(v)]
        return rows, [v for v in nodes if graph.in_degree(v)]
    places = {node: k for k, node in enumerate(nodes)}
    heads, tails = ([places[edge[side]] for edge in edges] for side in (0, 1))
    colours = two_colour(len(nodes), heads, tails, nodes)
    return [nodes[k] for k in np.flatnonzero(~colours)], [nodes[k] for k in np.flatnonzero(colours)]


def _from_graph(graph: Any, unweighted: bool) -> Found:
    from scipy.sparse import coo_array

    edges = list(graph.edges(data="weight"))
    sides = _sides(graph, edges)
    rows, cols = ({node: k for k, node in enumerate(side)} for side in sides)

    def cell(u: Hashable, v: Hashable) -> tuple[int, int]:
        return (rows[u], cols[v]) if u in rows and v in cols else (rows[v], cols[u])

    cells = np.array([cell(u, v) for u, v, _ in edges], np.int64).reshape(-1, 2)
    weights = np.ones(len(edges), bool)
    if not unweighted and any(weight is not None for *_, weight in edges):
        weights = as_array("the edges' weights", [1 if w is None else w for *_, w in edges])

    def cut(i: Column, j: Column) -> Any:
        block = graph.subgraph([sides[0][k] for k in i] + [sides[1][k] for k in j]).copy()
        left, right = set(i.tolist()), set(j.tolist())
        inside = {e for e in block.edges() if cell(*e)[0] in left and cell(*e)[1] in right}
        block.remove_edges_from([edge for edge in block.edges() if edge not in inside])
        return block

    W = coo_array((weights, (cells[:, 0], cells[:, 1])), shape=(len(rows), len(cols)))
    return Found(W, (tuple(rows), tuple(cols)), cut)


def _from_xarray(array: Any) -> Found:
    names = [brought(array.get_index(dim)) for dim in array.dims]
    labelled = len(names) == 2 and any(dim in array.coords for dim in array.dims)
    return Found(
        array.to_numpy(),
        (names[0], names[1]) if labelled else None,
        lambda rows, cols: array[rows, cols],
    )


def _cut_plain(A: Any, rows: Column, cols: Column) -> Any:
    if is_sparse(A):
        return A.tocsr()[rows][:, cols].asformat(A.format)
    if isinstance(A, list | tuple):
        return [[A[i][j] for j in cols] for i in rows]
    return np.asanyarray(A)[np.ix_(rows, cols)]


def _from_matrix(matrix: Any) -> Found:
    def cut(rows: Column, cols: Column) -> Any:
        labels = matrix.labels and tuple(
            brought(names[k] for k in side)
            for names, side in zip(matrix.labels, (rows, cols), strict=True)
        )
        return matrix._replace(values=_cut_plain(matrix.values, rows, cols), labels=labels)

    return Found(matrix.values, matrix.labels, cut)


def _has(thing: Any, *names: str) -> bool:
    return all(hasattr(type(thing), name) for name in names)


def interpret(remarks: Remarks, A: Any, **options: Any) -> Found | None:
    """None for anything that brings no labels. `options` are those of `from_frame`."""
    if isinstance(A, np.ndarray | list):
        return None
    if Frame.accepts(A):
        return from_frame(remarks, A, **options)
    if _has(A, "to_frame", "iloc") and A.index.nlevels == 2:  # a Series of pairs
        found = from_frame(remarks, A.to_frame(), **options)
        return found._replace(cut=lambda i, j: found.cut(i, j).iloc[:, 0].rename(A.name))
    if _has(A, "is_directed", "subgraph", "nodes"):
        return _from_graph(A, options.get("unweighted", False))
    if _has(A, "data_vars"):
        raise TypeError(f"an xarray Dataset is no matrix; pass one of {list(A.data_vars)}")
    if _has(A, "dims", "coords", "get_index"):
        return _from_xarray(A)
    if _has(A, "values", "labels", "notes"):
        return _from_matrix(A)
    if _has(A, "collect", "collect_schema"):
        raise TypeError("a lazy frame has no cells yet; call its collect() first")
    if all(hasattr(A, name) for name in ("columns", "index", "to_numpy")):  # after pandas' fashion
        labels = brought(A.index), brought(A.columns)
        return Found(A.to_numpy(), labels, lambda i, j: _cut_plain(A.to_numpy(), i, j))
    return None


def block_of(A: Any, shape: tuple[int, int], rows: Column, cols: Column, **options: Any) -> Any:
    """These rows and columns of A, in A's own type. `shape` is that of the matrix that was solved.

    A frame keeps its columns of names, a long frame gives the pairs within the block, and a graph
    gives a subgraph. `options` say how a frame was read, such as `columns`.
    """
    found = interpret(Remarks(), A, **options)
    own = np.shape(A if found is None else found.values)
    if own != shape:
        raise ValueError(f"A has shape {own}, but the result is for {shape}")
    return _cut_plain(A, rows, cols) if found is None else found.cut(rows, cols)


def unwrap(name: str, A: Any, task: Task) -> tuple[Any, Labels | None]:
    """The cells and labels of another library's object. A warning is the only way to remark."""
    remarks = Remarks()
    try:
        found = interpret(remarks, A)
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise ValueError(f"{name}: {_with_advice(str(error))}") from None
    if found is None:
        return A, None
    if not is_sparse(found.values):
        remarks.doubts += [note for note in remarks.notes if note.startswith("columns left out")]
    remarks.doubts = list(map(_with_advice, remarks.doubts))
    remarks.warn(name)
    return found.values, found.labels


def _with_advice(message: str) -> str:
    return (
        f"{message} (options of bbqp.read_matrix, which takes a frame)"
        if "`" in message
        else message
    )
