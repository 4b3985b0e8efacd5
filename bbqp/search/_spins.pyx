"""Spin glasses on general graphs, and the ways to shrink them.

A SpinGraph asks for spins s = +-1 that maximise the sum of w_uv s_u s_v. Node 0 carries the linear
terms, as edges to it. Signs are folded into the weights so that the best solution known is all +1.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t

from bbqp._core cimport address

import numpy as np


cdef class SpinGraph:
    def __cinit__(self, Py_ssize_t size, Py_ssize_t room):
        """Allocate `size` nodes and `room` edge ends, which the caller fills in."""
        self.size = size
        self.owners = np.zeros(size + 1, "i8"), np.empty(room, "i4"), np.empty(room, "i8")
        self.start = <int64_t*>address(self.owners[0], size + 1, 8)
        self.ends = <int32_t*>address(self.owners[1], room, 4)
        self.weights = <int64_t*>address(self.owners[2], room, 8)

    @property
    def edge_ends(self):
        return self.start[self.size]

    def blocks(self, spins, masks, uint32_t chosen):
        """Join neighbours whose relative sign is the same in `spins` and in each chosen solution.

        Bit k of masks[u] is set where solution k has s_u = -1. Returns (labels, count).
        """
        labels, work = np.full(self.size, -1, np.int32), np.empty((2, self.size), np.int32)
        cdef int32_t* label = <int32_t*>address(labels, self.size, 4)
        cdef int32_t* stack = <int32_t*>address(work, 2 * self.size, 4)
        cdef uint32_t* pattern = <uint32_t*>stack + self.size
        cdef const int8_t* s = <const int8_t*>address(spins, self.size, 1)
        cdef const uint32_t* mask = <const uint32_t*>address(masks, self.size, 4)
        cdef Py_ssize_t u, count = 0
        with nogil:
            for u in range(self.size):
                pattern[u] = (mask[u] ^ <uint32_t>(s[u] >> 1)) & chosen
            for u in range(self.size):
                if label[u] < 0:
                    flood(self, u, pattern, label, count, stack)
                    count += 1
        return labels, count

    def fold(self, spins, masks, int solutions):
        """Improve `spins` in place with each solution in `masks`, piece by piece.

        This is partition crossover. The nodes where two solutions differ form connected pieces, and
        each is flipped if that loses nothing. So are the pieces where they agree, since a solution
        is as good as its negative.
        """
        work = np.empty((3, self.size), np.int32)
        cdef int32_t* label = <int32_t*>address(work, 3 * self.size, 4)
        cdef int32_t* piece = label + self.size
        cdef uint32_t* pattern = <uint32_t*>piece + self.size
        cdef int8_t* s = <int8_t*>address(spins, self.size, 1)
        cdef const uint32_t* mask = <const uint32_t*>address(masks, self.size, 4)
        cdef Py_ssize_t lane, u, v, k, member, members
        cdef int64_t border
        cdef uint32_t side
        with nogil:
            for lane in range(solutions):
                for u in range(self.size):
                    pattern[u] = ((mask[u] >> lane) ^ <uint32_t>(s[u] >> 1)) & 1
                    label[u] = -1
                for side in range(2):
                    for u in range(self.size):
                        if label[u] >= 0 or pattern[u] == side:
                            continue
                        members, border = flood(self, u, pattern, label, 0, piece), 0
                        for member in range(members):
                            v = piece[member]
                            for k in range(self.start[v], self.start[v + 1]):
                                border += (
                                    self.weights[k]
                                    * (s[v] * s[self.ends[k]] * (pattern[self.ends[k]] == side))
                                )
                        for member in range(members if border <= 0 else 0):
                            s[piece[member]] = -s[piece[member]]

    def leaders(self):
        """Tie each node to a neighbour whose edge outweighs all its others together.

        Some optimum keeps all these ties. Returns (labels, count, spins), where the spins keep
        them and are no worse than all +1. Repeated, this solves trees and series-parallel graphs.
        """
        labels, spins = np.full(self.size, -1, np.int32), np.ones(self.size, np.int8)
        work = np.empty((2, self.size), np.int32)
        cdef int32_t* label = <int32_t*>address(labels, self.size, 4)
        cdef int8_t* s = <int8_t*>address(spins, self.size, 1)
        cdef int32_t* leader = <int32_t*>address(work, 2 * self.size, 4)
        cdef int32_t* path = leader + self.size
        cdef Py_ssize_t u, v, k, depth, count = 1
        cdef int64_t total, top, size
        with nogil:
            label[0] = 0
            for u in range(1, self.size):
                total, top, leader[u] = 0, 0, 0
                for k in range(self.start[u], self.start[u + 1]):
                    size = self.weights[k] if self.weights[k] > 0 else -self.weights[k]
                    total += size
                    if size > top:
                        top, leader[u], s[u] = size, self.ends[k], 1 if self.weights[k] > 0 else -1
                if top < total - top:
                    leader[u] = -1
            for u in range(1, self.size):
                v, depth = u, 0
                while label[v] == -1 and leader[v] >= 0:
                    label[v], path[depth] = -2, <int32_t>v
                    v, depth = leader[v], depth + 1
                if label[v] == -2:  # a cycle of ties, which its last node leaves
                    depth -= 1
                    v = path[depth]
                if label[v] < 0:
                    label[v], s[v] = <int32_t>count, 1
                    count += 1
                while depth:
                    depth -= 1
                    label[path[depth]] = label[v]
                    s[path[depth]] *= s[v]
                    v = path[depth]
        return labels, count, spins

    def quotient(self, labels, Py_ssize_t count, spins):
        """The graph of the blocks. Its solution t stands for spins * t[labels] here."""
        cdef SpinGraph result = SpinGraph(count, self.start[self.size])
        cdef const int32_t* label = <const int32_t*>address(labels, self.size, 4)
        cdef const int8_t* s = <const int8_t*>address(spins, self.size, 1)
        work = np.full(2 * count + self.size, -1, np.int64)
        cdef int64_t* head = <int64_t*>address(work, 2 * count + self.size, 8)
        cdef int64_t* slot = head + count  # where the edge to a block stands in the present row
        cdef int64_t* following = slot + count
        cdef Py_ssize_t block, u, v, k, first, used = 0
        with nogil:
            for u in range(self.size):
                following[u], head[label[u]] = head[label[u]], u
            for block in range(count):
                first, u = used, head[block]
                while u >= 0:
                    for k in range(self.start[u], self.start[u + 1]):
                        v = label[self.ends[k]]
                        if v == block:
                            continue
                        if slot[v] < 0:
                            slot[v], result.ends[used], result.weights[used] = used, <int32_t>v, 0
                            used += 1
                        result.weights[slot[v]] += self.weights[k] * (s[u] * s[self.ends[k]])
                    u = following[u]
                u, used = used, first
                for k in range(first, u):  # drop the edges that cancelled
                    slot[result.ends[k]] = -1
                    result.ends[used], result.weights[used] = result.ends[k], result.weights[k]
                    used += result.weights[k] != 0
                result.start[block + 1] = used
        return result


cdef inline Py_ssize_t flood(
    SpinGraph graph, Py_ssize_t seed, const uint32_t* pattern, int32_t* label, Py_ssize_t name,
    int32_t* members
) noexcept nogil:
    """Label and list the connected nodes that share the seed's pattern; count them."""
    cdef Py_ssize_t k, u, v, done = 0, count = 1
    members[0], label[seed] = <int32_t>seed, <int32_t>name
    while done < count:
        u = members[done]
        done += 1
        for k in range(graph.start[u], graph.start[u + 1]):
            v = graph.ends[k]
            if (label[v] < 0) & (pattern[v] == pattern[seed]):
                members[count], label[v] = <int32_t>v, <int32_t>name
                count += 1
    return count
