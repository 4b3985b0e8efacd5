"""The engines that move one solution, and how each takes its scales from the data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbqp._core import Point, Watch
from bbqp.reduction import FREE, restrict
from bbqp.rounding import resolve_start
from bbqp.search._floating import Floating
from bbqp.search._sides import Annealing, Bifurcation, Glide
from bbqp.search._tabu import Tabu
from bbqp.search._walk import Walk
from bbqp.search.rounds import Found, Order, Setting, Terrain

PASSES = 16  # over the matrix, in a round of effort 1


def _anneal(terrain: Terrain, point: Point, setting: Setting, watch: Watch) -> Walk:
    """`shape` raises the final temperature."""
    hot = 0.7 * setting.heat * terrain.temperature
    return Annealing(point, hot, hot * (0.05 + 0.2 * setting.shape))


def _bifurcate(terrain: Terrain, point: Point, setting: Setting, watch: Watch) -> Walk:
    pull = 1.4 * setting.heat**0.5
    return Bifurcation(point, pull / terrain.typical[0], pull / terrain.typical[1])


def _glide(terrain: Terrain, point: Point, setting: Setting, watch: Watch) -> Walk:
    """`shape` says how much of the other side's reaction is given back."""
    side, shape = setting.side, setting.shape
    reaction = terrain.norms[side] * (terrain.norms[side] * (0.4 / terrain.typical[1 - side]))
    hot = (0.45 + shape) * setting.heat * terrain.temperature
    return Glide(point, side, hot, hot / 12, reaction, 0.125 + 0.3 * shape, 0.15 * shape)


def _float(terrain: Terrain, point: Point, setting: Setting, watch: Watch) -> Walk:
    walk = Floating(point, setting.side)
    walk.hot = 0.5 * setting.heat * terrain.temperature
    walk.cold = walk.hot / 15
    return walk


def _grow(terrain: Terrain, point: Point, setting: Setting, watch: Watch) -> Walk:
    """Flip-float annealing at the scale of the cheap moves at a local optimum.

    Norms say nothing about that scale when penalties or a few huge entries make them up.
    """
    walk = Floating(point, setting.side)
    walk.hot = walk.cold = 0
    walk.run(0.5 * terrain.pass_work + 1, 0, watch)
    losses = np.abs(walk.gains[walk.gains != 0])
    scale = np.partition(losses, len(losses) // 10)[len(losses) // 10] if len(losses) else 1
    walk.hot = 0.6 * setting.heat * float(scale)
    walk.cold = walk.hot / 15
    return walk


def _tabu(terrain: Terrain, point: Point, setting: Setting, watch: Watch) -> Walk:
    """`heat` stretches the tenures."""
    tenure = setting.heat * min(terrain.proxy.m + terrain.proxy.n, 2000) / 30
    return Tabu(point, 1 + tenure, 8 + 2 * tenure)


ENGINES: dict[str, Callable[[Terrain, Point, Setting, Watch], Walk]] = {
    "anneal": _anneal,
    "bifurcate": _bifurcate,
    "glide": _glide,
    "float": _float,
    "grow": _grow,
    "tabu": _tabu,
}


def _start(terrain: Terrain, setting: Setting, cheap: bool, rng: np.random.Generator) -> Point:
    """One of the paper's roundings; for "grow", the reply to size^shape promising variables."""
    model = terrain.proxy
    if setting.engine != "grow":
        kind = "half" if cheap else "type1" if rng.random() < 0.5 else "type2"
        return Point(model, *model.rxoy(resolve_start(model, kind, rng)[1])[:2])
    side = setting.side
    promise = model.d + model.col_sums if side else model.c + model.row_sums
    ranking = np.argsort(-promise, kind="stable")
    count = round(len(ranking) ** setting.shape)
    pool = min(len(ranking), round(count * len(ranking) ** rng.random() ** 4))
    bits = [np.zeros(model.m, np.uint8), np.zeros(model.n, np.uint8)]
    bits[side][rng.choice(ranking[:pool], count, replace=False)] = 1
    return Point(model, *bits)


def _walk(
    terrain: Terrain, point: Point, setting: Setting, work: float, seed: int, watch: Watch
) -> Found:
    ENGINES[setting.engine](terrain, point, setting, watch).run(int(work), seed, watch)
    if terrain.proxy is terrain.true:
        return Found(np.concatenate([point.x, point.y]), point.value)
    return terrain.polish(point.x, point.y, watch)


def _core(terrain: Terrain, order: Order) -> list[np.ndarray]:
    """Marks that free what the parents dispute, then the variables that are least firmly held."""
    first = order.parents[0].bits
    disputed = np.zeros(len(first), bool)
    for other in order.parents[1:]:
        disputed |= other.bits != first
    x, y = terrain.split(first)
    point = Point(terrain.proxy, x, y)
    marks = []
    for bits, gradient, moves in zip(
        (x, y), (point.gradient_x, point.gradient_y), terrain.split(disputed), strict=True
    ):
        firmness = np.abs(gradient) * np.where(moves, 0.25, 1)
        count = min(len(bits), max(round(order.core * len(bits)), 32))
        side = bits.astype(np.int8)
        side[np.argpartition(firmness, count - 1)[:count]] = FREE
        marks.append(side)
    return marks


def _refine(terrain: Terrain, order: Order, work: float, watch: Watch) -> Found:
    """Search a small core again and again, with everything else held."""
    parent, rng = order.parents[0], np.random.default_rng(order.seed)
    # A core of the true model has digits that the proxy lacks, but a large one is slow to copy.
    source = terrain.true if terrain.true.matrix.data.nbytes <= 2**23 else terrain.proxy
    reduction = restrict(source, *_core(terrain, order))
    core = Terrain.of(reduction.model, watch)
    if core is None:
        return parent
    point = Point(core.proxy, *reduction.project(*terrain.split(parent.bits)))
    tries = 1 + int(work / core.pass_work) // 256
    found = [
        _walk(core, point, order.setting, work / min(tries, 4), seed, watch)
        for seed in rng.integers(2**63, size=min(tries, 4)).tolist()
    ]
    bits = max(found, key=lambda each: each.value).bits
    point = Point(terrain.proxy, *reduction.lift(*core.split(bits)))
    return _walk(terrain, point, Setting("tabu"), terrain.pass_work, order.seed, watch)


def perform(terrain: Terrain, watch: Watch, order: Order) -> tuple[Found, float]:
    """One round: what it found, and the work that it was given."""
    work = PASSES * order.effort * terrain.pass_work
    if order.core < 1:
        return _refine(terrain, order, work / 2, watch), work
    if order.parents:
        point = Point(terrain.proxy, *terrain.split(order.parents[0].bits))
    else:
        point = _start(terrain, order.setting, order.effort < 4, np.random.default_rng(order.seed))
    return _walk(terrain, point, order.setting, work, order.seed, watch), work
