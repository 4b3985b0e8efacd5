"""An edge list: a row's name, a column's name and perhaps a weight on each line."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from bbqp.io._scan import scan
from bbqp.io.cells import Row, as_names, is_number, is_text, parse_rows, plain_integer
from bbqp.io.source import Contents, Source
from bbqp.io.splitting import find_delimiter, note_skipped, split, split_line
from bbqp.io.table import escape, unescape
from bbqp.problem.graphs import biadjacency
from bbqp.problem.model import Vector
from bbqp.problem.validation import Labels, as_matrix

HEADINGS = {
    ("u", "v"), ("i", "j"), ("source", "target"), ("src", "dst"), ("from", "to"), ("row", "col"),
    ("row", "column"), ("left", "right"), ("user", "item"), ("node1", "node2"), ("head", "tail"),
}  # fmt: skip


def _number(ends: Vector | list[str]) -> tuple[tuple[Hashable, ...], Vector]:
    """The distinct names, and each end's place among them. Integers are sorted; text is not."""
    if isinstance(ends, list):
        places = {name: k for k, name in enumerate(dict.fromkeys(ends))}
        names, codes = as_names(list(places)), np.array([places[end] for end in ends], np.int64)
        if names and isinstance(names[0], str):
            return names, codes
        ends = np.array(names, np.int64)[codes]
    if len(ends) and ends.min() >= 0 and ends.max() < min(8 * len(ends), 2**31):
        present = np.zeros(ends.max() + 1, bool)
        present[ends] = True
        return tuple(np.flatnonzero(present).tolist()), (present.cumsum(dtype=np.int32) - 1)[ends]
    distinct, codes = np.unique(ends, return_inverse=True)
    return tuple(distinct.tolist()), codes


def _is_header(source: Source, cells: list[str], below: list[str]) -> bool:
    weighted = len(cells) > 2 and is_text(cells[2])
    if weighted and {cell.lower() for cell in cells[:2]} & {"weight", "value"}:
        raise source.error("the weight must be the last column, and the header has it earlier")
    if source.header is not None:
        return source.header
    over_numbers = all(map(is_text, cells[:2])) and all(map(plain_integer, below[:2] or [""]))
    return weighted or over_numbers or tuple(cell.lower() for cell in cells[:2]) in HEADINGS


def _read_clean(source: Source) -> Vector | None:
    line, start, end = source.first_line()
    delimiter = source.delimiter or find_delimiter([line], 2)
    cells = split_line(line, delimiter)
    if len(cells) not in (2, 3) or source.decimal or source.encoding or delimiter not in ", \t":
        return None
    header = _is_header(source, cells, ["0", "0"])
    found = scan(source.data, end if header else start, ord(delimiter), len(cells), 2)
    if found is not None:
        source.notes += ["comments skipped at the top"] * bool(start) + ["a header line"] * header
    return found


def _read_rows(source: Source) -> tuple[list[Row], str]:
    delimiter, rows, comments = split(source, 2)
    note_skipped(source, "comment", comments)
    rows = [(line, cells[: max(k for k, c in enumerate(cells) if c) + 1]) for line, cells in rows]
    titles = next(
        (k for k, (_, cells) in enumerate(rows) if len(cells) > 1 or is_number(cells[0])), 0
    )
    note_skipped(source, "title", rows[:titles])
    rows = rows[titles:]
    if rows and _is_header(source, rows[0][1], rows[-1][1]):
        source.notes.append(f"a header on line {rows.pop(0)[0]}")
    else:
        source.notes.append("no header line; `header` sets one")
    if source.text.startswith(("% bip", "% sym", "% asym")) and any(len(c) == 4 for _, c in rows):
        source.notes.append("KONECT's times left out")
        rows = [(line, cells[:3]) for line, cells in rows]
    for line, cells in rows:
        if len(cells) not in (2, 3) or not all(cells):
            raise source.error("an edge is two names and perhaps a weight", line)
        if len(cells) != len(rows[0][1]):
            raise source.error(f"it has {len(cells)} cells, unlike line {rows[0][0]}", line)
    return rows, delimiter


def _note_look_alikes(source: Source, labels: Labels) -> None:
    """Names are taken as written, so a slip of the pen makes a new vertex."""
    for names in labels:
        seen: dict[str, str] = {}
        for name in names if names and isinstance(names[0], str) else ():
            key = unicodedata.normalize("NFKC", str(name)).casefold().rstrip(".")
            if (twin := seen.setdefault(key, str(name))) != name:
                source.notes.append(f"{twin!a} and {name!a} are taken as different vertices")
                break


def read_edges(source: Source) -> Contents:
    """The two columns name different vertices, unless the list is `undirected`."""
    clean, weights = _read_clean(source), None
    if clean is not None:
        ends = [clean[:, k].astype(np.int64) for k in (0, 1)]
        weights = clean[:, 2] if clean.shape[1] == 3 else None
    else:
        rows, delimiter = _read_rows(source)
        ends = [[unescape(cells[k]) for _, cells in rows] for k in (0, 1)]  # type: ignore[misc]
        if rows and len(rows[0][1]) == 3:
            weights = parse_rows(source, [(line, cells[2:]) for line, cells in rows], 1, delimiter)[
                :, 0
            ]
    count = len(ends[0])
    if not count:
        raise source.error("it holds no edges")
    values = np.ones(count, np.int64) if weights is None else weights
    if source.undirected:
        names, codes = _number(np.concatenate(ends) if clean is not None else ends[0] + ends[1])
        W, left, right = biadjacency(len(names), codes[:count], codes[count:], values, names)
        labels = tuple(names[k] for k in left), tuple(names[k] for k in right)
    else:
        (row_names, i), (col_names, j) = map(_number, ends)
        labels = row_names, col_names
        if isinstance(row_names[0], str) and (shared := len(set(row_names) & set(col_names))):
            source.notes.append(
                f"{shared} names are both rows and columns; `undirected` joins them"
            )
        W = sparse.coo_array((values, (i, j)), shape=(len(row_names), len(col_names)))
    _note_look_alikes(source, labels)
    W = as_matrix("the weights", W)[0]
    if W.nnz < count:
        source.notes.append(
            f"{count - W.nnz} repeated edges {'dropped' if weights is None else 'added up'}"
        )
    return Contents(W.astype(bool) if weights is None else W, labels)


def write_edges(Q: Any, labels: Labels | None) -> str:
    """Zero weights introduce the vertices, where the edges alone would lose or reorder any."""
    entries = sparse.coo_array(Q)
    m, n = entries.shape
    if not (m and n):
        raise ValueError(f"an edge list cannot hold the shape {entries.shape}; use npz or json")
    rows, cols = ([escape(name) for name in side] for side in labels or (range(m), range(n)))
    triples = list(
        zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    )
    for side, size in enumerate((m, n)):
        met = list(dict.fromkeys(triple[side] for triple in triples))
        if (met if labels else sorted(met)) != list(range(size)):
            weights = {triple[:2]: triple[2] for triple in triples}
            lead = dict.fromkeys([(i, 0) for i in range(m)] + [(0, j) for j in range(n)], 0)
            triples = [(*pair, weight) for pair, weight in (lead | weights).items()]
            break
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["row", "column", "weight"])
    writer.writerows((rows[i], cols[j], weight) for i, j, weight in triples)
    return text.getvalue()
