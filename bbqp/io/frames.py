"""Parquet and AnnData files, and the data frames and graphs that are passed in place of a file."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from bbqp.io import containers, recoding
from bbqp.io.source import Contents, Source, Split
from bbqp.io.table import read_table
from bbqp.io.workbooks import cell_text
from bbqp.problem.validation import choose
from bbqp.runtime import extras
from bbqp.tables.frames import Frame
from bbqp.tables.marks import blanks_as_absent
from bbqp.tables.objects import interpret

CELL_BYTES = 8


def _parquet(source: Source, arrow: Any) -> Any:
    file = extras.require("pyarrow.parquet", "parquet").ParquetFile(arrow.BufferReader(source.data))
    facts = file.metadata
    stated = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
    containers.check_size(source, max(stated, CELL_BYTES * facts.num_rows * facts.num_columns))
    return file.read()


def open_parquet(source: Source) -> None:
    """Leave the table in `source.object`."""
    arrow = extras.require("pyarrow", "parquet")
    try:
        source.object = _parquet(source, arrow)
    except (arrow.ArrowException, OSError) as error:
        raise source.error(f"it is a damaged Parquet file: {error}") from None
    source.notes.append("a Parquet file")


def open_h5ad(source: Source) -> None:
    """Leave the AnnData in `source.object`, with the layer that `variable` names as its X."""
    anndata = extras.require("anndata", "anndata")
    try:
        with extras.require("h5py", "anndata").File(io.BytesIO(source.data)) as file:
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        containers.check_size(source, sum(sizes) - len(source.data))
        table = source.object = anndata.read_h5ad(io.BytesIO(source.data))
    except OSError as error:
        raise source.error(f"it is a damaged h5ad file: {error}") from None
    if source.variable is not None:
        table.X = table.layers[choose("variable", source.variable, list(table.layers))]
    source.notes.append(f"an AnnData file, its {source.variable or 'X'}")


def _as_sheet(source: Source, frame: Frame) -> Split:
    """Records are read as the text of their cells, under the names of their index."""
    columns = [frame.column(k).tolist() for k in range(len(frame.header))]
    header = list(map(str, frame.header))
    if frame.indexed:
        columns, source.row_names = [list(frame.labels()), *columns], True
        header.insert(0, " ".join(str(frame.names[k] or "") for k in frame.levels).strip())
    lines = ([cell_text(cell) or "NA" for cell in row] for row in zip(*columns, strict=True))
    source.header = True
    return Split("\t", list(enumerate([header, *lines], 1)), [])


def read_object(source: Source, format: str | None) -> Contents:
    if format not in (None, "table", "edges"):
        raise source.error(f"it can be read as a table or as edges, but not as {format}")
    listed = format == "edges" or source.columns is not None
    if source.task == "records" and Frame.accepts(source.object) and not listed:
        source.grid = _as_sheet(source, Frame(source.object))
        recoding.cells(source)
        return read_table(source)
    if source.na is not None:
        raise source.error("its cells are not text, so `na` does not apply")
    found = interpret(source, source.object, stored=bool(source.data))
    if found is None:
        raise TypeError(
            "path must be a path, an open file, a data frame or a graph, "
            f"not {type(source.object).__name__}"
        )
    relation = source.task == "relation" and isinstance(found.values, np.ndarray)
    values = blanks_as_absent(source, found.values) if relation and source.fill is None else None
    return Contents(found.values if values is None else values, found.labels)
