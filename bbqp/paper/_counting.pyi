from bbqp._core import Watch
from bbqp.problem.model import Vector

def count_up_to(
    rows: Vector, limit: float, lowest: float, highest: float, watch: Watch
) -> tuple[int, float, float]: ...
