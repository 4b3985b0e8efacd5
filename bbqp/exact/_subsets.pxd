from bbqp.problem._small cimport Answer, Terms


cdef struct Counts:
    # For the rows, then the columns: the fewest and the most ones.
    Py_ssize_t low[2]
    Py_ssize_t high[2]
    double share  # the mean fraction of ones in a feasible y
    int side  # the side whose subsets are enumerated

cdef int solve_sized(
    const Terms* terms, const Counts* counts, Answer* answer, bint warm, bint prove
) noexcept nogil
