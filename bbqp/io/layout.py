"""Where a table's data begins: its titles, its header and its columns of text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from bbqp.io.cells import (
    as_names,
    is_missing,
    is_number,
    is_text,
    is_unit,
    is_words,
    plain_integer,
)
from bbqp.io.source import Row, Source
from bbqp.io.splitting import note_skipped
from bbqp.tables import headings
from bbqp.tables.remarks import Evidence, Offer
from bbqp.tables.roles import AS_LIST

AS_SETS: Offer = {"format": "transactions"}, "reads each line as a set of items"
HEADER: list[Offer] = [
    ({"header": True}, "takes that line for a header"),
    ({"header": False}, "takes it for data"),
]
_YEAR = re.compile(r"(19|20)\d\d")


def counts_up(cells: Sequence[str], least: int) -> bool:
    """Are these at least `least` consecutive integers?"""
    if len(cells) < least or not all(map(plain_integer, cells)):
        return False
    return bool((np.diff(np.array(cells, np.int64)) == 1).all())


def like_headings(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Are these column numbers or years, above a row that is neither?"""
    years = all(map(_YEAR.fullmatch, cells)) and len(cells) > 1
    years = years and list(cells) == sorted(set(cells)) and not all(len(c) == 4 for c in below)
    numbers = counts_up(cells, 3 if cells[:1] == ["0"] else 6) and cells[0] in ("0", "1")
    if numbers and all(map(plain_integer, below)):
        steps = set(np.diff(list(map(int, below))).tolist())
        numbers = len(steps) != 1 or min(steps) <= 0  # as they are not in a multiplication table
    return bool(below) and (years or numbers)


def _heads_numbers(cells: list[str], below: list[str]) -> bool:
    """Years, or rising integers and then a word, as a pivot table has above its totals."""
    numbers = (
        cells[:-1] if cells and below and is_words(cells[-1]) and is_number(below[-1]) else cells
    )
    if len(numbers) < 2 or not all(map(plain_integer, numbers)):
        return False
    rising = sorted(set(map(int, numbers))) == list(map(int, numbers))
    years = all(_YEAR.fullmatch(cell) for cell in numbers) and not all(map(_YEAR.fullmatch, below))
    return rising and (years or numbers != cells)


def is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:] or cells))


def _is_gaps(cells: list[str]) -> bool:
    return all(map(is_missing, cells[1:] or cells))


def without_titles(source: Source, rows: list[Row], width: int, delimiter: str) -> list[Row]:
    """Of the lines before the numbers, keep the one that is most like a header, if any is."""
    unnamed = not is_text(rows[-1][1][0])
    count = 0
    for _, cells in rows:
        words = delimiter == " " and unnamed and is_text(cells[0]) and len(cells) != width
        if is_data(cells) and not words or is_number(cells[0]):
            break
        count += 1
    if count == len(rows):
        raise source.error("it holds no table of numbers", rows[0][0], [AS_LIST, AS_SETS])

    def merit(k: int) -> tuple[int, bool, int]:
        cells = rows[k][1]
        fits = delimiter != " " or len(cells) in (width, width - (not unnamed))
        names = {cell for cell in cells if not is_missing(cell) and not is_unit(cell)}
        heads = not _is_gaps(cells) and (len(names) > 1 or not cells[0] or width == 1)
        # A single word under a header is more likely a bad cell than another header.
        whole = not any(map(is_missing, cells[1:]))
        return len(names) * (fits and heads), whole, -k if width == 2 else k

    best = max(range(count), key=merit, default=0)
    top, below = rows[count][1], rows[-1][1]
    pivot = not all(rows[best][1]) and is_text(top[0]) and _heads_numbers(top[1:], below[1:])
    if pivot or not count or not merit(best)[0]:  # a title leaves its cells empty, with no NA
        lines = (cells for _, cells in rows[:count])
        gaps = (k for k, c in enumerate(lines) if _is_gaps(c) and (any(c[1:]) or is_missing(c[0])))
        best = count if pivot else next(gaps, count)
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


def from_last_heading(source: Source, rows: list[Row], width: int) -> list[Row]:
    """A header of several lines, of which some are numbers, is cut down only when asked."""
    for k, (line, cells) in enumerate(rows[:5]):
        words = k and len(cells) == width > 3 and all(map(is_words, cells[1:]))
        if words and k + 1 < len(rows) and sum(map(is_number, rows[-1][1])) > width / 2:
            if not source.header:
                offer = {"header": True}, "skips those"
                raise source.error("it looks like a header, under lines of numbers", line, [offer])
            source.notes.append(f"headings skipped above line {line}")
            return rows[k:]
    return rows


def without_notes(source: Source, rows: list[Row], width: int) -> list[Row]:
    """Drop notes under a table. A lone name counts as a note only after an empty line."""
    end = len(rows)
    while end > 2 and _is_note(rows[end - 1][1], width):
        end -= 1
    for k in range(end, len(rows)):
        line, cells = rows[k]
        apart = line > rows[k - 1][0] + 1 and rows[k - 1][0] == rows[k - 2][0] + 1
        words = " ".join(cells).split()
        prose = len(words) > 3 or (len(words) > 1 and (len(cells) != width or ":" in cells[0]))
        if apart or prose:
            note_skipped(source, "note", rows[k:])
            return rows[:k]
    return rows


def _is_note(cells: list[str], width: int) -> bool:
    numbers = sum(map(is_number, cells))
    sentence = len(cells) != width and (":" in cells[0] or " " in cells[0] or not numbers)
    return width > 1 and is_words(cells[0]) and (not any(cells[1:]) or sentence) and numbers < 2


def second_heading(header: Row, rows: list[Row], names: int) -> list[Hashable] | None:
    """The pairs of headings, if the first row divides each group of columns in the header.

    pandas writes two levels of columns so, and merges each group's cells in a workbook.
    """
    if len(rows) < 2 or not names or len(header[1]) != len(rows[0][1]):
        return None
    groups = header[1][names:]
    for k in range(1, len(groups)):
        groups[k] = groups[k] or groups[k - 1]
    if len(set(groups)) == len(groups):
        return None
    (_, cells), lower = rows[0], rows[0][1][names:]
    pairs = list(zip(groups, as_names(lower), strict=True))
    distinct = all(groups) and len(groups) == len(set(pairs))
    unnamed = not cells[names - 1] and all(row[names - 1] for _, row in rows[1:9])
    years = all(map(_YEAR.fullmatch, lower)) and not any(map(_YEAR.fullmatch, rows[-1][1][names:]))
    return list[Hashable](pairs) if distinct and all(lower) and (unnamed or years) else None


def text_columns(source: Source, rows: list[Row], width: int) -> dict[int, int]:
    """The columns that are not data, each with its count of numeric cells.

    A few bad cells do not turn a numeric column into text. Names are expected in the first columns.
    """
    rows = [row for row in rows if len(row[1]) == width]
    sample = [cells for _, cells in rows[:: len(rows) // 6 + 1]]
    found = {}
    for k in range(width if width > 1 and rows else 0):
        if k and 2 * sum(is_number(cells[k]) for cells in sample) >= len(sample):
            continue
        counts = Counter(cells[k] for _, cells in rows)
        words = 0 if k else sum(times for cell, times in counts.items() if is_text(cell))
        named = 2 * words > len(rows)
        if not named:
            words = sum(times for cell, times in counts.items() if is_words(cell))
        numbers = sum(t for cell, t in counts.items() if not is_missing(cell)) - words
        if named or (len(rows) > 1 and words >= max(4 * numbers, 1)):
            found[k] = numbers
    return found


def has_header(source: Source, rows: list[Row], width: int) -> bool:
    line, cells = rows[0]
    if source.header is not None or len(rows) == 1:
        return bool(source.header)
    below = rows[1][1]
    if not is_data(cells) and second_heading(rows[0], rows[1:], 1):
        return True
    if len(cells) == len(below) == width and len(rows) > 2:
        notes = set(text_columns(source, rows[1:200], width)) - {0}
        if any(
            headings.heads_names(cells[k]) and not headings.heads_names(below[k]) for k in notes
        ):
            return True
        full = [row for _, row in rows[:200] if len(row) == width]
        spacers = {k for k in range(1, width) if not any(row[k] for row in full)}
        if len(notes | spacers) < width - 1:
            notes |= spacers
        if len(notes) < width - 1:
            cells, below = (
                [c for k, c in enumerate(row) if k not in notes] for row in (cells, below)
            )
            width -= len(notes)
        else:
            return is_text(cells[0]) and not is_text(below[0])
    corner, rest = cells[0], cells[1:]
    named = is_text(below[0])
    if named and is_text(corner) and _heads_numbers(rest, below[1:]):
        return True
    if all(map(is_text, rest or cells)) and not is_number(corner):
        return True
    if not is_number(corner) and any(map(is_text, rest)):  # a name or two may be numbers, or empty
        return not (named and corner) or 2 * sum(map(is_text, rest)) > len(rest)
    if (named and len(cells) == width - 1) or (corner and headings.is_corner(corner) and rest):
        return len(cells) == width or not is_text(corner)
    if rest and headings.heads_names(corner) and not headings.heads_names(below[0]):
        return True
    if not corner and (named or (counts_up(rest, 1) and not source.missing) or counts_up(rest, 3)):
        return True
    skip = int(is_text(corner))
    if like_headings(cells[skip:], below[skip:]) or (skip and not named):
        message = f"cannot tell whether {', '.join(cells[:4]):.60}... is a header or data"
        raise source.error(message, line, HEADER)
    if skip and len(rest) == 1 and _YEAR.fullmatch(rest[0]) and len(rows) > 3:
        alone = not any(re.fullmatch("[0-9]{4}", row[-1]) for _, row in rows[1:])
        source.doubt(f"{rest[0]} on line {line} may be a heading", Evidence(alone), HEADER)
    return False


def header_in_comment(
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
