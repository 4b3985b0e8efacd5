"""Depth-first search of a plan's trees, a batch of nodes at a time."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from bbqp._core cimport Deadline, address
from bbqp.exact._lanes cimport Endings, Level, Step, add_signs, expand, sift

import numpy as np


cdef enum:
    # A path holds this many choices. Deeper nodes go back on the stack and start again as roots.
    LEVELS = 62
    # The columns of a node's head.
    ROTATION = 0
    DEPTH = 1
    VALUE = 2
    # A task ends once it holds this many leaves, so that they can raise the cutoff.
    ENOUGH_LEAVES = 64

# Sampling gives up on counting a tree this large.
cdef double COUNTLESS = 1e40


cdef object aligned(shape, dtype):
    """An empty array that starts on a cache line."""
    size = np.dtype(dtype).itemsize * shape[0] * shape[1]
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start:start + size].view(dtype).reshape(shape)


cdef class Stack:
    """Nodes in the order they were pushed: heads (rotation, depth, value) and choices."""

    cdef int64_t[:, ::1] heads
    cdef uint8_t[:, ::1] choices
    cdef Py_ssize_t count

    def __init__(self, heads, choices, Py_ssize_t room):
        self.count = len(heads)
        self.heads = np.concatenate([heads, np.zeros((room, 3), np.int64)])
        self.choices = np.concatenate([choices, np.zeros((room, choices.shape[1]), np.uint8)])

    cdef void push(self, const int64_t* head, const uint8_t* choices, Py_ssize_t more,
                   int64_t path, int64_t value) noexcept nogil:
        """Push the descendant of a node that makes the `more` choices in `path`, first on top."""
        cdef Py_ssize_t depth = head[DEPTH], k
        cdef uint8_t* out = &self.choices[self.count, 0]
        self.heads[self.count, ROTATION] = head[ROTATION]
        self.heads[self.count, DEPTH] = depth + more
        self.heads[self.count, VALUE] = value
        memcpy(out, choices, depth)
        for k in range(more):
            out[depth + k] = (path >> (more - 1 - k)) & 1
        self.count += 1

    cdef tuple arrays(self):
        return np.array(self.heads[:self.count]), np.array(self.choices[:self.count])


cdef class Tree:
    """Work space for searching or sampling one plan. Use it from one thread at a time."""

    cdef Py_ssize_t m, width, size, batch, tail, reach
    cdef uint8_t[:, ::1] steps, sums
    cdef const uint8_t[::1] start, ones
    cdef const int64_t[:, ::1] gains, routes, floors
    cdef const int64_t[::1] shares
    cdef int64_t[:, :, ::1] scalars
    cdef Endings endings
    cdef tuple owners
    cdef int64_t sifting
    cdef int[:, :, ::1] slots
    cdef int lane_bytes
    cdef int most_ones, most_zeros
    cdef bint sized
    cdef Level[LEVELS + 1] levels

    def __init__(self, plan, Py_ssize_t batch):
        cdef Py_ssize_t k
        self.m, _, self.width = plan.steps.shape
        self.lane_bytes = plan.steps.itemsize
        self.size = self.width * self.lane_bytes
        self.batch, self.tail = batch, plan.tail
        self.reach = min(self.m, LEVELS)
        steps = aligned((2 * self.m, self.size), np.uint8)
        steps[:] = plan.steps.reshape(2 * self.m, -1).view(np.uint8)
        self.steps, self.gains = steps, plan.gains
        self.start = plan.start.view(np.uint8)
        self.ones = np.ones(self.width, plan.steps.dtype).view(np.uint8)
        self.routes, self.floors = plan.routes
        if self.tail:
            self.hold_endings(plan.endings)
            self.sifting = round(plan.sift_cost / plan.node_cost)
        self.sums = aligned((self.reach + 1, 2 * batch * self.size), np.uint8)
        self.scalars = np.empty((self.reach + 1, 3, 2 * batch), np.int64)
        self.slots = np.zeros((self.reach + 1, 2, 2 * batch), np.intc)
        self.sized = plan.ones is not None
        if self.sized:
            self.most_ones, self.most_zeros = plan.ones.high, self.m - plan.ones.low
        for k in range(self.reach + 1):
            self.levels[k] = Level(<char*>&self.sums[k, 0], &self.scalars[k, 0, 0],
                                   &self.scalars[k, 1, 0], &self.scalars[k, 2, 0],
                                   &self.slots[k, 0, 0], &self.slots[k, 1, 0], 0)

    cdef int hold_endings(self, endings) except -1:
        columns, count = endings.table.shape
        floors = np.zeros((2 * self.batch, columns), np.int16)
        totals = aligned((2 * self.batch, count), np.int32)
        rests = np.empty(2 * self.batch, np.int64)
        table = endings.table
        if table.ctypes.data % 32:
            table = aligned(table.shape, np.int16)
            table[:] = endings.table
        self.owners = table, endings.biases, floors, totals, rests
        self.endings = Endings(
            <int16_t*>address(table, table.size, 2), <int32_t*>address(endings.biases, count, 4),
            columns, count, endings.shift, endings.top, endings.base,
            <int16_t*>address(floors, floors.size, 2), <int32_t*>address(totals, totals.size, 4),
            <int64_t*>address(rests, rests.size, 8))
        return 0

    cdef inline Step step(self, Py_ssize_t rotation, Py_ssize_t depth) noexcept nogil:
        cdef Py_ssize_t row = self.routes[rotation, depth]
        return Step(<char*>&self.steps[2 * row, 0], &self.gains[row, 0], <char*>&self.ones[0],
                    self.width, self.lane_bytes)

    cdef inline int64_t need(self, Py_ssize_t rotation, Py_ssize_t depth) noexcept nogil:
        return self.floors[rotation, depth] + self.shares[depth]

    cdef inline void grow(self, Py_ssize_t rotation, Py_ssize_t depth, Level* parents, int count,
                          Level* children) noexcept nogil:
        """Replace the last `count` open nodes at this depth by their surviving children."""
        cdef Step step = self.step(rotation, depth)
        parents.count -= count
        expand(&step, parents, parents.open + parents.count, count, children,
               self.need(rotation, depth + 1))
        if self.sized:
            self.keep_to_size(depth + 1, parents, count, children)

    cdef inline int64_t look_ahead(self, Py_ssize_t depth, Level* nodes) noexcept nogil:
        """Where the tail begins, try all its endings at once. Returns the work, in nodes."""
        if not self.tail or depth != self.m - self.tail:
            return 0
        cdef Step step = self.step(0, 0)
        cdef int64_t work = nodes.count * self.sifting
        sift(&step, &self.endings, nodes, self.need(0, self.m))
        return work

    cdef inline bint fits(self, Py_ssize_t depth, int ones) noexcept nogil:
        return (ones <= self.most_ones) & (depth - ones <= self.most_zeros)

    cdef void keep_to_size(self, Py_ssize_t depth, const Level* parents, int count,
                           Level* children) noexcept nogil:
        """Close the children that have too many ones, or too many zeros."""
        cdef int k, kept = 0
        for k in range(2 * count):
            children.ones[k] = parents.ones[parents.open[parents.count + (k >> 1)]] + (k & 1)
        for k in range(children.count):
            children.open[kept] = children.open[k]
            kept += self.fits(depth, children.ones[children.open[k]])
        children.count = kept

    cdef void plant(self, Level* root) noexcept nogil:
        memcpy(root.sums, &self.start[0], self.size)
        root.linear[0] = root.path[0] = root.value[0] = root.open[0] = root.ones[0] = 0
        root.count = 1

    cdef void restore(self, const int64_t* head, const uint8_t* choices) noexcept nogil:
        """Make a node from the stack the only one of level 0, unless it is pruned by now."""
        cdef Py_ssize_t depth, side = head[DEPTH] % 2
        cdef Level* node = &self.levels[side]
        self.plant(node)
        for depth in range(head[DEPTH]):
            side = 1 - side
            self.grow(head[ROTATION], depth, node, 1, &self.levels[side])
            node = &self.levels[side]
            node.open[0], node.path[choices[depth]] = choices[depth], 0
            node.count = node.value[choices[depth]] >= self.need(head[ROTATION], depth + 1)
            if not node.count:
                return

    cdef void unload(self, const int64_t* head, const uint8_t* choices, Py_ssize_t k,
                     Stack stack) noexcept nogil:
        cdef Level* nodes = &self.levels[k]
        cdef int i
        for i in range(nodes.count):
            stack.push(head, choices, k, nodes.path[nodes.open[i]], nodes.value[nodes.open[i]])
        nodes.count = 0

    cdef int64_t descend(self, const int64_t* head, const uint8_t* choices, Stack stack,
                         Stack leaves, int64_t budget, Deadline deadline) noexcept nogil:
        """Search below the restored node; what is left undone goes on the stack."""
        cdef Py_ssize_t k = 0, depth, above
        cdef int64_t nodes = 0, work
        cdef int count
        while k >= 0:
            count, depth = min(self.levels[k].count, self.batch), head[DEPTH] + k
            work = count
            if count == 0:
                k -= 1
                continue
            elif depth == self.m:
                self.unload(head, choices, k, leaves)
            elif k == LEVELS:
                break
            else:
                self.grow(head[ROTATION], depth, &self.levels[k], count, &self.levels[k + 1])
                k += 1
                work += self.look_ahead(depth + 1, &self.levels[k])
            nodes += work
            if nodes >= budget or leaves.count >= ENOUGH_LEAVES or deadline.tick(work * self.size):
                break
        for above in range(k + 1):
            self.unload(head, choices, above, stack)
        return nodes

    def search(self, heads, choices, const int64_t[::1] shares, int64_t budget, Deadline deadline):
        """Search from a stack of nodes until it is empty or about `budget` nodes are expanded.

        A node at depth k survives if its value reaches its rows' targets plus ``shares[k]``.
        Returns the stack that is left, the leaves that survived, and the nodes expanded.
        """
        cdef Py_ssize_t room = 2 * self.batch * (self.reach + 1)
        cdef Stack stack = Stack(heads, choices, 2 * room)
        cdef Stack leaves = Stack(heads[:0], choices[:0], ENOUGH_LEAVES + 2 * self.batch)
        cdef uint8_t[::1] root = np.zeros(self.m, np.uint8)
        cdef int64_t[3] head
        cdef int64_t nodes = 0
        cdef bint stopped = False
        self.shares = shares
        with nogil:
            while stack.count and stack.count + room <= stack.heads.shape[0] and not stopped:
                stack.count -= 1
                memcpy(head, &stack.heads[stack.count, 0], sizeof(head))
                memcpy(&root[0], &stack.choices[stack.count, 0], self.m)
                self.restore(head, &root[0])
                nodes += self.descend(head, &root[0], stack, leaves, budget - nodes, deadline)
                stopped = (nodes >= budget or leaves.count >= ENOUGH_LEAVES
                           or deadline.tick((head[DEPTH] + 1) * self.size))
        deadline.reraise()
        return stack.arrays(), leaves.arrays(), nodes

    cdef void thin(self, Level* nodes, uint64_t* state) noexcept nogil:
        """Keep a random batch of the open nodes."""
        while nodes.count > self.batch:
            state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
            nodes.count -= 1
            nodes.open[((state[0] >> 32) * (nodes.count + 1)) >> 32] = nodes.open[nodes.count]

    cdef double follow(
        self, Py_ssize_t rotation, Py_ssize_t first, uint64_t* seed, Deadline deadline,
        double* pull, int* signs
    ) noexcept nogil:
        """Estimate the nodes below level 0, at depth `first`, from one random batch (Knuth)."""
        cdef Py_ssize_t depth, j, side = 0, width = self.width + 1
        cdef double nodes = 0, weight = 1
        cdef Level* here = &self.levels[0]
        cdef Step step = self.step(0, 0)
        for depth in range(first, self.m):
            nodes += weight * here.count
            if deadline.tick(here.count * self.size):
                return COUNTLESS
            if here.count == 0 or nodes >= COUNTLESS:
                return nodes
            side = 1 - side
            self.grow(rotation, depth, here, here.count, &self.levels[side])
            here = &self.levels[side]
            if here.count > self.batch:
                weight *= <double>here.count / self.batch
                self.thin(here, seed)
            nodes += weight * self.look_ahead(depth + 1, here)
            if pull != NULL:
                memset(signs, 0, self.width * sizeof(int))
                add_signs(&step, here, signs)
                signs[self.width] = here.count
                for j in range(width):
                    pull[rotation * width + j] += weight * signs[j]
                    pull[(rotation + depth + 1) * width + j] -= weight * signs[j]
        return nodes

    def sample(
        self, Py_ssize_t rotations, const int64_t[::1] shares, uint64_t seed, Deadline deadline,
        double[:, ::1] pull=None
    ):
        """Estimate the nodes of all the trees.

        Each node adds its weighted (sign(w), 1) to the row of `pull` where its window of rows
        starts, and takes it from the row after the window; `pull` has 2m rows.
        """
        cdef int[::1] signs = np.empty(self.width + 1, np.intc)
        cdef double* pulls = NULL if pull is None else &pull[0, 0]
        cdef Py_ssize_t rotation
        cdef double nodes = 0
        self.shares = shares
        with nogil:
            for rotation in range(rotations):
                self.plant(&self.levels[0])
                nodes += self.follow(rotation, 0, &seed, deadline, pulls, &signs[0])
        deadline.reraise()
        return nodes

    def sample_below(self, const int64_t[:, ::1] heads, const uint8_t[:, ::1] choices,
                     const int64_t[::1] shares, uint64_t seed, Deadline deadline):
        """Estimate the nodes below some open ones."""
        cdef Py_ssize_t k
        cdef double nodes = 0
        self.shares = shares
        with nogil:
            for k in range(heads.shape[0]):
                self.restore(&heads[k, 0], &choices[k, 0])
                nodes += self.follow(
                    heads[k, ROTATION], heads[k, DEPTH], &seed, deadline, NULL, NULL
                )
        deadline.reraise()
        return nodes
