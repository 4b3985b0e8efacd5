"""The flags of the commands that need no tuning, and biclusters as a table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

COMMANDS = {
    "biclusters": "the blocks of a table or a graph that chance does not explain",
    "densest-subgraph": "the subgraph with the most edge weight per vertex",
    "mine-roles": "an exact cover of a 0/1 matrix with few roles and assignments",
}
ARGUMENTS = " null weighting max_roles_per_user"
SIGNS = {1: "up", -1: "down", 0: "both"}


def add_question(add: Callable[..., object], name: str, count: Callable[[str], Any]) -> None:
    if name == "biclusters":
        add("--count", type=count, help="the most to find; default: all that are significant")
        summary = "gaussian for a table (the default), or degree for a graph"
        add("--null", choices=("gaussian", "degree"), help=summary)
    if name == "densest-subgraph":
        add("--weighting", choices=["log-degree"], help="popular columns count for less")
    if name == "mine-roles":
        add("--max-roles-per-user", type=count, metavar="N", help="default: no cap")


def bicluster_table(found: Any, listed: Callable[..., str]) -> str:
    lines = [["block", "size", "sign", "score", "mean", "rows", "cols"]]
    for k, each in enumerate(found, 1):
        figures = SIGNS[each.sign], f"{each.score:.1f}", f"{each.mean:.4g}"
        names = listed(each.row_labels, 4), listed(each.col_labels, 4)
        lines.append([str(k), f"{len(each.rows)} x {len(each.cols)}", *figures, *names])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
    return table if found else "no significant block was found\n"
