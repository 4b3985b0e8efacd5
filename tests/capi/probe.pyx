# cython: language_level=3
"""Every function of bbqp.capi, as a downstream module sees it."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

cimport bbqp.capi as capi

import numpy as np


cdef class Probe:
    cdef capi.State* state

    def __cinit__(self, problem):
        self.state = capi.new_state(problem)

    def __dealloc__(self):
        capi.free_state(self.state)

    def value(self):
        return capi.value(self.state)

    def whole_value(self):
        return capi.whole_value(self.state) if capi.is_whole(self.state) else None

    def bits(self, capi.Side side):
        return [capi.bits(self.state, side)[i] for i in range(capi.size(self.state, side))]

    def gains(self, capi.Side side):
        cdef double[::1] out = np.empty(capi.size(self.state, side))
        capi.gains(self.state, side, &out[0])
        return np.asarray(out)

    def gain(self, capi.Side side, i):
        return capi.gain(self.state, side, i), capi.whole_gain(self.state, side, i)

    def flip(self, capi.Side side, i):
        return capi.flip(self.state, side, i)

    def assign(self, const uint8_t[::1] x, const uint8_t[::1] y):
        capi.assign(self.state, &x[0], &y[0])

    def best_response(self, capi.Side side):
        return capi.best_response(self.state, side)

    def round_against(self, capi.Side side, const double[::1] other):
        capi.round_against(self.state, side, &other[0])

    def search(self, int64_t sweeps, uint64_t seed):
        cdef int outcome
        with nogil:
            outcome = capi.search_from(self.state, sweeps, seed)
        return outcome

    def solve_to_cutoff(self, double cutoff):
        return capi.solve_to_cutoff(self.state, cutoff)

    def solve(self):
        cdef int outcome
        with nogil:
            outcome = capi.solve_exactly(self.state)
        return outcome


def solve_dense(const double[:, ::1] Q, const double[::1] c, bint spins, int64_t sweeps):
    """With no d."""
    cdef uint8_t[::1] x = np.zeros(Q.shape[0], np.uint8), y = np.zeros(Q.shape[1], np.uint8)
    cdef const double* cells = &Q[0, 0]
    cdef const double* linear = &c[0]
    cdef uint8_t* rows = &x[0]
    cdef uint8_t* cols = &y[0]
    cdef double best = 0
    cdef int outcome
    with nogil:
        outcome = capi.solve_dense(
            Q.shape[0], Q.shape[1], cells, linear, NULL, spins, sweeps, 0, rows, cols, &best
        )
    return outcome, np.asarray(x, int), np.asarray(y, int), best
