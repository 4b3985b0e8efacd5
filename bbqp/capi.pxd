# bbqp's public Cython interface: `cimport bbqp.capi`. See docs/embedding.md.
#
# A State is a binary solution of a Problem with the gain of every flip. It works on any storage
# type, and keeps its problem alive. Use one State in one thread at a time. Values and gains are in
# the problem's own sense. Only `new_state` needs the GIL.

from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef struct State:  # opaque: use it only through a pointer
    char reserved

cdef enum Side:
    X = 0
    Y = 1

# At x = 0, y = 0. Every state must be given to free_state, once; NULL is ignored.
cdef State* new_state(object problem) except NULL
cdef void free_state(State* state) noexcept nogil

cdef Py_ssize_t size(const State* state, Side side) noexcept nogil
# 1 for a maximisation and -1 for a minimisation.
cdef int sense(const State* state) noexcept nogil
# Are Q, c and d integers? Only then do the whole_ functions mean anything.
cdef bint is_whole(const State* state) noexcept nogil

# A side's `size` bits. The pointer lasts as long as the state, and follows its changes.
cdef const uint8_t* bits(const State* state, Side side) noexcept nogil
cdef double value(const State* state) noexcept nogil
# Exact, and without the problem's offset.
cdef int64_t whole_value(const State* state) noexcept nogil

# What flipping variable i would add to the value. NaN, or 0, if there is no such variable.
cdef double gain(const State* state, Side side, Py_ssize_t i) noexcept nogil
cdef int64_t whole_gain(const State* state, Side side, Py_ssize_t i) noexcept nogil
cdef void gains(const State* state, Side side, double* out) noexcept nogil

# Returns 0, or -1 if there is no such variable.
cdef int flip(State* state, Side side, Py_ssize_t i) noexcept nogil
# Any nonzero byte counts as 1.
cdef void assign(State* state, const uint8_t* x, const uint8_t* y) noexcept nogil
# Make `side` optimal for the other, with ties going to 0. Returns the number of flips.
cdef Py_ssize_t best_response(State* state, Side side) noexcept nogil
# Round `side` against fractional values of the other, then optimise the other: RxOy for X and
# RyOx for Y.
cdef void round_against(State* state, Side side, const double* other) noexcept nogil

# The solvers. Each returns one of these; after the last two it has changed nothing.
cdef enum Outcome:
    BBQP_CUTOFF = 2
    BBQP_OPTIMAL = 1
    BBQP_SEARCHED = 0
    BBQP_DECLINED = -1
    BBQP_NO_MEMORY = -2

# Search for `sweeps` passes over both sides, and end at a local optimum that is no worse than the
# state was. A small problem is searched from 32 starts at once. It takes any problem.
cdef Outcome search_from(State* state, int64_t sweeps, uint64_t seed) noexcept nogil
# Move to an optimum, by enumerating the short side: the time doubles with each of its variables.
# It declines more than 32 of them, and all that solve_dense declines.
cdef Outcome solve_exactly(State* state) noexcept nogil
# The same if some solution's value is at least as good as `cutoff`. Otherwise it returns
# BBQP_CUTOFF, which is often proven sooner, and moves to a solution no worse than the state was.
# With floats, an optimum within rounding of the cutoff gives BBQP_OPTIMAL. It declines NaN.
cdef Outcome solve_to_cutoff(State* state, double cutoff) noexcept nogil
# Maximise x'Qy + cx + dy, or with `spins` the same over 2x - 1 and 2y - 1, with no Python object. Q
# is m x n, row by row; c and d may be NULL. It searches for `sweeps` passes, or enumerates if that
# is negative. It declines an empty Q, more than 65536 entries (524288 for spins if neither side is
# over twice the other), NaN, integers that sum to 2^48, magnitudes beyond 2^-900 or 2^900, and
# float spin couplings that dwarf all the others.
cdef Outcome solve_dense(
    Py_ssize_t m, Py_ssize_t n, const double* Q, const double* c, const double* d, bint spins,
    int64_t sweeps, uint64_t seed, uint8_t* x, uint8_t* y, double* best
) noexcept nogil
