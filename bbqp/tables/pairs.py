"""Pairs of names, perhaps with weights, as a sparse matrix with labels."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from bbqp.problem.arrays import as_csr
from bbqp.problem.graphs import biadjacency
from bbqp.problem.labels import Labels
from bbqp.tables.lookalikes import SAMPLE, Column
from bbqp.tables.marks import blanks_as_absent
from bbqp.tables.remarks import Offer, Remarks

Names = Any  # an array, or a list


def number(ends: Names) -> tuple[tuple[Hashable, ...], Column]:
    """The distinct names, and each end's place among them. Integers are sorted; text is not."""
    if not isinstance(ends, np.ndarray) or ends.dtype.kind not in "iu":
        listed = ends.tolist() if isinstance(ends, np.ndarray) else ends
        names = list(dict.fromkeys(listed))
        if all(type(name) is int for name in names):
            names.sort()
        places = {name: k for k, name in enumerate(names)}
        return tuple(names), np.fromiter(map(places.__getitem__, listed), np.int64, len(listed))
    if len(ends) and ends.min() >= 0 and (top := int(ends.max())) < min(8 * len(ends), 2**31):
        present = np.zeros(top + 1, bool)
        present[ends] = True
        return tuple(np.flatnonzero(present).tolist()), (present.cumsum(dtype=np.int32) - 1)[ends]
    distinct, codes = np.unique(ends, return_inverse=True)
    return tuple(distinct.tolist()), codes


def doubt_spellings(remarks: Remarks, names: Sequence[Hashable]) -> None:
    """Warn about names that look like misspellings of each other, and so make two vertices."""
    seen: dict[str, str] = {}
    for name in names if names and isinstance(names[0], str) else ():
        key = unicodedata.normalize("NFKC", str(name)).casefold().strip().rstrip(".")
        if (twin := seen.setdefault(key, str(name))) != str(name):
            remarks.doubt(f"{twin!a} and {name!a} are taken as different vertices")
            return


def separate(cell: Any, separator: str | None) -> list[Any]:
    """The names that one cell holds."""
    if separator is None or not isinstance(cell, str):
        return [cell]
    return list(filter(None, map(str.strip, cell.split(separator))))


def offer_separator(separator: str) -> Offer:
    return {"separator": separator}, f"takes a cell with {separator!r} for several names"


def doubt_joined(remarks: Remarks, names: Sequence[Hashable]) -> None:
    """Warn if a cell seems to join several names, because its parts also occur on their own."""
    texts = [name for name in names[:SAMPLE] if isinstance(name, str)]
    for separator in ";|；\n、，,+/ " if remarks.separator is None else ():
        cells = [separate(text, separator) for text in texts]
        parts, lengths = Counter(chain(*cells)), set(map(len, cells))
        shared = 2 * sum(times > 1 for times in parts.values()) >= len(parts)
        alone = 1 in lengths and any(parts[cell[0]] > 1 for cell in cells if len(cell) == 1)
        if separator in ";|；\n、":
            likely = shared or alone
        else:  # these also stand within names, and a slash in paths and addresses
            likely = shared and len(lengths) > 1 and (alone or separator != " ")
            likely = likely and not (separator == "/" and any("" in t.split("/") for t in texts))
        if max(lengths, default=0) > 1 and likely:
            example = next(text for text in texts if separator in text)
            offer = offer_separator(separator)
            return remarks.doubt(f"{example!r:.60} is taken for one name", offers=[offer])


def _shared(rows: tuple[Hashable, ...], cols: tuple[Hashable, ...], ends: Sequence[Names]) -> int:
    if all(isinstance(end, np.ndarray) and end.dtype.kind == "i" for end in ends):
        return int(np.isin(np.fromiter(rows, np.int64), ends[1]).sum())
    return len(set(map(str, rows)) & set(map(str, cols)))


def _taken(ends: Sequence[Names], lines: Column) -> list[Names]:
    return [end[lines] if isinstance(end, np.ndarray) else [end[k] for k in lines] for end in ends]


def to_matrix(
    remarks: Remarks,
    ends: Sequence[Names],
    weights: Column | None,
    undirected: bool | None,
    as_written: bool = False,
) -> tuple[Any, Labels]:
    """Build the matrix.

    Unless `undirected`, the sides are different vertices; None warns of that.
    """
    from scipy.sparse import coo_array

    if weights is not None and remarks.unweighted:
        listed = np.flatnonzero(weights if weights.dtype == bool else weights == weights)
        ends, weights = (ends if len(listed) == len(weights) else _taken(ends, listed)), None
    for k in (0, 1) if remarks.separator is not None else ():
        cells = [separate(cell, remarks.separator) for cell in ends[k]]
        lines = np.repeat(np.arange(len(cells)), list(map(len, cells)))
        ends, weights = _taken(ends, lines), None if weights is None else weights[lines]
        ends[k] = list(chain(*cells))
    if weights is not None and remarks.task == "relation":
        weights = blanks_as_absent(remarks, weights)
    count = len(ends[0])
    values = np.ones(count, bool) if weights is None else weights
    if undirected:
        numeric = all(isinstance(e, np.ndarray) and e.dtype.kind == "i" for e in ends)
        names, codes = number(np.concatenate(ends) if numeric else [*ends[0], *ends[1]])
        W, left, right = biadjacency(len(names), codes[:count], codes[count:], values, names)
        labels = tuple(names[k] for k in left), tuple(names[k] for k in right)
        sides = [names]
    else:
        (rows, i), (cols, j) = map(number, ends)
        W = coo_array((values, (i, j)), shape=(len(rows), len(cols)))
        labels, sides = (rows, cols), [rows, cols]
        if undirected is None and (shared := _shared(rows, cols, ends)):
            remarks.doubt(
                f"{shared} names stand in both columns, and each is taken for two vertices, a row "
                "and a column",
                offers=[
                    ({"undirected": True}, "takes such a name for one vertex"),
                    ({"undirected": False}, "takes such a name for two vertices"),
                ],
            )
    for side in () if as_written else sides:
        doubt_spellings(remarks, side)
        doubt_joined(remarks, side)
    W = as_csr("the weights", W)
    if W.nnz < count:
        repeats = (
            f"{count - W.nnz} repeated edges {'merged' if values.dtype == bool else 'added up'}"
        )
        # An undirected graph is often listed in both directions, which would double its weights.
        # A pair may also be both allowed and denied.
        risky = weights is not None and (
            undirected or (weights.dtype == bool and not weights.all())
        )
        (remarks.doubt if risky else remarks.notes.append)(repeats)
    return W, labels
