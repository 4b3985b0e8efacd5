from bbqp._core import Matrix, Watch
from bbqp.problem.model import Vector

def propagate(
    Q: Matrix,
    transpose: Matrix,
    linear: Vector,
    low: Vector,
    high: Vector,
    margin: float,
    watch: Watch,
) -> Vector: ...
