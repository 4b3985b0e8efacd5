"""Sets as arrays of 64-bit words."""

from libc.stdint cimport uint64_t

from bbqp.kernels.compiler cimport popcount, trailing_zeros


cdef inline bint has(const uint64_t* bits, Py_ssize_t i) noexcept nogil:
    return (bits[i >> 6] >> (i & 63)) & 1


cdef inline void put(uint64_t* bits, Py_ssize_t i) noexcept nogil:
    bits[i >> 6] |= 1ULL << (i & 63)


cdef inline void toggle(uint64_t* bits, Py_ssize_t i) noexcept nogil:
    bits[i >> 6] ^= 1ULL << (i & 63)


cdef inline Py_ssize_t pop(uint64_t* word) noexcept nogil:
    """Clear the lowest bit, and return its place."""
    cdef int place = trailing_zeros(word[0])
    word[0] &= word[0] - 1
    return place


cdef inline Py_ssize_t count_bits(const uint64_t* bits, Py_ssize_t words) noexcept nogil:
    cdef Py_ssize_t w, total = 0
    for w in range(words):
        total += popcount(bits[w])
    return total
