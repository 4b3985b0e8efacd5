"""A small problem with sizes: enumerate one side's subsets, each with its best response."""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc


cdef double ROUNDING = 1e-12  # more than the relative error of a sum of 4096 terms


cdef struct Listing:
    const double* cells
    const Counts* counts
    Answer* answer
    Py_ssize_t size[2]
    Py_ssize_t step[2]  # from a variable's cell to the next one's
    double* trial[2]  # x and y
    double marginal  # the field of the last variable that a size forced in or out, or else 0
    double multiplier  # the `marginal` of the best subset so far


cdef double respond(Listing* job, int side, const double* fields) noexcept nogil:
    """Make this side the best of an allowed size. The last field is the other's linear term."""
    cdef Py_ssize_t j, pick, ones = 0, size = job.size[side]
    cdef double* own = job.trial[side]
    cdef double sign, value = fields[size]
    for j in range(size):
        own[j], ones = fields[j] > 0, ones + (fields[j] > 0)
    job.marginal = 0
    while not job.counts.low[side] <= ones <= job.counts.high[side]:
        sign, pick = 1 if ones < job.counts.low[side] else -1, -1
        for j in range(size):
            if own[j] == (sign < 0) and (pick < 0 or sign * fields[j] > sign * fields[pick]):
                pick = j
        own[pick], ones, job.marginal = sign > 0, ones + <Py_ssize_t>sign, fields[pick]
    for j in range(size):
        value += own[j] * fields[j]
    return value


cdef inline void add_line(
    const Listing* job, int side, Py_ssize_t i, double weight, const double* fields, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(job.size[1 - side] + 1):
        out[j] = fields[j] + weight * job.cells[i * job.step[side] + j * job.step[1 - side]]


cdef double respond_to_trial(Listing* job, int side, double* fields) noexcept nogil:
    """The best response to the other side's trial, which may be fractional."""
    cdef Py_ssize_t i, other = job.size[1 - side]
    for i in range(job.size[side] + 1):
        fields[i] = job.cells[other * job.step[1 - side] + i * job.step[side]]
    for i in range(other):
        if job.trial[1 - side][i]:
            add_line(job, 1 - side, i, job.trial[1 - side][i], fields, fields)
    return respond(job, side, fields)


cdef void keep(Listing* job, double value) noexcept nogil:
    cdef Py_ssize_t i
    if value > job.answer.value:
        job.answer.value, job.multiplier = value, job.marginal
        for i in range(job.size[0]):
            job.answer.x[i] = job.trial[0][i] != 0
        for i in range(job.size[1]):
            job.answer.y[i] = job.trial[1][i] != 0


cdef void alternate(Listing* job, double* fields) noexcept nogil:
    """From the trial y to a local optimum."""
    cdef double before = 0, value = -INFINITY
    while value > before or value == -INFINITY:
        respond_to_trial(job, 0, fields)
        before, value = value, respond_to_trial(job, 1, fields)
        keep(job, value)


cdef inline bint may_improve(const Listing* job, int side, const double* fields) noexcept nogil:
    """Could this subset beat the best? It tests a Lagrangian bound on the best response."""
    cdef Py_ssize_t j, size = job.size[side]
    cdef double gains = 0, multiplier = job.multiplier
    cdef Py_ssize_t ones = job.counts.high[side] if multiplier > 0 else job.counts.low[side]
    for j in range(size):
        gains += max(fields[j] - multiplier, <double>0)
    cdef double error = ROUNDING * (fabs(fields[size]) + gains + fabs(ones * multiplier))
    return fields[size] + gains + ones * multiplier + error > job.answer.value


cdef void extend(Listing* job, Py_ssize_t first, Py_ssize_t ones, double* fields) noexcept nogil:
    """Try the trial subset, and all that add variables from `first` on."""
    cdef int side = job.counts.side
    cdef Py_ssize_t i, missing = job.counts.low[side] - ones
    cdef double* child = fields + job.size[1 - side] + 1
    if missing <= 0 and may_improve(job, 1 - side, fields):
        keep(job, respond(job, 1 - side, fields))
    if ones < job.counts.high[side]:
        for i in range(first, job.size[side] - max(missing - 1, 0)):
            add_line(job, side, i, 1, fields, child)
            job.trial[side][i] = 1
            extend(job, i + 1, ones + 1, child)
            job.trial[side][i] = 0


cdef int solve_sized(
    const Terms* terms, const Counts* counts, Answer* answer, bint warm, bint prove
) noexcept nogil:
    """Find the optimum, or without `prove` a local optimum. Returns -1 if out of memory.

    The result is no worse than the average, nor than the answer's x and y if `warm` and of allowed
    sizes.
    """
    cdef Py_ssize_t i, m = terms.m, n = terms.n
    cdef int side = counts.side
    cdef double* memory = <double*>malloc((m + n + (m + 1) * (n + 1)) * sizeof(double))
    if memory == NULL:
        return -1
    cdef double* fields = memory + m + n
    cdef Listing job = Listing(
        terms.cells, counts, answer, [m, n], [n + 1, 1], [memory, memory + m], 0, 0
    )
    answer.value = -INFINITY
    if warm:
        for i in range(n):
            job.trial[1][i] = answer.y[i]
        alternate(&job, fields)
    for i in range(n):
        job.trial[1][i] = counts.share
    alternate(&job, fields)
    if prove:
        for i in range(job.size[side]):
            job.trial[side][i] = 0
        respond_to_trial(&job, 1 - side, fields)
        extend(&job, 0, 0, fields)
    free(memory)
    return 0
