"""A set of items on each line, as in FIMI's files: a row for each line, a column for each item."""

from __future__ import annotations

import re
from itertools import chain

import numpy as np

from bbqp.io.cells import as_names
from bbqp.io.layout import HEADER
from bbqp.io.source import Contents, Row, Source
from bbqp.io.splitting import note_skipped, split
from bbqp.problem.validation import as_matrix
from bbqp.tables import pairs


def _delimiter(text: str) -> str:
    """Spaces, unless most lines have something else: the names of items may hold spaces."""
    lines = [line for line in text[:100_000].split("\n") if line.strip()[:1] not in "#%@"]
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in "\t;|,"}
    best = max(counts, key=counts.__getitem__)
    numbers = all(re.fullmatch(r"[\d\s]*", line) for line in lines)
    return best if 4 * counts[best] >= len(lines) > 0 and not numbers else " "


def _rows(source: Source) -> list[Row]:
    if source.grid is None and not source.text.startswith(("sep=", '"sep=')):
        source.delimiter = source.delimiter or _delimiter(source.text)
    _, rows, comments = split(source, 0)
    comments = comments + [row for row in rows if row[1][0].startswith("@")]  # SPMF's remarks
    rows = [row for row in rows if not row[1][0].startswith("@")]
    note_skipped(source, "comment", sorted(comments))
    if source.header and rows:
        source.notes.append(f"a header on line {rows.pop(0)[0]}")
    if not rows:
        raise source.error("it holds no transactions")
    return rows


def read_transactions(source: Source) -> Contents:
    from scipy.sparse import coo_array

    rows, skip = _rows(source), int(bool(source.row_names))
    sets = [list(filter(None, cells[skip:])) for _, cells in rows]
    if source.separator is not None:
        sets = [
            [name for cell in row for name in pairs.separate(cell, source.separator)]
            for row in sets
        ]
    words, codes = pairs.number(list(chain.from_iterable(sets)))
    items, places = pairs.number(as_names(list(map(str, words))))
    pairs.doubt_spellings(source, items)
    pairs.doubt_joined(source, items)
    firsts = {cells[0] for _, cells in rows}
    if source.row_names is None and len(firsts) == len(rows) > 2:
        apart = all(firsts.isdisjoint(row[1:]) for row in sets) and len(words) < len(codes)
        if apart or len(rows) >= 10:
            offer = {"row_names": True}, "takes the first items for the lines' names"
            source.doubt("each line begins with an item of its own", offers=[offer])
    if source.header is None and len(sets) > 1:
        later = set(chain.from_iterable(sets[1:]))
        numbered = all(map(str.isdigit, later)) and not all(map(str.isdigit, sets[0]))
        if numbered or (
            len(sets) >= 20
            and len(sets[0]) > 2
            and later.isdisjoint(sets[0])
            and not sets[0][0].isdigit()
        ):
            source.doubt(f"line {rows[0][0]} is taken for a transaction", offers=HEADER[:1])
    lines = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    entries = np.ones(len(lines), bool), (lines, places[codes])
    H = as_matrix("the transactions", coo_array(entries, shape=(len(sets), len(items))))[0]
    if H.nnz < len(lines):
        source.notes.append(f"{len(lines) - H.nnz} repeated items dropped")
    names = as_names([cells[0] for _, cells in rows]) if skip else tuple(range(len(sets)))
    return Contents(H, (names, items))


def read_rmp(source: Source) -> Contents:
    """RMPlib's role-mining instances: a user on each line, and then the user's permissions."""
    source.row_names, source.header = True, False
    return read_transactions(source)
