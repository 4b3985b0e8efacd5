"""Extract a region of a sparse Model as a SpinGraph, with the variables outside it fixed."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from bbqp._core cimport Matrix, address
from bbqp.kernels.entries cimport entry
from bbqp.search._spins cimport SpinGraph

import numpy as np


cdef class RegionCutter:
    """Extracts SpinGraphs from a sparse integer Model. Variables are numbered x first, then y."""

    cdef Matrix Q, QT
    cdef object model, places
    cdef const int64_t* c
    cdef const int64_t* d
    cdef int32_t* place  # a variable's node in the region being cut, or 0

    def __cinit__(self, model):
        if not (model.exact and model.matrix.sparse):
            raise TypeError("regions need a sparse integer model")
        self.model, self.Q, self.QT = model, model.matrix, model.matrix.transposed()
        self.c = <const int64_t*>address(model.c, model.m, 8)
        self.d = <const int64_t*>address(model.d, model.n, 8)
        self.places = np.zeros(model.m + model.n, np.int32)
        self.place = <int32_t*>address(self.places, model.m + model.n, 4)

    def around(self, Py_ssize_t centre, Py_ssize_t size, Py_ssize_t most_ends):
        """The variables nearest the centre by breadth-first search, continuing in other components.
        """
        cdef Py_ssize_t m = self.Q.m, total = m + self.Q.n
        size = min(size, total)
        variables = np.empty(size, np.int64)
        cdef int64_t* found = <int64_t*>address(variables, size, 8)
        cdef Py_ssize_t u, v, k, shift, count = 0, done = 0, ends = 0
        cdef const int64_t* indptr
        cdef const int32_t* indices
        with nogil:
            while done < size and ends < most_ends:
                if done == count:
                    while self.place[centre % total]:
                        centre += 1
                    found[count], self.place[centre % total] = centre % total, 1
                    count += 1
                u = found[done]
                done += 1
                if u < m:
                    indptr, indices, shift = self.Q.rows.indptr + u, self.Q.rows.indices, m
                else:
                    indptr, indices, shift = self.QT.rows.indptr + u - m, self.QT.rows.indices, 0
                ends += indptr[1] - indptr[0]
                for k in range(indptr[0], indptr[1]):
                    v = indices[k] + shift
                    if count < size and not self.place[v]:
                        found[count], self.place[v] = v, 1
                        count += 1
            for k in range(count):
                self.place[found[k]] = 0
        return variables[:done]

    def graph(self, bits, variables):
        """The SpinGraph in which node k + 1 is variables[k], and the rest stay as in `bits`.

        With x = (1 + s) / 2, f is a quarter of s'Qt + (2c + Q1).s + (2d + Q'1).t and a constant.
        """
        cdef Py_ssize_t m = self.Q.m, count = len(variables), node, u, k, room = 0, used
        cdef const int64_t* chosen = <const int64_t*>address(variables, count, 8)
        cdef const uint8_t* bit = <const uint8_t*>address(bits, m + self.Q.n, 1)
        fields = np.empty(count + 1, np.int64)
        cdef int64_t* field = <int64_t*>address(fields, count + 1, 8)
        for node in range(count):
            u = chosen[node]
            if u < m:
                room += self.Q.rows.indptr[u + 1] - self.Q.rows.indptr[u]
            else:
                room += self.QT.rows.indptr[u - m + 1] - self.QT.rows.indptr[u - m]
        cdef SpinGraph graph = SpinGraph(count + 1, room + 2 * count)
        with nogil:
            for node in range(count):
                self.place[chosen[node]] = <int32_t>(node + 1)
            used = 0
            for node in range(1, count + 1):
                u = chosen[node - 1]
                if u < m:
                    field[node] = self.field_of(self.Q, u, m, bit) + 2 * self.c[u]
                else:
                    field[node] = self.field_of(self.QT, u - m, 0, bit) + 2 * self.d[u - m]
                field[node] *= 2 * bit[u] - 1
                used = connect(graph, used, node, field[node])
            for node in range(1, count + 1):
                graph.start[node], u = used, chosen[node - 1]
                used = connect(graph, used, 0, field[node])
                if u < m:
                    used = self.copy_row(graph, used, self.Q, u, m, bit, bit[u])
                else:
                    used = self.copy_row(graph, used, self.QT, u - m, 0, bit, bit[u])
            graph.start[count + 1] = used
            for k in range(count):
                self.place[chosen[k]] = 0
        return graph

    cdef int64_t field_of(
        self, Matrix Q, Py_ssize_t i, Py_ssize_t shift, const uint8_t* bit
    ) noexcept nogil:
        """Row i's sum, plus its pull from the spins outside the region."""
        cdef Py_ssize_t k, v
        cdef int64_t total = 0
        for k in range(Q.rows.indptr[i], Q.rows.indptr[i + 1]):
            v = Q.rows.indices[k] + shift
            total += entry(Q, k, total) * (1 if self.place[v] else 2 * bit[v])
        return total

    cdef Py_ssize_t copy_row(
        self, SpinGraph graph, Py_ssize_t used, Matrix Q, Py_ssize_t i, Py_ssize_t shift,
        const uint8_t* bit, uint8_t own
    ) noexcept nogil:
        cdef Py_ssize_t k, v
        cdef int64_t sign
        for k in range(Q.rows.indptr[i], Q.rows.indptr[i + 1]):
            v = Q.rows.indices[k] + shift
            if self.place[v]:
                sign = 1 - 2 * (own ^ bit[v])
                used = connect(graph, used, self.place[v], sign * entry(Q, k, sign))
        return used


cdef inline Py_ssize_t connect(
    SpinGraph graph, Py_ssize_t used, Py_ssize_t node, int64_t weight
) noexcept nogil:
    graph.ends[used], graph.weights[used] = <int32_t>node, weight
    return used + (weight != 0)
