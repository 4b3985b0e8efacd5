from libc.stdint cimport int32_t, int64_t, uint64_t

from bbqp._core cimport Deadline


cdef struct Subgraph:  # an induced subgraph as a bit matrix; side 0 is its rows
    Py_ssize_t size[2]
    Py_ssize_t words[2]  # in a set of that side's vertices
    uint64_t* lines[2]  # each vertex's neighbours, as a set of the other side
    int32_t* names[2]  # each vertex's number in the graph; NULL if that is its own
    int64_t* weights  # row by row, 0 where there is no edge; NULL if every edge weighs 1
    void* memory


cdef struct Degrees:  # of the vertices that the last `peel` of a side kept
    int32_t* vertices
    int32_t* degrees
    Py_ssize_t count, dropped
    int32_t lowest, weakest  # the least degree, and a vertex that has it


cdef class Kernel:
    cdef object graph
    cdef Deadline deadline
    cdef int side
    cdef bint weighted, balanced, dense, wide
    cdef Py_ssize_t low[2]
    cdef Py_ssize_t high[2]
    cdef const int64_t* starts[2]
    cdef const int32_t* neighbours[2]
    cdef const int64_t* weights[2]
    cdef Subgraph whole
    cdef Degrees degrees[2]
    cdef int32_t* shared
    cdef int32_t* met
    cdef int64_t* values
    cdef Py_ssize_t longest
    cdef int64_t work
    cdef list arrays
    cdef void* scratch(self, Py_ssize_t count, object dtype) except NULL
    cdef int turn(self, int side) except -1
    cdef bint spend(self, int64_t work) noexcept nogil
    cdef void peel(self, const Subgraph* subgraph, int side, uint64_t* live, const uint64_t* others,
                   Py_ssize_t need) noexcept nogil
    cdef Py_ssize_t gather(self, int32_t root, int32_t last) noexcept nogil
    cdef int cut(self, Subgraph* subgraph, const int32_t* rows, Py_ssize_t m, const int32_t* cols,
                 Py_ssize_t n) except -1 nogil
    cdef int shrink(
        self, Subgraph* subgraph, const Subgraph* source, uint64_t** live
    ) except -1 nogil


cdef void largest_first(int64_t* values, Py_ssize_t length, Py_ssize_t count) noexcept nogil
cdef int64_t best_sum(int64_t* values, Py_ssize_t length, Py_ssize_t low,
                      Py_ssize_t high) noexcept nogil


cdef inline uint64_t* line(const Subgraph* subgraph, int side, Py_ssize_t vertex) noexcept nogil:
    return subgraph.lines[side] + vertex * subgraph.words[1 - side]


cdef inline int32_t name(const Subgraph* subgraph, int side, Py_ssize_t vertex) noexcept nogil:
    return <int32_t>vertex if subgraph.names[side] == NULL else subgraph.names[side][vertex]


cdef inline bint holds(const uint64_t* bits, Py_ssize_t k) noexcept nogil:
    return (bits[k >> 6] >> (k & 63)) & 1


cdef inline void toggle(uint64_t* bits, Py_ssize_t k) noexcept nogil:
    bits[k >> 6] ^= 1ULL << (k & 63)


cdef inline void fill(uint64_t* bits, Py_ssize_t words, Py_ssize_t count) noexcept nogil:
    """Make it the set of the first `count` vertices."""
    cdef Py_ssize_t w
    for w in range(words):
        bits[w] = ~0ULL if w < count >> 6 else 0
    if count & 63:
        bits[count >> 6] = (1ULL << (count & 63)) - 1
