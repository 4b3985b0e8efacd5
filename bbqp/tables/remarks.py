"""The options for reading a table, and the notes, warnings and advice that a reader produces."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self, TypedDict, TypeVar

from bbqp.problem.validation import Task

T = TypeVar("T")
Choice = str | Sequence[Hashable]  # rows or columns, by name or by number from 1
# Advice for the user: some options, and a phrase for what they do.
Offer = tuple[dict[str, Any], str]

MOST_STEPS = 4  # options that one piece of advice may combine


class DataWarning(UserWarning):
    """A warning that the data was read, but perhaps not as it was meant.

    The message names the row, column or line, and the options of `read_matrix` that resolve it.

    Examples
    --------
    >>> import bbqp, io, warnings
    >>> text = "name,a,b,Total\\nAnn,1,7,8\\nBo,5,4,9\\nCy,2,9,11\\nDi,8,6,14"
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     table = bbqp.read_matrix(io.StringIO(text))
    >>> caught[0].category is bbqp.DataWarning, "Total" in str(caught[0].message)
    (True, True)
    """


class Evidence(IntEnum):
    """How likely a misreading is. Weak evidence gives a warning, and strong evidence an error."""

    NONE = 0
    WEAK = 1
    STRONG = 2


class ReadOptions(TypedDict, total=False):
    """The options of `read` and `read_matrix`."""

    task: Task
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    row_names: bool | None
    ignore: Choice | None
    ignore_rows: Choice | None
    columns: Choice | None
    separator: str | None
    present: Choice | None
    na: Choice | None
    missing: bool
    fill: float | None
    unweighted: bool
    undirected: bool | None
    sheet: str | int | None
    variable: str | None
    sense: str | None


@dataclass(kw_only=True)
class Options:
    """The options of `read_matrix` that files and frames share. None leaves it to the reader."""

    format: str | None = None
    task: Task = "numbers"
    row_names: bool | None = None
    ignore: Choice | None = None
    ignore_rows: Choice | None = None
    columns: Choice | None = None
    present: Choice | None = None
    separator: str | None = None
    missing: bool = False
    unweighted: bool = False
    undirected: bool | None = None


@dataclass(kw_only=True)
class Remarks(Options):
    """`notes` say how the data was read. Those that are also `doubts` become warnings."""

    def __post_init__(self) -> None:
        self.notes: list[str] = []
        self.doubts: list[str] = []
        # The advice that came with each warning or error.
        self.questions: list[Sequence[Offer]] = []
        self.data_columns: Sequence[int] | None = None  # where a table's columns of data stood
        self.checked = False  # it has labels and no columns of text, and its numbers are checked
        self.merged = False  # a sheet's first column has merged cells, which name groups of rows
        self.trusted = False  # bbqp wrote the table, so its numbers need no check
        self._retry: Callable[[dict[str, Any]], tuple[bool, list[Sequence[Offer]]]] | None = None

    def attempt(self, read: Callable[[Self], T]) -> T:
        """Call `read`, which may be repeated on a copy to try an option before it is offered."""
        pristine = copy.copy(self)

        def retry(options: dict[str, Any]) -> tuple[bool, list[Sequence[Offer]]]:
            trial = copy.copy(pristine)
            vars(trial).update(options, notes=[], doubts=[], questions=[], trusted=True)
            try:
                read(trial)
            except (ValueError, TypeError, KeyError, OverflowError):
                return False, trial.questions[-1:]
            return True, trial.questions

        self._retry = retry
        return read(self)

    def _tried(self, options: dict[str, Any], effect: str) -> Offer | None:
        """Test a piece of advice, adding any further option that it needs. None if it fails."""
        assert self._retry is not None
        worked, questions = self._retry(options)
        for offers in questions if len(options) < MOST_STEPS else ():
            further = [
                tried
                for more, also in offers
                if options.keys().isdisjoint(more)
                and (tried := self._tried(options | more, f"{effect}, and {also}"))
            ]
            if len(further) == 1:
                return further[0]
            worked = worked or bool(further)
        return (options, effect) if worked else None

    def _advice(self, offers: Sequence[Offer]) -> str:
        self.questions.append(offers)
        tried = [self._tried(*offer) for offer in offers] if self._retry else []
        return "".join(f"; {spell(options)} {effect}" for options, effect in filter(None, tried))

    def where(self, line: int | None) -> str:
        return ""

    def error(
        self, message: str, line: int | None = None, offers: Sequence[Offer] = ()
    ) -> ValueError:
        """An error whose message suggests those of the `offers` that were tested and work."""
        return ValueError(self.where(line) + message + self._advice(offers))

    def doubt(
        self, message: str, evidence: Evidence = Evidence.WEAK, offers: Sequence[Offer] = ()
    ) -> None:
        if evidence == Evidence.STRONG:
            raise self.error(message, None, offers)
        if evidence and (message := message + self._advice(offers)) not in self.doubts:
            self.notes.append(message)
            self.doubts.append(message)

    def warn(self, name: str) -> None:
        """Issue the doubts as DataWarnings, attributed to the user's calling line."""
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("bbqp."):
            frame, level = frame.f_back, level + 1
        for message in self.doubts:
            warnings.warn(f"{name}: {message}", DataWarning, stacklevel=level)


def spell(options: dict[str, Any]) -> str:
    """Options as Python takes them. The command line turns these into flags."""
    return "`" + ", ".join(f"{name}={value!r}" for name, value in options.items()) + "`"


def some(things: Iterable[Hashable], most: int = 8) -> str:
    """The first few, for a message."""
    texts = list(map(str, things))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
