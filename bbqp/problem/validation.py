"""Turn what users pass into checked arrays and numbers, or say what is wrong and where."""

from __future__ import annotations

import math
import numbers
import pkgutil
from collections import Counter
from collections.abc import Collection, Hashable
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from bbqp.problem.arrays import INTEGER_LIMIT, as_array, as_csr, is_sparse, place
from bbqp.problem.arrays import too_large as too_large
from bbqp.problem.labels import Labels, Repeating

T = TypeVar("T")

SIDE_LIMIT = 2**31 - 2
# This layer knows only arrays and labels. Other objects go to this function in a higher layer,
# which is imported on first use.
UNWRAP = "bbqp.tables.objects:unwrap"

# What the caller needs from a table. docs/files.md says how each task reads one.
Task = Literal["numbers", "relation", "records", "cut", "bell"]


def as_matrix(name: str, A: Any, task: Task = "numbers") -> tuple[Any, Labels | None]:
    """A 2-D ndarray or canonical csr_array, and its labels. It may be the user's: do not write."""
    labels = None
    plain = type(A) is np.ndarray and A.ndim == 2 and A.dtype.char in "?bBhHiIlLqQefd"
    if plain and 0 < A.size <= SIDE_LIMIT:
        return A, None
    if not (isinstance(A, np.ndarray) or is_sparse(A)):
        A, labels = pkgutil.resolve_name(UNWRAP)(name, A, task)
    if not is_sparse(A):
        A = as_array(name, A)
    if len(A.shape) != 2:
        raise ValueError(f"{name} must be two-dimensional, but has shape {A.shape}")
    if max(A.shape) > SIDE_LIMIT:
        raise ValueError(f"{name} has shape {A.shape}, but a side is limited to {SIDE_LIMIT}")
    return (as_csr(name, A) if is_sparse(A) else A), labels


def require_finite(name: str, A: Any) -> None:
    data = A.data if is_sparse(A) else A
    if data.dtype.kind != "f" or np.isfinite(data).all():
        return
    index = tuple(np.argwhere(~np.isfinite(data))[0])
    value = data[index]
    if data is not A:
        index = np.searchsorted(A.indptr, index[0], "right") - 1, A.indices[index]
    raise ValueError(f"{place(name, index)} is {value}, but must be a finite number")


def as_vector(
    name: str, values: Any, length: int, labels: tuple[Hashable, ...] | None = None
) -> NDArray[Any]:
    """A finite vector of the given length; zeros for None. A Series is aligned to `labels`."""
    if values is None:
        return np.zeros(length, np.int64)
    if labels is not None and len(getattr(values, "indexes", ())) == 1 == values.ndim:
        values = values.to_series()  # an xarray DataArray
    if labels is not None and hasattr(values, "iloc") and tuple(values.index) != labels:
        if len(values) != length or set(values.index) != set(labels):
            raise ValueError(f"the index of {name} does not match the problem's labels")
        if len(set(labels)) < length:
            raise ValueError(f"the labels repeat, so the index of {name} must be in their order")
        values = values.iloc[values.index.get_indexer(list(labels))]
    vector = as_array(name, values)
    if vector.shape != (length,):
        raise ValueError(f"{name} must have length {length}, but has shape {vector.shape}")
    require_finite(name, vector)
    return vector


def as_point(
    name: str,
    values: Any,
    length: int,
    labels: tuple[Hashable, ...] | None = None,
    *,
    binary: bool = False,
) -> NDArray[Any]:
    """A vector in [0, 1]: uint8 when it is binary, otherwise float64. Aligned as by `as_vector`."""
    if values is None:
        raise TypeError(f"{name} must be a vector of length {length}, not None")
    vector = as_vector(name, values, length, labels)
    bits = (vector == 1).view(np.uint8)
    wrong = vector != bits
    if not wrong.any():
        return bits
    if not binary:
        wrong = (vector < 0) | (vector > 1)
    if wrong.any():
        k, allowed = wrong.argmax(), "0 or 1" if binary else "between 0 and 1"
        raise ValueError(f"{name}[{k}] is {vector[k]}, but must be {allowed}")
    return np.ascontiguousarray(vector, np.float64)


def as_labels(labels: Any, shape: tuple[int, int]) -> Labels | None:
    if labels is None:
        return None
    try:
        rows, cols = (
            s if isinstance(s, Repeating) else tuple(s.tolist() if isinstance(s, np.ndarray) else s)
            for s in labels
        )
        distinct = len(set(rows)), len(set(cols))
    except (TypeError, ValueError):
        raise TypeError("labels must be a pair (rows, columns) of hashable names") from None
    for side, names, size, kinds in zip(
        ("row", "column"), (rows, cols), shape, distinct, strict=True
    ):
        if len(names) != size:
            raise ValueError(f"labels has {len(names)} {side} names for {size} {side}s")
        if kinds != size and not isinstance(names, Repeating):
            repeated = Counter(names).most_common(1)[0][0]
            raise ValueError(f"labels has the {side} name {repeated!r} more than once")
    return rows, cols


def number(name: str, value: Any, *, finite: bool = True) -> float:
    """A Python int or float. A float with no fraction becomes an int."""
    if isinstance(value, numbers.Integral):
        return int(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    real = float(value)
    if math.isnan(real) or (finite and math.isinf(real)):
        raise ValueError(f"{name} must be a finite number, not {real}")
    if not real.is_integer() or abs(real) >= INTEGER_LIMIT:
        return real
    return int(value) if value % 1 == 0 else real  # type: ignore[call-overload]


def seconds(name: str, value: Any) -> float | None:
    """A time limit; None for none."""
    if value is None:
        return None
    limit = number(name, value, finite=False)
    if limit < 0:
        raise ValueError(f"{name} must be at least 0 seconds, not {value}")
    return float(limit)


def count(name: str, value: Any, minimum: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def choose(name: str, value: T, options: Collection[str]) -> T:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def function(name: str, value: T) -> T:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be callable, not {value!r}")
    return value
