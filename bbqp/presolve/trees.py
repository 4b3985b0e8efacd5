"""Fold away the trees of the graph: a variable with one neighbour just replies to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbqp._core import Watch
from bbqp.presolve._graph import peel, unpeel
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, Reduction, restrict


@dataclass(frozen=True, eq=False)
class Folding(Reduction):
    """A Reduction whose missing variables take their best values, given the others."""

    order: Vector
    neighbours: Vector
    replies: Bits  # the best value of each folded variable when its neighbour is 0, and 1

    def lift(self, x: Vector, y: Vector) -> tuple[Bits, Bits]:
        bits = np.concatenate(super().lift(x, y))
        unpeel(bits, self.order, self.neighbours, self.replies)
        return bits[: len(self.x_fixed)], bits[len(self.x_fixed) :]


def fold_trees(model: Model, watch: Watch) -> Folding | None:
    """Leave only the variables that lie on cycles or between them. None if that is all of them."""
    m, linear = model.m, np.concatenate([model.c, model.d])
    order, neighbours, couplings = peel(model.matrix, linear, watch)
    if not len(order):
        return None
    own = linear[order]
    replies = np.column_stack([own > 0, own + couplings > 0]).view(np.uint8)
    fixed = np.full(len(linear), FREE, np.int8)
    fixed[order] = 0
    core = restrict(Model(model.matrix, linear[:m], linear[m:], model.exact), fixed[:m], fixed[m:])
    constant = np.maximum(own, 0).sum().item()
    return Folding(core.model, constant, fixed[:m], fixed[m:], order, neighbours, replies)
