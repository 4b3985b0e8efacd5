"""Parquet files, and the data frames and graphs that are passed in place of a file."""

from __future__ import annotations

from typing import Any

from bbqp.io import containers
from bbqp.io.source import Contents, Source, Split
from bbqp.runtime import extras
from bbqp.tables.objects import interpret

CELL_BYTES = 8


def _parquet(source: Source, arrow: Any) -> Any:
    file = extras.require("pyarrow.parquet", "parquet").ParquetFile(arrow.BufferReader(source.data))
    facts = file.metadata
    stated = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
    containers.check_size(source, max(stated, CELL_BYTES * facts.num_rows * facts.num_columns))
    return file.read()


def open_parquet(source: Source) -> None:
    """Leave the table in `source.object`, with the index that pandas may have saved in front."""
    arrow = extras.require("pyarrow", "parquet")
    try:
        table = _parquet(source, arrow)
    except (arrow.ArrowException, OSError) as error:
        raise source.error(f"it is a damaged Parquet file: {error}") from None
    saved = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = [name for name in saved if name in table.column_names]
    source.object = (
        table.select(index + [name for name in table.column_names if name not in index])
        if index
        else table
    )
    if len(index) == 1 and source.row_names is None and not index[0].startswith("__index_level"):
        source.row_names = True
    source.notes.append("a Parquet file")
    if source.verbatim is not None:
        _as_sheet(source)


def _as_sheet(source: Source) -> None:
    names = source.object.column_names
    cells = zip(*(column.to_pylist() for column in source.object.columns), strict=True)
    rows = [names, *(["NA" if cell is None else str(cell) for cell in row] for row in cells)]
    source.object, source.header = None, True
    source.grid = Split("\t", list(enumerate(rows, 1)), [])


def read_object(source: Source, format: str | None) -> Contents:
    if format not in (None, "table", "edges"):
        raise source.error(f"it can be read as a table or as edges, but not as {format}")
    names = "columns", "unweighted", "undirected", "row_names", "ignore"
    options = {name: getattr(source, name) for name in names}
    found = interpret(source, source.object, format=format, stored=bool(source.data), **options)
    if found is None:
        raise TypeError(
            "path must be a path, an open file, a data frame or a graph, "
            f"not {type(source.object).__name__}"
        )
    return Contents(found.values, found.labels)
