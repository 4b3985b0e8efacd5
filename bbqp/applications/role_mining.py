"""Exact covers: with the fewest roles (the Boolean rank), or the fewest roles and assignments."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np

from bbqp._core import Deadline
from bbqp.applications.binary_input import binary_request, cells_of, first_factors
from bbqp.applications.factorization import Factorization
from bbqp.applications.own_run import RunOptions, check_run_options
from bbqp.applications.posing import Request, interruptible
from bbqp.factorization.assignments import search_roles, without_redundancy
from bbqp.factorization.cells import Cells
from bbqp.factorization.cover import search_cover
from bbqp.factorization.record import Outcome
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.problem.validation import count, is_sparse
from bbqp.results import relative_gap
from bbqp.runtime.base import salvaging
from bbqp.solver.options import SolveOptions

DENSE_FACTORS = 2**23  # entries of left and right, beyond which those of a sparse H are sparse
# Seconds for dropping redundant assignments: beyond a time limit, and without one.
PRUNING = 0.05, 2.0


@dataclass(frozen=True, eq=False, repr=False)
class BooleanRankResult(Factorization):
    """The `Factorization` that `boolean_rank` returns: `error`, `value` and `bound` are all 0.

    Attributes
    ----------
    rank_bound : int
        A proven lower bound on the Boolean rank.
    optimal : bool
        Whether `rank` has met `rank_bound`.
    history, bounds : list of (seconds, int)
        Each improvement of `rank`, and of `rank_bound`.
    left, right : ndarray or csr_array
        The factors, largest first. They are sparse if H is, and they would otherwise have more than
        2^23 entries.

    Examples
    --------
    >>> import bbqp
    >>> found = bbqp.boolean_rank([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> found.rank, found.gap, found.reconstruct().tolist()
    (2, 0.0, [[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    """

    rank_bound: int = field(kw_only=True)

    @property
    def gap(self) -> float:
        """The relative gap between `rank` and `rank_bound`."""
        return relative_gap(self.rank, self.rank_bound)

    def _headline(self) -> dict[str, object]:
        return {"rank": self.rank, "rank_bound": self.rank_bound}


@dataclass(frozen=True, eq=False, repr=False)
class Roles(Factorization):
    """The `Factorization` that `mine_roles` returns. It has no error.

    Attributes
    ----------
    left, right : ndarray or csr_array
        `left` assigns roles to users, and `right` gives each role its permissions. They are ordered
        and stored as in `BooleanRankResult`.
    bound, history
        These refer to `value`.

    Examples
    --------
    >>> import bbqp
    >>> roles = bbqp.mine_roles([[1, 1], [1, 1]])
    >>> roles.rank, roles.value, roles.factors
    (1, 5, [([0, 1], [0, 1])])
    """

    @property
    def value(self) -> int:
        """The number of roles, plus user assignments, plus permission assignments."""
        return self.rank + int(self.left.sum() + self.right.sum())

    def _headline(self) -> dict[str, object]:
        return {"value": self.value, "bound": self.bound, "rank": self.rank}


def _factors(request: Request, found: Outcome) -> tuple[Any, Any]:
    rows, cols = found.product()
    order = np.argsort(-1.0 * np.diff(rows.indptr) * np.diff(cols.indptr), kind="stable")
    left, right = rows[order].T.tocsr().astype(np.int64), cols[order].astype(np.int64)
    if not is_sparse(request.matrix) or sum(request.matrix.shape) * len(order) <= DENSE_FACTORS:
        left, right = left.toarray(), right.toarray()
    return left, right


def _roles(request: Request, found: Outcome) -> Roles:
    figures = found.status, request.elapsed(), found.rounds, found.history, request.labels
    (left, right), optimal = _factors(request, found), found.value == found.bound
    return Roles(left, right, 0, found.bound, optimal, *figures, bounds=found.bounds)


def _result(request: Request, found: Outcome) -> BooleanRankResult:
    left, right = _factors(request, found)
    optimal = found.value == found.bound
    figures = optimal, found.status, request.elapsed(), found.rounds, found.history, request.labels
    done: dict[str, Any] = {"share_done": 1.0, "time_left": 0.0} if optimal else {}
    return BooleanRankResult(
        left, right, 0, 0, *figures, bounds=found.bounds, rank_bound=int(found.bound), **done
    )


def _lean_cover(cells: Cells, **limits: Any) -> Outcome:
    """Find a cover with the fewest roles, and then drop its redundant assignments."""
    found, clock = search_cover(cells, **limits), limits["time_limit"]
    spare = clock.time_limit() - clock.elapsed() if clock.time_limit() is not None else PRUNING[1]
    with salvaging(lambda status: found._replace(status=status)):
        blocks = without_redundancy(cells, found.product(), Deadline(max(spare, PRUNING[0])))
    rank = blocks[0].shape[0]  # an unproven cover may have had a whole role to spare
    history = found.history + [(clock.elapsed(), rank)] * (rank < found.value)
    status = "optimal" if rank == found.bound else found.status
    return found._replace(product=lambda: blocks, value=rank, history=history, status=status)


@interruptible
def boolean_rank(
    H: MatrixLike, *, labels: LabelsLike | None = None, **options: Unpack[SolveOptions]
) -> BooleanRankResult:
    """Find the fewest blocks that cover all the ones of a 0/1 matrix and none of its zeros.

    Parameters
    ----------
    H : array_like, SciPy sparse matrix or DataFrame
        0, 1, or NaN for a cell that may be covered or not. A sparse H is never made dense.
    labels : pair of sequences, optional
        Names for the rows and the columns.
    **options
        The options of `solve`, from `method` on, where `target` and `cutoff` are ranks, and `start`
        is a `Factorization` or a pair (left, right) that has no error. `keep` and `checkpoint` are
        refused.

    Returns
    -------
    BooleanRankResult
        An exact cover, with a lower bound on the rank. If time allowed, no block has a row or
        column that the cover could do without.

    Examples
    --------
    >>> found = boolean_rank([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> found.rank, found.rank_bound, found.optimal
    (2, 2, True)
    """
    request = binary_request("boolean_rank", H, labels, options)
    keep, checkpoint = request.options.pop("keep", 1), request.options.pop("checkpoint", None)
    if keep != 1 or checkpoint is not None:
        raise ValueError("boolean_rank takes neither keep nor checkpoint; resume with start=result")
    cells, start = cells_of(request.matrix), request.options.pop("start", None)
    if start is not None:
        start = cells.classes(*first_factors(start, cells.marks.shape))
        if start is None:
            raise ValueError("start must have no error")
    return request.solve(cells, partial(_result, request), _lean_cover, start=start)


@interruptible
def mine_roles(
    H: MatrixLike,
    *,
    max_roles_per_user: int | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[RunOptions],
) -> Roles:
    """Find roles that grant exactly the ones of a 0/1 matrix, with few roles and assignments.

    Parameters
    ----------
    H : array_like, SciPy sparse matrix or DataFrame
        A row for each user and a column for each permission. A cell that is NaN may be granted or
        not.
    max_roles_per_user : int, optional
        At least 1. Any cap can be met, since each user could have a role of their own.
    labels : pair of sequences, optional
        Names for the users and the permissions.
    **options
        `time_limit`, `max_rounds`, `rng` and `callback`, as in `solve`. `workers` is accepted, but
        the search runs on one thread. The other options of `solve`, except `parameters`, are
        refused.

    Returns
    -------
    Roles
        An exact cover within the cap, whatever the limits. It is seldom proven to be the smallest.

    Examples
    --------
    >>> found = mine_roles([[1, 1, 1, 0], [1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 0, 1]])
    >>> found.value, found.factors
    (11, [([0, 1, 2], [0, 1, 2]), ([2, 3], [3])])
    """
    check_run_options("mine_roles", options)
    request, cap = binary_request("mine_roles", H, labels, {**options}), max_roles_per_user
    most = math.inf if cap is None else count("max_roles_per_user", cap, 1)
    return request.solve(cells_of(request.matrix), partial(_roles, request), search_roles, cap=most)
