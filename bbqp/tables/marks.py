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
HOLLOW = set("○◯〇")  # present on their own, and absent beside a filled circle
NO = set("-–—❌☐□") | set(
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
STRAY = 20  # zeros are taken for typos if blanks and ones are each this many times as common
MOST_KINDS = 5  # the most distinct cell texts in a column of marks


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
    few = {k: kinds for k, kinds in enumerate(columns) if k and len(kinds) <= MOST_KINDS}
    words = Counter(chain(*(kinds - KNOWN for kinds in few.values())))
    shared = {word for word, times in words.items() if times > 1 and not re.search(r"\d", word)}
    if 2 * sum(bool(kinds & shared) for kinds in few.values()) < len(columns) - 1:
        shared = set()
    marked = [
        k
        for k, kinds in enumerate(columns)
        if kinds <= KNOWN | shared and not (kinds & CROSSES and kinds & YES - TICKS)
    ]
    # A column that has those marks among other words must not pass for a column of notes.
    sure = set().union(*(columns[k] for k in marked)) - {"", "0", "1", "-"}
    marked += [
        k
        for k, kinds in few.items()
        if k not in marked
        and (kinds & sure or (shared and "" in kinds))
        and not any(map(_NUMBER.fullmatch, kinds - KNOWN))
    ]
    used = set().union(*(columns[k] for k in marked))
    present = used & YES or used & CROSSES
    present |= set() if used & TICKS else used & CROSSES
    present -= HOLLOW if used & set("●•") and "" not in used else set()
    unknown = sorted(used - KNOWN)
    unclear = len(unknown) > 1 or (unknown and present)
    if remarks.task != "relation" and (unclear or 2 * len(marked) < len(columns) != 3):
        return [], set()
    if unclear:
        choices = [[*sorted(present), word] for word in unknown[:MOST_KINDS]]
        choices += [sorted(present)] if present else [unknown]
        choices = [words for words in choices if used - {*words}]  # something must be absent
        raise remarks.error(
            f"its cells are marks such as {some(map(repr, unknown))}, whose meaning is not known",
            None,
            [({"present": ",".join(words)}, "makes the other marks absent") for words in choices],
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
    sure = (k > 1 or "" in columns[k] or max(map(len, columns[k])) > 1 for k in worded)
    if remarks.present is None and not any(sure):
        return [], set()
    seen = set().union(*(columns[k] for k in marked))
    remarks.notes.append(f"marks for present: {some(sorted(present & seen)) or 'none'}")
    if not remarks.missing:
        remarks.task = "relation"
    return (worded if remarks.present is None else marked), present


def blanks_as_absent(remarks: Remarks, cells: Vector) -> Vector:
    """In a relation, a blank is unknown only if the table writes its zeros out."""
    if cells.dtype.kind != "f" or not (blank := np.isnan(cells)).any():
        return cells
    if zeros := (cells == 0).sum():
        if STRAY * zeros < min(blank.sum(), (cells == 1).sum()) and remarks.missing:
            message = f"the blank cells are unknown, and not absent, only because {zeros} are 0"
            remarks.doubt(message, offers=[({"fill": 0}, "makes them absent")])
        return cells
    remarks.notes.append(f"{blank.sum()} blank cells are absent, as no cell is 0")
    return np.where(blank, 0, cells)
