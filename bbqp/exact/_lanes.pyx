"""The SIMD loops of the branch and bound: a node's value is ‖w‖₁ plus a linear term.

The plan guarantees that no SIMD lane overflows, and that a norm fits 32 bits unless lanes have 64.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from bbqp._core cimport AVX2, AVX512, avx2_void, avx512_void, baseline_void, level


cdef extern from *:
    # Without `restrict` the compiler tests for overlap at every node, which costs as much as the
    # node itself.
    ctypedef int16_t* lanes16 "int16_t *restrict"
    ctypedef int32_t* lanes32 "int32_t *restrict"
    ctypedef int64_t* lanes64 "int64_t *restrict"

ctypedef fused lanes:
    lanes16
    lanes32
    lanes64

ctypedef fused total:
    int32_t
    int64_t

cdef enum:
    VECTOR_BYTES = 32
    GROUP = 8  # columns of endings that are summed in int16, as in plan.py
    TILE_ENTRIES = 8192  # of endings: they stay in cache while every node is tried with them


cdef inline total magnitude(lanes w, lanes step, lanes ones, Py_ssize_t j,
                            total zero) noexcept nogil:
    """|w[j] + step[j]|, spelt so that the sum and its sign stay as narrow as the lanes."""
    cdef int16_t narrow, negated
    cdef total wide
    if lanes is lanes16:
        narrow = w[j] + step[j]
        negated = -narrow
        narrow = max(narrow, negated)
        # A product compiles to one multiply-add, where plain widening takes four instructions.
        return <total>narrow * <total>ones[j]
    else:
        wide = w[j] + step[j]
        return -wide if wide < zero else wide


cdef inline void branch(lanes w, lanes down, lanes up, lanes ones, lanes low, lanes high,
                        Py_ssize_t width, total* norms) noexcept nogil:
    cdef total low_norm = 0, high_norm = 0, zero = 0
    cdef Py_ssize_t j
    for j in range(width & -<Py_ssize_t>(VECTOR_BYTES // sizeof(w[0]))):
        low_norm += magnitude(w, down, ones, j, zero)
        high_norm += magnitude(w, up, ones, j, zero)
        low[j] = w[j] + down[j]
        high[j] = w[j] + up[j]
    norms[0], norms[1] = low_norm, high_norm


cdef inline void expand_lanes(const Step* step, const Level* parents, const int* slots, int count,
                              Level* children, int64_t need, lanes ones,
                              total* norms) noexcept nogil:
    cdef Py_ssize_t width = step.width, size = width * sizeof(ones[0]), k, slot, child
    cdef const char* vectors = step.vectors
    cdef Level above = parents[0], below = children[0]
    cdef int64_t[2] gain = [step.linear[0], step.linear[1]]
    cdef int64_t linear, path, value
    cdef int bit, kept = 0
    for k in range(count):
        slot = slots[k]
        branch(<lanes>(above.sums + slot * size), <lanes>vectors, <lanes>(vectors + size), ones,
               <lanes>(below.sums + 2 * k * size), <lanes>(below.sums + (2 * k + 1) * size),
               width, norms)
        linear, path = above.linear[slot], above.path[slot]
        # Half the children survive, unpredictably, so they are kept without a branch.
        for bit in range(2):
            child = 2 * k + bit
            value = norms[bit] + linear + gain[bit]
            below.linear[child] = linear + gain[bit]
            below.value[child] = value
            below.path[child] = <int64_t>(2 * <uint64_t>path + bit)  # a sample may outrun 64 bits
            below.open[kept] = child
            kept += value >= need
    children.count = kept


cdef inline int64_t fill_floors(lanes w, Py_ssize_t width, const Endings* endings, lanes16 floors,
                                total zero) noexcept nogil:
    """-w, clamped to the endings' range and rounded up. Returns sum(w + 2 (what was cut off))."""
    cdef int shift = endings.shift
    cdef total top = <total>endings.top << shift, up = (<total>1 << shift) - 1, rest = 0, u
    cdef Py_ssize_t j
    for j in range(width):
        u = -w[j]
        rest += max(u, top) - top - u + (max(u, top) - top)
        floors[j] = <int16_t>((min(max(u, -top), top) + up) >> shift)
    return rest


cdef inline void add_group(lanes16 t, Py_ssize_t count, const int16_t* u,
                           lanes32 totals) noexcept nogil:
    """One ending to a lane, so that no sum runs across a vector."""
    cdef int16_t u0 = u[0], u1 = u[1], u2 = u[2], u3 = u[3], u4 = u[4], u5 = u[5], u6 = u[6]
    cdef int16_t u7 = u[7], part
    cdef Py_ssize_t e
    for e in range(count):
        part = (
            max(t[e], u0) + max(t[count + e], u1) + max(t[2 * count + e], u2)
            + max(t[3 * count + e], u3) + max(t[4 * count + e], u4) + max(t[5 * count + e], u5)
            + max(t[6 * count + e], u6) + max(t[7 * count + e], u7)
        )
        totals[e] += part


cdef inline void sift_lanes(const Endings* endings, Py_ssize_t width, Level* nodes, int64_t need,
                            lanes sums, total zero) noexcept nogil:
    cdef Py_ssize_t count = endings.count, columns = endings.columns, first = 0, last, j, k, e
    cdef int32_t* totals
    cdef int32_t best
    cdef int kept = 0
    for k in range(nodes.count):
        endings.rests[k] = nodes.linear[nodes.open[k]] + endings.base + fill_floors(
            <lanes>(sums + nodes.open[k] * width), width, endings, endings.floors + k * columns,
            zero)
    while first < columns:
        last = min(first + max(TILE_ENTRIES // count, <Py_ssize_t>GROUP), columns)
        for k in range(nodes.count):
            totals = endings.totals + (k * count if first or last < columns else 0)
            if first == 0:
                memcpy(totals, endings.biases, count * sizeof(int32_t))
            for j in range(first // GROUP, last // GROUP):
                add_group(<lanes16>endings.table + j * GROUP * count, count,
                          endings.floors + k * columns + j * GROUP, totals)
            if last == columns:
                best = totals[0]
                for e in range(count):
                    best = max(best, totals[e])
                nodes.open[kept] = nodes.open[k]
                kept += best > (need - endings.rests[k] - 1) >> (endings.shift + 1)
        first = last
    nodes.count = kept


cdef inline void add_signs_lanes(const Level* nodes, Py_ssize_t width, lanes sums,
                                 int* signs) noexcept nogil:
    cdef Py_ssize_t k, j, start
    for k in range(nodes.count):
        start = nodes.open[k] * width
        for j in range(width):
            signs[j] += (sums[start + j] > 0) - (sums[start + j] < 0)


cdef enum Operation:
    EXPAND
    SIFT
    ADD_SIGNS

cdef struct Call:
    Operation job
    const Step* step
    const Level* parents
    const int* slots
    int count
    Level* children
    int64_t need
    void* out


cdef inline void call_lanes(const Call* call, lanes ones, total zero) noexcept nogil:
    cdef total[2] norms
    if call.job == EXPAND:
        expand_lanes(call.step, call.parents, call.slots, call.count, call.children, call.need,
                     ones, &norms[0])
    elif call.job == SIFT:
        sift_lanes(<const Endings*>call.out, call.step.width, call.children, call.need,
                   <lanes>call.children.sums, zero)
    else:
        add_signs_lanes(call.parents, call.step.width, <lanes>call.parents.sums, <int*>call.out)


cdef inline void call_any(const Call* call) noexcept nogil:
    if call.step.lane_bytes == 2:
        call_lanes[lanes16, int32_t](call, <lanes16>call.step.ones, 0)
    elif call.step.lane_bytes == 4:
        call_lanes[lanes32, int32_t](call, <lanes32>call.step.ones, 0)
    else:
        call_lanes[lanes64, int64_t](call, <lanes64>call.step.ones, 0)


cdef baseline_void call_baseline(const Call* call) noexcept nogil:
    call_any(call)


cdef avx2_void call_avx2(const Call* call) noexcept nogil:
    call_any(call)


cdef avx512_void call_avx512(const Call* call) noexcept nogil:
    call_any(call)


cdef inline void dispatch(Call call) noexcept nogil:
    cdef int chosen = level()
    if chosen == AVX512:
        call_avx512(&call)
    elif chosen == AVX2:
        call_avx2(&call)
    else:
        call_baseline(&call)


cdef void expand(const Step* step, const Level* parents, const int* slots, int count,
                 Level* children, int64_t need) noexcept nogil:
    """Fill `children` with both children of each slot, and open those worth at least `need`."""
    dispatch(Call(EXPAND, step, parents, slots, count, children, need, NULL))


cdef void sift(const Step* step, const Endings* endings, Level* nodes, int64_t need) noexcept nogil:
    """Close the nodes that no ending can bring up to `need`."""
    dispatch(Call(SIFT, step, NULL, NULL, 0, nodes, need, <void*>endings))


cdef void add_signs(const Step* step, const Level* nodes, int* signs) noexcept nogil:
    """Add sign(w) of every open node to `signs`."""
    dispatch(Call(ADD_SIGNS, step, nodes, NULL, 0, NULL, 0, signs))
