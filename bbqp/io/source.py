"""A file's bytes, decoded in one place, with the notes and errors that a reader has for it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

from bbqp.problem import Problem
from bbqp.problem.validation import Labels
from bbqp.tables.remarks import Choice, Remarks

SIDE_LIMIT = 10**7  # the most variables that a header may claim, unless the file has as many bytes
HEAD = 2**19  # bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_REMARK = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #N/A or #DIV/0!


def is_comment(line: str) -> bool:
    return _REMARK.match(line) is not None


Row = tuple[int, list[str]]  # a line's number and its cells


class Split(NamedTuple):
    delimiter: str
    rows: list[Row]
    comments: list[Row]


class Contents(NamedTuple):
    """What a reader found: a plain matrix, a whole problem, or a graph that is both."""

    matrix: Any = None
    labels: Labels | None = None
    problem: Problem | None = None


@dataclass
class Source(Remarks):
    """A file and its reading options. An option that is None is detected from the file."""

    name: str
    data: bytes
    sense: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    fill: float | None = None
    na: Choice | None = None
    sheet: str | int | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.suffixes = PurePath(self.name).suffixes
        self.corner = False  # the first row and column hold numbers, and may leave their corner out
        self.heading = ""  # of the rows' names
        self.grid: Split | None = None  # the cells of a sheet, or of text that has been recoded
        self.object: Any = None  # a data frame or a graph
        self.fractions: dict[float, Fraction] = {}  # the numbers that were written as p/q

    def where(self, line: int | None) -> str:
        return f"{self.name}{'' if line is None else f', line {line}'}: "

    def rewrite(self, text: str) -> None:
        """Read this text in place of the file's. It keeps the numbers of the lines."""
        self.text, self.data = text, text.encode(errors="replace")

    @property
    def plain(self) -> bool:
        """Can the bytes be scanned for numbers as they stand?"""
        return self.grid is self.decimal is None and self.task != "records"

    def raised(self, error: Exception) -> bool:
        """Did this Source raise the error, so that it already names the file?"""
        return isinstance(error, ValueError) and str(error).startswith(
            (f"{self.name}:", f"{self.name},")
        )

    def check_side(self, size: int, line: int | None = None) -> None:
        limit = max(SIDE_LIMIT, len(self.data))
        if not 0 <= size <= limit:
            raise self.error(f"it claims {size} variables, but the limit is {limit}", line)

    def _guess_encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:2000]
        zeros = head[::2].count(0), head[1::2].count(0)
        if 4 * max(zeros) > len(head) > 20 * min(zeros):
            return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
        if len(_CONTROL.findall(head.rstrip(b"\0").decode("latin-1"))) > 1 + len(head) // 100:
            raise self.error("it is a binary file, of no format that can be read, and not text")
        try:
            self.data.isascii() or self.data.decode("utf-8")
        except UnicodeDecodeError:
            if not self.data.decode("utf-8", "ignore").isascii():
                # It is partly UTF-8, so no guess is safe: let decoding report the line.
                return "utf-8"
            self.notes.append("not UTF-8, so read as Windows-1252; `encoding` sets another")
            return "cp1252" if not re.search(rb"[\x81\x8d\x8f\x90\x9d]", self.data) else "latin-1"
        return "utf-8"

    @cached_property
    def text(self) -> str:
        """With "\\n" as the only line end."""
        encoding = self.encoding or self._guess_encoding()
        try:
            text = self.data.decode(encoding)
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is unknown") from None
        except UnicodeError as error:
            line = self.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise self.error(f"it is not valid {encoding}; `encoding` sets another", line) from None
        if "\r" in text:
            text = re.sub(r"\r+\n|\r", "\n", text)
        text = text.removeprefix("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            raise self.error(
                "it has a zero byte, so it is binary or damaged, and not text",
                text.count("\n", 0, text.index("\x00")) + 1,
            )
        return text

    @property
    def head(self) -> str:
        """Enough of `text` to judge it by. A large and plain file need not be decoded for that."""
        start = self.data[:HEAD].rpartition(b"\n")[0]
        small = len(self.data) <= HEAD or self.encoding or "text" in vars(self)
        plain = not small and start.isascii() and not _CONTROL.search(start[:2000].decode())
        if not plain or self.first_line()[2] > len(start) / 8:
            return self.text
        text = start.decode() + "\n"
        return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text

    def lines(self) -> Iterator[tuple[int, str]]:
        """Every line with its number."""
        return enumerate(self.text.split("\n"), 1)

    def first_line(self) -> tuple[str, int, int]:
        """The first line of the bytes that is no comment, and where it starts and ends."""
        start = 0
        while start < len(self.data):
            end = self.data.find(b"\n", start) + 1 or len(self.data)
            line = self.data[start:end].decode("latin-1").rstrip("\r\n")
            if "\r" in line or (line.strip() and not is_comment(line)):
                return line, start, end
            start = end
        return "", start, start
