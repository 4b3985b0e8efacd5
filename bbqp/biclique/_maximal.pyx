"""Every maximal biclique once, by Close-by-One (Kuznetsov, 1993) on bit matrices.

A node is a maximal biclique. A child adds a later row, keeps the columns that this row is joined
to, and takes in every row that is joined to them all. If one of those is an earlier row, the child
belongs to that row's branch and is skipped. So only the path from the root is stored.
"""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy

from bbqp._core cimport address
from bbqp.biclique._subgraph cimport Degrees, Kernel, Subgraph, fill, line, name, toggle
from bbqp.kernels.compiler cimport trailing_zeros

import numpy as np


cdef enum:
    LEVELS = 32  # the depth down to which the rows' degrees are kept

cdef object empty = np.empty, INT64 = np.dtype(np.int64)


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return ((<int64_t*>a)[0] > (<int64_t*>b)[0]) - ((<int64_t*>a)[0] < (<int64_t*>b)[0])


cdef void sort(int64_t* values, Py_ssize_t count) noexcept nogil:
    """By insertion where they are few, which is several times faster than qsort."""
    cdef Py_ssize_t k, place
    cdef int64_t value
    if count > 64:
        qsort(values, count, 8, ascending)
        return
    for k in range(1, count):
        place, value = k, values[k]
        while place and values[place - 1] > value:
            values[place], place = values[place - 1], place - 1
        values[place] = value


cdef class MaximalBicliques(Kernel):
    """An iterator of (rows, cols), which ends early if the deadline does.

    The graph's rows are numbered by degree, falling in lists and rising in a bit matrix. `names`
    gives their own numbers.
    """

    cdef Subgraph subgraph
    cdef const int32_t[::1] names
    cdef bint swapped  # yield (cols, rows)
    cdef Py_ssize_t roots_left, depth, stride, width
    cdef Py_ssize_t root_end  # the top node branches only on the rows before this one
    cdef int32_t* members  # the node's rows
    # For each depth: the number of members, the next row to try, and two bit sets: the columns, and
    # the other rows that are adjacent to enough of them.
    cdef int32_t* sizes
    cdef int32_t* cursors
    cdef uint64_t[::1] sets
    cdef int32_t[:, ::1] known  # each row's degree in the node at each depth; zeros at the top

    def __init__(self, graph, deadline, names, bint swapped):
        super().__init__(graph, deadline)
        self.turn(0)
        self.names, self.swapped, self.depth = names, swapped, -1
        self.roots_left = 1 if self.dense else len(graph.roots[0])
        self.members = <int32_t*>self.scratch(3 * self.longest, np.int32)
        self.sizes, self.cursors = self.members + self.longest, self.members + 2 * self.longest

    def __dealloc__(self):
        free(self.subgraph.memory)

    cdef int cut_around(self, int32_t root) except -1 nogil:
        """The root's neighbours, and the rows that share enough of them.

        Rows of lower degree have had their turn, and come before the root. The others follow by
        their number of shared columns, fewest first, which leaves few children to skip.
        """
        cdef Py_ssize_t k, m = 0, n = self.starts[0][root + 1] - self.starts[0][root]
        cdef int64_t row, rank
        self.root_end = 0
        for k in range(self.gather(root, INT32_MAX)):
            row = self.met[k]
            if self.shared[row] >= self.low[1]:
                rank = self.shared[row] + 1 if row < root else row == root
                self.values[m], m = rank << 32 | row, m + 1
                self.root_end += row >= root
            self.shared[row] = 0
        self.cursors[0] = <int32_t>self.root_end - 1
        if m - self.cursors[0] < self.low[0]:
            return 0
        sort(self.values, m)
        for k in range(m):
            self.met[k] = <int32_t>(self.values[k] & INT32_MAX)
        free(self.subgraph.memory)
        self.subgraph.memory = NULL
        self.cut(&self.subgraph, self.met, m, self.neighbours[0] + self.starts[0][root], n)
        return 1

    cdef int open_root(self) except -1:
        cdef Subgraph* subgraph = &self.subgraph
        self.roots_left -= 1
        if self.dense:
            self.subgraph, self.root_end = self.whole, self.whole.size[0]
        elif not self.cut_around(<int32_t>self.roots_left):
            return 0
        self.stride, self.depth = subgraph.words[0] + subgraph.words[1], 0
        self.sets = empty((min(subgraph.size[0], subgraph.size[1]) + 2) * self.stride, np.uint64)
        self.known = empty((LEVELS + 1, subgraph.size[0]), np.int32)
        self.known[0, :] = 0
        fill(&self.sets[0], subgraph.words[1], subgraph.size[1])
        fill(&self.sets[subgraph.words[1]], subgraph.words[0], subgraph.size[0])
        self.peel(subgraph, 0, &self.sets[subgraph.words[1]], &self.sets[0], self.low[1])
        return 0

    cdef bint descend(self, Py_ssize_t row) noexcept nogil:
        """Go to the child that adds this row, unless it is skipped or can never have enough."""
        cdef Py_ssize_t k, other, words = self.subgraph.words[1], later = 0
        cdef Py_ssize_t size = self.sizes[self.depth]
        cdef int32_t width = 0
        cdef const Degrees* found = &self.degrees[0]
        cdef uint64_t* cols = &self.sets[(self.depth + 1) * self.stride]
        memcpy(cols, cols - self.stride, 8 * self.stride)
        for k in range(words):
            cols[k] &= line(&self.subgraph, 0, row)[k]
        self.peel(&self.subgraph, 0, cols + words, cols, self.low[1])
        self.deadline.tick(self.stride + found.count * words)
        for k in range(found.count):
            width = max(width, found.degrees[k])
        for k in range(found.count if self.depth < LEVELS else 0):
            other = found.vertices[k]
            self.known[self.depth + 1, other] = found.degrees[k]
            # A row that lost no column is covered by this one, so no later child needs it.
            if found.degrees[k] == self.known[self.depth, other] and other != row:
                toggle(cols + words - self.stride, other)
        for k in range(found.count):
            other = found.vertices[k]
            if found.degrees[k] < width:
                later += other > row
            elif other < row:
                return False
            else:
                self.members[size], size = <int32_t>other, size + 1
                toggle(cols + words, other)
        if size + later < self.low[0] or size > self.high[0]:
            return False
        self.depth, self.width = self.depth + 1, width
        self.sizes[self.depth], self.cursors[self.depth] = <int32_t>size, <int32_t>row + 1
        return True

    cdef bint advance(self) noexcept nogil:
        """Go to the next node of an allowed size under this root, if there is one."""
        cdef Py_ssize_t row, end
        cdef const uint64_t* rows
        while self.depth >= 0 and not self.deadline.stopped:
            rows = &self.sets[self.depth * self.stride + self.subgraph.words[1]]
            row = self.cursors[self.depth]
            end = self.subgraph.size[0] if self.depth else self.root_end
            while row < end and not rows[row >> 6] >> (row & 63):
                row = (row | 63) + 1
            row += trailing_zeros(rows[row >> 6] >> (row & 63)) if row < end else 0
            if row >= end:
                self.depth -= 1
                continue
            self.cursors[self.depth] = <int32_t>row + 1
            if self.descend(row) and self.sizes[self.depth] >= self.low[0]:
                if self.width <= self.high[1]:
                    return True
        return False

    def __iter__(self):
        return self

    def __next__(self):
        while not self.advance():
            self.deadline.reraise()
            if not self.roots_left or self.deadline.stopped:
                raise StopIteration
            self.open_root()
        cdef Py_ssize_t k, size = self.sizes[self.depth]
        rows, cols = empty(size, INT64), empty(self.width, INT64)
        cdef int64_t* out = <int64_t*>address(rows, size, 8)
        cdef uint64_t bits
        for k in range(size):
            out[k] = self.names[name(&self.subgraph, 0, self.members[k])]
        sort(out, size)
        out = <int64_t*>address(cols, self.width, 8)
        for k in range(self.subgraph.words[1]):
            bits = self.sets[self.depth * self.stride + k]
            while bits:
                out[0] = name(&self.subgraph, 1, 64 * k + trailing_zeros(bits))
                out, bits = out + 1, bits & (bits - 1)
        return (cols, rows) if self.swapped else (rows, cols)
