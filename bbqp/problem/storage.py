"""Store coefficients in the narrowest type that holds them exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbqp._core import Matrix, survey
from bbqp.problem.validation import INTEGER_LIMIT, is_sparse, require_finite, too_large

BLOCK = 2**16  # entries converted at a time: stays in cache, and needs no second full copy
FLOAT_LIMIT = 2.0**1000  # leaves room for the small multiples of a sum that the algorithms form


def blocks(data: NDArray[Any]) -> Iterator[slice]:
    """Slices of the first axis that hold about BLOCK entries each."""
    step = max(1, BLOCK * len(data) // max(data.size, 1))
    return (slice(start, start + step) for start in range(0, len(data), step))


def integer_type(largest: float) -> type[np.signedinteger[Any]]:
    """The narrowest integer type that holds both `largest` and `-largest`."""
    if largest < 2**15:
        return np.int8 if largest < 2**7 else np.int16
    return np.int32 if largest < 2**31 else np.int64


def inspect(data: NDArray[Any]) -> tuple[float, bool, bool]:
    """(max |entry|, all are integers, all fit float32). The maximum is NaN if any entry is."""
    if data.dtype.kind != "f":
        return max(int(data.max(initial=0)), -int(data.min(initial=0))), True, False
    largest, whole, single = 0.0, True, True
    for part in blocks(data):
        block = np.ascontiguousarray(data[part], np.float64)
        top, block_whole, block_single = survey(block)
        if not math.isfinite(top):
            return top, False, False
        largest, whole = max(largest, top), whole and block_whole
        single = single and block_single and top < 2.0**127
        # The values must fit float32's range as well as its precision.
        if single and not block_whole:
            single = bool((block.astype(np.float32) == block).all())
    return largest, whole, single


def whole_mass(data: NDArray[Any], largest: float) -> int:
    """The absolute sum of integers: exact below 2^61, and at least 2^60 from there on."""
    if largest >= INTEGER_LIMIT:
        return INTEGER_LIMIT
    total = 0
    for part in blocks(data):
        sizes = np.abs(data[part].astype(np.int64))
        if sizes.size * largest >= 2**62 and sizes.sum(dtype=np.float64) >= 2.0**61:
            return INTEGER_LIMIT
        total += int(sizes.sum())
    return total


def store(name: str, Q: Any, *, negate: bool = False) -> Matrix:
    """Copy an ndarray or a canonical csr_array, as `as_matrix` returns them."""
    sparse = is_sparse(Q)
    data = Q.data if sparse else Q
    largest, whole, single = inspect(data)
    if not largest < FLOAT_LIMIT / max(data.size, 1):
        require_finite(name, Q)
        if not np.abs(data / FLOAT_LIMIT, dtype=np.float64).sum() < 1:
            raise ValueError(f"the absolute values of {name} sum past 2^1000; scale them down")
    if whole and largest * data.size >= INTEGER_LIMIT:
        whole = whole_mass(data, largest) < INTEGER_LIMIT
        if not whole and data.dtype.kind != "f":
            raise too_large(name)
    dtype = integer_type(largest) if whole else np.float32 if single else np.float64
    stored = data.astype(dtype, order="C")
    if negate:
        np.negative(stored, out=stored)
    largest = int(largest) if whole else largest
    if not sparse:
        return Matrix(Q.shape, stored, largest)
    indptr, indices = Q.indptr.astype(np.int64), Q.indices.astype(np.int32)
    if not stored.all():
        zeros = np.flatnonzero(stored == 0)
        indptr -= np.searchsorted(zeros, indptr)
        stored, indices = np.delete(stored, zeros), np.delete(indices, zeros)
    return Matrix(Q.shape, stored, largest, indptr, indices)


Lists = tuple[NDArray[np.int64], NDArray[np.int32], NDArray[Any]]


def as_lists(A: Any) -> Lists:
    """A sparse matrix's rows as the kernels take them: (indptr, sorted indices, data)."""
    from scipy.sparse import csr_array

    A = csr_array(A)
    A.sort_indices()
    return A.indptr.astype(np.int64), A.indices.astype(np.int32, copy=False), A.data
