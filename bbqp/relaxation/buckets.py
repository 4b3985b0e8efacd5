"""Variable elimination on the graph of Q's nonzeros: its plans, and the bound that it gives.

Maximising a sum of terms over one variable leaves a term over its neighbours, and loses nothing.
Where that term would be too wide, the sum is split, and each part is maximised on its own. That
can only raise the result, so it gives a bound (mini-buckets: Dechter and Rish, 2003).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Model, Vector
from bbqp.relaxation._buckets import Planner
from bbqp.relaxation._tables import JoinGraph
from bbqp.relaxation.flow import EPSILON, unscale

MEMORY = 2**30  # bytes: the most that the tables of an elimination take
MOST_EDGES, EDGES_PER_VARIABLE = 2**22, 12  # a graph with more is not thin

# The bound, set on the tori and the chimera graphs of benchmarks/test_bounds.py.
WIDTHS = 5, 8, 11, 14, 17, 20  # of the messages: each costs about five times the last
BOUND_ENTRIES = 2**25  # the most in all tables together: 256 MB
ENTRIES_PER_EDGE = 20  # about what the narrowest messages take, so no plan is begun with less room
MOST_PIECES = 4  # of a bucket, on average: a graph that needs more has too few short cycles to gain
LEAST_PASSES, MOST_PASSES = 6, 40  # a wider plan is begun only if there is time for the least
STALLED = 2e-3  # of the gap to the known value: a pass that closes less is the last
ENTRY_SECONDS, EDGE_SECONDS = 6e-9, 1e-6  # for a pass over the tables, and to plan


@dataclass(frozen=True, eq=False)
class Plan:
    """As `Planner.run` gives it. Terms are numbered edges first, then each bucket's message."""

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
        """In all messages together."""
        return int((1 << self.widths).sum())

    def memory(self) -> int:
        """Bytes at the peak of an exact elimination: the live messages, and a bit an entry."""
        sizes, count = 8 << self.widths, len(self.variables)
        freed = np.bincount(self.owners[-count:] + 1, sizes, count + 1)[1:]
        return int((np.cumsum(sizes - freed) + freed).max()) + self.entries // 8


class Graph(NamedTuple):
    """A model's terms. Its vertices are x's variables, followed by y's."""

    model: Model
    heads: Vector
    tails: Vector
    weights: Vector

    @classmethod
    def of(cls, model: Model) -> Graph | None:
        """None unless it is thin enough to be worth a plan."""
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

        Floats are raised to minus twice the positive mass. No optimum pays that, and the rounded
        copy is nowhere below the truth but for underflow.
        """
        model = self.model
        parts = self.weights, np.concatenate([model.c, model.d])
        if model.exact:
            edges, linear = (part.astype(np.int64) << exponent for part in parts)
        else:
            capped = (np.maximum(part, -2 * model.positive_mass, dtype=float) for part in parts)
            edges, linear = (np.ceil(np.ldexp(part, exponent)).astype(np.int64) for part in capped)
        return edges, linear


def bucket_bound(
    model: Model,
    deadline: Deadline,
    known: float = math.inf,
    value: float | None = None,
    widths: tuple[int, ...] = WIDTHS,
) -> float:
    """A bound on the optimum of a thin graph, or `known` if that is no worse.

    It tries the widths in turn while each gains on the last. The `value` of a good solution only
    tells it when to stop.
    """
    if deadline.expired() or not model.positive_mass or (graph := Graph.of(model)) is None:
        return known
    terms = np.concatenate([graph.weights, model.c, model.d], dtype=float)
    mass = np.abs(terms if model.exact else np.maximum(terms, -2 * model.positive_mass)).sum()
    exponent = 61 - math.frexp(mass)[1]  # at least 0 for integers
    weights, linear = graph.whole(exponent)

    def unscaled(bound: int) -> float:
        if model.exact:
            return bound >> exponent
        return unscale(bound * (1 + EPSILON), exponent) + model.slack

    def gap(bound: float) -> float:
        return bound / 20 if value is None else bound - value - model.tolerance

    last = math.inf
    for width in widths:
        # The narrowest tables are worth even one pass. A table is twice as large as its message.
        passes = LEAST_PASSES if width > WIDTHS[0] else 1
        most = int(min(BOUND_ENTRIES, deadline.remaining() / ENTRY_SECONDS / passes)) // 2
        if (
            EDGE_SECONDS * len(weights) > deadline.remaining()
            or ENTRIES_PER_EDGE * len(weights) > most
        ):
            break
        arrays = graph.planner().run(width, deadline, split=True, most_entries=most)
        if arrays is None:
            break
        plan = Plan(*arrays)
        if len(plan.variables) > MOST_PIECES * graph.size:
            break
        tables, bound = JoinGraph(plan, weights, linear, deadline), math.inf
        split = len(plan.variables) > graph.size
        for passes in range(1, MOST_PASSES + 1):
            tables.forward(deadline)
            bound, gain = unscaled(tables.bound), bound - unscaled(tables.bound)
            # The gains fall off about as the square of the passes.
            stalled = gain <= STALLED * gap(bound) or 2 * passes * gain < bound - known
            if not split or deadline.stopped or gap(bound) <= 0 or stalled:
                break
            tables.backward(deadline)
        del tables
        known, gain, last = min(known, bound), last - bound, bound
        if (
            not split
            or gap(known) <= 0
            or gain < max(10 * STALLED * gap(bound), (bound - known) / 2)
        ):
            break
    return known
