from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from bbqp._core cimport Point, Deadline
from bbqp.kernels.chance cimport progress
from bbqp.search._selection cimport Quota


cdef class Walk:
    cdef Point point
    cdef Deadline deadline
    cdef uint64_t state
    cdef int64_t budget, work
    cdef int64_t row_work[2]  # of adding one of a side's rows
    cdef double began
    cdef int64_t best
    cdef uint8_t* best_bits[2]
    cdef bint sized
    cdef Quota quotas[2]
    cdef list owners
    cdef void* scratch(self, Py_ssize_t size) except NULL
    cdef void kernel(self) noexcept nogil
    cdef void return_to_best(self) noexcept nogil
    cdef void settle_within_sizes(self) noexcept nogil


cdef inline bint spend(Walk walk, int64_t work) noexcept nogil:
    """Count work. True when the walk must stop at once."""
    walk.work += work
    return walk.deadline.tick(work)


cdef inline double share_done(Walk walk) noexcept nogil:
    if walk.deadline.stopped:
        return 1.0
    return progress(walk.work, walk.budget, walk.began, walk.deadline)


cdef inline void remember(Walk walk) noexcept nogil:
    cdef int s
    if walk.point.whole > walk.best:
        walk.best = walk.point.whole
        for s in range(2):
            memcpy(walk.best_bits[s], walk.point.sides[s].bits, walk.point.sides[s].size)


cdef inline int32_t move_of(const uint8_t* bits, Py_ssize_t i) noexcept nogil:
    """The flip of variable i, as Point.apply takes it."""
    return <int32_t>i ^ -<int32_t>bits[i]
