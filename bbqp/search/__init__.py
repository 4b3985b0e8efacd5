"""Heuristic search."""

from __future__ import annotations

import numpy as np

from bbqp._core import Point, Watch
from bbqp._neighbourhoods import Scan
from bbqp.model import Bits, Model


def quick(
    model: Model, rounds: int, rng: np.random.Generator, watch: Watch
) -> tuple[Bits, Bits, float]:
    """The best of some local searches from random starts."""
    best = model.best_corner()
    for _ in range(4 * rounds):
        point = Point(model, rng.random(model.m) < rng.random(), np.zeros(model.n))
        point.alternate(1, watch)
        for side in (0, 1, 0):
            Scan(point, side, 1, max(model.m, model.n), watch).run()
            point.alternate(1, watch)
        if point.value > best[2]:
            best = point.x, point.y, point.value
    return best
