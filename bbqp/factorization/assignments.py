"""Exact covers with few roles and assignments.

A role is a set of rows and a set of columns. An assignment of a row or a column to a role is
redundant if other roles cover all the ones that it covers. A move adds a role, or widens some, and
drops what that makes redundant. It is undone if the cover has grown. Repeated rows and columns are
merged, so an assignment costs the number of copies of its row or column.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, partial
from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.factorization.cells import ONE, Cells, Merged, merge
from bbqp.factorization.cover import search_cover
from bbqp.factorization.parameters import RoleParameters
from bbqp.factorization.record import FactorRun, Outcome
from bbqp.runtime.limits import Stall


class Cover:
    """An exact cover. Side 0 is the rows, or users; side 1 is the columns, or permissions."""

    def __init__(
        self, cells: Cells, blocks: Iterable[Any], deadline: Deadline, cap: float = math.inf
    ) -> None:
        """Build from the roles' rows and columns, as csr_arrays. `whole` says if there was time."""
        self.cells, self.cap, self.counts = cells, cap, [each.tolist() for each in cells.counts]
        self.allowed, self.ones = cache(self._marked), cache(partial(self._marked, only_ones=True))
        self.members: list[dict[int, set[int]]] = [defaultdict(set), defaultdict(set)]
        self.held: list[dict[int, set[int]]] = [defaultdict(set), defaultdict(set)]
        self.size, self.journal = 0, list[tuple[int, int, int]]()
        for side, A in enumerate(blocks):
            for role, lines in enumerate(np.split(A.indices, A.indptr[1:-1])):
                if not deadline.expired():
                    for line in lines.tolist():
                        self.flip(side, line, role)
        self.names = itertools.count(A.shape[0])
        self.whole = not deadline.expired()

    def _marked(self, side: int, line: int, only_ones: bool = False) -> frozenset[int]:
        A = self.cells.by_side[side]
        places = slice(A.indptr[line], A.indptr[line + 1])
        return frozenset(A.indices[places][(A.data[places] == ONE) | (not only_ones)].tolist())

    def flip(self, side: int, line: int, role: int) -> None:
        """Toggle an assignment. A role costs 1 for as long as it has rows."""
        members, held = self.members[side][role], self.held[side][line]
        step = -1 if line in members else 1
        members ^= {line}
        held ^= {role}
        self.size += step * (self.counts[side][line] + (not side and len(members) == (step > 0)))
        self.journal.append((side, line, role))

    def drop_redundant(self, side: int, role: int, lines: Iterable[int]) -> None:
        others, theirs = self.members[1 - side][role], self.held[1 - side]
        for line in list(lines):
            rest, ones = self.held[side][line] - {role}, self.ones(side, line)
            for other in others:
                if other in ones and rest.isdisjoint(theirs[other]):
                    break
            else:
                self.flip(side, line, role)
        if not self.members[side][role]:
            for other in list(others):
                self.flip(1 - side, other, role)

    def prune(self, deadline: Deadline) -> None:
        """Drop every redundant assignment: first the longer side's, and the smallest roles'."""
        for side in np.argsort([-sum(counts) for counts in self.counts]).tolist():
            for role in sorted(self.members[0], key=lambda role: len(self.members[1 - side][role])):
                if not deadline.expired():
                    self.drop_redundant(side, role, self.members[side][role])

    def widen(self, side: int, role: int) -> set[int]:
        """Assign every line that the role can hold. Returns those that are new."""
        allowed = sorted((self.allowed(1 - side, k) for k in self.members[1 - side][role]), key=len)
        lines = set(allowed[0]).intersection(*allowed[1:]) - self.members[side][role]
        for line in lines:
            self.flip(side, line, role)
        return lines

    def _grow(self, rng: random.Random) -> list[int]:
        """Widen the roles of a random line, or add a role for what some of them share."""
        side, kind = rng.randrange(2), rng.random()
        line = rng.randrange(len(self.counts[side]))
        roles, theirs = list(self.held[side][line]), self.members[1 - side]
        chosen = rng.sample(roles, min(len(roles), rng.choice((1, 2, 2, 3))))
        if kind < 0.25:
            for role in chosen:
                self.widen(rng.randrange(2), role)
            return chosen
        lines = set().union(*(theirs[role] for role in chosen))
        if kind < 0.75:  # only what a neighbour has too
            neighbour = rng.choice(list(self.allowed(1 - side, rng.choice(list(lines)))))
            if kind < 0.5:
                lines &= self.allowed(side, neighbour)
            else:
                lines = set(self.allowed(side, line) & self.allowed(side, neighbour))
        role = next(self.names)
        for other in lines:
            self.flip(1 - side, other, role)
        self.widen(side, role)
        if rng.random() < 0.5:
            self.widen(1 - side, role)
        return [role]

    def move(self, rng: random.Random, temperature: float) -> None:
        self.journal.clear()
        before, grown, first = self.size, self._grow(rng), rng.randrange(2)
        spans = [set().union(*(members[role] for role in grown)) for members in self.members]
        near = [set().union(*(self.held[side][line] for line in spans[side])) for side in (0, 1)]
        touched = list((near[0] & near[1]).difference(grown))
        rng.shuffle(touched)
        for roles, side in itertools.product((touched, grown), (first, 1 - first)):
            for role in roles:
                lines = self.members[side][role]
                self.drop_redundant(side, role, lines if roles is grown else lines & spans[side])
            for role in grown if side == 0 and self.cap < math.inf else ():
                self.drop_redundant(0, role, filter(self.over_cap, self.members[0][role]))
        worse = self.size - before > temperature * rng.expovariate(1)
        if worse or any(map(self.over_cap, spans[0])):
            for step in self.journal[::-1]:
                self.flip(*step)
        for role in grown + touched:
            if not self.members[0][role]:
                del self.members[0][role], self.members[1][role]

    def over_cap(self, row: int) -> bool:
        return len(self.held[0][row]) > self.cap

    def blocks(self, merged: Merged) -> tuple[Any, Any]:
        """The rows and the columns of each role, over the original lines."""
        from scipy.sparse import csr_array

        roles, sides = [role for role, rows in self.members[0].items() if rows], []
        for side, members in enumerate(self.members):
            lines = np.array([line for role in roles for line in members[role]], np.int64)
            starts = np.cumsum([0, *(len(members[role]) for role in roles)])
            shape = len(roles), len(self.counts[side])
            sides.append(merged.expand(side, csr_array((lines >= 0, lines, starts), shape)))
        return sides[0], sides[1]


def without_redundancy(
    whole: Cells, blocks: tuple[Any, Any], deadline: Deadline
) -> tuple[Any, Any]:
    """The same cover, less the redundant assignments that there is time to find."""
    if np.diff(blocks[0].indptr).astype(np.int64) @ np.diff(blocks[1].indptr) == whole.total:
        return blocks  # no cell is covered twice
    merged = merge(whole)
    sides = (A[:, lines] for A, lines in zip(blocks, merged.originals, strict=True))
    roles = Cover(merged.cells, sides, deadline)
    if not roles.whole:
        return blocks
    roles.prune(deadline)
    return roles.blocks(merged)


def _offer(run: FactorRun, blocks: tuple[Any, Any], bound: int = 0) -> bool:
    return run.offer(blocks[0].shape[0] + blocks[0].nnz + blocks[1].nnz, lambda: blocks, bound)


def _search(run: FactorRun, whole: Cells, cap: float) -> str:
    """Start from the best of: a role for each row, one for each column, and the fewest roles."""
    params, (rows, cols) = run.tuning(RoleParameters), whole.lines
    least = sum(int(np.count_nonzero(np.bincount(lines))) for lines in (rows, cols))
    own = np.diff(rows, prepend=rows[:1]).astype(bool).cumsum()
    _offer(run, whole.blocks(own), least + bool(least))
    run.check(rounds=True)
    merged = merge(whole)
    cells = merged.cells
    limits: dict[str, Any] = {"time_limit": run.root.share(params.cover_share), "rng": run.seed()}
    fewest = search_cover(cells, max_rounds=params.cover_rounds, **limits)
    starts = []
    for blocks in [*map(cells.blocks, cells.lines), fewest.product()]:
        if blocks[0].sum(0).max() <= cap:
            expanded = merged.expand(0, blocks[0]), merged.expand(1, blocks[1])
            _offer(run, expanded, least + int(fewest.bound))
        roles = Cover(cells, blocks, run.deadline(), cap)
        roles.prune(run.deadline())
        run.check()
        starts += [] if any(map(roles.over_cap, roles.held[0])) else [roles]
    roles, rng = min(starts, key=lambda each: each.size), random.Random(run.seed())
    stall, deadline = Stall(run.root, params.patience, 1), run.deadline()
    while True:
        if roles.size < run.value:
            roles.prune(deadline)
            _offer(run, roles.blocks(merged))
            stall.gain()
        if run.unlimited and stall.reached():
            return "stalled"
        run.count_round()
        stall.work += 1
        moves = max(params.moves, len(roles.members[0]))
        for temperature in np.linspace(params.temperature, 0, moves).tolist():
            if not deadline.expired():
                roles.move(rng, temperature)


def search_roles(cells: Cells, *, cap: float, **limits: Any) -> Outcome:
    """Minimise roles + assignments, with at most `cap` roles for any row."""
    run = FactorRun(cells, **limits)
    return run.execute(partial(_search, run, cells, cap))
