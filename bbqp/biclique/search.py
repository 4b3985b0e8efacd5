"""Rounds of tabu search, from random vertices and from the blocks that message passing finds.

On a dense graph, a balanced biclique is also looked for by `annealing`.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbqp.biclique._tabu import climb
from bbqp.biclique.annealing import BalancedAnnealing
from bbqp.biclique.finds import Found, take, threshold
from bbqp.biclique.graph import Layout
from bbqp.problem.storage import store
from bbqp.problem.types import Vector
from bbqp.runtime.limits import Stall
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks
from bbqp.search.message_passing import planted

PATIENCE, ROUND = 25, 10**7  # defaults that an earlier release named


@dataclass(frozen=True)
class TabuParameters:
    """The tuned numbers of the tabu search for bicliques.

    Tuned on benchmarks/test_bicliques.py. Work is in the kernels' steps, of about a nanosecond.

    Attributes
    ----------
    first_round, round
        The work of a round grows from the first to the second, so that easy graphs are quick.
    patience, most_doublings
        Moves without a gain that end a climb, which is one tabu search from one start. Every 2^k-th
        pair of rounds has 2^k times as many.
    trailing
        A side that is this many times worse than the other gets that many times fewer rounds.
    stall_per_edge, stall_range
        The work without a gain after which the search stalls.
    block_sizes, seeds
        The block sizes that message passing tries, and how many of a block's rows seed a climb.
    blocks_from, block_edges, block_work
        Message passing runs only above this density (below it, the degrees reveal a block), up to
        this many edges, and after this much work per edge, by when an easy proof is over.
    leading
        If annealing runs too, the share of the work for the engine that improved last.
    """

    first_round: int = 10**5
    round: int = ROUND
    patience: int = PATIENCE
    most_doublings: int = 6
    trailing: int = 8
    stall_per_edge: int = 15000
    stall_range: tuple[int, int] = 10**6, 8 * 10**8
    block_sizes: tuple[int, ...] = 24, 64, 40, 12, 96
    seeds: int = 12
    blocks_from: float = 0.01
    block_edges: int = 2**25
    block_work: int = 2
    leading: float = 0.85


class BicliqueSearch:
    """Searches in waves of rounds, each planned in advance so as not to depend on the workers."""

    def __init__(
        self, run: Run, layout: Layout, tasks: Tasks, annealing: BalancedAnnealing
    ) -> None:
        self.run, self.layout, self.tasks, self.rounds = run, layout, tasks, 0
        self.tuning = tuning = run.tuning(TabuParameters)
        graph, (least, most) = layout.graph, tuning.stall_range
        patience = min(max(tuning.stall_per_edge * graph.edges, least), most)
        self.stall = Stall(run.root, patience)
        worthwhile = (
            tuning.blocks_from * math.prod(graph.shape) <= graph.edges <= tuning.block_edges
        )
        self.blocks = self._block_seeds() if worthwhile else iter(())
        self.best: dict[int, int] = {}  # the best value found from each side
        self.starts: deque[tuple[int, Vector]] = deque()
        self.annealing, self.annealing_leads = annealing, True
        self.credit = float(annealing.rounds)  # annealing has a turn while this is positive

    def start_from(self, side: int, members: Vector) -> None:
        """Let a climb start from these vertices, which are in the model's terms."""
        graph, names = self.layout.graph, self.layout.names[side]
        roots = graph.roots[side]
        if len(seeds := roots[np.isin(names[roots], members)][: graph.limits.sizes[side].high]):
            self.starts.append((side, seeds))

    def _block_seeds(self) -> Iterator[Vector]:
        model, (rows, cols) = self.layout.model, self.layout.graph.limits.sizes
        Q = model.matrix if model.matrix.largest == 1 else None
        Q = Q if Q and not model.weighted else store("W", model.matrix.array(bool))
        sizes = (
            (min(max(size, rows.low), rows.high), min(max(size, cols.low), cols.high))
            for size in self.tuning.block_sizes
            if 2 * size <= min(Q.m, Q.n)
        )
        # A block that is missed from one side is often found from the other.
        for (height, width), turned in itertools.product(dict.fromkeys(sizes), (False, True)):
            if turned:
                y, x = planted(Q.transposed(), (width, height), self.run.deadline())
            else:
                x, y = planted(Q, (height, width), self.run.deadline())
            members = np.flatnonzero(x)
            inside = Q.array()[members] @ y.astype(np.int32)
            yield members[np.argsort(-inside, kind="stable")[: self.tuning.seeds]]

    def _sides(self) -> list[int]:
        """The cycle of sides to search from.

        One whose bound or best value is far lower gets few turns.
        """
        layout = self.layout
        bounds = {side: layout.side_bound(side) for side in layout.bounds}
        least = threshold(self.run, layout) * layout.unit
        sides = [side for side, bound in bounds.items() if bound > least] or [min(bounds)]
        scores = self.best if len(self.best) == 2 else bounds
        sides.sort(key=lambda side: -scores[side])
        trails = len(sides) == 2 and 0 < self.tuning.trailing * scores[sides[1]] < scores[sides[0]]
        return sides[:1] * self.tuning.trailing + sides if trails else sides

    def wave(self, count: int) -> None:
        """Rounds of one engine. Where there are two, the one that gained last gets more work."""
        before, began = self.run.value, self.stall.work
        anneals = self.credit > 0 and self.annealing.suits()
        if anneals:
            self.stall.work += self.annealing.wave(count)
        else:
            self._climb(count)
        if self.run.value > before and self.annealing.rounds:
            self.annealing_leads = anneals
        if self.run.value > before and anneals:
            self.stall.gain()
        share = self.tuning.leading if self.annealing_leads else 1 - self.tuning.leading
        self.credit += (share - anneals) * (self.stall.work - began)

    def _climb(self, count: int) -> None:
        sides, ripe = (
            self._sides(),
            self.stall.work > self.tuning.block_work * self.layout.graph.edges,
        )
        with self.tasks:
            for place in range(count):
                self.run.count_round()
                self.tasks.submit(climb, *self._order(sides, place, ripe), then=self._receive)
                self.tasks.take_in_order()

    def _order(self, sides: list[int], place: int, ripe: bool) -> tuple[object, ...]:
        """The arguments of `climb` for this place in a wave."""
        seed, seeding = self.run.seed(), place % 2 == 0
        if seeding and ripe and (members := next(self.blocks, None)) is not None:
            self.start_from(0, members)
        if seeding and self.starts:  # just one climb, which takes no side's turn
            side, seeds = self.starts.popleft()
            return side, seed, self.tuning.patience, 1, seeds
        side, turn = sides[self.rounds % len(sides)], self.rounds // 2 + 1
        self.rounds += 1
        patience = self.tuning.patience * min(turn & -turn, 2**self.tuning.most_doublings)
        return (
            side,
            seed,
            patience,
            min(self.tuning.first_round * self.rounds**2, self.tuning.round),
        )

    def _receive(self, outcome: tuple[Found, int]) -> None:
        (found, work), before = outcome, self.run.value
        self.stall.work += work + self.tuning.first_round  # even an idle round takes time
        for value, side, _ in found:
            self.best[side] = max(self.best.get(side, value), value)
        take(self.run, self.layout, found)
        if self.run.value > before:
            self.stall.gain()
