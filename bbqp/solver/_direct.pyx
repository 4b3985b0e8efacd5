"""The fast path for small problems: one compiled call, with no Run, workers or plan.

It gives the same guarantees as `solving.py`, with the tolerances of `problem/valuation.py`. Where
it cannot, it declines, and the caller takes the general path.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, ldexp, nextafter
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free

from bbqp._core cimport Deadline, address, clock
from bbqp.exact._subsets cimport Counts, solve_sized
from bbqp.exact._tiny cimport enumerate_above, enumerate_short_side, enumeration_work
from bbqp.kernels.chance cimport draw
from bbqp.problem._small cimport (
    Answer,
    Array,
    Small,
    Terms,
    close_answer,
    empty_answer,
    first_answer,
    fits,
    open_answer,
    open_array,
    open_terms,
    read_bits,
    read_terms,
    slack,
)
from bbqp.search._alternations cimport Effort, search

import numpy as np

from bbqp.exact import tiny
from bbqp.problem.forms import CONVERSION_ROOM
from bbqp.problem.valuation import RESOLUTION
from bbqp.results import Interrupted, Result, Solution
from bbqp.search._seeds import seed_from
from bbqp.search.opening import SHORT_SECONDS


cdef enum:
    WORK_TO_FREE_THE_GIL = 500000  # cells, or about 10 microseconds
    # Up to this smaller dimension, a first incumbent costs more than it saves.
    MOST_BITS_TO_START_EMPTY = 11

cdef double conversion_room = CONVERSION_ROOM, resolution = RESOLUTION
cdef double short_seconds = SHORT_SECONDS, most_cells = tiny.MOST_CELLS
cdef object empty = np.empty, INT64 = np.dtype(np.int64), new = object.__new__


cdef struct Task:
    Effort effort
    double cutoff  # solutions worth less are ignored
    bint prove
    bint warm  # whether the Answer already holds a warm start
    uint64_t seed
    const Counts* counts  # NULL without sizes


cdef struct Outcome:
    bint optimal
    bint resolved  # False if large terms have cancelled, and left too few digits for a proof
    bint empty  # is the optimum proven to be exactly 0?
    double bound, tolerance
    int64_t rounds


cdef bint nothing_gains(const Terms* terms, double end_time) noexcept nogil:
    """Is the optimum exactly 0, and not just lost in rounding? That is common in pricing.

    The rounding error of a solution worth more than 0 is under 2^-35 of its positive terms. So with
    every positive coefficient raised by a relative 2^-30, its computed value would be positive.
    """
    cdef Terms raised = terms[0]
    cdef Answer answer
    cdef Py_ssize_t k
    cdef double factor = 1 + ldexp(1, -30)
    cdef bint nothing = False
    if not open_terms(&raised, terms.m, terms.n) | open_answer(&answer, terms.m, terms.n):
        for k in range((terms.m + 1) * (terms.n + 1)):
            raised.cells[k] = max(terms.cells[k], factor * terms.cells[k])
        raised.gains *= factor
        first_answer(&raised, &answer)
        nothing = enumerate_short_side(&raised, &answer, end_time) == 1 and answer.value == 0
    free(raised.cells)
    close_answer(&answer)
    return nothing


cdef int attempt(
    const Terms* terms, Answer* answer, const Task* task, Outcome* outcome
) noexcept nogil:
    """Enumerate or search. -1 if out of memory."""
    cdef double room = 8 * (conversion_room if terms.spins else 1)
    cdef double tolerance = room * slack(terms, terms.given_gains)
    cdef Effort effort = task.effort
    cdef int proven = 0
    # The bound is a sum of positive terms, whose rounding error is at most tolerance / 8.
    outcome.tolerance, outcome.bound, outcome.rounds = tolerance, terms.bound + tolerance / 4, 0
    cdef double enough = outcome.bound - tolerance / 2
    cdef bint prove = task.prove and (effort.end_time == INFINITY or clock() < effort.end_time)
    if task.counts != NULL:
        proven = -1 if solve_sized(terms, task.counts, answer, task.warm, prove) else prove
        tolerance += room * slack(terms, max(-answer.value, 0))  # sizes may force negative terms
        outcome.tolerance = tolerance
    else:
        if (
            prove and effort.end_time == effort.target == INFINITY and task.cutoff == -INFINITY
            and not task.warm and min(terms.m, terms.n) <= MOST_BITS_TO_START_EMPTY
        ):
            empty_answer(terms, answer)
        else:
            first_answer(terms, answer, task.warm)
        effort.target = min(effort.target, enough)
        if task.prove or outcome.bound < task.cutoff:
            effort.rounds = 0
        if prove and answer.value < effort.target and outcome.bound >= task.cutoff:
            proven = enumerate_above(
                terms, answer, task.cutoff, tolerance, effort.end_time, &outcome.bound
            )
        if not proven:
            outcome.rounds = search(terms, answer, task.seed, effort)
    outcome.optimal = proven or answer.value >= min(enough, outcome.bound)
    outcome.resolved = (
        not outcome.optimal or tolerance <= resolution * fabs(answer.value + terms.constant)
    )
    outcome.empty = False
    if not outcome.resolved and task.prove and answer.value == 0:
        if not terms.spins and enumeration_work(terms.m, terms.n) <= most_cells:
            outcome.resolved = outcome.empty = nothing_gains(terms, effort.end_time)
    return -1 if proven < 0 or outcome.rounds < 0 else 0


cdef double add_up(double a, double b) noexcept nogil:
    """a + b, rounded upward. Knuth's two-sum gives the rounding error exactly."""
    cdef double total = a + b, part = total - a
    return nextafter(total, INFINITY) if (a - (total - part)) + (b - part) > 0 else total


cdef double ulp(double value) noexcept nogil:
    return nextafter(fabs(value), INFINITY) - fabs(value)


cdef object widened(const uint8_t* bits, Py_ssize_t count):
    array = empty(count, INT64)
    cdef int64_t* out = <int64_t*>address(array, count, 8)
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = bits[k]
    return array


cdef bint is_number(object value):
    return type(value) is int and -(2**53) < value < 2**53 or isinstance(value, float)


cdef bint read_side(object bits, Py_ssize_t count, uint8_t* out):
    cdef Array array = open_array(bits) if bits is not None else None
    if array is None or array.view.ndim != 1 or array.view.shape[0] != count:
        return False
    return read_bits(array.part(0, 1), count, out)


cdef bint read_start(object start, const Terms* terms, Answer* answer):
    """Put a binary start, given as plain arrays, into the answer."""
    if type(start) is tuple and len(<tuple>start) == 2:
        x, y = <tuple>start
    else:
        x, y = getattr(start, "x", None), getattr(start, "y", None)
    return read_side(x, terms.m, answer.x) and read_side(y, terms.n, answer.y)


def solve_small(
    p, Small small not None, method, time_limit, max_rounds, target, rng, start=None, cutoff=None
):
    """The fast path of `solve` for an unconstrained problem. Returns a Result, or None.

    Invalid arguments give None too, so that the general path reports them.
    """
    cdef const Terms* terms = &small.terms
    cdef double began = clock(), sign = 1 if p.sense == "max" else -1
    cdef Effort effort = Effort(INFINITY, INFINITY, INFINITY, INFINITY)
    offset = p.offset
    if not (type(method) is str and method in ("auto", "search", "exact") and is_number(offset)):
        return None
    cdef double shift = sign * <double>offset
    if time_limit is not None:
        if not (is_number(time_limit) and time_limit >= 0):
            return None
        effort.end_time = began + <double>time_limit
    if target is not None:
        if not is_number(target) or target != target:
            return None
        effort.target = add_up(sign * <double>target, -shift)
    if cutoff is not None and (not is_number(cutoff) or cutoff != cutoff):
        return None
    cdef double least = -INFINITY if cutoff is None else sign * <double>cutoff
    cdef double work = enumeration_work(terms.m, terms.n)
    cdef bint prove = method != "search" and work <= <double>tiny.MOST_CELLS
    if max_rounds is not None:  # only a search's first round is the one that this path runs
        if not (method == "search" and type(max_rounds) is int and 0 <= max_rounds <= 1):
            return None
        effort.rounds = max_rounds
    elif not (prove or time_limit is not None and time_limit <= short_seconds):
        return None
    cdef Task task
    task.effort, task.cutoff, task.counts = effort, -add_up(-least, shift), NULL
    task.prove, task.warm, task.seed = prove, start is not None, 0
    cdef Answer answer
    cdef Outcome outcome
    cdef int failed
    if open_answer(&answer, terms.m, terms.n):
        raise MemoryError
    try:
        if task.warm and not read_start(start, terms, &answer):
            return None
        if not prove or not (rng is None or type(rng) is int and rng >= 0):
            task.seed = seed_from(rng)
        if prove and work < WORK_TO_FREE_THE_GIL:
            failed = attempt(terms, &answer, &task, &outcome)
        else:
            with nogil:
                failed = attempt(terms, &answer, &task, &outcome)
        if failed:
            raise MemoryError
        x, y = widened(answer.x, terms.m), widened(answer.y, terms.n)
    finally:
        close_answer(&answer)
    cdef double total = answer.value + shift
    cdef bint cancelled = outcome.tolerance > resolution * fabs(total)  # by the offset
    if not outcome.resolved or outcome.optimal and cancelled and not outcome.empty:
        return None
    if terms.whole and type(offset) is int:
        value = <int64_t>(sign * answer.value) + offset
        bound, tolerance = <int64_t>(sign * outcome.bound) + offset, 0
    else:
        value, bound = 0 + sign * total, 0 + sign * add_up(outcome.bound, shift)
        rounded = add_up(answer.value, shift) != -add_up(-answer.value, -shift)
        rounded = rounded or (shift and outcome.tolerance)
        tolerance = outcome.tolerance + (ulp(total) if rounded else 0)
    if outcome.optimal:
        bound = value
    if cutoff is not None and (bound < cutoff if sign > 0 else bound > cutoff):
        status = "cutoff"
    elif outcome.optimal:
        status = "optimal"
    elif target is not None and total >= sign * <double>target:
        status = "target"
    elif prove and effort.end_time == INFINITY:  # rounding has left the bound at the cutoff
        return None
    else:
        status = "max_rounds" if outcome.rounds >= effort.rounds else "time_limit"
    cdef bint finished = outcome.optimal or status == "cutoff"
    # A frozen dataclass's __init__ takes as long as all the rest.
    solution, result, elapsed = new(Solution), new(Result), clock() - began
    cdef dict fields = solution.__dict__
    fields["x"], fields["y"], fields["value"] = x, y, value
    result.__dict__.update(
        {
            "x": x, "y": y, "value": value, "bound": bound, "optimal": outcome.optimal,
            "status": status, "elapsed": elapsed, "rounds": outcome.rounds,
            "history": [(elapsed, value)], "bounds": [(elapsed, bound)], "solutions": [solution],
            "labels": p.labels, "tolerance": tolerance, "feasible": True,
            "share_done": 1.0 if finished else None,
            "time_left": 0.0 if finished else None,
        }
    )
    try:
        PyErr_CheckSignals()
    except KeyboardInterrupt:
        result.__dict__["status"] = "interrupted"
        raise Interrupted(result) from None
    return result


cdef object each_of(object values, Py_ssize_t count):
    return None if values is None else np.broadcast_to(values.astype(float), count)


def solve_stack(
    Deadline deadline not None, Q, c, d, start_x, start_y, target, cutoff, Py_ssize_t count,
    bint spins, bint negate, sizes, bint prove, double rounds, double seconds, double each,
    uint64_t seed, Py_ssize_t first
):
    """Solve `count` problems. An array without the leading problem axis is shared by all.

    `sizes` is None or a dict of the fields of Counts. Each problem takes up to `each` seconds, and
    after `seconds` the rest get only a local optimum. Problem k is seeded by first + k. Returns x,
    y, value, bound, tolerance, optimal, and whether the data are integers. The value is NaN where a
    problem was declined, or was not reached before the deadline.
    """
    cdef Array matrices = open_array(Q), rows = open_array(c), cols = open_array(d)
    cdef Py_ssize_t m = Q.shape[Q.ndim - 2], n = Q.shape[Q.ndim - 1], k, i
    cdef Array xs_given = open_array(start_x), ys_given = open_array(start_y)
    if None in (matrices, rows, cols, xs_given, ys_given) or not fits(m, n, spins):
        raise ValueError("these are not plain arrays of small problems")
    for array, shape in ((Q, (m, n)), (c, (m,)), (d, (n,)), (start_x, (m,)), (start_y, (n,))):
        if array is not None and array.shape not in (shape, (count, *shape)):
            raise ValueError("the arrays do not match")
    x, y = np.zeros((count, m), np.int64), np.zeros((count, n), np.int64)
    numbers, flags = np.full((3, count), np.nan), np.zeros((2, count), bool)
    cdef int64_t* xs = <int64_t*>address(x, count * m, 8)
    cdef int64_t* ys = <int64_t*>address(y, count * n, 8)
    cdef double* values = <double*>address(numbers, 3 * count, 8)
    cdef uint8_t* optimal = <uint8_t*>address(flags, 2 * count, 1)
    cdef Task task
    task.effort = Effort(rounds, INFINITY, INFINITY, INFINITY)
    task.cutoff, task.counts, task.prove, task.warm = -INFINITY, NULL, prove, start_x is not None
    cdef Counts counts
    if sizes is not None:
        counts, task.counts = sizes, &counts
    cdef const double[:] targets = each_of(target, count), cutoffs = each_of(cutoff, count)
    cdef double sign = -1 if negate else 1, end_time = clock() + seconds, total
    cdef int64_t work = 20 * m * n
    work += <int64_t>enumeration_work(m, n) if prove and sizes is None else 100000
    cdef uint64_t state
    cdef Terms terms
    cdef Answer answer
    cdef Outcome outcome
    cdef int failed = open_terms(&terms, m, n) | open_answer(&answer, m, n)
    with nogil:
        for k in range(0 if failed else count):
            if deadline.tick(work):
                break
            if not read_terms(
                &terms, matrices.part(k, 2), rows.part(k, 1), cols.part(k, 1), spins, negate,
                &answer
            ):
                continue
            if task.warm and not (
                read_bits(xs_given.part(k, 1), m, answer.x)
                and read_bits(ys_given.part(k, 1), n, answer.y)
            ):
                continue
            if seconds < INFINITY:
                task.effort.end_time = min(clock() + each, end_time)
            if targets is not None:
                task.effort.target = add_up(sign * targets[k], -terms.constant)
            if cutoffs is not None:
                task.cutoff = -add_up(-sign * cutoffs[k], terms.constant)
            state = seed + first + k
            task.seed = draw(&state)
            failed = attempt(&terms, &answer, &task, &outcome)
            if failed:
                break
            if not outcome.resolved:
                continue
            for i in range(m):
                xs[k * m + i] = answer.x[i]
            for i in range(n):
                ys[k * n + i] = answer.y[i]
            total = answer.value + terms.constant
            values[k] = 0 + sign * total
            values[count + k] = (
                values[k] if outcome.optimal else 0 + sign * add_up(outcome.bound, terms.constant)
            )
            values[2 * count + k] = outcome.tolerance
            optimal[k], optimal[count + k] = outcome.optimal, terms.whole
    free(terms.cells)
    close_answer(&answer)
    deadline.reraise()
    if failed:
        raise MemoryError
    return x, y, *numbers, *flags
