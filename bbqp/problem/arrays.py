"""Convert users' numbers to the types that we compute in, without silently losing digits."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

INTEGER_LIMIT = 2**60
EXACT_FLOATS = 2**53  # float64 holds every integer up to here
_PROTOCOLS = "__array__", "__array_interface__", "_length_", "memview"  # ctypes and Cython too


def too_large(name: str) -> ValueError:
    return ValueError(
        f"the absolute values of {name} sum to 2^60 (2**60) or more, the limit of exact integer "
        "arithmetic; pass floats to work in float64"
    )


def is_sparse(A: object) -> bool:
    module = sys.modules.get("scipy.sparse")  # if it is not imported, A cannot be sparse
    return module is not None and not isinstance(A, np.ndarray) and bool(module.issparse(A))


def place(name: str, index: Iterable[Any]) -> str:
    return f"{name}[{', '.join(str(int(k)) for k in index)}]"


def _narrow(name: str, exact: NDArray[Any]) -> NDArray[Any]:
    """Long doubles or Python's numbers as float64, or as int64 where only that keeps them.

    Floats with no fractions are later taken for exact integers, so rounding must not make them so.
    """
    with np.errstate(over="ignore", under="ignore"):
        rounded = exact.astype(np.float64)
        mass = np.abs(rounded).sum()
    changed = (rounded != exact) & ~np.isnan(rounded)
    if not changed.any():
        return rounded
    lost = changed & (np.isinf(rounded) | (np.abs(rounded).max() < sys.float_info.min))
    if lost.any():
        where = place(name, np.argwhere(lost)[0])
        raise ValueError(f"{where} is outside the range of float64; scale the numbers")
    if not mass < INTEGER_LIMIT * (1 + 1e-9) or (rounded % 1).any():
        return rounded
    fractions = exact % 1 != 0
    if not fractions.any():
        return exact.astype(np.int64)
    small = np.argwhere(fractions & (np.abs(rounded) < EXACT_FLOATS / 2))
    if not len(small):
        where = place(name, np.argwhere(fractions)[0])
        raise ValueError(f"{where} has a fraction that float64 cannot hold; round or scale it")
    # Round one fraction the other way: it is still within a unit in the last place.
    k = tuple(small[0])
    with np.errstate(under="ignore"):
        rounded[k] = np.nextafter(rounded[k], np.inf if exact[k] > float(rounded[k]) else -np.inf)
    return rounded


def _from_objects(name: str, cells: NDArray[Any]) -> NDArray[Any]:
    plain = np.empty(cells.shape, object)
    for index, cell in np.ndenumerate(cells):
        if isinstance(cell, list | tuple | np.ndarray):
            lengths = [np.size(row) for row in cells.flat]
            row = next((k for k, length in enumerate(lengths) if length != lengths[0]), 0)
            raise ValueError(
                f"{name} is ragged: row {row} has {lengths[row]} entries and row 0 has {lengths[0]}"
            )
        if not isinstance(cell, numbers.Real | np.bool_):
            raise TypeError(f"{place(name, index)} is {cell!r}, which is not a real number")
        # Python compares an int with a float exactly, and NumPy does not.
        plain[index] = cell.item() if isinstance(cell, np.generic) else cell
    whole = all(isinstance(cell, numbers.Integral) for cell in plain.flat)
    try:
        return plain.astype(np.int64) if whole else _narrow(name, plain)
    except OverflowError:
        raise too_large(name) from None


def with_masks(values: Any) -> Any:
    """A list of masked rows as one masked array, since NumPy would drop their masks."""
    masked = isinstance(values, list | tuple) and np.ma.MaskedArray in set(map(type, values))
    return np.ma.stack(values) if masked else values


def as_array(name: str, values: Any) -> NDArray[Any]:
    """An array of booleans, integers or floats; the caller's own array where it is one."""
    values = with_masks(values)
    # NumPy would walk through any other object with a length, which can take minutes.
    known = isinstance(values, Sequence) or any(hasattr(values, name) for name in _PROTOCOLS)
    if not known and hasattr(values, "__len__"):
        raise TypeError(f"{name} must be an array of real numbers, not {type(values).__name__}")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        index = np.argwhere(np.ma.getmaskarray(values))[0]
        raise ValueError(f"{place(name, index)} is masked; fill the masked cells first")
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(len(values), object)
        array[:] = [np.asarray(row, object).tolist() for row in values]
    kind = array.dtype.kind
    if kind == "c":
        index = np.argwhere(array.imag)[:1]
        where = place(name, index[0]) if len(index) else name
        raise TypeError(f"{where} is complex, but coefficients must be real numbers")
    if kind in "mMV":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    # NumPy rounds the integers of a list that has floats, or that fits neither int64 nor uint64.
    listed = isinstance(values, list | tuple) and kind == "f"
    if kind not in "biuf" or (listed and float(np.abs(array).max(initial=0)) >= EXACT_FLOATS):
        if array.ndim == 0:
            raise TypeError(f"{name} must be an array of real numbers, not {values!r:.60}")
        return _from_objects(name, np.array(values, object) if kind != "O" else array)
    return _narrow(name, array) if array.dtype.itemsize > 8 and array.ndim else array


def _summable(name: str, data: NDArray[Any]) -> NDArray[Any]:
    """Convert to a type in which duplicate entries sum without overflow or rounding."""
    if data.dtype.kind == "b" or data.dtype.itemsize > 8:
        return data
    with np.errstate(over="ignore"):
        mass = np.abs(data, dtype=np.float64).sum()
    if data.dtype.kind != "f" and mass >= 2.0**62:
        raise too_large(name)
    whole = data.dtype.kind != "f" or (
        EXACT_FLOATS <= mass < INTEGER_LIMIT / 16 and not (data % 1).any()
    )
    return data.astype(np.int64 if whole else np.float64)


def as_csr(name: str, A: Any) -> Any:
    """A canonical csr_array, which may share the caller's arrays."""
    from scipy.sparse import coo_array, csr_array

    if A.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {A.dtype}")
    if A.format == "csr":
        # A wrapper of our own: checking sets flags on it and may replace its index arrays.
        try:
            A = csr_array((A.data, A.indices, A.indptr), shape=A.shape)
            A.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"{name} is not a well-formed sparse matrix: {error}") from None
    if A.format != "csr" or not A.has_canonical_format:
        A = A.tocoo()
        A = coo_array((_summable(name, A.data), (A.row, A.col)), shape=A.shape).tocsr()
    if A.dtype.itemsize > 8:
        A = csr_array((_narrow(f"{name}.data", A.data), A.indices, A.indptr), shape=A.shape)
    return A
