"""The operators that a portfolio starts with: which engines suit a problem, and how well.

An operator is an engine with its settings. Its initial score, from 0 to 1, only orders the early
rounds; results soon replace it. The numbers were tuned on benchmarks/race.py and
benchmarks/public.py, and those for sizes and planted blocks on benchmarks/test_blocks.py.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from bbqp.search import groups, replicas
from bbqp.search.rounds import EngineSettings, Landscape

WIDE = 2  # from this aspect ratio, move the smaller side and take the larger's best response
PENALISED = -3.0  # a bias below this means penalties, or a threshold: the answer is a small block
UNBIASED_HEAT = 2.0  # with no bias to order them, variables freeze this much hotter
TABU_VARIABLES = 600  # beyond this many, scanning for the best flip costs more than it finds
THIN = 6  # entries per variable, below which the replica engine is far ahead of the others
UNSUITED = 0.3  # the factor on an engine's initial score where another should go first
HIDDEN_FROM_SIDE = 100  # the smaller dimension from which local search can miss a planted block
HIDDEN_SHAPES = (0.5, 0.35, 0.65, 0.2)  # message passing first tries blocks of length^shape
CLEAR_SPREAD = 3  # row or column sums that vary by this many norms are more than noise
FASTEST_FORGETTING = 0.25  # the least weight of the last reward in a score


@dataclass(eq=False)
class Operator:
    parameters: EngineSettings
    score: float  # a running mean of its rewards, each between 0 and 1
    parents: int = 0
    core: tuple[float, float] = (1, 1)  # the range of the fraction of variables that may move
    tries: int = 0
    credit: float = 0.0  # at 1 it has earned a round
    record: float = -math.inf

    def reward(self, amount: float) -> None:
        self.tries += 1
        self.score += (amount - self.score) * max(1 / (self.tries + 1), FASTEST_FORGETTING)


def _short_side(landscape: Landscape) -> int:
    return int(landscape.proxy.n < landscape.proxy.m)


def _unsized_explorers(landscape: Landscape) -> list[Operator]:
    Q, short = landscape.proxy.matrix, _short_side(landscape)
    wide = max(Q.m, Q.n) >= WIDE * min(Q.m, Q.n)
    bias = landscape.bias(short)
    unbiased = landscape.glassiness
    heat = 1 + UNBIASED_HEAT * unbiased
    tabu = 0.4 if wide or Q.m + Q.n > TABU_VARIABLES else 0.9
    growing_heat = 0.8 if bias < PENALISED else 2 * heat
    growing = 0.6 * (1 - unbiased) + UNSUITED * unbiased
    table = [  # the initial score on a square problem, a wide one, and one with penalties
        (EngineSettings("construct", short, growing_heat, 0.1), growing, growing, 1.0),
        (EngineSettings("construct", 1 - short, 0.8, 0.1), 0.3, 0.3, 0.95),
        (EngineSettings("tap", short, heat, 0.75 if wide else 0.25), 0.7, 1.0, 0.25),
        (EngineSettings("flip_float", short, (1.2 if wide else 0.9) * heat), 0.6, 1.0, 0.25),
        (EngineSettings("bifurcate", heat=0.5 if wide else 1.3 - 0.6 * unbiased), 0.95, 0.4, 0.25),
        (EngineSettings("anneal", heat=0.8 + 0.55 * unbiased, shape=0.25), 1.0, 0.4, 0.25),
        (EngineSettings("tabu"), tabu, tabu, tabu),
    ]
    column = 2 if bias < PENALISED else int(wide)
    operators = [Operator(parameters, scores[column]) for parameters, *scores in table]
    if Q.sparse and replicas.fits_one_region(landscape):
        thin = Q.data.size < THIN * (Q.m + Q.n)
        for operator in operators:
            operator.score *= UNSUITED if thin else 1.0
        operators.append(Operator(EngineSettings("replicas"), 1.0 if thin else 0.8))
        operators.append(Operator(EngineSettings("anneal"), 0.1, credit=1))  # a quick first answer
    return operators


def block_may_hide(landscape: Landscape) -> bool:
    Q = landscape.proxy.matrix
    small = min(landscape.shares) < 0.25 or landscape.bias(_short_side(landscape)) < PENALISED
    return small and min(Q.m, Q.n) >= HIDDEN_FROM_SIDE and Q.data.size >= THIN * (Q.m + Q.n)


def explorers(landscape: Landscape) -> list[Operator]:
    """The operators that start afresh.

    Only "anneal" and "tap" respect size constraints; the others' solutions are repaired afterwards.
    """
    if landscape.grouped:
        slow, quenched = (
            EngineSettings(groups.ENGINE, shape=0),
            EngineSettings(groups.ENGINE, 0, 0.4, 1),
        )
        return [Operator(slow, 1.0), Operator(quenched, 0.9)]
    operators = [] if landscape.tight else _unsized_explorers(landscape)
    if landscape.proxy.sizes:
        operators.append(Operator(EngineSettings("anneal", heat=1.2, shape=0.8), 1.0))
        operators.append(Operator(EngineSettings("tap", _short_side(landscape), 1.2), 0.5))
        operators.append(Operator(EngineSettings("construct", _short_side(landscape)), UNSUITED))
    if block_may_hide(landscape):
        # If the row or column sums differ clearly, they lead the other engines to the block, and
        # message passing can wait.
        sums = landscape.proxy.row_sums, landscape.proxy.col_sums
        plain = any(
            s.std() > CLEAR_SPREAD * norm for s, norm in zip(sums, landscape.typical, strict=True)
        )
        shapes = HIDDEN_SHAPES[: 1 if landscape.tight or plain else None]
        operators += [
            Operator(
                EngineSettings("message_passing", shape=shape),
                0.0,
                credit=(0.9 - 0.1 * place) * (not plain),
            )
            for place, shape in enumerate(shapes)
        ]
    return operators


def improvers(landscape: Landscape) -> list[Operator]:
    """The operators that start from elite solutions."""
    short, whole = _short_side(landscape), (1.0, 1.0)
    table: list[tuple[EngineSettings, float, int, tuple[float, float]]]  # score, parents, core
    if landscape.grouped:
        table = [(EngineSettings(groups.ENGINE, heat=0.7), 0.4, 1, whole)]
    elif landscape.tight:
        table = [
            (EngineSettings("anneal", heat=0.6), 0.4, 1, whole),
            (EngineSettings("anneal"), 0.5, 3, (0.05, 0.5)),
        ]
    elif landscape.proxy.matrix.sparse:
        region = (0.1, 1.0) if replicas.fits_one_region(landscape) else whole
        table = [
            (EngineSettings("replicas"), 0.6, 8, whole),
            (EngineSettings("replicas"), 0.6, 1, region),
            (EngineSettings("anneal", heat=0.6), 0.2, 1, whole),
        ]
    else:
        table = [
            (EngineSettings("flip_float", short), 0.4, 1, whole),
            (EngineSettings("tabu"), 0.4, 3, (0.15, 0.5)),
            (EngineSettings("anneal"), 0.5, 3, (0.2, 0.6)),
            (EngineSettings("flip_float", short), 0.5, 3, (0.3, 0.7)),
            (EngineSettings("construct", short), 0.3, 1, whole),
            (EngineSettings("construct", 1 - short), 0.2, 1, whole),
        ]
    return [Operator(*row) for row in table]
