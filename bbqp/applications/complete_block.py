"""The largest part of a table in which no cell is missing."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Unpack

import numpy as np

from bbqp.applications.posing import Request, interruptible
from bbqp.biclique import Limits, solve_biclique
from bbqp.problem import Problem
from bbqp.problem.arrays import is_sparse, with_masks
from bbqp.problem.labels import Labels, brought
from bbqp.problem.types import LabelsLike, MatrixLike, Size, Vector
from bbqp.results import Result
from bbqp.runtime.limits import start_clock
from bbqp.solver.options import SolveOptions, check_options
from bbqp.tables.frames import Frame
from bbqp.tables.objects import interpret
from bbqp.tables.remarks import ReadOptions, Remarks

MOST_CELLS = 2**31  # of a sparse table, whose zeros are cells too and take a byte each


@dataclass(frozen=True, eq=False, repr=False)
class CompleteBlock(Result):
    """The `Result` of `complete_block`, whose `value` is a number of cells.

    Examples
    --------
    >>> import bbqp
    >>> table = [[1, None], [2, 3], [4, 5]]
    >>> bbqp.complete_block(table).block(table)
    [[2, 3], [4, 5]]
    """

    def block(self, table: Any, **options: Unpack[ReadOptions]) -> Any:
        """Cut the chosen rows and columns from the table.

        Parameters
        ----------
        table
            What was given to `complete_block`.
        **options
            As for `Result.block`.

        Returns
        -------
        table
            In the same type, with no missing cell.
        """
        if not Frame.accepts(table):
            return super().block(table, **options)
        frame = Frame(table)
        shape, own = (len(self.x), len(self.y)), (len(table), len(frame.header))
        if own != shape:
            raise ValueError(f"the table has shape {own}, but the result is for {shape}")
        return frame.take(self.rows, self.cols.tolist())


def _is_there(cell: Any) -> bool:
    if isinstance(cell, list | tuple | np.ndarray):
        raise ValueError("table is ragged, or holds sequences; a missing cell is None or NaN")
    try:
        return cell is not None and cell is not np.ma.masked and bool(cell == cell)
    except TypeError:  # pandas' NA is neither equal to itself nor unequal
        return False


def _present(cells: Any) -> Vector:
    if is_sparse(cells):
        if np.prod(cells.shape, dtype=float) > MOST_CELLS:
            raise ValueError(
                f"table has shape {cells.shape}, past the limit of 2^31 cells. A zero is not "
                "missing; if only the stored cells count, use max_biclique(weighted=False)"
            )
        stored, present = cells.tocoo(), np.ones(cells.shape, bool)
        missing = stored.data != stored.data
        present[stored.row[missing], stored.col[missing]] = False
        return present
    if np.ma.isMaskedArray(cells := with_masks(cells)):
        return _present(cells.data) & ~np.ma.getmaskarray(cells)
    # NumPy would make text of a list's NaN, if there were text beside it.
    array = np.array(cells, object) if isinstance(cells, list | tuple) else np.asarray(cells)
    if array.dtype.names:
        raise TypeError("table is a structured array; pass it as a DataFrame")
    if array.dtype.kind in "OT":
        return np.fromiter(map(_is_there, array.flat), bool, array.size).reshape(array.shape)
    return np.asarray(array == array)


def _presence(table: Any) -> tuple[Vector, Labels | None]:
    """Which cells are there. In a frame every column counts, whatever it holds."""
    if isinstance(table, str | os.PathLike):
        raise TypeError("table is a path; pass read_matrix(path, task='records')")
    if Frame.accepts(table):
        frame = Frame(table)
        labels = frame.labels(), brought(frame.header)
        if frame.pandas:
            present = table.notna().to_numpy(bool, copy=True)
        else:
            columns = [_present(frame.column(k)) for k in range(len(frame.header))]
            present = np.array(columns, bool).reshape(len(columns), len(table)).T
        for k, gaps in frame.placeholders():
            present[gaps, k] = False
        return present, labels
    found = interpret(Remarks(), table)
    return (_present(table), None) if found is None else (_present(found.values), found.labels)


def _as_block(result: Result) -> CompleteBlock:
    return CompleteBlock(**{field.name: getattr(result, field.name) for field in fields(result)})


@interruptible
def complete_block(
    table: MatrixLike,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    balanced: bool = False,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> CompleteBlock:
    """Find the largest block of a table in which no cell is missing.

    Parameters
    ----------
    table : array_like of any type, data frame, or what `read_matrix` returns
        A cell is missing if it is NaN, NaT, None, pandas' NA or masked. A zero is not, nor is an
        infinity or empty text. In a frame, "." or "?" among numbers stored as text is missing.
        Read a file with `task="records"`.
    n_rows, n_cols : int or (low, high), optional
        Limits on the block's size, as in `solve`.
    balanced : bool, default False
        Require as many rows as columns.
    labels : (row names, column names), optional
        Names to use in place of the table's own.
    **options
        The options of `solve`, from `method` on.

    Returns
    -------
    CompleteBlock
        Its `value` counts the cells, and its `block(table)` is the cleaned table.

    Examples
    --------
    >>> import bbqp
    >>> table = [[1, None, 3], [4, 5, 6], [7, 0, 9], [None, None, 2]]
    >>> result = bbqp.complete_block(table, n_cols=3)
    >>> result.value, result.block(table)
    (6, [[4, 5, 6], [7, 0, 9]])
    """
    check_options("complete_block", options)
    options["time_limit"] = start_clock(options.get("time_limit"))  # type: ignore[typeddict-item]
    present, own = _presence(table)
    labels = own if labels is None else labels
    request = Request("complete_block", "table", present, labels, options)
    limits = Limits.of(present.shape, n_rows, n_cols, balanced)
    p = Problem(request.matrix, labels=request.labels)
    return request.solve(p, _as_block, partial(solve_biclique, limits=limits))
