"""A 0/1 matrix with missing cells and weights, and the merging of repeated rows and columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbqp.factorization._factors import pack
from bbqp.kernels.interrupts import unique_lines
from bbqp.problem.types import Vector

ONE, FREE = 1, 2  # a free cell costs nothing, covered or not
CHUNK = 2**20  # words of work space
# The local search needs a byte per cell, and may have this many, or 64 per stored entry.
PACKED_CELLS = 2**24


class Lines(NamedTuple):
    """The rows, or the columns, as the local search takes them."""

    cells: Vector  # each one's ones and zeros, packed
    counts: Vector
    terms: Vector  # (word, mask, extra): the lines in the mask count that many more times
    gains: Vector | None


def row_of_each(A: Any) -> Vector:
    """The row of each stored entry of a csr_array."""
    return np.repeat(np.arange(A.shape[0], dtype=A.indices.dtype), np.diff(A.indptr))


def run_starts(keys: Vector) -> Vector:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])


def words_of(A: Any) -> tuple[Vector, Vector, Vector]:
    """The 64-bit words of the rows of marks, but for the empty ones.

    For each: its first entry; its row and its place in the row; its ONE bits and its FREE bits.
    """
    rows, places = row_of_each(A), A.indices >> 6
    first = run_starts(rows.astype(np.int64) << 32 | places)
    bits = np.left_shift(np.uint64(1), (A.indices & 63).astype(np.uint8), dtype=np.uint64)
    words = [np.bitwise_or.reduceat(bits * (A.data == mark), first) for mark in (ONE, FREE)]
    return first, np.stack([rows[first], places[first]]), np.stack(words)


def _terms(counts: Vector) -> Vector:
    """The `terms` of Lines: one for each bit of the extra counts, in each word where it is set."""
    digits = np.arange(int(counts.max(initial=1) - 1).bit_length())
    masks = pack((counts - 1) >> digits[:, None] & 1).view(np.int64)
    digit, word = np.nonzero(masks)
    return np.column_stack([word, masks[digit, word], 1 << digit]).astype(np.int64)


def _shared(
    left: Vector, right: Vector, rows: Vector, cols: Vector
) -> Iterator[tuple[slice, Vector]]:
    """The factors that cover each of some cells, packed, a slice of the cells at a time."""
    xs, ys = pack(left.T), pack(right.T)
    step = CHUNK // max(xs.shape[1], 1) + 1
    for start in range(0, len(rows) if len(left) else 0, step):
        part = slice(start, start + step)
        yield part, xs[rows[part]] & ys[cols[part]]


def _area(left: Vector, right: Vector, counts: tuple[Vector, Vector]) -> int:
    """The number of cells covered. Rows, or columns, with the same factors are counted together."""
    sides = []
    for factors, each in zip((left, right), counts, strict=True):
        used = factors.any(0)
        patterns, kinds = unique_lines(pack(factors[:, used].T), axis=0, return_inverse=True)
        sides.append((patterns, np.bincount(kinds.ravel(), each[used]).astype(np.int64)))
    (xs, heights), (ys, widths) = sorted(sides, key=lambda side: len(side[0]))
    return sum(
        int(h) * int(widths[(ys & x).any(1)].sum()) for x, h in zip(xs, heights, strict=True)
    )


@dataclass(frozen=True, eq=False)
class Cells:
    """`marks` is a canonical csr_array of ONE and FREE, and the other cells are zeros.

    A wrong cell costs its entry in `weights`, or without those the product of its lines' `counts`.
    """

    marks: Any
    weights: Vector | None
    counts: tuple[Vector, Vector]

    @classmethod
    def of(cls, marks: Any, weights: Vector | None = None) -> Cells:
        m, n = marks.shape
        return cls(marks, weights, (np.ones(m, np.int64), np.ones(n, np.int64)))

    @cached_property
    def by_side(self) -> tuple[Any, Any]:
        return self.marks, self.marks.T.tocsr()

    @cached_property
    def ones(self) -> Vector:
        """The indices of the ones among the stored entries of `marks`."""
        return np.flatnonzero(self.marks.data == ONE).astype(np.int64, copy=False)

    @cached_property
    def lines(self) -> tuple[Vector, Vector]:
        """The row and the column of each one."""
        return row_of_each(self.marks)[self.ones], self.marks.indices[self.ones]

    @property
    def packable(self) -> bool:
        m, n = self.marks.shape
        return self.weights is not None or m * n <= max(PACKED_CELLS, 64 * self.marks.nnz)

    @cached_property
    def worths(self) -> Vector:
        """The weight of each one."""
        (rows, cols), (a, b) = self.lines, self.counts
        return a[rows] * b[cols] if self.weights is None else self.weights[rows, cols]

    @cached_property
    def total(self) -> float:
        """The weight of the ones: the error of covering nothing."""
        if self.weights is None and all((each == 1).all() for each in self.counts):
            return int(np.count_nonzero(self.marks.data == ONE))
        return self.worths.sum().item()

    def only(self, ones: Vector) -> Cells:
        """The submatrix spanned by some of the ones, given in order. All other ones become free."""
        (rows, i), (cols, j) = (np.unique(s[ones], return_inverse=True) for s in self.lines)
        marks = self.marks[rows][:, cols]
        marks.sort_indices()
        places = row_of_each(marks).astype(np.int64) * len(cols) + marks.indices
        marks.data[:] = FREE
        marks.data[np.searchsorted(places, i.astype(np.int64) * len(cols) + j)] = ONE
        return Cells.of(marks)

    def blocks(self, classes: Vector) -> tuple[Any, Any]:
        """The rows (k × m) and the columns (k × n) that each class of the ones spans, sparsely."""
        from scipy.sparse import csr_array

        rank, held = int(classes.max(initial=-1)) + 1, np.ones(len(classes), bool)
        left, right = (
            csr_array((held, (classes, lines)), shape=(rank, size))
            for lines, size in zip(self.lines, self.marks.shape, strict=True)
        )
        return left, right

    def classes(self, left: Any, right: Any) -> Vector | None:
        """For each one, a factor (left is k × m, right k × n) that covers it. None if not exact."""
        from scipy.sparse import csr_array

        owners, left, right = np.full(self.marks.nnz, -1), csr_array(left), csr_array(right)
        width = self.marks.shape[1]
        places = np.append(
            row_of_each(self.marks).astype(np.int64) * width + self.marks.indices, -1
        )
        for k in range(left.shape[0]):
            rows, cols = (A.indices[A.indptr[k] : A.indptr[k + 1]] for A in (left, right))
            if len(rows) * len(cols) > len(owners):
                return None
            block = np.add.outer(rows.astype(np.int64) * width, cols).ravel()
            found = np.searchsorted(places[:-1], block)
            if (places[found] != block).any():
                return None
            owners[found] = k
        return None if (owners[self.ones] < 0).any() else owners[self.ones]

    @cached_property
    def gains(self) -> Vector:
        """A dense matrix of how much covering each cell reduces the error."""
        signs = np.array([-1, 1, 0], np.int8)[self.marks.toarray()]
        return signs * (np.outer(*self.counts) if self.weights is None else self.weights)

    @cached_property
    def sides(self) -> tuple[Lines, Lines]:
        return self._lines(0), self._lines(1)

    def _lines(self, side: int) -> Lines:
        A, counts, gains = self.by_side[side], self.counts[side], None
        everything = pack(np.ones(A.shape[1], bool))
        cells = np.zeros((A.shape[0], 2, len(everything)), np.uint64)
        cells[:, 1] = everything
        _, (lines, places), (ones, free) = words_of(A)
        cells[lines, 0, places] = ones
        cells[lines, 1, places] ^= ones | free
        if self.weights is not None:
            gains = np.ascontiguousarray(self.gains.T if side else self.gains, np.float64)
        return Lines(cells, counts, _terms(counts), gains)

    def covered(self, left: Vector, right: Vector) -> Vector:
        """Which of the ones the boolean factors (k × m, k × n) cover."""
        found = np.zeros(len(self.ones), bool)
        for part, shared in _shared(left, right, *self.lines):
            found[part] = shared.any(1)
        return found

    def error(self, left: Vector, right: Vector) -> float:
        """The error of the boolean factors left (k × m) and right (k × n)."""
        if self.weights is not None:
            covered = left.T.astype(np.float32) @ right.astype(np.float32) > 0
            return np.abs(self.gains[covered != (self.gains > 0)]).sum().item()
        if not (left.any(1) & right.any(1)).any():
            return self.total
        rows, cols, (a, b) = row_of_each(self.marks), self.marks.indices, self.counts
        error = self.total + _area(left, right, self.counts)  # as if all that is covered were zeros
        for part, shared in _shared(left, right, rows, cols):
            refunds = shared.any(1) * np.where(self.marks.data[part] == ONE, 2, 1)
            error -= int((a[rows[part]] * b[cols[part]]) @ refunds)
        return error


class Merged(NamedTuple):
    """Cells without repeated lines, or lines that have no ones, which no factor needs.

    Nothing is lost: given the other side's factors, what is best for a line is best for its copies.
    """

    cells: Cells
    originals: tuple[Vector, Vector]  # the original index of each merged row and column
    places: tuple[Vector, Vector]  # the merged index of each original row and column, or -1

    def expand(self, side: int, factors: Any) -> Any:
        """A side's boolean factors, dense or sparse, over the original lines."""
        from scipy.sparse import csr_array

        places = self.places[side]
        if isinstance(factors, np.ndarray):
            return np.pad(factors, [(0, 0), (0, 1)])[:, places]
        lines = np.flatnonzero(places >= 0)
        entries = np.ones(len(lines), bool), (places[lines], lines)
        return factors @ csr_array(entries, shape=(factors.shape[1], len(places)))


def _distinct(A: Any, weights: Vector | None) -> tuple[Vector, Vector, Vector]:
    """The `originals`, `places` and counts of the rows, the most repeated first."""
    lines = np.flatnonzero(A @ np.ones(A.shape[1], np.int64) < FREE * np.diff(A.indptr))
    salt = np.random.default_rng(0).integers(2**64, size=A.shape[1], dtype=np.uint64)
    hashes = A @ salt
    if weights is not None and len(np.unique(hashes[lines])) < len(lines):
        bits = weights.view(np.uint64)
        hashes += (bits ^ bits >> np.uint64(32)) @ salt[::-1]
    _, first, group = np.unique(hashes[lines], return_index=True, return_inverse=True)
    models = lines[first[group]]
    copies = np.flatnonzero(models != lines)  # equal hashes are confirmed by a full comparison
    differ = np.diff((A[lines[copies]] != A[models[copies]]).indptr) > 0
    if weights is not None:
        differ |= (weights[lines[copies]] != weights[models[copies]]).any(1)
    models[copies[differ]] = lines[copies[differ]]
    originals, group, counts = np.unique(models, return_inverse=True, return_counts=True)
    order, places = np.argsort(-counts, kind="stable"), np.full(A.shape[0], -1)
    places[lines] = np.argsort(order)[group]
    return originals[order], places, counts[order].astype(np.int64)


def merge(cells: Cells) -> Merged:
    """Merge the repeated rows and columns of cells whose `counts` are all 1."""
    W = cells.weights
    rows, row_places, row_counts = _distinct(cells.marks, W)
    A, W = cells.marks[rows].T.tocsr(), None if W is None else W[rows]
    cols, col_places, col_counts = _distinct(A, None if W is None else W.T)
    if W is not None and not np.array_equal(cols, np.arange(W.shape[1])):
        W = W.take(cols, 1) * col_counts
    if W is not None:
        W *= row_counts[:, None]
    merged = Cells(A[cols].T.tocsr(), W, (row_counts, col_counts))
    return Merged(merged, (rows, cols), (row_places, col_places))
