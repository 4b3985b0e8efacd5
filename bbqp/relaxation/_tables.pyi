import numpy as np
from numpy.typing import NDArray

from bbqp._core import Watch
from bbqp.relaxation.buckets import Plan

def maximize(
    plan: Plan, weights: NDArray[np.int64], linear: NDArray[np.int64], watch: Watch
) -> NDArray[np.uint8] | None: ...

class JoinGraph:
    bound: int
    def __init__(
        self, plan: Plan, weights: NDArray[np.int64], linear: NDArray[np.int64], watch: Watch
    ) -> None: ...
    def forward(self, watch: Watch) -> None: ...
    def backward(self, watch: Watch) -> None: ...
