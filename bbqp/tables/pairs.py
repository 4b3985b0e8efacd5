"""Pairs of names, perhaps with weights, as a sparse matrix with labels."""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbqp.problem.arrays import as_csr
from bbqp.problem.graphs import biadjacency
from bbqp.problem.labels import Labels
from bbqp.tables.lookalikes import Column
from bbqp.tables.remarks import Remarks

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
    """Names are taken as written, so a slip of the pen makes a new vertex."""
    seen: dict[str, str] = {}
    for name in names if names and isinstance(names[0], str) else ():
        key = unicodedata.normalize("NFKC", str(name)).casefold().strip().rstrip(".")
        if (twin := seen.setdefault(key, str(name))) != str(name):
            remarks.doubt(f"{twin!a} and {name!a} are taken as different vertices")
            return


def _shared(rows: tuple[Hashable, ...], cols: tuple[Hashable, ...], ends: Sequence[Names]) -> int:
    if all(isinstance(end, np.ndarray) and end.dtype.kind == "i" for end in ends):
        return int(np.isin(np.fromiter(rows, np.int64), ends[1]).sum())
    return len(set(map(str, rows)) & set(map(str, cols)))


def to_matrix(
    remarks: Remarks,
    ends: Sequence[Names],
    weights: Column | None,
    undirected: bool | None,
    as_written: bool = False,
) -> tuple[Any, Labels]:
    """The two sides name different vertices, unless the pairs are `undirected`. None is a doubt."""
    from scipy.sparse import coo_array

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
                "and a column; `undirected` makes them one, and `undirected=False` confirms two"
            )
    for side in () if as_written else sides:
        doubt_spellings(remarks, side)
    W = as_csr("the weights", W)
    if W.nnz < count:
        repeats = f"{count - W.nnz} repeated edges {'dropped' if weights is None else 'added up'}"
        # An undirected graph is often listed in both directions, which would double its weights.
        (remarks.doubt if undirected and weights is not None else remarks.notes.append)(repeats)
    return W, labels
