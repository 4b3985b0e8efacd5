from bbqp._core import Deadline
from bbqp.problem.types import Vector

def promising(
    starts: Vector,
    order: Vector,
    slopes: Vector,
    rows: Vector,
    gains: Vector,
    table: Vector,
    across: Vector,
    across_gain: float,
    least: float,
    error: float,
    deadline: Deadline,
) -> Vector: ...
