# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The classical value of a game, by trying each of Alice's strategies with Bob's best response."""

import numpy as np


cdef int best_below(const int[:, :, ::1] table, int[:, ::1] sums, int x, int outcomes) noexcept:
    cdef int a, b, j, y, top, total = 0, best = -2**31
    if x == table.shape[0]:
        for y in range(table.shape[2] // outcomes):
            top = sums[x, y * outcomes]
            for b in range(1, outcomes):
                top = max(top, sums[x, y * outcomes + b])
            total += top
        return total
    for a in range(table.shape[1]):
        for j in range(table.shape[2]):
            sums[x + 1, j] = sums[x, j] + table[x, a, j]
        best = max(best, best_below(table, sums, x + 1, outcomes))
    return best


def classical_value(M):
    """For integers M[a, b, x, y]."""
    table = np.ascontiguousarray(M.transpose(2, 0, 3, 1), np.intc).reshape(M.shape[2], len(M), -1)
    return best_below(table, np.zeros((len(table) + 1, table.shape[2]), np.intc), 0, M.shape[1])
