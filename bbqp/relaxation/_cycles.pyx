"""The kernels of `cycles`: find violated cycle inequalities, and move their multipliers.

A cycle is a list of literals. Literal 2e stands for +p_e and 2e + 1 for -p_e, and the inequality
says that a cycle's literals sum to at most its length less 2.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

from bbqp._core cimport Deadline
from bbqp.relaxation._buckets cimport List

import numpy as np


cdef enum:
    UNIT = 1 << 24  # path lengths are integers, in which a slack of 1 is this long
    VERTEX_BITS = 31  # of a key in the heap; the distance is above them

# A source that may see k edges leaves cycles of under SHORTEST * sqrt(k) edges to the others.
cdef double SHORTEST = 0.15

# Lookup tables replace branches that the processor could not predict.
cdef double[2] WEIGHT = [0, 1], SIGN = [1, -1]


cdef inline double sign(int32_t literal) noexcept nogil:
    return SIGN[literal & 1]


cdef inline double safe_move(const int32_t* literals, Py_ssize_t length, const double* shifted,
                             const double* steps, double excess, double slope,
                             double box) noexcept nogil:
    """A change of one multiplier that removes much of its cycle's excess, and cannot overshoot.

    Only edges inside the box respond, with this `slope` in all. A trial move finds any that would
    join them. If none is inside, the move goes on at least until one enters.
    """
    cdef double trial = excess / slope if slope else 0, reach = INFINITY, total = 0, here, there
    cdef Py_ssize_t k, e
    for k in range(length if slope else 0):
        e = literals[k] >> 1
        here = shifted[e]
        there = here - sign(literals[k]) * steps[e] * trial
        total += steps[e] * WEIGHT[(min(here, there) <= box) & (max(here, there) >= -box)]
    if slope:
        return excess / total
    for k in range(length):
        e = literals[k] >> 1
        here, total = copysign(1, excess) * sign(literals[k]) * shifted[e], total + steps[e]
        reach = min(reach, (here - box) / steps[e] if here > 0 else INFINITY)
    return copysign(reach if reach < INFINITY else 0, excess) + excess / total


def relax(const int64_t[::1] starts, const int32_t[::1] literals, double[::1] multipliers,
          double[::1] point, double[::1] shifted, const double[::1] steps, int iterations,
          Deadline deadline, double box=1):
    """Iterations of the proximal method of multipliers, each with one sweep over the cycles.

    `shifted` is the last `point` plus `steps` times the reduced costs, and the next point is that,
    clipped to [-1, 1]. A sweep moves each multiplier in turn so that its inequality is met. An edge
    is held fixed if its `shifted` is infinite. `box` is a variable so that clipping needs no
    branch.
    """
    cdef Py_ssize_t cycle, k, e
    cdef double excess, slope, move, here
    with nogil:
        for _ in range(iterations):
            for cycle in range(multipliers.shape[0]):
                excess, slope = 2 - (starts[cycle + 1] - starts[cycle]), 0
                for k in range(starts[cycle], starts[cycle + 1]):
                    e = literals[k] >> 1
                    here = min(max(shifted[e], -box), box)
                    excess += sign(literals[k]) * here
                    slope += steps[e] * WEIGHT[fabs(shifted[e]) <= box]
                if (excess == 0) | ((excess < 0) & (multipliers[cycle] == 0)):
                    continue
                move = safe_move(&literals[starts[cycle]], starts[cycle + 1] - starts[cycle],
                                 &shifted[0], &steps[0], excess, slope, box)
                move = max(move, -multipliers[cycle])
                multipliers[cycle] += move
                for k in range(starts[cycle], starts[cycle + 1]):
                    e = literals[k] >> 1
                    shifted[e] -= sign(literals[k]) * steps[e] * move
            for e in range(point.shape[0]):
                here = min(max(shifted[e], -box), box)
                shifted[e] += here - point[e]
                point[e] = here
            if deadline.tick(4 * literals.shape[0] + point.shape[0]):
                break
    deadline.reraise()


cdef class Separator:
    """Shortest paths on which an edge is as long as the slack 1 - |p_e| of its better literal.

    Each edge outside a tree of such paths closes a cycle. Among those of the tree from a vertex is
    the most violated cycle through that vertex (Barahona and Mahjoub, 1986).
    """

    cdef const int64_t[::1] firsts  # of each vertex's `neighbours`, and the `edges` to them
    cdef const int32_t[::1] neighbours, edges
    cdef const double[::1] point
    cdef int64_t[::1] distance, visit
    cdef int32_t[::1] parent, entry  # the vertex before each, and the literal that leads from it
    cdef uint8_t[::1] odd            # does the path to it have an odd number of negative literals?
    cdef List heap, ends, literals
    cdef int64_t visits, toll

    def __init__(self, firsts, neighbours, edges):
        self.firsts, self.neighbours, self.edges = firsts, neighbours, edges
        self.distance, self.visit = np.zeros((2, len(firsts)), np.int64)
        self.parent, self.entry = np.zeros((2, len(firsts)), np.int32)
        self.odd, self.heap = np.zeros(len(firsts), np.uint8), List()
        if not self.heap.reserve(len(edges) + 1):
            raise MemoryError

    cdef inline int64_t length(self, int32_t literal) noexcept nogil:
        return <int64_t>(UNIT * (1 - sign(literal) * self.point[literal >> 1])) + self.toll

    cdef void close(self, int32_t u, int32_t v, int32_t literal, double least) noexcept nogil:
        """Record the cycle of an edge and the paths from its ends, if it has `least` edges."""
        cdef Py_ssize_t first = self.literals.size
        if not (self.literals.reserve(self.firsts.shape[0]) and self.ends.reserve(1)):
            return
        self.literals.add(literal)
        while u != v:
            if self.distance[u] < self.distance[v]:
                u, v = v, u
            self.literals.add(self.entry[u])
            u = self.parent[u]
        if self.literals.size - first < least:
            self.literals.size = first
        else:
            self.ends.add(self.literals.size)

    cdef int64_t explore(self, int32_t source, int64_t budget, int64_t most) noexcept nogil:
        """Dijkstra's algorithm, until it has seen `budget` edges or closed `most` cycles.

        The last vertex, which carries the fields, has so many edges that no path passes through
        it. Its cycles are found when it is the source.
        """
        cdef int64_t seen = 0, k, far
        cdef int32_t u, v, literal, ground = self.firsts.shape[0] - 2
        cdef Py_ssize_t enough = self.ends.size + most
        self.visits += 2  # a vertex is reached at this count, and settled at one more
        self.distance[source], self.odd[source], self.visit[source] = 0, 0, self.visits
        self.parent[source], self.heap.size = source, 0
        self.heap.push(source)
        while self.heap.size and seen < budget and self.ends.size < enough:
            u = self.heap.pop() & ((<int64_t>1 << VERTEX_BITS) - 1)
            if self.visit[u] > self.visits:
                continue
            self.visit[u] += 1
            if u == ground and u != source:
                continue
            seen += self.firsts[u + 1] - self.firsts[u]
            for k in range(self.firsts[u], self.firsts[u + 1]):
                v, literal = self.neighbours[k], 2 * self.edges[k]
                if self.visit[v] > self.visits:
                    literal += self.odd[u] == self.odd[v]
                    far = self.distance[u] + self.length(literal) + self.distance[v]
                    if far < 2 * UNIT and v != self.parent[u]:
                        self.close(u, v, literal, (source != ground) * SHORTEST * sqrt(budget))
                    continue
                literal += self.point[literal >> 1] < 0
                far = self.distance[u] + self.length(literal)
                if far < UNIT and (self.visit[v] < self.visits or far < self.distance[v]):
                    self.visit[v], self.distance[v], self.parent[v] = self.visits, far, u
                    self.entry[v], self.odd[v] = literal, self.odd[u] ^ (literal & 1)
                    self.heap.push(far << VERTEX_BITS | v)
        return seen

    def violated(self, point, const int64_t[::1] sources, const int64_t[::1] budgets, double toll,
                 int64_t most, Deadline deadline):
        """The ends of some violated cycles, and their literals. Each edge costs `toll` more."""
        cdef Py_ssize_t k
        self.point, self.toll = point, max(<int64_t>(toll * UNIT), 1)
        self.ends, self.literals = List(), List()
        with nogil:
            for k in range(sources.shape[0]):
                if deadline.tick(16 * self.explore(sources[k], budgets[k], most)):
                    break
        deadline.reraise()
        if self.ends.failed or self.literals.failed:
            raise MemoryError
        return self.ends.array(), self.literals.array().astype(np.int32)
