"""Annealing of a Boolean product, one whole side at a time.

Covering a cell gains `blank` (zero or less), plus its entry in a sparse matrix of which `rows` and
`cols` are the (indptr, indices, data) and those of the transpose. A cell counts once, however many
factors cover it. Given one side's factors, the lines of the other side are independent.
"""

from libc.math cimport exp, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from bbqp._core cimport Watch
from bbqp.kernels.chance cimport uniform

import numpy as np


cdef enum:
    FROZEN = 8  # a flip that loses this many times the temperature is never made


cdef class _Side:
    cdef const int64_t[::1] start
    cdef const int32_t[::1] indices
    cdef const double[::1] data
    cdef double blank
    cdef uint8_t[:, ::1] own, other
    # The other side's members of each factor, and one line's gains and covers along that side.
    cdef int32_t[:, ::1] members
    cdef int64_t[::1] sizes
    cdef double[::1] gains
    cdef int32_t[::1] covers

    def __init__(self, lists, blank, own, other):
        self.start, self.indices, self.data = lists
        self.blank, self.own, self.other = blank, own, other
        self.members = np.empty(other.shape[::-1], np.int32)
        self.sizes = np.empty(other.shape[1], np.int64)
        self.gains = np.full(len(other), blank, np.float64)
        self.covers = np.zeros(len(other), np.int32)

    cdef inline double cover(self, Py_ssize_t factor, int32_t step) noexcept nogil:
        """Add or take away a factor's covers; return the gain of the cells that were bare."""
        cdef const int32_t* members = &self.members[factor, 0]
        cdef double gain = 0
        cdef Py_ssize_t place
        for place in range(self.sizes[factor]):
            gain += self.gains[members[place]] * (self.covers[members[place]] == 0)
            self.covers[members[place]] += step
        return gain

    cdef inline double worth(self, Py_ssize_t factor, int32_t held) noexcept nogil:
        """The gain of the factor's cells that no other factor covers."""
        cdef const int32_t* members = &self.members[factor, 0]
        cdef double gain = 0
        cdef Py_ssize_t place
        for place in range(self.sizes[factor]):
            gain += self.gains[members[place]] * (self.covers[members[place]] == held)
        return gain

    cdef double sweep(self, double temperature, uint64_t* random, Watch watch) noexcept nogil:
        """Resample every bit of this side, and return the gain of the product."""
        cdef Py_ssize_t i, j, factor, rank = self.own.shape[1]
        cdef int64_t e, covered, work
        cdef double mass, worth, total = 0, frozen = FROZEN * temperature
        cdef uint8_t held, wanted
        for factor in range(rank):
            self.sizes[factor] = 0
        for j in range(self.other.shape[0]):
            for factor in range(rank):
                self.members[factor, self.sizes[factor]] = <int32_t>j
                self.sizes[factor] += self.other[j, factor]
        for i in range(self.own.shape[0]):
            mass, covered, work = 0, 0, rank + self.start[i + 1] - self.start[i]
            for e in range(self.start[i], self.start[i + 1]):
                self.gains[self.indices[e]] = self.blank + self.data[e]
                mass += max(self.data[e], 0)
            for factor in range(rank):
                if self.own[i, factor]:
                    total += self.cover(factor, 1)
                    covered += self.sizes[factor]
            for factor in range(rank):
                held = self.own[i, factor]
                if not held and mass + self.blank * (self.sizes[factor] - covered) < -frozen:
                    continue  # a short line cannot pay for a long factor
                worth = self.worth(factor, held)
                work += self.sizes[factor]
                if fabs(worth) >= frozen:
                    wanted = worth > 0
                else:
                    wanted = uniform(random) * (1 + exp(-worth / temperature)) < 1
                if wanted != held:
                    self.own[i, factor] = wanted
                    self.cover(factor, wanted - held)
                    total += (wanted - held) * worth
                    covered += (wanted - held) * self.sizes[factor]
            for factor in range(rank):
                if self.own[i, factor]:
                    for j in range(self.sizes[factor]):
                        self.covers[self.members[factor, j]] = 0
            for e in range(self.start[i], self.start[i + 1]):
                self.gains[self.indices[e]] = self.blank
            if watch.tick(work):
                return -1
        return total


def anneal(
    rows,
    cols,
    double blank,
    left,
    right,
    const double[::1] temperatures,
    uint64_t seed,
    Watch watch,
):
    """Sweep `left` (m × k) and then `right` (n × k) in place, at each temperature in turn.

    Returns the gain of their product, which means nothing once the watch has run out.
    """
    cdef _Side row_side = _Side(rows, blank, left, right)
    cdef _Side col_side = _Side(cols, blank, right, left)
    cdef double gain = 0
    cdef Py_ssize_t step
    with nogil:
        for step in range(temperatures.shape[0]):
            row_side.sweep(temperatures[step], &seed, watch)
            gain = col_side.sweep(temperatures[step], &seed, watch)
            if watch.tick(0):
                break
    return gain
