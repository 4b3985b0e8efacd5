"""Decides each round, and gives more rounds to what is working.

An explorer starts afresh, and is judged by how its value ranks among the other explorers' recent
ones. An improver starts from the elite, and is judged by whether it beats its parent. Each keeps
the knobs of its best round, and tries variations of them.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bbqp._core import Watch
from bbqp.search import replicas, walks
from bbqp.search.elite import Elite
from bbqp.search.rounds import Candidate, Landscape, Parameters, Round

EXPLORE_FIRST = 6  # rounds before the first improver


def run_round(landscape: Landscape, watch: Watch, round_: Round) -> tuple[Candidate, float]:
    """Carry out an order: what it found, and its work."""
    return (replicas if round_.parameters.engine == "replicas" else walks).run_round(
        landscape, watch, round_
    )


@dataclass(eq=False)
class Operator:
    parameters: Parameters
    score: float  # a running mean of its rewards, each between 0 and 1
    parents: int = 0
    core: tuple[float, float] = (1, 1)  # the range of the share that may move
    tries: int = 0
    credit: float = 0.0
    record: float = -math.inf

    def reward(self, amount: float) -> None:
        self.tries += 1
        self.score += (amount - self.score) * max(1 / (self.tries + 1), 0.25)


def _explorers(landscape: Landscape) -> list[Operator]:
    """Every engine that could suit, with first scores from the shape and the signs."""
    Q = landscape.proxy.matrix
    short = int(Q.n < Q.m)
    wide = max(Q.m, Q.n) >= 2 * min(Q.m, Q.n)
    bias = landscape.bias(short)
    penalties = bias < -3
    plain = 0.3 if penalties else 1.0
    # With no bias to order them, variables freeze at a higher temperature.
    unbiased = max(1 - 2 * abs(bias), 0)
    heat = 1 + 2 * unbiased
    operators = [
        Operator(
            Parameters("construct", short, 0.8 if penalties else 2 * heat, 0.1),
            1.0 if penalties else 0.6,
        ),
        Operator(
            Parameters("construct", 1 - short, 0.8, 0.1),
            0.95 if penalties else 0.3 if wide else 0.45,
        ),
        Operator(Parameters("tap", short, heat), plain * (1.0 if wide else 0.6)),
        Operator(Parameters("flip_float", short, 1.2 * heat), plain * (0.9 if wide else 0.6)),
        Operator(
            Parameters("bifurcate", heat=0.5 if wide else 0.9), plain * (0.6 if wide else 1.0)
        ),
        Operator(Parameters("anneal", heat=0.9 + 0.3 * unbiased), plain * (0.5 if wide else 0.9)),
        Operator(Parameters("tabu"), 0.4 if wide or Q.m + Q.n > 600 else 0.9),
    ]
    if Q.sparse and replicas.fits_one_window(landscape):
        thin = Q.data.size < 6 * (Q.m + Q.n)
        for operator in operators:
            operator.score *= 0.3 if thin else 1.0
        operators.append(Operator(Parameters("replicas"), 1.0 if thin else 0.8))
        operators.append(Operator(Parameters("anneal"), 0.1, credit=1))  # a quick first answer
    return operators


def _improvers(landscape: Landscape) -> list[Operator]:
    Q = landscape.proxy.matrix
    short = int(Q.n < Q.m)
    if Q.sparse:
        return [
            Operator(Parameters("replicas"), 0.6, 8),
            Operator(
                Parameters("replicas"),
                0.6,
                1,
                (0.1 if replicas.fits_one_window(landscape) else 1, 1),
            ),
            Operator(Parameters("anneal", heat=0.6), 0.2, 1),
        ]
    return [
        Operator(Parameters("flip_float", short), 0.4, 1),
        Operator(Parameters("tabu"), 0.4, 3, (0.15, 0.5)),
        Operator(Parameters("anneal"), 0.5, 3, (0.2, 0.6)),
        Operator(Parameters("flip_float", short), 0.5, 3, (0.3, 0.7)),
        Operator(Parameters("construct", short), 0.3, 1),
        Operator(Parameters("construct", 1 - short), 0.2, 1),
    ]


def _next(operators: list[Operator], weights: list[float]) -> Operator:
    """Weighted round robin: the shares of a random draw, without its luck."""
    total = sum(weights)
    for operator, weight in zip(operators, weights, strict=True):
        operator.credit += weight / total
    chosen = max(operators, key=lambda operator: operator.credit)
    chosen.credit -= 1
    return chosen


class Portfolio:
    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self.rng, self.elite, self.issued = rng, Elite(), 0
        self.explorers, self.improvers = _explorers(landscape), _improvers(landscape)
        self.recent: deque[float] = deque(maxlen=12)
        self.improving = 0.0  # the improvers' credit
        self.success = 0.5  # how often they have lately raised the best value
        self.most_effort = min(max((landscape.proxy.m + landscape.proxy.n) / 8, 4), 256)

    def next_round(self) -> tuple[Operator, Round]:
        rng, effort = self.rng, min((1 + self.issued / 8) ** 1.5, self.most_effort)
        self.issued += 1
        if self.issued > EXPLORE_FIRST:
            self.improving += min(0.3 + self.success, 0.85)
        if self.improving >= 1:
            self.improving -= 1
            operator = _next(
                self.improvers, [0.03 + operator.score**2 for operator in self.improvers]
            )
        else:
            floor = 0.004 if self.issued > 2 * EXPLORE_FIRST else 0
            operator = _next(
                self.explorers, [floor + operator.score**4 + 1e-9 for operator in self.explorers]
            )
        parameters = operator.parameters
        if self.issued > 1:
            leap = 1.0 if self.issued > EXPLORE_FIRST and rng.random() < 0.2 else 0.25
            heat = min(max(parameters.heat * math.exp(rng.normal(0, leap)), 1 / 16), 32)
            shape = rng.random() if rng.random() < 0.25 else parameters.shape + rng.normal(0, 0.1)
            parameters = parameters._replace(heat=heat, shape=min(max(shape, 0.0), 1.0))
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
            operator.reward(1.0 if leads else 0.4 * gained)
            self.success += (leads - self.success) * 0.15
            if leads:
                operator.parameters = round_.parameters
            return
        beaten = sum(found.value >= value for value in self.recent)
        rank = (beaten + 0.8) / (len(self.recent) + 1)
        operator.reward(rank / 2 if seen else rank)
        self.recent.append(found.value)
        if (found.value > operator.record or rank > 0.8) and not seen:
            operator.parameters = round_.parameters
        operator.record = max(operator.record, found.value)
