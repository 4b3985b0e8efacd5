from bbqp._core import Deadline
from bbqp.problem.model import Vector

def count_up_to(
    rows: Vector, limit: float, lowest: float, highest: float, deadline: Deadline
) -> tuple[int, float, float]: ...
