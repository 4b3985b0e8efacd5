"""`complete-block`: find the gaps in a file, and save the part that has none."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bbqp.applications.biclique import max_biclique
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


def pose(table: Matrix) -> tuple[Callable[..., Result], Any]:
    """The call, and the cells that are present. In a list, a pair that is not listed is missing."""
    A = table.values
    if is_sparse(A) and table.labels is not None:
        present = type(A)((A.data == A.data, A.indices, A.indptr), shape=A.shape)
        return partial(max_biclique, present, weighted=False, labels=table.labels), present
    return partial(complete_block, A, labels=table.labels), None if is_sparse(A) else A == A


def _lines(source: Source, table: Matrix, result: Result) -> list[list[Any]]:
    if source.verbatim:
        kept = [0] * bool(source.row_names) + (result.cols + 1).tolist()
        lines = (source.verbatim[i] for i in (0, *result.rows + 1))
        return [[line[k] for k in kept] for line in lines if line]
    block = table.values[result.rows][:, result.cols]
    rows = (block.toarray() if is_sparse(block) else block) * np.int8(1)
    if table.labels is None:
        return list(rows.tolist())
    named = zip(result.row_labels, rows.tolist(), strict=True)
    return [["label", *result.col_labels], *([name, *row] for name, row in named)]


def to_table(source: Source, table: Matrix, result: Result, path: str) -> str:
    """Each cell as the file had it, unless a spreadsheet would take it for a formula."""
    text, delimiter = io.StringIO(), SUFFIXES[Path(path).suffix.lower()]
    if delimiter == "," and source.verbatim and source.delimiter == ";":
        delimiter = ";"  # its decimal commas are kept
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [cell if is_number(str(cell)) else escape(unescape(str(cell))) for cell in line]
        for line in _lines(source, table, result)
    )
    return text.getvalue()
