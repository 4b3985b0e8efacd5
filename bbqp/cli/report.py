"""A result as text, JSON or CSV."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbqp.applications import Factorization, LocalBoundResult
from bbqp.cli.terminal import printable
from bbqp.io.table import escape
from bbqp.results import Result, Solution

Answer = Result | Factorization

FIELDS = (
    "value", "error", "bound", "gap", "optimal", "status", "elapsed", "rounds", "sign", "x", "y",
    "a", "b", "left", "right", "rows", "cols", "row_labels", "col_labels", "factors", "labels",
    "history", "bounds", "solutions",
)  # fmt: skip


def _plain(value: Any) -> Any:
    if isinstance(value, Solution):
        return vars(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def to_json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, default=_plain) + "\n"


def fields_of(answer: Answer) -> dict[str, Any]:
    return {name: getattr(answer, name) for name in FIELDS if hasattr(answer, name)}


def listed(names: Sequence[Hashable], most: int = 20) -> str:
    more = f", ... ({len(names)} in all)" if len(names) > most else ""
    return printable(", ".join(map(str, names[:most]))) + more if len(names) else "none"


def aligned(lines: dict[str, Any]) -> str:
    width = max(map(len, lines))
    return "".join(f"{name:{width}}  {text}\n" for name, text in lines.items())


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
    sides = ("a = +1", "b = +1") if isinstance(answer, LocalBoundResult) else ("rows", "cols")
    lines |= {sides[0]: listed(answer.row_labels), sides[1]: listed(answer.col_labels)}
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
    if isinstance(answer, LocalBoundResult):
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
