"""The minimum cut that solves both LP relaxations, on a graph that is never built.

Variable v (the rows, then the columns) has node 2v, and its complement has node 2v + 1. An entry
q_ij joins each node of x_i to the node of y_j of the same parity when positive, and of the opposite
parity when negative. Only the two flows of each entry are stored. The source and the sink are
implicit too: a node starts with its terminal capacity as an excess (> 0) or a deficit (< 0).
"""

from libc.math cimport copysign, fabs
from libc.stdint cimport INT32_MAX, int8_t, int16_t, int32_t, int64_t

from bbqp._core cimport FLOAT32, FLOAT64, INT8, INT16, INT32, Matrix, Deadline, address

import numpy as np


cdef enum:
    NONE = -1
    CUT_OFF = 0x7ffffffe  # the label of a node that can reach no deficit

# Scaled excesses sum to less than this, so a larger capacity is as good as infinite.
cdef double LARGEST_CAPACITY = 2.0 ** 60


cdef struct FlowGraph:
    int64_t m, n
    bint sparse
    bint one_way             # negative entries start empty in one direction, not half full
    double scale             # turns entries into whole capacities; 0 takes them as they are
    double lift              # a second factor, where one would overflow
    int storage
    const void* data
    int flow_bytes
    void* flows              # row to column, at 2 * position + (the row's node & 1)
    const int64_t* row_starts
    const int32_t* columns
    const int64_t* column_starts
    const int32_t* rows
    const int64_t* positions  # of each column's entries in data


cdef struct Arc:
    int32_t head
    int64_t slot             # index into flows
    int64_t forward          # what more the tail can send to the head
    int64_t backward         # and the head to the tail


cdef inline int64_t weight(const FlowGraph* g, int64_t position) noexcept nogil:
    """Return an entry as an integer, rounded toward zero so that flows stay feasible."""
    cdef int64_t whole = 0
    cdef double q
    if g.storage == FLOAT64:
        q = (<const double*>g.data)[position]
    elif g.storage == FLOAT32:
        q = (<const float*>g.data)[position]
    else:
        if g.storage == INT16:
            whole = (<const int16_t*>g.data)[position]
        elif g.storage == INT8:
            whole = (<const int8_t*>g.data)[position]
        elif g.storage == INT32:
            whole = (<const int32_t*>g.data)[position]
        else:
            whole = (<const int64_t*>g.data)[position]
        if g.scale == 0:
            return whole
        q = whole
    return <int64_t>copysign(min(fabs(q) * g.lift * g.scale, LARGEST_CAPACITY), q)


cdef inline int64_t degree(const FlowGraph* g, int64_t v) noexcept nogil:
    if not g.sparse:
        return g.n if v < g.m else g.m
    if v < g.m:
        return g.row_starts[v + 1] - g.row_starts[v]
    return g.column_starts[v - g.m + 1] - g.column_starts[v - g.m]


cdef inline int32_t neighbour(const FlowGraph* g, int64_t v, int64_t k) noexcept nogil:
    """Return the variable at the other end of the k-th entry of variable v."""
    if not g.sparse:
        return g.m + k if v < g.m else k
    if v < g.m:
        return g.m + g.columns[g.row_starts[v] + k]
    return g.rows[g.column_starts[v - g.m] + k]


cdef inline Arc arc(const FlowGraph* g, int32_t tail, int64_t k, int32_t other) noexcept nogil:
    """Return the k-th arc out of a node; `other` is its k-th neighbour."""
    cdef int64_t v = tail >> 1, position, q, flow, shift
    cdef bint from_row = v < g.m
    cdef Arc a
    if g.sparse:
        position = g.row_starts[v] + k if from_row else g.positions[g.column_starts[v - g.m] + k]
    else:
        position = v * g.n + k if from_row else k * g.n + v - g.m
    q = weight(g, position)
    a.head = 2 * other + ((tail & 1) ^ (q < 0))
    a.slot = 2 * position + ((tail if from_row else a.head) & 1)
    if g.flow_bytes == 2:
        flow = (<const int16_t*>g.flows)[a.slot]
    elif g.flow_bytes == 4:
        flow = (<const int32_t*>g.flows)[a.slot]
    else:
        flow = (<const int64_t*>g.flows)[a.slot]
    if not from_row:
        flow = -flow
    if g.one_way:
        shift = min(q, 0)
        flow += -shift if tail & 1 else shift
    q = max(q, -q)
    a.forward = q - flow
    a.backward = q + flow
    return a


cdef inline void send(FlowGraph* g, int32_t tail, int64_t slot, int64_t amount) noexcept nogil:
    if tail >> 1 >= g.m:
        amount = -amount
    if g.flow_bytes == 2:
        (<int16_t*>g.flows)[slot] += <int16_t>amount
    elif g.flow_bytes == 4:
        (<int32_t*>g.flows)[slot] += <int32_t>amount
    else:
        (<int64_t*>g.flows)[slot] += amount


cdef by_column(const int64_t[::1] indptr, const int32_t[::1] indices, int64_t n, Deadline deadline):
    """Return (starts, rows, positions) of each column's entries; None at the deadline."""
    cdef int64_t m = indptr.shape[0] - 1, i, k, place
    cdef int64_t[::1] starts = np.zeros(n + 2, np.int64)
    cdef int32_t[::1] rows = np.empty(indptr[m] - indptr[0], np.int32)
    cdef int64_t[::1] positions = np.empty(indptr[m] - indptr[0], np.int64)
    cdef bint stopped = False
    with nogil:
        for k in range(indptr[0], indptr[m]):
            starts[indices[k] + 2] += 1
            if k % 1024 == 1023 and (stopped := deadline.tick(4096)):
                break
        for k in range(n):
            starts[k + 2] += starts[k + 1]
        for i in range(m):
            if stopped:
                break
            for k in range(indptr[i], indptr[i + 1]):
                place = starts[indices[k] + 1]
                starts[indices[k] + 1] += 1
                rows[place] = i
                positions[place] = k
            stopped = deadline.tick(16 * (indptr[i + 1] - indptr[i]) + 1)
    deadline.reraise()
    if stopped:
        return None
    return np.asarray(starts[:n + 1]), np.asarray(rows), np.asarray(positions)


cdef class Network:
    """Push-relabel maximum flow. `excess` is updated in place, and is feasible at every moment."""

    cdef FlowGraph g
    cdef Deadline deadline
    cdef object matrix, flows, transpose  # own the memory that g points to
    cdef int32_t size
    cdef int64_t work                     # arcs looked at so far
    cdef int64_t[::1] excess
    cdef int32_t[::1] label               # at most the distance to a deficit
    cdef int32_t[::1] current             # the arc at which a node's last discharge ended
    cdef int32_t[::1] queue               # of the nodes with an excess, circular
    cdef int32_t first, waiting
    cdef int32_t[::1] skip                # v if node v is unvisited, else some later node
    cdef int32_t[::1] order

    def __init__(self, Matrix Q, int64_t[::1] excess, double scale, bint one_way, Deadline deadline,
                 double lift=1):
        cdef int64_t m = Q.m, n = Q.n
        if 2 * (m + n) >= CUT_OFF:
            raise ValueError(f"the LP relaxation needs m + n below 2^30, not {m + n}")
        self.matrix, self.excess, self.deadline, self.size = Q, excess, deadline, 2 * (m + n)
        widest = np.inf if scale else 2 * Q.largest
        flow_type = np.int16 if widest < 2 ** 15 else np.int32 if widest <= INT32_MAX else np.int64
        self.flows = np.zeros(2 * Q.data.size, flow_type)
        self.label, self.current, self.queue, self.skip, self.order = np.zeros(
            (5, self.size + 1), np.int32
        )
        self.g.m, self.g.n, self.g.sparse = m, n, Q.sparse
        self.g.one_way, self.g.scale, self.g.lift = one_way, scale, lift
        self.g.storage, self.g.data = Q.kind, Q.rows.data
        self.g.row_starts, self.g.columns = Q.rows.indptr, Q.rows.indices
        self.g.flow_bytes = self.flows.itemsize
        self.g.flows = address(self.flows, 2 * Q.data.size, self.g.flow_bytes)

    def source_side(self):
        """Move the excess, and return which nodes can reach no deficit; None at the deadline.

        It may be called again after `excess` has changed, and then goes on from the flow so far.
        """
        cdef bint finished
        self.label[:] = 0
        if not self.g.sparse:
            self.rank_by_urgency()
        elif self.transpose is None:
            Q = self.matrix
            self.transpose = by_column(Q.indptr, Q.indices, Q.n, self.deadline)
            if self.transpose is None:
                return None
            self.g.column_starts = <const int64_t*>address(self.transpose[0], Q.n + 1, 8)
            self.g.rows = <const int32_t*>address(self.transpose[1], Q.data.size, 4)
            self.g.positions = <const int64_t*>address(self.transpose[2], Q.data.size, 8)
        with nogil:
            finished = (self.g.sparse or self.size == 0 or self.sweep()) and self.maximize()
        self.deadline.reraise()
        return np.asarray(self.label[:self.size]) == CUT_OFF if finished else None

    def solve(self):
        """Return twice the optimal LP point, rows then columns, or None if the deadline ran out."""
        cdef int8_t[::1] doubled = np.ones(self.size // 2, np.int8)
        cdef int32_t[::1] component = np.empty(self.size, np.int32)
        cdef bint finished
        if self.source_side() is None:
            return None
        with nogil:
            finished = self.read_cut(doubled, component)
        self.deadline.reraise()
        return np.asarray(doubled) if finished else None

    cdef rank_by_urgency(self):
        """Sort the rows, and the columns, by their excess relative to their arcs' capacity."""
        Q, m, n = self.matrix, self.g.m, self.g.n
        excess = np.abs(self.excess[::2], dtype=float)
        for ranks, own, capacity in (
            (self.queue[:m], excess[:m], Q.row_positive - Q.row_negative),
            (self.order[:n], excess[m:], Q.col_positive - Q.col_negative),
        ):
            np.asarray(ranks)[:] = np.argsort(np.arctan2(capacity, own), kind="stable")

    # Every cdef method that returns a bint returns False once the deadline has run out.

    cdef inline bint spend(self, int64_t work) noexcept nogil:
        self.work += work
        return not self.deadline.tick(work)

    cdef bint sweep(self) noexcept nogil:
        """A head start on a dense matrix, in the order of memory: settle each row in turn.

        A row fills deficits of the columns, and takes up their excesses to fill more. What it has
        left goes to any columns, for later rows to take up. Rows and columns come by urgency.
        """
        cdef FlowGraph* g = &self.g
        cdef int64_t* excess = &self.excess[0]
        cdef int32_t* unsettled = &self.order[0]
        cdef int32_t* listed = &self.skip[0]
        cdef int64_t rank, i, k, kept, tried, amount, fill, take, count = g.n, cursor = 0
        cdef int32_t v, j
        cdef Arc a
        for j in range(g.n):
            listed[j] = True
        for rank in range(g.m):
            i = self.queue[rank]
            v = 2 * i + (excess[2 * i] < 0)
            fill = take = kept = 0
            for k in range(count):
                j = unsettled[kept] = unsettled[k]
                listed[j] = excess[2 * (g.m + j)] != 0
                kept += listed[j]
            count = kept
            # With one-way arcs the rows' excesses alone match the columns' deficits.
            for k in range(0 if g.one_way else count):
                a = arc(g, v, unsettled[k], g.m + unsettled[k])
                fill += max(min(-excess[a.head], a.forward), 0)
                take += max(min(excess[a.head], a.backward), 0)
            take = max(min(take, fill - excess[v]), 0)
            fill = excess[v] + take
            for k in range(count):
                if fill == take == 0:
                    break
                a = arc(g, v, unsettled[k], g.m + unsettled[k])
                amount = max(min(-excess[a.head], a.forward, fill), -a.backward, -take)
                fill -= max(amount, 0)
                take += min(amount, 0)
                self.send_both(v, a, amount)
            tried = 0
            while excess[v] and tried < g.n:
                tried += 1
                cursor = cursor + 1 if cursor + 1 < g.n else 0
                a = arc(g, v, cursor, g.m + cursor)
                self.send_both(v, a, min(excess[v], a.forward))
                if not listed[cursor]:
                    unsettled[count], listed[cursor] = cursor, True
                    count += 1
            if self.deadline.tick(8 * (count + tried) + 4):
                return False
        return True

    cdef inline void send_both(self, int32_t v, Arc a, int64_t amount) noexcept nogil:
        """Send along an arc, and the opposite along the arc between the complements."""
        send(&self.g, v, a.slot, amount)
        send(&self.g, v, a.slot ^ 1, -amount)
        self.excess[v] -= amount
        self.excess[v ^ 1] += amount
        self.excess[a.head] += amount
        self.excess[a.head ^ 1] -= amount

    cdef bint maximize(self) noexcept nogil:
        """Move excess until none can reach a deficit."""
        cdef int32_t v
        cdef int64_t start, due
        for v in range(self.size):
            # Nodes start at scattered arcs, or all would load the same few neighbours.
            self.current[v] = (<int64_t>v * 2654435761LL) % max(degree(&self.g, v >> 1), 1)
        while True:
            start = self.work
            if not self.relabel_all():
                return False
            if self.waiting == 0:
                return True
            due = self.work + 2 * (self.work - start)
            while self.waiting and self.work <= due:
                v = self.queue[self.first]
                self.first = self.first + 1 if self.first < self.size else 0
                self.waiting -= 1
                if not self.spend(self.discharge(v)):
                    return False

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        cdef int64_t place = <int64_t>self.first + self.waiting
        self.queue[place if place <= self.size else place - self.size - 1] = v
        self.waiting += 1

    cdef int64_t discharge(self, int32_t v) noexcept nogil:
        """Push v's excess downhill, and relabel v if some is left. Return the work done."""
        cdef FlowGraph* g = &self.g
        cdef int32_t* label = &self.label[0]
        cdef int64_t* excess = &self.excess[0]
        cdef int64_t count = degree(g, v >> 1), k = self.current[v], step, amount
        cdef int32_t lowest = CUT_OFF, other
        cdef Arc a
        for step in range(count):
            other = neighbour(g, v >> 1, k)
            if min(label[2 * other], label[2 * other + 1]) < lowest:
                a = arc(g, v, k, other)
                if a.forward > 0 and label[a.head] < label[v]:
                    amount = min(excess[v], a.forward)
                    if excess[a.head] == 0:
                        self.enqueue(a.head)
                    elif 0 < -excess[a.head] <= amount:
                        # Fill the deficit and no more: the rest may fit another neighbour.
                        amount = -excess[a.head]
                        label[a.head] = 1
                    send(g, v, a.slot, amount)
                    excess[a.head] += amount
                    excess[v] -= amount
                    a.forward -= amount
                    if excess[v] == 0:
                        self.current[v] = k
                        return step + 4
                if a.forward > 0:
                    lowest = min(lowest, label[a.head])
            k = k + 1 if k + 1 < count else 0
        if lowest < self.size:
            label[v] = lowest + 1
            self.enqueue(v)
        else:
            label[v] = CUT_OFF
        return count + 4

    cdef bint relabel_all(self) noexcept nogil:
        """Set each label to the true distance, and queue the excesses, farthest first."""
        cdef int32_t v, done = 0, found = 0
        cdef int64_t cursor
        for v in range(self.size):
            self.skip[v] = v + (self.excess[v] < 0 or self.label[v] == CUT_OFF)
            self.label[v] = 0 if self.excess[v] < 0 else CUT_OFF
            self.order[found] = v
            found += self.excess[v] < 0
        self.skip[self.size] = self.size
        if not self.spend(self.size):
            return False
        while done < found:
            cursor = 0
            while (v := self.visit_next(self.order[done], &cursor, False)) != NONE:
                self.label[v] = self.label[self.order[done]] + 1
                self.order[found] = v
                found += 1
            if self.deadline.tick(cursor + 4):
                return False
            done += 1
        self.first = self.waiting = 0
        for done in reversed(range(found)):
            if self.excess[self.order[done]] > 0:
                self.enqueue(self.order[done])
        return True

    cdef inline int32_t unvisited_from(self, int32_t v) noexcept nogil:
        while self.skip[v] != v:
            self.skip[v] = self.skip[self.skip[v]]
            v = self.skip[v]
        return v

    cdef inline int32_t visit_next(self, int32_t v, int64_t* cursor, bint forward) noexcept nogil:
        """Mark and return the next unvisited node that v can send to (or receive from), or NONE.

        On a dense matrix only unvisited nodes are tried, so a search of a well-connected graph
        takes about m + n steps, not mn.
        """
        cdef FlowGraph* g = &self.g
        cdef int64_t count = degree(g, v >> 1), k = cursor[0]
        cdef int32_t base = g.m if v >> 1 < g.m else 0, other
        cdef Arc a
        while k < count:
            if g.sparse:
                other = neighbour(g, v >> 1, k)
            else:
                other = self.unvisited_from(2 * (base + k)) >> 1
                k = other - base
                if k >= count:
                    break
            self.work += 1
            k += 1
            if self.skip[2 * other] != 2 * other and self.skip[2 * other + 1] != 2 * other + 1:
                continue
            a = arc(g, v, k - 1, other)
            if (a.forward if forward else a.backward) > 0 and self.skip[a.head] == a.head:
                self.skip[a.head] += 1
                cursor[0] = k
                return a.head
        cursor[0] = count
        return NONE

    cdef bint read_cut(self, int8_t[::1] doubled, int32_t[::1] component) noexcept nogil:
        """Find the optimal point that has the fewest halves.

        Nodes that reach a deficit are 0 in every minimum cut. Among the rest the residual arcs are
        implications, as in 2-SAT: a variable must be a half only if it and its complement are
        strongly connected. The components come from Kosaraju's two searches.
        """
        cdef int32_t v, k, count = 0
        self.unvisit_undecided()
        for v in reversed(range(self.size)):  # complements first, so that ties go to 0
            if self.skip[v] == v and not self.search(v, True, &count, component):
                return False
        self.unvisit_undecided()
        for k in reversed(range(count)):
            v = self.order[k]
            if self.skip[v] == v and not self.search(v, False, &k, component):
                return False
        for v in range(0, self.size, 2):
            if self.label[v] != self.label[v + 1]:
                doubled[v >> 1] = 2 * (self.label[v] == CUT_OFF)
            elif component[v] != component[v + 1]:
                doubled[v >> 1] = 2 * (component[v] < component[v + 1])
        return True

    cdef void unvisit_undecided(self) noexcept nogil:
        cdef int32_t v
        for v in range(self.size):
            self.skip[v] = v + (self.label[v] != self.label[v ^ 1])
            self.current[v] = 0

    cdef bint search(
        self, int32_t root, bint forward, int32_t* count, int32_t[::1] component
    ) noexcept nogil:
        """Depth-first search, for both passes of Kosaraju's algorithm.

        Forward, it appends nodes to `order` as they finish. Backward, it puts them in component
        number `count`.
        """
        cdef int32_t* stack = &self.queue[0]
        cdef int32_t depth = 0, v, following
        cdef int64_t cursor
        stack[0] = root
        self.skip[root] += 1
        while depth >= 0:
            v = stack[depth]
            cursor = self.current[v]
            following = self.visit_next(v, &cursor, forward)
            if self.deadline.tick(cursor - self.current[v] + 4):
                return False
            self.current[v] = cursor
            if following != NONE:
                depth += 1
                stack[depth] = following
                continue
            depth -= 1
            if forward:
                self.order[count[0]] = v
                count[0] += 1
            else:
                component[v] = count[0]
        return True
