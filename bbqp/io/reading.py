"""Read a file: unpack it, recognise it, and hand it to its reader."""

from __future__ import annotations

import dataclasses
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from bbqp.io import (
    containers,
    edges,
    expression,
    frames,
    matlab,
    matrices,
    native,
    quadratic,
    recognition,
    table,
    transactions,
    workbooks,
)
from bbqp.io.recognition import SUFFIXES
from bbqp.io.source import Contents, Source
from bbqp.problem import SENSES, Problem
from bbqp.problem.graphs import NotBipartite
from bbqp.problem.types import Table
from bbqp.problem.validation import Labels, as_array, as_matrix, choose, is_sparse, number

File = str | os.PathLike[str] | IO[bytes] | IO[str]

READERS: dict[str, Callable[[Source], Contents]] = {
    "npz": native.read_npz,
    "json": native.read_json,
    "npy": matrices.read_npy,
    "table": table.read_table,
    "mtx": matrices.read_mtx,
    "edges": edges.read_edges,
    "gset": quadratic.read_gset,
    "ising": quadratic.read_ising,
    "biqmac": quadratic.read_biqmac,
    "qbsolv": quadratic.read_qbsolv,
    "transactions": transactions.read_transactions,
    "gct": expression.read_gct,
    "geo": expression.read_geo,
    "mat": matlab.read_mat,
}
OPTIONS = [
    each.name
    for each in dataclasses.fields(Source)
    if each.init and each.name not in ("name", "data", "notes", "doubts", "corner")
]


class Matrix(NamedTuple):
    """A matrix from a file, its labels if it has any, and what the reader noticed."""

    values: Any
    labels: Labels | None
    notes: list[str]


def format_of_name(path: str | os.PathLike[str]) -> str | None:
    return SUFFIXES.get(Path(path).suffix.lower())


def open_source(path: File | Table, **options: Any) -> Source:
    """Read all of a path, an open file, or "-" for standard input. Or take a frame or a graph."""
    for name in options.keys() - set(OPTIONS):
        raise TypeError(f"{name!r} is no option of reading; there are {', '.join(OPTIONS)}")
    for name, allowed in (("sense", SENSES), ("decimal", (".", ","))):
        if options.get(name) is not None:
            choose(name, options[name], allowed)
    if options.get("fill") is not None:
        options |= {"fill": number("fill", options["fill"]), "missing": True}
    if options.get("delimiter") is not None and not re.fullmatch(r'[^"\r\n]', options["delimiter"]):
        raise ValueError(f"delimiter must be one character, not {options['delimiter']!r}")
    piped = isinstance(path, str) and path == "-"
    if isinstance(path, str | os.PathLike) and not piped:
        return Source(os.fspath(path), Path(path).read_bytes(), **options)
    file: Any = sys.stdin.buffer if piped else path
    if not callable(getattr(file, "read", None)):
        source = Source(f"the {type(path).__name__}", b"", **options)
        source.object = path if path is not None else ()
        return source
    data = file.read()
    if isinstance(data, str):  # it has been decoded already
        data, options = data.encode(), options | {"encoding": None}
    return Source(
        "standard input" if piped else str(getattr(file, "name", "the file")), data, **options
    )


def _refuse_unused(source: Source, format: str, container: str | None) -> None:
    """An option that the format has no use for shows that the file is not what its user thinks."""
    uses = {
        "sheet": container == "excel",
        "variable": format == "mat",
        "columns": format == "edges",
        "ignore": format in ("table", "gct", "geo"),
    }
    for name, used in uses.items():
        if getattr(source, name) is not None and not used:
            raise source.error(f"it is read as {format}, which has no use for `{name}`")


def _read(source: Source, format: str | None) -> Contents:
    containers.unpack(source)
    binary = recognition.binary_format(source)
    if binary == "parquet":
        frames.open_parquet(source)
    elif binary == "excel":
        workbooks.open_workbook(source)
    if source.object is not None:
        return frames.read_object(source, format)
    allowed = ("table", "edges", "transactions") if source.grid else (binary,)
    if binary and format and format not in allowed:
        raise source.error(f"it is in the binary format {binary}, and cannot be read as {format}")
    named = format or (binary if binary in READERS else None) or recognition.text_format(source)
    if named == "lp":
        raise source.error("the lp format can be written but not read")
    _refuse_unused(source, named, binary)
    source.notes.insert(0, f"format {named}")
    if named == "edges" and not format:
        return edges.read_edges(source, recognition.called_a_list(source))
    return READERS[named](source)


def _mapped(A: Any, change: Callable[[Any], Any]) -> Any:
    if is_sparse(A):
        return type(A)((change(A.data), A.indices, A.indptr), shape=A.shape)
    return change(A)


def _filled(source: Source, A: Any) -> Any:
    if not (gaps := np.isnan(A.data if is_sparse(A) else A)).any():
        return A
    source.notes.append(f"{gaps.sum()} missing cells filled with {source.fill}")
    return _mapped(A, lambda data: np.where(gaps, float(source.fill or 0), data))


def _ones(data: Any) -> Any:
    """1 for each nonzero. A missing cell stays missing."""
    return np.where(data != data, data, data != 0) if data.dtype.kind == "f" else data != 0


def load(source: Source, format: str | None = None, *, any_shape: bool = False) -> Contents:
    """Every fault of the file becomes a ValueError that names it, and every doubt a warning."""
    if format not in (None, "lp"):
        choose("format", format, READERS)
    try:
        contents = _read(source, format)
        if contents.problem is None and any_shape and np.ndim(contents.matrix) > 2:
            contents = contents._replace(matrix=as_array("Q", contents.matrix))
        elif contents.problem is None:
            contents = contents._replace(matrix=as_matrix("Q", contents.matrix)[0])
    except NotBipartite:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        if source.raised(error) or (isinstance(error, TypeError) and source.object is not None):
            raise
        raise source.error(str(error)) from None
    if source.fill is not None and contents.problem is None:
        contents = contents._replace(matrix=_filled(source, contents.matrix))
    if source.unweighted:
        matrix, labels, _ = to_matrix(source, contents)
        contents = Contents(_mapped(matrix, _ones), labels)
    source.warn(source.name)
    return contents


def to_matrix(source: Source, contents: Contents) -> Matrix:
    matrix, labels, p = contents
    if p is not None and matrix is None:
        if p.c.any() or p.d.any() or p.offset or p.sense != "max":
            raise source.error("it holds a whole problem, not a plain matrix; use `solve` on it")
        matrix, labels = p.Q, p.labels
    return Matrix(matrix, labels, source.notes)


def to_problem(source: Source, contents: Contents) -> Problem:
    try:
        return contents.problem or Problem(
            contents.matrix, sense=source.sense or "max", labels=contents.labels
        )
    except ValueError as error:
        raise source.error(str(error)) from None


def read(path: File | Table, format: str | None = None, **options: Any) -> Problem:
    """Read a problem. docs/files.md describes the formats.

    Parameters
    ----------
    path : path, open file, "-" for standard input, data frame or graph
        A file may be compressed, an Excel workbook or Parquet.
    format : str, optional
        "npz", "json", "npy", "mat", "table", "gct", "geo", "mtx", "edges", "transactions", "gset",
        "ising", "biqmac" or "qbsolv". By default it is taken from the suffix, from a mark in the
        file or from its header, and is otherwise "table".
    sense : {"max", "min"}, optional
        In place of the format's own.
    encoding, delimiter, decimal, header, row_names : optional
        For text that leaves them open.
    columns : names, or numbers from 1, optional
        In a list of pairs: the row's name, the column's name and perhaps the weight.
    ignore : names, or numbers from 1, optional
        The columns of a table that are no data.
    fill : real, optional
        The value of a missing cell, which is otherwise an error.
    unweighted : bool
        Every listed pair, or every nonzero of a matrix, is 1.
    undirected : bool, optional
        Both columns of a list name the same vertices, which are then two-coloured.
    sheet, variable : optional
        Which sheet of a workbook, by name or by number from 1; which matrix of a MATLAB file.

    Warns
    -----
    DataWarning
        If the file may mean something else.

    Raises
    ------
    ValueError
        With the line and the cause.

    Examples
    --------
    >>> import bbqp, io
    >>> p = bbqp.read(io.StringIO(";tea;coffee\\nAnn;1,5;-2\\nBo;3;4"))
    >>> p.Q.tolist(), p.labels
    ([[1.5, -2.0], [3.0, 4.0]], (('Ann', 'Bo'), ('tea', 'coffee')))
    """
    source = open_source(path, **options)
    return to_problem(source, load(source, format))


def read_matrix(path: File | Table, format: str | None = None, **options: Any) -> Matrix:
    """Read a plain matrix (values, labels, notes), which any application takes.

    It takes `read`'s options. With `missing=True`, a missing cell is NaN and not an error. A gset
    file gives its weights.
    """
    source = open_source(path, **options)
    return to_matrix(source, load(source, format))
