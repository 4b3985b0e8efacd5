"""Iterated local search on a Boolean product, 64 cells to a word.

A flip puts a line (a row or a column) into a factor, or takes it out. It marks as dirty just the
flips that it made more attractive, and a descent looks at nothing else, so a move costs what it
touches. A move swaps one factor for a new one, or regrows one, and descends; annealing decides
whether it is accepted.
"""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from bbqp._core cimport BASELINE, Deadline, address, avx2_void, baseline_void, level
from bbqp.factorization.bits cimport count_bits, has, pop, put, toggle
from bbqp.kernels.chance cimport below, draw, uniform
from bbqp.kernels.compiler cimport popcount, trailing_zeros

import numpy as np

# Tuned on benchmarks/test_factorization.py. A factor's loss is multiplied by up to 1 + noise when
# the weakest is chosen: more noise makes moves more varied, and fewer are accepted.
cdef double MOVE_NOISE = 4, UNDERCUT_NOISE = 1, SHRINK_NOISE = 0.3
# A seed is the line with most uncovered ones among 2**t, t < FOCUS: more is greedier.
cdef int FOCUS = 7
cdef Py_ssize_t TIE_STEPS = 2  # of a descent, for each factor, before ties stay as they are,
cdef Py_ssize_t MOST_STEPS = 100  # and before it ends, in case rounding has made a cycle


cdef enum:  # a new factor starts from a line's
    BARE_ONES
    ALL_ONES
    STOLEN_ONES  # all of them, and the line leaves its other factors
    SHARED_ONES  # those that a second line allows
    SEED_KINDS


cdef struct Term:  # the lines in `mask`, of this word, count `extra` more times
    int64_t word
    uint64_t mask
    int64_t extra


cdef struct Side:
    Py_ssize_t size, words  # its lines, and the words of a bit for each
    Py_ssize_t n_terms
    const Term* terms
    # For each line:
    const int64_t* counts  # how many times it counts
    const uint64_t* cells  # its ones and then its zeros, along the other side
    const double* gains  # of covering each cell; NULL if only `counts` weigh them
    uint64_t* covers  # the cells that are covered, and then those that are covered twice or more
    uint64_t* held  # its factors
    uint64_t* stale  # a bit: is `covers` out of date?
    # For each factor:
    uint64_t* members
    uint64_t* kept  # the members before this move
    uint64_t* dirty  # the lines that may want to flip
    uint8_t* queued
    int32_t* sizes


def pack(bits):
    """The last axis as 64-bit words."""
    *lines, size = bits.shape
    words = np.zeros((*lines, (size + 63) // 64 * 8), np.uint8)
    words[..., :(size + 7) // 8] = np.packbits(bits, axis=-1, bitorder="little")
    return words.view("<u8").astype(np.uint64, copy=False)


def unpack(words, size):
    octets = np.ascontiguousarray(words, "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=size, bitorder="little").view(bool)


@cython.final
cdef class _FactorAnnealer:
    cdef Side sides[2]
    cdef Py_ssize_t rank, slots, slot_words
    cdef double gain, kept_gain
    cdef double* losses  # for each factor, the gain of the cells that it alone covers
    cdef double* kept_losses
    cdef uint64_t* touched  # the factors that this move has changed
    cdef int32_t* queue  # a ring of 2 * factor + side, for those with dirty lines
    cdef Py_ssize_t head, waiting
    cdef uint64_t* mask  # work space, each as long as the longer side
    cdef uint64_t* rising
    cdef uint64_t* single
    cdef uint64_t* rivals  # work space, a bit for each factor
    cdef uint64_t state
    cdef double joining, leaving, replacing_strong, regrowing
    cdef int64_t penalty
    cdef bint breaks_ties
    cdef int64_t work
    cdef Deadline deadline
    cdef list arrays

    def __init__(
        self, sides, Py_ssize_t rank, Py_ssize_t slots, style, uint64_t seed, Deadline deadline
    ):
        self.joining, self.leaving = style.joining, style.leaving
        self.replacing_strong = style.replacing_strong
        self.regrowing, self.penalty = style.regrowing, style.penalty
        self.rank, self.slots, self.slot_words = rank, slots, (slots + 63) // 64
        self.state, self.deadline, self.arrays = seed, deadline, [sides]
        cdef Side* own
        cdef Py_ssize_t other, along, side
        for side in range(2):
            own, lines, other = &self.sides[side], sides[side], len(sides[1 - side].counts)
            own.size, own.n_terms, along = len(lines.counts), len(lines.terms), (other + 63) // 64
            own.words = (own.size + 63) // 64
            own.terms = <Term*>address(lines.terms, 3 * own.n_terms, 8)
            own.counts = <int64_t*>address(lines.counts, own.size, 8)
            own.cells = <uint64_t*>address(lines.cells, 2 * own.size * along, 8)
            if lines.gains is not None:
                own.gains = <double*>address(lines.gains, own.size * other, 8)
            own.covers = <uint64_t*>self.zeros(2 * own.size * along)
            own.held = <uint64_t*>self.zeros(own.size * self.slot_words)
            own.stale = <uint64_t*>self.zeros(own.words)
            own.members = <uint64_t*>self.zeros(slots * own.words)
            own.kept = <uint64_t*>self.zeros(slots * own.words)
            own.dirty = <uint64_t*>self.zeros(slots * own.words)
            own.queued, own.sizes = <uint8_t*>self.zeros(slots), <int32_t*>self.zeros(slots)
        along = max(self.sides[0].words, self.sides[1].words)
        self.mask, self.rising = <uint64_t*>self.zeros(along), <uint64_t*>self.zeros(along)
        self.single, self.queue = <uint64_t*>self.zeros(along), <int32_t*>self.zeros(slots)
        self.losses, self.kept_losses = <double*>self.zeros(slots), <double*>self.zeros(slots)
        self.touched = <uint64_t*>self.zeros(self.slot_words)
        self.rivals = <uint64_t*>self.zeros(self.slot_words)

    cdef void* zeros(self, Py_ssize_t words) except NULL:
        self.arrays.append(np.zeros(words, np.uint64))
        return address(self.arrays[len(self.arrays) - 1], words, 8)

    # One line. `words` is always the other side's, and an argument so that it can be a constant.

    cdef inline uint64_t* covers(self, int side, Py_ssize_t i, Py_ssize_t words) noexcept nogil:
        cdef Side* own = &self.sides[side]
        cdef uint64_t* once = own.covers + 2 * i * words
        cdef const uint64_t* members = self.sides[1 - side].members
        cdef const uint64_t* factor
        cdef uint64_t held, bits
        cdef Py_ssize_t v, w
        if has(own.stale, i):
            toggle(own.stale, i)
            memset(once, 0, 16 * words)
            for v in range(self.slot_words):
                held = own.held[i * self.slot_words + v]
                self.work += popcount(held) * (words + 2) // 2
                while held:
                    factor = members + (64 * v + pop(&held)) * words
                    for w in range(words):
                        bits = factor[w]
                        once[words + w] |= once[w] & bits
                        once[w] |= bits
        return once

    cdef inline double weigh(self, int side, Py_ssize_t i, Py_ssize_t words) noexcept nogil:
        """The gain of covering the line's cells in `mask`."""
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef const uint64_t* ones = own.cells + 2 * i * words
        cdef const uint64_t* zeros = ones + words
        cdef uint64_t bits
        cdef int64_t right = 0, wrong = 0
        cdef double real = 0
        cdef Py_ssize_t w, t
        self.work += words + 4
        if own.gains != NULL:
            for w in range(words):
                bits = self.mask[w]
                self.work += popcount(bits)
                while bits:
                    real += own.gains[i * other.size + 64 * w + pop(&bits)]
            return real
        for w in range(words):
            right += popcount(self.mask[w] & ones[w])
            wrong += popcount(self.mask[w] & zeros[w])
        for t in range(other.n_terms):
            w = other.terms[t].word
            bits = self.mask[w] & other.terms[t].mask
            right += other.terms[t].extra * popcount(bits & ones[w])
            wrong += other.terms[t].extra * popcount(bits & zeros[w])
        return (right - self.penalty * wrong) * own.counts[i]

    cdef inline double worth(
        self, int side, Py_ssize_t i, Py_ssize_t k, bint held, Py_ssize_t words
    ) noexcept nogil:
        """The gain of the line's cells in factor k that no other factor covers."""
        cdef const uint64_t* others = self.covers(side, i, words) + held * words
        cdef const uint64_t* factor = self.sides[1 - side].members + k * words
        cdef Py_ssize_t w
        for w in range(words):
            self.mask[w] = factor[w] & ~others[w]
        return self.weigh(side, i, words)

    cdef inline void enqueue(self, int side, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t place = self.head + self.waiting
        if not self.sides[side].queued[k]:
            self.sides[side].queued[k] = True
            self.queue[place if place < 2 * self.slots else place - 2 * self.slots] = 2 * k + side
            self.waiting += 1

    cdef inline void enrol(self, int side, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
        """Change a line's membership, and nothing that follows from it."""
        cdef Side* own = &self.sides[side]
        own.sizes[k] += 1 - 2 * has(own.members + k * own.words, i)
        toggle(own.members + k * own.words, i)
        toggle(own.held + i * self.slot_words, k)
        put(self.touched, k)

    cdef inline void flip(
        self, int side, Py_ssize_t i, Py_ssize_t k, bint join, double worth, Py_ssize_t words
    ) noexcept nogil:
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef const uint64_t* factor = other.members + k * words
        # The cells for which this flip is right, and those for which it is wrong.
        cdef const uint64_t* right = own.cells + (2 * i + 1 - join) * words
        cdef const uint64_t* wrong = own.cells + (2 * i + join) * words
        cdef uint64_t any_rising = 0, any_single = 0
        cdef Py_ssize_t w
        if not join:
            self.enrol(side, i, k)
            put(own.stale, i)
        cdef uint64_t* once = self.covers(side, i, words)  # by the other factors
        for w in range(words):
            self.rising[w] = factor[w] & ~once[w] & wrong[w]
            self.single[w] = factor[w] & once[w] & ~once[words + w]
            any_rising |= self.rising[w]
            any_single |= self.single[w]
            other.dirty[k * words + w] |= ~once[w] & (right[w] & ~factor[w] | wrong[w] & factor[w])
            other.stale[w] |= factor[w]
        self.enqueue(1 - side, k)
        if any_single:
            self.tell_owners(side, i, join, right, words)
        if any_rising:
            self.tell_rivals(side, i, k, words)
        if join:
            self.enrol(side, i, k)
            for w in range(words):
                once[words + w] |= once[w] & factor[w]
                once[w] |= factor[w]
        self.losses[k] += worth if join else -worth
        self.gain += worth if join else -worth
        self.work += 2 * words + 10

    cdef inline void tell_owners(
        self, int side, Py_ssize_t i, bint join, const uint64_t* right, Py_ssize_t words
    ) noexcept nogil:
        """The cells in `single` have one other factor, which loses them or wins them."""
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef uint64_t held, shared, falling
        cdef Py_ssize_t v, w, k
        for v in range(self.slot_words):
            held = own.held[i * self.slot_words + v]
            self.work += popcount(held) * (words + 2) // 2
            while held:
                k, shared, falling = 64 * v + pop(&held), 0, 0
                for w in range(words):
                    self.mask[w] = self.single[w] & other.members[k * words + w]
                    shared |= self.mask[w]
                if not shared:
                    continue
                self.losses[k] += (1 - 2 * join) * self.weigh(side, i, words)
                for w in range(words):
                    falling |= self.mask[w] & right[w]
                    other.dirty[k * words + w] |= self.mask[w] & right[w]
                if falling:
                    put(own.dirty + k * own.words, i)
                    self.enqueue(side, k)
                    self.enqueue(1 - side, k)

    cdef inline void tell_rivals(
        self, int side, Py_ssize_t i, Py_ssize_t flipped, Py_ssize_t words
    ) noexcept nogil:
        """The cells in `rising` went wrong, so a factor with one of their lines may take both."""
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef uint64_t bits
        cdef Py_ssize_t v, w, j, k
        memset(self.rivals, 0, 8 * self.slot_words)
        for w in range(words):
            bits = self.rising[w]
            self.work += popcount(bits) * self.slot_words
            while bits:
                j = 64 * w + pop(&bits)
                for v in range(self.slot_words):
                    self.rivals[v] |= other.held[j * self.slot_words + v]
        toggle(self.rivals, flipped)
        for v in range(self.slot_words):
            bits = own.held[i * self.slot_words + v]
            self.work += popcount(bits) * (words + 4) // 2 + 2 * popcount(self.rivals[v])
            while bits:
                k = 64 * v + pop(&bits)
                for w in range(words):
                    other.dirty[k * words + w] |= self.rising[w]
                self.enqueue(1 - side, k)
            while self.rivals[v]:
                k = 64 * v + pop(&self.rivals[v])
                put(own.dirty + k * own.words, i)
                self.enqueue(side, k)

    # One factor.

    cdef inline void respond_words(self, int side, Py_ssize_t k, Py_ssize_t words) noexcept nogil:
        cdef Side* own = &self.sides[side]
        cdef uint64_t bits
        cdef Py_ssize_t w, i
        cdef double worth, chance
        cdef bint held, flips
        for w in range(own.words):
            bits = own.dirty[k * own.words + w]
            while bits:
                i = 64 * w + pop(&bits)
                held = has(own.members + k * own.words, i)
                worth = self.worth(side, i, k, held, words)
                if worth == 0:
                    chance = self.leaving if held else self.joining
                    flips = self.breaks_ties and uniform(&self.state) < chance
                else:
                    flips = (worth > 0) != held
                if flips:
                    self.flip(side, i, k, not held, worth, words)
            own.dirty[k * own.words + w] = 0

    cdef inline void sift(self, int side, Py_ssize_t k) noexcept nogil:
        """Skip the lines that have no one in the factor, if finding them is cheaper than testing.
        """
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef uint64_t* dirty = own.dirty + k * own.words
        cdef uint64_t bits
        cdef Py_ssize_t v, w, j, cost = other.sizes[k] * own.words
        self.work += own.words + 10
        if cost > count_bits(dirty, own.words) * (other.words + 4):
            return
        self.work += cost // 2
        memcpy(self.mask, own.members + k * own.words, 8 * own.words)
        for v in range(other.words):
            bits = other.members[k * other.words + v]
            while bits:
                j = 64 * v + pop(&bits)
                for w in range(own.words):
                    self.mask[w] |= other.cells[2 * j * own.words + w]
        for w in range(own.words):
            dirty[w] &= self.mask[w]

    cdef inline void respond_kernel(self, int side, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t words = self.sides[1 - side].words
        self.sift(side, k)
        if words == 1:  # so that the inner loops vanish
            self.respond_words(side, k, 1)
        elif words == 2:
            self.respond_words(side, k, 2)
        else:
            self.respond_words(side, k, words)

    cdef void respond(self, int side, Py_ssize_t k) noexcept nogil:
        """Make the best choice for each of the factor's dirty lines on one side."""
        cdef int64_t before = self.work
        if level() == BASELINE:
            respond_baseline(self, side, k)
        else:
            respond_avx2(self, side, k)
        if not self.sides[side].sizes[k]:
            self.clear(1 - side, k)
        self.deadline.tick(self.work - before)

    cdef void clear(self, int side, Py_ssize_t k) noexcept nogil:
        """Empty a factor whose other side is empty already."""
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t w
        for w in range(own.words):
            while own.members[k * own.words + w]:
                self.enrol(side, 64 * w + trailing_zeros(own.members[k * own.words + w]), k)
        self.losses[k] = 0

    cdef inline void assign_kernel(
        self, int side, Py_ssize_t k, const uint64_t* lines
    ) noexcept nogil:
        cdef Side* own = &self.sides[side]
        cdef Py_ssize_t w, i, words = self.sides[1 - side].words
        cdef uint64_t bits
        cdef bint held
        for w in range(own.words):
            bits = own.members[k * own.words + w] ^ (lines[w] if lines != NULL else 0)
            while bits:
                i = 64 * w + pop(&bits)
                held = has(own.members + k * own.words, i)
                self.flip(side, i, k, not held, self.worth(side, i, k, held, words), words)

    cdef void assign(self, int side, Py_ssize_t k, const uint64_t* lines) noexcept nogil:
        """Make these, or none, the factor's lines on one side."""
        cdef int64_t before = self.work
        if level() == BASELINE:
            assign_baseline(self, side, k, lines)
        else:
            assign_avx2(self, side, k, lines)
        self.deadline.tick(self.work - before)

    cdef void drop(self, Py_ssize_t k) noexcept nogil:
        cdef int side = self.sides[1].sizes[k] < self.sides[0].sizes[k]
        self.assign(side, k, NULL)
        self.clear(1 - side, k)

    cdef void enrol_all(self, int side, Py_ssize_t k, const uint64_t* lines) noexcept nogil:
        """Give an empty factor its lines on one side."""
        cdef Py_ssize_t w
        cdef uint64_t bits
        for w in range(self.sides[side].words):
            bits = lines[w]
            while bits:
                self.enrol(side, 64 * w + pop(&bits), k)

    cdef void soil(self, int side, Py_ssize_t k) noexcept nogil:
        """Mark all the lines of one side as dirty."""
        cdef Side* own = &self.sides[side]
        memset(own.dirty + k * own.words, 255, 8 * own.words)
        own.dirty[(k + 1) * own.words - 1] >>= 64 * own.words - own.size
        self.enqueue(side, k)

    # The whole product.

    cdef void descend(self) noexcept nogil:
        """To a local optimum. Ties are broken at random at first, and then left as they are."""
        cdef Py_ssize_t entry, step = 0
        while self.waiting and not self.deadline.stopped and step < MOST_STEPS * self.slots:
            self.breaks_ties = step < TIE_STEPS * self.slots
            entry, step = self.queue[self.head], step + 1
            self.head = self.head + 1 if self.head + 1 < 2 * self.slots else 0
            self.waiting -= 1
            self.sides[entry & 1].queued[entry >> 1] = False
            self.respond(entry & 1, entry >> 1)
        self.breaks_ties = True

    cdef Py_ssize_t used(self) noexcept nogil:
        cdef Py_ssize_t k, total = 0
        for k in range(self.slots):
            total += self.sides[0].sizes[k] > 0
        return total

    cdef Py_ssize_t weakest(self, double noise, Py_ssize_t spared, bint relative) noexcept nogil:
        """The factor with the least loss, or with the least share of the loss that it had."""
        cdef Py_ssize_t k, found = -1
        cdef double score, least = INFINITY
        for k in range(self.slots):
            if self.sides[0].sizes[k] and k != spared:
                score = self.losses[k]
                if relative and self.kept_losses[k] > 0:
                    score /= self.kept_losses[k]
                if score < least:
                    score *= 1 + noise * uniform(&self.state)
                    if score < least:
                        found, least = k, score
        self.work += self.slots
        return found

    cdef Py_ssize_t any_factor(self) noexcept nogil:
        cdef Py_ssize_t k = below(&self.state, self.slots)
        while not self.sides[0].sizes[k]:
            k = below(&self.state, self.slots)
        return k

    cdef Py_ssize_t any_bit(self, const uint64_t* bits, Py_ssize_t words) noexcept nogil:
        cdef Py_ssize_t w = 0, skipped = below(&self.state, count_bits(bits, words))
        while skipped >= popcount(bits[w]):
            skipped -= popcount(bits[w])
            w += 1
        cdef uint64_t word = bits[w]
        for _ in range(skipped):
            word &= word - 1
        return 64 * w + trailing_zeros(word)

    cdef Py_ssize_t bare_ones(self, int side, Py_ssize_t i) noexcept nogil:
        """Put a line's uncovered ones in `mask`, and count them."""
        cdef Py_ssize_t w, words = self.sides[1 - side].words
        cdef const uint64_t* once = self.covers(side, i, words)
        cdef uint64_t found = 0
        for w in range(words):
            self.mask[w] = self.sides[side].cells[2 * i * words + w] & ~once[w]
            found |= self.mask[w]
        self.work += words + 4
        return count_bits(self.mask, words) if found else 0

    cdef Py_ssize_t needy_line(self, int side, Py_ssize_t k) noexcept nogil:
        """Of a few random lines, the one with most uncovered ones, which go in `mask`; or -1.

        Unless k is -1, they are lines that factor k had before this move.
        """
        cdef Py_ssize_t size = self.sides[side].size, i = below(&self.state, size)
        cdef Py_ssize_t bare, most = 0, found = -1, left = 1 << below(&self.state, FOCUS)
        cdef const uint64_t* had = self.sides[side].kept + max(k, 0) * self.sides[side].words
        for _ in range(size):
            bare = self.bare_ones(side, i) if k < 0 or has(had, i) else 0
            if bare > most:
                found, most = i, bare
            left -= bare > 0
            if not left:
                break
            i = i + 1 if i + 1 < size else 0
        if most:
            self.bare_ones(side, found)
        return found

    cdef Py_ssize_t seed(self, Py_ssize_t dropped) noexcept nogil:
        """Grow a factor in an empty slot from some of a line's ones. Returns the slot, or -1."""
        cdef int side = draw(&self.state) & 1, kind = below(&self.state, SEED_KINDS)
        cdef Side* own = &self.sides[side]
        cdef Side* other = &self.sides[1 - side]
        cdef Py_ssize_t w, i, j, mate, k = 0, words = other.words
        if draw(&self.state) & 1:
            i = self.needy_line(side, dropped)
            if i < 0:
                return -1
            j = self.any_bit(self.mask, words)
        else:
            j = self.needy_line(1 - side, dropped)
            if j < 0:
                return -1
            i = self.any_bit(self.mask, own.words)
        while own.sizes[k]:
            k += 1
        cdef const uint64_t* ones = own.cells + 2 * i * words
        if kind == BARE_ONES:
            self.bare_ones(side, i)
        elif kind == SHARED_ONES:
            mate = self.any_bit(other.cells + 2 * j * own.words, own.words)
            for w in range(words):
                self.mask[w] = ones[w] & ~own.cells[(2 * mate + 1) * words + w]
        else:
            memcpy(self.mask, ones, 8 * words)
        self.enrol_all(1 - side, k, self.mask)
        if kind == STOLEN_ONES:
            for w in range(self.slot_words):
                while own.held[i * self.slot_words + w]:
                    mate = 64 * w + trailing_zeros(own.held[i * self.slot_words + w])
                    self.flip(side, i, mate, False, self.worth(side, i, mate, True, words), words)
                    if not own.sizes[mate]:
                        self.clear(1 - side, mate)
        self.soil(side, k)
        self.respond(side, k)
        self.soil(1 - side, k)
        self.respond(1 - side, k)
        return k

    cdef void keep(self) noexcept nogil:
        """Accept the move."""
        cdef Side* own
        cdef Py_ssize_t v, k, side
        for v in range(self.slot_words):
            while self.touched[v]:
                k = 64 * v + pop(&self.touched[v])
                for side in range(2):
                    own = &self.sides[side]
                    memcpy(own.kept + k * own.words, own.members + k * own.words, 8 * own.words)
        memcpy(self.kept_losses, self.losses, 8 * self.slots)
        self.kept_gain = self.gain

    cdef void undo(self) noexcept nogil:
        cdef Side* own
        cdef Py_ssize_t v, w, k, side
        cdef uint64_t bits
        cdef bint changed[2]
        for v in range(self.slot_words):
            while self.touched[v]:
                k = 64 * v + trailing_zeros(self.touched[v])
                for side in range(2):
                    own, changed[side] = &self.sides[side], False
                    for w in range(own.words):
                        bits = own.members[k * own.words + w] ^ own.kept[k * own.words + w]
                        own.stale[w] |= bits
                        changed[side] |= bits != 0
                        while bits:
                            self.enrol(side, 64 * w + pop(&bits), k)
                for side in range(2):
                    own = &self.sides[side]
                    for w in range(own.words if changed[1 - side] else 0):
                        own.stale[w] |= own.members[k * own.words + w]
                toggle(self.touched, k)
        memcpy(self.losses, self.kept_losses, 8 * self.slots)
        self.gain = self.kept_gain

    cdef void fit(self) noexcept nogil:
        """Thin the factors out to the rank, or fill them up to it."""
        self.descend()
        while self.used() > self.rank:
            self.drop(self.weakest(SHRINK_NOISE, -1, False))
            self.descend()
        for _ in range(self.rank - self.used()):
            if self.deadline.stopped or self.seed(-1) < 0:
                break
            self.descend()

    cdef void regrow(self, Py_ssize_t k, int side) noexcept nogil:
        """Keep only the lines of one side that gain by the factor, and take all they allow."""
        cdef double joining = self.joining, leaving = self.leaving
        cdef Side* own = &self.sides[side]
        memcpy(own.dirty + k * own.words, own.members + k * own.words, 8 * own.words)
        self.joining, self.leaving = 0, 1
        self.respond(side, k)
        self.joining, self.leaving = 1, 0
        if own.sizes[k]:
            self.soil(1 - side, k)
            self.respond(1 - side, k)
            self.soil(side, k)
        self.joining, self.leaving = joining, leaving

    cdef void move(self) noexcept nogil:
        cdef bint dares = uniform(&self.state) < self.replacing_strong
        cdef Py_ssize_t k
        if self.used() < self.rank:
            self.seed(-1)
        elif uniform(&self.state) < self.regrowing:
            self.regrow(self.any_factor(), draw(&self.state) & 1)
        elif draw(&self.state) & 1:
            k = self.any_factor() if dares else self.weakest(MOVE_NOISE, -1, False)
            self.drop(k)
            if draw(&self.state) & 3 == 0 or self.seed(k) < 0:
                self.seed(-1)
        else:  # replace a strong factor: the one that the new one has made most redundant
            k = self.seed(-1)
            self.descend()
            if self.used() > self.rank:
                self.drop(self.weakest(UNDERCUT_NOISE if dares else MOVE_NOISE, k, dares))
        self.descend()

    cdef void load(self, const uint64_t[:, ::1] left, const uint64_t[:, ::1] right) noexcept nogil:
        cdef const uint64_t* lines[2]
        cdef Py_ssize_t k, rows, cols
        cdef int side
        for k in range(left.shape[0]):
            lines[0], lines[1] = &left[k, 0], &right[k, 0]
            rows, cols = count_bits(lines[0], left.shape[1]), count_bits(lines[1], right.shape[1])
            if rows and cols and not self.deadline.stopped:
                side = cols < rows
                self.enrol_all(1 - side, k, lines[1 - side])
                self.assign(side, k, lines[side])
                self.soil(0, k)
                self.soil(1, k)

    cdef void save(self, uint64_t[:, ::1] left, uint64_t[:, ::1] right) noexcept nogil:
        cdef Py_ssize_t k, place = 0, across = self.sides[0].words, along = self.sides[1].words
        memset(&left[0, 0], 0, 8 * self.rank * across)
        memset(&right[0, 0], 0, 8 * self.rank * along)
        for k in range(self.slots):
            if self.sides[0].sizes[k]:
                memcpy(&left[place, 0], self.sides[0].members + k * across, 8 * across)
                memcpy(&right[place, 0], self.sides[1].members + k * along, 8 * along)
                place += 1


cdef baseline_void respond_baseline(_FactorAnnealer search, int side, Py_ssize_t k) noexcept nogil:
    search.respond_kernel(side, k)


cdef avx2_void respond_avx2(_FactorAnnealer search, int side, Py_ssize_t k) noexcept nogil:
    search.respond_kernel(side, k)


cdef baseline_void assign_baseline(
    _FactorAnnealer search, int side, Py_ssize_t k, const uint64_t* lines
) noexcept nogil:
    search.assign_kernel(side, k, lines)


cdef avx2_void assign_avx2(
    _FactorAnnealer search, int side, Py_ssize_t k, const uint64_t* lines
) noexcept nogil:
    search.assign_kernel(side, k, lines)


def anneal(
    sides, left, right, Py_ssize_t rank, Py_ssize_t moves, style, double enough, uint64_t seed,
    Deadline deadline,
):
    """Fit any number of boolean factors (k × m, k × n) to the rank, and make `moves` moves.

    Returns (left, right, gain) for the best state and for the last. It stops at a gain of `enough`.
    """
    cdef _FactorAnnealer search = _FactorAnnealer(
        sides, rank, max(len(left), rank + 1), style, seed, deadline
    )
    cdef const uint64_t[:, ::1] first_left = pack(left), first_right = pack(right)
    cdef uint64_t[:, :, ::1] lefts = np.zeros((2, rank, search.sides[0].words), np.uint64)
    cdef uint64_t[:, :, ::1] rights = np.zeros((2, rank, search.sides[1].words), np.uint64)
    cdef double best, temperature = style.temperature
    with nogil:
        search.load(first_left, first_right)
        search.fit()
        search.keep()
        search.save(lefts[0], rights[0])
        best = search.gain
        for _ in range(moves):
            if deadline.stopped or best >= enough:
                break
            search.move()
            if search.gain >= search.kept_gain + temperature * log(uniform(&search.state)):
                search.keep()
            else:
                search.undo()
            if search.gain > best:
                best = search.gain
                search.save(lefts[0], rights[0])
        search.save(lefts[1], rights[1])
        if search.gain >= best:  # so that a walk along a plateau is not undone
            search.save(lefts[0], rights[0])
            best = search.gain
    deadline.reraise()
    left, right = unpack(lefts, search.sides[0].size), unpack(rights, search.sides[1].size)
    return (left[0], right[0], best), (left[1], right[1], search.gain)
