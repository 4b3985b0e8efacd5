"""Propagate variables whose gradient keeps one sign."""

from libc.stdint cimport int8_t

from bbqp._core cimport Matrix, Deadline
from bbqp.kernels.entries cimport column, entry, number, row_start

import numpy as np


cdef enum:
    FREE = -1


cdef void recount(Matrix Q, Py_ssize_t i, const int8_t* others, number linear, number* low,
                  number* high) noexcept nogil:
    """The range of variable i's gradient, summed afresh."""
    cdef Py_ssize_t k
    cdef number q, zero = 0
    cdef int8_t other
    low[0] = high[0] = linear
    for k in range(row_start(Q, i), row_start(Q, i + 1)):
        q, other = entry(Q, k, zero), others[column(Q, i, k)]
        if other == 1 or (other == FREE and q < 0):
            low[0] += q
        if other == 1 or (other == FREE and q > 0):
            high[0] += q


def propagate(Matrix Q, Matrix transpose, const number[::1] linear, number[::1] low,
              number[::1] high, number margin, Deadline deadline):
    """Fix what can be fixed among x then y, whose gradients lie between `low` and `high`."""
    result = np.full(linear.shape[0], FREE, np.int8)
    cdef int8_t[::1] fixed = result
    cdef Py_ssize_t[::1] queue = np.empty(linear.shape[0], np.intp)
    cdef Py_ssize_t head = 0, tail = 0, m = Q.m, v, u, k, i, first, own
    cdef number q, zero = 0
    cdef void* sides[2]
    cdef bint is_y
    sides[0], sides[1] = <void*>Q, <void*>transpose
    # `fixed` takes a value only when it leaves the queue, so that it always matches the ranges.
    cdef int8_t[::1] decided = result.copy()
    with nogil:
        for v in range(linear.shape[0]):
            if high[v] <= -margin or low[v] >= margin:
                decided[v], queue[tail] = high[v] > -margin, v
                tail += 1
        while head < tail:
            v = queue[head]
            head += 1
            fixed[v], is_y = decided[v], v >= m
            own, first = m * is_y, m * (1 - is_y)
            i = v - own
            for k in range(row_start(<Matrix>sides[is_y], i),
                           row_start(<Matrix>sides[is_y], i + 1)):
                u = first + column(<Matrix>sides[is_y], i, k)
                if decided[u] != FREE:
                    continue
                q = entry(<Matrix>sides[is_y], k, zero)
                q = q if fixed[v] else -q
                low[u] += max(q, zero)
                high[u] += min(q, zero)
                if number is double and (high[u] <= -margin or low[u] >= margin):
                    # Subtracting a huge term from a float sum does not restore the small ones.
                    recount(<Matrix>sides[1 - is_y], u - first, &fixed[own], linear[u], &low[u],
                            &high[u])
                if high[u] <= -margin or low[u] >= margin:
                    decided[u], queue[tail] = high[u] > -margin, u
                    tail += 1
            if deadline.tick(row_start(<Matrix>sides[is_y], i + 1)
                             - row_start(<Matrix>sides[is_y], i)):
                break
    deadline.reraise()
    return np.asarray(decided)
