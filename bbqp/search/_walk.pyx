"""`Walk`, the base class of the local searches that move a single solution.

Work is counted in units of one int16 entry added to a field. It stands in for time, so that a run
does not depend on the clock.
"""

from libc.math cimport sqrt
from libc.stdint cimport INT64_MIN, int8_t, int16_t

from bbqp._core cimport INT8, INT16, INT32, Matrix, Rows, Side, address, clock
from bbqp.search._selection cimport find_multiplier

import numpy as np

from bbqp._core import dot_rows

ctypedef fused entry:
    int8_t
    int16_t
    int32_t
    int64_t


def entry_work(Matrix Q not None):
    """The work of adding one entry."""
    return 16 if Q.sparse else 1 if Q.rows.narrow else max(2, Q.data.itemsize // 2 + 1)


cdef class Walk:
    """One run over a Point of an integer Model. Subclasses give the `kernel`."""

    def __cinit__(self, Point point not None, *_):
        if not point.model.exact:
            raise TypeError("the search kernels need an integer model")
        self.point, self.owners = point, []
        for s in range(2):
            self.best_bits[s] = <uint8_t*>self.scratch(point.sides[s].size)
            self.row_work[s] = entry_work(point.model.matrix) * point.sides[s].width + 150
        self.sized = point.model.constraints is not None
        for s in range(2 if self.sized else 0):
            if isinstance(point.model.constraints[s], tuple):  # a Range
                self.quotas[s].low, self.quotas[s].high = point.model.constraints[s]
            self.quotas[s].scores = <float*>self.scratch(4 * point.sides[s].size)
            self.quotas[s].stride = point.model.matrix.largest + 1

    cdef void* scratch(self, Py_ssize_t size) except NULL:
        array = np.zeros(size // 8 + 1, np.int64)
        self.owners.append(array)
        return address(array, size // 8 + 1, 8)

    cdef void kernel(self) noexcept nogil:
        pass

    cdef void return_to_best(self) noexcept nogil:
        cdef Py_ssize_t s, i, count
        cdef const uint8_t* bits
        for s in range(2):
            bits, count = self.point.sides[s].bits, 0
            for i in range(self.point.sides[s].size):
                self.point.moves[count] = move_of(bits, i)
                count += bits[i] != self.best_bits[s][i]
            self.point.apply(s, count)

    cdef void settle_within_sizes(self) noexcept nogil:
        """The alternating algorithm. Its first two steps bring any point to an allowed size."""
        cdef Py_ssize_t i, count, step = 0
        cdef int64_t before = INT64_MIN
        cdef Side* own
        cdef float* scores
        cdef float multiplier
        while step < 3 or (self.point.whole > before and not self.deadline.stopped):
            step, before, count = step + 1, self.point.whole, 0
            own, scores = &self.point.sides[step & 1], self.quotas[step & 1].scores
            for i in range(own.size):
                if self.point.kind == INT32:
                    scores[i] = <float>(<int32_t*>own.fields)[i]
                else:
                    scores[i] = <float>(<int64_t*>own.fields)[i]
            multiplier = find_multiplier(&self.quotas[step & 1], own.size)
            for i in range(own.size):
                self.point.moves[count] = move_of(own.bits, i)
                count += (scores[i] > multiplier) != own.bits[i]
            self.point.apply(step & 1, count)
            spend(self, count * self.row_work[step & 1] + 32 * own.size)

    def run(self, int64_t budget, uint64_t seed, Deadline deadline not None):
        """Leave the point at the best solution seen, optimal on both sides. Returns the work."""
        self.budget, self.state, self.deadline = max(budget, 1), seed, deadline
        self.work, self.best, self.began = 0, INT64_MIN, clock()
        with nogil:
            self.kernel()
            if self.best > self.point.whole:
                self.return_to_best()
            if self.sized:
                self.settle_within_sizes()
            else:
                self.point.settle(1, True, deadline)
            self.point.audit()
        deadline.reraise()
        return self.work


cdef void fill_norms(const Rows* Q, const entry* data, float* norms) noexcept nogil:
    cdef Py_ssize_t i, k, first, last
    cdef int32_t part
    cdef double total
    for i in range(Q.m):
        first = Q.indptr[i] if Q.indptr else i * Q.n
        last = Q.indptr[i + 1] if Q.indptr else first + Q.n
        total = 0
        while (entry is int8_t or entry is int16_t) and Q.narrow and first + 32 <= last:
            part = 0  # 32 squares below 2^26
            for k in range(32):
                part += <int16_t>data[first + k] * <int16_t>data[first + k]
            total += part
            first += 32
        for k in range(first, last):
            total += <double>data[k] * data[k]
        norms[i] = <float>sqrt(total)


def weigh(Matrix Q not None, v):
    """About Qv, as float32, for a v in [0, 1]. Narrow entries are multiplied in int16."""
    cdef double steps = min(2**15 - 1, 2**29 / (Q.largest * (v.sum() + 1) + 1))
    if Q.sparse or Q.kind > INT16 or steps < 256:
        return dot_rows(Q, v.astype(np.float64), None, 0, Q.m).astype(np.float32)
    coarse, result = np.rint(v * steps).astype(np.int16), np.empty(Q.m, np.int32)
    cdef const int16_t* weights = <const int16_t*>address(coarse, Q.n, 2)
    cdef int32_t* sums = <int32_t*>address(result, Q.m, 4)
    cdef Py_ssize_t i
    with nogil:  # rounding at most doubles a weight, so no sum passes 2^30
        for i in range(Q.m):
            Q.ops(INT32).weigh_short(&Q.rows, i, weights, sums + i)
    return result.astype(np.float32) / np.float32(steps)


def row_norms(Matrix Q not None):
    """The Euclidean norm of each row of an integer matrix, as float32."""
    if not Q.whole:
        raise TypeError("the search kernels need an integer model")
    result = np.empty(Q.m, np.float32)
    cdef float* norms = <float*>address(result, Q.m, 4)
    with nogil:
        if Q.kind == INT8:
            fill_norms(&Q.rows, <const int8_t*>Q.rows.data, norms)
        elif Q.kind == INT16:
            fill_norms(&Q.rows, <const int16_t*>Q.rows.data, norms)
        elif Q.kind == INT32:
            fill_norms(&Q.rows, <const int32_t*>Q.rows.data, norms)
        else:
            fill_norms(&Q.rows, <const int64_t*>Q.rows.data, norms)
    return result
