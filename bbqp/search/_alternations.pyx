"""The alternating algorithm from 32 starts at once, one in each int16 lane, for small problems.

Given y the x_i do not interact, so a whole side responds in one step. Its responses follow the
Metropolis rule at a falling temperature, and at the end they are exact. The best lane is then
polished on the original data.

If the cells are mostly negative, the response to a random start is empty. So at first a constant,
the lift, is added to give them a mean of 0, and as it is reduced the chosen block shrinks to its
best part.

Spin problems beyond 256 x 256 also use this module, though such sweeps cost too much. Then one
solution is annealed, with 32 of its variables in the lanes, and only those that flip change the
fields.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from bbqp._core cimport (
    AVX2, FLOAT64, INT32, INT64, address, avx2_void, baseline_void, clock, level
)
from bbqp.kernels.chance cimport below, draw, fill_exponential
from bbqp.kernels.compiler cimport trailing_zeros
from bbqp.problem._small cimport (
    LANE_ENTRIES,
    MASS,
    Small,
    alternate,
    close_answer,
    copy_bits,
    first_answer,
    open_answer,
    reduce_row,
)


cdef extern from "kernels/lanes.h" nogil:
    enum:
        LANES "BBQP_STARTS"
        GROUP "BBQP_GROUP"

    void sum_fields "bbqp_sum_fields"(
        const int16_t** cells, Py_ssize_t step, Py_ssize_t count, const int16_t* masks,
        int16_t* fields
    )
    void metropolis "bbqp_metropolis"(
        const int16_t* fields, const int16_t* noise, const int16_t* heat, int16_t* masks
    )

cdef enum:
    NOISE = 1024
    NOISE_UNIT = 4096
    NORM_SAMPLE = 512  # cells

# Tuned on benchmarks/test_embedding.py. More sweeps make a round better and slower.
cdef double FIRST_SWEEPS = 12, SWEEPS_PER_VARIABLE = 0.1
cdef int MOST_DOUBLINGS = 4  # of the sweeps, from round to round
cdef int COLD_SWEEPS = 2
# Temperatures, as fractions of a chosen variable's mean contribution to the incumbent. The coolest
# lane runs at COOLEST times the warmest.
cdef double HOT = 0.35, COLD = 0.1, COOLEST = 0.6
# For one solution, they are shares of a typical norm of a row or column.
cdef double SINGLE_HOT = 0.21, SINGLE_COLD = 0.015
cdef int SINGLE_SWEEPS = 4  # a single solution makes this many times the sweeps of the lanes

cdef int16_t noise[NOISE + LANES]


cdef void fill_noise() noexcept:
    cdef float exponential[NOISE + LANES]
    cdef Py_ssize_t k
    fill_exponential(exponential, NOISE + LANES)
    for k in range(NOISE + LANES):
        noise[k] = <int16_t>min(NOISE_UNIT * exponential[k], 32767.0)


fill_noise()


cdef struct Side:
    Py_ssize_t size
    Py_ssize_t step  # from a variable's cell to the next one's
    int16_t* masks  # LANES to a variable: -1 where it is chosen, or else 0
    # For one solution, which has one mask to a variable:
    int16_t* rows  # each variable's cells, in a row of the other side's size + 1
    int16_t* fields


cdef struct LaneSearch:
    Side sides[2]
    int16_t* cells  # as in Terms
    double scale
    float mean_cost  # minus the mean of Q, if that is negative, or else 0
    float lift  # added to every cell, in the lanes that start at random
    bint single  # whether a single solution is annealed
    Py_ssize_t flips  # that it has made
    uint64_t state
    int16_t temperatures[LANES]  # times 8
    int32_t values[LANES]  # of the last side's best response, without the other's linear terms


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return (size + LANES - 1) // LANES * LANES


cdef inline void add_row(LaneSearch* job, int side, Py_ssize_t i, int16_t sign) noexcept nogil:
    """Whole SIMD vectors are added, so the fields past the other side's end are garbage."""
    cdef Side other = job.sides[1 - side]
    cdef const int16_t* row = job.sides[side].rows + i * (other.size + 1)
    cdef Py_ssize_t j
    for j in range(padded(other.size)):
        other.fields[j] += <int16_t>(sign * row[j])


cdef inline void respond_singly(LaneSearch* job, int side) noexcept nogil:
    cdef Side own = job.sides[side]
    cdef Py_ssize_t first = 0, i
    cdef int16_t before[LANES]
    cdef uint32_t changed
    cdef int lane
    while first < own.size:
        memcpy(before, own.masks + first, sizeof(before))
        metropolis(
            own.fields + first, &noise[below(&job.state, NOISE)], job.temperatures,
            own.masks + first
        )
        changed = 0
        for lane in range(LANES):
            changed |= <uint32_t>((before[lane] ^ own.masks[first + lane]) & 1) << lane
        while changed and first + trailing_zeros(changed) < own.size:
            i, changed = first + trailing_zeros(changed), changed & (changed - 1)
            add_row(job, side, i, -1 - 2 * own.masks[i])
            job.flips += 1
        first += LANES


cdef inline void respond(LaneSearch* job, int side, bint last) noexcept nogil:
    """Flip each variable of a side where its gain + T * noise > 0."""
    if job.single:
        respond_singly(job, side)
        return
    cdef Side own = job.sides[side], other = job.sides[1 - side]
    cdef Py_ssize_t first = 0, g, lane
    cdef const int16_t* cells[GROUP]
    cdef int16_t fields[GROUP * LANES]
    cdef int16_t zero = 0
    cdef int16_t lifts[LANES]
    cdef uint64_t state = draw(&job.state)
    memset(lifts, 0, sizeof(lifts))
    if job.lift > 0:
        for g in range(other.size):
            for lane in range(LANES):
                lifts[lane] -= other.masks[g * LANES + lane]
        for lane in range(LANES):
            lifts[lane] = <int16_t><int32_t>(job.lift * lifts[lane]) if lane % 4 else 0
    while first < own.size:
        for g in range(GROUP):
            cells[g] = job.cells + min(first + g, own.size - 1) * own.step
        sum_fields(cells, other.step, other.size, other.masks, fields)
        for g in range(min(GROUP, own.size - first)):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            for lane in range(LANES):
                fields[g * LANES + lane] += lifts[lane]
            metropolis(
                &fields[g * LANES], &noise[state >> 54], job.temperatures,
                own.masks + (first + g) * LANES
            )
            if last:
                for lane in range(LANES):
                    job.values[lane] += max(fields[g * LANES + lane], zero)
        first += GROUP


cdef baseline_void respond_baseline(LaneSearch* job, int side, bint last) noexcept nogil:
    respond(job, side, last)


cdef avx2_void respond_avx2(LaneSearch* job, int side, bint last) noexcept nogil:
    respond(job, side, last)


cdef void sweep(LaneSearch* job, double temperature, bint last) noexcept nogil:
    """y responds to x, after x has responded to y."""
    cdef float warmest = min(8 * job.scale * temperature, 32767.0)
    cdef float fall = 0 if job.single else (1 - COOLEST) * warmest / LANES
    cdef int lane, side
    for lane in range(LANES):
        job.temperatures[lane] = <int16_t>(warmest - lane * fall)
    for side in range(2):
        if level() >= AVX2:
            respond_avx2(job, side, last and side)
        else:
            respond_baseline(job, side, last and side)


cdef void quantise(const Terms* terms, LaneSearch* job, Answer* scratch) noexcept nogil:
    """Scale so that every field fits int16. Losses that no gain could offset are capped."""
    cdef Py_ssize_t i, j, m = terms.m, n = terms.n
    cdef const double* row = terms.cells
    cdef double* col_masses = scratch.fields
    cdef double* sizes = scratch.weights
    cdef double most = 0, floor = -1.25 * terms.reach
    memset(col_masses, 0, (n + 1) * sizeof(double))
    for i in range(m + 1):
        for j in range(n + 1):
            sizes[j] = fabs(max(row[j], floor))
            col_masses[j] += sizes[j]
        most = max(most, reduce_row(MASS, sizes, n + 1)) if i < m else most
        row += n + 1
    for j in range(n):
        most = max(most, col_masses[j])
    # Rounding adds at most a half to a cell, and at most doubles it.
    cdef double scale = max(32766 - max(m, n) // 2, 16383) / most
    cdef int16_t* cells = job.cells
    row = terms.cells
    for i in range((m + 1) * (n + 1)):
        cells[i] = <int16_t>(<int32_t>(max(row[i], floor) * scale + 32768.5) - 32768)
    cdef int64_t total = 0
    cdef int16_t line
    for i in range(m):
        line = 0
        for j in range(n):
            line += cells[i * (n + 1) + j]
        total += line
    job.scale, job.mean_cost = scale, max(-total, 0) / <double>(m * n)
    cdef int16_t* columns = job.sides[1].rows
    for j in range(n + 1 if job.single else 0):
        for i in range(m + 1):
            columns[j * (m + 1) + i] = cells[i * (n + 1) + j]


cdef avx2_void quantise_avx2(const Terms* terms, LaneSearch* job, Answer* scratch) noexcept nogil:
    quantise(terms, job, scratch)


cdef double typical_gain(const Terms* terms, Answer* answer) noexcept nogil:
    """What a chosen variable of the answer adds to it, on average."""
    cdef Py_ssize_t i, rows = 0, cols = 0
    cdef double gains = 2 * answer.value
    for i in range(terms.m):
        rows += answer.x[i]
        gains -= answer.x[i] * terms.cells[i * (terms.n + 1) + terms.n]
    for i in range(terms.n):
        cols += answer.y[i]
        gains -= answer.y[i] * terms.cells[terms.m * (terms.n + 1) + i]
    return gains / (rows + cols) if gains > 0 else terms.reach / max(terms.m, terms.n)


cdef void scatter(LaneSearch* job) noexcept nogil:
    """Every fourth lane starts from one column, which suits large penalties; others at random."""
    cdef Side x = job.sides[0], y = job.sides[1]
    cdef Py_ssize_t j, lane
    cdef uint32_t bits
    memset(x.masks, 0, x.size * LANES * sizeof(int16_t))
    for j in range(y.size):
        bits = <uint32_t>draw(&job.state) & 0xEEEEEEEEU
        for lane in range(LANES):
            y.masks[j * LANES + lane] = -<int16_t>((bits >> lane) & 1)
    for lane in range(0, LANES, 4):
        y.masks[below(&job.state, y.size) * LANES + lane] = -1


cdef int64_t quench(LaneSearch* job) noexcept nogil:
    """Take the one solution to a local optimum, and return its value."""
    cdef Side x = job.sides[0], y = job.sides[1]
    cdef Py_ssize_t i, before = -1
    cdef int64_t value = 0
    while job.flips > before:
        before = job.flips
        sweep(job, 0, False)
    for i in range(x.size):
        value += x.masks[i] & y.rows[y.size * (x.size + 1) + i]
    for i in range(y.size):
        value += y.masks[i] & y.fields[i]
    return value


cdef void run_single(
    const Terms* terms, LaneSearch* job, Answer* answer, int64_t sweeps, double end_time
) noexcept nogil:
    """Run one round, from the incumbent."""
    cdef Py_ssize_t i, size
    cdef int side
    cdef int64_t step
    cdef double squares = 0, done, began = clock()
    for _ in range(NORM_SAMPLE):
        i = below(&job.state, terms.m) * (terms.n + 1) + below(&job.state, terms.n)
        squares += <double>job.cells[i] * job.cells[i]
    cdef double norm = sqrt(squares / NORM_SAMPLE * sqrt(terms.m * terms.n)) / job.scale
    for side in range(2):
        size = job.sides[side].size
        memset(job.sides[side].masks, 0, padded(size) * sizeof(int16_t))
        memset(job.sides[side].fields, 0, padded(size) * sizeof(int16_t))
        add_row(job, 1 - side, job.sides[1 - side].size, 1)
    for side in range(2):
        for i in range(job.sides[side].size):
            if (answer.y if side else answer.x)[i]:
                job.sides[side].masks[i] = -1
                add_row(job, side, i, 1)
    cdef int64_t start = quench(job)
    for i in range(terms.m):
        answer.trial[i] = job.sides[0].masks[i] != 0
    for step in range(SINGLE_SWEEPS * sweeps):
        done = <double>step / (SINGLE_SWEEPS * sweeps)
        if end_time < INFINITY:
            done = max(done, 2 * (clock() - began) / max(end_time - began, 1e-9))
        if done >= 1:
            break
        sweep(job, norm * (SINGLE_HOT + (SINGLE_COLD - SINGLE_HOT) * done), False)
    if quench(job) > start:
        for i in range(terms.m):
            answer.trial[i] = job.sides[0].masks[i] != 0
    alternate(terms, answer)


cdef char* open_job(const Terms* terms, LaneSearch* job, Answer* scratch) noexcept nogil:
    """Lay out and fill the int16 copy. Returns its memory, or NULL."""
    cdef Py_ssize_t m = terms.m, n = terms.n, block = (m + 1) * (n + 1) + LANES
    job.single, job.flips = m * n > LANE_ENTRIES, 0
    cdef size_t count = (m + n) * LANES + padded(m) + padded(n) + block * (1 + job.single)
    cdef char* memory = <char*>malloc(count * sizeof(int16_t) + 32)
    if memory == NULL:
        return NULL
    cdef int16_t* masks = <int16_t*>(memory + 32 - <size_t>memory % 32)
    cdef int16_t* fields = masks + (m + n) * LANES
    job.cells = fields + padded(m) + padded(n)
    job.sides[0] = Side(m, n + 1, masks, job.cells, fields)
    job.sides[1] = Side(n, 1, masks + m * LANES, job.cells + block, fields + padded(m))
    if level() >= AVX2:
        quantise_avx2(terms, job, scratch)
    else:
        quantise(terms, job, scratch)
    return memory


cdef void run_round(
    const Terms* terms, LaneSearch* job, Answer* answer, int64_t sweeps, double end_time
) noexcept nogil:
    """Anneal. A schedule that would miss the deadline is sped up, to end cold just before it."""
    cdef Py_ssize_t i, lane, best = 0
    cdef int64_t step, warm = sweeps - COLD_SWEEPS
    cdef double done, began = clock(), now, unit = typical_gain(terms, answer)
    cdef int16_t* masks = job.sides[0].masks
    cdef int16_t linear
    scatter(job)
    for step in range(warm):
        done = <double>step / warm
        if step and end_time < INFINITY:
            now = clock()
            done = max(done, (now - began) * (step + COLD_SWEEPS + 1) / step / (end_time - began))
            if done >= 1 or now >= end_time:
                break
        job.lift = job.mean_cost * (1 - sqrt(done))
        sweep(job, unit * (HOT + (COLD - HOT) * done), False)
    memset(job.values, 0, sizeof(job.values))
    job.lift = 0
    for step in range(COLD_SWEEPS):
        sweep(job, 0, step == COLD_SWEEPS - 1)
    for i in range(terms.m):
        linear = job.cells[i * (terms.n + 1) + terms.n]
        for lane in range(LANES):
            job.values[lane] += <int16_t>(masks[i * LANES + lane] & linear)
    for lane in range(LANES):
        best = lane if job.values[lane] > job.values[best] else best
    for i in range(terms.m):
        answer.trial[i] = masks[i * LANES + best] != 0
    alternate(terms, answer)


cdef void settle(const Terms* terms, Answer* answer) noexcept nogil:
    memcpy(answer.trial, answer.x, terms.m)
    alternate(terms, answer)


cdef int64_t search(
    const Terms* terms, Answer* answer, uint64_t seed, Effort effort
) noexcept nogil:
    """Improve an answer, at least to a local optimum. Returns the rounds run, or -1 (no memory)."""
    cdef Py_ssize_t m = terms.m, n = terms.n
    cdef int64_t rounds = 0, sweeps = <int64_t>(FIRST_SWEEPS + SWEEPS_PER_VARIABLE * min(m, n))
    cdef double began, spare = 0
    cdef char* memory = NULL
    cdef LaneSearch job
    cdef double given = answer.value
    if m * n <= LANE_ENTRIES:  # a larger one gets there sooner in int16
        settle(terms, answer)
    while (
        rounds < effort.rounds and effort.sweeps >= 1 and answer.value < effort.target
        and terms.reach > 0
    ):
        began = clock()
        if began + spare >= effort.end_time:
            break
        if memory == NULL:
            memory, job.state = open_job(terms, &job, answer), seed
            if memory == NULL:
                return -1
        (run_single if job.single else run_round)(
            terms, &job, answer, <int64_t>min(sweeps, effort.sweeps), effort.end_time
        )
        spare = spare if rounds else (clock() - began) / 4  # less than this would be overrun
        effort.sweeps -= sweeps
        rounds += 1
        sweeps *= 2 if rounds <= MOST_DOUBLINGS else 1
    if m * n > LANE_ENTRIES and answer.value == given:
        if memory == NULL and terms.reach > 0:  # there was no round, but there is a local optimum
            memory, job.state = open_job(terms, &job, answer), seed
            if memory != NULL:
                run_single(terms, &job, answer, 0, INFINITY)
        if answer.value == given:
            settle(terms, answer)
    free(memory)
    return rounds


def search_small(Small small not None, uint64_t seed, double rounds, double seconds, start=None):
    """Search for `rounds` or `seconds`, of which one must be finite. `start` is an x."""
    cdef const Terms* terms = &small.terms
    cdef Effort effort = Effort(rounds, INFINITY, clock() + seconds, INFINITY)
    cdef Answer answer
    cdef int64_t outcome
    if open_answer(&answer, terms.m, terms.n):
        raise MemoryError
    cdef bint warm = start is not None
    try:
        if warm:
            memcpy(answer.x, address(start, terms.m, 1), terms.m)
        with nogil:
            first_answer(terms, &answer, warm)
            outcome = search(terms, &answer, seed, effort)
        if outcome < 0:
            raise MemoryError
        return copy_bits(terms, &answer)
    finally:
        close_answer(&answer)


cdef inline double field_of(Point point, int side, Py_ssize_t i) noexcept nogil:
    cdef const void* fields = point.sides[side].fields
    if point.kind == INT32:
        return (<const int32_t*>fields)[i]
    return (<const int64_t*>fields)[i] if point.kind == INT64 else (<const double*>fields)[i]


cdef void settle_point(Point point) noexcept nogil:
    """To a local optimum. With floats, a round that gains nothing ends it."""
    cdef double before = -INFINITY
    while point.respond(0, True) + point.respond(1, True):
        if point.kind == FLOAT64 and point.real <= before:
            break
        before = point.real
    point.reset()


cdef int anneal_point(Point point, int64_t sweeps, uint64_t seed) noexcept nogil:
    """The same search on one solution of any problem, which ends no worse. -1 if out of memory."""
    cdef Py_ssize_t m = point.sides[0].size, n = point.sides[1].size, i, count, chosen = 0
    cdef uint8_t* kept = <uint8_t*>malloc(m + n + 1)
    cdef uint8_t* bits
    cdef double unit = 0, temperature, gain
    cdef int64_t step
    cdef int side
    if kept == NULL:
        return -1
    settle_point(point)
    cdef int64_t whole = point.whole
    cdef double real = point.real
    for side in range(2):
        memcpy(kept + side * m, point.sides[side].bits, point.sides[side].size)
        for i in range(point.sides[side].size):
            chosen += point.sides[side].bits[i]
            unit += point.sides[side].bits[i] * field_of(point, side, i)
    for step in range(sweeps):
        temperature = unit / max(chosen, 1) * HOT * (1 - <double>step / sweeps) ** 2
        for side in range(2):
            bits, count = point.sides[side].bits, 0
            for i in range(point.sides[side].size):
                # With no gain to go by, a variable flips at random.
                gain = (1 - 2 * bits[i]) * field_of(point, side, i)
                point.moves[count] = <int32_t>i ^ -<int32_t>bits[i]
                if gain == 0:
                    count += draw(&seed) & 1
                else:
                    count += gain * NOISE_UNIT + temperature * noise[below(&seed, NOISE)] > 0
            point.apply(side, count)
    settle_point(point)
    if point.whole < whole or point.real < real:
        for side in range(2):
            memcpy(point.sides[side].bits, kept + side * m, point.sides[side].size)
        point.reset()
    free(kept)
    return 0
