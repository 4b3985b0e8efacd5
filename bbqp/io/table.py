"""A matrix as a spreadsheet saves it. What could be read in two ways is refused, not guessed."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import cache

import numpy as np

from bbqp.io._scan import scan
from bbqp.io.cells import (
    as_column,
    is_missing,
    is_number,
    is_text,
    is_unit,
    is_words,
    parse_rows,
    plain_integer,
)
from bbqp.io.names import escape as escape
from bbqp.io.names import escape_all, is_own, read_names
from bbqp.io.names import unescape as unescape
from bbqp.io.source import Contents, Row, Source
from bbqp.io.splitting import find_delimiter, note_skipped, split, split_line
from bbqp.problem.model import Vector
from bbqp.problem.tables import headings, lookalikes, roles
from bbqp.problem.tables.labels import Labels, Repeating

CORNER = "label"
_OTHERWISE = "; set `format` to edges for pairs of names, or to transactions for sets of items"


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
    if numbers and all(map(plain_integer, below)):
        steps = set(np.diff(list(map(int, below))).tolist())
        numbers = len(steps) != 1 or min(steps) <= 0  # as they are not in a multiplication table
    return bool(below) and (years or numbers)


def trim(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on either side."""
    if all(cells[0] and cells[-1] for _, cells in rows):
        return rows
    spans = [np.flatnonzero([bool(cell) for cell in cells]) for _, cells in rows]
    first, last = min(span[0] for span in spans), max(span[-1] for span in spans)
    return [(line, cells[first : last + 1]) for line, cells in rows]


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:] or cells))


def _is_gaps(cells: list[str]) -> bool:
    return all(map(is_missing, cells[1:] or cells))


def _without_titles(source: Source, rows: list[Row], width: int, delimiter: str) -> list[Row]:
    """Of the lines before the numbers, keep the one that is most like a header, if any is."""
    unnamed = not is_text(rows[-1][1][0])
    count = 0
    for _, cells in rows:
        words = delimiter == " " and unnamed and is_text(cells[0]) and len(cells) != width
        if _is_data(cells) and not words or is_number(cells[0]):
            break
        count += 1
    if count == len(rows):
        raise source.error(f"it holds no table of numbers{_OTHERWISE}", rows[0][0])

    def merit(k: int) -> tuple[int, bool, int]:
        cells = rows[k][1]
        fits = delimiter != " " or len(cells) in (width, width - (not unnamed))
        names = {cell for cell in cells if not is_missing(cell) and not is_unit(cell)}
        heads = not _is_gaps(cells) and (len(names) > 1 or not cells[0] or width == 1)
        # A single word under a header is more likely a bad cell than another header.
        whole = not any(map(is_missing, cells[1:]))
        return len(names) * (fits and heads), whole, -k if width == 2 else k

    best = max(range(count), key=merit, default=0)
    if not count or not merit(best)[0]:  # a title leaves its cells empty, and does not write NA
        lines = (cells for _, cells in rows[:count])
        gaps = (k for k, c in enumerate(lines) if _is_gaps(c) and (any(c[1:]) or is_missing(c[0])))
        best = next(gaps, count)
        note_skipped(source, "title", rows[:best])
        return rows[best:]
    more = [
        (line, cells)
        for line, cells in rows[best + 1 : count]
        if not _is_gaps(cells)
        and (all(map(is_unit, cells[not unnamed :])) or all(map(is_words, cells[1:])))
        and (width > 2 or not is_words(cells[0]) or is_unit(cells[-1]))
    ]
    note_skipped(source, "title", rows[:best])
    note_skipped(source, "heading", more)
    return [row for row in rows[best:count] if row not in more] + rows[count:]


def _from_last_heading(source: Source, rows: list[Row], width: int) -> list[Row]:
    """A header of several lines, of which some are numbers, is cut down only when asked."""
    for k, (line, cells) in enumerate(rows[:5]):
        words = k and len(cells) == width > 3 and all(map(is_words, cells[1:]))
        if words and k + 1 < len(rows) and sum(map(is_number, rows[-1][1])) > width / 2:
            if not source.header:
                raise source.error(
                    "it looks like a header, under lines of numbers; `header` skips those", line
                )
            note_skipped(source, "heading", rows[:k])
            return rows[k:]
    return rows


def _text_columns(source: Source, rows: list[Row], width: int) -> dict[int, int]:
    """The columns that hold no data, with the count of the numbers in each.

    A column of numbers does not become one of them by a few bad cells. Names are expected first.
    """
    rows = [row for row in rows if len(row[1]) == width]
    sample = [cells for _, cells in rows[:: len(rows) // 6 + 1]]
    found = {}
    for k in range(width if width > 1 and rows else 0):
        if k and 2 * sum(is_number(cells[k]) for cells in sample) >= len(sample):
            continue
        counts = Counter(cells[k] for _, cells in rows)
        test = is_words if k else is_text
        words = sum(times for cell, times in counts.items() if test(cell))
        numbers = sum(t for cell, t in counts.items() if not is_missing(cell)) - words
        if 2 * words > len(rows) if k == 0 else len(rows) > 1 and words >= max(4 * numbers, 1):
            found[k] = numbers
    return found


def _has_header(source: Source, rows: list[Row], width: int) -> bool:
    line, cells = rows[0]
    if source.header is not None or len(rows) == 1:
        return bool(source.header)
    below = rows[1][1]
    if len(cells) == len(below) == width and len(rows) > 2:
        notes = set(_text_columns(source, rows[1:200], width)) - {0}
        if any(
            headings.heads_names(cells[k]) and not headings.heads_names(below[k]) for k in notes
        ):
            return True
        if len(notes) < width - 1:
            cells, below = (
                [c for k, c in enumerate(row) if k not in notes] for row in (cells, below)
            )
            width -= len(notes)
        else:
            return is_text(cells[0]) and not is_text(below[0])
    corner, rest = cells[0], cells[1:]
    named = is_text(below[0])
    if all(map(is_text, rest or cells)) and not is_number(corner):
        return True
    if not is_number(corner) and any(map(is_text, rest)):  # a name or two may be numbers, or empty
        return not (named and corner) or 2 * sum(map(is_text, rest)) > len(rest)
    if (named and len(cells) == width - 1) or (corner and headings.is_corner(corner) and rest):
        return len(cells) == width or not is_text(corner)
    if rest and headings.heads_names(corner) and not headings.heads_names(below[0]):
        return True
    if not corner and (named or (_counts(rest, 1) and not source.missing) or _counts(rest, 3)):
        return True
    skip = int(is_text(corner))
    if _like_headings(cells[skip:], below[skip:]) or (skip and not named):
        raise source.error(
            f"cannot tell whether {', '.join(cells[:4]):.60}... is a header or data; set `header`",
            line,
        )
    return False


def _header_in_comment(
    source: Source, rows: list[Row], comments: list[Row], width: int
) -> Row | None:
    """A header that begins with #, such as "#OTU ID", just above rows that have names."""
    above = [row for row in comments if row[0] < rows[0][0]]
    if source.header is False or not above or len(above[-1][1]) < width:
        return None
    line, cells = above[-1]
    first, rest = cells[0].lstrip("#% "), cells[1:width]
    if any(cells[width:]) or not all(rest) or width == 1:
        return None
    named = any(is_text(cell) for cell in rows[0][1])
    if (
        (not first or headings.heads_names(first))
        and any(map(is_text, cells[1:]))
        or (named and all(map(is_text, rest)))
        or (headings.heads_names(first) and named)
    ):
        comments.remove(above[-1])
        return line, [first or "#", *rest]
    return None


def _refuse_totals(source: Source, Q: Vector, name: str, line: int) -> None:
    if len(Q) < 2 or not re.fullmatch(r"(?i)(grand )?(totals?|sum|all):?", name):
        return
    known = Q[-1] == Q[-1]
    if np.allclose(np.nansum(Q[:-1], 0)[known], Q[-1, known], rtol=1e-6, atol=0):
        raise source.error(f"{name!r} is the sum of the others; delete it", line)
    if "total" in name.lower():
        source.doubt(f"{name!r} is taken for data, though it may be a sum of the others")


def _note_repeats(source: Source, labels: Labels) -> None:
    for side, names in zip(("row", "column"), labels, strict=True):
        if isinstance(names, Repeating):
            source.notes.append(
                f"{side} names repeat, such as {Counter(names).most_common(1)[0][0]!r}"
            )


def _doubt_lines(
    source: Source, Q: Vector, header: Row | None, data: list[int], last_text: int
) -> None:
    """The first column or row may be names that are numbers."""
    if source.corner:
        return
    if source.row_names is None:
        source.doubt(*roles.doubt_first_column(header and header[1], data, Q, data[0] < last_text))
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
        named = known or (0 in text and bool(headed or distinct) and not any(map(is_missing, first)))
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
    source.verbatim = [line and [line[0] if named else "", *(line[k] for k in data)] for line in lines]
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
    known, found = text is not None, {} if text is not None else _text_columns(source, rows, width)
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
        raise source.error(f"it holds no numbers{_OTHERWISE}")
    whole = data == list(range(data[0], width))
    body = [(line, cells[data[0] :] if whole else [cells[k] for k in data]) for line, cells in rows]
    Q = parse_rows(source, body, len(data), delimiter)
    first = [cells[0] for _, cells in rows] if heads and data[0] == 0 and width > 1 else []
    if source.row_names is None and _counts(first, 4) and first[0] in ("0", "1"):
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
    if not cells or _like_headings(cells, below) or (delimiter == ";" and b"." in source.data):
        return None
    return scan(source.data, 0, ord(delimiter), len(cells)) if delimiter.isascii() else None


def _fill_corner(rows: list[Row]) -> None:
    """An empty corner among numbers is 0."""
    (line, top), below = rows[0], rows[-1][1]
    top = [""] * (len(top) == len(below) - 1) + top
    if not top[0] and all(map(is_number, top[1:] + below)):
        rows[0] = line, ["0", *top[1:]]


def read_table(source: Source) -> Contents:
    clean = _read_clean(source) if source.verbatim is None else None
    if clean is not None and len(clean):
        _doubt_lines(source, clean, None, [0], 0)
        return Contents(clean)
    delimiter, rows, comments = split(source, 1)
    if not rows:
        raise source.error("it holds no numbers")
    if is_own(rows, CORNER) and source.header is not False and not comments:
        return from_rows(source, rows[0], rows[1:], delimiter, own=True)
    rows = trim(rows)
    if source.corner:
        _fill_corner(rows)
    widths = Counter(len(cells) for _, cells in rows if _is_data(cells) or is_number(cells[0]))
    if source.verbatim is not None and not widths and len(rows) > 1:  # it is all text
        note_skipped(source, "comment", comments)
        header = None if source.header is False else rows.pop(0)
        return from_rows(source, header, rows, delimiter)
    width = max(reversed(widths), key=widths.__getitem__, default=1)
    if len(widths) == 2 and not is_text(rows[-1][1][0]) and max(widths.values()) == 1:
        width = next(iter(widths))
    rows = _from_last_heading(source, _without_titles(source, rows, width, delimiter), width)
    header = None
    if delimiter != " " and _is_data(rows[0][1]):
        header = _header_in_comment(source, rows, comments, width)
    if header is None and _has_header(source, rows, width):
        header = rows.pop(0)
    if not rows:
        raise source.error("it holds no numbers")
    if header and len(header[1]) == width - 1 and source.row_names is not False:
        header = header[0], ["", *header[1]]  # R writes no heading over the row names
    if source.row_names or is_text(rows[-1][1][0]):  # then a name may well begin with # or %
        late = [
            row
            for row in comments
            if len(row[1]) == width and _is_data(row[1]) and row[1][0] not in "#%"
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
        return False
    head = Q[: lookalikes.SAMPLE]
    narrow = 2 <= Q.shape[1] <= lookalikes.WIDEST_LIST
    return bool(
        (len(rows) > 1 and _like_headings(*(list(map(str, row)) for row in rows[:2])))
        or lookalikes.of_names(Q[:, 0], Q[:, 1:])
        or lookalikes.of_names(Q[0], Q[1:].T)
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
