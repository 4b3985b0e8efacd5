"""Signs in the numbers themselves that a table is not a plain matrix.

A column is an array of numbers, with NaN for a missing cell, or of objects if it holds text.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbqp.tables.remarks import Evidence

Column = NDArray[Any]

SAMPLE = 5000  # rows that are looked at
WIDEST_LIST = 12  # columns
# A larger number here means fewer false alarms on plain matrices, and more misreads of short files.
FEW, MANY = 5, 10  # this many sorted rows are weak, and strong, evidence of names
CHANCE_REPEATS = 8  # pairs that would repeat by chance, where a list has none
APART = 20  # names are this many times larger than any measurement


def is_text(column: Column) -> bool:
    return column.dtype.kind not in "biuf"


def could_name(column: Column) -> bool:
    """Text, or integers from 0 up."""
    if is_text(column):
        return True
    return bool(np.isfinite(column).all() and (column >= 0).all() and not (column % 1).any())


def distinct(*columns: Column) -> int:
    """How many different rows these columns have."""
    return len(set(zip(*(column.tolist() for column in columns), strict=True)))


def is_time(column: Column) -> bool:
    """Could these be Unix times from 1973 to 2096, in seconds or milliseconds?"""
    if is_text(column) or not len(column) or not could_name(column):
        return False
    return any(1e8 * unit <= column.min() and column.max() < 4e9 * unit for unit in (1, 1000))


def _coincidences(column: Column) -> int:
    return sum(times * (times - 1) // 2 for times in Counter(column.tolist()).values())


def of_entries(columns: Sequence[Column], length: int) -> bool:
    """Could these first rows, of `length` in all, be the entries "i j value" of a matrix?"""
    ends, m = columns[:2], len(columns[0])
    if len(columns) not in (2, 3) or m < MANY or any(is_text(e) or not could_name(e) for e in ends):
        return False
    return distinct(*ends) == m and max(end.max() for end in ends) <= 2 * length


def _is_grid(columns: Sequence[Column]) -> bool:
    """Does each combination of the leading columns stand once, with a value in the last one?"""
    *keys, values = columns
    if len(keys) < 2 or is_text(values) or not all(map(could_name, keys)):
        return False
    counts = list(map(distinct, keys))
    complete = min(counts) > 1 and math.prod(counts) == distinct(*keys) == len(values)
    return complete and not np.isin(values, (0, 1)).all()


def of_terms(Q: NDArray[Any]) -> bool:
    """Is each row a coefficient with its indices, as when a Bell expression is listed by term?"""
    counted = [could_name(c) and c.min() <= 1 and np.ptp(c * 1) + 1 == distinct(c) > 1 for c in Q.T]
    for k in range(Q.shape[1]) if len(Q) > Q.shape[1] > 2 else ():
        keys = np.delete(Q, k, 1).T
        if all(np.delete(counted, k)) and distinct(*keys) == len(Q):
            return 4 * len(Q) >= math.prod(map(distinct, keys))
    return False


def of_list(columns: Sequence[Column]) -> Evidence:
    """Evidence that the rows are weighted pairs: the names repeat, and the pairs do not."""
    if not 2 <= len(columns) <= WIDEST_LIST or not all(map(could_name, columns[:2])):
        return Evidence.NONE
    ends, rest, m = columns[:2], columns[2:], len(columns[0])
    texts, pairs, names = sum(map(is_text, ends)), distinct(*ends), [distinct(e) for e in ends]
    if texts == 2 and sum(not is_text(column) for column in rest) <= 1:
        return Evidence.STRONG
    numbers = [end for end in ends if not is_text(end)]
    if m < 2 or min(names) == m or any(end.max() <= 1 for end in numbers):
        return Evidence(int(_is_grid(columns)))
    timed = any(is_time(each) and all(e.max() < each.min() for e in numbers) for each in rest)
    if timed and len(rest) <= 3 and not any(map(is_time, numbers)):
        return Evidence.STRONG
    expected = _coincidences(ends[0]) * _coincidences(ends[1]) / (m * (m - 1) / 2)
    if expected >= CHANCE_REPEATS and m - pairs <= expected / 50:
        return Evidence.STRONG
    if pairs < m or len(rest) > 2:
        return Evidence(int(_is_grid(columns)))
    in_order = not texts and (np.lexsort(ends[::-1]) == np.arange(m)).all()
    if in_order and m >= MANY and 2 * names[0] <= m and (np.diff(ends[1] * 1.0) < 0).any():
        return Evidence.STRONG
    if max(names) == m:
        return Evidence.NONE
    if texts:
        return Evidence.STRONG if texts == 2 or m >= FEW else Evidence.NONE
    if m >= FEW and any((np.diff(end.astype(float)) >= 0).all() for end in ends):
        grouped = 4 * min(names) <= m
        return (
            Evidence.STRONG if m >= MANY and grouped else Evidence(int(in_order and len(rest) <= 1))
        )
    return Evidence(
        int(_is_grid(columns) or (m >= 3 * MANY and 2 * min(names) <= m and len(rest) <= 1))
    )


def of_names(line: Column, rest: NDArray[Any]) -> Evidence:
    """Evidence that the numbers in `line` are only names for the rows of `rest`."""
    line, rest = line[:SAMPLE].astype(float), rest[:SAMPLE, :200]
    m = len(line)
    if m < 3 or not rest.size or not could_name(line):
        return Evidence.NONE
    names = distinct(line)
    repeated = names < 0.95 * m
    if repeated and (names < MANY or np.median(line) <= APART * float(np.abs(rest[0]).max())):
        return Evidence.NONE  # the first row already shows that they do not stand apart
    rest = rest.astype(float)
    known = np.abs(rest[np.isfinite(rest)])
    if not known.any():
        return Evidence.NONE
    apart = np.quantile(line, 0.25, method="lower") > APART * float(known.max())
    if repeated:  # as when a patient comes back: only their size gives the names away
        return Evidence(int(apart) + int(apart and m >= 2 * MANY and 2 * names > m))
    unlike = m >= 4 and ((known % 1 != 0).mean() > 1 / 3 or known.max() == 1 < rest.shape[1])
    steps, others = np.diff(line), np.diff(rest, axis=0)
    monotone = (others >= 0).all(0) | (others <= 0).all(0)
    rising = m > FEW and (steps > 0).all() and monotone.mean() < 0.5
    # A short table that is sorted by its first column rises too, within the range of the others.
    rising = rising and (
        m >= 2 * MANY
        or apart
        or unlike
        or np.median(steps) == 1
        or line[-1] > 3 * float(known.max())
    )
    counted = rising and m >= MANY and (steps == 1).all()
    signs = int(apart) + int(unlike) + int(rising) + int(counted)
    return Evidence(min(signs + ((apart or unlike) and m >= 2 * MANY), 2))


def of_transactions(rows: Sequence[Sequence[int]], fimi: bool) -> Evidence:
    """Evidence that each row is a set of items: it is increasing, and the rows share items.

    `fimi` says that the file is laid out as FIMI's are. A matrix that also rises downwards, such
    as a multiplication table, is a plain one.
    """
    if not all(a < b for row in rows for a, b in zip(row, row[1:], strict=False)):
        return Evidence.NONE
    cells, items = sum(map(len, rows)), len({item for row in rows for item in row})
    if len(rows) < 3 or cells < 2.5 * len(rows) or items > 0.8 * cells:
        return Evidence.NONE
    if len(set(map(len, rows))) == 1 and (np.diff(np.array(rows, float), axis=0) >= 0).all():
        return Evidence.NONE
    if fimi or (len(rows) >= 2 * MANY and 4 * items <= cells):
        return Evidence.STRONG
    return Evidence(int(len(rows) >= 4 and len(rows[0]) >= 4 and 2 * items <= cells))
