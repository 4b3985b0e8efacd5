"""The sparse engine: anneal 32 replicas, then recombine them piece by piece.

Adjacent spins whose relative sign is the same in a whole group of replicas are merged into one
block. The blocks form a much smaller spin glass, which is solved in the same way (Houdayer and
Martin's renormalisation, 1999). Separate components never share a block, so each gets its own best
solution.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Bits, Vector
from bbqp.search._lanes import REPLICAS, anneal
from bbqp.search._regions import RegionCutter
from bbqp.search._spins import SpinGraph
from bbqp.search.rounds import Candidate, Landscape, Round

# The most nodes and edge ends in a region, so that its replicas stay in cache and a round's memory
# is bounded.
NODES, ENDS = 2**16, 2**20

Level = tuple[int, int, int]  # sweeps, replicas in a group, groups


class Renormaliser:
    """Every method returns spins that are no worse than all +1."""

    def __init__(self, heat: float, seed: int, deadline: Deadline) -> None:
        self.heat, self.deadline, self.work = heat, deadline, 0.0
        self.rng = np.random.default_rng(seed)

    def improve(self, graph: SpinGraph, plan: Sequence[Level]) -> Vector:
        size = graph.size
        self.work += 3e5 + 1000 * (size + graph.edge_ends)
        if size == 1 or self.deadline.expired():
            return np.ones(size, np.int8)
        labels, count, spins = graph.leaders()
        if count < 0.8 * size:
            return spins * self.improve(graph.quotient(labels, count, spins), plan)[labels]
        sweeps, members, groups = plan[0]
        seed = int(self.rng.integers(2**63))
        masks = anneal(graph, sweeps, self.heat, 0.22 * self.heat, seed, self.deadline)
        self.work += sweeps * (20 * size + 5 * graph.edge_ends)
        for first in range(0, REPLICAS, 8):
            graph.fold(spins, masks >> first, 1 if self.deadline.expired() else 8)
        for group in range(groups if size > 64 else 0):
            chosen = (2**members - 1) << (group * members)
            spins = self.recombine(graph, spins, masks, chosen, plan[1:])
        return spins

    def recombine(
        self, graph: SpinGraph, spins: Vector, masks: Vector, chosen: int, plan: Sequence[Level]
    ) -> Vector:
        if self.deadline.expired():
            return spins
        labels, count = graph.blocks(spins, masks, chosen)
        if count > 0.8 * graph.size:
            return spins
        return spins * self.improve(graph.quotient(labels, count, spins), plan)[labels]


def fits_one_region(landscape: Landscape) -> bool:
    Q = landscape.proxy.matrix
    return Q.m + Q.n <= NODES and 2 * Q.data.size <= ENDS


def _plan(effort: float) -> list[Level]:
    """The levels of renormalisation. Large groups come first, so merging is nearly certain."""
    sweeps = round(50 * effort**0.7)
    if effort < 1.3:
        return [(sweeps, 8, 1), (100, 8, 1), (50, 8, 0)]
    return [(sweeps, 16, 2), (100 + sweeps, 8, 4), (50, 8, 1), (50, 8, 0)]


def _flipped(bits: Bits, variables: Vector, spins: Vector) -> Bits:
    bits = bits.copy()
    bits[variables] ^= spins[1:] != spins[0]
    return bits


def run_round(landscape: Landscape, deadline: Deadline, round_: Round) -> tuple[Candidate, float]:
    """One round. With several parents it recombines them; with one it anneals a region afresh."""
    model, size = landscape.proxy, landscape.proxy.m + landscape.proxy.n
    regions, search = (
        RegionCutter(model),
        Renormaliser(round_.parameters.heat, round_.seed, deadline),
    )
    bits = round_.parents[0].bits if round_.parents else np.zeros(size, np.uint8)
    if round_.core == 1 and fits_one_region(landscape):
        variables = np.arange(size)
    else:
        nodes = min(max(round(round_.core * size), 256), NODES)
        variables = regions.around(int(search.rng.integers(size)), nodes, ENDS)
    graph = regions.graph(bits, variables)
    plan = _plan(round_.effort)
    if len(round_.parents) > 1:
        masks = np.zeros(graph.size, np.uint32)
        for lane, parent in enumerate(round_.parents[1:]):
            masks[1:] |= (parent.bits ^ bits)[variables].astype(np.uint32) << lane
        spins = np.ones(graph.size, np.int8)
        graph.fold(spins, masks, len(round_.parents) - 1)
        spins = search.recombine(graph, spins, masks, 2**REPLICAS - 1, plan)
    else:
        spins = search.improve(graph, plan)
    found = landscape.polish(*landscape.split(_flipped(bits, variables, spins)), deadline)
    return found, search.work + 8 * landscape.pass_work


def partition_crossover(landscape: Landscape, best: Candidate, other: Candidate) -> Candidate:
    """The better solution, with each connected piece of the other that improves it."""
    if other.value > best.value:
        best, other = other, best
    variables = np.flatnonzero(best.bits != other.bits)
    Q = landscape.proxy.matrix
    if not 0 < len(variables) * (1 + Q.data.size / (Q.m + Q.n)) < 2 * ENDS:
        return best
    graph = RegionCutter(landscape.proxy).graph(best.bits, variables)
    spins, masks = np.ones(graph.size, np.int8), np.ones(graph.size, np.uint32)
    masks[0] = 0
    graph.fold(spins, masks, 1)
    bits = _flipped(best.bits, variables, spins)
    if landscape.true.sizes and not landscape.true.sizes.admits(*landscape.split(bits)):
        return best
    value = landscape.true.value(*landscape.split(bits))
    return Candidate(bits, value) if value > best.value else best
