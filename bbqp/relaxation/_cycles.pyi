from bbqp._core import Deadline
from bbqp.problem.types import Vector

def relax(
    starts: Vector,
    literals: Vector,
    multipliers: Vector,
    point: Vector,
    shifted: Vector,
    steps: Vector,
    iterations: int,
    deadline: Deadline,
) -> None: ...

class Separator:
    def __init__(self, firsts: Vector, neighbours: Vector, edges: Vector) -> None: ...
    def violated(
        self,
        point: Vector,
        sources: Vector,
        budgets: Vector,
        toll: float,
        most: int,
        deadline: Deadline,
    ) -> tuple[Vector, Vector]: ...
