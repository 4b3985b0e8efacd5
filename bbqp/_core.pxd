from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t


cdef extern from "kernels/rows.h" nogil:
    const bint DEBUG "BBQP_DEBUG"

    enum:
        INT8 "BBQP_INT8"
        INT16 "BBQP_INT16"
        INT32 "BBQP_INT32"
        INT64 "BBQP_INT64"
        FLOAT32 "BBQP_FLOAT32"
        FLOAT64 "BBQP_FLOAT64"
        BASELINE "BBQP_BASELINE"
        AVX2 "BBQP_AVX2"
        AVX512 "BBQP_AVX512"

    ctypedef void baseline_void "BBQP_baseline"
    ctypedef void avx2_void "BBQP_avx2"
    ctypedef void avx512_void "BBQP_avx512"

    ctypedef struct Rows "bbqp_rows":
        ptrdiff_t m
        ptrdiff_t n
        const void* data
        const int64_t* indptr
        const int32_t* indices
        int narrow

    ctypedef struct RowOps "bbqp_row_ops":
        void (*add)(const Rows*, ptrdiff_t, int, void*) noexcept nogil
        void (*add_many)(const Rows*, const int32_t*, ptrdiff_t, void*) noexcept nogil
        void (*dot)(const Rows*, ptrdiff_t, const uint8_t*, void*) noexcept nogil
        void (*score)(const Rows*, ptrdiff_t, int, const void*, void*) noexcept nogil
        void (*score_narrow)(const Rows*, ptrdiff_t, int, const int16_t*, void*) noexcept nogil
        void (*split)(const Rows*, ptrdiff_t, void*, void*, void*) noexcept nogil
        void (*weigh)(const Rows*, ptrdiff_t, const double*, double*) noexcept nogil
        void (*add_weighted)(const Rows*, ptrdiff_t, const double*, int, double*) noexcept nogil
        void (*weigh_short)(const Rows*, ptrdiff_t, const int16_t*, int32_t*) noexcept nogil
        void (*add_short)(const Rows*, ptrdiff_t, const int16_t*, int, int32_t*) noexcept nogil

ctypedef fused field:
    int32_t
    int64_t
    double

ctypedef fused whole_field:
    int32_t
    int64_t

cdef int level() noexcept nogil
cdef double clock() noexcept nogil
cdef void* address(object array, Py_ssize_t count, Py_ssize_t itemsize) except NULL


cdef class Deadline:
    cdef double start_time, end_time, backstop_time
    cdef double next_signal_check
    cdef int64_t work
    cdef unsigned long main_thread
    cdef int cancelled
    cdef readonly bint stopped
    cdef Deadline parent
    cdef object error
    cdef bint tick(self, int64_t work) noexcept nogil
    cdef bint look(self) noexcept nogil
    cdef void take_signals(self) noexcept
    cpdef reraise(self)


cdef class Matrix:
    cdef Rows rows
    cdef readonly int kind
    cdef readonly Py_ssize_t m, n, longest
    cdef readonly bint sparse, whole
    cdef readonly object data, indptr, indices, largest
    cdef readonly object row_positive, row_negative, col_positive, col_negative
    cdef object transpose, origin, __weakref__
    cdef const RowOps* ops(self, int field_kind) noexcept nogil


cdef struct Side:
    Rows rows  # row i couples this side's variable i to the other side
    const RowOps* ops
    Py_ssize_t size
    Py_ssize_t width  # the mean number of entries in a row, plus one
    uint8_t* bits  # x, or y
    void* fields  # c + Qy, or d + Q'x
    const void* linear  # c, or d: int64 or float64


cdef class Point:
    cdef Side sides[2]
    cdef int kind  # of the fields
    cdef int64_t whole  # the value, when the fields are integers
    cdef double real  # the value, when they are floats
    cdef int64_t age  # flips since float fields were last computed afresh
    cdef int32_t* moves  # scratch, one place for each variable of the longer side
    cdef readonly object model, x, y, gradient_x, gradient_y
    cdef tuple owners
    cdef void reset(self) noexcept nogil
    cdef void flip(self, int side, Py_ssize_t i) noexcept nogil
    cdef void apply(self, int side, Py_ssize_t count) noexcept nogil
    cdef void revalue(self) noexcept nogil
    cdef Py_ssize_t respond(self, int side, bint keep_ties) noexcept nogil
    cdef void settle(self, int side, bint keep_ties, Deadline deadline) noexcept nogil
    cdef void audit(self) noexcept nogil


cdef inline int32_t focus(
    const int32_t* w, Py_ssize_t n, int32_t largest, int16_t* u
) noexcept nogil:
    """Prepare score_narrow: u = -w clamped to the largest entry. Returns what to subtract.

    max(0, w + q) - max(0, w) = max(q, u) - max(0, u), and clamping changes neither side.
    """
    cdef Py_ssize_t j
    cdef int32_t clamped, base = 0
    for j in range(n):
        clamped = min(max(-w[j], -largest), largest)
        u[j] = <int16_t>clamped
        base += max(clamped, 0)
    return base
