import numpy as np

from bbqp._core import Deadline, Matrix

class Network:
    def __init__(
        self,
        matrix: Matrix,
        excess: np.ndarray,
        scale: float,
        one_way: bool,
        deadline: Deadline,
        lift: float = 1,
    ) -> None: ...
    def source_side(self) -> np.ndarray | None: ...
    def solve(self) -> np.ndarray | None: ...
