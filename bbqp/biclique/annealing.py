"""Balanced bicliques of a dense graph, by annealing a k × k block that may miss edges at a penalty.

With both sizes fixed, a whole side is resampled in a few vector passes. A block that still misses
an edge at the end is shrunk until it is a biclique.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbqp._core import Deadline, Matrix, Point
from bbqp.biclique.finds import offer
from bbqp.biclique.model import BicliqueModel
from bbqp.problem.model import Model
from bbqp.problem.sizes import Sizes
from bbqp.problem.storage import blocks
from bbqp.problem.types import Vector
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks
from bbqp.search._sides import Annealing

LARGEST = 2**13 - 1  # of a cell, so that four of them sum within int16


@dataclass(frozen=True)
class AnnealingParameters:
    """The tuned numbers of the annealing for balanced bicliques.

    Tuned on random graphs of 500 and 1000 vertices a side, at densities from 0.3 to 0.95.

    Attributes
    ----------
    least_density, least_side : float, int
        Below these the blocks are small, and the tabu search is as good.
    most_cells, cell_seconds : int, float
        The largest dense copy, and the time to make each of its cells, which nothing interrupts.
    penalty : float
        The cost of a missing edge, as a multiple of what one row adds to the incumbent.
    drift : float
        The factor by which a row's value may grow before the penalty matrix is rebuilt.
    hot, cold : (float, float), float
        The range of the first temperature, and the last, as shares of the penalty.
    first_size : float
        The block size in the first rounds, as a fraction of the first-moment estimate.
    growth : float
        The scale of a round's random step from the incumbent's size, as a share of it. With
        weights, where a smaller biclique may be heavier, it goes both ways and twice as far.
    first_round, longest_round : int
        In the tabu search's steps. Round r takes r² times the first.
    opening_cells, opening_waves : int
        On a graph of at least `opening_cells`, `opening_waves` pairs of rounds are run before the
        other engines start.
    work_per_step : int
        The annealer's units of work in one such step.
    """

    least_density: float = 0.4
    least_side: int = 64
    most_cells: int = 2**24
    cell_seconds: float = 2e-8
    penalty: float = 1.0
    drift: float = 1.3
    hot: tuple[float, float] = 0.3, 0.4
    cold: float = 0.12
    first_size: float = 0.88
    growth: float = 0.02
    first_round: int = 3 * 10**5
    longest_round: int = 3 * 10**8
    opening_cells: int = 10**5
    opening_waves: int = 4
    work_per_step: int = 25


def penalised(model: BicliqueModel, row_value: float, parameters: AnnealingParameters) -> Matrix:
    """The weights, scaled and clipped, with a negative `largest` for each missing edge."""
    Q = model.matrix
    weights = Q.array().toarray() if Q.sparse else Q.data
    if not model.weighted:
        return Matrix((Q.m, Q.n), (weights == 0).view(np.int8) * np.int8(-127), 127)
    cells = np.empty(weights.shape, np.int16)
    scale = np.float32(LARGEST / (parameters.penalty * row_value))
    for part in blocks(weights):
        scaled = np.rint(weights[part] * scale).clip(1 - LARGEST, LARGEST)
        cells[part] = np.where(weights[part], scaled, -LARGEST)
    return Matrix((Q.m, Q.n), cells, LARGEST)


def anneal(
    cells: Matrix, deadline: Deadline, size: int, seed: int, work: int, hot: float, cold: float
) -> Vector:
    """The rows of a balanced biclique of at most this size, from a random start."""
    rng, shape, penalty = np.random.default_rng(seed), (cells.m, cells.n), cells.largest
    model = Model(cells, np.zeros(cells.m), np.zeros(cells.n), True, Sizes.of(shape, size, size))
    point = Point(model, *((rng.permutation(length) < size).view(np.uint8) for length in shape))
    Annealing(point, hot * penalty, cold * penalty).run(work, seed, deadline)
    rows = np.flatnonzero(point.x)
    return rows[_without_gaps(cells.data[np.ix_(rows, np.flatnonzero(point.y))] == -penalty)]


def _without_gaps(missing: Vector) -> Vector:
    """Drop the row and then the column with most missing edges, in turn. Returns a row mask."""
    counts = [missing.sum(1), missing.sum(0)]  # negative once dropped
    while counts[0].max() > 0:
        for side, lines in enumerate((missing, missing.T)):
            worst = counts[side].argmax()
            counts[side][worst] = -1
            counts[1 - side] -= lines[worst]
    return counts[0] == 0


class BalancedAnnealing:
    """Runs annealing rounds at block sizes near the incumbent's."""

    def __init__(self, run: Run, model: BicliqueModel) -> None:
        self.run, self.model, self.tuning = run, model, run.tuning(AnnealingParameters)
        self.rounds, self.row_value, self.tasks = 0, 0.0, Tasks(run, None)

    def suits(self) -> bool:
        model, tuning, cells = self.model, self.tuning, self.model.m * self.model.n
        return (
            model.limits.balanced
            and min(model.m, model.n) >= tuning.least_side
            and cells <= min(model.edges / tuning.least_density, tuning.most_cells)
            and (self.rounds > 0 or tuning.cell_seconds * cells < self.run.remaining())
        )

    def _expected_size(self) -> int:
        """A fraction of the k at which an equally dense random graph expects a k x k biclique.

        Negative weights lower it.
        """
        m, n, k = self.model.m, self.model.n, np.arange(1, min(self.model.m, self.model.n) + 1)
        choices = np.log((m + 1 - k) / k * (n + 1 - k) / k).cumsum()
        sizes = np.count_nonzero(choices + k * k * np.log(self.model.edges / (m * n)) >= 0)
        gains, losses = self.model.positive_mass, -self.model.matrix.row_negative.sum()
        return round(self.tuning.first_size * sizes * gains / (gains + losses / 2))

    def wave(self, count: int) -> int:
        """Run `count` rounds, and return their work."""
        run, model, tuning, total = self.run, self.model, self.tuning, 0
        (low, high), held = model.limits.sizes.rows, int(np.count_nonzero(run.x))
        row_value = run.value / max(held, 1)
        if not self.rounds and held < (expected := min(max(self._expected_size(), low), high)):
            held, row_value = expected, expected * model.positive_mass / model.edges
        row_value = max(row_value, 1)
        stale = model.weighted and row_value > tuning.drift * self.row_value
        if not self.rounds or (stale and tuning.cell_seconds * model.m * model.n < run.remaining()):
            self.row_value, self.tasks = row_value, Tasks(run, penalised(model, row_value, tuning))
        with self.tasks:
            for _ in range(count):
                run.count_round()
                self.rounds += 1
                step = round(tuning.growth * (1 + model.weighted) * held * run.rng.normal())
                size = held + (step + int(run.rng.integers(2)) if model.weighted else abs(step) + 1)
                work = min(tuning.first_round * self.rounds**2, tuning.longest_round)
                order = min(max(size, low), high), run.seed(), work * tuning.work_per_step
                heat = run.rng.uniform(*tuning.hot), tuning.cold
                self.tasks.submit(anneal, *order, *heat, then=self._receive)
                self.tasks.take_in_order()
                total += work
        return total

    def open(self) -> None:
        if self.suits() and self.model.m * self.model.n >= self.tuning.opening_cells:
            for _ in range(self.tuning.opening_waves):
                self.wave(2)

    def _receive(self, rows: Vector) -> None:
        if len(rows) >= self.model.limits.sizes.rows.low:
            offer(self.run, self.model.completed(0, rows))
