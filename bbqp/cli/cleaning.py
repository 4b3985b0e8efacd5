"""`complete-block`: find the gaps in a file, and save the part that has none."""

from __future__ import annotations

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from bbqp.applications.biclique import max_biclique
from bbqp.applications.binary_input import dense
from bbqp.applications.complete_block import complete_block
from bbqp.io.cells import is_number
from bbqp.io.names import escape, unescape
from bbqp.io.reading import Matrix
from bbqp.io.source import Source
from bbqp.problem.validation import is_sparse
from bbqp.results import Result

SUFFIXES = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def check_output(path: str) -> None:
    if Path(path).suffix.lower() not in (*SUFFIXES, ".json"):
        raise ValueError(
            f"{path} must end in {', '.join(SUFFIXES)} for the table, or in .json for the result"
        )


def prepare(table: Matrix) -> tuple[Callable[..., Result], Any]:
    """The call, and the cells that are present. In a list, a pair that is not listed is missing."""
    A = table.values
    if is_sparse(A) and table.labels is not None:
        present = type(A)((A.data == A.data, A.indices, A.indptr), shape=A.shape)
        return partial(max_biclique, present, weighted=False, labels=table.labels), present
    if is_sparse(A):
        return partial(complete_block, A), None
    present = np.not_equal(A, None) if A.dtype == object else A == A  # type: ignore[call-overload]
    return partial(complete_block, np.where(present, 0, np.nan), labels=table.labels), present


def _lines(source: Source, table: Matrix, result: Result) -> list[list[Any]]:
    block, written = table.values[result.rows][:, result.cols], table.values.dtype == object
    rows = (block if written else dense(block) * np.int8(1)).tolist()
    headed, named = (source.header, source.row_names) if written else [table.labels] * 2
    lines = [[name, *row] for name, row in zip(result.row_labels, rows, strict=True)]
    lines = [[source.heading if written else "label", *result.col_labels]] * bool(headed) + lines
    return [line[not named :] for line in lines]


def to_table(source: Source, table: Matrix, result: Result, path: str) -> str:
    """Each cell as the file had it, unless a spreadsheet would take it for a formula."""
    lines, delimiter = list[str](), SUFFIXES[Path(path).suffix.lower()]
    if delimiter == "," and table.values.dtype == object and source.delimiter == ";":
        delimiter = ";"  # its decimal commas are kept
    # The writer quotes only the characters of its own line end, so it is given both.
    csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter).writerows(
        [cell if is_number(str(cell)) else escape(unescape(str(cell))) for cell in line]
        for line in _lines(source, table, result)
    )
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)
