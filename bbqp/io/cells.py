"""Numbers as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from bbqp.io._scan import scan
from bbqp.io.source import Source
from bbqp.problem.model import Vector

Row = tuple[int, list[str]]  # a line's number and its cells

MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?"])
_BOOLEANS = {"true": 1, "false": 0}
_TIDY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2011\uff0d", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2019'", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)


def _style(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} ][0-9]{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


def tidy(cell: str) -> str:
    return (cell if cell.isascii() and "'" not in cell else cell.translate(_TIDY)).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    cell = tidy(cell)
    return any(style.fullmatch(cell) for style in _STYLES.values()) or cell.lower() in _BOOLEANS


def is_text(cell: str) -> bool:
    """Could it be a name? Not if it is an infinity or a spreadsheet's error."""
    broken = re.fullmatch(r"(?i)[+-]?inf(inity)?|#[A-Z/0]+[!?]", cell)
    return not (is_missing(cell) or is_number(cell) or broken)


def plain_integer(cell: str) -> bool:
    return re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell) is not None


def as_names(cells: Sequence[str]) -> tuple[str, ...] | tuple[int, ...]:
    """Integers if all are written plainly as such, so that "007" stays apart from "7"."""
    return tuple(map(int, cells)) if all(map(plain_integer, cells)) else tuple(cells)


def _decimal_mark(source: Source, rows: Sequence[Row], delimiter: str) -> str:
    """One mark for the whole file, shown by any cell that can be read in only one way."""
    if source.decimal is not None:
        return source.decimal
    doubt: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in map(tidy, cells):
            if "," in cell or "." in cell:
                fits = [mark for mark, style in _STYLES.items() if style.fullmatch(cell)]
                if len(fits) == 1:
                    return fits[0]
                if fits:
                    doubt.setdefault("," if "," in cell else ".", (line, cell))
    # Semicolons are used where the comma is the decimal mark, and there a point may group digits.
    usual = "," if delimiter == ";" else "."
    for mark, (line, cell) in doubt.items():
        if mark != usual:
            raise source.error(
                f"{cell!r} could be a fraction or thousands; set `decimal` to '.' or ','", line
            )
    return usual


def _parse(source: Source, cell: str, mark: str, line: int, missing: bool) -> float:
    text = tidy(cell)
    if _STYLES[mark].fullmatch(text):
        text = text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
        whole = text.lstrip("+-").isdigit()
        if whole and (len(text) > 400 or abs(int(text)) >= 2**63):
            raise source.error(
                f"{cell!r:.40} is past the integer limit of 2^60; write floats", line
            )
        value = int(text) if whole else float(text)
        if math.isfinite(value):
            return value
    if text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if not is_missing(text):
        hint = f" with the decimal mark {mark!r}" if "," in cell or "." in cell else ""
        raise source.error(f"{cell!r:.40} is not a finite number{hint}", line)
    if not missing:
        raise source.error(f"a number is missing ({cell!r}); write 0 if that is meant", line)
    return math.nan


def parse_rows(source: Source, rows: Sequence[Row], width: int, delimiter: str) -> Vector:
    """Rows of `width` cells as int64 if all are written as integers, or else as float64."""
    joined = "\n".join("|".join(cells) for _, cells in rows)
    if width and not ("." in joined and (delimiter == ";" or source.decimal == ",")):
        clean = scan(joined.encode(errors="replace"), 0, ord("|"), width)
        if clean is not None and len(clean) == len(rows):
            return clean
    mark = _decimal_mark(source, rows, delimiter)
    if mark == "," and "," in joined:
        source.notes.append("decimal commas")
    values = [
        _parse(source, cell, mark, line, source.missing) for line, row in rows for cell in row
    ]
    whole = all(isinstance(value, int) for value in values)
    return np.array(values, np.int64 if whole else np.float64).reshape(len(rows), width)
