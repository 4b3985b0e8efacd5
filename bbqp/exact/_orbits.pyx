"""The orbits of a group of signed permutations on the choices of a few spins."""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from bbqp._core cimport Deadline

import numpy as np


def representatives(const uint32_t[:, :, ::1] tables, int count, Py_ssize_t most,
                    Deadline deadline):
    """The least choice in each orbit. None if there are over `most`, or the deadline ends.

    A choice has `count` bits, 31 at most. Its image under generator g is the exclusive or of
    ``tables[g, k, its byte k]`` over its four bytes.
    """
    cdef uint8_t[::1] seen = np.zeros((1 << count) // 8 + 1, np.uint8)
    cdef uint32_t[::1] stack = np.empty(<Py_ssize_t>1 << count, np.uint32)
    cdef int64_t[::1] least = np.empty(most + 1, np.int64)
    cdef Py_ssize_t found = 0, top = 0, g
    cdef uint32_t first, choice, image
    with nogil:
        for first in range(<uint32_t>1 << count):
            if seen[first >> 3] >> (first & 7) & 1:
                continue
            seen[first >> 3] |= 1 << (first & 7)
            least[found], stack[0], found, top = first, first, found + 1, 1
            while top and not deadline.tick(4 * tables.shape[0]):
                top -= 1
                choice = stack[top]
                for g in range(tables.shape[0]):
                    image = (tables[g, 0, choice & 255] ^ tables[g, 1, choice >> 8 & 255]
                             ^ tables[g, 2, choice >> 16 & 255] ^ tables[g, 3, choice >> 24])
                    if not seen[image >> 3] >> (image & 7) & 1:
                        seen[image >> 3] |= 1 << (image & 7)
                        stack[top] = image
                        top += 1
            if top or found > most:
                break
    deadline.reraise()
    return None if top or found > most else np.array(least[:found])
