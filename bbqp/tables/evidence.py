"""Find the rows and columns of a table that are not data: totals, constants and outliers in scale.

Each test looks at the rows of an array, and is given the transpose for the columns.
"""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bbqp.problem.types import Vector


@dataclass(frozen=True)
class Thresholds:
    """Stricter values give fewer false alarms and more misses. The benchmark counts both."""

    cells: int = 2**16  # about this many cells are sampled for each side,
    least_width: int = 12  # but at least this many of each row
    rounding: float = 0.01  # the largest share by which a rounded total may differ from the sum
    total_bits: float = 7  # bits of evidence needed to call a row the sum of all others
    run_bits: float = 4  # the same for a run of rows, on top of the log of the runs tried
    count_bits: float = 3  # are added if the parts are all 0 or 1, which a count of them is not
    mean_bits: float = 10  # bits of evidence needed to call a row the mean of all others
    any_run: int = 40  # with at most this many rows, a total need not be next to its parts
    spare_cells: int = 2  # by which a row must be longer than a column, for parts that lie apart
    chance: float = 0.02  # a constant row is flagged if it is less likely than this
    gap: float = 10  # the ratio from which a row is out of scale with every other,
    close_gap: float = 4  # or with many others that are all alike
    ranked: int = 1000  # out-of-scale rows are sought among this many of largest sum
    most_odd: int = 5  # if more rows than this are odd in the same way, that is normal for the data


THRESHOLDS = Thresholds()
LARGER = "far larger than the others"
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|all):?")
_PREFIX = re.compile(r"[^\W_]?_+|[^\w\s]+")


def _unit(row: Vector) -> float:
    """The step to which a row seems to have been rounded; 0 if its numbers are all 0, or huge."""
    values = np.unique(np.abs(row[row != 0]))
    if not len(values) or values[-1] > 1e300:
        return 0
    for scale in 10.0 ** np.arange(7 if values[-1] < 1e12 else 0):
        if np.abs(values * scale - (whole := np.rint(values * scale))).max() < 1e-6 * whole[0]:
            return np.gcd.reduce(whole.astype(np.int64)) / scale
    return 1e-9 * values[-1]


def _bits(total: Vector, parts: Vector) -> float:
    """How unlikely it is that `parts` add up to `total` by chance; 0 if they mostly do not."""
    if not (unit := _unit(total)):
        return 0
    slack = np.minimum(unit * math.sqrt(len(parts)), THRESHOLDS.rounding * np.abs(total))
    sums = parts.sum(0)
    matched = (np.abs(sums - total) <= slack) & (total != 0)
    if 3 * matched.sum() < 2 * ((total != 0) | (sums != 0)).sum():
        return 0
    # A copy of one row is no total, nor is a multiple of it, as in a multiplication table.
    largest = parts[np.abs(parts).sum(1).argmax()]
    multiple = total * (np.abs(largest).sum() / np.abs(total).sum())
    if len(total) > 1 and any(
        (np.abs(largest - each) <= slack).all() for each in (total, multiple)
    ):
        return 0
    values, first = np.unique(np.abs(total[matched]), return_index=True)
    exact = np.abs(sums - total)[matched][first] < unit / 2
    repeats = (matched.sum() - len(values)) * (len(values) > 1)
    bits = np.log2(1 + values / (unit + 2 * slack[matched][first] * ~exact)).sum() + repeats / 2
    counted = values[-1] > 1 and (sums == total).all() and np.isin(parts, (0, 1)).all()
    return bits + THRESHOLDS.count_bits * counted


def _runs(A: Vector) -> Iterator[tuple[int, int, int]]:
    """Each (row, start, stop) for which the row is close to the sum of A[start:stop]."""
    count, running = len(A), np.vstack([np.zeros(A.shape[1]), A.cumsum(0)])
    weights, every = np.sqrt(np.arange(2.0, A.shape[1] + 2)), np.arange(count)
    # One end of a run is given. The other is found by bisection, in a projection to one number.
    rows, ends, signs = np.r_[every, every], np.r_[every, every + 1], np.repeat([-1, 1], count)
    if count <= THRESHOLDS.any_run:
        rows, ends = np.r_[rows, every.repeat(count)], np.r_[ends, np.tile(every, count)]
        signs = np.r_[signs, np.ones(count**2, int)]
    reached = running @ weights
    order, wanted = np.argsort(reached), reached[ends] + signs * (A @ weights)[rows]
    others = order[np.searchsorted((reached[order][1:] + reached[order][:-1]) / 2, wanted)]
    starts, stops = np.minimum(ends, others), np.maximum(ends, others)
    near = np.abs(reached[others] - wanted) < THRESHOLDS.rounding * (np.abs(A) @ weights)[rows]
    found = np.c_[rows, starts, stops][near & ((rows < starts) | (rows >= stops))]
    total, sums = A[found[:, 0]], running[found[:, 2]] - running[found[:, 1]]
    close = (np.abs(sums - total) <= THRESHOLDS.rounding * np.abs(total)).all(1)
    return map(tuple, found[close].tolist())


def totals(A: Vector) -> list[int]:
    """The rows that add up all the others, or a run of them."""
    count = len(A)
    if count < 3:
        return []
    close = np.abs(2 * A - A.sum(0)) < THRESHOLDS.rounding * np.abs(A)
    row = int(close.sum(1).argmax())
    needed = THRESHOLDS.total_bits + (A.shape[1] == 1) * math.log2(count)
    if close[row].any() and _bits(A[row], np.delete(A, row, 0)) >= needed:
        return [row]
    if A.shape[1] == 1 or len(np.unique(A[:100])) <= 3:
        return []
    runs, found = list(_runs(A)), set()
    bits = {run: _bits(A[run[0]], A[run[1] : run[2]]) for run in runs if run[2] - run[1] > 1}
    for (row, start, stop), evidence in bits.items():
        tried = 2 * count if row in (start - 1, stop) else count**2
        if evidence >= THRESHOLDS.run_bits + math.log2(tried * (stop - start)):
            found.add(row)
    # Subtotals that divide the whole table among them, but for a grand total, pool their evidence.
    below = {start: (row, start, stop) for row, start, stop in runs[::-1] if start < stop == row}
    above = {row: (row, start, stop) for row, start, stop in runs if row + 1 == start < stop}
    for groups, at in product((below, above), (0, 1)):
        chain = []
        while at in groups:
            chain.append(groups[at])
            at = max(groups[at][0] + 1, groups[at][2])
        evidence = sum(bits.get(run, 0) for run in chain)
        if at >= count - 1 and len(chain) > 1 and evidence >= THRESHOLDS.total_bits:
            found.update(row for row, _, _ in chain)
    return sorted(found) if 2 * len(found) <= count else []


def scattered_totals(A: Vector) -> list[int]:
    """The rows that are exactly the sum of some smaller ones, which need not be adjacent."""
    count, width = A.shape
    if not 3 < count <= min(THRESHOLDS.any_run, width - THRESHOLDS.spare_cells):
        return []
    if len(np.unique(A)) <= 3 or np.abs(A).max() > 1e100 or np.linalg.matrix_rank(A) == count:
        return []
    parts, found = list[int](), []
    for row in np.argsort(np.abs(A).sum(1)).tolist():
        used = np.linalg.lstsq(A[parts].T, A[row], rcond=None)[0] > 0.5 if parts else []
        summed = A[parts][used]
        exact = np.allclose(summed.sum(0), A[row], rtol=1e-9, atol=0)
        # Any subset of the parts was a candidate, which costs a bit for each.
        if exact and len(summed) > 1 and _bits(A[row], summed) >= THRESHOLDS.total_bits + count:
            found.append(row)
        else:
            parts.append(row)
    return sorted(found) if len(found) <= min(THRESHOLDS.most_odd, count / 2) else []


def means(A: Vector) -> list[int]:
    """The first or last row, if it is the mean of the others to the digits that it shows.

    One in the middle is not looked for, since any table whose rows rise evenly has one.
    """
    for row in (len(A) - 1, 0) if len(A) > 2 else ():
        rest, unit = np.delete(A, row, 0), min(_unit(A[row]), 1)
        if not unit or np.abs(rest.mean(0) - A[row]).max() > 0.501 * unit:
            continue
        # A row like the others would lie about a standard deviation from their mean.
        if np.log2(np.maximum(rest.std(0) / unit, 1)).sum() >= THRESHOLDS.mean_bits:
            return [row]
    return []


def constants(A: Vector) -> list[int]:
    """The rows that repeat one nonzero number, where chance does not explain it."""
    flat = (A[:, :1] == A).all(1) & (A[:, 0] != 0)
    if A.shape[1] < 3 or not 0 < flat.sum() <= min(THRESHOLDS.most_odd, len(A) / 2):
        return []
    rest = A[~flat]
    coded = len(np.unique(rest)) <= 3  # in a table of 0 and 1, a row of ones is ordinary

    def is_odd(value: float) -> bool:
        times = (rest == value).sum()
        chance = len(A) * ((times + 1) / (rest.size + 2)) ** (A.shape[1] - 1)
        # Many rows of a few cells, such as answers on a scale, are constant now and then.
        return not (times and (coded or len(A) > 2 * A.shape[1])) and chance < THRESHOLDS.chance

    return [row for row in np.flatnonzero(flat).tolist() if is_odd(A[row, 0])]


def scales(A: Vector) -> Vector:
    """The median size of each row's nonzero entries; 0 if it has none."""
    sizes, zeros = np.sort(np.abs(A), 1), (A == 0).sum(1)
    return sizes[np.arange(len(A)), np.minimum((zeros + A.shape[1]) // 2, A.shape[1] - 1)]


def giants(A: Vector) -> list[int]:
    """The few rows whose entries are far larger than those of every other row."""
    if len(A) > THRESHOLDS.ranked:
        top = np.argpartition(-np.abs(A).sum(1), THRESHOLDS.ranked)[: THRESHOLDS.ranked]
        return sorted(top[giants(A[top])].tolist())
    scale = scales(A)
    order = np.argsort(-scale)[: np.count_nonzero(scale)]
    most = min(THRESHOLDS.most_odd, len(order) // 2, len(order) - 2) if A.shape[1] > 2 else 0
    for count in range(most, 0, -1):
        large, rest = order[:count], scale[order[count:]]
        spread = rest[0] / np.median(rest[: 4 * THRESHOLDS.most_odd])
        alike = len(rest) >= 3 and spread < 1.5 and A.shape[1] >= THRESHOLDS.least_width
        # Where the others differ widely among themselves, as in mixed units, a gap says less.
        gap = THRESHOLDS.close_gap if alike else max(THRESHOLDS.gap, 2 * spread)
        if scale[large[-1]] < gap * rest[0]:
            continue
        # The median of a few cells says little, so all of those must stand out.
        few = A.shape[1] < THRESHOLDS.least_width
        typical = np.quantile(np.abs(A[large]), 0 if few else 0.25, axis=1).min()
        if typical > (2 * np.abs(A[order[count:]]).max() if few else rest[0]):
            return sorted(large.tolist())
    return []


def _by_name(A: Vector, names: Sequence[Hashable], odd: Sequence[int]) -> list[int]:
    """Summaries that only their name reveals: HTSeq's __ambiguous, or a Total of rounded parts."""
    sizes = np.abs(A).sum(1)
    suspects = (*odd, int(sizes.argmax()))
    prefixes = {found[0] for k in suspects if (found := _PREFIX.match(str(names[k])))} | {"__"}
    ends = {*range(len(names))[: THRESHOLDS.most_odd], *range(len(names))[-THRESHOLDS.most_odd :]}
    kin = [k for k in ends if str(names[k]).startswith(tuple(prefixes))]
    if not 0 < len(kin) <= min(THRESHOLDS.most_odd, len(names) - 2):
        kin = []
    elif not odd and (
        len(kin) < 2 or sizes.max() < THRESHOLDS.close_gap * np.delete(sizes, kin).max()
    ):
        kin = [k for k in kin if str(names[k]).startswith("__")]
    called = [k for k in ends if len(A) > 2 and _TOTAL.fullmatch(str(names[k]))]
    return sorted({*kin, *(k for k in called if (A[k] >= A).all())} - set(odd))


def _odd_rows(Q: Vector, rows: Vector, cols: Vector, names: Any) -> dict[int, str]:
    width = max(THRESHOLDS.least_width, min(THRESHOLDS.cells // len(rows), 2**9))
    A = Q[np.ix_(rows, cols[:: -(-len(cols) // width)])].astype(float)
    A[~np.isfinite(A)] = 0
    # Bare matrices of both signs, such as those of root systems, are full of sums.
    sums = totals(A) if names or A.min() >= 0 else []
    tests = {
        "the sum of others": sums or (scattered_totals(A) if names else []),
        "constant": [k for k in constants(A) if not np.nanstd(Q[rows[k], cols] / A[k, 0])],
        LARGER: giants(A),
        "the mean of the others": means(A) if names else [],
    }
    reason, odd = next(((reason, odd) for reason, odd in tests.items() if odd), ("", []))
    found = dict.fromkeys(odd, reason)
    if names:
        kept = names if len(rows) == len(names) else [names[k] for k in rows]
        found |= dict.fromkeys(_by_name(A, kept, odd), "named as a summary")
    return {int(rows[k]): reason for k, reason in found.items()}


def odd_lines(Q: Vector, labels: Any, wanted: Sequence[bool]) -> list[dict[int, str]]:
    """For rows and for columns, {index: what is odd about it}. Removing them leaves nothing odd."""
    found: list[dict[int, str]] = [{}, {}]
    kept, quiet, side = [np.arange(size) for size in Q.shape], 0, 1
    while quiet < 2 and min(map(len, kept)):
        with np.errstate(all="ignore"):
            A, names = Q.T if side else Q, labels and labels[side]
            odd = _odd_rows(A, kept[side], kept[1 - side], names) if wanted[side] else {}
        found[side] |= odd
        kept[side] = kept[side][~np.isin(kept[side], list(odd))]
        quiet, side = (0, side) if odd else (quiet + 1, 1 - side)
    for odd, size in zip(found, Q.shape, strict=True):
        large = [k for k, reason in odd.items() if reason == LARGER]
        for k in large if len(large) > min(size / 2, 2 * THRESHOLDS.most_odd) else ():
            del odd[k]  # no scale is the table's own
    return found
