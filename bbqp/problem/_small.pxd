from libc.math cimport fabs
from libc.stdint cimport uint8_t


cdef enum:
    LANE_ENTRIES = 65536  # up to 256 x 256, a search runs 32 solutions in SIMD lanes; beyond, one

cdef enum Reduction:  # sum, absolute sum, sum of positives, largest magnitude
    SUM, MASS, GAINS, LARGEST


cdef struct Source:
    # A strided matrix or vector of one of the struct module's formats. Without data, zeros.
    const char* data
    Py_ssize_t row_step, col_step
    char code


cdef struct Terms:
    # A maximisation. `cells` is (m + 1) x (n + 1): Q, with c as its last column and d as its
    # last row, and 0 in the corner. m + n + 2 more numbers follow: a and b as given, if `spins`.
    Py_ssize_t m, n
    double* cells
    bint whole  # the data are integers, so every sum of cells is exact
    bint spins
    double constant  # what spins add to a value
    double given_gains  # the terms that favour the objective, before any conversion
    double gains  # the sum of the positive cells
    double reach  # the most that any one variable can gain
    double bound  # an upper bound on the optimum, up to rounding


cdef struct Answer:
    # The best solution so far, and room to try another.
    uint8_t* x
    uint8_t* y
    double value
    uint8_t* trial  # an x
    double* fields  # d + Q'x and then cx, for the x last tried
    double* weights  # a y, perhaps fractional


cdef class Small:
    cdef Terms terms


cdef class Array:
    cdef Py_buffer view
    cdef char code
    cdef Source part(self, Py_ssize_t k, int dimensions) noexcept nogil


cdef Array open_array(object array)
cdef bint fits(Py_ssize_t m, Py_ssize_t n, bint spins) noexcept nogil
cdef int open_terms(Terms* terms, Py_ssize_t m, Py_ssize_t n) noexcept nogil
cdef bint read_terms(
    Terms* terms, Source Q, Source c, Source d, bint spins, bint negate, Answer* scratch
) noexcept nogil
cdef bint read_bits(Source source, Py_ssize_t count, uint8_t* bits) noexcept nogil
cdef int open_answer(Answer* answer, Py_ssize_t m, Py_ssize_t n) noexcept nogil
cdef void close_answer(Answer* answer) noexcept nogil
cdef double slack(const Terms* terms, double mass) noexcept nogil
cdef double try_x(const Terms* terms, Answer* answer) noexcept nogil
cdef void respond_x(const Terms* terms, Answer* answer) noexcept nogil
cdef void alternate(const Terms* terms, Answer* answer) noexcept nogil
cdef void empty_answer(const Terms* terms, Answer* answer) noexcept nogil
cdef void first_answer(const Terms* terms, Answer* answer, bint warm=*) noexcept nogil
cdef tuple copy_bits(const Terms* terms, const Answer* answer)


cdef inline double fold(Reduction kind, double total, double cell) noexcept nogil:
    if kind == LARGEST:
        return total if total > fabs(cell) else fabs(cell)
    return total + (cell if kind == SUM else fabs(cell) if kind == MASS else max(cell, <double>0))


cdef inline double reduce_row(Reduction kind, const double* row, Py_ssize_t count) noexcept nogil:
    """A long row is reduced in 16 interleaved parts, which round alike at every SIMD level."""
    cdef Py_ssize_t j, k, body = count - count % 16 if count >= 64 else 0
    cdef double total = 0
    cdef double parts[16]
    if body:
        for k in range(16):
            parts[k] = 0
        for j in range(0, body, 16):
            for k in range(16):
                parts[k] = fold(kind, parts[k], row[j + k])
        for k in range(16):
            total = fold(kind, total, parts[k])
    for j in range(body, count):
        total = fold(kind, total, row[j])
    return total
