"""A result as text, JSON or CSV."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bbqp.applications import Factorization, LocalBoundResult
from bbqp.cli.patterns import bicluster_table
from bbqp.cli.terminal import duration, figures, forecast, has_bound, printable
from bbqp.io.names import escape
from bbqp.problem.labels import Repeating
from bbqp.problem.validation import is_sparse
from bbqp.results import Result, Solution

Answer = Result | Factorization | list[Result]

SIDES = "row", "column"
MOST_FACTORS = 20  # factors listed in the text output
FIELDS = (
    "value", "error", "bound", "gap", "optimal", "status", "elapsed", "rounds", "rank",
    "rank_bound", "feasible", "tolerance", "share_done", "time_left", "sign", "x", "y", "a", "b",
    "c", "notation", "left", "right", "rows", "cols", "row_labels", "col_labels", "factors",
    "labels", "history", "bounds", "solutions", "score", "mean", "row_signs",
)  # fmt: skip


def _named(answer: Any, names: Sequence[str]) -> dict[str, Any]:
    """Those of these fields that it has. A value that is a Fraction is also given as text."""
    fields = {name: getattr(answer, name) for name in names if hasattr(answer, name)}
    exact = {"fraction": str(answer.value)} if isinstance(fields.get("value"), Fraction) else {}
    return {name: each for name, each in fields.items() if name != "c" or each is not None} | exact


def _plain(value: Any) -> Any:
    """Convert to JSON's types. NaN and infinity, which it lacks, become null."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biu" else _plain(value.tolist())
    if isinstance(value, Solution):
        value = _named(value, ("x", "y", "value", "a", "b", "c"))
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float | Fraction):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def to_json(fields: dict[str, Any] | list[Any]) -> str:
    return json.dumps(_plain(fields), allow_nan=False) + "\n"


def fields_of(answer: Answer) -> dict[str, Any] | list[Any]:
    """The fields for JSON. A sparse `left` or `right` is left out, since `factors` has the same."""
    if isinstance(answer, list):
        return list(map(fields_of, answer))
    fields = _named(answer, FIELDS)
    return {name: value for name, value in fields.items() if not is_sparse(value)}


def listed(names: Sequence[Hashable], most: int = 20) -> str:
    more = f", ... ({len(names)} in all)" if len(names) > most else ""
    return printable(", ".join(map(str, names[:most]))) + more if len(names) else "none"


def aligned(lines: dict[str, Any]) -> str:
    width = max(map(len, lines))
    return "".join(f"{name:{width}}  {text}\n" for name, text in lines.items())


def _chosen(result: Result, side: int) -> str:
    """The names of the chosen rows or columns. Repeated names come with their indices."""
    indices = (result.rows, result.cols)[side].tolist()
    if result.labels is None:
        return listed(indices)
    names = result.labels[side]
    return listed(
        [f"{names[k]} [{k}]" if isinstance(names, Repeating) else names[k] for k in indices]
    )


def _status(answer: Result | Factorization) -> str:
    remarks = [f"{answer.status} after {duration(answer.elapsed)}"]
    if answer.status == "cutoff":
        remarks.append("it is proven that nothing reaches the cutoff")
    if answer.status == "precision":
        remarks.append("floats have too few digits for a proof: scale to integers")
    if answer.tolerance:
        remarks.append(f"the bound holds to within {answer.tolerance:.2g}")
    if (
        not answer.optimal
        and answer.status not in ("precision", "cutoff")
        and (ahead := forecast(answer))
    ):
        remarks.append(ahead)
    return "; ".join(remarks)


def _lines(answer: Result | Factorization) -> dict[str, Any]:
    if isinstance(answer, Result) and not answer.feasible:
        exists = "exists" if answer.status == "infeasible" else "was found, but one may exist"
        return {"value": f"none: no block of that size {exists}", "status": _status(answer)}
    name, value, bound = figures(answer)
    proof = "proven optimal" if answer.optimal else f"gap {100 * answer.gap:.3g}%, not proven"
    bounds = {"bound": f"{bound} ({proof})"} if has_bound(answer) else {}
    status = _status(answer) + ("" if bounds else "; not proven")
    return {name: value} | _members(answer) | bounds | {"status": status}


def _members(answer: Result | Factorization) -> dict[str, Any]:
    lines: dict[str, Any] = {}
    if isinstance(answer, Factorization):
        factors = answer.factors
        lines["rank"] = answer.rank
        for k, (rows, cols) in enumerate(factors[:MOST_FACTORS], 1):
            lines |= {f"rows {k}": listed(rows), f"cols {k}": listed(cols)}
        if len(factors) > MOST_FACTORS:
            lines["more"] = f"{len(factors) - MOST_FACTORS} factors, which --json and -o show"
        return lines
    if hasattr(answer, "sign"):
        lines["sign"] = f"{answer.sign:+d}"
    if isinstance(answer, LocalBoundResult) and not (answer.signed and answer.c is None):
        parties = zip("abc", (answer.a, answer.b, answer.c), strict=True)
        lines |= {name: listed(each.tolist()) for name, each in parties if each is not None}
    else:
        names = ("a = +1", "b = +1") if isinstance(answer, LocalBoundResult) else ("rows", "cols")
        if not isinstance(answer, LocalBoundResult):
            lines["size"] = f"{len(answer.rows)} x {len(answer.cols)}"
        lines |= {names[0]: _chosen(answer, 0), names[1]: _chosen(answer, 1)}
    if isinstance(answer, LocalBoundResult):
        lines["terms"] = f"{answer.notation} (--notation sets another)"
        lines["terms"] += "; --outcomes sets the outcomes (default 2)" * (
            "gisin" in answer.notation
        )
    if len(answer.solutions) > 1:
        lines["kept"] = listed([each.value for each in answer.solutions])
    return lines


def to_text(answer: Answer) -> str:
    if not isinstance(answer, list):
        return aligned(_lines(answer))
    texts = (aligned({"block": k} | _lines(each)) for k, each in enumerate(answer, 1))
    status = getattr(answer, "status", "complete")
    cut_short = f"\nthe list was cut short ({status}), so there may be more\n"
    if hasattr(answer, "summary"):
        return bicluster_table(answer, listed) + cut_short * (status != "complete")
    text = "\n".join(texts) or "no block was found that has a positive sum\n"
    return text + cut_short * (status != "complete")


def _memberships(answer: Factorization) -> Iterator[list[Any]]:
    yield ["factor", "side", "label"]
    for k, factor in enumerate(answer.factors, 1):
        for side, labels in zip(SIDES, factor, strict=True):
            yield from ([k, side, escape(label)] for label in labels)


def _variables(answer: Answer) -> Iterator[list[Any]]:
    if isinstance(answer, list) and not answer:
        yield ["side", "index", "label"]
        return
    if isinstance(answer, Factorization):
        name, sides = "factor", [answer.left, answer.right.T]
    else:
        name = "block" if isinstance(answer, list) else "value"
        kept: Sequence[Any] = answer if isinstance(answer, list) else answer.solutions
        sides = [np.column_stack(side) for side in zip(*((r.x, r.y) for r in kept), strict=True)]
    if isinstance(answer, LocalBoundResult):
        parties = "abc"[: 2 + (answer.c is not None)]
        sides = [np.column_stack([getattr(each, party) for each in kept]) for party in parties]
    count, names = sides[0].shape[1], (answer[0] if isinstance(answer, list) else answer).labels
    single = count == 1 and not isinstance(answer, list)
    yield [
        "side",
        "index",
        "label",
        *([name] if single else (f"{name} {k + 1}" for k in range(count))),
    ]
    for k, (side, values) in enumerate(zip((*SIDES, "third"), sides, strict=False)):
        labels = names[k] if names and k < 2 else range(len(values))
        for index, (label, row) in enumerate(zip(labels, values.tolist(), strict=True)):
            yield [side, index, escape(label), *row]


def to_csv(answer: Answer) -> str:
    """A line for each variable, with a column for each kept solution, block or factor.

    An exact cover may have thousands of factors, and so gets a line for each member of each factor.
    """
    text = io.StringIO()
    cover = isinstance(answer, Factorization) and type(answer) is not Factorization
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(_memberships(answer) if cover else _variables(answer))  # type: ignore[arg-type]
    return text.getvalue()
