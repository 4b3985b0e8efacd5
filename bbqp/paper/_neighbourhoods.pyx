"""Local search over N^{h,k} and N^alpha.

Both neighbourhoods are scanned in the same way. The scan enumerates the subsets of at most h
variables of one side, and adds their rows to the other side's gradient (its `fields`). For each
subset it then takes the best k flips of the other side, or all the improving ones.
"""

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from bbqp._core cimport INT32, INT64, Point, Side, Deadline, address, field, focus

import numpy as np


cdef class Scan:
    """A scan of one side's subsets. It makes each improving move at once, and then goes on."""

    cdef Point point
    cdef Deadline deadline
    cdef int side
    cdef Side* own
    cdef Side* other
    cdef Py_ssize_t h, k
    cdef bint floating  # whether every variable of the other side may flip
    cdef bint narrow
    cdef double tolerance
    cdef int32_t largest, base
    cdef int32_t* subset
    cdef int32_t* picks  # the other side's best flips, by falling gain
    cdef Py_ssize_t picked
    cdef void* fields  # the other side's fields with all but the subset's last row added
    cdef void* saved  # for each depth, the fields that its row overwrote
    cdef int16_t* clamped
    cdef list owners

    def __cinit__(self, Point point not None, bint side, h, k, Deadline deadline not None):
        self.point, self.deadline, self.side = point, deadline, side
        self.own, self.other = &point.sides[side], &point.sides[1 - side]
        self.h, self.k = min(h, self.own.size), min(k, self.other.size)
        self.floating = self.k == self.other.size
        self.narrow = self.floating and self.own.rows.narrow and point.kind == INT32
        self.largest = point.model.matrix.largest if self.narrow else 0
        self.tolerance = 0 if point.model.exact else 2.0**-50 * point.model.positive_mass
        self.owners = []
        cdef Py_ssize_t n = self.other.size, size = point.gradient_x.itemsize
        self.subset = <int32_t*>self.scratch(self.h, 4)
        self.picks = <int32_t*>self.scratch(self.k + 1, 4)
        self.clamped = <int16_t*>self.scratch(n, 2)
        self.fields = self.scratch(n, size)
        self.saved = self.scratch(n * self.h, size)

    cdef void* scratch(self, Py_ssize_t count, Py_ssize_t size) except NULL:
        array = np.empty(count, f"i{size}")
        self.owners.append(array)
        return address(array, count, size)

    def run(self):
        """Try every subset once, and return whether the point moved.

        The point must be one that no single flip improves.
        """
        cdef bint moved
        with nogil:
            if self.point.kind == INT32:
                moved = sweep(self, <int32_t*>self.fields)
            elif self.point.kind == INT64:
                moved = sweep(self, <int64_t*>self.fields)
            else:
                moved = sweep(self, <double*>self.fields)
            self.point.audit()
        self.deadline.reraise()
        return moved


cdef inline void push_row(Scan scan, Py_ssize_t depth, field* w) noexcept nogil:
    """Add the subset's row at `depth`, saving what it changes: subtracting would round."""
    cdef Side* own = scan.own
    cdef field* saved = <field*>scan.saved + depth * scan.other.size
    cdef Py_ssize_t k, i = scan.subset[depth]
    if own.rows.indptr == NULL:
        memcpy(saved, w, scan.other.size * sizeof(field))
    else:
        for k in range(own.rows.indptr[i], own.rows.indptr[i + 1]):
            saved[k - own.rows.indptr[i]] = w[own.rows.indices[k]]
    own.ops.add(&own.rows, i, 1 - 2 * own.bits[i], w)


cdef inline void pop_row(Scan scan, Py_ssize_t depth, field* w) noexcept nogil:
    cdef Side* own = scan.own
    cdef field* saved = <field*>scan.saved + depth * scan.other.size
    cdef Py_ssize_t k, i = scan.subset[depth]
    if own.rows.indptr == NULL:
        memcpy(w, saved, scan.other.size * sizeof(field))
    else:
        for k in range(own.rows.indptr[i], own.rows.indptr[i + 1]):
            w[own.rows.indices[k]] = saved[k - own.rows.indptr[i]]


cdef inline field gain_of(const Side* side, const field* w, Py_ssize_t j) noexcept nogil:
    return (1 - 2 * side.bits[j]) * w[j]


cdef inline void pick(Scan scan, const field* w, Py_ssize_t j) noexcept nogil:
    """Keep j among the k best flips of the other side."""
    cdef field gain = gain_of(scan.other, w, j)
    cdef Py_ssize_t place
    if gain <= 0:
        return
    for place in range(scan.picked):
        if scan.picks[place] == j:
            return
    place = scan.picked
    while place > 0 and gain_of(scan.other, w, scan.picks[place - 1]) < gain:
        scan.picks[place] = scan.picks[place - 1]
        place -= 1
    scan.picks[place] = <int32_t>j
    scan.picked = min(scan.picked + 1, scan.k)


cdef inline void pick_best(Scan scan, Py_ssize_t depth, const field* w) noexcept nogil:
    """In a sparse matrix only the subset's neighbours can have gained."""
    cdef const int64_t* indptr = scan.own.rows.indptr
    cdef Py_ssize_t j, member
    scan.picked = 0
    if indptr == NULL:
        for j in range(scan.other.size):
            pick(scan, w, j)
        return
    for member in range(depth + 1):
        for j in range(indptr[scan.subset[member]], indptr[scan.subset[member] + 1]):
            pick(scan, w, scan.own.rows.indices[j])


cdef inline void prepare(Scan scan, const field* w) noexcept nogil:
    if field is int32_t:
        if scan.narrow:
            scan.base = focus(w, scan.other.size, scan.largest, scan.clamped)


cdef inline field float_gain(Scan scan, Py_ssize_t i, const field* w) noexcept nogil:
    """The change in c . x + sum of max(0, w) when variable i flips."""
    cdef Side* own = scan.own
    cdef int sign = 1 - 2 * own.bits[i]
    cdef field rise
    if scan.narrow:
        own.ops.score_narrow(&own.rows, i, sign, scan.clamped, &rise)
        rise -= scan.base
    else:
        own.ops.score(&own.rows, i, sign, w, &rise)
    if field is double:
        return rise + sign * (<const double*>own.linear)[i]
    else:
        return rise + sign * <field>(<const int64_t*>own.linear)[i]


cdef Py_ssize_t extend(
    Scan scan, Py_ssize_t depth, Py_ssize_t first, int64_t integer, double real, field* w
) noexcept nogil:
    """Try each next member from `first` on. Returns the size of an improving subset, or 0.

    The gain so far is in `integer` or in `real`, according to the type of the fields. It has a
    wider type than they do, because the sum may overflow an int32.
    """
    cdef Py_ssize_t i, k, found
    cdef int64_t next_integer = 0, total_integer
    cdef double next_real = 0, total_real
    cdef field gain
    cdef bint descend = depth + 1 < scan.h or not scan.floating
    for i in range(first, scan.own.size):
        if scan.deadline.tick(scan.own.width + 32):
            return 0
        scan.subset[depth] = <int32_t>i
        if scan.floating:
            gain = float_gain(scan, i, w)
        else:
            gain = gain_of(scan.own, <const field*>scan.own.fields, i)
        if field is double:
            next_real = real + gain
        else:
            next_integer = integer + gain
        total_integer, total_real = next_integer, next_real
        if descend:
            push_row(scan, depth, w)
        if not scan.floating:
            pick_best(scan, depth, w)
            for k in range(scan.picked):
                if field is double:
                    total_real += gain_of(scan.other, w, scan.picks[k])
                else:
                    total_integer += gain_of(scan.other, w, scan.picks[k])
        found = depth + 1 if total_integer > 0 or total_real > scan.tolerance else 0
        if not found and depth + 1 < scan.h:
            prepare(scan, w)
            found = extend(scan, depth + 1, i + 1, next_integer, next_real, w)
        if descend:
            pop_row(scan, depth, w)
        if found:
            return found
        if depth + 1 < scan.h:
            prepare(scan, w)
    return 0


cdef inline void make_move(Scan scan, Py_ssize_t size, field* w) noexcept nogil:
    """Flip the subset, then every variable of the other side that has come to gain by it.

    That leaves the other side optimal, as `extend` assumes. Flips beyond the best k are improving
    single flips, which lie in every neighbourhood.
    """
    cdef const int64_t* indptr = scan.own.rows.indptr
    cdef const field* fields = <const field*>scan.other.fields
    cdef Py_ssize_t member, k, j
    for member in range(size):
        scan.point.flip(scan.side, scan.subset[member])
    if indptr == NULL:
        scan.point.respond(1 - scan.side, True)
        memcpy(w, fields, scan.other.size * sizeof(field))
        return
    for member in range(size):
        for k in range(indptr[scan.subset[member]], indptr[scan.subset[member] + 1]):
            j = scan.own.rows.indices[k]
            if gain_of(scan.other, fields, j) > 0:
                scan.point.flip(1 - scan.side, j)
            w[j] = fields[j]


cdef bint sweep(Scan scan, field* w) noexcept nogil:
    cdef Py_ssize_t size, first = 0
    cdef bint moved = False
    memcpy(w, scan.other.fields, scan.other.size * sizeof(field))
    while scan.h:
        prepare(scan, w)
        size = extend(scan, 0, first, 0, 0, w)
        if size == 0:
            break
        make_move(scan, size, w)
        moved, first = True, scan.subset[0] + 1
    return moved
