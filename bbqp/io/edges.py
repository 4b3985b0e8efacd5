"""A list of pairs: a row's name, a column's name and perhaps a weight on each line."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from bbqp.io._scan import scan
from bbqp.io.cells import (
    as_column,
    is_number,
    is_text,
    is_unit,
    is_words,
    parse_rows,
    plain_integer,
)
from bbqp.io.layout import HEADER, without_notes
from bbqp.io.names import escape_all, is_own, own_name, read_names
from bbqp.io.source import Contents, Row, Source, is_comment
from bbqp.io.splitting import note_delimiter, note_skipped, peek, split
from bbqp.problem.labels import Labels, Repeating
from bbqp.problem.model import Vector
from bbqp.tables import headings, lookalikes, pairs, roles
from bbqp.tables.headings import HEADINGS
from bbqp.tables.remarks import Evidence

PEEKED = 500  # lines from which the columns are chosen
LIKE_A_HEADER = 0.15  # warn about a first line of unique names if it is less likely than this
_OWN = "row", "column", "weight"
_ATTRIBUTES = re.compile(r"(?m)([ \t,;|])\{((?:'.*)?)\}[ \t]*$")


class _Layout(NamedTuple):
    first: int  # the line of the first pair
    margin: int  # empty columns before the first
    width: int
    header: list[str] | None
    counts: Row | None  # a line of counts above the pairs
    chosen: list[int]
    own: bool


def _filled(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not empty."""
    return next(k for k in range(len(cells), 0, -1) if cells[k - 1])


def _headings(cells: list[str]) -> int:
    """How many cells are known header words. A line with numbers has none."""
    known = sum(headings.heads_names(cell) or headings.is_weight(cell) for cell in cells[:20])
    return 0 if any(map(is_number, cells[:20])) else known


def without_titles(rows: list[Row]) -> tuple[list[Row], int]:
    """The list itself, with no empty column on either side, and how many stood on its left.

    A title is one cell, words that are split into more cells than any pair has, or a line above
    a header.
    """
    width = max((_filled(cells) for _, cells in rows[len(rows) // 2 :]), default=0)
    for k, (_, cells) in enumerate(rows[:10]):
        prose = _filled(cells) > width and is_words(cells[0]) and is_number(rows[-1][1][0])
        prose = prose and not any(map(headings.heads_names, cells[:2]))
        below = rows[k + 1][1] if k + 1 < len(rows) else []
        over = _headings(below) > max(_headings(cells), 1) and any(map(is_number, rows[-1][1]))
        if (sum(map(bool, cells)) > 1 and not (prose or over)) or is_number(cells[0]):
            rows = rows[k:]
            break
    margin = min((next(k for k, c in enumerate(cells) if c) for _, cells in rows), default=0)
    width = max((_filled(cells) for _, cells in rows), default=0)
    return [(line, cells[margin:width]) for line, cells in rows], margin


def is_header(source: Source, rows: list[Row]) -> bool:
    cells, below = rows[0][1], rows[-1][1]
    if source.header is not None:
        return source.header
    wanted = source.columns.split(",") if isinstance(source.columns, str) else source.columns or ()
    if any(is_text(name := str(each).strip()) and name in cells for each in wanted):
        return True
    if tuple(map(headings.stem, cells[:2])) in HEADINGS:
        return True
    if headings.is_thing(cells[0]) and len(rows) > 1 and all(c[0] != cells[0] for _, c in rows[1:]):
        return not any(map(is_number, cells)) and not headings.is_thing(below[0])
    if any(map(is_number, cells[:2])) and not any(map(is_words, cells[2:])):
        return False
    stacked = list(zip(cells, below[len(below) == len(cells) + 1 :], strict=False))
    if any(is_words(a) and is_number(b) for a, b in stacked[2:]) and not is_number(cells[0]):
        return True
    over_numbers = [is_words(a) for a, b in stacked if is_number(b)]
    if over_numbers and all(over_numbers) and not any(map(is_number, cells)):
        seen = {cell for _, row in rows[1:] for cell in row}
        return seen.isdisjoint(filter(None, cells))
    if len(rows) == 1 and len(cells) > 2 and headings.is_weight(cells[2]):
        return True
    return sum(map(headings.heads_names, cells)) > 1 and not headings.heads_names(below[0])


def columns_of(header: list[str] | None, body: list[list[str]]) -> list[Vector]:
    """Columns for the layout heuristics. Under a heading like ISBN, a few letters mean all text."""
    columns = []
    for k, cells in enumerate(zip(*body, strict=True)):
        column = as_column(cells)
        known = column[column == column]
        mixed = (
            len(known) < len(column) and lookalikes.could_name(known) and known.max(initial=0) > 1
        )
        named = mixed and header and headings.heads_names(header[k])
        columns.append(as_column(cells, True) if named else column)
    return columns


def _is_counts(cells: list[str], below: list[list[str]], alone: bool) -> bool:
    """Is it a line of integers that cannot be a pair like those below?"""
    cells, below = cells[: _filled(cells)], [row[: _filled(row)] for row in below]
    if len(cells) > 3 or not below or not all(map(plain_integer, cells)):
        return False
    named = all(is_text(row[0]) or is_text(row[1 % len(row)]) for row in below)
    return alone or (named and len(below) > 1) or all(len(row) != len(cells) for row in below)


def _take_counts(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The counts stand on one line, or each on its own."""
    if not rows:
        return None, rows
    alone = next((k for k, (_, cells) in enumerate(rows) if _filled(cells) > 1), 0)
    cells = [row[0] for _, row in rows[:alone]] or rows[0][1]
    below = rows[alone or 1 :]
    if _is_counts(cells, [row for _, row in below], bool(alone)):
        return (rows[0][0], cells), below
    return None, rows


def _stands_apart(source: Source, body: list[list[str]], ends: list[int]) -> bool:
    """Are the first line's names all unique, in a list where few other names are?"""
    chance = 1.0
    for k in ends:
        names = Counter(name for row in body for name in pairs.separate(row[k], source.separator))
        if names[body[0][k]] != 1 or not is_text(body[0][k]):
            return False
        chance *= list(names.values()).count(1) / names.total()
    return chance < LIKE_A_HEADER


def _lay_out(source: Source, rows: list[Row], sure: bool) -> _Layout:
    own, header, counts, margin = is_own(rows, *_OWN), None, None, 0
    if not own:
        titled, margin = without_titles(rows)
        note_skipped(source, "title", rows[: len(rows) - len(titled)])
        rows = titled
    if source.header is None:
        counts, rows = _take_counts(rows)
    if rows and (own or is_header(source, rows)):
        source.notes.append(f"a header on line {rows[0][0]}")
        header, rows = rows[0][1], rows[1:]
        if rows and not own and all(map(is_unit, rows[0][1])):
            note_skipped(source, "heading", [rows.pop(0)])
    elif source.header is None:
        source.notes.append("no header line; `header` sets one")
    if not rows:
        raise source.error("it holds no edges")
    width = min(len(rows[0][1]), max(_filled(cells) for _, cells in rows))
    width = (
        len(header) if header and len(header) == len(rows[0][1]) > width and header[-1] else width
    )
    header = header and (header if any(header[width:]) else header[:width])
    if width < 2:
        raise source.error("an edge is two names and perhaps a weight", rows[0][0])
    if header and len(header) == width - 1 and width > 2 and not any(map(is_number, header)):
        header = ["", *header]  # R writes no heading over its row numbers
    header = header if header and len(header) == width and not all(map(is_number, header)) else None
    body = [cells[:width] for _, cells in rows if len(cells) >= width]
    columns = columns_of(header, body)
    konect = source.grid is None and source.head.startswith(("% bip", "% sym", "% asym"))
    if source.columns is None and (own or konect):
        source.columns = (1, 2, 3)[:width]  # KONECT's fourth column holds times
    chosen = roles.of_list(source, header, columns, sure)
    if header is source.header is counts is None and _stands_apart(source, body, chosen[:2]):
        message = f"line {rows[0][0]} is read as a pair, though its names occur nowhere else"
        source.doubt(message, offers=HEADER[:1])
    return _Layout(rows[0][0], margin, width, header, counts, chosen, own)


def _scan(source: Source, layout: _Layout, delimiter: str) -> list[Vector] | None:
    """The chosen columns of a clean list of numbers."""
    if layout.margin or not source.plain or source.encoding or delimiter not in ", \t":
        return None
    start = 0
    for _ in range(layout.first - 1):
        start = source.data.find(b"\n", start) + 1
    if re.search(rb"\r(?!\n)|\0", source.data[: start + 1]):
        return None
    cells = scan(source.data, start, ord(delimiter), layout.width, max(layout.chosen[:2]) + 1)
    if cells is None or not len(cells):
        return None
    return [cells[:, k].astype(np.int64) for k in layout.chosen[:2]] + [
        cells[:, k] for k in layout.chosen[2:]
    ]


def _names(cells: list[str], own: bool) -> list[Hashable]:
    if own:
        return list(map(own_name, cells))
    words = list(dict.fromkeys(cells))
    return list(map(dict(zip(words, read_names(words, False), strict=True)).__getitem__, cells))


def _doubt_comments(source: Source, layout: _Layout, comments: list[Row]) -> None:
    """Warn if a line skipped as a comment may be a pair whose name begins with #, such as #ai."""
    for line, cells in comments:
        within = line > layout.first or (line == layout.first - 1 and layout.header)
        if within and len(cells) == layout.width and re.match(r"[#%]\w", cells[0]):
            source.doubt(
                f"line {line} is skipped as a comment; quote a name that begins with # or %"
            )
            return


def _parse(source: Source, layout: _Layout, delimiter: str) -> list[Any]:
    """The chosen columns of any list."""
    source.delimiter = delimiter
    _, rows, comments = split(source, 2)
    rows = [row for row in rows if row[0] >= layout.first]
    rows = without_notes(source, rows, len(rows[0][1]))
    note_skipped(source, "comment", comments)
    _doubt_comments(source, layout, comments)
    for line, cells in rows if layout.margin else ():
        if any(cells[: layout.margin]):
            raise source.error(f"it begins further left than line {layout.first}", line)
    rows = [(line, cells[layout.margin :]) for line, cells in rows] if layout.margin else rows
    i, j, *weight = layout.chosen
    needed = max(layout.chosen) + 1
    for line, cells in rows:
        if (
            len(cells) < needed
            or any(cells[layout.width :])
            or (delimiter == " " and len(cells) != layout.width)
        ):
            raise source.error(f"it has {_filled(cells)} cells, unlike line {layout.first}", line)
        if not (layout.own or (cells[i] and (cells[j] or source.separator))):
            joined = [mark for mark in ";|," if any(mark in "".join(c[j : j + 1]) for _, c in rows)]
            offers = [pairs.offer_separator(mark) for mark in joined]
            raise source.error("an edge is two names and perhaps a weight", line, offers)
        if layout.header and cells == layout.header and not layout.own:
            raise source.error("the header stands here again", line)
    ends = [[cells[k] for _, cells in rows] for k in (i, j)]
    if source.undirected:  # one kind of name for both columns
        both = _names(ends[0] + ends[1], layout.own)
        found: list[Any] = [both[: len(rows)], both[len(rows) :]]
    else:
        found = [_names(end, layout.own) for end in ends]
    for k in weight:
        source.missing |= source.unweighted  # a pair with no value is then absent
        values = parse_rows(source, [(n, cells[k : k + 1]) for n, cells in rows], 1, delimiter)
        flags = all(cells[k].lower() in ("true", "false") for _, cells in rows)
        found.append(values[:, 0].astype(bool) if flags else values[:, 0])
    return found


def _check_counts(source: Source, layout: _Layout, found: list[Any]) -> None:
    length = len(found[0])
    if layout.counts:
        line, cells = layout.counts
        if str(length) not in cells:
            message = f"it looks like a line of counts, but {length} edges follow"
            raise source.error(message, line, HEADER)
        source.notes.append(f"counts on line {line}")
    elif (
        source.header is None
        and layout.header is None
        and layout.chosen == [0, 1, 2][: layout.width]
    ):
        *sizes, count = (column[0] for column in found)
        if (
            count != length - 1
            or length < 4
            or not all(isinstance(size, int | np.integer) for size in sizes)
        ):
            return
        sides = found[:2] if len(sizes) == 2 else [[*found[0][1:], *found[1][1:]]]
        if all(
            len(set(side[len(sizes) - 1 :])) <= size
            for side, size in zip(sides, sizes, strict=True)
        ):
            evidence = Evidence.STRONG if length > lookalikes.FEW else Evidence.WEAK
            source.doubt("the first line may be an edge, or count the edges", evidence, HEADER)


def _from_networkx(source: Source) -> bool:
    """Put the weights in place of the dictionaries that networkx writes."""
    head = "" if source.grid else source.head[:100_000]
    lines = (line for line in head.split("\n") if line.strip() and not is_comment(line))
    first = _ATTRIBUTES.search(next(lines, ""))
    if first is None:
        return False
    weighted = "'weight':" in source.text

    def weight(found: re.Match[str]) -> str:
        value = re.search(r"'weight': (?:np\.\w+\()?([^,)]+)", found[2])
        return found[1] + (value[1] if value else "1") if weighted else ""

    source.rewrite(_ATTRIBUTES.sub(weight, source.text))
    source.delimiter, source.header = source.delimiter or first[1], bool(source.header)
    source.notes.append("written by networkx")
    return True


def read_edges(source: Source, sure: bool = True) -> Contents:
    """Read an edge list. `sure` means that the user said it is one, not just its header."""
    networkx = _from_networkx(source)
    delimiter, rows, comments = peek(source, PEEKED)
    width = len(rows[len(rows) // 2][1]) if rows else 0
    layout = _lay_out(source, without_notes(Source("", b""), rows, width), sure)
    if networkx and layout.width > 2 + (len(layout.chosen) > 2 or source.unweighted):
        raise source.error("its names hold spaces; write it with another delimiter", layout.first)
    found = _scan(source, layout, delimiter)
    if found is None:
        found = _parse(source, layout, delimiter)
    else:
        note_delimiter(source, delimiter)
        note_skipped(source, "comment", comments)
    _check_counts(source, layout, found)
    undirected, ends = source.undirected, list[Any](found[:2])
    if undirected is None and networkx:  # it has one name for each vertex
        undirected = not set(map(str, ends[0])).isdisjoint(map(str, ends[1]))
        source.notes += ["undirected, since names stand in both columns"] * undirected
        if undirected and isinstance(ends[0][0], str) != isinstance(ends[1][0], str):
            ends = [list(map(str, end)) for end in ends]
    if undirected is None:
        kinds = layout.header and headings.name_two_kinds(
            *(layout.header[k] for k in layout.chosen[:2])
        )
        if kinds or (source.grid is None and source.head.startswith("% bip")):
            undirected = False
    weights = found[2] if found[2:] else None
    return Contents(*pairs.to_matrix(source, ends, weights, undirected, layout.own))


def write_edges(Q: Any, labels: Labels | None) -> str:
    """Write an edge list, with zero weights for any vertices that would be lost or reordered."""
    from scipy.sparse import coo_array

    entries = coo_array(Q)
    m, n = entries.shape
    if not (m and n):
        raise ValueError(f"an edge list cannot hold the shape {entries.shape}; use npz or json")
    if any(isinstance(side, Repeating) for side in labels or ()):
        raise ValueError("an edge list would merge the names that repeat; use table, npz or json")
    rows, cols = map(escape_all, labels) if labels else (range(m), range(n))
    triples = list(
        zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    )
    for side, size in enumerate((m, n)):
        met = list(dict.fromkeys(triple[side] for triple in triples))
        if (met if labels else sorted(met)) != list(range(size)):
            weights = {triple[:2]: triple[2] for triple in triples}
            lead = dict.fromkeys([(i, 0) for i in range(m)] + [(0, j) for j in range(n)], 0)
            triples = [(*pair, weight) for pair, weight in (lead | weights).items()]
            break
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_OWN)
    writer.writerows((rows[i], cols[j], weight) for i, j, weight in triples)
    return text.getvalue()
