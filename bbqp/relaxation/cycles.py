"""The bound from frustrated cycles, for sparse problems.

In spins, four times the objective is a constant plus the sum of J_e p_e over the edges of a graph,
where p_e is the product of an edge's two spins. A field is an edge to one more vertex, whose spin
is +1. Around a cycle the p_e multiply to 1. So give each edge of a cycle C a sign, with an odd
number of them negative, and at least one of the literals sign * p_e is -1:

    (the sum of C's literals) <= |C| - 2.

For any multipliers y_C >= 0, let r be J less y_C times the signs of each C. Then

    J.p <= sum of y_C (|C| - 2) + sum of |r_e|.

The best y is the dual of a linear program (Barahona and Mahjoub, 1986). It is approached in floats
by the proximal method of multipliers (Rockafellar, 1976), whose points lie inside the optimal face
and so give far better cycles than a vertex does. The bound's validity depends neither on that
method nor on the separation: each cycle is checked, and the bound is evaluated in integers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Bits, Model, Vector
from bbqp.relaxation._cycles import Separator, relax
from bbqp.relaxation.buckets import InteractionGraph
from bbqp.relaxation.flow import EPSILON, unscale

MASS_BITS = 58  # of the scaled coefficients' absolute sum; the spin form's is under 4 times that
MOST_LOAD = 2.0**62  # of the sum of y_C |C|, so that no sum overflows
# The least float slack that is accepted: near the subnormals no bound could meet a value.
LEAST_SLACK = 2.0**-1020
TERM_SECONDS = 2e-6  # for the set-up, which nothing interrupts, and a first round


@dataclass(frozen=True)
class CycleParameters:
    """The tuned numbers of the cycle relaxation.

    Tuned on the tori and the chimera graphs of benchmarks/test_structure.py.

    Attributes
    ----------
    iterations : int
        Of the method of multipliers, between two separations.
    imbalance : float
        The ratio of its two residuals, beyond which its step is doubled or halved.
    sources, least_sources
        The share of the vertices from which paths are grown in a round, and their least number.
    reach, cycles_per_source : int
        One in k of the sources may explore k * `reach` edges. Each closes at most
        `cycles_per_source` cycles.
    toll : float
        The largest extra length per edge in the separation. It favours short cycles, which are
        cheap to keep.
    idle_rounds : int
        A cycle is dropped after this many rounds with a multiplier of 0.
    """

    iterations: int = 20
    imbalance: float = 4.0
    sources: float = 0.15
    least_sources: int = 128
    reach: int = 32
    cycles_per_source: int = 12
    toll: float = 0.03
    idle_rounds: int = 4


class Cycles(NamedTuple):
    literals: Vector  # of each cycle in turn: 2e for +p_e, and 2e + 1 for -p_e
    lengths: Vector
    multipliers: Vector
    idle: Vector  # the rounds since each had a positive multiplier


def are_frustrated(ends: Vector, lengths: Vector, literals: Vector) -> bool:
    """Has each cycle an odd number of negative literals, and an even degree at each vertex?"""
    cycles = np.arange(len(lengths)).repeat(lengths)
    visits = np.sort((cycles << 32 | ends[:, literals >> 1]).ravel())
    negatives = np.bincount(cycles[literals & 1 == 1], minlength=len(lengths))
    return bool((visits[::2] == visits[1::2]).all() and (negatives % 2).all())


class CycleRelaxation:
    """The linear program over the cycles found so far."""

    def __init__(self, graph: InteractionGraph, exponent: int, tuning: CycleParameters) -> None:
        self.model, self.exponent, self.tuning = graph.model, exponent, tuning
        self.ground = graph.size  # the vertex that carries the fields
        weights, linear = graph.whole(exponent)
        fields = 2 * linear
        np.add.at(fields, np.r_[graph.heads, graph.tails], np.r_[weights, weights])
        self.constant = int(weights.sum()) + 2 * int(linear.sum())
        if (noise := int(np.abs(fields).sum())) <= math.ldexp(self.model.slack, exponent):
            self.constant, fields = self.constant + noise, 0 * fields  # left by rounding floats
        held = np.flatnonzero(fields)
        self.couplings = np.r_[weights, fields[held]]
        self.ends = np.array(
            [np.r_[graph.heads, held], np.r_[graph.tails, np.full_like(held, self.ground)]]
        )
        count, order = len(self.couplings), np.argsort(self.ends.ravel(), kind="stable")
        self.separator = Separator(
            np.r_[0, np.bincount(self.ends.ravel(), minlength=self.ground + 1).cumsum()],
            self.ends[::-1].ravel()[order].astype(np.int32),
            (order % count).astype(np.int32),
        )
        self.rng = np.random.default_rng(0)
        self.codes = self.rng.integers(2**63, size=2 * count, dtype=np.uint64)
        sizes = np.abs(self.couplings, dtype=float)
        self.steps = 1 / np.maximum(sizes, max(np.median(sizes), 1))
        self.typical = math.ldexp(sizes.mean(), -exponent - 1)  # what flipping an edge costs
        self.boost = 1.0  # of the steps
        self.point, self.reduced = np.sign(self.couplings).astype(float), self.couplings
        self.fixed = np.zeros(count, np.int64)  # p_e, or 0 if it is free
        self.cycles = Cycles(*(np.zeros(0, kind) for kind in (np.int32, np.int64, float, np.int64)))

    @staticmethod
    @valid_for(otherwise=None)
    def of(
        model: Model, deadline: Deadline, tuning: CycleParameters | None = None
    ) -> CycleRelaxation | None:
        """Build the relaxation. None unless the graph is sparse, with enough time and precision."""
        if (
            deadline.expired()
            or not model.positive_mass
            or (graph := InteractionGraph.of(model)) is None
        ):
            return None
        terms = np.concatenate([graph.weights, model.c, model.d], dtype=float)
        mass = np.abs(terms if model.exact else np.maximum(terms, -2 * model.positive_mass)).sum()
        exponent = MASS_BITS - math.frexp(mass)[1]
        allowed = min(deadline.remaining(), deadline.until_backstop())
        digits = exponent >= 0 if model.exact else model.slack > LEAST_SLACK
        if TERM_SECONDS * len(terms) > allowed or not digits:
            return None
        return CycleRelaxation(graph, exponent, tuning or CycleParameters())

    def fix(self, literals: Vector) -> None:
        """From now on, bound only the solutions in which these literals are +1."""
        self.fixed[:], self.boost = 0, 1
        self.fixed[literals >> 1] = self.point[literals >> 1] = 1 - 2 * (literals & 1)

    def _best_products(self) -> Vector:
        """The p that maximises r.p, with no regard for cycles."""
        return np.where(self.fixed, self.fixed, np.sign(self.reduced))

    def _separate(self, deadline: Deadline) -> None:
        """Add violated cycles. Drop idle ones, and duplicates, which are found by a hash."""
        tuning, rng, ground = self.tuning, self.rng, self.ground
        sources = rng.permutation(ground)[: max(int(tuning.sources * ground), tuning.least_sources)]
        budgets = (tuning.reach / (rng.random(len(sources)) + 2.0**-30)).astype(np.int64)
        toll = tuning.toll * rng.random() ** 2
        old = self.cycles
        literals, lengths = [old.literals], [old.lengths]
        for origins, reach, most in (
            (sources, budgets, tuning.cycles_per_source),
            (np.array([ground]), np.array([self.ends.size]), ground),
        ):
            ends, found = self.separator.violated(self.point, origins, reach, toll, most, deadline)
            literals.append(found)
            lengths.append(np.diff(ends, prepend=0))
            if not are_frustrated(self.ends, lengths[-1], found):
                raise AssertionError("the separation gave a cycle that is not frustrated")
        every, sizes = np.concatenate(literals), np.concatenate(lengths)
        more = (0, len(sizes) - len(old.lengths))
        idle, kept = np.pad(old.idle, more), np.zeros(len(sizes), bool)
        keys = np.add.reduceat(self.codes[every], sizes.cumsum() - sizes)
        kept[np.unique(keys, return_index=True)[1]] = True
        kept &= idle < tuning.idle_rounds
        multipliers = np.pad(old.multipliers, more)
        self.cycles = Cycles(every[kept.repeat(sizes)], sizes[kept], multipliers[kept], idle[kept])

    def improve(self, deadline: Deadline) -> float:
        """One round of separation and iterations. Returns a bound, which need not have fallen."""
        self._separate(deadline)
        tuning, (literals, lengths, multipliers, idle) = self.tuning, self.cycles
        steps, starts = self.boost * self.steps, np.r_[0, lengths.cumsum()]
        point, shifted = self.point, self.point + steps * self.reduced
        shifted[self.fixed != 0] = self.fixed[self.fixed != 0] * math.inf
        relax(starts, literals, multipliers, point, shifted, steps, tuning.iterations, deadline)
        idle[:] = np.where(multipliers > 0, 0, idle + 1)
        bound = self.certify()
        # Near ties move the point only under long steps, which in turn slow the multipliers.
        signed = np.column_stack([point, -point]).ravel()[literals]
        primal = multipliers @ np.abs(np.add.reduceat(signed, starts[:-1]) - lengths + 2)
        dual = (self._best_products() - point) @ self.reduced
        if dual > tuning.imbalance * primal:
            self.boost = min(2 * self.boost, 1 / EPSILON)
        elif primal > tuning.imbalance * dual:
            self.boost = max(self.boost / 2, 1)
        return bound

    def certify(self) -> float:
        """The bound of the multipliers, rounded to integers. It also sets the reduced costs."""
        literals, lengths, multipliers, _ = self.cycles
        if not multipliers @ lengths < MOST_LOAD:
            multipliers[:] = 0
        y = np.maximum(multipliers, 0).astype(np.int64)
        loads = np.zeros(2 * len(self.couplings), np.int64)
        np.add.at(loads, literals, y.repeat(lengths))
        self.reduced = self.couplings - loads[::2] + loads[1::2]
        total = self.constant + int(y @ (lengths - 2)) + int(self.reduced @ self._best_products())
        if self.model.exact:
            return total >> self.exponent + 2
        return unscale(total + abs(total) * 2 * EPSILON, self.exponent + 2) + self.model.slack

    def estimate(self) -> float:
        """The objective at the point, which tends to the bound's limit. It proves nothing."""
        return math.ldexp(self.constant + self.point @ self.couplings, -self.exponent - 2)

    def rounded(self) -> Bits:
        """The x, then y, that agrees with the point on a forest of its most decided edges."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

        size = self.ground + 1
        order = np.argsort(-np.abs(self.point) - np.abs(self.fixed), kind="stable")
        ends, ranks = self.ends.astype(np.int32), np.arange(1.0, len(order) + 1)
        forest = minimum_spanning_tree(coo_array((ranks, tuple(ends[:, order])), (size, size)))
        edges = order[forest.data.astype(np.int64) - 1]
        # Vertices 2v and 2v + 1 are v's two spins. Each tree falls into two mirror images.
        heads, tails = 2 * ends[0, edges], 2 * ends[1, edges] + (self.point[edges] < 0)
        pairs = np.r_[heads, heads ^ 1], np.r_[tails, tails ^ 1]
        cover = coo_array((np.ones(2 * len(edges)), pairs), (2 * size, 2 * size))
        labels = connected_components(cover, directed=False)[1]
        spins = labels[::2] < labels[1::2]
        return (spins[:-1] == spins[-1]).view(np.uint8)
