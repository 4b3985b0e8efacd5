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

# Create a state at x = 0, y = 0 for a bbqp.Problem. Free each state once; free_state ignores NULL.
cdef State* new_state(object problem) except NULL
cdef void free_state(State* state) noexcept nogil

# The number of variables on a side: m for X, and n for Y.
cdef Py_ssize_t size(const State* state, Side side) noexcept nogil
# 1 for a maximisation and -1 for a minimisation.
cdef int sense(const State* state) noexcept nogil
# Whether Q, c and d are integers. Only then are whole_value and whole_gain meaningful.
cdef bint is_whole(const State* state) noexcept nogil

# A side's variables, as `size` bytes of 0 or 1. The pointer is valid for the life of the state, and
# always shows its current solution.
cdef const uint8_t* bits(const State* state, Side side) noexcept nogil
# The objective value, with the problem's offset.
cdef double value(const State* state) noexcept nogil
# The exact value for integer data, without the problem's offset.
cdef int64_t whole_value(const State* state) noexcept nogil

# The change in value if variable i were flipped. If i is out of range, gain returns NaN and
# whole_gain returns 0.
cdef double gain(const State* state, Side side, Py_ssize_t i) noexcept nogil
cdef int64_t whole_gain(const State* state, Side side, Py_ssize_t i) noexcept nogil
# Write the gain of every variable of a side to `out`, which has room for `size` numbers.
cdef void gains(const State* state, Side side, double* out) noexcept nogil

# Flip variable i, and update the value and the gains. Returns 0, or -1 if i is out of range.
cdef int flip(State* state, Side side, Py_ssize_t i) noexcept nogil
# Replace the solution by the m bytes of x and the n bytes of y. Any nonzero byte counts as 1.
cdef void assign(State* state, const uint8_t* x, const uint8_t* y) noexcept nogil
# Make `side` optimal for the other, with ties going to 0. Returns the number of flips.
cdef Py_ssize_t best_response(State* state, Side side) noexcept nogil
# Round `side` against fractional values of the other, then optimise the other: RxOy for X and
# RyOx for Y.
cdef void round_against(State* state, Side side, const double* other) noexcept nogil

# What the solvers below return. After the last two, the state and the outputs are unchanged.
cdef enum Outcome:
    BBQP_CUTOFF = 2  # it is proven that no solution reaches the cutoff
    BBQP_OPTIMAL = 1  # the solution is proven optimal
    BBQP_SEARCHED = 0  # the solution is a heuristic one
    BBQP_DECLINED = -1  # the problem is outside this solver's limits
    BBQP_NO_MEMORY = -2

# Search for `sweeps` passes over both sides, and end at a local optimum that is no worse than the
# state was. A small problem is searched from 32 starts at once. It takes any problem.
cdef Outcome search_from(State* state, int64_t sweeps, uint64_t seed) noexcept nogil
# Move to an optimum, by enumerating the smaller side: the time doubles with each of its variables.
# It declines more than 32 of them, and any problem that solve_dense declines.
cdef Outcome solve_exactly(State* state) noexcept nogil
# The same if some solution's value is at least as good as `cutoff`. Otherwise it returns
# BBQP_CUTOFF, which is often proven sooner, and moves to a solution no worse than the state was.
# With floats, an optimum within rounding of the cutoff gives BBQP_OPTIMAL. It declines NaN.
cdef Outcome solve_to_cutoff(State* state, double cutoff) noexcept nogil
# Maximise x'Qy + cx + dy, or with `spins` the same over 2x - 1 and 2y - 1, with no Python object. Q
# is m x n, row by row; c and d may be NULL. It searches for `sweeps` passes, or enumerates if that
# is negative. It writes the solution to x and y, and its value to `best`. It declines an empty Q,
# more than 65536 entries (524288 for spins if neither side is over twice the other), NaN, integers
# that sum to 2^48, magnitudes beyond 2^-900 or 2^900, and float spin couplings that dwarf all the
# others.
cdef Outcome solve_dense(
    Py_ssize_t m, Py_ssize_t n, const double* Q, const double* c, const double* d, bint spins,
    int64_t sweeps, uint64_t seed, uint8_t* x, uint8_t* y, double* best
) noexcept nogil
