"""Plan each round, and give more rounds to the operators that do well.

An *explorer* starts afresh, and is scored by how its value ranks among the explorers' recent ones.
An *improver* starts from the elite pool, and is scored by whether it beats its parent. Each keeps
the settings of its best round, and tries random variations of them.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bbqp._core import Deadline
from bbqp.search import groups, replicas, walks
from bbqp.search.elite import Elite
from bbqp.search.operators import Operator, block_may_hide, explorers, improvers
from bbqp.search.parameters import SearchParameters
from bbqp.search.rounds import Candidate, Landscape, Round


def run_round(landscape: Landscape, deadline: Deadline, round_: Round) -> tuple[Candidate, float]:
    """Run one round. Returns the solution found and the work done."""
    if landscape.grouped:
        return groups.run_round(landscape, deadline, round_)
    return (replicas if round_.parameters.engine == "replicas" else walks).run_round(
        landscape, deadline, round_
    )


def _next(operators: list[Operator], weights: list[float]) -> Operator:
    """Weighted round robin: the same shares as a random draw, without its variance."""
    total = sum(weights)
    for operator, weight in zip(operators, weights, strict=True):
        operator.credit += weight / total
    chosen = max(operators, key=lambda operator: operator.credit)
    chosen.credit -= 1
    return chosen


def _clip(value: float, ends: tuple[float, float]) -> float:
    return min(max(value, ends[0]), ends[1])


class Portfolio:
    def __init__(
        self,
        landscape: Landscape,
        rng: np.random.Generator,
        tuning: SearchParameters,
        timed: bool = False,
    ) -> None:
        """`timed` means that only the clock ends the search, so that long rounds delay nothing."""
        self.rng, self.tuning, self.elite, self.issued = rng, tuning, Elite(), 0
        self.explorers, self.improvers = explorers(landscape), improvers(landscape)
        self.recent: deque[float] = deque(maxlen=tuning.recent)
        self.improving = 0.0  # the improvers' credit
        self.success = 0.5  # how often they have lately raised the best value
        Q = landscape.proxy.matrix
        self.most_effort = _clip((Q.m + Q.n) / 8, tuning.effort_range)
        glass = (
            0 if Q.sparse else landscape.glassiness * min((Q.m + Q.n) / tuning.glass_variables, 1)
        )
        self.pace = tuning.effort_pace + (tuning.glass_pace - tuning.effort_pace) * glass
        self.improving_range = tuning.improving_range
        huge = not Q.sparse and min(Q.m, Q.n) ** 2 >= tuning.huge
        if timed and huge and not (landscape.proxy.constraints or block_may_hide(landscape)):
            self.pace, self.improving_range = tuning.huge_pace, tuning.huge_improving_range

    def _next_operator(self) -> Operator:
        if self.issued > self.tuning.explore_first:
            self.improving += _clip(self.improving_range[0] + self.success, self.improving_range)
        if self.improving >= 1:
            self.improving -= 1
            operators, (floor, power) = self.improvers, self.tuning.improver_share
        else:
            # One that starts with no score is a long shot, and must not hold up the first answer.
            operators = [each for each in self.explorers if each.score or self.issued > 1]
            floor, power = self.tuning.explorer_share
            floor = floor if self.issued > 2 * self.tuning.explore_first else 1e-9
        return _next(operators, [floor + operator.score**power for operator in operators])

    def next_round(self) -> tuple[Operator, Round]:
        rng, tuning = self.rng, self.tuning
        effort = min((1 + self.issued / self.pace) ** tuning.effort_power, self.most_effort)
        self.issued += 1
        operator = self._next_operator()
        parameters = operator.parameters
        if self.issued > 1:
            leaps = self.issued > tuning.explore_first and rng.random() < tuning.leap_chance
            heat = parameters.heat * math.exp(
                rng.normal(0, tuning.heat_leap if leaps else tuning.heat_step)
            )
            shape = parameters.shape + rng.normal(0, tuning.shape_step) * bool(operator.score)
            if operator.score and rng.random() < tuning.redraw_chance:
                shape = rng.random()
            parameters = parameters._replace(
                heat=_clip(heat, tuning.heat_range), shape=_clip(shape, (0, 1))
            )
        parents = self.elite.draw(operator.parents, rng) if operator.parents else ()
        core = operator.core[0] * (operator.core[1] / operator.core[0]) ** rng.random()
        return operator, Round(parameters, effort, int(rng.integers(2**63)), parents, core)

    def learn(self, operator: Operator, round_: Round, found: Candidate) -> None:
        members = self.elite.members
        leads = not members or found.value > members[0].value
        seen = any(member.value == found.value for member in members)
        self.elite.add(found)
        if round_.parents:
            gained = found.value > round_.parents[0].value and not seen
            operator.reward(1.0 if leads else self.tuning.small_gain * gained)
            self.success += (leads - self.success) * self.tuning.success_memory
            if leads:
                operator.parameters = round_.parameters
            return
        beaten = sum(found.value >= value for value in self.recent)
        rank = (beaten + self.tuning.good_rank) / (len(self.recent) + 1)
        operator.reward(rank / 2 if seen else rank)
        self.recent.append(found.value)
        if (found.value > operator.record or rank > self.tuning.good_rank) and not seen:
            operator.parameters = round_.parameters
        operator.record = max(operator.record, found.value)
