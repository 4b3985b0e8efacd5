from bbqp._core import Watch
from bbqp.problem.model import Bits, Vector

_Lists = tuple[Vector, Vector, Vector]

def anneal(
    rows: _Lists,
    cols: _Lists,
    blank: float,
    left: Bits,
    right: Bits,
    temperatures: Vector,
    seed: int,
    watch: Watch,
) -> float: ...
