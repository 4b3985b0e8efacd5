"""Heaviest bicliques on adjacency lists, in memory linear in the edges.

Both kernels choose a set of rows. Its columns follow: the common neighbours whose weight, summed
over those rows, is positive. They look only for bicliques with no more rows than columns, so the
caller runs them both ways round. That keeps the depth below the square root of the edge count,
and makes each row share at least sqrt(best / heaviest edge) neighbours with all the others.

`rows` and `cols` are the (indptr, indices, weights) of the matrix and of its transpose. Indices
are sorted. The positive weights, and the absolute weights of any line, sum to less than 2^60.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc, qsort

from bbqp._core cimport Watch
from bbqp.kernels.chance cimport below

import heapq

import numpy as np


cdef class _Graph:
    cdef const int64_t[::1] row_start, row_weights, col_start, col_weights
    cdef const int32_t[::1] row_neighbours, col_neighbours
    cdef Py_ssize_t m, n
    cdef int32_t[::1] members
    cdef int64_t work
    cdef Watch watch

    def __init__(self, rows, cols, Watch watch not None):
        self.row_start, self.row_neighbours, self.row_weights = rows
        self.col_start, self.col_neighbours, self.col_weights = cols
        self.m = self.row_start.shape[0] - 1
        self.n = self.col_start.shape[0] - 1
        self.members = np.empty(self.m, np.int32)
        self.watch = watch

    cdef inline int64_t degree(self, Py_ssize_t i) noexcept nogil:
        return self.row_start[i + 1] - self.row_start[i]

    cdef inline bint spend(self, int64_t work) noexcept nogil:
        self.work += work
        return self.watch.tick(work)


cdef enum:
    PATIENCE = 50  # moves without a better biclique before a climb gives up


cdef class _Tabu(_Graph):
    """Tabu search that adds or drops one row at a time."""

    cdef Py_ssize_t size, touched_count
    cdef int64_t member_sum, step
    cdef uint64_t random
    # For each column: the members it is adjacent to, their weight, and the sum of their indices.
    cdef int64_t[::1] count, weight, index_sum
    # For each row: the value after flipping it, and the step at which it may flip again.
    cdef int64_t[::1] after, free_at
    cdef uint8_t[::1] inside
    cdef int32_t[::1] touched, best
    cdef Py_ssize_t best_size

    def __init__(self, rows, cols, watch, seed):
        super().__init__(rows, cols, watch)
        self.count, self.weight, self.index_sum = np.zeros((3, self.n), np.int64)
        self.after, self.free_at = np.zeros((2, self.m), np.int64)
        self.touched, self.best = np.empty((2, self.m), np.int32)
        self.inside = np.zeros(self.m, np.uint8)
        self.random = seed

    cdef void flip(self, int32_t i) noexcept nogil:
        cdef int64_t e, sign = -1 if self.inside[i] else 1
        cdef Py_ssize_t j, place = 0
        for e in range(self.row_start[i], self.row_start[i + 1]):
            j = self.row_neighbours[e]
            self.count[j] += sign
            self.weight[j] += sign * self.row_weights[e]
            self.index_sum[j] += sign * i
        self.member_sum += sign * i
        self.inside[i] = sign > 0
        if sign > 0:
            self.members[self.size] = i
        else:
            while self.members[place] != i:
                place += 1
            self.members[place] = self.members[self.size - 1]
        self.size += sign
        self.work += self.degree(i)

    cdef inline void credit(self, Py_ssize_t i, int64_t weight) noexcept nogil:
        if weight > 0:
            if self.after[i] == 0:
                self.touched[self.touched_count] = <int32_t>i
                self.touched_count += 1
            self.after[i] += weight

    cdef int64_t score(self, int64_t* width) noexcept nogil:
        """Fill `after`, and return the present value and its number of columns."""
        cdef int64_t e, f, weight, value = 0
        cdef Py_ssize_t i, j, first = self.members[0]
        width[0] = 0
        for e in range(self.row_start[first], self.row_start[first + 1]):
            j = self.row_neighbours[e]
            weight = self.weight[j]
            if self.count[j] == self.size:
                value += max(weight, 0)
                width[0] += 1
                for f in range(self.col_start[j], self.col_start[j + 1]):
                    i = self.col_neighbours[f]
                    self.credit(i, weight + (1 - 2 * self.inside[i]) * self.col_weights[f])
                self.spend(self.col_start[j + 1] - self.col_start[j])
            elif self.count[j] == self.size - 1:  # dropping the one non-neighbour brings j in
                self.credit(self.member_sum - self.index_sum[j], weight)
        if self.size > 1:
            i = self.members[1]
            for e in range(self.row_start[i], self.row_start[i + 1]):
                j = self.row_neighbours[e]
                if self.index_sum[j] == self.member_sum - first and self.count[j] == self.size - 1:
                    self.credit(first, self.weight[j])
        return value

    cdef int32_t choose(self, bint may_add, int64_t record) noexcept nogil:
        """The best allowed flip, ties broken at random, or -1. Clears `after`."""
        cdef int32_t i, chosen = -1
        cdef int64_t value, top = 0, ties = 0
        cdef Py_ssize_t place
        for place in range(self.touched_count):
            i = self.touched[place]
            value = self.after[i]
            self.after[i] = 0
            if value < top or not (may_add or self.inside[i]):
                continue
            if self.free_at[i] <= self.step or value > record:
                ties = 1 if value > top else ties + 1
                top = value
                if below(&self.random, ties) == 0:
                    chosen = i
        self.touched_count = 0
        return chosen

    cdef int64_t climb(self, int32_t i) noexcept nogil:
        """Search from the star of row i, and leave the best rows in `best`."""
        cdef int64_t value, width, record = 0, improved_at = self.step
        cdef Py_ssize_t place
        self.best_size = 0
        while i >= 0 and self.step - improved_at < PATIENCE:
            self.flip(i)
            self.step += 1
            self.free_at[i] = self.step + 1 + below(
                &self.random, min(self.size, 6) if self.inside[i] else 12
            )
            value = self.score(&width)
            if value > record:
                record, improved_at, self.best_size = value, self.step, self.size
                for place in range(self.size):
                    self.best[place] = self.members[place]
            i = self.choose(self.size < 2 * width, record)
            if self.spend(32):
                break
        while self.size:
            self.flip(self.members[0])
        self.step += 16  # lets every tenure lapse
        return record


def climb(rows, cols, const int32_t[::1] starts, uint64_t seed, int64_t budget, Watch watch):
    """Climb from each starting row until `budget` edges are read: ([(value, rows)], work)."""
    cdef _Tabu tabu = _Tabu(rows, cols, watch, seed)
    cdef Py_ssize_t place
    cdef int64_t value
    found = []
    for place in range(starts.shape[0]):
        with nogil:
            value = tabu.climb(starts[place])
        if value > 0:
            found.append((value, np.array(tabu.best[:tabu.best_size])))
        if tabu.spend(256) or tabu.work >= budget:
            break
    return found, tabu.work


cdef struct Candidate:
    int64_t start  # its edges into the node's columns are the first `length` from here
    int64_t mass  # their positive weight
    int32_t length
    int32_t row

cdef struct Column:
    int64_t weight  # over the members
    int64_t mass  # positive weight over the candidates
    int32_t degree  # among the candidates
    int32_t name

cdef struct Node:
    Candidate* candidates
    Column* columns
    Py_ssize_t size, candidate_count, column_count
    int64_t shortest  # no better biclique below this node has fewer columns
    int64_t heaviest  # edge of a candidate


cdef int by_falling_mass(const void* first, const void* second) noexcept nogil:
    cdef const Candidate* a = <const Candidate*>first
    cdef const Candidate* b = <const Candidate*>second
    if a.mass != b.mass:
        return -1 if a.mass > b.mass else 1
    return a.row - b.row


cdef inline int64_t product(int64_t a, int64_t b) noexcept nogil:
    """a * b, held at 2^61, which is more than any biclique weighs."""
    return a * b if <double>a * b < 2.0**61 else <int64_t>1 << 61


cdef class _Tree(_Graph):
    """Branch and bound over the bicliques whose last row is a given root."""

    cdef int64_t threshold, budget, stamp
    cdef Py_ssize_t keep
    cdef list found
    cdef int64_t[::1] shared, edge_weights, marked
    cdef int32_t[::1] met, edge_columns, place_of
    cdef int64_t[:, ::1] tally

    def __init__(self, rows, cols, watch, threshold, keep):
        super().__init__(rows, cols, watch)
        self.threshold, self.keep, self.found = threshold, keep, []
        self.shared = np.zeros(self.m, np.int64)
        self.met = np.empty(self.m, np.int32)
        self.edge_weights = np.empty(self.row_start[self.m], np.int64)
        self.edge_columns = np.empty(self.row_start[self.m], np.int32)
        self.marked = np.zeros(self.n, np.int64)
        self.place_of = np.empty(self.n, np.int32)
        self.tally = np.empty((self.n + 1, 4), np.int64)

    cdef int record(self, const Node* node) except -1 nogil:
        cdef int64_t value = 0
        cdef Py_ssize_t j
        for j in range(node.column_count):
            value += max(node.columns[j].weight, 0)
        if value > self.threshold:
            with gil:
                heapq.heappush(self.found, (value, np.asarray(self.members[:node.size]).tolist()))
                if len(self.found) > self.keep:
                    heapq.heappop(self.found)
                if len(self.found) == self.keep:
                    self.threshold = self.found[0][0]
        return 0

    cdef void index(self, const Node* node) noexcept nogil:
        cdef Py_ssize_t j
        self.stamp += 1
        for j in range(node.column_count):
            self.marked[node.columns[j].name] = self.stamp
            self.place_of[node.columns[j].name] = <int32_t>j

    cdef void narrow(self, Node* node) noexcept nogil:
        """Cut the candidates down to the node's columns, and total what is left."""
        cdef int32_t* names = &self.edge_columns[0]
        cdef int64_t* weights = &self.edge_weights[0]
        cdef Py_ssize_t i, j, kept = 0
        cdef int64_t e, end, lightest, work = 64 + node.column_count
        cdef Candidate candidate
        cdef Column* column
        self.index(node)
        node.heaviest = 0
        for j in range(node.column_count):
            node.columns[j].mass = node.columns[j].degree = 0
        for i in range(node.candidate_count):
            candidate = node.candidates[i]
            work += candidate.length + 8
            # Swapping within the prefix leaves every ancestor's prefix the same set.
            end, lightest = candidate.start, 0
            for e in range(candidate.start, candidate.start + candidate.length):
                if self.marked[names[e]] == self.stamp:
                    lightest = min(lightest, weights[e])
                    names[e], names[end] = names[end], names[e]
                    weights[e], weights[end] = weights[end], weights[e]
                    end += 1
            candidate.length, candidate.mass = <int32_t>(end - candidate.start), 0
            if candidate.length < node.shortest:
                continue
            if candidate.length == node.column_count and lightest == 0 and self.keep == 1:
                # It costs no column and no weight, so the largest optimum holds it.
                for e in range(candidate.start, end):
                    node.columns[self.place_of[names[e]]].weight += weights[e]
                self.members[node.size] = candidate.row
                node.size += 1
                continue
            for e in range(candidate.start, end):
                column = &node.columns[self.place_of[names[e]]]
                column.degree += 1
                column.mass += max(weights[e], 0)
                candidate.mass += max(weights[e], 0)
                node.heaviest = max(node.heaviest, weights[e])
            node.candidates[kept] = candidate
            kept += 1
        node.candidate_count = kept
        qsort(node.candidates, kept, sizeof(Candidate), by_falling_mass)
        self.spend(work)

    cdef int64_t bound(self, Node* node, int64_t* fewest) noexcept nogil:
        """Bound the bicliques that add a candidate, or return 0 if none passes the threshold.

        Those that pass add at least `fewest` rows and keep `node.shortest` columns.
        """
        cdef Py_ssize_t i, j, k, most = 0, length = node.column_count
        cdef int64_t top = 0, bound = 0, masses = 0, longer, width, value
        cdef int64_t* line
        # tally[k]: the candidates of length k; then the number, the weight and the potential of
        # the columns adjacent to k candidates or more.
        for k in range(length + 1):
            for j in range(4):
                self.tally[k, j] = 0
        for i in range(node.candidate_count):
            self.tally[node.candidates[i].length, 0] += 1
        for j in range(length):
            line = &self.tally[min(node.columns[j].degree, length), 0]
            line[1] += 1
            line[2] += max(node.columns[j].weight, 0)
            line[3] += max(node.columns[j].weight + node.columns[j].mass, 0)
            top = max(top, node.columns[j].weight)
        for k in range(length - 1, 0, -1):
            for j in range(1, 4):
                self.tally[k, j] += self.tally[k + 1, j]
        longer = self.tally[length, 0]
        for k in range(1, min(node.candidate_count, node.column_count) + 1):
            while longer < k:  # until `length` is that of the k-th longest candidate
                length -= 1
                longer += self.tally[length, 0]
            width = min(length, self.tally[k, 1])
            if width < node.size + k:
                break
            masses += node.candidates[k - 1].mass
            value = min(self.tally[k, 2], product(width, top))
            value = min(value + min(masses, product(k * width, node.heaviest)), self.tally[k, 3])
            if value > self.threshold:
                if most == 0:
                    fewest[0] = k
                most, bound = k, max(bound, value)
        if most:
            width = self.threshold // (top + product(most, node.heaviest)) + 1
            node.shortest = max(node.shortest, width, node.size + fewest[0])
        return bound

    cdef int64_t reduce(self, Node* node) except -1 nogil:
        """Record the node, drop what cannot be in a better biclique, and return its bound."""
        cdef Py_ssize_t i, j, kept, recorded = 0
        cdef int64_t bound, fewest = 0
        cdef bint settled = False
        while not settled:
            self.narrow(node)
            if node.size > recorded:
                self.record(node)
                recorded = node.size
            bound = self.bound(node, &fewest)
            if bound == 0 or self.spend(0):
                break
            kept = 0
            for j in range(node.column_count):
                if node.columns[j].degree >= fewest:
                    node.columns[kept] = node.columns[j]
                    kept += 1
            settled = kept == node.column_count
            node.column_count = kept
            for i in range(node.candidate_count):
                settled &= node.candidates[i].length >= node.shortest
        return bound

    cdef int64_t visit(self, Node* node) except -1 nogil:
        """Search below the node. Return 0 if that was finished, or else a bound."""
        cdef int64_t e, bound = self.reduce(node)
        cdef Py_ssize_t i, j
        cdef Candidate chosen
        cdef Node child
        if bound == 0:
            return 0
        allocate(&child, node.candidate_count, node.column_count)
        try:
            for i in range(node.candidate_count):
                if bound <= self.threshold:
                    break
                if self.spend(0) or self.work >= self.budget:
                    return bound
                chosen = node.candidates[i]
                self.index(node)
                for j in range(chosen.length):
                    e = chosen.start + j
                    child.columns[j] = node.columns[self.place_of[self.edge_columns[e]]]
                    child.columns[j].weight += self.edge_weights[e]
                for j in range(i):
                    child.candidates[j] = node.candidates[j]
                self.members[node.size] = chosen.row
                child.size, child.shortest = node.size + 1, node.shortest
                child.candidate_count, child.column_count = i, chosen.length
                if self.visit(&child):
                    return bound
            return 0
        finally:
            free(child.candidates)

    cdef int64_t search(self, int32_t root, int64_t heaviest) except -1 nogil:
        """Gather the earlier rows that share enough neighbours with the root, and visit."""
        cdef int64_t e, f, used = 0, first = self.row_start[root]
        cdef Py_ssize_t i, j, place, met = 0
        cdef Node node
        for e in range(first, self.row_start[root + 1]):
            j = self.row_neighbours[e]
            f = self.col_start[j]
            while self.col_neighbours[f] != root:
                i = self.col_neighbours[f]
                if self.shared[i] == 0:
                    self.met[met] = <int32_t>i
                    met += 1
                self.shared[i] += 1
                f += 1
            self.spend(2 * (f - self.col_start[j]) + 8)
        allocate(&node, met, self.degree(root))
        self.members[0] = root
        node.size, node.candidate_count, node.column_count = 1, 0, self.degree(root)
        node.shortest = max(2, <int64_t>sqrt(<double>(self.threshold // heaviest)))
        for place in range(met):  # from here on `shared` is where a row's next edge goes
            i = self.met[place]
            if self.shared[i] < node.shortest:
                self.shared[i] = -1
                continue
            node.candidates[node.candidate_count] = Candidate(
                used, 0, <int32_t>self.shared[i], <int32_t>i
            )
            node.candidate_count += 1
            self.shared[i], used = used, used + self.shared[i]
        for place in range(node.column_count):
            j = self.row_neighbours[first + place]
            node.columns[place] = Column(self.row_weights[first + place], 0, 0, <int32_t>place)
            f = self.col_start[j]
            while node.candidate_count and self.col_neighbours[f] != root:
                i = self.col_neighbours[f]
                if self.shared[i] >= 0:
                    self.edge_columns[self.shared[i]] = <int32_t>place
                    self.edge_weights[self.shared[i]] = self.col_weights[f]
                    self.shared[i] += 1
                f += 1
        for place in range(met):
            self.shared[self.met[place]] = 0
        try:
            return self.visit(&node)
        finally:
            free(node.candidates)


cdef int allocate(Node* node, Py_ssize_t candidates, Py_ssize_t columns) except -1 nogil:
    """One block for both arrays of a node; free it through `node.candidates`."""
    node.candidates = <Candidate*>malloc(candidates * sizeof(Candidate) + columns * sizeof(Column))
    if node.candidates == NULL:
        raise MemoryError
    node.columns = <Column*>(node.candidates + candidates)
    return 0


def prove(
    rows,
    cols,
    const int32_t[::1] roots,
    int64_t heaviest,
    int64_t threshold,
    Py_ssize_t keep,
    int64_t effort,
    int64_t budget,
    Watch watch,
):
    """Find the `keep` best sets of rows that beat `threshold` and end in one of the roots.

    Each root may read `effort` edges, and none is begun once `budget` have been read. Returns
    ([(value, rows)], work, bounds), with a bound on what is left under each root that was begun.
    """
    cdef _Tree tree = _Tree(rows, cols, watch, threshold, keep)
    cdef int64_t[::1] bounds = np.empty(roots.shape[0], np.int64)
    cdef Py_ssize_t done = 0
    with nogil:
        while done < roots.shape[0] and tree.work < budget and not tree.spend(0):
            tree.budget = tree.work + effort
            bounds[done] = tree.search(roots[done], heaviest)
            done += 1
    return tree.found, tree.work, np.asarray(bounds)[:done]
