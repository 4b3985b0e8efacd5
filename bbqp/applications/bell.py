"""The local bound of a Bell inequality with two parties and two outcomes.

It is the best value of a deterministic strategy, which gives each setting one outcome.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, Unpack, get_args

import numpy as np

from bbqp.applications.posing import Request, interruptible
from bbqp.problem import Problem
from bbqp.problem.labels import brought
from bbqp.problem.model import Vector
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.problem.validation import (
    INTEGER_LIMIT,
    as_array,
    choose,
    is_sparse,
    require_finite,
    too_large,
)
from bbqp.results import Indices, Result
from bbqp.solver.options import SolveOptions

Notation = Literal["correlators", "marginals", "collins-gisin", "probabilities"]
NOTATIONS: tuple[str, ...] = get_args(Notation)
MOST_ROUNDING = 2.0**-30  # of a strategy's terms, that a proof on floats may leave open


@dataclass(frozen=True, eq=False, repr=False)
class LocalBoundResult(Result):
    """A Result with the best strategy, `a` and `b`, in the terms of its `notation`.

    For correlators and marginals they are +1 or -1. For Collins-Gisin they are the probabilities,
    1 or 0, of the outcome that the table is written for. For probabilities they are the outcomes.
    `rows` and `cols` are the settings where they are 1.
    """

    notation: str = field(default="correlators", repr=False, kw_only=True)

    @property
    def signed(self) -> bool:
        """Are `a` and `b` +1 and -1, and not 1 and 0?"""
        return self.notation in ("correlators", "marginals")

    @property
    def a(self) -> Indices:
        return 2 * self.x - 1 if self.signed else self.x

    @property
    def b(self) -> Indices:
        return 2 * self.y - 1 if self.signed else self.y


def _bordered(request: Request, notation: str) -> Problem:
    """(1, a)' M (1, b)"""
    M = request.matrix
    if 0 in M.shape:
        raise ValueError(f"M needs a first row and column for the marginals, but is {M.shape}")
    top, left = (
        (part.toarray() if is_sparse(part) else part).ravel() for part in (M[:1], M[:, :1])
    )
    labels = request.labels and (brought(request.labels[0][1:]), brought(request.labels[1][1:]))
    build = Problem.from_spins if notation == "marginals" else Problem
    return build(M[1:, 1:], left[1:], top[1:], offset=top[0].item(), labels=labels)


def _as_probabilities(M: Any) -> Vector:
    """int64 if its numbers are whole, and otherwise float64."""
    M = as_array("M", getattr(M, "values", M) if hasattr(M, "notes") else M)
    if M.ndim != 4:
        raise ValueError(f"M must have the four axes [a, b, x, y], but has shape {M.shape}")
    if M.shape[:2] != (2, 2):
        hint = "; if its last two axes are the outcomes, move them to the front"
        raise ValueError(
            f"M[a, b, x, y] has {M.shape[0]} and {M.shape[1]} outcomes, but only two outcomes a "
            f"setting are supported{hint * (M.shape[2:] == (2, 2))}"
        )
    require_finite("M", M)
    mass = np.abs(M / INTEGER_LIMIT, dtype=np.float64).sum()
    if M.dtype.kind != "f" and mass >= 1:
        raise too_large("M")
    whole = M.dtype.kind != "f" or (mass < 1 / 4 and not (M % 1).any())
    return M.astype(np.int64 if whole else np.float64)


def _from_probabilities(M: Vector, request: Request) -> Problem:
    """With the outcomes as variables, each pair of settings adds a bilinear form in them."""
    (neither, second), (first, both) = M
    Q = (both - first) - (second - neither)
    c, d = (first - neither).sum(1), (second - neither).sum(0)
    return Problem(Q, c, d, offset=neither.sum().item(), labels=request.labels)


def _on_true_terms(M: Vector, result: Result) -> Result:
    """Value the strategies on M itself, and own up to what the change of variables rounded."""
    if M.dtype.kind != "f":
        return result
    m, n = M.shape[2:]

    def terms(x: Indices, y: Indices) -> Vector:
        return M[x[:, None], y, np.arange(m)[:, None], np.arange(n)].ravel()

    valued = [replace(s, value=math.fsum(terms(s.x, s.y))) for s in result.solutions]
    solutions = sorted(valued, key=lambda each: -each.value)
    best = solutions[0]
    # A cell of M reaches at most four coefficients, each through fewer than m + n + 64 roundings.
    # That moves any value by under half of this, and so any difference of two by under all of it.
    tolerance = result.tolerance + 4 * (m + n + 64) * 2.0**-52 * float(np.abs(M).sum())
    scale = max(np.abs(terms(best.x, best.y)).sum(), np.abs(M.max((0, 1))).sum())
    if tolerance > MOST_ROUNDING * scale * (m + n + 1):  # huge penalties have drowned the rest
        bound = min(result.bound + tolerance, math.fsum(M.max((0, 1)).ravel()))
        optimal, tolerance = bound <= best.value, 2.0**-52 * scale
    else:
        bound, optimal = best.value if result.optimal else result.bound, result.optimal
    status = "precision" if result.status == "optimal" and not optimal else result.status
    figures = {"bound": max(bound, best.value), "optimal": optimal, "tolerance": tolerance}
    return replace(
        result, x=best.x, y=best.y, value=best.value, **figures, status=status, solutions=solutions
    )


def _translate(notation: str, M: Vector | None, result: Result) -> LocalBoundResult:
    fields = vars(result if M is None else _on_true_terms(M, result))
    translated = object.__new__(LocalBoundResult)  # __init__ would take as long as a small solve
    vars(translated).update(fields, notation=notation)
    return translated


def _from_correlators(request: Request) -> Problem:
    try:
        return Problem.from_spins(request.matrix, labels=request.labels)
    except ValueError:
        require_finite("M", request.matrix)  # under the name that the user knows
        raise


@interruptible
def local_bound(
    M: MatrixLike,
    notation: Notation = "correlators",
    *,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> LocalBoundResult:
    """The largest value of a Bell expression under local hidden variables.

    It is the true local bound only if the result is `optimal`. A table does not show its
    notation, and the wrong one gives a wrong bound with no error.

    Parameters
    ----------
    M : array_like
    notation : str
        "correlators": the maximum of a'Mb over vectors of +1 and -1.
        "marginals": the same, with Alice's marginals in the first column, Bob's in the first row,
        and a constant in the corner.
        "collins-gisin": laid out likewise, but over the probabilities of one outcome, 0 or 1.
        "probabilities": M[a, b, x, y] multiplies p(a, b | x, y), for outcomes 0 and 1.
    **options
        Those of `solve`.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.local_bound([[1, 1], [1, -1]])
    >>> result.value, result.optimal
    (2, True)
    >>> bbqp.local_bound([[0, -1, 0], [-1, 1, 1], [0, 1, -1]], notation="collins-gisin").value
    0
    """
    cells = None
    if choose("notation", notation, NOTATIONS) == "probabilities":
        cells = _as_probabilities(M)
    elif getattr(M, "ndim", 2) == 4:
        raise ValueError('M has four axes; for M[a, b, x, y], set notation="probabilities"')
    table, plain = M if cells is None else cells[0, 0], notation == "correlators"
    request = Request("local_bound", "M", table, labels, options, finite=not plain)
    if cells is not None:
        p = _from_probabilities(cells, request)
    elif plain:
        p = _from_correlators(request)
    else:
        p = _bordered(request, notation)
    return request.solve(p, partial(_translate, notation, cells))
