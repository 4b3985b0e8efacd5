"""Read a file: unpack it, recognise it, and hand it to its reader."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, NamedTuple, Unpack, get_args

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
    recoding,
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
from bbqp.problem.validation import Labels, Task, as_array, as_matrix, choose, is_sparse, number
from bbqp.tables.remarks import ReadOptions
from bbqp.tables.review import review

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
    "rmp": transactions.read_rmp,
    "gct": expression.read_gct,
    "geo": expression.read_geo,
    "mat": matlab.read_mat,
}
OPENERS = {
    "parquet": frames.open_parquet,
    "h5ad": frames.open_h5ad,
    "excel": workbooks.open_workbook,
}


OPTIONS = list(ReadOptions.__annotations__)


class Matrix(NamedTuple):
    """A labelled matrix, which `read_matrix` returns and every application takes.

    Attributes
    ----------
    values : ndarray or csr_array
    labels : (row names, column names) or None
    notes : list of str
        How the file was read.
    """

    values: Any
    labels: Labels | None
    notes: list[str]

    @property
    def fractions(self) -> Any:
        """The values as an array of `Fraction` if any was written as p/q, and otherwise None."""
        return getattr(self, "exact", None)


class _ExactMatrix(Matrix):
    exact: Any


def format_of_name(path: str | os.PathLike[str]) -> str | None:
    return SUFFIXES.get(Path(path).suffix.lower())


def open_source(path: File | Table, **options: Any) -> Source:
    """Read all of a path, an open file, or "-" for standard input. Or take a frame or a graph."""
    for name in options.keys() - set(OPTIONS):
        raise TypeError(f"{name!r} is not a reading option; the options are {', '.join(OPTIONS)}")
    for name, allowed in (("sense", SENSES), ("decimal", (".", ",")), ("task", get_args(Task))):
        if options.get(name) is not None:
            choose(name, options[name], allowed)
    if options.get("separator") == "":
        raise ValueError("separator must not be empty")
    if options.get("fill") is not None:
        options |= {"fill": number("fill", options["fill"]), "missing": True}
    # Filling or binarising its cells would hide the missing ones.
    if options.get("task") == "records":
        options |= {"missing": True, "unweighted": False, "fill": None}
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
    """Refuse an option that the format cannot use: the file may not be what the user thinks."""
    uses = {
        "sheet": container == "excel",
        "variable": format == "mat",
        "columns": format == "edges",
        "separator": format in ("edges", "transactions"),
        "present": format in ("table", "edges"),
        "na": format in ("table", "edges"),
    }
    for name, used in uses.items():
        if getattr(source, name) is not None and not used:
            raise source.error(f"it is read as {format}, to which `{name}` does not apply")


def _parse(source: Source, binary: str | None) -> Contents:
    """Recognise an unpacked file, and hand it to its reader."""
    if source.object is not None:
        return frames.read_object(source, source.format)
    told, allowed = source.format, ("table", "edges", "transactions") if source.grid else (binary,)
    if binary and told and told not in allowed:
        raise source.error(f"it is in the binary format {binary}, and cannot be read as {told}")
    named = told or (binary if binary in READERS else None)
    if not binary and told in (None, "biqmac") and not recognition.called_a_list(source):
        recognition.refuse_foreign(source)
    named = named or recognition.declared_format(source)
    if named == "lp":
        raise source.error("the lp format can be written but not read")
    if named in (None, "table", "json") and binary in (None, "excel") and source.task != "records":
        recoding.fractions(source)
    if named in (None, "table") and not binary:
        recoding.rules(source)
        recoding.arff(source)
    if named in (None, "table", "edges"):
        recoding.cells(source)
    named = named or recognition.text_format(source)
    _refuse_unused(source, named, binary)
    source.notes.insert(0, f"format {named}")
    if named == "edges" and not told:
        return edges.read_edges(source, recognition.called_a_list(source))
    return READERS[named](source)


def read_quietly(source: Source, any_shape: bool = False) -> Contents:
    """Read and check a source. Warnings are collected in `source.doubts`, and not yet issued."""
    containers.unpack(source)
    binary = recognition.binary_format(source)
    if binary in OPENERS:
        OPENERS[binary](source)
    contents = source.attempt(lambda trial: _parse(trial, binary))
    A, labels, p = contents
    if p is not None and (source.ignore or source.ignore_rows):
        raise source.error("it holds a whole problem, of which no row or column can be left out")
    if p is not None:
        return contents
    if any_shape and np.ndim(A) > 2:
        return Contents(as_array("Q", A))
    records = source.task == "records" and source.data_columns is not None
    return Contents(*review(source, A if records else as_matrix("Q", A)[0], labels)[:2])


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
    """Read a source. Errors become ValueErrors that name the file, and doubts become warnings."""
    if format not in (None, "lp"):
        choose("format", format, READERS)
    try:
        source.format = format
        contents = read_quietly(source, any_shape)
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
    if not source.fractions or is_sparse(matrix) or source.unweighted or source.task == "records":
        return Matrix(matrix, labels, source.notes)
    found = _ExactMatrix(matrix, labels, source.notes)
    exact = np.frompyfunc(lambda x: source.fractions.get(x) or Fraction(repr(x)), 1, 1)
    found.exact = exact(matrix) if np.isfinite(matrix).all() else None
    return found


def to_problem(source: Source, contents: Contents) -> Problem:
    try:
        exact = source.fractions and contents.problem is None
        return contents.problem or Problem(
            to_matrix(source, contents) if exact else contents.matrix,
            sense=source.sense or "max",
            labels=contents.labels,
        )
    except ValueError as error:
        raise source.error(str(error)) from None


def read(path: File | Table, format: str | None = None, **options: Unpack[ReadOptions]) -> Problem:
    """Read a problem from a file. docs/files.md describes the formats.

    Parameters
    ----------
    path, format, **options
        As in `read_matrix`.

    Returns
    -------
    Problem
        With the file's labels. A plain matrix becomes Q, to be maximised.

    Examples
    --------
    >>> import bbqp, io
    >>> p = bbqp.read(io.StringIO(";tea;coffee\\nAnn;1,5;-2\\nBo;3;4"))
    >>> p.Q.tolist(), p.labels
    ([[1.5, -2.0], [3.0, 4.0]], (('Ann', 'Bo'), ('tea', 'coffee')))
    """
    source = open_source(path, **options)
    return to_problem(source, load(source, format))


def read_matrix(
    path: File | Table, format: str | None = None, **options: Unpack[ReadOptions]
) -> Matrix:
    """Read a matrix with its labels, which any application takes.

    Parameters
    ----------
    path : path, open file, "-" for standard input, data frame or graph
        A file may be compressed, or be an Excel workbook, Parquet or AnnData.
    format : str, optional
        "npz", "json", "npy", "mat", "table", "gct", "geo", "mtx", "edges", "transactions", "rmp",
        "gset", "ising", "biqmac" or "qbsolv". By default it is taken from the suffix, from a
        signature in the file or from its header, and is otherwise "table". A gset file gives its
        weights.
    **options
        See Other Parameters. Rows and columns are given by name, or by number from 1.

    Returns
    -------
    Matrix
        The named tuple `(values, labels, notes)`. `values` is an ndarray or a `csr_array`, `labels`
        is (row names, column names) or None, and `notes` say how the file was read. If any cell was
        written as p/q, its attribute `fractions` holds the exact values.

    Other Parameters
    ----------------
    task : {"numbers", "relation", "records", "cut", "bell"}
        What the table will be used for; "numbers" by default. Under "relation", marks such as x and
        yes are 1, and a blank is 0 unless the table has zeros. Under "records", each cell keeps its
        text, with None for a missing one. "cut" is for `max_cut`, and "bell" for `local_bound`.
    encoding, delimiter, decimal : str, optional
        The text encoding, the cell separator and the decimal mark. By default they are detected.
    header, row_names : bool, optional
        Whether the first row, or the first column, holds names.
    ignore, ignore_rows : str or sequence, optional
        The columns, or the rows, to leave out. "" says that all of them are data.
    columns : str or sequence, optional
        In an edge list, the columns with the row's name, the column's name and any weight.
    separator : str, optional
        In an edge list, the text that separates several names within one cell.
    present, na : str or sequence, optional
        The cell texts that mean present, and further texts that mean a missing cell.
    missing : bool
        Read a missing cell as NaN, instead of raising an error.
    fill : real, optional
        The value of a missing cell.
    unweighted : bool
        Read every listed pair, or every nonzero of a matrix, as 1.
    undirected : bool, optional
        Whether a name in both columns of an edge list is one vertex. If so, the graph is
        two-coloured to find its rows and columns.
    sheet, variable : optional
        The sheet of a workbook; the matrix of a MATLAB file, or the layer of an AnnData file.
    sense : {"max", "min"}, optional
        For `read`: overrides the sense that the file or its format gives.

    Raises
    ------
    ValueError
        If the file cannot be read. It gives the line, the cause, and any options that would help.

    Warns
    -----
    DataWarning
        If the file may mean something else, or has a row or column that does not look like data.

    Examples
    --------
    >>> import bbqp, io
    >>> table = bbqp.read_matrix(io.StringIO("user,mail,wiki\\nAnn,yes,no\\nBo,yes,yes"))
    >>> table.values.tolist(), table.labels
    ([[1, 0], [1, 1]], (('Ann', 'Bo'), ('mail', 'wiki')))
    """
    source = open_source(path, **options)
    return to_matrix(source, load(source, format))
