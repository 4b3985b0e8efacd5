"""The O(mn) kernels: sums, gradients, rounding and flip gains, over the row operations.

Throughout the kernels, a *field* is an entry of a gradient, c + Qy or d + Q'x, and `whole` means
integer.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport abort
from libc.string cimport memcpy

from bbqp.kernels cimport compiler

import os
import threading
import weakref

import numpy as np


cdef extern from "kernels/row_table.h" nogil:
    const RowOps* bbqp_find_row_ops(int level, int entry, int field)

cdef extern from "pythread.h" nogil:
    unsigned long PyThread_get_thread_ident()

ctypedef fused word:
    uint8_t
    int16_t
    int32_t
    int64_t

KINDS = {np.dtype(name): kind for kind, name in enumerate(["i1", "i2", "i4", "i8", "f4", "f8"])}
LEVELS = ("baseline", "avx2", "avx512")[: compiler.highest_level() + 1]
cdef int current_level = 0
cdef char nothing = 0


def set_simd(name):
    """Choose the SIMD instruction set for every object that is created from now on."""
    global current_level
    if name not in LEVELS:
        raise ValueError(f"BBQP_SIMD must be one of {LEVELS} on this processor, not {name!r}")
    current_level = LEVELS.index(name)


def simd():
    """Return the SIMD instruction set that the kernels use.

    It is the widest that the processor supports, unless the environment variable `BBQP_SIMD` names
    another before bbqp is imported.

    Returns
    -------
    str
        "baseline", "avx2" or "avx512".

    Examples
    --------
    >>> import bbqp
    >>> bbqp.simd() in ("baseline", "avx2", "avx512")
    True
    """
    return LEVELS[current_level]


set_simd(os.environ.get("BBQP_SIMD", "").lower() or LEVELS[len(LEVELS) - 1])


cdef int level() noexcept nogil:
    return current_level


cdef double clock() noexcept nogil:
    return compiler.seconds()


cdef void* address(object array, Py_ssize_t count, Py_ssize_t itemsize) except NULL:
    """The memory of a contiguous array, checked for size. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* memory = view.buf
    cdef bint fits = view.itemsize == itemsize and view.len >= count * itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"a kernel needs {count} items of {itemsize} bytes")
    return memory if memory != NULL else <void*>&nothing


cdef class Deadline:
    """Tells a kernel when to stop: after `seconds`, when its root is cancelled, or at Ctrl-C.

    It ends no later than its parent, and counts `elapsed` from the same start. A call without
    limits also has a *backstop*, the default time limit. That stops the work as a limit does, but
    no budget is derived from it: `remaining` stays infinite until it passes. So the work that is
    done does not depend on the clock unless the backstop is reached.
    """

    def __cinit__(self, seconds=None, Deadline parent=None):
        cdef double now = clock()
        self.start_time, self.backstop_time = now, INFINITY
        self.end_time = INFINITY if seconds is None else now + seconds
        if parent is not None:
            self.start_time, self.backstop_time = parent.start_time, parent.backstop_time
            self.end_time = min(self.end_time, parent.end_time)
            self.parent = parent if parent.parent is None else parent.parent
        self.stopped = min(self.end_time, self.backstop_time) <= now
        self.next_signal_check = now + 0.02
        self.main_thread = threading.main_thread().ident

    cdef bint tick(self, int64_t work) noexcept nogil:
        self.work += work + 1
        if self.work < 100000:
            return self.stopped
        return self.look()

    cdef bint look(self) noexcept nogil:
        cdef double now = clock()
        self.work = 0
        if now >= min(self.end_time, self.backstop_time) or compiler.read_flag(&self.cancelled):
            self.stopped = True
        if self.parent is not None and compiler.read_flag(&self.parent.cancelled):
            self.stopped = True
        if now >= self.next_signal_check and not self.stopped:
            self.next_signal_check = now + 0.02
            if PyThread_get_thread_ident() == self.main_thread:
                with gil:
                    self.take_signals()
        return self.stopped

    cdef void take_signals(self) noexcept:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            self.error = error
            self.stopped = True

    cpdef reraise(self):
        """Raise what a signal handler raised while a kernel ran."""
        error, self.error = self.error, None
        if error is not None:
            raise error

    def cancel(self):
        """Stop this deadline, and those made from it if it is a root. Any thread may call it."""
        compiler.raise_flag(&self.cancelled)

    def expired(self):
        self.look()
        self.reraise()
        return self.stopped

    def remaining(self):
        """Seconds to the deadline: infinity without one, never negative."""
        cdef double now = clock()
        return 0.0 if now >= self.backstop_time else max(0.0, self.end_time - now)

    def time_limit(self):
        """The seconds left of the user's own time limit, or None if there is none."""
        return None if self.end_time == INFINITY else self.remaining()

    def elapsed(self):
        """Seconds since the start of the user's call."""
        return clock() - self.start_time

    def until_backstop(self):
        """Seconds to the backstop: infinity without one, never negative."""
        return max(0.0, self.backstop_time - clock())

    def set_backstop(self, double seconds):
        """Set the backstop to `seconds` after the start, unless there is one already."""
        if self.backstop_time == INFINITY:
            self.backstop_time = self.start_time + seconds

    def share(self, double fraction):
        """A child deadline with this fraction of the time left, and of the time to the backstop."""
        limit = self.time_limit()
        cdef Deadline child = Deadline(None if limit is None else fraction * limit, self)
        child.backstop_time = min(self.backstop_time, clock() + fraction * self.until_backstop())
        return child

    def new_root(self):
        """A copy that can be cancelled, with its own children, while this one goes on."""
        cdef Deadline root = Deadline(None, self)
        root.parent = None
        return root


Watch = Deadline  # its name in earlier releases; a compiled module cannot forward one


cdef extern from *:
    """
    #include <signal.h>
    #ifdef _WIN32
    typedef PyOS_sighandler_t bbqp_handler;
    #define bbqp_save_handler(saved) (*(saved) = PyOS_getsig(SIGINT))
    #define bbqp_restore_handler(saved) PyOS_setsig(SIGINT, *(saved))
    #else
    typedef struct sigaction bbqp_handler;
    #define bbqp_save_handler(saved) sigaction(SIGINT, NULL, saved)
    #define bbqp_restore_handler(saved) sigaction(SIGINT, saved, NULL)
    #endif
    """
    ctypedef struct bbqp_handler:
        pass
    void bbqp_save_handler(bbqp_handler* saved)
    void bbqp_restore_handler(bbqp_handler* saved)


cdef class NativeHandler:
    """Saves the C-level SIGINT handler, which Python's `signal` module cannot see or restore."""

    cdef bbqp_handler saved

    def __cinit__(self):
        bbqp_save_handler(&self.saved)

    def restore(self):
        bbqp_restore_handler(&self.saved)


cdef struct Survey:
    const double* values
    Py_ssize_t count
    int64_t largest  # the bits of max |value|, which order as integers do, with NaN on top
    int64_t fractions
    int64_t wide


cdef inline void survey_kernel(Survey* job) noexcept nogil:
    cdef const double* values = job.values
    cdef const int64_t* bits = <const int64_t*>values
    cdef int64_t largest = 0, fractions = 0, wide = 0
    cdef double size, shift = 4503599627370496.0  # 2^52: adding it rounds to an integer
    cdef Py_ssize_t k
    for k in range(job.count):
        size = min(fabs(values[k]), shift)
        largest = max(largest, bits[k] & 0x7FFFFFFFFFFFFFFFLL)
        fractions |= <int64_t>((size + shift) - shift != size)
        wide |= bits[k] & 0x1FFFFFFF
    job.largest, job.fractions, job.wide = largest, fractions, wide


cdef baseline_void survey_baseline(Survey* job) noexcept nogil:
    survey_kernel(job)


cdef avx2_void survey_avx2(Survey* job) noexcept nogil:
    survey_kernel(job)


def survey(values):
    """(max |v|, all are integers, all have float32's precision) of contiguous float64 values."""
    cdef Survey job
    cdef double largest
    job.count = values.size
    job.values = <const double*>address(values, job.count, 8)
    with nogil:
        if current_level == BASELINE:
            survey_baseline(&job)
        else:
            survey_avx2(&job)
    memcpy(&largest, &job.largest, 8)
    return largest, not job.fractions, not job.wide


cdef void transpose_tiles(
    const word* source, word* target, Py_ssize_t m, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t top = 0, i, j
    while top < m:
        if top + 32 <= m:
            for j in range(n):
                for i in range(32):
                    target[j * m + top + i] = source[(top + i) * n + j]
        else:
            for j in range(n):
                for i in range(top, m):
                    target[j * m + i] = source[i * n + j]
        top += 32


cdef object transpose_dense(data):
    cdef Py_ssize_t m = data.shape[0], n = data.shape[1], itemsize = data.itemsize
    result = np.empty((n, m), data.dtype)
    cdef const void* source = address(data, m * n, itemsize)
    cdef void* target = address(result, m * n, itemsize)
    with nogil:
        if itemsize == 1:
            transpose_tiles(<const uint8_t*>source, <uint8_t*>target, m, n)
        elif itemsize == 2:
            transpose_tiles(<const int16_t*>source, <int16_t*>target, m, n)
        elif itemsize == 4:
            transpose_tiles(<const int32_t*>source, <int32_t*>target, m, n)
        else:
            transpose_tiles(<const int64_t*>source, <int64_t*>target, m, n)
    return result


cdef object frozen(array):
    if not array.flags.aligned:  # as one unpickled from a network buffer may be
        array = array.copy()
    array.flags.writeable = False
    return array


cdef class Matrix:
    """Q in its storage type, with its row and column sums by sign. Immutable.

    Takes over `data`, `indptr` and `indices`. `store` builds it from a user's array, and
    makes sure first that the sums of an integer matrix fit int64.
    """

    def __cinit__(self, shape, data, largest, indptr=None, indices=None, sums=None):
        self.m, self.n = shape
        self.kind = KINDS[data.dtype]
        self.whole = self.kind <= INT64
        self.sparse = indptr is not None
        self.data, self.largest = frozen(data), largest
        self.rows.m, self.rows.n = shape
        self.rows.narrow = not self.sparse and self.kind <= INT16 and largest < 2**13
        cdef Py_ssize_t count = self.m * self.n
        self.longest = max(self.m, self.n)
        if self.sparse:
            self.indptr, self.indices = frozen(indptr), frozen(indices)
            self.rows.indptr = <const int64_t*>address(self.indptr, self.m + 1, 8)
            count = self.rows.indptr[self.m]
            self.rows.indices = <const int32_t*>address(self.indices, count, 4)
            self.longest = min(self.longest, count)
        self.rows.data = address(self.data, count, data.itemsize)
        self.row_positive, self.row_negative, self.col_positive, self.col_negative = map(
            frozen, sums or sums_by_sign(self)
        )

    def __reduce__(self):
        sums = self.row_positive, self.row_negative, self.col_positive, self.col_negative
        return Matrix, ((self.m, self.n), self.data, self.largest, self.indptr, self.indices, sums)

    cdef const RowOps* ops(self, int field_kind) noexcept nogil:
        return bbqp_find_row_ops(current_level, self.kind, field_kind)

    def field_type(self, linear=0):
        """The narrowest type that holds any sum along a row or column, plus `linear`.

        int32 is used only below 2^30, which leaves room for a difference of two such sums.
        """
        if not self.whole:
            return np.dtype(np.float64)
        return np.dtype(np.int32 if self.longest * self.largest + linear < 2**30 else np.int64)

    def array(self, dtype=None):
        """Q as an ndarray or a csr_array, read-only where it shares the stored entries."""
        data = self.data if dtype is None else self.data.astype(dtype, copy=False)
        if not self.sparse:
            return data
        from scipy.sparse import csr_array

        indptr = self.indptr.astype(np.int32) if data.size < 2**31 else self.indptr
        return csr_array((data, self.indices, indptr), shape=(self.m, self.n))

    def transposed(self):
        """The transpose, built on first use and then kept."""
        known = self.transpose if self.origin is None else self.origin() or self.transpose
        if known is not None:
            return known
        cdef Matrix result
        sums = self.col_positive, self.col_negative, self.row_positive, self.row_negative
        if self.sparse:
            columns = self.array().tocsc()
            data, indptr = columns.data, columns.indptr.astype(np.int64)
            indices = columns.indices.astype(np.int32, copy=False)
        else:
            data, indptr, indices = transpose_dense(self.data), None, None
        result = Matrix((self.n, self.m), data, self.largest, indptr, indices, sums)
        result.origin = weakref.ref(self)
        self.transpose = result
        return result


cdef tuple sums_by_sign(Matrix Q):
    dtype = Q.field_type()
    cdef int kind = KINDS[dtype]
    cdef Py_ssize_t i, size = dtype.itemsize
    rows, columns = np.empty((Q.m, 2), dtype), np.zeros((2, Q.n), dtype)
    cdef char* sums = <char*>address(rows, 2 * Q.m, size)
    cdef char* positive = <char*>address(columns, 2 * Q.n, size)
    cdef const RowOps* ops = Q.ops(kind)
    with nogil:
        for i in range(Q.m):
            ops.split(&Q.rows, i, sums + 2 * i * size, positive, positive + Q.n * size)
    wide = np.int64 if Q.whole else np.float64
    return (*rows.T.astype(wide, order="C"), *columns.astype(wide, copy=False))


cdef int check_rows(Matrix Q, Py_ssize_t start, Py_ssize_t stop) except -1:
    if not 0 <= start <= stop <= Q.m:
        raise IndexError(f"rows {start} to {stop} are outside the matrix")
    return 0


cdef void add_chosen(
    const Rows* Q, const RowOps* ops, const uint8_t* x, Py_ssize_t start, Py_ssize_t stop, void* w
) noexcept nogil:
    """w += the rows in [start, stop) where x is 1."""
    cdef int32_t chosen[64]
    cdef Py_ssize_t i, count = 0
    for i in range(start, stop):
        chosen[count] = <int32_t>i
        count += x[i] != 0
        if count == 64:
            ops.add_many(Q, chosen, count, w)
            count = 0
    ops.add_many(Q, chosen, count, w)


def add_rows(Matrix Q, x, dtype, Py_ssize_t start, Py_ssize_t stop):
    """Q'x over rows [start, stop): in `dtype` for a uint8 x, in float64 for a float64 one."""
    check_rows(Q, start, stop)
    cdef bint binary = x.dtype == np.uint8
    result = np.zeros(Q.n, dtype if binary else np.float64)
    cdef const RowOps* ops = Q.ops(KINDS[result.dtype])
    cdef void* w = address(result, Q.n, result.itemsize)
    cdef const void* weights = address(x, Q.m, 1 if binary else 8)
    with nogil:
        if binary:
            add_chosen(&Q.rows, ops, <const uint8_t*>weights, start, stop, w)
        while not binary and start < stop:
            ops.add_weighted(
                &Q.rows, start, <const double*>weights + start, min(4, stop - start), <double*>w
            )
            start += 4
    return result


def grid(Matrix Q, positive, negative):
    """The number of steps in a fixed-point grid on [0, 1], or 0 if no grid suits Q.

    Weights on it fit int16, and their sums int32. They are several times faster than float64, and
    are off by at most half a step.
    """
    if Q.sparse or Q.kind > INT16 or Q.m * Q.n < 4096:
        return 0
    steps = (2**31 - 1) // max((positive - negative).max().item(), 1)
    return min(steps, 2**15 - 1) if steps >= 64 else 0


def add_rows_coarsely(Matrix Q, x, Py_ssize_t start, Py_ssize_t stop):
    """Q'x over rows [start, stop), for an int16 x on the columns' `grid`."""
    check_rows(Q, start, stop)
    if Q.sparse or Q.kind > INT16:
        raise TypeError("this matrix has no grid")
    result = np.zeros(Q.n, np.int32)
    cdef const int16_t* weights = <const int16_t*>address(x, Q.m, 2)
    cdef int32_t* w = <int32_t*>address(result, Q.n, 4)
    cdef const RowOps* ops = Q.ops(INT32)
    with nogil:
        while start < stop:
            ops.add_short(&Q.rows, start, weights + start, min(4, stop - start), w)
            start += 4
    return result


def dot_rows(Matrix Q, y, dtype, Py_ssize_t start, Py_ssize_t stop):
    """Rows [start, stop) of Qy: in integer `dtype` for a uint8 y, in float64 for a float64 one."""
    check_rows(Q, start, stop)
    cdef bint binary = y.dtype == np.uint8
    result = np.empty(stop - start, dtype if binary else np.float64)
    if binary and result.dtype.kind != "i":
        raise TypeError("a uint8 vector needs integer fields")
    cdef const RowOps* ops = Q.ops(KINDS[result.dtype])
    cdef Py_ssize_t i, size = result.itemsize
    cdef char* out = <char*>address(result, stop - start, size)
    cdef bint widened = binary and size == 4 and not Q.sparse and Q.kind <= INT16
    y = y.astype(np.int16) if widened else y
    cdef const void* weights = address(y, Q.n, 2 if widened else 1 if binary else 8)
    with nogil:
        for i in range(start, stop):
            if widened:
                ops.weigh_short(&Q.rows, i, <const int16_t*>weights, <int32_t*>out + (i - start))
            elif binary:
                ops.dot(&Q.rows, i, <const uint8_t*>weights, out + (i - start) * size)
            else:
                ops.weigh(&Q.rows, i, <const double*>weights, <double*>out + (i - start))
    return result


def round_rows(Matrix Q, c, y, dtype, Py_ssize_t start, Py_ssize_t stop):
    """x = [c + Qy > 0] and Q'x over rows [start, stop), for float64 c and y, in one pass.

    Each chosen row is added to the column sums while it is still in cache (Theorem 10). Where y
    can be put on a grid, float64 is needed only for the rows that the grid leaves in doubt.
    """
    check_rows(Q, start, stop)
    x, sums = np.empty(stop - start, np.uint8), np.zeros(Q.n, dtype)
    cdef const RowOps* real = Q.ops(FLOAT64)
    cdef const RowOps* ops = Q.ops(KINDS[sums.dtype])
    cdef const double* linear = <const double*>address(c, Q.m, 8)
    cdef const double* weights = <const double*>address(y, Q.n, 8)
    cdef uint8_t* bits = <uint8_t*>address(x, stop - start, 1)
    cdef void* w = address(sums, Q.n, sums.itemsize)
    cdef int32_t chosen[4]
    cdef Py_ssize_t i, count = 0
    cdef double product = 0, steps = grid(Q, Q.row_positive, Q.row_negative)
    cdef const int16_t[::1] coarse
    cdef const double[::1] doubt
    cdef int32_t estimate
    if steps:
        coarse = np.rint(y * steps).astype(np.int16)
        doubt = (Q.row_positive - Q.row_negative) * (0.501 / steps)
    with nogil:
        for i in range(start, stop):
            if steps:
                Q.ops(INT32).weigh_short(&Q.rows, i, &coarse[0], &estimate)
                product = estimate / steps
            if not steps or fabs(linear[i] + product) <= doubt[i]:
                real.weigh(&Q.rows, i, weights, &product)
            bits[i - start] = linear[i] + product > 0
            chosen[count] = <int32_t>i
            count += bits[i - start]
            if count == 4:
                ops.add_many(&Q.rows, chosen, count, w)
                count = 0
        ops.add_many(&Q.rows, chosen, count, w)
    return x, sums


cdef void fill_fields(const Side* side, const Side* other, field* fields) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(side.size):
        if field is double:
            fields[i] = (<const double*>side.linear)[i]
        else:
            fields[i] = <field>(<const int64_t*>side.linear)[i]
    add_chosen(&other.rows, other.ops, other.bits, 0, other.size, fields)


cdef void sum_value(Point point, const field* fields) noexcept nogil:
    """f = x . (c + Qy) + d . y"""
    cdef const Side* x = &point.sides[0]
    cdef const Side* y = &point.sides[1]
    cdef Py_ssize_t i
    cdef int64_t whole = 0
    cdef double real = 0
    for i in range(x.size):
        if field is double:
            real += fields[i] * x.bits[i]
        else:
            whole += fields[i] & -<field>x.bits[i]
    for i in range(y.size):
        if field is double:
            real += (<const double*>y.linear)[i] * y.bits[i]
        else:
            whole += (<const int64_t*>y.linear)[i] & -<int64_t>y.bits[i]
    point.whole, point.real = whole, real


cdef Py_ssize_t list_responses(
    const Side* side, const field* fields, bint keep_ties, int32_t* moves
) noexcept nogil:
    cdef const uint8_t* bits = side.bits
    cdef Py_ssize_t i, count = 0
    for i in range(side.size):
        moves[count] = <int32_t>i ^ -<int32_t>bits[i]
        count += ((fields[i] > 0) != bits[i]) & ((fields[i] != 0) | (not keep_ties))
    return count


cdef class Point:
    """A solution of a Model with its value and both gradients, kept up to date under flips.

    Side 0 is x and side 1 is y. The gain of flipping variable i is (1 - 2 x_i) gradient_i.
    """

    def __cinit__(self, model, x, y):
        cdef Matrix Q = model.matrix, QT = Q.transposed()
        dtype = model.field_type
        self.model, self.kind = model, KINDS[dtype]
        self.x, self.y = np.array(x, np.uint8), np.array(y, np.uint8)
        self.gradient_x, self.gradient_y = np.empty(Q.m, dtype), np.empty(Q.n, dtype)
        moves = np.empty(max(Q.m, Q.n) + 1, np.int32)
        self.moves = <int32_t*>address(moves, 1, 4)
        self.owners = Q, QT, moves, model.c, model.d
        describe(&self.sides[0], Q, self.kind, self.x, self.gradient_x, model.c)
        describe(&self.sides[1], QT, self.kind, self.y, self.gradient_y, model.d)
        with nogil:
            self.reset()

    cdef void reset(self) noexcept nogil:
        """Compute the gradients and the value from the bits alone."""
        cdef int s
        for s in range(2):
            if self.kind == INT32:
                fill_fields(&self.sides[s], &self.sides[1 - s], <int32_t*>self.sides[s].fields)
            elif self.kind == INT64:
                fill_fields(&self.sides[s], &self.sides[1 - s], <int64_t*>self.sides[s].fields)
            else:
                fill_fields(&self.sides[s], &self.sides[1 - s], <double*>self.sides[s].fields)
        self.age = 0
        self.revalue()

    cdef void revalue(self) noexcept nogil:
        if self.kind == INT32:
            sum_value(self, <const int32_t*>self.sides[0].fields)
        elif self.kind == INT64:
            sum_value(self, <const int64_t*>self.sides[0].fields)
        else:
            sum_value(self, <const double*>self.sides[0].fields)

    cdef void flip(self, int side, Py_ssize_t i) noexcept nogil:
        cdef Side* own = &self.sides[side]
        cdef int sign = 1 - 2 * own.bits[i]
        own.bits[i] ^= 1
        own.ops.add(&own.rows, i, sign, self.sides[1 - side].fields)
        if self.kind == INT32:
            self.whole += sign * (<int32_t*>own.fields)[i]
        elif self.kind == INT64:
            self.whole += sign * (<int64_t*>own.fields)[i]
        else:
            self.real += sign * (<double*>own.fields)[i]
            self.age += 1
            # Rounding errors accumulate. Recomputing at this interval costs a few per cent.
            if self.age > 16 * (self.sides[0].size + self.sides[1].size):
                self.reset()

    cdef void apply(self, int side, Py_ssize_t count) noexcept nogil:
        """Make the first `count` moves, all on one side: i sets variable i, ~i clears it."""
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t k, i
        cdef int32_t sign
        for k in range(count):
            sign = self.moves[k] >> 31
            i = self.moves[k] ^ sign
            own.bits[i] = sign + 1
            if self.kind == INT32:
                self.whole += (sign | 1) * (<int32_t*>own.fields)[i]
            elif self.kind == INT64:
                self.whole += (sign | 1) * (<int64_t*>own.fields)[i]
            else:
                self.real += (sign | 1) * (<double*>own.fields)[i]
        self.age += count
        own.ops.add_many(&own.rows, self.moves, count, self.sides[1 - side].fields)

    cdef Py_ssize_t respond(self, int side, bint keep_ties) noexcept nogil:
        """Set one side to its best response; ties go to 0 unless kept. Returns the flips made."""
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t count
        if self.kind == INT32:
            count = list_responses(own, <const int32_t*>own.fields, keep_ties, self.moves)
        elif self.kind == INT64:
            count = list_responses(own, <const int64_t*>own.fields, keep_ties, self.moves)
        else:
            count = list_responses(own, <const double*>own.fields, keep_ties, self.moves)
        self.apply(side, count)
        return count

    cdef void settle(self, int side, bint keep_ties, Deadline deadline) noexcept nogil:
        """The alternating algorithm, optimising `side` first, until nothing changes.

        Float gradients are recomputed before a fixed point is believed, and a stretch that
        does not raise the recomputed value ends the search, so rounding cannot make it cycle.
        """
        cdef Py_ssize_t count, steps = 0
        cdef double before = -INFINITY
        while True:
            count = self.respond(side, keep_ties)
            steps += 1
            if deadline.tick(count * self.sides[side].width + 8 * self.sides[side].size):
                return
            side = 1 - side
            if self.kind != FLOAT64 or self.age == 0:
                if count == 0 and steps > 1:
                    return
            elif (count == 0 and steps > 1) or steps == 256:
                self.reset()
                if self.real <= before:
                    return
                before, steps = self.real, 0

    cdef void audit(self) noexcept nogil:
        """In a debug build, stop the process unless the gains summed to the true value."""
        cdef int64_t tracked = self.whole
        if DEBUG and self.kind != FLOAT64:
            self.reset()
            if self.whole != tracked:
                abort()

    @property
    def value(self):
        return self.real if self.kind == FLOAT64 else self.whole

    def refresh(self):
        with nogil:
            self.reset()

    def toggle(self, bint side, Py_ssize_t i):
        """Flip variable i of a side."""
        if not 0 <= i < self.sides[side].size:
            name = "y" if side else "x"
            raise IndexError(f"{name} has {self.sides[side].size} variables and none is at {i}")
        if self.sides[side].width < 4096:  # too little work to be worth releasing the GIL
            self.flip(side, i)
        else:
            with nogil:
                self.flip(side, i)

    def optimize(self, bint side):
        with nogil:
            self.respond(side, False)

    def alternate(self, bint side, Deadline deadline not None, bint keep_ties=False):
        with nogil:
            self.settle(side, keep_ties, deadline)
            self.audit()
        deadline.reraise()

    def copy(self):
        return Point(self.model, self.x, self.y)


cdef int describe(Side* side, Matrix Q, int kind, bits, fields, linear) except -1:
    side.rows, side.ops, side.size = Q.rows, Q.ops(kind), Q.m
    side.width = Q.data.size // max(Q.m, 1) + 1
    side.bits = <uint8_t*>address(bits, Q.m, 1)
    side.fields = address(fields, Q.m, 4 if kind == INT32 else 8)
    side.linear = address(linear, Q.m, 8)
    return 0
