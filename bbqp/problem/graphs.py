"""Split a graph's vertices into the two sides of a bipartite problem."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_LONGEST_CYCLE_SHOWN = 15


class NotBipartite(ValueError):
    """The graph has an odd cycle, so its vertices cannot be split into rows and columns.

    Attributes
    ----------
    cycle : list
        The cycle's vertices, in order.

    Examples
    --------
    >>> import bbqp, io
    >>> triangle = io.StringIO("a b\\nb c\\nc a")
    >>> try:
    ...     bbqp.read_matrix(triangle, "edges", undirected=True)
    ... except bbqp.NotBipartite as error:
    ...     print(sorted(error.cycle))
    ['a', 'b', 'c']
    """

    def __init__(self, cycle: Sequence[Hashable]) -> None:
        super().__init__(cycle)
        self.cycle = list(cycle)

    def __str__(self) -> str:
        if len(self.cycle) == 1:
            return f"the graph is not bipartite: vertex {self.cycle[0]!r} has a loop, an odd cycle"
        stops = [repr(vertex) for vertex in self.cycle[:_LONGEST_CYCLE_SHOWN]]
        if len(self.cycle) > _LONGEST_CYCLE_SHOWN:
            stops.append(f"... ({len(self.cycle)} vertices in all)")
        path = " - ".join([*stops, stops[0]])
        return f"the graph is not bipartite: it has the odd cycle {path}"


def two_colour(
    count: int, heads: ArrayLike, tails: ArrayLike, names: Sequence[Hashable] | None = None
) -> NDArray[np.bool_]:
    """Colour the vertices so that every edge joins a False to a True.

    Parameters
    ----------
    count : int
        The number of vertices.
    heads, tails : array_like of int
        The ends of each edge, in ``range(count)``.
    names : sequence, optional
        The vertices' names in the error message. By default, their indices.

    Returns
    -------
    ndarray of bool
        The colour of each vertex. The first vertex of each component is False.

    Raises
    ------
    NotBipartite
        A ValueError that shows an odd cycle.

    Examples
    --------
    >>> two_colour(4, [0, 1], [1, 2]).tolist()
    [False, True, False, False]
    """
    from scipy.sparse.csgraph import connected_components

    u, v = np.asarray(heads, dtype=np.int64), np.asarray(tails, dtype=np.int64)
    if count == 0:
        return np.zeros(0, dtype=bool)
    # The bipartite double cover: each vertex has a copy for each colour, and edges join copies of
    # opposite colour. A vertex's two copies are connected exactly when its component has an odd
    # cycle.
    cover = _adjacency(2 * count, np.concatenate([u, v]), np.concatenate([v, u]) + count)
    component = connected_components(cover, directed=False)[1]
    first_copy = np.unique(component, return_index=True)[1][component]
    if_false, if_true = first_copy[:count], first_copy[count:]
    clashes = np.flatnonzero(if_false == if_true)
    if clashes.size:
        cycle = _odd_cycle(count, u, v, int(clashes[0]))
        raise NotBipartite(cycle if names is None else [names[vertex] for vertex in cycle])
    return if_false > if_true


def biadjacency(
    count: int, heads: NDArray[Any], tails: NDArray[Any], weights: NDArray[Any], names: Any = None
) -> tuple[Any, NDArray[np.intp], NDArray[np.intp]]:
    """A bipartite graph's weights as a matrix, and the vertices of its rows and of its columns."""
    from scipy import sparse

    colours = two_colour(count, heads, tails, names)
    places = np.where(colours, colours.cumsum(), (~colours).cumsum()) - 1
    turned = colours[heads]
    ends = places[np.where(turned, tails, heads)], places[np.where(turned, heads, tails)]
    rows, cols = np.flatnonzero(~colours), np.flatnonzero(colours)
    return sparse.coo_array((weights, ends), shape=(len(rows), len(cols))), rows, cols


def _adjacency(count: int, u: NDArray[np.int64], v: NDArray[np.int64]) -> Any:
    from scipy import sparse

    # csr_matrix, unlike csr_array, narrows its indices to the int32 that csgraph needs.
    return sparse.csr_matrix((np.ones(len(u)), (u, v)), shape=(count, count))


def _odd_cycle(count: int, u: NDArray[np.int64], v: NDArray[np.int64], root: int) -> list[int]:
    """Find an odd cycle: an edge within one BFS level, plus the paths to its common ancestor."""
    from scipy.sparse.csgraph import dijkstra

    depth, parent = dijkstra(
        _adjacency(count, u, v),
        directed=False,
        indices=root,
        unweighted=True,
        return_predecessors=True,
    )
    edge = np.argmin(np.where(depth[u] == depth[v], depth[u], np.inf))
    left, right = [int(u[edge])], [int(v[edge])]
    while left[-1] != right[-1]:
        left.append(int(parent[left[-1]]))
        right.append(int(parent[right[-1]]))
    return left[::-1] + right[:-1]
