"""Count the solutions up to a value, without listing them.

x runs through a Gray code. For each x, f is a constant plus a subset sum of y's gradient, and the
sorted subset sums of its two halves are counted against each other in one pass.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from bbqp._core cimport Deadline
from bbqp.kernels.compiler cimport trailing_zeros
from bbqp.kernels.entries cimport number

import numpy as np


cdef void sorted_sums(number first, const number* terms, Py_ssize_t count, number* sums,
                      number* old) noexcept nogil:
    """Fill `sums` with `first` plus each subset sum of `terms`, in increasing order.

    Each term merges the list so far with a shifted copy of itself.
    """
    cdef Py_ssize_t k, low, high, size = 1
    cdef number down, up, a, b, zero = 0
    cdef bint lower
    sums[0] = first
    for k in range(count):
        memcpy(old, sums, size * sizeof(number))
        down, up = min(terms[k], zero), max(terms[k], zero)
        low = high = 0
        while low < size:  # ties go to the lower copy, so it runs out first
            a, b = old[low] + down, old[high] + up
            lower = a <= b
            sums[low + high] = a if lower else b
            low += lower
            high += not lower
        for high in range(high, size):
            sums[size + high] = old[high] + up
        size *= 2


def count_up_to(const number[:, ::1] rows, number limit, number lowest, number highest,
                Deadline deadline):
    """Return the number of solutions with f <= limit, the largest such f, and the next f above.

    Row i of `rows` is (q_i, c_i), and its last is (d, 0). `lowest` and `highest` stand in where
    there is no such f.
    """
    cdef Py_ssize_t m = rows.shape[0] - 1, n = rows.shape[1] - 1, half = n // 2, i, j, k
    cdef number[::1] w = np.array(rows[m])
    cdef number[::1] left = np.empty(1 << half, np.asarray(w).dtype)
    cdef number[::1] right = np.empty(1 << (n - half), np.asarray(w).dtype)
    cdef number[::1] old = np.empty_like(right)
    cdef int64_t step, code, count = 0
    cdef number value
    cdef bint inside
    with nogil:
        for step in range(<int64_t>1 << m):
            code = step ^ (step >> 1)
            if number is double:  # recompute, or rounding errors would accumulate
                w[:] = rows[m]
                for i in range(m):
                    for j in range(n + 1 if (code >> i) & 1 else 0):
                        w[j] += rows[i, j]
            elif step:
                i = trailing_zeros(step)
                for j in range(n + 1):
                    w[j] += rows[i, j] if (code >> i) & 1 else -rows[i, j]
            sorted_sums(w[n], &w[0], half, &left[0], &old[0])
            sorted_sums(<number>0, &w[0] + half, n - half, &right[0], &old[0])
            j, k = 0, right.shape[0]
            while j < left.shape[0] and k > 0:
                value = left[j] + right[k - 1]
                inside = value <= limit
                lowest = max(lowest, value if inside else lowest)
                highest = min(highest, highest if inside else value)
                count += k * inside
                j += inside
                k -= not inside
            if deadline.tick(32 * right.shape[0]):
                break
    deadline.reraise()
    return count, lowest, highest
