"""Annealing under groups. Given one side, the groups of the other are independent.

So a sweep draws a new option for every group of a side at once. Taking the option whose gradient
plus T times Gumbel noise is largest draws it with probability proportional to exp(gradient / T).
At T = 0 that is the best response. A side with sizes takes the variables whose gradient plus noise
is above a multiplier, as in `_sides`.
"""

from libc.math cimport log, pow
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint8_t

from bbqp._core cimport INT32, Point, Side, whole_field
from bbqp.kernels.chance cimport below, fill_exponential
from bbqp.search._selection cimport Quota, find_multiplier
from bbqp.search._walk cimport Walk, move_of, remember, share_done, spend


cdef enum:
    NOISE = 4096  # a power of two
    OPTION_WORK = 40  # of weighing one option, in the units of Walk

cdef double HOTTEST = 2.0**58  # so that a gradient plus noise stays within int64
cdef float gumbel[NOISE]
fill_exponential(gumbel, NOISE)
for place in range(NOISE):
    gumbel[place] = -log(gumbel[place])


cdef struct Options:  # as OneOfEach has them; a side with sizes has no groups
    const int32_t* variables
    const int32_t* starts
    Py_ssize_t groups


cdef inline Py_ssize_t list_draws(
    const Options* options, Quota* quota, const Side* side, const whole_field* gradient,
    bint blind, double heat, Py_ssize_t offset, int32_t* moves
) noexcept nogil:
    """Draw a side, without regard to its gradient if `blind`. Lists the moves for Point.apply."""
    cdef Py_ssize_t group, k, count = 0
    cdef int32_t variable, chosen, old, none = side.size
    cdef const uint8_t* bits = side.bits
    cdef int64_t score, best
    cdef int64_t weight = 256 if whole_field is int32_t else 1  # so that noise can break ties
    cdef float multiplier
    heat = NOISE if blind else heat
    if not options.groups:
        for k in range(side.size):
            multiplier = gumbel[(offset + k) & (NOISE - 1)] - gumbel[(offset - k) & (NOISE - 1)]
            quota.scores[k] = gradient[k] * (not blind) + heat * multiplier
        multiplier = find_multiplier(quota, side.size)
        for k in range(side.size):
            moves[count] = move_of(bits, k)
            count += (quota.scores[k] > multiplier) != bits[k]
    heat, weight = min(heat * weight, HOTTEST), weight * (not blind)
    for group in range(options.groups):
        best, chosen, old = INT64_MIN, none, none
        for k in range(options.starts[group], options.starts[group + 1]):
            variable = options.variables[k]
            score = <int64_t>(heat * gumbel[(offset + k) & (NOISE - 1)])
            if variable != none:
                score += weight * gradient[variable]
                old = variable if bits[variable] else old
            chosen = variable if score > best else chosen
            best = max(score, best)
        moves[count] = ~old
        count += (chosen != old) & (old != none)
        moves[count] = chosen
        count += (chosen != old) & (chosen != none)
    return count


cdef class GroupAnnealing(Walk):
    """Cools from `hot` to `cold`: from the point if `restarts` is 0, or else from random points.

    The point may have at most one 1 in a group.
    """

    cdef Options options[2]
    cdef double hot, cold
    cdef int restarts

    def __init__(self, Point point, double hot, double cold, int restarts):
        cdef const int32_t[::1] variables, starts
        self.hot, self.cold, self.restarts = hot, cold, restarts
        for s, side in enumerate(point.model.constraints):
            if not isinstance(side, tuple):  # a Range is one
                variables, starts = side.variables, side.starts
                self.options[s] = Options(&variables[0], &starts[0], len(side.sizes))

    cdef void sweep(self, int s, double heat, bint blind) noexcept nogil:
        cdef Side* own = &self.point.sides[s]
        cdef Py_ssize_t count, offset = below(&self.state, NOISE)
        if self.point.kind == INT32:
            count = list_draws(&self.options[s], &self.quotas[s], own, <const int32_t*>own.fields,
                               blind, heat, offset, self.point.moves)
        else:
            count = list_draws(&self.options[s], &self.quotas[s], own, <const int64_t*>own.fields,
                               blind, heat, offset, self.point.moves)
        self.point.apply(s, count)
        spend(self, count * self.row_work[s] + OPTION_WORK * own.size)

    cdef void kernel(self) noexcept nogil:
        cdef double done = 0, coolings, heat
        cdef int begun = 0
        while done < 1:
            coolings = done * max(self.restarts, 1)
            heat = self.hot * pow(self.cold / self.hot, coolings - <int>coolings)
            self.sweep(0, heat, self.restarts and coolings >= begun)
            self.sweep(1, heat, False)
            remember(self)
            begun, done = <int>coolings + 1, share_done(self)

    cdef void settle_within_sizes(self) noexcept nogil:
        """The alternating algorithm."""
        cdef int64_t before = INT64_MIN
        while self.point.whole > before and not self.deadline.stopped:
            before = self.point.whole
            self.sweep(0, 0, False)
            self.sweep(1, 0, False)
