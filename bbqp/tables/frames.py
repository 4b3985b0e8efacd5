"""The data frames of pandas, Polars and Arrow: a table of numbers, or a long list of pairs."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bbqp.problem.arrays import EXACT_FLOATS, as_array, is_sparse
from bbqp.problem.labels import Labels, brought
from bbqp.tables import headings, lookalikes, marks, pairs, roles
from bbqp.tables.lookalikes import SAMPLE, Column, is_text
from bbqp.tables.remarks import Evidence, Remarks

_NUMERAL = re.compile(r"\W*\d[\W\d]*([eE][+-]?\d+)?")
PEEKED = 200  # rows that show whether a column of text holds numbers
_GAP = re.compile(r"\s*[-.?*\u2013\u2014]+\s*")
_SAVED_INDEX = re.compile(r"__index_level_\d+__")
_NATIVE = re.compile(r"(?i)u?int(8|16|32|64)|float\d*|double")  # the types that NumPy has too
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
    """One interface to pandas, Polars and Arrow tables, none of which is imported here.

    Columns are numbered without the index. Its levels come after them, in `column` and `names`.
    """

    def __init__(self, table: Any) -> None:
        self.table, self.column = table, cache(self._column)
        self.pandas, self.arrow = hasattr(table, "iloc"), hasattr(table, "column_names")
        names = list(table.column_names if self.arrow else table.columns)
        self.places = list(range(len(names)))
        if self.pandas:
            levels = list(table.index.names)
        else:  # pandas stores its index as columns, and lists them in the metadata
            saved = (self.arrow and table.schema.pandas_metadata or {}).get("index_columns", ())
            last = [name in saved or bool(_SAVED_INDEX.fullmatch(name)) for name in names]
            self.places.sort(key=last.__getitem__)
            names = [names[k] for k in self.places]
            names, levels = names[: last.count(False)], names[last.count(False) :]
            levels = [None if _SAVED_INDEX.fullmatch(name) else name for name in levels]
        self.header: list[Hashable] = names
        self.names: list[Hashable] = names + levels
        self.levels = list(range(len(names), len(self.names)))
        # An unnamed integer index is only a leftover of reading and filtering.
        self.indexed = bool(levels)
        if levels == [None]:
            index = table.index if self.pandas else self.column(len(names))
            self.indexed = index.dtype.kind not in "iu"

    @staticmethod
    def accepts(table: Any) -> bool:
        marks = ("columns", "iloc"), ("column_names", "select"), ("columns", "to_series")
        return any(all(hasattr(type(table), name) for name in mark) for mark in marks)

    def labels(self) -> tuple[Hashable, ...]:
        """The names of the rows."""
        if self.pandas or not self.levels:
            return brought(self.table.index if self.pandas else range(len(self.table)))
        levels = [self.column(k).tolist() for k in self.levels]
        return brought(zip(*levels, strict=True) if levels[1:] else levels[0])

    def _column(self, k: int) -> Column:
        if self.pandas:
            level = k - len(self.header)
            series = (
                self.table.iloc[:, k] if level < 0 else self.table.index.get_level_values(level)
            )
            if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufc":
                return np.asarray(series)
            cells = np.array(series.astype(object), object)
            cells[np.asarray(series.isna())] = None
            return _typed(cells)
        series = (self.table.column if self.arrow else self.table.to_series)(self.places[k])
        if _NATIVE.fullmatch(str(series.type if self.arrow else series.dtype)):
            return _typed(np.asarray(series))
        return _typed(np.fromiter(series.to_pylist() if self.arrow else series.to_list(), object))

    def other_than_numbers(self) -> list[int]:
        kinds = [dtype.kind for dtype in self.table.dtypes] if self.pandas else None
        width = len(self.header)
        unsure = [k for k in range(width) if kinds is None or kinds[k] not in "biufc"]
        return [k for k in unsure if is_text(self.column(k))]

    def placeholders(self) -> Iterator[tuple[int, list[int]]]:
        """Each column of numbers held as text, with the rows where punctuation marks a gap."""
        head = Frame(self.take(np.arange(min(len(self.table), PEEKED))))
        for k in head.other_than_numbers():
            worded = [c for c in head.column(k) if isinstance(c, str) and not _GAP.fullmatch(c)]
            if worded and all(map(_is_numeral, worded)):
                cells = enumerate(self.column(k))
                yield k, [i for i, cell in cells if isinstance(cell, str) and _GAP.fullmatch(cell)]

    def read_marks(self, remarks: Remarks) -> None:
        """Replace the columns of marks by numbers, as a file's are replaced."""
        if remarks.present is None and not self.other_than_numbers():
            return
        cells = [self.column(k).tolist() for k in range(len(self.header))]
        tokens = [{cell: marks.token(cell) for cell in _kinds(column)} for column in cells]
        named = [set("ab")] * self.indexed  # so that the columns stand as they would in a file
        marked, present = marks.meanings(remarks, named + [set(t.values()) for t in tokens])
        marked = [k - len(named) for k in marked if k >= len(named)]
        if remarks.task == "relation":  # 0 and 1 may be held as text
            marked += [k for k in self.other_than_numbers() if {*tokens[k].values()} <= {*"01", ""}]
        numbers, own, present = {}, self.column, present or {"1"}
        for k in marked:
            value = {cell: word in present if word else np.nan for cell, word in tokens[k].items()}
            numbers[k] = np.array([value.get(cell, np.nan) for cell in cells[k]])
        self.column = lambda k: numbers[k] if k in numbers else own(k)  # type: ignore[assignment]

    def values(self, data: list[int], plain: bool) -> Any:
        if self.pandas and len(data) == len(self.header) and plain:
            dtypes = set(self.table.dtypes)
            if dtypes and all(getattr(t, "fill_value", None) == 0 for t in dtypes):
                return self.table.sparse.to_coo().tocsr()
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
        cols = list(range(len(self.header)) if cols is None else cols)
        if self.pandas:
            return self.table.iloc[rows, cols]
        cols = sorted(self.places[k] for k in (*cols, *self.levels))
        if self.arrow:
            return self.table.select(cols).take(rows)
        return self.table.select([self.table.columns[k] for k in cols])[rows]


def _kinds(cells: list[Any]) -> set[Any]:
    try:
        return {cell if cell == cell else None for cell in cells}
    except (TypeError, ValueError):  # it holds lists or arrays
        return set(range(len(cells)))


def _names(cells: Column) -> Column:
    """Integer names as they were before a missing cell made floats of them."""
    whole = cells.dtype.kind == "f" and lookalikes.could_name(cells)
    return cells.astype(np.int64) if whole and cells.max(initial=0) < 2**63 else cells


def _is_numeral(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMERAL.fullmatch(cell)) and not _DATE.fullmatch(cell)
    return isinstance(cell, int | float | complex | np.number | list | tuple | np.ndarray)


def _holds_names(frame: Frame, k: int) -> bool:
    """Does column k hold names? A bad cell, or numbers stored as text, do not make it so."""
    cells = [cell for cell in frame.column(k)[:SAMPLE].tolist() if cell is not None]
    headed = headings.heads_names(frame.header[k]) or (
        k == 0 and headings.is_corner(frame.header[k])
    )
    return headed or 5 * sum(map(_is_numeral, cells)) <= len(cells)


def _as_list(remarks: Remarks, frame: Frame, chosen: list[int]) -> Found:
    for k in chosen[:2]:
        cells = frame.column(k)
        missing = np.array([cell is None for cell in cells]) if is_text(cells) else cells != cells
        if missing.any():
            raise remarks.error(f"column {frame.names[k]!r} has no name in row {missing.argmax()}")
    ends = [_names(frame.column(k)) for k in chosen[:2]]
    weights, undirected = None, remarks.undirected
    if chosen[2:]:
        weights = as_array(f"column {frame.names[chosen[2]]!r}", frame.column(chosen[2]))
    if undirected is None and headings.name_two_kinds(*(frame.names[k] for k in chosen[:2])):
        undirected = False
    W, labels = pairs.to_matrix(remarks, ends, weights, undirected)

    def cut(rows: Column, cols: Column) -> Any:
        left, right = {labels[0][i] for i in rows}, {labels[1][j] for j in cols}
        inside = [
            any(
                (a in left and b in right) or (undirected and b in left and a in right)
                for a, b in product(*(pairs.separate(cell, remarks.separator) for cell in line))
            )
            for line in zip(ends[0].tolist(), ends[1].tolist(), strict=True)
        ]
        return frame.take(np.flatnonzero(np.array(inside, bool)))

    return Found(W, labels, cut)


def _as_table(remarks: Remarks, frame: Frame) -> Found:
    header, width, row_names = frame.header, len(frame.header), remarks.row_names
    text, ids = [k for k in frame.other_than_numbers() if _holds_names(frame, k)], []
    if not (indexed := frame.indexed and row_names is None):
        if width > 1 and isinstance(header[0], str) and headings.is_counter(header[0]):
            text += [0] * lookalikes.could_name(frame.column(0))
        ids = roles.id_columns(header, frame.column) if row_names is not False else []
    names, data = roles.of_table(
        remarks, header, width, frame.column, text, ids, row_names, indexed
    )
    if width and not data:
        raise remarks.error("it has no column of numbers", offers=[roles.AS_LIST])
    rows = frame.labels() if names is None else brought(_names(frame.column(names)).tolist())
    aside = set(range(width)).difference(data)

    def cut(rows: Column, cols: Column) -> Any:
        return frame.take(rows, sorted(aside | {data[j] for j in cols}))

    values = frame.values(data, remarks.present is None)
    return Found(values, (rows, brought(header[k] for k in data)), cut)


def from_frame(remarks: Remarks, table: Any, stored: bool = False) -> Found:
    """Interpret a frame. One read from a file (`stored`) gets the same checks as a CSV file."""
    frame, format = Frame(table), remarks.format
    frame.read_marks(remarks)
    for k in frame.other_than_numbers() if remarks.task == "bell" else ():
        if any(re.fullmatch(r"[-+]?\d+/\d+", str(cell)) for cell in frame.column(k)):
            raise remarks.error("its fractions are text; convert each cell with fractions.Fraction")
    told = format == "edges" or remarks.columns is not None or bool(remarks.undirected)
    unsettled = format is None and remarks.row_names is None
    # A list may hold its names in its index, as after `stack`, `groupby` or `set_index`.
    named = frame.indexed and [frame.names[k] for k in frame.levels] != [None]
    order = [*(frame.levels if named else ()), *range(len(frame.header))]
    header = [frame.names[k] for k in order]
    narrow = 2 <= len(order) <= lookalikes.WIDEST_LIST
    heads = [frame.column(k)[:SAMPLE] for k in order] if told or narrow else []
    heads = [] if any(head.dtype.kind == "c" for head in heads) else heads
    if told and len(heads) < 2:
        raise remarks.error("a list of pairs needs two columns of names")
    stacked = len(frame.levels) == 2 and len(heads) == 3 and not is_text(heads[2])
    if stacked and remarks.columns is None and (told or unsettled):
        return _as_list(remarks, frame, order)
    if told or (unsettled and heads and roles.ends_by_header(header, heads)):
        headed = any(isinstance(name, str) for name in header) or remarks.columns
        chosen = roles.of_list(remarks, header if headed else None, heads, told)
        return _as_list(remarks, frame, [order[k] for k in chosen])
    evidence = lookalikes.of_list(heads) if unsettled and not frame.indexed else Evidence.NONE
    # Numbers in memory were put there by a program, which may well mean them as a matrix.
    numeric = not stored and not any(map(is_text, heads))
    offers = [roles.AS_LIST, roles.AS_TABLE]
    remarks.doubt(roles.LIKE_A_LIST, Evidence(max(evidence - numeric, 0)), offers)
    found = _as_table(remarks, frame)
    if not (evidence or frame.indexed or is_sparse(found.values) or is_text(found.values)):
        roles.doubt_first_column(remarks, frame.header, found.values, 0 if stored else -1)
    return found
