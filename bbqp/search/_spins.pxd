from libc.stdint cimport int32_t, int64_t


cdef class SpinGraph:
    cdef readonly Py_ssize_t size
    cdef int64_t* start  # node u's edges are start[u] to start[u + 1]; each is stored twice
    cdef int32_t* ends
    cdef int64_t* weights
    cdef tuple owners
