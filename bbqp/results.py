"""What the algorithms return."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbqp.problem.validation import Labels

Indices = NDArray[np.int64]


def relative_gap(value: float, bound: float) -> float:
    """|bound - value| over the larger of their sizes; 0 when they are equal."""
    return 0.0 if bound == value else abs(bound - value) / max(abs(bound), abs(value))


@dataclass(frozen=True, eq=False)
class Solution:
    """Binary vectors x and y, as int64, and f(x, y)."""

    x: Indices
    y: Indices
    value: float


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`. Values and bounds are in the problem's own sense.

    Attributes
    ----------
    x, y, value
        The best solution found, valued on the true coefficients.
    bound
        No solution is better than this.
    optimal : bool
        Is `value` proven to be the optimum?
    status : str
        Why it stopped: "optimal", "time_limit", "max_rounds", "target", "stalled", "callback",
        "interrupted", "precision" (floats had too few digits for a proof) or "infeasible" (there
        is no biclique of that size). A callback sees "running".
    elapsed : float
        Wall-clock seconds.
    rounds : int
        Search rounds and subtrees begun.
    history, bounds : list of (seconds, number)
        Each improvement of the value, and of the bound.
    solutions : list of Solution
        The `keep` best distinct solutions found, best first.
    labels
        The problem's labels.
    tolerance
        How far `optimal` and `bound` may be off, through rounding: 0 for integers.
    feasible : bool
        False if no biclique of the size that was asked for was found. x and y are then empty.
    share_done, time_left : float or None
        Estimates of how much of a proof is done, from 0 to 1, and of the seconds that the rest
        would take. None if no proof has got far enough to tell.
    """

    x: Indices
    y: Indices
    value: float
    bound: float
    optimal: bool
    status: str
    elapsed: float
    rounds: int
    history: list[tuple[float, float]] = field(repr=False)
    bounds: list[tuple[float, float]] = field(repr=False)
    solutions: list[Solution] = field(repr=False)
    labels: Labels | None = field(repr=False)
    tolerance: float = field(default=0, repr=False, kw_only=True)
    feasible: bool = field(default=True, repr=False, kw_only=True)
    share_done: float | None = field(default=None, repr=False, kw_only=True)
    time_left: float | None = field(default=None, repr=False, kw_only=True)

    @property
    def gap(self) -> float:
        """|bound - value| / max(|bound|, |value|)"""
        return relative_gap(self.value, self.bound)

    @property
    def rows(self) -> Indices:
        """The indices where x is 1."""
        return np.flatnonzero(self.x)

    @property
    def cols(self) -> Indices:
        """The indices where y is 1."""
        return np.flatnonzero(self.y)

    @property
    def row_labels(self) -> list[Hashable]:
        """The labels of `rows`, or the indices if the problem has none."""
        return [self.labels[0][i] if self.labels else i for i in self.rows.tolist()]

    @property
    def col_labels(self) -> list[Hashable]:
        """The labels of `cols`, or the indices if the problem has none."""
        return [self.labels[1][j] if self.labels else j for j in self.cols.tolist()]

    def block(self, table: Any, **options: Any) -> Any:
        """The chosen rows and columns of the table that was solved, in that table's own type.

        A frame keeps its columns of names, a long frame gives the pairs within the block, and a
        graph gives a subgraph. `options` are those that `read_matrix` needed for it, if any.
        """
        from bbqp.tables.objects import block_of

        return block_of(table, (len(self.x), len(self.y)), self.rows, self.cols, **options)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` holds the best answer so far."""

    def __init__(self, result: Any) -> None:
        super().__init__("interrupted; the best answer so far is in .result")
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.result,)


class Halt(Exception):
    """Unwinds the engines when the solve must end."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status
