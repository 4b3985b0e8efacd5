"""A sheet of an Excel workbook as the cells that its CSV would have, with every digit."""

from __future__ import annotations

import io
import re
import threading
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from bbqp.io import containers
from bbqp.io.cells import UNCOMPUTED, Numeric, is_number
from bbqp.io.source import Row, Source, Split, is_comment
from bbqp.runtime import extras
from bbqp.tables.remarks import some

CELL_BYTES = 16  # what an empty cell within the table counts towards the limit on unpacking
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_FILTERS = threading.Lock()  # the warning filters are global, so threads change them in turn


class _Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterable[Iterable[Any]]]


def _unmerged(source: Source, rows: list[list[Any]], spans: list[tuple[int, ...]]) -> list[Any]:
    """A name that is merged down the first column belongs to each row from `top` up to `end`."""
    filled = (k for row in rows for k, cell in enumerate(row) if cell not in (None, ""))
    first = min(filled, default=0) if spans else 0
    for top, end, column in spans:
        for row in rows[top + 1 : end] if column == first and rows[top][column:] else ():
            if any(isinstance(cell, int | float) for cell in rows[top][column + 1 :]):
                row[column : column + 1], source.merged = [rows[top][column]], True
    return rows


def _xlsx(source: Source) -> list[_Sheet]:
    openpyxl = extras.require("openpyxl", "excel")
    containers.check_size(source, sum(entry.file_size for entry in containers.members(source)))

    def book(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=values)

    def cells(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # the size that a sheet states is often wrong
        size = 0
        for row in sheet.iter_rows():
            size += CELL_BYTES * (len(row) + 1)
            containers.check_size(source, size)
            yield row

    def rows(sheet: Any) -> list[list[Any]]:
        """A formula that nothing has computed has no value, or 0 if XlsxWriter wrote it."""
        values, unsure = [], set()
        for row in cells(sheet):
            values.append([cell.value for cell in row])
            unsure |= {
                cell.coordinate
                for cell in row
                if cell.value in unset and cell.data_type == "n" and hasattr(cell, "coordinate")
            }
        with sheet._get_source() as file:  # noqa: SLF001 - openpyxl streams no merged ranges
            xml = file.read()
        for row in cells(book(False)[sheet.title]) if unsure and _FORMULA.search(xml) else ():
            for cell in row:
                if cell.data_type == "f" and cell.coordinate in unsure:
                    values[cell.row - 1][cell.column - 1] = UNCOMPUTED
        spans = (openpyxl.utils.range_boundaries(span.decode()) for span in _MERGED.findall(xml))
        return _unmerged(source, values, [(top - 1, end, k - 1) for k, top, _, end in spans])

    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    unset = (None, 0) if stale else (None,)
    return [
        _Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet))
        for sheet in book(True).worksheets
    ]


def _xls(source: Source) -> list[_Sheet]:
    xlrd = extras.require("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=source.data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    def rows(sheet: Any) -> list[list[Any]]:
        values = [list(map(value, row)) for row in sheet.get_rows()]
        return _unmerged(source, values, [span[:3] for span in sheet.merged_cells])

    return [_Sheet(s.name, not s.visibility, partial(rows, s)) for s in book.sheets()]


def cell_text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Numeric(int(value) if abs(value) < 2**53 and value == int(value) else repr(value))
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _grid(source: Source, sheet: _Sheet) -> Split:
    rows: list[Row] = []
    for number, values in enumerate(sheet.rows(), 1):
        cells = list(map(cell_text, values))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    containers.check_size(source, CELL_BYTES * width * len(rows))
    grid = Split("\t", [], [])
    for number, cells in rows:
        remark = len(cells) == 1 and is_comment(cells[0])
        (grid.comments if remark else grid.rows).append(
            (number, cells + [""] * (width - len(cells)))
        )
    return grid


def _choose(source: Source, sheets: list[_Sheet]) -> tuple[str, Split]:
    names, wanted = [sheet.name for sheet in sheets], str(source.sheet)
    if source.sheet is not None:
        numbered = re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names)
        if wanted not in names and not numbered:
            raise source.error(
                f"it has no sheet {wanted!r}; `sheet` takes a number from 1, or one of "
                + some(map(repr, names), 20)
            )
        sheet = sheets[names.index(wanted) if wanted in names else int(wanted) - 1]
        return sheet.name, _grid(source, sheet)
    filled, tables = [], []
    for sheet in (sheet for sheet in sheets if sheet.visible):
        grid = _grid(source, sheet)
        if grid.rows:
            filled.append((sheet.name, grid))
        if sum(any(map(is_number, cells)) for _, cells in grid.rows[:50]) > 1:
            tables.append((sheet.name, grid))
        if len(tables) > 1:
            break
    if len(found := tables or filled) != 1:
        listed = some(map(repr, names), 20)
        raise source.error(
            f"{'several' if found else 'no'} sheets hold data; set `sheet` to one of {listed}"
        )
    return found[0]


def open_workbook(source: Source) -> None:
    """Leave the chosen sheet in `source.grid`. Lines are numbered as its rows are."""
    try:
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = _xlsx(source) if source.data.startswith(b"PK") else _xls(source)
            name, source.grid = _choose(source, sheets)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # these libraries let through whatever their parsers raise
        if source.raised(error):
            raise
        raise source.error(f"it cannot be read as an Excel workbook: {error}") from None
    source.notes.append(f"sheet {name!r}" + (f" of {len(sheets)}" if len(sheets) > 1 else ""))
