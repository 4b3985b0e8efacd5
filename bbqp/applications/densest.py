"""The densest subgraph, by Dinkelbach's iteration over minimum cuts.

Is any subgraph denser than λ? That is the program with Q = W and c = d = -λ, which one minimum cut
solves because Q ≥ 0. Its answer sets the next λ, and the next cut goes on from the same flow.
A vertex whose degree is below λ is dropped without a cut.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from bbqp.applications.binary_input import require_cells
from bbqp.applications.own_run import RequestRun, RunOptions, check_run_options, data_frame
from bbqp.applications.posing import Request, interruptible
from bbqp.problem.model import Model
from bbqp.problem.types import LabelsLike, MatrixLike, Vector
from bbqp.problem.validation import choose, is_sparse
from bbqp.relaxation._flow import Network
from bbqp.results import Result, Solution

MASS_BITS = 58  # of the integer weights of the flow
ROUNDING = 2.0**-30  # more than the relative error of any float sum here
WORTH_PEELING = 0.02  # the least share of the vertices that is dropped by degree, before a cut


@dataclass(frozen=True, eq=False, repr=False)
class DensestSubgraph(Result):
    """The `Result` of `densest_subgraph`.

    Attributes
    ----------
    value, bound : float
        Weight / (rows + columns), and an upper bound on that ratio for any subgraph.

    Examples
    --------
    >>> import bbqp
    >>> W = [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    >>> bbqp.densest_subgraph(W).block(W)
    [[1, 1], [1, 1]]
    """

    def summary(self) -> Any:
        """Tabulate the result.

        Returns
        -------
        pandas.DataFrame
            One row, with the density, its bound, the size and the labels.
        """
        members = {"rows": self.row_labels, "cols": self.col_labels}
        return data_frame([self._summary() | members])


class _DensestRun(RequestRun[DensestSubgraph]):
    def __init__(self, request: Request, W: Any) -> None:
        super().__init__(request)
        self.W, self.chosen = W, np.zeros(sum(W.shape), np.int64)  # the rows, then the columns
        self.value, self.bound, self.tolerance = 0.0, math.inf, 0.0

    def result(self, status: str) -> DensestSubgraph:
        x, y = np.split(self.chosen, self.W.shape[:1])
        bound = self.value if status == "optimal" else max(self.bound, self.value)
        figures = status == "optimal", status, self.elapsed(), self.rounds, list(self.history)
        more = [*self.bounds, (self.elapsed(), bound)], [Solution(x, y, self.value)]
        return DensestSubgraph(
            x, y, self.value, bound, *figures, *more, self.request.labels, tolerance=self.tolerance
        )

    def _offer(self, vertices: Vector, weight: float, bound: float) -> None:
        chosen, value = (
            np.bincount(vertices, minlength=len(self.chosen)),
            weight / max(len(vertices), 1),
        )
        if bound < self.bound:
            self.bound = bound * (1 + ROUNDING)
            self.bounds.append((self.elapsed(), self.bound))
        if value >= self.value:  # each is denser than the last, though a float may not show it
            self.chosen = chosen
        if value > self.value or not self.history:
            self.value = value
            self.history.append((self.elapsed(), value))
            self.call_back()

    def search(self) -> str:
        W, vertices = self.W, np.arange(len(self.chosen))
        if not W.data.any():
            self._offer(vertices[:0], 0, 0)
            return "optimal"
        while True:
            degrees, weight = [W.sum(1), W.sum(0)], float(W.data.sum())
            # The weight is at most the largest degree of a side, times that side's size.
            a, b = (float(each.max()) for each in degrees)
            self._offer(vertices, weight, a / (a + b) * b)
            self.count_round()
            kept = [each >= self.value * (1 - ROUNDING) for each in degrees]
            if sum(map(np.count_nonzero, kept)) > (1 - WORTH_PEELING) * len(vertices):
                return self._cut(W, vertices)
            W, vertices = (
                W[np.flatnonzero(kept[0])][:, np.flatnonzero(kept[1])],
                vertices[np.concatenate(kept)],
            )

    def _cut(self, W: Any, vertices: Vector) -> str:
        """Each edge gives half of its weight to each end, and the flow moves it between them.

        If no vertex is left with more than λ, no subgraph is denser. Weights and λ are rounded up
        to a grid. Integer weights give densities 1 / size² apart, so a finer grid loses nothing.
        """
        shift, (m, _) = MASS_BITS - math.frexp(W.data.sum())[1], W.shape
        G = type(W)(
            (np.ceil(np.ldexp(W.data, shift)).astype(np.int64), W.indices, W.indptr), W.shape
        )
        excess, inside, level = (
            np.zeros(2 * len(vertices), np.int64),
            np.ones(len(vertices), bool),
            0,
        )
        excess[::2] = np.concatenate([G.sum(1), G.sum(0)])  # the odd nodes, complements, stay idle
        network = Network(Model.build(G).matrix, excess, 0, False, self.deadline())
        while True:
            x, y, size = inside[:m], inside[m:], int(np.count_nonzero(inside))
            rise = -(-2 * int((G @ y)[x].sum()) // size) - level
            excess[::2] -= rise
            level += rise
            source_side = network.source_side()
            if source_side is None:
                return "time_limit"
            if excess.max() <= 0:
                break
            inside, bound = source_side[::2], math.ldexp(level + int(excess.max()), -shift - 1)
            self._offer(vertices[inside], float((W @ inside[m:])[inside[:m]].sum()), bound)
            self.count_round()
        if (self.W.data % 1).any() or len(vertices) ** 2 > 2.0**shift or self.W.data.sum() > 2**53:
            self.tolerance = math.ldexp(math.sqrt(W.nnz) + 1, -shift) + ROUNDING * self.value
        return "optimal"


@interruptible
def densest_subgraph(
    W: MatrixLike,
    *,
    weighting: str | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[RunOptions],
) -> DensestSubgraph:
    """Find the densest subgraph of a bipartite graph, with the most weight per vertex, exactly.

    Parameters
    ----------
    W : array_like, SciPy sparse matrix or DataFrame
        The weights of the edges, at least 0. A sparse matrix stays sparse.
    weighting : {None, "log-degree"}
        "log-degree" multiplies column j by 1 / log(its sum + 5), as Fraudar does, so that edges to
        popular columns count for less.
    labels : pair of sequences, optional
        Names for the rows and the columns.
    **options
        `time_limit`, `max_rounds` and `callback`, as in `solve`. `rng` and `workers` are accepted,
        and do not change the answer. The other options of `solve`, except `parameters`, are
        refused.

    Returns
    -------
    DensestSubgraph
        `value` is weight / (rows + columns). A graph with no edges gives the empty subgraph.

    References
    ----------
    Goldberg, "Finding a maximum density subgraph", UCB/CSD-84-171, 1984.
    Hooi, Song, Beutel, Shah, Shin and Faloutsos, "FRAUDAR", KDD 2016.

    Examples
    --------
    >>> found = densest_subgraph([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    >>> found.value, found.rows.tolist(), found.cols.tolist(), found.optimal
    (1.0, [0, 1], [0, 1], True)
    """
    from scipy.sparse import csr_array

    check_run_options("densest_subgraph", options)
    request = Request("densest_subgraph", "W", W, labels, {**options}, task="relation")
    A = request.matrix
    require_cells("W", A, (A.data if is_sparse(A) else A) < 0, "at least 0")
    A = csr_array(A.astype(np.float64))
    if not A.data.max(initial=0) < 2.0**1000 / max(A.nnz, 1):
        raise ValueError("the weights in W are near the limit of 2^1000; scale them down")
    if weighting is not None:
        choose("weighting", weighting, ("log-degree",))
        A.data /= np.log(A.sum(0) + 5)[A.indices]
    run = _DensestRun(request, A)
    return run.execute(run.search)
