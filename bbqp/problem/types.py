"""What the public functions accept, as an editor should show it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[Any]
Bits = NDArray[np.uint8]


class SparseMatrix(Protocol):
    """Any SciPy sparse matrix or array."""

    def tocoo(self) -> Any: ...


class Table(Protocol):
    """A DataFrame, whose index and columns become labels."""

    def to_numpy(self) -> Any: ...


class ArrowTable(Protocol):
    @property
    def column_names(self) -> list[str]: ...


class NetworkxGraph(Protocol):
    """A networkx graph."""

    def is_directed(self) -> bool: ...


class HasPoint(Protocol):
    """A Solution, a Result, a Relaxation or the like."""

    @property
    def x(self) -> ArrayLike: ...

    @property
    def y(self) -> ArrayLike: ...


class HasFactors(Protocol):
    """A Factorization, from which `factorize` can start."""

    @property
    def left(self) -> ArrayLike: ...

    @property
    def right(self) -> ArrayLike: ...


MatrixLike: TypeAlias = (
    ArrayLike | SparseMatrix | Table | ArrowTable | NetworkxGraph | tuple[Any, ...]
)
LabelsLike: TypeAlias = tuple[Iterable[Hashable], Iterable[Hashable]]
Size: TypeAlias = int | tuple[int | None, int | None]  # an exact count, or (low, high)
StartKind: TypeAlias = Literal["half", "type1", "type2", "lp"]
Start: TypeAlias = StartKind | tuple[ArrayLike, ArrayLike] | HasPoint
Seed: TypeAlias = (
    "int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator"
)
