"""Decide a file's format: by its name, by a signature in it, or by its header.

Anything else is a table. If it could equally be an edge list, there is an error or a warning.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from bbqp.io import containers, edges
from bbqp.io.cells import is_missing, is_number
from bbqp.io.layout import AS_SETS
from bbqp.io.source import Row, Source
from bbqp.io.splitting import peek
from bbqp.tables import headings, lookalikes, roles
from bbqp.tables.lookalikes import SAMPLE, could_name, distinct, is_text
from bbqp.tables.remarks import Evidence, Offer

_NAMED = "npz json npy table mtx edges gset ising biqmac qbsolv transactions gct rmp lp"
SUFFIXES = {f".{name}": name for name in _NAMED.split()} | {
    ".csv": "table", ".tsv": "table", ".qubo": "qbsolv", ".el": "edges", ".edgelist": "edges",
    ".basket": "transactions",
}  # fmt: skip
_PACKED = (".gz", ".bz2", ".xz", ".zip")

# The bytes with which a binary format begins. These outweigh a file's name.
_BINARY = {
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB 5\.0|(?s:.{124})(\x00\x01IM|\x01\x00MI)",
    "parquet": rb"PAR1[\x00-\x1f]",
    "excel": rb"\xd0\xcf\x11\xe0",
}
_FOREIGN = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file; save it with save(..., '-v7')",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or netCDF file; load the matrix in Python and pass it",
    rb"ARROW1\x00": "an Arrow or Feather file; pass pyarrow.feather.read_table(path) from Python",
    rb"(RD[XAB]\d\n)?X\n\x00\x00": "an R data file; save the matrix with write.csv",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded; pass its matrix from Python",
    rb"SQLite format 3": "an SQLite database; export the table as CSV",
    rb"\$FL[23]|<stata_dta>": "an SPSS or Stata file; export it as CSV",
    rb"%PDF-": "a PDF document; copy its table into a spreadsheet",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "a picture, and not data",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": (
        "packed with zstd, 7z, rar, lz4 or compress; unpack it first"
    ),
    rb"(?s:.{257})ustar[\x00 ]": "a tar archive; unpack it first",
    rb"(?i)\s*<(!doctype html|html)": "a web page; download the raw file",
    rb"\s*<\?xml": "an XML document; export its table as CSV",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data; run git lfs pull",
}
# The text with which a format begins. The first two outweigh the suffix of a table.
_MARKS = {
    "gct": r'\s*"?#1[.,][23]"?[ \t,;"]*\n',
    "geo": r'\s*"?(!Series_\w+"?[\t,;]|!series_matrix_table_begin|\^(DATABASE|DATASET|SERIES) = )',
    "mtx": r"(?i)\s*%%?MatrixMarket",
    "json": r"\s*(\{|\[\s*\[)",
    "edges": r"% bip\b|([ \t]*(#.*)?\n)*+.+[ \t,;|]\{('.*)?\}[ \t]*(\n|$)",
    "qbsolv": r"(\s*c[^\n]*\n)*+\s*p[ \t]+qubo\b",
}
# Text formats that we know and do not read, by how they begin.
_COMMENTS = r"(?:[ \t]*(?:[#%].*)?\n)*+"
_FOREIGN_TEXT = {
    r"(c\b.*\n|\s)*+p +(edge|col|sp|max|min|cnf|wcnf) +\d": (
        "a DIMACS file; for a graph, keep its lines of edges without their first letter, in a "
        "file named .edges"
    ),
    rf"(?i){_COMMENTS}\*(network|vertices)\b": (
        "a Pajek file; pass networkx.read_pajek(path) from Python, or keep the lines under *Edges "
        "in a file named .edges"
    ),
    r"B[ \t]*\n.*\n\d+[ \t]*\n\d+[ \t]*\n": (
        "a Burmeister context (.cxt); export it as CSV, with an X for each cross"
    ),
    rf"{_COMMENTS}(([-+.,\d]+ *\n)*[-+.,\d]+( qid:\d+)?( +\d+:[-+.\deE]+)+\s*?(#.*)?\n){{2}}": (
        "an SVMlight file; pass sklearn.datasets.load_svmlight_file(path)[0] from Python"
    ),
    r"\s*\d+[ \t]*\n\s*\d+[ \t]+\d+[ \t]*\n\s*\d+[ \t]+\d+[ \t]+-?[\d.]+[ \t]*\n": (
        "an OR-Library file of several QUBO instances; save each one, from its line of two counts "
        "on, in a file named .biqmac, and maximise it"
    ),
    r"(?s)(Creator[^\n]*\n|\s)*graph\s*\[": "a GML file; pass networkx.read_gml(path) from Python",
    r"(?i)\s*dl\s+n[rcm]?\s*=": "a UCINET DL file; export it as CSV",
    r'(?s)\s*\{.*"format"\s*:\s*"Biological Obs': "a BIOM file; run biom convert --to-tsv",
}
_LOOK_ALIKES = "it could be a table or a list of entries, and those look alike"
_ENTRIES: list[Offer] = [
    roles.AS_TABLE,
    roles.AS_LIST,
    ({"format": "gset"}, "reads it as a graph to cut"),
    ({"format": "ising"}, "reads it as an Ising model"),
    ({"format": "biqmac"}, "reads it as a QUBO"),
]
_LIST = [roles.AS_LIST, roles.AS_TABLE]


def refuse_foreign(source: Source) -> None:
    for mark, advice in _FOREIGN_TEXT.items():
        if re.match(mark, source.head[:5000]):
            raise source.error(f"it is {advice}")


def binary_format(source: Source) -> str | None:
    """The binary format of an unpacked file, if any. Known but unsupported ones are refused."""
    head = source.data[:1024]
    if head.startswith(b"\x89HDF") and (_suffix(source) == ".h5ad" or b"anndata" in source.data):
        return "h5ad"
    for mark, advice in _FOREIGN.items():
        if re.match(mark, head):
            raise source.error(f"it is {advice}")
    if members := containers.members(source):
        return "npz" if members[0].filename.endswith(".npy") else "excel"
    if _suffix(source) == ".mat" and head.count(0, 0, 20) >= 8:
        return "mat"  # version 4 has no signature
    return next((name for name, mark in _BINARY.items() if re.match(mark, head)), None)


def _suffix(source: Source) -> str:
    return next((s.lower() for s in reversed(source.suffixes) if s.lower() not in _PACKED), "")


def called_a_list(source: Source) -> bool:
    """Has the user said that it is an edge list, through an option or the file's name?"""
    named = SUFFIXES.get(_suffix(source)) == "edges"
    return named or source.columns is not None or source.undirected is not None


def _sets_evidence(rows: Iterable[list[str]], delimiter: str, fimi: bool) -> Evidence:
    sets = []
    for cells in rows:
        if not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
            return Evidence.NONE
        sets.append(list(map(int, cells)))
        if sets[-1] != sorted(sets[-1]):
            return Evidence.NONE
    evidence = lookalikes.of_transactions(sets, fimi and delimiter == " ")
    return evidence if delimiter == " " else Evidence(max(evidence - 1, 0))


def _is_transactions(source: Source, rows: list[Row], delimiter: str) -> bool:
    """Is each line a set of items? Many line lengths say so; one or two could be a matrix."""
    if source.grid is not None:
        return False
    lines = source.head[:2000].split("\n")[:-1]
    fimi = _suffix(source) == ".dat" or (bool(lines) and all(line[-1:] == " " for line in lines))
    sets = [cells for _, cells in rows if not cells[0].startswith("@")]
    evidence = _sets_evidence(sets, delimiter, fimi)
    widths = len(set(map(len, sets)))
    if evidence == Evidence.STRONG and widths > 2:
        return True
    source.doubt(
        "its lines look like sets of items, and not the rows of a matrix",
        evidence if widths == 1 else Evidence(2 * bool(evidence)),
        [AS_SETS, roles.AS_TABLE],
    )
    return False


def _is_list(source: Source, rows: list[Row], sure: bool) -> bool:
    rows = edges.without_titles(rows)[0]
    # Of several lines of words above the numbers, any may be the header.
    stacked = next((k for k, (_, c) in enumerate(rows[:5]) if any(map(is_number, c))), 0)
    if stacked > 1:
        return any(_is_list(source, [row, *rows[stacked:]], sure) for row in rows[:stacked])
    width = len(rows[len(rows) // 2][1]) if rows else 0
    if not 2 <= width <= lookalikes.WIDEST_LIST:
        return False
    if not sure and width == 3 and len(rows[0][1]) == 2 and all(map(str.isdigit, rows[0][1])):
        raise source.error(_LOOK_ALIKES, None, _ENTRIES)
    if rows[0][1][0].startswith("+"):
        return False  # numbers as we write them
    if len(rows[0][1]) == width - 1:  # a header as R writes it over row names
        header: list[str] | None = ["", *rows[0][1]]
    else:
        header = rows[0][1] if len(rows) > 1 and edges.is_header(source, rows) else None
    body = [cells for _, cells in rows[header is not None :] if len(cells) == width]
    if not body or (len(rows) == 1 and not any(map(is_number, body[0]))):
        return False
    if header and len(header) != width:
        return False
    columns = edges.columns_of(header, body)
    ends = header and roles.ends_by_header(header, columns)
    if source.task == "records":
        # Records are a list only if they have no gaps, and names that repeat in distinct pairs.
        gaps = any(is_missing(cell) for cells in body for cell in cells)
        wide = width > 4 or (width > 3 and not ends and any(map(is_text, columns)))
        if gaps or wide or any(distinct(columns[k]) == len(body) for k in ends or (0, 1)):
            return False
        if distinct(*(columns[k] for k in ends or (0, 1))) < 0.9 * len(body):
            return False
        if ends and header and len(header) > 2 and not any(map(headings.is_weight, header)):
            return False
        if ends:
            message = "it is read as a list of pairs, in which a pair that is not listed is missing"
            source.doubt(message, offers=[({"format": "table"}, "reads it as records")])
    if ends:
        return True
    if not (header or body[0])[0]:  # an empty corner, over names or over the numbers of the rows
        below = [column[header is None :] for column in columns]
        if len(below[0]) and not is_text(below[0]) and could_name(below[0]):
            source.doubt(roles.LIKE_A_LIST, lookalikes.of_list(below[1:]), _LIST)
        return False
    if header and (headings.is_corner(header[0]) or headings.heads_names(header[0])):
        unique = distinct(columns[0]) == len(body)
        if header[0] == "label" or (unique and not all(map(is_text, columns[:2]))):
            return False
    length = len(source.grid.rows) if source.grid else max(map(source.data.count, b"\n\r")) + 1
    numbered = width <= 3 and all(could_name(end) and not is_text(end) for end in columns[:2])
    if (numbered and not sure) or lookalikes.of_entries(
        columns, length if len(rows) > SAMPLE / 2 else len(body)
    ):
        raise source.error(_LOOK_ALIKES, None, _ENTRIES)
    evidence = lookalikes.of_list(columns)
    if len({len(cells) for _, cells in rows}) > 2:
        source.doubt("its lines differ in length", evidence, [AS_SETS, roles.AS_TABLE])
    else:
        source.doubt(roles.LIKE_A_LIST, evidence, _LIST)
    return False


def declared_format(source: Source) -> str | None:
    """What the name of a text file, a mark in it or an option says that it is."""
    named = "table" if source.grid else SUFFIXES.get(_suffix(source))
    if named not in (None, "table"):
        return named
    for name, mark in _MARKS.items():
        applies = source.grid is None and (named is None or name in ("gct", "geo"))
        if applies and re.match(mark, source.head[:100_000]):
            return name
    if source.columns is not None or source.undirected or source.separator is not None:
        return "edges"
    return "table" if source.row_names or source.corner or source.ignore is not None else None


def text_format(source: Source) -> str:
    """Guess the format of a file or sheet that declares none, from its header and numbers."""
    delimiter, rows, _ = peek(source, SAMPLE)
    if rows and _is_transactions(source, rows, delimiter):
        return "transactions"
    sure = source.grid is not None or SUFFIXES.get(_suffix(source)) == "table"
    return "edges" if rows and _is_list(source, rows, sure) else "table"
