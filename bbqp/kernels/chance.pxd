"""Random numbers and the pace of a schedule, for the search kernels."""

from libc.math cimport log
from libc.stdint cimport int64_t, uint32_t, uint64_t

from bbqp._core cimport Deadline, clock


cdef inline uint64_t draw(uint64_t* state) noexcept nogil:
    """SplitMix64."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint32_t below(uint64_t* state, uint32_t count) noexcept nogil:
    return <uint32_t>(((draw(state) >> 32) * count) >> 32)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """In (0, 1)."""
    return ((draw(state) >> 12) + 0.5) / 4503599627370496.0


cdef inline void fill_exponential(float* table, Py_ssize_t size) noexcept nogil:
    """Quantiles of the exponential distribution, shuffled.

    To flip when gain + T * noise > 0 is the Metropolis rule if the noise is exponential.
    """
    cdef uint64_t state = 0
    cdef Py_ssize_t k, other
    for k in range(size):
        other = below(&state, k + 1)
        table[k] = table[other]
        table[other] = -log((k + 0.5) / size)


cdef inline double progress(
    int64_t step, int64_t steps, double began, Deadline deadline
) noexcept nogil:
    """How far along an annealing schedule is, from 0 to 1.

    A schedule that would miss the deadline is sped up, so that it ends cold just before it.
    """
    cdef double done = <double>step / steps
    if step == 0 or deadline.end_time > 1e300:
        return done
    return max(done, (clock() - began) / (0.9 * max(deadline.end_time - began, 1e-9)))
