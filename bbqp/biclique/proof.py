"""Branch and bound for the heaviest biclique, with trials and an estimate of the time left."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

from bbqp._core import Deadline
from bbqp.biclique._tree import estimate, prove
from bbqp.biclique.finds import Found, take, threshold
from bbqp.biclique.frontier import BicliqueFrontier, Node
from bbqp.biclique.graph import KernelGraph, Layout
from bbqp.biclique.parameters import TreeParameters
from bbqp.runtime.frontier import Trials
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks


def _timed_proof(
    graph: KernelGraph, deadline: Deadline, *order: Any
) -> tuple[Found, list[Node], int, float]:
    began = time.perf_counter()
    return *prove(graph, deadline, *order), time.perf_counter() - began


class BicliqueTrials(Trials[BicliqueFrontier]):
    """Cutoffs whose steps adapt so that each trial costs about as much as all before it."""

    def __init__(self, layout: Layout, tuning: TreeParameters) -> None:
        super().__init__(partial(BicliqueFrontier.whole, layout))
        self.tuning, self.step = tuning, tuning.first_step

    def pick(
        self, value: int, bound: int, last: BicliqueFrontier | None
    ) -> tuple[int, float] | None:
        if last is not None and last.finished:
            self.step *= 1.5 if 2 * last.spent < self.planned else 1
            self.step *= 0.7 if last.spent > 1.5 * self.planned else 1
        elif last is not None and last.spent > self.OVERRUN * self.planned:
            self.step /= 3
        if bound - value <= 1 or bound <= 1:
            return None
        self.step = min(self.step, 0.5)
        aim = int(bound * (max(value, 1) / bound) ** self.step)
        cutoff = min(max(aim, value + 1), bound - 1)
        # After the smallest step there is no cheaper trial to fall back on.
        planned = max(self.earlier, self.tuning.warm_up // 4)
        return cutoff, planned if cutoff < bound - 1 else math.inf


class BicliqueProof:
    def __init__(
        self, run: Run, layout: Layout, tasks: Tasks, main: BicliqueFrontier | None
    ) -> None:
        self.run, self.layout, self.tasks = run, layout, tasks
        self.main = main or BicliqueFrontier.whole(layout, threshold(run, layout))
        self.tuning = run.tuning(TreeParameters)
        self.trials = BicliqueTrials(layout, self.tuning)
        self.trial_share = self.tuning.trial_share
        self.work, self.seconds = 0, 0.0  # of this run's trees
        self.total: float | None = None  # the forecast of the main tree's total work
        self.asked, self.width = False, 1.0  # whether a forecast is running, and its sampling width
        self.forecast_work, self.next_forecast = 0, float(self.tuning.warm_up)

    @property
    def work_left(self) -> float:
        """Infinite until there is a forecast. If that has been exceeded, 2% of the work done."""
        done = self.main.spent
        return math.inf if self.total is None else max(self.total - done, done / 50)

    @property
    def time_left(self) -> float:
        pace = self.work / (self.seconds or math.inf) * self.run.workers.count or 1e9
        return self.work_left / pace * (1 + self.tuning.trial_share + self.tuning.forecast_share)

    def step(self) -> None:
        """Keep the workers busy, and collect the first results to arrive."""
        run = self.run
        if not self.asked and self.work >= self.next_forecast:
            self._ask_forecast()
        self.tasks.step(self._launch)
        self.tighten()
        if self.total is not None:
            if self.main.spent > self.total:
                self.next_forecast = min(self.next_forecast, self.work + self.forecast_work // 4)
            share = self.main.spent / (self.main.spent + self.work_left or 1)
            run.report_progress(max(share, run.share_done or 0), self.time_left)

    def _settled(self) -> int:
        """Bicliques up to this weight cannot improve the incumbent or reach the cutoff."""
        return int(max(self.run.value, self.run.floor)) // self.layout.unit

    def tighten(self) -> None:
        """Update the bound: closed nodes are worth at most their tree's cutoff or the incumbent."""
        value = self._settled()
        self.run.tighten(min(self.main.bound(value), self.trials.bound(value)) * self.layout.unit)

    def _launch(self) -> bool:
        run, layout, workers = self.run, self.layout, self.run.workers
        frontier, least, keep = self.main, threshold(run, layout), run.keep
        behind = self.trials.spent < self.trial_share * (self.work - self.trials.spent)
        if self.work > self.tuning.warm_up and behind:
            self.tighten()
            value, bound = self._settled(), int(run.bound) // layout.unit
            if (trial := self.trials.current(value, bound)) is not None and trial.idle:
                frontier, least, keep = trial, max(self.trials.cutoff, value), 1
        if not frontier.idle:
            return False
        run.count_round()
        bundle = frontier.lend(max(workers.count - 1 - len(self.tasks), 0))
        budget = int(
            min(
                max(self.main.spent / 8, self.work / 8, self.tuning.first_task),
                workers.task_seconds * 1e9,
            )
        )
        settle = partial(self._settle, frontier, bundle)
        self.tasks.submit(_timed_proof, bundle, least, keep, budget, then=settle)
        return True

    def _settle(
        self,
        frontier: BicliqueFrontier,
        bundle: list[Node],
        outcome: tuple[Found, list[Node], int, float],
    ) -> None:
        found, left, work, seconds = outcome
        take(self.run, self.layout, found)
        frontier.settle(bundle, left, work)
        self.work, self.seconds = self.work + work, self.seconds + seconds

    def _ask_forecast(self) -> None:
        run, self.asked = self.run, True
        share = (
            self.tuning.first_forecast_share if self.total is None else self.tuning.forecast_share
        )
        budget = int(min(max(share * self.work, self.tuning.warm_up), self.tuning.most_forecast))
        order = self.main.nodes(), threshold(run, self.layout), self.width, self.work, budget
        take_forecast = partial(self._take_forecast, self.main.spent, budget)
        self.tasks.submit(estimate, *order, then=take_forecast)

    def _take_forecast(self, done: int, budget: int, outcome: tuple[float | None, int]) -> None:
        left, work = outcome
        self.asked, self.forecast_work = False, work
        if left is not None:
            self.total = done + left
        self.width = max(
            self.width * (0.25 if left is None else min(budget / (2 * work + 1), 4)), 1
        )
        self.next_forecast = self.work + max(
            min(self.work, work / self.tuning.forecast_share), self.tuning.warm_up
        )
