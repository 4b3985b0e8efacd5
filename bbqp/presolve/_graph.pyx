"""The graph of Q's nonzeros. Its vertices are x's variables, followed by y's."""

from libc.stdint cimport int64_t, uint8_t

from bbqp._core cimport Matrix, Deadline
from bbqp.kernels.entries cimport column, entry, number, row_start

import numpy as np


def peel(Matrix Q, number[::1] linear, Deadline deadline):
    """Fold each vertex with one neighbour into it, until none is left. Updates `linear`.

    Returns the folded vertices in order, with the neighbour and the coupling of each. The last
    vertex of a tree is its own neighbour, with coupling 0.
    """
    cdef Py_ssize_t size = linear.shape[0], head = 0, tail = 0, i, k, u, v
    # The xor of a vertex's neighbours is the neighbour itself once only one is left.
    cdef int64_t[::1] degree = np.zeros(size, np.int64), places = np.zeros(size, np.int64)
    cdef int64_t[::1] neighbours = np.zeros(size, np.int64), queue = np.empty(size, np.int64)
    cdef number[::1] couplings = np.zeros_like(linear)
    cdef number q, zero = 0
    with nogil:
        for i in range(Q.m):
            for k in range(row_start(Q, i), row_start(Q, i + 1)):
                if entry(Q, k, zero) != 0:
                    v = Q.m + column(Q, i, k)
                    degree[i], degree[v] = degree[i] + 1, degree[v] + 1
                    neighbours[i], neighbours[v] = neighbours[i] ^ v, neighbours[v] ^ i
                    places[i], places[v] = places[i] ^ k, places[v] ^ k
            if deadline.tick(row_start(Q, i + 1) - row_start(Q, i)):
                break
        else:
            for v in range(size):
                if degree[v] <= 1:
                    queue[tail] = v
                    tail += 1
        while head < tail:
            v = queue[head]
            head += 1
            if degree[v] == 0:
                neighbours[v] = v
                continue
            u, q = neighbours[v], entry(Q, places[v], zero)
            couplings[v] = q
            # max(0, linear + q) - max(0, linear), without a difference of two large floats.
            linear[u] += max(q, -linear[v]) if linear[v] > 0 else max(linear[v] + q, zero)
            neighbours[u], places[u] = neighbours[u] ^ v, places[u] ^ places[v]
            degree[u] -= 1
            if degree[u] == 1:
                queue[tail] = u
                tail += 1
    deadline.reraise()
    order = np.array(queue[:tail])
    return order, np.asarray(neighbours)[order], np.asarray(couplings)[order]


def unpeel(uint8_t[::1] bits, const int64_t[::1] order, const int64_t[::1] neighbours,
           const uint8_t[:, ::1] responses):
    """Give each folded vertex its response to its neighbour, last folded first."""
    cdef Py_ssize_t k
    with nogil:
        for k in reversed(range(order.shape[0])):
            bits[order[k]] = responses[k, bits[neighbours[k]]]


cdef inline int64_t find(int64_t* parent, int64_t v) noexcept nogil:
    """The root of v's set, halving the path."""
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return v


def label(Matrix Q, Deadline deadline):
    """Each vertex's component, and their number. None if the deadline ends first."""
    cdef Py_ssize_t size = Q.m + Q.n, count = 0, i, k
    cdef int64_t[::1] parent = np.arange(size + 1), labels = np.empty(size, np.int64)
    cdef int64_t a, b
    cdef double zero = 0
    with nogil:
        for i in range(Q.m):
            for k in range(row_start(Q, i), row_start(Q, i + 1)):
                if entry(Q, k, zero) != 0:
                    a, b = find(&parent[0], i), find(&parent[0], Q.m + column(Q, i, k))
                    parent[max(a, b)] = min(a, b)
            if deadline.tick(4 * (row_start(Q, i + 1) - row_start(Q, i))):
                break
        for i in range(size):  # a root is the first vertex of its component
            a = find(&parent[0], i)
            labels[i] = count if a == i else labels[a]
            count += a == i
    deadline.reraise()
    return None if deadline.stopped else (np.asarray(labels), count)
