"""Plan the elimination of a graph's vertices, from its structure alone.

A term is a function of a few variables, its scope. At first the terms are the edges. Eliminating a
variable gathers its terms in a bucket, and leaves one new term, the message, over their other
variables.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from bbqp._core cimport Deadline
from bbqp.kernels.compiler cimport popcount

import numpy as np


cdef enum:
    NONE = -1
    HUB = 48    # a variable in more terms than this is not worth scoring exactly
    WIDEST = 30  # variables in a message: with the eliminated one, they fit a 32-bit mask


cdef class List:
    """A growing array of int64, which can also serve as a heap."""

    def __dealloc__(self):
        PyMem_RawFree(self.items)

    cdef bint reserve(self, Py_ssize_t more) noexcept nogil:
        """Make room for `more` calls of `add` or `push`."""
        cdef Py_ssize_t room = self.size + more + self.size // 2
        cdef void* items
        if self.size + more > self.room:
            items = PyMem_RawRealloc(self.items, room * sizeof(int64_t))
            if items == NULL:
                self.failed = True
                return False
            self.items, self.room = <int64_t*>items, room
        return True

    cdef void add(self, int64_t item) noexcept nogil:
        self.items[self.size] = item
        self.size += 1

    cdef void push(self, int64_t item) noexcept nogil:
        """Add to a binary heap that has its least item first."""
        cdef Py_ssize_t k = self.size
        self.size += 1
        while k and self.items[(k - 1) // 2] > item:
            self.items[k] = self.items[(k - 1) // 2]
            k = (k - 1) // 2
        self.items[k] = item

    cdef int64_t pop(self) noexcept nogil:
        cdef int64_t least = self.items[0], last = self.items[self.size - 1]
        cdef Py_ssize_t k = 0, child = 1
        self.size -= 1
        while child < self.size:
            child += child + 1 < self.size and self.items[child + 1] < self.items[child]
            if last <= self.items[child]:
                break
            self.items[k], k, child = self.items[child], child, 2 * child + 1
        self.items[k] = last
        return least

    cdef array(self):
        return np.array(<int64_t[:self.size]>self.items) if self.size else np.zeros(0, np.int64)


def sweep(const int64_t[::1] starts, const int32_t[::1] neighbours, int32_t first, int limit,
          Deadline deadline):
    """An order that grows one region from `first`, keeping its frontier short.

    It suits strips and lattices, which defeat greedy orders. None if the frontier passes `limit`.
    """
    cdef Py_ssize_t size = starts.shape[0] - 1, done = 0, seen = 0, frontier = 0, k, j
    cdef int32_t[::1] order = np.empty(size, np.int32), by_age = np.empty(size, np.int32)
    cdef int32_t[::1] age = np.full(size, NONE, np.int32)
    # What eliminating a vertex would add to the frontier, plus 1.
    cdef int32_t[::1] growth = (np.diff(starts) + 1).astype(np.int32)
    cdef uint8_t[::1] state = np.zeros(size, np.uint8)  # outside, in the frontier, eliminated
    cdef List heap = List()
    cdef int32_t v = first, u, w
    cdef int64_t key
    with nogil:
        while True:
            for k in range(starts[v] - 1, starts[v + 1]):
                u = v if k < starts[v] else neighbours[k]
                if state[u]:
                    continue
                if not heap.reserve(starts[u + 1] - starts[u] + 1):
                    break
                state[u], growth[u], frontier = 1, growth[u] - 1, frontier + 1
                for j in range(starts[u] - 1, starts[u + 1]):
                    w = u if j < starts[u] else neighbours[j]
                    growth[w] -= w != u
                    if age[w] == NONE:
                        age[w], by_age[seen], seen = seen, w, seen + 1
                    if state[w] == 1 or (state[w] == 0 and growth[w] == 1):
                        heap.push(<int64_t>(2 * growth[w] + state[w]) << 31 | age[w])
            state[v], order[done], done, frontier = 2, v, done + 1, frontier - 1
            if frontier > limit or heap.failed or deadline.tick(64):
                break
            while heap.size and state[v] == 2:
                key = heap.pop()
                u = by_age[key & 0x7fffffff]
                v = u if key >> 31 == 2 * growth[u] + state[u] else v
            if state[v] == 2:
                break
    deadline.reraise()
    if heap.failed:
        raise MemoryError
    return np.asarray(order) if done == size else None


cdef class Planner:
    """Terms are numbered edges first, then the message of each bucket in turn."""

    cdef Py_ssize_t size, edges
    cdef readonly Py_ssize_t done  # variables eliminated
    cdef int limit
    cdef bint by_fill
    cdef List starts, scopes  # term t is over scopes[starts[t]:starts[t + 1]]
    cdef List owners          # the bucket that holds each term, or NONE
    cdef List variables       # that each bucket eliminates
    cdef List links           # beside `scopes`: term << 32 | where its variable occurs next, plus 1
    cdef List heap
    cdef int64_t[::1] first, seen
    cdef int32_t[::1] count, score, position, place, near
    cdef uint8_t[::1] stale  # is the variable's score only a lower limit on its degree?
    cdef int64_t visit, work, entries

    def __init__(self, Py_ssize_t size, const int32_t[::1] heads, const int32_t[::1] tails):
        cdef Py_ssize_t k
        cdef int32_t ends[2]
        self.size, self.edges = size, heads.shape[0]
        self.starts, self.scopes, self.owners, self.links = List(), List(), List(), List()
        self.variables, self.heap = List(), List()
        self.first, self.seen = np.zeros((2, size), np.int64)
        self.count, self.score, self.position, self.place, self.near = np.zeros((5, size), np.int32)
        self.stale = np.zeros(size, np.uint8)
        if not (self.make_room(self.edges + 1, 2 * self.edges) and self.heap.reserve(size)):
            raise MemoryError
        self.starts.add(0)
        with nogil:
            for k in range(self.edges):
                ends[0], ends[1] = heads[k], tails[k]
                self.add_term(ends, 2)

    cdef bint make_room(self, Py_ssize_t terms, Py_ssize_t entries) noexcept nogil:
        return (self.scopes.size + entries < 2147483647 and self.starts.reserve(terms)
                and self.owners.reserve(terms) and self.scopes.reserve(entries)
                and self.links.reserve(entries))

    cdef void add_term(self, const int32_t* scope, int width) noexcept nogil:
        cdef int k
        for k in range(width):
            self.scopes.add(scope[k])
            self.links.add(<int64_t>self.owners.size << 32 | self.first[scope[k]])
            self.first[scope[k]] = self.scopes.size
            self.count[scope[k]] += 1
        self.owners.add(NONE)
        self.starts.add(self.scopes.size)

    cdef inline int64_t next_term(self, int64_t** cursor) noexcept nogil:
        """Walk a variable's terms from &first[v], unlinking those that a bucket has taken."""
        cdef int64_t* link
        while cursor[0][0] & 0x7fffffff:
            link = self.links.items + (cursor[0][0] & 0x7fffffff) - 1
            self.work += 8
            if self.owners.items[link[0] >> 32] == NONE:
                cursor[0] = link
                return link[0] >> 32
            cursor[0][0] += (link[0] & 0x7fffffff) - (cursor[0][0] & 0x7fffffff)
        return NONE

    cdef int gather(self, int32_t v) noexcept nogil:
        """List v's neighbours in `near`, each with its `place` there, and count them."""
        cdef int64_t* cursor = &self.first[v]
        cdef int64_t term, k, u
        cdef int degree = 0
        self.visit += 1
        while (term := self.next_term(&cursor)) != NONE:
            for k in range(self.starts.items[term], self.starts.items[term + 1]):
                u = self.scopes.items[k]
                if u != v and self.seen[u] != self.visit:
                    self.seen[u], self.place[u], self.near[degree] = self.visit, degree, u
                    degree += 1
        return degree

    cdef void rescore(self, int32_t v) noexcept nogil:
        """By degree, or by the pairs of neighbours that are not yet joined."""
        cdef int degree = HUB * WIDEST if self.count[v] > HUB else self.gather(v), j
        cdef int64_t score = degree, term, k, u
        cdef int64_t* cursor
        cdef uint64_t joined
        self.stale[v] = False
        if self.by_fill and degree > self.limit:
            score += 1 << 16
        elif self.by_fill:
            for j in range(degree):
                joined, cursor = <uint64_t>1 << j, &self.first[self.near[j]]
                while self.count[self.near[j]] <= HUB and (term := self.next_term(&cursor)) != NONE:
                    for k in range(self.starts.items[term], self.starts.items[term + 1]):
                        u = self.scopes.items[k]
                        if self.seen[u] == self.visit:
                            joined |= <uint64_t>1 << self.place[u]
                score += 16 * (degree - popcount(joined))
        self.enter(v, score + 1)

    cdef inline void enter(self, int32_t v, int32_t score) noexcept nogil:
        if score != self.score[v]:
            self.score[v] = score
            self.heap.push(<int64_t>score << 32 | v)

    cdef void lose_a_neighbour(self, int32_t v) noexcept nogil:
        """That lowers a degree by one at most, so counting it can wait until v comes up."""
        if self.by_fill or self.score[v] > HUB * WIDEST:
            self.rescore(v)
        else:
            self.stale[v] = True
            self.enter(v, max(self.score[v] - 1, 1))

    cdef bint fill_bucket(self, int32_t v, int degree) noexcept nogil:
        """Take v's terms, and leave a message over the neighbours that `gather` has listed."""
        cdef int64_t* cursor = &self.first[v]
        cdef int64_t term, k
        while (term := self.next_term(&cursor)) != NONE:
            self.owners.items[term] = self.variables.size
            for k in range(self.starts.items[term], self.starts.items[term + 1]):
                self.count[self.scopes.items[k]] -= 1
        if not (self.make_room(1, degree) and self.variables.reserve(1)):
            return False
        self.variables.add(v)
        self.entries += <int64_t>1 << degree
        self.add_term(&self.near[0], degree)
        return True

    def run(
        self, int limit, Deadline deadline, const int32_t[::1] order=None, *, bint by_fill=False,
        int64_t most_entries=INT64_MAX
    ):
        """Eliminate in this order, or else greedily, with no message over more than `limit`.

        Returns (variables, owners, masks, starts, scopes), or None if a bucket was too wide, if
        the messages would pass `most_entries`, or if the deadline ended. Scopes are sorted, first
        eliminated first.
        """
        cdef Py_ssize_t k, mark
        cdef int64_t key
        cdef int32_t v, degree
        cdef bint greedy = order is None, room = True
        if not 1 <= limit <= WIDEST:
            raise ValueError(f"a message holds from 1 to {WIDEST} variables, not {limit}")
        self.limit, self.by_fill = limit, by_fill
        with nogil:
            for v in range(self.size if greedy else 0):
                self.rescore(v)
                if deadline.tick(32):
                    break
            while self.done < self.size and not deadline.tick(self.work + 64):
                self.work = 0
                if greedy:
                    key = self.heap.pop()
                    v = key & 0x7fffffff
                    if key >> 32 != self.score[v]:
                        continue
                    if self.stale[v]:
                        self.score[v] = 0  # it has left the heap
                        self.rescore(v)
                        continue
                else:
                    v = order[self.done]
                degree = self.gather(v)
                # If even the least degree is high, the variables that are left will cost too much.
                if degree > limit or greedy and self.size - self.done > most_entries >> degree:
                    break
                mark = self.scopes.size
                room = self.fill_bucket(v, degree) and self.heap.reserve(self.scopes.size - mark)
                if not room or self.entries > most_entries:
                    break
                self.position[v], self.score[v] = self.done, NONE
                self.done += 1
                for k in range(mark, self.scopes.size if greedy else mark):
                    self.lose_a_neighbour(self.scopes.items[k])
        deadline.reraise()
        if not room:
            raise MemoryError
        if self.done < self.size:
            return None
        masks = self.masks()
        return (self.variables.array(), self.owners.array(), masks, self.starts.array(),
                self.scopes.array())

    cdef masks(self):
        """Sort the scopes. A bucket's table has its own variable in bit 0, then its message's.

        Each term's mask says which of those bits it depends on, and it keeps them in that order.
        """
        cdef uint32_t[::1] masks = np.zeros(self.owners.size, np.uint32)
        cdef int64_t* scopes = self.scopes.items
        cdef int64_t* starts = self.starts.items
        cdef int64_t term, k, j, v, message
        with nogil:
            for term in range(self.owners.size):
                for k in range(starts[term] + 1, starts[term + 1]):
                    v, j = scopes[k], k
                    while j > starts[term] and self.position[scopes[j - 1]] > self.position[v]:
                        scopes[j], j = scopes[j - 1], j - 1
                    scopes[j] = v
            for term in range(self.owners.size):
                if self.owners.items[term] == NONE:
                    continue
                message = self.edges + self.owners.items[term]
                masks[term], j = 1, starts[message]
                for k in range(starts[term] + 1, starts[term + 1]):
                    while scopes[j] != scopes[k]:
                        j += 1
                    masks[term] |= <uint32_t>2 << (j - starts[message])
        return np.asarray(masks)
