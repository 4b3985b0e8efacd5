"""One 64-bit seed from an `rng`, in less time than a small search takes."""

from libc.stdint cimport uint32_t, uint64_t

import os

import numpy as np

PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
cdef object LOW_64 = 0xFFFFFFFFFFFFFFFF


cdef inline uint32_t scramble(uint32_t word, uint32_t* key, uint32_t multiplier) noexcept:
    word ^= key[0]
    key[0] *= multiplier
    word *= key[0]
    return word ^ (word >> 16)


cdef object first_draw(uint64_t seed):
    """What PCG64(SeedSequence(seed)) draws first. NumPy promises never to change either."""
    cdef uint32_t pool[4]
    cdef uint64_t words[4]
    cdef uint32_t key = 0x43B0D7E5U, mixed
    cdef int i, j
    for i in range(4):
        pool[i] = scramble(<uint32_t>(seed >> 32 * i) if i < 2 else 0, &key, 0x931E8875U)
    for i in range(4):
        for j in range(4):
            if i != j:
                mixed = 0xCA01F9DDU * pool[j] - 0x4973F715U * scramble(pool[i], &key, 0x931E8875U)
                pool[j] = mixed ^ (mixed >> 16)
    key = 0x8B51F9DDU
    for i in range(4):
        words[i] = scramble(pool[2 * i % 4], &key, 0x58F38DEDU)
        words[i] |= <uint64_t>scramble(pool[(2 * i + 1) % 4], &key, 0x58F38DEDU) << 32
    start, stream = <object>words[0] << 64 | words[1], (<object>words[2] << 64 | words[3]) << 1 | 1
    state = ((stream + start) * PCG_MULTIPLIER + stream) * PCG_MULTIPLIER + stream
    cdef uint64_t high = (state >> 64) & LOW_64, folded = high ^ <uint64_t>(state & LOW_64)
    return folded >> (high >> 58) | folded << (-(high >> 58) & 63)


def seed_from(rng):
    """The first raw draw of `numpy.random.default_rng(rng)`."""
    if rng is None:
        return int.from_bytes(os.urandom(8))
    if type(rng) is int and 0 <= rng <= LOW_64:
        return first_draw(rng)
    return np.random.default_rng(rng).bit_generator.random_raw()
