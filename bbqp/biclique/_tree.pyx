"""Branch and bound over bicliques of k rows and l >= k columns.

A node is a set of live rows, a set of live columns, and a range for each of k and l. A branch
includes a row, which removes the columns not adjacent to it, or excludes that row.
Only bicliques that weigh more than the threshold matter. All arithmetic is on integers, and
the absolute weights sum to less than 2^60.

Outside the kernel a node is (side, bound, least k, most k, least l, most l, taken, rows, cols),
where the first `taken` rows are in all its bicliques. With no `cols` it stands for the bicliques
whose last row is one of `rows`.
"""

from libc.math cimport fabs, log2, sqrt
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from bbqp._core cimport Deadline
from bbqp.biclique._subgraph cimport (
    Degrees, Kernel, Subgraph, best_sum, fill, holds, line, name, toggle
)
from bbqp.kernels.chance cimport uniform
from bbqp.kernels.compiler cimport trailing_zeros

import heapq

import numpy as np

cdef enum:  # set on MovieLens and the tables of benchmarks/test_bicliques.py
    FEW_MISSES = 12  # missing edges per column, below which `share_misses` is worth its time
    STRATA = 320  # for the size estimate: 256 strata by a node's bound, the rest by a root's degree


cdef struct Node:
    uint64_t* live[2]
    uint64_t* taken  # of the live rows; kept only where there are weights
    Py_ssize_t low[2]
    Py_ssize_t high[2]
    int64_t bound


cdef int allocate(Node* node, const Subgraph* subgraph) except -1 nogil:
    """One block for a node's sets, which the caller frees through `live[0]`."""
    node.live[0] = <uint64_t*>malloc(8 * (2 * subgraph.words[0] + subgraph.words[1] + 1))
    if node.live[0] == NULL:
        raise MemoryError
    node.live[1] = node.live[0] + subgraph.words[0]
    node.taken = node.live[1] + subgraph.words[1]
    return 0


cdef inline int64_t product(int64_t a, int64_t b) noexcept nogil:
    """a * b, saturating at 2^61, which is more than any biclique weighs."""
    return a * b if <double>a * b < 2.0**61 else <int64_t>1 << 61


cdef class _Tree(Kernel):
    cdef int64_t threshold, budget, heaviest
    cdef bint begun
    cdef Py_ssize_t keep
    cdef list found, left
    cdef int32_t* tally[2]  # of degrees
    cdef int64_t* loads
    # For each live column: its weight over the rows taken; over the other live rows, its positive
    # weight and its heaviest edge. For each of those rows: its positive weight.
    cdef int64_t* base
    cdef int64_t* mass
    cdef int64_t* top
    cdef int64_t* row_mass
    cdef Py_ssize_t taken, lightest
    # To estimate the work, only some nodes are visited, and each stands for `multiple` others.
    cdef double width, multiple, estimate
    cdef double seen[STRATA]
    cdef int64_t counted
    cdef uint64_t random

    def __init__(
        self, graph, Deadline deadline, int64_t threshold, Py_ssize_t keep, int64_t budget
    ):
        super().__init__(graph, deadline)
        self.threshold, self.keep, self.budget = threshold, keep, budget
        self.found, self.left, self.multiple, self.heaviest = [], [], 1, graph.heaviest
        self.tally[0] = <int32_t*>self.scratch(2 * self.longest, np.int32)
        self.tally[1] = self.tally[0] + self.longest
        self.loads = <int64_t*>self.scratch(5 * self.longest, np.int64)
        self.base, self.mass = self.loads + self.longest, self.loads + 2 * self.longest
        self.top, self.row_mass = self.loads + 3 * self.longest, self.loads + 4 * self.longest

    cdef object names(self, const Subgraph* subgraph, int side, const uint64_t* members):
        cdef int32_t[::1] names = np.empty(subgraph.size[side] + 1, np.int32)
        cdef Py_ssize_t k, count = 0
        for k in range(subgraph.size[side]):
            names[count] = name(subgraph, side, k)
            count += holds(members, k)
        return np.array(names[:count])

    cdef int record(self, int64_t value, const Subgraph* subgraph, const uint64_t* rows,
                    Py_ssize_t count) except -1 nogil:
        """Keep the first `count` of these rows, whose best columns weigh at least `value`."""
        if value > self.threshold:
            with gil:
                entry = value, self.side, self.names(subgraph, 0, rows)[:count].tolist()
                if entry not in self.found:
                    heapq.heappush(self.found, entry)
                if len(self.found) > self.keep:
                    heapq.heappop(self.found)
                if len(self.found) == self.keep:
                    self.threshold = self.found[0][0]
        return 0

    cdef int leave(self, const Subgraph* subgraph, Node* node) except -1:
        """Hand back a node that is still open."""
        cdef Py_ssize_t w
        for w in range(subgraph.words[0]):
            node.live[0][w] &= ~node.taken[w]
        taken = self.names(subgraph, 0, node.taken)
        rows = np.concatenate([taken, self.names(subgraph, 0, node.live[0])])
        cols = self.names(subgraph, 1, node.live[1])
        sizes = node.low[0], node.high[0], node.low[1], node.high[1]
        if len(rows) and len(cols):
            self.left.append((self.side, node.bound, *sizes, len(taken), rows, cols))
        return 0

    cdef int total_weights(self, const Subgraph* subgraph, Node* node) except -1 nogil:
        """Fill the sums of weights, and record the rows taken with their best columns."""
        cdef const Degrees* rows = &self.degrees[0]
        cdef const Degrees* cols = &self.degrees[1]
        cdef const int64_t* weights
        cdef Py_ssize_t place, i, j, w, count = 0
        cdef int64_t mass, least = -1
        cdef uint64_t bits
        # The heaviest biclique with most rows holds every row that costs no column and no weight.
        cdef bint greedy = not self.balanced and rows.count <= self.high[0]
        self.taken = 0
        for place in range(cols.count):
            j = cols.vertices[place]
            self.base[j], self.mass[j], self.top[j] = 0, 0, INT64_MIN
        for place in range(rows.count):
            i = rows.vertices[place]
            weights = subgraph.weights + i * subgraph.size[1]
            self.work += 2 * rows.degrees[place] + 8
            if greedy and rows.degrees[place] == cols.count and not holds(node.taken, i):
                j = 0
                while j < cols.count and weights[cols.vertices[j]] > 0:
                    j += 1
                if j == cols.count:
                    toggle(node.taken, i)
            if holds(node.taken, i):
                self.taken += 1
                for j in range(cols.count):
                    self.base[cols.vertices[j]] += weights[cols.vertices[j]]
                continue
            mass = 0
            for w in range(subgraph.words[1]):
                bits = line(subgraph, 0, i)[w] & node.live[1][w]
                while bits:
                    j = 64 * w + trailing_zeros(bits)
                    mass += max(weights[j], 0)
                    self.mass[j] += max(weights[j], 0)
                    self.top[j] = max(self.top[j], weights[j])
                    bits &= bits - 1
            self.row_mass[count] = mass
            count += 1
            if least < 0 or mass < least:
                least, self.lightest = mass, i
        if node.low[0] <= self.taken <= node.high[0]:
            j = self.taken if self.balanced else self.low[1]
            if j <= cols.count:
                mass = self.best_base(j, self.taken if self.balanced else self.high[1], 0)
                self.record(mass, subgraph, node.taken, self.taken)
        node.low[0] = max(node.low[0], self.taken + 1)
        return 0

    cdef int64_t best_base(self, Py_ssize_t low, Py_ssize_t high, Py_ssize_t need) noexcept nogil:
        """The most that the rows taken get from `low` to `high` columns of live degree >= `need`.
        """
        cdef const Degrees* cols = &self.degrees[1]
        cdef Py_ssize_t place, count = 0
        for place in range(cols.count):
            self.values[count] = self.base[cols.vertices[place]]
            count += cols.degrees[place] >= need
        return best_sum(self.values, count, low, high)

    cdef int64_t weigh(self, Py_ssize_t k, Py_ssize_t* low, Py_ssize_t high) noexcept nogil:
        """Bound the bicliques of k rows and `low` to `high` columns, and raise `low` if it can.

        A column gains from each further row at most its heaviest edge, and in all at most its
        positive weight. Or: each further row brings at most its own positive weight.
        """
        cdef const Degrees* cols = &self.degrees[1]
        cdef Py_ssize_t place, j, count = 0, more = k - self.taken
        cdef int64_t bound, rows, most = 1
        for place in range(cols.count):
            j = cols.vertices[place]
            if cols.degrees[place] >= k:
                self.values[count] = self.base[j] + min(self.mass[j], product(more, self.top[j]))
                most = max(most, self.values[count])
                count += 1
        self.work += 6 * cols.count
        bound = best_sum(self.values, count, low[0], high)
        if bound > self.threshold:
            rows = best_sum(self.row_mass, self.degrees[0].count - self.taken, more, more)
            bound = min(bound, rows + self.best_base(low[0], high, k))
            self.work += 8 * (cols.count + self.degrees[0].count)
            if self.threshold > 0:
                low[0] = max(low[0], self.threshold // most + 1)
        return bound

    cdef void share_misses(self, const Subgraph* subgraph, const Node* node) noexcept nogil:
        """Make loads[k] a number of live columns that any k live rows must lose.

        Each column that misses a live row is charged to just one such row, the least loaded. So
        k rows lose at least the k smallest loads.
        """
        cdef const Degrees* rows = &self.degrees[0]
        cdef const Degrees* cols = &self.degrees[1]
        cdef int32_t* tally = self.tally[0]
        cdef int64_t* load = self.values
        cdef Py_ssize_t place, w, i, k = 0, most = 0
        cdef uint64_t bits, least
        for place in range(rows.count):
            load[rows.vertices[place]] = 0
        for place in range(cols.count):
            least = ~0ULL
            for w in range(subgraph.words[0]):
                bits = node.live[0][w] & ~line(subgraph, 1, cols.vertices[place])[w]
                while bits:
                    i = 64 * w + trailing_zeros(bits)
                    least = min(least, <uint64_t>load[i] << 32 | <uint64_t>i)
                    bits &= bits - 1
            if ~least:
                load[least & 0xFFFFFFFFULL] += 1
                most = max(most, <Py_ssize_t>(least >> 32) + 1)
            self.work += 8 + rows.count - cols.degrees[place]
        memset(tally, 0, 4 * (most + 1))
        for place in range(rows.count):
            tally[load[rows.vertices[place]]] += 1
        self.loads[0] = 0
        for i in range(most + 1):
            for _ in range(tally[i]):
                self.loads[k + 1] = self.loads[k] + i
                k += 1

    cdef bint narrow(self, const Subgraph* subgraph, Node* node, bint weighing) noexcept nogil:
        """Narrow the ranges to the sizes that can pass the threshold. Are there any?

        k rows have no more common columns than the k-th largest degree of a row, nor than there
        are columns of degree k or more. Without `weighing`, each edge counts as the heaviest.
        """
        cdef const Degrees* rows = &self.degrees[0]
        cdef const Degrees* cols = &self.degrees[1]
        cdef Py_ssize_t k, place, low, high, first = 0, last = 0, shortest = cols.count, widest = 0
        cdef Py_ssize_t length = min(node.high[1], cols.count), most = min(node.high[0], rows.count)
        cdef Py_ssize_t longer = 0, columns = cols.count, misses = 0
        cdef int64_t value, bound = INT64_MIN, edges = self.threshold // self.heaviest
        if most < node.low[0] or length < node.low[1]:
            return False
        # Equal loads are the best case, so first test whether they would rule out a middle k.
        k = (node.low[0] + most) // 2
        cdef bint packed = not weighing and (
            <double>cols.count * (rows.count - k) * k <= <double>edges * rows.count
        )
        for place in range(rows.count if packed else 0):
            misses += cols.count - rows.degrees[place]
        packed = packed and misses < FEW_MISSES * cols.count
        if packed:
            self.share_misses(subgraph, node)
        cdef int32_t* row_tally = self.tally[0]
        cdef int32_t* col_tally = self.tally[1]
        memset(row_tally + node.low[1], 0, 4 * (length - node.low[1] + 1))
        memset(col_tally, 0, 4 * (most + 1))
        for place in range(rows.count):
            if rows.degrees[place] < length:
                row_tally[rows.degrees[place]] += 1
            else:
                longer += 1
        for place in range(cols.count if cols.lowest < most else 0):
            if cols.degrees[place] < most:
                col_tally[cols.degrees[place]] += 1
        for k in range(cols.lowest, node.low[0] - 1):
            columns -= col_tally[k]
        self.work += 40 + rows.count + cols.count
        for k in range(node.low[0], most + 1):
            while longer < k:  # until `length` is the k-th largest degree
                length -= 1
                longer += row_tally[length]
            columns -= col_tally[k - 1]
            # Square bicliques are left to side 0, unless they are all that is wanted.
            low = max(node.low[1], k if self.balanced else k + self.side)
            high = min(length, columns)
            if packed:
                high = min(high, cols.count - self.loads[k])
            if high < low:
                break
            if self.balanced and low > k:
                continue
            high = k if self.balanced else high
            value = self.weigh(k, &low, high) if weighing else product(k * high, self.heaviest)
            if value > self.threshold:
                first, last, bound = first or k, k, max(bound, value)
                shortest, widest = min(shortest, low), max(widest, high)
        if not first:
            return False
        shortest = max(shortest, edges // last + 1)
        node.low[0], node.high[0], node.low[1], node.high[1] = first, last, shortest, widest
        node.bound = min(node.bound, bound)
        return True

    cdef int reduce(self, const Subgraph* subgraph, Node* node, int side) except -1 nogil:
        """Drop the vertices with too few neighbours, that side's first. Is the node still open?"""
        cdef int stale = 2  # the sides whose degrees are out of date
        cdef int64_t before
        while True:
            while stale:
                before = self.work
                self.peel(subgraph, side, node.live[side], node.live[1 - side], node.low[1 - side])
                if self.degrees[side].count < node.low[side]:
                    return False
                stale, side = 1 if self.degrees[side].dropped else stale - 1, 1 - side
                if self.deadline.tick(self.work - before):
                    return True
            if not self.narrow(subgraph, node, False):
                return False
            if self.weighted and self.degrees[0].lowest >= node.low[1] and (
                self.degrees[1].lowest >= node.low[0]  # the weights cost most, and so come last
            ):
                self.total_weights(subgraph, node)
                self.deadline.tick(subgraph.size[0] * subgraph.size[1])
                if not self.narrow(subgraph, node, True):
                    return False
            if self.degrees[0].lowest < node.low[1]:
                stale, side = 1, 0
            elif self.degrees[1].lowest < node.low[0]:
                stale, side = 1, 1
            else:
                return True

    cdef void branch(self, const Subgraph* subgraph, Node* node, Node* child) noexcept nogil:
        """Branch on the row of lowest degree, which leaves the smallest subproblem."""
        cdef Py_ssize_t w, row = self.lightest if self.weighted else self.degrees[0].weakest
        toggle(node.live[0], row)
        if self.weighted:
            toggle(child.taken, row)
        for w in range(subgraph.words[1]):
            child.live[1][w] &= line(subgraph, 0, row)[w]

    cdef inline Py_ssize_t stratum(self, const Node* node) noexcept nogil:
        """A node's stratum.

        Nodes whose bounds exceed the threshold by as much take similar work.
        """
        cdef double excess = <double>(node.bound - self.threshold) / max(fabs(self.threshold), 1)
        return min(<Py_ssize_t>(16 * log2(1 + excess)), 255)

    cdef void stand_for(self, double multiple) noexcept nogil:
        self.estimate += self.multiple * (self.work - self.counted)
        self.multiple, self.counted = multiple, self.work

    cdef bint drawn(self, Py_ssize_t stratum) noexcept nogil:
        """Russian roulette, which leaves the estimate unbiased and spreads it over the strata."""
        self.seen[stratum] += self.multiple
        cdef double multiple = max(self.multiple, self.seen[stratum] / self.width)
        if uniform(&self.random) * multiple > self.multiple:
            return False
        self.stand_for(multiple)
        return True

    cdef inline bint exhausted(self) noexcept nogil:
        return self.work >= self.budget or self.deadline.stopped

    cdef int visit(
        self, const Subgraph* subgraph, Node* node, int side, bint fresh
    ) except -1 nogil:
        """Search below the node, whose `side` has degrees that may have fallen."""
        cdef const Degrees* rows = &self.degrees[0]
        cdef const Degrees* cols = &self.degrees[1]
        cdef Py_ssize_t k, across, along, words = 2 * subgraph.words[0] + subgraph.words[1]
        cdef int64_t began = self.work
        cdef double multiple = self.multiple
        cdef Node child
        child.live[0] = NULL
        try:
            while self.reduce(subgraph, node, side):
                if not self.begun:  # a task must do enough to amortise rebuilding its first node
                    self.begun, self.budget = True, self.budget + 8 * self.work
                if not self.exhausted():
                    if not self.weighted and rows.lowest == cols.count:  # a biclique
                        k = min(rows.count, cols.count if self.balanced else rows.count)
                        k = min(k, self.high[0])
                        along = k if self.balanced else min(cols.count, self.high[1])
                        return self.record(k * along, subgraph, node.live[0], k)
                    if self.width and fresh and not self.drawn(self.stratum(node)):
                        return 0
                    fresh, across, along = False, (rows.count + 63) // 64, (cols.count + 63) // 64
                    if (
                        4 * across <= 3 * subgraph.words[0] or 4 * along <= 3 * subgraph.words[1]
                    ) and (
                        self.work - began > 400 * across * (along + subgraph.words[1])
                    ):
                        return self.visit_closely(subgraph, node)
                    if child.live[0] == NULL:
                        allocate(&child, subgraph)
                    memcpy(child.live[0], node.live[0], 8 * words)
                    child.low, child.high, child.bound = node.low, node.high, node.bound
                    self.branch(subgraph, node, &child)
                    self.visit(subgraph, &child, 0, True)
                    side = 1
                if self.exhausted():
                    with gil:
                        return self.leave(subgraph, node)
            return 0
        finally:
            free(child.live[0])
            if self.width:
                self.stand_for(multiple)

    cdef int visit_closely(self, const Subgraph* source, Node* node) except -1 nogil:
        """Go on in a subgraph of only the live vertices."""
        cdef Subgraph subgraph
        cdef Py_ssize_t place
        cdef int32_t* rows = self.degrees[0].vertices
        cdef const uint64_t* old = node.taken
        cdef Node inner = node[0]
        self.shrink(&subgraph, source, node.live)
        inner.live[0] = NULL
        try:
            self.open_all(&subgraph, &inner, 0)
            for place in range(subgraph.size[0]):
                if holds(old, rows[place]):
                    toggle(inner.taken, place)
            return self.visit(&subgraph, &inner, 0, False)
        finally:
            free(inner.live[0])
            free(subgraph.memory)

    cdef int open_all(self, const Subgraph* subgraph, Node* node, Py_ssize_t taken) except -1 nogil:
        allocate(node, subgraph)
        fill(node.live[0], subgraph.words[0], subgraph.size[0])
        fill(node.live[1], subgraph.words[1], subgraph.size[1])
        fill(node.taken, subgraph.words[0], taken)
        return 0

    cdef int enter(self, Node node, const int32_t* rows, Py_ssize_t m, const int32_t* cols,
                   Py_ssize_t n, Py_ssize_t taken) except -1 nogil:
        cdef Subgraph subgraph = self.whole
        cdef Py_ssize_t place
        node.live[0] = NULL
        try:
            if self.dense:
                allocate(&node, &subgraph)
                memset(node.live[0], 0, 8 * (2 * subgraph.words[0] + subgraph.words[1]))
                for place in range(m):
                    toggle(node.live[0], rows[place])
                for place in range(n):
                    toggle(node.live[1], cols[place])
            else:
                self.cut(&subgraph, rows, m, cols, n)
                self.open_all(&subgraph, &node, taken)
            return self.visit(&subgraph, &node, 0, True)
        finally:
            free(node.live[0])
            free(subgraph.memory)

    cdef int enter_root(self, Node node, int32_t root) except -1 nogil:
        """Search the bicliques whose last row is the root.

        Rows are in order of decreasing degree, so their subgraph has no more cells than the graph
        has edges.
        """
        cdef Py_ssize_t i, place, m = 1, n = self.starts[0][root + 1] - self.starts[0][root]
        cdef Py_ssize_t most = min(node.high[0], root + 1, n), met
        if self.threshold > 0:  # k * l edges must pass it, and k <= l
            met = self.threshold // self.heaviest
            node.low[1] = max(node.low[1], met // most + 1, <Py_ssize_t>sqrt(<double>met))
        if n < node.low[1]:
            return 0
        if self.width and not self.drawn(256 + <Py_ssize_t>(2 * log2(<double>n))):
            return 0
        met = self.gather(root, root - 1)
        cdef int32_t* rows = self.tally[0]
        rows[0] = root
        for place in range(met):
            i = self.met[place]
            rows[m] = <int32_t>i
            m += self.shared[i] >= node.low[1]
            self.shared[i] = 0
        if m < node.low[0] or product(m * n, self.heaviest) <= self.threshold:
            return 0
        cdef const int32_t* cols = self.neighbours[0] + self.starts[0][root]
        return self.enter(node, rows, m, cols, n, self.weighted)

    cdef list search(self, nodes):
        """Process the nodes from the last, and return those left open, deepest last."""
        cdef const int32_t[::1] rows, cols
        cdef Py_ssize_t taken, done
        cdef Node node
        nodes = list(nodes)
        while nodes and not self.exhausted():
            head = nodes.pop()
            side, node.bound, node.low[0], node.high[0], node.low[1], node.high[1] = head[:6]
            taken, rows, cols = head[6:]
            if node.bound <= self.threshold:
                continue
            self.turn(side)
            with nogil:
                done = 0 if cols.shape[0] == 0 else rows.shape[0]
                if done:
                    self.enter(node, &rows[0], done, &cols[0], cols.shape[0], taken)
                while done < rows.shape[0] and not self.exhausted():
                    self.enter_root(node, rows[done])
                    self.stand_for(1)
                    self.spend(16)
                    done += 1
            if done < rows.shape[0]:
                nodes.append((*head[:7], head[7][done:], head[8]))
        self.deadline.reraise()
        return nodes + self.left[::-1]


def prove(graph, Deadline deadline, nodes, int64_t threshold, Py_ssize_t keep, int64_t budget):
    """Look for the `keep` best bicliques above the threshold: (found, nodes left, work).

    Each is found as (value, side, rows). Whatever is not under a node that is left weighs no more
    than the threshold, or than one that was found.
    """
    cdef _Tree tree = _Tree(graph, deadline, threshold, keep, budget)
    left = tree.search(nodes)
    return tree.found, left, tree.work


def estimate(graph, Deadline deadline, nodes, int64_t threshold, double width, uint64_t seed,
             int64_t budget):
    """Estimate the work of `prove`. Returns (estimate or None if over budget, work done).

    It visits about `width` nodes of each size for each doubling of their number.
    """
    cdef _Tree tree = _Tree(graph, deadline, threshold, 1, budget)
    tree.width, tree.random, tree.begun = width, seed, True
    left = tree.search(nodes)
    tree.stand_for(1)
    return None if left else tree.estimate, tree.work
