"""Labels in CSV: written so that they stay text, and read back as they were."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbqp.io.cells import Quoted, as_names, plain_integer
from bbqp.io.source import Row
from bbqp.problem.labels import brought

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]")


def escape(label: Hashable) -> Any:
    """A label as a CSV cell that no spreadsheet takes for a formula."""
    if isinstance(label, int | float | np.number):
        return label.item() if isinstance(label, np.number) else label
    return f"'{label}" if _FORMULA.match(str(label)) else str(label)


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def escape_all(labels: Sequence[Hashable]) -> list[Any]:
    """For a file that is to be read again, where every line end counts as a newline."""
    for label in labels:
        if re.search(r"[\r\0]", str(label)):
            raise ValueError(f"a text file cannot hold the label {label!r}; use npz or json")
    return list(map(escape, labels))


def is_own(rows: Sequence[Row], *heading: str) -> bool:
    """Is it quoted as we write it, under our heading? Then quotes tell text from numbers."""
    if len(rows) < 2 or tuple(rows[0][1][: len(heading)]) != heading:
        return False
    last = rows[1][1][-1]
    return isinstance(rows[0][1][0], Quoted) and bool(last) and not isinstance(last, Quoted)


def own_name(cell: str) -> Hashable:
    if isinstance(cell, Quoted):
        return str(unescape(cell))
    if plain_integer(cell) or re.fullmatch(r"-?[1-9][0-9]{18,400}", cell):
        return int(cell)
    if re.fullmatch(r"nan|-?inf|-?[0-9]+(\.[0-9]+(e[+-][0-9]+)?|e[+-][0-9]+)", cell):
        return float(cell)
    return {"True": True, "False": False}.get(cell, cell)


def read_names(cells: Sequence[str], own: bool) -> tuple[Hashable, ...]:
    if own:
        return brought(map(own_name, cells))
    return as_names([unescape(cell.strip()) for cell in cells])
