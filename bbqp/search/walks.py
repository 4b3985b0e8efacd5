"""The engines that move a single solution, and how each derives its scales from the data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbqp._core import Deadline, Point
from bbqp.paper.rounding import resolve_start
from bbqp.problem.reduction import FREE, restrict
from bbqp.problem.types import Start
from bbqp.search._flip_float import FlipFloat
from bbqp.search._sides import Annealing, Bifurcation, TapAnnealing
from bbqp.search._tabu import Tabu
from bbqp.search._walk import Walk
from bbqp.search.message_passing import planted
from bbqp.search.rounds import Candidate, EngineSettings, Landscape, Round

# Tuned on benchmarks/race.py. Temperatures are multiples of `Landscape.temperature` at heat 1: too
# hot wastes the start of a round, and too cold never leaves the initial solution. A pair gives the
# values at shape 0 and at shape 1.
PASSES = 16  # over the matrix, in a round of effort 1
ANNEAL_HOT, ANNEAL_END = 0.7, (0.05, 0.25)  # the final temperature is a fraction of the first
BIFURCATION_PULL = 1.4  # the force of a typical gradient, relative to the restoring force
TAP_HOT, TAP_COOLING = (0.45, 1.45), 12
TAP_DENSITY = 0.4  # the density at 0 of the other side's gradients, in norms: those variables react
# The fraction of the Onsager reaction term that is applied, at the start and at the end.
TAP_LEAN_FIRST, TAP_LEAN_LAST = (0.125, 0.425), (0.0, 0.15)
FLOAT_HOT, FLOAT_COOLING = 0.5, 15
# The temperature is a multiple of the loss at this quantile of the moves.
CONSTRUCT_HOT, CHEAP_MOVES = 0.6, 0.1
# The tabu tenure as a fraction of the variables, of which at most this many count.
TENURE_SHARE, TENURE_VARIABLES = 1 / 30, 2000
TENURE_SPREAD = 8  # the least range of random tenures, which prevents cycling
HALF_START_EFFORT = 4  # shorter rounds cannot afford a random start, and round from 1/2
SMALLEST_CORE = 32  # variables per side in a core, the subproblem that an improver may change
DISPUTED_FIRMNESS = 0.25  # the factor on the flip cost of a variable on which the parents disagree
# Up to this size, a core is taken from the original model, which is more precise.
CORE_COPY_BYTES = 2**23
# A core's search restarts after this many passes, at most this many times.
CORE_PASSES, CORE_TRIES = 256, 4
LONG_RUN = EngineSettings("bifurcate", heat=0.9)  # on large cuts it ends 0.03% above annealing
LONG_RUN_POLISH = 8, 0.15  # the effort and the core of the round that follows it


def _between(ends: tuple[float, float], shape: float) -> float:
    return ends[0] + (ends[1] - ends[0]) * shape


def _anneal(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    """`shape` raises the final temperature."""
    hot = ANNEAL_HOT * parameters.heat * landscape.temperature
    return Annealing(point, hot, hot * _between(ANNEAL_END, parameters.shape))


def _bifurcate(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    pull = BIFURCATION_PULL * parameters.heat**0.5
    return Bifurcation(point, pull / landscape.typical[0], pull / landscape.typical[1])


def _tap(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    """`shape` sets how much of the Onsager reaction term is applied."""
    side, shape, norms = parameters.side, parameters.shape, landscape.norms[parameters.side]
    reaction = norms * (norms * (TAP_DENSITY / landscape.typical[1 - side]))
    hot = _between(TAP_HOT, shape) * parameters.heat * landscape.temperature
    leans = _between(TAP_LEAN_FIRST, shape), _between(TAP_LEAN_LAST, shape)
    return TapAnnealing(point, side, hot, hot / TAP_COOLING, reaction, *leans)


def _float(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    walk = FlipFloat(point, parameters.side)
    walk.hot = FLOAT_HOT * parameters.heat * landscape.temperature
    walk.cold = walk.hot / FLOAT_COOLING
    return walk


def _construct(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    """Flip-float annealing at the scale of the cheap moves at a local optimum.

    Row norms say nothing about that scale when penalties or a few huge entries dominate them.
    """
    walk = FlipFloat(point, parameters.side)
    walk.hot = walk.cold = 0
    walk.run(0.5 * landscape.pass_work + 1, 0, deadline)
    losses = np.abs(walk.gains[walk.gains != 0])
    place = int(CHEAP_MOVES * len(losses))
    scale = np.partition(losses, place)[place] if len(losses) else 1
    walk.hot = CONSTRUCT_HOT * parameters.heat * float(scale)
    walk.cold = walk.hot / FLOAT_COOLING
    return walk


def _tabu(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    """`heat` stretches the tenures."""
    variables = min(landscape.proxy.m + landscape.proxy.n, TENURE_VARIABLES)
    tenure = parameters.heat * TENURE_SHARE * variables
    return Tabu(point, 1 + tenure, TENURE_SPREAD + 2 * tenure)


def _settle(
    landscape: Landscape, point: Point, parameters: EngineSettings, deadline: Deadline
) -> Walk:
    """Only the alternation that ends every walk."""
    return Walk(point)


ENGINES: dict[str, Callable[[Landscape, Point, EngineSettings, Deadline], Walk]] = {
    "anneal": _anneal,
    "bifurcate": _bifurcate,
    "tap": _tap,
    "flip_float": _float,
    "construct": _construct,
    "tabu": _tabu,
    "message_passing": _settle,
}


def _hidden_block(landscape: Landscape, shape: float, deadline: Deadline) -> Point:
    """Message passing, for a block of length^shape variables on each side, if that is allowed."""
    model = landscape.proxy
    sizes = [round(length**shape) for length in (model.m, model.n)]
    for side, (low, high) in enumerate(model.sizes or ()):
        sizes[side] = min(max(sizes[side], low), high)
    return Point(model, *planted(model.matrix, (sizes[0], sizes[1]), deadline))


def _start(
    landscape: Landscape, parameters: EngineSettings, cheap: bool, rng: np.random.Generator
) -> Point:
    """A start from one of the paper's roundings, or for "construct" a few promising variables."""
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
    landscape: Landscape,
    point: Point,
    parameters: EngineSettings,
    work: float,
    seed: int,
    deadline: Deadline,
) -> Candidate:
    ENGINES[parameters.engine](landscape, point, parameters, deadline).run(
        int(work), seed, deadline
    )
    if landscape.proxy is landscape.true and not landscape.true.sizes:
        return Candidate(np.concatenate([point.x, point.y]), point.value)
    return landscape.polish(point.x, point.y, deadline)


def _core(landscape: Landscape, round_: Round) -> list[np.ndarray]:
    """Marks that free the variables which are cheapest to flip, or on which parents disagree."""
    first = round_.parents[0].bits
    disputed = np.zeros(len(first), bool)
    for other in round_.parents[1:]:
        disputed |= other.bits != first
    x, y = landscape.split(first)
    point = Point(landscape.proxy, x, y)
    marks = []
    for s, (bits, gradient) in enumerate([(x, point.gradient_x), (y, point.gradient_y)]):
        multiplier = landscape.proxy.sizes[s].multiplier(gradient) if landscape.proxy.sizes else 0
        moves = landscape.split(disputed)[s]
        firmness = np.abs(gradient - multiplier) * np.where(moves, DISPUTED_FIRMNESS, 1)
        count = min(len(bits), max(round(round_.core * len(bits)), SMALLEST_CORE))
        side = bits.astype(np.int8)
        side[np.argpartition(firmness, count - 1)[:count]] = FREE
        marks.append(side)
    return marks


def _refine(landscape: Landscape, round_: Round, work: float, deadline: Deadline) -> Candidate:
    """Search a small core several times, with the other variables fixed."""
    parent, rng = round_.parents[0], np.random.default_rng(round_.seed)
    small = landscape.true.matrix.data.nbytes <= CORE_COPY_BYTES
    source = landscape.true if small else landscape.proxy
    reduction = restrict(source, *_core(landscape, round_))
    core = Landscape.of(reduction.model, deadline)
    if core is None:
        return parent
    point = Point(core.proxy, *reduction.project(*landscape.split(parent.bits)))
    tries = min(1 + int(work / core.pass_work) // CORE_PASSES, CORE_TRIES)
    found = [
        _walk(core, point, round_.parameters, work / tries, seed, deadline)
        for seed in rng.integers(2**63, size=tries).tolist()
    ]
    bits = max(found, key=lambda each: each.value).bits
    point = Point(landscape.proxy, *reduction.lift(*core.split(bits)))
    finish = EngineSettings("anneal", heat=0) if landscape.tight else EngineSettings("tabu")
    return _walk(landscape, point, finish, landscape.pass_work, round_.seed, deadline)


def run_round(landscape: Landscape, deadline: Deadline, round_: Round) -> tuple[Candidate, float]:
    """Run one round. Returns the solution found and the work that it was allowed."""
    work = PASSES * round_.effort * landscape.pass_work
    if round_.core < 1:
        return _refine(landscape, round_, work / 2, deadline), work
    if round_.parents:
        point = Point(landscape.proxy, *landscape.split(round_.parents[0].bits))
    elif round_.parameters.engine == "message_passing":
        point, work = (
            _hidden_block(landscape, round_.parameters.shape, deadline),
            work / round_.effort,
        )
    else:
        cheap, rng = round_.effort < HALF_START_EFFORT, np.random.default_rng(round_.seed)
        point = _start(landscape, round_.parameters, cheap, rng)
    return _walk(landscape, point, round_.parameters, work, round_.seed, deadline), work


def run_at_length(
    landscape: Landscape, deadline: Deadline, job: tuple[float, float, int]
) -> Candidate:
    """One long walk, sped up if need be to meet the deadline, then a search of its core.

    `job` is (passes, share of the time left, seed).
    """
    (passes, share, seed), (effort, core) = job, LONG_RUN_POLISH
    deadline = deadline.share(share)
    bits = np.random.default_rng(seed).integers(2, size=landscape.true.m + landscape.true.n)
    point = Point(landscape.proxy, *landscape.split(bits.astype(np.uint8)))
    found = _walk(landscape, point, LONG_RUN, passes * landscape.pass_work, seed, deadline)
    polish = Round(EngineSettings("anneal"), effort, seed, (found,), core)
    return max(found, run_round(landscape, deadline, polish)[0], key=lambda each: each.value)
