"""A result as text, JSON or CSV."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbqp.applications import Factorization, LocalBoundResult
from bbqp.cli.terminal import printable
from bbqp.io.names import escape
from bbqp.problem.tables.labels import Repeating
from bbqp.results import Result, Solution

Answer = Result | Factorization

FIELDS = (
    "value", "error", "bound", "gap", "optimal", "status", "elapsed", "rounds", "rank",
    "rank_bound", "feasible", "tolerance", "share_done", "time_left", "sign", "x", "y", "a", "b",
    "notation", "left", "right", "rows", "cols", "row_labels", "col_labels", "factors", "labels",
    "history", "bounds", "solutions",
)  # fmt: skip


def _plain(value: Any) -> Any:
    """In JSON's own types. It has no NaN and no infinity, which become null."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biu" else _plain(value.tolist())
    if isinstance(value, Solution | dict):
        fields = value if isinstance(value, dict) else vars(value)
        return {name: _plain(each) for name, each in fields.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def to_json(fields: dict[str, Any]) -> str:
    return json.dumps(_plain(fields), allow_nan=False) + "\n"


def fields_of(answer: Answer) -> dict[str, Any]:
    return {name: getattr(answer, name) for name in FIELDS if hasattr(answer, name)}


def listed(names: Sequence[Hashable], most: int = 20) -> str:
    more = f", ... ({len(names)} in all)" if len(names) > most else ""
    return printable(", ".join(map(str, names[:most]))) + more if len(names) else "none"


def aligned(lines: dict[str, Any]) -> str:
    width = max(map(len, lines))
    return "".join(f"{name:{width}}  {text}\n" for name, text in lines.items())


def _chosen(result: Result, side: int) -> str:
    """Names that repeat come with their indices."""
    indices = (result.rows, result.cols)[side].tolist()
    if result.labels is None:
        return listed(indices)
    names = result.labels[side]
    return listed(
        [f"{names[k]} [{k}]" if isinstance(names, Repeating) else names[k] for k in indices]
    )


def to_text(answer: Answer) -> str:
    proof = "proven optimal" if answer.optimal else f"gap {100 * answer.gap:.3g}%, not proven"
    lines = {
        "error" if isinstance(answer, Factorization) else "value": answer.value,
        "bound": f"{answer.bound} ({proof})",
        "status": f"{answer.status} after {answer.elapsed:.3g} s",
    }
    if isinstance(answer, Factorization):
        for k, (rows, cols) in enumerate(answer.factors, 1):
            lines |= {f"rows {k}": listed(rows), f"cols {k}": listed(cols)}
        return aligned(lines)
    if hasattr(answer, "sign"):
        lines["sign"] = f"{answer.sign:+d}"
    if isinstance(answer, LocalBoundResult) and not answer.signed:
        lines |= {"a": listed(answer.a.tolist()), "b": listed(answer.b.tolist())}
    else:
        names = ("a = +1", "b = +1") if isinstance(answer, LocalBoundResult) else ("rows", "cols")
        lines |= {names[0]: _chosen(answer, 0), names[1]: _chosen(answer, 1)}
    if len(answer.solutions) > 1:
        lines["kept"] = listed([each.value for each in answer.solutions])
    return aligned(lines)


def to_csv(answer: Answer) -> str:
    """A line for each variable, with a column for each kept solution or each factor."""
    if isinstance(answer, Factorization):
        name, sides = "factor", [answer.left, answer.right.T]
    else:
        pairs = [(each.x, each.y) for each in answer.solutions]
        name, sides = "value", [np.column_stack(side) for side in zip(*pairs, strict=True)]
    if isinstance(answer, LocalBoundResult) and answer.signed:
        sides = [2 * side - 1 for side in sides]
    count = sides[0].shape[1]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    headings = [name] if count == 1 else [f"{name} {k + 1}" for k in range(count)]
    writer.writerow(["side", "index", "label", *headings])
    for k, (side, values) in enumerate(zip(("row", "column"), sides, strict=True)):
        labels = answer.labels[k] if answer.labels else range(len(values))
        for index, (label, row) in enumerate(zip(labels, values.tolist(), strict=True)):
            writer.writerow([side, index, escape(label), *row])
    return text.getvalue()
