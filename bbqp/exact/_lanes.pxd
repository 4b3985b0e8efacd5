from libc.stdint cimport int16_t, int32_t, int64_t


# One level of the tree: partial sums w of `width` lanes each, and the slots still to be expanded.
cdef struct Level:
    char* sums
    int64_t* linear
    int64_t* value
    int64_t* path
    int* open
    int* ones  # how many of each slot's choices are 1; kept only under a limit on that
    int count


# What choosing the next row adds to a node: one vector and one scalar for each of its two values.
cdef struct Step:
    const char* vectors
    const int64_t* linear
    const char* ones
    Py_ssize_t width
    int lane_bytes


# A plan's `endings`, and work space for two batches of nodes.
cdef struct Endings:
    const int16_t* table
    const int32_t* biases
    Py_ssize_t columns, count
    int shift, top
    int64_t base
    int16_t* floors  # for each node, -w in the table's units
    int32_t* totals  # for each node and ending
    int64_t* rests  # for each node, the part of its value that no ending changes


cdef void expand(const Step* step, const Level* parents, const int* slots, int count,
                 Level* children, int64_t need) noexcept nogil
cdef void sift(const Step* step, const Endings* endings, Level* nodes, int64_t need) noexcept nogil
cdef void add_signs(const Step* step, const Level* nodes, int* signs) noexcept nogil
