"""The cut norm: the larger of the optima of A and -A."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

from bbqp.applications.posing import Request, interruptible
from bbqp.problem import Problem, derive, model_of
from bbqp.problem.model import Model
from bbqp.problem.storage import store
from bbqp.problem.types import LabelsLike, MatrixLike, Size
from bbqp.results import Result, Solution
from bbqp.runtime.run import distance, pack
from bbqp.solver import solve
from bbqp.solver.options import SolveOptions


@dataclass(frozen=True, eq=False, repr=False)
class CutNormResult(Result):
    """The `Result` of `cut_norm`, whose block sums to `sign * value`.

    Attributes
    ----------
    sign : int
        1 or -1. The other attributes are those of `Result`.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.cut_norm([[1, -4], [2, -3]])
    >>> result.sign * result.value, result.block([[1, -4], [2, -3]])
    (-7, [[-4], [-3]])
    """

    sign: int = 1


def _records(events: list[tuple[float, float]]) -> list[tuple[float, float]]:
    records: list[tuple[float, float]] = []
    for when, value in sorted(events):
        if not records or value > records[-1][1]:
            records.append((when, value))
    return records


class _Both:
    """Merges the latest results for A and for -A into one."""

    def __init__(self, request: Request, problems: dict[int, Problem]) -> None:
        self.request, self.keep = request, request.options.get("keep", 1)
        first: dict[str, Any] = {
            name: request.options.get(name) for name in ("start", "n_rows", "n_cols")
        }
        self.results = {
            sign: solve(p, time_limit=0, rng=0, **first) for sign, p in problems.items()
        }
        self.history = [(request.elapsed(), each.value) for each in self.results.values()]
        self.bounds: list[tuple[float, float]] = []

    def _apart(self, solutions: list[Solution]) -> list[Solution]:
        """The best solutions of both signs that are distinct and `min_distance` apart."""
        options, kept = self.request.options, solutions[:1]
        least, cutoff = options.get("min_distance", 1), options.get("cutoff")
        keys = [pack(kept[0].x, kept[0].y)]
        for each in solutions[1:]:
            if len(kept) == self.keep or (cutoff is not None and each.value < cutoff):
                break
            key = pack(each.x, each.y)
            if key not in keys and (least == 1 or all(distance(key, k) >= least for k in keys)):
                kept.append(each)
                keys.append(key)
        return kept

    def update(self, sign: int, result: Result) -> CutNormResult:
        now, other = self.request.elapsed(), self.results[-sign]
        earlier = max(self.results[sign].bound, result.value)
        result = self.results[sign] = replace(result, bound=min(result.bound, earlier))
        self.history = _records(self.history + result.history[1:])
        for when, bound in result.bounds:
            if not self.bounds or max(bound, other.bound) < self.bounds[-1][1]:
                self.bounds.append((when, max(bound, other.bound)))
        leader = max(self.results, key=lambda each: self.results[each].value)
        best, bound = self.results[leader], max(result.bound, other.bound)
        solutions = sorted(best.solutions + self.results[-leader].solutions, key=lambda s: -s.value)
        merged = replace(
            best,
            bound=bound,
            optimal=bound == best.value,
            tolerance=max(result.tolerance, other.tolerance),
            share_done=result.share_done,
            time_left=result.time_left,
            status=result.status,
            elapsed=now,
            rounds=result.rounds + other.rounds,
            history=self.history,
            bounds=list(self.bounds),
            solutions=self._apart(solutions),
        )
        return CutNormResult(**vars(merged), sign=leader)


@interruptible
def cut_norm(
    A: MatrixLike,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> CutNormResult:
    """Compute the cut norm: the largest absolute sum of a submatrix.

    Parameters
    ----------
    A : array_like, SciPy sparse matrix or data frame
        Any real matrix.
    n_rows, n_cols : int or (low, high), optional
        Limits on the size of the submatrix, as in `solve`.
    labels : (row names, column names), optional
        Names to use in place of the input's own.
    **options
        The options of `solve`, from `method` on. A and -A are solved in turn: they share
        `time_limit`, each gets `max_rounds`, and the checkpoint for -A ends in ".negative".

    Returns
    -------
    CutNormResult
        The norm lies between its `value` and its `bound`. It is not divided by the matrix's size.

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.cut_norm([[1, -4], [2, -3]])
    >>> result.value, result.sign, result.cols.tolist()
    (7, -1, [1])
    """
    request = Request("cut_norm", "A", A, labels, options)
    request.options.update(n_rows=n_rows, n_cols=n_cols)
    plus = Problem(request.matrix, labels=request.labels)
    model = model_of(plus)
    negated = Model(store("A", request.matrix, negate=True), model.c, model.d, model.exact)
    problems = {1: plus, -1: derive(plus, negated, 0, plus.labels)}
    both, statuses = _Both(request, problems), dict[int, str]()
    shown, callback = [-math.inf], request.callback
    wants_progress = getattr(callback, "wants_progress", False)

    def show_improvements(result: CutNormResult) -> None:
        if result.value > shown[0] or wants_progress:
            shown[0] = result.value
            callback(result)

    vars(show_improvements)["wants_progress"] = wants_progress
    request.callback = callback and show_improvements
    first, second = sorted(problems, key=lambda sign: -both.results[sign].value)
    target, cutoff = options.get("target"), options.get("cutoff")
    for share, sign in (0.5, first), (1, second), (1, first):
        changes: dict[str, Any] = {"time_limit": request.clock.share(share)}
        if sign in statuses:  # the first sign may use the time that the second has left
            if statuses[sign] != "time_limit" or not request.remaining():
                break
            changes["start"] = both.results[sign]
        if statuses and both.keep == 1:  # this sign matters only if it reaches the other's value
            changes["cutoff"] = max(
                both.results[-sign].value, -math.inf if cutoff is None else cutoff
            )
        if sign < 0 and (path := options.get("checkpoint")) is not None:
            changes["checkpoint"] = os.fspath(path) + ".negative"
        result = request.solve(problems[sign], partial(both.update, sign), **changes)
        statuses[sign] = result.status
        if result.status == "callback":
            return result
        if result.optimal and both.keep == 1:
            break
        if target is not None and result.value >= target:
            return replace(result, status="optimal" if result.optimal else "target")
    if cutoff is not None and result.bound < cutoff:
        return replace(result, status="cutoff")
    unproven = [status for status in statuses.values() if status not in ("optimal", "cutoff")]
    settled = result.optimal and (both.keep == 1 or not unproven)
    if settled:
        return replace(result, status="optimal")
    return replace(result, status=unproven[0] if unproven else "precision")
