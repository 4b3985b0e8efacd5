"""A matrix as a spreadsheet saves it. What could be read in two ways is refused, not guessed."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbqp.io._scan import scan
from bbqp.io.cells import Row, as_names, is_missing, is_number, is_text, parse_rows, plain_integer
from bbqp.io.source import Contents, Source
from bbqp.io.splitting import find_delimiter, note_skipped, split, split_line
from bbqp.problem.model import Vector
from bbqp.problem.validation import Labels, as_labels

CORNER = "label"
_CORNERS = {CORNER, "labels", "name", "names", "id", "index", "row", "rows", "unnamed: 0"}
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]")


def escape(label: Hashable) -> Any:
    """A label as a CSV cell that no spreadsheet takes for a formula."""
    if isinstance(label, int | float | np.number):
        return label
    return f"'{label}" if _FORMULA.match(str(label)) else str(label)


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _counts(cells: Sequence[str], least: int) -> bool:
    """Are they at least so many integers, each one more than the last?"""
    if len(cells) < least or not all(map(plain_integer, cells)):
        return False
    return bool((np.diff(np.array(cells, np.int64)) == 1).all())


def _like_headings(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Column numbers or years, above a row that is no such thing."""
    years = all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells) and len(cells) > 1
    years = years and list(cells) == sorted(set(cells)) and not all(len(c) == 4 for c in below)
    numbers = _counts(cells, 3 if cells[:1] == ["0"] else 6) and cells[0] in ("0", "1")
    return bool(below) and (years or (numbers and not _counts(below, 2)))


def _trim(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on either side."""
    filled = [[k for k in (0, -1) if not cells[k]] for _, cells in rows]
    if not any(filled):
        return rows
    spans = [np.flatnonzero([bool(cell) for cell in cells]) for _, cells in rows]
    first, last = min(span[0] for span in spans), max(span[-1] for span in spans)
    return [(line, cells[first : last + 1]) for line, cells in rows]


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:] or cells))


def _without_titles(source: Source, rows: list[Row], width: int, delimiter: str) -> list[Row]:
    """Of the lines before the numbers, keep the last if it could be a header."""
    unnamed = not is_text(rows[-1][1][0])
    count = 0
    for _, cells in rows:
        words = delimiter == " " and unnamed and is_text(cells[0]) and len(cells) != width
        if _is_data(cells) and not words or is_number(cells[0]):
            break
        count += 1
    if count == len(rows):
        raise source.error("it holds no table of numbers", rows[0][0])
    cells = rows[count - 1][1] if count else []
    heads = sum(map(bool, cells)) > 1 or (bool(cells) and not cells[0]) or width == 1
    if count and heads and (delimiter != " " or len(cells) in (width, width - (not unnamed))):
        count -= 1
    # Lines of missing cells are data.
    count = next((k for k in range(count) if all(map(is_missing, rows[k][1]))), count)
    note_skipped(source, "title", rows[:count])
    return rows[count:]


def _has_header(source: Source, rows: list[Row], width: int) -> bool:
    line, cells = rows[0]
    if source.header is not None or len(rows) == 1:
        return bool(source.header)
    corner, rest, below = cells[0], cells[1:], rows[1][1]
    named = is_text(below[0])
    if all(map(is_text, rest or cells)) and not is_number(corner):
        return True
    if not is_number(corner) and any(map(is_text, rest)):  # a name or two may be numbers, or empty
        return not (named and corner) or 2 * sum(map(is_text, rest)) > len(rest)
    if (named and len(cells) == width - 1) or corner.lower() in _CORNERS and rest:
        return len(cells) == width or not is_text(corner)
    if not corner and (named or (_counts(rest, 1) and not source.missing) or _counts(rest, 3)):
        return True
    skip = int(is_text(corner))
    if _like_headings(cells[skip:], below[skip:]) or (skip and not named):
        raise source.error(
            f"cannot tell whether {', '.join(cells[:4]):.60}... is a header or data; set `header`",
            line,
        )
    return False


def _has_row_names(source: Source, header: list[str] | None, rows: list[Row], width: int) -> bool:
    if source.row_names is not None:
        return source.row_names
    if width == 1:
        return False
    if header is not None and (len(header) < width or header[0].lower() in _CORNERS | {""}):
        return True
    column = [cells[0] for _, cells in rows]
    texts = sum(map(is_text, column))
    if header is not None and not texts and _counts(column, 4) and column[0] in ("0", "1"):
        raise source.error(
            f"cannot tell whether column {header[0]!r} holds row numbers or data; set `row_names`",
            rows[0][0],
        )
    return 2 * texts > len(column)


def _refuse_totals(source: Source, Q: Vector, names: Sequence[str], line: int) -> None:
    named = len(Q) > 1 and re.fullmatch(r"(?i)(grand )?(totals?|sum|all)", names[-1])
    if named and np.allclose(Q[:-1].sum(0), Q[-1], rtol=1e-6, atol=0):
        raise source.error(f"{names[-1]!r} is the sum of the others; delete it", line)


def _labels(
    source: Source, Q: Vector, header: Row | None, names: list[Row] | None
) -> Labels | None:
    if header is None and names is None:
        return None
    sides: list[Sequence[Hashable]] = [range(len(Q)), range(Q.shape[1])]
    if names is not None:
        texts = [unescape(cells[0]) for _, cells in names]
        _refuse_totals(source, Q, texts, names[-1][0])
        repeated = [text for text, times in Counter(texts).items() if times > 1]
        if repeated:
            line = [
                line for (line, _), text in zip(names, texts, strict=True) if text == repeated[0]
            ][1]
            raise source.error(f"the row name {repeated[0]!r} stands more than once", line)
        sides[0] = as_names(texts)
        source.notes.append("row names in the first column")
    if header is not None:
        texts = list(map(unescape, header[1][len(header[1]) - Q.shape[1] :]))
        _refuse_totals(source, Q.T, texts, header[0])
        sides[1] = as_names(texts)
        source.notes.append(f"column names on line {header[0]}")
    try:
        return as_labels(sides, Q.shape)
    except ValueError as error:
        raise source.error(str(error), header and header[0]) from None


def _read_clean(source: Source) -> Vector | None:
    line, start, end = source.first_line()
    if start or source.header or source.row_names or source.decimal or source.encoding:
        return None
    delimiter = source.delimiter or find_delimiter([line], 0)
    cells = split_line(line, delimiter)
    below = split_line(
        source.data[end : end + 2 * end + 80].decode("latin-1").split("\n")[0], delimiter
    )
    if not cells or _like_headings(cells, below) or (delimiter == ";" and b"." in source.data):
        return None
    return scan(source.data, 0, ord(delimiter), len(cells)) if delimiter.isascii() else None


def read_table(source: Source) -> Contents:
    clean = _read_clean(source)
    if clean is not None and len(clean):
        return Contents(clean)
    delimiter, rows, comments = split(source, 1)
    if not rows:
        raise source.error("it holds no numbers")
    rows = _trim(rows)
    widths = Counter(len(cells) for _, cells in rows if _is_data(cells))
    width = max(reversed(widths), key=widths.__getitem__, default=1)
    if len(widths) == 2 and not is_text(rows[-1][1][0]) and max(widths.values()) == 1:
        width = next(iter(widths))
    rows = _without_titles(source, rows, width, delimiter)
    header = rows.pop(0) if _has_header(source, rows, width) else None
    if not rows:
        raise source.error("it holds no numbers")
    named = _has_row_names(source, header and header[1], rows, width)
    if named:  # then a name may well begin with # or %
        late = [
            row
            for row in comments
            if len(row[1]) == width and _is_data(row[1]) and row[1][0] not in "#%"
        ]
        rows, comments = sorted(rows + late), [row for row in comments if row not in late]
    note_skipped(source, "comment", comments)
    for line, cells in ([header] if header and len(header[1]) != width - named else []) + rows:
        if len(cells) != width:
            raise source.error(f"it has {len(cells)} cells, but other rows have {width}", line)
    body = [(line, cells[1:]) for line, cells in rows] if named else rows
    Q = parse_rows(source, body, width - named, delimiter)
    if not Q.size:
        raise source.error("it holds no numbers")
    return Contents(Q, _labels(source, Q, header, rows if named else None))


def write_table(Q: Vector, labels: Labels | None, delimiter: str) -> str:
    if not Q.size:
        raise ValueError(f"a table cannot hold the shape {Q.shape}; use npz or json")
    text, rows = io.StringIO(), Q.tolist()
    if labels is not None:
        rows = [[escape(name), *row] for name, row in zip(labels[0], rows, strict=True)]
        rows.insert(0, [CORNER, *map(escape, labels[1])])
    elif len(rows) > 1 and _like_headings(*(list(map(str, row)) for row in rows[:2])):
        rows[0][0] = f"+{rows[0][0]}"  # so that it cannot be taken for a header
    quoting: Any = csv.QUOTE_MINIMAL if labels is None else csv.QUOTE_NONNUMERIC
    csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(rows)
    return text.getvalue()
