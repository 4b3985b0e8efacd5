"""A relation written with marks, such as x and blank, or yes and no."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from bbqp.problem.types import Vector
from bbqp.tables.remarks import Remarks, some
from bbqp.tables.roles import split_choice

TICKS = set("✓✔☑✅√●•○◯〇◎■*+")
CROSSES = set("x×х✗✘✕☒")  # present on their own, and absent beside ticks
YES = TICKS | set(
    [
        "y",
        "yes",
        "t",
        "true",
        "allow",
        "allowed",
        "permit",
        "grant",
        "granted",
        "on",
        "present",
        "ja",
        "oui",
        "si",
        "sí",
        "sì",
        "sim",
        "tak",
        "ano",
        "da",
        "да",
        "так",
        "igen",
        "evet",
        "kyllä",
        "ναι",
        "是",
        "有",
        "はい",
        "예",
        "نعم",
        "כן",
        "wahr",
        "vrai",
        "vero",
        "verdadero",
        "verdadeiro",
        "waar",
        "истина",
    ]
)
NO = set("-–—❌☐") | set(
    [
        "n",
        "no",
        "f",
        "false",
        "deny",
        "denied",
        "off",
        "absent",
        "nein",
        "non",
        "nee",
        "nej",
        "nei",
        "não",
        "nao",
        "nie",
        "ne",
        "nu",
        "нет",
        "ні",
        "nem",
        "hayır",
        "ei",
        "όχι",
        "否",
        "无",
        "無",
        "いいえ",
        "아니오",
        "لا",
        "לא",
        "falsch",
        "faux",
        "falso",
        "onwaar",
        "ложь",
    ]
)
KNOWN = YES | NO | CROSSES | {"", "0", "1"}
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?")
MOST_KINDS = 5  # of cell in one column of marks


def token(cell: Any) -> str:
    """A cell as it is compared with marks: in lower case, and without an emoji's selector."""
    if cell is None or isinstance(cell, int | float):  # in a frame, 1 may be 1.0 or True
        return "" if cell is None else f"{cell:g}"
    return str(cell).strip().lower().replace("\ufe0f", "")


def _chosen(remarks: Remarks, columns: Sequence[set[str]]) -> tuple[list[int], set[str]]:
    present = set(map(token, split_choice(remarks.present)))
    used = [kinds for kinds in columns if kinds & present]
    if not used:
        raise remarks.error(f"`present` asks for {some(map(repr, present))}, which no cell holds")
    return [k for k, kinds in enumerate(columns) if kinds <= KNOWN.union(*used)], present


def _found(remarks: Remarks, columns: Sequence[set[str]]) -> tuple[list[int], set[str]]:
    """Known marks count anywhere. An unknown word is a mark if it fills most of the table."""
    few = [kinds - KNOWN for kinds in columns[1:] if len(kinds) <= MOST_KINDS]
    shared = {word for word, times in Counter(chain(*few)).items() if times > 1}
    shared -= {word for word in shared if any(map(str.isdigit, word))}
    if 2 * sum(kinds <= KNOWN | shared for kinds in columns) <= len(columns):
        shared = set()
    marked = [
        k
        for k, kinds in enumerate(columns)
        if kinds <= KNOWN | shared and not (kinds & CROSSES and kinds & YES - TICKS)
    ]
    used = set().union(*(columns[k] for k in marked))
    present = used & YES or used & CROSSES
    present |= set() if used & TICKS else used & CROSSES
    if len(unknown := sorted(used - KNOWN)) > 1 or (unknown and present):
        choices = [[*sorted(present), word] for word in unknown[:MOST_KINDS]]
        choices += [sorted(present)] if present else [unknown]
        raise remarks.error(
            f"its cells are marks such as {some(map(repr, unknown))}, whose meaning is not known",
            None,
            [({"present": ",".join(words)}, "takes only that for present") for words in choices],
        )
    return marked, present | set(unknown) | {"1"}


def meanings(remarks: Remarks, columns: Sequence[set[str]]) -> tuple[list[int], set[str]]:
    """The columns that hold marks, and the marks that mean present.

    `columns` has the distinct tokens of each column, with "" for a missing cell.
    """
    measured = (any(map(_NUMBER.fullmatch, kinds - KNOWN)) for kinds in columns[1:])
    if remarks.present is None and remarks.task != "relation" and any(measured):
        return [], set()  # beside measurements, a column of yes and no is a note
    marked, present = (_found if remarks.present is None else _chosen)(remarks, columns)
    worded = [k for k in marked if columns[k] - {"", "0", "1"}]
    # The two names of a pair may well be x and y.
    if remarks.present is None and not any(k > 1 or "" in columns[k] for k in worded):
        return [], set()
    seen = set().union(*(columns[k] for k in marked))
    remarks.notes.append(f"marks for present: {some(sorted(present & seen)) or 'none'}")
    remarks.task = "relation"
    return (worded if remarks.present is None else marked), present


def blanks_as_absent(remarks: Remarks, cells: Vector) -> Vector:
    """In a relation, a blank is unknown only if the table writes its zeros out."""
    if cells.dtype.kind != "f" or not (blank := np.isnan(cells)).any() or (cells == 0).any():
        return cells
    remarks.notes.append(f"{blank.sum()} blank cells are absent, as no cell is 0")
    return np.where(blank, 0, cells)
