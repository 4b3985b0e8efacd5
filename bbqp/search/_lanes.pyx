"""Anneal 32 replicas of a SpinGraph at once, one in each int16 lane of a vector."""

from libc.math cimport fabs, pow, rint, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

from bbqp._core cimport (
    AVX2,
    BASELINE,
    Deadline,
    address,
    avx2_void,
    avx512_void,
    baseline_void,
    clock,
    level,
)
from bbqp.kernels.chance cimport draw, fill_exponential, progress
from bbqp.kernels.compiler cimport shorts
from bbqp.search._spins cimport SpinGraph

import numpy as np


cdef enum:
    LANES = 32
    NOISE = 2048
    ROOM = 16000  # if a field and a threshold are each within this, their difference fits int16

REPLICAS = LANES

cdef float exponential[NOISE + LANES]
fill_exponential(exponential, NOISE + LANES)


cdef struct ReplicaRun:
    Py_ssize_t size
    const int64_t* start
    const int32_t* ends
    const int16_t* weights
    const char* heavy  # might the node's field leave ROOM?
    int16_t* spins  # LANES to a node
    float temperature
    uint64_t state
    bint refill
    int16_t thresholds[NOISE + LANES]


cdef inline void heavy_field(const ReplicaRun* job, Py_ssize_t u, int16_t* field) noexcept nogil:
    """Sum in int32, clipping to ROOM after every run of terms that could overflow."""
    cdef int32_t total[LANES]
    cdef Py_ssize_t k, lane, first = job.start[u]
    cdef const int16_t* other
    for lane in range(LANES):
        total[lane] = 0
    while first < job.start[u + 1]:
        for k in range(first, min(first + 32768, job.start[u + 1])):
            other = job.spins + LANES * <Py_ssize_t>job.ends[k]
            for lane in range(LANES):
                total[lane] += <int16_t>(job.weights[k] * other[lane])
        for lane in range(LANES):
            total[lane] = min(max(total[lane], -(1 << 30)), 1 << 30)
        first += 32768
    for lane in range(LANES):
        field[lane] = <int16_t>min(max(total[lane], -ROOM), ROOM)


cdef inline void sweep_kernel(ReplicaRun* job) noexcept nogil:
    """Metropolis: flip s where s * field < T * noise / 2."""
    cdef shorts* spins = <shorts*>job.spins
    cdef const int64_t* start = job.start
    cdef const int32_t* ends = job.ends
    cdef const int16_t* weights = job.weights
    cdef const char* heavy = job.heavy
    cdef const shorts* threshold
    cdef shorts sums[LANES]  # a node's lanes fill only the first `parts`
    cdef int16_t field[LANES]
    cdef Py_ssize_t u, k, v, part, parts = LANES * sizeof(int16_t) // sizeof(shorts)
    cdef uint64_t state = draw(&job.state)
    cdef float scale = job.temperature / 2, most = ROOM
    if job.refill:
        for k in range(NOISE + LANES):
            job.thresholds[k] = <int16_t><int32_t>min(scale * exponential[k], most)
    for u in range(1, job.size):
        if heavy[u]:
            heavy_field(job, u, field)
            for part in range(parts):
                sums[part] = (<shorts*>field)[part]
        else:
            for part in range(parts):
                sums[part] = spins[0] ^ spins[0]
            for k in range(start[u], start[u + 1]):
                v = parts * <Py_ssize_t>ends[k]
                for part in range(parts):
                    sums[part] += spins[v + part] * weights[k]
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        threshold = <const shorts*>(&job.thresholds[0] + (state >> 53))
        for part in range(parts):
            v = parts * u + part
            spins[v] *= ((spins[v] * sums[part] - threshold[part]) >> 15) | 1


cdef baseline_void sweep_baseline(ReplicaRun* job) noexcept nogil:
    sweep_kernel(job)


cdef avx2_void sweep_avx2(ReplicaRun* job) noexcept nogil:
    sweep_kernel(job)


cdef avx512_void sweep_avx512(ReplicaRun* job) noexcept nogil:
    sweep_kernel(job)


cdef void sweep(ReplicaRun* job) noexcept nogil:
    if level() == BASELINE:
        sweep_baseline(job)
    elif level() == AVX2:
        sweep_avx2(job)
    else:
        sweep_avx512(job)


cdef double typical_norm(SpinGraph graph) except -1:
    """The median over the nodes of the norm of their weights."""
    cdef Py_ssize_t stride = graph.size // 256 + 1, count = (graph.size - 2) // stride + 1, i, k
    norms = np.zeros(count)
    cdef double* norm = <double*>address(norms, count, 8)
    for i in range(count):
        for k in range(graph.start[1 + i * stride], graph.start[2 + i * stride]):
            norm[i] += <double>graph.weights[k] * graph.weights[k]
    norms.partition(count // 2)
    return sqrt(max(norm[count // 2], 1.0))


def anneal(
    SpinGraph graph not None, Py_ssize_t sweeps, double hot, double cold, uint64_t seed,
    Deadline deadline not None
):
    """Masks of 32 solutions, each annealed from random spins: bit k is set where s = -1.

    Temperatures are in units of a typical node's norm. The weights are rounded to that scale, and
    the few that are far larger are capped.
    """
    cdef Py_ssize_t size = graph.size, ends = graph.start[size], u, k, lane, step
    masks = np.zeros(size, np.uint32)
    if size < 2:
        return masks
    cdef double unit = min(1500.0, 10000 / sqrt(<double>ends / size + 1))
    cdef double scale = unit / typical_norm(graph), total, done, began
    memory = np.empty(LANES * (size + 1), np.int16), np.empty(ends, np.int16), np.empty(size, "i1")
    cdef size_t first = <size_t>address(memory[0], LANES * (size + 1), 2)
    cdef int16_t* weights = <int16_t*>address(memory[1], ends, 2)
    cdef char* heavy = <char*>address(memory[2], size, 1)
    cdef uint32_t* mask = <uint32_t*>address(masks, size, 4)
    cdef uint64_t bits
    cdef ReplicaRun job
    job.size, job.start, job.ends = size, graph.start, graph.ends
    job.weights, job.heavy, job.state = weights, heavy, seed
    job.spins = <int16_t*>(first + (64 - first % 64) % 64)
    with nogil:
        for u in range(size):
            total = 0
            for k in range(graph.start[u], graph.start[u + 1]):
                weights[k] = <int16_t>rint(min(max(scale * graph.weights[k], -32767.0), 32767.0))
                total += fabs(weights[k])
            heavy[u] = total > ROOM
            bits = draw(&job.state) if u else 0
            for lane in range(LANES):
                job.spins[LANES * u + lane] = 1 - 2 * <int16_t>((bits >> lane) & 1)
        began = clock()
        for step in range(sweeps):
            done = progress(step, sweeps, began, deadline)
            if done >= 1 or deadline.tick(16 * ends):
                break
            job.temperature = <float>(unit * hot * pow(cold / hot, done))
            job.refill = step % (1 + 512 // size) == 0
            sweep(&job)
        job.temperature, job.refill = 0, True
        for _ in range(3):
            sweep(&job)
        for u in range(size):
            for lane in range(LANES):
                mask[u] |= <uint32_t>(job.spins[LANES * u + lane] < 0) << lane
    deadline.reraise()
    return masks
