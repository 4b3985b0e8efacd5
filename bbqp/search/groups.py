"""The rounds of a search under groups: one engine, whose settings the portfolio adapts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbqp._core import Deadline, Point
from bbqp.search._group_annealing import GroupAnnealing
from bbqp.search.rounds import Candidate, Landscape, Round

ENGINE = "groups"


@dataclass(frozen=True)
class GroupSchedule:
    """The cooling schedule. Temperatures are multiples of `Landscape.temperature`.

    Tuned on benchmarks/groups.py.
    """

    hot: float = 0.5
    cold: float = 0.2
    passes: int = 64  # over the matrix, in a round of effort 1
    most_work: float = 2e8  # caps such a round, so that a large problem has an answer soon
    quench: float = 1.5  # passes in the shortest cooling, which suits some games


def run_round(
    landscape: Landscape,
    deadline: Deadline,
    round_: Round,
    schedule: GroupSchedule = GroupSchedule(),
) -> tuple[Candidate, float]:
    """Run one round. `shape` 0 means one long cooling, and 1 many short quenches."""
    model, parameters = landscape.proxy, round_.parameters
    work = round_.effort * min(schedule.passes * landscape.pass_work, schedule.most_work)
    if round_.parents:
        bits, restarts = round_.parents[0].bits, 0
    else:
        bits = np.zeros(model.m + model.n, np.uint8)
        restarts = int(max(work / landscape.pass_work / schedule.quench, 1) ** parameters.shape)
    point, scale = Point(model, *landscape.split(bits)), parameters.heat * landscape.temperature
    walk = GroupAnnealing(point, schedule.hot * scale, schedule.cold * scale, restarts)
    walk.run(int(work), round_.seed, deadline)
    if model is landscape.true and model.constraints == model.groups:
        return Candidate(np.concatenate([point.x, point.y]), point.value), work
    return landscape.polish(point.x, point.y, deadline), work
