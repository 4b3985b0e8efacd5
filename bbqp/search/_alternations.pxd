from libc.stdint cimport int64_t, uint64_t

from bbqp._core cimport Point
from bbqp.problem._small cimport Answer, Terms


cdef struct Effort:
    # A search ends at the first of these limits. Infinity means no limit.
    double rounds, sweeps, end_time, target

cdef int64_t search(
    const Terms* terms, Answer* answer, uint64_t seed, Effort effort
) noexcept nogil
cdef int anneal_point(Point point, int64_t sweeps, uint64_t seed) noexcept nogil
