"""What the search and the proof share: induced subgraphs as bit matrices, and degrees in them.

A kernel looks at the graph from one side, which it calls the rows, for the bicliques that have no
more rows than columns. The caller runs it both ways round. A dense graph is one subgraph. In a
sparse one a subgraph is cut around a root: its neighbours, and the rows that share some of them.
"""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc

from bbqp._core cimport BASELINE, Deadline, address, avx2_void, baseline_void, level
from bbqp.kernels.compiler cimport popcount, trailing_zeros

import numpy as np


cdef void largest_first(int64_t* values, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    """Move the `count` largest values to the front, by Hoare's selection."""
    cdef Py_ssize_t first = 0, last = length - 1, i, j
    cdef uint64_t chance = length
    cdef int64_t pivot
    while first < count <= last:
        chance = chance * 6364136223846793005ULL + 1
        i, j, pivot = first, last, values[first + ((chance >> 32) * (last - first + 1) >> 32)]
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        first, last = (first, j) if count <= j else (i, last)


cdef int64_t best_sum(int64_t* values, Py_ssize_t length, Py_ssize_t low,
                      Py_ssize_t high) noexcept nogil:
    """The largest sum of `low` to `high` of the values, which are reordered. low <= length."""
    cdef Py_ssize_t k, count = 0
    cdef int64_t total = 0
    for k in range(length):
        count += values[k] > 0
        total += max(values[k], 0)
    if low <= count <= high:
        return total
    count, total = min(max(count, low), high), 0
    largest_first(values, length, count)
    for k in range(count):
        total += values[k]
    return total


cdef inline void peel_words(
    const Subgraph* subgraph, int side, uint64_t* live, const uint64_t* others, Py_ssize_t need,
    Degrees* out, Py_ssize_t words
) noexcept nogil:
    cdef const uint64_t* lines = subgraph.lines[side]
    cdef int32_t* vertices = out.vertices
    cdef int32_t* degrees = out.degrees
    cdef Py_ssize_t block, w, vertex, degree, count = 0, dropped = 0
    cdef uint64_t bits, gone, least = ~0ULL
    for block in range(subgraph.words[side]):
        bits, gone = live[block], 0
        while bits:
            vertex, degree = 64 * block + trailing_zeros(bits), 0
            for w in range(words):
                degree += popcount(lines[vertex * words + w] & others[w])
            vertices[count], degrees[count] = <int32_t>vertex, <int32_t>degree
            count += degree >= need
            gone |= bits & -bits & -<uint64_t>(degree < need)
            least = min(least, <uint64_t>(degree - need) << 32 | <uint64_t>vertex)  # wraps if gone
            bits &= bits - 1
        live[block] ^= gone
        dropped += popcount(gone)
    out.count, out.dropped = count, dropped
    out.lowest = <int32_t>((least >> 32) + need) if count else INT32_MAX
    out.weakest = <int32_t>(least & INT32_MAX)


cdef inline void peel_kernel(
    const Subgraph* subgraph, int side, uint64_t* live, const uint64_t* others, Py_ssize_t need,
    Degrees* out
) noexcept nogil:
    cdef Py_ssize_t words = subgraph.words[1 - side]
    if words == 1:  # so that the inner loop vanishes
        peel_words(subgraph, side, live, others, need, out, 1)
    elif words == 2:
        peel_words(subgraph, side, live, others, need, out, 2)
    elif words == 3:
        peel_words(subgraph, side, live, others, need, out, 3)
    elif words == 4:
        peel_words(subgraph, side, live, others, need, out, 4)
    else:
        peel_words(subgraph, side, live, others, need, out, words)


cdef baseline_void peel_baseline(const Subgraph* subgraph, int side, uint64_t* live,
                                 const uint64_t* others, Py_ssize_t need,
                                 Degrees* out) noexcept nogil:
    peel_kernel(subgraph, side, live, others, need, out)


cdef avx2_void peel_avx2(const Subgraph* subgraph, int side, uint64_t* live, const uint64_t* others,
                         Py_ssize_t need, Degrees* out) noexcept nogil:
    peel_kernel(subgraph, side, live, others, need, out)


cdef inline void swap_corners(uint64_t* tile, int half, uint64_t mask) noexcept nogil:
    """One step in transposing 64 × 64 bits: in each square of 2 * half, two corners swap."""
    cdef int square, k
    cdef uint64_t change
    for square in range(32 // half):
        for k in range(2 * half * square, 2 * half * square + half):
            change = ((tile[k] >> half) ^ tile[k + half]) & mask
            tile[k] ^= change << half
            tile[k + half] ^= change


cdef void transpose(const uint64_t* lines, Py_ssize_t words, const int32_t* picked,
                    Py_ssize_t count, const uint64_t* kept, uint64_t* out) noexcept nogil:
    """Transpose the `kept` columns of the `picked` bit rows (the first `count`, if NULL)."""
    cdef uint64_t tile[64]
    cdef uint64_t bits
    cdef Py_ssize_t block, w, k, place, across = (count + 63) // 64
    for block in range(across):
        place = block
        for w in range(words):
            bits = kept[w]
            if not bits:
                continue
            for k in range(64 * block, 64 * block + 64):
                tile[k & 63] = lines[(picked[k] if picked else k) * words + w] if k < count else 0
            swap_corners(tile, 32, 0x00000000FFFFFFFFULL)
            swap_corners(tile, 16, 0x0000FFFF0000FFFFULL)
            swap_corners(tile, 8, 0x00FF00FF00FF00FFULL)
            swap_corners(tile, 4, 0x0F0F0F0F0F0F0F0FULL)
            swap_corners(tile, 2, 0x3333333333333333ULL)
            swap_corners(tile, 1, 0x5555555555555555ULL)
            while bits:
                out[place] = tile[trailing_zeros(bits)]
                place += across
                bits &= bits - 1


def transposed(const uint64_t[:, ::1] lines, Py_ssize_t n):
    """The transpose of a bit matrix with n columns."""
    cdef uint64_t[:, ::1] out = np.empty((n, (lines.shape[0] + 63) // 64), np.uint64)
    cdef uint64_t[::1] kept = np.empty(lines.shape[1], np.uint64)
    with nogil:
        fill(&kept[0], kept.shape[0], n)
        transpose(&lines[0, 0], lines.shape[1], NULL, lines.shape[0], &kept[0], &out[0, 0])
    return np.asarray(out)


cdef int allocate(Subgraph* subgraph, Py_ssize_t m, Py_ssize_t n, bint weighted) except -1 nogil:
    """An empty m × n subgraph in one block, which the caller frees through `memory`."""
    cdef Py_ssize_t across = (m + 63) // 64, along = (n + 63) // 64
    subgraph.memory = calloc(m * along + n * across + weighted * m * n + (m + n) // 2 + 1, 8)
    if subgraph.memory == NULL:
        raise MemoryError
    subgraph.size[0], subgraph.size[1], subgraph.words[0], subgraph.words[1] = m, n, across, along
    subgraph.lines[0] = <uint64_t*>subgraph.memory
    subgraph.lines[1] = subgraph.lines[0] + m * along
    subgraph.weights = <int64_t*>(subgraph.lines[1] + n * across)
    subgraph.names[0] = <int32_t*>(subgraph.weights + weighted * m * n)
    subgraph.names[1] = subgraph.names[0] + m
    if not weighted:
        subgraph.weights = NULL
    return 0


cdef class Kernel:
    """One task's view of a `KernelGraph`. Work is counted in steps of about a nanosecond."""

    def __init__(self, graph, Deadline deadline not None):
        self.graph, self.deadline, self.arrays = graph, deadline, []
        self.weighted, self.dense = graph.weighted, graph.bits is not None
        self.balanced, self.wide = graph.limits.balanced, level() != BASELINE
        self.longest = max(graph.shape) + 2
        for side in range(2):
            self.degrees[side].vertices = <int32_t*>self.scratch(self.longest, np.int32)
            self.degrees[side].degrees = <int32_t*>self.scratch(self.longest, np.int32)
        self.shared = <int32_t*>self.scratch(self.longest, np.int32)  # all 0 between uses
        self.met = <int32_t*>self.scratch(self.longest, np.int32)
        self.values = <int64_t*>self.scratch(self.longest, np.int64)

    cdef void* scratch(self, Py_ssize_t count, object dtype) except NULL:
        """Allocate a zeroed array that lives as long as the kernel."""
        array = np.zeros(count, dtype)
        self.arrays.append(array)
        return address(array, count, array.itemsize)

    cdef int turn(self, int side) except -1:
        """Treat this side of the graph as the rows from now on."""
        graph, self.side = self.graph, side
        for own in range(2):
            size, length = graph.shape[own ^ side], graph.shape[own ^ side ^ 1]
            self.low[own], self.high[own] = graph.limits.sizes[own ^ side]
            if self.dense:
                bits, words = graph.bits[own ^ side], (length + 63) // 64
                self.whole.size[own], self.whole.words[1 - own] = size, words
                self.whole.lines[own] = <uint64_t*>address(bits, size * words, 8)
                continue
            starts, neighbours, weights = graph.lists[own ^ side]
            self.starts[own] = <int64_t*>address(starts, size + 1, 8)
            self.neighbours[own] = <int32_t*>address(neighbours, starts[size], 4)
            if self.weighted:
                self.weights[own] = <int64_t*>address(weights, starts[size], 8)
        return 0

    cdef bint spend(self, int64_t work) noexcept nogil:
        self.work += work
        return self.deadline.tick(work)

    cdef void peel(self, const Subgraph* subgraph, int side, uint64_t* live, const uint64_t* others,
                   Py_ssize_t need) noexcept nogil:
        """Drop the live vertices with under `need` neighbours among `others`. Fills `degrees`."""
        cdef Degrees* out = &self.degrees[side]
        if self.wide:
            peel_avx2(subgraph, side, live, others, need, out)
        else:
            peel_baseline(subgraph, side, live, others, need, out)
        self.work += 24 + (out.count + out.dropped) * (4 + subgraph.words[1 - side]) // 3

    cdef Py_ssize_t gather(self, int32_t root, int32_t last) noexcept nogil:
        """List in `met` the rows up to `last` that share neighbours with the root; count them.

        The caller sets their `shared` back to 0.
        """
        cdef const int32_t* rows = self.neighbours[1]
        cdef int32_t* shared = self.shared
        cdef int32_t* met = self.met
        cdef int64_t e, f, end
        cdef Py_ssize_t j, count = 0
        for e in range(self.starts[0][root], self.starts[0][root + 1]):
            j = self.neighbours[0][e]
            f, end = self.starts[1][j], self.starts[1][j + 1]
            while f < end and rows[f] <= last:
                met[count] = rows[f]
                count += shared[rows[f]] == 0
                shared[rows[f]] += 1
                f += 1
            self.spend(2 * (f - self.starts[1][j]) + 16)
        return count

    cdef int cut(self, Subgraph* subgraph, const int32_t* rows, Py_ssize_t m, const int32_t* cols,
                 Py_ssize_t n) except -1 nogil:
        """Make the subgraph of these rows and columns, from the adjacency lists."""
        cdef const int32_t* neighbours = self.neighbours[1]
        cdef Py_ssize_t i, j, last = 0
        cdef int64_t f, end
        allocate(subgraph, m, n, self.weighted)
        for i in range(m):
            subgraph.names[0][i], self.shared[rows[i]] = rows[i], <int32_t>i + 1
            last = max(last, rows[i])
        for j in range(n):
            subgraph.names[1][j] = cols[j]
            f, end = self.starts[1][cols[j]], self.starts[1][cols[j] + 1]
            while f < end and neighbours[f] <= last:
                i = self.shared[neighbours[f]] - 1
                if i >= 0:
                    toggle(line(subgraph, 0, i), j)
                    toggle(line(subgraph, 1, j), i)
                    if self.weighted:
                        subgraph.weights[i * n + j] = self.weights[1][f]
                f += 1
            self.spend(3 * (f - self.starts[1][cols[j]]) + 16 + self.weighted * m)
        for i in range(m):
            self.shared[rows[i]] = 0
        return 0

    cdef int shrink(
        self, Subgraph* subgraph, const Subgraph* source, uint64_t** live
    ) except -1 nogil:
        """Make the subgraph of the live vertices, in their order. `degrees` must list them."""
        cdef const int32_t* rows = self.degrees[0].vertices
        cdef const int32_t* cols = self.degrees[1].vertices
        cdef Py_ssize_t i, j, m = self.degrees[0].count, n = self.degrees[1].count
        cdef uint64_t* every_row = <uint64_t*>self.values
        allocate(subgraph, m, n, self.weighted)
        fill(every_row, subgraph.words[0], m)
        transpose(source.lines[0], source.words[1], rows, m, live[1], subgraph.lines[1])
        transpose(subgraph.lines[1], subgraph.words[0], NULL, n, every_row, subgraph.lines[0])
        for j in range(n):
            subgraph.names[1][j] = name(source, 1, cols[j])
        for i in range(m):
            subgraph.names[0][i] = name(source, 0, rows[i])
            for j in range(n if self.weighted else 0):
                subgraph.weights[i * n + j] = source.weights[rows[i] * source.size[1] + cols[j]]
        self.spend(200 * subgraph.words[0] * (source.words[1] + subgraph.words[1]))
        return 0


def heaviest_star(graph, int side, Py_ssize_t low, Py_ssize_t high):
    """The vertex of that side whose edges make the heaviest star of such a size, or None."""
    cdef Kernel kernel = Kernel(graph, Deadline())
    kernel.turn(side)
    cdef Py_ssize_t i, k, degree, best = -1, size = graph.shape[side]
    cdef int64_t value, top = 0
    with nogil:
        for i in range(size):
            degree = kernel.starts[0][i + 1] - kernel.starts[0][i]
            if degree >= low:
                for k in range(degree):
                    kernel.values[k] = kernel.weights[0][kernel.starts[0][i] + k]
                value = best_sum(kernel.values, degree, low, high)
                if best < 0 or value > top:
                    best, top = i, value
    return None if best < 0 else best
