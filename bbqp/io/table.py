"""A matrix as a spreadsheet saves it. What could be read in two ways is refused, not guessed."""

from __future__ import annotations

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Hashable
from functools import cache
from typing import Any

import numpy as np

from bbqp.io import layout
from bbqp.io._scan import scan
from bbqp.io.cells import (
    NO_VALUE,
    UNCOMPUTED,
    as_column,
    is_error,
    is_missing,
    is_number,
    is_text,
    is_unit,
    is_words,
    parse_rows,
)
from bbqp.io.names import escape as escape
from bbqp.io.names import escape_all, is_own, read_names
from bbqp.io.names import unescape as unescape
from bbqp.io.source import Contents, Row, Source
from bbqp.io.splitting import find_delimiter, note_delimiter, note_skipped, peek, split, split_line
from bbqp.problem.labels import Labels, brought
from bbqp.problem.model import Vector
from bbqp.tables import headings, lookalikes, marks, roles

CORNER = "label"
LARGE = 2**16  # bytes, from which a table with names is worth a faster path
_BARE = re.compile(r'("?)([^"#%\s][^"]*)\1')  # a name that needs no care


def trim(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on either side."""
    widest = max(len(cells) for _, cells in rows)
    if any(c[0] for _, c in rows) and any(len(c) == widest and c[-1] for _, c in rows):
        return rows
    spans = [np.flatnonzero([bool(cell) for cell in cells]) for _, cells in rows]
    first, last = min(span[0] for span in spans), max(span[-1] for span in spans)
    return [(line, cells[first : last + 1]) for line, cells in rows]


def _ragged(source: Source, line: int, length: int, width: int, rows: list[Row]) -> ValueError:
    """The error for a ragged row.

    It suggests transactions only if the cells are not measurements.
    """
    items = not any(is_number(cell) and not cell.isdigit() for _, row in rows[:50] for cell in row)
    message = f"it has {length} cells, but other rows have {width}"
    return source.error(message, line, [layout.AS_SETS] * items)


def _doubt_lines(source: Source, Q: Vector, header: Row | None, before_text: bool = False) -> None:
    """The first column or the first row may be names that are numbers."""
    if source.corner:
        return
    roles.doubt_first_column(source, header and header[1], Q, before_text)
    if header is None and source.header is None and len(Q) > 1:
        message = "the first row may hold the columns' names and not data"
        source.doubt(message, lookalikes.of_names(Q[0], Q[1:].T), layout.HEADER)


def _doubt_text(
    source: Source, header: list[str] | None, rows: list[Row], text: dict[int, int]
) -> None:
    for k, numbers in text.items():
        kinds = {marks.token(cells[k]) for _, cells in rows}
        answers = kinds <= marks.KNOWN and not kinds <= {"+", "-"}  # which are a gene's strands
        if k and (numbers or answers) and not (header and headings.heads_names(header[k])):
            what = "some numbers" if numbers else "marks that are not 0 and 1"
            source.doubt(
                f"column {roles.call(header, k)} is not read as data, though it holds {what}"
            )


def _refuse_ranges(source: Source, heads: Any, rows: list[Row], data: list[int]) -> None:
    """Refuse columns of cells such as 5% or 0-15, which are neither numbers nor clearly text."""
    (line, top), given = rows[0], roles.split_choice(source.ignore or ())
    odd = [k for k in data if is_text(top[k]) and not any(is_number(c[k]) for _, c in rows)]
    if odd:
        names = (heads[k] if heads and heads.count(heads[k]) == 1 else str(k + 1) for k in odd)
        offer = {"ignore": roles.join_choice([*given, *names])}, "leaves such columns out"
        raise source.error(f"{top[odd[0]]!r:.40} is not a finite number", line, [offer])


def _cells(source: Source, heads: list[str] | None, rows: list[Row], data: list[int]) -> Vector:
    """The cells of records as they are written, with None for those that are missing."""
    table = np.array([[cells[k] for k in data] for _, cells in rows], object)
    doubted: dict[str, int] = {}
    for k, column in zip(data, table.T, strict=True):
        counts = Counter(column)
        if UNCOMPUTED in counts:
            raise source.error(NO_VALUE, rows[list(column).index(UNCOMPUTED)][0])
        gaps = {cell for cell in counts if is_missing(cell) or is_error(cell)}
        words = [cell for cell in counts if cell not in gaps and is_text(cell)]
        numbers = len(counts) - len(gaps) - len(words)
        if not numbers:  # among words, these are an answer and two names
            gaps -= {"none", "Nan", "Na"}
        elif len(words) < min(3, numbers):
            gaps |= {word for word in words if not any(map(str.isalnum, word))}
            doubted |= {w: k for w in words if w not in gaps and not any(map(str.isdigit, w))}
        column[[cell in gaps for cell in column]] = None
    for word, k in list(doubted.items())[:1]:
        na = roles.join_choice([*roles.split_choice(source.na or ()), *doubted])
        source.doubt(
            f"{word!r:.40} counts as present in column {roles.call(heads, k)} of numbers",
            offers=[({"na": na}, "takes such text for a missing cell")],
        )
    return table


def _names_records(heads: list[str] | None, rows: list[Row], text: Collection[int]) -> bool:
    """Does the first column name the records? Otherwise it is a field like any other."""
    first = [cells[0] for _, cells in rows]
    headed = heads and (headings.is_corner(heads[0]) or headings.heads_names(heads[0]))
    distinct = len(set(first)) == len(first)
    return 0 in text and bool(headed or distinct) and not any(map(is_missing, first))


def from_rows(
    source: Source,
    header: Row | None,
    rows: list[Row],
    delimiter: str,
    text: Collection[int] | None = None,
    own: bool = False,
    width: int = 0,
) -> Contents:
    """Rows as wide as the header. A format that knows its columns of names gives them as `text`."""
    width, heads = width or len((header or rows[0])[1]), header and header[1]
    for line, cells in rows:
        if len(cells) != width:
            raise _ragged(source, line, len(cells), width, rows)
    known, records = text is not None, source.task == "records"
    found = {} if known else layout.text_columns(source, rows, width)
    # pandas leaves the headings of an index empty. An empty column only sets others apart.
    empty = [k for k in range(width) if heads and not (heads[k] or own)]
    index = [k for k in range(len(empty)) if empty[k] == k and len(empty) < width]
    pairs = header and not own and layout.second_heading(header, rows, len(index) or 0 in found)
    if pairs:
        source.notes.append(f"more column names on line {rows[0][0]}")
        rows = rows[1 + (not any(rows[1][1][-len(pairs) :])) :]  # and a line for the index's name
    spacers = {k for k in empty if not any(cells[k] for _, cells in rows)}
    aside = {*(found if text is None else text), *index, *spacers}
    if heads and width > 1 and headings.is_corner(heads[0]):
        aside.add(0)

    @cache
    def column(k: int) -> Vector:
        cells = [cells[k] for _, cells in rows]
        return as_column(cells, k in found or (None if k in aside else False))

    row_names = True if (known or own) and source.row_names is None else source.row_names
    checked = heads and not (known or own) and row_names is not False
    ids = roles.id_columns(heads, column) if heads and checked else []
    if records and not known:  # its columns of text are data
        row_names = _names_records(heads, rows, {*aside, *ids}) if row_names is None else row_names
        aside, ids = {*index, *spacers} - {0}, []
    names, data = roles.of_table(source, heads, width, column, aside, ids, row_names)
    if not data:
        raise source.error("it holds no numbers", None, [roles.AS_LIST, layout.AS_SETS])
    source.trusted |= own or rows[0][1][data[0]].startswith("+")
    if records:
        Q = _cells(source, heads, rows, data)
        source.delimiter, source.header, source.row_names = delimiter, bool(heads), row_names
        source.heading = heads[0] if heads else ""
    else:
        first, whole = data[0], data == list(range(data[0], width))
        body = [
            (line, cells[first:] if whole else [cells[k] for k in data]) for line, cells in rows
        ]
        _refuse_ranges(source, heads, rows, data)
        Q = parse_rows(source, body, len(data), delimiter)
        counter = [cells[0] for _, cells in rows] if heads and first == 0 and width > 1 else []
        if source.row_names is None and layout.counts_up(counter, 4) and counter[0] in ("0", "1"):
            message = f"cannot tell whether column {roles.call(heads, 0)} holds row numbers or data"
            raise source.error(message, rows[0][0], roles.ROW_NAMES)
        if not (known or own or rows[0][1][first].startswith("+")):
            _doubt_text(source, heads, rows, found if source.ignore is None else {})
            if len(data) == 1 < len({*aside, *ids}) and source.ignore is row_names is None:
                source.doubt("only one column is data", offers=[roles.AS_LIST])
            _doubt_lines(source, Q, header, any(first < k < min(4, data[-1]) for k in found))
    if header is None and names is None:
        return Contents(Q)
    sides: list[tuple[Hashable, ...]] = [tuple(range(size)) for size in Q.shape]
    if names is not None:
        sides[0] = read_names([cells[names] for _, cells in rows], own)
    if header is not None:
        named = [pairs[k - width] for k in data] if pairs else None
        sides[1] = brought(named) if named else read_names([header[1][k] for k in data], own)
        source.notes.append(f"column names on line {header[0]}")
    return Contents(Q, (sides[0], sides[1]))


def _read_clean(source: Source) -> Vector | None:
    line, start, end = source.first_line()
    told = source.header or source.row_names or source.encoding or source.ignore is not None
    if start or told or not source.plain:
        return None
    delimiter = source.delimiter or find_delimiter([line], 0)
    cells = split_line(line, delimiter)
    below = split_line(
        source.data[end : end + 2 * end + 80].decode("latin-1").split("\n")[0], delimiter
    )
    if (
        not cells
        or layout.like_headings(cells, below)
        or (delimiter == ";" and b"." in source.data)
    ):
        return None
    return scan(source.data, 0, ord(delimiter), len(cells)) if delimiter.isascii() else None


def _read_named(source: Source) -> Contents | None:
    """The fast path for a large table of clean numbers with a header and row names."""
    plain = source.plain and source.ignore is None
    if not plain or False in (source.header, source.row_names) or len(source.data) < LARGE:
        return None
    delimiter, rows, comments = peek(source, 20, 1)
    if comments or delimiter not in ",\t" or [line for line, _ in rows[:2]] != [1, 2]:
        return None
    (_, heads), (_, below) = rows[:2]
    if not len(heads) == len(below) > 2 or heads[0] == CORNER or is_number(heads[0]):
        return None
    if layout.second_heading(rows[0], rows[1:], 1):
        return None
    if not all(is_words(name) and not headings.heads_names(name) for name in heads[1:]):
        return None
    parts = [line.partition(delimiter) for line in source.text.rstrip("\n").split("\n")[1:]]
    found = [_BARE.fullmatch(name) for name, _, _ in parts]
    names = [name[2] for name in found if name]
    if len(names) < len(parts) or not all(map(is_text, names[: len(names) // 2 + 1])):
        return None
    numbers = "\n".join(rest for _, _, rest in parts).encode(errors="replace")
    Q = scan(numbers, 0, ord(delimiter), len(heads) - 1)
    if Q is None or len(Q) != len(names):
        return None
    note_delimiter(source, delimiter)
    source.notes += ["row names in the first column", "column names on line 1"]
    source.data_columns = range(1, len(heads))
    _doubt_lines(source, Q, rows[0])
    return Contents(Q, (read_names(names, False), read_names(heads[1:], False)))


def _fill_corner(rows: list[Row]) -> None:
    """An empty corner among numbers is 0."""
    (line, top), below = rows[0], rows[-1][1]
    top = [""] * (len(top) == len(below) - 1) + top
    if not top[0] and all(map(is_number, top[1:] + below)):
        rows[0] = line, ["0", *top[1:]]


def _records(source: Source, rows: list[Row], width: int) -> tuple[Row | None, list[Row]]:
    """The header and rows of records with text, whose first lines need hold no number."""
    start = next((k for k, (_, c) in enumerate(rows) if any(c[1:]) and len(c) >= width - 1), 0)
    note_skipped(source, "title", rows[:start])
    (_, top), *body = rows = rows[start:]
    below = [{cells[k] for _, cells in body if len(cells) == len(top)} for k in range(len(top))]
    recurs = sum(cell in column for cell, column in zip(top, below, strict=True) if cell)
    numbers = (
        is_number(cell) and any(map(is_number, column))
        for cell, column in zip(top, below, strict=True)
    )
    if source.header is None and not any(numbers):
        headed = bool(body) and 3 * recurs <= len(top) - 1
    else:
        headed = layout.has_header(source, rows, width)
    units = [row for row in body[:1] if headed and any(row[1]) and all(map(is_unit, row[1]))]
    note_skipped(source, "heading", units)
    return (rows[0], body[len(units) :]) if headed else (None, rows)


def read_table(source: Source) -> Contents:
    clean = _read_clean(source)
    if clean is not None and len(clean):
        source.data_columns = range(clean.shape[1])
        _doubt_lines(source, clean, None)
        return Contents(clean)
    if named := _read_named(source):
        return named
    delimiter, rows, comments = split(source, 1)
    if not rows:
        raise source.error("it holds no numbers")
    if is_own(rows, CORNER) and source.header is not False and not comments:
        return from_rows(source, rows[0], rows[1:], delimiter, own=True)
    rows = trim(rows)
    if source.corner:
        _fill_corner(rows)
    records = source.task == "records"
    widths = Counter(len(c) for _, c in rows if records or layout.is_data(c) or is_number(c[0]))
    width = max(reversed(widths), key=widths.__getitem__, default=1)
    if len(widths) == 2 and not is_text(rows[-1][1][0]) and max(widths.values()) == 1:
        width = next(iter(widths))
    rows, header = layout.without_notes(source, rows, width), None
    fields = zip(
        *(cells[width > 1 :] for _, cells in rows[-20:] if len(cells) == width), strict=True
    )
    worded = records and any(2 * sum(map(is_text, cells)) > len(cells) for cells in fields)
    if not worded:
        rows = layout.without_titles(source, rows, width, delimiter)
        rows = layout.from_last_heading(source, rows, width)
    if delimiter != " " and layout.is_data(rows[0][1]):
        header = layout.header_in_comment(source, rows, comments, width)
    if header is None and worded:
        header, rows = _records(source, rows, width)
    elif header is None and layout.has_header(source, rows, width):
        header = rows.pop(0)
    if not rows:
        raise source.error("it holds no numbers")
    if header and len(header[1]) == width - 1 and source.row_names is not False:
        header = header[0], ["", *header[1]]  # R writes no heading over the row names
    if header and len(header[1]) != width:
        raise _ragged(source, header[0], len(header[1]), width, rows)
    late = [row for row in comments if len(row[1]) == width > 1 and layout.is_data(row[1])]
    if records or source.row_names or is_text(rows[-1][1][0]):  # a name may begin with # or %
        named_rows = [row for row in late if row[1][0] not in "#%"]
        rows, comments = sorted(rows + named_rows), [r for r in comments if r not in named_rows]
    for line, cells in [row for row in late if row in comments and row[0] > rows[0][0]][:1]:
        if all(map(is_number, cells[1:])):
            source.doubt(f"line {line} holds a row of numbers, but is skipped as a comment")
    note_skipped(source, "comment", comments)
    return from_rows(source, header, rows, delimiter, width=width)


def _misleads(text: str) -> bool:
    """Would reading this text back give a warning, or a different matrix?"""
    from bbqp.io.reading import read_quietly

    source = Source("a.csv", text.encode())
    with contextlib.suppress(ValueError):
        return read_quietly(source).labels is not None or bool(source.doubts)
    return True


def write_table(Q: Vector, labels: Labels | None, delimiter: str) -> str:
    """Write CSV. A plus sign marks a number that could be mistaken for a name."""
    if not Q.size:
        raise ValueError(f"a table cannot hold the shape {Q.shape}; use npz or json")
    text, rows = io.StringIO(), Q.tolist()
    if labels is None:
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        plain = text.getvalue()
        return "+" + plain if plain[0] != "-" and _misleads(plain) else plain
    rows = [[name, *row] for name, row in zip(escape_all(labels[0]), rows, strict=True)]
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows([[CORNER, *escape_all(labels[1])], *rows])
    return text.getvalue()
