"""Choose a reader. A format is taken from the name or from a mark in the file, never guessed."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from bbqp.io import edges, matrices, native, quadratic, table
from bbqp.io.source import Contents, Source
from bbqp.problem import SENSES, Problem
from bbqp.problem.graphs import NotBipartite
from bbqp.problem.validation import Labels, as_matrix, choose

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
}
SUFFIXES = {f".{name}": name for name in (*READERS, "lp")}
SUFFIXES |= {".csv": "table", ".tsv": "table", ".qubo": "qbsolv"}
_MARKS = {
    "npz": rb"PK\x03\x04(?s:.{26})[^\0]{1,40}?\.npy",
    "npy": rb"\x93NUMPY",
    "json": rb"(\xef\xbb\xbf)?\s*(\{|\[\s*\[)",
    "mtx": rb"(?i)%%MatrixMarket",
    "edges": rb"% bip\b",
    "qbsolv": rb"(\s*c[^\n]*\n)*\s*p qubo",
}
_LOOK_ALIKES = (
    "it could be a table or a list of entries, and those look alike; set `format` to one of "
    "table, edges, gset, ising or biqmac"
)


class Matrix(NamedTuple):
    """A matrix from a file, its labels if it has any, and what the reader noticed."""

    values: Any
    labels: Labels | None
    notes: list[str]


def format_of_name(path: str | os.PathLike[str]) -> str | None:
    return SUFFIXES.get(Path(path).suffix.lower())


def open_source(path: File, **options: Any) -> Source:
    """Read all of a path, an open file, or "-" for standard input."""
    known = (
        "sense",
        "encoding",
        "delimiter",
        "decimal",
        "header",
        "row_names",
        "undirected",
        "missing",
    )
    for name in options.keys() - set(known):
        raise TypeError(f"{name!r} is no option of reading; there are {', '.join(known)}")
    for name, allowed in (("sense", SENSES), ("decimal", (".", ","))):
        if options.get(name) is not None:
            choose(name, options[name], allowed)
    if options.get("delimiter") is not None and not re.fullmatch(r'[^"\r\n]', options["delimiter"]):
        raise ValueError(f"delimiter must be one character, not {options['delimiter']!r}")
    if isinstance(path, str | os.PathLike) and path != "-":
        return Source(os.fspath(path), Path(path).read_bytes(), **options)
    file: Any = sys.stdin.buffer if path == "-" else path
    if not hasattr(file, "read"):
        raise TypeError(f"path must be a path or an open file, not {type(path).__name__}")
    data = file.read()
    name = "standard input" if path == "-" else str(getattr(file, "name", "the file"))
    return Source(name, data.encode() if isinstance(data, str) else data, **options)


def _like_entries(contents: Contents, sure: bool) -> bool:
    """Two or three columns, of which the first two could be indices."""
    A = contents.matrix
    if A.shape[1] not in (2, 3) or (A[:, :2] < 0).any() or (A[:, :2] % 1).any():
        return False
    if contents.labels is not None:
        if isinstance(contents.labels[0][0], str):
            return False
        if tuple(str(name).lower() for name in contents.labels[1][:2]) in edges.HEADINGS:
            return True
    return not sure or (
        len(A) >= 10 and len(np.unique(A[:, :2], axis=0)) == len(A) and A[:, :2].max() <= 2 * len(A)
    )


def _read_unnamed_table(source: Source, sure: bool) -> Contents:
    try:
        contents = table.read_table(source)
    except ValueError:
        if not sure and re.fullmatch(r"\s*\d+\s+\d+\s*", source.first_line()[0]):
            raise source.error(_LOOK_ALIKES) from None
        raise
    if _like_entries(contents, sure):
        raise source.error(_LOOK_ALIKES)
    return contents


def load(source: Source, format: str | None = None) -> Contents:
    """Every fault of the file becomes a ValueError that names it."""
    named = format or format_of_name(source.name)
    if named == "lp":
        raise source.error("the lp format can be written but not read")
    if format is not None:
        choose("format", format, READERS)
    head = source.data[:2000]
    named = named or next((name for name, mark in _MARKS.items() if re.match(mark, head)), None)
    try:
        if format is None and named in (None, "table"):
            contents = _read_unnamed_table(source, sure=named is not None)
        else:
            contents = READERS[named or "table"](source)
        if contents.problem is None:
            contents = contents._replace(matrix=as_matrix("Q", contents.matrix)[0])
    except NotBipartite:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        if isinstance(error, ValueError) and str(error).startswith(
            (f"{source.name}:", f"{source.name},")
        ):
            raise
        raise source.error(str(error)) from None
    source.notes.insert(0, f"format {named or 'table'}")
    return contents


def to_problem(source: Source, contents: Contents) -> Problem:
    try:
        return contents.problem or Problem(
            contents.matrix, sense=source.sense or "max", labels=contents.labels
        )
    except ValueError as error:
        raise source.error(str(error)) from None


def read(path: File, format: str | None = None, **options: Any) -> Problem:
    """Read a problem. docs/files.md describes the formats.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
    format : str, optional
        "npz", "json", "npy", "table", "mtx", "edges", "gset", "ising", "biqmac" or "qbsolv". By
        default it is taken from the suffix or from a mark in the file, and is otherwise "table".
    sense : {"max", "min"}, optional
        In place of the format's own.
    encoding, delimiter, decimal, header, row_names : optional
        For text that leaves them open.
    undirected : bool
        For "edges": both columns name the same vertices, which are then two-coloured.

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


def read_matrix(path: File, format: str | None = None, **options: Any) -> Matrix:
    """Read a plain matrix for an application: (values, labels, notes).

    It takes `read`'s options. With `missing=True`, a missing cell is NaN and not an error. A gset
    file gives its weights.
    """
    source = open_source(path, **options)
    matrix, labels, p = load(source, format)
    if p is not None and matrix is None:
        if p.c.any() or p.d.any() or p.offset or p.sense != "max":
            raise source.error("it holds a whole problem, not a plain matrix; use `solve` on it")
        matrix, labels = p.Q, p.labels
    return Matrix(matrix, labels, source.notes)
