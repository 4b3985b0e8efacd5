"""Enumerate the smaller side of a small problem, many choices at a time.

Call that side x. With its best response, x is worth cx + the sum of max(0, d + Q'x). The low bits'
contribution to each column's sum is tabulated, so each setting of the high bits evaluates a whole
block of choices in SIMD lanes. Blocks of 128 first get an upper bound in int16 (the coarse pass),
and only those that might beat the incumbent are evaluated in float64: the highest first, and 16
choices at a time.
"""

from libc.math cimport INFINITY, ceil, fabs, frexp, ldexp
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from bbqp._core cimport AVX2, avx2_void, baseline_void, clock, level
from bbqp.kernels.compiler cimport trailing_zeros
from bbqp.problem._small cimport (
    Small,
    close_answer,
    copy_bits,
    first_answer,
    open_answer,
    respond_x,
    slack,
    try_x,
)
from bbqp.search._alternations cimport Effort, search


cdef extern from "kernels/lanes.h" nogil:
    enum:
        FINE_BITS "BBQP_FINE_BITS"
        FINE "BBQP_FINE"
        COARSE_BITS "BBQP_COARSE_BITS"
        COARSE "BBQP_COARSE"
        FLOOR "BBQP_FLOOR"

    int16_t plus "bbqp_plus"(int16_t a, int16_t b)
    void fine_table "bbqp_fine_table"(const double* terms, Py_ssize_t step, double* table)
    void coarse_table "bbqp_coarse_table"(const int16_t* terms, Py_ssize_t step, int16_t* table)
    bint fine_values "bbqp_fine_values"(
        const double* w, const double* table, Py_ssize_t n, double best, double* values
    )
    int16_t coarse_best "bbqp_coarse_best"(
        const int16_t* w, const int16_t* table, Py_ssize_t n, int16_t* scratch
    )

# Set by benchmarks/test_embedding.py.
cdef enum:
    LEAST_COARSE_BITS = 9  # with fewer, the coarse table costs more than it saves
    MOST_COARSE_CELLS = 4096  # with more, rounding each of them up hides the best blocks
    WAITING_BLOCKS = 16  # evaluated in float64 together; more would delay a time limit
    CRISP_COLUMNS = 32  # with more, a growing share of the blocks needs both passes
    WORK_TO_SEARCH_FIRST = 4194304  # from here, a good incumbent saves more than it costs

ctypedef fused lane:
    int16_t
    double


cdef struct Block:
    uint64_t high  # the bits that its choices share
    int16_t most  # its coarse value


cdef struct Enumeration:
    Py_ssize_t bits  # of x, to be tried
    Py_ssize_t n, width  # a row is its c and then n columns, padded with zeros to `width`
    double* rows  # d, then the row of each bit
    double* table
    double* sums
    int16_t* coarse_rows  # NULL if there is no coarse pass
    int16_t* coarse_table
    int16_t* coarse_sums
    double gains, scale, least_gain, end_time
    double best
    int64_t code  # of the best x, or -1
    bint finished


cdef inline const lane* step(
    const Enumeration* job, uint64_t high, const lane* first, const lane* rows, lane* sums
) noexcept nogil:
    """`first` plus the rows in `high`, given that high - 1 came before it.

    Each sum is kept under its lowest bit, and is a kept one plus one row, so floats do not drift.
    """
    if high == 0:
        return first
    cdef Py_ssize_t j, width = job.width, bit = trailing_zeros(high)
    cdef uint64_t rest = high & (high - 1)
    cdef const lane* before = first
    if rest:
        before = sums + trailing_zeros(rest) * width
    rows, sums = rows + bit * width, sums + bit * width
    for j in range(width):
        if lane is double:
            sums[j] = before[j] + rows[j]
        else:
            sums[j] = plus(before[j], rows[j])
    return sums


cdef inline void scan_finely(Enumeration* job, uint64_t top, Py_ssize_t bits) noexcept nogil:
    """Evaluate in float64 all choices with the high bits `top` and any lowest `bits` bits."""
    cdef Py_ssize_t i, j, k, width = job.width
    cdef double* first = job.sums
    cdef const double* w
    cdef double values[FINE]
    cdef uint64_t high
    memcpy(first, job.rows, width * sizeof(double))
    for i in range(bits, job.bits):
        if (top >> (i - bits)) & 1:
            for j in range(width):
                first[j] += job.rows[(i + 1) * width + j]
    for high in range(<uint64_t>1 << (bits - FINE_BITS)):
        w = step[double](job, high, first, job.rows + (FINE_BITS + 1) * width, first + width)
        if fine_values(w, job.table, job.n, job.best, values):
            for k in range(FINE):
                if values[k] > job.best:
                    job.best, job.code = values[k], top << bits | high << FINE_BITS | <uint64_t>k


cdef inline void round_up(Enumeration* job) noexcept nogil:
    """Build the int16 rows, scaled by a power of two and rounded up, so that no sum overflows."""
    cdef Py_ssize_t k
    cdef double floor = FLOOR
    cdef int exponent = 0
    frexp((32767 - (job.bits + 1) * (job.n + 1)) / job.gains, &exponent)
    job.scale = ldexp(1, exponent - 1)
    cdef double scale = job.scale
    for k in range((job.bits + 1) * job.width):
        job.coarse_rows[k] = <int16_t><int32_t>ceil(max(job.rows[k] * scale, floor))


cdef inline bint may_improve(const Enumeration* job, double most) noexcept nogil:
    """Might a block of this coarse value hold a better choice?

    Every cell and sum was only ever raised, and a value grows with each. So no choice in the block
    is worth more than most / scale; and with integer data an improvement is at least 1.
    """
    return most > job.best * job.scale and most >= (job.best + job.least_gain) * job.scale


cdef inline void scan_best_first(Enumeration* job, Block* blocks, Py_ssize_t count) noexcept nogil:
    """The block with the highest coarse value usually rules out the others."""
    cdef Py_ssize_t k, top
    while count:
        top = 0
        for k in range(1, count):
            top = k if blocks[k].most > blocks[top].most else top
        if not may_improve(job, blocks[top].most):
            return
        scan_finely(job, blocks[top].high, COARSE_BITS)
        count -= 1
        blocks[top] = blocks[count]


cdef inline void scan_kernel(Enumeration* job) noexcept nogil:
    cdef Py_ssize_t j, bits = min(job.bits, COARSE_BITS), work = 0, count = 0
    cdef const int16_t* w
    cdef Block waiting[WAITING_BLOCKS]
    cdef int16_t most
    cdef uint64_t high
    if job.coarse_rows != NULL:
        round_up(job)
    for j in range(job.n + 1):
        fine_table(job.rows + job.width + j, job.width, job.table + j * FINE)
        if job.coarse_rows != NULL:
            coarse_table(job.coarse_rows + job.width + j, job.width, job.coarse_table + j * COARSE)
    for high in range(<uint64_t>1 << (job.bits - bits)):
        work += job.width
        if work > 4096:
            work = 0
            if job.end_time < INFINITY and clock() >= job.end_time:
                break
        if job.coarse_rows == NULL:
            scan_finely(job, high, bits)
            continue
        w = step[int16_t](
            job, high, job.coarse_rows, job.coarse_rows + (COARSE_BITS + 1) * job.width,
            job.coarse_sums
        )
        most = coarse_best(w, job.coarse_table, job.n, job.coarse_sums + job.bits * job.width)
        if may_improve(job, most):
            waiting[count], count = Block(high, most), count + 1
            if count == WAITING_BLOCKS:
                scan_best_first(job, waiting, count)
                count = 0
    else:
        job.finished = True
    scan_best_first(job, waiting, count)


cdef baseline_void scan_baseline(Enumeration* job) noexcept nogil:
    scan_kernel(job)


cdef avx2_void scan_avx2(Enumeration* job) noexcept nogil:
    scan_kernel(job)


cdef bint is_mirrored(const Terms* terms, double* col_sums) noexcept nogil:
    """Is f(1 - x, 1 - y) = f(x, y)? They differ by at most half of what is summed here."""
    cdef Py_ssize_t j, n = terms.n
    cdef const double* row = terms.cells
    cdef double row_sum, bias = 0, allowed = slack(terms, terms.gains)
    memset(col_sums, 0, n * sizeof(double))
    for _ in range(terms.m):
        row_sum = 0
        for j in range(n):
            row_sum += row[j]
            col_sums[j] += row[j]
        bias += fabs(row_sum + 2 * row[n])
        if bias > allowed:
            return False
        row += n + 1
    for j in range(n):
        bias += fabs(col_sums[j] + 2 * row[j])
    return bias <= allowed


cdef void try_code(const Terms* terms, Answer* answer, uint64_t code) noexcept nogil:
    cdef Py_ssize_t i
    if terms.m <= terms.n:
        for i in range(terms.m):
            answer.trial[i] = <uint8_t>((code >> i) & 1)
    else:
        for i in range(terms.n):
            answer.weights[i] = (code >> i) & 1
        respond_x(terms, answer)
    try_x(terms, answer)


cdef void gather(const Terms* terms, Enumeration* job) noexcept nogil:
    """Copy the rows, or the columns if they are fewer, with the linear terms moved to the front."""
    cdef bint tall = terms.m > terms.n
    cdef Py_ssize_t i, j, down = 1 if tall else terms.n + 1, across = terms.n + 1 if tall else 1
    cdef const double* source
    cdef double* row = job.rows
    for i in range(-1, job.bits):
        source = terms.cells + (i if i >= 0 else min(terms.m, terms.n)) * down
        row[0] = source[job.n * across]
        for j in range(job.n):
            row[j + 1] = source[j * across]
        for j in range(job.n + 1, job.width):
            row[j] = 0
        row += job.width


cdef double enumeration_work(Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    """The work in int16 cells. A float64 cell costs about six of those."""
    cdef double long = max(m, n)
    if min(m, n) > LONGEST_SHORT_SIDE:
        return INFINITY
    return ldexp(long * min(max(long / CRISP_COLUMNS, 1.0), 6.0), min(m, n))


cdef int enumerate_short_side(const Terms* terms, Answer* answer, double end_time) noexcept nogil:
    """Raise an answer to the optimum. 1 if done, 0 at the deadline, and -1 if out of memory.

    With floats it is within six times the slack: two for comparing values, and four for treating a
    nearly symmetric problem as symmetric under complement.
    """
    cdef Enumeration job
    cdef Effort effort = Effort(1, INFINITY, end_time, INFINITY)
    cdef uint64_t code
    job.bits, job.n = min(terms.m, terms.n), max(terms.m, terms.n)
    if terms.gains == 0:  # the empty corner is optimal, and the answer is no worse
        return 1
    if enumeration_work(terms.m, terms.n) >= WORK_TO_SEARCH_FIRST:
        if search(terms, answer, 0, effort) < 0:
            return -1
    if job.bits > FINE_BITS and is_mirrored(terms, answer.fields):
        job.bits -= 1  # a solution or its complement has 0 in the last bit
    if job.bits < FINE_BITS:
        for code in range(<uint64_t>1 << job.bits):
            try_code(terms, answer, code)
        return 1
    cdef bint coarse = (
        job.bits >= LEAST_COARSE_BITS and (job.bits + 1) * (job.n + 1) <= MOST_COARSE_CELLS
    )
    job.width = (job.n + 16) // 16 * 16 if coarse else (job.n + 4) // 4 * 4
    cdef Py_ssize_t block = (job.bits + 1) * job.width
    cdef size_t size = (2 * block + FINE * job.width) * sizeof(double)
    size += (2 * block + COARSE * job.width) * sizeof(int16_t) if coarse else 0
    cdef char* memory = <char*>malloc(size + 32)
    if memory == NULL:
        return -1
    job.rows = <double*>(memory + 32 - <size_t>memory % 32)
    job.sums, job.table, job.coarse_rows = job.rows + block, job.rows + 2 * block, NULL
    gather(terms, &job)
    if coarse:
        job.coarse_rows = <int16_t*>(job.table + FINE * job.width)
        job.coarse_sums, job.coarse_table = job.coarse_rows + block, job.coarse_rows + 2 * block
    job.best, job.code, job.finished = answer.value, -1, False
    job.gains, job.least_gain, job.end_time = terms.gains, terms.whole, end_time
    if level() >= AVX2:
        scan_avx2(&job)
    else:
        scan_baseline(&job)
    free(memory)
    if job.code >= 0:
        try_code(terms, answer, job.code)
    return job.finished


cdef int enumerate_above(
    const Terms* terms, Answer* answer, double cutoff, double tolerance, double end_time,
    double* bound
) noexcept nogil:
    """As `enumerate_short_side`. If nothing reaches the cutoff, returns 0 with `bound` below it."""
    cdef double value = answer.value
    cdef double floor = ceil(cutoff) - 1 if terms.whole else cutoff - 2 * tolerance
    if not value < floor:
        return enumerate_short_side(terms, answer, end_time)
    answer.value = floor
    cdef int proven = enumerate_short_side(terms, answer, end_time)
    if answer.value > floor or proven < 0:
        return proven
    answer.value = value
    if proven:
        bound[0] = min(bound[0], floor + tolerance, terms.bound + tolerance)
    return 0


def work(Py_ssize_t m, Py_ssize_t n):
    """What enumerating a problem of this shape costs."""
    return enumeration_work(m, n)


def optimum(Small small not None, double seconds):
    """x, y, and whether there was time to prove them optimal."""
    cdef const Terms* terms = &small.terms
    cdef Answer answer
    cdef int outcome
    if min(terms.m, terms.n) > LONGEST_SHORT_SIDE:
        raise ValueError("this problem is too large to enumerate")
    if open_answer(&answer, terms.m, terms.n):
        raise MemoryError
    try:
        with nogil:
            first_answer(terms, &answer)
            outcome = enumerate_short_side(terms, &answer, clock() + seconds)
        if outcome < 0:
            raise MemoryError
        return *copy_bits(terms, &answer), outcome == 1
    finally:
        close_answer(&answer)
