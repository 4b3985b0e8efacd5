"""Decides each round, and gives more rounds to what is working.

An explorer starts afresh, and is judged by how its value ranks among the other explorers' recent
ones. An improver starts from the elite, and is judged by whether it beats its parent. Each keeps
the knobs of its best round, and tries variations of them.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bbqp._core import Deadline
from bbqp.search import groups, replicas, walks
from bbqp.search.elite import Elite
from bbqp.search.operators import Operator, block_may_hide, explorers, improvers
from bbqp.search.rounds import Candidate, Landscape, Round

# Set on benchmarks/race.py and benchmarks/public.py.
EXPLORE_FIRST = 6  # rounds before the first improver
EFFORT_PACE, EFFORT_POWER = 8, 1.5  # effort is (1 + round / PACE)^POWER: quick answers, then good
GLASS_PACE = 3  # in a large dense spin glass, one long round is worth many short ones
GLASS_VARIABLES = 1000  # from which it counts as large
EFFORT_RANGE = 4, 256  # of the longest round, which is otherwise an eighth of the variables
IMPROVING_RANGE = 0.3, 0.85  # of the improvers' share of rounds, which rises with their success
SUCCESS_MEMORY = 0.15  # the weight of the last improver in that success
HUGE = 2**24  # entries of a dense square, from which few rounds fit, and none should be short
HUGE_PACE, HUGE_IMPROVING_RANGE = 1.5, (0.2, 0.25)  # there, long fresh starts beat improvers
EXPLORER_POWER, IMPROVER_POWER = 4, 2  # a share goes as score^POWER: higher commits sooner
EXPLORER_FLOOR, IMPROVER_FLOOR = 0.004, 0.03  # added to it, so that no operator starves
RECENT = 12  # the explorers' values that a new one is ranked among
GOOD_RANK = 0.8  # above it, a round's parameters are kept; a first round counts as this good
SMALL_GAIN = 0.4  # the reward for beating a parent, but not the best
HEAT_STEP, HEAT_LEAP, LEAP_CHANCE = 0.25, 1.0, 0.2  # deviations of log(heat) from round to round
HEAT_RANGE = 1 / 16, 32
SHAPE_STEP, REDRAW_CHANCE = 0.1, 0.25


def run_round(landscape: Landscape, deadline: Deadline, round_: Round) -> tuple[Candidate, float]:
    """Carry out a round: what it found, and its work."""
    if landscape.grouped:
        return groups.run_round(landscape, deadline, round_)
    return (replicas if round_.parameters.engine == "replicas" else walks).run_round(
        landscape, deadline, round_
    )


def _next(operators: list[Operator], weights: list[float]) -> Operator:
    """Weighted round robin: the shares of a random draw, without its luck."""
    total = sum(weights)
    for operator, weight in zip(operators, weights, strict=True):
        operator.credit += weight / total
    chosen = max(operators, key=lambda operator: operator.credit)
    chosen.credit -= 1
    return chosen


def _clip(value: float, ends: tuple[float, float]) -> float:
    return min(max(value, ends[0]), ends[1])


class Portfolio:
    def __init__(self, landscape: Landscape, rng: np.random.Generator, timed: bool = False) -> None:
        """`timed` if only the clock ends the search. Long rounds would make any other end later."""
        self.rng, self.elite, self.issued = rng, Elite(), 0
        self.explorers, self.improvers = explorers(landscape), improvers(landscape)
        self.recent: deque[float] = deque(maxlen=RECENT)
        self.improving = 0.0  # the improvers' credit
        self.success = 0.5  # how often they have lately raised the best value
        Q = landscape.proxy.matrix
        self.most_effort = _clip((Q.m + Q.n) / 8, EFFORT_RANGE)
        glass = 0 if Q.sparse else landscape.glassiness * min((Q.m + Q.n) / GLASS_VARIABLES, 1)
        self.pace = EFFORT_PACE + (GLASS_PACE - EFFORT_PACE) * glass
        self.improving_range = IMPROVING_RANGE
        huge = not Q.sparse and min(Q.m, Q.n) ** 2 >= HUGE
        if timed and huge and not (landscape.proxy.constraints or block_may_hide(landscape)):
            self.pace, self.improving_range = HUGE_PACE, HUGE_IMPROVING_RANGE

    def _next_operator(self) -> Operator:
        if self.issued > EXPLORE_FIRST:
            self.improving += _clip(self.improving_range[0] + self.success, self.improving_range)
        if self.improving >= 1:
            self.improving -= 1
            operators, floor, power = self.improvers, IMPROVER_FLOOR, IMPROVER_POWER
        else:
            # One that starts with no score is a long shot, and must not hold up the first answer.
            operators = [each for each in self.explorers if each.score or self.issued > 1]
            power = EXPLORER_POWER
            floor = EXPLORER_FLOOR if self.issued > 2 * EXPLORE_FIRST else 1e-9
        return _next(operators, [floor + operator.score**power for operator in operators])

    def next_round(self) -> tuple[Operator, Round]:
        rng = self.rng
        effort = min((1 + self.issued / self.pace) ** EFFORT_POWER, self.most_effort)
        self.issued += 1
        operator = self._next_operator()
        parameters = operator.parameters
        if self.issued > 1:
            leaps = self.issued > EXPLORE_FIRST and rng.random() < LEAP_CHANCE
            heat = parameters.heat * math.exp(rng.normal(0, HEAT_LEAP if leaps else HEAT_STEP))
            shape = parameters.shape + rng.normal(0, SHAPE_STEP) * bool(operator.score)
            if operator.score and rng.random() < REDRAW_CHANCE:
                shape = rng.random()
            parameters = parameters._replace(
                heat=_clip(heat, HEAT_RANGE), shape=_clip(shape, (0, 1))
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
            operator.reward(1.0 if leads else SMALL_GAIN * gained)
            self.success += (leads - self.success) * SUCCESS_MEMORY
            if leads:
                operator.parameters = round_.parameters
            return
        beaten = sum(found.value >= value for value in self.recent)
        rank = (beaten + GOOD_RANK) / (len(self.recent) + 1)
        operator.reward(rank / 2 if seen else rank)
        self.recent.append(found.value)
        if (found.value > operator.record or rank > GOOD_RANK) and not seen:
            operator.parameters = round_.parameters
        operator.record = max(operator.record, found.value)
