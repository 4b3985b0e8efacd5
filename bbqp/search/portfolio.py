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
from bbqp.search.rounds import Found, Order, Setting, Terrain

EXPLORE_FIRST = 6  # rounds before the first improver


def perform(terrain: Terrain, watch: Watch, order: Order) -> tuple[Found, float]:
    """Carry out an order: what it found, and its work."""
    return (replicas if order.setting.engine == "replicas" else walks).perform(
        terrain, watch, order
    )


@dataclass(eq=False)
class Arm:
    setting: Setting
    score: float  # a running mean of its rewards, each between 0 and 1
    parents: int = 0
    core: tuple[float, float] = (1, 1)  # the range of the share that may move
    tries: int = 0
    credit: float = 0.0
    record: float = -math.inf

    def reward(self, amount: float) -> None:
        self.tries += 1
        self.score += (amount - self.score) * max(1 / (self.tries + 1), 0.25)


def _explorers(terrain: Terrain) -> list[Arm]:
    """Every engine that could suit, with first scores from the shape and the signs."""
    Q = terrain.proxy.matrix
    short = int(Q.n < Q.m)
    wide = max(Q.m, Q.n) >= 2 * min(Q.m, Q.n)
    bias = terrain.bias(short)
    penalties = bias < -3
    plain = 0.3 if penalties else 1.0
    # With no bias to order them, variables freeze at a higher temperature.
    unbiased = max(1 - 2 * abs(bias), 0)
    heat = 1 + 2 * unbiased
    arms = [
        Arm(Setting("grow", short, 0.8 if penalties else 2 * heat, 0.1), 1.0 if penalties else 0.6),
        Arm(Setting("grow", 1 - short, 0.8, 0.1), 0.95 if penalties else 0.3 if wide else 0.45),
        Arm(Setting("glide", short, heat), plain * (1.0 if wide else 0.6)),
        Arm(Setting("float", short, 1.2 * heat), plain * (0.9 if wide else 0.6)),
        Arm(Setting("bifurcate", heat=0.5 if wide else 0.9), plain * (0.6 if wide else 1.0)),
        Arm(Setting("anneal", heat=0.9 + 0.3 * unbiased), plain * (0.5 if wide else 0.9)),
        Arm(Setting("tabu"), 0.4 if wide or Q.m + Q.n > 600 else 0.9),
    ]
    if Q.sparse and replicas.fits_one_window(terrain):
        thin = Q.data.size < 6 * (Q.m + Q.n)
        for arm in arms:
            arm.score *= 0.3 if thin else 1.0
        arms.append(Arm(Setting("replicas"), 1.0 if thin else 0.8))
        arms.append(Arm(Setting("anneal"), 0.1, credit=1))  # a quick first answer
    return arms


def _improvers(terrain: Terrain) -> list[Arm]:
    Q = terrain.proxy.matrix
    short = int(Q.n < Q.m)
    if Q.sparse:
        return [
            Arm(Setting("replicas"), 0.6, 8),
            Arm(Setting("replicas"), 0.6, 1, (0.1 if replicas.fits_one_window(terrain) else 1, 1)),
            Arm(Setting("anneal", heat=0.6), 0.2, 1),
        ]
    return [
        Arm(Setting("float", short), 0.4, 1),
        Arm(Setting("tabu"), 0.4, 3, (0.15, 0.5)),
        Arm(Setting("anneal"), 0.5, 3, (0.2, 0.6)),
        Arm(Setting("float", short), 0.5, 3, (0.3, 0.7)),
        Arm(Setting("grow", short), 0.3, 1),
        Arm(Setting("grow", 1 - short), 0.2, 1),
    ]


def _next(arms: list[Arm], weights: list[float]) -> Arm:
    """Weighted round robin: the shares of a random draw, without its luck."""
    total = sum(weights)
    for arm, weight in zip(arms, weights, strict=True):
        arm.credit += weight / total
    chosen = max(arms, key=lambda arm: arm.credit)
    chosen.credit -= 1
    return chosen


class Portfolio:
    def __init__(self, terrain: Terrain, rng: np.random.Generator) -> None:
        self.rng, self.elite, self.issued = rng, Elite(), 0
        self.explorers, self.improvers = _explorers(terrain), _improvers(terrain)
        self.recent: deque[float] = deque(maxlen=12)
        self.improving = 0.0  # the improvers' credit
        self.success = 0.5  # how often they have lately raised the best value
        self.most_effort = min(max((terrain.proxy.m + terrain.proxy.n) / 8, 4), 256)

    def order(self) -> tuple[Arm, Order]:
        rng, effort = self.rng, min((1 + self.issued / 8) ** 1.5, self.most_effort)
        self.issued += 1
        if self.issued > EXPLORE_FIRST:
            self.improving += min(0.3 + self.success, 0.85)
        if self.improving >= 1:
            self.improving -= 1
            arm = _next(self.improvers, [0.03 + arm.score**2 for arm in self.improvers])
        else:
            floor = 0.004 if self.issued > 2 * EXPLORE_FIRST else 0
            arm = _next(self.explorers, [floor + arm.score**4 + 1e-9 for arm in self.explorers])
        setting = arm.setting
        if self.issued > 1:
            leap = 1.0 if self.issued > EXPLORE_FIRST and rng.random() < 0.2 else 0.25
            heat = min(max(setting.heat * math.exp(rng.normal(0, leap)), 1 / 16), 32)
            shape = rng.random() if rng.random() < 0.25 else setting.shape + rng.normal(0, 0.1)
            setting = setting._replace(heat=heat, shape=min(max(shape, 0.0), 1.0))
        parents = self.elite.draw(arm.parents, rng) if arm.parents else ()
        core = arm.core[0] * (arm.core[1] / arm.core[0]) ** rng.random()
        return arm, Order(setting, effort, int(rng.integers(2**63)), parents, core)

    def learn(self, arm: Arm, order: Order, found: Found) -> None:
        members = self.elite.members
        leads = not members or found.value > members[0].value
        seen = any(member.value == found.value for member in members)
        self.elite.add(found)
        if order.parents:
            gained = found.value > order.parents[0].value and not seen
            arm.reward(1.0 if leads else 0.4 * gained)
            self.success += (leads - self.success) * 0.15
            if leads:
                arm.setting = order.setting
            return
        beaten = sum(found.value >= value for value in self.recent)
        rank = (beaten + 0.8) / (len(self.recent) + 1)
        arm.reward(rank / 2 if seen else rank)
        self.recent.append(found.value)
        if (found.value > arm.record or rank > 0.8) and not seen:
            arm.setting = order.setting
        arm.record = max(arm.record, found.value)
