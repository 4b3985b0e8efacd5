"""Our own two formats, which hold a whole Problem: npz and json. docs/files.md describes them."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from bbqp.io.source import Contents, Source
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.labels import brought
from bbqp.problem.validation import as_array, count, is_sparse
from bbqp.runtime import archives

FORMAT, VERSION = "bbqp problem", 1
_KEYS = {"format", "version", "shape", "Q", "c", "d", "offset", "sense", "labels"}


def _encode(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return [_encode(part) for part in label]
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    if not isinstance(label, str | int | float | None):
        raise TypeError(f"the label {label!r} cannot be saved: use text, numbers or tuples of them")
    return (
        {"float": repr(label)} if isinstance(label, float) and not math.isfinite(label) else label
    )


def _decode(label: Any) -> Any:
    if isinstance(label, dict) and set(label) == {"float"}:  # JSON has no NaN and no infinity
        return float(label["float"])
    return tuple(map(_decode, label)) if isinstance(label, list) else label


def _header(p: Problem) -> dict[str, Any]:
    header = {"format": FORMAT, "version": VERSION, "shape": p.shape}
    return header | {"sense": p.sense, "offset": p.offset, "labels": _encode(p.labels)}


def _problem(source: Source, fields: dict[str, Any]) -> Contents:
    if fields.get("format", FORMAT) != FORMAT:
        raise ValueError(f"its format is {fields['format']!r:.40}, not {FORMAT!r}")
    if count("version", fields.get("version", VERSION), 1) > VERSION:
        raise ValueError(f"it has format version {fields['version']}, which needs a newer bbqp")
    if "Q" not in fields or set(fields) - _KEYS:
        raise ValueError(
            f"it must have Q and may have {sorted(_KEYS - {'Q'})}, but has {sorted(fields)}"
        )
    Q, shape = fields["Q"], fields.get("shape")
    if shape is not None:
        shape = tuple(count("shape", size) for size in shape)
        source.check_side(max(shape))
    if isinstance(Q, dict):
        if set(Q) != {"rows", "cols", "values"} or shape is None:
            raise ValueError("a sparse Q needs rows, cols and values, and a shape beside it")
        rows, cols, values = (as_array(f"Q's {key}", Q[key]) for key in ("rows", "cols", "values"))
        if len(values) and {rows.dtype.kind, cols.dtype.kind} - {"i", "u"}:
            raise ValueError("Q's rows and cols must be integers")
        from scipy import sparse

        Q = sparse.coo_array((values, (rows.astype(np.int64), cols.astype(np.int64))), shape=shape)
    elif shape is not None and 0 in shape and not np.size(Q):
        Q = np.zeros(shape, np.int64)
    for size in getattr(Q, "shape", ()):
        source.check_side(size)
    options = {
        "offset": fields.get("offset", 0),
        "sense": source.sense or fields.get("sense", "max"),
    }
    labels = _decode(fields.get("labels"))
    if isinstance(labels, tuple):
        labels = tuple(map(brought, labels))
    p = Problem(Q, fields.get("c"), fields.get("d"), labels=labels, **options)
    if shape not in (None, p.shape):
        raise ValueError(f"it says its shape is {shape}, but Q's is {p.shape}")
    return Contents(problem=p)


def _parse(text: str) -> Any:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key appears more than once")
        return dict(pairs)

    return json.loads(text, object_pairs_hook=once)


def read_json(source: Source) -> Contents:
    fields = _parse(source.text)
    if isinstance(fields, dict):
        return _problem(source, fields)
    if source.missing and isinstance(fields, list) and all(isinstance(r, list) for r in fields):
        fields = [[np.nan if cell is None else cell for cell in row] for row in fields]
    return Contents(as_array("Q", fields))


def write_json(p: Problem) -> str:
    Q = p.Q
    if is_sparse(Q):
        Q = Q.tocoo()
        Q = {"rows": Q.row, "cols": Q.col, "values": Q.data}
    return json.dumps(_header(p) | {"Q": Q, "c": p.c, "d": p.d}, default=np.ndarray.tolist) + "\n"


def read_npz(source: Source) -> Contents:
    """Ours, a plain one with Q, c and d, one with a single array, or SciPy's sparse one."""
    members = archives.load(io.BytesIO(source.data))
    if {"format", "shape", "data"} <= set(members):
        source.check_side(int(members["shape"].max()))
        if members["format"].item() not in (b"csr", b"csc", b"coo", "csr", "csc", "coo"):
            raise ValueError("a SciPy sparse matrix must be saved as CSR, CSC or COO")
        from scipy import sparse

        A = sparse.load_npz(io.BytesIO(source.data))
        if A.format != "coo":
            A.check_format(full_check=True)
        return Contents(A)
    if "header" not in members:
        if len(members) == 1 and not members.keys() & (_KEYS - {"Q"}):
            return _problem(source, {"Q": members.popitem()[1]})
        return _problem(source, {k: a.item() if a.ndim == 0 else a for k, a in members.items()})
    fields = dict(_parse(str(members.pop("header"))))
    ours = fields.get("format") == FORMAT and fields.get("version") == VERSION
    if ours and not {"c", "d"} <= set(members):
        raise ValueError("it has lost c or d")
    if "values" in members:
        members["Q"] = {key: members.pop(key) for key in ("rows", "cols", "values")}  # type: ignore
    return _problem(source, fields | members)


def write_npz(p: Problem) -> bytes:
    Q, file = signed(p, model_of(p).matrix.array()), io.BytesIO()
    members = {"header": np.array(json.dumps(_header(p))), "c": p.c, "d": p.d}
    if is_sparse(Q):
        Q = Q.tocoo()
        members |= {"rows": Q.row, "cols": Q.col, "values": Q.data}
    else:
        members["Q"] = Q
    archives.save(file, members)
    return file.getvalue()
