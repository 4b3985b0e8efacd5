"""A graph as the kernels take it: a bit matrix if it is dense, and adjacency lists otherwise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline, Matrix
from bbqp.biclique._maximal import MaximalBicliques
from bbqp.biclique._subgraph import transposed
from bbqp.biclique.limits import Limits
from bbqp.biclique.model import BicliqueModel
from bbqp.problem.storage import Lists, blocks, store
from bbqp.problem.types import Vector

# From this share of edges, one bit matrix serves a graph without weights better than a subgraph
# around each vertex. Set on benchmarks/test_bicliques.py. A checkpoint's nodes depend on it.
BITS_FROM = 0.125


class KernelGraph(NamedTuple):
    """The graph for the kernels. Each pair is (rows, columns).

    Adjacency lists number the vertices by decreasing degree.
    """

    shape: tuple[int, int]
    limits: Limits
    edges: int
    weighted: bool  # if not, the kernels count edges
    heaviest: int  # at least 1, and at least every weight that the kernels see
    roots: tuple[Vector, ...]  # the vertices that have enough neighbours, by falling degree
    bits: tuple[Vector, ...] | None
    lists: tuple[Lists, ...] | None


def _bits(Q: Matrix) -> tuple[Vector, Vector]:
    octets = np.zeros((Q.m, (Q.n + 63) // 64 * 8), np.uint8)
    data = Q.array(bool).toarray() if Q.sparse else Q.data
    for part in blocks(data):
        octets[part, : (Q.n + 7) // 8] = np.packbits(data[part] != 0, axis=1, bitorder="little")
    rows = octets.view("<u8").astype(np.uint64, copy=False)
    return rows, transposed(rows, Q.n)


def _lists(Q: Matrix, orders: list[Vector], weighted: bool) -> tuple[Lists, ...]:
    from scipy.sparse import csr_array

    by_cols = csr_array(Q.array())[orders[0]].tocsc()[:, orders[1]]
    return tuple(
        (A.indptr.astype(np.int64), A.indices.astype(np.int32, copy=False), weights)
        for A in (by_cols.tocsr(), by_cols)  # converting sorts the indices
        for weights in [(A.data if weighted else A.data[:0]).astype(np.int64)]
    )


def _degrees(model: BicliqueModel) -> list[Vector]:
    Q = model.matrix
    if not model.weighted:
        return [sums.astype(np.int64) // Q.largest for sums in (Q.row_positive, Q.col_positive)]
    if Q.sparse:
        return [np.diff(Q.indptr), np.bincount(Q.indices, minlength=Q.n)]
    return [np.count_nonzero(Q.data, axis=1 - side) for side in (0, 1)]


def _falling(degrees: Vector) -> Vector:
    """The indices in order of decreasing degree. Keys of 16 bits get NumPy's radix sort."""
    keys = (degrees.max() - degrees).astype(np.min_scalar_type(degrees.max()))
    return np.argsort(keys, kind="stable").astype(np.int32)


class Layout:
    """A model's KernelGraph, the map to its original vertices, and a bound for each root."""

    def __init__(self, model: BicliqueModel) -> None:
        Q, limits, weighted = model.matrix, model.limits, model.weighted
        # The weight of 1 in the kernels' values.
        self.model, self.unit = model, 1 if weighted else int(Q.largest)
        degrees = _degrees(model)
        orders = [_falling(each) for each in degrees]
        self.degrees = [each[order] for each, order in zip(degrees, orders, strict=True)]
        counts = [np.count_nonzero(degrees[side] >= limits.sizes[1 - side].low) for side in (0, 1)]
        places = [np.arange(len(order), dtype=np.int32) for order in orders]
        dense = not weighted and model.edges >= BITS_FROM * Q.m * Q.n
        self.names: list[Vector] = places if dense else orders
        ranked = orders if dense else places
        self.graph = KernelGraph(
            (Q.m, Q.n),
            limits,
            model.edges,
            weighted,
            max(int(Q.data.max()), 1) if weighted else 1,
            tuple(each[:count] for each, count in zip(ranked, counts, strict=True)),
            _bits(Q) if dense else None,
            None if dense else _lists(Q, orders, weighted),
        )
        # Branching on either side reaches every balanced biclique, so take the one with fewer
        # roots.
        sides = [int(counts[1] < counts[0])] if limits.balanced else [0, 1]
        self.bounds = {side: self._root_bounds(side) for side in sides}

    def _root_bounds(self, side: int) -> Vector:
        """For each root, a bound on the bicliques whose last vertex it is, on their smaller side.

        The r-th root is last only in bicliques of at most r rows, whose columns are among its
        neighbours.
        """
        graph, (own, other) = self.graph, (self.graph.limits.sizes[side ^ s] for s in (0, 1))
        count = len(graph.roots[side])
        width = np.minimum(self.degrees[side][:count], other.high)
        height = np.minimum(np.minimum(np.arange(1, count + 1), own.high), width)
        bounds = height * (height if graph.limits.balanced else width)
        if graph.lists is not None and graph.weighted and count:
            starts, neighbours, _ = graph.lists[side]
            Q = self.model.matrix
            gains = (Q.row_positive if side else Q.col_positive)[self.names[1 - side]]
            reach = np.add.reduceat(
                gains.astype(np.int64)[neighbours[: starts[count]]], starts[:count]
            )
            bounds = np.minimum(np.minimum(bounds, 2**61 // graph.heaviest) * graph.heaviest, reach)
        return np.where(height >= own.low, bounds, self.model.nothing)

    def side_bound(self, side: int) -> int:
        return int(self.bounds[side].max(initial=self.model.nothing)) * self.unit


def list_maximal(Q: Matrix, limits: Limits, deadline: Deadline) -> MaximalBicliques:
    """The maximal bicliques of a 0/1 matrix that have an edge and an allowed size."""
    degrees = [sums.astype(np.int64) for sums in (Q.row_positive, Q.col_positive)]
    # The listing branches on rows, and visits a pair of rows once for each shared column.
    swapped = bool(degrees[0] @ degrees[0] < degrees[1] @ degrees[1])
    if swapped:
        Q, limits = Q.transposed(), limits._replace(sizes=limits.sizes.transposed())
    own, edges = degrees[swapped], int(degrees[0].sum())
    order, bits, lists = _falling(own), None, None
    if edges >= BITS_FROM * Q.m * Q.n:
        order = order[::-1].copy()
        bits = _bits(store("W", Q.array()[order]))
    else:
        lists = _lists(Q, [order, np.arange(Q.n)], False)
    roots = (np.flatnonzero(own[order] >= limits.sizes[1].low),)
    graph = KernelGraph((Q.m, Q.n), limits, edges, False, 1, roots, bits, lists)
    return MaximalBicliques(graph, deadline, order, swapped)
