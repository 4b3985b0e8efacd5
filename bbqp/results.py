"""What the algorithms return."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from bbqp.problem.types import Vector
from bbqp.problem.validation import Labels
from bbqp.tables.remarks import ReadOptions

Indices = NDArray[np.int64]
T = TypeVar("T")


def relative_gap(value: float, bound: float) -> float:
    """|bound - value| over the larger of their sizes; 0 when they are equal."""
    return 0.0 if bound == value else float(abs(bound - value) / max(abs(bound), abs(value)))


@dataclass(frozen=True, eq=False)
class Solution:
    """Binary vectors and their value.

    Attributes
    ----------
    x, y : ndarray of int64
        0 or 1 for each row and each column.
    value : int or float
        f(x, y), in the problem's own sense.
    """

    x: Indices
    y: Indices
    value: float


class PackedSolution(Solution):
    """A runner-up, held in one bit for each variable. `x` and `y` are unpacked when read."""

    def __init__(self, x: Vector, y: Vector, value: float) -> None:
        vars(self).update(_sides=[(np.packbits(side), len(side)) for side in (x, y)], value=value)

    def _unpacked(self, side: int) -> Indices:
        octets, length = vars(self)["_sides"][side]
        return np.unpackbits(octets, count=length).astype(np.int64)

    x = property(lambda self: self._unpacked(0))
    y = property(lambda self: self._unpacked(1))


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What every solver says about its answer. `Result` describes each attribute."""

    bound: float
    optimal: bool
    status: str
    elapsed: float
    rounds: int
    history: list[tuple[float, float]]
    tolerance: float = field(default=0, kw_only=True)
    share_done: float | None = field(default=None, kw_only=True)
    time_left: float | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:

        @property
        def value(self) -> float: ...

    @property
    def gap(self) -> float:
        """``|bound - value| / max(|bound|, |value|)``, or 0 when they are equal."""
        return relative_gap(self.value, self.bound)

    def _headline(self) -> dict[str, object]:
        """What a `repr` says of the answer itself."""
        return {"value": self.value, "bound": self.bound}

    def _summary(self) -> dict[str, object]:
        ending = {"optimal": self.optimal, "status": self.status}
        return self._headline() | ending | {"elapsed": float(f"{self.elapsed:.3g}")}

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value!r}" for name, value in self._summary().items())
        return f"{type(self).__name__}({figures})"

    def _repr_html_(self) -> str:
        return _html_table([self._summary()])


def _html_table(records: list[dict[str, object]]) -> str:
    """For a notebook: a row for each record, under the names of the first."""
    from html import escape

    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", record.values()) for record in records)
    return f"<table>{row('th', records[0] if records else ())}{body}</table>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report, Solution):
    """The outcome of `solve`. Values and bounds are in the problem's own sense.

    Attributes
    ----------
    x, y, value
        The best solution found, valued on the true coefficients. `x` and `y` hold the integers
        0 and 1, so they are no masks: index a table with `rows` and `cols`, or call `block`.
    bound
        No solution is better than this.
    optimal : bool
        Is `value` proven to be the optimum?
    status : str
        Why it stopped: "optimal", "time_limit", "max_rounds", "target", "stalled" (a call without
        limits ended by the default rule), "cutoff" (it is proven that no solution reaches the
        cutoff), "callback", "interrupted", "precision" (floats had too few digits for a proof) or
        "infeasible" (there is no biclique of that size). A callback sees "running", and the
        `result` of an exception has "error".
    elapsed : float
        Wall-clock seconds since the call began.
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

    bounds: list[tuple[float, float]]
    solutions: list[Solution]
    labels: Labels | None
    feasible: bool = field(default=True, kw_only=True)

    def _headline(self) -> dict[str, object]:
        return super()._headline() | {"n_rows": len(self.rows), "n_cols": len(self.cols)}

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

    def block(self, table: Any, **options: Unpack[ReadOptions]) -> Any:
        """The chosen rows and columns of the table that was solved, in that table's own type.

        A frame keeps its columns of names, a long frame gives the pairs within the block, and a
        graph gives a subgraph. `options` are those that `read_matrix` needed for it, if any.
        """
        from bbqp.tables.objects import block_of

        return block_of(table, (len(self.x), len(self.y)), self.rows, self.cols, **options)


class ResultList(list[T]):
    """A list of answers that also says why it ends.

    Attributes
    ----------
    status : str
        "complete" if it has as many as were asked for, or all that were found. Otherwise it was
        cut short, and this is the cause, as in `Result.status`.
    """

    def __init__(self, results: Iterable[T] = (), status: str = "complete") -> None:
        super().__init__(results)
        self.status = status

    def _ending(self) -> str:
        return "" if self.status == "complete" else f" (cut short: {self.status})"

    def __repr__(self) -> str:
        return super().__repr__() + self._ending()

    def _repr_html_(self) -> str | None:
        summaries = [each._summary() for each in self if hasattr(each, "_summary")]  # noqa: SLF001
        return _html_table(summaries) + self._ending() if summaries else None


class Interrupted(KeyboardInterrupt):
    """Raised at Ctrl-C during a solve.

    Any other exception that ends a solve, such as a MemoryError, is given a `result` too.

    Attributes
    ----------
    result
        The best answer so far, of the type that the call would have returned.
    """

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

    @property
    def at_limit(self) -> bool:
        return self.status in ("time_limit", "max_rounds")
