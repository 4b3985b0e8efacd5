from libc.stdint cimport int64_t


cdef class List:
    cdef int64_t* items
    cdef Py_ssize_t size, room
    cdef bint failed
    cdef bint reserve(self, Py_ssize_t more) noexcept nogil
    cdef void add(self, int64_t item) noexcept nogil
    cdef void push(self, int64_t item) noexcept nogil
    cdef int64_t pop(self) noexcept nogil
    cdef array(self)
