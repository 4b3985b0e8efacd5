"""Rank k by search: refit some factors as rank-one problems, then anneal all of them together."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bbqp._core import Watch
from bbqp.factorization._factors import anneal
from bbqp.factorization._packed import pack, wander
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.storage import Lists, as_lists
from bbqp.problem.validation import as_array, count, number
from bbqp.results import Halt, Interrupted
from bbqp.runtime.executors import make_workers
from bbqp.search import improvements
from bbqp.solver.solving import check_method

CHAINS = 4  # solutions that are improved side by side
TEMPERATURES = np.array([0.15, 0.1, 0.05])  # of the sweeps after a refit, in typical cells
TOLERANCE = 2  # cells: about what a step may lose and still be taken
PATIENCE = 1e9  # cells times factors without progress, before a search may stall


@dataclass(frozen=True, eq=False)
class Cells:
    """Covering a cell gains `blank` plus its entry in `gains`. Covering none costs `ones`."""

    gains: Any
    blank: int
    ones: float

    @cached_property
    def lists(self) -> tuple[Lists, Lists]:
        gains = csr_array(self.gains, dtype=np.float64)
        return as_lists(gains), as_lists(gains.T)

    @property
    def size(self) -> int:
        return int(self.gains.size + 10 * sum(self.gains.shape))

    @cached_property
    def packed(self) -> tuple[Vector, Vector] | None:
        """Each row's and each column's ones and zeros, if all known cells weigh the same."""
        if self.blank or (np.abs(self.lists[0][2]) != self.unit).any():
            return None
        rows, cols = (pack(np.stack([A > 0, A < 0], 1)) for A in (self.gains, self.gains.T))
        return rows, cols

    @cached_property
    def unit(self) -> float:
        """The weight of a typical cell."""
        sizes = np.abs(self.lists[0][2])
        return 1.0 if self.blank or not len(sizes) else float(np.median(sizes))

    def error(self, left: Vector, right: Vector) -> float:
        """Of left (m x k) and right (n x k)."""
        if not self.blank:
            covered = left.astype(np.float32) @ right.T.astype(np.float32) > 0
            return np.abs(self.gains[covered != (self.gains > 0)]).sum().item()
        entries = self.gains.tocoo()
        gain = entries.data[(left[entries.row] & right[entries.col]).any(1)].sum()
        (xs, rows), (ys, cols) = (np.unique(s, axis=0, return_counts=True) for s in (left, right))
        area = sum(n * cols[(ys & x).any(1)].sum() for x, n in zip(xs, rows, strict=True))
        return int(self.ones - gain - self.blank * area)


@dataclass(frozen=True, eq=False)
class Factors:
    left: Bits
    right: Bits  # n x k
    error: float
    status: str = "running"
    rounds: int = 0
    history: list[tuple[float, float]] = field(default_factory=list)


def _refit(
    cells: Cells, left: Bits, right: Bits, k: int, rng: np.random.Generator, watch: Watch
) -> None:
    """Put into the empty factor k a good rank-one cover of what the others leave."""
    if (cells.blank or rng.random() < 0.8) and len(cells.lists[0][2]):
        side = int(rng.integers(2))  # just the bare ones of some row, or of some column
        starts, neighbours, gains = cells.lists[side]
        own, other = (right, left) if side else (left, right)
        i = np.searchsorted(starts, rng.integers(len(gains)), "right") - 1
        line = slice(starts[i], starts[i + 1])
        if rng.random() < 0.5:  # the new factor takes the whole line from the others
            own[i] = 0
        covered = (other[neighbours[line]] & own[i]).any(1)
        own[i, k], other[neighbours[line], k] = 1, (gains[line] + cells.blank > 0) & ~covered
        return
    bare = left.astype(np.float32) @ right.T.astype(np.float32) == 0
    for x, y in improvements(Model.build(cells.gains * bare), 1, rng, watch):
        left[:, k], right[:, k] = x, y


def _round(cells: Cells, watch: Watch, parent: Factors, seed: int) -> Factors:
    rng, left, right = np.random.default_rng(seed), parent.left.copy(), parent.right.copy()
    rank = left.shape[1]
    dropped = rng.permutation(rank)[: rng.integers(1, 4)]
    left[:, dropped] = right[:, dropped] = 0
    for k in np.flatnonzero(~(left.any(0) & right.any(0))).tolist():
        left[:, k] = right[:, k] = 0
        if not watch.expired():
            _refit(cells, left, right, k, rng, watch)
    if cells.packed is None:
        cooling = np.append(TEMPERATURES * cells.unit, 0) if not cells.blank else np.zeros(4)
        anneal(*cells.lists, cells.blank, left, right, cooling, seed, watch)
    else:
        steps = min(2 * 10**8 // (cells.size * rank) + 1, 300)
        wander(*cells.packed, left, right, TEMPERATURES, steps, TOLERANCE, seed, watch)
    watch.reraise()
    used = left.any(0) & right.any(0)
    left, right = left * used, right * used
    return Factors(left, right, cells.error(left, right))


def _first(cells: Cells, rank: int, start: Any) -> Factors:
    m, n = cells.gains.shape
    left, right = np.zeros((m, rank), np.uint8), np.zeros((n, rank), np.uint8)
    if start is not None:
        pair = (start.left, start.right) if hasattr(start, "left") else start
        if isinstance(pair, str) or len(pair) != 2:
            raise TypeError("above rank one, start must be a pair (left, right) or a Factorization")
        a, b = as_array("start left", pair[0]), as_array("start right", pair[1]).T
        k = a.shape[-1] if a.ndim else 0
        if (
            (a.shape, b.shape) != ((m, k), (n, k))
            or k > rank
            or np.setdiff1d(np.vstack([a, b]), [0, 1]).size
        ):
            raise ValueError(
                f"start must be 0/1 arrays of shapes ({m}, k) and (k, {n}), k <= {rank}"
            )
        left[:, :k], right[:, :k] = a, b
    elif rank >= min(m, n) and not cells.blank:  # a factor for each line makes no error
        short, long, ones = (
            (left, right, cells.gains.T > 0) if m <= n else (right, left, cells.gains > 0)
        )
        short[:, : len(short)], long[:, : len(short)] = np.eye(len(short)), ones
    return Factors(left, right, cells.error(left, right))


class _Record:
    """The best factors so far, under the limits of one call."""

    def __init__(self, first: Factors, target: float, callback: Any) -> None:
        self.began, self.target, self.callback = time.perf_counter(), target, callback
        self.best, self.rounds, self.history = first, 0, list[tuple[float, float]]()

    def offer(self, found: Factors) -> bool:
        if self.history and found.error >= self.best.error:
            return False
        self.best = found
        self.history.append((time.perf_counter() - self.began, found.error))
        try:
            if self.callback is not None:
                self.callback(self.result("running"))
        except StopIteration:
            raise Halt("callback") from None
        if found.error <= max(self.target, 0):
            raise Halt("optimal" if found.error == 0 else "target")
        return True

    def result(self, status: str) -> Factors:
        return replace(self.best, status=status, rounds=self.rounds, history=list(self.history))


def search_factors(
    cells: Cells,
    *,
    rank: int,
    method: str = "auto",
    time_limit: float | None = None,
    max_rounds: int | None = None,
    target: float | None = None,
    start: Any = None,
    keep: int = 1,
    rng: Any = None,
    workers: Any = 1,
    callback: Callable[[Factors], object] | None = None,
    checkpoint: None = None,
) -> Factors:
    check_method(method)
    if method == "exact" or keep != 1 or checkpoint is not None:
        raise ValueError(
            "method='exact', keep and checkpoint need rank 1 and a matrix held densely"
        )
    last = math.inf if max_rounds is None else count("max_rounds", max_rounds)
    target = 0 if target is None else number("target", target, finite=False)
    record = _Record(_first(cells, rank, start), target, callback)
    pool, rng = make_workers(workers, Watch(time_limit)), np.random.default_rng(rng)
    blank = replace(
        record.best, left=0 * record.best.left, right=0 * record.best.right, error=math.inf
    )
    chains, ages, mark = [record.best] * CHAINS, [0] * CHAINS, 0
    work, unlimited = cells.size * rank + 1, time_limit is None and max_rounds is None
    patience = 8 + min(PATIENCE / work, work / 4, (150 if cells.packed is None else 8) * rank)
    try:
        record.offer(record.best)
        handle = pool.share(cells)
        while not unlimited or record.rounds - mark < max(mark, patience):
            if record.rounds >= last or pool.root.expired():
                raise Halt("max_rounds" if record.rounds >= last else "time_limit")
            seeds = rng.integers(2**63, size=int(min(CHAINS, last - record.rounds))).tolist()
            futures = [
                pool.submit(_round, handle, chain, seed)
                for chain, seed in zip(chains, seeds, strict=False)
            ]
            for k, future in enumerate(futures):
                found, record.rounds = pool.result(future), record.rounds + 1
                ages[k] = 0 if found.error < chains[k].error else ages[k] + 1
                if found.error <= chains[k].error:
                    chains[k] = found
                if ages[k] > 8 * rank and k:  # the first chain alone never starts afresh
                    chains[k], ages[k] = blank, 0
                if record.offer(found):
                    chains[0], mark = found, record.rounds
        return record.result("stalled")
    except Halt as halt:
        return record.result(halt.status)
    except KeyboardInterrupt:
        raise Interrupted(record.result("interrupted")) from None
    finally:
        pool.close()
