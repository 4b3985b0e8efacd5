"""The checks that every table gets: once it is read, and once it is solved."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbqp.problem.arrays import is_sparse
from bbqp.problem.labels import Labels, Repeating, brought
from bbqp.problem.types import Vector
from bbqp.tables import evidence, lookalikes, roles
from bbqp.tables.remarks import Remarks, some, spell

SIDES = ("row", "ignore_rows"), ("column", "ignore")  # and the option that leaves one out
ODD_SIZE = 5  # a row that carries an answer is odd if its entries are this many times the usual


def _call(labels: Labels | None, side: int, k: int, number: int) -> str:
    return repr(labels[side][k]) if labels else str(number)


def _choice(names: Sequence[Hashable] | None, chosen: list[int], numbers: Sequence[int]) -> Any:
    """The value of an `ignore` option that selects exactly these: names if possible, or numbers."""
    texts = [str(name) for name in names or ()]
    every, odd = Counter(texts), Counter(texts[k] for k in chosen if texts)
    named = [texts[k] if texts else "" for k in chosen]
    return roles.join_choice(
        name if name and every[name] == odd[name] else str(numbers[k] + 1)
        for k, name in zip(chosen, named, strict=True)
    )


def _doubt_lines(remarks: Remarks, Q: Vector, labels: Labels | None, kept: list[Any]) -> None:
    """Warn about all odd rows and columns at once, so that one set of options resolves them."""
    given = [getattr(remarks, option) for _, option in SIDES]
    given = [None if choice is None else roles.split_choice(choice) for choice in given]
    found = evidence.odd_lines(Q, labels, [choice != [] for choice in given])
    if remarks.row_names is False:  # the user has vouched for the first column
        found[1].pop(0, None)
    faults, options = [], {}
    for side, (noun, option) in enumerate(SIDES):
        odd, numbers = found[side], (side and remarks.data_columns) or kept[side].tolist()
        for reason in dict.fromkeys(odd.values()):
            lines = [_call(labels, side, k, numbers[k] + 1) for k in odd if odd[k] == reason]
            several = len(lines) > 1
            faults.append(f"{noun}{'s' * several} {some(lines)} {'are each' if several else 'is'}")
            faults[-1] += f" {reason}"
        if odd:
            names = labels and labels[side]
            names = None if side and names == tuple(range(Q.shape[1])) else names
            choices = roles.join_choice(given[side] or ()), _choice(names, sorted(odd), numbers)
            options[option] = ",".join(filter(None, choices))
    if faults:
        them = "it" if sum(map(len, found)) == 1 else "them"
        remarks.doubt(f"{', and '.join(faults)}; {spell(options)} leaves {them} out")


def review(remarks: Remarks, Q: Any, labels: Labels | None) -> tuple[Any, Labels | None, Any]:
    """Leave out what the options name, and warn of what else is odd.

    Returns the matrix, its labels, and the indices of the rows and of the columns that are kept.
    """
    kept = [np.arange(size) for size in Q.shape]
    for side, (noun, option) in enumerate(SIDES):
        choice, names = getattr(remarks, option), labels and labels[side]
        if choice is None or (side and remarks.data_columns is not None):
            continue  # a table's columns were left out before their cells were parsed
        out = roles.places(remarks, option, choice, names, Q.shape[side])
        remarks.notes += [f"{noun}s left out: {some(_call(labels, side, k, k + 1) for k in out)}"]
        kept[side] = np.delete(kept[side], out)
    if tuple(map(len, kept)) != Q.shape:
        Q, labels = Q[kept[0]][:, kept[1]], cut_labels(labels, *kept)
    for (noun, _), names in zip(SIDES, labels or (), strict=False):
        if isinstance(names, Repeating):
            remarks.notes.append(
                f"{noun} names repeat, such as {Counter(names).most_common(1)[0][0]!r}"
            )
    table = remarks.checked or remarks.data_columns is not None
    table = table and not is_sparse(Q) and Q.dtype.kind in "iuf"
    # A question about the layout comes first, since its answer changes what the numbers are.
    asked = {name for offers in remarks.questions for options, _ in offers for name in options}
    if table and not (remarks.trusted or remarks.task == "bell" or asked & {"format", "row_names"}):
        _doubt_lines(remarks, Q, labels, kept)
    unasked = remarks.task == "bell" and remarks.format is None and "format" not in asked
    if table and unasked and Q.shape[1] <= lookalikes.WIDEST_LIST and lookalikes.of_terms(Q):
        remarks.doubt(
            "it looks like a list of terms with their indices, but is read as a matrix; for two "
            "indices give `columns`, and for more, save the array M[a, b, x, y] as .npy or JSON"
        )
    return Q, labels, kept


def cut_labels(labels: Labels | None, rows: Vector, cols: Vector) -> Labels | None:
    return labels and (brought(labels[0][i] for i in rows), brought(labels[1][j] for j in cols))


def doubt_answer(name: str, A: Any, result: Any, threshold: float = 0, edges: bool = False) -> None:
    """Warn if a block says more about the table's layout than about its data.

    `edges` says that the block is a biclique, for which a cell need only be nonzero.
    """
    remarks, (rows, cols) = Remarks(), (result.rows, result.cols)
    if min(A.shape) < 2 or result.value <= 0:
        return
    if edges and (len(rows), len(cols)) == A.shape and not is_sparse(A):
        remarks.doubt("the answer is the whole table, because no entry is 0")
    elif not edges and A.min() >= threshold and (min(A.shape) > 2 or result.x.all()):
        # Rows and columns that add nothing may have been left out, so the values are compared.
        whole = A.sum(dtype=float) - threshold * A.shape[0] * A.shape[1]
        if np.isclose(result.value, whole, rtol=1e-9, atol=0):
            remarks.doubt(
                f"the answer is the whole table, because no entry is below the threshold of "
                f"{threshold}; try one above the mean, which is {A.mean(dtype=float):.3g}"
            )
    block = A[rows][:, cols].astype(float)
    bare = result.labels == tuple(tuple(range(size)) for size in A.shape)  # a wrapped array
    for side, (noun, option) in enumerate(() if bare else SIDES):
        shares = (block.sum(1 - side) - threshold * block.shape[1 - side]) / result.value
        if min(A.shape) < 3 or not shares.size or shares.max() <= 0.5:
            continue
        k, counts = (rows, cols)[side][shares.argmax()], (A != 0).sum(1 - side)
        sizes = abs(A.astype(float)).sum(1 - side) / np.maximum(counts, 1)
        if (ratio := sizes[k] / np.median(sizes[counts > 0])) >= ODD_SIZE:
            remarks.doubt(
                f"{noun} {_call(result.labels, side, k, k + 1)} supplies "
                f"{min(shares.max(), 1):.0%} of the value, with entries {ratio:.0f} times the "
                f"usual size; if it is not data, leave it out with `{option}`"
            )
    remarks.warn(name)
