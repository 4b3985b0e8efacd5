from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbqp._core import Watch

def pack(bits: NDArray[Any]) -> NDArray[np.uint64]: ...
def wander(
    rows: NDArray[np.uint64],
    cols: NDArray[np.uint64],
    left: NDArray[np.uint8],
    right: NDArray[np.uint8],
    temperatures: NDArray[np.float64],
    steps: int,
    tolerance: float,
    seed: int,
    watch: Watch,
) -> None: ...
