"""The clock of a call, and the stopping rule for a call that was given no limit.

The rule has two parts. A search stalls when its work since the last improvement exceeds both a
fixed minimum (`patience`) and a multiple of the work that led to that improvement. Work is counted,
not timed, so the seed decides where that happens. Independently, a default time limit ends the
call.
"""

from __future__ import annotations

from typing import Any

from bbqp._core import Deadline
from bbqp.problem.validation import seconds

DEFAULT_SECONDS = 12.0  # the default time limit, up to the sizes below, and in proportion beyond
DENSE_CELLS, SPARSE_ENTRIES = 10**7, 10**6  # of a dense and of a sparse matrix
SEARCH_SHARE = 0.75  # of that time, after which a search stalls and leaves the rest to the bound


def start_clock(time_limit: float | Deadline | None) -> Deadline:
    """The root deadline of a solve. One that is a step of a larger call is given a Deadline."""
    if isinstance(time_limit, Deadline):
        return time_limit.new_root()
    return Deadline(seconds("time_limit", time_limit))


def limit_by_default(
    clock: Deadline, stored: int, sparse: bool, method: str = "auto", max_rounds: Any = None
) -> None:
    """Set the default time limit for a matrix with `stored` entries, if it applies."""
    if method != "exact" and max_rounds is None and clock.time_limit() is None:
        size = stored / (SPARSE_ENTRIES if sparse else DENSE_CELLS)
        clock.set_backstop(DEFAULT_SECONDS * max(size, 1))


class Stall:
    """Detects that a search has stopped improving. Each engine counts work in its own unit."""

    def __init__(self, root: Deadline, patience: float, ratio: float = 2) -> None:
        self.root, self.patience, self.ratio = root, patience, ratio
        self.work = self.work_at_gain = 0.0
        self._reserve = (1 - SEARCH_SHARE) * root.until_backstop()

    def gain(self) -> None:
        self.work_at_gain = self.work

    def reached(self, share_of_patience: float = 1) -> bool:
        allowed = max(self.ratio * self.work_at_gain, share_of_patience * self.patience)
        return self.work - self.work_at_gain > allowed or self.root.until_backstop() < self._reserve
