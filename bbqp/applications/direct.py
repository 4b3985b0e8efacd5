"""The applications that are one Problem each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bbqp.applications.posing import Question, unchanged
from bbqp.conversions import cut_to_binary
from bbqp.problem import Problem
from bbqp.results import Indices, Result


def max_submatrix(A: Any, *, labels: Any = None, **options: Any) -> Result:
    """The rows and columns whose entries have the largest sum.

    That is a bicluster, and the heaviest induced subgraph of a bipartite graph. `A` is an array,
    a sparse matrix or a DataFrame, and `options` are those of `solve`.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.max_submatrix([[4, -9, 2], [-8, 1, -3], [3, -9, 1]])
    >>> result.value, result.rows.tolist(), result.cols.tolist()
    (10, [0, 2], [0, 2])
    """
    question = Question("A", A, labels, options)
    return question.ask(Problem(question.matrix, labels=question.labels), unchanged)


def max_cut(W: Any, *, labels: Any = None, **options: Any) -> Result:
    """The heaviest cut of the bipartite graph in which row i and column j are joined by w_ij.

    The result's `rows` and `cols` together are one side of the cut. `options` are those of `solve`.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.max_cut([[2, 3], [4, -1]]).value
    8
    """
    question = Question("W", W, labels, options)
    p = Problem(*cut_to_binary("W", question.matrix), labels=question.labels)
    return question.ask(p, unchanged)


@dataclass(frozen=True, eq=False)
class LocalBoundResult(Result):
    """A Result whose `rows` and `cols` are the places where `a` and `b` are +1."""

    @property
    def a(self) -> Indices:
        return 2 * self.x - 1

    @property
    def b(self) -> Indices:
        return 2 * self.y - 1


def local_bound(M: Any, *, labels: Any = None, **options: Any) -> LocalBoundResult:
    """The maximum of a'Mb over vectors of +1 and -1: the local bound of a Bell inequality.

    `options` are those of `solve`. It is the true local bound only if the result is `optimal`.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.local_bound([[1, 1], [1, -1]])
    >>> result.value, result.optimal
    (2, True)
    """
    question = Question("M", M, labels, options)
    p = Problem.from_spins(question.matrix, labels=question.labels)
    return question.ask(p, lambda result: LocalBoundResult(**vars(result)))
