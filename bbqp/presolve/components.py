"""The independent parts of a problem."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve._enumerate import solve_components
from bbqp.presolve._graph import label
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model, Vector
from bbqp.problem.reduction import all_free
from bbqp.problem.storage import store

TINY_WORK = 2**20  # about a third of a millisecond of enumeration


def enumerable(short: Any, long: Any) -> Any:
    """Is enumerating the smaller side faster than setting up anything better?"""
    return (short <= 4) | (long <= TINY_WORK >> short)


class Part(NamedTuple):
    model: Model
    rows: Vector
    cols: Vector


def _group(labels: Vector, count: int) -> tuple[Vector, Vector]:
    """The indices in order of their labels, and where each label starts among them."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))])
    return np.argsort(labels, kind="stable"), starts


class Components:
    """The connected components of the graph of Q's nonzeros."""

    def __init__(self, model: Model, labels: Vector, count: int) -> None:
        self.model, self.count = model, count
        self.rows, self.row_starts = _group(labels[: model.m], count)
        self.cols, self.col_starts = _group(labels[model.m :], count)
        sizes = np.diff(self.row_starts), np.diff(self.col_starts)
        self.short, self.long = np.minimum(*sizes), np.maximum(*sizes)
        self.col_places = np.empty(model.n, np.int64)
        self.col_places[self.cols] = np.arange(model.n) - np.repeat(self.col_starts[:-1], sizes[1])

    @classmethod
    def of(cls, model: Model, deadline: Deadline) -> Components | None:
        """Find the components, or None if the deadline passes. Side constraints make just one."""
        if model.constraints:
            return cls(model, np.zeros(model.m + model.n, np.int64), 1)
        found = label(model.matrix, deadline)
        return None if found is None else cls(model, *found)

    @valid_for(otherwise=lambda components, _: all_free(components.model))
    def solve_tiny(self, deadline: Deadline) -> tuple[Vector, Vector]:
        """An optimum of each component that can be enumerated, and FREE elsewhere.

        No term joins two components, so their optima add up. They are compared on the original
        data, in int64 or float64.
        """
        wanted = enumerable(np.minimum(self.short, 32), self.long)
        return solve_components(self.model, self, wanted.view(np.uint8), deadline)

    def part(self, k: int) -> Part:
        """Component k as a model of its own, in time that does not depend on the others."""
        model, Q = self.model, self.model.matrix
        rows = self.rows[self.row_starts[k] : self.row_starts[k + 1]]
        cols = self.cols[self.col_starts[k] : self.col_starts[k + 1]]
        if self.count == 1:
            return Part(model, rows, cols)
        if Q.sparse:
            from scipy.sparse import csr_array

            lengths = Q.indptr[rows + 1] - Q.indptr[rows]
            indptr = np.concatenate([[0], np.cumsum(lengths)])
            at = np.arange(indptr[-1]) + np.repeat(Q.indptr[rows] - indptr[:-1], lengths)
            arrays = Q.data[at], self.col_places[Q.indices[at]], indptr
            block = csr_array(arrays, shape=(len(rows), len(cols)))
        else:
            block = Q.data[np.ix_(rows, cols)]
        return Part(Model(store("Q", block), model.c[rows], model.d[cols], model.exact), rows, cols)
