"""Depth-first search of a GroupPlan's trees. The children of a node are evaluated in SIMD lanes.

A node is a head (rotation, depth, value) and a row of choices: the option taken in each block so
far, and then the first option of the next block that has not been tried yet.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from bbqp._core cimport AVX2, AVX512, Deadline, avx2_void, avx512_void, baseline_void, level
from bbqp.kernels.chance cimport below
from bbqp.kernels.compiler cimport trailing_zeros

import numpy as np


cdef extern from "kernels/lanes.h" nogil:
    """
    #define BBQP_BYTE(k) 1u << k, 2u << k, 4u << k, 8u << k, 16u << k, 32u << k, 64u << k, 128u << k
    static const uint32_t bbqp_lane_bits[] = {
        BBQP_BYTE(0), BBQP_BYTE(8), BBQP_BYTE(16), BBQP_BYTE(24)};

    /* out[k] = f_0 + the sum over the groups of max(0, their f_j), where f = w + table[:, k].
     * Returns a bit for each that reaches `need`. It is in C for the reason that lanes.h gives.
     * A loop for each group would spill the lanes from their registers, and take thrice as long. */
    #define BBQP_RESPONSE_VALUES(name, T)                                                    \\
        static inline uint32_t name(const T *restrict w, const T *restrict table, T need,    \\
                                    const uint8_t *last, ptrdiff_t width, T *restrict out) { \\
            T sums[32], best[32];                                                            \\
            BBQP_LANES(32) sums[k] = w[0] + table[k], best[k] = 0;                           \\
            for (ptrdiff_t j = 1; j < width; j++) {                                          \\
                const T shared = w[j], *column = table + 32 * j;                             \\
                BBQP_LANES(32) {                                                             \\
                    const T field = shared + column[k];                                      \\
                    best[k] = field > best[k] ? field : best[k];                             \\
                }                                                                            \\
                if (last[j]) {                                                               \\
                    BBQP_LANES(32) sums[k] += best[k], best[k] = 0;                          \\
                }                                                                            \\
            }                                                                                \\
            uint32_t survivors = 0;                                                          \\
            BBQP_SIMD(reduction(| : survivors))                                              \\
            for (int k = 0; k < 32; k++) {                                                   \\
                out[k] = sums[k];                                                            \\
                survivors |= bbqp_lane_bits[k] & -(uint32_t)(sums[k] >= need);               \\
            }                                                                                \\
            return survivors;                                                                \\
        }
    BBQP_RESPONSE_VALUES(values16, int16_t)
    BBQP_RESPONSE_VALUES(values32, int32_t)
    BBQP_RESPONSE_VALUES(values64, int64_t)
    """
    uint32_t values16(const int16_t*, const int16_t*, int16_t, const uint8_t*, Py_ssize_t, int16_t*)
    uint32_t values32(const int32_t*, const int32_t*, int32_t, const uint8_t*, Py_ssize_t, int32_t*)
    uint32_t values64(const int64_t*, const int64_t*, int64_t, const uint8_t*, Py_ssize_t, int64_t*)

ctypedef fused lane:
    int16_t
    int32_t
    int64_t

cdef enum:
    LANES = 32  # options evaluated at once, as in the C above and in group_plan.py
    ROTATION = 0  # the columns of a node's head
    DEPTH = 1
    VALUE = 2
    ENOUGH_LEAVES = 64  # a task ends with this many leaves, so that they can raise the cutoff

cdef double COUNTLESS = 1e40  # sampling gives up on counting a tree this large


cdef struct Level:  # a node on the path from the root, and the block that its children choose in
    char* fields  # w
    const char* steps  # what each option of the block adds to w
    const char* table  # the same, transposed, LANES options at a time
    int64_t value, need  # the node's own value, and the least with which a child survives
    int32_t options, tried
    int32_t count  # of the children that survived and are still to be visited
    int32_t[LANES] children
    int64_t[LANES] values


cdef struct Columns:
    Py_ssize_t width, lane_bytes
    const uint8_t* last  # is a column the last of its group?


ctypedef void (*Expand)(const Columns*, Level*) noexcept nogil


cdef inline void expand_lanes(const Columns* columns, Level* node, lane* values) noexcept nogil:
    """Evaluate the next LANES options, and list those that are not pruned."""
    cdef const lane* w = <const lane*>node.fields
    cdef const lane* table = <const lane*>node.table + node.tried * columns.width
    cdef int32_t k, count = 0, valued = min(node.options - node.tried, <int32_t>LANES)
    cdef int64_t limit = (<uint64_t>1 << (8 * sizeof(lane) - 1)) - 1  # no value is as large
    cdef lane need = min(max(node.need, -limit), limit)
    cdef uint64_t survivors
    if lane is int16_t:
        survivors = values16(w, table, need, columns.last, columns.width, values)
    elif lane is int32_t:
        survivors = values32(w, table, need, columns.last, columns.width, values)
    else:
        survivors = values64(w, table, need, columns.last, columns.width, values)
    survivors &= (<uint64_t>1 << valued) - 1
    while survivors:
        k, survivors = trailing_zeros(survivors), survivors & (survivors - 1)
        node.children[count], node.values[count] = node.tried + k, values[k]
        count += 1
    node.count = count
    node.tried += valued


cdef inline void expand_any(const Columns* columns, Level* node) noexcept nogil:
    cdef int16_t[LANES] narrow
    cdef int32_t[LANES] medium
    cdef int64_t[LANES] wide
    if columns.lane_bytes == 2:
        expand_lanes(columns, node, &narrow[0])
    elif columns.lane_bytes == 4:
        expand_lanes(columns, node, &medium[0])
    else:
        expand_lanes(columns, node, &wide[0])


cdef baseline_void expand_baseline(const Columns* columns, Level* node) noexcept nogil:
    expand_any(columns, node)


cdef avx2_void expand_avx2(const Columns* columns, Level* node) noexcept nogil:
    expand_any(columns, node)


cdef avx512_void expand_avx512(const Columns* columns, Level* node) noexcept nogil:
    expand_any(columns, node)


cdef inline void add(const lane* w, const lane* step, lane* out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        out[j] = w[j] + step[j]


cdef class Stack:
    """Nodes in the order in which they were pushed."""

    cdef int64_t[:, ::1] heads
    cdef int32_t[:, ::1] choices
    cdef Py_ssize_t count

    def __init__(self, heads, choices, Py_ssize_t room):
        self.count = len(heads)
        self.heads = np.concatenate([heads, np.zeros((room, 3), np.int64)])
        self.choices = np.concatenate([choices, np.zeros((room, choices.shape[1]), np.int32)])

    cdef void push(self, int64_t rotation, int64_t depth, int64_t value, const int32_t* path,
                   int32_t tried) noexcept nogil:
        cdef int64_t[3] head = [rotation, depth, value]
        memcpy(&self.heads[self.count, 0], head, sizeof(head))
        memcpy(&self.choices[self.count, 0], path, depth * sizeof(int32_t))
        self.choices[self.count, depth] = tried
        self.count += 1

    cdef tuple arrays(self):
        return np.array(self.heads[:self.count]), np.array(self.choices[:self.count])


cdef class GroupTree:
    """Work space for searching or sampling one plan. Use it from one thread at a time."""

    cdef Columns columns
    cdef Expand expand
    cdef Py_ssize_t blocks, size
    cdef const uint8_t[:, ::1] steps, tables
    cdef const int64_t[::1] starts, table_starts
    cdef const uint8_t[::1] last
    cdef const int64_t[:, ::1] needs
    cdef uint8_t[:, ::1] fields
    cdef int64_t[::1] room_for_levels
    cdef int32_t[::1] path
    cdef Level* levels

    def __init__(self, plan):
        self.blocks, self.size = len(plan.weights), plan.start.nbytes
        self.steps, self.starts = plan.steps.view(np.uint8), plan.starts
        self.tables, self.table_starts = plan.tables
        self.last = (np.bincount(plan.ends - 1) > 0).view(np.uint8)
        self.columns = Columns(len(plan.start), plan.start.itemsize, &self.last[0])
        self.fields = np.tile(plan.start, (self.blocks + 1, 1)).view(np.uint8)
        self.path = np.zeros(self.blocks + 1, np.int32)
        self.room_for_levels = np.zeros((self.blocks + 1) * (sizeof(Level) // 8 + 1), np.int64)
        self.levels = <Level*>&self.room_for_levels[0]
        self.expand = <Expand>expand_baseline
        if level() == AVX2:
            self.expand = <Expand>expand_avx2
        elif level() == AVX512:
            self.expand = <Expand>expand_avx512

    cdef inline void step_down(self, Py_ssize_t depth, int32_t option) noexcept nogil:
        """Make the node at depth + 1 the child that takes this option."""
        cdef Level* node = &self.levels[depth]
        cdef const char* step = node.steps + option * self.size
        cdef char* out = node[1].fields
        self.path[depth], node[1].tried, node[1].count = option, 0, 0
        if self.columns.lane_bytes == 2:
            add(<int16_t*>node.fields, <int16_t*>step, <int16_t*>out, self.columns.width)
        elif self.columns.lane_bytes == 4:
            add(<int32_t*>node.fields, <int32_t*>step, <int32_t*>out, self.columns.width)
        else:
            add(<int64_t*>node.fields, <int64_t*>step, <int64_t*>out, self.columns.width)

    cdef bint restore(self, const int64_t* head, const int32_t* choices) noexcept nogil:
        """Walk from the root to a node. False if the cutoff has pruned it by now."""
        cdef Py_ssize_t depth, block
        cdef Level* node
        if head[VALUE] < self.needs[head[ROTATION], head[DEPTH]]:
            return False
        for depth in range(self.blocks + 1):
            node, block = &self.levels[depth], (head[ROTATION] + depth) % self.blocks
            node.fields = <char*>&self.fields[depth, 0]
            node.steps = <const char*>&self.steps[self.starts[block], 0]
            node.table = <const char*>&self.tables[self.table_starts[block], 0]
            node.options = self.starts[block + 1] - self.starts[block]
            node.need = self.needs[head[ROTATION], min(depth + 1, self.blocks)]
        for depth in range(head[DEPTH]):
            self.step_down(depth, choices[depth])
        node = &self.levels[head[DEPTH]]
        node.value, node.tried, node.count = head[VALUE], choices[head[DEPTH]], 0
        return True

    cdef void unload(self, int64_t rotation, Py_ssize_t depth, Stack stack) noexcept nogil:
        """Push what is left to do at one node of the path."""
        cdef Level* node = &self.levels[depth]
        cdef int32_t k, taken = self.path[depth]
        if node.tried < node.options:
            stack.push(rotation, depth, node.value, &self.path[0], node.tried)
        for k in range(node.count):
            self.path[depth] = node.children[k]
            stack.push(rotation, depth + 1, node.values[k], &self.path[0], 0)
        self.path[depth] = taken

    cdef int64_t descend(self, int64_t rotation, Py_ssize_t top, Stack stack, Stack leaves,
                         int64_t budget, Deadline deadline) noexcept nogil:
        """Search below the restored node, at depth `top`. What is left undone goes on the stack."""
        cdef Py_ssize_t depth = top, above
        cdef int64_t nodes = 0
        cdef Level* node
        while depth >= top:
            node = &self.levels[depth]
            if depth == self.blocks:
                leaves.push(rotation, depth, node.value, &self.path[0], 0)
                depth -= 1
                if leaves.count == ENOUGH_LEAVES:
                    break
            elif node.count:
                node.count -= 1
                node[1].value = node.values[node.count]
                self.step_down(depth, node.children[node.count])
                depth += 1
            elif node.tried < node.options:
                self.expand(&self.columns, node)
                nodes += 1
                if nodes >= budget or (not nodes & 15 and deadline.tick(256 * self.size)):
                    break
            else:
                depth -= 1
        for above in range(top, depth + 1):
            self.unload(rotation, above, stack)
        return nodes

    def search(self, heads, choices, const int64_t[:, ::1] needs, int64_t budget,
               Deadline deadline):
        """Search from a stack of nodes until it is empty or `budget` nodes are expanded.

        A node survives if its value reaches ``needs[rotation, depth]``. Returns the stack that is
        left, the leaves that survived, and the nodes expanded.
        """
        cdef Stack stack = Stack(heads, choices, self.blocks * (LANES + 1))
        cdef Stack leaves = Stack(heads[:0], choices[:0], ENOUGH_LEAVES)
        cdef const int64_t* head
        cdef int64_t nodes = 0
        cdef bint stopped = False
        self.needs = needs
        with nogil:
            while stack.count and not stopped:
                stack.count -= 1
                head = &stack.heads[stack.count, 0]
                if self.restore(head, &stack.choices[stack.count, 0]):
                    nodes += self.descend(
                        head[ROTATION], head[DEPTH], stack, leaves, budget - nodes, deadline
                    )
                stopped = (nodes >= budget or leaves.count == ENOUGH_LEAVES or deadline.stopped
                           or deadline.tick(self.blocks * self.size))
        deadline.reraise()
        return stack.arrays(), leaves.arrays(), nodes

    cdef double probe(self, Py_ssize_t top, uint64_t* seed, Deadline deadline) noexcept nogil:
        """Estimate the nodes below the restored one, from one random path (Knuth, 1975)."""
        cdef Py_ssize_t depth
        cdef double nodes = 0, weight = 1
        cdef int32_t survivors, chosen = 0, pick
        cdef Level* node
        for depth in range(top, self.blocks):
            node, survivors = &self.levels[depth], 0
            nodes += weight * ((node.options - node.tried + LANES - 1) // LANES)
            while node.tried < node.options and depth + 1 < self.blocks:
                self.expand(&self.columns, node)
                survivors += node.count
                pick = below(seed, survivors)
                chosen = node.children[pick] if pick < node.count else chosen
                if nodes >= COUNTLESS or deadline.tick(16 * self.size):
                    return COUNTLESS
            if not survivors:
                break
            weight *= survivors
            self.step_down(depth, chosen)
        return nodes

    def sample_below(self, const int64_t[:, ::1] heads, const int32_t[:, ::1] choices,
                     const int64_t[:, ::1] needs, uint64_t seed, Deadline deadline,
                     int probes=32):
        """Estimate the nodes below some open ones."""
        cdef Py_ssize_t k
        cdef double nodes = 0
        self.needs = needs
        with nogil:
            for k in range(heads.shape[0] * probes):
                if self.restore(&heads[k // probes, 0], &choices[k // probes, 0]):
                    nodes += self.probe(heads[k // probes, DEPTH], &seed, deadline)
        deadline.reraise()
        return nodes / probes
