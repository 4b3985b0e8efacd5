from bbqp._core import Watch
from bbqp.problem.types import Vector

REFUTED: int
FOUND: int
OPEN: int

def explore(
    lists: tuple[Vector, Vector], limit: int, trail: Vector, prices: Vector, work: int, watch: Watch
) -> tuple[int, Vector, int]: ...
