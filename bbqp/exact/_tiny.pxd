from bbqp.problem._small cimport Answer, Terms


cdef enum:
    LONGEST_SHORT_SIDE = 32

cdef double enumeration_work(Py_ssize_t m, Py_ssize_t n) noexcept nogil
cdef int enumerate_short_side(const Terms* terms, Answer* answer, double end_time) noexcept nogil
cdef int enumerate_above(
    const Terms* terms, Answer* answer, double cutoff, double tolerance, double end_time,
    double* bound
) noexcept nogil
