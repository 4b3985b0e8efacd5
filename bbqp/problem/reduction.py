"""Fix some variables, and map solutions between the full and the reduced model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbqp.problem.model import Bits, Model, Vector, pick_sum
from bbqp.problem.storage import store

FREE = -1


@dataclass(frozen=True, eq=False)
class Reduction:
    """The full model's value at lift(x, y) is model.value(x, y) + constant."""

    model: Model
    constant: float
    x_fixed: Vector
    y_fixed: Vector

    def lift(self, x: Vector, y: Vector) -> tuple[Bits, Bits]:
        full_x, full_y = self.x_fixed.astype(np.uint8), self.y_fixed.astype(np.uint8)
        full_x[self.x_fixed == FREE], full_y[self.y_fixed == FREE] = x, y
        return full_x, full_y

    def project(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The free part of a full solution."""
        return x[self.x_fixed == FREE], y[self.y_fixed == FREE]


def all_free(model: Model, *_: object) -> tuple[Vector, Vector]:
    """Marks that fix nothing. A side's marks are 0, 1 or FREE for each variable."""
    return np.full(model.m, FREE, np.int8), np.full(model.n, FREE, np.int8)


def restrict(model: Model, x_fixed: Vector, y_fixed: Vector) -> Reduction:
    """The model over the variables marked FREE, with the others at their given 0 or 1."""
    rows, cols = np.flatnonzero(x_fixed == FREE), np.flatnonzero(y_fixed == FREE)
    if (len(rows), len(cols)) == (model.m, model.n):
        return Reduction(model, 0, x_fixed, y_fixed)
    x, y = (x_fixed == 1).view(np.uint8), (y_fixed == 1).view(np.uint8)
    c, d = model.gradient_x(y), model.gradient_y(x)
    Q = model.matrix.array()[rows]
    part = Q[:, cols] if model.matrix.sparse else Q.take(cols, axis=1)
    matrix = store("Q", part)
    constraints = model.constraints and model.constraints.after_fixing(x_fixed, y_fixed)
    reduced = Model(matrix, c[rows], d[cols], model.exact, constraints)
    return Reduction(reduced, pick_sum(d, y) + pick_sum(model.c, x), x_fixed, y_fixed)
