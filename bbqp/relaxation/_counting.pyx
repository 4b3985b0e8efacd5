"""The most that each row can gain from a limited number of columns."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from bbqp._core cimport Matrix, Deadline
from bbqp.kernels.entries cimport entry, row_start

import numpy as np


cdef void largest_first(double* values, Py_ssize_t length, Py_ssize_t count) noexcept nogil:
    """Move the `count` largest values to the front, by quickselect."""
    cdef Py_ssize_t low = 0, high = length, above, level, k
    cdef size_t chance = length
    cdef double pivot, value
    while low < count < high:
        chance = chance * 1664525 + 1013904223
        pivot = values[low + (chance >> 8) % <size_t>(high - low)]
        above = low
        for k in range(low, high):
            value = values[k]
            values[k], values[above] = values[above], value
            above += value > pivot
        if count <= above:
            high = above
            continue
        level = above
        for k in range(above, high):
            value = values[k]
            values[k], values[level] = values[level], value
            level += value == pivot
        low = level


def row_gains(Matrix Q, double threshold, Py_ssize_t low, Py_ssize_t high, double[::1] gains,
              Deadline deadline):
    """Lower gains[i] to the largest sum of `low` to `high` entries of row i of Q - threshold.

    Each sum is rounded up. Rows that the deadline leaves no time for stay as they are.
    """
    cdef double[::1] values = np.empty(Q.n + 1)
    cdef Py_ssize_t i, k, start, stored, zeros, positive, worthwhile, count
    cdef double total, size, zero = 0
    with nogil:
        for i in range(Q.m):
            start = row_start(Q, i)
            stored, positive, worthwhile = row_start(Q, i + 1) - start, 0, 0
            for k in range(stored):
                values[k] = entry(Q, start + k, zero)
                positive += values[k] > 0
                worthwhile += values[k] >= threshold
            zeros = Q.n - stored
            count = min(max(worthwhile + (zeros if threshold < 0 else 0), low), high)
            # The zeros that are not stored rank just below the positive entries.
            zeros = min(max(count - positive, 0), zeros)
            largest_first(&values[0], stored, count - zeros)
            total = -threshold * count
            size = fabs(total)
            for k in range(count - zeros):
                total += values[k]
                size += fabs(values[k])
            gains[i] = min(gains[i], total + (count - zeros + 4) * DBL_EPSILON * size)
            if deadline.tick(8 * stored):
                break
    deadline.reraise()
