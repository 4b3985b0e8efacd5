"""Parse numbers as people write them: decimal commas, digit groups and missing cells."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Sequence

import numpy as np

from bbqp.io._scan import scan
from bbqp.io.source import Row, Source
from bbqp.problem.labels import brought
from bbqp.problem.model import Vector
from bbqp.problem.validation import as_array
from bbqp.tables.marks import blanks_as_absent
from bbqp.tables.roles import join_choice, split_choice

MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "."])
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula that no spreadsheet has computed
NO_VALUE = "a formula has no saved value; open the workbook and save it"
_BOOLEANS = {"true": 1, "false": 0}
_TIDY = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2011\uff0d", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2019'", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)


def _style(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} ][0-9]{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_NUMBER = re.compile("|".join([*(s.pattern for s in _STYLES.values()), "(?ai:true|false)"]))
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#N[/.]?[ADVB]|#Н/Д")
_BROKEN = re.compile(rf"(?i)[+-]?inf(inity)?|{_ERROR.pattern}")
_DATE = re.compile(r"\d+([-/.])\d+\1\d+.*|\d+:\d\d.*|\d{4}-\d\d")
# A number with a unit, a currency symbol, a qualifier or the like.
_DRESSED = re.compile(r"(?:[A-Z]{3} )?\W*\d[\W\d]*(?: [^\W\d]{1,4})?|[+-]?\d*[.,]\d+[a-z]{1,3}")


class Quoted(str):
    """A cell that was quoted."""

    __slots__ = ()


class Numeric(str):
    """A sheet's cell that holds a number, as Python writes it, whatever the decimal mark."""

    __slots__ = ()


def tidy(cell: str) -> str:
    return (cell if cell.isascii() and "'" not in cell else cell.translate(_TIDY)).strip()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(tidy(cell)) is not None


def is_error(cell: str) -> bool:
    """Is it a spreadsheet's error, such as #DIV/0!, in any language?"""
    return _ERROR.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Could it be a name? Not if it is an infinity or a spreadsheet's error."""
    return not (is_missing(cell) or is_number(cell) or _BROKEN.fullmatch(cell))


def is_words(cell: str) -> bool:
    """Is it text that nobody meant as a number, as "5%" and "1.5 kg" are meant?"""
    return is_text(cell) and not (_DRESSED.fullmatch(cell[:60]) and not _DATE.fullmatch(cell))


def is_unit(cell: str) -> bool:
    """Could it stand in a line of units, under a header, and never in a line of data?"""
    return re.fullmatch(r"[-\u2013\u2014=%]*|\(\D*\)|\[\D*\]", cell) is not None


def as_column(cells: Sequence[str], text: bool | None = None) -> Vector:
    """A column for the layout heuristics: text if it is mostly text, or else numbers and NaN."""
    clean = None if text else scan("\n".join(cells).encode(errors="replace"), 0, ord("|"), 1)
    if clean is not None and len(clean) == len(cells):
        return clean[:, 0]
    head = [cell for cell in cells[:100] if not is_missing(cell)]
    if not text and {cell.lower() for cell in cells} <= _BOOLEANS.keys():
        return np.array([cell.lower() == "true" for cell in cells])
    if text or (text is None and 2 * sum(map(is_words, head)) > len(head)):
        return np.array(cells, object)
    return np.array([_roughly(cell) for cell in cells])


def _roughly(cell: str) -> float:
    """A number in any other style counts as a fraction."""
    if re.fullmatch(r"[+-]?[0-9]{1,30}(\.[0-9]*)?", cell):
        return float(cell)
    return _BOOLEANS.get(cell.lower(), 0.5) if is_number(cell) else math.nan


def plain_integer(cell: str) -> bool:
    return re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell) is not None


def as_names(cells: Sequence[str]) -> tuple[Hashable, ...]:
    """Integers if all are written plainly as such, so that "007" stays apart from "7"."""
    return brought(map(int if all(map(plain_integer, cells)) else str, cells))


def _decimal_mark(source: Source, rows: Sequence[Row], delimiter: str) -> str:
    """Choose one decimal mark for the file, from any cell that can be read in only one way."""
    if source.decimal is not None:
        return source.decimal
    doubt: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in (tidy(cell) for cell in cells if not isinstance(cell, Numeric)):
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
            offers = [({"decimal": m}, f"takes {m!r} for the decimal mark") for m in _STYLES]
            raise source.error(f"{cell!r} could be a fraction or thousands", line, offers)
    return usual


def _parse(source: Source, cell: str, mark: str, line: int, missing: bool) -> float:
    text, mark = tidy(cell), "." if isinstance(cell, Numeric) else mark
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
    if text == UNCOMPUTED:
        raise source.error(NO_VALUE, line)
    if not is_missing(text):
        hint = f" with the decimal mark {mark!r}" if "," in cell or "." in cell else ""
        offer = (
            {"na": join_choice([*split_choice(source.na or ()), cell])},
            "takes it for a missing cell",
        )
        offers = [] if any(map(str.isdigit, cell.replace("/0", ""))) else [offer]
        raise source.error(f"{cell!r:.40} is not a finite number{hint}", line, offers)
    if not missing:
        fill = {"fill": 0}, "puts 0 in each gap"
        raise source.error(f"a number is missing ({cell!r})", line, [fill])
    return math.nan


def _scan_cells(rows: Sequence[Row], joined: str, width: int, missing: bool) -> Vector | None:
    clean, gaps = scan(joined.encode(errors="replace"), 0, ord("|"), width), None
    if missing and (clean is None or len(clean) != len(rows)):
        cells = [cell for _, row in rows for cell in row]
        gaps = np.array([cell.lower() in MISSING for cell in cells], bool)
        joined = "\n".join("0" if gap else c for c, gap in zip(cells, gaps.tolist(), strict=True))
        clean = scan(joined.encode(errors="replace"), 0, ord("|"), 1)
    if clean is None or clean.size != len(rows) * width:
        return None
    return clean if gaps is None else np.where(gaps, np.nan, clean[:, 0]).reshape(-1, width)


def _numbers(
    source: Source, rows: Sequence[Row], width: int, delimiter: str, missing: bool
) -> Vector:
    joined = "\n".join("|".join(cells) for _, cells in rows)
    if width and not ("." in joined and (delimiter == ";" or source.decimal == ",")):
        clean = _scan_cells(rows, joined, width, missing)
        if clean is not None:
            return clean
    mark = _decimal_mark(source, rows, delimiter)
    if mark == "," and "," in joined:
        source.notes.append("decimal commas")
    values = [_parse(source, cell, mark, line, missing) for line, row in rows for cell in row]
    return as_array("its numbers", values or np.zeros(0, np.int64)).reshape(len(rows), width)


def parse_rows(source: Source, rows: Sequence[Row], width: int, delimiter: str) -> Vector:
    """Rows of `width` cells as int64 if all are written as integers, or else as float64."""
    missing = source.missing or source.fill is not None
    if source.task == "relation" and source.fill is None:
        Q = blanks_as_absent(source, _numbers(source, rows, width, delimiter, True))
        if missing or not np.isnan(Q).any():
            return Q
    return _numbers(source, rows, width, delimiter, missing)
