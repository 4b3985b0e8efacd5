"""The names of rows and columns."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

Labels = tuple[tuple[Hashable, ...], tuple[Hashable, ...]]


class Repeating(tuple[Hashable, ...]):
    """Names that came with their table, and of which some repeat, as classes of samples do."""

    __slots__ = ()


def brought(names: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """A table's own names. Unlike those that are passed as `labels`, they need not be distinct."""
    side = tuple(names)
    return side if len(set(side)) == len(side) else Repeating(side)
