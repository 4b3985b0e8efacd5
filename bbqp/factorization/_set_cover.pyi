from bbqp._core import Deadline
from bbqp.problem.types import Vector

REFUTED: int
FOUND: int
OPEN: int

def explore(
    lists: tuple[Vector, Vector],
    limit: int,
    trail: Vector,
    multipliers: Vector,
    work: int,
    deadline: Deadline,
) -> tuple[int, Vector, int]: ...
