# cython: language_level=3, boundscheck=False, wraparound=False
"""A small tabu search, written against bbqp's public Cython interface."""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

cimport bbqp.capi as bbqp

import numpy as np


def search(problem, long steps, long tenure=10):
    """Start from RxOy, and always make the best flip that is not barred. Returns (value, x, y)."""
    cdef Py_ssize_t m = problem.shape[0], n = problem.shape[1], k, chosen
    # x's variables come first. The spare place keeps an empty problem safe.
    cdef double[::1] gains = np.full(m + n + 1, 0.5)
    cdef long[::1] free_at = np.zeros(m + n + 1, "l")
    cdef uint8_t[::1] best_bits = np.zeros(m + n + 1, np.uint8)
    cdef double top, best = -INFINITY
    cdef long step
    cdef bbqp.State* state = bbqp.new_state(problem)
    cdef int sense = bbqp.sense(state)
    with nogil:
        bbqp.round_against(state, bbqp.X, &gains[0])
        for step in range(steps + 1):
            if sense * bbqp.value(state) > best:
                best = sense * bbqp.value(state)
                for k in range(m):
                    best_bits[k] = bbqp.bits(state, bbqp.X)[k]
                for k in range(n):
                    best_bits[m + k] = bbqp.bits(state, bbqp.Y)[k]
            bbqp.gains(state, bbqp.X, &gains[0])
            bbqp.gains(state, bbqp.Y, &gains[m])
            top, chosen = -INFINITY, m + n
            for k in range(m + n):
                if free_at[k] <= step and sense * gains[k] > top:
                    top, chosen = sense * gains[k], k
            if chosen < m:
                bbqp.flip(state, bbqp.X, chosen)
            else:
                bbqp.flip(state, bbqp.Y, chosen - m)
            free_at[chosen] = step + tenure + step % 7
        bbqp.free_state(state)
    return sense * best, np.array(best_bits[:m]), np.array(best_bits[m:m + n])
