# cython: language_level=3
"""Every function of bbqp.capi, as a downstream module sees it."""

from libc.stdint cimport uint8_t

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
