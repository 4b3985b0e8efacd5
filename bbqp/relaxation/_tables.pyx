"""Carry out a plan of `_buckets` on tables of integers.

A table has an entry for each choice of its variables, whose bits make up the index.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from bbqp._core cimport AVX2, Deadline, avx2_void, baseline_void, level
from bbqp.kernels.compiler cimport trailing_zeros

import numpy as np


cdef enum:
    NONE = -1
    BLOCK = 256  # entries that share all but the lowest byte of their index

cdef uint8_t PACKED[BLOCK][BLOCK]  # [mask][k]: the bits of k that the mask has, moved together


cdef void fill_packed() noexcept nogil:
    cdef int mask, k
    for mask in range(1, BLOCK):
        for k in range(BLOCK):
            PACKED[mask][k] = PACKED[mask >> 1][k >> 1] << (mask & 1) | (mask & k & 1)


fill_packed()


cdef inline Py_ssize_t packed(uint32_t index, uint32_t mask) noexcept nogil:
    cdef Py_ssize_t result = 0
    cdef int shift = 0
    while mask:
        result |= <Py_ssize_t>PACKED[mask & 255][index & 255] << shift
        shift += trailing_zeros(PACKED[mask & 255][255] + 1)
        mask, index = mask >> 8, index >> 8
    return result


cdef inline void add_block(int64_t* block, Py_ssize_t count, const int64_t* term, uint32_t start,
                           uint32_t mask) noexcept nogil:
    """Add a term to the entries of a table from `start` on."""
    cdef const uint8_t* places = PACKED[mask & 255]
    cdef Py_ssize_t k
    term += packed(start, mask)
    if mask & (count - 1) == count - 1:
        for k in range(count):
            block[k] += term[k]
    else:
        for k in range(count):
            block[k] += term[places[k]]


cdef struct Bucket:
    int width                 # of its message
    int64_t linear
    const int64_t* terms      # its edges, then its messages
    Py_ssize_t edges, count
    const uint32_t* masks     # of all terms
    const int64_t* weights    # of all edges
    int64_t** tables          # of all terms that are messages
    int64_t* message
    uint64_t* choices         # a bit for each entry of the message: the variable's best value


cdef inline void maximize_kernel(const Bucket* b, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    """Entries [begin, end) of the bucket's table, which is never stored, become the message's."""
    cdef int64_t low[BLOCK]
    cdef int64_t block[BLOCK]
    cdef Py_ssize_t count = min(end - begin, <Py_ssize_t>BLOCK), start = begin, t, k, word
    cdef int64_t high, weight, off, on
    cdef int64_t* message
    cdef uint64_t choices
    cdef uint32_t mask
    for k in range(count):
        low[k] = 0
    for t in range(b.edges):
        mask, weight = b.masks[b.terms[t]], b.weights[b.terms[t]]
        for k in range(count if mask < BLOCK else 0):
            low[k] += weight if k & mask == mask else 0
    while start < end:
        high = b.linear
        for t in range(b.edges):
            high += b.weights[b.terms[t]] if start & b.masks[b.terms[t]] else 0
        memcpy(block, low, count * sizeof(int64_t))
        for t in range(b.edges, b.count):
            add_block(block, count, b.tables[b.terms[t]], start, b.masks[b.terms[t]])
        for word in range((count + 127) // 128):
            choices, message = 0, b.message + start // 2 + 64 * word
            for k in range(min(count // 2, 64)):
                off, on = block[128 * word + 2 * k], block[128 * word + 2 * k + 1] + high
                message[k] = on if on > off else off
                choices |= <uint64_t>(on > off) << k
            b.choices[start // 128 + word] = choices
        start += count


cdef baseline_void maximize_baseline(const Bucket* b, Py_ssize_t begin,
                                     Py_ssize_t end) noexcept nogil:
    maximize_kernel(b, begin, end)


cdef avx2_void maximize_avx2(const Bucket* b, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    maximize_kernel(b, begin, end)


def maximize(plan, const int64_t[::1] weights, const int64_t[::1] linear, Deadline deadline):
    """An optimal bit for each variable, by the plan. None at the deadline."""
    cdef const int64_t[::1] variables = plan.variables, starts = plan.starts, scopes = plan.scopes
    cdef const int64_t[::1] terms = plan.terms, firsts = plan.firsts
    cdef const uint32_t[::1] masks = plan.masks
    cdef const int64_t[::1] words = np.r_[0, np.cumsum(np.maximum(1 << plan.widths >> 6, 1))]
    cdef uint64_t[::1] choices = np.empty(words[variables.shape[0]], np.uint64)
    cdef Py_ssize_t[::1] tables = np.zeros(masks.shape[0], np.intp)
    cdef uint8_t[::1] bits = np.zeros(linear.shape[0], np.uint8)
    cdef Py_ssize_t edges = weights.shape[0], c, k, begin, step, index
    cdef bint room = True, stopped = False
    cdef Bucket b
    b.masks, b.weights, b.tables = &masks[0], &weights[0], <int64_t**>&tables[0]
    with nogil:
        for c in range(variables.shape[0]):
            b.width, b.linear = starts[edges + c + 1] - starts[edges + c], linear[variables[c]]
            b.terms, b.count, b.edges = &terms[0] + firsts[c], firsts[c + 1] - firsts[c], 0
            while b.edges < b.count and b.terms[b.edges] < edges:
                b.edges += 1
            b.message = b.tables[edges + c] = <int64_t*>PyMem_RawMalloc(<size_t>8 << b.width)
            b.choices, room = &choices[words[c]], b.message != NULL
            begin, step = 0, 2 << min(b.width, 14)
            while room and not stopped and begin < <Py_ssize_t>2 << b.width:
                if level() >= AVX2:
                    maximize_avx2(&b, begin, begin + step)
                else:
                    maximize_baseline(&b, begin, begin + step)
                begin, stopped = begin + step, deadline.tick(step * (1 + b.count - b.edges))
            if stopped or not room:
                break
            for k in range(b.edges, b.count):
                PyMem_RawFree(b.tables[b.terms[k]])
                b.tables[b.terms[k]] = NULL
        else:
            for c in reversed(range(variables.shape[0])):
                index = 0
                for k in reversed(range(starts[edges + c], starts[edges + c + 1])):
                    index = 2 * index + bits[scopes[k]]
                bits[variables[c]] = choices[words[c] + index // 64] >> (index % 64) & 1
        for k in range(edges, tables.shape[0]):
            PyMem_RawFree(b.tables[k])
    deadline.reraise()
    if not room:
        raise MemoryError
    return None if stopped else np.asarray(bits)
