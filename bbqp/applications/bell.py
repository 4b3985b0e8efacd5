"""The local bound of a Bell inequality."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack

from bbqp.applications.posing import Request
from bbqp.problem import Problem
from bbqp.problem.types import LabelsLike, MatrixLike
from bbqp.results import Indices, Result
from bbqp.solver.options import SolveOptions


@dataclass(frozen=True, eq=False)
class LocalBoundResult(Result):
    """A Result whose `rows` and `cols` are the places where `a` and `b` are +1."""

    @property
    def a(self) -> Indices:
        return 2 * self.x - 1

    @property
    def b(self) -> Indices:
        return 2 * self.y - 1


def local_bound(
    M: MatrixLike, *, labels: LabelsLike | None = None, **options: Unpack[SolveOptions]
) -> LocalBoundResult:
    """The maximum of a'Mb over vectors of +1 and -1: the local bound of a Bell inequality.

    `options` are those of `solve`. It is the true local bound only if the result is `optimal`.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.local_bound([[1, 1], [1, -1]])
    >>> result.value, result.optimal
    (2, True)
    """
    request = Request("local_bound", "M", M, labels, options)
    p = Problem.from_spins(request.matrix, labels=request.labels)
    return request.solve(p, lambda result: LocalBoundResult(**vars(result)))
