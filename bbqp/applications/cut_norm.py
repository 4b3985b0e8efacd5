"""The cut norm: the larger of the optima of A and -A."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bbqp.applications.posing import Question
from bbqp.model import Model
from bbqp.problem import Problem
from bbqp.results import Result
from bbqp.solver import solve
from bbqp.storage import store


@dataclass(frozen=True, eq=False)
class CutNormResult(Result):
    """A Result whose `rows` and `cols` hold entries that sum to `sign` times `value`."""

    sign: int = 1


def _records(events: list[tuple[float, float]]) -> list[tuple[float, float]]:
    records: list[tuple[float, float]] = []
    for when, value in sorted(events):
        if not records or value > records[-1][1]:
            records.append((when, value))
    return records


class _Both:
    """The latest result for each sign, on one clock."""

    def __init__(self, question: Question, problems: dict[int, Problem]) -> None:
        self.question, self.keep = question, question.options.get("keep", 1)
        start = question.options.get("start")
        self.results = {
            sign: solve(p, time_limit=0, start=start, rng=0) for sign, p in problems.items()
        }
        self.history = [(question.elapsed(), each.value) for each in self.results.values()]
        self.bounds: list[tuple[float, float]] = []

    def update(self, sign: int, result: Result) -> CutNormResult:
        now, other = self.question.elapsed(), self.results[-sign]
        self.results[sign], began = result, now - result.elapsed
        self.history = _records(self.history + [(began + t, v) for t, v in result.history[1:]])
        for when, bound in result.bounds:
            if not self.bounds or max(bound, other.bound) < self.bounds[-1][1]:
                self.bounds.append((max(began + when, 0), max(bound, other.bound)))
        leader = max(self.results, key=lambda each: self.results[each].value)
        best, bound = self.results[leader], max(result.bound, other.bound)
        solutions = sorted(best.solutions + self.results[-leader].solutions, key=lambda s: -s.value)
        distinct = {(s.x.tobytes(), s.y.tobytes()): s for s in reversed(solutions)}
        merged = replace(
            best,
            bound=bound,
            optimal=bound == best.value,
            status=result.status,
            elapsed=now,
            rounds=result.rounds + other.rounds,
            history=self.history,
            bounds=list(self.bounds),
            solutions=[s for s in solutions if s in distinct.values()][: self.keep],
        )
        return CutNormResult(**vars(merged), sign=leader)


def cut_norm(A: Any, *, labels: Any = None, **options: Any) -> CutNormResult:
    """The largest absolute sum of the entries in some rows and columns, with an upper bound.

    It is not divided by the matrix's size. `options` are those of `solve`. A and -A are solved in
    turn: they share `time_limit`, each gets `max_rounds`, and -A's checkpoint ends in ".negative".

    Examples
    --------
    >>> import bbqp
    >>> result = bbqp.cut_norm([[1, -4], [2, -3]])
    >>> result.value, result.sign, result.cols.tolist()
    (7, -1, [1])
    """
    question = Question("A", A, labels, options)
    plus = Problem(question.matrix, labels=question.labels)
    model = plus._model
    negated = Model(store("A", question.matrix, negate=True), model.c, model.d, model.exact)
    problems = {1: plus, -1: plus._derive(negated, 0, plus.labels)}
    both, statuses = _Both(question, problems), []
    shown, callback = [-1.0], question.callback

    def show_improvements(result: CutNormResult) -> None:
        if result.value > shown[0]:
            shown[0] = result.value
            callback(result)

    question.callback = callback and show_improvements
    for share, sign in zip(
        (0.5, 1), sorted(problems, key=lambda s: -both.results[s].value), strict=True
    ):
        changes: dict[str, Any] = {"time_limit": question.remaining(share)}
        if sign < 0 and options.get("checkpoint") is not None:
            changes["checkpoint"] = os.fspath(options["checkpoint"]) + ".negative"
        result = question.ask(problems[sign], partial(both.update, sign), **changes)
        statuses.append(result.status)
        if result.status in ("callback", "target") or (result.optimal and both.keep == 1):
            break
        target = options.get("target")
        if target is not None and result.value >= target:
            return replace(result, status="target")
    if result.status == "callback":
        return result
    unproven = [status for status in statuses if status != "optimal"]
    return replace(result, status="optimal" if result.optimal else unproven[-1])
