"""The graph of Q's nonzeros, and the plans for eliminating its variables.

Maximising a sum of terms over one variable leaves one term over its neighbours, and keeps the
optimum.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbqp.problem.model import Model, Vector
from bbqp.relaxation._buckets import Planner

MEMORY = 2**30  # bytes: the most that the tables of an elimination take
MOST_EDGES, EDGES_PER_VARIABLE = 2**22, 12  # a graph with more is unlikely to have small treewidth


@dataclass(frozen=True, eq=False)
class EliminationPlan:
    """An elimination order with its buckets, as `Planner.run` returns it.

    Terms are numbered edges first, then each bucket's message.
    """

    variables: Vector  # that each bucket eliminates
    owners: Vector  # the bucket that each term goes to, or -1
    masks: Vector  # each term's variables, among those of that bucket
    starts: Vector  # of each term's variables in `scopes`
    scopes: Vector

    @cached_property
    def widths(self) -> Vector:
        """How many variables each bucket's message has."""
        return np.diff(self.starts[-len(self.variables) - 1 :])

    @cached_property
    def firsts(self) -> Vector:
        """Where each bucket's terms start in `terms`."""
        return np.cumsum(np.bincount(self.owners + 1, minlength=len(self.variables) + 1))

    @cached_property
    def terms(self) -> Vector:
        return np.argsort(self.owners, kind="stable")

    @cached_property
    def entries(self) -> int:
        """The number of entries in all messages together."""
        return int((1 << self.widths).sum())

    def memory(self) -> int:
        """The peak memory in bytes: the live messages, plus one bit for every entry."""
        sizes, count = 8 << self.widths, len(self.variables)
        freed = np.bincount(self.owners[-count:] + 1, sizes, count + 1)[1:]
        return int((np.cumsum(sizes - freed) + freed).max()) + self.entries // 8


class InteractionGraph(NamedTuple):
    """A model's terms. Its vertices are x's variables, followed by y's."""

    model: Model
    heads: Vector
    tails: Vector
    weights: Vector

    @classmethod
    def of(cls, model: Model) -> InteractionGraph | None:
        """The model's graph, or None if it has too many edges to be worth planning."""
        Q = model.matrix
        edges = Q.data.size if Q.sparse else np.count_nonzero(Q.data)
        if not 0 < edges <= min(MOST_EDGES, EDGES_PER_VARIABLE * (Q.m + Q.n), Q.m * Q.n / 3):
            return None
        if Q.sparse:
            rows = np.arange(Q.m, dtype=np.int32).repeat(np.diff(Q.indptr))
            cols, weights = Q.indices, Q.data
        else:
            rows, cols = (places.astype(np.int32) for places in np.nonzero(Q.data))
            weights = Q.data[rows, cols]
        return cls(model, rows, cols + np.int32(Q.m), weights)

    @property
    def size(self) -> int:
        return self.model.m + self.model.n

    def planner(self) -> Planner:
        return Planner(self.size, self.heads, self.tails)

    def whole(self, exponent: int) -> tuple[Vector, Vector]:
        """The edges' weights and the linear terms, times 2^exponent and rounded up.

        Float penalties are capped at twice the positive mass, which no optimum incurs. The rounded
        copy is nowhere below the original, except through underflow.
        """
        model = self.model
        parts = self.weights, np.concatenate([model.c, model.d])
        if model.exact:
            edges, linear = (part.astype(np.int64) << exponent for part in parts)
        else:
            capped = (np.maximum(part, -2 * model.positive_mass, dtype=float) for part in parts)
            edges, linear = (np.ceil(np.ldexp(part, exponent)).astype(np.int64) for part in capped)
        return edges, linear
