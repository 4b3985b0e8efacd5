from bbqp._core import Deadline, Matrix
from bbqp.problem.model import Vector

def propagate(
    Q: Matrix,
    transpose: Matrix,
    linear: Vector,
    low: Vector,
    high: Vector,
    margin: float,
    deadline: Deadline,
) -> Vector: ...
