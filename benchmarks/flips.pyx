# cython: language_level=3, boundscheck=False, wraparound=False
"""The same flips through the public interface and through the core's own."""

from libc.stdint cimport int64_t

cimport bbqp.capi as capi
from bbqp._core cimport Point


def public(problem, const int64_t[::1] rows):
    cdef capi.State* state = capi.new_state(problem)
    cdef Py_ssize_t k
    for k in range(rows.shape[0]):
        capi.flip(state, capi.X, rows[k])
    value = capi.whole_value(state)
    capi.free_state(state)
    return value


def internal(problem, const int64_t[::1] rows):
    model = problem._model
    cdef Point point = Point(model, 0 * model.c, 0 * model.d)
    cdef Py_ssize_t k
    for k in range(rows.shape[0]):
        point.flip(0, rows[k])
    return point.value
