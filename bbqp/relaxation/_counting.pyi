from bbqp._core import Deadline, Matrix
from bbqp.problem.model import Vector

def row_gains(
    Q: Matrix, threshold: float, low: int, high: int, gains: Vector, deadline: Deadline
) -> None: ...
