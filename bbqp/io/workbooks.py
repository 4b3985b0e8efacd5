"""A sheet of an Excel workbook as the cells that its CSV would have, with every digit."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from bbqp.io import containers
from bbqp.io.cells import is_number
from bbqp.io.source import Row, Source, Split, is_comment
from bbqp.runtime import extras
from bbqp.tables.remarks import some

CELL_BYTES = 16  # what an empty cell within the table counts towards the limit on unpacking


class _Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterable[Iterable[Any]]]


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
        """A formula that no spreadsheet has computed yet would pass for an empty cell."""
        values, blank = [], set()
        for row in cells(sheet):
            values.append([cell.value for cell in row])
            blank |= {
                cell.coordinate
                for cell in row
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
            }
        for row in cells(book(False)[sheet.title]) if blank else ():
            for cell in row:
                if cell.data_type == "f" and cell.coordinate in blank:
                    values[cell.row - 1][cell.column - 1] = "#UNCOMPUTED!"
        return values

    return [
        _Sheet(sheet.title, sheet.sheet_state == "visible", lambda sheet=sheet: rows(sheet))  # type: ignore[misc]
        for sheet in book(True).worksheets
    ]


def _xls(source: Source) -> list[_Sheet]:
    xlrd = extras.require("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=source.data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    return [
        _Sheet(s.name, not s.visibility, lambda s=s: (map(value, row) for row in s.get_rows()))  # type: ignore[misc]
        for s in book.sheets()
    ]


def _text(value: Any, decimal: str | None) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) < 2**53 and value == int(value):
            return str(int(value))
        return repr(value).replace(".", decimal or ".")
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _grid(source: Source, sheet: _Sheet) -> Split:
    rows: list[Row] = []
    for number, values in enumerate(sheet.rows(), 1):
        cells = [_text(value, source.decimal) for value in values]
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
        with warnings.catch_warnings():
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
