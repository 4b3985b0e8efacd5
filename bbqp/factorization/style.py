"""The settings of the local search. No choice suits every matrix, so they are drawn at random."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Set on benchmarks/test_factorization.py. Joining on a tie grows the factors to maximal blocks,
# which shows how little each is needed; leaving on a tie frees them to grow another way.
TIES = (1, 0), (1, 0.2), (1, 0.5), (1, 1), (0.5, 0.5), (0.5, 0.1), (0.2, 0.1)
REPLACING_STRONG = 0.05, 0.2, 0.5
REGROWING = 0.1, 0.4, 0.6


class MoveSettings(NamedTuple):
    temperature: float
    joining: float  # the chance that a row or column joins a factor on a tie
    leaving: float
    replacing_strong: float  # the share of moves that replace a factor other than the weakest
    regrowing: float  # the share that only reshape a factor, which helps where factors overlap much
    penalty: int = 1  # a covered zero counts this many times, where there are no weights

    @classmethod
    def draw(cls, coldest: float, hottest: float, rng: np.random.Generator) -> MoveSettings:
        temperature = coldest * (hottest / coldest) ** rng.random()
        joining, leaving = TIES[rng.integers(len(TIES))]
        return cls(
            temperature, joining, leaving, rng.choice(REPLACING_STRONG), rng.choice(REGROWING)
        )
