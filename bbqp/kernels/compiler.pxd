from libc.stdint cimport int16_t, uint64_t


cdef extern from "kernels/compiler.h" nogil:
    # As many int16 lanes as the compiler can compute on at once: 16, or 1. To Cython, a number.
    ctypedef int16_t shorts "bbqp_shorts"

    int popcount "bbqp_popcount"(uint64_t word)
    int trailing_zeros "bbqp_trailing_zeros"(uint64_t word)  # of a word that is not 0
    void prefetch "bbqp_prefetch"(const void* address)
    int read_flag "bbqp_read_flag"(int* flag)
    void raise_flag "bbqp_raise_flag"(int* flag)
    int highest_level "bbqp_highest_level"()
    double seconds "bbqp_seconds"()
