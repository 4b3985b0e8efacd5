"""The engines that move one solution, and how each takes its scales from the data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbqp._core import Point, Watch
from bbqp.paper.rounding import resolve_start
from bbqp.problem.reduction import FREE, restrict
from bbqp.problem.types import Start
from bbqp.search._flip_float import FlipFloat
from bbqp.search._sides import Annealing, Bifurcation, TapAnnealing
from bbqp.search._tabu import Tabu
from bbqp.search._walk import Walk
from bbqp.search.rounds import Candidate, Landscape, Parameters, Round

PASSES = 16  # over the matrix, in a round of effort 1


def _anneal(landscape: Landscape, point: Point, parameters: Parameters, watch: Watch) -> Walk:
    """`shape` raises the final temperature."""
    hot = 0.7 * parameters.heat * landscape.temperature
    return Annealing(point, hot, hot * (0.05 + 0.2 * parameters.shape))


def _bifurcate(landscape: Landscape, point: Point, parameters: Parameters, watch: Watch) -> Walk:
    pull = 1.4 * parameters.heat**0.5
    return Bifurcation(point, pull / landscape.typical[0], pull / landscape.typical[1])


def _tap(landscape: Landscape, point: Point, parameters: Parameters, watch: Watch) -> Walk:
    """`shape` says how much of the other side's reaction is given back."""
    side, shape = parameters.side, parameters.shape
    reaction = landscape.norms[side] * (landscape.norms[side] * (0.4 / landscape.typical[1 - side]))
    hot = (0.45 + shape) * parameters.heat * landscape.temperature
    return TapAnnealing(point, side, hot, hot / 12, reaction, 0.125 + 0.3 * shape, 0.15 * shape)


def _float(landscape: Landscape, point: Point, parameters: Parameters, watch: Watch) -> Walk:
    walk = FlipFloat(point, parameters.side)
    walk.hot = 0.5 * parameters.heat * landscape.temperature
    walk.cold = walk.hot / 15
    return walk


def _construct(landscape: Landscape, point: Point, parameters: Parameters, watch: Watch) -> Walk:
    """Flip-float annealing at the scale of the cheap moves at a local optimum.

    Norms say nothing about that scale when penalties or a few huge entries make them up.
    """
    walk = FlipFloat(point, parameters.side)
    walk.hot = walk.cold = 0
    walk.run(0.5 * landscape.pass_work + 1, 0, watch)
    losses = np.abs(walk.gains[walk.gains != 0])
    scale = np.partition(losses, len(losses) // 10)[len(losses) // 10] if len(losses) else 1
    walk.hot = 0.6 * parameters.heat * float(scale)
    walk.cold = walk.hot / 15
    return walk


def _tabu(landscape: Landscape, point: Point, parameters: Parameters, watch: Watch) -> Walk:
    """`heat` stretches the tenures."""
    tenure = parameters.heat * min(landscape.proxy.m + landscape.proxy.n, 2000) / 30
    return Tabu(point, 1 + tenure, 8 + 2 * tenure)


ENGINES: dict[str, Callable[[Landscape, Point, Parameters, Watch], Walk]] = {
    "anneal": _anneal,
    "bifurcate": _bifurcate,
    "tap": _tap,
    "flip_float": _float,
    "construct": _construct,
    "tabu": _tabu,
}


def _start(
    landscape: Landscape, parameters: Parameters, cheap: bool, rng: np.random.Generator
) -> Point:
    """One of the paper's roundings; "construct" replies to size^shape promising variables."""
    model = landscape.proxy
    if parameters.engine != "construct":
        kind: Start = "half" if cheap else "type1" if rng.random() < 0.5 else "type2"
        return Point(model, *model.rxoy(resolve_start(model, kind, rng)[1])[:2])
    side = parameters.side
    promise = model.d + model.col_sums if side else model.c + model.row_sums
    ranking = np.argsort(-promise, kind="stable")
    count = round(len(ranking) ** parameters.shape)
    pool = min(len(ranking), round(count * len(ranking) ** rng.random() ** 4))
    bits = [np.zeros(model.m, np.uint8), np.zeros(model.n, np.uint8)]
    bits[side][rng.choice(ranking[:pool], count, replace=False)] = 1
    return Point(model, *bits)


def _walk(
    landscape: Landscape, point: Point, parameters: Parameters, work: float, seed: int, watch: Watch
) -> Candidate:
    ENGINES[parameters.engine](landscape, point, parameters, watch).run(int(work), seed, watch)
    if landscape.proxy is landscape.true:
        return Candidate(np.concatenate([point.x, point.y]), point.value)
    return landscape.polish(point.x, point.y, watch)


def _core(landscape: Landscape, round_: Round) -> list[np.ndarray]:
    """Marks that free what the parents dispute, then the variables that are least firmly held."""
    first = round_.parents[0].bits
    disputed = np.zeros(len(first), bool)
    for other in round_.parents[1:]:
        disputed |= other.bits != first
    x, y = landscape.split(first)
    point = Point(landscape.proxy, x, y)
    marks = []
    for bits, gradient, moves in zip(
        (x, y), (point.gradient_x, point.gradient_y), landscape.split(disputed), strict=True
    ):
        firmness = np.abs(gradient) * np.where(moves, 0.25, 1)
        count = min(len(bits), max(round(round_.core * len(bits)), 32))
        side = bits.astype(np.int8)
        side[np.argpartition(firmness, count - 1)[:count]] = FREE
        marks.append(side)
    return marks


def _refine(landscape: Landscape, round_: Round, work: float, watch: Watch) -> Candidate:
    """Search a small core again and again, with everything else held."""
    parent, rng = round_.parents[0], np.random.default_rng(round_.seed)
    # A core of the true model has digits that the proxy lacks, but a large one is slow to copy.
    source = landscape.true if landscape.true.matrix.data.nbytes <= 2**23 else landscape.proxy
    reduction = restrict(source, *_core(landscape, round_))
    core = Landscape.of(reduction.model, watch)
    if core is None:
        return parent
    point = Point(core.proxy, *reduction.project(*landscape.split(parent.bits)))
    tries = 1 + int(work / core.pass_work) // 256
    found = [
        _walk(core, point, round_.parameters, work / min(tries, 4), seed, watch)
        for seed in rng.integers(2**63, size=min(tries, 4)).tolist()
    ]
    bits = max(found, key=lambda each: each.value).bits
    point = Point(landscape.proxy, *reduction.lift(*core.split(bits)))
    return _walk(landscape, point, Parameters("tabu"), landscape.pass_work, round_.seed, watch)


def run_round(landscape: Landscape, watch: Watch, round_: Round) -> tuple[Candidate, float]:
    """One round: what it found, and the work that it was given."""
    work = PASSES * round_.effort * landscape.pass_work
    if round_.core < 1:
        return _refine(landscape, round_, work / 2, watch), work
    if round_.parents:
        point = Point(landscape.proxy, *landscape.split(round_.parents[0].bits))
    else:
        point = _start(
            landscape, round_.parameters, round_.effort < 4, np.random.default_rng(round_.seed)
        )
    return _walk(landscape, point, round_.parameters, work, round_.seed, watch), work
