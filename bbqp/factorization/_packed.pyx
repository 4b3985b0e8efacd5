"""Iterated annealing of a Boolean product whose cells all weigh the same, 64 cells to a word."""

from libc.math cimport exp, log
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from bbqp.kernels.chance cimport below, draw, uniform
from bbqp._core cimport BASELINE, Watch, address, avx2_void, baseline_void, level

import numpy as np


cdef extern from * nogil:
    int popcount "__builtin_popcountll"(uint64_t)

cdef enum:
    REACH = 4  # a flip that is worth this much is always made


cdef struct Side:
    Py_ssize_t size, words  # its lines, and the words of a bit for each
    const uint64_t* cells  # for each line, its ones and then its zeros, along the other side
    uint64_t* factors  # for each factor, its lines on this side


cdef struct Job:
    Side sides[2]
    Py_ssize_t rank
    uint64_t* covers  # work space: what the factors from each one on cover of a line
    uint64_t chances[2 * REACH + 1]  # of joining a factor, by its worth
    uint64_t state
    int64_t gain


cdef inline void sweep_words(Job* job, bint side, Py_ssize_t words) noexcept nogil:
    """Resample every bit of one side, and leave the product's gain in the job."""
    cdef Side own = job.sides[side]
    cdef const uint64_t* other = job.sides[not side].factors
    cdef const uint64_t* ones
    cdef uint64_t* covers = job.covers
    cdef uint64_t* before = covers + (job.rank + 1) * words
    cdef uint64_t* word
    cdef uint64_t held, alone, state = job.state
    cdef Py_ssize_t i, k, w, rank = job.rank
    cdef int64_t worth, gain = 0
    for i in range(own.size):
        ones = own.cells + 2 * i * words
        for w in range(words):
            before[w] = covers[rank * words + w] = 0
        for k in range(rank - 1, 0, -1):
            held = -((own.factors[k * own.words + (i >> 6)] >> (i & 63)) & 1)
            for w in range(words):
                covers[k * words + w] = covers[(k + 1) * words + w] | (other[k * words + w] & held)
        for k in range(rank):
            worth = 0
            for w in range(words):
                alone = other[k * words + w] & ~(before[w] | covers[(k + 1) * words + w])
                worth += popcount(alone & ones[w]) - popcount(alone & ones[words + w])
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            held = (state >> 32) < job.chances[REACH + min(max(worth, -REACH), REACH)]
            word = own.factors + k * own.words + (i >> 6)
            word[0] = (word[0] & ~(1ULL << (i & 63))) | (held << (i & 63))
            for w in range(words):
                before[w] |= other[k * words + w] & -held
        for w in range(words):
            gain += popcount(before[w] & ones[w]) - popcount(before[w] & ones[words + w])
    job.state, job.gain = state, gain


cdef inline void sweep_kernel(Job* job, bint side) noexcept nogil:
    if job.sides[not side].words == 1:  # so that the inner loops vanish
        sweep_words(job, side, 1)
    else:
        sweep_words(job, side, job.sides[not side].words)


cdef baseline_void sweep_baseline(Job* job, bint side) noexcept nogil:
    sweep_kernel(job, side)


cdef avx2_void sweep_avx2(Job* job, bint side) noexcept nogil:
    sweep_kernel(job, side)


cdef void sweep(Job* job, bint side) noexcept nogil:
    if level() == BASELINE:
        sweep_baseline(job, side)
    else:
        sweep_avx2(job, side)


cdef void set_temperature(Job* job, double temperature) noexcept nogil:
    cdef int worth
    for worth in range(1 - REACH, REACH):
        job.chances[REACH + worth] = <uint64_t>(2.0**32 / (1 + exp(-worth / temperature)))
    job.chances[0], job.chances[2 * REACH] = 0, 1ULL << 32


cdef void reseed(Job* job, Py_ssize_t factor, bint side) noexcept nogil:
    """Make a factor of one line and its ones: all, taken from the other factors, or the bare."""
    cdef Side own = job.sides[side], other = job.sides[not side]
    cdef uint64_t* members = other.factors + factor * other.words
    cdef Py_ssize_t k, w, i = below(&job.state, own.size)
    cdef bint whole = draw(&job.state) & 1
    memset(own.factors + factor * own.words, 0, 8 * own.words)
    memcpy(members, own.cells + 2 * i * other.words, 8 * other.words)
    for k in range(job.rank):
        if whole:
            own.factors[k * own.words + (i >> 6)] &= ~(1ULL << (i & 63))
        elif (own.factors[k * own.words + (i >> 6)] >> (i & 63)) & 1:
            for w in range(other.words):
                members[w] &= ~other.factors[k * other.words + w]
    own.factors[factor * own.words + (i >> 6)] = 1ULL << (i & 63)


def pack(bits):
    """The last axis as 64-bit words."""
    *lines, size = bits.shape
    words = np.zeros((*lines, (size + 63) // 64 * 8), np.uint8)
    words[..., :(size + 7) // 8] = np.packbits(bits, axis=-1, bitorder="little")
    return words.view("<u8").astype(np.uint64, copy=False)


def wander(rows, cols, left, right, const double[::1] temperatures, Py_ssize_t steps,
           double tolerance, uint64_t seed, Watch watch):
    """Anneal; then, at each further step, reseed a few factors and anneal again.

    `rows` and `cols` are each line's packed (ones, zeros). A step that loses about `tolerance` is
    still taken. The best product that was met goes to `left` (m × k) and `right` (n × k).
    """
    cdef Py_ssize_t m = len(left), n = len(right), rank = left.shape[1], step, k
    cdef Py_ssize_t across = (m + 63) // 64, along = (n + 63) // 64, size = rank * (across + along)
    memory = np.tile(np.concatenate([pack(left.T).ravel(), pack(right.T).ravel()]), 3)
    covers = np.empty((rank + 2) * max(across, along), np.uint64)
    cdef uint64_t* now = <uint64_t*>address(memory, 3 * size, 8)
    cdef int64_t gain = -2**62, best = gain
    cdef bint side
    cdef Job job
    job.sides[0] = Side(m, across, <uint64_t*>address(rows, 2 * m * along, 8), now)
    job.sides[1] = Side(n, along, <uint64_t*>address(cols, 2 * n * across, 8), now + rank * across)
    job.rank, job.covers, job.state = rank, <uint64_t*>address(covers, len(covers), 8), seed
    with nogil:
        for step in range(steps):
            side = draw(&job.state) & 1
            for _ in range(1 + below(&job.state, 2) if step else 0):
                reseed(&job, below(&job.state, rank), side ^ (draw(&job.state) & 3 == 0))
            for k in range(2 * temperatures.shape[0]):
                set_temperature(&job, temperatures[k // 2])
                sweep(&job, (side ^ k) & 1)
                if watch.tick(8 * rank * (m * along + n * across)):
                    break
            if job.gain > best:
                best = job.gain
                memcpy(now + 2 * size, now, 8 * size)
            if job.gain >= gain + tolerance * log(uniform(&job.state)):
                gain = job.gain
                memcpy(now + size, now, 8 * size)
            else:
                memcpy(now, now + size, 8 * size)
            if watch.tick(0):
                break
    for bits, words in zip((left, right), np.split(memory[2 * size:], [rank * across])):
        octets = words.astype("<u8").view(np.uint8).reshape(rank, -1)
        bits[:] = np.unpackbits(octets, axis=1, count=len(bits), bitorder="little").T
