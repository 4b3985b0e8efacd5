"""Turn other ways to write a table's cells into plain numbers, before its layout is judged."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from fractions import Fraction
from functools import cache

from bbqp.io.cells import Numeric, is_missing, is_number, is_unit
from bbqp.io.source import Row, Source
from bbqp.io.splitting import peek, split
from bbqp.tables import marks
from bbqp.tables.roles import split_choice

ANSWERS = {"yes", "no"}  # marks even in a first row, if no other row has them
PEEKED = 200  # lines in which marks are looked for
_FRACTION = re.compile(r'(?<![\w/."])("?)([+\u2212-]?)([0-9]{1,18})/([1-9][0-9]{0,17})\1(?![\w/.])')
_RULE = re.compile(r"(?m)^[ \t:|+]*[-=_\u2500-\u257f]{3}[-=_\u2500-\u257f:|+ \t]*$")
_BARS = re.compile(r"[\u2502\u2503\u2551\u2016]")
_LATEX = re.compile(r"&|\\\\|\\hline")
_ATTRIBUTE = re.compile(r"""(?im)^\s*@attribute\s+(?:'(.*?)'|"(.*?)"|([^\s{]+))""")


def _may_have_names(text: str) -> bool:
    """Has it words, or seasons and dates such as 2010/11 in its first row and column alone?"""
    inner = " ".join(re.sub(r"\s*[^\s,;|]*", "", line, count=1) for line in text.split("\n")[1:])
    found = set(_FRACTION.findall(text))
    outer = len(found) > 1 and "/" not in inner and not any(sign for _, sign, *_ in found)
    return outer or bool(re.search(r"[^\W\deE]|/0\d", text))


def fractions(source: Source) -> None:
    """Cells such as 1/3, where they cannot be dates or names: in a Bell table, or among numbers."""
    if not (source.grid or "/" in source.head):
        return
    if source.task != "bell" and (source.grid or _may_have_names(source.head[:5000])):
        return

    def number(found: re.Match[str]) -> str:
        value = Fraction(int(found[3]), int(found[4])) * (-1 if found[2].strip("+") else 1)
        source.fractions[float(value)] = value
        return f"{float(value):.17e}"

    if source.grid is None:
        source.rewrite(_FRACTION.sub(number, source.text))
    else:
        rows = [
            (line, [Numeric(number(f)) if (f := _FRACTION.fullmatch(c)) else c for c in row])
            for line, row in source.grid.rows
        ]
        source.grid = source.grid._replace(rows=rows)
    source.notes += ["fractions such as 1/3"] * bool(source.fractions)


def rules(source: Source) -> None:
    """Remove the rules of a printed table, whose bars separate sections and not cells."""
    if source.task == "bell" and "\\\\" in source.head[:5000]:
        source.rewrite(_LATEX.sub(" ", source.text))
    if "|" not in _BARS.sub("|", source.head[:5000]):
        return
    text = _RULE.sub("", _BARS.sub("|", source.text))
    parts = [part for line in text[:5000].split("\n")[:-1] for part in line.split("|")]
    several = [not is_number(p) and all(map(is_number, p.split())) for p in parts if p.split()[1:]]
    source.rewrite(text.replace("|", " ") if 2 * sum(several) > len(several) > 1 else text)


def arff(source: Source) -> None:
    """Weka's format is CSV under a list of its columns, whose names become the header."""
    start = re.search(r"(?im)^[ \t]*@data\b.*", source.text) if "@" in source.head else None
    if start and (names := ["".join(n) for n in _ATTRIBUTE.findall(source.text, 0, start.end())]):
        body = source.text[start.end() :]
        if re.search(r"(?m)^\s*\{", body):
            raise source.error("it is a sparse ARFF file; save it from Weka as CSV")
        header = ",".join('"' + name.replace('"', '""') + '"' for name in names)
        body = re.sub(r"'([^'\"\n]*)'", r'"\1"', body)
        source.rewrite("\n" * source.text.count("\n", 0, start.end()) + header + body)
        source.header, source.delimiter = True, ","


def _token(cell: str) -> str:
    return "" if is_missing(cell) else marks.token(cell)


def _tokens(rows: list[Row]) -> list[set[str]]:
    """The distinct tokens of each column, below any titles and header."""
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    top = next((k for k, (_, cells) in enumerate(rows[:10]) if any(cells[1:])), 0)
    top += len(rows) > top + 2 and all(map(is_unit, rows[top + 1][1][1:]))
    body = [cells for _, cells in rows[top + 1 :] if len(cells) == width]
    counts = [cells for cells in body if all(map(str.isdigit, cells[1:]))]
    if len(counts) == 1 < len(body) and width > 3:  # a row that counts the marks
        body.remove(counts[0])
    return [set(map(_token, set(column))) for column in zip(*body, strict=True)]


def _marks(source: Source, rows: list[Row]) -> list[Row] | None:
    columns = _tokens(rows)
    marked, present = marks.meanings(source, columns)
    if not marked:
        return None
    width, seen = len(columns), set().union(*(columns[k] for k in marked))
    # One column beside pairs keeps the words True and False, which tell it from weights.
    numeral = str if len(marked) == 1 else lambda flag: str(int(flag))
    values = {word: numeral(word in present or word in {"yes"} - seen) for word in seen | ANSWERS}
    values[""], recoded, token = "", [], cache(_token)
    for line, cells in rows:
        words = [token(cells[k]) for k in marked] if len(cells) == width else ["?"]
        if values.keys() >= set(words):  # a header has other words, and stays as it is
            cells = list(cells)
            for k, word in zip(marked, words, strict=True):
                cells[k] = values[word] or cells[k]
        recoded.append((line, cells))
    return recoded


def cells(source: Source) -> None:
    """Put numbers in place of marks, and NA in place of what `na` names."""
    top = peek(source, PEEKED, 1).rows if source.task != "records" else []
    words = {cell for _, row in top[1:] for cell in row[1:] if not cell[-1:].isdigit()}
    if source.na is None and source.present is None:
        probe = Source(source.name, b"", task=source.task)
        # On failure the whole file is checked again, with advice.
        with contextlib.suppress(ValueError):
            if not (any(map(_token, words)) and marks.meanings(probe, _tokens(top))[0]):
                return
    grid = split(source, 1)
    rows, gaps = grid.rows, set(split_choice(source.na or ()))
    if gaps:
        rows = [(line, ["NA" if cell in gaps else cell for cell in row]) for line, row in rows]
    recoded = _marks(source, rows) if len(rows) > 1 and source.task != "records" else None
    source.grid = grid._replace(rows=recoded or rows)
