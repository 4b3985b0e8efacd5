"""Select an allowed number of top scores, by finding a threshold (a Lagrange multiplier)."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t


cdef struct Quota:
    Py_ssize_t low, high  # how many ones the side may hold
    float* scores
    float multiplier  # the last one; the next is looked for around it
    float stride  # its typical change from one sweep to the next


cdef inline Py_ssize_t count_above(
    const float* scores, Py_ssize_t size, float multiplier
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t count = 0
    for i in range(size):
        count += scores[i] > multiplier
    return count


cdef inline float find_multiplier(Quota* quota, Py_ssize_t size) noexcept nogil:
    """A multiplier that exactly the right number of scores exceed. Ties are broken in `scores`.

    A count is one branch-free vector pass, so a few of them beat a partial sort.
    """
    cdef Py_ssize_t i, count = count_above(quota.scores, size, 0)
    cdef Py_ssize_t wanted = min(max(count, quota.low), quota.high), too_many = size, too_few = 0
    if count == wanted:
        return 0
    if wanted == 0 or wanted == size:
        return -INFINITY if wanted else INFINITY
    cdef float cheap = -INFINITY, dear = INFINITY
    cdef float multiplier = quota.multiplier, stride = quota.stride
    cdef float share
    while True:
        count = count_above(quota.scores, size, multiplier)
        if count == wanted:
            break
        if count > wanted:
            cheap, too_many = multiplier, count
        else:
            dear, too_few = multiplier, count
        if cheap == -INFINITY or dear == INFINITY:
            multiplier += stride if count > wanted else -stride
            stride *= 3
            continue
        share = <float>(too_many - wanted) / (too_many - too_few)
        multiplier = cheap + (dear - cheap) * min(max(share, <float>0.2), <float>0.8)
        if dear - cheap < <float>1e-3 + <float>1e-6 * fabs(dear):
            multiplier = dear
            for i in range(size):
                if too_few < wanted and cheap < quota.scores[i] <= dear:
                    quota.scores[i], too_few = INFINITY, too_few + 1
            break
    quota.stride = (quota.stride + 2 * fabs(multiplier - quota.multiplier)) / 3 + <float>0.1
    quota.multiplier = multiplier
    return multiplier
