from libc.stdint cimport int8_t, int16_t, int32_t, int64_t

from bbqp._core cimport FLOAT32, INT8, INT16, INT32, INT64, Matrix


ctypedef fused number:
    int64_t
    double


cdef inline Py_ssize_t row_start(Matrix Q, Py_ssize_t i) noexcept nogil:
    """Row i holds the entries from row_start(i) up to row_start(i + 1), dense or sparse."""
    return Q.rows.indptr[i] if Q.sparse else i * Q.n


cdef inline Py_ssize_t column(Matrix Q, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    return Q.rows.indices[k] if Q.sparse else k - i * Q.n


cdef inline number entry(Matrix Q, Py_ssize_t k, number zero) noexcept nogil:
    """Stored entry k, in the type of `zero`."""
    cdef const void* data = Q.rows.data
    if Q.kind == INT8:
        return <number>(<const int8_t*>data)[k]
    if Q.kind == INT16:
        return <number>(<const int16_t*>data)[k]
    if Q.kind == INT32:
        return <number>(<const int32_t*>data)[k]
    if Q.kind == INT64:
        return <number>(<const int64_t*>data)[k]
    if Q.kind == FLOAT32:
        return <number>(<const float*>data)[k]
    return <number>(<const double*>data)[k]
