"""The size limits on a biclique."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbqp.problem.sizes import Range, Sizes
from bbqp.problem.types import Size


class Limits(NamedTuple):
    """`sizes` are for the bicliques that have an edge, so each low is at least 1."""

    sizes: Sizes
    balanced: bool
    empty: bool  # whether the empty biclique is allowed, as it is if no minimum size was given

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        n_rows: Size | None = None,
        n_cols: Size | None = None,
        balanced: bool = False,
    ) -> Limits:
        rows, cols = Range.of("n_rows", n_rows, shape[0]), Range.of("n_cols", n_cols, shape[1])
        if flag("balanced", balanced):
            both = Range(max(rows.low, cols.low), min(rows.high, cols.high))
            if both.low > both.high:
                raise ValueError(
                    f"a balanced biclique cannot have {rows.low} to {rows.high} rows and "
                    f"{cols.low} to {cols.high} columns"
                )
            rows = cols = both
        sizes = Sizes(*(Range(max(low, 1), high) for low, high in (rows, cols)))
        return cls(sizes, bool(balanced), rows.low == cols.low == 0)

    def other_side_sizes(self, side: int, count: int) -> Range:
        """The sizes that the other side may have, when this side has `count` vertices."""
        return Range(count, count) if self.balanced else self.sizes[1 - side]


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
