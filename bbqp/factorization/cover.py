"""The Boolean rank: reduce the matrix to a kernel, split that, and close the gap on each part.

A cover is kept as a division of the ones into classes, each of which spans a block without zeros.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.factorization import proof
from bbqp.factorization._cover import Grid
from bbqp.factorization._factors import anneal
from bbqp.factorization.cells import Cells, merge, run_starts
from bbqp.factorization.parameters import CoverParameters
from bbqp.factorization.record import FactorRun, Outcome
from bbqp.factorization.style import MoveSettings
from bbqp.problem.types import Vector
from bbqp.runtime.limits import Stall
from bbqp.runtime.tasks import Tasks

RADIX_FROM = 2**20  # from this many ones, sort by 16-bit keys, so that a time limit holds


@dataclass(frozen=True, eq=False)
class CoverPart:
    """What is known of one component of the kernel. Its ones are numbered row by row."""

    classes: Vector  # of each one, from 0
    isolated: Vector  # ones of which no two are compatible
    lower: int
    # Factors with one block fewer, which still have errors.
    attempt: tuple[Vector, Vector] | None = None
    tree: proof.CoverProof | None = None
    provable: bool = True

    @property
    def upper(self) -> int:
        return int(self.classes.max()) + 1


def _numbered(labels: Vector) -> Vector:
    """The same division, numbered from 0 with no gaps."""
    if len(labels) and labels.min() >= 0 and labels.max() < 4 * len(labels):
        return (np.bincount(labels) > 0).cumsum()[labels] - 1
    return np.unique(labels, return_inverse=True)[1]


def _roots(parents: Vector) -> Vector:
    roots = np.where(parents < 0, np.arange(len(parents)), parents)
    while not np.array_equal(roots, above := roots[roots]):
        roots = above
    return roots


def _regroup(
    grid: Grid, cells: Cells, classes: Vector, step: int, rng: Any, deadline: Deadline
) -> Vector:
    """A step of iterated greedy, which never adds a class. The order of the classes varies."""
    sizes = np.bincount(classes)
    keys = [-np.arange(len(sizes)), rng.random(len(sizes)), sizes * (1 + rng.random(len(sizes)))]
    turns = np.argsort(np.argsort(keys[step % 3], kind="stable"))[classes]
    order = np.argsort(turns, kind="stable")
    starts = np.append(run_starts(turns[order]), len(order))
    labels = grid.regroup(cells.ones[order], starts, int(rng.integers(2**63)), deadline)
    return _numbered(labels[cells.ones])


def _greedy_cover(cells: Cells, order: Vector, rng: Any, deadline: Deadline) -> Vector:
    """Grow a block from each uncovered one, and then regroup the blocks in reverse, twice."""
    grid = Grid(cells)
    classes = _numbered(grid.regroup(order, np.arange(len(order) + 1), 0, deadline)[cells.ones])
    for _ in range(2):
        classes = _regroup(grid, cells, classes, 0, rng, deadline)
    return classes


def _loneliest_first(cells: Cells, noise: Vector | float = 1) -> Vector:
    """The ones, sorted by the area within which their compatible ones lie, smallest first."""
    (rows, cols), (heights, widths) = cells.lines, (np.diff(A.indptr) for A in cells.by_side)
    areas = 1.0 * heights[rows] * widths[cols] * noise
    if len(areas) > RADIX_FROM:
        areas = (np.log(areas) * 1000).astype(np.uint16)
    return np.argsort(areas, kind="stable")


def _isolate(grid: Grid, cells: Cells, order: Vector, deadline: Deadline) -> Vector:
    return np.searchsorted(cells.ones, grid.isolate(cells.ones[order], deadline))


def quick_bound(cells: Cells, deadline: Deadline) -> int:
    """A lower bound on the Boolean rank, from one greedy fooling set."""
    return len(_isolate(Grid(cells), cells, _loneliest_first(cells), deadline))


def _greedy_round(
    cells: Cells, part: CoverPart, tuning: CoverParameters, rng: Any, deadline: Deadline
) -> CoverPart:
    """Rebuild the cover, and a random share of the isolated ones."""
    grid, classes, isolated = Grid(cells), part.classes, part.isolated
    for step in rng.integers(
        3, size=min(tuning.regrouped // len(classes) + 1, tuning.steps)
    ).tolist():
        if deadline.expired():
            break
        classes = _regroup(grid, cells, classes, step, rng, deadline)
        kept = isolated[rng.random(len(isolated)) < rng.uniform(0.5, 0.9)]
        order = _loneliest_first(cells, 1 + rng.exponential() * rng.random(len(classes)))
        found = _isolate(grid, cells, np.append(kept, order), deadline)
        isolated = found if len(found) >= len(isolated) else isolated
        if len(isolated) > classes.max():
            break
    return replace(part, classes=classes, isolated=isolated, lower=max(part.lower, len(isolated)))


def _annealing_round(
    cells: Cells, part: CoverPart, tuning: CoverParameters, rng: Any, deadline: Deadline
) -> CoverPart:
    """Remove one block, and anneal to get rid of the errors that this leaves."""
    if not cells.packable:
        return _greedy_round(cells, part, tuning, rng, deadline)
    left, right = part.attempt or (side.toarray() for side in cells.blocks(part.classes))
    kept = rng.random(len(left)) < (rng.random() if rng.random() < tuning.restarts else 1)
    style = MoveSettings.draw(*tuning.temperatures, rng)._replace(
        penalty=int(rng.choice(tuning.penalties))
    )
    rank, seed = part.upper - 1, int(rng.integers(2**63))
    limits = rank, tuning.moves * rank + 200, style, cells.total, seed, deadline
    best, last = anneal(cells.sides, left[kept], right[kept], *limits)
    classes = cells.classes(*best[:2]) if best[2] == cells.total else None
    if classes is None:
        return replace(part, attempt=last[:2])
    return replace(part, classes=_numbered(classes), attempt=None)


def _proof_round(
    cells: Cells, part: CoverPart, tuning: CoverParameters, rng: Any, deadline: Deadline
) -> CoverPart:
    if part.tree is None:
        part = replace(part, lower=max(part.lower, proof.antichain_bound(cells)))
    tree = part.tree or proof.begin(cells, deadline)
    if tree is None:
        return replace(part, provable=False)
    tree = proof.advance(tree, part.lower, part.upper, tuning.proof_work, deadline)
    classes = part.classes if tree.classes is None else _numbered(tree.classes)
    return replace(part, classes=classes, lower=tree.bound, tree=tree)


ROUNDS = _greedy_round, _proof_round, _annealing_round


def _round(
    kernel: Cells, deadline: Deadline, job: tuple[Vector, int, CoverPart, CoverParameters, int]
) -> CoverPart:
    ones, kind, part, tuning, seed = job
    return ROUNDS[kind](kernel.only(ones), part, tuning, np.random.default_rng(seed), deadline)


def _joined(old: CoverPart, new: CoverPart) -> CoverPart:
    """The best of two rounds that ran side by side."""
    cover = new if new.upper <= old.upper else old
    isolated = max(new.isolated, old.isolated, key=len)
    return replace(cover, isolated=isolated, lower=max(old.lower, new.lower))


@dataclass(eq=False)
class _Open:
    ones: Vector  # among the kernel's
    part: CoverPart
    stall: Stall  # its work counts rounds

    def receive(self, kind: int, found: CoverPart) -> None:
        old = self.part
        new = replace(
            _joined(old, found), tree=old.tree, provable=old.provable, attempt=old.attempt
        )
        if ROUNDS[kind] is _proof_round:
            new = replace(new, tree=found.tree, provable=found.provable)
        elif ROUNDS[kind] is _annealing_round:
            new = replace(new, attempt=found.attempt)
        self.stall.work += 1
        if (new.lower, new.upper) != (old.lower, old.upper):
            self.stall.gain()
        self.part = new

    def kinds(self, method: str) -> list[int]:
        proves = self.part.provable and method != "search"
        return [k for k, each in enumerate(ROUNDS) if proves or each is not _proof_round]

    def stalled(self, method: str) -> bool:
        if method == "exact" and self.part.provable:
            return False
        return self.stall.reached()


def _fewest(components: Vector, covers: list[Vector]) -> Vector:
    """In each component, the classes of the cover that has the fewest there."""
    covers = [_numbered(components * (int(each.max()) + 1) + each) for each in covers]
    counts = [np.bincount(components[np.unique(each, return_index=True)[1]]) for each in covers]
    choice = np.argmin(counts, 0)[components]
    return _numbered(np.choose(choice, covers) * len(covers) + choice)


def _split(
    kernel: Cells, covers: list[Vector], tuning: CoverParameters, rng: Any, deadline: Deadline
) -> tuple[Vector, int, list[_Open]]:
    """A first cover and bound, found for all the components at once, and those with a gap."""
    grid = Grid(kernel)
    components = _numbered(grid.components(kernel.ones, deadline)[kernel.ones])
    covers = [_regroup(grid, kernel, _fewest(components, covers), 2, rng, deadline)]
    classes = _fewest(components, covers)
    isolated = np.zeros(len(classes), bool)
    isolated[_isolate(grid, kernel, _loneliest_first(kernel), deadline)] = True
    lower = np.bincount(components, isolated)
    upper = np.bincount(components[np.unique(classes, return_index=True)[1]])
    order, ends = (
        np.argsort(components, kind="stable"),
        np.append(0, np.bincount(components).cumsum()),
    )
    parts = []
    for c in np.flatnonzero(lower < upper).tolist():
        if deadline.expired():
            break
        ones = order[ends[c] : ends[c + 1]]
        part = CoverPart(_numbered(classes[ones]), np.flatnonzero(isolated[ones]), int(lower[c]))
        patience = float(np.clip(tuning.patient_ones / len(ones), *tuning.patience))
        parts.append(_Open(ones, part, Stall(deadline, patience, ratio=1)))
    return classes, int(isolated.sum()), parts


def _first(covers: list[Vector]) -> tuple[int, Vector]:
    classes = min(map(_numbered, covers), key=lambda each: each.max(initial=-1))
    return int(classes.max(initial=-1)) + 1, classes


class _CoverSearch:
    def __init__(self, run: FactorRun) -> None:
        self.run, self.tuning = run, run.tuning(CoverParameters)

    def search(self, whole: Cells, start: Vector | None) -> str:
        run = self.run
        rank, classes = _first([*whole.lines, *([] if start is None else [start])])
        run.offer(rank, partial(whole.blocks, classes), min(rank, 1))
        run.count_round()
        self.merged = merge(whole)
        cells = self.merged.cells
        covers = [*cells.lines, *([] if start is None else [self._merged(whole, start)])]
        rank, classes = _first(covers)
        run.offer(rank, partial(self._expanded, classes))
        run.check()
        order = cells.ones[_loneliest_first(cells)]
        run.check()
        if len(order) <= self.tuning.greedy_ones:
            covers.append(_greedy_cover(cells, order, run.rng, run.deadline()))
            rank, classes = _first(covers)
            run.offer(rank, partial(self._expanded, classes))
        parents = Grid(cells).reduce(order, self.tuning.reduce_patience, run.deadline())
        run.check()
        # Each one joins the class of its root, which is in the kernel or has a class to itself.
        self.roots = np.searchsorted(cells.ones, _roots(parents)[cells.ones])
        self.kept = np.flatnonzero(parents[cells.ones] < 0)
        forced = int(np.count_nonzero(parents[cells.ones] == cells.ones))
        if not len(self.kept):
            self._offer(forced, self.kept, forced)
        run.check()
        kernel, covers = cells.only(self.kept), [each[self.kept] for each in covers]
        classes, lower, parts = _split(kernel, covers, self.tuning, run.rng, run.deadline())
        upper, lower = forced + int(classes.max()) + 1, forced + lower
        self._offer(upper, classes, lower)
        self._close_gaps(kernel, deque(parts), classes, lower, upper)
        return "stalled"

    def _close_gaps(
        self, kernel: Cells, waiting: deque[_Open], classes: Vector, lower: int, upper: int
    ) -> None:
        run, tasks = self.run, Tasks(self.run, kernel)
        jobs: list[tuple[_Open, int]] = []

        def receive(k: int, found: CoverPart) -> None:
            nonlocal classes, lower, upper
            each, kind = jobs[k]
            old = each.part
            each.receive(kind, found)
            lower, upper = lower + each.part.lower - old.lower, upper + each.part.upper - old.upper
            if each.part.upper < old.upper:
                # Number its classes by its own ones, so that they differ from all others.
                classes = classes.copy()
                classes[each.ones] = len(classes) + each.ones[each.part.classes]
            self._offer(upper, classes, lower)

        while waiting:
            batch = [waiting.popleft() for _ in range(min(len(waiting), self.tuning.batch))]
            jobs = [(each, kind) for each in batch for kind in each.kinds(run.method)]
            jobs.sort(key=lambda job: job[1])
            jobs = [job for job in jobs if job[1] <= job[0].stall.work]  # the cheap ones come first
            orders = [(each.ones, kind, each.part, self.tuning, run.seed()) for each, kind in jobs]
            tasks.run_rounds(_round, orders, receive)
            for each in batch:
                stalled = run.unlimited and each.stalled(run.method)
                if each.part.lower < each.part.upper and not stalled:
                    waiting.append(each)
        run.check()

    def _offer(self, rank: int, classes: Vector, bound: int) -> None:
        self.run.offer(rank, partial(self._blocks, classes), bound)

    def _blocks(self, classes: Vector) -> tuple[Any, Any]:
        labels = np.arange(len(self.roots))
        labels[self.kept] = len(labels) + classes
        return self._expanded(_numbered(labels[self.roots]))

    def _expanded(self, classes: Vector) -> tuple[Any, Any]:
        left, right = self.merged.cells.blocks(classes)
        return self.merged.expand(0, left), self.merged.expand(1, right)

    def _merged(self, whole: Cells, classes: Vector) -> Vector:
        """Each merged one takes the class of its original."""
        (rows, cols), (i, j) = self.merged.originals, self.merged.cells.lines
        width = whole.marks.shape[1]
        places = whole.lines[0].astype(np.int64) * width + whole.lines[1]
        return classes[np.searchsorted(places, rows[i].astype(np.int64) * width + cols[j])]


def search_cover(cells: Cells, *, start: Vector | None = None, **limits: Any) -> Outcome:
    """Minimise the rank. The product is two sparse arrays. `start` gives a class for each one."""
    run = FactorRun(cells, **limits)
    return run.execute(partial(_CoverSearch(run).search, cells, start))
