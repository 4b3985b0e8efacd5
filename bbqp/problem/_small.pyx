"""A small problem as one block of float64, read and checked in a few microseconds.

Unusual input is declined, and left to `validation`, `storage` and `forms`, which report errors and
handle the numbers that float64 cannot.
"""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, fabs, ldexp
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memset, strchr

from bbqp._core cimport AVX2, address, avx2_void, level
from bbqp.kernels.compiler cimport trailing_zeros

import numpy as np


cdef enum:
    # Spins are slow to convert in NumPy, so they are read beyond LANE_ENTRIES, up to 724 x 724.
    SPIN_ENTRIES = 524288
    # The largest aspect ratio at those sizes; beyond it the general search does better.
    WIDEST_SPINS = 2

DOMINANT = 2**10  # a spin coupling is a penalty if it is this many times all smaller ones together
SMALLEST_MASS = 2.0**-900  # below it, a float's rounding error may underflow

cdef double dominant = DOMINANT, smallest_mass = SMALLEST_MASS
# The largest absolute sum of integers in each of Q, c and d. Converting spins multiplies it by at
# most 8, and halves need one more bit.
cdef double MOST_WHOLE_MASS = ldexp(1, 48)
cdef double MOST_MASS = ldexp(1, 900)
cdef object ndarray = np.ndarray

ctypedef fused entry:
    signed char
    unsigned char
    short
    unsigned short
    int
    unsigned int
    long
    unsigned long
    long long
    unsigned long long
    float
    double


cdef class Array:
    """An ndarray's memory, held open."""

    def __dealloc__(self):
        PyBuffer_Release(&self.view)

    cdef Source part(self, Py_ssize_t k, int dimensions) noexcept nogil:
        """The matrix or vector in the last `dimensions` axes; the k-th, if there is one more."""
        cdef int last = self.view.ndim - 1
        cdef Source source = Source(<const char*>self.view.buf, 0, 0, self.code)
        if source.data != NULL:
            source.data += k * self.view.strides[0] if last == dimensions else 0
            source.row_step = self.view.strides[last - 1] if dimensions == 2 else 0
            source.col_step = self.view.strides[last]
        return source


cdef Array ZEROS = Array.__new__(Array)


cdef Array open_array(object array):
    """None unless it is a plain ndarray of aligned, native numbers. None stands for zeros."""
    if array is None:
        return ZEROS
    if type(array) is not ndarray:
        return None
    cdef Array opened = Array.__new__(Array)
    try:
        PyObject_GetBuffer(array, &opened.view, PyBUF_RECORDS_RO)
    except ValueError:  # dates
        return None
    opened.code = opened.view.format[0]
    return None if opened.view.format[1] or not strchr("?bBhHiIlLqQfd", opened.code) else opened


cdef bint fits(Py_ssize_t m, Py_ssize_t n, bint spins) noexcept nogil:
    cdef bint square_spins = spins and max(m, n) <= WIDEST_SPINS * min(m, n)
    return m > 0 and 0 < n <= (SPIN_ENTRIES if square_spins else LANE_ENTRIES) // m


cdef int open_terms(Terms* terms, Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    """-1 if there is no memory. The caller frees `cells`."""
    terms.m, terms.n = m, n
    terms.cells = <double*>malloc(((m + 1) * (n + 1) + m + n + 2) * sizeof(double))
    return -1 if terms.cells == NULL else 0


cdef int open_answer(Answer* answer, Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    """-1 if there is no memory."""
    answer.fields = <double*>malloc(2 * (n + 1) * sizeof(double) + 2 * m + n)
    if answer.fields == NULL:
        return -1
    answer.weights = answer.fields + n + 1
    answer.x = <uint8_t*>(answer.weights + n + 1)
    answer.y, answer.trial, answer.value = answer.x + m, answer.x + m + n, -INFINITY
    return 0


cdef void close_answer(Answer* answer) noexcept nogil:
    free(answer.fields)


cdef double slack(const Terms* terms, double mass) noexcept nogil:
    """As `Model.slack`: the largest rounding error of a sum whose absolute terms total `mass`."""
    return 0 if terms.whole else (terms.m + terms.n + 8) * mass / 4503599627370496.0


cdef inline void widen(
    const entry* first, Py_ssize_t step, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    if step == sizeof(entry):  # so that it vectorises
        for j in range(count):
            out[j] = <double>first[j]
        return
    for j in range(count):
        out[j] = <double>(<const entry*>(<const char*>first + j * step))[0]


cdef void read_row(Source source, Py_ssize_t i, Py_ssize_t count, double* out) noexcept nogil:
    cdef const char* row = source.data + i * source.row_step
    cdef Py_ssize_t j, step = source.col_step
    if source.code == b"d":
        widen(<const double*>row, step, count, out)
    elif source.code == b"l":
        widen(<const long*>row, step, count, out)
    elif source.code == b"f":
        widen(<const float*>row, step, count, out)
    elif source.code == b"b":
        widen(<const signed char*>row, step, count, out)
    elif source.code == b"h":
        widen(<const short*>row, step, count, out)
    elif source.code == b"i":
        widen(<const int*>row, step, count, out)
    elif source.code == b"q":
        widen(<const long long*>row, step, count, out)
    elif source.code == b"B":
        widen(<const unsigned char*>row, step, count, out)
    elif source.code == b"H":
        widen(<const unsigned short*>row, step, count, out)
    elif source.code == b"I":
        widen(<const unsigned int*>row, step, count, out)
    elif source.code == b"L":
        widen(<const unsigned long*>row, step, count, out)
    elif source.code == b"Q":
        widen(<const unsigned long long*>row, step, count, out)
    else:
        for j in range(count):
            out[j] = row[j * step] != 0


cdef bint read_bits(Source source, Py_ssize_t count, uint8_t* bits) noexcept nogil:
    """Copy a vector, unless it holds anything but 0 and 1."""
    cdef Py_ssize_t j, done = 0
    cdef double chunk[64]
    cdef bint binary = True
    source.row_step = source.col_step
    while done < count:
        read_row(source, done, min(count - done, 64), chunk)
        for j in range(min(count - done, 64)):
            bits[done + j] = chunk[j] == 1
            binary &= (chunk[j] == 0) | (chunk[j] == 1)
        done += 64
    return binary


cdef struct Census:
    double mass, largest
    bint whole


cdef bint read_part(
    Source source, Py_ssize_t rows, Py_ssize_t count, double sign, double* out, Census* total
) noexcept nogil:
    """Copy rows to `out`, count + 1 apart. Returns whether float64 can compute with them."""
    cdef Py_ssize_t i, j
    cdef double size, mass = 0, largest = total.largest
    cdef double shift = 4503599627370496.0  # 2^52: adding it rounds to an integer
    cdef bint whole = True
    if source.data == NULL:
        memset(out, 0, rows * (count + 1) * sizeof(double))
        return True
    for i in range(rows):
        read_row(source, i, count, out)
        for j in range(count):
            out[j] = 0 + sign * out[j]
        largest = max(largest, reduce_row(LARGEST, out, count))
        for j in range(count):
            if not whole:
                break
            size = min(fabs(out[j]), shift)
            whole = (size + shift) - shift == size
        mass += reduce_row(MASS, out, count)
        out += count + 1
    total.mass, total.largest, total.whole = total.mass + mass, largest, total.whole and whole
    return mass < (MOST_WHOLE_MASS if whole else MOST_MASS)  # not if any is NaN


cdef bint may_hold_penalties(const Terms* terms, double floor, double* signs) noexcept nogil:
    """Might a spin problem have penalties? If it does, they include all terms from `floor` up.

    It has none if no term is smaller, or if no state satisfies all the large terms. One pass finds
    such a conflict in ordinary data. True means "maybe".
    """
    cdef Py_ssize_t i, j, n = terms.n
    cdef const double* row
    cdef double own
    cdef bint smaller = False, joined
    memset(signs, 0, (n + 1) * sizeof(double))
    for i in range(terms.m + 1):
        # The last row and column stand for one spin; taking them as two can only hide a conflict.
        row, own = terms.cells + i * (n + 1), 0
        joined = False
        for j in range(n + 1):
            smaller |= 0 < fabs(row[j]) < floor
            joined |= signs[j] != 0
            if fabs(row[j]) >= floor and signs[j] != 0:
                if own * row[j] * signs[j] < 0:
                    return False
                own = 1 if row[j] * signs[j] > 0 else -1
        # The first spin is free; a row that touches no assigned spin is skipped.
        own = own if joined else 1
        for j in range(n + 1):
            if fabs(row[j]) >= floor and own != 0:
                signs[j] = own if row[j] > 0 else -own
    return smaller


cdef void spins_to_binary(Terms* terms, double* col_sums) noexcept nogil:
    """As `conversions.spins_to_binary`, in place."""
    cdef Py_ssize_t j, n = terms.n
    cdef double* row = terms.cells
    cdef double row_sum, constant = 0
    memset(col_sums, 0, n * sizeof(double))
    for _ in range(terms.m):
        row_sum = reduce_row(SUM, row, n)
        for j in range(n):
            col_sums[j] += row[j]
            row[j] *= 4
        constant += row_sum - row[n]
        row[n] = 2 * row[n] - 2 * row_sum
        row += n + 1
    for j in range(n):
        constant -= row[j]
        row[j] = 2 * row[j] - 2 * col_sums[j]
    terms.constant = constant


cdef void measure(Terms* terms, double* col_gains) noexcept nogil:
    """Fill in `gains`, `reach` and `bound`, which is `Model.simple_bound`."""
    cdef Py_ssize_t j, n = terms.n
    cdef const double* row = terms.cells
    cdef double line, zero = 0, gains = 0, reach = 0, by_rows = 0, by_cols = 0
    memset(col_gains, 0, n * sizeof(double))
    for _ in range(terms.m):
        line = reduce_row(GAINS, row, n)
        for j in range(n):
            col_gains[j] += max(row[j], zero)
        by_rows += max(line + row[n], zero)
        by_cols += max(row[n], zero)
        line += max(row[n], zero)
        gains, reach = gains + line, max(reach, line)
        row += n + 1
    for j in range(n):
        line = max(row[j], zero)
        by_cols += max(col_gains[j] + row[j], zero)
        by_rows, gains, reach = by_rows + line, gains + line, max(reach, col_gains[j] + line)
    terms.gains, terms.reach, terms.bound = gains, reach, min(by_rows, by_cols)


cdef bint fill_terms(
    Terms* terms, Source Q, Source c, Source d, bint spins, bint negate, Answer* scratch
) noexcept nogil:
    cdef Py_ssize_t i, m = terms.m, n = terms.n
    cdef double* given = terms.cells + (m + 1) * (n + 1)
    cdef double sign = -1 if negate else 1
    cdef Census census = Census(0, 0, True)
    if not (
        read_part(Q, m, n, sign, terms.cells, &census)
        and read_part(c, 1, m, sign, given, &census)
        and read_part(d, 1, n, sign, given + m, &census)
    ):
        return False
    for i in range(m):
        terms.cells[i * (n + 1) + n] = given[i]
    given[m + n] = 0
    memcpy(terms.cells + m * (n + 1), given + m, (n + 1) * sizeof(double))
    terms.whole, terms.spins, terms.constant = census.whole, spins, 0
    if spins:
        # Penalties outweigh all the other terms together `dominant` times, so none of those others
        # reaches this floor.
        if not terms.whole and (
            census.mass < smallest_mass
            or may_hold_penalties(terms, census.largest / dominant, scratch.fields)
        ):
            return False
        spins_to_binary(terms, scratch.fields)
    measure(terms, scratch.fields)
    terms.given_gains = census.mass if spins else terms.gains
    if spins:
        terms.bound = min(terms.bound, census.mass - terms.constant)
    return not 0 < terms.gains < smallest_mass


cdef avx2_void fill_terms_avx2(
    Terms* terms, Source Q, Source c, Source d, bint spins, bint negate, Answer* scratch,
    bint* accepted
) noexcept nogil:
    accepted[0] = fill_terms(terms, Q, c, d, spins, negate, scratch)


cdef bint read_terms(
    Terms* terms, Source Q, Source c, Source d, bint spins, bint negate, Answer* scratch
) noexcept nogil:
    """Fill Terms that `open_terms` has allocated. Returns False to decline."""
    cdef bint accepted = False
    if terms.n < 32 or level() < AVX2:
        return fill_terms(terms, Q, c, d, spins, negate, scratch)
    fill_terms_avx2(terms, Q, c, d, spins, negate, scratch, &accepted)
    return accepted


cdef inline void fill_fields(const Terms* terms, const uint8_t* x, double* fields) noexcept nogil:
    """Compute d + Q'x and cx. x is scanned as a bit mask, to avoid mispredicted branches."""
    cdef Py_ssize_t first = 0, i, j, width = terms.n + 1
    cdef const double* row
    cdef uint64_t chosen
    memcpy(fields, terms.cells + terms.m * width, width * sizeof(double))
    while first < terms.m:
        chosen = 0
        for i in range(min(64, terms.m - first)):
            chosen |= <uint64_t>(x[first + i] != 0) << i
        while chosen:
            row = terms.cells + (first + trailing_zeros(chosen)) * width
            for j in range(width):
                fields[j] += row[j]
            chosen &= chosen - 1
        first += 64


cdef double try_x(const Terms* terms, Answer* answer) noexcept nogil:
    """Return the value of the trial x with its best y, and keep the pair if it is the best yet."""
    cdef Py_ssize_t j, n = terms.n
    cdef double* fields = answer.fields
    fill_fields(terms, answer.trial, fields)
    cdef double value = fields[n], zero = 0
    for j in range(n):
        value += max(fields[j], zero)
        answer.weights[j] = 1.0 if fields[j] > 0 else 0.0
    if value > answer.value:
        answer.value = value
        memcpy(answer.x, answer.trial, terms.m)
        for j in range(n):
            answer.y[j] = fields[j] > 0
    return value


cdef void respond_x(const Terms* terms, Answer* answer) noexcept nogil:
    """Let the trial x be the best response to the weights."""
    cdef Py_ssize_t i, j, k, n = terms.n, body = n - n % 4
    cdef const double* y = answer.weights
    cdef const double* row
    cdef double sums[4]
    for i in range(terms.m):
        row = terms.cells + i * (n + 1)
        sums[0], sums[1], sums[2], sums[3] = row[n], 0, 0, 0
        for j in range(0, body, 4):
            for k in range(4):
                sums[k] += row[j + k] * y[j + k]
        for j in range(body, n):
            sums[0] += row[j] * y[j]
        answer.trial[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]) > 0


cdef void alternate(const Terms* terms, Answer* answer) noexcept nogil:
    """Run the alternating algorithm from the trial x to a local optimum."""
    cdef double before = -INFINITY, value = try_x(terms, answer)
    while value > before:
        respond_x(terms, answer)
        if value == answer.value and not memcmp(answer.trial, answer.x, terms.m):
            return
        before, value = value, try_x(terms, answer)


cdef void empty_answer(const Terms* terms, Answer* answer) noexcept nogil:
    """Set x = 0, and y to its best response."""
    answer.value = -INFINITY
    memset(answer.trial, 0, terms.m)
    try_x(terms, answer)


cdef void first_answer(const Terms* terms, Answer* answer, bint warm=False) noexcept nogil:
    """A first incumbent: no worse than the corners, the average, or with `warm` the current x."""
    cdef Py_ssize_t j
    cdef int corner
    answer.value = -INFINITY
    if warm:
        memcpy(answer.trial, answer.x, terms.m)
        try_x(terms, answer)
    if terms.m * terms.n <= LANE_ENTRIES:  # Theorem 10's rounding, where its passes are cheap
        for j in range(terms.n):
            answer.weights[j] = 0.5
        respond_x(terms, answer)
        try_x(terms, answer)
    for corner in range(2):
        memset(answer.trial, corner, terms.m)
        try_x(terms, answer)


cdef tuple copy_bits(const Terms* terms, const Answer* answer):
    """x and y, as uint8 arrays."""
    x, y = np.empty(terms.m, np.uint8), np.empty(terms.n, np.uint8)
    memcpy(address(x, terms.m, 1), answer.x, terms.m)
    memcpy(address(y, terms.n, 1), answer.y, terms.n)
    return x, y


cdef class Small:
    """The Terms of a problem, which `read` makes. Immutable."""

    def __dealloc__(self):
        free(self.terms.cells)

    @property
    def shape(self):
        return self.terms.m, self.terms.n

    @property
    def whole(self):
        return self.terms.whole

    @property
    def constant(self):
        """The constant term that converting spins to binary produced."""
        return <long long>self.terms.constant if self.terms.whole else self.terms.constant

    def arrays(self):
        """A copy of Q, c and d, and of the a and b that they came from if those were spins."""
        cdef Py_ssize_t m = self.terms.m, n = self.terms.n, count = (m + 1) * (n + 1)
        copy = np.empty(count + m + n)
        memcpy(address(copy, count + m + n, 8), self.terms.cells, (count + m + n) * sizeof(double))
        cells = copy[:count].reshape(m + 1, n + 1)
        given = (copy[count : count + m], copy[count + m :]) if self.terms.spins else None
        return cells[:m, :n], cells[:m, n], cells[m, :n], given

    def value(self, x, y):
        """f(x, y) for uint8 vectors, to the last digit as the kernels compute it."""
        cdef Py_ssize_t j, n = self.terms.n
        cdef const uint8_t* rows = <const uint8_t*>address(x, self.terms.m, 1)
        cdef const uint8_t* cols = <const uint8_t*>address(y, n, 1)
        cdef double* fields = <double*>malloc((n + 1) * sizeof(double))
        if fields == NULL:
            raise MemoryError
        fill_fields(&self.terms, rows, fields)
        cdef double value = fields[n]
        for j in range(n):
            value += fields[j] if cols[j] else 0
        free(fields)
        return value


cdef bint has_length(Array vector, Py_ssize_t length):
    if vector is None or vector is ZEROS:
        return vector is ZEROS
    return vector.view.ndim == 1 and vector.view.shape[0] == length


def read(Q, c, d, bint spins=False, bint negate=False):
    """Return a Small, or None to decline. `negate` turns a minimisation into a maximisation."""
    cdef Array matrix = open_array(Q)
    if matrix is None or matrix.view.ndim != 2:
        return None
    cdef Py_ssize_t m = matrix.view.shape[0], n = matrix.view.shape[1]
    cdef Array rows = open_array(c), cols = open_array(d)
    if not (fits(m, n, spins) and has_length(rows, m) and has_length(cols, n)):
        return None
    cdef Small small = Small.__new__(Small)
    cdef Answer scratch
    if open_terms(&small.terms, m, n) or open_answer(&scratch, m, n):
        raise MemoryError
    cdef bint accepted = read_terms(
        &small.terms, matrix.part(0, 2), rows.part(0, 1), cols.part(0, 1), spins, negate, &scratch
    )
    close_answer(&scratch)
    return small if accepted else None


def has_small_shape(Py_ssize_t m, Py_ssize_t n, bint spins=False):
    return fits(m, n, spins)
