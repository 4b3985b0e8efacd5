"""The fast path for clean text: ASCII numbers, one separator, the same count on every line.

It gives up on anything else, and the careful readers then say what is wrong or read it anyway.
"""

from cpython.conversion cimport PyOS_string_to_double
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    LONGEST = 15  # digits of an integer that a float64 surely holds


cdef inline bint is_digit(char c) noexcept nogil:
    return c >= c"0" and c <= c"9"


cdef inline const char* skip_blanks(const char* at, char separator) noexcept nogil:
    while at[0] == c" " or (at[0] == c"\t" and separator != c"\t"):
        at += 1
    return at


cdef inline double read_float(const char* token, char** stop) except? -1:
    """A short decimal is the quotient of two exact floats, so one division rounds it correctly."""
    cdef const char* first = token + (token[0] == c"-")
    cdef const char* at = first
    cdef int64_t digits = 0, scale = 1
    while is_digit(at[0]) and at - first <= LONGEST:
        digits, at = 10 * digits + (at[0] - c"0"), at + 1
    if at[0] == c".":
        at += 1
        while is_digit(at[0]) and at - first <= LONGEST:
            digits, scale, at = 10 * digits + (at[0] - c"0"), 10 * scale, at + 1
        if not is_digit(at[0]) and at[0] | 32 != c"e" and at - first <= LONGEST + 1:
            stop[0] = <char*>at
            return <double>digits / <double>scale * (1 if first == token else -1)
    return PyOS_string_to_double(token, stop, NULL)


def scan(bytes text, Py_ssize_t start, char separator, Py_ssize_t width, Py_ssize_t names=0):
    """The numbers from `start` on, as (rows, width): int64 if all are written as integers.

    A space as `separator` means any blanks. The first `names` columns must be integers written in
    the plainest way, since "007" and "7" are different names. None if the text is not clean.
    """
    cdef const char* at = <const char*>text + start
    cdef const char* end = <const char*>text + len(text)
    cdef const char* token
    cdef const char* digits
    cdef char* stop
    cdef Py_ssize_t count = 0, column, k
    cdef Py_ssize_t room = min((text.count(b"\n") + 1) * width, len(text) // 2 + 1)
    cells = np.empty(room + 1, np.int64)
    cdef int64_t[::1] whole = cells
    cdef double[::1] real = cells.view(np.float64)
    cdef int64_t value
    cdef bint floats = False
    while at < end:
        at = skip_blanks(at, separator)
        for column in range(0 if at == end or at[0] == c"\n" or at[0] == c"\r" else width):
            if count == room:
                return None
            token, value = at, 0
            digits = at = at + (at[0] == c"-")
            while is_digit(at[0]) and at - digits <= LONGEST:
                value, at = 10 * value + (at[0] - c"0"), at + 1
            if column < names and (digits != token or (digits[0] == c"0" and at > digits + 1)):
                return None
            if at > digits and at - digits <= LONGEST and at[0] != c"." and at[0] | 32 != c"e":
                value = value if digits == token else -value
                if floats:
                    real[count] = value
                else:
                    whole[count] = value
            else:
                while is_digit(at[0]):
                    at += 1
                if column < names or (at[0] != c"." and at[0] | 32 != c"e"):
                    return None
                if at == digits and not (at[0] == c"." and is_digit(at[1])):
                    return None
                for k in range(0 if floats else count):
                    real[k] = whole[k]
                floats, real[count] = True, read_float(token, &stop)
                at = stop
                if real[count] - real[count] != 0:
                    return None
            count += 1
            token, at = at, skip_blanks(at, separator)
            if column + 1 < width and separator != c" ":
                if at[0] != separator:
                    return None
                at = skip_blanks(at + 1, separator)
            elif column + 1 < width and at == token:
                return None
        at += at[0] == c"\r"
        if at < end and at[0] != c"\n":
            return None
        at += 1
    return (cells.view(np.float64) if floats else cells)[:count].reshape(-1, width)
