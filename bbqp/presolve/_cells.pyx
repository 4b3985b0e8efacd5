"""Walk along lines through an arrangement, and evaluate the cells beside them in floats."""

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int64_t, uint8_t

from bbqp._core cimport Deadline

import numpy as np


cdef enum:
    LANES = 8  # columns that are summed side by side; the table's width is a multiple of this


cdef double value(const double* sums, const double[:, ::1] table) noexcept nogil:
    """cx plus the positive parts of d + (A'x)B, from sums = (A'x, cx) and table = (B, d)."""
    cdef double[LANES] totals = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef double a = sums[0], b = sums[1], c = sums[2], total = sums[3]
    cdef const double* row = &table[0, 0]
    cdef Py_ssize_t n = table.shape[1], block, k, j
    for block in range(n // LANES):
        for k in range(LANES):
            j = block * LANES + k
            totals[k] += max(a * row[j] + b * row[n + j] + c * row[2 * n + j] + row[3 * n + j], 0)
    for k in range(LANES):
        total += totals[k]
    return total


def promising(const double[:, ::1] starts, const int64_t[:, ::1] order,
              const int8_t[:, ::1] slopes, const double[:, ::1] rows, const double[:, ::1] gains,
              const double[:, ::1] table, const double[::1] across, double across_gain,
              double least, double error, Deadline deadline):
    """Mark [line, crossings so far, side] for the cells that may be the best worth `least` or more.

    A line's sums begin at `starts`. Crossing row i adds `rows[i]` times its slope's sign, which
    raises the value by at most `gains[i, slope > 0]`, so most cells need no evaluation. The cell on
    side 1 differs by `across`, and by at most `across_gain`. No float is off by `error` or more.
    """
    cdef Py_ssize_t m = rows.shape[0], line, k, j, i
    cdef uint8_t[:, :, ::1] marks = np.zeros((starts.shape[0], m + 1, 2), np.uint8)
    cdef double[4] sums, other
    cdef double upper, found, need = least - error
    cdef bint moved, two_sides = np.any(across)
    with nogil:
        for line in range(starts.shape[0]):
            upper, moved = INFINITY, True
            for j in range(4):
                sums[j] = starts[line, j]
            for k in range(m + 1):
                if moved and upper + across_gain >= need:
                    upper = found = value(sums, table)
                    marks[line, k, 0] = found >= need
                    if two_sides and upper + across_gain >= need:
                        for j in range(4):
                            other[j] = sums[j] + across[j]
                        found = value(other, table)
                        marks[line, k, 1] = found >= need
                    need = max(need, max(upper, found) + 1 - 2 * error)
                    deadline.tick(table.shape[1])
                if k < m:
                    i = order[line, k]
                    moved = slopes[line, i] != 0
                    upper += moved * gains[i, <int>(slopes[line, i] > 0)]
                    for j in range(4):
                        sums[j] += slopes[line, i] * rows[i, j]
            if deadline.tick(4 * m):
                break
    deadline.reraise()
    return np.asarray(marks)
