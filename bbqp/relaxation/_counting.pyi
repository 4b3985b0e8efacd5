from bbqp._core import Matrix, Watch
from bbqp.problem.model import Vector

def row_gains(
    Q: Matrix, threshold: float, low: int, high: int, gains: Vector, watch: Watch
) -> None: ...
