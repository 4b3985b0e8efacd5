import numpy as np
from numpy.typing import NDArray

from bbqp._core import Deadline
from bbqp.relaxation.buckets import EliminationPlan

def maximize(
    plan: EliminationPlan, weights: NDArray[np.int64], linear: NDArray[np.int64], deadline: Deadline
) -> NDArray[np.uint8] | None: ...
