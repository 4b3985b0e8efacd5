"""A proof that a biclique is the heaviest, with a bound that falls and a forecast of its end.

The main tree looks for anything better than the best in hand. Its bound says little until it is
nearly done. So a share of the work goes to trials: whole trees at a higher threshold, which are
far smaller. When one is done, its threshold is a bound.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from bbqp._core import Deadline
from bbqp.biclique._tree import estimate, prove
from bbqp.biclique.finds import Found, take, threshold
from bbqp.biclique.frontier import Frontier, Node
from bbqp.biclique.graph import KernelGraph, Layout
from bbqp.runtime.run import Run

# Set on MovieLens in benchmarks/test_bicliques.py. Work is in steps of about a nanosecond.
FIRST_TASK = 10**6  # tasks grow from this, so that the search has its turns on an easy graph
WARM_UP = 2 * 10**7  # of the main tree, before any trial or forecast
TRIAL_SHARE = 0.08  # of the main tree's work
FIRST_STEP = 0.3  # how far a trial's threshold lies from the bound to the value, in logarithms
TRIAL_GROWTH = 3  # a trial is given up once it costs this many times all before it
FORECAST_SHARE = 0.03  # of all the work: more gives a steadier forecast
FIRST_FORECAST_SHARE = 0.4  # until there is one; each failure doubles the wait
MOST_FORECAST = 10**9  # in one task


def _timed_proof(
    graph: KernelGraph, deadline: Deadline, *order: Any
) -> tuple[Found, list[Node], int, float]:
    began = time.perf_counter()
    return *prove(graph, deadline, *order), time.perf_counter() - began


class Trials:
    """Thresholds that fall by steps which keep each trial about as dear as all before it."""

    def __init__(self) -> None:
        self.frontier: Frontier | None = None
        self.threshold, self.step, self.spent = 0, FIRST_STEP, 0

    @property
    def work(self) -> int:
        return self.spent + (self.frontier.work if self.frontier else 0)

    def current(self, layout: Layout, value: int, bound: int) -> Frontier | None:
        """The trial to work on, if a threshold fits between the value and the bound."""
        frontier, allowance = self.frontier, max(self.spent, WARM_UP // 4)
        if frontier is not None:
            if frontier.finished:
                self.step *= 1.5 if 2 * frontier.work < allowance else 1
                self.step *= 0.7 if frontier.work > 1.5 * allowance else 1
            elif frontier.work > TRIAL_GROWTH * allowance and self.threshold < bound - 1:
                self.step /= 3
            elif value < self.threshold < bound:
                return frontier
            self.spent, self.frontier = self.work, None
        if bound - value > 1 and bound > 1:
            self.step = min(self.step, 0.5)
            aim = int(bound * (max(value, 1) / bound) ** self.step)
            self.threshold = min(max(aim, value + 1), bound - 1)
            self.frontier = Frontier.whole(layout, self.threshold)
        return self.frontier


class Proof:
    def __init__(self, run: Run, layout: Layout, handle: object, main: Frontier | None) -> None:
        self.run, self.layout, self.handle = run, layout, handle
        self.main = main or Frontier.whole(layout, threshold(run, layout))
        self.trials, self.trial_share = Trials(), TRIAL_SHARE
        self.running: dict[Future[Any], Callable[..., None]] = {}
        self.work, self.seconds = 0, 0.0  # of this run's trees
        self.total: float | None = None  # the main tree's work when it is done, if it can be told
        self.asked, self.width = False, 1.0  # is a forecast under way, and how wide is it?
        self.forecast_work, self.next_forecast = 0, float(WARM_UP)

    @property
    def work_left(self) -> float:
        """Infinite until a forecast has been made. One that was outrun leaves a little."""
        done = self.main.work
        return math.inf if self.total is None else max(self.total - done, done / 50)

    @property
    def time_left(self) -> float:
        pace = self.work / (self.seconds or math.inf) * self.run.workers.count or 1e9
        return self.work_left / pace * (1 + TRIAL_SHARE + FORECAST_SHARE)

    def step(self) -> None:
        """Keep the workers busy, and take what the first of them to finish has done."""
        run, workers = self.run, self.run.workers
        if not self.asked and self.work >= self.next_forecast:
            self._ask_forecast()
        while len(self.running) < workers.count + (workers.count > 1):
            if self.running and not (run.rounds_left() and run.remaining()):
                break
            if not self._launch():
                break
        for future in workers.first(self.running):
            self.running.pop(future)(*future.result())
        self.tighten()
        if self.total is not None:
            if self.main.work > self.total:
                self.next_forecast = min(self.next_forecast, self.work + self.forecast_work // 4)
            share = self.main.work / (self.main.work + self.work_left or 1)
            run.report_progress(max(share, run.share_done or 0), self.time_left)

    def tighten(self) -> None:
        """What a tree has closed weighs no more than its threshold, or than a solution in hand."""
        value, trial = int(self.run.value) // self.layout.unit, self.trials.frontier
        bound = self.main.bound(value)
        if trial is not None:
            bound = min(bound, trial.bound(max(self.trials.threshold, value)))
        self.run.tighten(bound * self.layout.unit)

    def _launch(self) -> bool:
        run, layout, workers = self.run, self.layout, self.run.workers
        frontier, least, keep = self.main, threshold(run, layout), run.keep
        behind = self.trials.work < self.trial_share * (self.work - self.trials.work)
        if self.work > WARM_UP and behind:
            self.tighten()  # before a finished trial makes way
            value, bound = (int(each) // layout.unit for each in (run.value, run.bound))
            if (trial := self.trials.current(layout, value, bound)) is not None and trial.idle:
                frontier, least, keep = trial, max(self.trials.threshold, value), 1
        if not frontier.idle:
            return False
        run.count_round()
        bundle = frontier.lend(max(workers.count - 1 - len(self.running), 0))
        budget = int(
            min(max(self.main.work / 8, self.work / 8, FIRST_TASK), workers.task_seconds * 1e9)
        )
        future = workers.submit(_timed_proof, self.handle, bundle, least, keep, budget)
        self.running[future] = partial(self._settle, frontier, bundle)
        return True

    def _settle(
        self,
        frontier: Frontier,
        bundle: list[Node],
        found: Found,
        left: list[Node],
        work: int,
        seconds: float,
    ) -> None:
        take(self.run, self.layout, found)
        frontier.settle(bundle, left, work)
        self.work, self.seconds = self.work + work, self.seconds + seconds

    def _ask_forecast(self) -> None:
        run, self.asked = self.run, True
        share = FIRST_FORECAST_SHARE if self.total is None else FORECAST_SHARE
        budget = int(min(max(share * self.work, WARM_UP), MOST_FORECAST))
        order = self.main.nodes(), threshold(run, self.layout), self.width, self.work, budget
        future = run.workers.submit(estimate, self.handle, *order)
        self.running[future] = partial(self._take_forecast, self.main.work, budget)

    def _take_forecast(self, done: int, budget: int, left: float | None, work: int) -> None:
        self.asked, self.forecast_work = False, work
        if left is not None:
            self.total = done + left
        self.width = max(
            self.width * (0.25 if left is None else min(budget / (2 * work + 1), 4)), 1
        )
        self.next_forecast = self.work + max(min(self.work, work / FORECAST_SHARE), WARM_UP)
