"""The operators that a portfolio starts with: which engines suit a landscape, and how well.

A first score, from 0 to 1, only orders the early rounds; results soon replace it. The numbers were
set on benchmarks/race.py and benchmarks/public.py, and those for sizes and hidden blocks on
benchmarks/test_blocks.py.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from bbqp.search import groups, replicas
from bbqp.search.rounds import Landscape, Parameters

WIDE = 2  # the ratio of the sides from which it pays to move the short one and answer with the long
PENALISED = -3.0  # a bias below this means penalties, or a threshold: the answer is a small block
UNBIASED_HEAT = 2.0  # with no bias to order them, variables freeze this much hotter
TABU_VARIABLES = 600  # beyond so many, scanning for the best flip costs more than it finds
THIN = 6  # entries for each variable, below which replicas leave the other engines far behind
UNSUITED = 0.3  # what an engine's first score is multiplied by where another should go first
HIDING_PLACE = 100  # the short side from which a block can hide from local search
HIDDEN_SHAPES = (0.5, 0.35, 0.65, 0.2)  # the sizes that message passing tries first
PLAIN_LINES = 3  # the spread of line sums, in norms, beyond which they are no mere noise
FASTEST_FORGETTING = 0.25  # the least weight of the last reward in a score


@dataclass(eq=False)
class Operator:
    parameters: Parameters
    score: float  # a running mean of its rewards, each between 0 and 1
    parents: int = 0
    core: tuple[float, float] = (1, 1)  # the range of the share that may move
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
    table = [  # the first score on a square problem, a wide one, and one with penalties
        (Parameters("construct", short, growing_heat, 0.1), growing, growing, 1.0),
        (Parameters("construct", 1 - short, 0.8, 0.1), 0.3, 0.3, 0.95),
        (Parameters("tap", short, heat, 0.75 if wide else 0.25), 0.7, 1.0, 0.25),
        (Parameters("flip_float", short, (1.2 if wide else 0.9) * heat), 0.6, 1.0, 0.25),
        (Parameters("bifurcate", heat=0.5 if wide else 1.3 - 0.6 * unbiased), 0.95, 0.4, 0.25),
        (Parameters("anneal", heat=0.8 + 0.55 * unbiased, shape=0.25), 1.0, 0.4, 0.25),
        (Parameters("tabu"), tabu, tabu, tabu),
    ]
    column = 2 if bias < PENALISED else int(wide)
    operators = [Operator(parameters, scores[column]) for parameters, *scores in table]
    if Q.sparse and replicas.fits_one_region(landscape):
        thin = Q.data.size < THIN * (Q.m + Q.n)
        for operator in operators:
            operator.score *= UNSUITED if thin else 1.0
        operators.append(Operator(Parameters("replicas"), 1.0 if thin else 0.8))
        operators.append(Operator(Parameters("anneal"), 0.1, credit=1))  # a quick first answer
    return operators


def block_may_hide(landscape: Landscape) -> bool:
    Q = landscape.proxy.matrix
    small = min(landscape.shares) < 0.25 or landscape.bias(_short_side(landscape)) < PENALISED
    return small and min(Q.m, Q.n) >= HIDING_PLACE and Q.data.size >= THIN * (Q.m + Q.n)


def explorers(landscape: Landscape) -> list[Operator]:
    """Of the engines, "anneal" and "tap" keep to sizes. The others' answers are brought to size."""
    if landscape.grouped:
        slow, quenched = Parameters(groups.ENGINE, shape=0), Parameters(groups.ENGINE, 0, 0.4, 1)
        return [Operator(slow, 1.0), Operator(quenched, 0.9)]
    operators = [] if landscape.tight else _unsized_explorers(landscape)
    if landscape.proxy.sizes:
        operators.append(Operator(Parameters("anneal", heat=1.2, shape=0.8), 1.0))
        operators.append(Operator(Parameters("tap", _short_side(landscape), 1.2), 0.5))
        operators.append(Operator(Parameters("construct", _short_side(landscape)), UNSUITED))
    if block_may_hide(landscape):
        # Where the lines differ plainly, they lead the other engines to the block, and it can wait.
        sums = landscape.proxy.row_sums, landscape.proxy.col_sums
        plain = any(
            s.std() > PLAIN_LINES * norm for s, norm in zip(sums, landscape.typical, strict=True)
        )
        shapes = HIDDEN_SHAPES[: 1 if landscape.tight or plain else None]
        operators += [
            Operator(
                Parameters("message_passing", shape=shape),
                0.0,
                credit=(0.9 - 0.1 * place) * (not plain),
            )
            for place, shape in enumerate(shapes)
        ]
    return operators


def improvers(landscape: Landscape) -> list[Operator]:
    short, whole = _short_side(landscape), (1.0, 1.0)
    table: list[tuple[Parameters, float, int, tuple[float, float]]]  # score, parents, core
    if landscape.grouped:
        table = [(Parameters(groups.ENGINE, heat=0.7), 0.4, 1, whole)]
    elif landscape.tight:
        table = [
            (Parameters("anneal", heat=0.6), 0.4, 1, whole),
            (Parameters("anneal"), 0.5, 3, (0.05, 0.5)),
        ]
    elif landscape.proxy.matrix.sparse:
        region = (0.1, 1.0) if replicas.fits_one_region(landscape) else whole
        table = [
            (Parameters("replicas"), 0.6, 8, whole),
            (Parameters("replicas"), 0.6, 1, region),
            (Parameters("anneal", heat=0.6), 0.2, 1, whole),
        ]
    else:
        table = [
            (Parameters("flip_float", short), 0.4, 1, whole),
            (Parameters("tabu"), 0.4, 3, (0.15, 0.5)),
            (Parameters("anneal"), 0.5, 3, (0.2, 0.6)),
            (Parameters("flip_float", short), 0.5, 3, (0.3, 0.7)),
            (Parameters("construct", short), 0.3, 1, whole),
            (Parameters("construct", 1 - short), 0.2, 1, whole),
        ]
    return [Operator(*row) for row in table]
