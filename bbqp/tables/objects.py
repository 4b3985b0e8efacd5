"""Other libraries' objects as a matrix with labels, and a block of it in the object's own type.

They are known by their attributes, so that none of those libraries is a dependency.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.problem.arrays import is_sparse
from bbqp.problem.labels import Labels, brought
from bbqp.problem.validation import Task
from bbqp.tables.frames import Found, Frame, from_frame
from bbqp.tables.lookalikes import Column
from bbqp.tables.marks import blanks_as_absent
from bbqp.tables.networks import from_graph
from bbqp.tables.remarks import Remarks
from bbqp.tables.review import cut_labels, review


def _has(thing: Any, *names: str) -> bool:
    return all(hasattr(type(thing), name) for name in names)


def _cut_plain(A: Any, rows: Column, cols: Column) -> Any:
    if is_sparse(A):
        return A.tocsr()[rows][:, cols].asformat(A.format)
    if isinstance(A, list | tuple):
        return [[A[i][j] for j in cols] for i in rows]
    return np.asanyarray(A)[np.ix_(rows, cols)]


def _from_matrix(matrix: Any) -> Found:
    def cut(rows: Column, cols: Column) -> Any:
        labels = cut_labels(matrix.labels, rows, cols)
        return matrix._replace(values=_cut_plain(matrix.values, rows, cols), labels=labels)

    return Found(matrix.values, matrix.labels, cut)


def _from_anndata(A: Any) -> Found:
    X = (A.to_memory() if A.isbacked else A).X
    if X is None:
        raise ValueError(f"the AnnData has no X; set it to one of its layers, {list(A.layers)}")
    labels = brought(A.obs_names), brought(A.var_names)
    return Found(X.tocsr() if is_sparse(X) else np.asarray(X), labels, lambda i, j: A[i, j])


def interpret(remarks: Remarks, A: Any, stored: bool = False) -> Found | None:
    """The cells and labels of an object. None for anything that brings no labels."""
    if isinstance(A, np.ndarray | list):
        return None
    if _has(A, "collect", "collect_schema") or _has(A, "compute", "npartitions"):
        method = "collect" if _has(A, "collect") else "compute"
        raise TypeError(f"a lazy frame has no cells yet; call its {method}() first")
    if Frame.accepts(A):
        return from_frame(remarks, A, stored)
    if _has(A, "to_frame", "iloc") and A.index.nlevels == 2:  # a Series of pairs
        found = from_frame(remarks, A.to_frame())
        return found._replace(cut=lambda i, j: found.cut(i, j).iloc[:, 0].rename(A.name))
    if _has(A, "is_directed", "subgraph", "nodes"):
        return from_graph(remarks, A)
    if _has(A, "obs_names", "var_names", "X"):
        remarks.checked = True
        return _from_anndata(A)
    if _has(A, "data_vars"):
        raise TypeError(f"an xarray Dataset is not a matrix; pass one of {list(A.data_vars)}")
    if _has(A, "dims", "coords", "get_index"):
        names: Any = tuple(brought(A.get_index(dim)) for dim in A.dims)
        labelled = remarks.checked = len(names) == 2 and any(dim in A.coords for dim in A.dims)
        return Found(A.to_numpy(), names if labelled else None, lambda i, j: A[i, j])
    if _has(A, "values", "labels", "notes"):
        return _from_matrix(A)
    if all(hasattr(A, name) for name in ("columns", "index", "to_numpy")):  # a look-alike of pandas
        labels = brought(A.index), brought(A.columns)
        return Found(A.to_numpy(), labels, lambda i, j: _cut_plain(A.to_numpy(), i, j))
    return None


def _reviewed(remarks: Remarks, A: Any) -> Found | None:
    found = interpret(remarks, A)
    if found is None or np.ndim(found.values) != 2:
        return found
    values = found.values
    if remarks.task == "relation" and isinstance(values, np.ndarray):
        values = blanks_as_absent(remarks, values)
    values, labels, (rows, cols) = review(remarks, values, found.labels)
    return Found(values, labels, lambda i, j: found.cut(rows[i], cols[j]))


def unwrap(name: str, A: Any, task: Task) -> tuple[Any, Labels | None]:
    """The cells and labels of a function's argument. Notes can reach the user only as warnings."""
    remarks, hint = Remarks(task=task), " (options of bbqp.read_matrix, which takes a frame)"
    try:
        found = remarks.attempt(lambda trial: _reviewed(trial, A))
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise ValueError(f"{name}: {error}{hint * ('`' in str(error))}") from None
    if found is None:
        return A, None
    if not is_sparse(found.values):
        remarks.doubts += [note for note in remarks.notes if note.startswith("columns left out")]
    remarks.doubts = [doubt + hint * ("`" in doubt) for doubt in remarks.doubts]
    remarks.warn(name)
    return found.values, found.labels


def block_of(A: Any, shape: tuple[int, int], rows: Column, cols: Column, **options: Any) -> Any:
    """These rows and columns of A, in A's own type. `shape` is that of the matrix that was solved.

    A frame keeps its columns of names, a long frame gives the pairs within the block, and a graph
    gives a subgraph. `options` say how a frame was read, such as `columns`.
    """
    faults = []
    for task in ("numbers", "relation", "cut"):  # a result does not record which it was
        remarks = Remarks(**dict[str, Any](task=task) | options)
        remarks.trusted = True
        try:
            found = _reviewed(remarks, A)
            if (own := np.shape(A if found is None else found.values)) != shape:
                raise ValueError(f"A has shape {own}, but the result is for {shape}")
            return _cut_plain(A, rows, cols) if found is None else found.cut(rows, cols)
        except ValueError as error:
            faults.append(error)
    raise faults[0]
