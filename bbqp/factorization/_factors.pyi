from bbqp._core import Deadline
from bbqp.factorization.cells import Lines
from bbqp.factorization.style import MoveSettings
from bbqp.problem.types import Vector

_State = tuple[Vector, Vector, float]

def pack(bits: Vector) -> Vector: ...
def anneal(
    sides: tuple[Lines, Lines],
    left: Vector,
    right: Vector,
    rank: int,
    moves: int,
    style: MoveSettings,
    enough: float,
    seed: int,
    deadline: Deadline,
) -> tuple[_State, _State]: ...
