"""Tabu search: always make the best single flip that has not been made in the last few steps."""

from libc.stdint cimport INT32_MIN, INT64_MIN, int32_t, int64_t, uint32_t

from bbqp._core cimport (
    AVX2,
    BASELINE,
    INT32,
    Point,
    Side,
    avx2_void,
    avx512_void,
    baseline_void,
    level,
    whole_field,
)
from bbqp.kernels.chance cimport below
from bbqp.search._walk cimport Walk, remember, spend

cdef enum:
    BLOCK = 128  # variables that share one entry in the table of maxima
    RING = 1024  # longer than any tenure


cdef class Tabu(Walk):
    """A flipped variable is tabu for between `shortest` and `longest` steps."""

    cdef Py_ssize_t shortest, longest
    cdef Py_ssize_t blocks[2]
    cdef void* signs[2]  # 0 or -1: the gain is the field, or its negative
    cdef void* caps[2]  # the type's minimum for a tabu variable, else its maximum
    cdef void* maxima  # of each block's capped gains: x's blocks, then y's

    def __init__(self, Point point, double shortest, double longest):
        self.longest = <Py_ssize_t>min(max(longest, 1), RING // 2)
        self.shortest = <Py_ssize_t>min(max(shortest, 1), self.longest)
        for s in range(2):
            self.blocks[s] = (point.sides[s].size + BLOCK - 1) // BLOCK
            self.signs[s] = self.scratch(8 * point.sides[s].size)
            self.caps[s] = self.scratch(8 * point.sides[s].size)
        self.maxima = self.scratch(8 * (self.blocks[0] + self.blocks[1]))

    cdef void kernel(self) noexcept nogil:
        if level() == BASELINE:
            tabu_baseline(self)
        elif level() == AVX2:
            tabu_avx2(self)
        else:
            tabu_avx512(self)


cdef inline whole_field block_maximum(
    const whole_field* fields, const whole_field* signs, const whole_field* caps, Py_ssize_t size,
    whole_field best
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        best = max(best, min((fields[i] ^ signs[i]) - signs[i], caps[i]))
    return best


cdef inline void rescan(
    Tabu walk, int s, Py_ssize_t first, Py_ssize_t stop, whole_field barred
) noexcept nogil:
    cdef const whole_field* fields = <const whole_field*>walk.point.sides[s].fields
    cdef const whole_field* signs = <const whole_field*>walk.signs[s]
    cdef const whole_field* caps = <const whole_field*>walk.caps[s]
    cdef whole_field* maxima = <whole_field*>walk.maxima + s * walk.blocks[0]
    cdef Py_ssize_t block, at, size = walk.point.sides[s].size
    for block in range(first, stop):
        at = block * BLOCK
        if at + BLOCK <= size:
            maxima[block] = block_maximum(fields + at, signs + at, caps + at, BLOCK, barred)
        else:
            maxima[block] = block_maximum(fields + at, signs + at, caps + at, size - at, barred)


cdef inline Py_ssize_t locate(
    Tabu walk, int s, Py_ssize_t block, whole_field gain, int32_t turn
) noexcept nogil:
    """A variable of the block with this gain; `turn` picks among ties."""
    cdef Py_ssize_t at = block * BLOCK
    cdef const whole_field* fields = <const whole_field*>walk.point.sides[s].fields + at
    cdef const whole_field* signs = <const whole_field*>walk.signs[s] + at
    cdef const whole_field* caps = <const whole_field*>walk.caps[s] + at
    cdef int32_t i, key, found = 0
    for i in range(<int32_t>min(<Py_ssize_t>BLOCK, walk.point.sides[s].size - at)):
        key = (i ^ turn) & -<int32_t>(min((fields[i] ^ signs[i]) - signs[i], caps[i]) == gain)
        found = max(found, key)
    return at + (found ^ turn)


cdef inline void search(Tabu walk, whole_field barred) noexcept nogil:
    cdef Side* sides = walk.point.sides
    cdef whole_field* maxima = <whole_field*>walk.maxima
    cdef whole_field gain
    cdef int64_t due[RING]  # the variable to free at each step, as 2 i + side, or -1
    cdef Py_ssize_t i, block, slot, step = 0, blocks = walk.blocks[0] + walk.blocks[1]
    cdef uint32_t spread = <uint32_t>(walk.longest - walk.shortest) + 1
    cdef int s
    for slot in range(RING):
        due[slot] = -1
    for s in range(2):
        for i in range(sides[s].size):
            (<whole_field*>walk.signs[s])[i] = -<whole_field>sides[s].bits[i]
            (<whole_field*>walk.caps[s])[i] = ~barred
        rescan(walk, s, 0, walk.blocks[s], barred)
    while walk.work < walk.budget and not spend(walk, 1500):
        step += 1
        slot = step % RING
        if due[slot] >= 0:
            s, i, due[slot] = due[slot] & 1, due[slot] >> 1, -1
            (<whole_field*>walk.caps[s])[i] = ~barred
            block = s * walk.blocks[0] + i // BLOCK
            gain = (<whole_field*>sides[s].fields)[i] * (1 - 2 * sides[s].bits[i])
            maxima[block] = max(maxima[block], gain)
        gain = barred
        for block in range(blocks):
            gain = max(gain, maxima[block])
        if gain == barred:
            continue
        block = below(&walk.state, blocks)
        while maxima[block] != gain:
            block = block + 1 if block + 1 < blocks else 0
        s = block >= walk.blocks[0]
        block -= s * walk.blocks[0]
        i = locate(walk, s, block, gain, <int32_t>below(&walk.state, BLOCK))
        if gain <= 0:
            remember(walk)
        walk.point.flip(s, i)
        (<whole_field*>walk.signs[s])[i] ^= -1
        (<whole_field*>walk.caps[s])[i] = barred
        slot = (step + walk.shortest + 1 + below(&walk.state, spread)) % RING
        while due[slot] >= 0:
            slot = (slot + 1) % RING
        due[slot] = 2 * i + s
        rescan(walk, s, block, block + 1, barred)
        rescan(walk, 1 - s, 0, walk.blocks[1 - s], barred)
        spend(walk, walk.row_work[s] + 2 * sides[1 - s].size)


cdef inline void tabu_kernel(Tabu walk) noexcept nogil:
    if walk.point.kind == INT32:
        search[int32_t](walk, INT32_MIN)
    else:
        search[int64_t](walk, INT64_MIN)


cdef baseline_void tabu_baseline(Tabu walk) noexcept nogil:
    tabu_kernel(walk)


cdef avx2_void tabu_avx2(Tabu walk) noexcept nogil:
    tabu_kernel(walk)


cdef avx512_void tabu_avx512(Tabu walk) noexcept nogil:
    tabu_kernel(walk)
