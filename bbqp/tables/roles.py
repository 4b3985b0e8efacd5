"""Which columns hold names and which hold data; in a list, which hold the pairs and the weights."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from bbqp.tables import headings, lookalikes
from bbqp.tables.lookalikes import Column, could_name, distinct, is_text
from bbqp.tables.remarks import Evidence, Offer, Remarks, some

Header = Sequence[Hashable] | None
AS_TABLE: Offer = {"format": "table"}, "reads it as a matrix"
AS_LIST: Offer = {"format": "edges"}, "reads it as pairs of names, with any weights"
MOST_STATUSES = 5  # such as active, expired and revoked, in a column beside pairs
LIKE_A_LIST = "it looks like a list of pairs, and not a matrix"
ROW_NAMES: list[Offer] = [
    ({"row_names": True}, "takes it for names"),
    ({"row_names": False}, "takes it for data"),
]


def call(header: Header, k: int) -> str:
    """How a message refers to column k."""
    return repr(header[k]) if header and header[k] != "" else str(k + 1)


def split_choice(choice: Any) -> list[str]:
    """The items of an option: a sequence, one item, or text with commas and CSV's quotes."""
    if isinstance(choice, str):
        return [part.strip() for part in next(csv.reader([choice], skipinitialspace=True))]
    return list(map(str, choice if isinstance(choice, Iterable) else [choice]))


def join_choice(items: Iterable[str]) -> str:
    """The inverse of `split_choice`."""
    quoted = ('"' + t.replace('"', '""') + '"' if re.search('[,"\r\n]', t) else t for t in items)
    return ",".join(dict.fromkeys(quoted))


def places(remarks: Remarks, option: str, choice: Any, header: Header, width: int) -> list[int]:
    """The indices of the rows or columns that a user chose. A name comes before a number."""
    names: dict[str, list[int]] = {}
    for k, name in enumerate(header or ()):
        names.setdefault(str(name), []).append(k)
    found = []
    whole = isinstance(choice, str) and choice and choice in names
    for wanted in [choice] if whole else split_choice(choice):
        if option == "columns" and len(names.get(wanted, ())) > 1:
            raise remarks.error(f"several columns are named {wanted!r}; give `{option}` a number")
        if wanted in names:
            found += names[wanted]
        elif re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= width:
            found.append(int(wanted) - 1)
        else:
            named = f" and named {some(map(repr, names))}" if names else ", with no names"
            raise remarks.error(
                f"`{option}` asks for {wanted!r}, but they are numbered 1 to {width}{named}"
            )
    if option == "columns" and len(set(found)) < len(found):
        raise remarks.error(f"`{option}` names a column twice")
    return found


def id_columns(header: Sequence[Hashable], column: Callable[[int], Column]) -> list[int]:
    """The numeric columns whose headings show that they hold identifiers."""
    texts = [name if isinstance(name, str) else "-" for name in header]
    if 2 * sum(len(text) == 2 and text.isalpha() and text.isupper() for text in texts) > 20:
        texts = [text if k == 0 else "-" for k, text in enumerate(texts)]  # ID is Idaho
    first = int(len(texts) > 2 and headings.is_counter(texts[0]))
    found = []
    for k, text in enumerate(texts if len(texts) > 1 else ()):
        thing = k == first and headings.is_thing(text) and texts.count(text) == 1
        if thing or headings.is_id(text):
            cells = column(k)
            if is_text(cells) or not len(cells):
                continue
            cells = cells[cells == cells]  # some names may be text, or missing
            varied = distinct(cells) >= 0.9 * len(cells)
            whole = could_name(cells) and (varied or not thing)
            if (whole or (k == 0 and varied and not thing)) and cells.max(initial=0) > 1:
                found.append(k)
    return found


def _tells_rows_apart(cells: Column) -> bool:
    return distinct(cells) == len(cells) and bool((cells == cells).any())  # NaNs all differ


def of_table(
    remarks: Remarks,
    header: Header,
    width: int,
    column: Callable[[int], Column],
    text: Collection[int],
    ids: Collection[int],
    row_names: bool | None = None,
    indexed: bool = False,
) -> tuple[int | None, list[int]]:
    """The column of row names, if there is one, and the columns of data.

    `text` are the columns that hold no numbers, and `ids` those whose numbers are names.
    `indexed` says that the rows have names already.
    """
    ignored = places(remarks, "ignore", remarks.ignore or (), header, width)
    aside = {*text, *ids} - {0}
    if row_names or (row_names is None and 0 in (*text, *ids)):
        aside.add(0)
    others = sorted(aside.difference(ignored))
    others = [] if indexed else others
    names = 0 if 0 in others else None
    counted = names == 0 and header and headings.is_counter(header[0]) and not is_text(column(0))
    # Merged cells name a group of rows once, and leave the rest of it blank.
    merged = names == 0 and is_text(first := column(0)) and 2 * (first == "").sum() >= len(first)
    if row_names is None and (names is None or counted or merged or remarks.merged):
        full = (k for k in others if k and _tells_rows_apart(column(k)))
        names = next(full, names)
    aside.update(ignored)
    data = remarks.data_columns = [k for k in range(width) if k not in aside]
    if names is not None:
        where = f"column {call(header, names)}" if names else "the first column"
        remarks.notes.append(f"row names in {where}")
    if left_out := sorted(aside - {names}):
        remarks.notes.append(f"columns left out: {some(call(header, k) for k in left_out)}")
    for k in ids:
        if data and data[0] < k < data[-1] and k not in (*ignored, *text):
            remarks.doubt(f"column {call(header, k)} is taken for names, and not for data")
    return names, data


def doubt_first_column(remarks: Remarks, header: Header, Q: Any, bias: int = 0) -> None:
    """The first column of data may be names, though no heading says so.

    A `bias` of 1 says that a column of text follows it, and -1 that a program made the table.
    """
    if not Q.size or Q.shape[1] < 2 or remarks.row_names is not None or not remarks.data_columns:
        return
    line, k = Q[: lookalikes.SAMPLE, 0], remarks.data_columns[0]
    evidence = lookalikes.of_names(line, Q[:, 1:])
    if not k and len(line) > 2 and could_name(line) and line.max() > 1:
        hinted = header and headings.is_thing(header[0]) and not headings.is_thing(header[1])
        if hinted or (bias > 0 and distinct(line) == len(line)):
            evidence = Evidence.STRONG
    ignored = join_choice([*split_choice(remarks.ignore or ()), str(k + 1)])
    remarks.doubt(
        f"column {call(header, k)} may hold the rows' names and not data",
        Evidence(max(evidence - (k > 0) - (bias < 0), 0)),
        [({"ignore": ignored}, "leaves it out")] if k else ROW_NAMES,
    )


def _measures(header: Sequence[Hashable], columns: Sequence[Column], ends: list[int]) -> list[int]:
    """The columns of numbers beside the `ends`, except those of times and of names."""
    tests = headings.is_time, headings.is_id, headings.is_counter
    return [
        k
        for k, cells in enumerate(columns)
        if k not in ends and not is_text(cells) and not any(test(header[k]) for test in tests)
    ]


def ends_by_header(header: Sequence[Hashable], columns: Sequence[Column]) -> list[int] | None:
    """The two columns of names, if the header shows that this is a list of pairs."""
    if not 2 <= len(header) <= lookalikes.WIDEST_LIST or not (m := len(columns[0])):
        return None
    stems = [headings.stem(name) for name in header]
    keys = [k for k, cells in enumerate(columns) if could_name(cells)]
    repeating = [k for k in keys if distinct(columns[k]) < m]
    for pair in sorted(headings.HEADINGS):
        ends = [k for k in keys if stems[k] in pair]
        if sorted(stems[k] for k in ends) != sorted(pair):
            continue
        both = set(ends) <= set(repeating)
        plain = pair not in headings.ALSO_MEASURED or all(is_text(columns[k]) for k in ends)
        listed = both and m >= lookalikes.MANY and distinct(*(columns[k] for k in ends)) > 0.9 * m
        if (plain and (ends == [0, 1] or both)) or (listed and len(header) <= 4):
            return ends
    weighted = any(map(headings.is_weight, header))
    named = [
        k
        for k in keys
        if (is_text(columns[k]) or columns[k].max() > 1 or headings.is_id(header[k]))
        and (headings.is_id(header[k]) or headings.is_thing(header[k]))
    ]
    # Among several measurements, one that is called a weight or a score is only one more.
    weighted = weighted and len(_measures(header, columns, named)) <= 1
    if len(named) < 2 and weighted:
        named = [k for k in keys if k in named or is_text(columns[k])]
    if len(named) > 2:
        named = [k for k in named if k in repeating]
    if len(named) != 2 or 2 * distinct(*(columns[k] for k in named)) <= m:
        return None
    needed = 1 if weighted or len(header) == 2 else 2
    return named if len(set(named) & set(repeating)) >= needed else None


def _weight(
    remarks: Remarks, header: Header, columns: Sequence[Column], ends: list[int], sure: bool
) -> list[int]:
    rest = [k for k in range(len(columns)) if k not in ends]
    flags = [k for k in rest if columns[k].dtype == bool]
    if remarks.unweighted:  # but a pair is absent if its one further cell is a no, or is missing
        gaps = len(rest) == 1 and not is_text(cells := columns[rest[0]]) and np.isnan(cells).any()
        return rest if gaps else flags[:1]
    if not header:
        numbers = [k for k in rest if not is_text(columns[k])]
        measured = [k for k in numbers if not lookalikes.is_time(columns[k])]
        weight = (measured or numbers)[:1]
        if weight and (len(measured) != 1 or weight[0] != 2):
            though = "" if measured else ", though it looks like times"
            offers = [_offer(None, [*ends, *more]) for more in (*([k] for k in numbers), [])]
            remarks.doubt(f"column {weight[0] + 1} is taken for the weights{though}", offers=offers)
        return weight
    called = [k for k in rest if headings.is_weight(header[k])]
    rest = _measures(header, columns, ends)
    if len(called) == 1:
        return called
    if len(rest) > int(sure or rest == flags):
        offers = [_offer(header, [*ends, k]) for k in (called or rest)[:3]] + [_offer(header, ends)]
        raise remarks.error(
            "it looks like a list of pairs, but the header does not say which column holds the "
            "weights",
            offers=offers if sure else [*offers, AS_TABLE],
        )
    return rest


def _offer(header: Header, chosen: list[int], **more: str) -> Offer:
    names = [str(name) for name in header or ()]
    named = names and all(names[k] and names.count(names[k]) == 1 for k in chosen)
    choice = join_choice(names[k] if named else str(k + 1) for k in chosen)
    effect = f"weighs the pairs by {call(header, chosen[2])}" if chosen[2:] else "counts every pair"
    return {"columns": choice, **more}, "counts only the pairs so marked" if more else effect


def _doubt_flags(
    remarks: Remarks, header: Header, columns: Sequence[Column], chosen: list[int]
) -> None:
    """Warn if a column of few values beside the pairs may say which of them are present."""
    for k, cells in enumerate(columns):
        kinds = sorted(set(map(str, cells.tolist()))) if k not in chosen[:2] else []
        if is_text(cells):  # a third word, such as "pending", matters only if nothing is weighed
            # A column that either name determines, such as a user's town, is no status.
            status = all(
                distinct(columns[end], cells) > distinct(columns[end]) for end in chosen[:2]
            )
            most = 2 if chosen[2:] else MOST_STATUSES if status else 3
            flag = len(kinds) <= most and not re.search(r"\d", "".join(kinds))
        else:
            flag = cells.dtype == bool or (k not in chosen and bool(np.isin(cells, (0, 1)).all()))
        if not flag or len(kinds) < 2 or (k not in chosen and len(cells) < 2 * len(kinds)):
            continue
        ends, words = chosen[:2], [kind for kind in kinds if kind and is_text(cells)]
        if remarks.unweighted and k not in chosen:
            return remarks.doubt(f"pairs count whatever column {call(header, k)} says of them")
        offers = [_offer(header, [*ends, k], present=join_choice([word])) for word in words]
        taken = "is taken to say" if k in chosen else "is left out, though it may say"
        remarks.doubt(
            f"column {call(header, k)} {taken} which pairs are present",
            offers=[
                *(offers or [_offer(header, [*ends, k])]),
                _offer(header, ends if k in chosen else chosen),
            ],
        )


def of_list(remarks: Remarks, header: Header, columns: Sequence[Column], sure: bool) -> list[int]:
    """The columns of the row's name, the column's name and, if there is one, the weight.

    `sure` says that the user called it a list.
    """
    if remarks.columns is not None:
        chosen = places(remarks, "columns", remarks.columns, header, len(columns))
        if len(chosen) not in (2, 3):
            raise remarks.error("`columns` takes two columns of names and perhaps one of weights")
        chosen = chosen[:2] if remarks.unweighted and is_text(columns[chosen[-1]]) else chosen
    else:
        plain = [k for k, cells in enumerate(columns) if cells.dtype != bool]
        if header and len(header) > 2:
            plain = [k for k in plain if header[k] != "" and not headings.is_weight(header[k])]
        chosen = ends_by_header(header or (), columns) or (plain[:2] if plain[1:] else [0, 1])
        chosen += _weight(remarks, header, columns, chosen, sure)
        _doubt_flags(remarks, header, columns, chosen)
    weights = f"weights in {call(header, chosen[2])}" if chosen[2:] else "no weights"
    remarks.notes.append(
        f"pairs in columns {call(header, chosen[0])} and {call(header, chosen[1])}, {weights}"
    )
    if left_out := [call(header, k) for k in range(len(columns)) if k not in chosen]:
        remarks.notes.append(f"columns left out: {some(left_out)}")
    return chosen
