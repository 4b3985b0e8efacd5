"""The data frames of pandas, Polars and Arrow: a table of numbers, or a long list of pairs."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bbqp.problem.arrays import EXACT_FLOATS, as_array, is_sparse
from bbqp.problem.labels import Labels, brought
from bbqp.tables import headings, lookalikes, pairs, roles
from bbqp.tables.lookalikes import SAMPLE, Column, is_text
from bbqp.tables.remarks import Evidence, Remarks, some

_NUMERAL = re.compile(r"\W*\d[\W\d]*([eE][+-]?\d+)?")
_DATE = re.compile(r"\d+([-/.])\d+\1\d+.*")


class Found(NamedTuple):
    """A matrix, its labels, and a way to cut some of its rows and columns from the original."""

    values: Any
    labels: Labels | None
    cut: Callable[[Column, Column], Any]


def _typed(cells: Column) -> Column:
    """Numbers, with NaN for a missing cell; or objects, with None."""
    if cells.dtype.kind in "biufc":
        return cells
    listed = [None if cell != cell else cell for cell in cells.tolist()]
    if cells.dtype.kind == "O" and all(
        cell is None or isinstance(cell, int | float | Decimal | Fraction | np.number | np.bool_)
        for cell in listed
    ):
        exact = [Fraction(cell) if isinstance(cell, Decimal) else cell for cell in listed]
        return as_array("a column", [np.nan if cell is None else cell for cell in exact])
    return np.fromiter(listed, object, len(listed))


class Frame:
    """One face for the three libraries, none of which is imported here."""

    def __init__(self, table: Any, original: Any = None) -> None:
        self.table, self.original, self.index = table, original, None
        self.pandas, self.arrow = hasattr(table, "iloc"), hasattr(table, "column_names")
        self.header: list[Hashable] = list(table.column_names if self.arrow else table.columns)
        self.column = cache(self._column)
        if self.pandas:
            self.index = table.index
        # Numbers with no name are only what is left of reading and filtering.
        self.indexed = self.pandas and (
            table.index.dtype.kind not in "iu" or table.index.name is not None
        )

    @staticmethod
    def accepts(table: Any) -> bool:
        marks = ("columns", "iloc"), ("column_names", "select"), ("columns", "to_series")
        return any(all(hasattr(type(table), name) for name in mark) for mark in marks)

    def _column(self, k: int) -> Column:
        if self.pandas:
            series = self.table.iloc[:, k]
            if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufc":
                return np.asarray(series)
            cells = np.array(series.astype(object), object)
            cells[np.asarray(series.isna())] = None
            return _typed(cells)
        series = self.table.column(k) if self.arrow else self.table.to_series(k)
        if re.match("(?i)u?int|float|double", str(series.type if self.arrow else series.dtype)):
            return _typed(np.asarray(series))
        return _typed(np.fromiter(series.to_pylist() if self.arrow else series.to_list(), object))

    def other_than_numbers(self) -> list[int]:
        kinds = [dtype.kind for dtype in self.table.dtypes] if self.pandas else None
        width = len(self.header)
        unsure = [k for k in range(width) if kinds is None or kinds[k] not in "biufc"]
        return [k for k in unsure if is_text(self.column(k))]

    def values(self, data: list[int]) -> Any:
        if self.pandas and len(data) == len(self.header):
            dtypes = set(self.table.dtypes)
            if dtypes and all(getattr(t, "fill_value", None) == 0 for t in dtypes):
                return self.table.sparse.to_coo()
            if len(dtypes) <= 1 and all(isinstance(t, np.dtype) and t.kind != "O" for t in dtypes):
                return self.table.to_numpy()
        columns = [self.column(k) for k in data]
        if not columns:
            return np.zeros((len(self.table), 0))
        Q = np.stack(columns, axis=1)
        whole = (c for c in columns if c.dtype.kind in "iu" and Q.dtype.kind == "f")
        if any(np.abs(column, dtype=float).max(initial=0) >= EXACT_FLOATS for column in whole):
            return np.stack([column.astype(object) for column in columns], axis=1)  # not rounded
        return Q

    def take(self, rows: Column, cols: Sequence[int] | None = None) -> Any:
        if self.original is not None:
            return self.original.iloc[rows]
        cols = list(range(len(self.header)) if cols is None else cols)
        if self.pandas:
            return self.table.iloc[rows, cols]
        if self.arrow:
            return self.table.select(cols).take(rows)
        return self.table.select([self.header[k] for k in cols])[rows]


def _names(cells: Column) -> Column:
    """Whole numbers as integers, as they were before a missing cell made floats of them."""
    whole = cells.dtype.kind == "f" and lookalikes.could_name(cells)
    return cells.astype(np.int64) if whole and cells.max(initial=0) < 2**63 else cells


def _is_numeral(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMERAL.fullmatch(cell)) and not _DATE.fullmatch(cell)
    return isinstance(cell, int | float | complex | np.number | list | tuple | np.ndarray)


def _holds_names(frame: Frame, k: int) -> bool:
    """A column of numbers does not become one of names by a bad cell, nor by being held as text."""
    cells = [cell for cell in frame.column(k)[:SAMPLE].tolist() if cell is not None]
    headed = headings.heads_names(frame.header[k]) or (
        k == 0 and headings.is_corner(frame.header[k])
    )
    return headed or 5 * sum(map(_is_numeral, cells)) <= len(cells)


def _as_list(remarks: Remarks, frame: Frame, chosen: list[int], undirected: bool | None) -> Found:
    for k in chosen[:2]:
        cells = frame.column(k)
        missing = np.array([cell is None for cell in cells]) if is_text(cells) else cells != cells
        if missing.any():
            raise remarks.error(f"column {frame.header[k]!r} has no name in row {missing.argmax()}")
    ends = [_names(frame.column(k)) for k in chosen[:2]]
    weights = None
    if chosen[2:]:
        weights = as_array(f"column {frame.header[chosen[2]]!r}", frame.column(chosen[2]))
    if undirected is None and headings.name_two_kinds(*(frame.header[k] for k in chosen[:2])):
        undirected = False
    W, labels = pairs.to_matrix(remarks, ends, weights, undirected)

    def cut(rows: Column, cols: Column) -> Any:
        left, right = {labels[0][i] for i in rows}, {labels[1][j] for j in cols}
        inside = [
            (a in left and b in right) or (undirected and b in left and a in right)
            for a, b in zip(ends[0].tolist(), ends[1].tolist(), strict=True)
        ]
        return frame.take(np.flatnonzero(np.array(inside, bool)))

    return Found(W, labels, cut)


def _as_table(
    remarks: Remarks, frame: Frame, row_names: bool | None, ignore: roles.Choice | None
) -> tuple[Found, list[int]]:
    header, width = frame.header, len(frame.header)
    text = [k for k in frame.other_than_numbers() if _holds_names(frame, k)]
    if frame.indexed and row_names is None:
        ignored = [] if ignore is None else roles.places(remarks, "ignore", ignore, header, width)
        names, data = None, sorted(set(range(width)) - {*text, *ignored})
        if left_out := sorted({*text, *ignored}):
            remarks.notes.append(f"columns left out: {some(repr(header[k]) for k in left_out)}")
    else:
        if width > 1 and isinstance(header[0], str) and headings.is_counter(header[0]):
            text += [0] * lookalikes.could_name(frame.column(0))
        ids = roles.id_columns(header, frame.column) if row_names is not False else []
        names, data = roles.of_table(
            remarks, header, width, frame.column, text, ids, row_names, ignore
        )
    if width and not data:
        raise remarks.error("it has no column of numbers; for a list of pairs, set `columns`")
    rows = range(len(frame.table)) if frame.index is None else frame.index
    labels = (
        brought(rows if names is None else _names(frame.column(names)).tolist()),
        brought(header[k] for k in data),
    )
    aside = set(range(width)).difference(data)

    def cut(rows: Column, cols: Column) -> Any:
        return frame.take(rows, sorted(aside | {data[j] for j in cols}))

    return Found(frame.values(data), labels, cut), data


def _indexed_list(frame: Frame, told: bool) -> tuple[Frame, list[int] | None] | None:
    """A list may hold its names in its index, as after `stack`, `groupby` or `set_index`."""
    table, levels = frame.table, list(frame.table.index.names)
    if len(levels) + len(frame.header) > lookalikes.WIDEST_LIST:
        return None
    stacked = len(levels) == 2 and len(frame.header) == 1
    dropped = levels == [None]
    flat = Frame(table.reset_index(drop=dropped, allow_duplicates=True), table)
    heads = [flat.column(k)[:SAMPLE] for k in range(len(flat.header))]
    if told or (
        not any(h.dtype.kind == "c" for h in heads) and roles.ends_by_header(flat.header, heads)
    ):
        return flat, None
    return (flat, [1, 2, 3]) if stacked and not is_text(heads[2]) else None


def from_frame(
    remarks: Remarks,
    table: Any,
    *,
    format: str | None = None,
    columns: roles.Choice | None = None,
    unweighted: bool = False,
    undirected: bool | None = None,
    row_names: bool | None = None,
    ignore: roles.Choice | None = None,
    stored: bool = False,
) -> Found:
    """The options are `read`'s. A frame that was `stored` in a file is doubted as any file is."""
    frame = Frame(table)
    told = format == "edges" or columns is not None or bool(undirected)
    unsettled = told or (format is None and row_names is None)
    if frame.indexed and unsettled and (listed := _indexed_list(frame, told)):
        frame, columns = listed[0], columns or listed[1]
        told = told or columns is not None
    header = frame.header
    open_question = format is None and row_names is None and not frame.indexed
    narrow = 2 <= len(header) <= lookalikes.WIDEST_LIST
    heads = [frame.column(k)[:SAMPLE] for k in range(len(header))] if told or narrow else []
    heads = [] if any(head.dtype.kind == "c" for head in heads) else heads
    if told and len(heads) < 2:
        raise remarks.error("a list of pairs needs two columns of names")
    if told or (open_question and heads and roles.ends_by_header(header, heads)):
        named = header if any(isinstance(name, str) for name in header) or columns else None
        chosen = roles.of_list(remarks, named, heads, columns, unweighted, told)
        return _as_list(remarks, frame, chosen, undirected)
    found, data = _as_table(remarks, frame, row_names, ignore)
    if is_sparse(found.values):
        return found
    if found.labels and found.values.size and found.values.dtype.kind in "iuf":
        for side, Q in zip(found.labels, (found.values, found.values.T), strict=True):
            if lookalikes.of_totals(str(side[-1]), Q):
                remarks.doubt(
                    f"{side[-1]!r} is taken for data, though it may be a sum of the others"
                )
    # Numbers in memory were put there by a program, which may well mean them as a matrix.
    numeric = not stored and len(data) == len(header)
    evidence = lookalikes.of_list(heads) if open_question else Evidence.NONE
    remarks.doubt(
        "it looks like a list of pairs, and not a matrix; `columns` names the two columns of "
        "names and the weights, and `format` table confirms a matrix",
        Evidence(max(evidence - numeric, 0)),
    )
    if not (evidence or frame.indexed) and row_names is None and found.values.dtype.kind in "iuf":
        message, evidence = roles.doubt_first_column(header, data, found.values)
        remarks.doubt(message, evidence if stored else Evidence(max(evidence - 1, 0)))
    return found
