"""Tabu search for bicliques. It adds or drops one row at a time, and the columns follow."""

from libc.math cimport pow, sqrt
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from bbqp._core cimport Deadline
from bbqp.biclique._subgraph cimport (
    Degrees, Kernel, Subgraph, best_sum, fill, holds, largest_first, line, name, toggle
)
from bbqp.kernels.chance cimport below, uniform
from bbqp.kernels.compiler cimport popcount, trailing_zeros

import numpy as np


cdef enum:  # set on the graphs of benchmarks/test_bicliques.py; longer tenures wander further
    STAY = 6  # the most moves for which a row that was added must stay
    STAY_OUT = 12  # and for which one that was dropped must stay out
    GROWTH = 16  # for every this many rows held, tenures grow by one and the patience by its base
    SPARE_ROWS = 64  # in a subgraph, beyond twice its columns

cdef int64_t NOTHING = -(<int64_t>1 << 62)  # the score of rows that have too few columns


cdef struct Move:
    int64_t score
    Py_ssize_t width, row, ties


cdef class _Tabu(Kernel):
    cdef const Subgraph* subgraph
    cdef Py_ssize_t size, best_size
    cdef Py_ssize_t floor  # the fewest rows in a solution, except during a swap
    cdef int64_t edges
    cdef int64_t step, record
    cdef uint64_t random
    cdef int32_t* members
    cdef int32_t* best
    cdef int64_t* free_at  # for each row, the step at which it may flip again
    cdef int64_t* totals  # for each column, its weight over the members
    cdef uint64_t* inside
    cdef uint64_t* rows  # those that are being scored
    cdef uint64_t* common  # the columns adjacent to every member
    cdef uint64_t* near  # those adjacent to all but at most one

    def __init__(self, graph, Deadline deadline, int side, uint64_t seed):
        super().__init__(graph, deadline)
        self.turn(side)
        self.random, self.edges = seed, graph.edges
        self.members = <int32_t*>self.scratch(2 * self.longest, np.int32)
        self.best = self.members + self.longest
        self.free_at = <int64_t*>self.scratch(2 * self.longest, np.int64)
        self.totals = self.free_at + self.longest
        cdef Py_ssize_t words = self.longest // 64 + 1
        self.inside = <uint64_t*>self.scratch(4 * words, np.uint64)
        self.rows, self.common = self.inside + words, self.inside + 2 * words
        self.near = self.inside + 3 * words

    cdef void flip(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j, place = 0, n = self.subgraph.size[1]
        cdef int64_t sign = -1 if holds(self.inside, i) else 1
        toggle(self.inside, i)
        if sign > 0:
            self.members[self.size] = <int32_t>i
        else:
            while self.members[place] != i:
                place += 1
            self.members[place] = self.members[self.size - 1]
        self.size += sign
        for j in range(n if self.weighted else 0):
            self.totals[j] += sign * self.subgraph.weights[i * n + j]

    cdef void find_columns(self) noexcept nogil:
        cdef Py_ssize_t place, w, words = self.subgraph.words[1]
        cdef const uint64_t* neighbours
        cdef uint64_t* common = self.common
        cdef uint64_t* near = self.near
        fill(common, words, self.subgraph.size[1])
        memcpy(near, common, 8 * words)
        for place in range(self.size):
            neighbours = line(self.subgraph, 0, self.members[place])
            for w in range(words):
                near[w] = common[w] | (near[w] & neighbours[w])
                common[w] &= neighbours[w]
        self.work += self.size * (words + 4)

    cdef int64_t score(self, Py_ssize_t i, int64_t sign, Py_ssize_t width) noexcept nogil:
        """The value after adding (1) or dropping (-1) row i, which leaves `width` columns."""
        cdef Py_ssize_t w, j, count = 0, size = self.size + sign
        cdef Py_ssize_t low = size if self.balanced else self.low[1]
        cdef Py_ssize_t high = size if self.balanced else self.high[1]
        if width < low:
            return NOTHING
        if not self.weighted:
            return size * min(width, high)
        cdef const uint64_t* neighbours = line(self.subgraph, 0, i)
        cdef const int64_t* weights = self.subgraph.weights + i * self.subgraph.size[1]
        cdef uint64_t bits
        for w in range(self.subgraph.words[1]):
            bits = self.common[w] & neighbours[w]
            if sign < 0:
                bits |= self.near[w] & ~neighbours[w]
            while bits:
                j = 64 * w + trailing_zeros(bits)
                self.values[count] = self.totals[j] + sign * weights[j]
                count += 1
                bits &= bits - 1
        self.work += 3 * count + 16
        return best_sum(self.values, count, low, high)

    cdef inline bint counts(self, Py_ssize_t size) noexcept nogil:
        return self.low[0] <= size <= self.high[0]

    cdef inline void consider(self, Move* move, Py_ssize_t i, int64_t sign,
                              Py_ssize_t width) noexcept nogil:
        """Keep the best move: by score, then by width, then at random."""
        cdef int64_t score = self.score(i, sign, width)
        if score < move.score or (score == move.score and width < move.width):
            return
        if self.free_at[i] > self.step:
            if score <= self.record or not self.counts(self.size + sign):
                return
        move.ties = move.ties + 1 if score == move.score and width == move.width else 1
        if below(&self.random, move.ties) == 0:
            move.score, move.width, move.row = score, width, i

    cdef Move choose(self, Py_ssize_t width) noexcept nogil:
        """Choose a move. It may pass a size limit by one: the step back then makes it a swap."""
        cdef Move move = Move(NOTHING, 0, -1, 0)
        cdef const Subgraph* subgraph = self.subgraph
        cdef const Degrees* found = &self.degrees[0]
        cdef Py_ssize_t place, w, most = 0
        if self.size >= max(self.floor, 2):
            memcpy(self.rows, self.inside, 8 * subgraph.words[0])
            self.peel(subgraph, 0, self.rows, self.near, 0)
            most = self.count(self.near)
            for place in range(found.count):  # the columns that only it misses come back
                self.consider(&move, found.vertices[place], -1, width + most - found.degrees[place])
        if self.size <= self.high[0] and self.size < max(2 * width, self.floor):
            fill(self.rows, subgraph.words[0], subgraph.size[0])
            for w in range(subgraph.words[0]):
                self.rows[w] ^= self.inside[w]
            self.peel(subgraph, 0, self.rows, self.common, 1)
            most = 0
            for place in range(0 if self.weighted else found.count):  # only the widest can win
                if self.free_at[found.vertices[place]] <= self.step:
                    most = max(most, found.degrees[place])
            for place in range(found.count):
                if found.degrees[place] >= most:
                    self.consider(&move, found.vertices[place], 1, found.degrees[place])
            self.work += found.count
        return move

    cdef Py_ssize_t count(self, const uint64_t* columns) noexcept nogil:
        cdef Py_ssize_t w, total = 0
        for w in range(self.subgraph.words[1]):
            total += popcount(columns[w])
        return total

    cdef void climb(self, const int32_t* seeds, Py_ssize_t count, int64_t patience) noexcept nogil:
        """Search from these rows, and leave the best biclique's rows in `best`."""
        cdef Py_ssize_t place, tenure, last = seeds[count - 1]
        cdef int64_t improved_at = self.step
        cdef Move move = Move(NOTHING, 0, last, 0)
        self.record, self.best_size = NOTHING, 0
        for place in range(count - 1):
            self.flip(seeds[place])
        self.find_columns()
        for place in range(self.subgraph.words[1]):
            self.near[place] = self.common[place] & line(self.subgraph, 0, last)[place]
        move.width = self.count(self.near)
        move.score = self.score(last, 1, move.width)
        while move.row >= 0:
            if self.step - improved_at >= patience * (1 + self.size // GROWTH) + self.floor:
                break
            self.flip(move.row)
            self.step += 1
            tenure = min(self.size, STAY) if holds(self.inside, move.row) else STAY_OUT
            tenure += self.size // GROWTH
            self.free_at[move.row] = self.step + 1 + below(&self.random, tenure)
            if move.score > self.record and self.counts(self.size):
                self.record, improved_at, self.best_size = move.score, self.step, self.size
                for place in range(self.size):
                    self.best[place] = name(self.subgraph, 0, self.members[place])
            if not self.weighted and move.width >= (self.size if self.balanced else self.high[1]):
                # It has all the columns that it may, so only more rows can gain.
                self.floor = max(self.floor, min(self.size + 1, self.high[0]))
            if self.spend(100):
                break
            self.find_columns()
            move = self.choose(move.width)
            self.deadline.tick(self.subgraph.size[0] * self.subgraph.words[1])
        while self.size:
            self.flip(self.members[0])
        self.step += STAY_OUT + self.longest  # lets every tenure lapse

    cdef int climb_near(self, const int32_t* seeds, Py_ssize_t count,
                        int64_t patience) except -1 nogil:
        """Climb among the first seed's neighbours and the rows that share most of them."""
        cdef int32_t root = seeds[0]
        cdef Py_ssize_t place, k, m, met = self.gather(root, INT32_MAX), inside = 0
        cdef Py_ssize_t n = self.starts[0][root + 1] - self.starts[0][root]
        cdef Subgraph subgraph
        for k in range(count):
            if self.shared[seeds[k]]:
                self.shared[seeds[k]] = INT32_MAX
        for place in range(met):
            self.values[place] = <int64_t>self.shared[self.met[place]] << 32 | self.met[place]
            self.shared[self.met[place]] = 0
        # The last term keeps the subgraph within a multiple of the edges.
        m = min(met, 2 * n + SPARE_ROWS + self.floor, 1 + 2 * self.edges // n)
        largest_first(self.values, met, m)
        for place in range(m):
            self.met[place] = <int32_t>(self.values[place] & INT32_MAX)
            if self.values[place] >> 32 == INT32_MAX:
                self.best[inside] = <int32_t>place
                inside += 1
        self.work += 8 * met
        self.cut(&subgraph, self.met, m, self.neighbours[0] + self.starts[0][root], n)
        self.subgraph = &subgraph
        self.climb(self.best, inside, patience)
        free(subgraph.memory)
        return 0


def climb(graph, Deadline deadline, int side, uint64_t seed, int64_t patience, int64_t budget,
          seeds=None):
    """Climb from random rows until the budget is spent: ([(value, side, rows)], work).

    A climb ends after `patience` moves without a gain, or more if it holds many rows. The first may
    start from the rows `seeds`, which have edges. Half of the others hold more rows than they need,
    to get away from stars.
    """
    cdef _Tabu tabu = _Tabu(graph, deadline, side, seed)
    cdef const int32_t[::1] roots = graph.roots[side], rows
    cdef Py_ssize_t count = roots.shape[0], most = 1
    cdef int32_t root
    found = []
    while count and tabu.work < budget and not tabu.spend(1000):
        root = roots[min(<Py_ssize_t>pow(count + 1, uniform(&tabu.random)), count) - 1]
        tabu.floor = tabu.low[0]
        if most > tabu.floor and below(&tabu.random, 2):
            tabu.floor = <Py_ssize_t>(tabu.floor * pow(most / <double>tabu.floor,
                                                       uniform(&tabu.random)) + 0.5)
        rows, seeds = np.array([root] if seeds is None else seeds, np.int32), None
        tabu.floor = max(tabu.floor, rows.shape[0])
        with nogil:
            if tabu.dense:
                tabu.subgraph = &tabu.whole
                tabu.climb(&rows[0], rows.shape[0], patience)
            else:
                tabu.climb_near(&rows[0], rows.shape[0], patience)
        if tabu.best_size:
            found.append((tabu.record, side, np.array(<int32_t[:tabu.best_size]>tabu.best)))
            area = 4 * tabu.best_size**2 if tabu.weighted else tabu.record
            most = max(most, min(<Py_ssize_t>sqrt(area) + 1, tabu.high[0]))
    deadline.reraise()
    return found, tabu.work
