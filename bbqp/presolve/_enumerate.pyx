"""Enumerate the smaller side of a small problem."""

from libc.stdint cimport int8_t, int64_t, uint8_t
from libc.string cimport memset

from bbqp._core cimport AVX2, Matrix, Deadline, address, avx2_void, baseline_void, level
from bbqp.kernels.entries cimport column, entry, number, row_start

import numpy as np


cdef inline void subset_sums(number first, const number* terms, Py_ssize_t count,
                             number* sums) noexcept nogil:
    cdef Py_ssize_t i, k, half = 1
    cdef number term
    sums[0] = first
    for i in range(count):
        term = terms[i]
        for k in range(half):
            sums[half + k] = sums[k] + term
        half *= 2


cdef inline void tabulate_kernel(const number* block, Py_ssize_t m, Py_ssize_t n, number* values,
                                 number* sums) noexcept nogil:
    """values[k] = cx + sum of max(0, d + Q'x), where x holds the bits of k.

    The m + 1 numbers of each row of `block` are (0, c), then (d_j, column j) for each j.
    """
    cdef Py_ssize_t j, k
    cdef number w, zero = 0
    subset_sums(zero, block + 1, m, values)
    for j in range(1, n + 1):
        subset_sums(block[j * (m + 1)], block + j * (m + 1) + 1, m, sums)
        for k in range(<Py_ssize_t>1 << m):
            w = sums[k]
            values[k] += w if w > zero else zero


cdef baseline_void tabulate_baseline(const number* block, Py_ssize_t m, Py_ssize_t n,
                                     number* values, number* sums) noexcept nogil:
    tabulate_kernel(block, m, n, values, sums)


cdef avx2_void tabulate_avx2(const number* block, Py_ssize_t m, Py_ssize_t n, number* values,
                             number* sums) noexcept nogil:
    tabulate_kernel(block, m, n, values, sums)


cdef struct Piece:
    # A union of connected components, with each column's index within it.
    const int64_t* rows
    const int64_t* cols
    const int64_t* places
    Py_ssize_t m
    Py_ssize_t n


cdef void solve_piece(Matrix Q, const number* c, const number* d, Piece piece, number* block,
                      number* values, int8_t* x, int8_t* y) noexcept nogil:
    """Tabulate the piece's smaller side in `values`, and write an optimum to x and y."""
    cdef bint tall = piece.m > piece.n
    cdef Py_ssize_t short = min(piece.m, piece.n), long = max(piece.m, piece.n)
    cdef Py_ssize_t row_step = short + 1 if tall else 1, col_step = 1 if tall else short + 1
    cdef Py_ssize_t count = <Py_ssize_t>1 << short, best = 0, i, j, k, row
    cdef number q, w, top, zero = 0
    memset(block, 0, (short + 1) * (long + 1) * sizeof(number))
    for j in range(piece.n):
        block[(j + 1) * col_step] = d[piece.cols[j]]
    for i in range(piece.m):
        row = piece.rows[i]
        block[(i + 1) * row_step] = c[row]
        for k in range(row_start(Q, row), row_start(Q, row + 1)):
            q = entry(Q, k, zero)
            if q != 0:
                block[(i + 1) * row_step + (piece.places[column(Q, row, k)] + 1) * col_step] = q
    if level() >= AVX2:
        tabulate_avx2(block, short, long, values, values + count)
    else:
        tabulate_baseline(block, short, long, values, values + count)
    top = values[0]
    for k in range(count):
        if values[k] > top:
            best, top = k, values[k]
    if tall:
        x, y, piece.rows, piece.cols = y, x, piece.cols, piece.rows
    for i in range(short):
        x[piece.rows[i]] = (best >> i) & 1
    for j in range(long):
        block += short + 1
        w = block[0]
        for i in range(short):
            w += block[i + 1] if (best >> i) & 1 else zero
        y[piece.cols[j]] = w > 0


cdef void solve_any(Matrix Q, bint exact, const void* c, const void* d, Piece piece, void* block,
                    void* values, int8_t* x, int8_t* y) noexcept nogil:
    if exact:
        solve_piece[int64_t](Q, <const int64_t*>c, <const int64_t*>d, piece, <int64_t*>block,
                             <int64_t*>values, x, y)
    else:
        solve_piece[double](Q, <const double*>c, <const double*>d, piece, <double*>block,
                            <double*>values, x, y)


def tabulate(model):
    """An optimal x and y, and the best value for each choice of the smaller side (x if equal).

    Entry k of the values is for the vector that holds the bits of k, lowest first.
    """
    cdef Matrix Q = model.matrix
    cdef Py_ssize_t short = min(Q.m, Q.n), long = max(Q.m, Q.n), count = <Py_ssize_t>1 << short
    c, d = model.c, model.d
    x, y = np.empty(Q.m, np.uint8), np.empty(Q.n, np.uint8)
    every = np.arange(long, dtype=np.int64)
    space = np.empty(2 * count + (short + 1) * (long + 1), c.dtype)
    cdef int64_t* values = <int64_t*>address(space, 0, 8)
    cdef const int64_t* places = <int64_t*>address(every, long, 8)
    cdef const void* linear_x = address(c, Q.m, 8)
    cdef const void* linear_y = address(d, Q.n, 8)
    cdef int8_t* bits_x = <int8_t*>address(x, Q.m, 1)
    cdef int8_t* bits_y = <int8_t*>address(y, Q.n, 1)
    cdef bint exact = model.exact
    with nogil:
        solve_any(Q, exact, linear_x, linear_y, Piece(places, places, places, Q.m, Q.n),
                  values + 2 * count, values, bits_x, bits_y)
    return x, y, space[:count]


def solve_components(model, groups, const uint8_t[::1] wanted, Deadline deadline):
    """x and y as int8: optimal in the wanted components, as far as time allows, or else -1."""
    cdef Matrix Q = model.matrix
    cdef const int64_t[::1] rows = groups.rows, cols = groups.cols, places = groups.col_places
    cdef const int64_t[::1] row_starts = groups.row_starts, col_starts = groups.col_starts
    chosen = np.asarray(wanted, bool)
    short, long = groups.short[chosen], groups.long[chosen]
    x, y = np.full(Q.m, -1, np.int8), np.full(Q.n, -1, np.int8)
    cdef Py_ssize_t count = 1 << int(short.max(initial=0)), k
    space = np.empty(2 * count + ((short + 1) * (long + 1)).max(initial=0), np.int64)
    cdef int64_t* values = <int64_t*>address(space, 0, 8)
    cdef const void* linear_x = address(model.c, Q.m, 8)
    cdef const void* linear_y = address(model.d, Q.n, 8)
    cdef int8_t* bits_x = <int8_t*>address(x, Q.m, 1)
    cdef int8_t* bits_y = <int8_t*>address(y, Q.n, 1)
    cdef bint exact = model.exact
    cdef Piece piece
    with nogil:
        for k in range(wanted.shape[0]):
            if not wanted[k]:
                continue
            piece = Piece(&rows[0] + row_starts[k], &cols[0] + col_starts[k], &places[0],
                          row_starts[k + 1] - row_starts[k], col_starts[k + 1] - col_starts[k])
            solve_any(Q, exact, linear_x, linear_y, piece, values + 2 * count, values, bits_x,
                      bits_y)
            if deadline.tick(max(piece.m, piece.n) << min(piece.m, piece.n)):
                break
    deadline.reraise()
    return x, y
