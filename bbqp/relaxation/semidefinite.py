"""A certified bound from the semidefinite relaxation of the spin form.

With s = 2x - 1, t = 2y - 1 and one more spin s_0 = 1, 4f is a constant plus F = s'Ct + s_0 u.s,
where C is Q with a last row for the linear terms of t. For any positive mu, whatever t is,

    2F <= sum(mu) + s'Gs,   G = C diag(mu)^-1 C' + u e_0' + e_0 u',

and s'Gs <= theta sum(lambda) if no eigenvalue of diag(lambda)^-1/2 G diag(lambda)^-1/2 exceeds
theta. That holds for any lambda and mu. Good ones are the lengths of the fields when the spins are
relaxed to unit vectors; those are found roughly, in float32. Only theta has to be proven, and
that is done on the true coefficients, in float64, with an allowance for each rounding.
"""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.constraints import valid_for_all
from bbqp.problem.model import Model, Vector
from bbqp.relaxation.certificate import (
    FLOPS,
    PANEL,
    WIDEST,
    OutOfTime,
    add_gram,
    check,
    eigenvalue_limit,
    reaches,
)
from bbqp.relaxation.flow import EPSILON, scale_in_place, unscale

MOST_PRODUCTS = 2 * 10**7  # in a sparse G
MOMENTUM = 0.8


def _lengths(vectors: Vector) -> Vector:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


class _SpinForm:
    """C and u, scaled to about 1, with s on the smaller side."""

    def __init__(self, model: Model, deadline: Deadline) -> None:
        Q, self.deadline = model.matrix, deadline
        u, v = 2 * model.c + model.row_sums, 2 * model.d + model.col_sums
        self.columns = Q.array().T  # of C, as rows
        if Q.m > Q.n:
            u, v, self.columns = v, u, Q.array()
        largest = max(Q.largest, np.abs(u).max(), np.abs(v).max())
        self.exponent = -math.frexp(largest)[1]
        self.u, self.v = (np.ldexp(side.astype(float), self.exponent) for side in (u, v))
        self.size = len(u) + 1
        self.flops = self.size**2 * (len(v) + self.size / 3.0)
        self.banded = False
        if Q.sparse:
            self._try_a_band()

    def _try_a_band(self) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        if 1000 * self.columns.nnz / FLOPS > self.deadline.remaining():
            raise OutOfTime
        self.columns = sparse.csr_array(self.columns)
        products = (np.diff(self.columns.indptr).astype(float) ** 2).sum()
        if products > min(MOST_PRODUCTS, self.flops / 1000, self.deadline.remaining() * 1e7):
            return
        pattern = self.columns.astype(bool)
        pattern = sparse.csr_matrix(pattern.T @ pattern)
        order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
        stops = reaches(sparse.block_diag([pattern[order][:, order], [[0]]], "csr"))
        widths = stops - PANEL * np.arange(len(stops))
        if widths.max() <= WIDEST:
            self.banded, self.flops = True, 1000 * products + 2 * PANEL * (widths**2.0).sum()
            self.columns, self.u = self.columns[:, order], self.u[order]

    def block(self, part: slice, dtype: type[np.floating[Any]]) -> Any:
        """Some columns of C, as rows."""
        check(self.deadline)
        block, last = self.columns[part].astype(np.float64), self.v[part, None]
        scale_in_place(block if isinstance(block, np.ndarray) else block.data, self.exponent)
        if isinstance(block, np.ndarray):
            return np.concatenate([block, last], axis=1, dtype=dtype)
        from scipy import sparse

        return sparse.hstack([block, sparse.csr_array(last)], "csr").astype(dtype)

    def parts(self, step: int) -> list[slice]:
        return [slice(start, start + max(step, 1)) for start in range(0, len(self.v), max(step, 1))]

    def relax(self, enough: float, reserve: float) -> tuple[Vector, Vector] | None:
        """(lambda, mu). None once it is clear that 2F cannot be bounded below `enough`."""
        entries = self.columns.size  # those stored
        parts = self.parts(2**19 * len(self.v) // max(entries, 1))
        blocks = [self.block(part, np.float32) for part in parts]
        rank = 8 * min(max(math.ceil(math.sqrt(self.size) / 8), 1), 6)
        U = np.random.default_rng(0).standard_normal((self.size, rank), np.float32)
        U /= _lengths(U)[:, None]
        u, tiny, before = self.u.astype(np.float32), np.float32(2.0**-50), 0.0
        for _ in range(400):
            began = time.perf_counter()
            field, lengths = np.vstack([np.outer(u, U[-1]), u @ U[:-1]]), []
            for block in blocks:
                check(self.deadline)
                V = block @ U
                lengths.append(_lengths(V) + tiny)
                field += block.T @ (V / lengths[-1][:, None])
            lam, mu = _lengths(field) + tiny, np.concatenate(lengths)
            value = float(np.einsum("ij,ij", field, U, dtype=np.float64) + mu.sum(dtype=float))
            if value >= enough:
                return None
            spare = self.deadline.remaining() - reserve - 16 * (time.perf_counter() - began)
            if abs(value - before) < 4e-6 * value or spare < 0:
                break
            # Keep the last vector fixed: only angles to it matter, and moving it causes
            # oscillation.
            before = value
            U[:-1] = (1 + MOMENTUM) * field[:-1] / lam[:-1, None] - MOMENTUM * U[:-1]
            U /= _lengths(U)[:, None] + tiny
        # A field that happens to cancel would make G, and theta, needlessly large.
        lam, mu = (np.maximum(side, 1e-3 * np.median(side), dtype=float) for side in (lam, mu))
        return lam, mu

    def gram(self, lam: Vector, mu: Vector) -> Any:
        """G, scaled by lambda on both sides. If dense, only its lower triangle."""
        from scipy import sparse

        left, right = lam**-0.5, mu**-0.5
        border = self.u * left[:-1] * left[-1]
        if self.banded:
            B = sparse.diags(right) @ self.block(slice(None), np.float64) @ sparse.diags(left)
            places = np.full(len(border), len(border)), np.arange(len(border))
            E = sparse.coo_array((border, places), shape=(self.size, self.size))
            return sparse.csr_array(B.T @ B + E + E.T)
        G = np.zeros((self.size, self.size))
        for part in self.parts(max(512, 2**19 // self.size)):
            B = self.block(part, np.float64)
            B = (B.toarray() if sparse.issparse(B) else B) * right[part, None] * left
            add_gram(G, B, self.deadline)
        G[-1, :-1] += border
        return G


def _twice_f(form: _SpinForm, enough: float) -> float:
    reserve = form.flops / FLOPS
    if (form.size > WIDEST and not form.banded) or 1.5 * reserve > form.deadline.remaining():
        return math.inf
    lengths = form.relax(enough, 1.5 * reserve)
    if lengths is None:
        return math.inf
    lam, mu = lengths
    border = float(np.abs(form.u / np.sqrt(lam[:-1] * lam[-1])).sum())
    theta = eigenvalue_limit(form.gram(lam, mu), len(mu), form.deadline, border)
    return float(mu.sum() + theta * lam.sum())


@valid_for_all
def semidefinite_bound(model: Model, deadline: Deadline, known: float = math.inf) -> float:
    """A bound on the optimum, or `known` if that is no worse or the deadline ends first."""
    Q = model.matrix
    if Q.largest == 0 or deadline.expired():
        return known
    alpha, beta, gamma = model.sums()
    constant = alpha + 2 * beta + 2 * gamma
    mass = float((Q.row_positive - Q.row_negative).sum())
    mass += sum(np.abs(vector, dtype=float).sum() for vector in (model.c, model.d))
    try:
        form = _SpinForm(model, deadline)
        # F is far below 16 times the mass, which unlike `known` cannot overflow when scaled.
        enough = min(4 * known - constant, 16 * mass)
        F = unscale(_twice_f(form, math.ldexp(enough, form.exponent + 1)), form.exponent + 1)
    except OutOfTime:
        return known
    # The rounding of u, v and the constant; and of this line, were it to underflow.
    bound = unscale(F + constant, 2) + 2 * (Q.m + Q.n + 8) * EPSILON * (mass + F)
    if not bound < known:
        return known
    return math.floor(bound) if model.exact else float(bound)
