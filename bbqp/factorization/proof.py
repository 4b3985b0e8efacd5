"""Prove a Boolean rank as a set cover of the ones by the maximal blocks."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from bbqp._core import Deadline
from bbqp.biclique.graph import list_maximal
from bbqp.biclique.limits import Limits
from bbqp.factorization._set_cover import FOUND, OPEN, explore
from bbqp.factorization.cells import ONE, Cells, row_of_each
from bbqp.problem.storage import store
from bbqp.problem.types import Vector

# Limits on the set cover that is built. Larger ones prove more, with more memory and slower nodes.
MOST_BLOCKS = 50_000
MOST_CELLS = 2**20  # of the part
MOST_PAIRS = 2**25  # blocks × ones
ROOT = np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class CoverProof:
    """A search for a cover with `bound` blocks. All smaller numbers have been ruled out."""

    blocks: tuple[Vector, Vector]  # (indptr, indices) of each one's ones, numbered row by row
    bound: int
    trail: Vector
    multipliers: Vector
    classes: Vector | None = None  # of the ones, in such a cover


def antichain_bound(cells: Cells) -> int:
    """A lower bound on the rank for dense matrices, where nearly all ones are compatible.

    A row with a one where another has a zero is in a block that the other is not in. If that holds
    both ways among t rows, their sets of blocks are an antichain: C(k, k/2) >= t (Sperner).
    """
    if max(cells.marks.shape) ** 2 > MOST_CELLS:
        return 1
    marks, most = cells.marks.toarray(), 1
    for A in (marks, marks.T):
        escapes = (A == ONE).astype(np.float32) @ (A == 0).T.astype(np.float32) > 0
        apart, left, size = escapes & escapes.T, np.ones(len(A), bool), 0
        for i in np.argsort(-apart.sum(1), kind="stable"):
            if left[i]:
                left, size = left & apart[i], size + 1
        most = max(most, size)
    return next(k for k in range(1, most + 1) if math.comb(k, k // 2) >= most)


def _intersections(allowed: Vector, most: int, deadline: Deadline) -> Vector | None:
    """The intersections of sets of rows: the maximal blocks' columns.

    None if there are too many.
    """
    listing = list_maximal(store("H", allowed), Limits.of(allowed.shape), deadline)
    found = [cols for _, cols in itertools.islice(listing, most + 1)]
    if len(found) > most or deadline.expired():
        return None
    closed = np.zeros((len(found), allowed.shape[1]), bool)
    for row, cols in zip(closed, found, strict=True):
        row[cols] = True
    return closed


def maximal_blocks(cells: Cells, deadline: Deadline) -> tuple[Vector, Vector] | None:
    """The maximal sets of ones that a block can hold. Some least cover is made of these."""
    m, n = cells.marks.shape
    if m * n > MOST_CELLS:
        return None
    marks, is_one = cells.marks.toarray(), cells.marks.data == ONE
    i, j = row_of_each(cells.marks)[is_one], cells.marks.indices[is_one]
    if m > n:
        marks, i, j = marks.T, j, i
    closed = _intersections(marks > 0, min(MOST_BLOCKS, MOST_PAIRS // len(i)), deadline)
    if closed is None:
        return None
    zeros, ones = (marks == 0).astype(np.float32), (marks == ONE).astype(np.float32)
    sets = []
    for cols in np.array_split(closed, len(closed) * m * n // 10**8 + 1):
        rows = cols @ zeros.T == 0
        held = rows[:, i] & cols[:, j]
        # The ones that are compatible with all that a block holds: a maximal set has no others.
        rows, cols = rows & (cols @ ones.T > 0), cols & (rows @ ones > 0)
        compatible = (cols @ zeros.T == 0)[:, i] & (rows @ zeros == 0)[:, j]
        sets += [row.tobytes() for row in np.packbits(held[(held == compatible).all(1)], axis=1)]
        if deadline.expired():
            return None
    octets = np.frombuffer(b"".join(dict.fromkeys(sets)), np.uint8).reshape(-1, (len(i) + 7) // 8)
    held = np.unpackbits(octets, axis=1, count=len(i))
    return np.append(0, held.sum(1, dtype=np.int64).cumsum()), held.nonzero()[1].astype(np.int32)


def begin(cells: Cells, deadline: Deadline) -> CoverProof | None:
    """Set up a proof. None if there are too many cells or blocks, or too little time."""
    blocks, ones = maximal_blocks(cells, deadline), np.count_nonzero(cells.marks.data == ONE)
    return None if blocks is None else CoverProof(blocks, 1, ROOT, np.zeros(ones, np.int32))


def advance(proof: CoverProof, lower: int, upper: int, work: int, deadline: Deadline) -> CoverProof:
    """Raise the bound, from `lower` at least, until it is met by a cover or reaches `upper`."""
    bound, trail = (proof.bound, proof.trail) if proof.bound >= lower else (lower, ROOT)
    multipliers, classes = proof.multipliers.copy(), None
    while bound < upper:
        outcome, trail, spent = explore(proof.blocks, bound, trail, multipliers, work, deadline)
        if outcome == FOUND:
            classes, (start, ones) = np.empty(len(multipliers), np.int64), proof.blocks
            for block in trail[trail >= 0]:
                classes[ones[start[block] : start[block + 1]]] = block
        if outcome in (FOUND, OPEN):
            break
        bound, trail, work = bound + 1, ROOT, work - spent
    return replace(proof, bound=bound, trail=trail, multipliers=multipliers, classes=classes)
