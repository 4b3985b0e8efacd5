"""Annealing over flip-float moves: flip one variable, then take the other side's best response."""

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from bbqp._core cimport (
    BASELINE,
    INT32,
    Point,
    Side,
    address,
    avx2_void,
    baseline_void,
    focus,
    level,
    whole_field,
)
from bbqp.kernels.chance cimport draw, fill_exponential
from bbqp.search._walk cimport Walk, share_done, spend

import numpy as np

cdef enum:
    NOISE = 4096
    MARGIN = 4  # in temperatures: how far a gain is taken to drift between two scorings

cdef float noise[NOISE]
fill_exponential(noise, NOISE)


cdef class FlipFloat(Walk):
    """Set `hot` and `cold` before each run. `gains` holds each move's gain when last scored.

    A run scores every move at least once. With `hot` negative it makes none.
    """

    cdef public double hot, cold
    cdef readonly object gains
    cdef int side
    cdef int32_t largest
    cdef float* known
    cdef int16_t* clamped

    def __init__(self, Point point, bint side):
        self.side = side
        self.gains = np.zeros(point.sides[side].size, np.float32)
        self.known = <float*>address(self.gains, point.sides[side].size, 4)
        self.clamped = <int16_t*>self.scratch(2 * point.sides[1 - side].size)
        self.largest = point.model.matrix.largest if point.sides[0].rows.narrow else 0

    cdef void kernel(self) noexcept nogil:
        if level() == BASELINE:
            floating_baseline(self)
        else:
            floating_avx2(self)  # only `focus` is compiled here; the row operations do the rest


cdef inline bint anneal(FlipFloat walk, whole_field* w) noexcept nogil:
    """Moves this side's bits and the other's fields. True if `best_bits` beats where it ends."""
    cdef Side* own = &walk.point.sides[walk.side]
    cdef Py_ssize_t i, sweep = 0, others = walk.point.sides[1 - walk.side].size
    cdef bint narrow = whole_field is int32_t and own.rows.narrow
    cdef bint saved = False, stale = True, early = True
    cdef int64_t value = 0, best = 0, work = walk.row_work[walk.side]
    cdef float* known = walk.known
    cdef whole_field gain
    cdef int32_t base = 0
    cdef int sign
    cdef double done = 0
    cdef float temperature, kick
    while done < 1:
        temperature = <float>(walk.hot + (walk.cold - walk.hot) * done)
        if early and done > 0.25:  # forget the start, so that the run ends somewhere new
            best, saved, early = value, False, False
        for i in range(own.size):
            kick = temperature * noise[draw(&walk.state) & (NOISE - 1)]
            if known[i] + kick + MARGIN * temperature < 0 and sweep and (sweep + i) & 7:
                continue
            if spend(walk, work):
                return saved
            sign = 1 - 2 * own.bits[i]
            if narrow:
                if stale:
                    base, stale = focus(<int32_t*>w, others, walk.largest, walk.clamped), False
                own.ops.score_narrow(&own.rows, i, sign, walk.clamped, &gain)
                gain -= base
            else:
                own.ops.score(&own.rows, i, sign, w, &gain)
            gain += sign * <whole_field>(<const int64_t*>own.linear)[i]
            known[i] = <float>gain
            if known[i] + kick <= 0 or temperature < 0:
                continue
            if gain < 0 and not saved:
                memcpy(walk.best_bits[walk.side], own.bits, own.size)
                saved = True
                walk.work += own.size // 4
            own.bits[i] ^= 1
            own.ops.add(&own.rows, i, sign, w)
            known[i], stale = -known[i], True
            value += gain
            walk.work += 2 * work
            if value > best:
                best, saved = value, False
        spend(walk, 40 * own.size + 500)
        done, sweep = share_done(walk), sweep + 1
    return saved


cdef inline void floating_kernel(FlipFloat walk) noexcept nogil:
    cdef Side* other = &walk.point.sides[1 - walk.side]
    cdef bint saved
    if walk.point.kind == INT32:
        saved = anneal(walk, <int32_t*>other.fields)
    else:
        saved = anneal(walk, <int64_t*>other.fields)
    walk.point.revalue()  # the other side's bits have not moved, so this side's fields are right
    if saved:
        memcpy(walk.best_bits[1 - walk.side], other.bits, other.size)
        walk.return_to_best()
    walk.point.respond(1 - walk.side, True)


cdef baseline_void floating_baseline(FlipFloat walk) noexcept nogil:
    floating_kernel(walk)


cdef avx2_void floating_avx2(FlipFloat walk) noexcept nogil:
    floating_kernel(walk)
