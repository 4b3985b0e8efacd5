"""Turn what users pass into checked arrays and numbers, or say what is wrong and where."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, issparse

Labels = tuple[tuple[Hashable, ...], tuple[Hashable, ...]]
T = TypeVar("T")

INTEGER_LIMIT = 2**60
SIDE_LIMIT = 2**31 - 2


def too_large(name: str) -> ValueError:
    return ValueError(
        f"the absolute values of {name} sum to 2^60 (2**60) or more, the limit of exact integer "
        "arithmetic; pass floats to work in float64"
    )


def is_sparse(A: object) -> bool:
    return bool(issparse(A))


def _place(name: str, index: Iterable[Any]) -> str:
    return f"{name}[{', '.join(str(int(k)) for k in index)}]"


def _from_objects(name: str, cells: NDArray[Any]) -> NDArray[Any]:
    for index, cell in np.ndenumerate(cells):
        if isinstance(cell, list | tuple | np.ndarray):
            lengths = [np.size(row) for row in cells.flat]
            row = next((k for k, length in enumerate(lengths) if length != lengths[0]), 0)
            raise ValueError(
                f"{name} is ragged: row {row} has {lengths[row]} entries and row 0 has {lengths[0]}"
            )
        if not isinstance(cell, numbers.Real | np.bool_):
            raise TypeError(f"{_place(name, index)} is {cell!r}, which is not a real number")
    whole = all(isinstance(cell, numbers.Integral | np.bool_) for cell in cells.flat)
    try:
        return cells.astype(np.int64 if whole else np.float64)
    except OverflowError:
        raise too_large(name) from None


def as_array(name: str, values: Any) -> NDArray[Any]:
    """An array of booleans, integers or floats; the caller's own array where it is one."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        index = np.argwhere(np.ma.getmaskarray(values))[0]
        raise ValueError(f"{_place(name, index)} is masked; fill the masked cells first")
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(len(values), object)
        array[:] = [np.asarray(row, object).tolist() for row in values]
    kind = array.dtype.kind
    if kind == "c":
        index = np.argwhere(array.imag)[:1]
        where = _place(name, index[0]) if len(index) else name
        raise TypeError(f"{where} is complex, but coefficients must be real numbers")
    if kind in "mMV":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    # NumPy makes floats of a list of integers that fits neither int64 nor uint64.
    listed = isinstance(values, list | tuple)
    if kind not in "biuf" or (listed and kind == "f" and np.abs(array).max(initial=0) >= 2.0**63):
        if array.ndim == 0:
            raise TypeError(f"{name} must be an array of real numbers, not {values!r:.60}")
        return _from_objects(name, np.array(values, object) if kind != "O" else array)
    return array


def _frame_values(frame: Any) -> NDArray[Any]:
    """pandas would round the int64 columns of a frame that also has uint64 ones."""
    kinds = {getattr(dtype, "kind", "O") for dtype in frame.dtypes}
    return frame.to_numpy(object) if {"i", "u"} == kinds else frame.to_numpy()


def _as_csr(name: str, A: Any) -> Any:
    if A.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {A.dtype}")
    if A.format == "csr":
        # A wrapper of our own: checking sets flags on it and may replace its index arrays.
        try:
            A = csr_array((A.data, A.indices, A.indptr), shape=A.shape)
            A.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"{name} is not a well-formed sparse matrix: {error}") from None
        if A.has_canonical_format:
            return A
    A = A.tocoo()
    whole = A.dtype.kind != "f"
    if whole and np.abs(A.data, dtype=np.float64).sum() >= 2.0**62:
        raise too_large(name)
    # Repeats are summed in a wide type, so that they cannot wrap.
    data = A.data.astype(np.int64 if whole else np.float64)
    return coo_array((data, (A.row, A.col)), shape=A.shape).tocsr()


def as_matrix(name: str, A: Any) -> tuple[Any, Labels | None]:
    """A 2-D ndarray or canonical csr_array, and a DataFrame's labels. Never to be written to."""
    labels = None
    if hasattr(A, "columns") and hasattr(A, "index") and hasattr(A, "to_numpy"):
        labels = tuple(A.index), tuple(A.columns)
        A = _frame_values(A)
    if not is_sparse(A):
        A = as_array(name, A)
    if len(A.shape) != 2:
        raise ValueError(f"{name} must be two-dimensional, but has shape {A.shape}")
    if max(A.shape) > SIDE_LIMIT:
        raise ValueError(f"{name} has shape {A.shape}, but a side is limited to {SIDE_LIMIT}")
    return (_as_csr(name, A) if is_sparse(A) else A), labels


def require_finite(name: str, A: Any) -> None:
    data = A.data if is_sparse(A) else A
    if data.dtype.kind != "f" or np.isfinite(data).all():
        return
    index = tuple(np.argwhere(~np.isfinite(data))[0])
    value = data[index]
    if data is not A:
        index = np.searchsorted(A.indptr, index[0], "right") - 1, A.indices[index]
    raise ValueError(f"{_place(name, index)} is {value}, but must be a finite number")


def as_vector(
    name: str, values: Any, length: int, labels: tuple[Hashable, ...] | None = None
) -> NDArray[Any]:
    """A finite vector of the given length; zeros for None. A Series is aligned to `labels`."""
    if values is None:
        return np.zeros(length, np.int64)
    if labels is not None and hasattr(values, "reindex") and tuple(values.index) != labels:
        if len(values) != length or set(values.index) != set(labels):
            raise ValueError(f"the index of {name} does not match the problem's labels")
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
        rows, cols = (tuple(s.tolist() if isinstance(s, np.ndarray) else s) for s in labels)
        distinct = len(set(rows)), len(set(cols))
    except (TypeError, ValueError):
        raise TypeError("labels must be a pair (rows, columns) of hashable names") from None
    for side, names, size, kinds in zip(
        ("row", "column"), (rows, cols), shape, distinct, strict=True
    ):
        if len(names) != size:
            raise ValueError(f"labels has {len(names)} {side} names for {size} {side}s")
        if kinds != size:
            repeated = Counter(names).most_common(1)[0][0]
            raise ValueError(f"labels has the {side} name {repeated!r} more than once")
    return rows, cols


def number(name: str, value: Any, *, finite: bool = True) -> float:
    """A Python int or float. A whole float that is exactly an integer becomes an int."""
    if isinstance(value, numbers.Integral):
        return int(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    real = float(value)
    if math.isnan(real) or (finite and math.isinf(real)):
        raise ValueError(f"{name} must be a finite number, not {real}")
    return int(real) if real.is_integer() and abs(real) < INTEGER_LIMIT else real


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
