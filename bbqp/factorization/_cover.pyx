"""Exact covers of the ones by blocks, on rows of bits that store only their nonzero words.

Two ones (i, j) and (k, l) are *compatible* if neither (i, l) nor (k, j) is a zero. Ones that are
compatible in pairs span a block without zeros, so a cover is a division of the ones into such
classes. A cell is identified by its index among the matrix's stored entries. A *line* is a row or a
column, and a one is *bare* while no class has taken it.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from bbqp._core cimport Deadline, address
from bbqp.factorization.bits cimport pop
from bbqp.kernels.chance cimport below, draw
from bbqp.kernels.compiler cimport popcount

import numpy as np

from bbqp.factorization.cells import row_of_each, words_of


cdef enum:
    FEW = 8  # a line with at most this many bare ones left is rechecked at once


cdef struct Side:
    # For each line:
    const int64_t* start  # its first word
    const int64_t* reach  # the words of all the lines that cross it
    int64_t* left  # how many of its ones are bare
    uint8_t* stacked
    # For each word:
    const int32_t* index  # its place in the line
    const uint64_t* allowed  # the cells that are not zeros
    uint64_t* bare
    const int32_t* line_of  # for each cell


@cython.final
cdef class Grid:
    """The marks of a Cells, for one thread. Each method starts with all the ones bare."""

    cdef Side sides[2]
    cdef const int64_t* first  # the first cell of each of the rows' words
    cdef int64_t[::1] labels
    cdef Py_ssize_t cells, height, n_taken
    cdef int64_t* taken  # the cells that have been labelled, in turn
    cdef int64_t* stack  # of 2 * line + side
    cdef int32_t* members
    # The frame: sets within one line, in that line's words, which are numbered from 1.
    # `place` sends all other words to 0, where every set is empty.
    cdef int32_t* place
    cdef Py_ssize_t width
    cdef uint64_t* span
    cdef uint64_t* common
    cdef uint64_t* line
    cdef int64_t work
    cdef list arrays, resets

    def __init__(self, cells):
        cdef Side* own
        cdef Py_ssize_t side, lines, words, longest = max(cells.marks.shape)
        self.arrays, self.resets, self.cells = [], [], cells.marks.nnz
        lengths = []
        for side, A in enumerate(cells.by_side):
            first, (line, index), (ones, free) = words_of(A)
            own, lines, words = &self.sides[side], A.shape[0], len(first)
            lengths.append(np.bincount(line, minlength=lines))
            own.start = <int64_t*>self.hold(np.append(0, lengths[side].cumsum()), np.int64)
            own.index = <int32_t*>self.hold(index, np.int32)
            own.allowed = <uint64_t*>self.hold(ones | free, np.uint64)
            counts = np.bincount(row_of_each(A)[A.data == 1], minlength=lines).astype(np.int64)
            bare, left = ones.copy(), counts.copy()
            self.resets += [(bare, ones), (left, counts)]
            own.bare = <uint64_t*>address(bare, words, 8)
            own.left = <int64_t*>address(left, lines, 8)
            own.stacked = <uint8_t*>self.hold(np.zeros(lines), np.uint8)
            if not side:
                self.first = <int64_t*>self.hold(first, np.int64)
        for side, A in enumerate(cells.by_side):
            reach = np.bincount(row_of_each(A), lengths[1 - side][A.indices], A.shape[0])
            self.sides[side].reach = <int64_t*>self.hold(reach, np.int64)
        self.sides[0].line_of = <int32_t*>self.hold(row_of_each(cells.marks), np.int32)
        self.sides[1].line_of = <int32_t*>self.hold(cells.marks.indices, np.int32)
        self.stack = <int64_t*>self.hold(np.zeros(2 * longest), np.int64)
        self.taken = <int64_t*>self.hold(np.empty(self.cells, np.int64), np.int64)
        self.members = <int32_t*>self.hold(np.zeros(longest), np.int32)
        words = longest // 64 + 2
        self.place = <int32_t*>self.hold(np.zeros(words), np.int32)
        self.span = <uint64_t*>self.hold(np.zeros(3 * words), np.uint64)
        self.common, self.line = self.span + words, self.span + 2 * words

    cdef void* hold(self, array, dtype) except NULL:
        array = np.ascontiguousarray(array, dtype)
        self.arrays.append(array)
        return address(array, array.size, array.itemsize)

    cdef begin(self):
        for array, original in self.resets:
            array[:] = original
        labels = np.full(self.cells, -1, np.int64)
        self.labels, self.n_taken = labels, 0
        return labels

    cdef inline bint stop(self, Deadline deadline) noexcept nogil:
        cdef int64_t work = self.work
        self.work = 0
        return deadline.tick(work)

    cdef inline Py_ssize_t find(self, int side, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """The word of line i that holds its cell j."""
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t low = own.start[i], high = own.start[i + 1] - 1, middle
        while low < high:
            middle = (low + high) >> 1
            if own.index[middle] < j >> 6:
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline int64_t cell_at(self, Py_ssize_t word, Py_ssize_t j) noexcept nogil:
        return self.first[word] + popcount(self.sides[0].allowed[word] & ((1ULL << (j & 63)) - 1))

    cdef inline int cheaper_side(self, int64_t cell) noexcept nogil:
        """Are the rows of its column less to read (0), or the columns of its row (1)?"""
        cdef Side* sides = self.sides
        return sides[0].reach[sides[0].line_of[cell]] < sides[1].reach[sides[1].line_of[cell]]

    cdef void open_frame(self, int side, Py_ssize_t i) noexcept nogil:
        """`common` starts as all that the line allows, and `span` empty."""
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t p
        self.width = own.start[i + 1] - own.start[i] + 1
        for p in range(1, self.width):
            self.place[own.index[own.start[i] + p - 1]] = <int32_t>p
            self.common[p], self.span[p] = own.allowed[own.start[i] + p - 1], 0

    cdef void close_frame(self, int side, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.sides[side].start[i], self.sides[side].start[i + 1]):
            self.place[self.sides[side].index[e]] = 0

    cdef Py_ssize_t list_crossing(self, int side, Py_ssize_t j) noexcept nogil:
        """Put in `members` the lines that have bare ones and allow their cell j."""
        cdef Side* other = &self.sides[1 - side]
        cdef Py_ssize_t e, k, count = 0
        cdef uint64_t bits
        for e in range(other.start[j], other.start[j + 1]):
            bits = other.allowed[e]
            while bits:
                k = 64 * <Py_ssize_t>other.index[e] + pop(&bits)
                self.members[count] = <int32_t>k
                count += self.sides[side].left[k] > 0
                self.work += 2
        return count

    cdef inline bint meets(self, int side, Py_ssize_t k, bint widen) noexcept nogil:
        """Has line k bare ones in `common`? They may `widen` the span."""
        cdef Side* own = &self.sides[side]
        cdef uint64_t bits, found = 0
        cdef Py_ssize_t e, p
        for e in range(own.start[k], own.start[k + 1]):
            p = self.place[own.index[e]]
            bits = own.bare[e] & self.common[p]
            found |= bits
            if widen:
                self.span[p] |= bits
        self.work += own.start[k + 1] - own.start[k] + 4
        return found != 0

    cdef inline bint allows_span(self, int side, Py_ssize_t k) noexcept nogil:
        """It also leaves in `line` what line k allows."""
        cdef Side* own = &self.sides[side]
        cdef uint64_t outside = 0
        cdef Py_ssize_t e, p
        memset(self.line, 0, 8 * self.width)
        for e in range(own.start[k], own.start[k + 1]):
            self.line[self.place[own.index[e]]] = own.allowed[e]
        for p in range(1, self.width):
            outside |= self.span[p] & ~self.line[p]
        self.work += own.start[k + 1] - own.start[k] + self.width + 4
        return outside == 0

    cdef inline void narrow(self) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(1, self.width):
            self.common[p] &= self.line[p]

    cdef void take(self, int side, Py_ssize_t k, int64_t label, int64_t spared) noexcept nogil:
        """Label line k's bare ones in `common`, which are then bare no more."""
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef Py_ssize_t e, j, twin
        cdef int64_t cell
        cdef uint64_t bits
        for e in range(own.start[k], own.start[k + 1]):
            bits = own.bare[e] & self.common[self.place[own.index[e]]]
            while bits:
                j = 64 * <Py_ssize_t>own.index[e] + pop(&bits)
                twin = self.find(1 - side, j, k)
                cell = self.cell_at(twin, k) if side else self.cell_at(e, j)
                if cell != spared:
                    self.labels[cell], self.taken[self.n_taken] = label, cell
                    self.n_taken += 1
                    self.work += 20
                    own.bare[e] ^= 1ULL << (j & 63)
                    other.bare[twin] ^= 1ULL << (k & 63)
                    self.lower(side, k)
                    self.lower(1 - side, j)
        self.work += own.start[k + 1] - own.start[k]

    cdef inline void lower(self, int side, Py_ssize_t i) noexcept nogil:
        cdef Side* own = &self.sides[side]
        own.left[i] -= 1
        if own.left[i] <= FEW and not own.stacked[i]:
            own.stacked[i], self.stack[self.height] = True, 2 * i + side
            self.height += 1

    cdef bint dominate(self, int64_t u) noexcept nogil:
        """Assign to u the bare ones that can join any class containing u. Were there any?

        The bare ones that are compatible with u, of which its class is a subset, span a rectangle.
        If v's row and v's column have no zero within it, v is compatible with them all. So a cover
        of the others extends to v at no cost. If the rectangle has no zero at all, u is left with
        nothing that is compatible: it needs a class of its own, and is assigned to itself.
        """
        cdef int side = self.cheaper_side(u)
        cdef Py_ssize_t t, i = self.sides[side].line_of[u], count = 0, full = 0
        cdef Py_ssize_t before = self.n_taken
        self.open_frame(side, i)
        for t in range(self.list_crossing(side, self.sides[1 - side].line_of[u])):
            self.members[count] = self.members[t]
            count += self.meets(side, self.members[t], True)
        for t in range(count):
            self.members[full] = self.members[t]
            full += self.allows_span(side, self.members[t])
            self.narrow()
        for t in range(full):
            self.take(side, self.members[t], u, -1 if full == count else u)
        self.close_frame(side, i)
        return self.n_taken > before

    cdef void revisit(self, Deadline deadline) noexcept nogil:
        """Try the lines that have just become short, so that a chain unravels in one pass."""
        cdef Py_ssize_t e, i, j, side
        cdef int64_t cell
        cdef uint64_t bits
        while self.height and not self.stop(deadline):
            self.height -= 1
            i, side = self.stack[self.height] >> 1, self.stack[self.height] & 1
            self.sides[side].stacked[i] = False
            for e in range(self.sides[side].start[i], self.sides[side].start[i + 1]):
                bits = self.sides[side].bare[e]
                while bits:
                    j = 64 * <Py_ssize_t>self.sides[side].index[e] + pop(&bits)
                    cell = self.cell_at(self.find(0, j, i), i) if side else self.cell_at(e, j)
                    if self.labels[cell] < 0:
                        self.dominate(cell)

    def reduce(self, const int64_t[::1] ones, int64_t patience, Deadline deadline):
        """For each cell, the one that it was assigned to, or -1.

        It goes round the `ones` until all have failed in turn, or `patience` work has gone by.
        """
        cdef Py_ssize_t t = 0, failures = 0
        cdef int64_t idle = 0
        parents = self.begin()
        with nogil:
            while failures < ones.shape[0] and idle < patience and not self.stop(deadline):
                if self.labels[ones[t]] < 0 and self.dominate(ones[t]):
                    failures = idle = 0
                    self.revisit(deadline)
                else:
                    failures, idle = failures + 1, idle + self.work
                t = t + 1 if t + 1 < ones.shape[0] else 0
        deadline.reraise()
        return parents

    cdef void take_compatible(self, int64_t u, int64_t label) noexcept nogil:
        cdef int side = self.cheaper_side(u)
        cdef Py_ssize_t t
        self.open_frame(side, self.sides[side].line_of[u])
        for t in range(self.list_crossing(side, self.sides[1 - side].line_of[u])):
            self.take(side, self.members[t], label, -1)
        self.close_frame(side, self.sides[side].line_of[u])

    def isolate(self, const int64_t[::1] ones, Deadline deadline):
        """A greedy fooling set: pairwise incompatible ones. Every cover has a block for each."""
        cdef Py_ssize_t t
        labels = self.begin()
        with nogil:
            for t in range(ones.shape[0]):
                if self.labels[ones[t]] < 0 and not self.stop(deadline):
                    self.take_compatible(ones[t], ones[t])
        deadline.reraise()
        return np.flatnonzero(labels == np.arange(self.cells))

    def components(self, const int64_t[::1] ones, Deadline deadline):
        """Each cell's component under compatibility. No block holds ones from two of them."""
        cdef Py_ssize_t t, done = 0
        labels = self.begin()
        with nogil:
            for t in range(ones.shape[0]):
                if self.labels[ones[t]] < 0 and not self.stop(deadline):
                    self.take_compatible(ones[t], ones[t])
                while done < self.n_taken < ones.shape[0] and not self.stop(deadline):
                    self.take_compatible(self.taken[done], ones[t])
                    done += 1
        deadline.reraise()
        return np.zeros_like(labels) if deadline.stopped else labels

    cdef void grow(
        self, const int64_t* cells, Py_ssize_t size, int64_t label, uint64_t* state
    ) noexcept nogil:
        """Take a maximal block around those of a class's cells that are bare. The first is."""
        cdef int side = draw(state) & 1
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t t, j, k, pick, count, chosen = 0, i = own.line_of[cells[0]], last = i
        self.open_frame(side, i)
        for t in range(size):
            if self.labels[cells[t]] < 0:
                k, j = own.line_of[cells[t]], self.sides[1 - side].line_of[cells[t]]
                self.span[self.place[j >> 6]] |= 1ULL << (j & 63)
                if k != last:
                    self.allows_span(side, k)
                    self.narrow()
                    last = k
        count = self.list_crossing(side, self.sides[1 - side].line_of[cells[0]])
        for t in range(count):  # in a random order, each line that adds ones and gives up none
            pick = t + below(state, count - t)
            k, self.members[pick] = self.members[pick], self.members[t]
            if self.meets(side, k, False) and self.allows_span(side, k):
                self.narrow()
                if self.meets(side, k, True):
                    self.members[chosen], chosen = <int32_t>k, chosen + 1
        for t in range(chosen):
            self.take(side, self.members[t], label, -1)
        self.close_frame(side, i)

    def regroup(
        self, const int64_t[::1] ones, const int64_t[::1] starts, uint64_t seed, Deadline deadline
    ):
        """A step of Culberson's iterated greedy: each class in turn takes all that it can.

        Class c is ones[starts[c] : starts[c + 1]]. Returns each cell's class; some may vanish.
        """
        cdef Py_ssize_t c, t
        labels = self.begin()
        with nogil:
            for c in range(starts.shape[0] - 1):
                for t in range(starts[c], starts[c + 1]):
                    if self.labels[ones[t]] < 0 and self.stop(deadline):
                        self.labels[ones[t]] = c
                    elif self.labels[ones[t]] < 0:
                        self.grow(&ones[t], starts[c + 1] - t, c, &seed)
        deadline.reraise()
        return labels
