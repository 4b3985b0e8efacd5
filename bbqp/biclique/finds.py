"""Offer the kernels' bicliques to the run, and find the stars that are the first incumbents."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbqp.biclique._subgraph import heaviest_star
from bbqp.biclique.graph import Layout
from bbqp.biclique.model import BicliqueModel
from bbqp.problem.types import Bits, Vector
from bbqp.runtime.run import Run

Found = list[tuple[int, int, Vector]]  # (value, side, that side's vertices), in the graph's terms


def threshold(run: Run, layout: Layout) -> int:
    """What a biclique must beat to be kept, in the kernels' unit."""
    worst, nothing = run.threshold(), layout.model.nothing
    return int(nothing if worst is None else max(worst, nothing)) // layout.unit


def offer(run: Run, pair: tuple[Bits, Bits] | None, halt: bool = True) -> None:
    """Offer a biclique.

    If several are kept it is made maximal, or its subsets would fill the list.
    """
    assert pair is not None and isinstance(run.model, BicliqueModel)
    run.offer(*(run.model.maximal(*pair) if run.keep > 1 else pair), halt=halt)


def take(run: Run, layout: Layout, found: Found) -> None:
    seen = set()
    for value, side, members in sorted(found, key=lambda each: -each[0]):
        key = side, np.sort(members).tobytes()
        wanted = value > threshold(run, layout) or value * layout.unit > run.value
        if wanted and key not in seen:
            seen.add(key)
            offer(run, layout.model.completed(side, layout.names[side][members]))


def best_stars(model: BicliqueModel, layout: Callable[[], Layout]) -> list[tuple[Bits, Bits]]:
    """The heaviest allowed star around a row, and around a column."""
    stars, Q = [], model.matrix
    for side, gains in enumerate((Q.row_positive, Q.col_positive)):
        allowed = model.limits.other_side_sizes(side, 1)
        if not (model.edges and model.limits.sizes[side].low == 1 <= model.limits.sizes[side].high):
            continue
        centre: int | None = int(gains.argmax())
        if model.limits.balanced and not Q.sparse and model.positive_mass:  # the heaviest edge
            centre = divmod(int(Q.data.argmax()), Q.n)[side]
        elif model.weighted and not (model.limits.empty and allowed.high == (Q.n, Q.m)[side]):
            centre = heaviest_star(layout().graph, side, *allowed)
            centre = None if centre is None else layout().names[side][centre]
        if centre is not None and (star := model.completed(side, np.array([centre]))):
            stars.append(star)
    return stars
