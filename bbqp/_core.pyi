from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

LEVELS: tuple[str, ...]

def set_simd(name: str) -> None: ...
def simd() -> str: ...
def survey(values: NDArray[np.float64]) -> tuple[float, bool, bool]: ...

class Watch:
    stopped: bool
    def __init__(self, seconds: float | None = None, parent: Watch | None = None) -> None: ...
    def reraise(self) -> None: ...
    def cancel(self) -> None: ...
    def expired(self) -> bool: ...
    def remaining(self) -> float: ...

class Matrix:
    m: int
    n: int
    kind: int
    longest: int
    sparse: bool
    whole: bool
    data: NDArray[Any]
    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    largest: float
    row_positive: NDArray[Any]
    row_negative: NDArray[Any]
    col_positive: NDArray[Any]
    col_negative: NDArray[Any]
    def __init__(
        self,
        shape: tuple[int, int],
        data: NDArray[Any],
        largest: float,
        indptr: NDArray[np.int64] | None = None,
        indices: NDArray[np.int32] | None = None,
        sums: tuple[NDArray[Any], ...] | None = None,
    ) -> None: ...
    def field_type(self, linear: float = 0) -> np.dtype[Any]: ...
    def array(self, dtype: DTypeLike | None = None) -> Any: ...
    def transposed(self) -> Matrix: ...

def add_rows(
    Q: Matrix, x: NDArray[Any], dtype: DTypeLike, start: int, stop: int
) -> NDArray[Any]: ...
def grid(Q: Matrix, positive: NDArray[Any], negative: NDArray[Any]) -> int: ...
def add_rows_coarsely(
    Q: Matrix, x: NDArray[np.int16], start: int, stop: int
) -> NDArray[np.int32]: ...
def dot_rows(
    Q: Matrix, y: NDArray[Any], dtype: DTypeLike, start: int, stop: int
) -> NDArray[Any]: ...
def round_rows(
    Q: Matrix,
    c: NDArray[np.float64],
    y: NDArray[np.float64],
    dtype: DTypeLike,
    start: int,
    stop: int,
) -> tuple[NDArray[np.uint8], NDArray[Any]]: ...

class Point:
    model: Any
    x: NDArray[np.uint8]
    y: NDArray[np.uint8]
    gradient_x: NDArray[Any]
    gradient_y: NDArray[Any]
    def __init__(self, model: Any, x: NDArray[Any], y: NDArray[Any]) -> None: ...
    @property
    def value(self) -> float: ...
    def refresh(self) -> None: ...
    def toggle(self, side: int, i: int) -> None: ...
    def optimize(self, side: int) -> None: ...
    def alternate(self, side: int, watch: Watch, keep_ties: bool = False) -> None: ...
    def copy(self) -> Point: ...
