"""Lines of "i j value" under a header: what Gset, Ising, Biq Mac, qbsolv and mtx files share."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from bbqp.io.cells import parse_rows
from bbqp.io.source import Row, Source, is_comment
from bbqp.problem import Problem
from bbqp.problem.model import Vector
from bbqp.problem.validation import INTEGER_LIMIT

_TERMS = re.compile(r"^[#c] bbqp: sense=(max|min) offset=(\S+) *$", re.MULTILINE)


def _size(cell: str) -> float:
    """Of a long integer. Short ones cannot add up to the limit."""
    digits = cell.lstrip("+-")
    return float(digits) if len(digits) > 9 and digits.isascii() and digits.isdigit() else 0


class Triplets:
    """The lines of a file that are not comments, split at blanks."""

    def __init__(self, source: Source, comment: str = "#") -> None:
        self.source = source
        self.rows: list[Row] = [
            (number, cells)
            for number, line in source.lines()
            if (cells := line.split()) and not (is_comment(line) or cells[0].startswith(comment))
        ]

    def header(self, form: str, counts: int) -> tuple[int, list[str], list[int]]:
        """Take the first line, whose last words are counts: (its number, its words, the counts)."""
        if not self.rows:
            raise self.source.error(f"it has no header `{form}`")
        line, cells = self.rows.pop(0)
        numbers = cells[-counts:]
        if len(cells) != len(form.split()) or not all(
            re.fullmatch("[0-9]{1,30}", c) for c in numbers
        ):
            raise self.source.error(
                f"the header must be `{form}`, not {' '.join(cells)!r:.60}", line
            )
        return line, cells, list(map(int, numbers))

    def expect(self, count: int, line: int) -> None:
        if count != len(self.rows):
            raise self.source.error(
                f"the header says {count} entries, but {len(self.rows)} follow", line
            )

    def numbers(self, form: str, real: bool = False) -> Vector:
        """Values that are declared `real` are floats where they are too large for integers."""
        width = len(form.split())
        for line, cells in self.rows:
            if len(cells) != width:
                raise self.source.error(
                    f"a line must be `{form}`, not {' '.join(cells)!r:.60}", line
                )
            if "D" in cells[-1] or "d" in cells[-1]:  # Fortran's exponent
                cells[-1] = re.sub(r"(?<=[0-9.])[dD](?=[+-]?[0-9]+$)", "e", cells[-1])
        if real and sum(_size(cells[-1]) for _, cells in self.rows) >= INTEGER_LIMIT:
            for _, cells in self.rows:
                cells[-1] += "." * cells[-1].lstrip("+-").isdigit()
        return parse_rows(self.source, self.rows, width, " ")

    def indices(self, column: Vector, first: int, size: int) -> Vector:
        """Checked, and counted from 0."""
        wrong = (column % 1 != 0) | (column < first) | (column >= first + size)
        if wrong.any():
            k = int(wrong.argmax())
            message = f"index {column[k]:g} is not one of {first} to {first + size - 1}"
            raise self.source.error(message, self.rows[k][0])
        return column.astype(np.int64) - first

    def entries(self, first: int, size: int) -> tuple[Vector, Vector, Vector]:
        numbers = self.numbers("i j value")
        i, j = (self.indices(numbers[:, k], first, size) for k in (0, 1))
        return i, j, numbers[:, 2]

    def refuse_mirrors(self, i: Vector, j: Vector, size: int) -> None:
        """Refuse a pair given in both orders, whose weight could count once or twice."""
        mirrored = (i > j) & np.isin(j * size + i, i * size + j) if (i < j).any() else i < 0
        if mirrored.any():
            line = self.rows[int(mirrored.argmax())][0]
            raise self.source.error(
                "this pair is also given the other way round; list it once", line
            )

    def note_repeats(self, i: Vector, j: Vector) -> None:
        """A pair that stands twice, either way round, gets the sum of its values."""
        pairs = np.sort([i, j], axis=0)
        order = np.lexsort(pairs)
        again = order[1:][(np.diff(pairs[:, order]) == 0).all(0)]
        if len(again):
            line = self.rows[int(again.min())][0]
            self.source.notes.append(
                f"{len(again)} repeated entries added up, the first on line {line}"
            )

    def terms(self, sense: str) -> tuple[int, str, float]:
        """(sign, sense, offset): the file's objective times `sign`, plus `offset`, is the user's.

        A comment of ours carries what these formats have no place for.
        """
        found, offset = _TERMS.search(self.source.text), 0
        if found:
            line = self.source.text.count("\n", 0, found.start()) + 1
            offset = parse_rows(self.source, [(line, [found[2]])], 1, " ").item()
        own = found[1] if found else sense
        return (1 if own == sense else -1), self.source.sense or own, offset


def format_triplets(header: Iterable[str], i: Vector, j: Vector, values: Vector, first: int) -> str:
    if (
        values.dtype.kind == "f"
        and not (values % 1).any()
        and np.abs(values).max(initial=0) < 2**53
    ):
        values = values.astype(np.int64)
    lines = zip((i + first).tolist(), (j + first).tolist(), values.tolist(), strict=True)
    return "".join([*(line + "\n" for line in header), *(f"{a} {b} {v!r}\n" for a, b, v in lines)])


def terms_comment(p: Problem, mark: str, sense: str, offset: float) -> list[str]:
    plain = p.sense == sense and not offset
    return [] if plain else [f"{mark} bbqp: sense={p.sense} offset={offset!r}"]
