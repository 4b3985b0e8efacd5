"""Walks that update a whole side at a time: given the other side, its variables are independent.

Under size constraints they are independent given a Lagrange multiplier, which every sweep
recomputes.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from bbqp._core cimport (
    AVX2,
    BASELINE,
    INT32,
    Point,
    address,
    avx2_void,
    avx512_void,
    baseline_void,
    level,
    whole_field,
)
from bbqp.kernels.chance cimport below, fill_exponential, uniform
from bbqp.kernels.compiler cimport trailing_zeros
from bbqp.search._selection cimport find_multiplier
from bbqp.search._walk cimport Walk, move_of, remember, share_done, spend


cdef enum:
    CHUNK = 256  # variables that take their noise from one place in the table
    NOISE = 4096

cdef float noise[NOISE + CHUNK]
fill_exponential(noise, NOISE + CHUNK)


cdef class Sweeps(Walk):
    cdef bint drifting
    cdef double first[2]  # each side's temperature, or spring, at the start
    cdef double last[2]  # and at the end
    cdef double lean_first, lean_last
    cdef float pull[2]
    cdef float* reaction[2]
    cdef float* position[2]
    cdef float* speed[2]

    cdef void kernel(self) noexcept nogil:
        if level() == BASELINE:
            sweeps_baseline(self)
        elif level() == AVX2:
            sweeps_avx2(self)
        else:
            sweeps_avx512(self)


cdef class Annealing(Sweeps):
    """Metropolis steps, from `hot` to `cold`."""

    def __init__(self, Point point, double hot, double cold):
        for s in range(2):
            self.first[s], self.last[s] = hot, cold
            self.reaction[s] = <float*>self.scratch(4 * point.sides[s].size)


cdef class TapAnnealing(Annealing):
    """Anneals one side, and follows each sweep with the other side's best response.

    That response biases variable i towards its current value by about reaction[i] (the Onsager
    term). `lean` times this is subtracted, so that the gains approximate those of flip-float moves.
    """

    def __init__(self, Point point, bint side, hot, cold, reaction, lean_first, lean_last):
        Annealing.__init__(self, point, hot, cold)
        self.first[1 - side] = self.last[1 - side] = 0
        cdef Py_ssize_t size = point.sides[side].size
        memcpy(self.reaction[side], address(reaction, size, 4), 4 * size)
        self.lean_first, self.lean_last = lean_first, lean_last


cdef class Bifurcation(Sweeps):
    """Discrete simulated bifurcation (Goto and others, 2021).

    Each variable is the sign of a particle between two walls, pushed by its gradient and held by
    a spring that weakens over time.
    """

    def __init__(self, Point point, double pull_x, double pull_y):
        self.drifting = True
        self.pull[0], self.pull[1] = pull_x, pull_y
        for s in range(2):
            self.first[s], self.last[s] = 0.9, 0.1
            self.position[s] = <float*>self.scratch(4 * point.sides[s].size)
            self.speed[s] = <float*>self.scratch(4 * point.sides[s].size)


cdef inline Py_ssize_t list_marked(
    uint8_t* marks, Py_ssize_t size, const uint8_t* bits, Py_ssize_t start, int32_t* moves
) noexcept nogil:
    """Turn a chunk's marks into moves, 64 at a time: few are set."""
    cdef Py_ssize_t i, k, group, count = 0
    cdef uint64_t mask, word
    for i in range(size, (size + 63) & ~63):
        marks[i] = 0
    for group in range((size + 63) // 64):
        mask = 0
        for k in range(8):
            memcpy(&word, marks + 64 * group + 8 * k, 8)
            mask |= ((word * 0x0102040810204080ULL) >> 56) << (8 * k)
        while mask:
            moves[count] = move_of(bits, start + 64 * group + trailing_zeros(mask))
            count += 1
            mask &= mask - 1
    return count


cdef inline void resample(
    const whole_field* fields, const uint8_t* bits, const float* reaction, const float* kick,
    float temperature, float lean, Py_ssize_t size, uint8_t* marks
) noexcept nogil:
    cdef Py_ssize_t i
    cdef whole_field sign
    for i in range(size):
        sign = -<whole_field>bits[i]
        marks[i] = <float>((fields[i] ^ sign) - sign) + temperature * kick[i] > -lean * reaction[i]


cdef inline void drift(
    const whole_field* fields, const uint8_t* bits, float* position, float* speed,
    float spring, float pull, Py_ssize_t size, uint8_t* marks
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float p, v, one = 1, zero = 0, step = 1.1
    for i in range(size):
        v = speed[i] + step * (pull * <float>fields[i] - spring * position[i])
        p = position[i] + step * v
        speed[i] = zero if (p > one) | (p < -one) else v
        position[i] = min(max(p, -one), one)
        marks[i] = (p > zero) != bits[i]


cdef inline Py_ssize_t choose_flips(
    Sweeps walk, int s, double done, const whole_field* fields
) noexcept nogil:
    cdef const uint8_t* bits = walk.point.sides[s].bits
    cdef float strength = <float>(walk.first[s] + (walk.last[s] - walk.first[s]) * done)
    cdef float lean = <float>(walk.lean_first + (walk.lean_last - walk.lean_first) * done)
    cdef uint8_t marks[CHUNK]
    cdef Py_ssize_t size, at = 0, count = 0
    while at < walk.point.sides[s].size:
        size = min(<Py_ssize_t>CHUNK, walk.point.sides[s].size - at)
        if walk.drifting:
            drift(
                fields + at, bits + at, walk.position[s] + at, walk.speed[s] + at,
                strength, walk.pull[s], size, marks,
            )
        else:
            resample(
                fields + at, bits + at, walk.reaction[s] + at,
                &noise[0] + below(&walk.state, NOISE), strength, lean, size, marks,
            )
        count += list_marked(marks, size, bits, at, walk.point.moves + count)
        at += CHUNK
    return count


cdef inline void perturb(
    const whole_field* fields, const uint8_t* bits, const float* reaction, const float* kick,
    float temperature, float lean, Py_ssize_t size, float* scores
) noexcept nogil:
    """The gradient, with the push toward a flip that `resample` gives."""
    cdef Py_ssize_t i
    for i in range(size):
        scores[i] = <float>fields[i] + (1 - 2 * bits[i]) * (
            temperature * kick[i] + lean * reaction[i]
        )


cdef inline Py_ssize_t choose_within_sizes(
    Sweeps walk, int s, double done, const whole_field* fields
) noexcept nogil:
    cdef const uint8_t* bits = walk.point.sides[s].bits
    cdef float strength = <float>(walk.first[s] + (walk.last[s] - walk.first[s]) * done)
    cdef float lean = <float>(walk.lean_first + (walk.lean_last - walk.lean_first) * done)
    cdef float* scores = walk.quotas[s].scores
    cdef uint8_t marks[CHUNK]
    cdef Py_ssize_t i, chunk, at, size, count = 0, length = walk.point.sides[s].size
    for chunk in range((length + CHUNK - 1) // CHUNK):
        at = chunk * CHUNK
        perturb(
            fields + at, bits + at, walk.reaction[s] + at, &noise[0] + below(&walk.state, NOISE),
            strength, lean, min(<Py_ssize_t>CHUNK, length - at), scores + at,
        )
    cdef float multiplier = find_multiplier(&walk.quotas[s], length)
    for chunk in range((length + CHUNK - 1) // CHUNK):
        at = chunk * CHUNK
        size = min(<Py_ssize_t>CHUNK, length - at)
        for i in range(size):
            marks[i] = (scores[at + i] > multiplier) != bits[at + i]
        count += list_marked(marks, size, bits, at, walk.point.moves + count)
    walk.work += 12 * length
    return count


cdef inline Py_ssize_t choose(
    Sweeps walk, int s, double done, const whole_field* fields
) noexcept nogil:
    if walk.sized and not walk.drifting:
        return choose_within_sizes(walk, s, done, fields)
    return choose_flips(walk, s, done, fields)


cdef inline void sweeps_kernel(Sweeps walk) noexcept nogil:
    cdef Py_ssize_t i, count
    cdef int s
    cdef double done = 0
    for s in range(2 if walk.drifting else 0):
        for i in range(walk.point.sides[s].size):
            walk.position[s][i] = (walk.point.sides[s].bits[i] - 0.5) * uniform(&walk.state)
            walk.speed[s][i] = 0.2 * (uniform(&walk.state) - 0.5)
    while done < 1:
        for s in range(2):
            if walk.point.kind == INT32:
                count = choose(walk, s, done, <const int32_t*>walk.point.sides[s].fields)
            else:
                count = choose(walk, s, done, <const int64_t*>walk.point.sides[s].fields)
            walk.point.apply(s, count)
            if spend(walk, count * walk.row_work[s] + 8 * walk.point.sides[s].size + 1000):
                return
        if done > 0.3:
            remember(walk)
        done = share_done(walk)


cdef baseline_void sweeps_baseline(Sweeps walk) noexcept nogil:
    sweeps_kernel(walk)


cdef avx2_void sweeps_avx2(Sweeps walk) noexcept nogil:
    sweeps_kernel(walk)


cdef avx512_void sweeps_avx512(Sweeps walk) noexcept nogil:
    sweeps_kernel(walk)
