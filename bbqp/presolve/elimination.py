"""Variable elimination: replace each variable by its best response to its neighbours.

A variable with one neighbour leaves only a linear term, so the trees of a graph are removed first,
in place. One with more neighbours leaves a table over them, which Q cannot represent, so a
component is eliminated wholly or not at all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbqp._core import Deadline
from bbqp.presolve._graph import peel, unpeel
from bbqp.presolve.components import Components
from bbqp.presolve.low_rank import solve_low_rank
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, Reduction, all_free, restrict
from bbqp.relaxation._buckets import sweep
from bbqp.relaxation._tables import maximize
from bbqp.relaxation.buckets import MEMORY, EliminationPlan, InteractionGraph

WIDEST = 26  # variables in a message: one such table takes half of MEMORY
LOW_RANK_FROM = 24  # the smaller dimension from which a component's rank is worth finding

# Set on the tori and the chimera graphs of benchmarks/test_bounds.py.
ENTRY_SECONDS, EDGE_SECONDS = 1.5e-9, 3e-7  # for an entry of a message, and for the quickest plan
PLANNING = 0.15  # of the best plan's time, spent looking for a better one
PLANNING_SHARE = 0.25  # of the time left: the most that a graph too wide for any plan can waste
SWEEPS = 3, 24  # the fewest and the most sweep orders to try
CLOSE = 400  # try the min-fill order only if min-degree left at most this many variables


@dataclass(frozen=True, eq=False)
class Folding(Reduction):
    """A Reduction whose missing variables take their best values, given the others."""

    order: Vector
    neighbours: Vector
    responses: Bits  # the best value of each folded variable when its neighbour is 0, and 1

    def lift(self, x: Vector, y: Vector) -> tuple[Bits, Bits]:
        bits = np.concatenate(super().lift(x, y))
        unpeel(bits, self.order, self.neighbours, self.responses)
        return bits[: len(self.x_fixed)], bits[len(self.x_fixed) :]


@valid_for(otherwise=None)
def fold_trees(model: Model, deadline: Deadline) -> Folding | None:
    """Eliminate the pendant trees, leaving the 2-core. None if there are none.

    It works on the original data. On floats each fold rounds one linear term, by a share of the
    gains that were folded into it.
    """
    m, linear = model.m, np.concatenate([model.c, model.d])
    order, neighbours, couplings = peel(model.matrix, linear, deadline)
    if not len(order):
        return None
    own = linear[order]
    responses = np.column_stack([own > 0, own + couplings > 0]).view(np.uint8)
    fixed = np.full(len(linear), FREE, np.int8)
    fixed[order] = 0
    core = restrict(Model(model.matrix, linear[:m], linear[m:], model.exact), fixed[:m], fixed[m:])
    constant = np.maximum(own, 0).sum().item()
    return Folding(core.model, constant, fixed[:m], fixed[m:], order, neighbours, responses)


def _plans(
    graph: InteractionGraph, deadline: Deadline, most_entries: int
) -> Iterator[EliminationPlan | None]:
    """Yield elimination plans: sweeps suit lattices, and greedy orders suit tree-like graphs."""
    ends = np.concatenate([graph.heads, graph.tails])
    starts = np.r_[0, np.cumsum(np.bincount(ends, minlength=graph.size))]
    neighbours = np.concatenate([graph.tails, graph.heads])[np.argsort(ends, kind="stable")]
    first, rng = int(np.diff(starts).argmin()), np.random.default_rng(0)
    for count in range(SWEEPS[1]):
        order = sweep(starts, neighbours, first, WIDEST + 2, deadline)
        arrays = None if order is None else graph.planner().run(WIDEST, deadline, order)
        yield EliminationPlan(*arrays) if arrays else None
        # Where one sweep ends is an end of the graph, and so a good start for the next.
        first = int(rng.integers(graph.size) if order is None or count % 2 else order[-1])
        for by_fill in (False, True) if count == 0 else ():
            planner = graph.planner()
            arrays = planner.run(WIDEST, deadline, by_fill=by_fill, most_entries=most_entries)
            yield EliminationPlan(*arrays) if arrays else None
            if graph.size - planner.done > CLOSE:
                break


def _best_plan(
    graph: InteractionGraph, deadline: Deadline, most_entries: int = 8 * MEMORY
) -> EliminationPlan | None:
    best, seconds = None, EDGE_SECONDS * (len(graph.heads) + 1000)  # for each try
    for tried, plan in enumerate(_plans(graph, deadline, most_entries), 1):
        if plan and (best is None or plan.entries < best.entries) and plan.memory() <= MEMORY:
            best = plan
        if best is None:
            enough = tried >= SWEEPS[0] + 2
        else:
            enough = tried * seconds > PLANNING * ENTRY_SECONDS * best.entries
        if enough or deadline.expired():
            break
    return best


def _with_one_fixed(
    graph: InteractionGraph, plan: EliminationPlan, deadline: Deadline
) -> tuple[InteractionGraph, EliminationPlan]:
    """Set to 0 the variable that is in the most entries, which halves the tables that hold it.

    This is for integer data with no field on any spin. There a solution and its complement have
    the same value, so some optimum has a 0 in any one place.
    """
    scopes = plan.scopes[plan.starts[len(graph.heads)] :]
    chosen = np.bincount(scopes, (1 << plan.widths).repeat(plan.widths)).argmax()
    kept, model = (graph.heads != chosen) & (graph.tails != chosen), graph.model
    linear = np.concatenate([model.c, model.d])
    linear[chosen] = 0  # with no terms left, it takes 0
    fixed = Model(model.matrix, linear[: model.m], linear[model.m :], True)
    smaller = InteractionGraph(fixed, graph.heads[kept], graph.tails[kept], graph.weights[kept])
    arrays = smaller.planner().run(WIDEST, deadline, plan.variables.astype(np.int32))
    return (smaller, EliminationPlan(*arrays)) if arrays and kept.any() else (graph, plan)


@valid_for(otherwise=None)
def eliminate(model: Model, deadline: Deadline, most_entries: float = math.inf) -> Bits | None:
    """An optimal x, then y, of a connected model. None if MEMORY or the time is too short.

    Integer data is exact. Floats are decided on a copy that is rounded to 2^-56 of their positive
    mass. A graph of small treewidth has under 16 terms for each variable, so that loses less than
    `model.slack`.
    """
    if not model.positive_mass:
        return np.zeros(model.m + model.n, np.uint8)
    graph = InteractionGraph.of(model)
    if graph is None or EDGE_SECONDS * len(graph.heads) > deadline.remaining():
        return None
    most = int(min(most_entries, deadline.remaining() / ENTRY_SECONDS, 8 * MEMORY))
    plan = _best_plan(graph, Deadline(PLANNING_SHARE * deadline.remaining(), deadline), 2 * most)
    if plan is None:
        return None
    if model.exact and not any(
        (2 * linear + sums).any()
        for linear, sums in ((model.c, model.row_sums), (model.d, model.col_sums))
    ):
        graph, plan = _with_one_fixed(graph, plan, deadline)
    if plan.entries > most:
        return None
    # A message lies between 0 and the positive mass, and a bucket adds at most WIDEST + 1 terms of
    # twice that size, so every sum fits 63 bits.
    exponent = 0 if model.exact else 57 - math.frexp(model.positive_mass)[1]
    return maximize(plan, *graph.whole(exponent), deadline)


@valid_for(otherwise=lambda components, _: all_free(components.model))
def solve_thin(components: Components, deadline: Deadline) -> tuple[Vector, Vector]:
    """Solve each component of small treewidth or low rank, if faster than a tree. Others: FREE."""
    x, y = (np.full(size, FREE, np.int8) for size in (components.model.m, components.model.n))
    for k in np.argsort(components.short, kind="stable").tolist():
        if deadline.expired():
            break
        part, short = components.part(k), int(components.short[k])
        branching = max(2**20, int(components.long[k]) << min(short // 2, 40))
        bits = eliminate(part.model, deadline, branching)
        if bits is None and short >= LOW_RANK_FROM:
            bits = solve_low_rank(part.model, deadline)
        if bits is not None:
            x[part.rows], y[part.cols] = bits[: part.model.m], bits[part.model.m :]
    return x, y
