"""Bicliques as an ordinary dense problem, with a penalty on each missing edge.

That suits a dense graph where the weights matter more than the missing edges, since the general
engines and bounds are made for weights: one with a small side, or a nearly complete one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbqp._core import add_rows
from bbqp.biclique.limits import Limits
from bbqp.paper.rounding import solution
from bbqp.problem import Problem, model_of
from bbqp.problem.model import Model
from bbqp.problem.storage import FLOAT_LIMIT
from bbqp.problem.types import Bits, Vector
from bbqp.results import Result


def can_penalise(model: Model, limits: Limits) -> bool:
    """Can any column be dropped without breaking a size limit, and do the penalties fit?"""
    Q = model.matrix
    if not limits.empty or limits.balanced or limits.sizes != ((1, Q.m), (1, Q.n)):
        return False
    entry = Q.col_positive.max(initial=0).item() + Q.largest + 1
    return entry < (2**59 if Q.whole else FLOAT_LIMIT / 4) / max(Q.m * Q.n, 1)


def with_penalties(p: Problem) -> Problem:
    """Each penalty is more than all that its column can gain, rounding included.

    So dropping a column that misses an edge gains, and every optimum is a biclique. Bicliques keep
    their values, so a bound holds for them. The tolerance counts gains only, and stays as it was.
    """
    model, Q = model_of(p), model_of(p).matrix
    most = Q.col_positive.max().item()
    penalty = most + 1 if model.exact else 2 * most or 1.0
    W = Q.array(np.int32 if model.exact and max(penalty, Q.largest) < 2**31 else model.c.dtype)
    W = W.toarray() if Q.sparse else W
    return Problem(np.where(W == 0, -penalty, W), labels=p.labels)


def completed(model: Model, x: Bits, wanted: Vector | None = None) -> tuple[Bits, Bits]:
    """The rows x with their common columns that are `wanted`: by default, those that gain."""
    chosen = model.matrix.array()[np.flatnonzero(x)]
    common = (chosen != 0).sum(axis=0) == chosen.shape[0]
    if wanted is None:
        wanted = add_rows(model.matrix, x, model.field_type, 0, model.m) > 0
    y = (common & (wanted > 0) & x.any()).view(np.uint8)
    return x * y.any(), y


def only_bicliques(p: Problem, result: Result) -> Result:
    """Turn every solution into a biclique, by dropping the columns that miss an edge."""
    found = {}
    for each in result.solutions:
        x, y = completed(model_of(p), each.x.astype(np.uint8), each.y)
        found[x.tobytes(), y.tobytes()] = solution(p, x, y, model_of(p).value(x, y))
    solutions = sorted(found.values(), key=lambda each: -each.value)
    best = solutions[0]
    bound = best.value if result.optimal else max(result.bound, best.value)
    return replace(result, x=best.x, y=best.y, value=best.value, bound=bound, solutions=solutions)
