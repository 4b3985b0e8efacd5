"""The commands and their flags."""

from __future__ import annotations

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import bbqp
from bbqp.applications.bell import NOTATIONS
from bbqp.cli import patterns
from bbqp.io.reading import READERS
from bbqp.io.writing import WRITERS
from bbqp.problem.types import Size

APPLICATIONS = {
    "cut-norm": "the largest absolute sum of the entries in some rows and columns",
    "max-submatrix": "the rows and columns whose entries have the largest sum",
    "max-biclique": "the heaviest set of rows and columns that are all joined",
    "complete-block": "the largest part of a table that has no missing cell",
    "blocks": "several blocks, each with the largest sum of the cells that are left",
    "max-cut": "the heaviest cut of a bipartite graph",
    "local-bound": "the maximum of a'Mb over vectors of +1 and -1",
    "factorize": "the Boolean product that is closest to a 0/1 matrix",
    "boolean-rank": "the fewest blocks that cover exactly the ones of a 0/1 matrix",
    **patterns.COMMANDS,
}
_SIZED = (
    "solve",
    "info",
    "cut-norm",
    "max-submatrix",
    "max-biclique",
    "complete-block",
    "blocks",
    "max-cut",
)


def _at_least(least: float, kind: Callable[[str], float], also: Any = None) -> Callable[[str], Any]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (value >= least or value == also):
            noun = "an integer" if kind is int else "a number"
            limit = f" of at least {least}" if least > -math.inf else ""
            raise ArgumentTypeError(f"must be {noun}{limit}, not {text!r}")
        return value

    return parse


def _exact_number(text: str) -> Any:
    if re.fullmatch("[+-]?[0-9]+/[1-9][0-9]*", text):
        return Fraction(text)
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _unescaped(text: str) -> str:
    return text.replace("\\t", "\t").replace("\\n", "\n")


def _rank(text: str) -> Any:
    return text if text == "auto" else _at_least(1, int)(text)


def _size(text: str) -> Size:
    found = re.fullmatch("([0-9]+)|([0-9]*):([0-9]*)", text)
    if found is None:
        raise ArgumentTypeError(f"must be like 10, 5:20, 3: or :20, not {text!r}")
    exact, low, high = (int(part) if part else None for part in found.groups())
    if low is not None and high is not None and low > high:
        raise ArgumentTypeError(f"asks for at least {low} and at most {high}")
    return (low, high) if exact is None else exact


def _outcomes(text: str) -> float | list[float]:
    counts = list(map(_at_least(1, int), text.split(",")))
    return counts if len(counts) > 1 else counts[0]


_number = _at_least(-math.inf, _exact_number)


def _add_question(parser: ArgumentParser, name: str) -> None:
    """The flags that are arguments of the library's function."""
    add = parser.add_argument_group("the question").add_argument
    if name in _SIZED:
        add("--n-rows", type=_size, metavar="SIZE", help="exactly 10, or 5:20, 3: or :20")
        add("--n-cols", type=_size, metavar="SIZE", help="as --n-rows, for columns")
    if name == "blocks":
        add("--count", type=_at_least(1, int), default=3, help="the most blocks; default: 3")
    if name in ("max-submatrix", "blocks"):
        add("--threshold", type=_number, default=0, help="subtracted from each cell; default: 0")
    if name in ("max-biclique", "complete-block"):
        add("--balanced", action="store_const", const=True, help="as many rows as columns")
    if name == "local-bound":
        add("--notation", choices=NOTATIONS, default="correlators", help="default: correlators")
        add("--outcomes", type=_outcomes, metavar="K", help="for collins-gisin: 3, or 3,2 by party")
    if name == "factorize":
        add("--rank", type=_rank, default=1, help="a number, or auto; default: 1")
        add("--weights", metavar="FILE", help="what each wrong cell costs")
    patterns.add_question(add, name, _at_least(1, int))


def _add_reading(parser: ArgumentParser, *, problem: bool) -> None:
    parser.add_argument("file", metavar="FILE", help="the input, or - for standard input")
    add = parser.add_argument_group("reading").add_argument
    add("--format", choices=READERS, help="by default, from the suffix or the file's contents")
    if problem:
        add("--c", metavar="FILE", help="c, as one row or one column of a table")
        add("--d", metavar="FILE", help="d, likewise")
        for sense in ("min", "max"):
            summary = f"{sense}imise, whatever the file says"
            add(f"--{sense}imize", dest="sense", action="store_const", const=sense, help=summary)
    add("--encoding", help="such as cp1251; a byte-order mark or UTF-8 needs none")
    add("--delimiter", type=_unescaped, help="one character, or \\t")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--header", action=BooleanOptionalAction, help="the first row holds names")
    add("--row-names", action=BooleanOptionalAction, help="the first column holds names")
    add(
        "--columns",
        metavar="ROW,COLUMN[,WEIGHT]",
        help="which columns of an edge list to read: names, or numbers from 1",
    )
    summary = "separates several names in one cell of an edge list"
    add("--separator", type=_unescaped, metavar="TEXT", help=summary)
    add("--ignore", metavar="COLUMNS", help="columns to leave out: names, or numbers from 1")
    add("--ignore-rows", metavar="ROWS", help="rows to leave out: names, or numbers from 1")
    add("--present", metavar="MARKS", help="the marks that mean present; all others mean absent")
    add("--na", metavar="TEXTS", help="further ways to write a missing cell")
    add("--fill", type=_number, metavar="VALUE", help="the value of a missing cell")
    add("--unweighted", action="store_true", help="every listed pair, or every nonzero, is 1")
    for flag, value, summary in (
        ("--undirected", True, "a name in both columns of a list is one vertex"),
        ("--two-sided", False, "a name in both columns is two vertices, a row and a column"),
    ):
        add(flag, dest="undirected", action="store_const", const=value, help=summary)
    add("--sheet", help="of a workbook: a name, or a number from 1")
    add("--variable", help="of a MATLAB file, or a layer of an AnnData file")
    add("-q", "--quiet", action="store_true", help="show only the result, warnings and errors")


def _add_solving(parser: ArgumentParser, name: str) -> None:
    add = parser.add_argument_group("solving").add_argument
    add(
        "--time-limit",
        type=_at_least(0, float),
        metavar="SECONDS",
        help="excludes reading",
    )
    add("--max-rounds", type=_at_least(0, int), metavar="N", help="limit the work, repeatably")
    if name not in patterns.COMMANDS:
        add("--method", choices=("auto", "search", "exact"), default="auto")
        add("--target", type=_number, help="stop at a value this good")
        add("--cutoff", type=_number, help="look only for a value at least this good")
    add("--seed", type=_at_least(0, int))
    if name not in ("blocks", "boolean-rank", *patterns.COMMANDS):
        add("--keep", type=_at_least(1, int), default=1, metavar="K", help="the K best solutions")
        summary = "any two kept solutions differ in at least H variables"
        add("--min-distance", type=_at_least(1, int), metavar="H", help=summary)
        add("--checkpoint", metavar="FILE", help="save and resume a proof (--method exact)")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--workers", type=_at_least(1, int, -1), default=1, metavar="N", help="-1: all cores")
    either("--scheduler", metavar="ADDRESS", help="work on the Dask cluster at this address")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result's fields as JSON")
    saved = "the solution: CSV if .csv, otherwise JSON"
    if name == "complete-block":
        saved = "the cleaned table (.csv, .tsv, .txt), or the result (.json)"
    add("-o", "--output", metavar="FILE", help=f"save {saved}")
    add("--plot", metavar="FILE", help="draw the progress and the block found (.png, .svg, .pdf)")


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "bbqp", description="Maximise x'Qy + cx + dy over binary x and y.", allow_abbrev=False
    )
    version = f"bbqp {bbqp.__version__} ({bbqp.simd()})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=name)
        return sub

    for name, summary in {"solve": "the best solution of a problem", **APPLICATIONS}.items():
        sub = command(name, summary)
        _add_question(sub, name)
        _add_reading(sub, problem=name == "solve")
        _add_solving(sub, name)

    sub = command("info", "a problem's shape, average, roundings and bound")
    _add_question(sub, "info")
    _add_reading(sub, problem=True)
    sub.add_argument("--time-limit", type=_at_least(0, float), default=5, help="for the bound")
    sub.add_argument("--json", action="store_true", help="print JSON")

    sub = command("generate", "write a random problem of one of the paper's families")
    sub.add_argument("family", choices=bbqp.instances.FAMILIES)
    sub.add_argument("m", type=_at_least(0, int))
    sub.add_argument("n", type=_at_least(0, int))
    sub.add_argument("--seed", type=_at_least(0, int))
    sub.add_argument("-o", "--output", default="-", metavar="FILE", help="default: standard output")
    sub.add_argument("--format", dest="to", choices=WRITERS, help="by default, from the suffix")

    sub = command("convert", "write a problem in another format")
    _add_reading(sub, problem=True)
    sub.add_argument("output", metavar="OUTPUT", help="a file, or - for standard output")
    sub.add_argument("--to", choices=WRITERS, help="by default, from the suffix")
    return parser
