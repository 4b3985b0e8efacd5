"""What a reader has to say about the data that it took."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum


class DataWarning(UserWarning):
    """The data was read, but may not mean what it was taken to mean."""


class Evidence(IntEnum):
    """That the data is not what it is taken for. Weak gets a warning, and strong a refusal."""

    NONE = 0
    WEAK = 1
    STRONG = 2


@dataclass(kw_only=True)
class Remarks:
    """`notes` say how the data was read. Those that are also `doubts` become warnings."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def error(self, message: str, line: int | None = None) -> ValueError:
        return ValueError(message)

    def doubt(
        self, message: str, evidence: Evidence = Evidence.WEAK, line: int | None = None
    ) -> None:
        if evidence == Evidence.STRONG:
            raise self.error(message, line)
        if evidence and message not in self.doubts:
            self.notes.append(message)
            self.doubts.append(message)

    def warn(self, name: str) -> None:
        """Raise the doubts as warnings, from the user's own line."""
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("bbqp."):
            frame, level = frame.f_back, level + 1
        for message in self.doubts:
            warnings.warn(f"{name}: {message}", DataWarning, stacklevel=level)


def some(things: Iterable[Hashable], most: int = 8) -> str:
    """The first few, for a message."""
    texts = list(map(str, things))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
