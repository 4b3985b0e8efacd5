"""Lines into cells: find the delimiter, honour quotes, and set comments aside."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from bbqp.io.cells import Row, is_missing, is_number
from bbqp.io.source import Source, is_comment

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


class Split(NamedTuple):
    delimiter: str
    rows: list[Row]
    comments: list[Row]


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        words = _WORD.findall(line) if '"' in line else [("", word) for word in line.split()]
        return [bare or quoted.replace('""', '"') for quoted, bare in words]
    try:
        return _stripped(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return [line]


def _stripped(cells: list[str]) -> list[str]:
    return list(map(str.strip, cells))


def find_delimiter(lines: list[str], names: int) -> str:
    """The one under which most lines are some names followed by numbers."""
    lines = [line[:4000] for line in lines[:10] + lines[-10:]]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [cells for line in lines if len(cells := split_line(line, delimiter)) > 1]
        sound = (all(is_number(c) or is_missing(c) for c in row[names:][:20]) for row in rows)
        return sum(sound), len(rows)

    best = max(DELIMITERS, key=merit)
    # A title's spaces do not make a single column into several.
    return best if 2 * merit(best)[1] >= len(lines) > 0 else "\t"


def _records(source: Source, lines: list[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        yield from ((number, split_line(line, " ")) for number, line in lines)
        return
    texts = (line + "\n" for _, line in lines)
    reader, start = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num == len(lines) and sum(t.count('"') for _, t in lines[start:]) % 2:
                raise csv.Error
            yield lines[start][0], _stripped(cells)
            start = reader.line_num
    except csv.Error:
        raise source.error(
            "a quote is not closed, or a cell is too long", lines[start][0]
        ) from None


def split(source: Source, names: int) -> Split:
    """`names` is how many cells at the start of a line may be names."""
    lines = [(number, line) for number, line in source.lines() if line.strip()]
    delimiter = source.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0][1])):
        delimiter, lines = delimiter or declared[1], lines[1:]
    content = [each for each in lines if not is_comment(each[1])]
    delimiter = delimiter or find_delimiter([line for _, line in content], names)
    comments = [(number, split_line(line, delimiter)) for number, line in lines if is_comment(line)]
    rows = [row for row in _records(source, content, delimiter) if any(row[1])]
    source.notes.append(f"separated by {DELIMITERS.get(delimiter, repr(delimiter))}")
    return Split(delimiter, rows, comments)


def note_skipped(source: Source, what: str, rows: list[Row]) -> None:
    if rows:
        numbers = ", ".join(str(number) for number, _ in rows[:5]) + ", ..." * (len(rows) > 5)
        source.notes.append(f"{what} skipped on line{'s' * (len(rows) > 1)} {numbers}")
