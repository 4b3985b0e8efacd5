"""The Boolean rank: role mining, or the biclique cover number."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np

from bbqp.applications.binary_input import binary_request, cells_of, first_factors
from bbqp.applications.factorization import Factorization
from bbqp.applications.posing import Request, interruptible
from bbqp.factorization.cover import search_cover
from bbqp.factorization.record import Outcome
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.problem.validation import is_sparse
from bbqp.results import relative_gap
from bbqp.solver.options import SolveOptions

DENSE_FACTORS = 2**23  # entries of left and right, beyond which those of a sparse H are sparse


@dataclass(frozen=True, eq=False, repr=False)
class BooleanRankResult(Factorization):
    """A Factorization with no error, so that `error`, `value` and `bound` are 0.

    Attributes
    ----------
    rank_bound
        No product of a lower rank is without error.
    optimal, gap
        Of `rank` beside `rank_bound`.
    history, bounds : list of (seconds, int)
        Each improvement of those two.
    left, right
        The largest factor comes first. They are csr_arrays if H is sparse and they would have more
        than 2**23 entries.
    """

    rank_bound: int = field(kw_only=True)

    @property
    def gap(self) -> float:
        return relative_gap(self.rank, self.rank_bound)

    def _headline(self) -> dict[str, object]:
        return {"rank": self.rank, "rank_bound": self.rank_bound}


def _result(request: Request, found: Outcome) -> BooleanRankResult:
    rows, cols = found.product()
    order = np.argsort(-1.0 * np.diff(rows.indptr) * np.diff(cols.indptr), kind="stable")
    left, right = rows[order].T.tocsr().astype(np.int64), cols[order].astype(np.int64)
    if not is_sparse(request.matrix) or sum(request.matrix.shape) * len(order) <= DENSE_FACTORS:
        left, right = left.toarray(), right.toarray()
    optimal = found.value == found.bound
    figures = optimal, found.status, request.elapsed(), found.rounds, found.history, request.labels
    done: dict[str, Any] = {"share_done": 1.0, "time_left": 0.0} if optimal else {}
    return BooleanRankResult(
        left, right, 0, 0, *figures, bounds=found.bounds, rank_bound=int(found.bound), **done
    )


@interruptible
def boolean_rank(
    H: MatrixLike, *, labels: LabelsLike | None = None, **options: Unpack[SolveOptions]
) -> BooleanRankResult:
    """The fewest blocks that cover all the ones of a 0/1 matrix and none of its zeros.

    Parameters
    ----------
    H : array_like, SciPy sparse matrix or DataFrame
        0, 1, or NaN for a cell that may be covered or not. A sparse H is never filled in.
    **options
        Those of `solve`, with `target` a rank, and `start` a Factorization or a pair (left, right)
        that has no error. `keep` and `checkpoint` are refused.

    Examples
    --------
    >>> found = boolean_rank([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> found.rank, found.rank_bound, found.optimal
    (2, 2, True)
    """
    request = binary_request("boolean_rank", H, labels, options)
    keep, checkpoint = request.options.pop("keep", 1), request.options.pop("checkpoint", None)
    if keep != 1 or checkpoint is not None:
        raise ValueError("boolean_rank takes neither keep nor checkpoint; go on with start=result")
    cells, start = cells_of(request.matrix), request.options.pop("start", None)
    if start is not None:
        start = cells.classes(*first_factors(start, cells.marks.shape))
        if start is None:
            raise ValueError("start must have no error")
    return request.solve(cells, partial(_result, request), search_cover, start=start)
