"""Lines into cells: find the delimiter, honour quotes, and set comments aside."""

from __future__ import annotations

import re

from bbqp.io.cells import Quoted, is_missing, is_number
from bbqp.io.source import Row, Source, Split, is_comment

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_QUOTED = re.compile(r' *"([^"]*(?:""[^"]*)*)"(?!")')
PEEKED = 2**18  # characters


def _record(text: str, at: int, delimiter: str) -> tuple[list[str], int] | None:
    """The cells from `at` on, and where their last line ends. None if a quote is not closed."""
    cells: list[str] = []
    end = -1
    while True:
        if end < at and (end := text.find("\n", at)) < 0:
            end = len(text)
        if (quote := text.find('"', at, end)) < 0:
            return cells + list(map(str.strip, text[at:end].split(delimiter))), end
        if (last := text.rfind(delimiter, at, quote)) >= 0:
            cells += map(str.strip, text[at:last].split(delimiter))
            at = last + 1
        opens = not text[at:quote].strip(" ")
        found = _QUOTED.match(text, at) if opens else None
        if opens and not found:
            return None
        if found:
            at = found.end()
            if end < at and (end := text.find("\n", at)) < 0:
                end = len(text)
        stop = text.find(delimiter, at, end)
        rest = text[at : end if stop < 0 else stop]
        if found and "\n" in found[1] and rest.strip():
            return None  # two stray quotes, which would swallow the lines between them
        cells.append(Quoted(found[1].replace('""', '"') + rest.rstrip()) if found else rest.strip())
        if stop < 0:
            return cells, end
        at = stop + 1


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if '"' not in line:
            return line.split()
        return [bare or Quoted(quoted.replace('""', '"')) for quoted, bare in _WORD.findall(line)]
    return (_record(line, 0, delimiter) or ([line], 0))[0]


def find_delimiter(lines: list[str], names: int) -> str:
    """The delimiter under which most lines are some names followed by numbers."""
    if lines and (quoted := re.match(r'"\w+"([\t;,])', lines[0])):
        return quoted[1]
    for mark in "\t;|":  # no number contains these, so a few on every line are delimiters
        counts = {line.count(mark) for line in lines[-10:]}
        even = len(lines) > 1 and len(counts) == 1 and counts.pop() > 1
        if even and all(any(map(is_number, line.split(mark))) for line in lines[-9:][1:]):
            return mark
    lines = [line[:4000] for line in lines[:10] + lines[10:][-10:]]

    def merit(delimiter: str) -> tuple[int, int, int]:
        rows = [cells for line in lines if len(cells := split_line(line, delimiter)) > 1]
        sound = [r for r in rows if all(is_number(c) or is_missing(c) for c in r[names:][:20])]
        numbered = sum(len(row) > names or all(map(is_number, row)) for row in sound)
        return numbered, len(rows), len(sound)

    def regular(delimiter: str) -> bool:
        widths = [len(split_line(line, delimiter)) for line in lines[-10:]]
        usual = max(widths, key=widths.count)
        enough = len(widths) > 1 and usual > 1 + (delimiter == " ")
        return enough and 4 * widths.count(usual) > 3 * len(widths)

    best = max(DELIMITERS, key=merit)
    if best == " " and len({len(line.split()) for line in lines}) > 2:
        commas = {len(split_line(line, ",")) for line in lines}
        best = "," if len(commas) == 1 and commas.pop() > 2 else best
    if lines and not regular(best):  # it may only stand within names or notes
        best = next(filter(regular, "\t;,"), best)
    # A title's spaces do not make a single column into several.
    most = 2 * merit(best)[1] >= len(lines) > 0
    return best if most or (best != " " and lines and best in lines[-1]) else "\t"


def _split(source: Source, text: str, names: int, whole: bool) -> Split:
    if source.delimiter in (None, "\t") and re.match(r"\d+::[^\t\n]*::[^\t\n]*\n", text):
        text = text.replace("::", "\t")  # as MovieLens separates
    lines = text.split("\n")
    delimiter, start = (
        source.delimiter,
        next((k for k, line in enumerate(lines) if line.strip()), 0),
    )
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[start]):
        delimiter, start = delimiter or declared[1], start + 1
    ends = lines[start:] if len(lines) < 2000 else lines[start : start + 1000] + lines[-1000:]
    content = [line for line in ends if line.strip() and not is_comment(line)]
    if any(line.count('"') % 2 for line in content[:20]):  # a quoted cell may span several lines
        content = re.sub(r'(?m)(?<=[\t;,])"[^"]*"(?=[\t;,]|$)', "x", "\n".join(content)).split("\n")
    grid = Split(delimiter or find_delimiter(content, names), [], [])
    at, done = 0, sum(map(len, lines[:start])) + start
    for number, line in enumerate(lines, 1):
        if at >= done and line.strip():
            if is_comment(line):
                grid.comments.append((number, split_line(line, grid.delimiter)))
            elif '"' not in line or grid.delimiter == " ":
                bare = grid.delimiter != " "
                cells = (
                    list(map(str.strip, line.split(grid.delimiter)))
                    if bare
                    else split_line(line, " ")
                )
                if any(cells):
                    grid.rows.append((number, cells))
            elif record := _record(text, at, grid.delimiter):
                cells, done = record
                if any(cells):
                    grid.rows.append((number, cells))
            elif whole:
                raise source.error("a quote is not closed", number)
        at += len(line) + 1
    return grid


def note_delimiter(source: Source, delimiter: str) -> None:
    if source.grid is None:
        source.notes.append(f"separated by {DELIMITERS.get(delimiter, repr(delimiter))}")


def split(source: Source, names: int) -> Split:
    """`names` is how many cells at the start of a line may be names."""
    if source.grid is not None:
        return Split(source.grid.delimiter, list(source.grid.rows), list(source.grid.comments))
    grid = _split(source, source.text, names, True)
    note_delimiter(source, grid.delimiter)
    return grid


def peek(source: Source, lines: int, names: int = 2) -> Split:
    """The first rows, for detecting the format. Errors in them are left for `split` to report."""
    if source.grid is not None:
        return Split(source.grid.delimiter, source.grid.rows[:lines], source.grid.comments[:lines])
    text = source.head
    end = start = re.match(r"(?:[ \t]*(?:[#%].*)?\n)*+", text).end()  # type: ignore[union-attr]
    for k in range(lines):
        if end - start < PEEKED or k < 3:
            end = text.find("\n", end) + 1 or len(text)
    return _split(source, text[:end], names, False)


def note_skipped(source: Source, what: str, rows: list[Row]) -> None:
    """Say which lines were skipped, with a warning if a title or heading is mostly numbers."""
    for line, cells in rows if what != "comment" else ():
        if 2 * sum(map(is_number, cells)) > max(sum(map(bool, cells)), 2):
            source.doubt(f"line {line} holds numbers, but is skipped as a {what}")
            break
    if rows:
        numbers = ", ".join(str(number) for number, _ in rows[:5]) + ", ..." * (len(rows) > 5)
        source.notes.append(f"{what} skipped on line{'s' * (len(rows) > 1)} {numbers}")
