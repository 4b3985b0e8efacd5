"""The public Cython interface. Its functions are described in capi.pxd."""

from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from bbqp cimport _core
from bbqp._core cimport FLOAT64, INT32, INT64, Matrix, Point, RowOps
from bbqp.exact._tiny cimport LONGEST_SHORT_SIDE, enumerate_above
from bbqp.problem._small cimport (
    LANE_ENTRIES,
    Answer,
    Small,
    Source,
    Terms,
    close_answer,
    first_answer,
    fits,
    open_answer,
    open_terms,
    read_terms,
    slack,
)
from bbqp.search._alternations cimport Effort, anneal_point, search

import numpy as np

from bbqp.problem import model_of, signed
from bbqp.problem.problem import original_terms_of


cdef class _Owner:
    """What a State pointer points to."""

    cdef Point point
    cdef int sign
    cdef double offset
    cdef const RowOps* real  # the row operations on float64 vectors
    cdef const Terms* terms  # NULL unless it is small; the model keeps them alive
    cdef bint needs_integer_copy  # whether a float conversion has made the model too imprecise

    def __cinit__(self, problem):
        model = model_of(problem)
        self.point = Point(model, np.zeros(model.m), np.zeros(model.n))
        self.sign, self.offset = signed(problem, 1), problem.offset
        self.real = (<Matrix>model.matrix).ops(FLOAT64)
        cdef Small small = model.small
        if small is not None:
            self.terms = &small.terms
            self.needs_integer_copy = original_terms_of(problem).needs_integer_copy


cdef inline _core.Side* side_of(const State* state, bint side) noexcept nogil:
    return &(<_Owner>state).point.sides[side != 0]


cdef inline int kind_of(const State* state) noexcept nogil:
    return (<_Owner>state).point.kind


cdef inline int direction(const State* state, const _core.Side* own, Py_ssize_t i) noexcept nogil:
    return sense(state) * (1 - 2 * own.bits[i])


cdef State* new_state(object problem) except NULL:
    owner = _Owner(problem)
    Py_INCREF(owner)
    return <State*>owner


cdef void free_state(State* state) noexcept nogil:
    if state != NULL:
        with gil:
            Py_DECREF(<object>state)


cdef Py_ssize_t size(const State* state, Side side) noexcept nogil:
    return side_of(state, side).size


cdef int sense(const State* state) noexcept nogil:
    return (<_Owner>state).sign


cdef bint is_whole(const State* state) noexcept nogil:
    return kind_of(state) != FLOAT64


cdef const uint8_t* bits(const State* state, Side side) noexcept nogil:
    return side_of(state, side).bits


cdef double value(const State* state) noexcept nogil:
    if is_whole(state):
        return whole_value(state) + (<_Owner>state).offset
    return sense(state) * (<_Owner>state).point.real + (<_Owner>state).offset


cdef int64_t whole_value(const State* state) noexcept nogil:
    return sense(state) * (<_Owner>state).point.whole


cdef int64_t whole_gain(const State* state, Side side, Py_ssize_t i) noexcept nogil:
    cdef const _core.Side* own = side_of(state, side)
    if not (0 <= i < own.size and is_whole(state)):
        return 0
    if kind_of(state) == INT32:
        return direction(state, own, i) * (<const int32_t*>own.fields)[i]
    return direction(state, own, i) * (<const int64_t*>own.fields)[i]


cdef double gain(const State* state, Side side, Py_ssize_t i) noexcept nogil:
    cdef const _core.Side* own = side_of(state, side)
    if not 0 <= i < own.size:
        return NAN
    if is_whole(state):
        return whole_gain(state, side, i)
    return direction(state, own, i) * (<const double*>own.fields)[i]


cdef inline void fill_gains(const _core.field* fields, const uint8_t* now, Py_ssize_t count,
                            int sign, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = sign * (1 - 2 * now[i]) * fields[i]


cdef void gains(const State* state, Side side, double* out) noexcept nogil:
    cdef const _core.Side* own = side_of(state, side)
    if kind_of(state) == INT32:
        fill_gains(<const int32_t*>own.fields, own.bits, own.size, sense(state), out)
    elif kind_of(state) == INT64:
        fill_gains(<const int64_t*>own.fields, own.bits, own.size, sense(state), out)
    else:
        fill_gains(<const double*>own.fields, own.bits, own.size, sense(state), out)


cdef int flip(State* state, Side side, Py_ssize_t i) noexcept nogil:
    if not 0 <= i < size(state, side):
        return -1
    (<_Owner>state).point.flip(side != X, i)
    return 0


cdef void assign(State* state, const uint8_t* x, const uint8_t* y) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size(state, X)):
        side_of(state, X).bits[i] = x[i] != 0
    for i in range(size(state, Y)):
        side_of(state, Y).bits[i] = y[i] != 0
    (<_Owner>state).point.reset()


cdef Py_ssize_t best_response(State* state, Side side) noexcept nogil:
    return (<_Owner>state).point.respond(side != X, False)


cdef void round_against(State* state, Side side, const double* other) noexcept nogil:
    cdef _core.Side* own = side_of(state, side)
    cdef Py_ssize_t i
    cdef double product
    for i in range(own.size):
        (<_Owner>state).real.weigh(&own.rows, i, other, &product)
        if is_whole(state):
            own.bits[i] = (<const int64_t*>own.linear)[i] + product > 0
        else:
            own.bits[i] = (<const double*>own.linear)[i] + product > 0
    (<_Owner>state).point.reset()
    best_response(state, Y if side == X else X)


cdef Outcome solve_terms(
    const Terms* terms, Answer* answer, const uint8_t* start, int64_t sweeps, uint64_t seed,
    double cutoff
) noexcept nogil:
    cdef double bound = INFINITY, tolerance = 8 * slack(terms, terms.gains)
    if start != NULL:
        memcpy(answer.x, start, terms.m)
    first_answer(terms, answer, start != NULL)
    if sweeps < 0:
        if min(terms.m, terms.n) > LONGEST_SHORT_SIDE:
            return BBQP_DECLINED
        if enumerate_above(terms, answer, cutoff, tolerance, INFINITY, &bound) < 0:
            return BBQP_NO_MEMORY
        return BBQP_OPTIMAL if bound == INFINITY else BBQP_CUTOFF
    if search(terms, answer, seed, Effort(INFINITY, sweeps, INFINITY, INFINITY)) < 0:
        return BBQP_NO_MEMORY
    return BBQP_SEARCHED


cdef Outcome solve_state(State* state, int64_t sweeps, uint64_t seed, double cutoff) noexcept nogil:
    cdef const Terms* terms = (<_Owner>state).terms
    cdef Answer answer
    if open_answer(&answer, terms.m, terms.n):
        return BBQP_NO_MEMORY
    cdef Outcome outcome = solve_terms(terms, &answer, bits(state, X), sweeps, seed, cutoff)
    if outcome >= 0:
        assign(state, answer.x, answer.y)
    close_answer(&answer)
    return outcome


cdef Outcome search_from(State* state, int64_t sweeps, uint64_t seed) noexcept nogil:
    if (<_Owner>state).terms != NULL and size(state, X) * size(state, Y) <= LANE_ENTRIES:
        return solve_state(state, max(sweeps, 0), seed, -INFINITY)
    return BBQP_NO_MEMORY if anneal_point((<_Owner>state).point, sweeps, seed) else BBQP_SEARCHED


cdef Outcome solve_exactly(State* state) noexcept nogil:
    return solve_to_cutoff(state, -sense(state) * INFINITY)


cdef Outcome solve_to_cutoff(State* state, double cutoff) noexcept nogil:
    if (<_Owner>state).terms == NULL or (<_Owner>state).needs_integer_copy or cutoff != cutoff:
        return BBQP_DECLINED
    cdef double least = sense(state) * (cutoff - (<_Owner>state).offset)
    if least < INFINITY and (<_Owner>state).offset:  # taking the offset away may have rounded it up
        least -= 2.0**-51 * (fabs(least) + fabs((<_Owner>state).offset))
    cdef Outcome outcome = solve_state(state, -1, 0, least)
    if outcome == BBQP_OPTIMAL and is_whole(state) and sense(state) * (value(state) - cutoff) < 0:
        return BBQP_CUTOFF
    return outcome


cdef Outcome solve_dense(
    Py_ssize_t m, Py_ssize_t n, const double* Q, const double* c, const double* d, bint spins,
    int64_t sweeps, uint64_t seed, uint8_t* x, uint8_t* y, double* best
) noexcept nogil:
    cdef Terms terms
    cdef Answer answer
    cdef Py_ssize_t step = sizeof(double)
    cdef Outcome outcome = BBQP_DECLINED
    if Q == NULL or not fits(m, n, spins):
        return outcome
    if open_terms(&terms, m, n) | open_answer(&answer, m, n):
        outcome = BBQP_NO_MEMORY
    elif read_terms(
        &terms, Source(<const char*>Q, n * step, step, b"d"), Source(<const char*>c, 0, step, b"d"),
        Source(<const char*>d, 0, step, b"d"), spins, False, &answer
    ):
        outcome = solve_terms(&terms, &answer, NULL, sweeps, seed, -INFINITY)
    if outcome >= 0:
        memcpy(x, answer.x, m)
        memcpy(y, answer.y, n)
        best[0] = answer.value + terms.constant
    free(terms.cells)
    close_answer(&answer)
    return outcome
