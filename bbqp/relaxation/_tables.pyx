"""Carry out a plan of `_buckets` on tables of integers.

A table has an entry for each choice of its variables, whose bits make up the index.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport INT64_MIN, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from bbqp._core cimport AVX2, Deadline, avx2_void, baseline_void, level
from bbqp.kernels.compiler cimport popcount, trailing_zeros

import numpy as np


cdef enum:
    NONE = -1
    BLOCK = 256  # entries that share all but the lowest byte of their index

cdef uint8_t PACKED[BLOCK][BLOCK]  # [mask][k]: the bits of k that the mask has, moved together


cdef void fill_packed() noexcept nogil:
    cdef int mask, k
    for mask in range(1, BLOCK):
        for k in range(BLOCK):
            PACKED[mask][k] = PACKED[mask >> 1][k >> 1] << (mask & 1) | (mask & k & 1)


fill_packed()


cdef inline Py_ssize_t packed(uint32_t index, uint32_t mask) noexcept nogil:
    cdef Py_ssize_t result = 0
    cdef int shift = 0
    while mask:
        result |= <Py_ssize_t>PACKED[mask & 255][index & 255] << shift
        shift += trailing_zeros(PACKED[mask & 255][255] + 1)
        mask, index = mask >> 8, index >> 8
    return result


cdef inline void add_block(int64_t* block, Py_ssize_t count, const int64_t* term, uint32_t start,
                           uint32_t mask) noexcept nogil:
    """Add a term to the entries of a table from `start` on."""
    cdef const uint8_t* places = PACKED[mask & 255]
    cdef Py_ssize_t k
    term += packed(start, mask)
    if mask & (count - 1) == count - 1:
        for k in range(count):
            block[k] += term[k]
    else:
        for k in range(count):
            block[k] += term[places[k]]


cdef struct Bucket:
    int width                 # of its message
    int64_t linear
    const int64_t* terms      # its edges, then its messages
    Py_ssize_t edges, count
    const uint32_t* masks     # of all terms
    const int64_t* weights    # of all edges
    int64_t** tables          # of all terms that are messages
    int64_t* message
    uint64_t* choices         # a bit for each entry of the message: the variable's best value


cdef inline void maximize_kernel(const Bucket* b, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    """Entries [begin, end) of the bucket's table, which is never stored, become the message's."""
    cdef int64_t low[BLOCK]
    cdef int64_t block[BLOCK]
    cdef Py_ssize_t count = min(end - begin, <Py_ssize_t>BLOCK), start = begin, t, k, word
    cdef int64_t high, weight, off, on
    cdef int64_t* message
    cdef uint64_t choices
    cdef uint32_t mask
    for k in range(count):
        low[k] = 0
    for t in range(b.edges):
        mask, weight = b.masks[b.terms[t]], b.weights[b.terms[t]]
        for k in range(count if mask < BLOCK else 0):
            low[k] += weight if k & mask == mask else 0
    while start < end:
        high = b.linear
        for t in range(b.edges):
            high += b.weights[b.terms[t]] if start & b.masks[b.terms[t]] else 0
        memcpy(block, low, count * sizeof(int64_t))
        for t in range(b.edges, b.count):
            add_block(block, count, b.tables[b.terms[t]], start, b.masks[b.terms[t]])
        for word in range((count + 127) // 128):
            choices, message = 0, b.message + start // 2 + 64 * word
            for k in range(min(count // 2, 64)):
                off, on = block[128 * word + 2 * k], block[128 * word + 2 * k + 1] + high
                message[k] = on if on > off else off
                choices |= <uint64_t>(on > off) << k
            b.choices[start // 128 + word] = choices
        start += count


cdef baseline_void maximize_baseline(const Bucket* b, Py_ssize_t begin,
                                     Py_ssize_t end) noexcept nogil:
    maximize_kernel(b, begin, end)


cdef avx2_void maximize_avx2(const Bucket* b, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    maximize_kernel(b, begin, end)


def maximize(plan, const int64_t[::1] weights, const int64_t[::1] linear, Deadline deadline):
    """An optimal bit for each variable, by a plan that splits nothing. None at the deadline."""
    cdef const int64_t[::1] variables = plan.variables, starts = plan.starts, scopes = plan.scopes
    cdef const int64_t[::1] terms = plan.terms, firsts = plan.firsts
    cdef const uint32_t[::1] masks = plan.masks
    cdef const int64_t[::1] words = np.r_[0, np.cumsum(np.maximum(1 << plan.widths >> 6, 1))]
    cdef uint64_t[::1] choices = np.empty(words[variables.shape[0]], np.uint64)
    cdef Py_ssize_t[::1] tables = np.zeros(masks.shape[0], np.intp)
    cdef uint8_t[::1] bits = np.zeros(linear.shape[0], np.uint8)
    cdef Py_ssize_t edges = weights.shape[0], c, k, begin, step, index
    cdef bint room = True, stopped = False
    cdef Bucket b
    b.masks, b.weights, b.tables = &masks[0], &weights[0], <int64_t**>&tables[0]
    with nogil:
        for c in range(variables.shape[0]):
            b.width, b.linear = starts[edges + c + 1] - starts[edges + c], linear[variables[c]]
            b.terms, b.count, b.edges = &terms[0] + firsts[c], firsts[c + 1] - firsts[c], 0
            while b.edges < b.count and b.terms[b.edges] < edges:
                b.edges += 1
            b.message = b.tables[edges + c] = <int64_t*>PyMem_RawMalloc(<size_t>8 << b.width)
            b.choices, room = &choices[words[c]], b.message != NULL
            begin, step = 0, 2 << min(b.width, 14)
            while room and not stopped and begin < <Py_ssize_t>2 << b.width:
                if level() >= AVX2:
                    maximize_avx2(&b, begin, begin + step)
                else:
                    maximize_baseline(&b, begin, begin + step)
                begin, stopped = begin + step, deadline.tick(step * (1 + b.count - b.edges))
            if stopped or not room:
                break
            for k in range(b.edges, b.count):
                PyMem_RawFree(b.tables[b.terms[k]])
                b.tables[b.terms[k]] = NULL
        else:
            for c in reversed(range(variables.shape[0])):
                index = 0
                for k in reversed(range(starts[edges + c], starts[edges + c + 1])):
                    index = 2 * index + bits[scopes[k]]
                bits[variables[c]] = choices[words[c] + index // 64] >> (index % 64) & 1
        for k in range(edges, tables.shape[0]):
            PyMem_RawFree(b.tables[k])
    deadline.reraise()
    if not room:
        raise MemoryError
    return None if stopped else np.asarray(bits)


cdef struct Table:
    int64_t* entries
    Py_ssize_t size


cdef void marginal(Table table, uint32_t mask, int64_t* maxima) noexcept nogil:
    """The largest entry for each choice of the variables in the mask."""
    cdef const uint8_t* places = PACKED[mask & 255]
    cdef Py_ssize_t count = min(table.size, <Py_ssize_t>BLOCK), block, k
    cdef int64_t* part
    cdef const int64_t* entries
    for k in range(<Py_ssize_t>1 << popcount(mask)):
        maxima[k] = INT64_MIN
    for block in range(table.size // count):
        part, entries = maxima + packed(block * count, mask), table.entries + block * count
        for k in range(count):
            part[places[k]] = max(part[places[k]], entries[k])


cdef void add(Table table, uint32_t mask, const int64_t* term) noexcept nogil:
    cdef Py_ssize_t count = min(table.size, <Py_ssize_t>BLOCK), block
    for block in range(table.size // count):
        add_block(table.entries + block * count, count, term, block * count, mask)


cdef class JoinGraph:
    """The mini-buckets of a plan, each with a stored table (Ihler et al., 2012).

    At every moment, `bound` plus the tables' entries for a solution is that solution's value, and
    no entry is above 0. So `bound` is a bound, and no entry is below minus the data's mass.
    Every step takes a function of shared variables off one table and adds it to another.
    """

    cdef readonly int64_t bound
    cdef const int64_t[::1] variables, owners, starts, scopes, offsets
    cdef const uint32_t[::1] masks
    cdef int64_t[::1] entries, mine, theirs
    cdef int64_t[::1] feeders  # of each bucket: its children that have a split at or below them
    cdef uint8_t[::1] live     # does the bucket have one?
    cdef Py_ssize_t edges, count

    def __init__(
        self, plan, const int64_t[::1] weights, const int64_t[::1] linear, Deadline deadline
    ):
        """Each term enters its table less its own maximum. If the deadline ends, some may not."""
        cdef const int64_t[::1] terms = plan.terms, firsts = plan.firsts
        cdef int64_t term[4]
        cdef int64_t weight, top
        cdef Py_ssize_t c, k
        self.variables, self.owners, self.masks = plan.variables, plan.owners, plan.masks
        self.starts, self.scopes = plan.starts, plan.scopes
        self.edges, self.count = weights.shape[0], self.variables.shape[0]
        self.offsets = np.r_[0, np.cumsum(2 << plan.widths)]
        self.entries = np.zeros(self.offsets[self.count], np.int64)
        self.mine, self.theirs = np.empty((2, 2 << plan.widths.max()), np.int64)
        self.feeders, self.live = np.zeros(self.count, np.int64), np.ones(self.count, np.uint8)
        self.bound = np.maximum(weights, 0).sum() + np.maximum(linear, 0).sum()
        with nogil:
            for c in range(self.count):
                for k in range(firsts[c] - (not self.siblings(c - 1, c)), firsts[c + 1]):
                    if k >= firsts[c] and terms[k] >= self.edges:
                        break
                    weight = linear[self.variables[c]] if k < firsts[c] else weights[terms[k]]
                    top = max(weight, 0)
                    term[0] = term[1] = term[2] = -top
                    term[3] = weight - top
                    if k < firsts[c]:
                        add(self.table(c), 1, term + 2)
                    else:
                        add(self.table(c), self.masks[terms[k]], term)
                if deadline.tick(4 * self.table(c).size):
                    break
        deadline.reraise()

    cdef inline Table table(self, Py_ssize_t c) noexcept nogil:
        return Table(&self.entries[self.offsets[c]], self.offsets[c + 1] - self.offsets[c])

    cdef inline bint siblings(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        return 0 <= a and b < self.count and self.variables[a] == self.variables[b]

    cdef void match(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Make two mini-buckets agree on the best value for each choice of what they share."""
        cdef const int64_t* starts = &self.starts[self.edges]
        cdef uint32_t mask_a = 1, mask_b = 1
        cdef Py_ssize_t i, j, k
        for i in range(starts[a + 1] - starts[a]):
            for j in range(starts[b + 1] - starts[b]):
                if self.scopes[starts[a] + i] == self.scopes[starts[b] + j]:
                    mask_a, mask_b = mask_a | <uint32_t>2 << i, mask_b | <uint32_t>2 << j
        marginal(self.table(a), mask_a, &self.mine[0])
        marginal(self.table(b), mask_b, &self.theirs[0])
        for k in range(<Py_ssize_t>1 << popcount(mask_a)):
            self.theirs[k] = (self.mine[k] - self.theirs[k]) // 2
            self.mine[k] = -self.theirs[k]
        add(self.table(a), mask_a, &self.mine[0])
        add(self.table(b), mask_b, &self.theirs[0])

    cdef void send_up(self, Py_ssize_t c) noexcept nogil:
        """Maximise over the bucket's variable. The message's own maximum comes off the bound."""
        cdef Table table = self.table(c)
        cdef int64_t* message = &self.mine[0]
        cdef int64_t parent = self.owners[self.edges + c], top = INT64_MIN
        cdef Py_ssize_t k
        for k in range(table.size // 2):
            message[k] = max(table.entries[2 * k], table.entries[2 * k + 1])
            table.entries[2 * k] -= message[k]
            table.entries[2 * k + 1] -= message[k]
            top = max(top, message[k])
        self.bound += top
        if parent != NONE:
            for k in range(table.size // 2 if top else 0):
                message[k] -= top
            add(self.table(parent), self.masks[self.edges + c], message)

    cdef void send_down(self, Py_ssize_t c, int64_t parent) noexcept nogil:
        """Give a child its share of what the rest of the graph says about its message."""
        cdef Table table = self.table(c)
        cdef int64_t* message = &self.mine[0]
        cdef int64_t share
        cdef int shift = self.feeders[parent] > 1
        cdef Py_ssize_t k
        marginal(self.table(parent), self.masks[self.edges + c], message)
        for k in range(table.size // 2):
            share = -message[k] >> shift
            message[k] = share
            table.entries[2 * k] -= share
            table.entries[2 * k + 1] -= share
        add(self.table(parent), self.masks[self.edges + c], message)
        self.feeders[parent] -= 1

    def forward(self, Deadline deadline):
        """Eliminate each variable in turn, after matching its mini-buckets."""
        cdef Py_ssize_t c, other
        cdef int64_t parent
        with nogil:
            for c in range(self.count):
                if not self.live[c]:  # it has passed on all that it has
                    continue
                for other in range(c + 1, c + 4):
                    if self.siblings(c, other):
                        self.match(c, other)
                self.send_up(c)
                self.live[c] = self.feeders[c] or self.siblings(c - 1, c) or self.siblings(c, c + 1)
                if (parent := self.owners[self.edges + c]) != NONE:
                    self.feeders[parent] += self.live[c]
                if deadline.tick(4 * self.table(c).size):
                    break
        deadline.reraise()

    def backward(self, Deadline deadline):
        """Spread what a forward pass has gathered, so that the next one matches better."""
        cdef Py_ssize_t c
        cdef int64_t parent
        with nogil:
            for c in reversed(range(self.count)):
                if self.live[c] and (parent := self.owners[self.edges + c]) != NONE:
                    self.send_down(c, parent)
                    if self.siblings(c, c + 1):
                        self.match(c, c + 1)
                    if deadline.tick(4 * (self.table(c).size + self.table(parent).size)):
                        break
        deadline.reraise()
