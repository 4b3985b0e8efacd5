from bbqp._core import Watch
from bbqp.problem.model import Vector

_Lists = tuple[Vector, Vector, Vector]

def climb(
    rows: _Lists, cols: _Lists, starts: Vector, seed: int, budget: int, watch: Watch
) -> tuple[list[tuple[int, Vector]], int]: ...
def prove(
    rows: _Lists,
    cols: _Lists,
    roots: Vector,
    heaviest: int,
    threshold: int,
    keep: int,
    effort: int,
    budget: int,
    watch: Watch,
) -> tuple[list[tuple[int, Vector]], int, Vector]: ...
