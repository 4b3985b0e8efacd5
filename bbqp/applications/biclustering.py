"""The significant blocks of a table or a graph, with no threshold and no count to choose."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from bbqp._core import Deadline
from bbqp.applications.binary_input import dense, require_cells, with_nan
from bbqp.applications.nulls.block import SIGNIFICANT, Block, Null
from bbqp.applications.nulls.degree import DegreeNull, DegreeParameters
from bbqp.applications.nulls.gaussian import GaussianNull, GaussianParameters
from bbqp.applications.own_run import RequestRun, RunOptions, check_run_options, data_frame
from bbqp.applications.posing import Request, interruptible
from bbqp.problem import validation
from bbqp.problem.labels import Labels
from bbqp.problem.summary import Summarised
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.results import Halt, Indices, Result, ResultList
from bbqp.runtime.tasks import Tasks

DENSE_CELLS = 2**26  # the largest sparse table that the Gaussian null makes dense
UNCONFIRMED = 0.25  # the patience used up by a batch whose best block fails the shuffle test


@dataclass(frozen=True, eq=False, repr=False)
class Bicluster(Summarised):
    """A statistically significant block, as `biclusters` finds it.

    Attributes
    ----------
    rows, cols : ndarray of int64
        Its indices, in increasing order.
    sign : int
        1 if its cells are higher than the background, -1 if lower, and 0 if it has rows of both
        kinds.
    score : float
        Under the null model, the probability that any block scores as much is at most exp(-score).
    mean : float
        The mean of its known cells, in the table's own units. In a graph, this is its density.
    row_signs : ndarray of int64
        1 or -1 for each of `rows`.
    shape, labels
        Those of the whole table.

    Examples
    --------
    >>> import bbqp, numpy as np
    >>> A = np.random.default_rng(0).normal(size=(60, 40))
    >>> A[:6, :5] += 5
    >>> (found,) = bbqp.biclusters(A, rng=0)
    >>> found.sign, found.block(A).shape
    (1, (6, 5))
    """

    rows: Indices
    cols: Indices
    sign: int
    score: float
    mean: float
    row_signs: Indices
    shape: tuple[int, int]
    labels: Labels | None

    row_labels, col_labels, block = (vars(Result)[k] for k in ("row_labels", "col_labels", "block"))

    @property
    def x(self) -> Indices:
        """The integer 1 for each of `rows`, and 0 elsewhere. To index a table, use `rows`."""
        return np.bincount(self.rows, minlength=self.shape[0])

    @property
    def y(self) -> Indices:
        """The integer 1 for each of `cols`, and 0 elsewhere."""
        return np.bincount(self.cols, minlength=self.shape[1])

    def _summary(self) -> dict[str, Any]:
        mean = float(f"{self.mean:.4g}")
        sizes = {"n_rows": len(self.rows), "n_cols": len(self.cols)}
        return sizes | {"sign": self.sign, "score": round(self.score, 1), "mean": mean}


class Biclusters(ResultList[Bicluster]):
    """The list of `Bicluster` that `biclusters` returns, best first.

    Attributes
    ----------
    status : str
        "complete", or the limit that cut the list short.

    Examples
    --------
    >>> import bbqp, numpy as np
    >>> A = np.random.default_rng(0).normal(size=(60, 40))
    >>> A[:6, :5] += 5
    >>> found = bbqp.biclusters(A, rng=0)
    >>> found.status, found.summary()[["n_rows", "n_cols"]].to_numpy().tolist()
    ('complete', [[6, 5]])
    """

    def summary(self) -> Any:
        """Tabulate the blocks.

        Returns
        -------
        pandas.DataFrame
            A row for each block, with its size, sign, score, mean and labels.
        """
        names = ["n_rows", "n_cols", "sign", "score", "mean", "rows", "cols"]
        records = [
            [len(b.rows), len(b.cols), b.sign, b.score, b.mean, b.row_labels, b.col_labels]
            for b in self
        ]
        return data_frame(records, columns=names)


def _null(A: Any, kind: str, table: GaussianParameters, graph: DegreeParameters) -> Null | None:
    """None for a matrix with nothing but zeros and missing cells."""
    from scipy.sparse import csr_array

    stored = A.data if validation.is_sparse(A) else A
    if not ((stored != 0) & (stored == stored)).any():
        return None
    if kind == "gaussian":
        return GaussianNull(dense(A), table)
    return DegreeNull(csr_array(A.astype(np.float64)), graph)


def score_columns(A: Any, kind: str, found: Biclusters) -> float:
    """The total score of these blocks' columns in another table, each with its best rows there."""
    null, total = _null(A, kind, GaussianParameters(), DegreeParameters()), 0.0
    for each in found:
        if null and (block := null.best_rows(each.cols)).score > 0:
            null, total = null.without(block), total + block.score
    return total


def _search(null: Null, deadline: Deadline, job: tuple[int, int]) -> Block:
    return null.search(deadline, *job)


class _BiclusterRun(RequestRun[Biclusters]):
    """Take the best block, add its effect to the null model, and search again."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.found = list[Bicluster]()
        # Significant blocks not yet reported, by score, each with the number of blocks that had
        # been removed when it was scored.
        self.pool: dict[float, tuple[Block, int]] = {}
        self.removed = 0

    def result(self, status: str) -> Biclusters:
        return Biclusters(sorted(self.found, key=lambda block: -block.score), status)

    def salvage(self, status: str) -> Biclusters:
        return self.result(status)

    def _keep(self, block: Block) -> None:
        if block.score > SIGNIFICANT:
            self.pool[block.score] = block, self.removed

    def _best(self, null: Null) -> Block | None:
        """Scores seldom rise as blocks are removed, so only the leaders are polished again."""
        while self.pool:
            block, removed = self.pool.pop(max(self.pool))
            if removed == self.removed:
                return null.finish(block, self.deadline())
            if self.remaining():
                self._keep(null.polish(block, self.deadline()))
        return None

    def _report(self, block: Block) -> None:
        A, labels = self.request.matrix, self.request.labels
        cells = A[block.rows][:, block.cols].astype(np.float64)
        stored = cells.data if validation.is_sparse(cells) else cells
        mean = float(np.nansum(stored / (math.prod(cells.shape) - np.isnan(stored).sum())))
        sign = int(block.signs.min() + block.signs.max()) // 2
        figures = sign, block.score, mean, block.signs, A.shape, labels
        rows, cols = block.rows.astype(np.int64), block.cols.astype(np.int64)
        self.found.append(Bicluster(rows, cols, *figures))
        self.call_back()

    def search(self, kind: str, count: float) -> str:
        self.check(rounds=True)
        tuning = self.tuning(GaussianParameters), self.tuning(DegreeParameters)
        null, idle = _null(self.request.matrix, kind, *tuning), 0.0
        while null and idle < null.patience:
            jobs = [(self.rounds + k, self.seed()) for k in range(null.batch)]
            try:
                Tasks(self, null).run_rounds(_search, jobs, lambda _, block: self._keep(block))
                self.check()
                limit = None
            except Halt as halt:  # what the rounds so far have found is still reported
                limit = halt
            block = self._best(null)
            if block is None or block.score <= SIGNIFICANT:
                idle += 1
            elif null.confirms(block):
                self._report(block)
                idle = 0
            else:
                idle += UNCONFIRMED
            if limit:
                raise limit
            self.check()
            if len(self.found) == count:
                break
            if block is not None:
                null, self.removed = null.without(block), self.removed + 1
        return "complete"


@interruptible
def biclusters(
    A: MatrixLike,
    count: int | None = None,
    *,
    null: str = "gaussian",
    labels: LabelsLike | None = None,
    **options: Unpack[RunOptions],
) -> Biclusters:
    """Find the statistically significant blocks of a table or a graph, best first.

    Parameters
    ----------
    A : array_like, SciPy sparse matrix or DataFrame
        The table, with all cells in the same unit. NaN is a missing cell, or in a graph, no edge.
    count : int, optional
        The most blocks to find. By default the list ends when no significant one is found.
    null : {"gaussian", "degree"}, default "gaussian"
        The null model. "gaussian" finds blocks whose cells are high, low or, row by row, either,
        among independent cells with one mean and one variance. "degree" finds blocks with more
        edges than the degrees of their rows and columns explain. It takes weights of at least 0,
        and keeps a sparse matrix sparse.
    labels : pair of sequences, optional
        Names for the rows and the columns.
    **options
        `time_limit`, `max_rounds`, `rng`, `workers` and `callback`, as in `solve`. Its other
        options, except `parameters`, are refused.

    Returns
    -------
    Biclusters
        A list of Bicluster. Each is scored on what the blocks found before it leave unexplained.
        Under the null, the list is empty at least 19 times in 20.

    References
    ----------
    Shabalin, Weigman, Perou and Nobel, "Finding large average submatrices in high dimensional
    data", Annals of Applied Statistics 3(3), 2009.

    Examples
    --------
    >>> A = np.random.default_rng(0).normal(size=(60, 40))
    >>> A[:6, :5] -= 5
    >>> [(each.rows.tolist(), each.cols.tolist(), each.sign) for each in biclusters(A, rng=0)]
    [([0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4], -1)]
    """
    check_run_options("biclusters", options)
    graph = validation.choose("null", null, ("gaussian", "degree")) == "degree"
    task: Any = "relation" if graph else "numbers"
    request = Request("biclusters", "A", with_nan(A), labels, {**options}, finite=False, task=task)
    most = math.inf if count is None else validation.count("count", count, 1)
    table, sparse = request.matrix, validation.is_sparse(request.matrix)
    stored = table.data if sparse else table
    require_cells("A", table, np.isinf(stored), "finite or NaN")
    if graph:
        require_cells("A", table, stored < 0, "at least 0 for null='degree'")
    elif sparse and math.prod(table.shape) > DENSE_CELLS:
        raise ValueError("this sparse matrix is too large to make dense; pass null='degree'")
    run = _BiclusterRun(request)
    return run.execute(lambda: run.search(null, most))
