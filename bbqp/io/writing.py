"""Choose a writer. A format that would change any solution's value is refused."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bbqp.io import edges, lp, matrices, native, quadratic, table
from bbqp.io.reading import format_of_name
from bbqp.problem import Problem, model_of
from bbqp.problem.validation import choose, is_sparse
from bbqp.runtime import atomic

MOST_CELLS = 2**28  # the largest sparse Q that is expanded for a dense format


def _only_q(p: Problem, *, dense: bool = False) -> Any:
    held = {"c": p.c.any(), "d": p.d.any(), "offset": p.offset, "sense": p.sense != "max"}
    lost = [name for name, present in held.items() if present]
    if lost:
        raise ValueError(
            f"this format holds only Q and would lose {', '.join(lost)}; use npz or json"
        )
    Q = p.Q
    if dense and is_sparse(Q) and Q.shape[0] * Q.shape[1] > MOST_CELLS:
        raise ValueError(f"a sparse Q of shape {Q.shape} is too large to fill in; use mtx or npz")
    return Q.toarray() if dense and is_sparse(Q) else Q


WRITERS: dict[str, Callable[[Problem], str | bytes]] = {
    "npz": native.write_npz,
    "json": native.write_json,
    "npy": lambda p: matrices.write_npy(_only_q(p, dense=True)),
    "table": lambda p: table.write_table(_only_q(p, dense=True), p.labels, ","),
    "mtx": lambda p: matrices.write_mtx(_only_q(p)),
    "edges": lambda p: edges.write_edges(_only_q(p), p.labels),
    "gset": quadratic.write_gset,
    "ising": quadratic.write_ising,
    "biqmac": quadratic.write_biqmac,
    "qbsolv": quadratic.write_qbsolv,
    "lp": lp.write_lp,
}


def format_for(path: str | os.PathLike[str], format: str | None) -> str:
    named = format or format_of_name(path)
    if named is None or (format is None and named not in WRITERS):
        raise ValueError(
            f"cannot tell a format from {os.fspath(path)!r}; set one of {', '.join(WRITERS)}"
        )
    return choose("format", named, WRITERS)


def render(p: Problem, format: str, *, tabs: bool = False) -> bytes:
    model_of(p)
    if tabs and format == "table":
        return table.write_table(_only_q(p, dense=True), p.labels, "\t").encode()
    data = WRITERS[format](p)
    return data.encode() if isinstance(data, str) else data


def write(p: Problem, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Save a problem to a file, atomically and without rounding.

    Parameters
    ----------
    p : Problem
        The problem to save.
    path : path
        The file to write. An existing one is replaced.
    format : str, optional
        By default, that of the suffix. Only "npz" and "json" hold everything. "npy", "table",
        "mtx" and "edges" hold Q alone, and refuse a problem that has more. "gset", "ising",
        "biqmac", "qbsolv" and "lp" are for other solvers.

    Examples
    --------
    >>> import bbqp, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bbqp.write(bbqp.Problem([[3, -2]]), path := pathlib.Path(folder, "p.csv"))
    ...     print(path.read_text().strip())
    3,-2
    """
    data = render(p, format_for(path, format), tabs=Path(path).suffix.lower() == ".tsv")
    with atomic.replacing(path) as file:
        file.write(data)
