"""Fractions, scaled to integers so that they are solved exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np

from bbqp.problem._boxed import may_hold_fractions
from bbqp.problem.arrays import INTEGER_LIMIT, is_sparse
from bbqp.problem.types import Vector

ROOM = INTEGER_LIMIT // 16  # for the absolute sum: converting from spins may multiply it by 9


def _fractions(given: Any, parsed: Any) -> Vector | None:
    """The user's cells, if any is a Fraction and they match the parsed floats. Otherwise None."""
    # What `read_matrix` returns is a tuple that keeps any exact cells in `fractions`.
    given = getattr(given, "fractions", given) if isinstance(given, tuple) else given
    if is_sparse(parsed) or parsed.dtype.kind != "f" or not may_hold_fractions(given):
        return None
    if not (isinstance(given, list | tuple | np.ndarray | Fraction) or hasattr(given, "iloc")):
        return None
    cells = np.asarray(given)
    if (
        cells.dtype != object
        or cells.shape != parsed.shape
        or Fraction not in map(type, cells.flat)
    ):
        return None
    return cells if np.allclose(cells.astype(np.float64), parsed, 1e-15, 0) else None


def to_integers(given: Sequence[Any], parsed: Sequence[Any]) -> tuple[list[Any], int] | None:
    """Checked arrays times the common denominator of the Fractions that they were given as.

    Returns them with that denominator. None if there are no Fractions, or if the integers would
    be too large to compute with.
    """
    found = list(map(_fractions, given, parsed))
    if all(cells is None for cells in found):
        return None
    arrays, denominator = [], 1
    for cells, array in zip(found, parsed, strict=True):
        numbers = (array.data if is_sparse(array) else array) if cells is None else cells
        plain = (cell.item() if isinstance(cell, np.generic) else cell for cell in numbers.flat)
        arrays.append([cell.as_integer_ratio() for cell in plain])
        for each in {below for _, below in arrays[-1]}:
            denominator = math.lcm(denominator, each)
            if denominator > INTEGER_LIMIT**2:
                return None
    scaled = [[above * (denominator // below) for above, below in array] for array in arrays]
    if sum(map(abs, chain.from_iterable(scaled))) >= ROOM:
        return None
    integers = []
    for cells, array in zip((np.array(each, np.int64) for each in scaled), parsed, strict=True):
        if is_sparse(array):
            integers.append(type(array)((cells, array.indices, array.indptr), array.shape))
        else:
            integers.append(cells.reshape(array.shape))
    return integers, denominator
