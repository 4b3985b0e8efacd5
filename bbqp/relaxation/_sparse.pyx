"""Passes over a sparse matrix that, unlike SciPy's, stop when the watch runs out."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from bbqp._core cimport Watch

import numpy as np

cdef enum:
    LANES = 8  # a rank is a multiple of this, so that the loops over it vectorise

RANK_STEP = LANES


def by_column(const int64_t[::1] indptr, const int32_t[::1] indices, int64_t n, Watch watch):
    """Return (starts, rows, positions in `indices`) of each column's entries; None if out of time.

    `indptr` may be a slice that covers only some rows, which are then numbered from 0.
    """
    cdef int64_t m = indptr.shape[0] - 1, i, k, place
    cdef int64_t[::1] starts = np.zeros(n + 2, np.int64)
    cdef int32_t[::1] rows = np.empty(indptr[m] - indptr[0], np.int32)
    cdef int64_t[::1] positions = np.empty(indptr[m] - indptr[0], np.int64)
    cdef bint stopped = False
    with nogil:
        for k in range(indptr[0], indptr[m]):
            starts[indices[k] + 2] += 1
            if k % 1024 == 1023 and (stopped := watch.tick(4096)):
                break
        for k in range(n):
            starts[k + 2] += starts[k + 1]
        for i in range(m):
            if stopped:
                break
            for k in range(indptr[i], indptr[i + 1]):
                place = starts[indices[k] + 1]
                starts[indices[k] + 1] += 1
                rows[place] = i
                positions[place] = k
            stopped = watch.tick(16 * (indptr[i + 1] - indptr[i]) + 1)
    watch.reraise()
    if stopped:
        return None
    return np.asarray(starts[:n + 1]), np.asarray(rows), np.asarray(positions)


def sweep(
    const int64_t[::1] starts,
    const int32_t[::1] rows,
    const float[::1] values,
    const float[::1] b,
    const float[:, ::1] U,
    float least,
    float[:, ::1] field,
    float[::1] norms,
    Watch watch,
):
    """For each column c = (its entries, b_j): w = cᵀU, norms_j = |w| + least, field += c w/norms_j.

    Return whether it finished.
    """
    cdef int64_t last = U.shape[0] - 1, blocks = U.shape[1] // LANES, j, k, block, lane
    cdef float[::1] scratch = np.empty(U.shape[1], np.float32)
    cdef float* w = &scratch[0]
    cdef float[LANES] total
    cdef float[LANES] squares
    cdef float* target
    cdef const float* source
    cdef float q, length
    cdef bint stopped = False
    with nogil:
        for j in range(norms.shape[0]):
            for lane in range(LANES):
                squares[lane] = 0
            for block in range(blocks):
                source = &U[last, block * LANES]
                for lane in range(LANES):
                    total[lane] = b[j] * source[lane]
                for k in range(starts[j], starts[j + 1]):
                    source = &U[rows[k], block * LANES]
                    for lane in range(LANES):
                        total[lane] += values[k] * source[lane]
                for lane in range(LANES):
                    w[block * LANES + lane] = total[lane]
                    squares[lane] += total[lane] * total[lane]
            length = 0
            for lane in range(LANES):
                length += squares[lane]
            norms[j] = length = <float>sqrt(length) + least
            for block in range(blocks):
                for lane in range(LANES):
                    total[lane] = w[block * LANES + lane] / length
                for k in range(starts[j], starts[j + 1]):
                    target, q = &field[rows[k], block * LANES], values[k]
                    for lane in range(LANES):
                        target[lane] += q * total[lane]
                target, q = &field[last, block * LANES], b[j]
                for lane in range(LANES):
                    target[lane] += q * total[lane]
            if (stopped := watch.tick((starts[j + 1] - starts[j] + 1) * U.shape[1])):
                break
    watch.reraise()
    return not stopped


def subtract_gram(
    const int64_t[::1] starts,
    const int32_t[::1] rows,
    const double[::1] values,
    const double[::1] norms,
    double[::1] storage,
    const int64_t[::1] origins,
    int64_t width,
    Watch watch,
):
    """Subtract c cᵀ/norms_j for each column c, whose rows ascend, from a lower triangle.

    Entry (i, k) is storage[origins[k] + i * width]. Return whether it finished.
    """
    cdef int64_t j, first, second, row
    cdef double factor
    cdef bint stopped = False
    with nogil:
        for j in range(norms.shape[0]):
            for second in range(starts[j], starts[j + 1]):
                factor, row = values[second] / norms[j], rows[second] * width
                for first in range(starts[j], second + 1):
                    storage[origins[rows[first]] + row] -= factor * values[first]
            if (stopped := watch.tick(4 * (starts[j + 1] - starts[j] + 1) ** <unsigned>2)):
                break
    watch.reraise()
    return not stopped
