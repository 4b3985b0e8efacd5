from bbqp._core import Deadline
from bbqp.problem.types import Vector

def representatives(tables: Vector, count: int, most: int, deadline: Deadline) -> Vector | None: ...
