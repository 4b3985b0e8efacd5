from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbqp._core import Deadline

def sweep(
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    first: int,
    limit: int,
    deadline: Deadline,
) -> NDArray[np.int32] | None: ...

class Planner:
    done: int
    def __init__(self, size: int, heads: NDArray[np.int32], tails: NDArray[np.int32]) -> None: ...
    def run(
        self,
        limit: int,
        deadline: Deadline,
        order: NDArray[np.int32] | None = None,
        *,
        by_fill: bool = False,
        most_entries: int = ...,
    ) -> tuple[NDArray[Any], ...] | None: ...
