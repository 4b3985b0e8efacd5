"""What the algorithms return."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from bbqp.problem.summary import Summarised, html_table
from bbqp.problem.types import Vector
from bbqp.problem.validation import Labels
from bbqp.tables.remarks import ReadOptions

Indices = NDArray[np.int64]
T = TypeVar("T")


def relative_gap(value: float, bound: float) -> float:
    """`|bound - value| / max(|bound|, |value|)`, or 0 when they are equal."""
    return 0.0 if bound == value else float(abs(bound - value) / max(abs(bound), abs(value)))


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarised):
    """A pair of binary vectors and its objective value.

    Attributes
    ----------
    x, y : ndarray of int64
        0 or 1 for each row and each column. These are integers, not masks: `table[x]` picks rows 0
        and 1 over and over. Write `table[x == 1]` for the chosen rows.
    value : int, float or Fraction
        f(x, y), in the problem's own sense and with its offset.

    Examples
    --------
    >>> import bbqp
    >>> solution = bbqp.rxoy(bbqp.Problem([[1, -2], [3, 4]]))
    >>> solution
    Solution(value=7, n_rows=1, n_cols=2)
    >>> solution.x.tolist(), solution.y.tolist()
    ([0, 1], [1, 1])
    """

    x: Indices
    y: Indices
    value: float

    def _summary(self) -> dict[str, object]:
        return {"value": self.value, "n_rows": int(self.x.sum()), "n_cols": int(self.y.sum())}


class PackedSolution(Solution):
    """A solution stored in one bit for each variable. `x` and `y` are unpacked when read."""

    def __init__(self, x: Vector, y: Vector, value: float) -> None:
        vars(self).update(_sides=[(np.packbits(side), len(side)) for side in (x, y)], value=value)

    def _unpacked(self, side: int) -> Indices:
        octets, length = vars(self)["_sides"][side]
        return np.unpackbits(octets, count=length).astype(np.int64)

    x = property(lambda self: self._unpacked(0))
    y = property(lambda self: self._unpacked(1))


@dataclass(frozen=True, eq=False, repr=False)
class Report(Summarised):
    """The attributes that every solver's result has. `Result` describes each."""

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
        """The relative gap, `|bound - value| / max(|bound|, |value|)`, or 0 if they are equal."""
        return relative_gap(self.value, self.bound)

    def _headline(self) -> dict[str, object]:
        """The figures that the `repr` shows before the status."""
        return {"value": self.value, "bound": self.bound}

    def _summary(self) -> dict[str, object]:
        ending = {"optimal": self.optimal, "status": self.status}
        return self._headline() | ending | {"elapsed": float(f"{self.elapsed:.3g}")}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report, Solution):
    """The best solution that a solver found, with a bound and the reason why it stopped.

    Values and bounds are in the problem's own sense.

    Attributes
    ----------
    x, y : ndarray of int64
        0 or 1 for each row and each column. These are integers, not masks: `table[result.x]` picks
        rows 0 and 1 over and over. Use `table[result.rows]` or `result.block(table)`.
    value : int, float or Fraction
        The objective value of `x` and `y`, computed on the original coefficients.
    bound : int, float or Fraction
        A proven bound: no solution is better than this.
    optimal : bool
        Whether `value` is proven to be the optimum.
    status : str
        Why the solver stopped:

        - "optimal": the bound has met the value.
        - "time_limit", "max_rounds" or "target": that limit was reached.
        - "stalled": the call had no limits, and the default stopping rule ended it.
        - "cutoff": it is proven that no solution reaches the cutoff.
        - "callback" or "interrupted": the callback, or Ctrl-C, stopped it.
        - "precision": floats had too few digits for a proof.
        - "infeasible": there is no biclique of the requested size.
        - "running": seen only by a callback.
        - "error": seen only in the `result` attribute of an exception.
    elapsed : float
        Wall-clock seconds since the call began.
    rounds : int
        The number of search rounds and branch-and-bound subtrees that were started.
    history, bounds : list of (seconds, number)
        The time and the new level of each improvement of the value, and of the bound.
    solutions : list of Solution
        The `keep` best distinct solutions found, best first.
    labels : (row names, column names) or None
        The problem's labels.
    tolerance : float
        The most by which floating-point rounding may affect `bound` and the claim of optimality. It
        is 0 for integer data.
    feasible : bool
        False if no biclique of the requested size was found. `rows` and `cols` are then empty.
    share_done, time_left : float or None
        Estimates of the fraction of a proof that is done, and of the seconds that the rest would
        take. None if no proof has got far enough to tell.

    Examples
    --------
    >>> import bbqp, numpy as np
    >>> table = np.array([[-1, -2], [-3, 1], [4, 5]])
    >>> result = bbqp.solve(bbqp.Problem(table))
    >>> result.value, result.bound, result.status
    (9, 9, 'optimal')
    >>> result.x.tolist(), result.rows.tolist()
    ([0, 0, 1], [2])
    >>> result.block(table).tolist()
    [[4, 5]]
    """

    bounds: list[tuple[float, float]]
    solutions: list[Solution]
    labels: Labels | None
    feasible: bool = field(default=True, kw_only=True)

    def _headline(self) -> dict[str, object]:
        return super()._headline() | {"n_rows": len(self.rows), "n_cols": len(self.cols)}

    @property
    def rows(self) -> Indices:
        """The indices of the chosen rows, where `x` is 1."""
        return np.flatnonzero(self.x)

    @property
    def cols(self) -> Indices:
        """The indices of the chosen columns, where `y` is 1."""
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
        """Cut the chosen rows and columns from the table that was solved.

        Parameters
        ----------
        table : array_like, SciPy sparse matrix, data frame or graph
            The input that the solver was given.
        **options
            The options that `read_matrix` needed for this table, if any.

        Returns
        -------
        table
            Of the same type as the input. A frame keeps its columns of names, a frame in long
            format gives the pairs within the block, and a graph gives a subgraph.
        """
        from bbqp.tables.objects import block_of

        return block_of(table, (len(self.x), len(self.y)), self.rows, self.cols, **options)


class ResultList(list[T]):
    """A list of results, with the reason why it is not longer.

    Parameters
    ----------
    results : iterable
    status : str

    Attributes
    ----------
    status : str
        "complete" if the list has as many results as were asked for, or all that were found.
        Otherwise it was cut short, and this is the cause, as in `Result.status`.

    Examples
    --------
    >>> import bbqp
    >>> found = bbqp.blocks([[5, -9], [-9, 3]], 2)
    >>> [each.value for each in found], found.status
    ([5, 3], 'complete')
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
        return html_table(summaries) + self._ending() if summaries else None


class Interrupted(KeyboardInterrupt):
    """The KeyboardInterrupt that Ctrl-C raises during a solve. It carries the best answer so far.

    Any other exception that ends a solve, such as a MemoryError, is given a `result` too.

    Attributes
    ----------
    result : Result or another result type
        The best answer so far, of the type that the call would have returned.

    Examples
    --------
    >>> import bbqp
    >>> def press_ctrl_c(result):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     bbqp.solve(bbqp.generate("random", 20, 20, rng=0), callback=press_ctrl_c)
    ... except bbqp.Interrupted as interrupt:
    ...     print(interrupt.result.value > 0)
    True
    """

    def __init__(self, result: Any) -> None:
        super().__init__("interrupted; the best answer so far is in .result")
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.result,)


class Halt(Exception):
    """Raised inside an engine to end the solve with this status. It never reaches the user."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status

    @property
    def at_limit(self) -> bool:
        return self.status in ("time_limit", "max_rounds")
