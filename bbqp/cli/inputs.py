"""Read what the flags name, and say what was read."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Sequence
from typing import Any

from bbqp.cli.report import listed
from bbqp.cli.terminal import say
from bbqp.io import containers, reading, recognition
from bbqp.io.source import Source
from bbqp.problem import Problem
from bbqp.problem.model import Vector
from bbqp.problem.validation import Labels, is_sparse

# What each command needs from its file, where that is not plain numbers.
TASKS = {"complete-block": "records", "local-bound": "bell", "max-cut": "cut"} | dict.fromkeys(
    ["max-biclique", "densest-subgraph", "factorize", "boolean-rank", "mine-roles"], "relation"
)


def _options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in reading.OPTIONS if hasattr(args, name)}


def _tell(args: Namespace, source: Source, shape: tuple[int, ...], labels: Labels | None) -> None:
    """Report how a file was read, except for the doubts, which were shown as warnings."""
    if not args.quiet:
        notes = "; ".join(note for note in source.notes if note not in source.doubts)
        say(f"read {source.name}: {' x '.join(map(str, shape))}; {notes}")
        for side, names in zip(("rows", "columns"), labels or (), strict=False):
            say(f"  {side} are named {listed(names, 4)}")


def _matrix(
    args: Namespace, source: Source, format: str | None, any_shape: bool = False
) -> reading.Matrix:
    found = reading.to_matrix(source, reading.load(source, format, any_shape=any_shape))
    _tell(args, source, found.values.shape, found.labels)
    return found


def _side_file(args: Namespace, path: str) -> reading.Matrix:
    """Read a file of linear terms or weights, without the main file's layout flags."""
    source = reading.open_source(path, encoding=args.encoding, decimal=args.decimal)
    containers.unpack(source)
    named = recognition.binary_format(source) or reading.format_of_name(path)
    found = _matrix(args, source, "table" if named in (None, "table", "excel", "parquet") else None)
    return found._replace(values=found.values.toarray()) if is_sparse(found.values) else found


def _order(path: str, given: Sequence[Hashable], wanted: Sequence[Hashable]) -> list[int] | slice:
    """Where each wanted name stands among the given ones, if both sides have names."""
    unnamed = tuple(range(len(given)))
    if tuple(given) == tuple(wanted) or (
        set(given) != set(wanted) and unnamed in (tuple(given), tuple(wanted))
    ):
        return slice(None)
    if len(set(given)) < len(given) or len(set(wanted)) < len(wanted):
        raise ValueError(f"{path}: names repeat, so they must be in the matrix's order")
    places = {name: k for k, name in enumerate(given)}
    for name in wanted:
        if name not in places:
            raise ValueError(f"{path}: it has names, but {name!r} is not among them")
    return [places[name] for name in wanted]


def _vector(args: Namespace, name: str, p: Problem) -> Vector | None:
    path, side = getattr(args, name), "cd".index(name)
    if path is None:
        return None
    values, labels, _ = _side_file(args, path)
    length = p.shape[side]
    if values.shape not in ((length, 1), (1, length)):
        raise ValueError(
            f"{path}: {name} must be one row or column of {length} numbers, "
            f"but it is {values.shape[0]} x {values.shape[1]}"
        )
    if labels is None or p.labels is None or length == 1:
        return values.ravel()
    return values.ravel()[_order(path, labels[values.shape[0] == 1], p.labels[side])]


def read_problem(args: Namespace) -> Problem:
    source = reading.open_source(args.file, **_options(args))
    p = reading.to_problem(source, reading.load(source, args.format))
    _tell(args, source, p.shape, p.labels)
    if args.c is None and args.d is None:
        return p
    return p.with_linear(_vector(args, "c", p), _vector(args, "d", p))


def open_matrix(args: Namespace) -> tuple[Source, reading.Matrix]:
    task = TASKS.get(args.command, "numbers")
    task = "numbers" if task == "records" and args.fill is not None else task
    task = "relation" if getattr(args, "null", None) == "degree" else task
    missing = args.command in ("factorize", "boolean-rank", "mine-roles", "biclusters")
    source = reading.open_source(args.file, task=task, missing=missing, **_options(args))
    notation = getattr(args, "notation", None)
    source.corner = notation in ("marginals", "collins-gisin")
    return source, _matrix(args, source, args.format, any_shape=notation is not None)


def read_matrix(args: Namespace) -> reading.Matrix:
    return open_matrix(args)[1]


def read_weights(args: Namespace, H: reading.Matrix) -> Vector:
    values, labels, _ = _side_file(args, args.weights)
    if labels is None or H.labels is None or values.shape != H.values.shape:
        return values
    rows, cols = (_order(args.weights, *names) for names in zip(labels, H.labels, strict=True))
    return values[rows][:, cols]
