"""Pick the cutoffs of a dense tree's trials, by sampling how large each trial would be."""

from __future__ import annotations

import math
import time

from bbqp._core import Deadline
from bbqp.exact.frontier import DenseFrontier
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.tuning import RATE
from bbqp.runtime.frontier import Trials

SAMPLED_NODES = 48  # for each estimate: a rough one is enough, and many are made
# The most estimates for one cutoff, and the factor from the wanted size that is close enough.
MOST_ESTIMATES, NEAR = 8, 1.1
LEAST_GAIN = 0.05  # of the gap: a trial that would close less is not worth its time


class DenseTrials(Trials[DenseFrontier]):
    """Trials that grow geometrically, up to the largest that is worth its time."""

    def __init__(
        self, main: DenseFrontier, tuning: ProofParameters, deadline: Deadline, saved: bool
    ) -> None:
        super().__init__(lambda _: main.restarted())
        self.main, self.tuning, self.deadline = main, tuning, deadline
        self.priority = tuning.saved_trial_priority if saved else tuning.trial_priority
        self.began, self.spent_before = time.perf_counter(), main.spent
        self.sizes: dict[float, float] = {}  # the logarithm of a whole tree's nodes, by its cutoff
        self.ended = False
        self.to_come = 0.0  # the planned nodes of the trials that have not begun

    @property
    def due(self) -> bool:
        """Is it a trial's turn, and not the main tree's?"""
        tree = self.main.spent - self.spent_before
        return not self.ended and self.spent < self.priority * tree

    @property
    def nodes_left(self) -> float:
        current = max(self.planned - self.frontier.spent, 0) if self.frontier else 0
        return 0 if self.ended else self.to_come + current

    def pace(self) -> float:
        """Nodes per second, over all workers."""
        done = self.spent + self.main.spent - self.spent_before
        seconds, usual = time.perf_counter() - self.began, RATE / self.main.plan.node_cost
        return done / seconds if done > 4 * self.tuning.first_trial * usual else usual

    def _size(self, cutoff: float) -> float:
        if cutoff not in self.sizes:
            began = time.perf_counter()
            nodes = self.main.restarted().nodes_left(cutoff, self.deadline, SAMPLED_NODES)
            self.sizes[cutoff] = math.log(nodes + 1)
            self.began += time.perf_counter() - began
        return self.sizes[cutoff]

    def _cutoff_for(self, nodes: float, low: float, high: float) -> float:
        """A cutoff whose tree has about this many nodes, by regula falsi on the log of the size."""
        aim = math.log(nodes)
        if self._size(high) >= aim:
            return high
        for step in range(MOST_ESTIMATES):
            above, below = self._size(low) - aim, aim - self._size(high)
            # The log size falls steeply and then stays near zero, so linear interpolation
            # overshoots.
            share = min(max(above / (above + below), 0.05), 0.9) if above > 0 else 0.05
            middle = low + (high - low) * share * (0.5 if below > 3 and step < 4 else 1)
            if abs(self._size(middle) - aim) < math.log(NEAR):
                return middle
            low, high = (middle, high) if self._size(middle) > aim else (low, middle)
        return high

    def _largest(self, value: float) -> float:
        """The planned number of nodes of the last and largest trial."""
        tuning, whole = self.tuning, math.exp(self._size(value))
        tree = max(whole - self.main.spent, 0)
        room = self.pace() * self.deadline.remaining()
        if tree * self.main.plan.node_cost < tuning.trials_from * RATE:
            return 0
        if tree > tuning.last_doubt * room:
            return tuning.hopeless_trial * room * self.priority / (1 + self.priority)
        return tree * (
            tuning.doubtful_trial if tuning.last_doubt * tree > room else tuning.last_trial
        )

    def pick(
        self, value: float, bound: float, last: DenseFrontier | None
    ) -> tuple[float, float] | None:
        growth, nodes = self.tuning.trial_growth, self._largest(value)
        before = last.spent if last is not None and last.finished else 0
        least = self.tuning.first_trial * RATE / self.main.plan.node_cost
        ladder = [nodes] if nodes > 1 else []
        while ladder and ladder[-1] / growth > max(least, math.sqrt(growth) * before):
            ladder.append(ladder[-1] / growth)
        top = bound - LEAST_GAIN * (bound - value)
        while ladder and nodes > 2 * before and value < top and not self.deadline.expired():
            planned = ladder.pop()
            cutoff = self._cutoff_for(planned, value, top)
            if value < cutoff < top:
                self.to_come = sum(ladder)
                return (math.floor(cutoff) if isinstance(value, int) else cutoff), planned
        self.ended = True
        return None
