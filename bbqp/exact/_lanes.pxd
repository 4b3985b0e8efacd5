from libc.stdint cimport int64_t


# One level of the tree: partial sums w of `width` lanes each, and the slots still to be expanded.
cdef struct Level:
    char* sums
    int64_t* linear
    int64_t* value
    int64_t* path
    int* open
    int* ones  # how many of each slot's choices are 1; kept only under a limit on that
    int count


# What choosing the next rows adds to a node: one vector and one scalar for each choice.
cdef struct Step:
    const char* vectors
    const int64_t* linear
    const char* ones
    Py_ssize_t width
    int lane_bytes
    int choices


cdef void expand(const Step* step, const Level* parents, const int* slots, int count,
                 Level* children, int64_t need) noexcept nogil
cdef void complete(const Step* step, const Level* parents, const int* slots, int count,
                   int64_t* values) noexcept nogil
cdef void add_signs(const Step* step, const Level* nodes, int* signs) noexcept nogil
