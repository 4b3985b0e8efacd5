"""A matrix as a spreadsheet saves it. What could be read in two ways is refused, not guessed."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import cache

import numpy as np

from bbqp.io import layout
from bbqp.io._scan import scan
from bbqp.io.cells import (
    as_column,
    is_missing,
    is_number,
    is_text,
    is_words,
    parse_rows,
)
from bbqp.io.names import escape as escape
from bbqp.io.names import escape_all, is_own, read_names
from bbqp.io.names import unescape as unescape
from bbqp.io.source import Contents, Row, Source
from bbqp.io.splitting import find_delimiter, note_delimiter, note_skipped, peek, split, split_line
from bbqp.problem.labels import Labels, Repeating
from bbqp.problem.model import Vector
from bbqp.tables import headings, lookalikes, roles
from bbqp.tables.remarks import Evidence

CORNER = "label"
LARGE = 2**16  # bytes, from which a table with names is worth a faster path
_BARE = re.compile(r'("?)([^"#%\s][^"]*)\1')  # a name that needs no care


def trim(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on either side."""
    if all(cells[0] and cells[-1] for _, cells in rows):
        return rows
    spans = [np.flatnonzero([bool(cell) for cell in cells]) for _, cells in rows]
    first, last = min(span[0] for span in spans), max(span[-1] for span in spans)
    return [(line, cells[first : last + 1]) for line, cells in rows]


def _refuse_totals(source: Source, Q: Vector, name: str, line: int) -> None:
    evidence = lookalikes.of_totals(name, Q)
    if evidence == Evidence.STRONG:
        raise source.error(f"{name!r} is the sum of the others; delete it", line)
    source.doubt(f"{name!r} is taken for data, though it may be a sum of the others", evidence)


def _note_repeats(source: Source, labels: Labels) -> None:
    for side, names in zip(("row", "column"), labels, strict=True):
        if isinstance(names, Repeating):
            source.notes.append(
                f"{side} names repeat, such as {Counter(names).most_common(1)[0][0]!r}"
            )


def _doubt_lines(
    source: Source, Q: Vector, header: Row | None, data: Sequence[int], last_text: int
) -> None:
    """A column or the first row may be names that are numbers."""
    if source.corner:
        return
    if source.row_names is None:
        source.doubt(*roles.doubt_first_column(header and header[1], data, Q, data[0] < last_text))
    if header is None and source.ignore is None and (k := lookalikes.inner_names(Q)):
        source.doubt(f"column {data[k] + 1} {roles.MAY_NAME}")
    if header is None and source.header is None and len(Q) > 1:
        message = (
            "the first row may hold the columns' names and not data; set `header` to say which"
        )
        source.doubt(message, lookalikes.of_names(Q[0], Q[1:].T))


def _doubt_text(
    source: Source, header: list[str] | None, rows: list[Row], text: dict[int, int]
) -> None:
    for k, numbers in text.items():
        answers = all(c[k].lower() in ("yes", "no", "y", "n", "t", "f", "x", "") for _, c in rows)
        if k and (numbers or answers) and not (header and headings.heads_names(header[k])):
            what = "some numbers" if numbers else "marks that are not 0 and 1"
            source.doubt(
                f"column {roles.call(header, k)} is not read as data, though it holds {what}"
            )


def _verbatim(
    source: Source,
    header: Row | None,
    rows: list[Row],
    delimiter: str,
    text: set[int],
    column: Callable[[int], Vector],
    known: bool,
) -> Contents:
    """Only whether a cell is missing counts, so columns of text are data, unless a format knows."""
    width, heads, first = len(rows[0][1]), header and header[1], [cells[0] for _, cells in rows]
    named = source.row_names
    if named is None:
        headed = heads and (headings.is_corner(heads[0]) or headings.heads_names(heads[0]))
        distinct = len(set(first)) == len(first)
        named = known or (
            0 in text and bool(headed or distinct) and not any(map(is_missing, first))
        )
    notes = text if known else {k for k in text if heads and not heads[k] and k}
    names, data = roles.of_table(source, heads, width, column, notes, (), named, source.ignore)
    numeric = [k for k in data if k not in text]
    body = [(line, [cells[k] for k in numeric]) for line, cells in rows]
    Q = np.zeros((len(rows), len(data)))
    if numeric:
        Q[:, np.isin(data, numeric)] = parse_rows(source, body, len(numeric), delimiter)
        if source.row_names is None and names is None and numeric == data:
            _doubt_lines(source, Q, header, data, 0)
    for place, k in enumerate(data):
        if k in text:
            Q[[is_missing(cells[k]) for _, cells in rows], place] = np.nan
    lines = [heads or [], *(cells for _, cells in rows)]
    source.verbatim = [
        line and [line[0] if named else "", *(line[k] for k in data)] for line in lines
    ]
    source.delimiter, source.row_names = delimiter, names is not None
    if names is None and heads is None:
        return Contents(Q)
    across = read_names([heads[k] for k in data], False) if heads else tuple(range(len(data)))
    return Contents(Q, (read_names(first, False) if named else tuple(range(len(Q))), across))


def from_rows(
    source: Source,
    header: Row | None,
    rows: list[Row],
    delimiter: str,
    text: Collection[int] | None = None,
    own: bool = False,
) -> Contents:
    """Rows as wide as the header. A format that knows its columns of names gives them as `text`."""
    width, heads = len((header or rows[0])[1]), header and header[1]
    for line, cells in rows:
        if len(cells) != width:
            raise source.error(f"it has {len(cells)} cells, but other rows have {width}", line)
    known, found = (
        text is not None,
        {} if text is not None else layout.text_columns(source, rows, width),
    )
    text = set(found if text is None else text)
    if heads and width > 1 and headings.is_corner(heads[0]):
        text.add(0)
    # A column with neither heading nor cells only sets others apart.
    text |= {
        k for k in range(1, width) if heads and not (own or heads[k] or any(c[k] for _, c in rows))
    }

    @cache
    def column(k: int) -> Vector:
        return as_column(
            [cells[k] for _, cells in rows], k in found or (None if k in text else False)
        )

    row_names = True if (known or own) and source.row_names is None else source.row_names
    ids = roles.id_columns(heads, column) if heads and not known and row_names is not False else []
    for k in set(ids) - {0} if own else ():
        source.doubt(f"column {roles.call(heads, k)} is taken for data; `ignore` leaves it out")
    ids = [] if own else ids
    if source.verbatim is not None:
        return _verbatim(source, header, rows, delimiter, {*text, *ids}, column, known)
    names, data = roles.of_table(source, heads, width, column, text, ids, row_names, source.ignore)
    if not data:
        raise source.error(f"it holds no numbers{layout.OTHERWISE}")
    whole = data == list(range(data[0], width))
    body = [(line, cells[data[0] :] if whole else [cells[k] for k in data]) for line, cells in rows]
    Q = parse_rows(source, body, len(data), delimiter)
    first = [cells[0] for _, cells in rows] if heads and data[0] == 0 and width > 1 else []
    if source.row_names is None and layout.counts_up(first, 4) and first[0] in ("0", "1"):
        message = f"cannot tell whether column {roles.call(heads, 0)} holds row numbers or data"
        raise source.error(f"{message}; set `row_names`", rows[0][0])
    if not (known or own or body[0][1][0].startswith("+")):
        _doubt_text(source, heads, rows, found if source.ignore is None else {})
        if len(data) == 1 < len({*text, *ids}) and source.ignore is None and row_names is None:
            source.doubt("only one column is data; for a list of pairs, `columns` names its ends")
        early = [k for k in found if k < min(4, data[-1])]
        _doubt_lines(source, Q, header, data, max(early, default=0))
    if header is None and names is None:
        return Contents(Q)
    sides: list[tuple[Hashable, ...]] = [tuple(range(size)) for size in Q.shape]
    if names is not None:
        sides[0] = read_names([cells[names] for _, cells in rows], own)
        for k in () if own else {0, names}:
            _refuse_totals(source, Q, rows[-1][1][k], rows[-1][0])
    if header is not None:
        sides[1] = read_names([header[1][k] for k in data], own)
        source.notes.append(f"column names on line {header[0]}")
        if not own:
            _refuse_totals(source, Q.T, header[1][data[-1]], header[0])
    _note_repeats(source, (sides[0], sides[1]))
    return Contents(Q, (sides[0], sides[1]))


def _read_clean(source: Source) -> Vector | None:
    line, start, end = source.first_line()
    if (
        start
        or source.grid
        or source.header
        or source.row_names
        or source.decimal
        or source.encoding
        or source.ignore is not None
    ):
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
    """A large table of clean numbers, with words above and beside them, is not cut into cells."""
    plain = source.grid is source.decimal is source.ignore is source.verbatim is None
    if not plain or False in (source.header, source.row_names) or len(source.data) < LARGE:
        return None
    delimiter, rows, comments = peek(source, 20, 1)
    if comments or delimiter not in ",\t" or [line for line, _ in rows[:2]] != [1, 2]:
        return None
    (_, heads), (_, below) = rows[:2]
    if not len(heads) == len(below) > 2 or heads[0] == CORNER or is_number(heads[0]):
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
    _doubt_lines(source, Q, rows[0], list(range(1, len(heads))), 0)
    _refuse_totals(source, Q, names[-1], len(names) + 1)
    _refuse_totals(source, Q.T, heads[-1], 1)
    labels = read_names(names, False), read_names(heads[1:], False)
    _note_repeats(source, labels)
    return Contents(Q, labels)


def _fill_corner(rows: list[Row]) -> None:
    """An empty corner among numbers is 0."""
    (line, top), below = rows[0], rows[-1][1]
    top = [""] * (len(top) == len(below) - 1) + top
    if not top[0] and all(map(is_number, top[1:] + below)):
        rows[0] = line, ["0", *top[1:]]


def read_table(source: Source) -> Contents:
    clean = _read_clean(source) if source.verbatim is None else None
    if clean is not None and len(clean):
        _doubt_lines(source, clean, None, range(clean.shape[1]), 0)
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
    widths = Counter(
        len(cells) for _, cells in rows if layout.is_data(cells) or is_number(cells[0])
    )
    if source.verbatim is not None and not widths and len(rows) > 1:  # it is all text
        note_skipped(source, "comment", comments)
        header = None if source.header is False else rows.pop(0)
        return from_rows(source, header, rows, delimiter)
    width = max(reversed(widths), key=widths.__getitem__, default=1)
    if len(widths) == 2 and not is_text(rows[-1][1][0]) and max(widths.values()) == 1:
        width = next(iter(widths))
    rows = layout.from_last_heading(
        source, layout.without_titles(source, rows, width, delimiter), width
    )
    header = None
    if delimiter != " " and layout.is_data(rows[0][1]):
        header = layout.header_in_comment(source, rows, comments, width)
    if header is None and layout.has_header(source, rows, width):
        header = rows.pop(0)
    if not rows:
        raise source.error("it holds no numbers")
    if header and len(header[1]) == width - 1 and source.row_names is not False:
        header = header[0], ["", *header[1]]  # R writes no heading over the row names
    if source.row_names or is_text(rows[-1][1][0]):  # then a name may well begin with # or %
        late = [
            row
            for row in comments
            if len(row[1]) == width and layout.is_data(row[1]) and row[1][0] not in "#%"
        ]
        rows, comments = sorted(rows + late), [row for row in comments if row not in late]
    note_skipped(source, "comment", comments)
    for line, cells in [header] * bool(header) + rows:  # type: ignore[misc]
        if len(cells) != width:
            sets = delimiter == " " and len(widths) > 1 and all(map(str.isdigit, cells))
            hint = "; for sets of items, set `format` to transactions" * (sets or len(widths) > 2)
            raise source.error(
                f"it has {len(cells)} cells, but other rows have {width}{hint}", line
            )
    return from_rows(source, header, rows, delimiter)


def _could_mislead(Q: Vector, rows: list[list[float]]) -> bool:
    """Would the reader doubt that this is a plain matrix? It is enough to err towards yes."""
    if not (rows[0][0] >= 0 and rows[0][0] % 1 == 0):
        return rows[0][0] >= 0 and bool(lookalikes.inner_names(Q))
    head = Q[: lookalikes.SAMPLE]
    narrow = 2 <= Q.shape[1] <= lookalikes.WIDEST_LIST
    return bool(
        (len(rows) > 1 and layout.like_headings(*(list(map(str, row)) for row in rows[:2])))
        or lookalikes.of_names(Q[:, 0], Q[:, 1:])
        or lookalikes.of_names(Q[0], Q[1:].T)
        or lookalikes.inner_names(Q)
        or (narrow and lookalikes.of_list(list(head.T)))
        or (narrow and lookalikes.of_entries(list(head.T), len(Q)))
        or (len(Q) >= lookalikes.MANY and (np.diff(head) > 0).all())
    )


def write_table(Q: Vector, labels: Labels | None, delimiter: str) -> str:
    """A plus sign marks a number that could be taken for a name."""
    if not Q.size:
        raise ValueError(f"a table cannot hold the shape {Q.shape}; use npz or json")
    text, rows = io.StringIO(), Q.tolist()
    if labels is None:
        if _could_mislead(Q, rows):
            rows[0][0] = f"+{abs(rows[0][0])}"
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        return text.getvalue()
    rows = [[name, *row] for name, row in zip(escape_all(labels[0]), rows, strict=True)]
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows([[CORNER, *escape_all(labels[1])], *rows])
    return text.getvalue()
