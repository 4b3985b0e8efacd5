"""Can k sets cover all the elements? Branch and bound, with a Lagrangian bound in integers.

Give each element a multiplier of at least 0, and call the sum of a set's multipliers its load. A
cover's loads sum to all the multipliers or more, so its size, in units of UNIT, is at least

    (the sum of the multipliers) - (the sum over all sets of max(0, load - UNIT)),

and a set whose load is below UNIT adds the difference. Floats only steer the multipliers.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from bbqp._core cimport Deadline

import numpy as np


cdef enum:
    UNIT = 1 << 20  # also the highest multiplier, so no sum can overflow
    ROOT_STEPS = 600  # of the subgradient method: they trade the bound against the nodes a second
    NODE_STEPS = 40

REFUTED, FOUND, OPEN = range(3)


@cython.final
cdef class _Tree:
    cdef const int64_t[::1] start
    cdef const int32_t[::1] elements
    # The path to this node: s for a set that was chosen, and ~s for one that was ruled out.
    cdef int32_t[::1] trail
    cdef Py_ssize_t depth, chosen
    cdef uint8_t[::1] decided
    cdef int32_t[::1] covers
    # What is left at this node: the undecided sets, restricted to the uncovered elements.
    cdef int32_t[::1] sets, left, bare, options
    cdef int64_t[::1] ends, loads
    cdef Py_ssize_t n_sets, n_bare
    cdef int32_t[::1] multipliers, trial, slopes
    cdef double[::1] direction
    cdef int64_t work

    def __init__(self, lists, multipliers):
        self.start, self.elements, self.multipliers = lists[0], lists[1], multipliers
        count, size = len(self.start) - 1, len(multipliers)
        self.trail, self.sets = np.empty((2, count), np.int32)
        self.ends, self.loads = np.zeros((2, count + 1), np.int64)
        self.covers, self.bare, self.options = np.zeros((3, size), np.int32)
        self.trial, self.slopes = np.zeros((2, size), np.int32)
        self.decided, self.direction = np.zeros(count, np.uint8), np.zeros(size)
        self.left = np.empty(len(self.elements), np.int32)

    cdef void apply(self, int32_t decision, int step) noexcept nogil:
        cdef Py_ssize_t e
        self.decided[decision if decision >= 0 else ~decision] = step > 0
        if decision >= 0:
            self.chosen += step
            for e in range(self.start[decision], self.start[decision + 1]):
                self.covers[self.elements[e]] += step

    cdef void push(self, int32_t decision) noexcept nogil:
        self.apply(decision, 1)
        self.trail[self.depth] = decision
        self.depth += 1

    cdef bint backtrack(self) noexcept nogil:
        """Rule out the last set that was chosen. False if there is none."""
        while self.depth:
            self.depth -= 1
            self.apply(self.trail[self.depth], -1)
            if self.trail[self.depth] >= 0:
                self.push(~self.trail[self.depth])
                return True
        return False

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t s, e, end = 0
        self.n_sets = self.n_bare = 0
        for e in range(self.covers.shape[0]):
            self.bare[self.n_bare] = <int32_t>e
            self.n_bare += self.covers[e] == 0
        for s in range(self.decided.shape[0]):
            if self.decided[s]:
                continue
            for e in range(self.start[s], self.start[s + 1]):
                self.left[end] = self.elements[e]
                end += self.covers[self.elements[e]] == 0
            self.work += self.start[s + 1] - self.start[s]
            if end > self.ends[self.n_sets]:
                self.sets[self.n_sets], self.ends[self.n_sets + 1] = <int32_t>s, end
                self.n_sets += 1
        self.work += self.decided.shape[0] + self.covers.shape[0]

    cdef int64_t bound(self, const int32_t* multipliers) noexcept nogil:
        """A lower bound on the sets still needed.

        It also computes the loads and the subgradient.
        """
        cdef Py_ssize_t s, e
        cdef int64_t load, total = 0
        cdef const int32_t* left = &self.left[0]
        for e in range(self.n_bare):
            total += multipliers[self.bare[e]]
            self.slopes[self.bare[e]] = 1
        for s in range(self.n_sets):
            load = 0
            for e in range(self.ends[s], self.ends[s + 1]):
                load += multipliers[left[e]]
            self.loads[s] = load
            if load > UNIT:
                total -= load - UNIT
                for e in range(self.ends[s], self.ends[s + 1]):
                    self.slopes[left[e]] -= 1
        self.work += self.ends[self.n_sets] + 8 * (self.n_sets + self.n_bare)
        return total

    cdef int64_t ascend(self, int64_t room, Py_ssize_t steps, Deadline deadline) noexcept nogil:
        """Raise the bound, past `room` if that can be done, by the volume algorithm."""
        cdef int64_t value, best = self.bound(&self.multipliers[0])
        cdef Py_ssize_t t, e
        cdef double norm, length, multiplier, pace = 0.2, blend = 1
        for _ in range(steps):
            if best > room or deadline.tick(self.ends[self.n_sets] + self.n_bare):
                break
            norm = 1e-9
            for t in range(self.n_bare):
                e = self.bare[t]
                self.direction[e] += blend * (self.slopes[e] - self.direction[e])
                if self.multipliers[e] or self.direction[e] > 0:
                    norm += self.direction[e] * self.direction[e]
            length, blend = pace * (room + 0.2 * UNIT - best) / norm, 0.1
            for t in range(self.n_bare):
                e = self.bare[t]
                multiplier = self.multipliers[e] + length * self.direction[e]
                self.trial[e] = <int32_t>min(max(multiplier, 0), UNIT)
            value = self.bound(&self.trial[0])
            if value > best:
                best, pace = value, min(1.3 * pace, 2)
                for t in range(self.n_bare):
                    self.multipliers[self.bare[t]] = self.trial[self.bare[t]]
            else:
                pace = max(0.9 * pace, 0.001)
        return self.bound(&self.multipliers[0])

    cdef bint branch(self, int64_t slack) noexcept nogil:
        """Choose the fullest set of the element that has the fewest. False if it has none.

        A set that would add more than `slack` to the bound is ruled out first.
        """
        cdef Py_ssize_t s, e, t, scarce = self.bare[0], fullest = -1
        for t in range(self.n_bare):
            self.options[self.bare[t]] = 0
        for s in range(self.n_sets):
            if UNIT - self.loads[s] > slack:
                self.push(~self.sets[s])
            else:
                for e in range(self.ends[s], self.ends[s + 1]):
                    self.options[self.left[e]] += 1
        for t in range(self.n_bare):
            if self.options[self.bare[t]] < self.options[scarce]:
                scarce = self.bare[t]
        for s in range(self.n_sets):
            if self.decided[self.sets[s]]:
                continue
            if fullest < 0 or self.loads[s] > self.loads[fullest]:
                for e in range(self.ends[s], self.ends[s + 1]):
                    if self.left[e] == scarce:
                        fullest = s
        if fullest >= 0:
            self.push(self.sets[fullest])
        return fullest >= 0


def explore(
    lists, Py_ssize_t limit, const int32_t[::1] trail, multipliers, int64_t work, Deadline deadline
):
    """Continue from the node at `trail`, within a budget of work. `multipliers` is changed in
    place.

    Returns REFUTED, FOUND or OPEN, the trail where it stopped, and the work done. The sets of a
    cover that was found are the trail's entries that are not negative.
    """
    cdef _Tree tree = _Tree(lists, multipliers)
    cdef Py_ssize_t t
    cdef int64_t room, slack
    cdef bint found = False, refuted = False
    with nogil:
        for t in range(trail.shape[0]):
            tree.push(trail[t])
        while not (found or refuted or tree.work >= work or deadline.tick(tree.decided.shape[0])):
            tree.gather()
            room = slack = (limit - tree.chosen) * UNIT
            found = tree.n_bare == 0
            if room and not found:
                slack -= tree.ascend(room, NODE_STEPS if tree.depth else ROOT_STEPS, deadline)
            if not (found or (room and slack >= 0 and tree.branch(slack))):
                refuted = not tree.backtrack()
    deadline.reraise()
    outcome = FOUND if found else REFUTED if refuted else OPEN
    return outcome, np.array(tree.trail[: tree.depth]), tree.work
