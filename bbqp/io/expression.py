"""Gene expression formats that wrap a table in metadata: GCT, and GEO series and data sets."""

from __future__ import annotations

import re

from bbqp.io.source import Contents, Source
from bbqp.io.splitting import split
from bbqp.io.table import from_rows, trim


def read_gct(source: Source) -> Contents:
    """Read GCT. Version 1.2 has one annotation column; 1.3 states how many it has."""
    delimiter, rows, comments = split(source, 2)
    rows = sorted(rows + [row for row in comments if sum(map(bool, row[1])) > 2])
    line, sizes = rows[0] if rows else (1, [])
    sizes = " ".join(sizes).split()
    if len(sizes) not in (2, 4) or not all(re.fullmatch("[0-9]{1,18}", size) for size in sizes):
        raise source.error("the line under the version must count the rows and columns", line)
    m, n, more_columns, more_rows = [*map(int, sizes), 1, 0][:4]
    rows = trim(rows[1:])
    body = rows[1 + more_rows :]
    found = len(body), len(rows[0][1]) - 1 - more_columns if rows else 0
    if found != (m, n) or not body:
        raise source.error(f"it says {m} x {n}, but {found[0]} x {found[1]} follow", line)
    if more_rows:
        source.notes.append(f"{more_rows} rows of notes on the samples left out")
    return from_rows(source, rows[0], body, delimiter, text=range(1 + more_columns))


def read_geo(source: Source) -> Contents:
    """Read the table between GEO's begin and end markers. The other lines describe the study."""
    marks = list(re.finditer(r'(?m)^"?!\w+_table_(begin|end)\b.*$', source.text))
    if [mark[1] for mark in marks] != ["begin", "end"]:
        several = len(marks) > 2
        raise source.error(
            "it holds several tables; take the series matrix file, which has them as one"
            if several
            else "it has no table between !series_matrix_table_begin and _end; it may be cut short"
        )
    start, end = marks[0].end(), marks[1].start()
    source.text = "\n" * source.text.count("\n", 0, start) + source.text[start:end]
    delimiter, rows, comments = split(source, 2)
    rows = sorted(rows + [row for row in comments if len(row[1]) > 1])
    if len(rows) < 2:
        raise source.error("its table is empty; GEO keeps this study's numbers in another file")
    rows = trim(rows)
    names = 2 if rows[0][1][1:2] == ["IDENTIFIER"] else 1
    samples = [name.startswith("GSM") for name in rows[0][1]]
    notes = [k for k, sample in enumerate(samples) if not sample] if any(samples) else range(names)
    return from_rows(source, rows[0], rows[1:], delimiter, text=notes)
